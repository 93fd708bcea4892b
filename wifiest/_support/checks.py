"""Checks of the arguments that callers pass. Each failure names the argument."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from wifiest._support.errors import SettingError

Seed = int | np.random.Generator


def check_range(name: str, value: Any, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= value <= high:  # type: ignore[operator]
        raise SettingError(f"{name} must be from {low:,.10g} to {high:,.10g}, not {_shown(value)}.")


def check_count(name: str, value: Any, low: int, high: int) -> int:
    if not _is_whole(value) or not low <= int(value) <= high:
        raise SettingError(f"{name} must be a whole number from {low:,} to {high:,}, not {_shown(value)}.")
    return int(value)


def check_choice(name: str, value: Any, allowed: Collection[Any]) -> None:
    if isinstance(value, bool) or not isinstance(value, Real | str) or value not in allowed:
        raise SettingError(f"{name} must be one of {', '.join(map(str, allowed))}, not {_shown(value)}.")


def check_switch(name: str, value: Any) -> None:
    if not isinstance(value, bool):
        raise SettingError(f"{name} must be true or false, not {_shown(value)}.")


def check_seed(seed: Any) -> None:
    if not _is_whole(seed) or seed < 0:
        raise SettingError(f"seed must be a whole number from 0 up, not {_shown(seed)}.")


def seeded(seed: Seed) -> np.random.Generator:
    if not isinstance(seed, np.random.Generator):
        check_seed(seed)
    return np.random.default_rng(seed)


def _is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _shown(value: Any) -> str:
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 40 else f"{text[:37]}..."
