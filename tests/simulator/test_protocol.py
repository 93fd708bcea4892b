"""Channel access against closed forms, an exact Markov chain and Bianchi's model."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq

from wifiest.dcf.simulator import Packets, Poisson, Saturated, Scenario, simulate


@pytest.mark.parametrize(
    ("options", "bits", "cycle"),
    [  # microseconds of DIFS, mean backoff, and the frames with SIFS between them
        ({"phy": "fhss", "payload": 1023}, 8184, 130 + 7.5 * 50 + 128 + 272 + 8184 + 28 + 240),
        ({"phy": "b"}, 8000, 50 + 15.5 * 20 + 946 + 10 + 248),
        ({"phy": "b", "short_preamble": True, "recovery": "ns-2"}, 8000, 50 + 15 * 20 + 850 + 10 + 152),
        ({"phy": "a"}, 8000, 34 + 7.5 * 9 + 176 + 16 + 28),
        ({"phy": "a", "cw_min": 64, "rts_threshold": 1036}, 8000, 34 + 31.5 * 9 + 176 + 16 + 28),
        ({"phy": "a", "rts_threshold": 1035}, 8000, 34 + 7.5 * 9 + 28 + 16 + 28 + 16 + 176 + 16 + 28),
        ({"phy": "g"}, 8000, 28 + 7.5 * 9 + 182 + 10 + 34),
        ({"phy": "n", "aggregate": 16}, 16 * 8000, 43 + 7.5 * 9 + 2092 + 16 + 32),
        ({"phy": "n", "mcs": 0, "aggregate": 16}, 4 * 8000, 43 + 7.5 * 9 + 5180 + 16 + 68),  # 5.484 ms at most
        ({"phy": "ac", "width": 80, "aggregate": 4}, 4 * 8000, 43 + 7.5 * 9 + 156 + 16 + 32),
    ],
)
def test_one_station_has_the_throughput_of_its_cycle(options, bits, cycle):
    run = simulate(Scenario(stations=1, duration=cycle * 0.2, **options), seed=1)
    assert run.throughput == pytest.approx(bits / cycle, rel=0.002)
    assert run.collisions == 0


def bianchi_collision_probability(stations, window, stages):
    def attempt_rate(p):
        return 2 / (1 + window + p * window * sum((2 * p) ** stage for stage in range(stages)))

    return brentq(lambda p: 1 - (1 - attempt_rate(p)) ** (stations - 1) - p, 0, 1)


@pytest.mark.parametrize(("stations", "window", "stages"), [(5, 32, 5), (20, 16, 6), (50, 64, 4)])
def test_the_papers_rules_give_bianchis_model(stations, window, stages):
    scenario = Scenario(
        stations=stations, duration=60, cw_min=window, countdown="papers", recovery="difs", retry_limit=0
    )
    run = simulate(scenario, seed=2, observer=1)
    expected = bianchi_collision_probability(stations, window, stages)
    assert run.collision_probability == pytest.approx(expected, abs=0.012)
    assert (run.slots["busy"] - run.slots["own_successes"]).mean() / 100 == pytest.approx(expected, abs=0.012)
    assert run.stations["dropped"].sum() == 0


def exact_slot_shares(stations, window, busy_slot_ticks):
    """Idle, success and collision shares from the chain of all counters, for a window that never grows."""
    states = list(product(range(window), repeat=stations))
    moves = np.zeros((len(states), len(states)))
    for row, counters in enumerate(states):
        tick = min(counters) > 0 or busy_slot_ticks
        following = list(product(*(range(window) if counter == 0 else [counter - tick] for counter in counters)))
        moves[row, [states.index(state) for state in following]] = 1 / len(following)
    steady = np.linalg.matrix_power(moves, 500)[0]
    return np.bincount([min(state.count(0), 2) for state in states], weights=steady)


@pytest.mark.parametrize(
    ("phy", "countdown", "ticks"), [("a", "standard", 0), ("a", "papers", 1), ("n", "standard", 1)]
)
def test_slot_shares_match_the_exact_chain(phy, countdown, ticks):
    scenario = Scenario(stations=3, duration=100, phy=phy, cw_min=3, cw_max=3, countdown=countdown, recovery="difs")
    run = simulate(scenario, seed=3)
    counts = np.array([run.idle, run.successes, run.collisions])
    np.testing.assert_allclose(counts / counts.sum(), exact_slot_shares(3, 4, ticks), atol=0.002)


def test_noise_causes_retries_and_drops_but_no_collisions():
    run = simulate(Scenario(stations=1, duration=60, frame_error=0.5, retry_limit=3), seed=4)
    station = run.stations.iloc[0]
    assert station.errors / station.attempts == pytest.approx(0.5, abs=0.005)
    assert station.dropped / (station.dropped + station.delivered) == pytest.approx(0.5**3, abs=0.004)
    mean_backoff = (7.5 + 15.5 / 2 + 31.5 / 4) / (1 + 1 / 2 + 1 / 4)
    assert run.collision_probability == 0
    assert simulate(run.scenario, seed=4, observer=1).idle / station.attempts == pytest.approx(mean_backoff, rel=0.01)


@pytest.mark.parametrize(("rts_threshold", "attempts"), [(None, 7), (0, 4)])
def test_data_after_a_cts_has_the_long_retry_limit(rts_threshold, attempts):
    run = simulate(Scenario(stations=Packets([0.1]), frame_error=1, rts_threshold=rts_threshold), seed=0)
    assert run.packets[["attempts", "fate"]].to_numpy().tolist() == [[attempts, "dropped"]]


def test_a_frame_on_an_idle_channel_goes_at_once_unless_the_post_backoff_runs():
    first = 0.01 * np.arange(1, 2001)
    after_ack_and_difs = first + (176 + 16 + 28 + 34) * 1e-6
    delays = simulate(Scenario(stations=Packets([*first, *after_ack_and_difs])), seed=5).packets["delay"] * 1e6
    np.testing.assert_allclose(delays[:2000], 176, atol=0.01)
    assert set(delays[2000:].round()) == {176 + 9 * slots for slots in range(16)}


def test_a_frame_that_finds_the_channel_busy_backs_off():
    first = 0.01 * np.arange(1, 2001)
    run = simulate(Scenario(stations=[Packets(first), Packets(first + 100e-6)]), seed=6)
    assert set((run.packets["delay"][2000:] * 1e6).round()) == {120 + 34 + 9 * slots + 176 for slots in range(16)}


def test_hidden_stations_ruin_basic_access_and_rts_mends_it():
    def throughput(zone, **options):
        scenario = Scenario(stations=[Saturated(3), Saturated(3, zone=zone)], rate=6, **options)
        return simulate(scenario, seed=7).throughput

    assert throughput(1) < 0.3 * throughput(0)
    assert throughput(1, rts_threshold=0) > 0.9 * throughput(0, rts_threshold=0)


def test_zones_with_their_own_receivers_do_not_meet():
    both = Scenario(stations=[Saturated(2), Saturated(8, zone=1)], duration=30, separate_receivers=True)
    seen = simulate(both, seed=8, observer=1)
    alone = simulate(Scenario(stations=2, duration=30), seed=9, observer=1)
    assert seen.stations["throughput"][:2].sum() == pytest.approx(alone.throughput, rel=0.005)
    assert seen.slots["busy"].mean() == pytest.approx(alone.slots["busy"].mean(), rel=0.02)


@pytest.mark.parametrize(("threshold", "survives"), [(10, True), (13, False), (None, False)])
def test_a_frame_that_is_stronger_by_the_threshold_survives(threshold, survives):
    scenario = Scenario(stations=[Saturated(1, power=-40), Saturated(1, power=-52)], capture_threshold=threshold)
    run = simulate(scenario, seed=10)
    assert run.stations["collisions"].tolist() == pytest.approx(
        [0 if survives else run.collisions, run.collisions], abs=1
    )


@pytest.mark.parametrize("requests", [False, True])
def test_aggregates_lose_and_repeat_no_frame(requests):
    times = np.sort(np.random.default_rng(0).uniform(0, 1, 4000))
    groups = [Packets(times), Poisson(3, rates=300, zone=1)]
    options = {"phy": "n", "aggregate": 32, "frame_error": 0.3, "retry_limit": 0, "queue_limit": 1000}
    run = simulate(
        Scenario(stations=groups, duration=30, payload=(50, 300), block_ack_requests=requests, **options), seed=1
    )
    fates = run.packets["fate"].value_counts()
    assert fates["delivered"] == run.stations["delivered"][0] == 4000 - fates.get("overflowed", 0)
    assert run.stations["attempts"][0] < 4000
