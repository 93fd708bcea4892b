"""The one place that reads users' CSV files, as people and spreadsheets save them."""

from __future__ import annotations

import csv
import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from wifiest._support import numerals
from wifiest._support.deferred import pd
from wifiest._support.errors import InputError
from wifiest._support.header import REMARK, Header, find_header
from wifiest._support.stream import ByteStream, Source, open_stream, open_whole, source_name
from wifiest._support.text import Lines, quoted

MOST_ROWS = 25_000_000  # of a table that is held in memory; the simulator writes up to 20 million
MOST_BARREN_LINES = 1 << 21  # twice a spreadsheet's rows, all of which an export may write though they are empty
_MOST_BARREN_BYTES = 1 << 27  # as in a text trace
_TOTAL = re.compile(r"(?i)((grand )?totals?|sum|mean|average):?")  # begins a spreadsheet's last row


def read_table(
    source: Source | ByteStream,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    gaps: Collection[str] = (),
    text: Collection[str] = (),
    dates: Collection[str] = (),
    most_rows: int = MOST_ROWS,
) -> pd.DataFrame:
    """Read the named columns of a path, of "-" (standard input) or of a binary stream, as finite floats.

    The index, `line`, holds each row's line in the file, for messages. Names match without regard to case, spaces,
    hyphens and underscores; optional columns that the file lacks are left out. Columns in `gaps` may have empty
    cells, which become NaN; those in `text` stay strings; in `dates`, ISO 8601 times become seconds since 1970, and
    other text is a gap. Where one column is required, a file of one column may have another header, or none.
    """
    chunks = read_table_chunks(source, required, optional, gaps=gaps, text=text, dates=dates)
    return whole_table(chunks, source_name(source), most_rows)


def whole_table(chunks: Iterable[pd.DataFrame], name: str, most_rows: int = MOST_ROWS) -> pd.DataFrame:
    held, rows = [], 0
    for chunk in chunks:
        held.append(chunk)
        if (rows := rows + len(chunk)) > most_rows:
            raise InputError(f"{name} has over {most_rows:,} rows, too many to hold at once. Split it.")
    return pd.concat(held)


def read_table_chunks(
    source: Source | ByteStream,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    gaps: Collection[str] = (),
    text: Collection[str] = (),
    dates: Collection[str] = (),
    may_be_cut_off: bool = False,
) -> Iterator[pd.DataFrame]:
    """`read_table` in bounded memory: yield the rows as they arrive, about a megabyte of the file at a time."""
    with (open_stream if may_be_cut_off else open_whole)(source) as stream:
        text_lines = Lines(stream)
        header, lines = find_header(stream.name, iter(text_lines), required, optional)
        columns = _Columns(stream.name, header, gaps, text, dates)
        last_row, last_position, last_labels = 0, 0, deque(["", ""], maxlen=2)
        for rows in _row_chunks(stream.name, header, lines, text_lines, bool(gaps)):
            if rows:
                last_row, last_position = max(rows), stream.unpacked
                last_labels.extend(row[0].strip() for row in list(rows.values())[-2:])
                yield columns.of(rows)
            elif (
                text_lines.arrived - last_row > MOST_BARREN_LINES
                or stream.unpacked - last_position > _MOST_BARREN_BYTES
            ):
                raise InputError(
                    f"{stream.name} has no row between line {last_row:,} and line {text_lines.arrived:,}, only blank "
                    "lines and remarks. Delete those."
                )
        if not last_row:
            raise InputError(f"{stream.name} has a header but no rows. Export the data again.")
        if _TOTAL.fullmatch(last_labels[1]) and last_labels[0] != last_labels[1]:
            raise InputError(f"{stream.name}, line {last_row}: {quoted(last_labels[1])} sums up the rows. Delete it.")


def _row_chunks(
    name: str, header: Header, lines: Iterator[str], source: Lines, may_have_gaps: bool
) -> Iterator[dict[int, list[str]]]:
    """The rows by their line, each as wide as the header. A chunk ends where the next row would be waited for."""
    unremarked = ("" if line.isspace() or ("#" in line and REMARK.match(line)) else line for line in lines)
    reader = csv.reader(unremarked, delimiter=header.separator, skipinitialspace=True, strict=True)
    rows: dict[int, list[str]] = {}
    width, last = header.width, header.line
    try:
        for row in reader:
            line, last = last + 1, header.line + reader.line_num
            if "".join(row).strip():
                rows[line] = row if len(row) == width else _fitted(row, width, f"{name}, line {line}")
            elif row == [""] and width == 1 and may_have_gaps:  # pandas writes a lone NaN as ""
                rows[line] = row
            if last == source.arrived:
                yield rows
                rows = {}
    except csv.Error as error:
        raise InputError(
            f"{name}, line {last + 1}: a quotation mark is out of place or never closed ({error}). Correct it."
        ) from error
    yield rows


def _fitted(row: list[str], width: int, place: str) -> list[str]:
    """Spreadsheets and people add empty cells at the end of a row, or leave them out."""
    if "".join(row[width:]).strip():
        raise InputError(
            f"{place}: {len(row)} cells under a header of {width}. "
            "Write decimals with a point, and put quotes around text that holds the separator."
        )
    if len(row) == 1 and not numerals.is_number(row[0]) and numerals.to_seconds(row[0]) is None:
        raise InputError(f"{place}: {quoted(row[0])} is no row of the table. Delete it, or put # before it.")
    return row + [""] * (width - len(row))


@dataclass
class _Columns:
    """Turns cells into numbers, with one decimal mark for the whole file."""

    name: str
    header: Header
    gaps: Collection[str]
    text: Collection[str]
    dates: Collection[str]
    decimal_mark: str | None = None

    def of(self, rows: dict[int, list[str]]) -> pd.DataFrame:
        cells = {column: [row[place] for row in rows.values()] for column, place in self.header.places.items()}
        numeric = [column for column in cells if column not in self.text]
        if self.decimal_mark is None:
            self._choose_mark(rows, [cells[column] for column in numeric])
        columns = {
            column: self._numbers(cells[column], column, rows)
            if column in numeric
            else list(map(str.strip, cells[column]))
            for column in cells
        }
        return pd.DataFrame(columns, index=pd.Index(np.fromiter(rows, np.int64), name="line"))

    def _choose_mark(self, lines: Iterable[int], columns: list[list[str]]) -> None:
        """By the first cell that can be read in one way only. Failing that, as is usual with this separator."""
        marked = [
            (line, cell)
            for cells in columns
            for line, cell in zip(lines, cells, strict=True)
            if "." in cell or "," in cell
        ]
        self.decimal_mark = numerals.shown_decimal_mark(cell for _, cell in marked)
        if self.decimal_mark:
            return
        for line, cell in marked:
            mark = numerals.doubtful_mark(numerals.tidy(cell))
            if mark and (mark == ",") != (self.header.separator == ";"):
                raise InputError(
                    f"{self.name}, line {line}: in {quoted(cell)} the mark may set off decimals or thousands. "
                    "Save the file with commas between cells, decimal points and no thousands marks."
                )
            self.decimal_mark = self.decimal_mark or mark

    def _numbers(self, cells: list[str], column: str, lines: Iterable[int]) -> np.ndarray:
        if self.decimal_mark != "," and "_" not in "".join(cells):  # to Python, 1_2 is a number
            with suppress(ValueError):  # all at once is ten times as fast
                if np.isfinite(numbers := np.array(cells, float)).all():
                    return numbers
        return np.array(
            [self._number(numerals.tidy(cell), column, line) for line, cell in zip(lines, cells, strict=True)]
        )

    def _number(self, cell: str, column: str, line: int) -> float:
        number = numerals.to_number(cell, self.decimal_mark or ".")
        if number is not None:
            return number
        if column in self.dates and (seconds := numerals.to_seconds(cell)) is not None:
            return seconds
        if column in self.gaps and (numerals.is_blank(cell) or column in self.dates):
            return np.nan
        if not cell:
            problem = "is empty. Fill it in, or delete the row"
        elif numerals.is_number(cell) and "e" not in cell.lower():
            problem = f"is {quoted(cell)}, but other rows use another decimal mark. Use one mark throughout"
        elif numerals.is_number(cell.strip("()-")) and not numerals.is_number(cell):
            problem = f"is {quoted(cell)}. Write a number without brackets, and its minus sign in front"
        elif column in self.dates:
            problem = f"is {quoted(cell)}. Write a number or a time like 2024-12-09T14:30:00.25, or delete the row"
        else:
            problem = f"is {quoted(cell)}, not a finite number. Correct it, or delete the row (also a row of units)"
        raise InputError(f"{self.name}, line {line}: {column} {problem}.")
