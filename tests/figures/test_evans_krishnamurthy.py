import pytest

from wifiest.figures import Verdict, compute

YES, NO = Verdict.REPRODUCED, Verdict.DIFFERS


def test_simulated_delays_follow_the_mixture_and_move_packets_by_h():
    made = compute("evans-krishnamurthy-fig2", settings={"repeats": 2})
    assert [claim.verdict for claim in made.claims] == [Verdict.NOT_COMPARABLE, YES, YES]
    assert len(made.figure().axes[0].lines) == 4


@pytest.mark.parametrize(("name", "close_to_optimal"), [("fig3", NO), ("fig4", NO), ("fig5", YES)])
def test_the_suboptimal_filter_is_smoother_and_slower_but_close_only_in_high_noise(name, close_to_optimal):
    made = compute(f"evans-krishnamurthy-{name}", settings={"repeats": 2, "packets": 10_000})
    assert [claim.verdict for claim in made.claims] == [close_to_optimal, YES, YES, YES]
    assert [len(line.get_xdata()) for line in made.figure().axes[0].lines] == [40] * 3
