"""The waits for the channel: their percentiles in bounded memory, and those that a trace's exchanges show."""

from __future__ import annotations

import numpy as np

from wifiest._support.deferred import pd
from wifiest._support.records import NONE, Records
from wifiest.analysis.totals import Totals
from wifiest.dcf.categories import BEST_EFFORT
from wifiest.slots.exchanges import record as x

PERCENTILES = {"wait_p50": 0.5, "wait_p95": 0.95}

_DIGITS = 4  # of a wait that are kept for the percentiles
_MISCOUNTED = 2  # idle slots by which a bystander's count of one backoff may exceed the sender's
_FORGOTTEN = 10_000_000_000  # ns after its last access, by when a queue has surely run empty


class WaitCounts:
    """How often each sender waited for each time, in ns."""

    def __init__(self) -> None:
        self._counts = Totals("sender", "wait")

    def add(self, senders: np.ndarray, waits: np.ndarray) -> None:
        unit = 10 ** np.maximum(np.log10(np.maximum(waits, 1)).astype(np.int64) + 1 - _DIGITS, 0)
        self._counts.add(sender=senders, wait=(waits + unit // 2) // unit * unit, count=np.ones(len(waits)))

    def by_sender(self) -> pd.DataFrame:
        """The `count` of waits, and the percentiles in seconds."""
        senders = self._counts.table("count").groupby("sender")
        rows = {sender: {"count": own["count"].sum(), **_percentiles(own)} for sender, own in senders}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["count", *PERCENTILES], dtype=float)

    def in_all(self) -> dict[str, float]:
        table = self._counts.table("count").sort_values("wait")
        return _percentiles(table) if len(table) else dict.fromkeys(PERCENTILES, np.nan)


def _percentiles(table: pd.DataFrame) -> dict[str, float]:
    """The least wait that so large a share does not exceed. The table is in the order of its waits."""
    reached = table["count"].to_numpy().cumsum()
    places = np.searchsorted(reached, np.multiply(list(PERCENTILES.values()), reached[-1]))
    return dict(zip(PERCENTILES, (table["wait"].to_numpy()[places] / 1e9).tolist(), strict=True))


class ShownWaits:
    """A trace shows a wait where a queue went from one attempt straight into the backoff for the next.

    That is so after a failure, and after a success if no more idle slots passed than a first backoff can take. In a
    capture the access must also be a first attempt, or else collisions that it does not show lie in between.
    """

    def __init__(self) -> None:
        self._last: pd.DataFrame | None = None  # each queue's latest access
        self._idle = self._holes = 0

    def take(self, exchanges: Records) -> pd.DataFrame:
        """`time`, `sender`, `category` and `wait` for each access that shows its wait. Times are in ns."""
        flags, outcome = exchanges["flags"], exchanges["outcome"]
        is_blind = (flags & x.MISSING != 0) | (x.is_access(outcome) & (flags & x.TIMED == 0))
        idle, holes = self._idle + exchanges["idle"].cumsum(dtype=np.int64), self._holes + is_blind.cumsum()
        self._idle, self._holes = idle[-1], holes[-1]
        columns = {
            **{name: exchanges[name] for name in ("sender", "category", "own_cw_min")},
            "end": exchanges["time"],
            "time": exchanges["time"] - exchanges["busy"],
            "idle": idle,
            "holes": holes,
            "failed": ((flags & (x.COMPLETE | x.ONE_WAY) == x.COMPLETE) & has_failed(exchanges)).astype(int),
            "follows_last": (flags & x.COMPLETE != 0) | (exchanges["retry"] == 0) | (flags & x.ONE_WAY != 0),
        }
        new = pd.DataFrame(columns)[x.shows_backlog(outcome, flags, exchanges["sender"]) & (outcome != x.JOINED)]
        both = new if self._last is None else pd.concat([self._last, new])
        both = both.reset_index(drop=True)
        # A collision names no category, so it is taken for one of the queue that its sender used last.
        known = both["category"].where(both["category"] != NONE).groupby(both["sender"]).ffill()
        both["category"] = known.fillna(BEST_EFFORT).astype(int)
        queues = both.groupby(["sender", "category"])
        before = queues[["end", "idle", "holes", "failed"]].shift(fill_value=NONE)
        was_backlogged = (before["failed"] == 1) | (both["idle"] - before["idle"] <= both["own_cw_min"] + _MISCOUNTED)
        shown = (before["holes"] == both["holes"]) & both["follows_last"] & was_backlogged
        self._last = queues.tail(1).query(f"end > {exchanges['time'][-1] - _FORGOTTEN}")
        return both.assign(wait=(both["time"] - before["end"]).clip(lower=0)).loc[
            shown, ["time", "sender", "category", "wait"]
        ]


def has_failed(exchanges: Records) -> np.ndarray:
    outcome = exchanges["outcome"]
    return (outcome != x.DELIVERED) & (outcome != x.JOINED) & (exchanges["flags"] & x.SURVIVED == 0)
