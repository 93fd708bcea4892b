"""One station's view of a trace. Two stations are hidden nodes if one starts in the middle of the other's frame."""

import numpy as np
from numpy.typing import NDArray

from wifiest._support.compiled import kernel
from wifiest._support.records import NONE, Record, Records
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.slots.calibration.placement import Times
from wifiest.slots.timing import TOLERANCE

_ON_THE_AIR = 64  # frames that may still be when the next starts
_MAX_HIDDEN = 4096
_PROOF = 2  # interruptions before a station is taken to be hidden


class ObserverView:
    def __init__(self, node: int, address: int) -> None:
        self._node = node
        self.address = address
        self.heard = False
        self._recent = np.zeros((_ON_THE_AIR, 3), np.int64)  # sender, start, end
        self._suspects = np.zeros((_MAX_HIDDEN, 2), np.int64)  # address, interruptions
        self._sizes = np.zeros(2, np.int64)  # frames seen, suspects

    def find_observer(self, frames: Records) -> int | None:
        """Learn the observer's address from its node number, and return the index of the frame that told it."""
        if self.address != NONE:
            self.heard = self.heard or any((frames[role] == self.address).any() for role in ("sender", "receiver"))
            return None
        own = (frames["node"] == self._node) & (frames["flags"] & f.SENT != 0)
        self.heard = self.heard or bool(own.any())  # a node that only ever answers has no address to learn
        named = np.flatnonzero(own & (frames["sender"] != NONE))
        return int(named[0]) if len(named) else None

    @property
    def hidden(self) -> int:
        return int(np.count_nonzero(self._suspects[:, 1] >= _PROOF))

    def audible(self, frames: Records, start: Times, airtime: Times, slot: int) -> NDArray[np.bool_]:
        keep = np.empty(len(frames), np.bool_)
        _listen(frames, start, airtime, self.address, slot, self._recent, self._suspects, self._sizes, keep)
        return keep


@kernel
def _listen(
    frames: Records,
    starts: Times,
    airtimes: Times,
    observer: int,
    slot: int,
    recent: Times,
    suspects: Times,
    sizes: Times,
    keep: NDArray[np.bool_],
) -> None:
    for index in range(len(frames)):
        frame: Record = frames[index]
        is_aside = k.is_note(frame.kind) or frame.flags & f.ECHO != 0
        start, margin = starts[index], TOLERANCE + frame.resolution
        accesses = not (is_aside or k.is_response(frame.kind) or frame.flags & (f.INEXACT | f.MULTI_USER))
        accesses = accesses and frame.sender != NONE
        for other in range(_ON_THE_AIR if accesses and observer != NONE else 0):
            sender = recent[other, 0]
            interrupts = recent[other, 1] + slot + margin < start < recent[other, 2] - margin
            if interrupts and (sender == observer) != (frame.sender == observer):
                suspect, place = frame.sender if sender == observer else sender, 0
                while place < sizes[1] and suspects[place, 0] != suspect:
                    place += 1
                if place < _MAX_HIDDEN:
                    sizes[1] = max(sizes[1], place + 1)
                    suspects[place, 0] = suspect
                    suspects[place, 1] += 1
        if accesses:
            place = sizes[0] % _ON_THE_AIR
            recent[place, 0], recent[place, 1], recent[place, 2] = frame.sender, start, start + airtimes[index]
            sizes[0] += 1
        contender = frame.receiver if k.is_response(frame.kind) else frame.sender
        keep[index] = True
        for place in range(sizes[1]):
            if suspects[place, 0] == contender and suspects[place, 1] >= _PROOF:
                keep[index] = False
