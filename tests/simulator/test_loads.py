"""Traffic, the true count, and the tables of a run."""

import io

import numpy as np
import pandas as pd
import pytest

from wifiest.dcf.simulator import Markov, OnOff, Packets, Poisson, Saturated, Scenario, epochs, simulate


def count_at(run, times):
    return run.truth["stations"].to_numpy()[np.searchsorted(run.truth["time"], times, side="right") - 1]


def test_a_station_that_is_switched_off_finishes_its_frame():
    run = simulate(Scenario(stations=Saturated([2, 5, 0, 1], step=0.5)), seed=1)
    assert run.truth["stations"].tolist() == [2, 5, 4, 3, 2, 1, 0, 1, 0]
    assert run.truth["time"].iloc[[0, 1, -2, -1]].tolist() == [0, 0.5, 1.5, 2]
    assert run.truth["time"][2:7].between(1, 1.1, inclusive="neither").all()


def test_a_station_counts_from_arrival_to_the_end_of_its_ack():
    run = simulate(Scenario(stations=Packets([0.25])), seed=1)
    np.testing.assert_allclose(run.truth, [[0, 0], [0.25, 1], [0.25 + 220e-6, 0], [1.25, 0]], atol=1e-9)


def test_background_stations_have_a_column_of_their_own():
    run = simulate(Scenario(stations=[Saturated(3), Poisson(20, rates=4, background=True)]), seed=1)
    assert set(run.truth["stations"][:-1]) == {3}
    assert run.truth["with_background"].max() > 3
    assert run.stations["delivered"][3:].sum() == pytest.approx(800, abs=90)


def test_an_empty_channel_is_all_idle_slots():
    run = simulate(Scenario(stations=0, duration=0.9), seed=1)
    assert run.truth.to_numpy().tolist() == [[0, 0], [0.9, 0]]
    assert (run.idle, run.throughput) == (pytest.approx(100_000, abs=4), 0)
    np.testing.assert_allclose(np.diff(run.slots["time"]), 900e-6, rtol=1e-9)


def test_on_off_stations_give_a_binomial_count():
    run = simulate(Scenario(stations=OnOff(6, on=10, off=20), duration=20_000, phy="b", rate=1), seed=1, window=None)
    counts = count_at(run, np.arange(20_000))
    assert counts.mean() == pytest.approx(2, abs=0.1)
    assert counts.var() == pytest.approx(6 * 2 / 9, abs=0.15)


@pytest.mark.parametrize("events_an_epoch", [100_000, 50])
def test_a_markov_chain_of_counts_follows_its_matrix(events_an_epoch, monkeypatch):
    monkeypatch.setattr(epochs, "_EVENTS_AN_EPOCH", events_an_epoch)
    transitions = [[0.7, 0.3, 0], [0.2, 0.3, 0.5], [0.4, 0, 0.6]]
    load = Markov([0, 1, 3], transitions=transitions, step=0.5, start=3)
    counts = count_at(
        simulate(Scenario(stations=load, duration=2000, phy="b", rate=1), seed=1), np.arange(0.499, 2000, 0.5)
    )
    assert counts[0] == 3
    np.testing.assert_allclose(pd.crosstab(counts[:-1], counts[1:], normalize="index"), transitions, atol=0.04)


def test_poisson_rates_change_on_time():
    run = simulate(Scenario(stations=Poisson(2, rates=[10, 0, 50], times=[0, 100, 150]), duration=200), seed=1)
    arrivals = run.truth["time"][run.truth["stations"].diff() > 0]
    np.testing.assert_allclose(np.histogram(arrivals, [0, 100, 150, 200])[0], [2000, 0, 5000], rtol=0.06)
    assert run.mean_stations == pytest.approx(run.stations["backlogged"].sum(), rel=1e-6)


def test_an_overloaded_poisson_queue_is_saturated():
    overloaded = simulate(Scenario(stations=Poisson(5, rates=5000), queue_limit=20), seed=1)
    assert overloaded.throughput == pytest.approx(simulate(Scenario(stations=5), seed=1).throughput, rel=0.01)
    offered = overloaded.stations[["delivered", "dropped", "overflowed"]].to_numpy().sum()
    assert offered == pytest.approx(250_000, rel=0.01)


def test_given_packets_come_back_in_the_order_given():
    groups = [
        Saturated(0),
        Packets([0.3, 0.1, 0.1, 0.1, 9], sizes=[100, 1000, 100, 100, 100]),
        Packets([0.2], senders=1),
    ]
    packets = simulate(Scenario(stations=groups, duration=1, queue_limit=2), seed=1).packets
    assert packets["station"].tolist() == [1, 1, 1, 1, 1, 3]
    assert packets["fate"].tolist() == ["delivered"] * 3 + ["overflowed", "waiting", "delivered"]
    np.testing.assert_allclose(packets["delay"][[0, 1, 3, 4, 5]], [44e-6, 176e-6, np.nan, np.nan, 176e-6], atol=1e-9)


@pytest.mark.parametrize("observer", [None, 2, "02:00:00:00:00:02"])
def test_windows_are_sums_of_single_slots(observer):
    scenario = Scenario(stations=4, duration=12, frame_error=0.1)  # more than one batch of the engine's log
    single, tens = (simulate(scenario, seed=1, window=window, observer=observer) for window in (1, 10))
    counted = ["slots", "busy", "collisions", "idle", "successes"]
    counted += ["own_successes", "own_collisions"] if observer else []
    groups = single.slots[: 10 * len(tens.slots)].groupby(lambda row: row // 10)
    pd.testing.assert_frame_equal(groups[counted].sum(), tens.slots[counted])
    pd.testing.assert_series_equal(groups["time"].last(), tens.slots["time"])
    assert single.slots["time"].is_monotonic_increasing
    assert set(single.slots["busy"]) == {0, 1}
    assert single.slots[["idle", "successes", "collisions"]].sum().tolist() == [
        tens.idle,
        tens.successes,
        tens.collisions,
    ]
    own = single.stations.iloc[1]
    failures = own.collisions + own.errors
    expected = {"own_successes": own.attempts - failures, "own_collisions": failures} if observer else {}
    assert single.slots.filter(like="own_").sum().to_dict() == expected


@pytest.mark.parametrize(
    ("fields", "rules"),
    [
        ({}, [15, 1023, 0, -2]),  # senders resume after 79 us and bystanders after 94
        ({"recovery": "ns-3"}, [15, 1023, 0, 5]),
        ({"recovery": "ns-3", "phy": "b", "duration": 40}, [31, 1023, 0, 11]),
        ({"recovery": "ns-2", "phy": "b", "duration": 40}, [31, 1023, 0, 0]),
        ({"recovery": "difs", "countdown": "papers", "cw_min": 64, "cw_max": 256}, [63, 255, 1, 0]),
        ({"phy": "ax"}, [15, 1023, 1, -2]),
        ({"payload": [100, 1400]}, [15, 1023, 0, -4]),
        ({"payload": [100, 1400], "rts_threshold": 0}, [15, 1023, 0, -2]),
    ],
)
def test_the_slots_table_is_estimated_without_flags(cli, tmp_path, fields, rules):
    slots = simulate(Scenario(**{"stations": 20, "duration": 10} | fields), seed=1).slots
    assert slots[["cw_min", "cw_max", "edca", "handicap"]].drop_duplicates().to_numpy().tolist() == [rules]
    slots.to_csv(tmp_path / "slots.csv", index=False)
    outcome = cli("estimate", tmp_path / "slots.csv", "--method", "ekf", "-o", tmp_path / "out.csv")
    assert (outcome.status, outcome.err) == (0, "")
    assert pd.read_csv(tmp_path / "out.csv")["stations"].median() == pytest.approx(20, rel=0.07)


def test_only_the_seed_decides_the_run():
    scenario = Scenario(stations=[OnOff(5, on=0.1, off=0.1), Poisson(3, rates=50, zone=1)], duration=2)
    plain = simulate(scenario, seed=1)
    watched = simulate(scenario, seed=np.random.default_rng(1), capture=io.BytesIO(), observer=3, window=7)
    pd.testing.assert_frame_equal(plain.stations, watched.stations)
    pd.testing.assert_frame_equal(plain.truth, watched.truth)
    assert simulate(scenario, seed=2).throughput != plain.throughput
