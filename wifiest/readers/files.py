"""Several capture files as one, in the order of their frames: a ring buffer, or sniffers side by side."""

import glob
import io
import math
import os
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

import numpy as np

from wifiest._support.errors import InputError
from wifiest._support.output import PathLike
from wifiest._support.records import Records, join
from wifiest._support.stream import ByteStream, Source, open_stream
from wifiest.readers.frames import Bytes, ReadLog
from wifiest.readers.pcap import BLOCK_BYTES, MAX_INTERFACES, is_capture, read_packets

Sources = Source | Sequence[PathLike]
Block = tuple[Bytes, Records]

_SIGNATURE_BYTES = 4
_FIRST_BYTES = 1 << 16  # in which to look for a file's first packet
_MOST_SNIFFERS = 32  # files that overlap in time; each is open, with a block of its own


def paths_of(source: object) -> list[PathLike]:
    """The files that a path, a folder, a pattern or a list of those stands for. Of a folder, only the captures."""
    if isinstance(source, list | tuple):
        return list({os.path.realpath(path): path for part in source for path in paths_of(part)}.values())
    if not isinstance(source, str | os.PathLike):
        return []
    if os.path.isdir(source):  # noqa: PTH112 (never raises)
        found = sorted(Path(source).iterdir())
    elif os.path.lexists(source) or not (found := sorted(map(Path, glob.glob(os.fspath(source))))):  # noqa: PTH207
        return [source]
    captures = [path for path in found if path.is_file() and _is_capture(path)]
    if not captures and (len(found) != 1 or Path(source).is_dir()):
        raise InputError(f"{os.fspath(source)} holds no capture. Give one trace, or run batch to take each by itself.")
    return [*(captures or found)]


def _is_capture(path: PathLike) -> bool:
    with open_stream(path) as stream:
        return is_capture(stream.peek(_SIGNATURE_BYTES))


def name_of(paths: Sequence[PathLike]) -> str:
    return os.fspath(paths[0]) + (f" and {len(paths) - 1:,} more" if len(paths) > 1 else "")


@contextmanager
def open_source(source: Sources | ByteStream) -> Iterator[ByteStream]:
    """Like `open_stream`, also for all that `paths_of` takes."""
    paths = paths_of(source)
    if isinstance(source, list | tuple) and not paths:
        raise InputError("The list holds no path. Give at least one capture.")
    if len(paths) > 1:
        yield CaptureFiles(paths)
        return
    with open_stream(paths[0] if paths else source) as stream:  # type: ignore[arg-type]
        yield stream


def packets_of(stream: ByteStream, log: ReadLog, block_bytes: int = BLOCK_BYTES) -> Iterator[Block]:
    """Like `read_packets`, also for several files."""
    if isinstance(stream, CaptureFiles):
        return stream.packets(log, block_bytes)
    return read_packets(stream, log, block_bytes)


class _OpenFile:
    """`lane` sets its interfaces apart from those of the other files that are open."""

    def __init__(self, path: PathLike, lane: int, block_bytes: int) -> None:
        self.lane, self.log, self.taken = lane, ReadLog(), 0
        self.blocks = self._read(path, block_bytes)
        self.block = next(self.blocks, None)

    def _read(self, path: PathLike, block_bytes: int) -> Generator[Block, None, None]:
        with open_stream(path) as stream:
            for data, packets in read_packets(stream, self.log, block_bytes):
                packets["interface"] += self.lane * MAX_INTERFACES
                self.taken = stream.position
                yield data, packets

    @property
    def last_time(self) -> int:
        assert self.block
        return int(self.block[1]["time"].max())

    def take(self, until: float) -> Block:
        """The packets up to the first that is stamped later. They are valid until `refill`."""
        assert self.block
        data, packets = self.block
        size = np.searchsorted(np.maximum.accumulate(packets["time"]), until, "right")
        self.block = data, packets[size:]
        return data, packets[:size]

    def refill(self) -> bool:
        """Whether there is more."""
        if self.block and not len(self.block[1]):
            self.block = next(self.blocks, None)
        return self.block is not None


class CaptureFiles(ByteStream):
    """Its bytes are only the first file's first, which tell the format. `packets` reads them all."""

    def __init__(self, paths: Sequence[PathLike]) -> None:
        starts = [(start, path) for path in paths if (start := _start_of(path)) is not None]
        self._waiting = sorted(starts, key=lambda pair: pair[0])
        ordered = [path for _, path in self._waiting] or paths
        with open_stream(ordered[0]) as first:
            head = io.BytesIO(first.peek(_SIGNATURE_BYTES))
        super().__init__(head, name_of(ordered), sum(Path(path).stat().st_size for path in ordered))
        self._position = 0

    @property
    def position(self) -> int:
        return self._position

    def packets(self, log: ReadLog, block_bytes: int) -> Iterator[Block]:
        waiting, opened, done, self._position = self._waiting[::-1], list[_OpenFile](), list[_OpenFile](), 0
        while waiting or opened:
            until = min((file.last_time for file in opened), default=math.inf)
            until = min(until, waiting[-1][0]) if waiting else until
            if parts := [part for file in opened if len((part := file.take(until))[1])]:
                _add_up([*done, *opened], log)
                self._position = sum(file.taken for file in (*done, *opened))
                yield _interleaved(parts)
                done += [file for file in opened if not file.refill()]
            else:
                opened.append(self._open(waiting.pop()[1], opened, block_bytes))
            opened = [file for file in opened if file.block]
        _add_up(done, log)

    def _open(self, path: PathLike, opened: list[_OpenFile], block_bytes: int) -> _OpenFile:
        if len(opened) == _MOST_SNIFFERS:
            raise InputError(
                f"Over {_MOST_SNIFFERS} of the files cover the same time, so they can hardly be one capture. "
                "Run batch to take each by itself."
            )
        taken = {file.lane for file in opened}
        return _OpenFile(path, next(lane for lane in count() if lane not in taken), block_bytes)


def _start_of(path: PathLike) -> int | None:
    """None for a file without packets, as the last of a ring buffer can be."""
    with open_stream(path) as stream:
        if stream.size is None or (stream.peek(1) and not is_capture(stream.peek(_SIGNATURE_BYTES))):
            raise InputError(
                f"{stream.name} is no stored capture, and only those can be joined. Give one trace, or run batch to "
                "take each by itself."
            )
        with closing(read_packets(stream, ReadLog(), _FIRST_BYTES)) as blocks:
            return next((int(packets["time"][0]) for _, packets in blocks), None)


def _add_up(files: list[_OpenFile], log: ReadLog) -> None:
    for name in ("records", "damaged", "timeless", "dropped"):
        setattr(log, name, sum(getattr(file.log, name) for file in files))
    log.cut_off = any(file.log.cut_off for file in files)


def _interleaved(parts: list[Block]) -> Block:
    if len(parts) == 1:
        return parts[0]
    pieces, indexes, size = [], [], 0
    for data, packets in parts:
        first, last = packets["offset"][0], packets["offset"][-1] + packets["captured"][-1]
        pieces.append(data[first:last])
        indexes.append(packets.copy())
        indexes[-1]["offset"] += size - first
        size += last - first
    packets = join(*indexes)
    order = np.argsort(np.concatenate([np.maximum.accumulate(index["time"]) for index in indexes]), kind="stable")
    return np.concatenate(pieces), packets[order]
