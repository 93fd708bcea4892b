"""The radio headers that precede a captured 802.11 frame: radiotap, PPI, Prism and AVS."""

import numpy as np

from wifiest._support.compiled import inner
from wifiest._support.records import Record
from wifiest.dcf.airtime import UNKNOWN_MODE, he_mode, ht_mode, is_dsss_rate, legacy_mode, ofdm_mode, vht_mode
from wifiest.readers import frames as f
from wifiest.readers.binary import be32, le16, le32, le64, u8, u32
from wifiest.readers.frames import Bytes, set_mode

BARE, PRISM, RADIOTAP, AVS, PPI = 105, 119, 127, 163, 192
LINK_NAMES = {BARE: "bare 802.11", PRISM: "Prism", RADIOTAP: "radiotap", AVS: "AVS", PPI: "PPI"}

# What a header says of the frame after it. The values are radiotap's.
HAS_FCS, PADDED, BAD_FCS = 0x10, 0x20, 0x40
_SHORT_PREAMBLE = 0x02

MALFORMED, NO_FRAME = -1, -2

_TSFT, _FLAGS, _RATE, _CHANNEL, _SIGNAL, _DB_SIGNAL, _TX_FLAGS = 0, 1, 2, 3, 5, 12, 15
_XCHANNEL, _MCS, _AMPDU, _VHT, _TIMESTAMP, _HE, _NO_PSDU, _LSIG, _TLV = 18, 19, 20, 21, 22, 23, 26, 27, 28
_ALIGNMENT = np.array([8, 1, 1, 2, 2, 1, 1, 2, 2, 2, 1, 1, 1, 1, 2, 2, 1, 1, 4, 1, 4, 2, 8, 2, 2, 2, 1, 2])
_SIZE = np.array([8, 1, 1, 4, 2, 1, 1, 2, 2, 2, 1, 1, 1, 1, 2, 2, 1, 1, 8, 3, 8, 12, 12, 12, 12, 6, 1, 4])
_VHT_WIDTH = np.array([20, 40, 20, 20, 80, 40, 40, *[20] * 4, 160, 80, 80, *[40] * 4, *[20] * 14])
_GFSK, _HALF_RATE, _QUARTER_RATE = 0x0800, 0x4000, 0x8000
_CLOCK_MASK = (1 << 52) - 1  # keeps microseconds convertible to nanoseconds


@inner
def read_radio_header(data: Bytes, at: int, end: int, link: int, frame: Record) -> tuple[int, int]:
    """Fill in the radio's part of `frame`; return the header's size (or MALFORMED or NO_FRAME) and its flags."""
    if link == BARE:
        return 0, HAS_FCS
    if end - at < 8:
        return MALFORMED, 0
    if link == RADIOTAP:
        return _radiotap(data, at, end, frame)
    if link == PPI:
        return _ppi(data, at, end, frame)
    if be32(data, at) >> 4 == 0x8021100:  # AVS headers also turn up under Prism's link type
        return _avs(data, at, end, frame)
    return _prism(data, at, end, frame)


@inner
def _radiotap(data: Bytes, start: int, end: int, frame: Record) -> tuple[int, int]:
    size, present = le16(data, start + 2), le32(data, start + 4)
    if u8(data, start) != 0 or size < 8 or start + size > end:
        return MALFORMED, 0
    offset = 8
    while u8(data, start + offset - 1) & 0x80:  # further bitmaps describe later fields, none of which is needed
        offset += 4
        if offset > size:
            return MALFORMED, 0
    flags = channel_flags = 0
    rate = 0.0
    for field in range(_TLV):
        if not present >> field:
            break
        if not present >> field & 1:
            continue
        offset = offset + _ALIGNMENT[field] - 1 & -_ALIGNMENT[field]
        at = start + offset
        offset += _SIZE[field]
        if offset > size:
            return MALFORMED, 0
        if field == _TSFT:
            frame.tsft = (le64(data, at) & _CLOCK_MASK) * 1000
        elif field == _FLAGS:
            flags = u8(data, at)
        elif field == _RATE:
            rate = u8(data, at) / 2
        elif field == _CHANNEL:
            frame.frequency, channel_flags = le16(data, at), le16(data, at + 2)
        elif field == _XCHANNEL:
            frame.frequency, channel_flags = le16(data, at + 4), le16(data, at)
        elif field > _XCHANNEL:
            _newer_field(data, at, field, frame)
    if present >> _NO_PSDU & 1:
        return NO_FRAME, 0
    if frame.family == f.UNSTATED and rate > 0:
        _set_legacy_mode(frame, rate, channel_flags, flags & _SHORT_PREAMBLE != 0)
    elif frame.family == f.UNSTATED and present >> _TLV & 1:
        frame.family = f.UNSUPPORTED
    if present >> _TX_FLAGS & 1 or not present & (1 << _SIGNAL | 1 << _DB_SIGNAL):
        frame.flags |= f.SENT
    return size, flags


@inner
def _newer_field(data: Bytes, at: int, field: int, frame: Record) -> None:
    if field == _MCS:
        flags = u8(data, at + 1)
        width = 40 if flags & 3 == 1 else 20
        set_mode(frame, f.HT, ht_mode(u8(data, at + 2), width, flags & 4 != 0, flags & 8 != 0, flags >> 5 & 3))
    elif field == _AMPDU:
        frame.aggregate = le32(data, at)
    elif field == _VHT:
        flags, width, user = u8(data, at + 2), _VHT_WIDTH[u8(data, at + 3) & 31], u8(data, at + 4)
        set_mode(frame, f.VHT, vht_mode(user >> 4, user & 15, width, flags & 4 != 0, flags & 1 != 0))
    elif field == _TIMESTAMP:
        unit = u8(data, at + 10) & 15
        if unit == 1 or unit == 2:
            frame.timestamp = (le64(data, at) & _CLOCK_MASK) * (1000 if unit == 1 else 1)
    elif field == _HE:
        known, coding, shape = le16(data, at), le16(data, at + 4), le16(data, at + 8)
        guard, training_size = 800 << (shape >> 4 & 3), shape >> 6 & 3
        training = (1600 << training_size) + guard if training_size else 8000
        single_user = known & 3 == 0 and shape & 15 < 4 and coding & 0x1000 == 0
        streams = max((le16(data, at + 10) & 15) >> (coding >> 15), 1)  # STBC doubles the space-time streams
        mode = he_mode(coding >> 8 & 15, streams, 20 << (shape & 3), guard, training)
        set_mode(frame, f.HE, mode if single_user else UNKNOWN_MODE)
    elif field == _LSIG and le16(data, at) & 2 and frame.family != f.UNSTATED:
        frame.airtime = 20_000 + 4000 * (((le16(data, at + 2) >> 4) + 5) // 3)


@inner
def _set_legacy_mode(frame: Record, rate: float, channel_flags: int, short_preamble: bool) -> None:
    if channel_flags & _GFSK:
        set_mode(frame, f.FHSS, (128_000, 1000, rate, 0))
    elif channel_flags & (_HALF_RATE | _QUARTER_RATE):
        set_mode(frame, f.OFDM, ofdm_mode(rate, 10 if channel_flags & _HALF_RATE else 5))
    elif rate <= 54:
        set_mode(frame, f.DSSS if is_dsss_rate(rate) else f.OFDM, legacy_mode(rate, short_preamble))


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
                frame.tsft = (le64(data, at) & _CLOCK_MASK) * 1000
            frame.frequency = le16(data, at + 12)
            if le16(data, at + 10):
                _set_legacy_mode(frame, le16(data, at + 10) / 2, le16(data, at + 14), False)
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
            frame.tsft = value * 1000
        elif item == 3:
            frame.frequency = channel_frequency(value)
        elif item == 8 and value:
            _set_legacy_mode(frame, value / 2, 0, False)
    return size, HAS_FCS


@inner
def _avs(data: Bytes, start: int, end: int, frame: Record) -> tuple[int, int]:
    size = be32(data, start + 4)
    if size < 36 or start + size > end:
        return MALFORMED, 0
    frame.tsft = ((be32(data, start + 8) << 32 | be32(data, start + 12)) & _CLOCK_MASK) * 1000
    frame.frequency = channel_frequency(be32(data, start + 28))
    if be32(data, start + 32):
        _set_legacy_mode(frame, be32(data, start + 32) / 10, 0, False)
    return size, HAS_FCS


@inner
def channel_frequency(channel: int) -> int:
    """MHz of a 2.4 or 5 GHz channel number; a larger number is already a frequency."""
    if channel <= 0 or channel > 0xFFFF:
        return 0
    if channel <= 14:
        return 2484 if channel == 14 else 2407 + 5 * channel
    return 5000 + 5 * channel if channel < 256 else channel
