"""Silences that are pauses of the recording: the senders' sequence numbers go on counting through them."""

import numpy as np

from wifiest._support.records import Records, join
from wifiest.readers import frames as f
from wifiest.readers.frames import FRAME
from wifiest.slots.exchanges.record import TICK

_NEIGHBOURS = 64
_SKIPPED = {f.BEACON: 3, f.DATA: 32}  # sequence numbers that show a pause
_SEQUENCES = 4096


class Pauses:
    """They are known only once they are over, when their rows have been written, so they can only be reported."""

    def __init__(self) -> None:
        self.count = self.time = 0
        self._before = np.empty(0, FRAME)

    def add(self, frames: Records) -> None:
        times = np.concatenate([self._before["time"][-1:], frames["time"]])
        for after in np.flatnonzero(np.diff(times) > TICK) + len(frames) - len(times) + 1:
            before, frame = (
                join(self._before, frames[max(after - _NEIGHBOURS, 0) : after])[-_NEIGHBOURS:],
                frames[after],
            )
            own = before[(before["sender"] == frame["sender"]) & (before["kind"] == frame["kind"])]
            silence = int(frame["time"] - before["time"][-1])
            was_active = len(own) and before["time"][-1] - own["time"][-1] < TICK
            if was_active and frame["flags"] & (f.HAS_RETRY | f.AFTER_LOSS) == f.HAS_RETRY:
                skipped = (frame["sequence"] - own["sequence"][-1]) % _SEQUENCES
                if _SKIPPED.get(int(frame["kind"]), _SEQUENCES) < skipped < _SEQUENCES - _NEIGHBOURS:
                    self.count, self.time = self.count + 1, self.time + silence
        self._before = join(self._before, frames[-_NEIGHBOURS:])[-_NEIGHBOURS:]
