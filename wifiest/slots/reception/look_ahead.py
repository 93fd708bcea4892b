"""Holding back the first records, so that what they show can apply to them too."""

import numpy as np

from wifiest._support.records import Records, join
from wifiest.readers.frames import FRAME

_SPAN = 250_000_000  # ns: two beacons of every network
_MOST_RECORDS = 16384  # more than a channel carries in that time


class LookAhead:
    def __init__(self) -> None:
        self._held: Records | None = np.empty(0, FRAME)

    @property
    def is_over(self) -> bool:
        return self._held is None

    def feed(self, frames: Records, now: int) -> tuple[Records, Records]:
        """The opening records, which are given once, and those to pass on. None before `now` is still to come."""
        if self._held is None:
            return frames[:0], frames
        frames = self._held = join(self._held, frames) if len(self._held) else frames
        if not len(frames):
            return frames, frames
        horizon = frames["time"][0] + _SPAN
        beyond = np.flatnonzero(frames["time"][:_MOST_RECORDS] > horizon)
        if not len(beyond) and len(frames) < _MOST_RECORDS and now <= horizon:
            return frames[:0], frames[:0]
        self._held = None
        return frames[: beyond[0] if len(beyond) else _MOST_RECORDS], frames
