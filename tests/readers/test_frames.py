"""MAC headers and bodies. Wireshark checks that the test's bytes mean what they should."""

import pytest

from tests import captures as c
from tests import frames as m
from wifiest._support.records import NONE
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers.bodies import unpack_rules

RULES = ((9, 31, 1023), (5, 63, 255), (2, 7, 15), (1, 3, 7))
TRIGGERS = [m.trigger([5, 0, 300, 2045], 500, variant) for variant in (m.BASIC_TRIGGER, m.MU_BAR, m.BUFFER_POLL)]
MULTI_STA = m.multi_sta_block_ack({3: 8, 4: 0, 900: 32, 6: 4, 7: 16}, tid=5)
BEACONS = [m.beacon(m.AP, m.edca(RULES, wmm=wmm)) for wmm in (False, True)]


def capture_of(*frames, **radio):
    return c.pcap([c.Packet(10**6 * n, c.radiotap(**{"rate": 6} | radio) + frame) for n, frame in enumerate(frames)])


def read(*frames, **radio):
    return c.frames_of(capture_of(*frames, **radio))[0]


def kinds_and_details(frame):
    return read(frame)[["kind", "detail"]].tolist()


def test_wireshark_reads_the_same(tshark):
    def numbers(frame, field):
        return [int(word, 0) for word in rows[frames.index(frame)][fields.index(field)].split(",")]

    sound, granted = m.with_crc(m.data(1, 77)), m.association_response(4, 17)
    frames = [*TRIGGERS, MULTI_STA, *BEACONS, granted, sound, sound[:40] + b"\1" + sound[41:]]
    fields = ["wlan.trigger.he.user_info.aid12", "wlan.trigger.he.ul_length", "wlan.ba.multi_sta.aid11"]
    fields += [f"wlan.wfa.ie.wme.acp.{name}" for name in ("aifsn", "cw.min", "cw.max")]
    fields += ["wlan.fixed.aid", "wlan.fcs.status"]
    rows = tshark(capture_of(*frames), fields, "-owlan.check_checksum:TRUE")
    for trigger in TRIGGERS:
        assert (numbers(trigger, fields[0]), numbers(trigger, fields[1])) == ([5, 0, 300, 2045], [355])
    assert numbers(MULTI_STA, fields[2]) == [3, 4, 900, 6, 7]
    for beacon in BEACONS:
        assert list(zip(*(numbers(beacon, field) for field in fields[3:6]), strict=True)) == [
            RULES[category] for category in (1, 0, 2, 3)
        ]
    assert numbers(granted, fields[6]) == [17]
    assert [numbers(frame, fields[7]) for frame in frames[-2:]] == [[1], [0]]


@pytest.mark.parametrize("trigger", TRIGGERS, ids=["basic", "MU-BAR", "buffer poll"])
def test_a_trigger_gives_its_length_and_its_stations_but_no_random_access(trigger):
    assert kinds_and_details(trigger) == [(k.TRIGGER, 500_000), (k.INVITED, 5), (k.INVITED, 300)]
    assert bool(read(trigger)["flags"][0] & f.ASKS_FOR_BLOCK_ACKS) == (trigger is TRIGGERS[1])


def test_an_mu_rts_has_no_length():
    assert kinds_and_details(m.trigger([5], 500, m.MU_RTS)) == [(k.TRIGGER, 0), (k.INVITED, 5)]


def test_a_multi_sta_block_ack_names_each_station():
    assert kinds_and_details(MULTI_STA)[1:] == [(k.ACKNOWLEDGED, aid) for aid in (3, 4, 900, 6, 7)]
    assert set(read(MULTI_STA)["priority"][1:]) == {5}


def test_more_notes_than_packets_all_find_room():
    assert len(read(*[m.trigger(range(1, 75), 500)] * 9)) == 9 * 75


def test_a_bitmap_tells_how_far_it_reaches_and_what_is_missing():
    (frame,) = read(m.block_ack(1, start=4090, bitmap=0b110_1111_0111, tid=6))
    assert frame[["sequence", "detail", "priority"]].tolist() == (5, 2, 6)


@pytest.mark.parametrize("beacon", BEACONS, ids=["EDCA", "WMM"])
def test_announced_rules(beacon):
    _, (kind, packed) = kinds_and_details(beacon)
    assert (kind, unpack_rules(packed)) == (k.RULES, RULES)


@pytest.mark.parametrize("voice", [(0, 3, 7), (2, 15, 7), (2, 0, 7)])
def test_impossible_rules_are_ignored(voice):
    assert len(read(m.beacon(m.AP, m.edca((*RULES[:3], voice), wmm=True)))) == 1


def test_a_beacon_gives_its_clock_and_the_bssids_that_it_speaks_for():
    assert kinds_and_details(m.beacon(m.AP, m.element(71, b"\3"), uptime=77)) == [(k.BEACON, 77), (k.SHARED_RADIO, 3)]


def test_only_a_granted_association_gives_an_aid():
    assert kinds_and_details(m.association_response(4, 17))[1:] == [(k.ASSOCIATED, 17)]
    assert len(read(m.association_response(4, 17, status=1))) == 1


@pytest.mark.parametrize(
    ("frame", "priority", "queued"),
    [
        (m.data(1), NONE, NONE),
        (m.data(1, tid=5, queued=9), 5, 9),
        (m.data(1, tid=5, queued=255), 5, NONE),
        (m.data(m.AP, to=1, tid=0, queued=9), 0, NONE),
        (m.data(m.AP, to=1, more=True), NONE, 1),
    ],
    ids=["no QoS", "queue size", "unknown size", "not from an access point", "More Data"],
)
def test_what_a_sender_says_of_its_queue(frame, priority, queued):
    assert read(frame)[["priority", "queued"]].tolist() == [(priority, queued)]


@pytest.mark.parametrize("size", range(60, 64))
def test_the_crc_is_checked_where_the_whole_frame_is_there(size):
    sound = m.with_crc(m.data(1, size, tid=0))
    checks = f.RIGHT_CRC | f.WRONG_CRC
    verdicts = read(sound, sound[:-5] + b"\1" + sound[-4:], m.data(1, size))["flags"] & checks
    assert verdicts.tolist() == [f.RIGHT_CRC, f.WRONG_CRC, 0]
    (padded,) = read(sound[:26] + b"\xaa\xaa" + sound[26:], flags=0x30)
    assert (padded["flags"] & checks, padded["length"]) == (f.RIGHT_CRC, size)
    whole = c.radiotap(rate=6) + sound
    assert not c.frames_of(c.pcap([c.Packet(0, whole[:-1], len(whole))]))[0]["flags"][0] & checks


def test_a_frame_without_its_fcs_is_four_bytes_longer_on_the_air():
    assert read(m.data(1, 100)[:-4], flags=0)["length"].tolist() == [100]


def test_nothing_is_taken_from_a_frame_with_a_bad_preamble():
    assert read(m.data(1), rx_flags=2)[["kind", "sender", "length"]].tolist() == [(k.GARBLED, NONE, 0)]


def test_rx_flags_with_reserved_bits_are_an_old_drivers_fcs():
    assert read(m.data(1), rx_flags=0x3A0B)["kind"].tolist() == [k.DATA]


def test_a_header_of_another_version_is_garbled():
    assert read(b"\x09" + m.data(1)[1:])[["kind", "sender", "receiver"]].tolist() == [(k.GARBLED, NONE, NONE)]


def test_a_control_frame_of_impossible_length_is_injected_data():
    assert read(m.ack(1) + bytes(50))[["kind", "sender", "length"]].tolist() == [(k.DATA, f.NAMELESS, 64)]


@pytest.mark.parametrize("address", [m.number(7), f.node_address(3), f.aid_address(m.number(7), 12)])
def test_every_kind_of_address_has_a_text_that_reads_back(address):
    assert f.address_from_text(f.address_text(address)) == address
