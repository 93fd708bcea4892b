import pytest

from wifiest import InputError, SettingError
from wifiest.figures import Verdict, compute

YES, NO, OPEN = Verdict.REPRODUCED, Verdict.DIFFERS, Verdict.NOT_COMPARABLE


def share_of_h(item):
    sums = item.data.groupby("rules")[["p", "model_p"]].sum()
    return (sums.p / sums.model_p).to_dict()


def test_observations_centre_on_h_only_under_the_models_rules():
    item = compute("vercauteren-fig1", settings={"repeats": 3})
    assert share_of_h(item) == pytest.approx({"the model's rules": 1, "ns-2's rules": 0.78}, abs=0.03)
    assert [claim.verdict for claim in item.claims] == [YES, NO, NO]
    assert len(item.figure().axes) == 2


def test_the_table_sets_the_papers_errors_above_ours():
    item = compute("vercauteren-table1", settings={"repeats": 2, "seconds": 150})
    errors = item.data.groupby(["rules", "model", "method"]).mse.mean()
    based = errors["model-based", "bianchi"]
    assert based["gibbs"] < based["smc"] < based["ekf"]
    assert (errors["ns-2's rules", "dcf"] < errors["ns-2's rules", "bianchi"] / 3).all()
    assert (item.claims[0].verdict, item.claims[-1].verdict) == (OPEN, NO)
    assert [len(axes.texts) for axes in item.figure().axes] == [29, 29, 23, 23]


def test_real_ns2_agrees_with_the_built_in_simulator(program):
    program("ns")
    item = compute(
        "vercauteren-fig1", settings={"repeats": 1, "simulator": "ns-2", "seconds": 100, "on": 20, "off": 20}
    )
    assert share_of_h(item)["ns-2's rules"] == pytest.approx(0.78, abs=0.04)
    counts = item.data[item.data.rules == "ns-2's rules"].stations
    assert counts.mean() == pytest.approx(10.5, abs=2.5)
    assert counts.nunique() > 4
    assert item.figure().axes[1].get_title("left") == "real ns-2"


def test_a_missing_ns2_is_named_before_any_work(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="not on PATH"):
        compute("vercauteren-table1", settings={"simulator": "ns-2"})


@pytest.mark.parametrize("settings", [{"simulator": "ns-3"}, {"stations": 1}, {"on": 0}, {"seconds": 1e9}])
def test_impossible_settings_are_refused(settings):
    with pytest.raises(SettingError, match=f"{next(iter(settings))} must be"):
        compute("vercauteren-table1", settings=settings)
