"""Writing tables as CSV, JSON, JSON Lines or Parquet, as the file's name says."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

from wifiest._support.deferred import pd
from wifiest._support.escaping import visible
from wifiest._support.output import PACKINGS, PARQUET, PathLike, binary_output, packing

Table: TypeAlias = "pd.DataFrame | Mapping[str, Any]"  # the second holds arrays of numbers
Append: TypeAlias = Callable[[Table], None]

CSV, JSON, JSON_LINES = "CSV", "JSON", "JSON Lines"
_FORMATS = {".json": JSON, ".jsonl": JSON_LINES, ".ndjson": JSON_LINES} | dict.fromkeys(PARQUET, "Parquet")
_ROW_GROUP = 100_000  # rows; Parquet is slow to read in small groups
_ROWS_AT_ONCE = 10_000  # that are turned into Python's objects, which take far more memory


def format_of(path: PathLike) -> str:
    name = Path(Path(path).name.lower())
    return _FORMATS.get((name.with_suffix("") if name.suffix in PACKINGS else name).suffix, CSV)


def save_table(table: pd.DataFrame, path: PathLike, *, private: bool = False) -> None:
    with table_file(path, private=private) as append:
        append(table)


@contextmanager
def table_file(path: PathLike, *, private: bool = False) -> Iterator[Append]:
    """Yield a function that appends rows. The file appears whole, and only if the block succeeds."""
    kind = format_of(path)
    with binary_output(path, private=private) as file, packing(file, Path(path).suffix) as packed:
        if kind not in (CSV, JSON, JSON_LINES):
            yield from _parquet(packed)
            return
        with io.TextIOWrapper(packed, "utf-8", "replace", newline="") as text:
            yield from _json(text) if kind == JSON else [appender(text, kind)]


def appender(stream: IO[str], kind: str = CSV) -> Append:
    """For the formats that need no ending, and so can be read as they grow."""
    first = True

    def append(rows: Table) -> None:
        nonlocal first
        if kind == JSON_LINES:
            stream.writelines(f"{line}\n" for line in _objects(rows))
        else:
            write_csv(rows, stream, header=first)
        first = False

    return append


def write_csv(table: Table, stream: IO[str], *, header: bool = True) -> None:
    """Each row is one line, and no cell can steer a terminal or be taken for a spreadsheet formula."""
    if header:
        stream.write(_lines([map(_harmless, table)]))
    columns = [column for _, column in table.items()]
    for start in range(0, len(columns[0]) if columns else 0, _ROWS_AT_ONCE):
        parts = [column[start : start + _ROWS_AT_ONCE] for column in columns]
        if isinstance(table, Mapping):  # numbers need no quotes, and looking for that takes most of the time
            stream.write("\n".join(map(",".join, zip(*map(_numerals, parts), strict=True))) + "\n")
        else:
            stream.write(_lines(zip(*map(_cells, parts), strict=True)))


def _lines(rows: Iterable[Iterable[object]]) -> str:
    """As one piece, since standard output may make a system call for each."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _numerals(column: Any) -> list[str]:
    """Each value is spelt once, since counts repeat. NaN is empty."""
    import numpy as np

    values, places = np.unique(column, return_inverse=True)
    return np.where(values == values, np.array(list(map(repr, values.tolist())), object), "")[places].tolist()


def _cells(column: pd.Series) -> list[Any]:
    """Of a Series, with None for what is missing."""
    cells = column.tolist()
    for place in column.isna().to_numpy().nonzero()[0].tolist():
        cells[place] = None
    return cells if column.dtype.kind in "biuf" else list(map(_harmless, cells))


def _harmless(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = visible(cell)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _objects(rows: Table) -> Iterator[str]:
    table = pd.DataFrame(rows)
    for start in range(0, len(table), _ROWS_AT_ONCE):
        for row in table.iloc[start : start + _ROWS_AT_ONCE].to_dict("records"):
            yield json.dumps({name: _plain(cell) for name, cell in row.items()})


def _plain(cell: object) -> object:
    """JSON has no NaN or infinity."""
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def _json(stream: IO[str]) -> Iterator[Append]:
    separator = "\n"

    def append(rows: Table) -> None:
        nonlocal separator
        for line in _objects(rows):
            stream.write(separator + line)
            separator = ",\n"

    stream.write("[")
    yield append
    stream.write("\n]\n")


def _parquet(file: IO[bytes]) -> Iterator[Append]:
    import pyarrow
    import pyarrow.parquet

    waiting: list[pd.DataFrame] = []
    writer, size = None, 0

    def flush() -> None:
        nonlocal writer, size
        table = pd.concat([part for part in waiting if len(part)] or waiting[:1] or [pd.DataFrame()])
        table.attrs, table.columns = {}, table.columns.map(str)
        group = pyarrow.Table.from_pandas(table, writer and writer.schema, preserve_index=False)
        writer = writer or stack.enter_context(pyarrow.parquet.ParquetWriter(file, group.schema))
        writer.write_table(group)
        waiting[:], size = [], 0

    def append(rows: Table) -> None:
        nonlocal size
        waiting.append(pd.DataFrame(rows))
        if (size := size + len(waiting[-1])) >= _ROW_GROUP:
            flush()

    with ExitStack() as stack:
        yield append
        if size or not writer:
            flush()
