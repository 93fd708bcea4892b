"""The loop from a live source to rows."""

import math
import os
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

from wifiest._support.errors import SettingError, warn
from wifiest._support.output import PACKINGS, PathLike, check_outputs
from wifiest._support.stream import Source
from wifiest.analysis.study import Request, Study, topic_of
from wifiest.estimators.methods import Method
from wifiest.live.arriving import GrowingFile, Pipe, series_of
from wifiest.live.clock import SourceClock
from wifiest.live.counting import LiveCounter
from wifiest.live.feed import Feed
from wifiest.live.interface import InterfaceFeed
from wifiest.live.replay import paced
from wifiest.live.saving import SavedCapture
from wifiest.live.stored import StoredFeed
from wifiest.live.stream import StreamFeed
from wifiest.live.warm_up import warm_up
from wifiest.readers.files import Sources, paths_of
from wifiest.slots.options import TraceOptions
from wifiest.slots.tabulator import Counts

_SETTLING = 5.0  # seconds before a trace's quality is judged, or its silence remarked on
_REVIEW, _REMINDER = 1.0, 10.0  # seconds between looks at the warnings, and before a growing loss is told again


def watch(
    source: Sources | None = None,
    *,
    interface: str | None = None,
    follow: bool = False,
    replay: bool = False,
    speed: float = 1.0,
    latency: float | None = None,
    duration: float | None = None,
    save: PathLike | None = None,
    method: Method = "auto",
    **settings: Any,
) -> Iterator[Any]:
    """Follow a live channel, and yield the rows of `estimate` as named tuples as soon as they are known.

    It ends when the source does, or when you leave the loop.

    Args:
        source: A path, a binary stream, or "-" for standard input. Several captures, a folder or a pattern are one.
        interface: Instead of a source, the name of a Linux interface in monitor mode.
        follow: Keep reading the file as it grows.
        replay: Read the file at the pace at which it was recorded.
        speed: Replay this many times as fast.
        latency: The seconds that a pause in a pipe must last to count as silence. By default that is learned.
        duration: Stop after this many seconds.
        save: Also keep the capture in this file.
        method: As for `estimate`, but not "gibbs".
        **settings: As for `estimate`, but not `smooth` or by="channel".
    """
    plan = Plan.of(source, interface, follow, replay, speed, latency, duration, save)
    return _rows(Session(plan, method, settings))


def _rows(session: "Session") -> Iterator[Any]:
    with session:
        for _, rows in session.steps():
            for message in session.news():
                warn(message)
            if len(rows):
                yield from rows.itertuples(index=False, name="Row")
    for message in session.news():
        warn(message)


@dataclass(frozen=True)
class Plan:
    """What to watch, and how. `output` is a file that the caller writes."""

    source: Source | None = None
    interface: str | None = None
    follow: bool = False
    replay: bool = False
    speed: float = 1.0
    latency: float | None = None
    duration: float | None = None
    save: PathLike | None = None
    output: PathLike | None = None
    further: tuple[PathLike, ...] = ()  # stored captures to be joined with `source`

    @classmethod
    def of(cls, source: Sources | None, interface: str | None, follow: bool, *others: Any) -> "Plan":
        """A pattern that is followed also stands for files that are yet to come."""
        paths = [] if follow and not isinstance(source, list | tuple) else paths_of(source)
        first: Any = paths[0] if paths else source
        return replace(cls(first, interface, follow, *others), further=tuple(paths[1:]))

    def __post_init__(self) -> None:
        if (self.source is None) == (self.interface is None):
            raise SettingError("Give one source: an interface (-i wlan0), a file, or - for a pipe.")
        if self.further and (self.follow or self.save is not None):
            raise SettingError("follow and save take one source. To follow a ring buffer, give its pattern in quotes.")
        if self.follow and self.replay:
            raise SettingError("follow and replay exclude each other. Choose one.")
        if self.follow and self.path is None:
            raise SettingError("follow needs the path of a file. A pipe or an interface is watched without it.")
        if self.replay and self.interface is not None:
            raise SettingError("replay needs a stored trace, not an interface.")
        if not 0 < self.speed < math.inf or (self.speed != 1 and not self.replay):
            raise SettingError(f"speed goes with replay and must be above 0, not {self.speed:g}.")
        if self.latency is not None and (not self.latency >= 0 or self.replay or self.interface is not None):
            raise SettingError("latency is for a pipe or a followed file, and must be 0 seconds or more.")
        if self.duration is not None and not self.duration > 0:
            raise SettingError(f"duration must be above 0 seconds, not {self.duration:g}.")
        if self.save is not None and Path(self.save).suffix in PACKINGS:
            raise SettingError(f"save writes the bytes as they come. Leave {Path(self.save).suffix} off the name.")
        if self.path and not self.follow and Path(self.path).is_file():  # a mere copy, as after --save *.pcap
            check_outputs([self.output, self.save], self._inputs())
        else:
            check_outputs([self.output], self._inputs(), recordings=[self.save])

    def _inputs(self) -> list[PathLike]:
        if not isinstance(self.source, str | os.PathLike):
            return []
        series = series_of(Path(self.source)) if self.follow else []
        return [self.source, *self.further, *(path for _, path in series)]

    @property
    def path(self) -> PathLike | None:
        is_path = isinstance(self.source, str | os.PathLike) and os.fspath(self.source) != "-"
        return self.source if is_path else None  # type: ignore[return-value]

    def open(self, options: TraceOptions, stop: threading.Event) -> Feed:
        saved = None if self.save is None else SavedCapture(self.save)
        if self.source is None:
            return InterfaceFeed(str(self.interface), options, stop, saved)
        if self.further and self.path is not None:
            return StoredFeed([self.path, *self.further], options, stop)
        clock = None if self.replay else SourceClock(self.latency)
        if self.follow and self.path is not None:
            return StreamFeed(GrowingFile(self.path, stop, [self.save, self.output]), options, stop, clock, saved)
        return StreamFeed(Pipe(self.source, stop), options, stop, clock, saved)


class Session:
    """Enter it to open the source, then run through `steps`. Setting `stop` ends them with every row given."""

    def __init__(self, plan: Plan, method: Method, settings: dict[str, Any], *, surveyed: bool = False) -> None:
        request = Request.of(method, settings).one_channel("watch")
        if method == "gibbs" or settings.get("smooth"):
            raise SettingError("Hindsight gives no row until the end. Watch with --save, and run estimate on that.")
        self.plan, self._request = plan, replace(request, options=request.options.in_detail()) if surveyed else request
        self.stop = threading.Event()
        self._started, self._ended = time.monotonic(), False
        self._reviewed = -math.inf
        self._said: dict[str, tuple[str, float]] = {}

    def __enter__(self) -> Self:
        self._feed = self.plan.open(self._request.options, self.stop)
        self.summary = self._feed.summary
        self._counter = LiveCounter(self._feed)
        try:
            self.study = Study(self._request, self.summary)
            warm_up(self._request.spare())
        except BaseException:
            self._feed.close()
            raise
        self._started = time.monotonic()
        return self

    def __exit__(self, *_: object) -> None:
        self._feed.close()

    def steps(self) -> Iterator[tuple[Counts, pd.DataFrame]]:
        """The new counts and rows, many times a second. A source that fails does so after its last rows."""
        parts = self._counter.counts()
        study, no_rows = self.study, self.study.table([])
        for part in paced(parts, self.plan.speed, self.stop) if self.plan.replay else parts:
            rows = study.take(self.summary.note(part))
            yield part, study.table([rows]) if rows else no_rows
            if time.monotonic() - self._started >= (self.plan.duration or math.inf):
                self.stop.set()
        rows, self._ended = study.finish(), True
        if study.run.has_rows:
            yield Counts.joined([]), study.table([rows])
        if self._counter.failure and (self.summary.log.format.name or not self.stop.is_set()):
            raise self._counter.failure
        if self.summary.log.records or not self.stop.is_set():
            study.check()

    def warnings(self) -> dict[str, str]:
        """What limits the estimate at present, by topic."""
        notices = self._feed.notices() | self._counter.notices()
        if not self._ended and time.monotonic() - self._started < _SETTLING:
            return notices
        if not self.summary.log.records:
            return notices or {"no frames": self._no_frames()}
        return notices | {topic_of(message): message for message in self.study.warnings()}

    def news(self) -> list[str]:
        """The warnings to give now: each when it first holds, losses again as they grow, and all as they end."""
        now, news = time.monotonic(), []
        if now - self._reviewed < _REVIEW and not self._ended:
            return []
        self._reviewed = now
        for topic, message in self.warnings().items():
            said, when = self._said.get(topic, ("", 0.0))
            if message != said and (not said or self._ended or (topic in ("drops", "late") and now - when > _REMINDER)):
                self._said[topic] = message, now
                news.append(message)
        return news

    def _no_frames(self) -> str:
        if (name := self.plan.interface) is not None:
            return f"No frame has come from {name}. Tune it to the network's channel: sudo iw dev {name} set channel 6"
        return f"No frame has come from {self.summary.name}. Check that it is being written; tcpdump needs -U."
