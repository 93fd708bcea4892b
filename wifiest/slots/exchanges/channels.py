"""Keeping to one channel of a capture that has several, and noticing when the sniffer was away from it."""

from collections import Counter

import numpy as np

from wifiest._support.records import NONE, Records
from wifiest.readers import frames as f
from wifiest.readers.radio import channel_frequency
from wifiest.slots.exchanges.record import TICK

_SIX_GHZ = 5950


class Channels:
    """Follows the channel asked for, or else the one with the most frames so far."""

    def __init__(self, channel: int | None) -> None:
        self._asked = channel
        self.frames: Counter[int] = Counter()  # by MHz
        self.followed: list[int] = []
        self.hops = 0
        self._node, self._away, self._last_time = NONE, False, 0

    def choose(self, upcoming: Records | None = None) -> None:
        counts = self.frames.copy() if upcoming is None else _count(upcoming)
        if self._asked is not None:
            names = (channel_frequency(self._asked), _SIX_GHZ + 5 * self._asked)
            best = max(names, key=lambda frequency: counts[frequency])
        elif counts:
            best = counts.most_common(1)[0][0]
        else:
            return
        if not self.followed or counts[best] > 2 * counts[self.followed[-1]]:
            self.followed.append(best)
            self._node = NONE

    def select(self, frames: Records) -> Records:
        """The frames on the channel, with AFTER_LOSS set where their interface had been on another."""
        self.frames += (counts := _count(frames))
        if not self.followed and counts:
            self.followed.append(int(frames["frequency"][frames["frequency"] > 0][0]))
        if not self.frames or (set(self.frames) == {self.followed[-1]}):
            self._node = int(frames["node"][-1]) if len(frames) else self._node
            self._last_time = int(frames["time"][-1]) if len(frames) else self._last_time
            return frames
        here = (frames["frequency"] == self.followed[-1]) | (frames["frequency"] == 0)
        index = np.arange(len(frames))
        last_here = np.maximum.accumulate(np.where(here, index, NONE))
        node = np.where(last_here >= 0, frames["node"][last_here], self._node)
        strays = np.cumsum(~here & (frames["node"] == node)) + self._away
        kept = frames[here]
        returned = np.diff(strays[here], prepend=0) > 0
        # A sniffer that hops may also have been on a channel where it heard nothing.
        hopping = self.hops + np.cumsum(returned) > 0
        returned_unnoticed = hopping & (np.diff(kept["time"], prepend=self._last_time) > TICK // 2)
        kept["flags"][returned | returned_unnoticed] |= f.AFTER_LOSS
        self.hops += int(returned.sum())
        if len(frames):
            self._away = bool(strays[-1] > (strays[here][-1] if len(kept) else 0))
            self._node = int(node[-1])
        if len(kept):
            self._last_time = int(kept["time"][-1])
        return kept

    @property
    def away(self) -> bool:
        return self._away or self.hops > 0


def _count(frames: Records) -> Counter[int]:
    frequencies = frames["frequency"]
    if not len(frames) or (frequencies == frequencies[0]).all():
        return Counter({int(frequencies[0]): len(frames)} if frequencies[:1].any() else {})
    values, counts = np.unique(frequencies[frequencies > 0], return_counts=True)
    return Counter(dict(zip(values.tolist(), counts.tolist(), strict=True)))
