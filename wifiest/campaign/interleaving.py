"""The frames of several files as one stream in time order, with a block of each in memory."""

from collections.abc import Iterable, Iterator

import numpy as np

from wifiest.readers.frames import Records
from wifiest.slots.transmissions import join


def interleave(sources: Iterable[Iterator[Records]]) -> Iterator[Records]:
    """Records with equal stamps keep the order of their sources, so the subframes of an A-MPDU stay together."""
    unread = dict(enumerate(sources))
    held: dict[int, Records] = {}
    wanted = list(unread)
    while wanted:
        for index in wanted:
            if (more := next(filter(len, unread[index]), None)) is None:
                del unread[index]
            else:
                held[index] = join(held[index], more) if index in held else more
        horizon = min((int(held[index]["time"][-1]) for index in unread), default=np.iinfo(np.int64).max)
        wanted = [index for index in unread if held[index]["time"][-1] == horizon]
        ready = []
        for index, frames in held.items():
            # Cutting after the last early record, not by bisection, keeps memory bounded if a clock steps back.
            early = np.flatnonzero(frames["time"] < horizon)
            cut = early[-1] + 1 if len(early) else 0
            ready.append(frames[:cut])
            held[index] = frames[cut:]
        if ready and len(merged := join(*ready)):
            yield merged.take(np.argsort(merged["time"], kind="stable"))
