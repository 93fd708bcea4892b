"""Sums over time in a fixed number of bins, which widen as the trace goes on."""

import numpy as np
from numpy.typing import NDArray

from wifiest._support.records import NONE, Records
from wifiest.slots.tables.windows import BY_COLLISIONS, BY_SLOTS

Floats = NDArray[np.float64]

MAX_KEYS = 1000  # with a row of their own; the quietest are lumped together

_BINS = 1024
_FIRST_WIDTH = 1000  # ns
_GLIMPSE = 20_000_000  # ns; in less, a single beacon looks like a busy channel


class _Bins:
    def __init__(self, rows: int) -> None:
        self._sums = np.zeros((rows, _BINS))
        self._width = _FIRST_WIDTH
        self._origin = self._first = self._last = 0
        self._empty = True

    def _cover(self, first: int, last: int) -> None:
        if self._empty:
            self._origin, self._first, self._last, self._empty = first, first, last, False
        self._first, self._last = min(self._first, first), max(self._last, last)
        while first < self._origin or last >= self._origin + self._width * _BINS:
            pairs = self._sums[:, ::2] + self._sums[:, 1::2]
            earlier = first < self._origin
            self._sums = np.hstack([np.zeros_like(pairs), pairs] if earlier else [pairs, np.zeros_like(pairs)])
            self._origin -= self._width * _BINS * earlier
            self._width *= 2

    def _coarse(self, most: int) -> tuple[Floats, Floats]:
        """The edges in seconds and the sums of at most `most` bins, none of which is a mere sliver."""
        first, last = ((time - self._origin) // self._width for time in (self._first, self._last))
        used = last - first + 1
        starts = np.unique(np.arange(min(most, used)) * used // min(most, used))
        edges = np.append(self._origin + (first + starts) * self._width, self._last).clip(self._first)
        return edges / 1e9, np.add.reduceat(self._sums[:, first : last + 1], starts, axis=1)


class ChannelBins(_Bins):
    """The counts of windows, each spread evenly over the time that it covers."""

    _NAMES = (
        *("slots", "busy_slots", "collision_slots"),  # where idle slots are known
        *("busy", "collisions"),  # where collisions are
        *("retries", "checked", "airtime", "duration"),
    )

    def __init__(self) -> None:
        super().__init__(len(self._NAMES))
        self._previous: int | None = None
        self.busy = 0

    def add(self, windows: Records) -> None:
        if not len(windows):
            return
        windows = windows.take(np.argsort(windows["time"], kind="stable"))
        ends = windows["time"]
        before = np.append(ends[0] if self._previous is None else min(self._previous, ends[0]), ends[:-1])
        starts = np.where(windows["duration"] > 0, np.maximum(ends - windows["duration"], before), before)
        if self._previous is None:
            starts[0] = ends[0] - max(windows["duration"][0], 0)
        starts = np.minimum(starts, ends - 1)
        self._previous = int(ends[-1])
        self.busy += int(windows["busy"].sum())
        self._cover(int(starts.min()), int(ends[-1]))
        knots = np.maximum.accumulate(np.column_stack([starts, ends]).ravel() - self._origin)
        edges = np.arange(_BINS + 1) * float(self._width)
        for sums, amounts in zip(self._sums, self._amounts(windows), strict=True):
            total = np.cumsum(amounts, dtype=float)
            sums += np.diff(np.interp(edges, knots, np.column_stack([total - amounts, total]).ravel()))

    @staticmethod
    def _amounts(windows: Records) -> list[NDArray[np.int64]]:
        has_slots = windows["evidence"] == BY_SLOTS
        has_collisions = has_slots | (windows["evidence"] == BY_COLLISIONS)
        return [
            *(windows[name] * has_slots for name in ("slots", "busy", "collisions")),
            *(windows[name] * has_collisions for name in ("busy", "collisions")),
            *(windows[name] for name in ("retries", "checked", "airtime", "duration")),
        ]

    def sums(self, most: int) -> tuple[Floats, dict[str, Floats]]:
        edges, sums = self._coarse(most)
        return edges, dict(zip(self._NAMES, sums, strict=True))

    def utilisation(self, most: int) -> tuple[Floats, Floats]:
        """The edges, and the busy share of the time between them. That is NaN where too little was observed."""
        edges, sums = self.sums(most)
        observed = sums["duration"]
        is_enough = (observed >= min(_GLIMPSE, observed.max() / 2)) & (observed > 0)
        return edges, np.minimum(sums["airtime"] / np.where(is_enough, observed, np.nan), 1)


class KeyedBins(_Bins):
    """Airtime by a whole number, such as an address. Row 0 is for NONE, and for every key without a row."""

    def __init__(self) -> None:
        super().__init__(1)
        self._keys = np.array([NONE])  # sorted

    def add(self, times: NDArray[np.int64], keys: NDArray[np.int64] | int, airtime: np.ndarray) -> None:
        if not len(times):
            return
        keys = np.broadcast_to(keys, len(times))
        self._cover(int(times.min()), int(times.max()))
        if not np.isin(keys, self._keys).all():
            self._admit(keys, airtime)
        cells = self._rows_of(keys) * _BINS + (times - self._origin) // self._width
        np.add.at(self._sums.reshape(-1), cells, airtime.astype(float))

    def _rows_of(self, keys: NDArray[np.int64]) -> NDArray[np.int64]:
        rows = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return np.where(self._keys[rows] == keys, rows, 0)

    def _admit(self, keys: NDArray[np.int64], airtime: np.ndarray) -> None:
        known, sums = self._keys, self._sums
        everyone, index = np.unique(np.append(known, keys), return_inverse=True)
        totals = np.bincount(index, np.append(sums.sum(axis=1), airtime))
        self._keys = np.union1d([NONE], everyone[np.argsort(-totals, kind="stable")[:MAX_KEYS]])
        self._sums, rows = np.zeros((len(self._keys), _BINS)), self._rows_of(known)
        self._sums[rows[rows > 0]] = sums[rows > 0]
        self._sums[0] = sums[rows == 0].sum(axis=0)

    def airtime(self, keys: list[int], edges: Floats) -> Floats:
        """The seconds on the air between `edges`: a row for each key, and a last one for all others."""
        rows = self._rows_of(np.array(keys, np.int64))
        sums = np.vstack([self._sums[rows] * (rows > 0)[:, None], np.delete(self._sums, rows[rows > 0], 0).sum(axis=0)])
        own_edges = (self._origin + np.arange(_BINS + 1) * self._width).clip(self._first - 1, self._last) / 1e9
        totals = np.pad(np.cumsum(sums, axis=1), ((0, 0), (1, 0)))
        return np.diff([np.interp(edges, own_edges, total) for total in totals]) / 1e9
