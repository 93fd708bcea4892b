"""The interface of every estimator."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from wifiest._support.deferred import pd
from wifiest._support.errors import SettingError
from wifiest.slots.options import TraceOptions
from wifiest.slots.tables.slots_table import table_to_windows
from wifiest.slots.tabulator import Counts

_LEAST_WINDOW = 10
Z_90 = 1.6448536269514722

# An estimator's rows, column by column. `time` is in ns.
Rows = dict[str, np.ndarray]


class Estimator(ABC):
    """Takes slot counts a window or a table at a time, and returns rows `time, stations, low, high, ...`.

    A method that uses hindsight returns no rows until `finish`.
    """

    extra_columns: Mapping[str, type] = MappingProxyType({})
    _options = TraceOptions()
    _model: str | None = None

    def step(self, *, time: float, slots: int, busy: int, **columns: float | str) -> pd.Series | None:
        """Take one row of a slots table, and return its estimate if the method gives one at once."""
        rows = self.update(pd.DataFrame([{"time": time, "slots": slots, "busy": busy, **columns}]))
        return rows.iloc[-1] if len(rows) else None

    def update(self, slots: pd.DataFrame) -> pd.DataFrame:
        """Take the next rows of a slots table."""
        return self._table([self._take(self._counts_of(slots))])

    def finish(self) -> pd.DataFrame:
        """The rows that were held back for the end of the trace."""
        return self._table([self._finish()])

    def run(self, slots: pd.DataFrame) -> pd.DataFrame:
        """Take a whole slots table."""
        return self._table(self._rows([self._counts_of(slots)]))

    def _counts_of(self, slots: pd.DataFrame) -> Counts:
        return Counts.of_windows(table_to_windows(slots, self._options))

    @abstractmethod
    def _take(self, counts: Counts) -> Rows: ...

    def _finish(self) -> Rows:
        return {}

    def _rows(self, counts: Iterable[Counts]) -> Iterator[Rows]:
        yield from map(self._take, counts)
        yield self._finish()

    def _check_window(self, slots: int) -> None:
        """A window of a few slots may hold no idle one, and those are the trials of the model dcf."""
        if self._model == "dcf" and slots < _LEAST_WINDOW:
            raise SettingError(
                f"window must be at least {_LEAST_WINDOW} slots for this method, unless model is bianchi."
            )

    def _warnings(self) -> list[str]:
        return []

    def _table(self, parts: Iterable[Rows]) -> pd.DataFrame:
        kinds = {"time": np.int64, "stations": float, "low": float, "high": float, **self.extra_columns}
        filled = [part for part in parts if part]
        columns = {
            name: np.concatenate([np.empty(0, kind), *(part[name] for part in filled)]) for name, kind in kinds.items()
        }
        return pd.DataFrame(columns | {"time": columns["time"] / 1e9}, copy=False)


def join_rows(parts: list[Rows]) -> Rows:
    return {name: np.concatenate([part[name] for part in parts]) for name in (parts[0] if parts else ())}


def make_rows(time: ArrayLike, stations: ArrayLike, low: ArrayLike = np.nan, high: ArrayLike = np.nan) -> Rows:
    return dict(
        zip(
            ("time", "stations", "low", "high"),
            np.broadcast_arrays(time, *(np.asarray(column, float) for column in (stations, low, high))),
            strict=True,
        )
    )
