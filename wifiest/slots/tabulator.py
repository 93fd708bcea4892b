"""The second half of slot counting, from exchanges to windows. It can run beside the first, on another core."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from wifiest._support.records import Records, join
from wifiest.slots.calibration.placement import Calibration, Times
from wifiest.slots.exchanges.record import EXCHANGE
from wifiest.slots.gaps.filling import Gaps
from wifiest.slots.options import TraceOptions
from wifiest.slots.quality.window_check import WindowCheck
from wifiest.slots.sightings import SIGHTING
from wifiest.slots.tables.windows import WINDOW, Windows
from wifiest.slots.tally import Tally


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
    ack: int  # the usual airtime of an ACK
    first_openings: Times | None = None  # the frame lengths, before any exchange has been seen


Step = Records | Review  # the records are exchanges or sightings


class Tabulator:
    def __init__(self, options: TraceOptions, tally: Tally) -> None:
        self.gaps = Gaps(tally)
        self.window_check = WindowCheck()
        self._windows = Windows(options.window, observed=options.observer is not None)

    def run(self, steps: Iterable[Step], *, final: bool = False) -> Counts:
        parts = []
        for step in steps:
            if isinstance(step, Review):
                self._review(step)
            elif step.dtype == SIGHTING:
                parts.append(Counts(np.empty(0, EXCHANGE), np.empty(0, WINDOW), step))
            else:
                self.gaps.fill(step)
                self.window_check.add(step)
                parts.append(Counts(step, self._windows.feed(step)))
        if final:
            parts.append(Counts.of_windows(self._windows.feed(np.empty(0, EXCHANGE), final=True)))
        return Counts.joined(parts)

    def _review(self, review: Review) -> None:
        self.gaps.configure(review.calibration, review.ack)
        if not review.calibration.complete:
            self.gaps.learn_lengths(review.first_openings)
        self._windows.configure(review.calibration.phy, self.gaps.handicap)
