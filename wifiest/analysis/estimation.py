"""The public functions from a trace to slot counts and estimates."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from wifiest._support.deferred import pd
from wifiest._support.errors import warn
from wifiest.analysis.changes import find_changes
from wifiest.analysis.study import Reading, Request, Study
from wifiest.analysis.trace import Inspection, Progress, TraceSource, TraceSummary, only_options, open_trace
from wifiest.estimators.base import Estimator, Rows
from wifiest.estimators.methods import Method
from wifiest.slots.tables.slots_table import windows_to_table
from wifiest.slots.tabulator import Counts

if TYPE_CHECKING:
    from wifiest.analysis.survey.verdict import Verdict


@dataclass(frozen=True, eq=False)
class Analysis:
    """The result of `analyse`: all that one pass over a trace tells. docs/formats.md explains the tables' columns.

    With by="channel", the tables cover every channel. The other attributes are then those of the channel with the most
    frames.

    Attributes:
        estimates: The count over time, as `estimate` returns it.
        slots: The slots table, as `count_slots` returns it.
        changes: Each lasting change of the count, as `time`, `before` and `after`.
        stations: A row for each station, with how much it competed and sent.
        estimator: The method, as it is at the end of the trace.
        inspection: What the trace is, and all the warnings about it.
        verdict: Whether the channel is congested, when, and why.
        channels: With by="channel", a row that sums up each channel.
        mean: The mean count over time. A plain mean of the estimates would mislead, since they are unevenly spaced.
        airtime: Where the airtime of each second went, by network, sender, kind of frame and rate.
    """

    estimates: pd.DataFrame = field(repr=False)
    slots: pd.DataFrame = field(repr=False)
    changes: pd.DataFrame = field(repr=False)
    stations: pd.DataFrame = field(repr=False)
    estimator: Estimator = field(repr=False)
    inspection: Inspection
    verdict: Verdict | None = None
    channels: pd.DataFrame | None = field(default=None, repr=False)
    mean: float = float("nan")
    airtime: pd.DataFrame | None = field(default=None, repr=False)


class _KeptStudy(Study):
    """Keeps every row and every slot window, where a plain study keeps only an outline."""

    def __init__(self, request: Request, summary: TraceSummary) -> None:
        super().__init__(request, summary)
        self.slots: list[pd.DataFrame] = []
        self.own_rows: list[Rows] = []

    def take(self, counts: Counts) -> Rows:
        self.slots.append(windows_to_table(counts.windows, observer=self.summary.has_observer))
        return super().take(counts)

    @property
    def estimates(self) -> pd.DataFrame:
        return self.run.table(self.own_rows)

    def _keep(self, rows: Rows) -> Rows:
        self.own_rows.append(rows)
        return rows


def estimate(
    source: TraceSource, method: Method = "auto", *, progress: Progress | None = None, **settings: Any
) -> pd.DataFrame:
    """Estimate how many stations are competing for the channel, over the time of a trace.

    Args:
        source: A capture, an ns-2 or ns-3 trace, a plugin log or a slots table. Give a path, "-" for standard input, a
            binary stream, or a DataFrame of slot counts. A list of paths, a folder or a pattern is one capture.
            A `Simulation` stands for its sniffer's capture.
        method: One of `METHODS`, or an `Estimator` of your own, which may be named as "FILE.py:NAME".
        progress: A function that is called with the bytes read and the total, which is None if it is not known.
        **settings: Any of the keywords below, and the method's own, which docs/methods.md lists.

    What to return:
        smooth: Use hindsight, so that each row also draws on what came after it.
        every: Give evenly spaced rows, such as "1s" or "500ms", with the utilisation too.
        by: "category" adds a column for each access category, and "channel" gives every channel of a capture.
        seed: A whole number or a NumPy Generator, for the methods that draw random numbers.

    Which part of the trace:
        start, end: Seconds on the trace's clock, a `datetime`, a time of day such as "13:38", or a `timedelta` from
            its start.
        channel: A channel number or MHz. By default it is the channel with the most frames.
        ssid, bssid: Count only the stations of this network.
        observer: See the channel as this node number or MAC address does.

    How to read it, where the defaults or the detected values are wrong:
        phy: "fhss", "b", "a", "g", "g-long", "p", "n", "ac", "ax" or "be".
        rate: The data rate in Mb/s, for traces that do not record it.
        cw_min, cw_max: The limits of the contention window, such as 15 and 1023.
        stamps: What the time stamps mark: "start", "mpdu", "end" or "ns-3".
        window: The slots in a slot window. The default is 100.

    Returns:
        A table with the columns `time`, `stations`, `low` and `high`. The last two bound a 90% interval. Each row holds
            until the next, and its count is NaN if the channel was not observed. Whatever limits trust in the result is
            raised as a `WifiestWarning`.

    Raises:
        InputError: The trace cannot be used, or a setting is impossible.
    """
    reading = Reading(Request.of(method, settings), Study)
    parts = list(reading.rows(source, progress))
    return reading.main.table(parts)


def analyse(
    source: TraceSource, method: Method = "auto", *, progress: Progress | None = None, **settings: Any
) -> Analysis:
    """Estimate the count, and also give the verdict, the stations, the slots table and more.

    `source`, `method`, `progress` and `settings` are as for `estimate`, which is quicker and needs less memory.
    """
    from wifiest.analysis.survey.display import channel_table

    airtime: list[pd.DataFrame] = []
    reading = Reading(replace(Request.of(method, settings).surveyed(), airtime=airtime.append), _KeptStudy)
    parts = list(reading.rows(source, progress))
    main = reading.main
    return Analysis(
        main.table(parts),
        reading.joined(lambda study: pd.concat(study.slots, ignore_index=True)),
        reading.joined(lambda study: find_changes(study.estimates)),
        reading.joined(lambda study: study.survey.stations()),
        main.estimator,
        replace(main.summary.inspection(), warnings=tuple(reading.warnings())),
        main.survey.verdict(),
        channel_table(reading.studies) if reading.request.by_channel else None,
        main.mean,
        pd.concat(airtime, ignore_index=True),
    )


def count_slots(source: TraceSource, *, progress: Progress | None = None, **options: Any) -> pd.DataFrame:
    """Count the idle slots, successes and collisions in a trace, with a row for each slot window.

    The main columns are `time`, `slots`, `busy`, `idle`, `successes` and `collisions`, and docs/formats.md lists the
    rest. `source` and `progress` are as for `estimate`. `options` are its keywords that choose a part of the trace or
    say how to read it.
    """
    with open_trace(source, only_options(options), progress) as (summary, counts):
        return pd.concat(list(slots_of(counts, summary)), ignore_index=True)


def inspect(source: TraceSource, *, progress: Progress | None = None, **options: Any) -> Inspection:
    """Find out what a trace is, what has to be assumed about it, and how far to trust it.

    `source`, `progress` and `options` are as for `count_slots`. The warnings are in the result, and are not raised.
    """
    with open_trace(source, only_options(options).in_detail(), progress) as (summary, counts):
        for _ in counts:
            pass
    return summary.inspection()


def slots_of(counts: Iterator[Counts], summary: TraceSummary) -> Iterator[pd.DataFrame]:
    for part in counts:
        if len(part.windows):
            yield windows_to_table(part.windows, observer=summary.has_observer)
    yield windows_to_table(Counts.joined([]).windows, observer=summary.has_observer)
    for message in summary.warnings:
        warn(message)
