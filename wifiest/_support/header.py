"""Finding a table's header and separator below its titles and remarks."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from wifiest._support import numerals
from wifiest._support.errors import InputError, warn
from wifiest._support.text import quoted

_SEPARATORS = (",", ";", "\t", "|", " ")
_NO_SEPARATOR = "\x1f"
REMARK = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A|##)")  # but not a spreadsheet's #DIV/0!, #N/A or ####
_MOST_TITLE_LINES = 1000


@dataclass(frozen=True)
class Header:
    separator: str
    width: int
    places: dict[str, int]
    line: int  # the last one above the rows


def find_header(
    name: str, lines: Iterator[str], required: Sequence[str], optional: Sequence[str]
) -> tuple[Header, Iterator[str]]:
    """The header, and the lines below it."""
    seen: list[str] = []
    title, above = "", 0  # the last line of titles and settings
    has_rows = False  # below a title of several names, starting with a value: the file is no lone column
    for number, whole in enumerate(islice(lines, _MOST_TITLE_LINES), 1):
        seen.append(whole)
        line = whole.strip("\n ")
        if header := _as_header(name, number, line, required, optional):
            return header, lines
        if REMARK.match(line) or not line.strip(',;\t"'):
            continue
        row = _as_row(title, line)
        has_rows = has_rows or (bool(row) and _is_value(row[0]))
        if not has_rows and _is_lone_column(line, title, required, optional):
            if any(map(numerals.is_number, title.split())):
                warn(f"{name}: {quoted(title)} is taken as a header. If it is a value, write it as a bare number.")
            separator = line[-1] if line[-1] in ",;\t" else _NO_SEPARATOR
            return Header(separator, 1, {required[0]: 0}, above), chain(seen[above:], lines)
        if _is_data(line):
            raise _no_header(name, title, required)
        if row:
            above = number
        elif not (title and line[0].isdigit()):
            title, above, has_rows = line, number, False
    raise _no_header(name, title, required) if title else InputError(f"{name} is empty. Export the data again.")


def _as_header(name: str, number: int, line: str, required: Sequence[str], optional: Sequence[str]) -> Header | None:
    for separator in _SEPARATORS:
        keys = [_key(cell) for cell in _split(line.lstrip("# "), separator)]
        found = [column for column in (*required, *optional) if _key(column) in keys]
        if not found or not set(required) <= set(found):
            continue
        prose = separator == " " or line.startswith("#")
        if prose and len(found) == 1 < len(keys):  # a title that happens to use the word
            continue
        for column in found:
            if keys.count(_key(column)) > 1:
                raise InputError(f"{name}, line {number}: two columns are named {column}. Rename or delete one.")
        places = {column: keys.index(_key(column)) for column in found}
        return Header(separator if len(keys) > 1 else _NO_SEPARATOR, len(keys), places, number)
    return None


def _is_data(line: str) -> bool:
    cells = [cell for cell in re.split(r'[,;|"\s]+', line) if cell]
    return 2 * sum(map(numerals.is_number, cells)) > len(cells) and numerals.is_number(cells[0])


def _as_row(title: str, line: str) -> list[str]:
    """The line's cells, if it has one for each of several names in the title and they are not names themselves."""
    for separator in "\t;,":
        names, cells = _split(title, separator), _split(line, separator)
        if len(cells) == len(names) > 1 and names[-1].strip() and any(map(_is_value, cells)):
            return cells
    return []


def _is_value(cell: str) -> bool:
    return not cell.strip() or numerals.is_number(cell) or numerals.is_failed_number(cell)


def _is_lone_column(line: str, title: str, required: Sequence[str], optional: Sequence[str]) -> bool:
    cell, title = line.rstrip(",;\t").strip('"'), title.rstrip(",;\t")
    if len(required) != 1 or _key(title) in map(_key, optional):
        return False
    if not numerals.is_number(cell):
        return numerals.is_failed_number(cell)
    return not re.search("[, ]", cell) or bool(title and not re.search("[, ]", title))


def _no_header(name: str, title: str, required: Sequence[str]) -> InputError:
    keys = {_key(cell) for separator in _SEPARATORS for cell in _split(title, separator)}
    missing = [column for column in required if _key(column) not in keys] or required
    seen = f"its header reads {quoted(title)}" if title else "it has no header"
    return InputError(
        f"{name} has no column named {' or '.join(missing)}: {seen}. "
        f"Put a line above the data that names the columns, among them {','.join(required)}."
    )


def _key(column: str) -> str:
    return re.sub(r"[\s_\"'-]", "", unicodedata.normalize("NFKC", column).casefold())


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
