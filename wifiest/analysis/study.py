"""One pass over a trace: for each channel asked for, the estimate and whatever else is wanted."""

from __future__ import annotations

import copy
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from wifiest._support.deferred import pd
from wifiest._support.errors import InputError, SettingError, warn
from wifiest._support.times import length_of
from wifiest._support.wording import plural
from wifiest.analysis import grid
from wifiest.analysis.airtime import AirtimeTable
from wifiest.analysis.bins import ChannelBins
from wifiest.analysis.channels import MOST_CHANNELS, NO_CHANNEL, Splitter, channel_number
from wifiest.analysis.holes import observed_mean
from wifiest.analysis.levels import CONGESTED, STEP
from wifiest.analysis.log_channels import LogSplitter
from wifiest.analysis.outline import Outline
from wifiest.analysis.run import EstimatorRun
from wifiest.analysis.trace import Progress, TraceSource, TraceSummary, open_trace, split_options
from wifiest.dcf.categories import CATEGORIES
from wifiest.estimators.base import Estimator, Rows
from wifiest.estimators.methods import METHODS, Method, estimator_for
from wifiest.slots.options import TraceOptions
from wifiest.slots.quality.warnings import reading_warnings
from wifiest.slots.tabulator import Counts

if TYPE_CHECKING:
    from wifiest.analysis.survey import Survey

_LEAST_WINDOW = 10  # slots; fewer may hold no idle one, and those are the trials of the model dcf
_FEW_FRAMES = 100  # on a channel; its other warnings then say little
_ROUNDED = ("stations", "low", "high", *CATEGORIES, "utilisation", "retry_rate", "decoded", "reserved")
DECIMALS = dict.fromkeys(_ROUNDED, 4)  # in a file of estimates


@dataclass(frozen=True)
class Request:
    """The settings of `estimate`, checked and sorted by whom they concern."""

    options: TraceOptions
    method: Method
    settings: dict[str, Any]  # the method's
    every: float | None = None
    by_channel: bool = False
    outlined: bool = False  # whether to keep the estimate in an `Outline`
    airtime: Callable[[pd.DataFrame], None] | None = None  # takes the rows of the table of airtime as they come

    @classmethod
    def of(cls, method: Method, settings: dict[str, Any]) -> Request:
        options, settings = split_options(settings)
        every, by = settings.pop("every", None), settings.pop("by", None)
        if every is not None and not (every := length_of(every, "every")) >= grid.SHORTEST_STEP:
            raise SettingError(f"every must be at least {1000 * grid.SHORTEST_STEP:g} ms, not {every:g} s.")
        parts = set() if by is None else {word.strip() for word in str(by).split(",")}
        if not parts <= {"category", "channel"}:
            raise SettingError(f"by must be category, channel or channel,category, not {by!r}.")
        if "channel" in parts and options.channel is not None:
            raise SettingError("by channel gives every channel, and channel gives one. Choose either.")
        settings |= {"by": "category"} if "category" in parts else {}
        request = cls(options, method, settings, every, "channel" in parts)
        if request.estimator().observation_model == "dcf" and options.window < _LEAST_WINDOW:
            raise SettingError(
                f"window must be at least {_LEAST_WINDOW} slots for this method, unless model is bianchi."
            )
        return request

    def surveyed(self) -> Request:
        """The same, with the verdict and the tables of stations and networks."""
        return replace(self, options=self.options.in_detail(), outlined=True)

    def spare(self) -> Request:
        """For a rehearsal that compiles the code, and leaves the caller's generator and estimator alone."""
        if self.method in METHODS:
            return replace(self, settings=self.settings | {"seed": 0})
        return replace(self, method="auto", settings={})

    def estimator(self) -> Estimator:
        estimator = estimator_for(self.method, self.settings)
        return copy.deepcopy(estimator) if self.by_channel and estimator is self.method else estimator

    def one_channel(self, user: str) -> Request:
        if self.by_channel:
            raise SettingError(f"{user} follows one channel. Remove by channel, or run estimate on a saved capture.")
        return self


class Study:
    """One channel. Push its counts in with `take`, and end with `finish`. Both return the rows that are new."""

    def __init__(self, request: Request, summary: TraceSummary) -> None:
        self.summary, self.estimator = summary, request.estimator()
        self.run = EstimatorRun(self.estimator, summary)
        self.outline = Outline() if request.outlined else None
        self.channel_bins = ChannelBins()  # filled only for a summary or a report
        self._grid = None if request.every is None else grid.Grid(request.every)
        self.newest: Rows = {}  # the estimator's own rows from the last counts
        self._survey: Survey | None = None
        self._request, self._airtime = request, AirtimeTable(request.every or STEP, summary)
        if request.options.detailed:
            from wifiest.analysis import survey

            self._survey = survey.Survey(summary, self.estimator)

    @property
    def survey(self) -> Survey:
        assert self._survey
        return self._survey

    @property
    def estimates(self) -> pd.DataFrame:
        """The estimator's own rows, averaged if there are very many."""
        assert self.outline
        return self.outline.table

    @property
    def mean(self) -> float:
        return observed_mean(*self.estimates[["time", "stations"]].to_numpy().T)

    @property
    def frequency(self) -> int:
        return self.summary.options.channel or NO_CHANNEL

    def take(self, counts: Counts) -> Rows:
        rows = self._keep(self.run.take(counts))
        if self._survey:
            self._survey.take(counts, rows)
        if self._request.airtime and (airtime := self._airtime.take(counts.exchanges)) is not None:
            self._pass_on(airtime)
        if self._survey and self.outline:
            self.channel_bins.add(counts.windows)
        return self._grid.take(counts, rows) if self._grid else rows

    def finish(self) -> Rows:
        rows = self._keep(self.run.finish())
        if self._survey:
            self._survey.finish(rows)
        if self._request.airtime:
            self._pass_on(self._airtime.finish())
        self.summary.later_warnings = self._own_warnings()
        return self._grid.finish(rows) if self._grid else rows

    def rows(self, counts: Iterable[Counts]) -> Iterator[Rows]:
        """A whole trace."""
        yield from filter(None, map(self.take, counts))
        if last := self.finish():
            yield last
        self.check()

    def check(self) -> None:
        """Refuse a trace that gave nothing."""
        self.summary.check_usable()
        self.run.check_rows()

    def warnings(self) -> list[str]:
        """All that hold so far."""
        self.summary.later_warnings = self._own_warnings()
        return self.summary.warnings

    def table(self, parts: Iterable[Rows]) -> pd.DataFrame:
        table = self.run.table(parts)
        if not self._grid:
            return table
        empty = {name: np.nan for name in grid.COLUMNS if name not in table}
        return table.assign(**empty).astype({"active": "Int64"})

    def _pass_on(self, airtime: pd.DataFrame) -> None:
        assert self._request.airtime
        self._request.airtime(airtime.assign(**_place(self)) if self._request.by_channel else airtime)

    def _own_warnings(self) -> list[str]:
        return list(dict.fromkeys([*self.run.warnings(), *(self._survey.warnings() if self._survey else ())]))

    def _keep(self, rows: Rows) -> Rows:
        """Remember what is wanted of the estimator's own rows, before any grid, and pass them on."""
        self.newest = rows
        if self.outline and rows:
            self.outline.add(self.run.table([rows]))
        return rows


AnyStudy = TypeVar("AnyStudy", bound=Study)


class Reading(Generic[AnyStudy]):
    """Run through `steps` or `rows`. After that, `studies` holds one for each channel, by rising frequency.

    With `any_trace`, a trace that names no channels is taken whole, even though the request is by channel.
    """

    def __init__(
        self, request: Request, kind: Callable[[Request, TraceSummary], AnyStudy], *, any_trace: bool = False
    ) -> None:
        self.request, self._kind, self._any_trace = request, kind, any_trace
        self.studies: list[AnyStudy] = []
        self._notes: list[str] = []

    @property
    def main(self) -> AnyStudy:
        """The channel with the most frames."""
        return max(self.studies, key=lambda study: study.summary.counter.transmissions if study.summary.counter else 0)

    def steps(self, source: TraceSource, progress: Progress | None) -> Iterator[tuple[AnyStudy, Rows]]:
        """The rows as they become known. Warnings are raised at the end."""
        with open_trace(source, self.request.options, progress) as (summary, counts):
            if self.request.by_channel and summary.stream and summary.log.format.is_capture:
                yield from self._of_channels(Splitter(summary), summary, progress)
            elif self.request.by_channel and summary.log.format.has_truth and not self._any_trace:
                yield from self._of_channels(LogSplitter(summary), summary, progress)
            else:
                self._check_named(summary)
                self.studies = [study := self._kind(self.request, summary)]
                yield from ((study, rows) for rows in study.rows(counts))
                self._survey_others(study)
        for message in self.warnings():
            warn(message)

    def rows(self, source: TraceSource, progress: Progress | None) -> Iterator[Rows]:
        """As `steps`, or by channel one after the other, which holds the rows until the end."""
        if not self.request.by_channel:
            yield from (rows for _, rows in self.steps(source, progress))
            return
        steps = list(self.steps(source, progress))
        for study in self.studies:
            for rows in (rows for owner, rows in steps if owner is study):
                yield rows | {name: np.full(len(rows["time"]), value) for name, value in _place(study).items()}

    def joined(self, table_of: Callable[[AnyStudy], pd.DataFrame]) -> pd.DataFrame:
        """Each channel's table, one after the other."""
        if not self.request.by_channel:
            return table_of(self.main)
        tables = [table_of(study).assign(**_place(study)) for study in self.studies]
        return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)

    def warnings(self) -> list[str]:
        """A warning that several channels share is given once, with the figures of the main one."""
        if len(self.studies) == 1:
            return [*self.main.summary.warnings, *self._notes]
        common = list(reading_warnings(self.main.summary.log))
        topics: dict[str, tuple[str, list[int]]] = {}
        for study in sorted(self.studies, key=lambda study: study is not self.main):
            messages = [message for message in study.summary.warnings if message not in common]
            if study is not self.main and study.summary.counter and study.summary.counter.transmissions < _FEW_FRAMES:
                messages = ["Too few frames were heard for more than a rough estimate."]
            for message in messages:
                topics.setdefault(topic_of(message), (message, []))[1].append(channel_number(study.frequency))
        each = [
            f"Channel {first}: {message} Likewise on {_listed(others)}." if others else f"Channel {first}: {message}"
            for message, (first, *others) in topics.values()
        ]
        return [*common, *self._notes, *each]

    def _of_channels(
        self, splitter: Splitter | LogSplitter, whole: TraceSummary, progress: Progress | None
    ) -> Iterator[tuple[AnyStudy, Rows]]:
        assert whole.stream
        studies: dict[int, AnyStudy] = {}
        with closing(splitter.counts(whole.stream)) as parts:
            for frequency, counts in parts:
                if frequency not in studies:
                    studies[frequency] = self._kind(self.request, splitter.summaries[frequency])
                if rows := studies[frequency].take(counts):
                    yield studies[frequency], rows
                if progress:
                    progress(whole.stream.position, whole.stream.size)
        if not studies:
            whole.check_usable()
        if len(studies) > 1:
            studies.pop(NO_CHANNEL, None)
        if NO_CHANNEL in studies:
            self._check_named(whole)
        failures = []
        for _, study in sorted(studies.items()):
            rows = study.finish()
            try:
                study.check()
            except InputError as failure:  # a channel that was barely heard, or lacks the network asked for
                failures.append(failure)
                continue
            self.studies.append(study)
            if rows:
                yield study, rows
        if not self.studies:
            raise failures[0]
        if splitter.left_out:
            self._notes.append(f"Only the first {MOST_CHANNELS} channels are counted; see --channel.")

    def _survey_others(self, study: Study) -> None:
        """A verdict names any other channel that is worse, so a file that has others is read again."""
        summary, stream = study.summary, study.summary.stream
        has_others = summary.counter and summary.counter.channels.has_left_out and summary.options.channel is None
        if not (summary.options.detailed and has_others and stream and stream.size) or study.survey.level == CONGESTED:
            return
        stream.rewind()
        options = replace(summary.options, ssid=None, bssid=None, observer=None)
        again = Reading(Request(options, "auto", {}, by_channel=True), Study)
        with open_trace(stream, options) as (whole, _):
            deque(again._of_channels(Splitter(whole), whole, None), 0)
        study.survey.others = {other.frequency: other.survey.level for other in again.studies}
        study.survey.others.pop(summary.inspection().frequency or NO_CHANNEL, None)

    def _check_named(self, summary: TraceSummary) -> None:
        if self.request.by_channel and not self._any_trace:
            raise InputError(
                f"{summary.name} does not say which channel its frames are on. Remove --by channel, or give a "
                "capture with radiotap headers."
            )


def topic_of(warning: str) -> str:
    """What stays the same while its figures change."""
    return re.sub(r"[\d.,]+", "", warning)


def _place(study: Study) -> dict[str, int]:
    return {"channel": channel_number(study.frequency), "frequency": study.frequency}


def _listed(channels: list[int]) -> str:
    if len(channels) > 4:
        return f"{len(channels)} other channels"
    return f"{plural('channel', len(channels))} {', '.join(map(str, channels))}"
