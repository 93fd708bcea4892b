"""Bytes that are still being written: a pipe, or a file that grows and is rotated."""

import glob
import io
import os
import re
import select
import stat
import sys
import threading
import time
from abc import abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from wifiest._support.errors import InputError, SettingError
from wifiest._support.output import PACKINGS, PathLike
from wifiest._support.stream import Source
from wifiest.live.feed import pipe_command

_POLL = 0.01
_LAST_WORDS = 0.25  # Ctrl-C reaches tcpdump too, which then writes what it had held
_PIPE_BYTES, _SMALL_READ = 1 << 20, 1 << 16
_HEAD_BYTES = 128


class Stopped(Exception):
    """Ends a reader without the verdict that the end of a file would get."""


class LiveBytes(io.RawIOBase):
    """`readinto` waits for bytes, and returns 0 at the end of a file. `next_file` moves on to the one after it."""

    def __init__(self, name: str, stop: threading.Event) -> None:
        self.name = name
        self.dry_at = 0.0  # when there was last found to be nothing to read
        self.copy: Callable[[memoryview], None] | None = None
        self.after_hole = False  # whether bytes may have been lost before the present file
        self.waiting_for_file = False
        self._stop = stop
        self._deadline: float | None = None

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while True:
            now = time.monotonic()
            if self._stop.is_set():
                self._deadline = self._deadline or now + _LAST_WORDS
                if now > self._deadline:
                    raise Stopped
            if (count := self._try_read(buffer)) is not None:
                break
            self.dry_at = now
        if self.copy and count:
            self.copy(memoryview(buffer)[:count])
        return count

    def next_file(self) -> bool:
        return False

    @abstractmethod
    def _try_read(self, buffer: Any) -> int | None:
        """None after a short wait in which nothing came."""


class Pipe(LiveBytes):
    """Standard input, a named pipe, a binary stream, or a file that is read once to its end."""

    def __init__(self, source: Source, stop: threading.Event) -> None:
        self._file: Any = None
        self._owned = False
        if isinstance(source, io.TextIOBase):
            raise InputError("The stream is in text mode. Open it with mode 'rb', or pass the path.")
        if not isinstance(source, str | os.PathLike):
            self._file, name = source, getattr(source, "name", None)
        elif os.fspath(source) == "-":
            self._file, name = _standard_input(), "standard input"
        else:
            self._file, name, self._owned = _open(source), os.fspath(source), True
        super().__init__(name if isinstance(name, str) else "the stream", stop)
        self._read = getattr(self._file, "read1", self._file.read)  # keeps nothing back in a buffer, unseen by select
        self._descriptor = _waitable_descriptor(self._file)
        self._roomy = self._descriptor is not None and _enlarge(self._descriptor)
        self._trickling = False

    def _try_read(self, buffer: Any) -> int | None:
        if self._trickling:  # let frames gather, since a read costs the same for one as for a thousand
            time.sleep(_POLL)
            self._trickling = False
        if self._descriptor is not None and not select.select([self._descriptor], [], [], _POLL)[0]:
            return None
        if (data := self._read(len(buffer))) is None:
            return None
        buffer[: len(data)] = data
        self._trickling = self._roomy and len(data) < min(_SMALL_READ, len(buffer))
        return len(data)

    def close(self) -> None:
        if self._owned:
            self._file.close()
        super().close()


class GrowingFile(LiveBytes):
    """Follows a path through renaming, truncation and tcpdump's numbered files, or the files that match a pattern."""

    def __init__(self, path: PathLike, stop: threading.Event, ignored: Iterable[PathLike | None]) -> None:
        super().__init__(os.fspath(path), stop)
        self._file: io.FileIO | None = None
        self._path = Path(path)
        self._ignored = {Path(other).resolve() for other in ignored if other is not None}
        self._current, self._head = self._path, b""
        self._successor: Path | None = None
        self._next_look = 0.0
        if not self._path.parent.is_dir():
            raise InputError(f"The folder of {self.name} does not exist. Check the path.")
        if self._path.exists() and not self._path.is_file():
            raise SettingError(f"follow needs a file, and {self.name} is not one. A pipe is read without --follow.")
        self._open_first()

    def next_file(self) -> bool:
        if self._successor is not None:
            self._switch_to(self._successor)
        return True

    def _try_read(self, buffer: Any) -> int | None:
        if self._file is None:
            self._open_first()
        elif self._was_rewritten(self._file):
            self._successor, self.after_hole = self._current, True
            return 0
        elif count := self._file.readinto(buffer):
            self._head += bytes(buffer[: min(count, _HEAD_BYTES - len(self._head))])
            return count
        elif self._successor is not None:  # found before the last read, so nothing is left behind
            self.after_hole = False
            return 0
        else:
            self._look_for_successor(self._file)
        time.sleep(_POLL)
        return None

    def _open_first(self) -> None:
        if _is_pattern(self._path):
            first = next((path for _, path in self._series()), None)
        else:
            first = self._path if self._path.exists() else None
        self.waiting_for_file = first is None
        if first:
            self._switch_to(first)

    def _switch_to(self, path: Path) -> None:
        if self._file:
            self._file.close()
        self._file, self._current, self._head, self._successor = _open(path), path, b"", None

    def _was_rewritten(self, file: io.FileIO) -> bool:
        position = file.tell()
        file.seek(0)
        head = file.read(len(self._head))
        file.seek(position)
        return head != self._head or os.fstat(file.fileno()).st_size < position

    def _look_for_successor(self, file: io.FileIO) -> None:
        if (started := time.monotonic()) < self._next_look:
            return
        own = os.fstat(file.fileno())
        place = (own.st_mtime_ns, _natural(self._current))
        later = [path for changed, path in self._series() if (changed, _natural(path)) > place]
        for path in [self._current, *later]:
            with suppress(FileNotFoundError):
                if (status := path.stat()).st_size and not os.path.samestat(status, own):
                    self._successor = path
                    break
        self._next_look = started + 20 * (time.monotonic() - started)  # a folder can hold many files

    def _series(self) -> list[tuple[int, Path]]:
        return [(changed, path) for changed, path in series_of(self._path) if path.resolve() not in self._ignored]

    def close(self) -> None:
        if self._file:
            self._file.close()
        super().close()


def series_of(given: Path) -> list[tuple[int, Path]]:
    """The files that a path or a pattern stands for, with the time of their last change, oldest first."""
    name, is_pattern, files = given.name, _is_pattern(given), []
    for path in given.parent.glob(name if is_pattern else glob.escape(name) + "*"):
        belongs = path.suffix not in PACKINGS if is_pattern else path.name[len(name) :].isdecimal()
        with suppress(FileNotFoundError):
            if belongs and stat.S_ISREG((status := path.stat()).st_mode):
                files.append((status.st_mtime_ns, path))
    return sorted(files, key=lambda file: (file[0], _natural(file[1])))


def _is_pattern(path: Path) -> bool:
    return bool(re.search(r"[*?[]", path.name)) and not path.exists()


def _natural(path: Path) -> tuple[int, str]:
    """Puts file9 before file10."""
    return len(path.name), path.name


def _standard_input() -> Any:
    if sys.stdin is None or sys.stdin.isatty():
        raise SettingError(f"Nothing is piped in. Try: {pipe_command('wlan0')}")
    return getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)


def _open(path: PathLike) -> io.FileIO:
    # Opening a named pipe would otherwise wait for its writer, deaf to Ctrl-C.
    at_once = os.O_NONBLOCK if sys.platform == "linux" else 0
    try:
        return io.FileIO(os.fspath(path), opener=lambda name, flags: os.open(name, flags | at_once))
    except OSError as error:
        raise InputError(
            f"Cannot read {os.fspath(path)}: {error.strerror}. Give the path of a trace, or name an interface with -i."
        ) from error


def _waitable_descriptor(file: Any) -> int | None:
    with suppress(OSError, AttributeError):
        if os.name == "posix" and not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            return int(file.fileno())
    return None


def _enlarge(descriptor: int) -> bool:
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            return fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES) > 0
    return False
