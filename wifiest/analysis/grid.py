"""Estimates and the use of the channel on a regular grid of time."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from wifiest._support.errors import SettingError
from wifiest._support.records import NONE, Records
from wifiest.analysis.levels import LEVELS, levels_of
from wifiest.analysis.totals import Totals
from wifiest.estimators.base import Rows, join_rows
from wifiest.slots.exchanges import record as x
from wifiest.slots.tabulator import Counts

COLUMNS = ("active", "utilisation", "retry_rate", "observed", "decoded", "reserved", "level")
SHORTEST_STEP = 0.001  # s; an exchange lasts about as long

Times = NDArray[np.int64]

_LONGEST_RUN = 100_000  # steps without a record that still get their rows; a clock that was set would make billions
_MOST_STEPS = 5_000_000  # for one block of a file
_NULL_FRAME = 34  # bytes at most, with a QoS field and a delimiter


def carries_data(exchanges: Records) -> NDArray[np.bool_]:
    """Its sender sent data, or was acknowledged for a frame that the sniffer missed. Null frames do not count."""
    flags, frames, size = exchanges["flags"], exchanges["mpdus"], exchanges["bytes"]
    has_body = np.where(size > 0, size > _NULL_FRAME * frames, (frames > 0) | (flags & x.ORPHAN != 0))
    is_data = flags & (x.MANAGEMENT | x.PREPARES) == 0
    return x.shows_backlog(exchanges["outcome"], flags, exchanges["sender"]) & is_data & has_body


def retries_of(exchanges: Records, *, foreign: bool = False) -> dict[str, NDArray[np.bool_]]:
    """The exchanges that can show a retry, and those that do. Where every attempt shows, the failures stand in."""
    flags, outcome, retry = exchanges["flags"], exchanges["outcome"], exchanges["retry"]
    complete, failed = flags & x.COMPLETE != 0, (outcome != x.DELIVERED) & (outcome != x.JOINED)
    checked = np.where(complete, flags & (x.ONE_WAY | x.BEACON) == 0, (retry != NONE) & (outcome != x.COLLIDED))
    checked &= x.sends(outcome) & (foreign | (flags & x.FOREIGN == 0))
    return {"checked": checked, "retries": checked & np.where(complete, failed & (flags & x.SURVIVED == 0), retry == 1)}


def reserved_time(exchanges: Records) -> NDArray[np.int32]:
    """The time for which a lone CTS kept the others quiet."""
    return (exchanges["busy"] - exchanges["airtime"]) * (exchanges["flags"] & x.FRAMELESS != 0)


def spread(starts: Times, ends: Times, step: int, longest: int = _LONGEST_RUN) -> tuple[Times, Times, np.ndarray]:
    """Cut stretches of time at the steps. Returns each piece's stretch, its step, and its share of that stretch."""
    first, last = starts // step, np.maximum(ends - 1, starts) // step
    is_long = last - first >= longest
    first, sizes = np.where(is_long, (first + last) // 2, first), np.where(is_long, 1, last - first + 1)
    if sizes.sum() > _MOST_STEPS + len(sizes):
        raise SettingError(f"every makes over {_MOST_STEPS:,} rows of this trace. Choose a longer step.")
    which = np.repeat(np.arange(len(sizes)), sizes)
    steps = first[which] + np.arange(len(which)) - (np.cumsum(sizes) - sizes)[which]
    inside = np.minimum(ends[which], (steps + 1) * step) - np.maximum(starts[which], steps * step)
    return which, steps, np.where(sizes[which] == 1, 1, inside / np.maximum(ends - starts, 1)[which])


def stretches(exchanges: Records, since: int | None) -> tuple[Times, Times, Times]:
    """When each record's gap begins, when its exchange does, and when that ends. The one before ended at `since`."""
    edges = np.append(exchanges["time"][0] - exchanges["busy"][0] if since is None else since, exchanges["time"])
    edges = np.maximum.accumulate(edges)
    return edges[:-1], np.maximum(edges[1:] - exchanges["busy"], edges[:-1]), edges[1:]


class Grid:
    """Takes counts and an estimator's rows, and gives a row for each `step` of seconds once both have passed it.

    A stretch of over `longest` steps without a record has a single row, in its middle.
    """

    def __init__(self, step: float, *, longest: int = _LONGEST_RUN) -> None:
        self.step, self._longest = round(step * 1e9), longest
        self._sums, self._senders = Totals("step"), Totals("step", "sender")
        self._counted: int | None = None  # until when
        self._last: Rows = {}  # the row that holds until the next comes
        self._given = -math.inf  # the first step still to be given
        self._names_senders = False

    def take(self, counts: Counts, rows: Rows) -> Rows:
        self._names_senders |= len(counts.exchanges) > 0
        if len(counts.exchanges):
            self._add_exchanges(counts.exchanges)
        elif len(counts.windows) and not self._names_senders:
            self._add_windows(counts.windows)
        self._add_rows(rows)
        if not self._last or self._counted is None:
            return {}
        return self._give(min(self._counted, int(self._last["time"][0])) // self.step)

    def finish(self, rows: Rows) -> Rows:
        self._add_rows(rows)
        if not self._last:
            return {}
        self._add_rows(self._last | {"time": np.maximum(self._last["time"], self._counted or 0)})
        return self._give(math.inf)

    def _add_exchanges(self, exchanges: Records) -> None:
        starts, opens, ends = stretches(exchanges, self._counted)
        self._counted, is_observed = int(ends[-1]), exchanges["outcome"] != x.UNOBSERVED
        own_time = ~x.follows(exchanges["outcome"])
        self._spread(starts, ends, observed=(ends - starts) * is_observed)
        self._spread(starts, opens, airtime=exchanges["unseen_airtime"] * own_time)
        decoded = exchanges["airtime"] - exchanges["inferred_airtime"]
        times = {"airtime": exchanges["airtime"], "decoded": decoded, "reserved": reserved_time(exchanges) * own_time}
        self._spread(opens, ends, **times, **retries_of(exchanges))
        sent = carries_data(exchanges)
        self._senders.add(step=ends[sent] // self.step, sender=exchanges["sender"][sent])

    def _add_windows(self, windows: Records) -> None:
        start = windows["time"][0] - max(windows["duration"][0], 0) if self._counted is None else self._counted
        edges = np.maximum.accumulate(np.append(start, windows["time"]))
        starts, ends, self._counted = edges[:-1], edges[1:], int(edges[-1])
        amounts = {name: windows[name] for name in ("airtime", "checked", "retries")}
        amounts["decoded"] = np.where(windows["decoded"] == NONE, np.nan, windows["decoded"])
        self._spread(starts, ends, observed=windows["duration"], **amounts)

    def _add_rows(self, rows: Rows) -> None:
        if not rows:
            return
        rows = join_rows([self._last, rows]) if self._last else rows
        times = np.maximum.accumulate(rows["time"])
        self._last = {name: column[-1:] for name, column in (rows | {"time": times}).items()}
        amounts = {}
        for name in rows.keys() - {"time"}:
            values = rows[name][:-1].astype(float)
            amounts[f"time of {name}"] = np.diff(times) * np.isfinite(values)
            if np.isinf(values).any():
                amounts[f"unbounded {name}"] = np.diff(times) * np.isinf(values)
            amounts[f"area of {name}"] = np.diff(times) * np.where(np.isfinite(values), values, 0)
        self._spread(times[:-1], times[1:], **amounts)

    def _spread(self, starts: Times, ends: Times, **amounts: np.ndarray) -> None:
        """Share each amount among the steps that its stretch of time touches."""
        if not len(starts):
            return
        which, steps, shares = spread(starts, ends, self.step, self._longest)
        changes = np.flatnonzero(np.diff(steps, prepend=steps[0] - 1))
        sums = {name: np.add.reduceat(amount[which] * shares, changes) for name, amount in amounts.items()}
        self._sums.add(step=steps[changes], **sums)

    def _give(self, before: float) -> Rows:
        if before <= self._given:
            return {}
        self._given, sums, senders = before, self._sums.pop(before), self._senders.pop(before)["step"]
        if not len(steps := sums["step"]):
            return {}
        rows = {"time": steps * self.step}
        for name in (name for name in self._last if name != "time"):
            mean = _ratio(sums[f"area of {name}"], sums[f"time of {name}"])
            mean[sums[f"unbounded {name}"] > 0] = np.inf
            rows[name] = mean > 0 if self._last[name].dtype == bool else mean
        active = np.searchsorted(senders, steps, "right") - np.searchsorted(senders, steps)
        rows |= {
            "active": np.where((sums["observed"] > 0) & self._names_senders, active, np.nan),
            "utilisation": np.minimum(_ratio(sums["airtime"], sums["observed"]), 1),
            "retry_rate": _ratio(sums["retries"], sums["checked"]),
            "observed": sums["observed"].round(-3) / 1e9,
            "decoded": np.minimum(_ratio(np.minimum(sums["decoded"], sums["airtime"]), sums["observed"]), 1),
            "reserved": np.minimum(_ratio(sums["reserved"], sums["observed"] * self._names_senders), 1),
        }
        rows["level"] = np.array(LEVELS, object)[levels_of(rows)]
        # A trace that ends just where a step does has nothing of the next.
        is_void = math.isinf(before) and len(steps) > 1 and not (sums["observed"][-1] or sums["time of stations"][-1])
        return {name: column[: len(steps) - is_void] for name, column in rows.items()}


def _ratio(part: np.ndarray, whole: np.ndarray) -> NDArray[np.float64]:
    return part / np.where(whole > 0, whole, np.nan)
