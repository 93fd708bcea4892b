"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime

_BLANKS = {"", "nan", "na", "n/a", "#n/a", "null", "none"}
_TYPESET = str.maketrans("\u2212\u2013\xa0\u202f\u2019", "--  '")  # minus signs, and marks between thousands
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def tidy(cell: str) -> str:
    return cell.strip() if cell.isascii() else cell.translate(_TYPESET).strip()


def is_blank(cell: str) -> bool:
    return cell.casefold() in _BLANKS


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(tidy(cell)) for pattern in _PATTERNS.values())


def is_failed_number(cell: str) -> bool:
    """What programs write where a number was meant, and what accountants write for a negative one."""
    is_infinite = cell.casefold().lstrip("+-") in ("inf", "infinity")
    return bool(cell) and (is_blank(cell) or is_infinite or cell[0] == "#" or is_number(cell.strip("()-")))


def shown_decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only."""
    for cell in cells:
        fitting = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(tidy(cell))]
        if len(fitting) == 1:
            return fitting[0]
    return None


def doubtful_mark(cell: str) -> str | None:
    """The mark in a cell like 1,234 or 1.234, which may set off decimals or thousands."""
    match = _EITHER_WAY.fullmatch(cell)
    return match[1] if match else None


def to_number(cell: str, decimal_mark: str) -> float | None:
    if not _PATTERNS[decimal_mark].fullmatch(cell):
        return None
    group = "," if decimal_mark == "." else "."
    number = float(cell.replace(group, "").replace(" ", "").replace("'", "").replace(",", "."))
    return number if math.isfinite(number) else None


def to_seconds(cell: str) -> float | None:
    """An ISO 8601 time, in UTC unless it names its zone."""
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
