"""A driver's word is doubted where the trace contradicts it."""

import struct
from dataclasses import replace

import pytest

from tests import captures as c
from tests import frames as m
from tests.slots.air import DIFS, HOST_CLOCK, SIFS, Air, exchanges_of, senders_of
from wifiest._support.records import NONE
from wifiest.slots.exchanges import record as x

BAD_FCS = 0x50


def damaged(frame):
    return frame[:15] + b"\x63" + frame[16:]


def test_an_answer_overrules_the_bad_flag():
    air = Air().send(DIFS, m.data(1), flags=BAD_FCS).send(SIFS, m.ack(1), flags=BAD_FCS)
    assert air.column("sender", "outcome", "bytes") == [(1, x.DELIVERED, 1000)]


def test_a_bad_frame_takes_its_sender_from_the_answer():
    air = Air().send(DIFS, m.data(99), flags=BAD_FCS).send(SIFS, m.ack(1))
    assert air.column("sender", "outcome", "retry") == [(1, x.DELIVERED, NONE)]


def test_a_right_crc_overrules_the_bad_flag():
    assert Air().send(DIFS, m.with_crc(m.beacon(7)), flags=BAD_FCS).column("sender") == [7]


@pytest.mark.parametrize(("flags", "sender"), [(0x10, NONE), (BAD_FCS, 7)])
def test_the_flag_means_nothing_from_a_driver_that_always_sets_it(flags, sender):
    assert Air(opening=30, flags=flags).send(DIFS, m.beacon(7), flags=BAD_FCS).column("sender") == [sender]


@pytest.mark.parametrize(("check", "sender"), [(m.with_crc, NONE), (lambda frame: frame[:-1] + b"\1", 0x63)])
def test_a_wrong_crc_counts_only_where_others_are_right(check, sender):
    air = Air().send(DIFS, check(m.beacon(7))).send(DIFS, damaged(check(m.beacon(7))))
    assert air.column("sender") == [7, sender]


def test_the_notes_of_a_bad_frame_are_void():
    assert Air(qos=True).send(DIFS, m.trigger([1, 2], 500), flags=BAD_FCS).column("outcome") == [x.COLLIDED]


def test_a_new_address_that_the_answer_contradicts_is_no_sender():
    air = Air().send(DIFS, damaged(m.data(50))).send(SIFS, m.ack(50))
    assert air.column("sender", "outcome") == [(50, x.DELIVERED)]


def test_where_addresses_are_often_corrupt_a_new_one_must_come_twice():
    air = Air()
    for false in (60, 61, 62):
        air.send(DIFS, m.data(false)).send(SIFS, m.ack(50))
    for sender in (70, 71, 71):
        air.send(200, m.data(sender, to=m.ALL, nav=0))
    assert senders_of(air.capture()) == {50, 51, 71}


def with_tsft(packet, change):
    (tsft,) = struct.unpack_from("<Q", packet.data, 8)
    return replace(packet, data=packet.data[:8] + struct.pack("<Q", change(tsft)) + packet.data[16:])


@pytest.mark.parametrize("error", [-(2**15), 2**15, 2**32])
@pytest.mark.parametrize("place", [-4, -3], ids=["data", "ACK"])
def test_one_wild_tsft_is_put_right(error, place):
    air = Air().exchange(1, idle=3).exchange(2, idle=5)
    air.packets[place] = with_tsft(air.packets[place], lambda tsft: tsft + error)
    air.packets = [replace(packet, time=packet.time + 10**6 - packet.time % 10**6) for packet in air.packets]
    assert air.column("idle", "busy", "uncertainty")[-2:] == [(3, 216, 1), (5, 216, 1)]


def test_any_other_wild_tsft_gives_way_to_the_hosts_clock():
    air = Air().exchange(1, idle=3).exchange(2, idle=5)
    air.packets[-4] = with_tsft(air.packets[-4], lambda tsft: tsft + 987_654_321)
    assert air.column("gap", "busy") == [(DIFS + 27, 216), (DIFS + 45, 216)]


@pytest.mark.parametrize("stamp", [lambda time: 10**9, lambda time: 1000 * time], ids=["frozen", "too fast"])
def test_nonsense_file_stamps_give_way_to_tsft(stamp):
    air = Air(opening=0)
    for turn in range(60):
        air.exchange(1 + turn % 2, wait=5000)
    sound, _ = exchanges_of(air.capture())
    found, summary = exchanges_of(c.pcap([replace(packet, time=stamp(packet.time)) for packet in air.packets]))
    assert (found["time"] + 1000 * HOST_CLOCK).tolist() == sound["time"].tolist()
    assert found["idle"].tolist() == sound["idle"].tolist()
    (message,) = summary.warnings
    assert "time stamps contradict" in message


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_a_rate_too_slow_to_fit_is_ignored(stamps):
    """802.11g, whose frames end in 6 us of silence, with all data labelled 1 Mb/s."""
    air = Air(opening=0, stamps=stamps, frequency=2412)
    for turn in range(60):
        air.send(DIFS + 9 * (turn % 5), air.data(1 + turn % 3), lasts=172, rate=1).send(SIFS, m.ack(1 + turn % 3))
    table, summary = exchanges_of(air.capture())
    assert table["idle"][1:].tolist() == [turn % 5 for turn in range(1, 60)]
    assert summary.inspection().phy == "g"
    (message,) = summary.warnings
    assert "rate too slow" in message


def test_a_true_slow_rate_is_kept():
    air = Air(opening=0, frequency=2412)
    for turn in range(20):
        air.send(50 + 20 * turn, air.data(1), lasts=8192, rate=1).send(10, m.ack(1), lasts=304, rate=1)
    assert air.column("idle", "opening")[1:] == [(turn, 8192) for turn in range(1, 20)]
