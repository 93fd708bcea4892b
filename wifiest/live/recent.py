"""The last moments of a channel, in bounded memory, for a display."""

from collections import deque

import numpy as np
import pandas as pd

from wifiest._support.records import NONE
from wifiest.analysis.survey import Survey
from wifiest.analysis.trace import TraceSummary
from wifiest.slots.exchanges import record as x
from wifiest.slots.tabulator import Counts

BIN = 0.5  # seconds of history in a column
SPAN = 5.0  # seconds that the verdict, the channel's use and the senders cover
_BINS = 512
_MOST_RECORDS = 400_000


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
            self._now = int(next(filter(len, vars(counts).values()))["time"][-1])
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
        """The utilisation, its inferred part, the share of collisions among busy slots, and successes a second."""
        windows = self._latest().windows
        seconds, busy = windows["duration"].sum() / 1e9, windows["busy"].sum()
        inferred = max(windows["airtime"].sum() - windows["decoded"].sum(), 0)
        return {
            "utilisation": min(windows["airtime"].sum() / 1e9 / seconds, 1) if seconds else np.nan,
            "inferred": inferred / 1e9 / seconds if seconds and windows["decoded"].min() != NONE else np.nan,
            "collisions": windows["collisions"].sum() / busy if busy else np.nan,
            "successes": windows["successes"].sum() / seconds if seconds else np.nan,
        }

    def survey(self, summary: TraceSummary) -> Survey:
        """Of the last SPAN alone."""
        survey, latest = Survey(summary), self._latest()
        latest.exchanges["flags"][:1] |= x.MISSING  # as at the start of a trace
        survey.take(latest, {})
        survey.finish({})
        return survey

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
        return Counts(*(records[records["time"] > since] for records in vars(counts).values()))


def _size(counts: Counts) -> int:
    return sum(map(len, vars(counts).values()))
