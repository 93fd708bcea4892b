"""The pcap and pcapng containers: where each packet is, without looking inside it."""

import re
import struct
from collections.abc import Generator

import numpy as np

from wifiest._support.compiled import inner, kernel
from wifiest._support.errors import InputError
from wifiest._support.records import Record, Records
from wifiest._support.stream import ByteStream
from wifiest.readers.binary import be32, be64, le32, le64, u8, u16, u32
from wifiest.readers.frames import Bytes, ReadLog

PACKET = np.dtype(
    [
        ("time", "i8"),
        ("offset", "i8"),
        ("captured", "i8"),
        ("length", "i8"),  # on the wire
        ("resolution", "i4"),
        ("link", "i4"),
        ("interface", "i4"),
        ("after_loss", "?"),  # packets are missing just before this one
        ("lacks_fcs", "?"),  # with the next, what pcapng says of a frame that has no radio header to say it
        ("bad_fcs", "?"),
    ],
    align=True,
)

MAX_PACKET = 1 << 18  # libpcap's own limit
MAX_BLOCK = 1 << 24
MAX_INTERFACES = 1024
MAX_BARREN = 1 << 26  # bytes without a packet, after which the rest is taken to be junk
BLOCK_BYTES = 1 << 21

_MICRO_MAGIC, _NANO_MAGIC, _PATCHED_MAGIC = 0xA1B2C3D4, 0xA1B23C4D, 0xA1B2CD34
_SECTION, _BYTE_ORDER = 0x0A0D0D0A, 0x1A2B3C4D
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _STATISTICS, _ENHANCED_PACKET = 1, 2, 3, 5, 6
_TIME_RESOLUTION, _FCS_LENGTH, _TIME_OFFSET = 9, 13, 14  # options of an interface
_FLAGS, _DROPS_SINCE_LAST = 2, 4  # of a packet
_OWN_FCS_LENGTH, _CRC_ERROR = 0x1E0, 1 << 24  # in those flags
_INTERFACE_DROPS, _SYSTEM_DROPS = 5, 7  # of the statistics
_UNKNOWN_OLD_DROPS = 0xFFFF
_MOST_DROPS = 1 << 40  # more is a counter that was never set
_SECOND = 1_000_000_000
_LAST_SECOND = 1 << 32
_WAIT, _BAD = 0, -1  # what a step returns instead of the bytes it took

PCAPNG_SIGNATURE = rb"\A" + re.escape(_SECTION.to_bytes(4))
PCAP_SIGNATURE = rb"\A(%s)" % b"|".join(
    re.escape(struct.pack(f"{order}I", magic))
    for magic in (_MICRO_MAGIC, _NANO_MAGIC, _PATCHED_MAGIC)
    for order in "<>"
)

_STATE = np.dtype(
    [(name, "i8") for name in ("header", "interfaces", "time", "damaged", "packets", "timeless", "marked", "summed")]
    + [(name, "?") for name in ("next_generation", "big_endian", "lost", "hole")],
    align=True,
)
_LINK = np.dtype([("link", "i8"), ("ticks", "i8"), ("offset", "i8"), ("drops", "i8"), ("lacks_fcs", "i8")])


def is_capture(head: bytes) -> bool:
    return any(re.match(signature, head) for signature in (PCAP_SIGNATURE, PCAPNG_SIGNATURE))


def read_packets(
    stream: ByteStream, log: ReadLog, block_bytes: int = BLOCK_BYTES
) -> Generator[tuple[Bytes, Records], None, None]:
    """Yield a block of bytes and the PACKET index into it. Both are valid until the next step."""
    state, links = np.zeros(1, _STATE), np.zeros(MAX_INTERFACES, _LINK)
    data = np.empty(MAX_BLOCK + block_bytes, np.uint8)
    packets = np.empty(block_bytes // 12 + 2, PACKET)
    held = barren = 0
    dropped_earlier = log.dropped
    while count := stream.fill(data.data[held : held + block_bytes]):
        held += count
        while True:
            used = _index(data[:held], state, links, packets)
            found = int(state["packets"][0])
            log.records += found
            log.damaged += int(state["damaged"][0])
            log.timeless += int(state["timeless"][0])
            log.dropped = dropped_earlier + int(max(state["marked"][0], state["summed"][0]))
            if found:
                yield data[:held], packets[:found]
            data[: held - used] = data[used:held]
            held -= used
            barren = 0 if found else barren + used
            if found < len(packets):
                break
        if log.timeless and not log.records and barren > MAX_BARREN:
            break
        if barren > MAX_BARREN:
            raise InputError(
                f"{stream.name} holds {MAX_BARREN >> 20} MB without a packet after record {log.records:,}, so it is "
                f"corrupt. Keep the sound part with: editcap -r FILE sound.pcap 1-{max(log.records, 1)}"
            )
    if log.timeless and not log.records:
        raise InputError(
            f"{stream.name} holds Simple Packet Blocks, which have no time stamps. Capture again with tcpdump or "
            "dumpcap, or set the sniffer to write Enhanced Packet Blocks."
        )
    log.cut_off = stream.broken or (held > 0 and not state["lost"][0])


@kernel
def _index(data: Bytes, states: Records, links: Records, packets: Records) -> int:
    state: Record = states[0]
    state.packets = state.damaged = state.timeless = 0
    at = 0
    while at + 12 <= len(data) and state.packets < len(packets):
        if state.next_generation or be32(data, at) == _SECTION:
            taken = _block(data, at, state, links, packets[state.packets])
        else:
            taken = _record(data, at, state, links[0], packets[state.packets])
        if taken == _WAIT:
            break
        state.damaged += taken == _BAD and not state.lost
        state.lost = taken == _BAD
        state.hole |= state.lost
        at += max(taken, 1)
    return at


@inner
def _record(data: Bytes, at: int, state: Record, link: Record, packet: Record) -> int:
    """One step through classic pcap. A file header may come again, where files were joined."""
    for big_endian in (False, True):
        magic = u32(data, at, big_endian)
        if magic in (_MICRO_MAGIC, _NANO_MAGIC, _PATCHED_MAGIC):
            if at + 24 > len(data):
                return _WAIT
            state.big_endian = big_endian
            state.header = 24 if magic == _PATCHED_MAGIC else 16
            link.ticks = _SECOND if magic == _NANO_MAGIC else 1_000_000
            link.link = u32(data, at + 20, big_endian) & 0xFFFF
            return 24
    if state.header == 0:
        return _BAD
    if at + state.header > len(data):
        return _WAIT
    seconds, fraction = u32(data, at, state.big_endian), u32(data, at + 4, state.big_endian)
    captured, length = u32(data, at + 8, state.big_endian), u32(data, at + 12, state.big_endian)
    if fraction > link.ticks or not 0 < length <= MAX_PACKET or captured > MAX_PACKET:
        return _BAD
    # Packet bytes can pass for a header, so after damage a header must also fit what came before.
    if state.lost and not (
        10 <= captured <= length and (state.time == 0 or 0 <= seconds - state.time // _SECOND < 600)
    ):
        return _BAD
    if at + state.header + captured > len(data):
        return _WAIT
    state.time = seconds * _SECOND + fraction * (_SECOND // link.ticks)
    _note(state, link, packet, 0, at + state.header, captured, length)
    return state.header + captured


@inner
def _block(data: Bytes, at: int, state: Record, links: Records, packet: Record) -> int:
    """One step through pcapng."""
    big_endian = state.big_endian
    kind = u32(data, at, big_endian)
    if kind == _SECTION:
        big_endian = be32(data, at + 8) == _BYTE_ORDER
        if not big_endian and le32(data, at + 8) != _BYTE_ORDER:
            return _BAD
    size = u32(data, at + 4, big_endian)
    if size < 12 or size % 4 or size > MAX_BLOCK:
        return _BAD
    is_packet = kind in (_ENHANCED_PACKET, _OLD_PACKET)
    if (state.lost and not is_packet and kind != _SECTION) or (is_packet and not 32 <= size <= 2 * MAX_PACKET):
        return _BAD
    if at + size > len(data):
        return _WAIT
    if u32(data, at + size - 4, big_endian) != size:
        return _BAD
    if kind == _SECTION:
        state.next_generation, state.big_endian, state.interfaces = True, big_endian, 0
    elif kind == _INTERFACE and size >= 20 and state.interfaces < len(links):
        _describe_interface(data, at, at + size - 4, big_endian, links[state.interfaces])
        state.interfaces += 1
    elif is_packet:
        interface = u16(data, at + 8, big_endian) if kind == _OLD_PACKET else u32(data, at + 8, big_endian)
        captured, length = u32(data, at + 20, big_endian), u32(data, at + 24, big_endian)
        if interface >= state.interfaces or captured > size - 32 or length > MAX_PACKET:
            return _BAD
        link: Record = links[interface]
        ticks = u32(data, at + 12, big_endian) << 32 | u32(data, at + 16, big_endian)
        seconds = ticks // link.ticks + link.offset
        if not 0 <= seconds < _LAST_SECOND:
            return _BAD
        state.time = seconds * _SECOND + round(ticks % link.ticks * (_SECOND / link.ticks))
        options = at + 28 + (captured + 3) // 4 * 4
        if kind == _OLD_PACKET:
            drops = u16(data, at + 10, big_endian) % _UNKNOWN_OLD_DROPS
        else:
            drops = _count(data, options, at + size - 4, _DROPS_SINCE_LAST, big_endian)
        state.marked, state.hole = state.marked + drops, state.hole or drops > 0
        _note(state, link, packet, interface, at + 28, captured, length)
        place = _option(data, options, at + size - 4, _FLAGS, 4, big_endian)
        flags = u32(data, place, big_endian) if place else 0
        packet.lacks_fcs, packet.bad_fcs = link.lacks_fcs != 0 and not flags & _OWN_FCS_LENGTH, flags & _CRC_ERROR != 0
    elif kind == _SIMPLE_PACKET:
        state.timeless, state.hole = state.timeless + 1, True
    elif kind == _STATISTICS and size >= 24 and u32(data, at + 8, big_endian) < state.interfaces:
        link, drops = links[u32(data, at + 8, big_endian)], 0
        for code in (_INTERFACE_DROPS, _SYSTEM_DROPS):
            drops += _count(data, at + 20, at + size - 4, code, big_endian)
        state.summed, link.drops = state.summed + max(drops - link.drops, 0), drops  # each block gives the total so far
    return size


@inner
def _option(data: Bytes, at: int, end: int, code: int, size: int, big_endian: bool) -> int:
    """Where the value of an option with this code and size is, or 0."""
    while at + 4 + size <= end:
        its_size = u16(data, at + 2, big_endian)
        if u16(data, at, big_endian) == code and its_size == size:
            return at + 4
        at += 4 + (its_size + 3) // 4 * 4
    return 0


@inner
def _long_option(data: Bytes, at: int, end: int, code: int, big_endian: bool) -> int:
    at = _option(data, at, end, code, 8, big_endian)
    return 0 if not at else be64(data, at) if big_endian else le64(data, at)


@inner
def _count(data: Bytes, at: int, end: int, code: int, big_endian: bool) -> int:
    count = _long_option(data, at, end, code, big_endian)
    return count if 0 <= count < _MOST_DROPS else 0


@inner
def _describe_interface(data: Bytes, block: int, end: int, big_endian: bool, link: Record) -> None:
    link.link, link.ticks, link.drops = u16(data, block + 8, big_endian), 1_000_000, 0
    link.offset = _long_option(data, block + 16, end, _TIME_OFFSET, big_endian)
    at = _option(data, block + 16, end, _FCS_LENGTH, 1, big_endian)
    link.lacks_fcs = at != 0 and u8(data, at) == 0
    at = _option(data, block + 16, end, _TIME_RESOLUTION, 1, big_endian)
    if at:
        power = u8(data, at)
        link.ticks = 1 << min(power & 0x7F, 60) if power & 0x80 else round(10.0 ** min(power, 18))


@inner
def _note(state: Record, link: Record, packet: Record, interface: int, offset: int, captured: int, length: int) -> None:
    packet.time, packet.resolution = state.time, max(_SECOND // link.ticks, 1)
    packet.offset, packet.captured, packet.length = offset, captured, max(length, captured)
    packet.link, packet.interface = link.link, interface
    packet.after_loss, state.hole = state.hole, False
    packet.lacks_fcs = packet.bad_fcs = False
    state.packets += 1
