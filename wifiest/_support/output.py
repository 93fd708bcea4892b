"""Writing files whole or not at all."""

import io
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from wifiest._support.errors import InputError, SettingError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before any work is done, an output that cannot be written or that would replace another file in use."""
    sources = [Path("/dev/stdin" if source == "-" else source) for source in inputs if source is not None]
    taken: set[Path] = set()
    for path in (Path(output) for output in outputs if output is not None):
        if path.is_dir():
            raise SettingError(f"The output {path} is a folder. Give a file name.")
        if not path.parent.is_dir():
            raise SettingError(f"The folder of the output {path} does not exist. Create it, or choose another path.")
        if path.is_file() and any(source.exists() and path.samefile(source) for source in sources):
            raise SettingError(f"The output {path} is also an input. Choose another name for the output.")
        if path.resolve() in taken:
            raise SettingError(f"Two outputs are both named {path}. Give each its own name.")
        taken.add(path.resolve())


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which takes the place of `path` only if the block succeeds."""
    given = Path(path)
    if given.exists() and not given.is_file():  # a device or a pipe cannot be replaced
        yield given
        return
    target = given.resolve()
    scratch = target.with_name(f".wifiest-{secrets.token_hex(6)}{given.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        if error.filename is not None and Path(os.fsdecode(error.filename)) != scratch:
            raise
        raise _cannot_write(path, error) from error
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def writing(path: PathLike) -> Iterator[IO[str]]:
    """`replacing`, for text: yield a UTF-8 stream."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        yield stream


def append_whole(file: io.FileIO, data: bytes | memoryview) -> None:
    """For a file that others read as it grows: add all of `data`, or none of it if the disk is full."""
    written = 0
    try:
        while written < len(data):
            written += file.write(data[written:])
    except OSError as error:
        with suppress(OSError):  # a device or a pipe cannot be cut
            file.seek(file.truncate(file.tell() - written))
        raise _cannot_write(str(file.name), error) from error


def _cannot_write(path: PathLike, error: OSError) -> InputError:
    return InputError(f"Cannot write {path}: {error.strerror or error}. Free space or choose another path.")


def write_csv(table: "pd.DataFrame", stream: IO[str], *, header: bool = True) -> None:
    """Write CSV in which no text cell can be taken for a spreadsheet formula."""
    texts = table.select_dtypes(exclude=["number", "bool"]).columns
    safe = table.assign(**{name: table[name].astype(object).map(_as_text) for name in texts})
    safe.to_csv(stream, index=False, header=header, lineterminator="\n")


def write_numbers(columns: Mapping[str, Any], stream: IO[str], *, header: bool) -> None:
    """What `write_csv` gives for arrays of numbers, without loading pandas and several times faster."""
    rows = zip(*(map(repr, column.tolist()) for column in columns.values()), strict=True)
    stream.write((",".join(columns) + "\n") * header + "\n".join([*map(",".join, rows), ""]).replace("nan", ""))


def save_csv(table: "pd.DataFrame", path: PathLike) -> None:
    with writing(path) as stream:
        write_csv(table, stream)


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
