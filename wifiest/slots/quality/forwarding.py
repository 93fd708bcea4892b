"""Whether packets travel over several hops. ns-2 shows it, since a packet keeps its number all the way."""

import numpy as np

from wifiest._support.compiled import kernel
from wifiest._support.records import Record, Records
from wifiest.readers import frames as f
from wifiest.readers import kinds as k

_PACKETS = 4096  # that may be on their way at once


class Forwarding:
    def __init__(self) -> None:
        self.counts = np.zeros(2, np.int64)  # first attempts of forwarded packets, and of all unicast ones
        self._last_hop = np.zeros((_PACKETS, 2), np.int64)  # packet number, receiver

    def add(self, frames: Records) -> None:
        _add(frames, self._last_hop, self.counts)


@kernel
def _add(frames: Records, last_hop: np.ndarray, counts: np.ndarray) -> None:
    for index in range(len(frames)):
        frame: Record = frames[index]
        if frame.kind == k.DATA and frame.sequence > 0 and frame.receiver != f.BROADCAST and not frame.flags & f.ECHO:
            place = frame.sequence % _PACKETS
            known = last_hop[place, 0] == frame.sequence
            counts[0] += known and last_hop[place, 1] == frame.sender
            counts[1] += not (known and last_hop[place, 1] == frame.receiver)
            last_hop[place, 0], last_hop[place, 1] = frame.sequence, frame.receiver
