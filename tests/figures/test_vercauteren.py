import pytest

from wifiest import InputError, SettingError
from wifiest.figures import Verdict, compute

YES, NO, OPEN = Verdict.REPRODUCED, Verdict.DIFFERS, Verdict.NOT_COMPARABLE


def share_of_h(item):
    sums = item.data.groupby("rules")[["p", "model_p"]].sum()
    return (sums.p / sums.model_p).to_dict()


def test_observations_centre_on_h_under_the_models_rules_or_by_backoff_steps():
    item = compute("vercauteren-fig1", settings={"repeats": 3})
    shares = [share_of_h(item)[rules] for rules in ("the model's rules", "ns-2's rules", "ns-2's rules, backoff steps")]
    assert shares == pytest.approx([1, 0.78, 1.02], abs=0.03)
    assert [claim.verdict for claim in item.claims[:2]] == [YES, NO]
    assert item.claims[1].reason.startswith("Slots are not independent")
    assert len(item.figure().axes) == 3


def test_the_table_sets_the_papers_errors_above_ours():
    item = compute("vercauteren-table1", settings={"repeats": 2, "seconds": 100})
    errors = item.data.groupby(["rules", "model", "method"]).mse.mean()
    based = errors["model-based", "bianchi"]
    assert based["gibbs"] < based["smc"] < based["ekf"]
    assert (errors["ns-2's rules", "dcf"] < errors["ns-2's rules", "bianchi"].drop("filtered") / 3).all()
    assert item.claims[0].verdict == OPEN
    assert "It fails with separate slots" in item.claims[-1].reason
    assert [len(axes.texts) for axes in item.figure().axes] == [29, 29, 23, 23, 23, 23]


def test_real_ns2_agrees_with_the_built_in_simulator(program):
    program("ns")
    item = compute(
        "vercauteren-fig1", settings={"repeats": 1, "simulator": "ns-2", "seconds": 100, "on": 20, "off": 20}
    )
    assert share_of_h(item)["ns-2's rules"] == pytest.approx(0.78, abs=0.04)
    assert share_of_h(item)["ns-2's rules, merged slots"] == pytest.approx(1.04, abs=0.05)
    counts = item.data[item.data.rules == "ns-2's rules"].stations
    assert counts.mean() == pytest.approx(10.5, abs=2.5)
    assert counts.nunique() > 4
    assert item.figure().axes[1].get_title("left") == "real ns-2, separate slots"


def test_a_missing_ns2_is_named_before_any_work(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="not on PATH"):
        compute("vercauteren-table1", settings={"simulator": "ns-2"})


@pytest.mark.parametrize("settings", [{"simulator": "ns-3"}, {"stations": 1}, {"on": 0}, {"seconds": 1e9}])
def test_impossible_settings_are_refused(settings):
    with pytest.raises(SettingError, match=f"{next(iter(settings))} must be"):
        compute("vercauteren-table1", settings=settings)
