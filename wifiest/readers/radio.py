"""The radio headers that precede a captured 802.11 frame: radiotap, PPI, Prism and AVS."""

from wifiest._support.compiled import inner
from wifiest._support.records import Record, Records
from wifiest.dcf.airtime import ht_mode
from wifiest.readers import frames as f
from wifiest.readers import remote_headers
from wifiest.readers.binary import be32, be64, le16, le32, le64, u8, u32
from wifiest.readers.frames import Bytes, set_mode
from wifiest.readers.radiotap import (
    BAD_FCS,
    HAS_FCS,
    MALFORMED,
    NO_FRAME,
    channel_frequency,
    clock_reading,
    read_radiotap,
    set_rate,
)

BARE, PRISM, RADIOTAP, AVS, PPI = 105, 119, 127, 163, 192
LINK_NAMES = {BARE: "bare 802.11", PRISM: "Prism", RADIOTAP: "radiotap", AVS: "AVS", PPI: "PPI"} | remote_headers.NAMES
LINK_OF_HARDWARE = {801: BARE, 802: PRISM, 803: RADIOTAP}  # by Linux's ARPHRD number

Rare = bool | None  # with None, only radiotap and bare frames are read, and the code for the others is not compiled


def has_rare_headers(packets: Records) -> Rare:
    links = packets["link"]
    return bool(((links != RADIOTAP) & (links != BARE)).any()) or None


@inner
def read_radio_header(data: Bytes, at: int, end: int, link: int, rare: Rare, frame: Record) -> tuple[int, int]:
    """Fill in the radio's part of `frame`; return the header's size (or MALFORMED or NO_FRAME) and its flags."""
    if link == BARE:
        return 0, HAS_FCS
    if end - at < 8:
        return MALFORMED, 0
    if link == RADIOTAP:
        return read_radiotap(data, at, end, frame)
    if rare is None:
        return NO_FRAME, 0
    if link >= remote_headers.OLD_PEEK:
        return remote_headers.read_remote_header(data, at, end, link, frame)
    if link == PPI:
        return _ppi(data, at, end, frame)
    if be32(data, at) >> 4 == 0x8021100:  # AVS headers also turn up under Prism's link type
        return _avs(data, at, end, frame)
    return _prism(data, at, end, frame)


@inner
def _ppi(data: Bytes, start: int, end: int, frame: Record) -> tuple[int, int]:
    size, flags = le16(data, start + 2), 0
    if size < 8 or start + size > end:
        return MALFORMED, 0
    if le32(data, start + 4) != BARE:
        return NO_FRAME, 0
    at = start + 8
    while at + 4 <= start + size:
        field, field_size = le16(data, at), le16(data, at + 2)
        at += 4
        if at + field_size > start + size:
            return MALFORMED, 0
        if field == 2 and field_size >= 16:  # 802.11-Common
            common = le16(data, at + 8)
            flags = (HAS_FCS if common & 1 else 0) | (BAD_FCS if common & 4 else 0)
            if not common & 2:
                frame.tsft = clock_reading(le64(data, at))
            frame.frequency = le16(data, at + 12)
            set_rate(frame, le16(data, at + 10) / 2, le16(data, at + 14), 0)
        elif field == 4 and field_size >= 10:  # 802.11n MAC and PHY
            ht = le32(data, at)
            set_mode(frame, f.HT, ht_mode(u8(data, at + 9), 40 if ht & 2 else 20, ht & 4 != 0, ht & 1 != 0, 0))
            if ht & 0x10:
                frame.aggregate = le32(data, at + 4)
        at += (field_size + 3) // 4 * 4 if u8(data, start + 1) & 1 else field_size
    return size, flags


@inner
def _prism(data: Bytes, start: int, end: int, frame: Record) -> tuple[int, int]:
    big_endian = le32(data, start + 4) > 0xFFFF
    size = u32(data, start + 4, big_endian)
    if size < 24 or start + size > end:
        return MALFORMED, 0
    for at in range(start + 24, start + size - 11, 12):
        code, value = u32(data, at, big_endian), u32(data, at + 8, big_endian)
        item = code >> 16 if code & 0xFFFF == 0x44 else code >> 12  # drivers number the items in two ways
        if item == 2:
            frame.tsft = clock_reading(value)
        elif item == 3:
            frame.frequency = channel_frequency(value)
        elif item == 8:
            set_rate(frame, value / 2, 0, 0)
    return size, HAS_FCS


@inner
def _avs(data: Bytes, start: int, end: int, frame: Record) -> tuple[int, int]:
    size = be32(data, start + 4)
    if size < 36 or start + size > end:
        return MALFORMED, 0
    frame.tsft = clock_reading(be64(data, start + 8))
    frame.frequency = channel_frequency(be32(data, start + 28))
    set_rate(frame, be32(data, start + 32) / 10, 0, 0)
    return size, HAS_FCS
