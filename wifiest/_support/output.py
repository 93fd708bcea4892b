"""Writing files whole or not at all, and never over a recording."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

from wifiest._support.errors import InputError, SettingError
from wifiest._support.recordings import is_recording
from wifiest._support.scratch import scratch_in
from wifiest._support.stream import zstd

PathLike = str | os.PathLike[str]

PACKINGS, PARQUET = (".gz", ".xz", ".bz2", ".zst"), (".parquet", ".pq")
ANY_PACKING = f"(?:{'|'.join(map(re.escape, PACKINGS))})?$"  # the end of a pattern for a file's name
FILES_PROMISED = threading.Event()  # set once the user has named an output, which a closed pipe must not cost them


def check_outputs(
    outputs: Iterable[PathLike | None],
    inputs: Iterable[PathLike | None] = (),
    *,
    recordings: Sequence[PathLike | None] = (),
) -> None:
    """Refuse, before any work is done, an output that cannot be written or that would replace a file worth keeping.

    `recordings` are further outputs. They are captures or logs themselves, so they may replace older ones.
    """
    sources = [Path("/dev/stdin" if source == "-" else source) for source in inputs if source is not None]
    taken: set[str] = set()
    for output in (output for output in (*outputs, *recordings) if output is not None):
        path = Path(output)
        if path.is_dir():
            raise SettingError(f"The output {path} is a folder. Give a file name.")
        if not path.parent.is_dir():
            raise SettingError(f"The folder of the output {path} does not exist. Create it, or choose another path.")
        if path.is_file() and any(source.exists() and path.samefile(source) for source in sources):
            raise SettingError(f"The output {path} is also an input. Choose another name for the output.")
        if os.path.realpath(path) in taken:
            raise SettingError(f"Two outputs are both named {path}. Give each its own name.")
        if path.suffix.lower() in PARQUET and not find_spec("pyarrow"):
            raise InputError("Parquet needs pyarrow. Install it with: pip install 'wifiest[parquet]', or write a .csv.")
        _check_replaceable(path, by_recording=output in recordings)
        taken.add(os.path.realpath(path))
        FILES_PROMISED.set()


def _check_replaceable(path: Path, *, by_recording: bool) -> None:
    if not path.exists() or is_stream(path):
        return
    if not by_recording and is_recording(path):
        raise SettingError(
            f"The output {path} is a capture or a trace, which would be lost. Choose another name, or delete it first."
        )
    if not os.access(path, os.W_OK):  # which a rename would not heed
        raise SettingError(f"The output {path} is write-protected. Choose another name, or delete it first.")


def check_picture_name(path: PathLike | None) -> None:
    if path is None:
        return
    from matplotlib.backend_bases import FigureCanvasBase  # slow to import

    if Path(path).suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise SettingError(f"Cannot tell a picture format from the name {path}. End it in .png, .pdf or .svg.")


def is_stream(path: Path) -> bool:
    """Whether this is a device, a pipe or a name such as /dev/stdout, which is written to and never replaced."""
    return path.exists() and (not path.is_file() or _descriptor(path) is not None)


def _descriptor(path: Path) -> int | None:
    """The number of the open file for which a name such as /dev/stdout or /dev/fd/3 stands."""
    if not path.exists():
        return None
    if path.parent.resolve() == Path("/dev/fd").resolve():
        return int(path.name)
    return _descriptor(path.parent / path.readlink()) if path.is_symlink() else None


def open_in_place(path: PathLike, *, recording: bool = False) -> io.FileIO:
    """Open a stream, or empty a file that others are to read as it grows."""
    _check_replaceable(Path(path), by_recording=recording)
    descriptor = _descriptor(Path(path))
    if descriptor is None:
        return io.FileIO(path, "w")
    sys.stdout.flush()
    # Opening the name anew would empty the file that the shell has opened with >>.
    return io.FileIO(path, "w", opener=lambda name, flags: os.dup(descriptor))


@contextmanager
def replacing(path: PathLike, *, recording: bool = False, private: bool = False) -> Iterator[Path]:
    """Yield a scratch path, which takes the place and the permissions of `path` only if the block succeeds.

    A `private` file is open to its owner alone.
    """
    if is_stream(Path(path)):
        yield Path(path)
        return
    _check_replaceable(Path(path), by_recording=recording)
    target = Path(os.path.realpath(path))
    with scratch_in(target.parent) as scratch:
        try:
            if private:
                scratch.touch(0o600)
            elif target.exists():
                _create_like(scratch, target)
            yield scratch
            scratch.replace(target)
        except OSError as error:
            if error.filename is not None and Path(os.fsdecode(error.filename)) != scratch:
                raise
            raise _cannot_write(path, error) from error


def _create_like(scratch: Path, target: Path) -> None:
    """Before anything is written, so that private results are never open to others."""
    scratch.touch(0o600)
    status = target.stat()
    with suppress(OSError, AttributeError):  # only root may give a file away, and Windows has no owners
        os.chown(scratch, -1, status.st_gid)
        os.chown(scratch, status.st_uid, -1)
    with suppress(OSError):  # a FAT stick has no modes
        shutil.copymode(target, scratch)


@contextmanager
def binary_output(path: PathLike, *, recording: bool = False, private: bool = False) -> Iterator[IO[bytes]]:
    """Yield a file that appears only if the block succeeds, or else the stream that `path` names."""
    with (
        replacing(path, recording=recording, private=private) as place,
        io.BufferedWriter(open_in_place(place)) as file,
    ):
        yield file


@contextmanager
def writing(path: PathLike) -> Iterator[IO[str]]:
    """`binary_output` for text, in UTF-8."""
    with binary_output(path) as file, io.TextIOWrapper(file, "utf-8", "replace", newline="") as stream:
        yield stream


def packing(file: IO[bytes], suffix: str) -> Any:
    """A context manager for a stream that compresses as the suffix says, if it does."""
    match suffix.lower():
        case ".gz":  # without a name or a date, so that the same content always gives the same bytes
            return gzip.GzipFile("", "wb", compresslevel=3, fileobj=file, mtime=0)
        case ".zst":
            return zstd.open(file, "wb")
        case ".bz2":
            return bz2.open(file, "wb")
        case ".xz":
            return lzma.open(file, "wb", preset=1)
    return nullcontext(file)


def append_whole(file: io.FileIO, data: bytes | memoryview) -> None:
    """For a file that others read as it grows: add all of `data`, or none of it if the disk is full."""
    written = 0
    try:
        while written < len(data):
            written += file.write(data[written:])
    except OSError as error:
        if written:
            with suppress(OSError):  # a device or a pipe cannot be cut
                file.seek(file.truncate(file.tell() - written))
        raise _cannot_write(str(file.name), error) from error


def _cannot_write(path: PathLike, error: OSError) -> InputError:
    return InputError(f"Cannot write {path}: {error.strerror or error}. Free space or choose another path.")
