"""The limits of a scenario's fields, and the fields that hold one value or several."""

from collections.abc import Iterable
from typing import Any

from wifiest._support.checks import check_count, check_range
from wifiest._support.errors import SettingError

MAX_STATIONS = 1000
MAX_ZONES = 16
MAX_CELLS = 48
MAX_NETWORKS = 8  # on one radio
MAX_INTERFERERS = 16
MAX_SNIFFERS = 16
MAX_QUEUE = 10_000
MAX_AGGREGATE = 256
MAX_RTS_THRESHOLD = 10_000_000
MAX_SECONDS = 1_000_000
MIN_PAYLOAD = 4
MAX_PAYLOAD = 2296  # the largest MSDU, less its LLC header
MAX_DRIFT, USUAL_DRIFT = 500, 25  # ppm; the second is the tolerance of a radio's crystal
NUMBERINGS = ("shared", "apart", "zero")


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


def check_optional(owner: object, name: str, low: float, high: float, *, whole: bool = False) -> None:
    if (value := getattr(owner, name)) is not None:
        (check_count if whole else check_range)(name, value, low, high)  # type: ignore[arg-type]


def refuse_fields(owner: object, what: str, *names: str) -> None:
    """These fields must have their defaults."""
    for name in names:
        if getattr(owner, name) != getattr(type(owner), name):
            raise SettingError(f"{name} does not apply to {what}.")


def check_zones(owner: Any) -> None:
    """One zone stays a number."""
    zones = freeze(owner, "zone")
    for zone in zones:
        check_count("zone", zone, 0, MAX_ZONES - 1)
    object.__setattr__(owner, "zone", zones if len(zones) > 1 else zones[0])
