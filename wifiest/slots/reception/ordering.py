"""Records in order of time, whatever the recorder's clock did."""

import numpy as np

from wifiest._support.compiled import copy_record, inner, kernel
from wifiest._support.records import NONE, Record, Records
from wifiest.readers import frames as f
from wifiest.readers.frames import FRAME

_SOURCES = 1021  # places for interfaces and channels, by hash
_DEPTH = 32  # records that a late one may overtake
_DISORDER = 50_000_000  # ns; a record further back than this comes from a clock that was set back
_LARGEST_SHIFT = 1 << 61  # ns; shifted times still fit their 64 bits
_SPIKE = 1_000_000_000  # ns by which a stamp must part from both its neighbours to be taken for damaged


class Ordering:
    """Holds back the last few records, since a later one may belong before them."""

    def __init__(self) -> None:
        self._held = np.empty(0, FRAME)
        self._clock = np.zeros(2, np.int64)  # the shift, the steps back
        self._latest = np.zeros(_SOURCES, np.int64)  # by source, since they may be written in turns

    @property
    def shift(self) -> int:
        """What is added to the trace's stamps so that time never runs backwards."""
        return int(self._clock[0])

    @property
    def steps_back(self) -> int:
        return int(self._clock[1])

    @property
    def held_since(self) -> int | None:
        return int(self._held["time"][0]) + self.shift if len(self._held) else None

    def feed(self, frames: Records) -> Records:
        return self._release(frames, max(len(self._held) + len(frames) - _DEPTH, 0))

    def flush(self, until: int) -> Records:
        """Release everything stamped up to `until`."""
        later = np.flatnonzero(self._held["time"] > until)
        return self._release(self._held[:0], int(later[0]) if len(later) else len(self._held))

    def _release(self, frames: Records, ready: int) -> Records:
        """The first `ready` of the held records and these."""
        out = np.empty(len(self._held) + len(frames), FRAME)
        _order(self._held, frames, ready, self._clock, self._latest, out)
        self._held = out[ready:].copy()
        return out[:ready]


@kernel
def _order(held: Records, frames: Records, ready: int, clock: np.ndarray, latest: np.ndarray, out: Records) -> None:
    for index in range(len(out) + _DEPTH):
        if index < len(held):
            copy_record(out[index], held[index])
        elif index < len(out):
            frame: Record = frames[index - len(held)]
            copy_record(out[_make_way(frame.time, out, index)], frame)
        if 0 <= index - _DEPTH < ready:  # nothing can overtake it any more
            _shift(out[index - _DEPTH], clock, latest)


@inner
def _make_way(time: int, out: Records, count: int) -> int:
    """Free the place of a new record among the `count` that are in order."""
    if count > 1:
        before, last = out[count - 2].time, out[count - 1].time
        if before <= time and not before - _SPIKE < last < time + _SPIKE:  # one damaged stamp
            out[count - 1].time = before
    at = count
    while at > max(count - _DEPTH, 0) and 0 < out[at - 1].time - time < _DISORDER:
        copy_record(out[at], out[at - 1])
        at -= 1
    return at


@inner
def _shift(frame: Record, clock: np.ndarray, latest: np.ndarray) -> None:
    has_own_clock = frame.tsft != NONE and frame.tsft != frame.time  # unlike the nodes of a simulator
    source = (frame.tuned + 31 * frame.node * has_own_clock) % _SOURCES
    if frame.time + clock[0] < latest[source] - _DISORDER:
        clock[0], clock[1] = min(latest[source] - frame.time + _DISORDER, _LARGEST_SHIFT), clock[1] + 1
        frame.flags |= f.AFTER_LOSS
    frame.time += clock[0]
    latest[source] = frame.time
