"""The airtime of each radiotap mode, against the standard's equations worked by hand."""

import struct

import pytest

from tests import captures as c
from tests import frames as m
from tests.dcf.test_airtime import placed
from wifiest.readers import frames as f
from wifiest.slots.calibration import placement as p

DCM, LDPC, EXTRA, STBC = 0x1000, 0x2000, 0x4000, 0x8000


def he(mcs, coding=0, *, unit=0, guard=0, chains=1, variant=0, known=0x43E0):
    """With a double-length training symbol."""
    return {"he": (known | variant, 2, mcs << 8 | coding, 0, unit | guard << 4 | 2 << 6, chains)}


def eht(mcs, *, width=0, unit=None, ldpc=False, version=0, kind=1):
    """Two symbols of EHT-SIG, a guard of 0.8 us and a double-length training symbol."""
    signal = struct.pack("<3I", 3 | version << 12 | width << 15, kind << 6 | 1 << 17, 0xC0 | 0x1F << 17)
    fields = struct.pack("<3I28x", 4 | (unit is not None) << 22, 2 << 9, unit or 0)
    return {"tlvs": {33: signal, 34: fields + struct.pack("<I", 0x96 | ldpc << 19 | mcs << 20 | 1 << 24)}}


def place_one(radio, size=1000):
    frame = b"" if "no_psdu" in radio else m.data(1, size, tid=0)
    return placed(c.pcap([c.Packet(10**9, c.radiotap(**radio) + frame)]))


# From 802.11ac on a frame has a delimiter, so that 1000 bytes are 8032 bits, and 8054 with service and tail.
@pytest.mark.parametrize(
    ("radio", "size", "microseconds"),
    [
        ({"rate": 6, "channel": 0x4140}, 1000, 40 + 8 * 168),
        ({"rate": 3, "channel": 0x8140}, 1000, 80 + 16 * 168),
        ({"mcs": (0x7F, 0x08, 7)}, 1000, 24 + 4 * 31),
        ({"mcs": (0x7F, 0x20, 7)}, 1000, 40 + 4 * 32),
        ({"mcs": (0x03, 0x3C, 7)}, 1000, 36 + 4 * 31),
        ({"mcs": (0x7F, 0x10, 7)}, 225, 36 + 4 * 8),
        ({"mcs": (0x7F, 0x10, 7)}, 1005, 36 + 4 * 31),
        ({"vht": (0x55, 0, 11, 0x92)}, 1000, 44 + 4 * 2),
        ({"vht": (0x55, 1, 0, 0x71)}, 1000, 44 + 4 * 32),
        ({"vht": (0x55, 0, 0, 0x71, 0, 0, 0, 1)}, 1001, 40 + 4 * 31),
        ({"vht": (0x55, 0, 0, 0x71)}, 1001, 40 + 4 * 32),
        ({"vht": (0x55, 0x10, 0, 0x71, 0, 0, 0, 1)}, 1001, 40 + 4 * 32),
        (he(7), 1000, 43.2 + 13.6 * 7),
        (he(7, guard=2, chains=2), 1000, 36 + 2 * 9.6 + 16 * 4),
        (he(11, unit=3), 4000, 43.2 + 13.6 * 2),
        (he(1, DCM), 1000, 43.2 + 13.6 * 69),
        (he(1, DCM, known=0x4020), 1000, 43.2 + 13.6 * 35),
        (he(7, STBC, chains=2), 1000, 50.4 + 13.6 * 8),
        (he(7, STBC, chains=0), 1000, 50.4 + 13.6 * 8),
        (he(7, LDPC), 1017, 43.2 + 13.6 * 7),
        (he(7, LDPC | EXTRA), 1017, 43.2 + 13.6 * 8),
        (he(7, LDPC | EXTRA), 900, 43.2 + 13.6 * 7),
        (he(0, unit=6, variant=1), 100, 51.2 + 13.6 * 17),
        (eht(7), 1000, 51.2 + 13.6 * 7),
        (eht(13, width=4), 9000, 51.2 + 13.6 * 2),
        (eht(7, width=2, unit=10), 1000, 51.2 + 13.6 * 3),
        (eht(7, ldpc=True), 1017, 51.2 + 13.6 * 7),
        (eht(15), 100, 51.2 + 13.6 * 15),
        (eht(7) | {"antennas": 1}, 1000, 51.2 + 13.6 * 7),
        (eht(7) | {"antennas": 2, "tsft": 10**9}, 1000, 51.2 + 13.6 * 7),
        (he(7) | {"airtime": 400}, 1000, 400),
        ({"no_psdu": 1, "airtime": 400}, 0, 400),
        ({"rate": 54, "airtime": 400}, 1000, 20 + 4 * 38),
    ],
    ids=(
        *("10 MHz", "5 MHz", "greenfield", "HT STBC", "HT unknown flags", "HT LDPC punctured", "HT LDPC"),
        *("VHT 160 MHz", "VHT STBC", "VHT LDPC", "VHT BCC", "VHT LDPC extra symbol"),
        *("HE", "HE 2 streams", "HE 160 MHz", "DCM", "DCM unknown", "HE STBC", "HE STBC without a count"),
        *("HE LDPC", "HE extra segment", "HE extra segment that fits", "extended range"),
        *("EHT", "320 MHz", "punctured", "EHT LDPC", "MCS 15", "after an antenna", "after two antennas"),
        *("L-SIG", "0-length PSDU", "an old frame's L-SIG"),
    ),
)
def test_airtime(radio, size, microseconds):
    assert place_one(radio, size).airtime.tolist() == [round(1000 * microseconds)]


@pytest.mark.parametrize(
    "radio",
    [
        {"mcs": (0x01, 0, 7)},
        {"mcs": (0x02, 0, 7)},
        {"vht": (0x04, 0, 0, 0x71)},
        {"vht": (0xC4, 0, 0, 0, 0x71, 0, 0, 0, 5)},
        he(7, known=0x4000),
        he(7, known=0x0020),
        he(7, chains=0),
        he(7, variant=2),
        he(7, variant=3),
        he(7) | {"no_psdu": 1},
        eht(7, kind=0),
        eht(7, version=1),
        {"rate": 11},
    ],
    ids=(
        *("HT MCS", "HT width", "VHT width", "VHT group", "HE MCS", "HE width", "HE streams", "downlink", "uplink"),
        *("0-length PSDU", "EHT OFDMA", "after 802.11be", "802.11b at 5 GHz"),
    ),
)
def test_what_the_header_leaves_open_is_not_taken_for_known(radio):
    assert place_one(radio).fit[0] & p.OPEN_START


@pytest.mark.parametrize(
    ("radio", "family"),
    [(eht(7), f.EHT), (eht(7, version=1), f.LATER_PHY), ({"tlvs": {32: bytes(8)}}, f.SUB_GIGAHERTZ)],
)
def test_the_phy_is_named(radio, family):
    assert c.frames_of(c.pcap([c.Packet(0, c.radiotap(**radio) + m.data(1))]))[0]["family"].tolist() == [family]
