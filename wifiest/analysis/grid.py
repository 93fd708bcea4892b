"""Estimates and the use of the channel on a regular grid of time."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from wifiest._support.errors import SettingError
from wifiest._support.records import NONE, Records
from wifiest.analysis.totals import Totals
from wifiest.estimators.base import Rows, join_rows
from wifiest.slots.exchanges import record as x
from wifiest.slots.tabulator import Counts

COLUMNS = ("active", "utilisation", "retry_rate", "observed", "decoded")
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


def retries_of(exchanges: Records) -> dict[str, NDArray[np.bool_]]:
    """The exchanges that can show a retry, and those that do. Where every attempt shows, the failures stand in."""
    flags, outcome, retry = exchanges["flags"], exchanges["outcome"], exchanges["retry"]
    complete, failed = flags & x.COMPLETE != 0, (outcome != x.DELIVERED) & (outcome != x.JOINED)
    checked = np.where(complete, flags & (x.ONE_WAY | x.BEACON) == 0, (retry != NONE) & (outcome != x.COLLIDED))
    checked &= x.sends(outcome) & (flags & x.FOREIGN == 0)
    return {"checked": checked, "retries": checked & np.where(complete, failed & (flags & x.SURVIVED == 0), retry == 1)}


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

    def _edges(self, ends: Times, first_length: int) -> tuple[Times, Times]:
        start = ends[0] - first_length if self._counted is None else self._counted
        edges = np.maximum.accumulate(np.append(start, ends))
        self._counted = int(edges[-1])
        return edges[:-1], edges[1:]

    def _add_exchanges(self, exchanges: Records) -> None:
        starts, ends = self._edges(exchanges["time"], exchanges["busy"][0])
        opens, is_observed = np.maximum(ends - exchanges["busy"], starts), exchanges["outcome"] != x.UNOBSERVED
        own_time = ~x.follows(exchanges["outcome"])
        self._spread(starts, ends, observed=(ends - starts) * is_observed)
        self._spread(starts, opens, airtime=exchanges["unseen_airtime"] * own_time)
        decoded = exchanges["airtime"] - exchanges["inferred_airtime"]
        self._spread(opens, ends, airtime=exchanges["airtime"], decoded=decoded, **retries_of(exchanges))
        sent = carries_data(exchanges)
        self._senders.add(step=ends[sent] // self.step, sender=exchanges["sender"][sent])

    def _add_windows(self, windows: Records) -> None:
        starts, ends = self._edges(windows["time"], max(windows["duration"][0], 0))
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
            amounts[f"area of {name}"] = np.diff(times) * np.where(np.isfinite(values), values, 0)
        self._spread(times[:-1], times[1:], **amounts)

    def _spread(self, starts: Times, ends: Times, **amounts: np.ndarray) -> None:
        """Share each amount among the steps that its stretch of time touches."""
        if not len(starts):
            return
        first, last = starts // self.step, np.maximum(ends - 1, starts) // self.step
        is_long = last - first >= self._longest
        first, sizes = np.where(is_long, (first + last) // 2, first), np.where(is_long, 1, last - first + 1)
        if sizes.sum() > _MOST_STEPS + len(sizes):
            raise SettingError(f"every makes over {_MOST_STEPS:,} rows of this trace. Choose a longer step.")
        which = np.repeat(np.arange(len(sizes)), sizes)
        steps = first[which] + np.arange(len(which)) - (np.cumsum(sizes) - sizes)[which]
        inside = np.minimum(ends[which], (steps + 1) * self.step) - np.maximum(starts[which], steps * self.step)
        shares = np.where(sizes[which] == 1, 1, inside / np.maximum(ends - starts, 1)[which])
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
            rows[name] = mean > 0 if self._last[name].dtype == bool else mean
        active = np.searchsorted(senders, steps, "right") - np.searchsorted(senders, steps)
        rows |= {
            "active": np.where((sums["observed"] > 0) & self._names_senders, active, np.nan),
            "utilisation": np.minimum(_ratio(sums["airtime"], sums["observed"]), 1),
            "retry_rate": _ratio(sums["retries"], sums["checked"]),
            "observed": sums["observed"].round(-3) / 1e9,
            "decoded": np.minimum(_ratio(np.minimum(sums["decoded"], sums["airtime"]), sums["observed"]), 1),
        }
        # A trace that ends just where a step does has nothing of the next.
        is_void = math.isinf(before) and len(steps) > 1 and not (sums["observed"][-1] or sums["time of stations"][-1])
        return {name: column[: len(steps) - is_void] for name, column in rows.items()}


def _ratio(part: np.ndarray, whole: np.ndarray) -> NDArray[np.float64]:
    return part / np.where(whole > 0, whole, np.nan)
