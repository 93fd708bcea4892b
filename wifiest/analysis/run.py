"""The one loop from counts to estimates, behind files, live sources and simulations alike."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from wifiest._support.deferred import pd
from wifiest._support.errors import InputError
from wifiest.analysis.holes import HoleRows
from wifiest.analysis.trace import TraceSummary
from wifiest.estimators.base import Estimator, Rows, rows_to_table
from wifiest.slots.quality.network import mixes_categories
from wifiest.slots.tables.windows import is_hole
from wifiest.slots.tabulator import Counts

_LEAST_BUSY_SHARE = 0.3  # of the time; one saturated station alone is above it on every PHY
_OWN_SHARE = 0.9  # of the exchanges; below it, other networks bias the papers' methods by over a tenth


class EstimatorRun:
    """One estimator on one trace. Push the counts in with `take`, and end with `finish`."""

    def __init__(self, estimator: Estimator, summary: TraceSummary) -> None:
        self._estimator, self._summary = estimator, summary
        self._holes = HoleRows()
        self.has_rows = False

    def take(self, counts: Counts) -> Rows:
        """The new rows, which are falsy if there are none."""
        if (holes := is_hole(counts.windows)).any():
            self._holes.note(counts.windows[holes])
            counts = Counts(counts.exchanges, counts.windows.compress(~holes))
        return self._noted(self._estimator.take_counts(counts) if len(counts.exchanges) or len(counts.windows) else {})

    def finish(self) -> Rows:
        return self._noted(self._estimator.finish_counts())

    def table(self, parts: Iterable[Rows]) -> pd.DataFrame:
        return rows_to_table(parts, self._estimator.extra_columns)

    def check_rows(self) -> None:
        if not self.has_rows:
            raise InputError(f"{self._summary.name} holds too few frames for an estimate. Record for longer.")

    def warnings(self) -> list[str]:
        """What limits this method on this trace. The summary has the warnings that hold for every method."""
        return [*self._estimator.warnings(), *self._unsaturated()]

    def _noted(self, rows: Rows) -> Rows:
        if not len(rows.get("time", ())):
            return {}
        self.has_rows = True
        return self._holes.insert(rows)

    def _unsaturated(self) -> Iterator[str]:
        """The papers' methods take every slot for that of saturated stations which meet nobody else."""
        summary = self._summary
        if self._estimator.observation_model is None:
            return
        if summary.busy_time < _LEAST_BUSY_SHARE * summary.duration:
            yield (
                f"The channel is busy only {summary.busy_time / summary.duration:.0%} of the time, but this method "
                "assumes saturated stations and takes every retry for a collision. It can be far off; "
                "use --method auto."
            )
        if summary.counter and mixes_categories(summary.counter):
            yield (
                "The traffic mixes access categories, whose backoffs differ, while this method assumes one. "
                "It can be far off; use --method auto."
            )
        if summary.options.network and summary.counter:
            tally = summary.counter.tally
            if tally["of_network"] < _OWN_SHARE * tally["exchanges"]:
                yield (
                    "Other networks share the channel, which makes this method read low with --bssid or --ssid. "
                    "Use --method auto."
                )
