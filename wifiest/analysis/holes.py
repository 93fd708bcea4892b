"""Time that was not observed: rows with an empty count, and means that leave them out."""

import numpy as np
from numpy.typing import NDArray

from wifiest._support.records import Records
from wifiest.estimators.base import Rows, join_rows

_ROW_SPACING = 1000  # ns; times are written to the microsecond


class HoleRows:
    """Gives each hole an empty row at its start, and one at its end that takes up the last estimate again."""

    def __init__(self) -> None:
        self._holes = np.empty((0, 2), np.int64)  # start and end, of those that no row has passed yet
        self._last: Rows = {}

    def note(self, holes: Records) -> None:
        """`holes` are WINDOW records."""
        self._holes = np.vstack([self._holes, np.column_stack([holes["time"] - holes["unobserved"], holes["time"]])])

    def insert(self, rows: Rows) -> Rows:
        """The estimator's next rows, with those of the holes before the last of them."""
        passed = np.searchsorted(self._holes[:, 1], rows["time"][-1], "right")
        known, earlier = join_rows([self._last, rows]) if passed and self._last else rows, bool(self._last)
        self._last = {name: column[-1:] for name, column in rows.items()}
        if not passed:
            return rows
        (starts, ends), self._holes, times = self._holes[:passed].T, self._holes[passed:], known["time"]
        before = np.searchsorted(times, ends) - 1
        starts = np.maximum(starts, times[before] + _ROW_SPACING)
        shown = (before >= 0) & (starts < ends)
        resumed = shown & (times[before + 1] >= ends + _ROW_SPACING)
        empty = {name: _nothing(column, int(shown.sum())) for name, column in known.items()}
        again = {name: column[before[resumed]] for name, column in known.items()}
        again |= {name: _nothing(column, len(column)) for name, column in again.items() if column.dtype == bool}
        merged = join_rows([known, empty | {"time": starts[shown]}, again | {"time": ends[resumed]}])
        order = np.argsort(merged["time"], kind="stable")[int(earlier) :]
        return {name: column[order] for name, column in merged.items()}


def _nothing(like: np.ndarray, size: int) -> np.ndarray:
    return np.full(size, np.nan if like.dtype.kind == "f" else 0, like.dtype)


def observed_mean(time: NDArray[np.float64], values: NDArray[np.float64]) -> float:
    """The mean over the time that was observed. Each value holds until the next."""
    known = np.isfinite(values)
    weights = np.maximum(np.diff(time), 0) * known[:-1]
    return float(np.average(np.nan_to_num(values[:-1]), weights=weights) if weights.any() else values[known][-1])
