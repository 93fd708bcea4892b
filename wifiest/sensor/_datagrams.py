"""Finding the UDP datagrams in captured packets."""

import numpy as np

from wifiest._support.compiled import inner, kernel
from wifiest._support.records import Record, Records
from wifiest.readers import radio
from wifiest.readers.binary import be16, be32, le16, u8
from wifiest.readers.frames import FRAME, Bytes, clear

DATAGRAM = np.dtype(
    [
        ("time", "i8"),
        ("payload", "i8"),  # its offset in the block
        ("captured", "i8"),
        ("length", "i8"),
        ("port", "i8"),
        ("interface", "i8"),
        ("sender", "u4", 4),  # as an IPv6 address; IPv4 is mapped into it
        ("identity", "i8"),  # shared by the transmissions of one 802.11 frame
        ("may_repeat", "?"),
        ("outbound", "?"),  # on its way to an access point or out of this host, so it may be seen again
    ],
    align=True,
)

_ETHERNET, _COOKED, _COOKED_2 = 1, 113, 276
_LOOPBACK_LINKS, _RAW_LINKS = (0, 108), (12, 14, 101, 228, 229)
_RADIO_LINKS = tuple(radio.LINK_NAMES)
LINKS = (_ETHERNET, _COOKED, _COOKED_2, *_LOOPBACK_LINKS, *_RAW_LINKS, *_RADIO_LINKS)

_IPV4, _IPV6, _VLAN_TAGS = 0x0800, 0x86DD, (0x8100, 0x88A8, 0x9100)
_UDP, _FRAGMENT, _AUTHENTICATION, _PLAIN_EXTENSIONS = 17, 44, 51, (0, 43, 60)
_TO_DS, _BOTH_DS, _RETRY, _PROTECTED, _HT_CONTROL = 1, 3, 8, 0x40, 0x80
_OUTGOING = 4
_LEAST_DATAGRAM = 28
_ENCRYPTED = -1


def find_datagrams(data: Bytes, packets: Records) -> tuple[Records, int]:
    """The datagrams in a block with its pcap.PACKET index, and the number of encrypted 802.11 data frames."""
    found = np.zeros(packets["captured"].sum() // _LEAST_DATAGRAM + 1, DATAGRAM)
    count, encrypted = _scan(data, packets, np.empty(1, FRAME), found)
    return found[:count], encrypted


@kernel
def _scan(data: Bytes, packets: Records, scratch: Records, found: Records) -> tuple[int, int]:
    count = encrypted = 0
    for index in range(len(packets)):
        packet: Record = packets[index]
        at, end = packet.offset, packet.offset + packet.captured
        if packet.link in _RADIO_LINKS:
            clear(scratch[0], packet.time, packet.resolution)
            header, flags = radio.read_radio_header(data, at, end, packet.link, scratch[0])
            sound = header >= 0 and not flags & radio.BAD_FCS
            added = _wireless(data, at + header, end, flags & radio.PADDED != 0, found, count) if sound else 0
        else:
            added = _wired(data, at, end, packet.link, found[count])
        encrypted += added == _ENCRYPTED
        for _ in range(added):
            datagram: Record = found[count]
            datagram.time, datagram.interface = packet.time, packet.interface
            count += 1
    return count, encrypted


@inner
def _wired(data: Bytes, at: int, end: int, link: int, datagram: Record) -> int:
    if at + _LEAST_DATAGRAM > end:
        return 0
    datagram.outbound = datagram.may_repeat = False
    if link == _ETHERNET:
        return _typed(data, be16(data, at + 12), at + 14, end, datagram)
    if link == _COOKED:
        datagram.outbound = be16(data, at) == _OUTGOING
        return _typed(data, be16(data, at + 14), at + 16, end, datagram)
    if link == _COOKED_2:
        datagram.outbound = u8(data, at + 10) == _OUTGOING
        return _typed(data, be16(data, at), at + 20, end, datagram)
    if link in _LOOPBACK_LINKS:
        return _internet(data, at + 4, end, datagram)
    return _internet(data, at, end, datagram) if link in _RAW_LINKS else 0


@inner
def _wireless(data: Bytes, at: int, end: int, padded: bool, found: Records, first: int) -> int:
    """Fill found[first:] from one 802.11 frame, and return how many datagrams it holds."""
    if at + 32 > end or u8(data, at) & 0x4F != 0x08 or u8(data, at + 22) & 15:  # no data, or a later fragment
        return 0
    bits, has_qos = u8(data, at + 1), u8(data, at) & 0x80 != 0
    if bits & _PROTECTED:
        return _ENCRYPTED
    size = 30 if bits & _BOTH_DS == _BOTH_DS else 24
    aggregate = has_qos and u8(data, at + size) & 0x80 != 0
    size += (6 if bits & _HT_CONTROL else 2) if has_qos else 0
    body, count = at + size + (-size % 4 if padded else 0), 0
    while body + 14 <= end:
        start, stop = (body + 14, body + 14 + be16(data, body + 12)) if aggregate else (body, end)
        datagram: Record = found[first + count]
        if _logical_link(data, start, min(stop, end), datagram):
            sequence = le16(data, at + 22)
            identity = _mixed(data, at + 10, at + 16, sequence << 16 | count)
            datagram.identity = _mixed(data, start, datagram.payload + datagram.captured, identity)
            datagram.may_repeat = bits & _RETRY != 0 or sequence != 0  # some drivers never set Retry
            datagram.outbound = bits & _BOTH_DS == _TO_DS
            count += 1
        body = stop + (body - stop) % 4
    return count


@inner
def _mixed(data: Bytes, start: int, stop: int, digest: int) -> int:
    """Fold bytes into an FNV-1a hash."""
    for at in range(start, stop):
        digest = (digest ^ u8(data, at)) * 0x100000001B3
    return digest


@inner
def _logical_link(data: Bytes, at: int, end: int, datagram: Record) -> int:
    if at < end and u8(data, at) <= 2:  # a mesh header, with this many addresses
        at += 6 + 6 * u8(data, at)
    if at + 8 > end or be32(data, at) != 0xAAAA0300:
        return 0
    return _typed(data, be16(data, at + 6), at + 8, end, datagram)


@inner
def _typed(data: Bytes, ether_type: int, at: int, end: int, datagram: Record) -> int:
    while ether_type in _VLAN_TAGS and at + 4 <= end:
        ether_type, at = be16(data, at + 2), at + 4
    return _internet(data, at, end, datagram) if ether_type in (_IPV4, _IPV6) else 0


@inner
def _internet(data: Bytes, at: int, end: int, datagram: Record) -> int:
    if at + _LEAST_DATAGRAM > end:
        return 0
    if u8(data, at) >> 4 == 6:
        return _internet_6(data, at, end, datagram)
    size = 4 * (u8(data, at) & 15)
    if u8(data, at) >> 4 != 4 or size < 20 or u8(data, at + 9) != _UDP or be16(data, at + 6) & 0x1FFF:
        return 0
    datagram.sender[0] = datagram.sender[1] = 0
    datagram.sender[2], datagram.sender[3] = 0xFFFF, be32(data, at + 12)
    length = be16(data, at + 2)  # 0 where the network card is left to fill it in
    return _udp(data, at + size, min(end, at + length) if length else end, datagram)


@inner
def _internet_6(data: Bytes, at: int, end: int, datagram: Record) -> int:
    if at + 48 > end:
        return 0
    for word in range(4):
        datagram.sender[word] = be32(data, at + 8 + 4 * word)
    kind, end = u8(data, at + 6), min(end, at + 40 + be16(data, at + 4))
    at += 40
    while kind != _UDP and at + 8 <= end:
        if kind in _PLAIN_EXTENSIONS:
            size = 8 + 8 * u8(data, at + 1)
        elif kind == _AUTHENTICATION:
            size = 8 + 4 * u8(data, at + 1)
        elif kind == _FRAGMENT and be16(data, at + 2) < 8:
            size = 8
        else:
            return 0
        kind, at = u8(data, at), at + size
    return _udp(data, at, end, datagram)


@inner
def _udp(data: Bytes, at: int, end: int, datagram: Record) -> int:
    if at + 8 > end or be16(data, at + 4) < 8:
        return 0
    datagram.port, datagram.payload, datagram.length = be16(data, at + 2), at + 8, be16(data, at + 4) - 8
    datagram.captured = min(datagram.length, end - at - 8)
    return 1
