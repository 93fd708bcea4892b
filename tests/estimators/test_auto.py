import io
import re

import numpy as np
import pytest

import wifiest
from scenes.peers import run_ns3
from scenes.truth import binned_error, changes_of
from tests import captures as c
from tests.rounding import assert_same_but_for_rounding
from wifiest.analysis.trace import TraceOptions, open_trace
from wifiest.dcf.categories import CATEGORIES
from wifiest.dcf.simulator import OnOff, Periodic, Poisson, Saturated, Sniffer, Tcp, Voice, Web
from wifiest.estimators.base import run_counts
from wifiest.slots.tabulator import Counts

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
    assert mean_between(table, 0.1, 15) == pytest.approx(run.mean_stations, rel=0.15)
    assert wifiest.accuracy(table, run.truth).coverage > 0.88


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("fields", [{}, {"qos": True}, {"phy": "ac", "aggregate": 64, "rts_threshold": 0}], ids=str)
@pytest.mark.parametrize("pace", [{}, {"jitter": 0.5}, {"burst": 4}], ids=str)
def test_a_sender_at_a_constant_bit_rate_is_not_taken_for_a_saturated_one(pace, fields, smooth):
    run, capture = c.simulated(stations=Periodic(1, interval=0.003, **pace), duration=3, **fields)
    table = c.quietly(wifiest.estimate, capture, smooth=smooth)
    assert mean_between(table, 0.1, 3) == pytest.approx(run.mean_stations, rel=0.25, abs=0.03)


def test_hindsight_does_not_hold_its_rows_until_the_end():
    estimator, capture = wifiest.make_estimator("auto", smooth=True), c.simulated(stations=10, duration=30)[1]
    with open_trace(io.BytesIO(capture), TraceOptions()) as (_, counts):
        times = [rows["time"] for rows in map(estimator.take_counts, counts) if rows]
    assert 13e9 < times[-1][-1] < estimator.finish_counts()["time"][0]


def test_stations_that_come_and_go_one_by_one():
    run, capture = c.simulated(stations=OnOff(20, on=1.0, off=1.0), duration=10)
    score = wifiest.accuracy(c.quietly(wifiest.estimate, capture), run.truth)
    assert score.bias == pytest.approx(0, abs=0.12)  # a station that has left looks like one in a long backoff
    assert score.coverage > 0.8


def test_two_hundred_stations():
    table = c.quietly(wifiest.estimate, c.simulated(stations=200, duration=5)[1])
    assert mean_between(table, 2, 5) == pytest.approx(200, rel=0.03)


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
    np.testing.assert_allclose(both["competing"][:8], both["backlogged"][:8], atol=0.03)
    np.testing.assert_allclose(both["competing"][8:], both["backlogged"][8:], atol=0.1)  # new ones look saturated
    assert both["competing"].sum() == pytest.approx(mean_between(analysis.estimates, 0, 4.5), rel=0.01)
    np.testing.assert_allclose(both["now"], both["station"] <= 4, atol=0.2)
    np.testing.assert_allclose(analysis.changes["time"], [1.5, 3.0], atol=0.05)
    np.testing.assert_allclose(analysis.changes[["before", "after"]], [[2, 8], [8, 4]], atol=0.3)


@pytest.mark.parametrize("phy", ["fhss", "b", "a", "g", "g-long", "n", "ac", "ax"])
def test_every_phy_counts_saturated_stations(phy):
    step = {"fhss": 30.0, "b": 5.0}.get(phy, 1.0)
    table = c.quietly(wifiest.estimate, c.simulated(phy=phy, stations=Saturated([1, 12, 5], step=step))[1])
    levels = [mean_between(table, (number + 0.5) * step, (number + 0.95) * step) for number in range(3)]
    assert levels == pytest.approx([1, 12, 5], rel=0.04)


CELL = {"phy": "ac", "aggregate": 64, "access_points": 1, "duration": 6}
NETWORKS = {
    "TCP up": {"stations": Tcp(counts=[3, 10], step=3.0), **CELL},
    "TCP down": {"stations": Tcp(counts=[3, 10], step=3.0, direction="down"), **CELL},
    "web": {"stations": Web(counts=12, direction="down"), **CELL},
    "queues that expire": {"stations": Periodic(counts=15, interval=5e-4), "lifetime": 0.5, "duration": 4},
    "on and off": {"stations": OnOff(30, on=1.0, off=1.0), "duration": 8},
    "broadcast": {"stations": Periodic(30, interval=0.02, jitter=0.2, payload=300, broadcast=True), "duration": 3},
    "hidden groups": {"stations": [Saturated(4, zone=zone) for zone in (0, 1)], "rts_threshold": 0, **CELL},
    "calls beside TCP": {"stations": [Voice(counts=6, category="voice"), Tcp(counts=4)], **CELL},
}


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("name", NETWORKS)
def test_networks_as_people_run_them(name, smooth):
    run, capture = c.simulated(seed=5, **NETWORKS[name])
    table = c.quietly(wifiest.estimate, capture, smooth=smooth)
    error, bias, _ = binned_error(table["time"], table["stations"], changes_of(run.devices), 0, table["time"].max())
    assert error < (0.15 if smooth else 0.2)
    assert bias == pytest.approx(0, abs=0.15)
    assert wifiest.accuracy(table, run.truth).coverage > 0.75


@pytest.mark.parametrize("smooth", [False, True])
def test_each_category_has_its_count(smooth):
    load = [
        Saturated(6, category="best_effort"),
        Saturated(2, category="background"),
        Saturated([0, 1], step=3.0, category="video"),
    ]
    table = c.quietly(wifiest.estimate, c.simulated(phy="n", stations=load)[1], by="category", smooth=smooth)
    assert list(table.columns[4:]) == list(CATEGORIES)
    means = [table[list(CATEGORIES)][table["time"].between(start, start + 1.5)].mean() for start in (1, 4)]
    np.testing.assert_allclose(means, [[2, 6, 0, 0], [2, 6, 1, 0]], atol=0.7)
    assert (table["voice"] == 0).all()


def test_without_qos_all_is_best_effort():
    table = c.quietly(wifiest.estimate, c.simulated(stations=5, duration=1)[1], by="category")
    np.testing.assert_allclose(table["best_effort"], table["stations"], rtol=1e-12)
    with pytest.raises(wifiest.SettingError, match="by must be category"):
        wifiest.make_estimator(by="device")


def test_the_past_is_forgotten_within_seconds():
    load = [Poisson(14, rates=20), Saturated([0, 14], step=4.0), Periodic(counts=[20, 0], step=4.0, interval=0.01)]
    capture = c.simulated(stations=load, duration=8)[1]
    whole, fresh = (c.quietly(wifiest.estimate, capture, **options) for options in ({}, {"start": 4.2}))
    assert mean_between(whole, 6, 8) == pytest.approx(mean_between(fresh, 6, 8), rel=0.03)


@pytest.mark.parametrize("smooth", [False, True])
def test_rows_do_not_depend_on_how_the_trace_is_cut_up(smooth):
    capture = c.simulated(stations=[OnOff(9, on=0.3, off=0.5), Poisson(4, rates=50)], duration=16)[1]
    with open_trace(io.BytesIO(capture), TraceOptions()) as (_, parts):
        exchanges, windows = Counts.joined(list(parts)).exchanges, Counts.joined([]).windows
    tables = []
    for pieces in (1, 97):
        estimator = wifiest.make_estimator(smooth=smooth)
        tables.append(run_counts(estimator, (Counts(e, windows) for e in np.array_split(exchanges, pieces))))
    assert len(exchanges) > 42_000  # more than one block of hindsight
    assert (np.diff(tables[0]["time"]) > 0).all()
    assert_same_but_for_rounding(*tables)


def test_a_network_unlike_any_in_training_gets_a_warning():
    capture = c.simulated(stations=5, cw_min=4095, cw_max=4095, duration=3)[1]
    with pytest.warns(wifiest.WifiestWarning, match="a larger contention window than any network"):
        wifiest.estimate(io.BytesIO(capture), cw_min=4095, cw_max=4095)


def test_only_the_papers_methods_warn_of_mixed_categories():
    load = [Saturated(4), Periodic(counts=3, interval=0.003, category="video")]
    capture = c.simulated(phy="n", stations=load, duration=2)[1]
    assert not wifiest.analyse(io.BytesIO(capture)).inspection.warnings
    with pytest.warns(wifiest.WifiestWarning, match="mixes access categories"):
        wifiest.estimate(io.BytesIO(capture), method="ekf")


@pytest.mark.parametrize("smooth", [False, True])
def test_the_shares_of_time_do_not_depend_on_when_the_trace_starts(smooth):
    packets = c.packets_of(c.simulated(stations=Saturated([1, 2], step=0.5))[1])
    dated = c.pcap([c.Packet(packet.time + 17 * 10**17, packet.data, packet.length) for packet in packets])
    stations = c.quietly(wifiest.analyse, dated, smooth=smooth).stations
    assert stations["competing"].tolist() == pytest.approx([1, 0.5], abs=0.05)
    assert stations["airtime"].sum() == pytest.approx(0.7, abs=0.05)
