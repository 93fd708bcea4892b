"""The 802.11 MAC header. The caller makes sure that its first two bytes were captured."""

from wifiest._support.compiled import inner
from wifiest._support.records import NONE, Record
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers.binary import be16, be32, le16, u8
from wifiest.readers.frames import Bytes

# The first byte holds the version, the type and the subtype.
_MANAGEMENT, _CONTROL, _DATA, _EXTENSION = range(4)
ASSOCIATION_RESPONSE, REASSOCIATION_RESPONSE, PROBE_RESPONSE, BEACON = 0x10, 0x30, 0x50, 0x80
_NO_BODY, _HAS_QOS = 0x40, 0x80  # in a data frame's subtype

# The second byte.
TO_DS, _FROM_DS, BOTH_DS, RETRY, _MORE_DATA, PROTECTED, _HT_CONTROL = 1, 2, 3, 8, 0x20, 0x40, 0x80

# The first byte of QoS Control.
_PRIORITY, _HAS_QUEUE_SIZE, _ACK_POLICY, AMSDU = 7, 0x10, 0x60, 0x80
_UNKNOWN_SIZE = 255  # in the second byte

_BANDWIDTH_SIGNAL = 1 << 40  # VHT sets the group bit of a control frame's sender


@inner
def _subtype(control: int) -> int:
    return (control & 12) << 2 | control >> 4


@inner
def header_size(data: Bytes, at: int) -> int:
    control, bits = u8(data, at), u8(data, at + 1)
    if control >> 2 & 3 == _CONTROL:
        return 10 if k.SECOND_ADDRESS[_subtype(control)] == k.ABSENT else 16
    has_qos = control >> 2 & 3 == _DATA and control & _HAS_QOS != 0
    may_have_ht_control = has_qos or control >> 2 & 3 == _MANAGEMENT
    return _quality_at(bits) + 2 * has_qos + 4 * (may_have_ht_control and bits & _HT_CONTROL != 0)


@inner
def _quality_at(bits: int) -> int:
    return 30 if bits & BOTH_DS == BOTH_DS else 24


@inner
def quality_control(data: Bytes, at: int, end: int) -> int:
    """The first byte of a data frame's QoS Control, or 0."""
    place = at + _quality_at(u8(data, at + 1))
    return u8(data, place) if u8(data, at) & _HAS_QOS and place < end else 0


@inner
def begins_msdu(data: Bytes, at: int) -> bool:
    """A data frame with a body, and no later fragment. Its first 24 bytes must have been captured."""
    return u8(data, at) & (_NO_BODY | 15) == _DATA << 2 and u8(data, at + 22) & 15 == 0


@inner
def _address(data: Bytes, at: int, end: int) -> int:
    return be16(data, at) << 32 | be32(data, at + 2) if at + 6 <= end else NONE


@inner
def read_header(data: Bytes, at: int, end: int, frame: Record) -> int:
    """Fill in the MAC's part of `frame` from as much as was captured. Returns the header's size, or 0 for nonsense."""
    if at + 10 > end:
        return 0
    control, bits, duration = u8(data, at), u8(data, at + 1), le16(data, at + 2)
    frame_type, second = control >> 2 & 3, _address(data, at + 10, end)
    if control & 3 or frame_type == _EXTENSION:
        return 0
    subtype = _subtype(control)
    size, role = k.SIZE[subtype], k.SECOND_ADDRESS[subtype]
    if size and frame.length > 2 * size:  # video links inject their data right after such a header's first bytes
        frame.kind, frame.sender, frame.receiver = k.DATA, f.NAMELESS, f.BROADCAST
        return 0
    frame.kind, frame.counter = k.KIND[subtype], k.COUNTER[subtype]
    frame.length = size or frame.length  # whatever the FCS flag claims
    if frame_type == _CONTROL:
        if role == k.BSSID:
            frame.bssid = second
        elif role == k.SENDER and second != NONE:
            frame.sender = second & ~_BANDWIDTH_SIGNAL
    else:
        frame.sender = second
        frame.sequence = le16(data, at + 22) >> 4 if at + 24 <= end else NONE
        frame.counter = k.UNNUMBERED if frame.sequence == NONE else frame.counter
        frame.flags |= f.HAS_RETRY | (f.RETRY if bits & RETRY else 0)
        direction = bits & BOTH_DS
        if direction != BOTH_DS:
            frame.bssid = _address(data, at + (4 if direction == TO_DS else 10 if direction == _FROM_DS else 16), end)
        if direction == _FROM_DS and u8(data, at + 4) & 1:
            frame.origin = _address(data, at + 16, end)
        if frame_type == _MANAGEMENT:
            frame.flags |= f.ANNOUNCES if control in (BEACON, PROBE_RESPONSE) else 0
        else:
            frame.flags |= f.EMPTY if control & _NO_BODY else 0
            if control & _HAS_QOS:
                quality = quality_control(data, at, end)
                frame.flags |= f.QOS | (f.NO_ACK if quality & _ACK_POLICY else 0)
                frame.priority = quality & _PRIORITY
                if direction == TO_DS and quality & _HAS_QUEUE_SIZE and at + 26 <= end:
                    frame.queued = NONE if u8(data, at + 25) == _UNKNOWN_SIZE else u8(data, at + 25)
            frame.queued = max(frame.queued, 1) if bits & _MORE_DATA else frame.queued
    frame.nav = duration * 1000 if duration < 0x8000 else 0
    frame.receiver = _address(data, at + 4, end)
    return header_size(data, at)
