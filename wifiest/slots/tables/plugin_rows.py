"""The rows of the ns-3 plugin's log, from text to records of what one device saw."""

import numpy as np
from numpy.typing import NDArray

from wifiest._support.compiled import inner, kernel
from wifiest._support.records import NONE, Record, Records
from wifiest.dcf.categories import CATEGORIES
from wifiest.readers.frames import Bytes, is_group
from wifiest.readers.text import NEWLINE, SPACE, find_byte, integer
from wifiest.slots.exchanges import record as x

COLUMNS = {  # by version
    1: "time,event,devices,count,length,senders,frames,notes",
    2: "time,event,devices,count,length,airtime,senders,receivers,categories,frames,bytes,delivered,"
    "sequence,queued,notes",
    3: "time,event,devices,count,length,airtime,senders,receivers,categories,frames,bytes,delivered,"
    "sequence,queued,delay,notes",
}
_TIME, _EVENT, _DEVICES, _COUNT, _LENGTH, _AIRTIME = range(6)
_SENDERS, _RECEIVERS, _CATEGORIES, _FRAMES, _BYTES, _DELIVERED, _SEQUENCE, _QUEUED, _DELAY, _NOTES = range(6, 16)

# One sender's part in an exchange. Its fields are those of EXCHANGE, and the last two.
SHARED = (
    *("time", "gap", "sender", "receiver", "busy", "airtime", "idle", "mpdus", "bytes"),
    *("flags", "sequence", "queued", "category", "outcome", "retry"),
)
PART = np.dtype([*((name, x.EXCHANGE[name]) for name in SHARED), ("delivered", "i4"), ("legacy", "?")], align=True)
# A change of the truth: the device at `address` now competes in `categories`, a bit for each. Version 1 names none.
CHANGE = np.dtype([(name, "i8") for name in ("time", "stations", "address", "categories")])
# What a sender's own MAC tells: an access to the channel, or what became of a packet. `kind` is one of MAC_EVENTS.
MAC_EVENTS = ("access", "delivered", "broadcast", "dropped", "expired", "overflowed")
MAC_ROW = np.dtype(
    [(name, "i8") for name in ("time", "sender", "receiver", "length", "delay")]
    + [(name, "i4") for name in ("count", "bytes", "collisions", "errors", "kind", "category")]
)
STATE = np.dtype(
    [(name, "i8") for name in ("device", "parts", "changes", "mac_rows", "rows", "damaged", "previous", "latest")]
    + [("fields", "i8", (_NOTES + 1, 2))]  # where each begins and ends in this row; empty if the version lacks it
    + [("started", "?"), ("after_hole", "?"), ("ended", "?")],
    align=True,
)

_COMMA, _DASH, _PLUS, _ZERO = b",-+0"
_LARGEST = (1 << 31) - 1  # of a 32-bit field
_MOST_DIGITS = 18  # that always fit 64 bits
_ADDRESSES, _SEQUENCES, _QUEUE_SIZES = 1 << 48, 1 << 12, 1 << 8  # how many of each there are

# An event is known by its first seven letters, read as a number.
_SUCCESS, _UNANSWERED, _COLLISION, _QUIET, _START, _STATIONS, _RULES, _DEVICE, _END = (
    int.from_bytes(name[:7]) for name in b"success unanswered collision quiet start stations rules device end".split()
)
_MAC_EVENTS = np.array([int.from_bytes(name[:7].encode()) for name in MAC_EVENTS])
_NOTE_FLAGS = np.zeros(256, np.int64)
_NOTE_FLAGS[list(b"obqshmg")] = x.ONE_WAY, x.BEACON, x.PREPARES, x.SURVIVED, x.ORPHAN, x.MULTI_USER, x.MANAGEMENT
_FIRST_TRY, _RETRY, _LEGACY, _COLLIDED, _SPOILT = b"frlce"


def layout_of(version: int) -> NDArray[np.int64]:
    """For each column of this version, its place in the newest."""
    return np.array([COLUMNS[max(COLUMNS)].split(",").index(name) for name in COLUMNS[version].split(",")])


@kernel
def parse(
    data: Bytes,
    at: int,
    layout: NDArray[np.int64],
    states: Records,
    parts: Records,
    changes: Records,
    mac_rows: Records,
) -> int:
    """Read rows up to the next that names a device or changes its rules, and return where that is."""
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
        if sound and event in (_RULES, _DEVICE):
            state.rows += 1
            return at
        if sound and event == _END:
            state.ended = True
        elif ours and event == _START:
            _start(time, state, parts)
        elif ours and count == NONE:
            sound = False
        elif ours and event == _STATIONS:
            _read_change(data, fields, time, count, changes[state.changes])
            state.changes += 1
        elif ours and _mac_kind(event) != NONE:
            sound = _read_mac_row(data, fields, time, _mac_kind(event), count, mac_rows[state.mac_rows])
            state.mac_rows += sound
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
def _start(time: int, state: Record, parts: Records) -> None:
    """If counting had started before, the device has slept or changed its channel."""
    if state.started and time > state.previous:
        hole: Record = parts[state.parts]
        hole.time, hole.gap, hole.outcome, hole.flags = time, time - state.previous, x.UNOBSERVED, x.MISSING
        hole.sender = hole.receiver = hole.category = hole.sequence = hole.queued = hole.retry = NONE
        hole.busy = hole.airtime = hole.idle = hole.mpdus = hole.bytes = hole.delivered = hole.legacy = 0
        state.parts += 1
    state.previous, state.started, state.after_hole = time, True, True


@inner
def _read_change(data: Bytes, fields: NDArray[np.int64], time: int, stations: int, change: Record) -> None:
    change.time, change.stations, change.categories = time, stations, 0
    change.address = _next(data, fields, _SENDERS, 16, _ADDRESSES)
    for place in range(fields[_CATEGORIES, 0], fields[_CATEGORIES, 1]):
        change.categories |= 1 << (data[place] - _ZERO & 3)


@inner
def _mac_kind(event: int) -> int:
    for kind in range(len(_MAC_EVENTS)):
        if event == _MAC_EVENTS[kind]:
            return kind
    return NONE


@inner
def _read_mac_row(data: Bytes, fields: NDArray[np.int64], time: int, kind: int, count: int, row: Record) -> bool:
    """False if the row is damaged."""
    row.time, row.kind, row.count = time, kind, min(count, _LARGEST)
    row.length, row.delay = _number(data, fields, _LENGTH), _number(data, fields, _DELAY)
    row.sender = _next(data, fields, _SENDERS, 16, _ADDRESSES)
    row.receiver = _next(data, fields, _RECEIVERS, 16, _ADDRESSES)
    row.category = _next(data, fields, _CATEGORIES, 10, len(CATEGORIES))
    row.bytes = max(_next(data, fields, _BYTES, 10, _LARGEST), 0)
    row.collisions = row.errors = 0
    for place in range(fields[_NOTES, 0], fields[_NOTES, 1]):
        row.collisions += data[place] == _COLLIDED
        row.errors += data[place] == _SPOILT
    return row.sender != NONE and (kind > 0 or (row.length != NONE and row.delay != NONE))


@inner
def _read_exchange(
    data: Bytes, fields: NDArray[np.int64], time: int, event: int, idle: int, state: Record, parts: Records
) -> bool:
    """Add a part for each sender, or one for a silence. False if the row is damaged."""
    length, airtime = _number(data, fields, _LENGTH), _number(data, fields, _AIRTIME)
    known = event in (_SUCCESS, _UNANSWERED, _COLLISION, _QUIET)
    if not known or length == NONE or (time < state.previous and not state.after_hole):
        return False
    if state.started and time >= state.previous:  # under spatial reuse exchanges overlap, but their records must not
        length = min(length, time - state.previous)
    flags, retry, legacy = x.TIMED, NONE, False
    for place in range(fields[_NOTES, 0], fields[_NOTES, 1]):
        flags |= _NOTE_FLAGS[data[place]]
        retry = 0 if data[place] == _FIRST_TRY else 1 if data[place] == _RETRY else retry
        legacy |= data[place] == _LEGACY
    flags |= 0 if flags & x.ORPHAN else x.COMPLETE  # a hidden sender's failures go unseen
    if event != _QUIET and not 0 <= data[fields[_FRAMES, 0]] - _ZERO <= 9:
        return False
    count = state.parts
    while count == state.parts or fields[_SENDERS, 0] < fields[_SENDERS, 1]:
        part: Record = parts[count]
        _read_part(data, fields, part)
        part.time, part.busy, part.flags = time, min(length, _LARGEST), flags & ~(x.SURVIVED | x.MANAGEMENT)
        part.retry, part.gap, part.idle, part.airtime, part.legacy = NONE, 0, 0, 0, False
        count += 1
    head: Record = parts[state.parts]
    head.gap, head.idle = max(time - length - state.previous, 0), min(idle, _LARGEST)
    head.airtime = head.busy if airtime == NONE else min(airtime, head.busy)
    head.flags, head.retry, head.legacy = flags | (x.MISSING if state.after_hole else 0), retry, legacy
    head.outcome = x.DELIVERED if event == _SUCCESS else x.UNANSWERED if event == _UNANSWERED else x.COLLIDED
    if event == _QUIET:
        head.outcome = x.QUIET
    state.parts, state.previous, state.after_hole = count, time, False
    return True


@inner
def _read_part(data: Bytes, fields: NDArray[np.int64], part: Record) -> None:
    triggered = data[fields[_SENDERS, 0]] == _PLUS
    fields[_SENDERS, 0] += triggered
    part.sender = _next(data, fields, _SENDERS, 16, _ADDRESSES)
    receiver = _next(data, fields, _RECEIVERS, 16, _ADDRESSES)
    part.receiver = NONE if is_group(receiver) else receiver
    part.category = _next(data, fields, _CATEGORIES, 10, len(CATEGORIES))
    part.mpdus = max(_next(data, fields, _FRAMES, 10, _LARGEST), 0)
    part.bytes = max(_next(data, fields, _BYTES, 10, _LARGEST), 0)
    part.delivered = max(_next(data, fields, _DELIVERED, 10, _LARGEST), 0)
    part.sequence = _next(data, fields, _SEQUENCE, 10, _SEQUENCES)
    part.queued = _next(data, fields, _QUEUED, 10, _QUEUE_SIZES)
    part.outcome = x.PARTNER if not triggered else x.JOINED if part.mpdus else x.INVITED
