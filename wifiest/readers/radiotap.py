"""The radiotap header, as radiotap.org defines it and as drivers and ns-3 write it."""

import numpy as np

from wifiest._support.compiled import inner
from wifiest._support.records import NONE, Record
from wifiest.dcf.airtime import UNKNOWN_MODE, is_dsss_rate, legacy_mode, ofdm_mode, signalled_airtime
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers.binary import le16, le32, le64, u8
from wifiest.readers.frames import Bytes, set_mode
from wifiest.readers.radiotap_modes import read_he, read_ht, read_tlvs, read_vht

# What a header says of the frame after it. The values are those of radiotap's Flags, apart from the last.
SHORT_PREAMBLE, HAS_FCS, PADDED, BAD_FCS, BAD_PREAMBLE = 0x02, 0x10, 0x20, 0x40, 0x100

MALFORMED, NO_FRAME = -1, -2

_TSFT, _FLAGS, _RATE, _CHANNEL, _SIGNAL, _DB_SIGNAL, _RX_FLAGS, _TX_FLAGS = 0, 1, 2, 3, 5, 12, 14, 15
_XCHANNEL, _MCS, _AMPDU, _VHT, _TIMESTAMP, _HE, _NO_PSDU, _LSIG, _TLV = 18, 19, 20, 21, 22, 23, 26, 27, 28
_STARTS_OVER = 29  # the next bitmap lists the same fields again
_ALIGNMENT = np.array([8, 1, 1, 2, 2, 1, 1, 2, 2, 2, 1, 1, 1, 1, 2, 2, 1, 1, 4, 1, 4, 2, 8, 2, 2, 2, 1, 2])
_SIZE = np.array([8, 1, 1, 4, 2, 1, 1, 2, 2, 2, 1, 1, 1, 1, 2, 2, 1, 1, 8, 3, 8, 12, 12, 12, 12, 6, 1, 4])
_GFSK, _HALF_RATE, _QUARTER_RATE = 0x0800, 0x4000, 0x8000
_BAD_PLCP, _LENGTH_KNOWN = 2, 2  # in the RX flags, and in L-SIG's first word
_MICROSECONDS, _NANOSECONDS = 1, 2  # units of the timestamp field
_CLOCK_MASK = (1 << 52) - 1  # keeps microseconds convertible to nanoseconds
_NS3_EHT_BITMAP = 6  # the second word, in which ns-3 lists one or both of its TLVs

_LOWEST_BAND, _ABOVE_DSSS, _MILLIMETRE_BAND = 1000, 3000, 42_000  # MHz
LOWEST_CHANNEL = 750  # MHz, of 802.11ah; a receiver that gives less does not know its frequency
SIX_GHZ = 5950  # MHz of channel 0 in that band


@inner
def clock_reading(microseconds: int) -> int:
    """In ns. Drivers that have no reading write all zeros or all ones."""
    return NONE if microseconds in (0, -1, 0xFFFF_FFFF) else (microseconds & _CLOCK_MASK) * 1000


@inner
def channel_frequency(channel: int) -> int:
    """MHz of a 2.4 or 5 GHz channel number; a larger number is already a frequency."""
    if channel <= 0 or channel > 0xFFFF:
        return 0
    if channel <= 14:
        return 2484 if channel == 14 else 2407 + 5 * channel
    return 5000 + 5 * channel if channel < 256 else channel


@inner
def read_radiotap(data: Bytes, start: int, end: int, frame: Record) -> tuple[int, int]:
    size, present = le16(data, start + 2), le32(data, start + 4)
    if u8(data, start) != 0 or size < 8 or start + size > end:
        return MALFORMED, 0
    offset = 8
    while u8(data, start + offset - 1) & 0x80:  # further bitmaps describe later fields
        offset += 4
        if offset > size:
            return MALFORMED, 0
    bitmaps_end = offset
    misaligned = offset == 12 and _is_misaligned(data, start, size)
    flags = channel_flags = signalled = 0
    rate = 0.0
    for field in range(_TLV):
        if not present >> field:
            break
        if not present >> field & 1:
            continue
        if not (misaligned and field == _TSFT):
            offset = offset + _ALIGNMENT[field] - 1 & -_ALIGNMENT[field]
        at = start + offset
        offset += _SIZE[field]
        if offset > size:
            return MALFORMED, 0
        if field == _TSFT:
            frame.tsft = clock_reading(le64(data, at))
        elif field == _FLAGS:
            flags = u8(data, at)
        elif field == _RATE:
            rate = u8(data, at) / 2
        elif field == _CHANNEL:
            frame.frequency, channel_flags = le16(data, at), le16(data, at + 2)
        elif field == _SIGNAL:
            frame.signal = u8(data, at)
        elif field == _RX_FLAGS:
            # Old drivers keep the FCS here, and so set bits that are reserved.
            flags |= BAD_PREAMBLE if le16(data, at) == _BAD_PLCP else 0
        elif field == _XCHANNEL:
            frame.frequency, channel_flags = le16(data, at + 4), le16(data, at)
        elif field == _LSIG:
            signalled = signalled_airtime(le16(data, at + 2) >> 4) if le16(data, at) & _LENGTH_KNOWN else 0
        elif field > _XCHANNEL:
            _newer_field(data, at, field, frame)
    tlvs = _tlvs_at(data, start, bitmaps_end, offset)
    if tlvs:
        read_tlvs(data, start + tlvs, start + size, misaligned, frame)
    if frame.family == f.UNSTATED:
        set_rate(frame, rate, channel_flags, flags)
    if frame.kind == k.UNDECODED:  # without a length, its mode does not time it
        set_mode(frame, frame.family, UNKNOWN_MODE)
        frame.flags &= ~f.MORE_STREAMS
    if frame.family == f.UNSTATED or f.aggregates(frame.family):  # an older frame's L-SIG gives its length in bytes
        frame.airtime = 0 if flags & BAD_PREAMBLE else signalled
    if present >> _TX_FLAGS & 1 or not present & (1 << _SIGNAL | 1 << _DB_SIGNAL):
        frame.flags |= f.SENT
    return size, flags


@inner
def _tlvs_at(data: Bytes, start: int, bitmaps_end: int, offset: int) -> int:
    """Their offset or 0, given that of the first bitmap's end. Linux lists each antenna in a bitmap before them."""
    for bitmap in range(start + 4, start + bitmaps_end, 4):
        present = le32(data, bitmap)
        if bitmap > start + 4 and le32(data, start + bitmaps_end - 4) >> _TLV & 1:
            for field in range(_TLV):
                if present >> field & 1:
                    offset = (offset + _ALIGNMENT[field] - 1 & -_ALIGNMENT[field]) + _SIZE[field]
        if present >> _TLV & 1:
            return offset + 3 & -4
        if not present >> _STARTS_OVER & 1:
            break
    return 0


@inner
def _is_misaligned(data: Bytes, start: int, size: int) -> bool:
    """ns-3.44 and 3.45 leave out the padding before TSFT. The channel then lies where TSFT's highest bytes should."""
    return size >= 24 and 0 < le32(data, start + 8) <= _NS3_EHT_BITMAP and le16(data, start + 22) > _LOWEST_BAND


@inner
def _newer_field(data: Bytes, at: int, field: int, frame: Record) -> None:
    if field == _MCS:
        read_ht(data, at, frame)
    elif field == _AMPDU:
        frame.aggregate = le32(data, at)
    elif field == _VHT:
        read_vht(data, at, frame)
    elif field == _TIMESTAMP:
        unit = u8(data, at + 10) & 15
        if unit == _MICROSECONDS:
            frame.timestamp = clock_reading(le64(data, at))
        elif unit == _NANOSECONDS:
            frame.timestamp = le64(data, at) & (1 << 62) - 1
    elif field == _HE:
        read_he(data, at, frame)
    elif field == _NO_PSDU:
        frame.kind = k.UNDECODED


@inner
def set_rate(frame: Record, rate: float, channel_flags: int, flags: int) -> None:
    """The mode of a frame that states only its rate in Mb/s, unless no such rate exists on its channel."""
    if LOWEST_CHANNEL <= frame.frequency < _LOWEST_BAND and not channel_flags & (_HALF_RATE | _QUARTER_RATE):
        frame.family = f.SUB_GIGAHERTZ
    elif frame.frequency > _MILLIMETRE_BAND:
        frame.family = f.MILLIMETRE_WAVE
    elif not 0 < rate <= 54:
        return
    elif channel_flags & _GFSK:
        set_mode(frame, f.FHSS, (128_000, 1000, rate, 0))
    elif channel_flags & (_HALF_RATE | _QUARTER_RATE):
        set_mode(frame, f.OFDM, ofdm_mode(rate, 10 if channel_flags & _HALF_RATE else 5))
    elif not is_dsss_rate(rate) or frame.frequency < _ABOVE_DSSS:
        set_mode(frame, f.DSSS if is_dsss_rate(rate) else f.OFDM, legacy_mode(rate, flags & SHORT_PREAMBLE != 0))
