"""TCP and the other programs, against what their settings imply."""

import numpy as np
import pytest

from wifiest.dcf.simulator import Periodic, Probes, Saturated, Scenario, Tcp, Video, Voice, Web, simulate

FAST = {"phy": "ac", "width": 80, "streams": 2, "aggregate": 64, "access_points": 1}


def run_of(stations, seconds=20, **options):
    return simulate(Scenario(stations=stations, duration=seconds, **options), seed=1, window=None)


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize(
    ("path", "megabits"),
    [
        ({"window": 30_000, "round_trip": 0.1}, 8 * 0.03 / 0.1),
        ({"window": 30_000, "turnaround": 0.05}, 8 * 0.03 / 0.1),
        ({"bottleneck": 5, "round_trip": 0.01}, 5),
    ],
)
def test_tcp_is_held_to_its_window_or_its_bottleneck(direction, path, megabits):
    run = run_of(Tcp(1, direction=direction, **path), 40, **FAST)
    assert run.flows["throughput"][0] == pytest.approx(megabits, rel=0.02)


@pytest.mark.parametrize("every", [1, 2, 4])
def test_tcp_acknowledges_every_few_segments(every):
    segments, acknowledgements = run_of(Tcp(1, ack_every=every), 5).stations["delivered"]
    assert segments / acknowledgements == pytest.approx(every, rel=0.01)


def test_a_lone_segment_is_acknowledged_after_the_delay():
    assert run_of(Tcp(1, window=1500), 4).flows["delivered"][0] == pytest.approx(4 / 0.0405, abs=2)


@pytest.mark.parametrize("frame_error", [0.1, 0.2])
def test_tcp_under_loss_follows_the_square_root_law(frame_error):
    group = Tcp(1, direction="down", round_trip=0.02, window=10**6, ack_every=1, frame_error=frame_error)
    sender = run_of(group, 100, retry_limit=3, phy="ac", width=80).stations.iloc[-1]
    loss = sender.dropped / sender.delivered
    assert sender.delivered / 100 == pytest.approx((1.5 / loss) ** 0.5 / 0.021, rel=0.15)


def test_retries_within_aggregates_do_not_look_like_loss_to_tcp():
    group = Tcp(1, window=30_000, round_trip=0.1, frame_error=0.1)
    assert run_of(group, 40, **FAST).flows["throughput"][0] == pytest.approx(2.4, rel=0.04)


def test_tcp_backs_off_on_a_dead_link():
    run = run_of(Tcp(1, frame_error=1), 20)
    assert run.stations["dropped"][0] == 10 + 4  # the first window, and one segment after 1, 3, 7 and 15 s


def test_downloads_make_the_access_point_compete_and_hardly_anyone_else():
    run = run_of(Tcp(10, direction="down", window=30_000), 5, access_points=1)
    assert run.stations["backlogged"].iloc[-1] > 0.99
    assert 1.2 < run.mean_stations < 1.35


def test_tcp_stops_and_starts_with_its_schedule():
    busy = run_of(Tcp([2, 0, 1], step=1), 3).busy["busy"].to_numpy()
    assert busy[12:20].max() == 0 < 0.6 < np.r_[busy[:10], busy[20:]].min()


def test_browsing_fetches_an_object_for_each_pause():
    run = run_of(Web(20, object_bytes=30_000, think=2), 200, **FAST)
    assert run.flows["throughput"].sum() == pytest.approx(20 * 8 * 0.03075 / 2.02, rel=0.08)


@pytest.mark.parametrize(
    ("group", "flows", "megabits"),
    [
        (Voice(3), [("up", "voice")] * 3 + [("down", "voice")] * 3, 0.08),
        (Video(1, bitrate=5), [("down", "video")], 5),
        (Periodic(2, interval=0.01, burst=3, jitter=1, payload=500), [("up", "best_effort")] * 2, 1.2),
        (Periodic(1, interval=0.001, on=0.01, off=0.03), [("up", "best_effort")], 2),
    ],
)
def test_timed_sources_deliver_their_rates(group, flows, megabits):
    run = run_of(group, 100, **FAST)
    assert list(zip(run.flows["direction"], run.flows["category"], strict=True)) == flows
    np.testing.assert_allclose(run.flows["throughput"], megabits, rtol=0.04)


def test_a_call_keeps_its_delay_beside_bulk_traffic_only_with_qos():
    def delay(qos):
        return run_of([Voice(1, direction="up"), Saturated(10)], 5, qos=qos).flows["delay"][0]

    assert delay(True) < delay(False) / 2


def test_every_access_point_answers_a_probe():
    run = run_of(Probes(1, interval=0.1, burst=1, jitter=0), 10, access_points=3)
    answered = run.stations["attempts"] - run.stations["collisions"]
    np.testing.assert_allclose(answered, 100, atol=1)
    assert run.throughput == 0
