"""Networks of which the sniffer hears a part, and energy that is not Wi-Fi."""

import io
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from wifiest.dcf.simulator import (
    AccessPoint,
    Interferer,
    Periodic,
    Poisson,
    Saturated,
    Scenario,
    Sniffer,
    read_scenario,
    simulate,
    with_neighbours,
)

DATA, BEACON, ACK = 0x20, 0x08, 0x1D
RARE_BEACONS = 60


def far(power, **fields):
    return AccessPoint(**{"far": True, "power": power, "client_spread": 0, "fading": 0} | fields)


def needed(sensitivity, length):
    """Where the odds of an error, which are 1 to 9 at the sensitivity for 1500 bytes, reach 1."""
    return sensitivity + np.log(length / 1500 / 9) / 1.5


def beside(cell, far_group, **fields):
    """One saturated near sender, and a far network."""
    cells = [AccessPoint(beacon_interval=RARE_BEACONS), replace(cell, beacon_interval=RARE_BEACONS)]
    return Scenario(stations=[Saturated(1), far_group], access_points=cells, duration=2, **fields)


@pytest.mark.parametrize("fading", [0, 4])
def test_the_share_that_is_heard_follows_from_signal_rate_and_length(fading):
    cell = far(-88, fading=fading, fading_time=0.01)
    scenario = Scenario(stations=Poisson(1, rates=300), access_points=cell, rate=24, duration=20)
    heard = simulate(scenario, seed=1, capture=io.BytesIO()).heard.set_index("frames")
    signal = NormalDist(-88, np.hypot(fading, 1.5))
    expected = [1 - signal.cdf(needed(-83, length)) for length in (1036, 20)]
    assert (heard["caught"] / heard["sent"])[["data", "answer"]].tolist() == pytest.approx(expected, abs=0.02)
    assert (heard["sent"] - heard["caught"] - heard["weak"]).sum() <= 5  # a beacon may collide


def test_a_far_station_counts_for_exactly_the_turns_of_which_a_frame_is_heard(dissect):
    cell = far(-78, beacon_interval=RARE_BEACONS, fading=6, fading_time=0.02)
    run, frames = dissect(Scenario(stations=Periodic(1, interval=0.005), access_points=cell, duration=2))
    starts, ends = (run.devices["time"][run.devices["competing"] == state].to_numpy() for state in (1, 0))
    turn = np.searchsorted(starts, frames["time"]) - 1
    assert (frames["time"] <= ends[turn] + 1e-9).all()
    assert set(turn) == set(range(len(starts)))
    assert 0.5 < len(starts) / run.stations["attempts"][0] < 0.97
    assert (frames["kind"] == ACK).sum() > 2 * (frames["kind"] == DATA).sum() > 0  # answers without requests


def test_a_network_out_of_range_leaves_no_trace():
    run = simulate(beside(far(-110), Saturated(5, cell=2)), seed=1, capture=io.BytesIO())
    assert (run.mean_stations, run.collision_probability, run.collisions) == (1, 0, 0)
    assert run.throughput == pytest.approx(8000 / (34 + 7.5 * 9 + 176 + 16 + 28), rel=0.005)
    assert run.busy["busy"].mean() == pytest.approx((176 + 28) / (34 + 7.5 * 9 + 176 + 16 + 28), abs=0.005)
    assert run.stations["throughput"][1:].sum() > 20
    assert run.heard.query("1 < station < 7")["caught"].sum() == 0


def test_stations_defer_to_what_they_cannot_decode(dissect):
    group = Periodic(1, cell=2, interval=0.01, broadcast=True)
    run, frames = dissect(beside(far(-100, sensed_above=-110), group))
    assert (len(frames["sender"].dropna().unique()), run.mean_stations) == (1, 1)
    gaps = np.diff(frames["time"][frames["kind"] == DATA]) * 1e6 - (176 + 16 + 28)
    long_gaps = gaps[gaps > 34 + 15 * 9 + 1]
    assert len(long_gaps) == pytest.approx(200, abs=2)
    assert np.median(long_gaps) > 1408 + 2 * 94  # the frame at 6 Mb/s, and EIFS on both sides


@pytest.mark.parametrize(("power", "hurt"), [(-50, False), (-70, True)])
def test_an_unsensed_neighbour_spoils_only_frames_with_too_little_margin(power, hurt):
    scenario = beside(far(-85, sensed_above=0), Poisson(1, cell=2, rates=500))
    scenario = replace(scenario, stations=[Saturated(1, power=power), scenario.groups[1]])
    assert (simulate(scenario, seed=1).collision_probability > 0.1) == hurt


def test_only_slow_frames_come_through_from_the_next_channel(dissect):
    cell = far(-60, channel=7, basic_rate=1)
    _, frames = dissect(Scenario(stations=Poisson(1, rates=100), access_points=cell, phy="g", channel=6, duration=1))
    assert frames[["kind", "channel", "frequency"]].drop_duplicates().to_numpy().tolist() == [[BEACON, 7, 2437]]


def test_weak_frames_may_be_recorded_with_damage(dissect):
    sniffer = Sniffer(damaged=0.5, snap=200, signal_offset=3)
    group = Poisson(1, rates=1000, payload=60)
    run, frames = dissect(Scenario(stations=group, access_points=far(-84), duration=1, sniffer=sniffer))
    bad = frames[frames["bad"] == 1]
    assert len(bad) == pytest.approx(0.5 * run.heard["weak"].sum(), rel=0.1)
    assert set(bad["fcs"].dropna()) - {2} == {0}
    assert set(frames["fcs"][frames["bad"] == 0]) == {1}
    assert bad["sender"].nunique() > 50
    assert frames["signal"].mean() == pytest.approx(-81, abs=0.2)


def test_sensed_interference_takes_its_share_of_the_time_and_of_the_idle_slots():
    quiet = Scenario(stations=1, duration=5)
    oven = Interferer(burst=0.005, gap=0.015, harm=0)
    before, after = (simulate(replace(quiet, interferers=own), seed=1) for own in (None, oven))
    assert after.throughput / before.throughput == pytest.approx(0.75, abs=0.01)
    assert after.idle / after.successes == pytest.approx(7.5, abs=0.1)
    assert after.error_probability == 0


def test_unsensed_interference_causes_errors_and_no_collisions():
    hopper = Interferer(burst=0.0003, gap=0.01, jitter=1, sensed=False, harm=0.5, start=5, end=15)
    group = Poisson(1, rates=500, broadcast=True, payload=100)
    run = simulate(Scenario(stations=group, duration=20, interferers=hopper), seed=1, capture=io.BytesIO())
    overlaps = (300 + 208) / 10_300
    assert (run.error_probability, run.collision_probability) == (pytest.approx(overlaps / 4, rel=0.2), 0)
    assert run.heard["weak"].sum() == run.stations["errors"].sum()


def test_a_short_burst_spoils_only_the_subframes_that_it_overlaps():
    hopper = Interferer(burst=2e-5, gap=0.02, jitter=1, sensed=False)
    scenario = Scenario(stations=1, phy="n", aggregate=32, duration=5, interferers=hopper)
    heard = simulate(scenario, seed=1, capture=io.BytesIO()).heard.query("frames == 'data'")
    assert 1 < heard["weak"].sum() / 250 < 2


def test_flags_add_neighbours_and_interference(cli, tmp_path):
    words = "simulate", "--stations=1", "--duration=0.5", "--neighbours=6", "--interference=bluetooth", "--seed=3"
    assert cli(*words, "--save-scenario", tmp_path / "s.toml", "--per-station", tmp_path / "each.csv").status == 0
    saved = read_scenario(tmp_path / "s.toml")
    assert replace(saved, interferers=None) == with_neighbours(Scenario(stations=1, duration=0.5), 6, seed=3)
    assert len(saved.interferers) == 1
    assert pd.read_csv(tmp_path / "each.csv").query("kind == 'access-point'")["far"].tolist() == [False] + [True] * 6
