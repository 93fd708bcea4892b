"""Times as people type them, and as text that can be typed again."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from numbers import Real

from wifiest._support.errors import SettingError

CALENDAR_TIME = 1e8  # later times are seconds since 1970, not since the start of a run

_LATEST = 2**32  # s; as ns it fits 64 bits with room to spare
_UNITS = {"": 1, "us": 1e-6, "ms": 1e-3, "s": 1, "m": 60, "min": 60, "h": 3600}
_LENGTH = re.compile(r"([-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:e[-+]?\d+)?) *([a-z]*)")


def length_of(value: object, setting: str) -> float:
    """Seconds, from a number, a timedelta or text such as 500ms."""
    if (seconds := _seconds(value)) is None:
        raise SettingError(f"{setting} must be a length of time such as 1s, 500ms or 2min, not {value!r}.")
    return seconds


def moment_of(value: object, setting: str) -> float | str:
    """Seconds on the trace's clock, or "+SECONDS" for a time that counts from the trace's start."""
    if (seconds := _seconds(value)) is not None:
        is_relative = isinstance(value, timedelta) or (isinstance(value, str) and value.strip().startswith("+"))
        return f"+{max(seconds, 0.0)}" if is_relative else seconds
    with suppress(ValueError, OverflowError, OSError):
        date = datetime.fromisoformat(value.strip()) if isinstance(value, str) else value
        if isinstance(date, datetime) and (seconds := _seconds(date.timestamp())) is not None:
            return seconds
    raise SettingError(
        f"{setting} must be seconds on the trace's clock, +60 for a minute after its start, "
        f"or a time such as 2024-05-01T14:30:00Z, not {value!r}."
    )


def moment_text(seconds: float, decimals: int = 3) -> str:
    """As --start and --end take it: a date and time in UTC, or a simulator's seconds."""
    if not CALENDAR_TIME <= seconds < _LATEST:
        return plain_number(seconds, decimals)
    whole, _, fraction = plain_number(seconds, decimals).partition(".")
    date = f"{datetime.fromtimestamp(int(whole), UTC):%Y-%m-%dT%H:%M:%S}"
    return f"{date}.{fraction}Z" if fraction else f"{date}Z"


def span_text(start: float, end: float) -> str:
    text = f"{moment_text(start)} to {moment_text(end)}"
    return f"{text} s" if start < CALENDAR_TIME else text


def plain_number(value: float, decimals: int = 3) -> str:
    """Without an exponent, separators or trailing zeros."""
    text = f"{round(value, decimals) + 0.0:.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def _seconds(value: object) -> float | None:
    if isinstance(value, timedelta):
        value = value.total_seconds()
    elif isinstance(value, str) and (found := _LENGTH.fullmatch(value.strip().lower())) and found[2] in _UNITS:
        with suppress(ValueError):
            value = float(found[1]) * _UNITS[found[2]]
    return float(value) if isinstance(value, Real) and abs(float(value)) < _LATEST else None
