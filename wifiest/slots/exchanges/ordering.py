"""Records in order of time, whatever the recorder's clock did."""

import numpy as np

from wifiest._support.compiled import kernel
from wifiest._support.records import Records, join
from wifiest.readers import frames as f
from wifiest.readers.frames import FRAME
from wifiest.slots.exchanges.pauses import CHANNELS, Pauses

_DEPTH = 32  # records that a late one may overtake
_DISORDER = 50_000_000  # ns; a record further back than this comes from a clock that was set back
_LARGEST_SHIFT = 1 << 61  # ns; shifted times still fit their 64 bits
_SPIKE = 1_000_000_000  # ns by which a stamp must part from both its neighbours to be taken for damaged


class Ordering:
    """Holds back the last few records, since a later one may belong before them."""

    def __init__(self) -> None:
        self._held = np.empty(0, FRAME)
        self._pauses = Pauses()
        self._clock = np.zeros(2, np.int64)  # the shift, the steps back
        self._latest = np.zeros(CHANNELS, np.int64)  # by channel, since interfaces may be written in turns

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
        return self._release(join(self._held, frames), max(len(self._held) + len(frames) - _DEPTH, 0))

    def flush(self, until: int) -> Records:
        """Release everything stamped up to `until`."""
        later = np.flatnonzero(self._held["time"] > until)
        return self._release(self._held, int(later[0]) if len(later) else len(self._held))

    def _release(self, frames: Records, ready: int) -> Records:
        _order(frames, frames.view(np.int64), len(self._held), ready, self._clock, self._latest)
        self._pauses.mark(frames, ready)
        self._held = frames[ready:].copy()
        return frames[:ready]


@kernel
def _order(frames: Records, raw: np.ndarray, first_new: int, ready: int, clock: np.ndarray, latest: np.ndarray) -> None:
    words = len(raw) // max(len(frames), 1)
    for index in range(max(first_new, 1), len(frames)):
        if index > 1:
            before, middle, after = frames[index - 2].time, frames[index - 1].time, frames[index].time
            if before <= after and not before - _SPIKE < middle < after + _SPIKE:  # one damaged stamp
                frames[index - 1].time = before
        at = index
        while at > max(index - _DEPTH, 0) and 0 < frames[at - 1].time - frames[at].time < _DISORDER:
            for word in range(at * words, (at + 1) * words):
                raw[word], raw[word - words] = raw[word - words], raw[word]
            at -= 1
    for index in range(ready):
        channel = frames[index].frequency % CHANNELS
        if frames[index].time + clock[0] < latest[channel] - _DISORDER:
            clock[0], clock[1] = min(latest[channel] - frames[index].time + _DISORDER, _LARGEST_SHIFT), clock[1] + 1
            frames[index].flags |= f.AFTER_LOSS
        frames[index].time += clock[0]
        latest[channel] = frames[index].time
