"""Logged frames as the bytes of pcap records."""

import zlib
from typing import NamedTuple

import numpy as np

from wifiest._support.compiled import inner, kernel
from wifiest._support.records import NONE, Record
from wifiest._support.splitmix import INCREMENT, random_bits, random_share
from wifiest.dcf.simulator.capture.elements import PRIVATE_VENDOR
from wifiest.dcf.simulator.capture.radiotap import BAD_FCS
from wifiest.dcf.simulator.engine.bursts import NARROW_WINDOW
from wifiest.dcf.simulator.engine.state import (
    ANNOUNCEMENT,
    BEACON,
    BLOCK_ACK,
    CF_END,
    CTS_TO_SELF,
    DATA,
    NULL,
    PROBE_REQUEST,
    PROTECTED,
    PS_POLL,
    REPORT,
    REQUEST,
)
from wifiest.dcf.simulator.frame_kinds import ACK_BYTES, CONTROL_LENGTH, FRAME_CONTROL, WIDE_BLOCK_ACK_BYTES

_RECORD_HEADER = 16
_LONGEST_RECORD = 4000  # a report on four streams in 160 MHz
_FCS = 4

_CRC_TABLE = np.array([zlib.crc32(bytes([byte]), 0xFFFFFFFF) ^ 0xFFFFFFFF for byte in range(256)], np.int64)
_QOS = 0x80
_EVERYONE = -1
_SNAP_HEADER, _EXPERIMENTAL, _IPV4 = 0x03AAAA, 0xB588, 0x0008  # as little-endian numbers
_EXTENDED_IV = 0x20 << 24
_ANY_SSID_AND_RATE = 0x0C_01_01_00_00  # the first five bytes of a probe request
_VHT_ACTION = 21  # the category; the action of a beamforming report is 0
_IS_AID = 0xC000  # in the Duration field
_VENDOR_ELEMENT = 221 | int.from_bytes(PRIVATE_VENDOR, "little") << 16


class Layout(NamedTuple):
    """What stays the same throughout a capture."""

    templates: np.ndarray  # radiotap headers: for each rate, plain and aggregated, of others' frames and the sniffer's
    places: np.ndarray  # radiotap.Places of each template
    snap: int
    fcs: bool
    sniffer: int
    first_receiver: int
    addresses: np.ndarray  # as little-endian numbers
    first_address: np.ndarray  # where those of each device start
    bodies: np.ndarray  # for each network, of its probe responses and its beacons
    load_at: np.ndarray
    dtim_at: np.ndarray
    datagrams: np.ndarray  # the IP packets of all given packets, end to end
    datagram_edges: np.ndarray


@inner
def _put(out: np.ndarray, at: int, value: int, size: int) -> None:
    for byte in range(size):
        out[np.uint64(at + byte)] = value >> 8 * byte & 255


@inner
def _length(frame: Record) -> int:
    if frame.kind == BLOCK_ACK and frame.length > NARROW_WINDOW:
        return WIDE_BLOCK_ACK_BYTES
    return CONTROL_LENGTH[frame.kind] or frame.length


@inner
def _address_number(device: int, frame: Record, layout: Layout) -> int:
    return layout.first_address[device] + (frame.network if device >= layout.first_receiver else frame.scan)


@inner
def _address(device: int, frame: Record, layout: Layout) -> int:
    return layout.addresses[_address_number(device, frame, layout)]


@inner
def _put_mac_frame(out: np.ndarray, at: int, frame: Record, layout: Layout) -> int:
    """Everything but the FCS, into zeroed memory. Returns the end of what it wrote."""
    kind, sender = frame.kind, _address(frame.sender, frame, layout)
    has_qos = (kind in (DATA, NULL)) and frame.qos != NONE
    receiver = _EVERYONE if frame.receiver == NONE or kind == CF_END else _address(frame.receiver, frame, layout)
    cell = _EVERYONE if kind == PROBE_REQUEST else _address(layout.first_receiver + frame.cell, frame, layout)
    _put(out, at, FRAME_CONTROL[kind] | _QOS * has_qos | frame.header_flags << 8, 2)
    _put(out, at + 2, _IS_AID | frame.sender + 1 if kind == PS_POLL else min((frame.nav + 999) // 1000, 32767), 2)
    _put(out, at + 4, sender if kind == CTS_TO_SELF else receiver, 6)
    if CONTROL_LENGTH[kind] == ACK_BYTES:
        return at + 10
    _put(out, at + 10, cell if kind == CF_END else sender, 6)
    if kind in (REQUEST, BLOCK_ACK):
        return _put_window(out, at + 16, frame)
    if kind == ANNOUNCEMENT:  # a token, and the station's AID
        _put(out, at + 16, frame.sequence % 64 << 2 | frame.receiver + 1 << 8, 3)
        return at + 19
    if CONTROL_LENGTH[kind]:
        return at + 16
    _put(out, at + 16, cell & 0xFFFFFFFFFFFF | frame.sequence << 52, 8)
    if has_qos:
        _put(out, at + 24, frame.qos, 2)
    body = at + 24 + 2 * has_qos
    if kind == DATA:
        return _put_data(out, body, frame, layout)
    if kind == REPORT:
        _put(out, body, _VHT_ACTION | frame.load << 16, 5)
        return body + 5
    return body if kind == NULL else _put_management(out, body, frame.length - 24 - _FCS, frame, layout)


@inner
def _put_window(out: np.ndarray, at: int, frame: Record) -> int:
    """A compressed bitmap from a sequence number. The fragment number tells the bitmap's length."""
    words = frame.length // 64 if frame.kind == BLOCK_ACK else 0
    _put(out, at, 0x04 | frame.qos << 12 | (4 if words > 1 else 0) << 16 | frame.sequence << 20, 4)
    for word in range(words):
        _put(out, at + 4 + 8 * word, frame.bitmap[word], 8)
    return at + 4 + 8 * words


@inner
def _put_data(out: np.ndarray, at: int, frame: Record, layout: Layout) -> int:
    if frame.header_flags & PROTECTED:
        _put(out, at, frame.sequence | _EXTENDED_IV | 1 << 32, 8)
        return at + 8
    start = stop = 0
    if frame.packet != NONE:
        start, stop = layout.datagram_edges[frame.packet], layout.datagram_edges[frame.packet + 1]
    _put(out, at, _SNAP_HEADER | (_IPV4 if stop > start else _EXPERIMENTAL) << 48, 8)
    for byte in range(stop - start):
        out[at + 8 + byte] = layout.datagrams[start + byte]
    return at + 8 + stop - start


@inner
def _put_management(out: np.ndarray, at: int, size: int, frame: Record, layout: Layout) -> int:
    if frame.kind == PROBE_REQUEST:
        _put(out, at, _ANY_SSID_AND_RATE, 5)
        place = at + 5
        while place + 6 <= at + size:
            left = at + size - place
            element = left if left <= 257 else 200
            _put(out, place, _VENDOR_ELEMENT | element - 2 << 8, 6)
            place += element
        return at + size
    body = 2 * (_address_number(frame.sender, frame, layout) - layout.first_address[layout.first_receiver]) + (
        frame.kind == BEACON
    )
    for byte in range(size):
        out[at + byte] = layout.bodies[body, byte]
    _put(out, at, frame.timestamp, 8)
    if layout.load_at[body]:
        out[at + layout.load_at[body]] = frame.load & 255
    if layout.dtim_at[body]:
        out[at + layout.dtim_at[body]] = frame.load >> 8 & 255
        out[at + layout.dtim_at[body] + 2] = frame.load >> 16
    return at + size


@inner
def _put_fcs(out: np.ndarray, start: int, at: int, garbled: bool) -> None:
    crc = 0xFFFFFFFF
    for byte in range(start, at):
        crc = _CRC_TABLE[(crc ^ out[np.uint64(byte)]) & 255] ^ crc >> 8
    _put(out, at, crc if garbled else ~crc, _FCS)


@inner
def _damage(out: np.ndarray, start: int, cut: int, length: int, seed: int) -> None:
    """From a random place on, a quarter of the bytes are wrong."""
    state = np.uint64(seed)
    for byte in range(start + int(length * random_share(state) ** 2), cut):
        state += INCREMENT
        if random_share(state) < 0.25:
            out[byte] ^= np.uint8(random_bits(state) & np.uint64(255))


@inner
def _put_radiotap(out: np.ndarray, at: int, frame: Record, layout: Layout) -> int:
    """Returns the header's length."""
    template = 4 * frame.rate + 2 * (frame.aggregate > 0) + (frame.sender == layout.sniffer)
    places = layout.places[template]
    for byte in range(places.length):
        out[np.uint64(at + byte)] = layout.templates[template, byte]
    if places.length:
        out[at + places.flags] |= BAD_FCS * frame.garbled
        _put(out, at + places.frequency, frame.channel, 2)
    if places.tsft:
        _put(out, at + places.tsft, frame.start // 1000, 8)
    if places.signal:
        _put(out, at + places.signal, frame.signal, 1)
    if places.status:  # the reference number, and whether this subframe is the last
        _put(out, at + places.status, frame.aggregate & 0xFFFFFFFF | (0x0C if frame.last else 0x04) << 32, 6)
    return places.length


@kernel
def encode(frames: np.ndarray, layout: Layout, out: np.ndarray) -> tuple[int, int]:
    """Fill the zeroed `out` with records; return how many frames and bytes that took.

    By now a frame's `start` is its TSFT and its `end` the record's time stamp.
    """
    at = 0
    for index in range(len(frames)):
        if at + _LONGEST_RECORD > len(out):
            return index, at
        frame, record = frames[index], at + _RECORD_HEADER
        header = record + _put_radiotap(out, record, frame, layout)
        written, fcs = _put_mac_frame(out, header, frame, layout), header + _length(frame) - _FCS
        whole = fcs + _FCS * layout.fcs
        cut = min(whole, record + layout.snap)
        if cut > fcs:
            _put_fcs(out, header, fcs, frame.garbled)
            written = whole
        if frame.damage:
            _damage(out, header, cut, fcs - header, frame.damage)
        for byte in range(cut, written):
            out[byte] = 0
        _put(out, at, frame.end // 1_000_000_000 | (frame.end // 1000 % 1_000_000) << 32, 8)
        _put(out, at + 8, cut - record | whole - record << 32, 8)
        at = cut
    return len(frames), at
