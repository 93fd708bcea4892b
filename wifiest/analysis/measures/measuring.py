"""The public function from a trace to its measures."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from wifiest._support.deferred import pd
from wifiest._support.errors import InputError, warn
from wifiest.analysis.measures.meter import Meter
from wifiest.analysis.study import Request, Study
from wifiest.analysis.trace import Progress, TraceSource, TraceSummary, only_options, open_trace
from wifiest.estimators.base import Rows
from wifiest.slots.tabulator import Counts


@dataclass(frozen=True, eq=False, kw_only=True)
class Measures:
    """The result of `measure`. docs/measures.md explains the columns, and what a trace does not show is NaN.

    Attributes:
        stations: A row for each station, with its attempts, collisions, drops, throughput and waits.
        waits: If asked for, a row for each access to the channel, with how long the queue waited for it.
        packets: If asked for, a row for each packet, with its delay and its fate.
        exact: Whether the stations' own MACs told all this, as they do in a plugin log.
        throughput: The bodies of all acknowledged data frames, in Mb/s.
        attempts, dropped: All stations' attempts, and the frames that they gave up after too many.
        collision_probability: The share of all attempts that were lost to a collision.
        wait, wait_p50, wait_p95: The mean, the median and the 95th percentile of all waits, in seconds.
        fairness: Jain's index of the stations' throughputs, from 1 / n if one takes all to 1 if they are equal.
    """

    stations: pd.DataFrame = field(repr=False)
    waits: pd.DataFrame | None = field(repr=False)
    packets: pd.DataFrame | None = field(repr=False)
    exact: bool
    throughput: float
    attempts: float
    dropped: float
    collision_probability: float
    wait: float
    wait_p50: float
    wait_p95: float
    fairness: float


class MeteredStudy(Study):
    """A study that takes the measures too. The request must be surveyed."""

    def __init__(self, request: Request, summary: TraceSummary, *, waits: bool = False, packets: bool = False) -> None:
        super().__init__(request, summary)
        self.meter = Meter(summary, waits=waits, packets=packets)

    def take(self, counts: Counts) -> Rows:
        self.meter.take(counts)
        return super().take(counts)

    def measures(self) -> tuple[pd.DataFrame, dict[str, float]]:
        return self.meter.measures(self.survey.stations(), self.survey.timeline.crowd)


def measure(
    source: TraceSource, *, waits: bool = False, packets: bool = False, progress: Progress | None = None, **options: Any
) -> Measures:
    """Measure each station's throughput, collisions, drops and delays: exactly from a plugin log, or from a trace.

    Args:
        source: The trace, as for `estimate`.
        waits: Keep the table `waits`, which has a row for every access to the channel.
        packets: Keep the table `packets`, which only a plugin log can give.
        progress: As for `estimate`.
        **options: As for `count_slots`. `start` leaves out a warm-up.
    """
    request = Request(only_options(options), "auto", {}).surveyed()
    with open_trace(source, request.options, progress) as (summary, counts):
        study = MeteredStudy(request, summary, waits=waits, packets=packets)
        for part in counts:
            study.take(part)
        study.finish()
    stations, totals = study.measures()
    if stations.empty:
        raise InputError(
            f"{summary.name} names no station that sent more than beacons. Give a capture or a plugin log."
        )
    if study.meter.is_exact:
        summary.later_warnings = []  # they are about the estimate, on which nothing here rests
    for message in summary.warnings:
        warn(message)
    return Measures(
        stations=stations,
        waits=study.meter.waits() if waits else None,
        packets=study.meter.packets() if packets else None,
        exact=study.meter.is_exact,
        **totals,
    )
