import pytest

from wifiest import SettingError
from wifiest.figures import Verdict, compute

YES, NO, OPEN = Verdict.REPRODUCED, Verdict.DIFFERS, Verdict.NOT_COMPARABLE


def made(name, **settings):
    return compute(f"bianchi-tinnirello-{name}", settings={"repeats": 3} | settings)


def verdicts(item):
    return [claim.verdict for claim in item.claims]


def steady(item, start, end):
    return item.data[item.data.time.between(start, end)].groupby("filter").stations


def test_equation_3_holds_when_counters_tick_and_fails_when_they_freeze():
    item = made("fig3", repeats=2, seconds=400, counts=[5, 25])
    means = item.data.groupby(["rules", "cw_min", "stations"]).mean()
    for rules in ("model", "rts"):
        assert list(means.loc[rules].p) == pytest.approx(list(means.loc[rules].model_p), rel=0.02)
    assert means.model_stations["frozen", 16, 25] < 10
    assert [verdicts(item)[place] for place in (0, 2, 3, 4)] == [YES, YES, NO, OPEN]
    assert len(item.figure().axes[0].lines) == 6


def test_arma_trades_accuracy_for_speed():
    item = made("fig4")
    assert verdicts(item)[:3] == [YES] * 3
    assert list(steady(item, 100, 199).mean()) == pytest.approx([10, 10], rel=0.06)
    assert len(item.figure().axes) == 2


def test_the_arma_estimate_of_n_is_skewed_and_biased():
    item = made("fig5", repeats=2, seconds=1000)
    assert verdicts(item) == [YES] * 4
    areas = 2 * item.data.groupby(["repeat", "filter", "quantity"]).density.sum()
    assert list(areas) == pytest.approx([1] * 8, abs=0.005)
    assert len(item.figure().axes) == 2


def test_a_constant_state_noise_is_either_slow_or_noisy():
    item = made("fig6")
    assert verdicts(item) == [YES, NO, NO, YES]
    assert steady(item, 300, 400).mean()["Q = 0.1"] == pytest.approx(20, rel=0.08)
    assert not item.data.alarms.any()
    assert len(item.figure().axes[0].lines) == 4


def test_the_kalman_filter_follows_the_steps_but_needs_the_dcf_model_on_real_dcf():
    item = made("fig7")
    means = steady(item, 400, 449).mean()
    assert [means["Kalman"], means["Kalman, frozen, dcf"]] == pytest.approx([25, 25], rel=0.12)
    assert means["Kalman, frozen"] < 10
    assert [verdicts(item)[place] for place in (1, 2, 4, 5)] == [YES, YES, YES, NO]
    assert len(item.figure().axes[0].lines) == 5


def test_without_saturation_the_filters_give_the_average():
    item = made("fig8", repeats=2, rates=[3.5, 6.0])
    assert [verdicts(item)[place] for place in (0, 1, 3)] == [YES] * 3
    assert steady(item, 150, 200).mean()["Kalman"] == pytest.approx(20, rel=0.12)
    assert len(item.figure().axes[0].lines) == 4


@pytest.mark.parametrize(("name", "settings"), [("fig3", {"seconds": 0}), ("fig6", {"window": 10_000_000})])
def test_a_run_without_a_window_is_refused(name, settings):
    with pytest.raises(SettingError, match="first window"):
        made(name, **settings)
