import pytest

from wifiest.figures import Verdict, compute

YES, NO = Verdict.REPRODUCED, Verdict.DIFFERS


@pytest.mark.parametrize(
    ("name", "settings", "verdicts", "panels"),
    [
        ("fig1", {"samples": 40_000}, [YES] * 4, 1),
        ("fig2", {"samples": 60_000}, [YES] * 4, 1),
        ("fig3", {}, [YES] * 2, 2),
        ("fig4", {}, [YES] * 2, 2),
        ("fig5", {"samples": 400_000}, [YES, YES, YES, NO], 4),
        ("fig7", {}, [YES] * 2, 2),
        ("fig8", {}, [YES] * 4, 2),
    ],
)
def test_claims_at_a_small_size(name, settings, verdicts, panels):
    made = compute(f"krishnamurthy-moore-{name}", settings={"repeats": 2} | settings)
    assert [claim.verdict for claim in made.claims] == verdicts
    assert [bool(axes.lines and axes.get_ylabel()) for axes in made.figure().axes] == [True] * panels


def test_from_every_start_the_top_level_is_found_but_not_all_four():
    made = compute("krishnamurthy-moore-fig6", settings={"repeats": 1, "samples": 200_000})
    late = made.data[made.data.k > 100_000].groupby("start").q4.mean()
    assert late.to_dict() == pytest.approx(dict.fromkeys("abcde", 3), abs=0.15)
    assert [claim.verdict for claim in made.claims] == [NO, NO]
    assert len(made.figure().axes) == 6
