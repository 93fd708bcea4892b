"""Scenarios written as TOML."""

from dataclasses import MISSING, fields
from difflib import get_close_matches
from typing import Any

from wifiest._support.checks import check_choice
from wifiest._support.errors import InputError, SettingError
from wifiest._support.output import PathLike
from wifiest._support.toml import read_toml
from wifiest.dcf.simulator.fields import as_tuple
from wifiest.dcf.simulator.loads import Load, Markov, OnOff, Packets, Poisson, Saturated
from wifiest.dcf.simulator.scenario import Scenario, Sniffer

_VERSION = "1"
_KINDS: dict[str, type[Load]] = {load.kind: load for load in (Saturated, OnOff, Markov, Poisson, Packets)}
_OF_OTHER_KINDS = {"on", "off", "rates", "transitions", "senders", "sizes", "udp"}


def read_scenario(path: PathLike) -> Scenario:
    """The scenario in a TOML file: Scenario's fields, a [[stations]] table for each group, and a [sniffer] table."""
    settings = read_toml(path)
    try:
        check_choice("version", str(settings.pop("version", _VERSION)), (_VERSION,))
        groups = as_tuple(settings.get("stations"))
        if any(isinstance(group, dict) for group in groups):
            settings["stations"] = [_group(table, number) for number, table in enumerate(groups, start=1)]
        if isinstance(settings.get("sniffer"), dict):
            settings["sniffer"] = _build(Sniffer, settings["sniffer"], "[sniffer]: ")
        return _build(Scenario, settings, "")
    except SettingError as error:  # the fault is in a file, not in the command line
        raise InputError(f"{path}: {error}") from None


def _group(table: Any, number: int) -> Load:
    place = f"[[stations]] number {number}: "
    if not isinstance(table, dict):
        raise SettingError(f"{place}each group must be a table.")
    if "kind" not in table and table.keys() & _OF_OTHER_KINDS:
        raise SettingError(f"{place}the field kind is missing. Add one of {', '.join(_KINDS)}.")
    kind = str(table.pop("kind", Saturated.kind)).strip().lower()
    check_choice(f"{place}kind", kind, _KINDS)
    if "udp" in table:
        try:
            table["udp"] = [bytes.fromhex(text) for text in as_tuple(table["udp"])]
        except (TypeError, ValueError):
            raise SettingError(f'{place}udp must hold hexadecimal strings, such as "3f800000".') from None
    return _build(_KINDS[kind], table, place)


def _build(kind: type, table: dict[str, Any], place: str) -> Any:
    table = {key.replace("-", "_"): value for key, value in table.items()}
    names = [field.name for field in fields(kind)]
    for key in table:
        if key not in names:
            raise SettingError(f"{place}there is no field {key[:40]!r}. {_advice(key, names)}")
    for field in fields(kind):
        if field.name not in table and field.default is MISSING and field.default_factory is MISSING:
            raise SettingError(f"{place}the field {field.name} is missing. Add it.")
    try:
        return kind(**table)
    except SettingError as error:
        raise SettingError(f"{place}{error}") from None


def _advice(key: str, names: list[str]) -> str:
    if close := get_close_matches(key, names, n=1, cutoff=0.8):
        return f"Did you mean {close[0]}?"
    if key in (field.name for field in fields(Scenario)):  # TOML puts a key in the last table above it
        return "Move it above the first table."
    return f"The fields are {', '.join(names)}."
