"""Captured packets to frames."""

from collections.abc import Iterator

import numpy as np

from wifiest._support.compiled import inner, kernel
from wifiest._support.errors import InputError
from wifiest._support.records import NONE, Record, Records
from wifiest.readers import frames as f
from wifiest.readers import radio
from wifiest.readers.binary import be16, be32, le16, u8
from wifiest.readers.frames import FRAME, Bytes, ReadLog, clear, is_group
from wifiest.readers.pcap import read_packets
from wifiest.readers.stream import ByteStream

_OTHER_LINKS = {0: "loopback", 1: "Ethernet", 9: "PPP", 101: "raw IP", 113: "Linux cooked", 276: "Linux cooked"}
_MAX_FOREIGN = 1_000_000  # packets of other link types before the first 802.11 frame
_CONTROL_KINDS = np.full(16, f.CONTROL)  # by subtype
_CONTROL_KINDS[[8, 9, 11, 12, 13]] = f.BLOCK_ACK_REQUEST, f.BLOCK_ACK, f.RTS, f.CTS, f.ACK
_TO_DS, _FROM_DS, _RETRY = 1, 2, 8

HOW_TO_CAPTURE = (
    "Capture in monitor mode (iw dev wlan0 set type monitor; tcpdump -i wlan0 -w FILE), "
    "or in ns-3 call EnablePcap on the Wi-Fi PHY helper."
)


def read_capture(stream: ByteStream, log: ReadLog, block_bytes: int) -> Iterator[Records]:
    for data, packets in read_packets(stream, log, block_bytes):
        if len(frames := decode_packets(data, packets, log)):
            yield frames
        if log.other_links.total() == log.records > _MAX_FOREIGN:
            break
    if log.records and log.other_links.total() == log.records:
        link = log.other_links.most_common(1)[0][0]
        name = _OTHER_LINKS.get(link, f"link type {link}")
        raise InputError(f"{stream.name} holds {name} packets, which say nothing of the radio. {HOW_TO_CAPTURE}")


def decode_packets(data: Bytes, packets: Records, log: ReadLog) -> Records:
    """The frames in `data`, given its pcap.PACKET index."""
    links = packets["link"]
    mixed = links.min() != links.max()
    for link in np.unique(links).tolist() if mixed else [int(links[0])]:
        if link in radio.LINK_NAMES:
            log.detail = log.detail or radio.LINK_NAMES[link]
        else:
            log.other_links[link] += int(np.count_nonzero(links == link))
            packets = packets[packets["link"] != link]
    frames = np.empty(len(packets), FRAME)
    count, damaged = _decode(data, packets, frames)
    log.damaged += damaged
    return frames[:count]


@kernel
def _decode(data: Bytes, packets: Records, frames: Records) -> tuple[int, int]:
    count = damaged = 0
    for index in range(len(packets)):
        packet: Record = packets[index]
        frame: Record = frames[count]
        clear(frame, packet.time, packet.resolution)
        frame.node = packet.interface
        end = packet.offset + packet.captured
        header, flags = radio.read_radio_header(data, packet.offset, end, packet.link, frame)
        if header >= 0 and packet.captured < min(header + 10, packet.length):  # cut before any address
            header = radio.MALFORMED
        damaged += header == radio.MALFORMED
        if header < 0:
            continue
        frame.length = packet.length - header + (0 if flags & radio.HAS_FCS else 4)
        if packet.link == radio.BARE and _is_delimiter(data, packet):
            header, frame.length, frame.aggregate = 4, le16(data, packet.offset) & 0x3FFF, packet.time
        if not flags & radio.BAD_FCS:
            mac_header = _mac_header(data, packet.offset + header, end, frame)
            if flags & radio.PADDED and frame.length >= mac_header + 8:
                frame.length -= -mac_header % 4
        count += 1
    return count, damaged


@inner
def _is_delimiter(data: Bytes, packet: Record) -> bool:
    """ns-3's bare captures keep the delimiter in front of each A-MPDU subframe."""
    if packet.captured < 14 or u8(data, packet.offset + 3) != 0x4E:
        return False
    return 0 <= packet.length - 4 - (le16(data, packet.offset) & 0x3FFF) < 4


@inner
def _address(data: Bytes, at: int, end: int) -> int:
    return be16(data, at) << 32 | be32(data, at + 2) if at + 6 <= end else NONE


@inner
def _mac_header(data: Bytes, at: int, end: int, frame: Record) -> int:
    """Fill in the MAC's part of `frame` from as much as was captured, and return the header's size."""
    if at + 10 > end:
        return 0
    control, bits, duration = u8(data, at), u8(data, at + 1), le16(data, at + 2)
    frame_type, subtype = control >> 2 & 3, control >> 4
    if control & 3 or frame_type == 3:
        return 0
    frame.nav = duration * 1000 if duration < 0x8000 else 0
    frame.receiver = _address(data, at + 4, end)
    second = _address(data, at + 10, end)
    if frame_type == 1:
        frame.kind = _CONTROL_KINDS[subtype]
        if frame.kind == f.CTS or frame.kind == f.ACK:
            frame.length = 14  # whatever the FCS flag claims
        elif subtype != 7 and second != NONE:  # a control wrapper has no sender there
            frame.sender = second & ~(1 << 40)  # VHT signals bandwidth in the group bit
        return 0
    if is_group(second):
        frame.receiver = NONE
        return 0
    frame.sender = second
    if at + 24 <= end:
        frame.sequence = le16(data, at + 22) >> 4
    frame.flags |= f.HAS_RETRY | (f.RETRY if bits & _RETRY else 0)
    direction = bits & (_TO_DS | _FROM_DS)
    if direction != _TO_DS | _FROM_DS:
        frame.bssid = _address(data, at + (4 if direction == _TO_DS else 10 if direction == _FROM_DS else 16), end)
    if frame_type == 0:
        frame.kind = f.BEACON if subtype == 8 else f.MANAGEMENT
        if subtype == 8 and at + 36 <= end and le16(data, at + 34) & 0x400:
            frame.flags |= f.SHORT_SLOT
        if subtype == 14:
            frame.flags |= f.NO_ACK
        return 24
    frame.kind = f.DATA
    size = 30 if direction == _TO_DS | _FROM_DS else 24
    if not subtype & 8:
        return size
    frame.flags |= f.QOS
    quality = u8(data, at + size) if at + size < end else 0
    frame.flags |= (f.NO_ACK if quality & 0x60 else 0) | (0 if quality & 15 in (0, 3) else f.OTHER_PRIORITY)
    return size + 2
