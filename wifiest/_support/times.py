"""Times as people type them, and as text that can be typed again."""

import re
from contextlib import suppress
from datetime import datetime, time, timedelta
from numbers import Real

from wifiest._support.errors import SettingError

CALENDAR_TIME = 1e8  # later times are seconds since 1970, not since the start of a run

_LATEST = 2**32  # s; as ns it fits 64 bits with room to spare
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_JUST_BEFORE = 3600  # s; a time of day this long before a trace means its start, and not the next day
_UNITS = {"": 1, "us": 1e-6, "ms": 1e-3, "s": 1, "m": 60, "min": 60, "h": 3600}
_LENGTH = re.compile(r"([-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:e[-+]?\d+)?) *([a-z]*)")


def length_of(value: object, setting: str) -> float:
    """Seconds, from a number, a timedelta or text such as 500ms."""
    if (seconds := _seconds(value)) is None:
        raise SettingError(f"{setting} must be a length of time such as 1s, 500ms or 2min, not {value!r}.")
    return seconds


def moment_of(value: object, setting: str) -> float | str:
    """Seconds on the trace's clock, "+SECONDS" from the trace's start, or a time of day. See `moment_in`."""
    if (seconds := _seconds(value)) is not None:
        is_relative = isinstance(value, timedelta) or (isinstance(value, str) and value.strip().startswith("+"))
        return f"+{max(seconds, 0.0)}" if is_relative else seconds
    if isinstance(value, time) or (isinstance(value, str) and _TIME_OF_DAY.match(value.strip())):
        with suppress(ValueError):
            return time.fromisoformat(re.sub(r"^(\d:)", r"0\1", str(value).strip())).isoformat()
    with suppress(ValueError, OverflowError, OSError):
        date = datetime.fromisoformat(value.strip()) if isinstance(value, str) else value
        if isinstance(date, datetime) and (seconds := _seconds(date.timestamp())) is not None:
            return seconds
    raise SettingError(
        f"{setting} must be seconds on the trace's clock, +60 for a minute after its start, "
        f"or a time such as 14:30 or 2024-05-01T14:30:00Z, not {value!r}."
    )


def moment_in(moment: float | str, origin: int, after: int | None = None) -> int:
    """A result of `moment_of`, in ns on the clock of a trace from `origin`. A time of day is the first one `after`."""
    if not is_time_of_day(moment):
        return round(float(moment) * 1e9) + (origin if isinstance(moment, str) else 0)
    if origin / 1e9 < CALENDAR_TIME:
        raise SettingError(f"This trace's clock has no time of day, so {moment} is not on it. Give seconds instead.")
    earliest, wanted = origin / 1e9 - _JUST_BEFORE if after is None else after / 1e9, time.fromisoformat(str(moment))
    day = datetime.fromtimestamp(earliest, wanted.tzinfo).date()
    today, tomorrow = (datetime.combine(day + timedelta(days), wanted).timestamp() for days in (0, 1))
    return 1000 * round(1e6 * (today if today > earliest else tomorrow))


def is_time_of_day(moment: float | str | None) -> bool:
    return isinstance(moment, str) and ":" in moment


def local_time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds).astimezone()


def moment_text(seconds: float, decimals: int = 3) -> str:
    """As --start and --end take it: the local date and time with its zone, or a simulator's seconds."""
    if not CALENDAR_TIME <= seconds < _LATEST:
        return plain_number(seconds, decimals)
    date = local_time(int(round(seconds, decimals)))
    zone = date.isoformat()[len("2024-05-01T14:30:00") :] if date.utcoffset() else "Z"
    return f"{date:%Y-%m-%d}T{clock_text(seconds, decimals)}{zone}"


def clock_text(seconds: float, decimals: int = 3) -> str:
    """The local time of day, or a simulator's seconds."""
    if not CALENDAR_TIME <= seconds < _LATEST:
        return plain_number(seconds, decimals)
    whole, point, fraction = plain_number(seconds, decimals).partition(".")
    return f"{local_time(int(whole)):%H:%M:%S}{point}{fraction}"


def span_text(start: float, end: float) -> str:
    if not CALENDAR_TIME <= start <= end < _LATEST:
        return f"{moment_text(start)} to {moment_text(end)} s"
    first, last = (local_time(round(seconds, 3)) for seconds in (start, end))
    zone, day = "" if first.tzname() == last.tzname() else f" {first:%Z}", f"{last:%Y-%m-%d} "
    day = "" if first.date() == last.date() else day
    return f"{first:%Y-%m-%d} {clock_text(start)}{zone} to {day}{clock_text(end)} {last:%Z}"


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
