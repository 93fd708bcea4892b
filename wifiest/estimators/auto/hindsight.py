"""Evidence from both sides of a moment: the same observer goes through the trace backwards as well."""

from collections.abc import Iterator

import numpy as np

from wifiest._support.records import NONE, Records, join
from wifiest.estimators.auto.evidence import QUEUES
from wifiest.estimators.auto.observing import Evidence, Observer
from wifiest.readers.bodies import SEQUENCES
from wifiest.slots.exchanges import record as x

_BLOCK, _BLOCK_ENTRIES = 1 << 15, 25_000  # records whose rows are worked out together, or those rows' queues
_STEP = 512  # records by which a block grows
_LOOK_AHEAD = 1 << 13  # records beyond a block, which is longer than any evidence remembers
_GAP = ("gap", "idle", "unseen")


class TwoSidedObserver:
    """Like `Observer`. Each evidence record is followed by its twin from the future, and rows come a block late."""

    def __init__(self) -> None:
        self._forward = Observer(foresight=True)
        self.memory = self._forward.memory
        self._held = np.empty(0, x.EXCHANGE)

    def observe(self, exchanges: Records, *, final: bool = False) -> Iterator[Evidence]:
        held = join(self._held, exchanges)
        while len(held) > _BLOCK + 2 * _STEP + _LOOK_AHEAD or final:
            size, past = self._next_block(held)
            if len(past.rows):
                backwards = reversed_in_time(held[: size + _LOOK_AHEAD])
                times = np.ascontiguousarray(-past.rows["time"][::-1])
                future = Evidence.joined(Observer(backwards=True).observe(backwards, final=True, times=times))
                yield from _paired(past, future).blocks()
            held, final = held[size:], final and size < len(held)
        self._held = join(held)

    def _next_block(self, held: Records) -> tuple[int, Evidence]:
        """The number of records taken, and their evidence. Light load gives many rows for few records."""
        blocks: list[Evidence] = []
        size = entries = 0
        while True:
            start, size = size, min(size + _STEP, len(held))
            while size < len(held) and x.follows(held["outcome"][size]):
                size += 1
            for block in self._forward.observe(held[start:size], final=size == len(held)):
                blocks.append(block)
                entries += len(block.entries)
            if size == len(held) or size >= _BLOCK or entries >= _BLOCK_ENTRIES:
                return size, Evidence.joined(blocks)


def reversed_in_time(exchanges: Records) -> Records:
    """The records of the same trace played backwards, on a clock that is the negative of its own."""
    exchanges = exchanges.compress(exchanges["outcome"] != x.UNOBSERVED)
    is_head = ~x.follows(exchanges["outcome"])
    heads, group = np.flatnonzero(is_head), np.cumsum(is_head) - 1
    ends = exchanges["time"][heads]
    starts = np.maximum(ends - exchanges["busy"][heads], np.append(ends[:1] - exchanges["busy"][heads[:1]], ends[:-1]))
    # The gap after an exchange now comes before it.
    for name in _GAP:
        exchanges[name][heads] = np.append(exchanges[name][heads[1:]], 0)
    missing = np.append(exchanges["flags"][heads[1:]] & x.MISSING, x.MISSING).astype(np.uint32)
    exchanges["flags"][heads] = exchanges["flags"][heads] & ~np.uint32(x.MISSING) | missing
    exchanges["time"] = -starts[np.maximum(group, 0)] if len(heads) else 0
    numbered = exchanges["sequence"] != NONE
    exchanges["sequence"][numbered] = (-exchanges["sequence"] - exchanges["mpdus"])[numbered] % SEQUENCES
    return exchanges.take(np.argsort(-group, kind="stable"))


def _paired(past: Evidence, future: Evidence) -> Evidence:
    """One entry for each queue that is followed from either side. `future` has its rows in reverse order."""
    count = len(past.rows)
    entries = join(past.entries, future.entries)
    rows = np.append(
        np.repeat(np.arange(count), past.rows["queues"]), np.repeat(np.arange(count)[::-1], future.rows["queues"])
    )
    addresses, devices = np.unique(entries["address"], return_inverse=True)
    keys = (rows * len(addresses) + devices) * QUEUES + entries["category"]
    _, first, places = np.unique(keys, return_index=True, return_inverse=True)
    queues = np.zeros(len(first), [("past", past.queues.dtype), ("future", past.queues.dtype)])
    channel = np.empty(count, [("past", past.channel.dtype), ("future", past.channel.dtype)])
    for side, (evidence, own) in enumerate(((past, places[: len(past.queues)]), (future, places[len(past.queues) :]))):
        size = evidence.queues.itemsize
        queues.view(f"V{size}").reshape(-1, 2)[own, side] = evidence.queues.view(f"V{size}")
    channel["past"], channel["future"] = past.channel, future.channel[::-1]
    # A newcomer that either side awaits is followed from the other, so it takes both to suspect more.
    past.rows["most_unheard"] = np.minimum(past.rows["most_unheard"], future.rows["most_unheard"][::-1])
    past.rows["starving"] |= future.rows["starving"][::-1]
    past.rows["categories"] |= future.rows["categories"][::-1]
    past.rows["queues"] = np.bincount(rows[first], minlength=count)
    entries["proven"][len(past.entries) :] = NONE  # backwards, a failure is not followed by its backoff
    paired = entries.take(first)
    later = places[len(past.entries) :]
    for name in ("limit", "ceiling"):
        paired[name][later] = np.maximum(paired[name][later], future.entries[name])
    return Evidence(past.rows, channel, paired, queues)
