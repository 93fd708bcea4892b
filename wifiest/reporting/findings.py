"""All that a report shows of a trace, gathered in bounded memory."""

import io
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from wifiest._support.errors import SettingError
from wifiest._support.records import NONE
from wifiest._support.stream import ByteStream
from wifiest.analysis.airtime import CONTROL, INFERRED, kinds_of, parts_of
from wifiest.analysis.bins import KeyedBins
from wifiest.analysis.study import Reading, Request, Study
from wifiest.analysis.survey.display import channel_table
from wifiest.analysis.trace import Inspection, Progress, TraceSource, TraceSummary, is_simulation
from wifiest.analysis.truth import TruthSource, read_truth
from wifiest.estimators.base import Rows
from wifiest.readers.detect import detect_format
from wifiest.readers.files import open_source, paths_of
from wifiest.readers.frames import address_from_text
from wifiest.slots.exchanges import record as x
from wifiest.slots.tabulator import Counts

LISTED_STATIONS = 100

_NOTABLE, _FEWEST_NOTABLE, _MOST_NOTABLE = 0.002, 8, 25  # a share of the time, and stations


class ChartedStudy(Study):
    def __init__(self, request: Request, summary: TraceSummary) -> None:
        super().__init__(request, summary)
        self.senders, self.kinds, self.networks = KeyedBins(), KeyedBins(), KeyedBins()

    def take(self, counts: Counts) -> Rows:
        exchanges = counts.exchanges.compress(x.sends(counts.exchanges["outcome"]))
        times, is_ours = exchanges["time"], exchanges["flags"] & x.FOREIGN == 0
        self.senders.add(times[is_ours], exchanges["sender"][is_ours], np.maximum(exchanges["busy"][is_ours], 1))
        own, control, inferred, unseen = parts_of(exchanges)
        for kinds, airtime in ((kinds_of(exchanges), own), (CONTROL, control), (INFERRED, inferred + unseen)):
            self.kinds.add(times, kinds, airtime)
        self.networks.add(times, exchanges["bssid"], own + control + inferred)
        self.networks.add(times, NONE, unseen)
        return super().take(counts)


@dataclass
class Findings:
    """Of the channel with the most frames. `channels` compares it with the others, if there are any."""

    study: ChartedStudy
    inspection: Inspection
    estimates: pd.DataFrame
    truth: pd.DataFrame | None
    stations: pd.DataFrame
    channels: pd.DataFrame | None

    @property
    def notable(self) -> int:
        """How many of the first stations are worth a look. The others hardly sent."""
        is_notable = (self.stations[["competing", "airtime"]].max(axis=1) >= _NOTABLE).to_numpy()
        last = int(np.flatnonzero(is_notable).max(initial=-1))
        return min(max(last + 1, _FEWEST_NOTABLE), _MOST_NOTABLE, len(self.stations))

    @property
    def listed(self) -> list[int]:
        """The addresses of the stations that the page names."""
        return [address_from_text(text) for text in self.stations["address"].head(LISTED_STATIONS)]


def gather(source: TraceSource, truth: TruthSource | None, request: Request, progress: Progress | None) -> Findings:
    if request.every is not None:
        raise SettingError("A report chooses its own steps of time. Remove every, or give it to estimate.")
    observer, channel = request.options.observer, request.options.channel
    known = None if truth is None else read_truth(truth, observer=observer, channel=channel)
    request = replace(request.surveyed(), by_channel=request.options.channel is None)
    reading = Reading(request, ChartedStudy, any_trace=True)
    with _log_rereadable(source) as (first, again):
        for _ in reading.steps(first, progress):
            pass
        study = reading.main
        if known is None and study.summary.log.format.has_truth:
            known = read_truth(again(), observer=observer, channel=channel)
    return Findings(
        study,
        replace(study.summary.inspection(), warnings=tuple(reading.warnings())),
        study.estimates.sort_values("time", kind="stable", ignore_index=True),
        known,
        study.survey.stations(),
        channel_table(reading.studies) if len(reading.studies) > 1 else None,
    )


@contextmanager
def _log_rereadable(source: Any) -> Iterator[tuple[Any, Callable[[], Any]]]:
    """The source, and a function that gives it again. A plugin log is read twice, so a piped one is kept on disk."""
    paths = paths_of(source)
    if isinstance(source, pd.DataFrame | list | tuple) or is_simulation(source) or (paths and _is_plain_file(paths[0])):
        yield source, lambda: source
        return
    with open_source(source) as stream:
        if not detect_format(stream).has_truth:
            yield stream, lambda: stream
            return
        with tempfile.TemporaryFile() as copy:
            yield _Copying(stream, copy), lambda: copy.seek(0) or ByteStream(copy, stream.name, None)


class _Copying(io.RawIOBase):
    """Copies only what has been read, so that a source without end is refused before it fills the disk."""

    def __init__(self, stream: ByteStream, copy: IO[bytes]) -> None:
        self.name, self._stream, self._copy = stream.name, stream, copy

    def readinto(self, buffer: Any) -> int:
        size = self._stream.fill(memoryview(buffer))
        self._stream.refuse_endless_table()
        return self._copy.write(buffer[:size])


def _is_plain_file(path: str | os.PathLike[str]) -> bool:
    return os.fspath(path) != "-" and Path(path).is_file() and Path(path).parent not in (Path("/dev"), Path("/dev/fd"))
