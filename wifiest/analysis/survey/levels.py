"""Each second of a channel as quiet, busy or congested, and who had the air in the seconds of each kind."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wifiest._support.records import NONE, Records
from wifiest.analysis.grid import Grid, carries_data, retries_of
from wifiest.analysis.survey.devices import MOST_LINKS
from wifiest.analysis.totals import Totals
from wifiest.estimators.base import Rows
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.slots.exchanges import record as x
from wifiest.slots.tabulator import Counts

LEVELS = ("quiet", "busy", "congested", "unknown")
QUIET, BUSY, CONGESTED, UNKNOWN = range(4)  # the first three are a scale, and are compared as one

STEP = 1.0  # s; a user notices nothing shorter
BUSY_UTILISATION = 0.3  # one saturated station alone is above it on every PHY
CROWD = 2.5  # competing stations; one transfer with its acknowledgements makes up to 2
LEAST_SECONDS = 0.5  # observed, on which a finding may rest

_WORST_INTERVALS = 3
_NEARLY_EMPTY = 0.1  # utilisation; no crowd leaves so much idle, whatever the count says of a burst of probes
_LEAST_OBSERVED = 0.1  # s; a second of which less was observed is no peak and no interval
_LONGEST_RUN = 10  # seconds without a record that are told apart; more are all alike

# What is summed for each sender and receiver. Times are in ns.
LINK_AMOUNTS = (
    "airtime",
    *("management", "broadcast", "foreign"),  # parts of it
    *("paced", "paced_airtime", "paced_bytes"),  # the exchanges whose data was recorded, which tell the link's speed
    *("checked", "retries"),  # exchanges
    *("data_frames", "data_retries"),  # unicast frames
)


@dataclass
class Interval:
    """Consecutive seconds at one level, or all the seconds of a level. The sums are over the time observed."""

    level: int
    start: float = math.nan
    end: float = math.nan
    seconds: float = 0.0
    competed: float = 0.0
    airtime: float = 0.0

    @property
    def stations(self) -> float:
        return self.competed / self.seconds

    @property
    def utilisation(self) -> float:
        return self.airtime / self.seconds

    @property
    def severity(self) -> float:
        return self.competed if self.level == CONGESTED else self.airtime

    def absorb(self, later: Interval) -> None:
        self.start, self.end = self.start if self.seconds else later.start, later.end
        self.seconds += later.seconds
        self.competed += later.competed
        self.airtime += later.airtime


class Timeline:
    """Gives each second its level, and keeps the totals and the worst intervals of each level."""

    def __init__(self) -> None:
        self._grid = Grid(STEP, longest=_LONGEST_RUN)
        self._pending = Totals("step", "sender", "receiver")
        self._links = Totals("level", "sender", "receiver", most=MOST_LINKS, weight="airtime")
        self._intervals: dict[int, list[Interval]] = {}
        self._latest: Interval | None = None
        self._airtime = self._duration = 0
        self._squares = 0.0
        self.totals = [Interval(level) for level in range(len(LEVELS))]
        self.peak: Interval | None = None

    @property
    def utilisation(self) -> float:
        """As `Inspection` has it."""
        return min(self._airtime / self._duration, 1.0) if self._duration > 0 else math.nan

    @property
    def crowd(self) -> float:
        """How many stations compete, in the mean over the times at which one does."""
        return self._squares / max(sum(total.competed for total in self.totals), 1e-9)

    def take(self, counts: Counts, rows: Rows) -> None:
        self._airtime += int(counts.windows["airtime"].sum())
        self._duration += int(counts.windows["duration"].sum())
        self._add_exchanges(counts.exchanges)
        self._add_frames(counts.sightings)
        self._judge(self._grid.take(counts, rows))

    def finish(self, rows: Rows) -> None:
        self._judge(self._grid.finish(rows))

    def worst(self) -> list[Interval]:
        """The worst intervals of the highest level that lasted, if that is above quiet."""
        lasting = (level for level in (CONGESTED, BUSY) if self.totals[level].seconds >= LEAST_SECONDS)
        return _worst_of(next(filter(None, map(self._intervals.get, lasting)), []))

    def links(self, level: int) -> pd.DataFrame:
        """`sender`, `receiver` and LINK_AMOUNTS in the seconds of this level."""
        links = self._links.table(*LINK_AMOUNTS)
        return links[links["level"] == level]

    def recorded(self, *levels: int) -> float:
        """The utilisation in the seconds of these levels, without what is inferred from silences."""
        airtime = sum(self.links(level)["airtime"].sum() for level in levels) / 1e9
        return airtime / max(sum(self.totals[level].seconds for level in levels), _LEAST_OBSERVED)

    def _add_exchanges(self, exchanges: Records) -> None:
        exchanges = exchanges.take(np.flatnonzero(x.sends(exchanges["outcome"])))
        flags, airtime = exchanges["flags"].copy(), exchanges["airtime"].astype(float)
        exchanges["flags"] &= ~np.uint32(x.FOREIGN)
        has_data = carries_data(exchanges)
        paced = has_data & (exchanges["bytes"] > 0) & (flags & (x.MULTI_USER | x.ONE_WAY | x.ORPHAN) == 0)
        paced &= exchanges["outcome"] == x.DELIVERED
        self._pending.add(
            step=exchanges["time"] // self._grid.step,
            sender=exchanges["sender"],
            receiver=exchanges["receiver"],
            airtime=airtime,
            management=airtime * (flags & (x.MANAGEMENT | x.BEACON) != 0),
            broadcast=airtime * (has_data & (flags & x.ONE_WAY != 0) & (exchanges["receiver"] == NONE)),
            foreign=airtime * (flags & x.FOREIGN != 0),
            paced=paced,
            paced_airtime=airtime * paced,
            paced_bytes=exchanges["bytes"].astype(float) * paced,
            **{name: marked & (flags & x.MANAGEMENT == 0) for name, marked in retries_of(exchanges).items()},
        )

    def _add_frames(self, frames: Records) -> None:
        is_data = (frames["kind"] == k.DATA) & (frames["flags"] & f.HAS_RETRY != 0)
        frames = frames.take(np.flatnonzero(is_data & ~f.is_group(frames["receiver"])))
        self._pending.add(
            step=frames["time"] // self._grid.step,
            sender=frames["sender"],
            receiver=frames["receiver"],
            data_frames=frames["recorded"].astype(float),
            data_retries=frames["retried"].astype(float),
        )

    def _judge(self, rows: Rows) -> None:
        if not rows:
            return
        stations, utilisation = rows["stations"], rows["utilisation"]
        is_crowded, is_empty = stations >= CROWD, utilisation < BUSY_UTILISATION
        is_quiet = (is_empty & ~is_crowded) | (utilisation < _NEARLY_EMPTY)
        signs = [is_quiet, is_crowded & ~is_empty, utilisation >= BUSY_UTILISATION]
        levels = np.select(signs, [QUIET, CONGESTED, BUSY], UNKNOWN)
        # A table of slot counts need not say how long its windows last.
        seconds = rows["observed"] if self._duration > 0 else STEP * np.isfinite(stations)
        columns = levels, rows["time"] / 1e9, seconds, np.nan_to_num(stations) * seconds, utilisation * seconds
        for level, start, *sums in zip(*(column[seconds > 0].tolist() for column in columns), strict=True):
            self._note(Interval(level, start, start + STEP, *sums))
        steps = rows["time"] // self._grid.step
        links = self._pending.pop(steps[-1] + 1)
        level = levels[np.minimum(np.searchsorted(steps, links.pop("step")), len(steps) - 1)]
        self._links.add(level=level, **links)

    def _note(self, second: Interval) -> None:
        self.totals[second.level].absorb(second)
        self._squares += second.competed * second.stations
        if second.seconds < _LEAST_OBSERVED:
            return
        if second.level != UNKNOWN and (not self.peak or _rank(second) > _rank(self.peak)):
            self.peak = replace(second)
        if self._latest and self._latest.level == second.level and second.start - self._latest.end < _LONGEST_RUN:
            self._latest.absorb(second)
            return
        self._intervals[second.level] = [*_worst_of(self._intervals.get(second.level, [])), second]
        self._latest = second


def _worst_of(intervals: list[Interval]) -> list[Interval]:
    return sorted(intervals, key=lambda interval: -interval.severity)[:_WORST_INTERVALS]


def _rank(second: Interval) -> tuple[int, float]:
    return second.level, second.severity / second.seconds
