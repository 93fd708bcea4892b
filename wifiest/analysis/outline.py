"""A stream of estimates in bounded memory, for summaries and plots."""

from __future__ import annotations

import numpy as np

from wifiest._support.deferred import pd

_MOST_ROWS = 200_000


class Outline:
    """Keeps every row until there are too many, and then means of ever more neighbouring rows."""

    def __init__(self) -> None:
        self._parts: list[pd.DataFrame] = []
        self._rest: pd.DataFrame | None = None
        self._stride = 1
        self._kept = 0

    def add(self, rows: pd.DataFrame) -> pd.DataFrame:
        pending = rows if self._rest is None else pd.concat([self._rest, rows], ignore_index=True)
        whole = len(pending) - len(pending) % self._stride
        self._parts.append(thin(pending.iloc[:whole], self._stride))
        self._rest = pending.iloc[whole:] if whole < len(pending) else None
        self._kept += len(self._parts[-1])
        if self._kept > _MOST_ROWS:
            self._parts, self._stride = [thin(pd.concat(self._parts, ignore_index=True), 2)], 2 * self._stride
            self._kept = len(self._parts[0])
        return rows

    @property
    def table(self) -> pd.DataFrame:
        return pd.concat([*self._parts, *([] if self._rest is None else [self._rest])], ignore_index=True)


def thin(rows: pd.DataFrame, stride: int) -> pd.DataFrame:
    """One row for each `stride`, from the first's time on, with the mean of each column over time."""
    if stride == 1 or rows.empty:
        return rows
    starts, time = np.arange(0, len(rows), stride), rows["time"].to_numpy()
    weights = np.maximum(np.diff(time, append=time[-1]), 1e-9)
    # Time that was not observed has no weight, and a stretch that is mostly such time has no mean.
    observed = np.add.reduceat(weights * rows["stations"].notna().to_numpy(), starts)
    observed[2 * observed < np.add.reduceat(weights, starts)] = np.nan
    means = {
        name: np.add.reduceat(np.where(rows["stations"].notna(), column.to_numpy() * weights, 0), starts) / observed
        for name, column in rows.items()
    }
    flags = {name: means[name] > 0 for name in rows.select_dtypes(bool)}
    return pd.DataFrame(means | flags | {"time": time[starts]})
