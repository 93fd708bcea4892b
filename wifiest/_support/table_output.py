"""Writing tables as CSV, JSON, JSON Lines or Parquet, as the file's name says."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

from wifiest._support.deferred import pd
from wifiest._support.output import PACKINGS, PARQUET, PathLike, binary_output, packing

Table: TypeAlias = "pd.DataFrame | Mapping[str, Any]"  # the second holds arrays of numbers
Append: TypeAlias = Callable[[Table], None]

CSV, JSON, JSON_LINES = "CSV", "JSON", "JSON Lines"
_FORMATS = {".json": JSON, ".jsonl": JSON_LINES, ".ndjson": JSON_LINES} | dict.fromkeys(PARQUET, "Parquet")
_ROW_GROUP = 100_000  # rows; Parquet is slow to read in small groups
_JSON_ROWS = 10_000  # that are turned into objects at a time


def format_of(path: PathLike) -> str:
    name = Path(Path(path).name.lower())
    return _FORMATS.get((name.with_suffix("") if name.suffix in PACKINGS else name).suffix, CSV)


def save_table(table: pd.DataFrame, path: PathLike) -> None:
    with table_file(path) as append:
        append(table)


@contextmanager
def table_file(path: PathLike) -> Iterator[Append]:
    """Yield a function that appends rows. The file appears whole, and only if the block succeeds."""
    kind = format_of(path)
    with binary_output(path) as file, packing(file, Path(path).suffix) as packed:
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
            (_write_numbers if isinstance(rows, Mapping) else write_csv)(rows, stream, header=first)
        first = False

    return append


def write_csv(table: pd.DataFrame, stream: IO[str], *, header: bool = True) -> None:
    """Write CSV in which no text cell can be taken for a spreadsheet formula."""
    texts = table.select_dtypes(exclude=["number", "bool"]).columns
    safe = table.assign(**{name: table[name].astype(object).map(_as_text) for name in texts})
    safe.to_csv(stream, index=False, header=header, lineterminator="\n")


def _write_numbers(columns: Mapping[str, Any], stream: IO[str], *, header: bool) -> None:
    """The values that `write_csv` gives for arrays of numbers, without loading pandas and many times faster."""
    import numpy as np
    import orjson

    arrays = list(columns.values())
    if any(array.dtype == bool or np.isinf(array).any() for array in arrays):  # which JSON spells differently
        write_csv(pd.DataFrame(columns), stream, header=header)
        return
    is_uniform = all(array.dtype == float for array in arrays)
    rows = np.column_stack(arrays) if is_uniform else list(zip(*(array.tolist() for array in arrays), strict=True))
    lines = orjson.dumps(rows, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2].replace(b"],[", b"\n")
    lines = lines.replace(b"null", b"") if b"u" in lines else lines  # one letter is found far faster
    stream.write((",".join(columns) + "\n") * header + (lines.decode() + "\n") * bool(len(rows)))


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def _objects(rows: Table) -> Iterator[str]:
    table = pd.DataFrame(rows)
    for start in range(0, len(table), _JSON_ROWS):
        for row in table.iloc[start : start + _JSON_ROWS].to_dict("records"):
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
