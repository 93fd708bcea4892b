"""Windows as the table that `wifiest slots` writes, and back."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from wifiest._support.deferred import pd
from wifiest._support.errors import InputError, SettingError
from wifiest._support.records import NONE, Records
from wifiest._support.stream import ByteStream
from wifiest._support.tables import read_table_chunks
from wifiest.dcf.phy import MAX_CW, PHYS, phy_named
from wifiest.readers.frames import ReadLog
from wifiest.slots.options import TraceOptions
from wifiest.slots.tables.windows import BY_SLOTS, EVIDENCE, WINDOW

REQUIRED = ("time", "slots", "busy")
_COUNTS = ("slots", "busy", "collisions", "idle", "successes", "inferred", "losses", "checked", "retries", "senders")
_OWN = ("own_successes", "own_collisions")
_TIMES = ("duration", "busy_time", "airtime", "decoded", "unobserved")
_RULES = ("cw_min", "cw_max", "edca", "handicap")
_OPTIONAL = (*_COUNTS[2:], *_OWN, *_TIMES, *_RULES, "evidence")
_LARGEST_COUNT = 1 << 40
_LARGEST_HANDICAP = 1000  # slots; real ones are a few dozen
NO_WINDOW = "no contention window"
DEFAULT_PHY = PHYS["b"]  # the papers'


def windows_to_table(windows: Records, *, observer: bool) -> pd.DataFrame:
    columns: dict[str, Any] = {"time": windows["time"] / 1e9}
    columns |= {name: windows[name] for name in (*_COUNTS, *(_OWN if observer else ()))}
    columns["idle"] = pd.arrays.IntegerArray(windows["idle"].copy(), windows["evidence"] != BY_SLOTS)
    columns |= {name: windows[name] / 1e9 for name in _TIMES}
    columns["decoded"][windows["decoded"] == NONE] = np.nan
    columns["evidence"] = pd.Categorical.from_codes(windows["evidence"], list(EVIDENCE))
    columns |= {name: windows[name] for name in _RULES}
    return pd.DataFrame(columns)


def read_tables(stream: ByteStream, log: ReadLog) -> Iterator[pd.DataFrame]:
    gaps = {*REQUIRED[1:], *_OPTIONAL}
    yield from read_table_chunks(stream, REQUIRED, _OPTIONAL, gaps=gaps, text=["evidence"], may_be_cut_off=True)
    log.cut_off = stream.broken


def windows_of(tables: Iterable[pd.DataFrame], log: ReadLog, options: TraceOptions, place: str) -> Iterator[Records]:
    """The windows of a whole slots file or table, which comes in parts."""
    for name in ("observer", "channel", "bssid", "ssid", "rate", "stamps", "window"):
        if getattr(options, name) != getattr(TraceOptions(), name):
            raise SettingError(f"{name} needs frames, but these are slot counts. Give the trace itself.")
    last_time, counted = -np.inf, False
    for table in tables:
        log.records += len(table)
        if "cw_min" not in table and options.cw_min is None and options.phy is None:
            log.detail = NO_WINDOW
        windows, times = table_to_windows(table, options, place), _numbers(table, "time")
        if (falls := np.diff(times, prepend=last_time) < 0).any():
            raise InputError(
                f"{place} {table.index[falls.argmax()]}: time falls. Sort the rows, and give one run at a time."
            )
        if log.origin is None and len(windows):
            log.origin = int(windows["time"][0] - windows["duration"][0])
        start, end = options.limits(log.origin or 0) if len(windows) else (0, 0)
        windows = windows[(windows["time"] >= start) & (windows["time"] < end)]
        last_time, counted = times.max(initial=last_time), counted or bool(windows["slots"].any())
        yield windows
    if not counted:
        span = " between --start and --end" if log.records and options.is_cut else ""
        raise InputError(f"The table has no counts{span}. Give rows of time, slots and busy.")


def table_to_windows(table: pd.DataFrame, options: TraceOptions, place: str = "Row") -> Records:
    """A row with an empty count is a missing window. Messages name a row by `place` and its label."""
    if not hasattr(table, "columns"):
        raise InputError("Slot counts must be a DataFrame, such as count_slots returns.")
    if missing := [name for name in REQUIRED if name not in table]:
        raise InputError(f"The table has no column {missing[0]}. Slot counts need the columns {', '.join(REQUIRED)}.")
    numbers = {name: _numbers(table, name) for name in (*REQUIRED, *_OPTIONAL[:-1]) if name in table}

    def refuse(bad: np.ndarray, complaint: str) -> None:
        if bad.any():
            raise InputError(f"{place} {table.index[bad.argmax()]}: {complaint}. Correct or remove that row.")

    refuse(~(np.abs(numbers["time"]) < 1 << 32), "time must be in seconds")
    windows = np.zeros(len(table), WINDOW)
    absent = np.isnan(numbers["slots"]) | np.isnan(numbers["busy"])
    for name in (*_COUNTS, *_OWN):
        values = np.where(absent, 0, np.nan_to_num(numbers.get(name, 0.0)))
        refuse((values < 0) | (values > _LARGEST_COUNT) | (values != np.round(values)), f"{name} must be a count")
        windows[name] = values
    for part, whole in (("busy", "slots"), ("collisions", "busy"), ("own_successes", "busy"), ("retries", "checked")):
        refuse(windows[part] > windows[whole], f"{part} exceeds {whole}, of which it is a part")
    for name in ("time", *_TIMES):
        windows[name] = np.round(np.clip(np.nan_to_num(numbers.get(name, 0.0)), -(2**32), 2**32) * 1e9)
    windows["airtime"] = windows["airtime" if "airtime" in numbers else "busy_time"]
    windows["decoded"][np.isnan(numbers.get("decoded", np.nan))] = NONE
    _set_rules(windows, numbers, options)
    refuse(
        (windows["cw_min"] < 1) | (windows["cw_min"] > windows["cw_max"]) | (windows["cw_max"] > MAX_CW),
        "cw_min and cw_max are no contention window",
    )
    refuse(np.abs(windows["handicap"]) > _LARGEST_HANDICAP, "handicap must be a small number of slots")
    if "evidence" in table:
        windows["evidence"] = pd.Index(EVIDENCE).get_indexer(table["evidence"].astype(str).str.strip().str.lower())
        refuse((windows["evidence"] < 0) & ~absent, f"evidence must be one of {', '.join(EVIDENCE)}")
        windows["evidence"][absent] = BY_SLOTS
    windows["observer"], windows["anonymous"] = "own_successes" in numbers, True
    windows["idle"] = (windows["slots"] - windows["busy"]) * (windows["evidence"] == BY_SLOTS)
    # In the papers' tables `collisions` are the observer's own. Only beside `successes` are they surely all.
    whole = ~np.isnan(numbers.get("successes", np.nan) + numbers.get("collisions", np.nan))
    windows["successes"] = (windows["busy"] - windows["collisions"]) * whole
    return windows


def _numbers(table: pd.DataFrame, name: str) -> np.ndarray:
    try:
        return table[name].to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"The column {name} holds text. Give numbers.") from error


def _set_rules(windows: Records, numbers: dict[str, np.ndarray], options: TraceOptions) -> None:
    """The user's flags come first, then the table's columns, then the papers' 802.11b."""
    phy = phy_named(options.phy) if options.phy else DEFAULT_PHY
    own = numbers.get("cw_min", np.empty(0))
    is_stated = options.cw_max and not options.phy and len(own) and np.isfinite(own).all()
    low, high = options.contention_window(int(own.max()) if is_stated else phy.cw_min, phy.cw_max)
    given = {"cw_min": options.cw_min or options.phy, "cw_max": options.cw_max or options.phy, "edca": options.phy}
    for name, default in zip(_RULES, (low, high, phy.edca, 0), strict=True):
        stated = numbers[name] if name in numbers and not given.get(name) else np.nan
        windows[name] = np.clip(np.where(np.isnan(stated), default, stated), -(1 << 20), 1 << 20)
    if options.cw_min and not options.cw_max:
        windows["cw_max"] = np.maximum(windows["cw_max"], low)
