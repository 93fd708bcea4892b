"""The UDP datagram in a packet: Ethernet, Linux's cooked headers, IPv4 and IPv6."""

import numpy as np

from wifiest._support.compiled import inner
from wifiest._support.records import Record
from wifiest.readers.binary import be16, be32, u8
from wifiest.readers.frames import Bytes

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

_ETHERNET, COOKED, COOKED_2 = 1, 113, 276
_LOOPBACK_LINKS, _RAW_LINKS = (0, 108), (12, 14, 101, 228, 229)
WIRED_LINKS = (_ETHERNET, COOKED, COOKED_2, *_LOOPBACK_LINKS, *_RAW_LINKS)
LEAST_DATAGRAM = 28  # bytes: the IPv4 and UDP headers

_IPV4, _IPV6, _VLAN_TAGS = 0x0800, 0x86DD, (0x8100, 0x88A8, 0x9100)
_UDP, _FRAGMENT, _AUTHENTICATION, _PLAIN_EXTENSIONS = 17, 44, 51, (0, 43, 60)
_OUTGOING = 4


@inner
def read_wired(data: Bytes, at: int, end: int, link: int, datagram: Record) -> int:
    """Fill in `datagram` and return 1, or return 0 if the packet does not begin one."""
    if at + LEAST_DATAGRAM > end:
        return 0
    datagram.outbound = datagram.may_repeat = False
    if link == _ETHERNET:
        return read_typed(data, be16(data, at + 12), at + 14, end, datagram)
    if link == COOKED:
        datagram.outbound = be16(data, at) == _OUTGOING
        return read_typed(data, be16(data, at + 14), at + 16, end, datagram)
    if link == COOKED_2:
        datagram.outbound = u8(data, at + 10) == _OUTGOING
        return read_typed(data, be16(data, at), at + 20, end, datagram)
    if link in _LOOPBACK_LINKS:
        return _internet(data, at + 4, end, datagram)
    return _internet(data, at, end, datagram) if link in _RAW_LINKS else 0


@inner
def read_typed(data: Bytes, ether_type: int, at: int, end: int, datagram: Record) -> int:
    """Like `read_wired`, for what follows an EtherType."""
    while ether_type in _VLAN_TAGS and at + 4 <= end:
        ether_type, at = be16(data, at + 2), at + 4
    return _internet(data, at, end, datagram) if ether_type in (_IPV4, _IPV6) else 0


@inner
def _internet(data: Bytes, at: int, end: int, datagram: Record) -> int:
    if at + LEAST_DATAGRAM > end:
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
