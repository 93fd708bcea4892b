"""Logged frames as the bytes of pcap records."""

import zlib
from typing import NamedTuple

import numpy as np

from wifiest.dcf.simulator.radiotap import BAD_FCS, FLAGS_AT, FREQUENCY_AT, SIGNAL_AT
from wifiest.dcf.simulator.state import ACK, BEACON, BLOCK_ACK, CTS, DATA, NO_PACKET, REQUEST, RTS, Record, inlined
from wifiest.dcf.simulator.timing import ACK_BYTES, BLOCK_ACK_BYTES, REQUEST_BYTES, RTS_BYTES

RECORD_HEADER = 16
LONGEST_RECORD = 2500

_CRC_TABLE = np.array([zlib.crc32(bytes([byte]), 0xFFFFFFFF) ^ 0xFFFFFFFF for byte in range(256)], np.int64)
_FRAME_CONTROL = np.array([0xB4, 0xC4, 0x0108, 0xD4, 0x94, 0x84, 0x80])  # by kind; data goes to the access point
_LENGTH = np.array([RTS_BYTES, ACK_BYTES, 0, ACK_BYTES, BLOCK_ACK_BYTES, REQUEST_BYTES, 53])
_FROM_STATION = np.array([kind in (RTS, DATA, REQUEST) for kind in range(BEACON + 1)])
_QOS, _RETRY = 0x80, 0x0800
_SNAP_HEADER, _EXPERIMENTAL, _IPV4 = 0x03AAAA, 0xB588, 0x0008  # as little-endian numbers
_BEACON_ELEMENTS = np.frombuffer(b"\x00\x08next-net\x01\x01\x8c", np.uint8)
_RECEIVER_SIGNAL = -40


class Layout(NamedTuple):
    """What stays the same throughout a capture."""

    templates: np.ndarray  # one radiotap header a row
    template_lengths: np.ndarray
    status_at: int
    tsft: bool
    qos: bool
    snap: int
    signals: np.ndarray  # dBm, by station
    cells: np.ndarray
    datagrams: np.ndarray  # the IP packets of all given packets, end to end
    datagram_edges: np.ndarray


@inlined
def _put(out: np.ndarray, at: int, value: int, size: int) -> None:
    for byte in range(size):
        out[at + byte] = value >> 8 * byte & 255


@inlined
def _address(role: int, number: int) -> int:
    """02:00:00:role:number, as a little-endian number. Stations are role 0, receivers 1 and neighbours 2."""
    return 2 | role << 24 | (number >> 8) << 32 | (number & 255) << 40


@inlined
def _put_mac_frame(out: np.ndarray, at: int, frame: Record, layout: Layout) -> None:
    """Everything but the FCS, into zeroed memory."""
    kind = frame.kind
    _put(out, at, _FRAME_CONTROL[kind] | _QOS * (kind == DATA and layout.qos) | _RETRY * frame.retry, 2)
    if kind == BEACON:
        _put_beacon(out, at, frame)
        return
    station, receiver = _address(0, frame.station + 1), _address(1, layout.cells[frame.station])
    _put(out, at + 2, min((frame.nav + 999) // 1000, 32767), 2)
    _put(out, at + 4, receiver if _FROM_STATION[kind] else station, 6)
    if kind != ACK and kind != CTS:
        _put(out, at + 10, station if _FROM_STATION[kind] else receiver, 6)
    if kind in (REQUEST, BLOCK_ACK):
        _put(out, at + 16, 0x04 | frame.sequence << 20, 4)  # a compressed bitmap from this sequence number
    if kind == BLOCK_ACK:
        _put(out, at + 20, frame.bitmap, 8)
    if kind == DATA:
        _put(out, at + 16, receiver | frame.sequence << 52, 8)
        _put_body(out, at + (26 if layout.qos else 24), frame.packet, layout)


@inlined
def _put_body(out: np.ndarray, at: int, packet: int, layout: Layout) -> None:
    start = stop = 0
    if packet != NO_PACKET:
        start, stop = layout.datagram_edges[packet], layout.datagram_edges[packet + 1]
    _put(out, at, _SNAP_HEADER | (_IPV4 if stop > start else _EXPERIMENTAL) << 48, 8)
    for byte in range(stop - start):
        out[at + 8 + byte] = layout.datagrams[start + byte]


@inlined
def _put_beacon(out: np.ndarray, at: int, frame: Record) -> None:
    neighbour = _address(2, frame.channel)
    _put(out, at + 4, -1, 6)
    _put(out, at + 10, neighbour, 6)
    _put(out, at + 16, neighbour | frame.sequence << 52, 8)
    _put(out, at + 24, frame.start // 1000, 8)
    _put(out, at + 32, 100 | 1 << 16, 4)  # every 100 time units, from an access point
    for byte in range(len(_BEACON_ELEMENTS)):
        out[at + 36 + byte] = _BEACON_ELEMENTS[byte]


@inlined
def _put_fcs(out: np.ndarray, start: int, at: int, garbled: bool) -> None:
    crc = 0xFFFFFFFF
    for byte in range(start, at):
        crc = _CRC_TABLE[(crc ^ out[byte]) & 255] ^ crc >> 8
    _put(out, at, crc if garbled else ~crc, 4)


@inlined
def _put_radiotap(out: np.ndarray, at: int, frame: Record, layout: Layout, template: int) -> None:
    for byte in range(layout.template_lengths[template]):
        out[at + byte] = layout.templates[template, byte]
    fields = at + 8
    if layout.tsft:
        _put(out, fields, frame.start // 1000, 8)
        fields += 8
    out[fields + FLAGS_AT] |= BAD_FCS * frame.garbled
    _put(out, fields + FREQUENCY_AT, frame.channel, 2)
    from_station = _FROM_STATION[frame.kind]
    _put(out, fields + SIGNAL_AT, layout.signals[frame.station] if from_station else _RECEIVER_SIGNAL, 1)
    if frame.aggregate:  # the reference number, and whether this subframe is the last
        _put(out, at + layout.status_at, frame.aggregate & 0xFFFFFFFF | (0x0C if frame.last else 0x04) << 32, 6)


@inlined
def encode(frames: np.ndarray, layout: Layout, out: np.ndarray) -> tuple[int, int]:
    """Fill the zeroed `out` with records; return how many frames and bytes that took.

    By now a frame's `start` is its TSFT and its `end` the record's time stamp.
    """
    at = 0
    for index in range(len(frames)):
        if at + LONGEST_RECORD > len(out):
            return index, at
        frame = frames[index]
        template = 3 if frame.kind == BEACON else 2 if frame.aggregate else 1 if frame.kind == DATA else 0
        radiotap, length = (
            layout.template_lengths[template],
            frame.length if frame.kind == DATA else _LENGTH[frame.kind],
        )
        kept = min(radiotap + length, layout.snap)
        _put(out, at, frame.end // 1_000_000_000 | (frame.end // 1000 % 1_000_000) << 32, 8)
        _put(out, at + 8, kept | (radiotap + length) << 32, 8)
        at += RECORD_HEADER
        _put_radiotap(out, at, frame, layout, template)
        _put_mac_frame(out, at + radiotap, frame, layout)
        if kept > radiotap + length - 4:
            _put_fcs(out, at + radiotap, at + radiotap + length - 4, frame.garbled)
        if kept < radiotap + length:  # wipe what was written beyond the cut
            for byte in range(at + kept, at + radiotap + (length if frame.packet != NO_PACKET else min(length, 64))):
                out[byte] = 0
            _put(out, at + kept, 0, 4)
        at += kept
    return len(frames), at
