"""What the text readers share: blocks of whole lines parsed on several cores, and scanning within a line."""

import os
import string
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from numba import types

from wifiest._support.compiled import inner, kernel
from wifiest._support.errors import InputError
from wifiest._support.records import NONE, Records
from wifiest._support.stream import ByteStream
from wifiest.readers.binary import u8
from wifiest.readers.frames import FRAME, Bytes, ReadLog

MAX_LINE = 1 << 22  # an A-MPDU of 1024 subframes prints as about 600 kB
MAX_BARREN = 1 << 27  # bytes without a frame, after which the rest is taken to be junk

# The tally of a block: frames written, and lines by what became of them.
FRAMES, RECORDS, DAMAGED, OTHER_MAC = range(4)
Parser = Callable[[Bytes, int, Records, Any], None]  # a block, its place in the stream, and the two outputs

NEWLINE, _RETURN, SPACE = 10, 13, 32
_POINT, _EXPONENT, _MINUS = b".e-"
_DIGITS = np.array([int(chr(byte), 16) if chr(byte) in string.hexdigits else 16 for byte in range(256)], np.uint8)
_MOST_DIGITS = 15  # so that no number overflows
_UNITS = 10 ** np.arange(9, -1, -1)  # ns, by the number of decimals
_SHORTEST_FRAME_LINE = 24
_WORKERS = min(os.cpu_count() or 1, 4)
_memchr: Any = types.ExternalFunction("memchr", types.intp(types.intp, types.intc, types.intp))
_memcmp: Any = types.ExternalFunction("memcmp", types.intc(types.intp, types.intp, types.intp))


def parse_lines(stream: ByteStream, parser: Parser, log: ReadLog, block_bytes: int) -> Iterator[tuple[Records, Any]]:
    """Yield the frames and the tally of each block, in order, until the end or a long stretch without a frame."""

    def parse(offset: int, block: Bytes) -> tuple[Records, Any, int]:
        frames, tally = np.empty(len(block) // _SHORTEST_FRAME_LINE + 1, FRAME), np.zeros(4, np.int64)
        parser(block, offset, frames, tally)
        return frames[: tally[FRAMES]], tally, len(block)

    barren = 0
    in_flight = _WORKERS + 1 if stream.size is not None else 0  # a pipe's lines must not wait for later ones
    blocks = _line_blocks(stream, log, block_bytes)
    for frames, tally, size in _in_order(parse, map(log.ssids.hear_text, blocks) if log.ssids else blocks, in_flight):
        log.records += int(tally[RECORDS])
        log.damaged += int(tally[DAMAGED])
        yield frames, tally
        barren = 0 if len(frames) else barren + size
        if barren > MAX_BARREN:
            raise InputError(
                f"{stream.name} holds {MAX_BARREN >> 20} MB without an 802.11 frame after record {log.records:,}. "
                "Trace the MAC layer (ns-2: -macTrace ON; ns-3: EnableAscii on the Wi-Fi PHY helper), "
                "or cut out the part that has frames."
            )


def _in_order(work: Callable[[int, Bytes], Any], blocks: Iterator[Bytes], in_flight: int) -> Iterator[Any]:
    with ThreadPoolExecutor(_WORKERS) as pool:
        pending: deque[Future[Any]] = deque()
        offset = 0
        for block in blocks:
            pending.append(pool.submit(work, offset, block))
            offset += len(block)
            if len(pending) > in_flight:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _line_blocks(stream: ByteStream, log: ReadLog, block_bytes: int) -> Iterator[Bytes]:
    rest = np.empty(0, np.uint8)
    while True:
        block = np.empty(len(rest) + block_bytes, np.uint8)
        block[: len(rest)] = rest
        if not (count := stream.fill(block.data[len(rest) :])):
            break
        block = block[: len(rest) + count]
        whole = _after_last_newline(block, len(rest))
        rest = block[whole:]
        if len(rest) > MAX_LINE:
            raise InputError(
                f"{stream.name} has a line of over {MAX_LINE >> 20} MB after record {log.records:,}, which no "
                "simulator writes. Check that the file is a trace and is not corrupt."
            )
        if whole:
            yield block[:whole]
    if np.count_nonzero(rest == _RETURN) > 1:
        raise InputError(f"{stream.name} ends its lines in CR alone. Convert it with: tr '\\r' '\\n'")
    if len(rest) and not stream.broken:  # the parser tells a line that lacks only its newline from one cut short
        yield np.append(rest, np.uint8(NEWLINE))
    log.cut_off = stream.broken


@kernel
def _after_last_newline(data: Bytes, start: int) -> int:
    at = len(data)
    while at > start and u8(data, at - 1) != NEWLINE:
        at -= 1
    return at if at > start else 0


def pattern(text: str) -> Bytes:
    return np.array(list(text.encode()), np.uint8)


@inner
def _location(data: Bytes) -> Any:
    return np.intp(data.ctypes.data)


@inner
def find_byte(data: Bytes, at: int, end: int, byte: int) -> int:
    """Where `byte` first is in [at, end), or `end`."""
    found = _memchr(_location(data) + at, np.intc(byte), end - at) if at < end else 0
    return found - _location(data) if found else end


@inner
def same_text(data: Bytes, first: int, second: int, size: int) -> bool:
    return _memcmp(_location(data) + first, _location(data) + second, size) == 0


@inner
def starts_with(data: Bytes, at: int, end: int, text: Bytes) -> bool:
    if at < 0 or at + len(text) > end:
        return False
    matched = 0
    while matched < len(text) and u8(data, at + matched) == u8(text, matched):
        matched += 1
    return matched == len(text)


@inner
def after(data: Bytes, at: int, end: int, text: Bytes) -> int:
    """The place just after the first `text` in [at, end), or NONE. Fastest if its first letter is rare."""
    while at < end:
        at = find_byte(data, at, end, u8(text, 0))
        if starts_with(data, at, end, text):
            return at + len(text)
        at += 1
    return NONE


@inner
def next_word(data: Bytes, at: int, end: int) -> int:
    while at < end and u8(data, at) > SPACE:
        at += 1
    while at < end and u8(data, at) <= SPACE:
        at += 1
    return at


@inner
def integer(data: Bytes, at: int, end: int, base: int) -> tuple[int, int]:
    """The number at `at` (NONE if there is none) and the place after it."""
    value, start, stop = 0, at, min(end, at + _MOST_DIGITS) if at >= 0 else at
    while at < stop and u8(_DIGITS, u8(data, at)) < base:
        value = value * base + u8(_DIGITS, u8(data, at))
        at += 1
    return value if at > start else NONE, at


@inner
def seconds(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """A time such as 1.25 or 2.5e-05 (NONE if there is none), and the unit of its last digit. Both are in ns."""
    whole, at = integer(data, at, end, 10)
    if not 0 <= whole < 1 << 32:
        return NONE, 0
    time, unit = whole * _UNITS[0], _UNITS[0]
    if at < end and u8(data, at) == _POINT:
        decimals, stop = integer(data, at + 1, min(at + len(_UNITS), end), 10)
        unit = _UNITS[stop - at - 1]
        time, at = time + max(decimals, 0) * unit, stop
        while at < end and u8(_DIGITS, u8(data, at)) < 10:
            at += 1
    if at + 2 < end and u8(data, at) == _EXPONENT:
        power, stop = integer(data, at + 2, end, 10)
        if not 0 <= power <= 12 or time >= 10_000_000_000 or (u8(data, at + 1) != _MINUS and power > 8):
            return NONE, 0
        scale = 10.0 ** (-power if u8(data, at + 1) == _MINUS else power)
        time, unit, at = round(time * scale), round(unit * scale), stop
    return time if at < end and u8(data, at) <= SPACE else NONE, unit
