"""Each second of a channel at its level, the incidents that those seconds form, and who had the air in each."""

from __future__ import annotations

import math
from array import array
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wifiest._support.records import Records
from wifiest.analysis.airtime import MANAGEMENT, MULTICAST, kinds_of
from wifiest.analysis.grid import Grid, carries_data, reserved_time, retries_of
from wifiest.analysis.levels import BUSY, CONGESTED, LEAST_SECONDS, LEVELS, STEP, UNKNOWN, levels_of
from wifiest.analysis.totals import Totals
from wifiest.estimators.base import Rows
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.slots.exchanges import record as x
from wifiest.slots.tabulator import Counts

_MOST_LINKS = 100_000  # in all incidents together; those with the least airtime are forgotten
_LEAST_OBSERVED = 0.1  # s; a second of which less was observed is no peak and no incident
_LONGEST_RUN = 10  # seconds without a record that are told apart; more are all alike
_KEPT_SECONDS = 31 * 86_400  # whose utilisation is remembered
_BRIEF = 2  # seconds at another level that do not end an incident

# The receiver of a broadcast that an access point passes on is the device that it came from.
_LINK = ("sender", "receiver", "bssid")
# What is summed for each. Times are in ns.
LINK_AMOUNTS = (
    "airtime",
    *("management", "broadcast", "foreign"),  # parts of it
    *("reserved", "unexplained"),  # beside it: kept free by a lone CTS, and busy with no frame or collision known
    *("paced", "paced_airtime", "paced_bytes"),  # the exchanges whose data was timed, which tell the link's speed
    *("turns", "checked", "retries"),  # exchanges: with unicast data, that can show a retry, and that do
    *("data_frames", "data_retries"),  # unicast frames
)


@dataclass
class Interval:
    """Some seconds at one level. The sums are over the time observed."""

    level: int
    start: float = math.nan
    end: float = math.nan
    seconds: float = 0.0
    competed: float = 0.0
    airtime: float = 0.0
    decoded: float = 0.0
    reserved: float = 0.0
    number: int = 0  # of the incident, from 1

    @property
    def stations(self) -> float:
        return self.competed / self.seconds

    @property
    def utilisation(self) -> float:
        return self.airtime / self.seconds

    @property
    def severity(self) -> float:
        return self.competed if self.level == CONGESTED else self.airtime + self.reserved

    def absorb(self, later: Interval) -> None:
        self.start, self.end = self.start if self.seconds else later.start, later.end
        self.seconds += later.seconds
        self.competed += later.competed
        self.airtime += later.airtime
        self.decoded += later.decoded
        self.reserved += later.reserved


class Timeline:
    """`starving` is the seconds in which the higher categories left the lowest no slot."""

    def __init__(self) -> None:
        self._grid = Grid(STEP, longest=_LONGEST_RUN)
        self._pending = Totals("step", *_LINK)
        self._links = Totals("level", "incident", *_LINK, most=_MOST_LINKS, weight="airtime")
        self._use = array("d")  # of each second: what `use` gives
        self._incidents: list[Interval] = []
        self._open: dict[int, tuple[Interval, int]] = {}  # by level, with the number of its last second
        self._airtime = self._duration = self._judged = 0
        self._squares = self.starving = 0.0
        self.totals = [Interval(level) for level in range(len(LEVELS))]
        self.peak: Interval | None = None

    @property
    def utilisation(self) -> float:
        """As `Inspection` has it."""
        return min(self._airtime / self._duration, 1.0) if self._duration > 0 else math.nan

    @property
    def whole(self) -> Interval:
        whole = Interval(UNKNOWN)
        for total in self.totals:
            whole.absorb(total)
        return whole

    @property
    def crowd(self) -> float:
        """How many stations compete, in the mean over the times at which one does."""
        return self._squares / max(self.whole.competed, 1e-9)

    def take(self, counts: Counts, rows: Rows) -> None:
        self._airtime += int(counts.windows["airtime"].sum())
        self._duration += int(counts.windows["duration"].sum())
        self._add_exchanges(counts.exchanges)
        self._add_frames(counts.sightings)
        self._judge(self._grid.take(counts, _count_of(rows)))

    def finish(self, rows: Rows) -> None:
        self._judge(self._grid.finish(_count_of(rows)))

    def incidents(self) -> list[Interval]:
        """The busy and congested stretches, worst first."""
        lasting = [found for found in self._incidents if self.totals[found.level].seconds >= LEAST_SECONDS]
        return sorted(lasting, key=lambda found: (-found.level, -found.severity))

    def use(self, start: float, end: float) -> np.ndarray:
        """The starts of the seconds between two times, their utilisation, its decoded part, and the reserved share."""
        seconds = np.array(self._use).reshape(-1, 4)
        return seconds[(seconds[:, 0] > start - STEP) & (seconds[:, 0] < end)].T

    def links(self) -> pd.DataFrame:
        """LINK_AMOUNTS by `level`, `incident`, `sender`, `receiver` and `bssid`."""
        return self._links.table(*LINK_AMOUNTS)

    def recorded(self, *levels: int) -> float:
        """The share of the seconds of these levels in recorded exchanges, without what is inferred from silences."""
        links = self.links()
        taken = links.loc[links["level"].isin(levels), ["airtime", "reserved"]].to_numpy().sum() / 1e9
        return taken / max(sum(self.totals[level].seconds for level in levels), _LEAST_OBSERVED)

    def _add_exchanges(self, exchanges: Records) -> None:
        exchanges = exchanges.take(np.flatnonzero(x.sends(exchanges["outcome"])))
        flags, airtime, kinds = exchanges["flags"].copy(), exchanges["airtime"].astype(float), kinds_of(exchanges)
        exchanges["flags"] &= ~np.uint32(x.FOREIGN)
        is_own_time, is_unicast = x.is_access(exchanges["outcome"]), carries_data(exchanges) & (kinds != MULTICAST)
        paced = is_unicast & (exchanges["bytes"] > 0) & (flags & (x.MULTI_USER | x.ONE_WAY | x.ORPHAN) == 0)
        paced &= (exchanges["outcome"] == x.DELIVERED) & (2 * exchanges["inferred_airtime"] < airtime)
        self._pending.add(
            step=exchanges["time"] // self._grid.step,
            sender=exchanges["sender"],
            receiver=np.where(exchanges["origin"] > 0, exchanges["origin"], exchanges["receiver"]),
            bssid=exchanges["bssid"],
            airtime=airtime,
            management=airtime * (kinds == MANAGEMENT),
            broadcast=airtime * (kinds == MULTICAST),
            foreign=airtime * (flags & x.FOREIGN != 0),
            reserved=reserved_time(exchanges) * is_own_time.astype(float),
            unexplained=exchanges["unseen_airtime"].clip(0) * (is_own_time & (exchanges["unseen"] == 0)).astype(float),
            paced=paced,
            paced_airtime=airtime * paced,
            paced_bytes=exchanges["bytes"].astype(float) * paced,
            turns=is_unicast,
            **{name: marked & (flags & x.MANAGEMENT == 0) for name, marked in retries_of(exchanges).items()},
        )

    def _add_frames(self, frames: Records) -> None:
        is_data = (frames["kind"] == k.DATA) & (frames["flags"] & f.HAS_RETRY != 0)
        frames = frames.take(np.flatnonzero(is_data & ~f.is_group(frames["receiver"])))
        self._pending.add(
            step=frames["time"] // self._grid.step,
            **{name: frames[name] for name in _LINK},
            data_frames=frames["recorded"].astype(float),
            data_retries=frames["retried"].astype(float),
        )

    def _judge(self, rows: Rows) -> None:
        if not rows:
            return
        levels = levels_of(rows)
        # A table of slot counts need not say how long its windows last.
        seconds = rows["observed"] if self._duration > 0 else STEP * np.isfinite(rows["stations"])
        self.starving += float(np.nansum(rows["starving"] * seconds))
        means = np.nan_to_num(rows["stations"]), rows["utilisation"], rows["decoded"], np.nan_to_num(rows["reserved"])
        columns = levels, rows["time"] / 1e9, seconds, *(mean * seconds for mean in means)
        self._use.frombytes(np.column_stack([rows["time"] / 1e9, *means[1:]]).tobytes())
        del self._use[: -4 * _KEPT_SECONDS]
        incidents = np.zeros(len(levels), np.int64)
        incidents[seconds > 0] = [
            self._note(Interval(level, start, start + STEP, *sums))
            for level, start, *sums in zip(*(column[seconds > 0].tolist() for column in columns), strict=True)
        ]
        steps = rows["time"] // self._grid.step
        links = self._pending.pop(steps[-1] + 1)
        places = np.minimum(np.searchsorted(steps, links.pop("step")), len(steps) - 1)
        self._links.add(level=levels[places], incident=incidents[places], **links)

    def _note(self, second: Interval) -> int:
        """Returns the number of the incident that it is part of, or 0."""
        self.totals[second.level].absorb(second)
        self._squares += second.competed * second.stations
        if second.seconds < _LEAST_OBSERVED:
            return 0
        self._judged += 1
        if second.level != UNKNOWN and (not self.peak or _rank(second) > _rank(self.peak)):
            self.peak = replace(second)
        if second.level not in (BUSY, CONGESTED):
            return 0
        incident, last = self._open.get(second.level, (None, 0))
        if incident and self._judged - last <= 1 + _BRIEF and second.start - incident.end < _LONGEST_RUN:
            incident.absorb(second)
        else:
            self._incidents.append(incident := replace(second, number=len(self._incidents) + 1))
        self._open[second.level] = incident, self._judged
        return incident.number


def _count_of(rows: Rows) -> Rows:
    return rows and {"time": rows["time"], "stations": rows["stations"], "starving": 1.0 * np.isinf(rows["high"])}


def _rank(second: Interval) -> tuple[int, float]:
    return second.level, second.severity / second.seconds
