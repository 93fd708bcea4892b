"""Which per-node files hold frames, and their frames in time order."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wifiest._support.errors import InputError
from wifiest._support.records import Records
from wifiest._support.stream import open_stream
from wifiest.readers import frames as f
from wifiest.readers import radio
from wifiest.readers.detect import NS3, detect_format, read_frames
from wifiest.readers.frames import ReadLog
from wifiest.readers.merging.interleaving import interleave
from wifiest.readers.merging.matching import Matching, with_responders
from wifiest.readers.pcap import is_capture, read_packets

MAX_FILES = 500  # all are open at once
_ALL_BLOCKS, _SMALLEST_BLOCK = 1 << 22, 1 << 15
_SPARE_NODE = 1 << 15  # numbers for the further devices of a node


@dataclass
class _Member:
    path: Path
    node: int
    marks_own_frames: bool
    device: int | None = None  # its address, where it had to be found


@contextmanager
def open_files(
    nodes: dict[Path, int], name: str, block_bytes: int | None = None
) -> Iterator[tuple[Iterator[Records], list[ReadLog]]]:
    """The frames of all the files, given each one's node number, and what each file's reader has met."""
    if len(nodes) > MAX_FILES:
        raise InputError(
            f"{name} has {len(nodes):,} files, and at most {MAX_FILES} can be merged. "
            "Let ns-3 write one trace of all nodes: EnableAsciiAll with a stream."
        )
    members = _wifi_members(nodes)
    if not members:
        raise InputError(f"No file of {name} holds an 802.11 frame. Enable tracing on the Wi-Fi PHY helper.")
    block_bytes = block_bytes or max(_ALL_BLOCKS // len(members), _SMALLEST_BLOCK)
    _match(members, block_bytes)
    with _reading(members, block_bytes) as (sources, logs):
        yield interleave(map(_as_recorded_by, members, sources)), logs


def _wifi_members(nodes: dict[Path, int]) -> list[_Member]:
    """Wired devices share the prefix, and a node out of everyone's range leaves an empty file."""
    members: list[_Member] = []
    for path, node in nodes.items():
        with open_stream(path) as stream:
            if is_capture(stream.peek(4)):
                link = next((int(packets["link"][0]) for _, packets in read_packets(stream, ReadLog(), 4096)), None)
                wireless, marks = link in radio.LINK_NAMES, link == radio.RADIOTAP
            else:
                wired = stream.peek(2) == b"+ " or (stream.peek(2) == b"r " and b"Wifi" not in stream.peek(4096))
                wireless, marks = (stream.broken or bool(stream.peek(1))) and not wired, True
                if wireless and detect_format(stream) is not NS3:
                    raise InputError(f"{path} is not a capture or trace from ns-3, so it cannot be merged. Move it.")
        if wireless:
            taken = any(member.node == node for member in members)
            members.append(_Member(path, _SPARE_NODE + len(members) if taken else node, marks))
    return members


@contextmanager
def _reading(members: list[_Member], block_bytes: int) -> Iterator[tuple[list[Iterator[Records]], list[ReadLog]]]:
    logs = [ReadLog() for _ in members]
    with ExitStack() as stack:
        streams = [stack.enter_context(open_stream(member.path)) for member in members]
        yield [read_frames(stream, log, block_bytes) for stream, log in zip(streams, logs, strict=True)], logs


def _match(members: list[_Member], block_bytes: int) -> None:
    """Read as far as it takes to see that the files belong together, and to find their devices."""

    def labelled(index: int, source: Iterator[Records]) -> Iterator[Records]:
        for frames, senders in with_responders(source):
            frames["node"], frames["sender"] = index, senders
            yield frames

    matching = Matching(len(members), [index for index, member in enumerate(members) if not member.marks_own_frames])
    with _reading(members, block_bytes) as (sources, _):
        for frames in interleave(labelled(*numbered) for numbered in enumerate(sources)):
            matching.add(frames)
            if matching.settled:
                break
    if strangers := matching.strangers():
        one, other = (members[index].path.name for index in strangers)
        raise InputError(
            f"{one} and {other} share no frames, so they are of different runs, channels or places. "
            "Merge only the files of one channel of one run, or do not merge."
        )
    for index, address in matching.devices().items():
        members[index].device = address


def _as_recorded_by(member: _Member, source: Iterator[Records]) -> Iterator[Records]:
    for frames, senders in with_responders(source):
        frames["node"] = member.node
        if member.device is not None:
            frames["flags"][senders == member.device] |= np.uint32(f.SENT)
        yield frames
