"""Captured packets to frames."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from wifiest._support.compiled import inner, kernel
from wifiest._support.errors import InputError
from wifiest._support.records import Record, Records, join
from wifiest._support.stream import ByteStream
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers import mac, radio, radiotap, remote
from wifiest.readers.binary import le16, u8
from wifiest.readers.bodies import MOST_NOTES, read_body
from wifiest.readers.checksum import crc_flag
from wifiest.readers.files import packets_of
from wifiest.readers.frames import FRAME, Bytes, ReadLog, clear
from wifiest.readers.internet import WIRED_LINKS
from wifiest.readers.named_channels import HOMES, settle_channel

_OTHER_LINKS = {0: "loopback", 1: "Ethernet", 9: "PPP", 101: "raw IP", 113: "Linux cooked", 276: "Linux cooked"}
_MAX_FOREIGN = 1_000_000  # packets of other link types before the first 802.11 frame
_FCS_BYTES = _DELIMITER_BYTES = 4
_DELIMITER_MARK = ord("N")
_SHORTEST_HEADER = 10  # bytes up to the end of the first address
_SAMPLED = 1024  # packets of each block, which give the channels' shares to within 3 points

HOW_TO_CAPTURE = (
    "Capture in monitor mode (iw dev wlan0 set type monitor; tcpdump -i wlan0 -w FILE), "
    "or in ns-3 call EnablePcap on the Wi-Fi PHY helper."
)


def read_capture(stream: ByteStream, log: ReadLog, block_bytes: int) -> Iterator[Records]:
    for data, packets in packets_of(stream, log, block_bytes):
        if len(frames := decode_packets(data, packets, log)):
            yield frames
        if log.other_links.total() == log.records > _MAX_FOREIGN:
            break
    if log.records and log.other_links.total() == log.records:
        link = log.other_links.most_common(1)[0][0]
        name = _OTHER_LINKS.get(link, f"link type {link}")
        raise InputError(f"{stream.name} holds {name} packets, which say nothing of the radio. {HOW_TO_CAPTURE}")


def busiest_frequency(stream: ByteStream) -> int | None:
    """That of the channel with the most frames in a file, by a sample of them all. The stream is then rewound."""
    log, heard = ReadLog(), Counter[int]()
    with suppress(InputError):  # the reading proper reports it, after the frames before it
        for data, packets in packets_of(stream, log):
            stride = 1 if log.records == len(packets) else len(packets) // _SAMPLED | 1  # odd, as ACKs alternate
            frames = decode_packets(data, packets[::stride].copy(), log)
            frequencies, counts = np.unique(frames["frequency"][~k.is_note(frames["kind"])], return_counts=True)
            heard.update(dict(zip(frequencies.tolist(), (stride * counts).tolist(), strict=True)))
    stream.rewind()
    return max(filter(None, heard), key=heard.__getitem__, default=None)


def decode_packets(data: Bytes, packets: Records, log: ReadLog) -> Records:
    """The frames in `data`, given its pcap.PACKET index."""
    packets = radio_packets(data, packets, log)
    if log.ssids:
        log.ssids.hear_packets(data, packets)
    if log.homes is None:
        log.homes = np.zeros(1, HOMES)
    parts: list[Records] = []
    while len(packets) or not parts:
        frames = np.empty(len(packets) + MOST_NOTES + 1, FRAME)
        taken, count, damaged = _decode(data, packets, radio.has_rare_headers(packets), log.homes, frames)
        log.damaged += damaged
        packets, parts = packets[taken:], [*parts, frames[:count]]
    return parts[0] if len(parts) == 1 else join(*parts)


def radio_packets(data: Bytes, packets: Records, log: ReadLog) -> Records:
    """The packets that hold an 802.11 frame, without any wrapping that took it to the capturing host."""
    links = packets["link"]
    if not len(links) or (links[0] in radio.LINK_NAMES and (links == links[0]).all()):
        log.detail = log.detail or (radio.LINK_NAMES[links[0]] if len(links) else "")
        return packets
    if np.isin(links, WIRED_LINKS).any():
        packets = remote.unwrapped(data, packets)
    for link in np.unique(packets["link"]).tolist():
        if link in radio.LINK_NAMES:
            log.detail = log.detail or radio.LINK_NAMES[link]
        else:
            log.other_links[link] += int(np.count_nonzero(packets["link"] == link))
            packets = packets[packets["link"] != link]
    return packets


@kernel
def _decode(data: Bytes, packets: Records, rare: radio.Rare, homes: Records, frames: Records) -> tuple[int, int, int]:
    """Returns the packets taken, which is all unless notes fill `frames`, the records written, and damaged packets."""
    count = damaged = 0
    for index in range(len(packets)):
        if count + MOST_NOTES >= len(frames):
            return index, count, damaged
        packet: Record = packets[index]
        header, body = read_packet(data, packet, rare, frames[count])
        damaged += header == radiotap.MALFORMED
        if header >= 0:
            first, count = count, count + 1
            if body:
                count = read_body(data, header, body, body_end(packet, header, frames[first]), frames, count)
            settle_channel(frames[first], homes[0])
            for note in range(first + 1, count):
                frames[note].frequency = frames[first].frequency
    return len(packets), count, damaged


@inner
def read_packet(data: Bytes, packet: Record, rare: radio.Rare, frame: Record) -> tuple[int, int]:
    """Fill in `frame` from its headers. Returns where the MAC header starts (negative without a frame) and the body."""
    clear(frame, packet.time, packet.resolution)
    frame.node = packet.interface
    frame.flags |= f.AFTER_LOSS if packet.after_loss else 0
    end = packet.offset + packet.captured
    size, flags = radio.read_radio_header(data, packet.offset, end, packet.link, rare, frame)
    if size < 0:
        return size, 0
    frame.tuned = frame.frequency = frame.frequency if frame.frequency >= radiotap.LOWEST_CHANNEL else 0
    flags |= radiotap.BAD_FCS if packet.bad_fcs else 0
    flags &= ~radiotap.HAS_FCS if packet.lacks_fcs and packet.link == radio.BARE else -1
    if frame.kind == k.UNDECODED or flags & radiotap.BAD_PREAMBLE:
        return end, 0
    if packet.captured < min(size + _SHORTEST_HEADER, packet.length):
        return radiotap.MALFORMED, 0
    frame.length = max(frame.length, packet.length - size) + (0 if flags & radiotap.HAS_FCS else _FCS_BYTES)
    if packet.link == radio.BARE and _is_delimiter(data, packet):
        size, frame.length, frame.aggregate = _DELIMITER_BYTES, le16(data, packet.offset) & 0x3FFF, packet.time
    header = packet.offset + size
    header_size = mac.read_header(data, header, end, frame)
    padding = -header_size % 4 if flags & radiotap.PADDED and frame.length >= header_size + 8 else 0
    frame.length -= padding
    frame.flags |= f.FLAGGED_BAD if flags & radiotap.BAD_FCS else 0
    if flags & radiotap.HAS_FCS and end - header == frame.length + padding >= header_size + _FCS_BYTES:
        frame.flags |= crc_flag(data, header, header + header_size, header + header_size + padding, end)
    has_news = frame.kind != k.DATA and frame.kind != k.ACK and header_size > 0
    return header, header + header_size if has_news else 0


@inner
def body_end(packet: Record, header: int, frame: Record) -> int:
    return min(packet.offset + packet.captured, header + frame.length - _FCS_BYTES)


@inner
def _is_delimiter(data: Bytes, packet: Record) -> bool:
    """ns-3's bare captures keep the delimiter in front of each A-MPDU subframe."""
    if packet.captured < _DELIMITER_BYTES + _SHORTEST_HEADER or u8(data, packet.offset + 3) != _DELIMITER_MARK:
        return False
    return 0 <= packet.length - _DELIMITER_BYTES - (le16(data, packet.offset) & 0x3FFF) < 4
