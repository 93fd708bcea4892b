"""What a silence held."""

import numba
import numpy as np
import pytest

from tests import frames as m
from tests.slots.air import AIFS, DATA, DIFS, HE, SIFS, SLOT, Air
from wifiest.slots.exchanges import record as x
from wifiest.slots.gaps.collision_lengths import CollisionLengths
from wifiest.slots.gaps.readings import _after_wait
from wifiest.slots.gaps.traffic import TIMING, fresh_traffic

EIFS = 94


def contended(wait=EIFS, *, expiring=False):
    """Six stations, with a collision before every fourth exchange, after which a frame is repeated or has expired."""
    air = Air()
    for turn in range(200):
        hidden = (DATA + wait + SLOT) * (turn % 4 == 0)
        if expiring and turn % 2 == 0:
            air.data(1 + turn % 6)
        idle = 0 if turn % 16 == 7 else 1 + turn % 3  # one backoff in 16 is 0
        air.exchange(1 + turn % 6, idle, wait=DIFS + hidden, retry=turn % 2 == 0 and not expiring)
    return air


@pytest.mark.parametrize("wait", [DIFS, EIFS])
@pytest.mark.parametrize("collisions", [0, 1, 2])
def test_a_gap_that_fits_collisions_and_idle_slots_is_read_so(wait, collisions):
    air = contended(wait).exchange(1, 2 * (collisions + 1), wait=DIFS + collisions * (DATA + wait), retry=True)
    last = air.read().iloc[-1]
    assert last["unseen"] == collisions
    assert last["idle"] == pytest.approx(2 * (collisions + 1), abs=collisions)
    assert last["unseen_airtime"] == pytest.approx(collisions * DATA, abs=SLOT)


def test_skipped_numbers_show_collisions_as_retry_bits_do():
    assert contended(expiring=True).column("unseen")[-40:] == [1, 0, 0, 0] * 10


def test_the_same_gap_of_a_lone_station_is_idle():
    air = Air()
    for turn in range(100):
        air.exchange(1, 1 + turn % 15)
    assert air.exchange(1, 34).column("idle", "unseen")[-1] == (pytest.approx(34, abs=4), 0)


def test_a_long_silence_is_idle_even_under_contention():
    assert contended().exchange(1, 5000).column("idle", "unseen", "unseen_airtime")[-1] == (5000, 0, 0)


def test_an_unanswered_frame_under_contention_collided():
    air = contended()
    air.send(DIFS, air.data(1)).exchange(2, wait=44 + DIFS)
    assert (air.column("outcome")[-2], air.flagged(x.GUESSED)[-2]) == (x.COLLIDED, True)


@pytest.mark.parametrize(("repeats", "least", "most"), [(True, 2400, 4000), (False, 0, 100)])
def test_a_silence_before_a_request_to_repeat_held_a_transmission(repeats, least, most):
    air = Air(qos=True)
    for turn in range(60):
        sender = 1 + turn % 2
        frame = m.block_ack_request(sender) if repeats else air.data(sender, size=400, nav=48)
        air.send(AIFS + 4000 + SLOT * (turn % 7), frame, **({} if repeats else {"lasts": 84, "he": HE}))
        air.send(SIFS, m.block_ack(sender))
    assert least <= np.mean(air.column("unseen_airtime")[-20:]) <= most


def with_silences(lengths):
    """Two 802.11ax stations that contend for a while, and then send after these silences, on an exact host clock."""
    air = Air(qos=True, tsft=None)
    for turn, silence in enumerate([*(SLOT * (turn % 7) for turn in range(60)), *lengths]):
        air.send(AIFS + silence, air.data(1 + turn % 2, size=400), lasts=84, he=HE)
        air.send(SIFS, m.ack(1 + turn % 2))
    return air


def hidden_share(air):
    last = air.read()[-20:]
    return last["unseen_airtime"].sum() / last["gap"].sum()


def test_silences_as_long_as_the_longest_transmission_held_one_but_no_collision():
    air = with_silences(5500 + 7 * (turn % 20) for turn in range(80))
    assert hidden_share(air) > 0.9
    assert sum(air.column("unseen")[-20:]) == 0


def test_the_same_silences_between_lone_cts_frames_are_idle():
    air = with_silences([])
    for turn in range(80):
        air.send(2000 + 5500 + 7 * (turn % 20), m.cts(3, 2000))
    assert hidden_share(air) < 0.1


@pytest.mark.parametrize("length", [3600, 5580])
def test_silences_that_keep_to_the_slot_grid_are_idle(length):
    assert hidden_share(with_silences(length + SLOT * (turn % 20) for turn in range(80))) < 0.1


def test_in_a_simulators_trace_silences_off_the_grid_are_busy():
    assert hidden_share(with_silences(3604 + SLOT * (turn % 20) for turn in range(80))) > 0.8


@pytest.mark.parametrize(("seen", "least", "most"), [(True, 0, 0.05), (False, 0.3, 1)])
def test_a_retry_shows_an_unseen_attempt_only_if_its_frame_is_new(seen, least, most):
    air = Air(qos=True, stamps="mpdu")
    for turn in range(60):
        for retry, heard in ((False, seen), (True, True)):
            frame = m.data(1, 400, tid=0, sequence=turn, retry=retry)
            air.send(AIFS + (2000 + turn) * retry, frame, lasts=84, he=HE, heard=heard)
            air.send(SIFS, m.ack(1), heard=heard)
    assert least <= hidden_share(air) <= most


def test_late_beacons_show_how_busy_the_silences_are():
    air = Air(opening=0)
    for number in range(100):
        air.now = 10**6 + 102_400 * number
        air.send((1000 + 37 * number) * (number % 2), m.beacon(sequence=number))
    assert hidden_share(air) == pytest.approx(0.65, abs=0.15)


def test_a_collision_lasts_as_long_as_the_longer_of_two_frames():
    lengths = CollisionLengths()
    lengths.learn(np.array([100_000, 300_000] * 8, np.int32))
    chances = np.diff(lengths.below, axis=1)
    assert chances[0, [100, 300]] == pytest.approx([1 / 4, 3 / 4], abs=1e-6)
    assert chances[1, [200, 400, 600]] == pytest.approx([1 / 16, 6 / 16, 9 / 16], abs=1e-6)


def test_a_fit_near_the_least_float_gives_finite_means():
    timing, traffic = np.zeros(1, TIMING), fresh_traffic()
    timing["slot"], timing["difs"], traffic["after_collision"] = 9000, 34_000, True
    lengths = CollisionLengths()

    @numba.njit
    def read(timings, traffics, slots, below, span):
        return _after_wait(34_000 + 9000 * slots, 1000, 34_000, 0.5, 0.0, timings[0], traffics[0], below, span)

    assert np.isfinite([read(timing, traffic, slots, lengths.below, lengths.span) for slots in range(1000, 1080)]).all()
