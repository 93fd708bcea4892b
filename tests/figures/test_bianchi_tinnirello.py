import pytest

from wifiest import SettingError
from wifiest.figures import Verdict, compute
from wifiest.figures.bianchi_tinnirello.tracks import by_choice, first

YES, MAYBE, NO, OPEN = Verdict.REPRODUCED, Verdict.DEPENDS, Verdict.DIFFERS, Verdict.NOT_COMPARABLE


def made(name, **settings):
    return compute(f"bianchi-tinnirello-{name}", settings={"repeats": 3} | settings)


def verdicts(item):
    return [claim.verdict for claim in item.claims]


def steady(item, start, end):
    shown = first(by_choice(item.data))
    return shown[shown.time.between(start, end)].groupby("filter").stations


def test_equation_3_holds_when_counters_tick_and_hangs_on_the_counting_when_they_freeze():
    item = made("fig3", repeats=2, seconds=400, counts=[5, 25])
    means = item.data.groupby(["rules", "cw_min", "stations"]).mean()
    for rules in ("model", "rts"):
        assert list(means.loc[rules].p) == pytest.approx(list(means.loc[rules].model_p), rel=0.02)
    assert means.model_stations["frozen", 16, 25] < 10
    assert [verdicts(item)[place] for place in (0, 2, 3, 4)] == [YES, YES, MAYBE, OPEN]
    assert "holds with backoff steps. It fails with separate slots; merged slots." in item.claims[3].reason
    assert len(item.figure().axes[0].lines) == 10


def test_arma_trades_accuracy_for_speed():
    item = made("fig4", repeats=4)
    assert verdicts(item)[:3] == [YES] * 3
    assert list(steady(item, 100, 199).mean()) == pytest.approx([10] * 3, rel=0.06)
    assert len(item.figure().axes) == 2


def test_the_arma_estimate_of_n_is_skewed_and_biased():
    item = made("fig5", repeats=2, seconds=600)
    assert verdicts(item) == [YES, MAYBE, YES, YES]
    areas = 2 * item.data.groupby(["cw_min", "repeat", "filter", "quantity"]).density.sum()
    assert list(areas) == pytest.approx([1] * 16, abs=0.005)
    assert len(item.figure().axes) == 2


def test_a_constant_state_noise_is_either_slow_or_noisy():
    item = made("fig6", window=10, windows=[100])
    assert verdicts(item) == [YES, NO, MAYBE, YES, NO]
    assert "the start at n = 1 is the cause" in item.claims[2].reason
    assert steady(item, 300, 400).mean()["Q = 0.1"] == pytest.approx(20, rel=0.08)
    assert not item.data.alarms.any()
    assert len(item.figure().axes[0].lines) == 4


def test_the_kalman_filter_follows_the_steps_but_on_real_dcf_needs_its_model_or_another_counting():
    item = made("fig7", repeats=2, window=100, windows=[100])
    means = steady(item, 400, 449).mean()
    assert [means["Kalman"], means["Kalman, frozen, dcf"]] == pytest.approx([25, 25], rel=0.12)
    assert means["Kalman, frozen"] < 13
    assert [verdicts(item)[place] for place in (0, 4, 5)] == [MAYBE, YES, MAYBE]
    assert "It fails with separate slots" in item.claims[5].reason
    assert len(item.figure().axes[0].lines) == 5


def test_without_saturation_the_filters_give_the_average():
    item = made("fig8", repeats=2, rates=[4.5, 7.0], windows=[100])
    assert [verdicts(item)[place] for place in (0, 3)] == [YES] * 2
    assert "a constant 1 fails" in item.claims[0].reason
    assert steady(item, 150, 200).mean()["Kalman"] == pytest.approx(20, rel=0.12)
    assert len(item.figure().axes[0].lines) == 4


@pytest.mark.parametrize(("name", "settings"), [("fig3", {"seconds": 0}), ("fig6", {"window": 10_000_000})])
def test_a_run_without_a_window_is_refused(name, settings):
    with pytest.raises(SettingError, match="first window"):
        made(name, **settings)
