"""Users' files of samples, compressed or not, as a stream of sequences."""

import codecs
import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from wifiest._support.errors import InputError, SettingError
from wifiest._support.tables import Source, read_table_chunks, source_name
from wifiest.hmm._recursions import Floats
from wifiest.readers.stream import ByteStream


class Piece(NamedTuple):
    """Consecutive samples of the sequence with this number, from 0."""

    sequence: int
    values: Floats


@contextmanager
def unpacked(source: Source) -> Iterator[Source]:
    """The plain content of a source, under the source's name. Damaged compression is refused, whatever it caused."""
    name = source_name(source)
    with ExitStack() as stack:
        if not isinstance(source, str | os.PathLike):
            file: Any = source
        elif os.fspath(source) == "-":
            file = sys.stdin.buffer
        else:
            try:
                file = stack.enter_context(Path(source).open("rb"))
            except OSError as error:
                raise InputError(f"Cannot read {name}: {error.strerror or error}. Check the path.") from error
        if _may_be_packed(file):
            stream = ByteStream(file, name, None)
            stack.enter_context(intact(stream))
            file = stream.as_file()
            cast(Any, file).raw.name = name
        yield file


def _may_be_packed(file: Any) -> bool:
    """Tables may be UTF-32, which a stream of traces would take for UTF-16."""
    if hasattr(file, "peek"):
        return not file.peek(4).startswith(codecs.BOM_UTF32_LE)
    if isinstance(file, io.BytesIO):
        return file.getbuffer()[file.tell() :][:4] != codecs.BOM_UTF32_LE
    return hasattr(file, "readinto")


@contextmanager
def intact(stream: ByteStream) -> Iterator[None]:
    try:
        yield
    except InputError:
        if not stream.broken:
            raise
    if stream.broken:
        raise InputError(f"The compressed data of {stream.name} is cut off or corrupt. Copy the file again.")


def listed_sources(source: Source | Sequence[Source]) -> list[Source]:
    sources = list(source) if isinstance(source, Sequence) and not isinstance(source, str | bytes) else [source]
    if not sources:
        raise SettingError("There is nothing to read. Give at least one file.")
    return sources


def read_pieces(sources: Sequence[Source], column: str, sequence_column: str | None) -> Iterator[Piece]:
    """Each source begins a sequence, and so does each change in its `sequence_column`."""
    if sequence_column is not None and sequence_column.casefold() == column.casefold():
        raise SettingError(f"The column {column} cannot both hold the samples and label their sequences.")
    labelled, number = [] if sequence_column is None else [sequence_column], -1
    for source in sources:
        label = None
        with unpacked(source) as file, _suggesting_a_column():
            for chunk in read_table_chunks(file, [column, *labelled], gaps=[column], text=labelled):
                labels = chunk[labelled[0]].to_numpy() if labelled else np.zeros(len(chunk))
                firsts = np.append(0, np.flatnonzero(labels[1:] != labels[:-1]) + 1)
                for first, values in zip(firsts, np.split(chunk[column].to_numpy(), firsts[1:]), strict=True):
                    number, label = number + int(labels[first] != label), labels[first]
                    yield Piece(number, values)


@contextmanager
def _suggesting_a_column() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if "no column named" not in str(error):
            raise
        raise InputError(f"{error} Or name the column of samples with --column.") from error
