import numpy as np
import pytest

import wifiest


def printed_stations(p, window, stages):
    tau = 2 * (1 - 2 * p) / ((1 - 2 * p) * (window + 1) + p * window * (1 - (2 * p) ** stages))
    return 1 + np.log(1 - p) / np.log(1 - tau)


@pytest.mark.parametrize(("window", "stages"), [(16, 6), (32, 5), (64, 4)])
def test_bianchi_as_published(window, stages):
    p = np.array([0.01, 0.2, 0.45, 0.55, 0.8])
    stations = wifiest.bianchi_stations(p, cw_min=window)
    np.testing.assert_allclose(stations, printed_stations(p, window, stages), rtol=1e-12)
    np.testing.assert_allclose(wifiest.bianchi_contention(stations, cw_min=window - 1).failures, p, atol=1e-11)


def test_the_removable_singularity_at_one_half():
    assert wifiest.bianchi_stations(0.5) == pytest.approx(printed_stations(0.5 + 1e-7, 32, 5), rel=1e-5)


@pytest.mark.parametrize("edca", [False, True])
def test_one_station_is_busy_once_in_a_mean_backoff(edca):
    alone = wifiest.dcf_contention(1, cw_min=15, edca=edca)
    assert (alone.busy, alone.collisions, alone.retries) == pytest.approx((1 / 8.5, 0, 0), abs=1e-9)


@pytest.mark.parametrize("stations", [3, 10, 25, 80])
@pytest.mark.parametrize(
    ("phy", "recovery", "rules"),
    [
        ("a", "difs", {"cw_min": 15}),
        ("a", "ns-3", {"cw_min": 15, "handicap": 5}),
        ("b", "ns-3", {"cw_min": 31, "handicap": 11}),
        ("n", "ns-3", {"cw_min": 15, "handicap": 5, "edca": True}),
    ],
)
def test_the_real_model_reads_the_simulator_without_bias(stations, phy, recovery, rules):
    scenario = wifiest.Scenario(stations=stations, phy=phy, recovery=recovery, duration=200 if phy == "b" else 50)
    run = wifiest.simulate(scenario, seed=1, window=None)
    grid = np.geomspace(1, 200, 500)
    model, busy = wifiest.dcf_contention(grid, **rules), run.successes + run.collisions
    assert np.interp(busy / (busy + run.idle), model.busy, grid) == pytest.approx(stations, rel=0.05)
    assert np.interp(run.collisions / busy, model.collisions, grid) == pytest.approx(stations, rel=0.07)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: wifiest.bianchi_stations(1.0), "p must"),
        (lambda: wifiest.dcf_contention(0.5), "stations must"),
        (lambda: wifiest.bianchi_contention(3, cw_min=63, cw_max=31), "cw_max"),
    ],
)
def test_impossible_arguments_are_named(call, name):
    with pytest.raises(wifiest.SettingError, match=name):
        call()
