"""What a user's own method needs: loading it from a file, and the exchanges as a table."""

from __future__ import annotations

import hashlib
import importlib.util
import re
import sys
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from wifiest._support.deferred import pd
from wifiest._support.errors import SettingError
from wifiest._support.records import NONE, Records
from wifiest.dcf.categories import CATEGORIES
from wifiest.readers.frames import address_text
from wifiest.slots.exchanges import record as x

IN_FILE = re.compile(r"(?P<path>.+\.py):(?P<name>\w+)")

_OUTCOMES = {x.DELIVERED: "delivered", x.JOINED: "delivered", x.UNANSWERED: "unanswered"}
_OUTCOMES |= dict.fromkeys((x.COLLIDED, x.PARTNER), "collided")


def load_named(text: str) -> Any:
    """What FILE.py:NAME stands for. The file is run as a module, which workers are sent whole."""
    found = IN_FILE.fullmatch(text)
    assert found
    try:
        module = _module_of(Path(found["path"]).resolve(), Path(found["path"]).read_bytes())
    except OSError as error:
        raise SettingError(f"Cannot read {error.filename}: {error.strerror}. Check the path.") from None
    if not hasattr(module, found["name"]):
        raise SettingError(f"{found['path']} defines no {found['name']}. Check the name after the colon.")
    return getattr(module, found["name"])


@cache
def _module_of(path: Path, source: bytes) -> Any:
    import cloudpickle

    spec = importlib.util.spec_from_file_location(f"wifiest_own_{hashlib.sha256(source).hexdigest()[:16]}", path)
    assert spec
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    try:
        exec(compile(source, path, "exec"), vars(module))
    except Exception as error:
        raise SettingError(
            f"{path.name} fails with {type(error).__name__}: {error}. Mend it, or run it alone."
        ) from error
    cloudpickle.register_pickle_by_value(module)
    return module


def exchanges_table(exchanges: Records) -> pd.DataFrame:
    """docs/python.md explains the columns."""
    exchanges = exchanges.compress(x.sends(exchanges["outcome"]) & (exchanges["flags"] & x.FOREIGN == 0))
    addresses = {}
    for name in ("sender", "receiver"):
        codes, numbers = pd.factorize(exchanges[name])
        texts = np.array([None if number == NONE else address_text(number) for number in numbers.tolist()], object)
        addresses[name] = pd.array(texts[codes], "string")
    columns = {
        "time": exchanges["time"] / 1e9,
        **addresses,
        "outcome": pd.Series(exchanges["outcome"]).map(_OUTCOMES).astype("string"),
        "category": pd.Categorical.from_codes(exchanges["category"], CATEGORIES),
        "retry": pd.Series(exchanges["retry"] == 1, dtype="boolean").mask(exchanges["retry"] == NONE),
        "beacon": exchanges["flags"] & x.BEACON != 0,
        "frames": exchanges["mpdus"],
        "bytes": exchanges["bytes"],
        "airtime": exchanges["airtime"] / 1e9,
        "idle": exchanges["idle"] * x.is_access(exchanges["outcome"]),
        "collisions": exchanges["unseen"] * x.is_access(exchanges["outcome"]),
    }
    return pd.DataFrame(columns)
