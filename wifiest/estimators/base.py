"""The interface of every estimator."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from wifiest._support.deferred import pd
from wifiest._support.errors import SettingError
from wifiest.estimators.own import exchanges_table
from wifiest.slots.options import TraceOptions
from wifiest.slots.tables.slots_table import table_to_windows, windows_to_table
from wifiest.slots.tabulator import Counts

Z_90 = 1.6448536269514722

# An estimator's rows, column by column. `time` is in ns.
Rows = dict[str, np.ndarray]


class Estimator:
    """A method that is fed with slot counts, and returns rows of `time`, `stations`, `low` and `high`.

    Get one from `make_estimator`. A method that uses hindsight returns no rows until `finish`.

    For a method of your own, make a subclass that defines `update` or `update_exchanges`, and `finish` and `warnings`
    if it needs them. You can then give the class or an instance as the `method` of any function.

    wifiest runs every method through `take_counts`, `finish_counts` and `warnings`. The first two call `update` and
    `finish`, unless a subclass replaces them.

    Attributes:
        extra_columns: The type of each further column, by its name, for a table that has no rows.
        observation_model: "dcf" or "bianchi" for a method that takes all stations for saturated, and otherwise None.
    """

    extra_columns: Mapping[str, type] = MappingProxyType({})
    observation_model: str | None = None
    _options = TraceOptions()

    def step(self, *, time: float, slots: int, busy: int, **columns: float | str) -> pd.Series | None:
        """Take one slot window, and return its estimate, or None if the method gives none at once.

        The window ends at `time`, in seconds, and `busy` of its `slots` were busy. `columns` are any further columns of
        a slots table.
        """
        rows = self.update(pd.DataFrame([{"time": time, "slots": slots, "busy": busy, **columns}]))
        return rows.iloc[-1] if len(rows) else None

    def update(self, slots: pd.DataFrame) -> pd.DataFrame:
        """Take the next rows of a table of `slots`, as from `count_slots`, and return the estimates that are ready."""
        raise SettingError(f"The method {type(self).__name__} must define update(slots), which returns its rows.")

    def update_exchanges(self, exchanges: pd.DataFrame) -> pd.DataFrame:
        """Like `update`, for a method that defines this instead: take the next `exchanges`, with their senders."""
        raise SettingError(f"The method {type(self).__name__} takes slot counts, and no exchanges.")

    def finish(self) -> pd.DataFrame:
        """End the trace, and return the estimates that were held back."""
        return rows_to_table([], self.extra_columns)

    def run(self, slots: pd.DataFrame) -> pd.DataFrame:
        """Take a whole table of `slots`, and return all its estimates. This is `update` followed by `finish`."""
        return run_counts(self, [self._counts_of(slots)])

    def warnings(self) -> list[str]:
        """What limits this method on the data so far, in whole sentences."""
        return []

    def take_counts(self, counts: Counts) -> Rows:
        """Take the next `counts`, which hold slot windows and the exchanges in them, as NumPy records.

        Return the estimates that are ready as an array for each column, with `time` in whole nanoseconds.
        """
        if type(self).update_exchanges is not Estimator.update_exchanges:
            table = exchanges_table(counts.exchanges)
            return _table_to_rows(self.update_exchanges(table), self) if len(table) else {}
        if not len(windows := counts.windows):
            return {}
        return _table_to_rows(self.update(windows_to_table(windows, observer=bool(windows["observer"][0]))), self)

    def finish_counts(self) -> Rows:
        """End the trace, and return the estimates that were held back, in the form of `take_counts`."""
        return _table_to_rows(self.finish(), self)

    def _counts_of(self, slots: pd.DataFrame) -> Counts:
        return Counts.of_windows(table_to_windows(slots, self._options))


class CountsEstimator(Estimator, ABC):
    """A method that works on the counts themselves, as this package's do. That saves making a table for each chunk."""

    @abstractmethod
    def take_counts(self, counts: Counts) -> Rows: ...

    def finish_counts(self) -> Rows:
        return {}

    def update(self, slots: pd.DataFrame) -> pd.DataFrame:
        return rows_to_table([self.take_counts(self._counts_of(slots))], self.extra_columns)

    def finish(self) -> pd.DataFrame:
        return rows_to_table([self.finish_counts()], self.extra_columns)


def run_counts(estimator: Estimator, chunks: Iterable[Counts]) -> pd.DataFrame:
    """The estimates of a whole trace."""
    return rows_to_table([*map(estimator.take_counts, chunks), estimator.finish_counts()], estimator.extra_columns)


def rows_to_table(parts: Iterable[Rows], extra_columns: Mapping[str, type]) -> pd.DataFrame:
    """`extra_columns` serve where there are no rows to show them."""
    kinds = {"time": np.int64, "stations": float, "low": float, "high": float, **extra_columns}
    rows = join_rows([part for part in parts if part]) or {name: np.empty(0, kind) for name, kind in kinds.items()}
    return pd.DataFrame(rows | {"time": rows["time"] / 1e9}, copy=False)


def _table_to_rows(table: pd.DataFrame | None, maker: Estimator) -> Rows:
    if table is None or not len(table):
        return {}
    try:
        time = np.round(table["time"].to_numpy(float) * 1e9).astype(np.int64)
        rows = make_rows(time, table["stations"], table.get("low", np.nan), table.get("high", np.nan))
        numbers = table.select_dtypes(["number", "bool"])
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        name = type(maker).__name__
        raise SettingError(f"{name} must return a DataFrame with numbers in the columns time and stations.") from error
    return rows | {name: column.to_numpy() for name, column in numbers.items() if name not in rows}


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
