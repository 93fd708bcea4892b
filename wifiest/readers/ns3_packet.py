"""A packet as ns-3 prints it: the MAC header's fields, and the length added up from the headers."""

import numpy as np

from wifiest._support.compiled import inner
from wifiest._support.records import NONE, Record
from wifiest.dcf.airtime import signalled_airtime
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers.binary import u8
from wifiest.readers.frames import Bytes
from wifiest.readers.text import after, find_byte, integer, pattern, starts_with


def _table(names: list[str]) -> Bytes:
    return np.array([list(name.ljust(24, "\0").encode()) for name in names], np.uint8)


# name: (subtype, bytes with FCS). Management bodies are not printed in full, so theirs are typical sizes.
_TYPES = {
    "DATA": (0x20, 28),
    "QOSDATA_NULL": (0x2C, 30),
    "QOSDATA": (0x28, 30),
    "CTL_ACK": (0x1D, 14),
    "CTL_RTS": (0x1B, 20),
    "CTL_CTS": (0x1C, 14),
    "CTL_BACKRESP": (0x19, 32),
    "CTL_BACKREQ": (0x18, 24),
    "CTL_TRIGGER": (0x12, 34),
    "CTL_PSPOLL": (0x1A, 20),
    "CTL_END": (0x1E, 20),
    "CTL_": (0x10, 20),
    "MGT_BEACON": (0x08, 64),
    "MGT_ACTION": (0x0D, 37),
    "MGT_": (0x00, 56),
}
_TYPE_NAMES, _TYPE_FACTS = _table(list(_TYPES)), np.array(list(_TYPES.values()))
_QOS_NULL, _QOS_DATA = map(list(_TYPES).index, ("QOSDATA_NULL", "QOSDATA"))

_AMSDU_HEADER = 14
_FIXED_HEADERS = {
    "WifiMacTrailer": 0,
    "LlcSnapHeader": 8,
    "ArpHeader": 28,
    "UdpHeader": 8,
    "AmsduSubframeHeader": _AMSDU_HEADER,
    "dot11s::MeshHeader": 6,
    "SeqTsHeader": 12,
}
_HEADER_NAMES, _HEADER_SIZES = _table(list(_FIXED_HEADERS)), np.array(list(_FIXED_HEADERS.values()))

_MAC_HEADER, _SUBFRAME, _NAMESPACE = map(pattern, ("WifiMacHeader (", "EOF = ", "ns3::"))
_IPV4, _IPV6, _PAYLOAD, _FRAGMENT = map(pattern, ("Ipv4Header (", "Ipv6Header (", "Payload (size=", "Fragment ["))
_IPV4_LENGTH, _IPV6_LENGTH, _SUBFRAME_LENGTH = map(pattern, ("length: ", "Payload Length ", "length = "))
_AMSDU, _NORMAL_ACK, _UPLINK_LENGTH = map(pattern, ("ns3::Amsdu", "Normal", "UL Length="))
_EQUALS, _CLOSE, _COLON, _SPACE, _SQUARE = b"=): ]"


def _label(text: str) -> int:
    return int.from_bytes(text.encode(), "big")


# A field is known by the last letters of its name.
_TO_DS, _FROM_DS, _RETRY, _DURATION, _SEQUENCE, _POLICY = map(_label, ("oDS", "mDS", "try", "/ID", "ber", "ack"))
_TID = _label("tid")
_BSSID, _AS_RECEIVER, _AS_SENDER, _RA, _TA, _DA, _SA = map(_label, ("SID", "RA)", "TA)", "RA", "TA", "DA", "SA"))


@inner
def read_packet(data: Bytes, at: int, end: int, frame: Record) -> bool:
    """Fill in `frame` from the text in [at, end). False if the text is damaged."""
    while end > at and u8(data, end - 1) <= _SPACE:
        end -= 1
    header = after(data, at, end, _MAC_HEADER)
    row = _match(data, header, end, _TYPE_NAMES)
    if row == NONE or (u8(data, end - 1) != _CLOSE and u8(data, end - 1) != _SQUARE):
        return False
    subtype, length = _TYPE_FACTS[row, 0], _TYPE_FACTS[row, 1]
    frame.kind = k.KIND[subtype]
    frame.flags |= f.QOS if row == _QOS_DATA else f.QOS | f.EMPTY if row == _QOS_NULL else 0
    body = _read_fields(data, header, end, frame)
    frame.counter = k.UNNUMBERED if frame.sequence == NONE else k.COUNTER[subtype]
    if frame.kind == k.TRIGGER:
        asked = integer(data, after(data, body, end, _UPLINK_LENGTH), end, 10)[0]
        frame.detail, frame.flags = signalled_airtime(asked & 0xFFF) if asked > 0 else 0, frame.flags | f.INEXACT
    if after(data, at, header, _SUBFRAME) != NONE:
        length = _aggregate_length(data, at, end, frame)
    elif frame.kind == k.DATA:
        length += _body_length(data, body, end, frame)
    elif frame.kind == k.MANAGEMENT or frame.kind == k.BEACON:
        frame.flags |= f.INEXACT
    frame.length = length
    return 0 < length < 1 << 24


@inner
def _match(data: Bytes, at: int, end: int, names: Bytes) -> int:
    """The first row of `names` that the text starts with, or NONE."""
    for row in range(len(names)):
        size = 0
        while names[row, size] and 0 <= at < end - size and u8(data, at + size) == names[row, size]:
            size += 1
        if not names[row, size]:
            return row
    return NONE


@inner
def _number(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """Like `integer`. After some subframes ns-3 leaves its stream in hexadecimal, which a letter then betrays."""
    decimal, hexadecimal = integer(data, at, end, 10), integer(data, at, end, 16)
    return hexadecimal if hexadecimal[1] > decimal[1] else decimal


@inner
def _address(data: Bytes, at: int, end: int) -> int:
    address = 0
    for place in range(at, at + 18, 3):
        byte, stop = integer(data, place, min(place + 2, end), 16)
        if stop != place + 2:
            return NONE
        address = address << 8 | byte
    return address


@inner
def _read_fields(data: Bytes, at: int, end: int, frame: Record) -> int:
    """Read the MAC header's fields, and return the place after it."""
    destination = source = NONE
    to_ds = from_ds = 0
    label = 0
    while at < end and (u8(data, at) != _CLOSE or (at + 1 < end and u8(data, at + 1) == _EQUALS)):
        byte = u8(data, at)
        at += 1
        if byte != _EQUALS:
            label = (label << 8 | byte) & 0xFFFF_FFFF_FFFF
            continue
        name = label & 0xFFFFFF
        if at + 17 < end and u8(data, at + 2) == _COLON:
            address = _address(data, at, end)
            at += 17
            if name == _AS_RECEIVER or name & 0xFFFF == _RA:
                frame.receiver = address
            elif name == _AS_SENDER or name & 0xFFFF == _TA:
                frame.sender = address
            elif name & 0xFFFF == _DA:
                destination = address
            elif name & 0xFFFF == _SA:
                source = address
            if name == _BSSID or label >> 32 == _BSSID & 0xFFFF:  # also BSSID(RA) and BSSID(TA)
                frame.bssid = address
        elif name == _POLICY and not starts_with(data, at, end, _NORMAL_ACK):
            frame.flags |= f.NO_ACK
        else:
            value, at = _number(data, at, end) if name == _DURATION else integer(data, at, end, 10)
            if name == _TO_DS:
                to_ds = value
            elif name == _FROM_DS:
                from_ds = value
            elif name == _RETRY:
                frame.flags |= f.HAS_RETRY | (f.RETRY if value > 0 else 0)
            elif name == _DURATION:
                frame.nav = 1000 * value if 0 <= value < 0x8000 else 0
            elif name == _TID:
                frame.priority = value & 7
            elif name == _SEQUENCE:  # SeqNumber follows FragNumber, and so overwrites it
                frame.sequence = value & 0xFFF
    if frame.receiver == NONE:
        frame.receiver = frame.bssid if to_ds == 1 else destination
    if frame.sender == NONE:
        frame.sender = frame.bssid if from_ds == 1 else source
    return at + 1


@inner
def _aggregate_length(data: Bytes, at: int, end: int, frame: Record) -> int:
    length = frame.mpdus = 0
    at = after(data, at, end, _SUBFRAME)
    while at != NONE:
        size = _number(data, after(data, at, end, _SUBFRAME_LENGTH), end)[0]
        length += -length % 4 + 4 + max(size, 0)
        frame.mpdus += 1
        at = after(data, at, end, _SUBFRAME)
    return length


@inner
def _body_length(data: Bytes, at: int, end: int, frame: Record) -> int:
    length = 0
    while at < end:
        if starts_with(data, at, end, _NAMESPACE):
            at += len(_NAMESPACE)
            row = _match(data, at, end, _HEADER_NAMES)
            version_4 = starts_with(data, at, end, _IPV4)
            if version_4 or starts_with(data, at, end, _IPV6):
                size = integer(data, after(data, at, end, _IPV4_LENGTH if version_4 else _IPV6_LENGTH), end, 10)[0]
                length += max(size, 0) + (0 if version_4 else 40)
                at = after(data, at, end, _AMSDU)  # the IP length covers all up to the next MSDU
                if at == NONE:
                    break
                length += -length % 4 + _AMSDU_HEADER
            elif row == NONE:
                frame.flags |= f.INEXACT
            else:
                length += _HEADER_SIZES[row]
        elif starts_with(data, at, end, _PAYLOAD):
            length += max(integer(data, at + len(_PAYLOAD), end, 10)[0], 0)
        elif starts_with(data, at, end, _FRAGMENT):
            first, place = integer(data, at + len(_FRAGMENT), end, 10)
            length += max(integer(data, place + 1, end, 10)[0] - first, 0)
        at = find_byte(data, at, end, _SPACE) + 1
    return length
