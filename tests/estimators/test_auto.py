import re

import numpy as np
import pytest

import wifiest
from tests import captures as c
from tests.peers import run_ns3
from wifiest.dcf.simulator import OnOff, Poisson, Saturated, Sniffer

STEPS = Saturated([4, 12, 3, 30, 18, 7], step=1.0)


def mean_between(table, start, end):
    grid = np.linspace(start, end, 5000)
    return np.nanmean(table["stations"].to_numpy()[np.searchsorted(table["time"], grid, "right") - 1])


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"rts_threshold": 0},
        {"payload": (100, 1400)},
        {"sniffer": Sniffer(collisions=True)},
        {"sniffer": Sniffer(tsft=False, resolution=1e-3)},
        {"sniffer": Sniffer(loss=0.1)},
        {"stations": Saturated(STEPS.counts, step=1.0, power_spread=20), "capture_threshold": 6},
    ],
    ids=str,
)
def test_it_beats_the_best_count_of_recent_senders(fields):
    run, capture = c.simulated(seed=11, **{"stations": STEPS} | fields)
    online, smoothed = (
        wifiest.accuracy(c.quietly(wifiest.estimate, capture, smooth=s), run.truth) for s in (False, True)
    )
    shortcut = min(
        wifiest.accuracy(c.quietly(wifiest.estimate, capture, method="addresses", frames=frames), run.truth).mse
        for frames in (100, 200, 300, 500)
    )
    assert online.mse < 0.7 * shortcut
    assert smoothed.mse < 0.15 * shortcut
    for score in (online, smoothed):
        assert score.bias == pytest.approx(0, abs=0.03)
        assert score.coverage > 0.85


def test_on_real_ns3_with_light_stations(tmp_path):
    run = run_ns3(tmp_path, counts=[3, 16, 7], step=0.7, light=12, pcap="radiotap", seed=9)
    score = wifiest.accuracy(wifiest.estimate(run.pcap), run.truth)
    assert score.bias == pytest.approx(0, abs=0.05)
    assert score.coverage > 0.85


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("load", [0.1, 0.3, 0.5, 0.7, 0.9, 1.0, 1.3])
def test_light_load_gives_the_average_backlog(load, smooth):
    run, capture = c.simulated(stations=Poisson(10, rates=310 * load), duration=15)
    table = c.quietly(wifiest.estimate, capture, smooth=smooth)
    assert mean_between(table, 0.1, 15) == pytest.approx(run.mean_stations, rel=0.1)
    assert wifiest.accuracy(table, run.truth).coverage > 0.88


def test_stations_that_come_and_go_one_by_one():
    run, capture = c.simulated(stations=OnOff(20, on=1.0, off=1.0), duration=10)
    score = wifiest.accuracy(c.quietly(wifiest.estimate, capture), run.truth)
    assert score.bias == pytest.approx(0, abs=0.1)
    assert score.coverage > 0.8


def test_two_hundred_stations():
    table = c.quietly(wifiest.estimate, c.simulated(stations=200, duration=5)[1])
    assert mean_between(table, 2, 5) == pytest.approx(200, rel=0.02)


@pytest.mark.parametrize("fields", [{}, {"rts_threshold": 0}], ids=str)
def test_retries_from_noise_are_not_contenders(fields):
    table = c.quietly(wifiest.estimate, c.simulated(stations=1, frame_error=0.3, duration=3, **fields)[1])
    assert mean_between(table, 0.1, 3) == pytest.approx(1, abs=0.02)


def test_beacons_alone_are_an_idle_channel():
    beacon = c.radiotap(rate=6) + (b"\x80\0\0\0" + b"\xff" * 6 + 2 * c.address(1)).ljust(80, b"\0")
    table = c.quietly(wifiest.estimate, c.pcap([c.Packet(n * 102_400_000, beacon) for n in range(1, 100)]))
    assert (table[["stations", "low", "high"]] == 0).all(axis=None)


@pytest.mark.parametrize("smooth", [False, True])
def test_channel_hopping_keeps_the_level(smooth):
    capture = c.simulated(stations=9, duration=6, sniffer=Sniffer(channels=3))[1]
    assert mean_between(c.quietly(wifiest.estimate, capture, smooth=smooth), 0.2, 5.4) == pytest.approx(9, abs=0.2)


def test_without_names_it_falls_back_on_slot_counts(tmp_path):
    trace = run_ns3(tmp_path, standard="n", counts=6, step=0.95, trace="monitor").trace.read_bytes()
    analysis = c.quietly(wifiest.analyse, re.sub(rb", RA=[\w:]+", b"", trace))
    assert "name no sender" in analysis.inspection.warnings[0]
    assert mean_between(analysis.estimates, 0.4, 0.95) == pytest.approx(6, rel=0.15)


def test_the_table_of_stations_and_the_change_points():
    load = [Saturated([2, 8, 4], step=1.5), Poisson(3, rates=5, background=True)]
    run, capture = c.simulated(stations=load)
    analysis = c.quietly(wifiest.analyse, capture)
    both = analysis.stations.merge(run.stations, on="address", validate="1:1")
    assert len(both) == 11
    np.testing.assert_array_equal(both["frames"], both["delivered"])
    np.testing.assert_allclose(both["competing"], both["backlogged"], atol=0.05)
    np.testing.assert_allclose(both["now"], both["station"] <= 4, atol=0.2)
    np.testing.assert_allclose(analysis.changes, [[1.5, 2, 8], [3.0, 8, 4]], atol=0.12)
