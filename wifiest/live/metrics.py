"""The latest seconds of a live channel, served to Prometheus."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from wifiest._support.errors import InputError, SettingError
from wifiest.analysis.levels import LEVELS
from wifiest.analysis.survey import Survey
from wifiest.analysis.trace import TraceSummary
from wifiest.live.recent import Recent
from wifiest.slots.tabulator import Counts

MOST_STATIONS = 20  # that get a label; addresses come and go, and each would be a series for ever

_REVIEW = 1.0  # s
_LOOPBACK = "127.0.0.1"
_OF_STATIONS = {
    "competing": "The share of the time for which the station had a frame waiting.",
    "airtime": "The share of the time that the station's exchanges took.",
}


class Metrics:
    """A collector. `update` works the values out, so that a scrape touches nothing that is still changing."""

    def __init__(self) -> None:
        self._families: list[Any] = []
        self._recent, self._reviewed = Recent(), -math.inf

    def collect(self) -> list[Any]:
        return self._families

    def update(self, counts: Counts, summary: TraceSummary) -> None:
        self._recent.add(counts, pd.DataFrame())
        if summary.duration and time.monotonic() - self._reviewed >= _REVIEW:
            self._reviewed = time.monotonic()
            self._review(self._recent.survey(summary), summary)

    def _review(self, recent: Survey, summary: TraceSummary) -> None:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        whole, stations, level = recent.timeline.whole, recent.stations(), LEVELS[recent.level]
        seconds = whole.seconds or math.nan
        gauges = {
            "stations": ("The stations that compete for the channel.", whole.competed / seconds),
            "utilisation": ("The share of the time with something on the air.", whole.airtime / seconds),
            "decoded": ("The share of the time in frames that were recorded.", whole.decoded / seconds),
            "senders": ("The devices that were heard to send.", len(stations)),
        }
        families: list[Any] = [GaugeMetricFamily(f"wifiest_{name}", *gauge) for name, gauge in gauges.items()]
        families.append(CounterMetricFamily("wifiest_records", "The packets that were read.", summary.log.records))
        families.append(levels := GaugeMetricFamily("wifiest_level", "1 for the channel's level.", labels=["level"]))
        for name in LEVELS:
            levels.add_metric([name], float(name == level))
        for name, meaning in _OF_STATIONS.items():
            families.append(family := GaugeMetricFamily(f"wifiest_station_{name}", meaning, labels=["address"]))
            for address, value in stations.head(MOST_STATIONS)[["address", name]].to_numpy():
                family.add_metric([address], value)
        self._families = families


@contextmanager
def serving(address: str) -> Iterator[Metrics]:
    """`address` is PORT, for this machine alone, or HOST:PORT."""
    host, _, port = address.rpartition(":")
    if not (port.isdecimal() and 0 < int(port) < 1 << 16):
        raise SettingError(f"metrics must be a port such as 9815, or HOST:PORT, not {address!r}.")
    try:
        from prometheus_client import CollectorRegistry, start_http_server
    except ImportError:
        raise InputError("metrics needs prometheus_client. Install it with: pip install 'wifiest[metrics]'") from None
    registry, metrics = CollectorRegistry(), Metrics()
    registry.register(metrics)
    try:
        server, _ = start_http_server(int(port), host.strip("[]") or _LOOPBACK, registry)
    except OSError as error:
        raise InputError(f"Cannot serve metrics at {address}: {error.strerror}. Choose another port.") from None
    try:
        yield metrics
    finally:
        server.shutdown()
        server.server_close()
