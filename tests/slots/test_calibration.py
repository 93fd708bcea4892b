"""What a trace does not state about itself is found from SIFS and the slot grid."""

import io

import pytest

import wifiest
from tests import frames as m
from tests.slots.air import AIFS, DIFS, HE, SIFS, SLOT, Air, exchanges_of
from wifiest.dcf.categories import VOICE

RULES = ((9, 31, 1023), (5, 63, 255), (2, 7, 15), (2, 3, 7))
BACKOFFS = [7 * turn % 11 % 6 for turn in range(40)]


def inspect(air, **options):
    return wifiest.inspect(io.BytesIO(air.capture()), **options)


@pytest.mark.parametrize(("stamps", "words"), [("mpdu", "first bit of the MPDU"), ("end", "end of frame")])
def test_what_a_stamp_marks(stamps, words):
    air = Air(stamps=stamps)
    for idle in BACKOFFS:
        air.exchange(1, idle)
    assert (inspect(air).clock, inspect(air).stamps) == ("TSFT", words)
    assert air.column("idle") == BACKOFFS


def test_the_timestamp_field_stands_in_for_an_irregular_tsft():
    air = Air(opening=0)
    for turn, idle in enumerate(BACKOFFS):
        for gap, frame, lasts in ((DIFS + SLOT * idle, air.data(1), 172), (SIFS, m.ack(1), 28)):
            air.send(gap, frame, timestamp=air.now + gap + lasts, tsft=air.now + turn * lasts % 97)
    assert inspect(air).clock == "radiotap's timestamp field"
    assert air.column("idle")[1:] == BACKOFFS[1:]


@pytest.mark.parametrize(
    ("phy", "radio", "sifs", "slot", "lasts"),
    [
        ("g", {"frequency": 2412}, 16, 9, (172, 28)),
        ("g-long", {"frequency": 2412}, 16, 20, (172, 28)),
        ("p", {"frequency": 5900, "channel": 0x4140}, 32, 13, (376, 56)),
        ("p", {"frequency": 5860}, 32, 13, (376, 56)),
    ],
    ids=["g", "long slots", "p", "p without the half-rate flag"],
)
def test_the_phy(phy, radio, sifs, slot, lasts):
    air = Air(opening=0, **radio)
    for idle in BACKOFFS:
        air.send(sifs + (2 + idle) * slot, air.data(1), lasts=lasts[0], rate=24 if phy == "p" else 54)
        air.send(sifs, m.ack(1), lasts=lasts[1], rate=12 if phy == "p" else 24)
    assert (inspect(air).phy, inspect(air).slot_us) == (phy, slot)
    assert air.column("idle")[1:] == air.column("idle", phy=phy)[1:] == BACKOFFS[1:]


@pytest.mark.parametrize("frequency", [2412, 5180, 5955])
def test_802_11be_may_be_named_in_any_band(frequency):
    air = Air(qos=True, frequency=frequency)
    for idle in BACKOFFS:
        air.exchange(1, idle)
    assert inspect(air, phy="802.11be").phy == "be"
    assert air.column("idle", phy="be") == BACKOFFS


@pytest.mark.parametrize("extension", [0, 4, 8, 16])
def test_a_packet_extension_is_found(extension):
    air = Air(qos=True)
    for idle in BACKOFFS * 3:
        air.send(AIFS + SLOT * idle, air.data(1, size=400), lasts=84 + extension, he=HE).send(SIFS, m.ack(1))
    assert air.column("idle", "opening") == [(idle, 84 + extension) for idle in BACKOFFS * 3]


def test_a_rate_that_is_not_recorded_is_found_or_given():
    air = Air(opening=0)
    for turn, idle in enumerate(BACKOFFS):
        size, lasts = ((1000, 244), (500, 132))[turn % 2]  # 36 Mb/s
        air.send(DIFS + SLOT * idle, air.data(1, size=size), lasts=lasts).send(SIFS, m.ack(1))
    assert air.column("idle")[1:] == air.column("idle", rate=36)[1:] == BACKOFFS[1:]


def announcing(rules=RULES):
    air = Air(opening=0, qos=True).send(0, m.beacon(m.AP, m.edca(rules, wmm=True)))
    air.send(AIFS, m.beacon(9, m.edca(((7, 15, 1023), (3, 15, 1023), *RULES[2:]), wmm=True)))  # a network without data
    for idle in BACKOFFS:
        air.exchange(1, idle, wait=SIFS + 5 * SLOT)
    return air


def test_the_rules_come_from_the_beacons_of_the_network_in_use():
    air = announcing()
    assert (inspect(air).cw_min, inspect(air).cw_max) == (63, 255)
    assert air.column("idle", "own_aifsn")[2:] == [(idle, 5) for idle in BACKOFFS]


def test_a_given_window_is_that_of_the_usual_category_alone():
    air = announcing().exchange(2, tid=6)
    assert air.column("own_cw_min", "own_cw_max", cw_min=127)[-2:] == [(127, 255), (3, 7)]


def test_a_dominant_category_sets_the_channels_rules():
    air = Air(opening=0)
    for idle in BACKOFFS:
        air.exchange(1, idle, tid=6)
    assert air.column("idle", "category", "cw_min")[1:] == [(idle, VOICE, 3) for idle in BACKOFFS[1:]]
    assert inspect(air, cw_max=3).cw_max == 3


@pytest.mark.parametrize(
    ("capture", "name"),
    [
        (lambda: Air(frequency=920).capture(), "802.11ah"),
        (lambda: Air(frequency=60_480).capture(), "802.11ad"),
        (lambda: b"t 1 OfdmRate300KbpsBW1MHz ns3::WifiMacHeader (CTL_END )\n", "802.11ah"),
        (lambda: b"t 1 DMG_MCS12 ns3::WifiMacHeader (CTL_END )\n", "802.11ad"),
    ],
)
def test_a_phy_that_is_not_supported_is_named(capture, name):
    with pytest.raises(wifiest.InputError, match=name):
        exchanges_of(capture())


def test_a_phy_after_802_11be_is_not_taken_for_it():
    air = Air(qos=True)
    for idle in BACKOFFS * 2:
        air.send(AIFS + SLOT * idle, air.data(1), lasts=300, tlvs={33: b"\x01\x10" + bytes(10)}).send(SIFS, m.ack(1))
    assert inspect(air).phy == "bn"
