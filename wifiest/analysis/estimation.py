"""The public functions from a trace to slot counts and estimates."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from wifiest._support.deferred import pd
from wifiest._support.errors import warn
from wifiest.analysis.changes import find_changes
from wifiest.analysis.logged import with_nodes
from wifiest.analysis.run import EstimatorRun
from wifiest.analysis.trace import (
    Inspection,
    Progress,
    TraceSource,
    TraceSummary,
    only_options,
    open_trace,
    split_options,
)
from wifiest.estimators.base import Estimator, Rows
from wifiest.estimators.methods import make_estimator
from wifiest.slots.tables.slots_table import windows_to_table
from wifiest.slots.tabulator import Counts


@dataclass(frozen=True, eq=False)
class Analysis:
    """All that one pass over a trace tells. `stations` is None unless the method is auto."""

    estimates: pd.DataFrame = field(repr=False)
    slots: pd.DataFrame = field(repr=False)
    changes: pd.DataFrame = field(repr=False)
    stations: pd.DataFrame | None = field(repr=False)
    estimator: Estimator = field(repr=False)
    inspection: Inspection


def estimate(
    source: TraceSource, *, method: str = "auto", progress: Progress | None = None, **settings: Any
) -> pd.DataFrame:
    """Stations over time, as `time, stations, low, high`.

    `source` is a path, "-", a binary stream or a table of slot counts. `settings` are the fields of `TraceOptions`,
    and the method's own, such as `smooth` or `seed`. `progress` is called with the bytes read and in all.
    """
    options, settings = split_options(settings)
    estimator = make_estimator(method, **settings)
    with open_trace(source, options, progress) as (summary, counts):
        return pd.concat(list(estimates_of(counts, estimator, summary)), ignore_index=True)


def analyse(
    source: TraceSource, *, method: str = "auto", progress: Progress | None = None, **settings: Any
) -> Analysis:
    """Like `estimate`, with the slot counts, the change points, the stations and the inspection too."""
    options, settings = split_options(settings)
    estimator, slots = make_estimator(method, **settings), []

    def keeping(counts: Iterator[Counts]) -> Iterator[Counts]:
        for part in counts:
            slots.append(windows_to_table(part.windows, observer=summary.has_observer))
            yield part

    with open_trace(source, options, progress) as (summary, counts):
        estimates = pd.concat(list(estimates_of(keeping(counts), estimator, summary)), ignore_index=True)
    stations = getattr(estimator, "stations", None)
    return Analysis(
        estimates,
        pd.concat(slots, ignore_index=True),
        find_changes(estimates),
        None if stations is None else with_nodes(stations, summary.log),
        estimator,
        summary.inspection(),
    )


def count_slots(source: TraceSource, *, progress: Progress | None = None, **options: Any) -> pd.DataFrame:
    """Counts for each window of slots, as `time, slots, busy, collisions, ...`. `options` are `TraceOptions`."""
    with open_trace(source, only_options(options), progress) as (summary, counts):
        return pd.concat(list(slots_of(counts, summary)), ignore_index=True)


def inspect(source: TraceSource, *, progress: Progress | None = None, **options: Any) -> Inspection:
    """What the trace is, what was assumed and how far to trust it. Its warnings are returned, not raised."""
    with open_trace(source, only_options(options), progress) as (summary, counts):
        for _ in counts:
            pass
    return summary.inspection()


def estimates_of(counts: Iterator[Counts], estimator: Estimator, summary: TraceSummary) -> Iterator[pd.DataFrame]:
    return (estimator._table([rows]) for rows in rows_of(counts, estimator, summary))


def rows_of(counts: Iterator[Counts], estimator: Estimator, summary: TraceSummary) -> Iterator[Rows]:
    """The rows as they become known. Warnings are raised at the end."""
    run = EstimatorRun(estimator, summary)
    yield from run.rows(counts)
    summary.later_warnings = run.warnings()
    for message in summary.warnings:
        warn(message)


def slots_of(counts: Iterator[Counts], summary: TraceSummary) -> Iterator[pd.DataFrame]:
    for part in counts:
        if len(part.windows):
            yield windows_to_table(part.windows, observer=summary.has_observer)
    yield windows_to_table(Counts.joined([]).windows, observer=summary.has_observer)
    for message in summary.warnings:
        warn(message)
