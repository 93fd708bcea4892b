"""The radio headers of access points that sniff: Cisco's PEEKREMOTE, Aruba's ERM and MikroTik's TZSP."""

from wifiest._support.compiled import inner
from wifiest._support.records import Record
from wifiest.dcf import airtime as air
from wifiest.readers import frames as f
from wifiest.readers.binary import be16, be32, be64, u8
from wifiest.readers.frames import Bytes, set_mode
from wifiest.readers.radiotap import (
    BAD_FCS,
    HAS_FCS,
    MALFORMED,
    SHORT_PREAMBLE,
    SIX_GHZ,
    channel_frequency,
    clock_reading,
    set_rate,
)

# They have no link type, so these numbers lie beyond the real ones.
OLD_PEEK, PEEK, ERM, ERM_RADIO, TZSP = range(1 << 16, (1 << 16) + 5)
NAMES = {OLD_PEEK: "PEEKREMOTE", PEEK: "PEEKREMOTE", ERM: "Aruba ERM", ERM_RADIO: "Aruba ERM", TZSP: "TZSP"}
OLD_PEEK_BYTES, _PEEK_BYTES, ERM_BYTES, ERM_RADIO_BYTES = 20, 55, 16, 20

_CRC_ERROR, _IN_SIX_GHZ, _WITH_SHORT_PREAMBLE = 0x0200, 0x1800, 0x0040  # in PEEKREMOTE's flags and status
_40_MHZ, _HALF_GUARD, _FULL_GUARD, _VHT, _MCS_USED, _80_MHZ = 4, 8, 0x10, 0x80, 0x100, 0x200  # in its extended flags
_HE, _160_MHZ, _EHT, _320_MHZ = 1 << 17, 1 << 18, 1 << 19, 1 << 20
_OWN_FRAME = 100  # Aruba's signal strength, in percent, for frames that it sends itself; they have no FCS
_RATES_IN_TENTHS = (10, 20, 55, 110)  # of a Mb/s, as TZSP's first senders gave 802.11b's
_PADDING, _LAST_TAG, _SIGNAL, _RATE, _CLOCK, _FCS_ERROR, _CHANNEL, _LENGTH = 0, 1, 10, 12, 13, 17, 18, 41


@inner
def read_remote_header(data: Bytes, at: int, end: int, link: int, frame: Record) -> tuple[int, int]:
    """Like `read_radio_header`. These state the frame's length, which exceeds the datagram's if it was sliced."""
    if link == TZSP:
        return _tzsp(data, at, end, frame)
    size = _PEEK_BYTES if link == PEEK else ERM_BYTES if link == ERM else OLD_PEEK_BYTES
    if at + size > end or (link == PEEK and be32(data, at + 5) != size):
        return MALFORMED, 0
    if link == PEEK:
        frame.frequency = be32(data, at + 17) or channel_frequency(be16(data, at + 15))
        frame.signal = u8(data, at + 31)
        flags = _peek_tail(data, at + 41, frame)
        _peek_mode(be16(data, at + 13), be32(data, at + 25), flags, frame)
        return size, flags
    if link == OLD_PEEK:
        channel, frame.signal = u8(data, at + 17), u8(data, at)
        in_six_ghz = be16(data, at + 6) & _IN_SIX_GHZ == _IN_SIX_GHZ
        frame.frequency = SIX_GHZ + 5 * channel if in_six_ghz else channel_frequency(channel)
        flags = _peek_tail(data, at + 2, frame)
        set_rate(frame, u8(data, at + 16) / 2, 0, flags)
        return size, flags & ~HAS_FCS if u8(data, at + 18) == _OWN_FRAME else flags
    frame.tsft, frame.length = clock_reading(be32(data, at) * 1_000_000 + be32(data, at + 4)), be32(data, at + 12)
    if link == ERM:
        return size, HAS_FCS
    frame.frequency = channel_frequency(u8(data, at + 18))
    set_rate(frame, be16(data, at + 16) / 2, 0, 0)
    return size, 0 if u8(data, at + 19) == _OWN_FRAME else HAS_FCS


@inner
def _peek_tail(data: Bytes, at: int, frame: Record) -> int:
    """What both versions have alike: two lengths, flags, status and the clock."""
    frame.length, state, frame.tsft = be16(data, at), be16(data, at + 4), clock_reading(be64(data, at + 6))
    return HAS_FCS | (BAD_FCS if state & _CRC_ERROR else 0) | (SHORT_PREAMBLE if state & _WITH_SHORT_PREAMBLE else 0)


@inner
def _peek_mode(rate: int, kind: int, flags: int, frame: Record) -> None:
    if not kind & (_MCS_USED | _VHT | _HE | _EHT):
        set_rate(frame, rate / 2, 0, flags)
        return
    width = 320 if kind & _320_MHZ else 160 if kind & _160_MHZ else 80 if kind & _80_MHZ else 20
    width, streams, frame.mcs = 40 if kind & _40_MHZ else width, (kind >> 14 & 7) + 1, rate & 31
    if kind & (_HE | _EHT):
        guard = 3200 if kind & _FULL_GUARD else 1600 if kind & _HALF_GUARD else 800
        signals = air.EHT_SIGNALS if kind & _EHT else air.HE_SIGNALS
        mode = air.ofdma_mode(rate, streams, air.carriers_in(width), guard, air.USUAL_TRAINING, signals)
        set_mode(frame, f.EHT if kind & _EHT else f.HE, mode)
    elif kind & _VHT:
        set_mode(frame, f.VHT, air.vht_mode(rate, streams, width, kind & _HALF_GUARD != 0, False))
    else:
        set_mode(frame, f.HT, air.ht_mode(rate, width, kind & _HALF_GUARD != 0, False, 0))


@inner
def after_tags(data: Bytes, at: int, end: int) -> int:
    """Where what a TZSP header wraps begins, or 0 if the header is cut."""
    at += 4
    while at + 1 < end and u8(data, at) != _LAST_TAG:
        at += 1 if u8(data, at) == _PADDING else 2 + u8(data, at + 1)
    return at + 1 if at + 1 < end else 0


@inner
def _tzsp(data: Bytes, start: int, end: int, frame: Record) -> tuple[int, int]:
    stop = after_tags(data, start, end)
    if not stop:
        return MALFORMED, 0
    at, flags, rate = start + 4, HAS_FCS, 0.0
    while u8(data, at) != _LAST_TAG:
        tag = u8(data, at)
        size, value = 0 if tag == _PADDING else u8(data, at + 1), 0
        for place in range(at + 2, at + 2 + min(size, 4)):
            value = value << 8 | u8(data, place)
        if tag == _SIGNAL:
            frame.signal = value
        elif tag == _RATE:
            rate = value / (10 if value in _RATES_IN_TENTHS else 2)
        elif tag == _CLOCK:
            frame.tsft = clock_reading(value)
        elif tag == _FCS_ERROR and value:
            flags |= BAD_FCS
        elif tag == _CHANNEL:
            frame.frequency = channel_frequency(value)
        elif tag == _LENGTH:
            frame.length = value & 0xFFFF
        at += 1 if tag == _PADDING else 2 + size
    set_rate(frame, rate, 0, 0)
    return stop - start, flags
