"""Checks of scenario fields. Each failure names the field."""

from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

from wifiest._support.errors import SettingError

MAX_STATIONS = 1000
MAX_ZONES = 16
MAX_QUEUE = 1000
MAX_AGGREGATE = 64
MAX_SECONDS = 1_000_000
MIN_PAYLOAD = 4
MAX_PAYLOAD = 2296  # the largest MSDU, less its LLC header


def number(name: str, value: Any, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= value <= high:  # type: ignore[operator]
        raise SettingError(f"{name} must be a number from {low:,} to {high:,}, not {_shown(value)}.")


def whole(name: str, value: Any, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise SettingError(f"{name} must be a whole number from {low:,} to {high:,}, not {_shown(value)}.")


def choice(name: str, value: Any, allowed: Collection[Any]) -> None:
    if isinstance(value, bool) or not isinstance(value, Real | str) or value not in allowed:
        raise SettingError(f"{name} must be one of {', '.join(map(str, allowed))}, not {_shown(value)}.")


def switch(name: str, value: Any) -> None:
    if not isinstance(value, bool):
        raise SettingError(f"{name} must be true or false, not {_shown(value)}.")


def as_tuple(value: Any) -> tuple[Any, ...]:
    """The items of a list or array, or a single value as the only item."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes | dict) else (value,)


def freeze(owner: object, name: str) -> tuple[Any, ...]:
    """Store a field of a frozen dataclass as a tuple, so that the caller's list cannot change it later."""
    items = as_tuple(getattr(owner, name))
    if not items:
        raise SettingError(f"{name} is empty. Give at least one value.")
    object.__setattr__(owner, name, items)
    return items


def _shown(value: Any) -> str:
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 40 else f"{text[:37]}..."
