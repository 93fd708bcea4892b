"""The frames of several files as one stream in time order, with a block of each in memory."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from wifiest._support.records import Records, join
from wifiest.readers.frames import SENT

COARSE = 10_000  # ns: with longer steps, successive frames can share a stamp. ns-3's text has them from 10 s on


def interleave(sources: Iterable[Iterator[Records]]) -> Iterator[Records]:
    """Records with equal, fine stamps keep the order of their sources, so the subframes of an A-MPDU stay together."""
    unread = dict(enumerate(sources))
    held: dict[int, Records] = {}
    sent_last = dict.fromkeys(unread, False)
    wanted = list(unread)
    while wanted:
        for index in wanted:
            if (more := next(filter(len, unread[index]), None)) is None:
                del unread[index]
            else:
                held[index] = join(held[index], more) if index in held else more
        horizon = min((int(held[index]["time"][-1]) for index in unread), default=np.iinfo(np.int64).max)
        wanted = [index for index in unread if held[index]["time"][-1] == horizon]
        ready, ranks = [], []
        for index, frames in held.items():
            # Cutting after the last early record, not by bisection, keeps memory bounded if a clock steps back.
            if len(early := np.flatnonzero(frames["time"] < horizon)):
                part, held[index] = np.split(frames, [early[-1] + 1])
                ready.append(part)
                ranks.append(_ranks(part, sent_last[index]))
                sent_last[index] = bool(part["flags"][-1] & SENT)
        if ready:
            merged = join(*ready)
            yield merged.take(np.lexsort((np.concatenate(ranks), merged["time"])))


def _ranks(frames: Records, sent_last: bool) -> NDArray[np.int64]:
    """The order of one file's records among those of all files with the same coarse stamp.

    Every file has the frames in their true order, so what counts is how many it has had under this stamp. A frame
    that the node began under an earlier stamp may end under this one for the others, and so counts as a half.
    """
    index = np.arange(len(frames))
    if not (coarse := frames["resolution"] > COARSE).any():
        return 0 * index
    first = np.maximum.accumulate(np.where(np.diff(frames["time"], prepend=-1) != 0, index, 0))
    after_own = np.append(sent_last, frames["flags"] & SENT != 0)[first]
    return (2 * (index - first) + after_own) * coarse
