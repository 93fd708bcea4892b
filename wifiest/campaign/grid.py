"""Every combination of the settings that vary, and how settings are written down."""

import dataclasses
import hashlib
import inspect
import json
import math
from collections.abc import Iterable, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from wifiest._support.errors import SettingError
from wifiest.estimators.base import Estimator
from wifiest.estimators.methods import name_of

Variations = Mapping[str, Iterable[Any]]

MAX_RUNS = 100_000


def combinations(vary: Variations | None, *, each: int) -> list[dict[str, Any]]:
    """The last setting changes fastest. There are `each` runs for a combination."""
    choices = {name: _values(name, values) for name, values in (vary or {}).items()}
    if (runs := each * math.prod(map(len, choices.values()))) > MAX_RUNS:
        raise SettingError(f"That makes {runs:,} runs, and the limit is {MAX_RUNS:,}. Split the campaign.")
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


def _values(name: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise SettingError(f"vary needs a list of values for {name}, not {values!r}.")
    listed = [value for value, _ in zip(values, range(MAX_RUNS + 1), strict=False)]
    if not listed:
        raise SettingError(f"vary has no value for {name}. Give at least one.")
    return list({as_json(value): value.item() if isinstance(value, np.generic) else value for value in listed}.values())


def as_json(value: Any) -> str:
    return json.dumps(value, default=_plain, sort_keys=True)


def as_cell(value: Any) -> Any:
    if _is_own_method(value):
        return name_of(value)
    return value if value is None or isinstance(value, str | int | float) else as_json(value)


def label(combination: Mapping[str, Any]) -> str:
    return " ".join(f"{name}={as_cell(value)}" for name, value in combination.items())


def _is_own_method(value: object) -> bool:
    return isinstance(value, Estimator) or (isinstance(value, type) and issubclass(value, Estimator))


def _fingerprint(method: Any) -> str:
    """It changes when the method's code does, so that no run of its older self is reused."""
    kind = method if isinstance(method, type) else type(method)
    try:
        code = Path(inspect.getfile(kind)).read_bytes() if kind.__module__ != "__main__" else cloudpickle.dumps(kind)
    except (OSError, TypeError):
        code = cloudpickle.dumps(kind)
    return hashlib.sha256(code + (b"" if kind is method else cloudpickle.dumps(vars(method)))).hexdigest()


def _plain(value: Any) -> Any:
    if _is_own_method(value):
        return [name_of(value), _fingerprint(value)]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        given = {field.name: (getattr(value, field.name), field.default) for field in dataclasses.fields(value)}
        changed = {name: own for name, (own, usual) in given.items() if type(own) is not type(usual) or own != usual}
        return changed | ({"kind": value.kind} if hasattr(value, "kind") else {})
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, Iterable):
        return list(value)
    raise SettingError(f"{value!r} cannot be a setting of a campaign. Give numbers, text or lists.")
