"""The per-node files of one ns-3 run as a single trace of the whole channel."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wifiest._support.errors import InputError
from wifiest.analysis.trace import TraceSummary
from wifiest.campaign.finding import node_of
from wifiest.campaign.interleaving import COARSE, interleave
from wifiest.campaign.survey import Survey, with_responders
from wifiest.readers import frames as f
from wifiest.readers import radio
from wifiest.readers.detect import detect_format, read_frames
from wifiest.readers.frames import ReadLog, Records
from wifiest.readers.pcap import container_name, read_packets
from wifiest.readers.stream import open_stream
from wifiest.slots.counter import SlotCounter
from wifiest.slots.options import TraceOptions
from wifiest.slots.tabulator import Counts

MAX_FILES = 500  # all are open at once
_ALL_BLOCKS, _SMALLEST_BLOCK = 1 << 22, 1 << 15
_SPARE_NODE = 1 << 15  # numbers for the further devices of a node


@dataclass
class _Member:
    path: Path
    node: int
    marks_own_frames: bool
    device: int | None = None  # its address, where it had to be found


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
        return list(self._heard - self._with_file - {f.NONE})

    @property
    def warnings(self) -> list[str]:
        missing = len(self.without_file)
        partial = (
            f"The merged files leave out {missing:,} of the senders. Their collisions go partly uncounted, "
            "which can make the estimate low. Trace every node, or use the file of one node that does not compete."
        )
        cut = f"The recording is cut off in {self.cut_files:,} of the merged files, so the end may lack stations."
        return super().warnings + [cut] * bool(self.cut_files) + [partial] * bool(missing)


@contextmanager
def open_merged(
    paths: Sequence[Path], name: str, options: TraceOptions, block_bytes: int | None = None
) -> Iterator[tuple[TraceSummary, Iterator[Counts]]]:
    """Like `open_trace`."""
    if len(paths) > MAX_FILES:
        raise InputError(
            f"{name} has {len(paths):,} files, and at most {MAX_FILES} can be merged. "
            "Let ns-3 write one trace of all nodes: EnableAsciiAll with a stream."
        )
    members = _wifi_members(paths)
    if not members:
        raise InputError(f"No file of {name} holds an 802.11 frame. Enable tracing on the Wi-Fi PHY helper.")
    block_bytes = block_bytes or max(_ALL_BLOCKS // len(members), _SMALLEST_BLOCK)
    _survey(members, block_bytes)
    summary = _MergedSummary(name, options)
    with _reading(members, block_bytes) as (sources, logs):
        frames = interleave(map(_as_recorded_by, members, sources))
        yield summary, _counts(frames, summary, logs)


def _wifi_members(paths: Sequence[Path]) -> list[_Member]:
    """Wired devices share the prefix, and a node out of everyone's range leaves an empty file."""
    members: list[_Member] = []
    for path in paths:
        with open_stream(path) as stream:
            if container_name(stream.peek(4)):
                link = next((int(packets["link"][0]) for _, packets in read_packets(stream, ReadLog(), 4096)), None)
                wireless, marks = link in radio.LINK_NAMES, link == radio.RADIOTAP
            else:
                wired = stream.peek(2) == b"+ " or (stream.peek(2) == b"r " and b"Wifi" not in stream.peek(4096))
                wireless, marks = (stream.broken or bool(stream.peek(1))) and not wired, True
                if wireless and detect_format(stream) != "ns-3":
                    raise InputError(f"{path} is not a capture or trace from ns-3, so it cannot be merged. Move it.")
        if wireless:
            node = node_of(path)
            taken = any(member.node == node for member in members)
            members.append(_Member(path, _SPARE_NODE + len(members) if taken else node, marks))
    return members


@contextmanager
def _reading(members: list[_Member], block_bytes: int) -> Iterator[tuple[list[Iterator[Records]], list[ReadLog]]]:
    logs = [ReadLog() for _ in members]
    with ExitStack() as stack:
        streams = [stack.enter_context(open_stream(member.path)) for member in members]
        yield [read_frames(stream, log, block_bytes) for stream, log in zip(streams, logs, strict=True)], logs


def _survey(members: list[_Member], block_bytes: int) -> None:
    """Read as far as it takes to see that the files belong together, and to find their devices."""

    def labelled(index: int, source: Iterator[Records]) -> Iterator[Records]:
        for frames, senders in with_responders(source):
            frames["node"], frames["sender"] = index, senders
            yield frames

    survey = Survey(len(members), [index for index, member in enumerate(members) if not member.marks_own_frames])
    with _reading(members, block_bytes) as (sources, _):
        for frames in interleave(labelled(*numbered) for numbered in enumerate(sources)):
            survey.add(frames)
            if survey.settled:
                break
    if strangers := survey.strangers():
        one, other = (members[index].path.name for index in strangers)
        raise InputError(
            f"{one} and {other} share no frames, so they are of different runs, channels or places. "
            "Merge only the files of one channel of one run, or do not merge."
        )
    for index, address in survey.devices().items():
        members[index].device = address


def _as_recorded_by(member: _Member, source: Iterator[Records]) -> Iterator[Records]:
    for frames, senders in with_responders(source):
        frames["node"] = member.node
        if member.device is not None:
            frames["flags"][senders == member.device] |= np.uint16(f.SENT)
        yield frames


def _without_coarse_copies(frames: Records, without_file: list[int]) -> Records:
    """Coarse stamps cannot pair a reception with its sender's record, so it is kept only where there may be none."""
    copies = (frames["resolution"] > COARSE) & (frames["flags"] & f.SENT == 0)
    if without_file:
        copies &= ~np.isin(frames["sender"], [f.NONE, *without_file])
    return frames.take(np.flatnonzero(~copies)) if copies.any() else frames


def _counts(frames: Iterator[Records], summary: _MergedSummary, logs: list[ReadLog]) -> Iterator[Counts]:
    # Captures too follow ns-3's rule for stamps, which then need not be detected.
    counter = summary.counter = SlotCounter(summary.options, "ns-3")
    for chunk in frames:
        summary.note_senders(chunk)
        yield summary.note(counter.feed(_without_coarse_copies(chunk, summary.without_file)))
    yield summary.note(counter.finish())
    total = summary.log
    total.format, total.detail = logs[0].format, logs[0].detail
    total.records, total.damaged = sum(log.records for log in logs), sum(log.damaged for log in logs)
    summary.cut_files = sum(log.cut_off for log in logs)
    summary.check_usable()
