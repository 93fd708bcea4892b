"""The true number of stations, and how far an estimate is from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias, Union

import numpy as np

from wifiest._support.deferred import pd
from wifiest._support.errors import InputError, SettingError
from wifiest._support.stream import Source, open_stream
from wifiest._support.tables import read_table
from wifiest.analysis.logged import logged_truth
from wifiest.slots.options import TraceOptions
from wifiest.slots.tables.plugin_devices import Origin
from wifiest.slots.tables.plugin_log import is_plugin_log

TruthSource: TypeAlias = Union[Source, "pd.DataFrame"]

_SETTLED_SHARE, _SETTLED_STATIONS = 0.1, 0.5  # an estimate within either of the truth has settled
_LONG_LEVEL = 0.02  # of the whole span; shorter levels are steps on the way to another


@dataclass(frozen=True)
class Accuracy:
    """How far an estimate is from the truth. Means are over time, and each estimate holds until the next.

    Attributes:
        mse: The mean squared error.
        bias: The mean error divided by the mean truth, so that 0.1 is 10% too high.
        coverage: The share of the time in which the truth lies in the 90% interval. It is NaN without an interval.
        settling: The median seconds from a change until the estimate first comes within 10%, or half a station.
    """

    mse: float
    bias: float
    coverage: float
    settling: float


def read_truth(
    source: TruthSource, *, observer: int | str | None = None, channel: int | None = None, by: str | None = None
) -> pd.DataFrame:
    """Read the true count, as a table of `time` and `stations` with a row at each change. The last marks the end.

    Args:
        source: A CSV file or a DataFrame with those two columns, or the ns-3 plugin's log.
        observer: If a log covers several channels, any node number or MAC address on the one that you want.
        channel: Or else that channel's number or MHz.
        by: For a log, "category" adds the columns `background`, `best_effort`, `video` and `voice`. "device" gives a
            row at each change of each device instead, with `time`, `address`, `node`, `category` and `competing`.
    """
    if by not in (None, "category", "device"):
        raise SettingError(f'by must be "category" or "device", not {by!r}.')
    return truth_at(source, Origin(), TraceOptions(observer=observer, channel=channel), by)


def truth_at(source: TruthSource, origin: Origin, options: TraceOptions, by: str | None = None) -> pd.DataFrame:
    """As `read_truth`, on the channel where a trace was recorded."""
    if isinstance(source, pd.DataFrame):
        truth, name = _numeric(source, "The truth"), "The truth, row"
    else:
        with open_stream(source) as stream:
            if is_plugin_log(stream):
                channel = None if origin.frequency else options.channel  # a capture may name a wide one otherwise
                return logged_truth(stream, TraceOptions(observer=options.observer, channel=channel), origin, by)
            truth, name = read_table(stream, ("time", "stations")), f"{stream.name}, line"
    if by:
        raise InputError(f"This truth is a table of counts, and tells nothing by {by}. Give the ns-3 plugin's log.")
    bad = (truth["stations"] < 0) | (truth["time"].diff() < 0) | ~np.isfinite(truth[["time", "stations"]]).all(axis=1)
    if bad.any():
        place = truth.index[bad.to_numpy().argmax()]
        raise InputError(f"{name} {place}: times must rise and counts be at least 0. Correct that row.")
    if truth.empty:
        raise InputError("The truth has no rows. Give a row for each change of the count.")
    return truth[["time", "stations"]].reset_index(drop=True)


def checked_estimates(estimates: pd.DataFrame) -> pd.DataFrame:
    """Estimates from anywhere, with `low` and `high` added if they have none."""
    numbers = _numeric(estimates, "The estimates")
    counts, times = numbers["stations"].dropna(), numbers["time"]
    if counts.empty or not (np.isfinite(counts).all() and np.isfinite(times).all() and times.is_monotonic_increasing):
        raise InputError("The estimates need at least one count, no empty time, and times that rise.")
    return estimates.assign(**numbers, **{name: np.nan for name in ("low", "high") if name not in estimates})


def _numeric(table: pd.DataFrame, name: str) -> pd.DataFrame:
    try:
        return table[["time", "stations"]].astype(float)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{name} must be a table with numbers in the columns time and stations.") from error


def closed(truth: pd.DataFrame, end: float) -> tuple[np.ndarray, np.ndarray]:
    """The edges and the levels between them. A last row that is not 0 is a level that lasts until `end`."""
    times, levels = truth["time"].to_numpy(), truth["stations"].to_numpy()
    if (levels[-1] or len(levels) == 1) and end > times[-1]:
        return np.append(times, end), levels
    return times, levels[:-1]


def accuracy(estimates: pd.DataFrame, truth: TruthSource) -> Accuracy:
    """Score `estimates` against the `truth`, over the observed time that both cover.

    The estimates cover the time from their first row to their last.
    `estimates` needs the columns `time` and `stations`, and `truth` is anything that `read_truth` takes.
    """
    return scored(estimates, truth)[0]


def scored(
    estimates: pd.DataFrame, truth: TruthSource, span: tuple[float, float] = (-np.inf, np.inf)
) -> tuple[Accuracy, float, float]:
    """The accuracy, and the mean estimate and the mean truth over the very time that it covers, within `span`."""
    estimates = checked_estimates(estimates)
    times = estimates["time"].to_numpy()
    changes, levels = closed(read_truth(truth), times[-1])
    start, end = max(changes[0], times[0], span[0]), min(changes[-1], times[-1], span[1])
    if start >= end:
        raise InputError(
            f"The truth covers {changes[0]:.3f} to {changes[-1]:.3f} s, but the trace {times[0]:.3f} to "
            f"{times[-1]:.3f} s. Give the truth of this trace, on its clock."
        )
    edges = np.unique(np.clip(np.concatenate([times, changes]), start, end))
    weights, true = np.diff(edges), levels[np.searchsorted(changes, edges[:-1], "right") - 1]
    held = estimates.iloc[np.searchsorted(times, edges[:-1], "right") - 1]
    stations, low, high = (held[name].to_numpy() for name in ("stations", "low", "high"))
    weights, stations = weights * np.isfinite(stations), np.nan_to_num(stations, nan=-1)
    if not weights.any():
        raise InputError("The trace observed none of the time that the truth covers. Give the truth of this trace.")
    covered = np.nan if np.isnan(low).all() else np.average((low <= true) & (true <= high), weights=weights)
    near = edges[:-1][np.abs(stations - true) <= np.maximum(_SETTLED_SHARE * true, _SETTLED_STATIONS)]
    lasting = (np.diff(changes) > _LONG_LEVEL * (end - start)) & (changes[:-1] > start) & (changes[:-1] < end)
    reached = np.append(near, np.inf)[np.searchsorted(near, changes[:-1][lasting])]
    delays = np.minimum(reached, changes[1:][lasting]) - changes[:-1][lasting]
    score = Accuracy(
        mse=float(np.average((stations - true) ** 2, weights=weights)),
        bias=float(weights @ (stations - true) / (weights @ true)) if true.any() else np.nan,
        coverage=float(covered),
        settling=float(np.median(delays)) if len(delays) else np.nan,
    )
    return score, float(np.average(stations, weights=weights)), float(np.average(true, weights=weights))
