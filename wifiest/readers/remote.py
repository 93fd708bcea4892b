"""Frames that reach the capturing host in a wrapping: Linux's cooked header, or UDP from an access point.

The port can be set freely, so each wrapping is known by its content.
"""

import numpy as np

from wifiest._support.compiled import inner, kernel
from wifiest._support.records import NONE, Record, Records
from wifiest.readers import radio
from wifiest.readers import remote_headers as remote
from wifiest.readers.binary import be16, be32, le16, le32, u8
from wifiest.readers.frames import Bytes
from wifiest.readers.internet import COOKED, COOKED_2, DATAGRAM, WIRED_LINKS, read_wired

_HARDWARE, _LINK_OF_HARDWARE = np.array(list(radio.LINK_OF_HARDWARE.items())).T.copy()
_TZSP_CONTENT, _LINK_OF_TZSP = np.array([(119, radio.PRISM), (126, radio.RADIOTAP), (127, radio.AVS)]).T.copy()
_TZSP_BARE = 18
_PEEK_MAGIC, _PEEK_WITH_RADIOTAP, _PEEK_RADIOTAP_AT = 0x00FFABCD, 3, 13
_HAS_CHANNEL = 8  # in radiotap's bitmap
_SHORTEST = 14  # bytes: the shortest header and the shortest frame


def unwrapped(data: Bytes, packets: Records) -> Records:
    """The same index, in which each packet that holds an 802.11 frame now begins at its radio header."""
    packets = packets.copy()
    _unwrap(data, packets, np.zeros(1, DATAGRAM))
    return packets


@kernel
def _unwrap(data: Bytes, packets: Records, datagrams: Records) -> None:
    datagram: Record = datagrams[0]
    for index in range(len(packets)):
        packet: Record = packets[index]
        at, end = packet.offset, packet.offset + packet.captured
        size, link = _cooked(data, at, end, packet.link)
        if link == NONE and packet.link in WIRED_LINKS and read_wired(data, at, end, packet.link, datagram):
            at, end = datagram.payload, datagram.payload + datagram.captured
            size, link = _sent_by_access_point(data, at, end, datagram.length)
            if link != NONE:  # each access point is a sniffer of its own
                packet.length, packet.interface = datagram.length, datagram.sender[3] & 0x7FFF
        if link != NONE:
            packet.link, packet.offset, packet.captured = link, at + size, end - at - size
            packet.length -= size


@inner
def _cooked(data: Bytes, at: int, end: int, link: int) -> tuple[int, int]:
    size, hardware_at = (16, 2) if link == COOKED else (20, 8)
    if link in (COOKED, COOKED_2) and at + size <= end:
        for row in range(len(_HARDWARE)):
            if be16(data, at + hardware_at) == _HARDWARE[row]:
                return size, _LINK_OF_HARDWARE[row]
    return 0, NONE


@inner
def _sent_by_access_point(data: Bytes, at: int, end: int, length: int) -> tuple[int, int]:
    """The bytes to skip in a datagram of `length`, and the link type of the rest; NONE if it holds no frame."""
    if at + _SHORTEST > end:
        return 0, NONE
    if be32(data, at) == _PEEK_MAGIC:
        return (_PEEK_RADIOTAP_AT, radio.RADIOTAP) if u8(data, at + 4) == _PEEK_WITH_RADIOTAP else (0, remote.PEEK)
    if u8(data, at) == 1 and u8(data, at + 1) <= 1:  # TZSP's version, and a frame received or sent
        if be16(data, at + 2) == _TZSP_BARE:
            return 0, remote.TZSP
        stop = remote.after_tags(data, at, end)
        for row in range(len(_TZSP_CONTENT)):
            if be16(data, at + 2) == _TZSP_CONTENT[row] and stop:
                return stop - at, _LINK_OF_TZSP[row]
    if at + remote.OLD_PEEK_BYTES <= end and length >= remote.ERM_BYTES + 10:
        if be32(data, at + 8) <= be32(data, at + 12) < 1 << 16 and be32(data, at + 4) < 1_000_000:
            if be32(data, at + 8) == length - remote.ERM_BYTES:
                return 0, remote.ERM
            if be32(data, at + 8) == length - remote.ERM_RADIO_BYTES:
                return 0, remote.ERM_RADIO
        sliced = be16(data, at + 4) or be16(data, at + 2)
        if 0 <= sliced - (length - remote.OLD_PEEK_BYTES) <= 4 and sliced <= be16(data, at + 2) and u8(data, at + 17):
            return 0, remote.OLD_PEEK
    if u8(data, at) == 0 and 8 <= le16(data, at + 2) <= length:
        if le32(data, at + 4) == radio.BARE:
            return 0, radio.PPI
        if u8(data, at + 1) == 0 and u8(data, at + 4) & _HAS_CHANNEL:
            return 0, radio.RADIOTAP
    return 0, NONE
