"""The default estimator: evidence, the learned map, and the rules that hold whatever it says."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from wifiest._support.deferred import pd
from wifiest._support.errors import SettingError
from wifiest._support.records import Records
from wifiest.dcf.categories import BEST_EFFORT, CATEGORIES
from wifiest.estimators.auto.evidence import UNKNOWN_CATEGORY, as_matrix
from wifiest.estimators.auto.familiarity import Familiarity
from wifiest.estimators.auto.hindsight import TwoSidedObserver
from wifiest.estimators.auto.memory import MAX_ACTIVE
from wifiest.estimators.auto.network import ABOVE, BELOW, Layout, evaluate, one_blas_thread, without_categories
from wifiest.estimators.auto.observing import Evidence, Observer
from wifiest.estimators.auto.stations import StationTotals
from wifiest.estimators.auto.weights import trained_weights
from wifiest.estimators.base import CountsEstimator, Rows, join_rows
from wifiest.slots.exchanges import record as x
from wifiest.slots.tabulator import Counts

if TYPE_CHECKING:
    from wifiest.estimators.auto.nameless import NamelessFilter

_COLUMNS = ("stations", "low", "high")


class Auto(CountsEstimator):
    """With `smooth`, every row uses what came after it as well. `by="category"` adds each access category's count."""

    def __init__(self, *, smooth: bool = False, by: str | None = None) -> None:
        if by not in (None, "category"):
            raise SettingError(f"by must be category, not {by!r}.")
        self._smooth = bool(smooth)
        self.extra_columns = dict.fromkeys(CATEGORIES if by else (), float)
        weights = trained_weights(smooth=self._smooth)
        self._weights = weights if by else without_categories(weights)
        self._observer = TwoSidedObserver() if smooth else Observer(sparing=True)
        self._totals = StationTotals(self._observer.memory)
        self._familiarity = Familiarity(self._weights)
        self._nameless: NamelessFilter | None = None
        self._held: list[Rows] = []
        self._standing = np.zeros((1, len(_COLUMNS) + len(self.extra_columns)))  # the last row's values

    @property
    def stations(self) -> pd.DataFrame:
        """Each sender so far, the most competing first. docs/formats.md explains the columns."""
        return self._totals.table()

    def take_counts(self, counts: Counts) -> Rows:
        parts = [self._rows_of(evidence) for evidence in self._observer.observe(counts.exchanges)]
        if (anonymous := counts.windows["anonymous"] != 0).any():
            parts += self._as_best_effort(self._nameless_filter().take(counts.windows[anonymous]))
        if self._smooth and self._nameless:  # its rows come only at the end, and may belong before these
            self._held += parts
            return {}
        return _merged(parts)

    def finish_counts(self) -> Rows:
        parts, self._held = self._held, []
        parts += map(self._rows_of, self._observer.observe(np.empty(0, x.EXCHANGE), final=True))
        return _merged([*parts, *self._as_best_effort(self._nameless.finish() if self._nameless else [])])

    def warnings(self) -> list[str]:
        return [*self._totals.warnings(has_counts=self._nameless is not None), *self._familiarity.warnings()]

    def _rows_of(self, evidence: Evidence) -> Rows:
        rows, fresh = evidence.rows, ~evidence.rows["repeats"]
        described = evidence._replace(rows=rows.compress(fresh), channel=evidence.channel.compress(fresh))
        values = np.vstack([self._standing, self._values(described)]) if fresh.any() else self._standing
        lines = np.cumsum(fresh)  # each row's in `values`
        self._standing, self._totals.until = values[-1:], int(rows["observed"][-1])
        with_senders = lines[~fresh | (rows["queues"] > 0)]
        self._familiarity.note(as_matrix(described.channel), np.bincount(with_senders, minlength=len(values)))
        named = ~rows["anonymous"]
        columns = values.T.take(lines[named], axis=1)
        return {"time": rows["time"][named]} | dict(zip((*_COLUMNS, *self.extra_columns), columns, strict=True))

    def _values(self, evidence: Evidence) -> NDArray[np.float64]:
        """A line of the table's columns for each row."""
        rows, layout = evidence.rows, Layout.of(evidence.entries, evidence.rows["queues"])
        with one_blas_thread():
            _, shares, heard, extras = evaluate(
                self._weights, as_matrix(evidence.channel), as_matrix(evidence.queues), layout
            )
        unheard = np.minimum(extras[:, : heard.shape[1]], rows["most_unheard"][:, None])
        addresses = np.empty(len(shares), np.int64)
        addresses[layout.devices] = evidence.entries["address"]
        devices = np.bincount(layout.device_rows, minlength=len(rows))
        self._totals.add(rows["observed"], devices, addresses, shares[:, 0], unheard[:, 0])
        self._totals.is_crowded |= bool(rows["queues"].max() >= MAX_ACTIVE)
        counts = (heard + unheard).astype(float)
        stations = counts[:, 0]
        # Stations are whole, so the interval's ends are too, unless that would leave out the estimate.
        low, high = np.ceil(np.maximum(stations - extras[:, BELOW], 0)), np.floor(stations + extras[:, ABOVE])
        nearest = np.round(stations)
        low, high = np.minimum(np.minimum(low, nearest), stations), np.maximum(np.maximum(high, nearest), stations)
        high[rows["starving"]] = np.inf  # any number of queues may be waiting unheard
        return np.column_stack([stations, low, high, *(_by_category(counts, rows).T if self.extra_columns else ())])

    def _as_best_effort(self, parts: list[Rows]) -> Iterator[Rows]:
        for part in parts:
            yield part | {name: part["stations"] * (name == CATEGORIES[BEST_EFFORT]) for name in self.extra_columns}

    def _nameless_filter(self) -> NamelessFilter:
        from wifiest.estimators.auto.nameless import NamelessFilter

        self._nameless = self._nameless or NamelessFilter(smooth=self._smooth)
        return self._nameless


def heard_categories(rows: Records) -> np.ndarray:
    """1 or 0 for each row and category. Frames that show none are taken for best effort."""
    bits = rows["categories"] | (rows["categories"] >> UNKNOWN_CATEGORY) << BEST_EFFORT
    return bits[:, None] >> np.arange(len(CATEGORIES)) & 1


def _by_category(counts: np.ndarray, rows: Records) -> np.ndarray:
    """A category that was never heard is empty, and each station counts in at least one and once at most in each."""
    stations, parts = counts[:, :1], counts[:, 1:] * heard_categories(rows)
    total = parts.sum(axis=1, keepdims=True)
    return np.minimum(parts / np.where(total, total, 1) * np.maximum(total, stations), stations)


def _merged(parts: list[Rows]) -> Rows:
    if len(parts) < 2:
        return parts[0] if parts else {}
    rows = join_rows(parts)
    order = np.argsort(rows["time"], kind="stable")
    return {name: column[order] for name, column in rows.items()}
