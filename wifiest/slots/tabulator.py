"""The second half of slot counting, from exchanges to windows. It can run beside the first, on another core."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from wifiest._support.records import Records, join
from wifiest.slots.calibration.placement import Calibration, Times
from wifiest.slots.exchanges import record as x
from wifiest.slots.exchanges.record import EXCHANGE
from wifiest.slots.gaps.filling import Gaps
from wifiest.slots.options import TraceOptions
from wifiest.slots.sightings import SIGHTING
from wifiest.slots.tables.windows import WINDOW, Windows
from wifiest.slots.tally import WHILE_FILLING, Tally
from wifiest.slots.timing import FOREVER


@dataclass(frozen=True)
class Counts:
    """A stretch of a trace, as EXCHANGE and WINDOW records, and as SIGHTING records if the options are detailed."""

    exchanges: Records
    windows: Records
    sightings: Records = field(default_factory=lambda: np.empty(0, SIGHTING))

    @classmethod
    def of_windows(cls, windows: Records) -> "Counts":
        return cls(np.empty(0, EXCHANGE), windows)

    @classmethod
    def joined(cls, parts: list["Counts"]) -> "Counts":
        if len(parts) == 1:
            return parts[0]
        columns = zip(*(vars(part).values() for part in [cls.of_windows(np.empty(0, WINDOW)), *parts]), strict=True)
        return cls(*(join(*records) for records in columns))


@dataclass(frozen=True)
class Review:
    """A point among the exchanges at which to take up the calibration, and the frame lengths so far."""

    calibration: Calibration
    first_openings: Times | None = None  # with the next, what a look ahead has shown: the frame lengths
    first_backoff: Records | None = None


@dataclass(frozen=True)
class Start:
    """A point among the exchanges. The first that ends after it and after `time` is the first to be counted."""

    time: int


Step = Records | Review | Start  # the records are exchanges or sightings


class Tabulator:
    def __init__(self, options: TraceOptions, tally: Tally) -> None:
        self.gaps, self._tally = Gaps(tally, has_window=options.cw_min is not None), tally
        self._windows = Windows(options.window, observed=options.observer is not None)
        self._start = None if options.start is None else FOREVER

    def run(self, steps: Iterable[Step], *, final: bool = False) -> Counts:
        parts = []
        for step in steps:
            if isinstance(step, Start):
                self._start = step.time
                self._tally.restart(WHILE_FILLING)
            elif isinstance(step, Review):
                self.gaps.configure(step.calibration, step.first_openings, step.first_backoff)
                self._windows.configure(self.gaps.phy, self.gaps.handicap)
            elif step.dtype == SIGHTING:
                parts.append(Counts(np.empty(0, EXCHANGE), np.empty(0, WINDOW), step))
            else:
                parts += self._counted(step)
        if final:
            parts.append(Counts.of_windows(self._windows.feed(np.empty(0, EXCHANGE), final=True)))
        return Counts.joined(parts)

    def _counted(self, exchanges: Records) -> Iterator[Counts]:
        while len(exchanges):
            phy, filled = self.gaps.phy, self.gaps.fill(exchanges)
            part, exchanges = self._from_start(exchanges[:filled]), exchanges[filled:]
            yield Counts(part, self._windows.feed(part))
            if self.gaps.phy != phy:
                self._windows.configure(self.gaps.phy, self.gaps.handicap)

    def _from_start(self, exchanges: Records) -> Records:
        if self._start is None:
            return exchanges
        later = np.flatnonzero((exchanges["time"] >= self._start) & x.is_access(exchanges["outcome"]))
        if not len(later):
            return exchanges[:0]
        self._start, first = None, exchanges[later[0]]
        first["gap"] = first["idle"] = first["unseen"] = first["unseen_airtime"] = 0
        first["flags"] |= x.MISSING
        return exchanges[later[0] :]
