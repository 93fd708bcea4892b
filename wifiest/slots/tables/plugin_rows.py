"""The rows of the ns-3 plugin's log, from text to records of what one device saw."""

import numpy as np
from numpy.typing import NDArray

from wifiest._support.compiled import inner, kernel
from wifiest._support.records import NONE, Record, Records
from wifiest.readers.frames import Bytes
from wifiest.readers.text import NEWLINE, SPACE, find_byte, integer
from wifiest.slots.exchanges import record as x

COLUMNS = {  # by version
    1: "time,event,devices,count,length,senders,frames,notes",
    2: "time,event,devices,count,length,airtime,senders,receivers,categories,frames,bytes,notes",
}
_TIME, _EVENT, _DEVICES, _COUNT, _LENGTH, _AIRTIME = range(6)
_SENDERS, _RECEIVERS, _CATEGORIES, _FRAMES, _BYTES, _NOTES = range(6, 12)

# One sender's part in an exchange. Fields that EXCHANGE has too mean the same.
PART = np.dtype(
    [(name, "i8") for name in ("time", "gap", "sender", "receiver", "bytes")]
    + [(name, "i4") for name in ("busy", "airtime", "idle", "mpdus")]
    + [("flags", "u2"), ("outcome", "u1"), ("retry", "i1"), ("category", "i1"), ("triggered", "?")],
    align=True,
)
# A change of the truth: the device at `address` now competes in `categories`, a bit for each. Version 1 names none.
CHANGE = np.dtype([(name, "i8") for name in ("time", "stations", "address", "categories")])
STATE = np.dtype(
    [(name, "i8") for name in ("device", "parts", "changes", "rows", "damaged", "previous", "latest")]
    + [("fields", "i8", (_NOTES + 1, 2))]  # where each begins and ends in this row; empty if the version lacks it
    + [("after_hole", "?"), ("ended", "?")],
    align=True,
)

_COMMA, _DASH, _PLUS, _ZERO = b",-+0"
_LARGEST = (1 << 31) - 1  # of a 32-bit field
_MOST_DIGITS = 18  # that always fit 64 bits
_ADDRESSES = 1 << 48

# An event is known by its first seven letters, read as a number.
_SUCCESS, _UNANSWERED, _COLLISION, _QUIET, _START, _STATIONS, _RULES, _DEVICE, _END = (
    int.from_bytes(name[:7]) for name in b"success unanswered collision quiet start stations rules device end".split()
)
_NOTE_FLAGS = np.zeros(256, np.uint16)
_NOTE_FLAGS[list(b"obqsh")] = x.ONE_WAY, x.BEACON, x.PREPARES, x.SURVIVED, x.ORPHAN
_FIRST_TRY, _RETRY = b"fr"


def layout_of(version: int) -> NDArray[np.int64]:
    """For each column of this version, its place in the newest."""
    return np.array([COLUMNS[max(COLUMNS)].split(",").index(name) for name in COLUMNS[version].split(",")])


@kernel
def parse(data: Bytes, at: int, layout: NDArray[np.int64], states: Records, parts: Records, changes: Records) -> int:
    """Read rows up to the next that names a device or changes the observer's rules, and return where that is."""
    state: Record = states[0]
    fields = state.fields
    while at < len(data):
        end = find_byte(data, at, len(data), NEWLINE)
        sound = _split(data, at, end, layout, fields)
        time, count = _number(data, fields, _TIME), _number(data, fields, _COUNT)
        event = 0
        for letter in range(fields[_EVENT, 0], min(fields[_EVENT, 1], fields[_EVENT, 0] + 7)):
            event = event << 8 | data[letter]
        sound = sound and time != NONE
        ours = sound and _covers(data, fields[_DEVICES, 0], fields[_DEVICES, 1], state.device)
        if (ours and event == _RULES) or (sound and event == _DEVICE):
            state.rows += 1
            return at
        if sound and event == _END:
            state.ended = True
        elif ours and event == _START:
            state.previous, state.after_hole = time, True
        elif ours and count == NONE:
            sound = False
        elif ours and event == _STATIONS:
            _read_change(data, fields, time, count, changes[state.changes])
            state.changes += 1
        elif ours:
            sound = _read_exchange(data, fields, time, event, count, state, parts)
        if sound:
            state.rows, state.latest = state.rows + 1, max(state.latest, time)
        elif end - at > 1:
            state.damaged, state.after_hole = state.damaged + 1, True
        at = end + 1
    return at


@inner
def _split(data: Bytes, at: int, end: int, layout: NDArray[np.int64], fields: NDArray[np.int64]) -> bool:
    """Find the row's fields. False if some are missing."""
    for column in layout:
        stop = at
        while stop < end and data[stop] != _COMMA:
            stop += 1
        fields[column, 0], fields[column, 1] = at, stop
        at = stop + 1
    return fields[_NOTES, 0] <= end


@inner
def _number(data: Bytes, fields: NDArray[np.int64], column: int) -> int:
    at, stop = fields[column, 0], fields[column, 1]
    value = 0 if 0 < stop - at <= _MOST_DIGITS else NONE
    for place in range(at, stop):
        digit = data[place] - _ZERO
        value = 10 * value + digit if value != NONE and 0 <= digit <= 9 else NONE
    return value


@inner
def _next(data: Bytes, fields: NDArray[np.int64], column: int, base: int, limit: int) -> int:
    """Take the first number off a list such as "1a 3". NONE if there is none below `limit`."""
    value, at = integer(data, fields[column, 0], fields[column, 1], base)
    while at < fields[column, 1] and data[at] != SPACE:
        value, at = NONE, at + 1
    fields[column, 0] = min(at + 1, fields[column, 1])
    return value if value < limit else NONE


@inner
def _covers(data: Bytes, at: int, stop: int, device: int) -> bool:
    """Whether ranges such as "0-4 7" include the device."""
    covered = False
    while at < stop and not covered:
        first, at = integer(data, at, stop, 10)
        last = first
        if data[at] == _DASH:
            last, at = integer(data, at + 1, stop, 10)
        covered, at = 0 <= first <= device <= last, at + 1
    return covered


@inner
def _read_change(data: Bytes, fields: NDArray[np.int64], time: int, stations: int, change: Record) -> None:
    change.time, change.stations, change.categories = time, stations, 0
    change.address = _next(data, fields, _SENDERS, 16, _ADDRESSES)
    for place in range(fields[_CATEGORIES, 0], fields[_CATEGORIES, 1]):
        change.categories |= 1 << (data[place] - _ZERO & 3)


@inner
def _read_exchange(
    data: Bytes, fields: NDArray[np.int64], time: int, event: int, idle: int, state: Record, parts: Records
) -> bool:
    """Add a part for each sender, or one for a silence. False if the row is damaged."""
    length, airtime = _number(data, fields, _LENGTH), _number(data, fields, _AIRTIME)
    known = event in (_SUCCESS, _UNANSWERED, _COLLISION, _QUIET)
    if not known or length == NONE or (time <= state.previous and not state.after_hole):
        return False
    flags, retry = x.TIMED, NONE
    for place in range(fields[_NOTES, 0], fields[_NOTES, 1]):
        flags |= _NOTE_FLAGS[data[place]]
        retry = 0 if data[place] == _FIRST_TRY else 1 if data[place] == _RETRY else retry
    flags |= 0 if flags & x.ORPHAN else x.COMPLETE  # a hidden sender's failures go unseen
    count = state.parts
    while count == state.parts or fields[_SENDERS, 0] < fields[_SENDERS, 1]:
        part: Record = parts[count]
        _read_part(data, fields, part)
        part.time, part.busy, part.flags = time, min(length, _LARGEST), flags & ~x.SURVIVED
        part.outcome, part.retry, part.gap, part.idle, part.airtime = x.PARTNER, NONE, 0, 0, 0
        count += 1
    head: Record = parts[state.parts]
    if head.mpdus == NONE and event != _QUIET:
        return False
    head.gap, head.idle = max(time - length - state.previous, 0), min(idle, _LARGEST)
    head.airtime = head.busy if airtime == NONE else min(airtime, head.busy)
    head.flags, head.retry, head.triggered = flags | (x.MISSING if state.after_hole else 0), retry, False
    head.outcome = x.DELIVERED if event == _SUCCESS else x.UNANSWERED if event == _UNANSWERED else x.COLLIDED
    if event == _QUIET:
        head.outcome = x.QUIET
    state.parts, state.previous, state.after_hole = count, time, False
    return True


@inner
def _read_part(data: Bytes, fields: NDArray[np.int64], part: Record) -> None:
    part.triggered = data[fields[_SENDERS, 0]] == _PLUS
    fields[_SENDERS, 0] += part.triggered
    part.sender = _next(data, fields, _SENDERS, 16, _ADDRESSES)
    part.receiver = _next(data, fields, _RECEIVERS, 16, _ADDRESSES)
    part.category = _next(data, fields, _CATEGORIES, 10, 4)
    part.mpdus = _next(data, fields, _FRAMES, 10, _LARGEST)
    part.bytes = max(_next(data, fields, _BYTES, 10, _LARGEST), 0)
