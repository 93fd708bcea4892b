"""Scenarios written as TOML."""

import json
from dataclasses import MISSING, fields, is_dataclass
from difflib import get_close_matches
from typing import Any

from wifiest._support.checks import check_choice
from wifiest._support.errors import InputError, SettingError
from wifiest._support.escaping import CONTROL
from wifiest._support.output import PathLike, check_outputs, writing
from wifiest._support.toml import read_toml
from wifiest.dcf.simulator.access_changes import AccessChange
from wifiest.dcf.simulator.applications import Periodic, Probes, Tcp, Video, Voice, Web
from wifiest.dcf.simulator.equipment import AccessPoint, Interferer, Sniffer
from wifiest.dcf.simulator.fields import as_tuple
from wifiest.dcf.simulator.housekeeping import Nulls, Reservations, Soundings
from wifiest.dcf.simulator.loads import Load, Markov, OnOff, Packets, Poisson, Saturated
from wifiest.dcf.simulator.scenario import Scenario

_VERSION = "1"
_KINDS: dict[str, type[Load]] = {
    load.kind: load
    for load in (
        Saturated,
        OnOff,
        Markov,
        Poisson,
        Packets,
        Tcp,
        Web,
        Voice,
        Video,
        Periodic,
        Probes,
        Nulls,
        Reservations,
        Soundings,
    )
}
_LISTS: dict[str, type] = {
    "access_points": AccessPoint,
    "stations": Load,
    "access_changes": AccessChange,
    "interferers": Interferer,
    "other_sniffers": Sniffer,
}
_OF_OTHER_KINDS = {field.name for load in _KINDS.values() for field in fields(load)} - {
    *(field.name for field in fields(Saturated)),
    "count",  # more likely a slip for counts
}


def read_scenario(path: PathLike) -> Scenario:
    """Read a scenario from the TOML file at `path`.

    The file holds the fields of `Scenario`. Its parts are tables, such as [[stations]] and [sniffer].
    """
    settings = read_toml(path)
    try:
        check_choice("version", str(settings.pop("version", _VERSION)), (_VERSION,))
        for name in _LISTS:
            tables = as_tuple(settings.get(name))
            if any(isinstance(table, dict) for table in tables):
                settings[name] = [_part(name, table, number) for number, table in enumerate(tables, start=1)]
        if isinstance(settings.get("sniffer"), dict):
            settings["sniffer"] = _build(Sniffer, settings["sniffer"], "[sniffer]: ")
        return _build(Scenario, settings, "")
    except SettingError as error:  # the fault is in a file, not in the command line
        raise InputError(f"{path}: {error}") from None


def write_scenario(scenario: Scenario, path: PathLike) -> None:
    """Write `scenario` to `path` as TOML, which `read_scenario` reads. Fields with their default value are left out."""
    if not isinstance(scenario, Scenario):
        raise SettingError("scenario must be a Scenario, and comes before the path.")
    check_outputs([path])
    settings = {"version": int(_VERSION)} | settings_of(scenario)
    tables = [(f"[[{name}]]", table) for name in _LISTS for table in settings.pop(name, ())]
    tables += [("[sniffer]", sniffer)] if (sniffer := settings.pop("sniffer")) else []
    with writing(path) as file:
        for title, table in [("", settings), *tables]:
            file.write(f"\n{title}\n" if title else "")
            for name, value in table.items():  # JSON writes numbers, text and lists as TOML does
                text = CONTROL.sub(lambda found: f"\\u{ord(found[0]):04x}", json.dumps(value, ensure_ascii=False))
                file.write(f"{name} = {text}\n")


def settings_of(value: Any) -> Any:
    """A scenario, or a part of one, as plain numbers, text, lists and dictionaries."""
    if is_dataclass(value):
        given = {
            field.name: getattr(value, field.name) for field in sorted(fields(value), key=lambda own: bool(own.kw_only))
        }
        usual = {field.name: field.default for field in fields(value)}
        changed = {name: settings_of(own) for name, own in given.items() if own != usual[name]}
        return ({"kind": value.kind} if isinstance(value, Load) else {}) | changed
    if isinstance(value, tuple):
        return [settings_of(item) for item in value]
    return value.hex() if isinstance(value, bytes) else value.item() if hasattr(value, "item") else value


def _part(name: str, table: Any, number: int) -> Any:
    place = f"[[{name}]] number {number}: "
    if not isinstance(table, dict):
        raise SettingError(f"{place}each of {name} must be a table.")
    return _group(table, place) if name == "stations" else _build(_LISTS[name], table, place)


def _group(table: dict[str, Any], place: str) -> Load:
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
