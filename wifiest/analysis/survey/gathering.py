"""The survey of one channel, which is the same whatever method gives the estimate."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from wifiest._support.escaping import visible
from wifiest._support.records import join
from wifiest.analysis.loads import Loads
from wifiest.analysis.logged import with_nodes
from wifiest.analysis.run import EstimatorRun
from wifiest.analysis.survey.devices import DeviceTable
from wifiest.analysis.survey.timeline import Timeline
from wifiest.analysis.survey.verdict import Verdict, judge, level_of
from wifiest.analysis.trace import TraceSummary
from wifiest.estimators.auto.estimator import Auto
from wifiest.estimators.auto.stations import TOO_MANY_SENDERS
from wifiest.estimators.base import Estimator, Rows
from wifiest.slots.exchanges import record as x
from wifiest.slots.tabulator import Counts


class Survey:
    """Only `auto` tells senders apart. If `estimator` is another method, it runs here as well."""

    def __init__(self, summary: TraceSummary, estimator: Estimator | None = None) -> None:
        self._summary = summary
        self._auto = estimator if isinstance(estimator, Auto) else Auto()
        self._own_run = None if self._auto is estimator else EstimatorRun(self._auto, summary)
        # The verdict is on the channel, for which the other networks compete too.
        self._everyone = EstimatorRun(Auto(), summary) if summary.options.network else None
        self.timeline, self._devices, self.loads = Timeline(), DeviceTable(summary), Loads()
        self.others: dict[int, int] = {}  # the level of each other channel in the capture, by its frequency
        self._stations: pd.DataFrame | None = None  # kept until more comes

    def take(self, counts: Counts, rows: Rows) -> None:
        """`rows` are those that the estimator made of these counts."""
        rows = self._own_run.take(counts) if self._own_run else rows
        if self._everyone:
            exchanges = join(counts.exchanges)
            exchanges["flags"] &= ~np.uint32(x.FOREIGN)
            rows = self._everyone.take(Counts(exchanges, counts.windows))
        self.timeline.take(counts, rows)
        self._devices.take(counts)
        self.loads.note(counts.sightings)
        self._stations = None

    def finish(self, rows: Rows) -> None:
        for run in filter(None, (self._own_run, self._everyone)):
            rows = run.finish()
        self.timeline.finish(rows)
        self._stations = None

    def warnings(self) -> list[str]:
        return [message for message in self._auto.warnings() if message == TOO_MANY_SENDERS]

    def stations(self) -> pd.DataFrame:
        """docs/formats.md explains the columns."""
        if self._stations is None:
            senders = with_nodes(self._auto.stations, self._summary.log)
            self._stations = self._devices.describe(senders, self.timeline.crowd)
        return self._stations

    def networks(self) -> pd.DataFrame:
        """`bssid, ssid, signal, clients, airtime, announced_stations, announced_utilisation`, the busiest first."""
        return self._devices.networks(self.loads)

    @property
    def level(self) -> int:
        return level_of(self.timeline, self.loads, self._summary)[0]

    def verdict(
        self, ssid_text: Callable[[str], str] = lambda ssid: f'"{visible(ssid)}"', *, has_flags: bool = True
    ) -> Verdict:
        """`ssid_text` says how a sentence names a network. The advice uses command-line flags if it `has_flags`."""
        waits, names = self.stations().set_index("address")["wait"], self._devices.directory(ssid_text)
        return judge(self.timeline, names, waits, self.loads, self._summary, self.others, has_flags=has_flags)
