"""The last moments of a channel, in bounded memory, for a display."""

from collections import deque

import numpy as np
import pandas as pd

from wifiest._support.records import NONE
from wifiest.readers.frames import address_text
from wifiest.slots.exchanges import record as x
from wifiest.slots.tabulator import Counts

BIN = 0.5  # seconds of history in a column
SPAN = 3.0  # seconds over which channel use and senders are summed
_BINS = 512
_MOST_RECORDS = 200_000


class Recent:
    def __init__(self) -> None:
        self.row: pd.Series | None = None
        self._bins: deque[list[float]] = deque(maxlen=_BINS)  # number, sum of the estimates, rows
        self._parts: deque[tuple[int, Counts]] = deque()
        self._held = self._now = 0

    def add(self, counts: Counts, rows: pd.DataFrame) -> None:
        if len(rows) and len(rows := rows[rows["stations"].notna()]):
            self.row = rows.iloc[-1]
            self._add_history(rows["time"].to_numpy() // BIN, rows["stations"].to_numpy())
        if size := _size(counts):
            self._now = int((counts.exchanges if len(counts.exchanges) else counts.windows)["time"][-1])
            self._parts.append((self._now, counts))
            self._held += size
        while len(self._parts) > 1 and (self._held > _MOST_RECORDS or abs(self._now - self._parts[0][0]) > SPAN * 1e9):
            self._held -= _size(self._parts.popleft()[1])

    def history(self, columns: int) -> list[float]:
        """The mean estimate in each of the last bins, oldest first. A bin without a row is NaN."""
        means = {number: total / rows for number, total, rows in self._bins}
        last = self._bins[-1][0] if self._bins else 0
        return [means.get(last - back, np.nan) for back in reversed(range(columns))]

    def use(self) -> dict[str, float]:
        """The share of time that was busy, that of busy slots that were collisions, and successes a second."""
        windows = self._latest().windows
        seconds, busy = windows["duration"].sum() / 1e9, windows["busy"].sum()
        return {
            "busy": min(windows["busy_time"].sum() / 1e9 / seconds, 1) if seconds else np.nan,
            "collisions": windows["collisions"].sum() / busy if busy else np.nan,
            "successes": windows["successes"].sum() / seconds if seconds else np.nan,
        }

    def senders(self, most: int) -> tuple[pd.DataFrame, int]:
        """Those with the most airtime, as `address, airtime, rate, retries`, and how many there are in all."""
        exchanges = self._latest().exchanges
        recorded = exchanges[~x.follows(exchanges["outcome"])]
        seconds = max((recorded["gap"] * (recorded["flags"] & x.MISSING == 0) + recorded["busy"]).sum() / 1e9, 1e-3)
        sent = exchanges[x.shows_backlog(exchanges["outcome"], exchanges["flags"], exchanges["sender"])]
        addresses, which = np.unique(sent["sender"], return_inverse=True)
        airtime, frames, retries, checked = (
            np.bincount(which, weights)
            for weights in (sent["busy"] / 1e9, sent["mpdus"], sent["retry"] == 1, sent["retry"] != NONE)
        )
        top = np.argsort(-airtime, kind="stable")[:most]
        top.sort()  # by address, so that lines stay in place
        columns = {
            "address": [address_text(address) for address in addresses[top].tolist()],
            "airtime": np.minimum(airtime[top] / seconds, 1),
            "rate": frames[top] / seconds,
            "retries": retries[top] / np.where(checked[top], checked[top], np.nan),
        }
        return pd.DataFrame(columns), len(addresses)

    def _add_history(self, numbers: np.ndarray, stations: np.ndarray) -> None:
        starts = np.flatnonzero(np.diff(numbers, prepend=np.nan))[-_BINS:]
        sizes = np.diff(starts, append=len(numbers))
        for number, total, size in zip(numbers[starts], np.add.reduceat(stations, starts), sizes, strict=True):
            if self._bins and self._bins[-1][0] == number:
                _, earlier_total, earlier_size = self._bins.pop()
                total, size = total + earlier_total, size + earlier_size
            self._bins.append([number, total, size])

    def _latest(self) -> Counts:
        counts, since = Counts.joined([part for _, part in self._parts]), self._now - SPAN * 1e9
        return Counts(*(records[records["time"] > since] for records in (counts.exchanges, counts.windows)))


def _size(counts: Counts) -> int:
    return len(counts.exchanges) + len(counts.windows)
