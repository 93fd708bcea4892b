"""Which radio made each record, where several listen to one channel.

Containers hide that, so it is found from the frames. Each radio's clock keeps its own distance from the file's, and two
clocks belong to two radios once both have recorded the same frames. A clock that merely jumped never does.
"""

from typing import Any

import numpy as np

from wifiest._support.compiled import inner, kernel
from wifiest._support.records import NONE, Record, Records, sparse_state
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.slots.timing import HOST_DELAY, HOST_JITTER, HOST_SKEW

MOST_RADIOS = 8
REPEATED = MOST_RADIOS  # in `radio`: a second record from a radio that cannot be told from the first

_CLOCKS = 2 * MOST_RADIOS  # that are remembered
_PLACES = 8191  # for frames, by hash
_NO_CLOCK = -1 << 62
_NUMBERS_LAST = 100_000_000  # ns; a fast link then begins to use its sequence numbers again
_PROOF = 2  # frames that both have; a beacon counts double, since its timestamp is unique

_CLOCK = np.dtype([(name, "i8") for name in ("interface", "offset", "time", "shared", "radio")])
_SEEN = np.dtype([(name, "i8") for name in ("identity", "time", "clock", "node")])
_MEMORY = np.dtype(
    [
        ("known", "i8"),
        ("latest", "i8"),  # the clock of the last record
        ("lag", "i8"),  # within which one clock's records come twice, or 0
        ("label", "i8"),  # of the last frame, and so of the notes after it
        ("clocks", _CLOCK, (_CLOCKS,)),
        ("seen", _SEEN, (_PLACES,)),
    ]
)


class Radios:
    def __init__(self) -> None:
        self._memory = sparse_state(_MEMORY)

    def label(self, frames: Records) -> Records:
        """Set each record's `radio`."""
        _label(frames, self._memory)
        return frames.compress(frames["radio"] != REPEATED) if self._memory["lag"][0] else frames

    def rewind(self) -> None:
        """The same records will come again."""
        self._memory["seen"] = 0


@inner
def link_identity(frame: Any) -> Any:
    """With the next, a hash of one record or of a column of them."""
    return (frame["sender"] * 1_000_003 + frame["receiver"]) * 31 + frame["kind"]


@inner
def frame_identity(frame: Any) -> Any:
    uptime = frame["detail"] * (frame["kind"] == k.BEACON)
    return (link_identity(frame) * 8191 + frame["sequence"] + uptime) * 2 + (frame["flags"] & f.RETRY)


@inner
def is_unique(frame: Any) -> Any:
    """A first attempt with a number is sent only once."""
    return (frame["counter"] != k.UNNUMBERED) & (frame["flags"] & (f.RETRY | f.FLAGGED_BAD) == 0)


@kernel
def _label(frames: Records, memories: Records) -> None:
    memory: Record = memories[0]
    for index in range(len(frames)):
        frame: Record = frames[index]
        if not k.is_note(frame.kind):
            memory.latest = _clock_of(frame, memory)
            is_telling = is_unique(frame) and (memory.known > 1 or frame.kind == k.BEACON)
            is_repeated = (is_telling or memory.lag > 0) and _compare(frame, memory)
            memory.label = REPEATED if is_repeated else memory.clocks[memory.latest].radio
        frame.radio = memory.label if frame.kind != k.LEFT else 0


@inner
def _clock_of(frame: Record, memory: Record) -> int:
    offset = _NO_CLOCK if frame.tsft == NONE else frame.tsft - frame.time
    interface = frame.node if offset else NONE  # all the nodes of ns-3 have the file's clock
    is_subframe = offset == _NO_CLOCK and f.aggregates(frame.family)  # of which some drivers stamp only one
    best, nearest, sibling, oldest = NONE, HOST_DELAY, NONE, 0
    for place in range(memory.known):
        clock: Record = memory.clocks[place]
        oldest = place if clock.time < memory.clocks[oldest].time else oldest
        if clock.interface == interface:
            sibling = place if sibling == NONE or clock.time > memory.clocks[sibling].time else sibling
            if abs(offset - clock.offset) < nearest:
                best, nearest = place, abs(offset - clock.offset)
    if is_subframe and sibling != NONE:
        return sibling
    if best == NONE:
        radio = 0 if sibling == NONE else memory.clocks[sibling].radio
        best, memory.known = memory.known if memory.known < _CLOCKS else oldest, min(memory.known + 1, _CLOCKS)
        memory.clocks[best].interface, memory.clocks[best].shared, memory.clocks[best].radio = interface, 0, radio
    memory.clocks[best].offset, memory.clocks[best].time = offset, frame.time
    return best


@inner
def _compare(frame: Record, memory: Record) -> bool:
    """Learn from an earlier record of the same frame. Returns whether this one is to be left out."""
    identity, is_beacon = frame_identity(frame), frame.kind == k.BEACON and frame.detail > 0
    seen: Record = memory.seen[identity % _PLACES]
    delay = abs(frame.time - seen.time)
    if seen.identity == identity and delay < (HOST_SKEW if is_beacon else max(_NUMBERS_LAST, memory.lag)):
        if seen.clock != memory.latest:
            if is_unique(frame):
                _tell_apart(min(seen.clock, memory.latest), max(seen.clock, memory.latest), 1 + is_beacon, memory)
        elif seen.node == frame.node:
            memory.lag = delay + HOST_JITTER if is_beacon and is_unique(frame) else memory.lag
            if delay < memory.lag:
                seen.identity = 0
                return True
    seen.identity, seen.time, seen.clock, seen.node = identity, frame.time, memory.latest, frame.node
    return False


@inner
def _tell_apart(first: int, second: int, weight: int, memory: Record) -> None:
    clock: Record = memory.clocks[second]
    if clock.radio != memory.clocks[first].radio:
        return
    clock.shared += weight
    if clock.shared < _PROOF:
        return
    taken = 0
    for place in range(memory.known):
        taken |= (abs(clock.time - memory.clocks[place].time) < HOST_SKEW) << memory.clocks[place].radio
    for radio in range(MOST_RADIOS - 1, -1, -1):
        clock.radio = clock.radio if taken >> radio & 1 else radio
