"""What the bodies of control and management frames tell of channel access."""

import numpy as np

from wifiest._support.compiled import copy_record, inner
from wifiest._support.records import NONE, Record, Records
from wifiest.dcf.airtime import signalled_airtime
from wifiest.dcf.categories import BACKGROUND, BEST_EFFORT, VIDEO, VOICE, Rules
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers import mac
from wifiest.readers.binary import be32, le16, le32, le64, u8
from wifiest.readers.frames import Bytes
from wifiest.readers.radiotap import channel_frequency

MOST_NOTES = 148  # the users of a 320 MHz channel
SEQUENCES = 4096
ELEMENTS_AT = 12  # in a beacon's body, after the clock, the interval and the capabilities

_SHORT_SLOT_CAPABILITY = 0x400
_USUAL_INTERVAL, _TIME_UNIT = 100, 1_024_000  # between beacons; ns
_LOAD_ELEMENT, _EDCA_ELEMENT, MULTIPLE_BSSID, _VENDOR_ELEMENT, _EXTENSION = 11, 12, 71, 221, 255
_NAME_THE_CHANNEL = (3, 61)  # the elements DSSS Parameter Set and HT Operation
_OFFERED = np.full(512, f.UNSTATED)  # by the number of a capabilities element, with the extensions from 256 on
_OFFERED[[45, 191, 256 + 35, 256 + 108]] = f.HT, f.VHT, f.HE, f.EHT
_WMM_PARAMETERS = 0x0050F202, 1  # the vendor with its type, and the subtype
_CATEGORY_OF_INDEX = np.array([BEST_EFFORT, BACKGROUND, VIDEO, VOICE])
_RULE_BITS = 12  # AIFSN and the exponents of CWmin and CWmax, four bits each
_LIMIT_BITS, _LIMIT_UNIT = 15, 32_000  # of a TXOP limit; ns

_ASSOCIATIONS, _GRANTED = (mac.ASSOCIATION_RESPONSE, mac.REASSOCIATION_RESPONSE), 0
_LAST_AID, _UNASSOCIATED = 2006, 2045
_BASIC_TRIGGER, _BEAMFORMING_POLL, _MU_BAR, _MU_RTS, _GROUP_MU_BAR, _FEEDBACK_POLL = 0, 1, 2, 3, 5, 7
_COMPRESSED, _MULTI_STA = 2, 11  # types of BlockAck
_BITMAP_BYTES = np.array([8, 16, 32, 4, 64, 128, 0, 0])  # by bits 1 to 3 of the fragment number
_ONES_IN = np.array([byte.bit_count() for byte in range(256)])
_BITS_IN = np.array([byte.bit_length() for byte in range(256)])


@inner
def read_body(data: Bytes, header: int, at: int, end: int, frames: Records, count: int) -> int:
    """Complete frames[count - 1] from its body in [at, end), add notes after it, and return the new count."""
    frame: Record = frames[count - 1]
    control = u8(data, header)
    if frame.kind == k.TRIGGER and at + 8 <= end:
        return _trigger(data, at, end, frames, count)
    if (frame.kind == k.BLOCK_ACK or frame.kind == k.BLOCK_ACK_REQUEST) and at + 4 <= end:
        variant = le16(data, at) >> 1 & 15
        if frame.kind == k.BLOCK_ACK and variant == _MULTI_STA:
            return _multi_station(data, at + 2, end, frames, count)
        frame.priority = le16(data, at) >> 12 & 7
        if frame.kind == k.BLOCK_ACK and variant == _COMPRESSED:
            _bitmap(data, at + 2, end, frame)
    elif frame.flags & f.ANNOUNCES and at + ELEMENTS_AT <= end:
        frame.detail, frame.interval = le64(data, at), le16(data, at + 8)
        frame.flags |= f.SHORT_SLOT if le16(data, at + 10) & _SHORT_SLOT_CAPABILITY else 0
        return _elements(data, at + ELEMENTS_AT, end, frames, count)
    elif control in _ASSOCIATIONS and at + 6 <= end and le16(data, at + 2) == _GRANTED:
        return _note(frames, count, k.ASSOCIATED, le16(data, at + 4) & 0x7FF)
    return count


@inner
def _note(frames: Records, count: int, kind: int, detail: int) -> int:
    copy_record(frames[count], frames[count - 1])
    note: Record = frames[count]
    note.kind, note.detail, note.flags = kind, detail, note.flags & ~(f.AFTER_LOSS | f.ANNOUNCES)
    return count + 1


@inner
def _trigger(data: Bytes, at: int, end: int, frames: Records, count: int) -> int:
    frame: Record = frames[count - 1]
    variant, limit = u8(data, at) & 15, count + MOST_NOTES
    frame.detail = 0 if variant == _MU_RTS else signalled_airtime(le16(data, at) >> 4)
    frame.flags |= f.ASKS_FOR_BLOCK_ACKS if variant in (_MU_BAR, _GROUP_MU_BAR) else 0
    if variant in (_GROUP_MU_BAR, _FEEDBACK_POLL):  # these name no single station
        return count
    user_bytes = 6 if variant in (_BASIC_TRIGGER, _BEAMFORMING_POLL) else 9 if variant == _MU_BAR else 5
    at += 8
    while at + 2 <= end and count < limit and le16(data, at) & 0xFFF != 0xFFF:  # which begins the padding
        aid = le16(data, at) & 0xFFF
        if 0 < aid <= _LAST_AID:
            count = _note(frames, count, k.INVITED, aid)
        at += user_bytes
    return count


@inner
def _multi_station(data: Bytes, at: int, end: int, frames: Records, count: int) -> int:
    limit = count + MOST_NOTES
    while at + 2 <= end and count < limit:
        aid, has_bitmap, tid = le16(data, at) & 0x7FF, not le16(data, at) & 0x800, le16(data, at) >> 12
        if 0 < aid <= _LAST_AID:
            count = _note(frames, count, k.ACKNOWLEDGED, aid)
            frames[count - 1].priority = tid if tid < 8 else NONE
        at += 2
        if aid == _UNASSOCIATED:
            at += 10
        elif has_bitmap:
            at += 2 + (_BITMAP_BYTES[u8(data, at) >> 1 & 7] if at < end else 0)
    return count


@inner
def _bitmap(data: Bytes, at: int, end: int, frame: Record) -> None:
    """The bitmap follows the sequence number at which it starts."""
    reach = received = 0
    for place in range(at + 2, end):
        byte = u8(data, place)
        if byte:
            reach, received = 8 * (place - at - 2) + _BITS_IN[byte], received + _ONES_IN[byte]
    frame.sequence, frame.detail = ((le16(data, at) >> 4) + reach) % SEQUENCES, reach - received


@inner
def _elements(data: Bytes, at: int, end: int, frames: Records, count: int) -> int:
    frame: Record = frames[count - 1]
    records, shared_bits, load = 0, 0, NONE
    while at + 2 < end:
        element, at, stop = u8(data, at), at + 2, at + 2 + u8(data, at + 1)
        frame.offered = max(frame.offered, _OFFERED[256 + u8(data, at) if element == _EXTENSION else element])
        if element in _NAME_THE_CHANNEL and at < stop:
            frame.frequency = channel_frequency(u8(data, at)) or frame.frequency
        elif element == MULTIPLE_BSSID and at < stop:
            shared_bits = min(u8(data, at), 8)
        elif element == _LOAD_ELEMENT and at + 3 <= min(stop, end):
            load = le16(data, at) << 8 | u8(data, at + 2)
        elif element == _EDCA_ELEMENT and at + 18 <= min(stop, end):
            records = at + 2
        elif element == _VENDOR_ELEMENT and at + 24 <= min(stop, end):
            records = at + 8 if (be32(data, at), u8(data, at + 4)) == _WMM_PARAMETERS else records
        at = stop
    if frame.kind != k.BEACON:
        return count
    rules, limits = _packed_rules(data, records) if records else (0, 0)
    if rules:
        count = _note(frames, count, k.RULES, rules)
    if limits:
        count = _note(frames, count, k.TXOP_LIMITS, limits)
    if shared_bits:
        count = _note(frames, count, k.SHARED_RADIO, shared_bits)
    if load != NONE:
        count = _note(frames, count, k.LOAD, load)
    return count


@inner
def _packed_rules(data: Bytes, at: int) -> tuple[int, int]:
    """The four categories' rules in one number and their TXOP limits in another, or zeros if they are impossible."""
    packed = limits = listed = 0
    for place in range(at, at + 16, 4):
        record = le32(data, place)
        aifsn, category, exponents = record & 15, _CATEGORY_OF_INDEX[record >> 5 & 3], record >> 8 & 255
        listed |= (aifsn > 0 and 0 < exponents & 15 <= exponents >> 4) << category
        packed |= (exponents << 4 | aifsn) << _RULE_BITS * category
        limits |= record >> 16 << _LIMIT_BITS * category if record >> 16 < 1 << _LIMIT_BITS else 0
    return (packed, limits) if listed == 0b1111 else (0, 0)


@inner
def beacon_interval(beacon: Record) -> int:
    """In ns. A text trace does not print it."""
    return (beacon.interval or _USUAL_INTERVAL) * _TIME_UNIT


@inner
def txop_limit(packed: int, category: int) -> int:
    """In ns; 0 allows one frame and its response."""
    return (packed >> _LIMIT_BITS * category) % (1 << _LIMIT_BITS) * _LIMIT_UNIT


def unpack_rules(packed: int) -> tuple[Rules, ...]:
    records = (packed >> _RULE_BITS * category for category in range(4))
    return tuple(Rules(record & 15, (1 << (record >> 4 & 15)) - 1, (1 << (record >> 8 & 15)) - 1) for record in records)
