"""What the table of frame kinds settles, and what sequence numbers then show."""

import struct

import pytest

import wifiest
from tests import captures as c
from tests import frames as m
from tests.slots.air import AIFS, DIFS, HE, SIFS, Air, exchanges_of, senders_of
from wifiest.dcf.simulator import Saturated
from wifiest.slots.exchanges import record as x


def inspected(air):
    return c.quietly(wifiest.inspect, air.capture())


def test_a_clients_cf_end_names_the_bssid_and_not_its_sender():
    air = Air(opening=0)
    for turn in range(40):
        air.send(1000 + 37 * turn, m.rts(1, 2000)).send(SIFS, m.cts(1, 1956)).send(300, m.cf_end(m.AP))
    assert (senders_of(air.capture()), len(air.read())) == ({1}, 40)


@pytest.mark.parametrize("with_data", [False, True])
def test_a_ps_poll_and_its_answer_are_one_exchange(with_data):
    air = Air()
    poll = struct.pack("<2BH", 0xA4, 0, 0xC001) + m.address(m.AP) + m.address(1) + m.FCS
    air.send(DIFS, poll)
    if with_data:
        air.send(SIFS, air.data(m.AP, to=1)).send(SIFS, m.ack(m.AP))
    else:
        air.send(SIFS, m.ack(1))
    assert air.column("sender", "outcome") == [(1, x.DELIVERED)]


def test_a_beamforming_report_takes_no_backoff():
    air = Air(qos=True)
    announcement = struct.pack("<2BH", 0x54, 0, 300) + m.address(1) + m.address(m.AP) + bytes(3) + m.FCS
    for _ in range(10):
        air.send(AIFS + 18, announcement).send(SIFS + 52 + SIFS, m.management(0xE0, 1, m.AP, bytes(300)))
    assert (len(air.read()), 1 in senders_of(air.capture())) == (10, False)


def test_null_frames_that_are_numbered_apart_show_no_loss():
    air = Air(opening=0)
    for turn in range(100):
        air.send(8000, m.data(1, empty=True, sequence=2000 + turn)).send(SIFS, m.ack(1))
        air.send(8000, m.data(1, sequence=turn)).send(SIFS, m.ack(1))
    assert (exchanges_of(air.capture())[0]["missed"].sum(), inspected(air).unobserved) == (0, 0)


def test_one_counter_for_null_frames_and_qos_data_shows_no_loss_and_no_collision():
    air = Air(qos=True, opening=0)
    for turn in range(600):
        sender, number = 1 + turn % 5, turn // 5
        frame = m.data(sender, sequence=number, empty=number % 3 > 0, tid=None if number % 3 else 0)
        air.send(300 + turn * 7919 % 2000, frame).send(SIFS, m.ack(sender))
    assert (exchanges_of(air.capture())[0]["missed"].sum(), inspected(air).collisions) == (0, 0)


def test_beacons_that_are_numbered_apart_show_no_pause():
    air = Air(opening=0)
    for turn in range(60):
        air.now = 10**6 + 102_400 * turn
        air.send(0, m.beacon(sequence=turn)).send(50, m.data(m.AP, to=m.ALL, nav=0, sequence=1000 + turn))
    assert (exchanges_of(air.capture())[0]["missed"].sum(), inspected(air).unobserved) == (0, 0)


def test_an_amsdu_that_the_driver_splits_is_one_frame():
    air = Air(qos=True)
    air.send(AIFS, *[air.data(1, size=200)] * 3, lasts=112, he=HE).send(SIFS, m.ack(1))
    assert air.column("mpdus", "recorded") == [(1, 3)]


def test_a_stream_from_a_group_address_has_a_sender_and_a_single_frame_has_none():
    stream, single = Air(opening=0), Air()
    odd = bytes([0x13, 0x22, 0x33, 0x44, 0x55, 0x66])
    for turn in range(20):
        stream.send(DIFS + 9 * (turn % 16), m.data(odd, to=m.ALL, nav=0, sequence=turn))
    single.send(DIFS, m.data(odd, to=m.ALL, nav=0))
    assert (m.number(odd) in senders_of(stream.capture()), m.number(odd) in senders_of(single.capture())) == (
        True,
        False,
    )
    assert inspected(stream).collisions == 0


def test_a_short_loss_of_the_capture_is_not_idle_time():
    run, capture = c.simulated(stations=8, duration=1)
    kept = [packet for packet in c.packets_of(capture) if packet.time % 100_000_000 > 14_000_000]
    found = c.quietly(wifiest.inspect, c.pcap(kept))
    assert found.unobserved == pytest.approx(9 * 0.014, abs=0.01)
    assert found.utilisation == pytest.approx(run.busy["busy"].mean(), abs=0.015)


def test_a_missed_cts_leaves_three_pauses_in_the_exchange():
    air = Air().send(DIFS, m.rts(1, 280)).send(SIFS + 28 + SIFS + 172 + SIFS, m.ack(1))
    assert air.column("airtime", "busy") == [(28 + 28 + 172 + 28, 28 + 28 + 172 + 28 + 3 * SIFS)]


@pytest.mark.parametrize(("repeated", "outcome"), [(False, x.DELIVERED), (True, x.UNANSWERED)])
def test_frames_that_are_not_repeated_got_an_answer_out_of_range(repeated, outcome):
    air = Air()
    for turn in range(30):
        air.send(5000, m.data(1, sequence=turn // 7 if repeated else turn, retry=repeated and turn % 7 > 0))
    assert air.column("outcome")[-1] == outcome


def test_a_weak_link_has_losses_and_no_collisions():
    run, capture = c.simulated(stations=1, frame_error=0.4, duration=1)
    found = c.quietly(wifiest.inspect, capture)
    assert (found.collisions, found.losses) == (0, pytest.approx(run.stations["errors"].sum(), rel=0.02))


def test_a_crowd_that_is_faint_but_heard_whole_has_its_collisions():
    run, capture = c.simulated(stations=Saturated(20, power=-84), duration=2)
    assert c.quietly(wifiest.inspect, capture).collisions == pytest.approx(run.collisions, rel=0.05)
    assert c.quietly(wifiest.estimate, capture, every=1)["stations"][1] == pytest.approx(20, rel=0.05)
