"""The default estimator's evidence and rules, on a few exchanges whose answer is known exactly."""

import math

import numpy as np
import pytest

from tests.rounding import assert_same_but_for_rounding
from wifiest._support.records import NONE
from wifiest.analysis.holes import observed_mean
from wifiest.dcf.categories import BACKGROUND, BEST_EFFORT
from wifiest.estimators.auto.departures import surprise
from wifiest.estimators.auto.estimator import Auto
from wifiest.estimators.auto.evidence import scaled
from wifiest.estimators.auto.hindsight import TwoSidedObserver, reversed_in_time
from wifiest.estimators.auto.observing import Evidence, Observer
from wifiest.estimators.base import run_counts
from wifiest.slots.exchanges import record as x
from wifiest.slots.tabulator import Counts

SLOT, BUSY, W = 9000, 300_000, 16
USUAL = {"receiver": 99, "mpdus": 1, "bytes": 1000, "busy": BUSY, "airtime": BUSY, "opening": BUSY, "slot": SLOT}
USUAL |= {"cw_min": W - 1, "own_cw_min": W - 1, "own_aifsn": 3, "category": BEST_EFFORT, "queued": NONE}
USUAL |= {"sequence": NONE, "flags": x.TIMED}


def exchanges(*records, **common):
    out, time = np.zeros(len(records), x.EXCHANGE), 10**9
    for exchange, record in zip(out, records, strict=True):
        for name, value in (USUAL | common | record).items():
            exchange[name] = value
        exchange["gap"] = exchange["gap"] or exchange["idle"] * SLOT
        exchange["time"] = time = time + (0 if x.follows(exchange["outcome"]) else exchange["gap"] + exchange["busy"])
    return out


def at_the_end(records, sender=1):
    """The evidence of the channel and of one sender's queue, and that queue's entry."""
    found = Evidence.joined(Observer().observe(records, final=True, times=records["time"][-1:].copy()))
    own = found.entries["address"] == sender
    return found.channel[0], *((found.queues[own][0], found.entries[own][0]) if own.any() else (None, None))


def test_scaled_is_a_quarter_of_the_logarithm():
    values = np.geomspace(1e-3, 1e6, 200)
    np.testing.assert_allclose([4 * scaled(value) for value in values], np.log2(1 + values), atol=0.09)
    assert [scaled(value) for value in (-5, 0, 1, 15)] == [0, 0, 0.25, 1]


@pytest.mark.parametrize(
    ("common", "own", "ticks"),
    [
        ({}, {}, 5 + 7),
        ({"flags": x.TIMED | x.EDCA}, {}, 5 + 7 + 3),
        ({"flags": x.TIMED | x.EDCA}, {"category": BACKGROUND, "own_aifsn": 7, "own_cw_min": 31}, (2 + 1) / 2),
    ],
    ids=[
        "DCF: idle slots",
        "EDCA: and one for each busy slot",
        "background: less its longer AIFS, over a wider window",
    ],
)
def test_silence_is_counted_on_the_queues_own_clock(common, own, ticks):
    others = [{"sender": 2, "idle": 5}, {"sender": 3, "idle": 7, "unseen": 1}]
    _, queue, _ = at_the_end(exchanges({"sender": 2}, {"sender": 1, **own}, *others, **common))
    assert queue["silent_ticks"] == pytest.approx(scaled(4 * ticks / W), abs=1e-6)
    assert queue["silent_accesses"] == pytest.approx(scaled(3), abs=1e-6)


@pytest.mark.parametrize(
    ("last", "steady"),
    [
        ({"idle": 2 * W}, True),
        ({"idle": 2 * W + 1}, False),
        ({"idle": 9 * W, "retry": 1}, True),
        ({"idle": 9 * W, "retry": NONE}, True),
        ({"idle": 9 * W, "sequence": 8}, True),
    ],
    ids=["in time", "late", "a retry", "after an RTS", "after a missed frame"],
)
def test_only_a_late_first_attempt_shows_an_empty_queue(last, steady):
    earlier = [{"idle": 3, "sequence": number} for number in range(7)]
    channel, queue, _ = at_the_end(exchanges(*earlier, {"sequence": 7} | last, sender=1))
    assert (queue["steady"], channel["tardy_32"] == 0) == (steady, steady)


def test_time_that_was_not_observed_is_no_silence():
    hole = {"sender": 2, "flags": x.TIMED | x.MISSING}
    _, queue, _ = at_the_end(exchanges({"sender": 1}, hole | {"gap": 10**9}))
    assert queue["silent_time"] == pytest.approx(scaled(BUSY / 1e6), abs=1e-6)
    assert at_the_end(exchanges({"sender": 1}, hole | {"gap": 10**10}))[1] is None


def test_nobody_waits_through_a_long_silence():
    quiet = {"sender": NONE, "outcome": x.QUIET, "gap": x.TICK, "busy": 0}
    assert at_the_end(exchanges({"sender": 1}, quiet))[1] is None


def test_played_backwards_a_long_silence_is_as_long():
    quiet = {"sender": NONE, "outcome": x.QUIET, "gap": x.TICK, "busy": 0}
    records = exchanges({"sender": 2}, quiet, {"sender": 3, "idle": 900}, {"sender": 1})
    assert at_the_end(reversed_in_time(records))[1] is None


@pytest.mark.parametrize(
    "between",
    [[{"gap": 10**10, "flags": x.TIMED | x.MISSING}], [{"idle": 4, "busy": 10**7}] * 1500],
    ids=["a long hole", "15 s of other traffic"],
)
def test_means_over_many_events_do_not_outlive_their_time(between):
    past = [*[{"idle": 3}] * 5, {"idle": 40 * W, "retry": 1}, {"idle": 3 * W}] * 100
    before, after = (at_the_end(exchanges(*past, *more, sender=1))[0] for more in ([], between))
    for name in ("tardy_512", "starving"):
        assert after[name] < 0.2 * before[name]


@pytest.mark.parametrize(
    ("last", "orphan"),
    [({}, 0), ({"flags": x.ORPHAN, "bytes": 0}, 1), ({"mpdus": 0}, 1), ({"mpdus": 0, "outcome": x.UNANSWERED}, 0)],
    ids=["recorded", "only its block ACK", "only its RTS and CTS", "an RTS that failed"],
)
def test_frames_that_the_sniffer_missed_are_noticed(last, orphan):
    channel, queue, _ = at_the_end(exchanges({}, last, sender=1))
    assert (queue["orphan"], channel["orphans"]) == (orphan, orphan / 2)


def test_a_trigger_is_told_from_the_frames_that_answer_it():
    group = [{"sender": 9, "mpdus": 0}, {"sender": 1, "outcome": x.JOINED}]
    records = exchanges(*group, flags=x.TIMED | x.MULTI_USER)
    asking, asked = (at_the_end(records, sender)[1][["triggers", "triggered"]].tolist() for sender in (9, 1))
    assert (asking, asked) == ((1, 0), (0, 1))


def test_received_frames_may_need_an_answer():
    up = [{"sender": sender, "receiver": 1, "mpdus": 3} for sender in (2, 3, 3)]
    _, queue, _ = at_the_end(exchanges({"sender": 1}, *up))
    assert (queue["received"], queue["since_received"]) == pytest.approx((scaled(9), 0), abs=1e-6)


@pytest.mark.parametrize(
    ("collides", "idle", "flags", "proven"),
    [
        (False, 5, x.COMPLETE, NONE),
        (False, 3 * W, x.COMPLETE, 0),
        (True, 3 * W, x.COMPLETE, 1),
        (True, 4 * W, x.COMPLETE, 0),
        (False, 3 * W, 0, NONE),
    ],
)
def test_where_every_attempt_shows_the_backoff_is_proof(collides, idle, flags, proven):
    collision = [{"sender": 2, "outcome": x.COLLIDED}, {"sender": 1, "outcome": x.PARTNER, "category": NONE}] * collides
    records = exchanges(*[{"sender": 1}] * 6, *collision, {"sender": 2, "idle": idle}, flags=x.TIMED | flags)
    assert at_the_end(records)[2]["proven"] == proven


@pytest.mark.parametrize("failures", [0.3, 0.5])
def test_surprise_follows_the_sum_of_backoffs(failures):
    random = np.random.default_rng(1)
    stages = np.arange(12)
    backoffs = random.random((100_000, len(stages))) * np.minimum(W * 2**stages, 1024)
    silences = (backoffs * (stages < random.geometric(1 - failures, (len(backoffs), 1)))).sum(axis=1)
    for ticks in W * np.array([0.5, 2, 8, 32]):
        nats, rarity = surprise(ticks, W, failures)
        assert nats == pytest.approx(-math.log(np.mean(silences > ticks)), abs=0.25)
        assert rarity == pytest.approx(math.exp(nats), rel=1e-12)


@pytest.mark.parametrize(("stopping", "spare"), [(0, 0), (5, 0), (5, 2)])
def test_a_group_that_stops_together_is_found(stopping, spare):
    """Two of the group have spare frames, and so send again after the others have stopped."""
    ends = {sender: 50 + spare * (sender <= 2) if sender <= stopping else 60 for sender in range(1, 13)}
    records = exchanges(*({"sender": sender} for turn in range(60) for sender in ends if turn < ends[sender]), idle=1)
    found = Evidence.joined(Observer().observe(records, final=True, times=records["time"][-1:].copy()))
    chances = 1 / (1 + np.exp(-8 * found.queues["left"]))
    np.testing.assert_allclose(chances, found.entries["address"] <= stopping, atol=0.1)


def test_the_odds_of_a_group_agree_with_enumeration():
    """Every moment, and every number of further accesses that each of three queues may have had left."""
    records = exchanges(*[{"sender": sender} for sender in (1, 2, 3)] * 12, *[{"sender": 3}] * 9, idle=5)
    channel = at_the_end(records)[0]
    ticks = np.cumsum(records["idle"])
    ages = [ticks[-1] - ticks[records["sender"] == sender] for sender in (1, 2, 3)]
    moments, odds = np.arange(0.05, 16 * W, 0.1), 0.0
    for moment in moments:
        ratios = [0.0] * len(ages)
        for queue, own in enumerate(ages):
            sent, silent = np.sum(own < moment), surprise(own[-1], W, channel["failures"])[1]
            for last, share in {1: 0.2, 2: 0.15, 3: 0.05, math.inf: 0.6}.items():
                ratios[queue] += share * (silent if sent == last else sent < last)
        odds += 1e-3 * 0.1 / W * math.prod(ratios)
    assert 8 * channel["group"] == pytest.approx(math.log(odds), abs=0.7)


@pytest.mark.parametrize(("idle", "starving"), [(31 * W, False), (33 * W, True)])
def test_very_long_silences_that_end_in_a_retry_show_starvation(idle, starving):
    channel, queue, _ = at_the_end(exchanges(*[{"idle": 3}] * 6, {"idle": idle, "retry": 1}, {"idle": 3}, sender=1))
    assert (channel["starving"] > 0) == starving
    assert queue["most_ticks"] == pytest.approx(scaled(4 * idle / W), rel=0.02)


def row_times(records):
    return Evidence.joined(Observer().observe(records)).rows["time"]


def test_the_silence_after_a_burst_gets_rows_as_it_triples():
    records = exchanges(*[{"idle": 2}] * 5, {"idle": 2000}, sender=1)
    silences = row_times(records) - records["time"][4]
    assert silences[(silences > 0) & (silences < 2000 * SLOT)].tolist() == [4 * W * SLOT * 3**k for k in range(4)]


@pytest.mark.parametrize(("busy", "spacing"), [(300_000, 0.02), (3_000_000, 0.052), (12_000_000, 0.108)])
def test_a_calm_channel_gets_few_rows(busy, spacing):
    times = row_times(exchanges(*[{"sender": 1}, {"sender": 2}] * 500, idle=3, busy=busy))
    assert np.diff(times)[-2] / 1e9 == pytest.approx(spacing, rel=0.02)


def slow_turns(senders, flags=x.TIMED | x.COMPLETE):
    return exchanges(*({"sender": sender} for sender in senders), idle=3, busy=10**7, retry=0, flags=flags)


def described_after(records):
    """The number of exchanges before each row that has evidence, and before each of all rows."""
    rows = Evidence.joined(Observer(sparing=True).observe(records)).rows
    before = np.searchsorted(records["time"], rows["time"], "right")
    return before[~rows["repeats"]], before


def test_where_every_attempt_shows_a_count_stands_while_nothing_happens():
    described, every = described_after(slow_turns([1, 2, 3] * 400))
    assert np.diff(every).max() == 10  # 0.1 s
    assert np.diff(described[described < 200]).max() < 200 / 2
    assert set(np.diff(described[described > 600])) == {100}  # the first row after 96 exchanges
    assert np.array_equal(*described_after(slow_turns([1, 2, 3] * 400, flags=x.TIMED)))


# The third is overdue after 1.1 times two windows, which is 12 of the others' exchanges.
@pytest.mark.parametrize(("then", "shows_after"), [([1, 2], 12), ([4, 1, 2, 3], 1)], ids=["one stops", "one starts"])
@pytest.mark.parametrize("turns", [300, 307, 314])
def test_a_count_no_longer_stands_once_a_change_shows(turns, then, shows_after):
    described, every = described_after(slow_turns([1, 2, 3] * turns + then * 50))
    assert every[every >= 3 * turns + shows_after][0] in described


def run_auto(records, chunk):
    auto = Auto()
    parts = (records[start : start + chunk] for start in range(0, len(records), chunk))
    return auto, run_counts(auto, (Counts(part, Counts.joined([]).windows) for part in parts))


def test_rows_that_repeat_count_in_the_table_of_senders_and_in_warnings():
    records = slow_turns([1, 2, 3] * 90)
    records["flags"][0] |= x.MISSING
    records["cw_min"] = records["own_cw_min"] = 4095
    (auto, rows), (chunked, _) = run_auto(records, len(records)), run_auto(records, 7)
    assert rows["stations"].iloc[-1] == rows["stations"].iloc[-2]
    assert auto.stations["airtime"].sum() == pytest.approx(1, abs=0.01)
    assert auto.stations["competing"].sum() == pytest.approx(observed_mean(*rows.to_numpy().T[:2]), rel=0.02)
    assert_same_but_for_rounding(auto.stations, chunked.stations)
    assert auto._familiarity._rows == len(rows)
    assert "a larger contention window" in auto.warnings()[0]
    assert auto.warnings() == chunked.warnings()


@pytest.mark.parametrize("turns", [300, 307, 314])
def test_no_count_stands_through_a_long_hole(turns):
    records = slow_turns([1, 2, 3] * turns + [4] * 100)
    later = records[3 * turns :]
    later["time"] += 10**10
    later["flags"] |= x.FOREIGN
    later["flags"][0] |= x.MISSING
    _, rows = run_auto(records, len(records))
    assert set(rows["stations"][rows["time"] >= later["time"][0] / 1e9]) == {0}


def test_played_backwards_the_gaps_keep_their_places():
    records = exchanges({"sender": 1}, {"sender": 2, "idle": 5}, {"sender": 3, "idle": 9})
    backwards = reversed_in_time(records)
    assert backwards[["sender", "idle"]].tolist() == [(3, 0), (2, 9), (1, 5)]
    assert backwards["time"].tolist() == (BUSY - records["time"])[::-1].tolist()


def test_hindsight_pairs_each_queues_past_with_its_future():
    records = exchanges({"sender": 1}, {"sender": 2, "idle": 5}, {"sender": 1, "idle": 9, "retry": 1})
    found = Evidence.joined(TwoSidedObserver().observe(records, final=True))
    assert found.rows["time"][0] == records["time"][0]
    assert found.entries["address"][:2].tolist() == [1, 2]
    past, future = found.queues["past"][:2], found.queues["future"][:2]
    assert (past["heard"].tolist(), future["heard"].tolist(), future["retry"].tolist()) == ([1, 0], [1, 1], [1, 0])
    assert future["silent_accesses"].tolist() == [scaled(1), 0]


def test_hindsight_holds_few_rows_at_a_time_under_light_load():
    records = exchanges(*({"sender": 1 + turn % 40, "idle": 2000} for turn in range(2500)))
    sizes = [len(block.entries) for block in TwoSidedObserver().observe(records, final=True)]
    assert sum(sizes) > 150_000
    assert max(sizes) < 100_000
