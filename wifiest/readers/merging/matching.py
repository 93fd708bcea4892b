"""What the per-node files of a run tell about each other: whether they belong together, and whose each one is.

ns-3 stamps a frame at its start in the sender's file and at its end in every other. So in time order the records of
one frame are neighbours, and the sender's comes first by the frame's airtime.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from wifiest._support.records import NONE, Records
from wifiest.readers import frames as f
from wifiest.readers import kinds as k

_PROPAGATION = 10_000  # ns: the receptions of one frame lie this close together, and no frame is this short
_LONGEST_FRAME = 40_000_000
_IDENTITY = ("kind", "sender", "receiver", "sequence", "nav", "frequency")
_LEAST_SHARED = 0.1  # of the shorter file's frames; fewer can be chance between two runs of one scene
_ENOUGH_FRAMES = 2000
_ENOUGH_VOTES = 20


def with_responders(chunks: Iterator[Records]) -> Iterator[tuple[Records, NDArray[np.int64]]]:
    """The frames of one file, and who sent each. An ACK or CTS names no sender, but the request before it does."""
    asker = asked = NONE
    for frames in filter(len, chunks):
        askers, askeds = np.append(asker, frames["sender"]), np.append(asked, frames["receiver"])
        asker, asked = askers[-1], askeds[-1]
        answers = (frames["sender"] == NONE) & k.is_response(frames["kind"]) & (frames["receiver"] == askers[:-1])
        yield frames, np.where(answers, askeds[:-1], frames["sender"])


def _opens_transmission(frames: Records) -> NDArray[np.bool_]:
    """False for the later subframes of an A-MPDU."""
    return (np.diff(frames["time"], prepend=-1) != 0) | (np.diff(frames["node"], prepend=-1) != 0)


def _twins(one: Records, other: Records) -> NDArray[np.bool_]:
    """Whether `other` is a reception, in another file, of the frame that `one` records."""
    twins = (one["node"] != other["node"]) & (other["time"] - one["time"] < _LONGEST_FRAME)
    twins &= (other["flags"] & f.SENT == 0) & ((one["flags"] ^ other["flags"]) & f.RETRY == 0)
    for name in _IDENTITY:
        twins &= one[name] == other[name]
    return twins


class Matching:
    """Takes interleaved frames whose `node` is the index of their file and whose `sender` includes the responders."""

    def __init__(self, files: int, unmarked: list[int]) -> None:
        self._unmarked = unmarked
        self._frames = np.zeros(files, np.int64)
        self._frequency = np.zeros(files, np.int64)
        self._shared = np.zeros((files, files), np.int64)
        self._introduced_by: dict[int, int] = {}  # by sender: the file with its earliest record
        self._first: Counter[tuple[int, int]] = Counter()  # by file and sender: how often its record came first
        self._tied: Counter[tuple[int, int]] = Counter()

    def add(self, frames: Records) -> None:
        frames = frames.take(np.flatnonzero(_opens_transmission(frames)))
        self._frames += np.bincount(frames["node"], minlength=len(self._frames))
        self._frequency[frames["node"]] = frames["frequency"]
        one, other = frames[:-1], frames[1:]
        twins, delay = _twins(one, other), other["time"] - one["time"]
        leads = twins & (delay > _PROPAGATION)
        may_be_own = (one["flags"] & f.SENT != 0) | np.isin(one["node"], self._unmarked)
        twins &= ~leads | may_be_own
        np.add.at(self._shared, (one["node"][twins], other["node"][twins]), 1)
        if self._unmarked:
            senders, earliest = np.unique(frames["sender"], return_index=True)
            for sender, file in zip(senders.tolist(), frames["node"][earliest].tolist(), strict=True):
                if sender != NONE:
                    self._introduced_by.setdefault(sender, file)
            # A retry repeats every field, so it can pass for a late reception of the attempt before it.
            self._first += _by_file_and_sender(one, leads & (one["flags"] & f.RETRY == 0))
            self._tied += _by_file_and_sender(one, twins & ~leads) + _by_file_and_sender(other, twins & ~leads)

    @property
    def settled(self) -> bool:
        known = {file for file, sender in self.devices().items() if self._first[file, sender] >= _ENOUGH_VOTES}
        return self._frames.max() >= _ENOUGH_FRAMES and not self.strangers() and known >= set(self._unmarked)

    def devices(self) -> dict[int, int]:
        """The address of each unmarked file's own device, if it sends.

        A sender's very first record is in its own file, if it has one. If it has none, its frames tie in several files.
        """
        choices: dict[int, list[tuple[int, int]]] = {}
        for sender, file in self._introduced_by.items():
            if file in self._unmarked and self._first[file, sender] >= 10 * self._tied[file, sender]:
                choices.setdefault(file, []).append((self._first[file, sender], sender))
        return {file: max(own)[1] for file, own in choices.items() if len(own) == 1 or max(own)[0]}

    def strangers(self) -> tuple[int, int] | None:
        """Two files on one channel that no chain of shared frames connects."""
        shared = self._shared + self._shared.T
        linked = shared > _LEAST_SHARED * np.minimum.outer(self._frames, self._frames) / self._spread(shared)
        group = connected_components(coo_array(linked), directed=False)[1]
        heard = self._frames > 0
        apart = (group[:, None] != group) & (self._frequency[:, None] == self._frequency) & heard[:, None] & heard
        return next(((int(one), int(other)) for one, other in np.argwhere(apart)), None)

    @staticmethod
    def _spread(shared: NDArray[np.int64]) -> NDArray[np.int64]:
        """A file's twins are divided among all the files that come next to it in time."""
        partners = np.maximum(np.count_nonzero(shared, axis=0), 1)
        return np.maximum.outer(partners, partners)


def _by_file_and_sender(frames: Records, chosen: NDArray[np.bool_]) -> Counter[tuple[int, int]]:
    chosen = chosen & (frames["sender"] != NONE)
    keys, counts = np.unique(
        frames["node"][chosen].astype(np.int64) << 50 | frames["sender"][chosen], return_counts=True
    )
    return Counter({divmod(key, 1 << 50): count for key, count in zip(keys.tolist(), counts.tolist(), strict=True)})
