"""Finding the UDP datagrams in captured packets."""

import numpy as np

from wifiest._support.compiled import inner, kernel
from wifiest._support.records import Record, Records
from wifiest.readers import mac, radio, radiotap
from wifiest.readers.binary import be16, be32, le16, u8
from wifiest.readers.frames import FRAME, Bytes, clear
from wifiest.readers.internet import DATAGRAM, LEAST_DATAGRAM, WIRED_LINKS, read_typed, read_wired

_RADIO_LINKS = tuple(radio.LINK_NAMES)
LINKS = (*WIRED_LINKS, *_RADIO_LINKS)

_ENCRYPTED = -1


def find_datagrams(data: Bytes, packets: Records) -> tuple[Records, int]:
    """The datagrams in a block with its pcap.PACKET index, and the number of encrypted 802.11 data frames."""
    found = np.zeros(packets["captured"].sum() // LEAST_DATAGRAM + 1, DATAGRAM)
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
            header, flags = radio.read_radio_header(data, at, end, packet.link, True, scratch[0])
            sound = header >= 0 and not flags & radiotap.BAD_FCS
            added = _wireless(data, at + header, end, flags & radiotap.PADDED != 0, found, count) if sound else 0
        else:
            added = read_wired(data, at, end, packet.link, found[count])
        encrypted += added == _ENCRYPTED
        for _ in range(added):
            datagram: Record = found[count]
            datagram.time, datagram.interface = packet.time, packet.interface
            count += 1
    return count, encrypted


@inner
def _wireless(data: Bytes, at: int, end: int, padded: bool, found: Records, first: int) -> int:
    """Fill found[first:] from one 802.11 frame, and return how many datagrams it holds."""
    if at + 32 > end or not mac.begins_msdu(data, at):
        return 0
    bits, size = u8(data, at + 1), mac.header_size(data, at)
    if bits & mac.PROTECTED:
        return _ENCRYPTED
    aggregate = mac.quality_control(data, at, end) & mac.AMSDU != 0
    body, count = at + size + (-size % 4 if padded else 0), 0
    while body + 14 <= end:
        start, stop = (body + 14, body + 14 + be16(data, body + 12)) if aggregate else (body, end)
        datagram: Record = found[first + count]
        if _logical_link(data, start, min(stop, end), datagram):
            sequence = le16(data, at + 22)
            identity = _mixed(data, at + 10, at + 16, sequence << 16 | count)
            datagram.identity = _mixed(data, start, datagram.payload + datagram.captured, identity)
            datagram.may_repeat = bits & mac.RETRY != 0 or sequence != 0  # some drivers never set Retry
            datagram.outbound = bits & mac.BOTH_DS == mac.TO_DS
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
    return read_typed(data, be16(data, at + 6), at + 8, end, datagram)
