"""The per-node files of one ns-3 run as a single trace of the whole channel."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from wifiest._support.records import NONE, Records
from wifiest.analysis.trace import TraceSummary
from wifiest.readers import frames as f
from wifiest.readers.detect import NS3
from wifiest.readers.frames import ReadLog
from wifiest.readers.merging.files import open_files
from wifiest.readers.merging.interleaving import COARSE
from wifiest.slots.options import TraceOptions
from wifiest.slots.tabulator import Counts


class _MergedSummary(TraceSummary):
    """Also tells of files that are missing or cut off."""

    def __init__(self, name: str, options: TraceOptions) -> None:
        super().__init__(name, options, ReadLog())
        self._with_file: set[int] = set()
        self._heard: set[int] = set()
        self.cut_files = 0

    def note_senders(self, frames: Records) -> None:
        self._with_file.update(np.unique(frames["sender"][frames["flags"] & f.SENT != 0]).tolist())
        self._heard.update(np.unique(frames["sender"]).tolist())

    @property
    def without_file(self) -> list[int]:
        return list(self._heard - self._with_file - {NONE})

    @property
    def warnings(self) -> list[str]:
        found = list(super().warnings)
        if self.cut_files:
            found.append(
                f"The recording is cut off in {self.cut_files:,} of the merged files, so the end may lack stations."
            )
        if missing := len(self.without_file):
            found.append(
                f"The merged files leave out {missing:,} of the senders. Their collisions go partly uncounted, which "
                "can make the estimate low. Trace every node, or use the file of one node that does not compete."
            )
        return found


@contextmanager
def open_merged(
    nodes: dict[Path, int], name: str, options: TraceOptions, block_bytes: int | None = None
) -> Iterator[tuple[TraceSummary, Iterator[Counts]]]:
    """Like `open_trace`, given each file's node number."""
    summary = _MergedSummary(name, options)
    with open_files(nodes, name, block_bytes) as (frames, logs):
        yield summary, _counts(frames, summary, logs)


def _without_coarse_copies(frames: Records, without_file: list[int]) -> Records:
    """Coarse stamps cannot pair a reception with its sender's record, so it is kept only where there may be none."""
    copies = (frames["resolution"] > COARSE) & (frames["flags"] & f.SENT == 0)
    if without_file:
        copies &= ~np.isin(frames["sender"], [NONE, *without_file])
    return frames.take(np.flatnonzero(~copies)) if copies.any() else frames


def _counts(frames: Iterator[Records], summary: _MergedSummary, logs: list[ReadLog]) -> Iterator[Counts]:
    # Captures too follow ns-3's rule for stamps, which then need not be detected.
    counter = summary.start_counting(NS3)
    for log in logs:
        log.ssids = summary.log.ssids
    for chunk in frames:
        summary.note_senders(chunk)
        yield summary.note(counter.feed(_without_coarse_copies(chunk, summary.without_file)))
    yield summary.note(counter.finish())
    total = summary.log
    total.format, total.detail = logs[0].format, logs[0].detail
    total.records, total.damaged = sum(log.records for log in logs), sum(log.damaged for log in logs)
    summary.cut_files = sum(log.cut_off for log in logs)
    summary.check_usable()
