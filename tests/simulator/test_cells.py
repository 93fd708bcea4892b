"""Access points, access categories, links and queues, against closed forms and the truth's own books."""

import numpy as np
import pytest

from wifiest import SettingError
from wifiest.dcf.simulator import AccessPoint, Packets, Periodic, Poisson, Saturated, Scenario, simulate

FRAME, SIFS, ACK = 168, 16, 28  # µs on 802.11n at MCS 7, with 1000 bytes


@pytest.mark.parametrize(
    ("category", "options", "frames", "cycle"),
    [
        ("background", {}, 1, 79 + 7.5 * 9 + FRAME + SIFS + ACK),
        ("best_effort", {"band": 2.4}, 1, 37 + 7.5 * 9 + FRAME + 6 + 10 + ACK + 6),
        ("video", {"txop": [0] * 4}, 1, 34 + 3.5 * 9 + FRAME + SIFS + ACK),
        ("voice", {}, 6, 34 + 1.5 * 9 + 6 * (FRAME + ACK) + 11 * SIFS),  # a seventh would pass 1504 µs
        ("voice", {"reserve_txop": True}, 6, 34 + 1.5 * 9 + 6 * (FRAME + ACK) + 12 * SIFS + 28),  # and a CF-End
        ("voice", {"aifsn": [7, 3, 2, 5], "rts_threshold": 0}, 6, 61 + 1.5 * 9 + 56 + 6 * (FRAME + ACK) + 13 * SIFS),
        ("video", {"aggregate": 64}, 22, 34 + 3.5 * 9 + 2864 + SIFS + 32),  # the TXOP ends the A-MPDU
        ("best_effort", {"aggregate": 64, "aggregate_time": 0.001}, 7, 43 + 7.5 * 9 + 936 + SIFS + 32),
        ("best_effort", {"aggregate": 64, "aggregate_bytes": 7400}, 7, 43 + 7.5 * 9 + 936 + SIFS + 32),
    ],
)
@pytest.mark.parametrize("direction", ["up", "down"])
def test_a_category_has_the_throughput_of_its_cycle(category, options, frames, cycle, direction):
    group = Saturated(1, category=category, direction=direction)
    run = simulate(Scenario(stations=group, phy="n", duration=cycle * 0.05, **options), seed=1, window=None)
    assert run.throughput == pytest.approx(8000 * frames / cycle, rel=0.003)


def test_a_legacy_station_keeps_dcf_and_its_own_rate():
    group = Saturated(1, legacy=True, rate=24, cts_to_self=True)
    run = simulate(Scenario(stations=group, phy="ac", aggregate=32, duration=30), seed=1, window=None)
    assert run.throughput == pytest.approx(8000 / (34 + 7.5 * 9 + 28 + 16 + 368 + 16 + 28), rel=0.002)


def test_an_internal_collision_costs_no_air_and_the_higher_category_wins():
    groups = [Saturated(1, category="video", cw_min=1), Saturated(1, category="voice", shares=1)]
    run = simulate(Scenario(stations=groups, phy="n", txop=[0] * 4, duration=20), seed=1)
    video, voice = run.flows["delivered"]
    assert (run.collisions, run.mean_stations) == (0, 1)
    assert voice / (video + voice) == pytest.approx(share_of_the_higher_category(), abs=0.01)


def share_of_the_higher_category():
    """Both draw 0 or 1. The loser's counter ticks down to 0, or after a tie is drawn anew."""
    states = [(high, low) for high in (0, 1) for low in (0, 1)]
    moves = [
        [0.25 if high == low else 0.5 * ((to_low if high < low else to_high) == 0) for to_high, to_low in states]
        for high, low in states
    ]
    steady = np.linalg.matrix_power(np.array(moves), 100)[0]
    return sum(share for share, (high, low) in zip(steady, states, strict=True) if high <= low)


def test_the_truth_of_one_downlink_frame():
    group = Packets([0.25], direction="down", category="video")
    run = simulate(Scenario(stations=group, phy="n", duration=0.35), seed=1, waits=True)
    (wait,) = run.waits["wait"]
    assert 0 <= wait < 9e-6  # to the next slot boundary
    assert run.devices.drop(columns="time").to_numpy().tolist() == [["02:00:00:01:00:00", "video", on] for on in (1, 0)]
    np.testing.assert_allclose(run.devices["time"], [0.25, 0.25 + wait + (FRAME + SIFS + ACK) * 1e-6], atol=1e-9)
    np.testing.assert_allclose(run.busy, [[0, 0], [0.1, 0], [0.2, (FRAME + ACK) * 1e-5], [0.3, 0]], atol=1e-9)
    with pytest.raises(SettingError, match="waits=True"):
        _ = simulate(run.scenario, seed=1).waits


def test_the_wait_of_a_lone_station_is_difs_and_its_backoff():
    run = simulate(Scenario(stations=1, duration=5), seed=1, waits=True)
    assert set((run.waits["wait"] * 1e6).round()) == {34 + 9 * slots for slots in range(16)}
    assert run.stations["wait"][0] == pytest.approx(run.waits["wait"].mean(), rel=1e-9)
    assert run.busy["busy"].mean() == pytest.approx((176 + 28) / (34 + 67.5 + 176 + 16 + 28), rel=0.005)


def test_beacons_take_air_but_do_not_count():
    run = simulate(Scenario(stations=0, access_points=2, duration=10.24), seed=1)
    assert (run.mean_stations, len(run.devices), run.successes) == (0, 0, 200)
    assert run.busy["busy"].mean() > 200 * 100e-6 / 10.24


@pytest.mark.parametrize(("scheduler", "share"), [("fifo", 0.2), ("round-robin", 0.5)])
def test_an_access_point_serves_the_oldest_frame_or_each_station_in_turn(scheduler, share):
    groups = [Packets(np.linspace(0.01, 0.0101, count), direction="down") for count in (100, 400)]
    run = simulate(Scenario(stations=groups, access_points=AccessPoint(scheduler=scheduler), duration=0.06), seed=1)
    assert run.flows["delivered"][0] / run.flows["delivered"].sum() == pytest.approx(share, abs=0.01)


def test_cells_share_a_channel_only_where_their_zones_meet():
    def throughput(zone, **options):
        groups = [Saturated(2), Saturated(2, cell=2, zone=zone)]
        return simulate(Scenario(stations=groups, access_points=2, **options), seed=1).throughput

    two, four = (simulate(Scenario(stations=count, access_points=1), seed=1).throughput for count in (2, 4))
    assert throughput(0) == pytest.approx(four, rel=0.01)
    assert throughput(1) == pytest.approx(2 * two, rel=0.01)
    assert throughput(0, capture_threshold=10, isolation=20) > 1.1 * four


@pytest.mark.parametrize(("partial", "delivered"), [(False, 0), (True, 13)])
def test_a_hidden_station_spoils_only_the_subframes_that_it_overlaps(partial, delivered):
    groups = [Packets([0.01] * 16), Packets([0.011], zone=1, sizes=1500, broadcast=True)]
    options = {"phy": "n", "aggregate": 16, "basic_rate": 54, "partial_collisions": partial}
    run = simulate(Scenario(stations=groups, duration=0.01215, **options), seed=1)
    assert run.stations["delivered"][0] == delivered


def test_frames_expire_and_the_queue_then_stops_competing():
    run = simulate(Scenario(stations=Packets([0.1] * 100), lifetime=0.01), seed=1)
    delivered = run.packets[run.packets["fate"] == "delivered"]
    assert 0.01 - 200e-6 < delivered["delay"].max() <= 0.01 + 176e-6
    assert run.stations["expired"][0] == (run.packets["fate"] == "expired").sum() == 100 - len(delivered)
    assert run.truth["time"][2] == pytest.approx(0.11, abs=400e-6)


@pytest.mark.parametrize(("rules", "attempts"), [(2016, 3), (2020, 4)])
def test_the_window_is_reset_with_each_frame_or_by_the_count_of_misses(rules, attempts):
    scenario = Scenario(stations=1, frame_error=1, retry_limit=3, retry_rules=rules, duration=30)
    run = simulate(scenario, seed=1, observer=1)
    assert run.idle / run.stations["attempts"][0] == pytest.approx(
        np.mean([7.5, 15.5, 31.5, 63.5][:attempts]), rel=0.01
    )


@pytest.mark.parametrize("control", ["ideal", "arf", "minstrel"])
@pytest.mark.parametrize(("power", "rate"), [(-50, 54), (-76.9, 36), (-80.9, 24)])
def test_rate_control_finds_the_rate_that_the_signal_allows(control, power, rate):
    run = simulate(Scenario(stations=Saturated(1, power=power), rate_control=control), seed=1)
    fixed = simulate(Scenario(stations=1, rate=rate), seed=1)
    assert 0.85 < run.throughput / fixed.throughput < 1.02
    assert run.stations["rate"][0] == pytest.approx(rate, rel=0.1)


def test_a_weak_link_slows_the_others_and_fading_spreads_its_rates():
    groups = [Saturated(1, power=-40), Saturated(1, power=-83)]
    run = simulate(Scenario(stations=groups, phy="ac", streams=2, rate_control="ideal"), seed=1)
    np.testing.assert_allclose(run.stations["rate"], [156, 19.5], rtol=1e-9)
    assert run.stations["throughput"][0] == pytest.approx(run.stations["throughput"][1], rel=0.1)
    faded = simulate(Scenario(stations=groups[1], phy="ac", rate_control="ideal", fading=4), seed=1)
    assert faded.stations["rate"][0] > 22


def test_broadcasts_are_sent_once_at_the_basic_rate():
    run = simulate(Scenario(stations=Saturated(1, broadcast=True), frame_error=0.5, duration=30), seed=1)
    station = run.stations.iloc[0]
    assert station.attempts == pytest.approx(30e6 / (34 + 7.5 * 9 + 1408), rel=0.002)
    assert station.dropped / station.attempts == pytest.approx(0.5, abs=0.01)


def test_frames_for_a_dozing_station_wait_for_a_beacon_without_competing():
    groups = [Periodic(1, interval=1.013, direction="down", power_save=0.05)]
    run = simulate(Scenario(stations=groups, access_points=1, duration=200), seed=1, window=None)
    assert run.flows["delay"][0] == pytest.approx(0.1024 / 2, rel=0.1)
    assert run.mean_stations < 0.001


def test_poisson_traffic_both_ways_is_independent():
    run = simulate(Scenario(stations=Poisson(1, rates=20, direction="both"), duration=100), seed=1, window=None)
    np.testing.assert_allclose(run.flows["delivered"], 2000, rtol=0.07)
    assert run.collision_probability < 0.002
