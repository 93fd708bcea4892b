"""The one place that reads users' TOML files."""

import io
import re
import tomllib
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from wifiest._support.errors import InputError
from wifiest._support.stream import Source, open_whole, source_name
from wifiest._support.text import AS_UTF8, quoted

Model = TypeVar("Model")

_LARGEST_TOML = 1 << 25  # letters; a scenario can list a sensor's packets


def read_toml(path: Source) -> dict[str, Any]:
    name = source_name(path)
    with open_whole(path) as stream:
        try:
            content = io.TextIOWrapper(stream.as_file(), "utf-8").read(_LARGEST_TOML + 1)
        except UnicodeDecodeError:
            content = None
    if content is None or "\0" in content:
        raise InputError(f"{name} is not text in UTF-8, as TOML must be. If it is the right file: {AS_UTF8}.")
    if len(content) > _LARGEST_TOML:
        raise InputError(f"{name} is over 32 MB, too large for a file of settings. Check the path.")
    try:
        settings = tomllib.loads(content)
    except RecursionError:
        raise InputError(f"{name} nests its brackets too deeply. Check that it is the right file.") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        shown = f", in {quoted(content.split(chr(10))[int(place[1]) - 1])}" if place else ""
        raise InputError(
            f'{name} is not valid TOML: {error}{shown}. Write settings like size = 0.5, name = "text" or list = [1, 2].'
        ) from error
    if not settings:
        raise InputError(f"{name} holds no settings. Check that it is the right file, and that it was saved.")
    return settings


def read_model(path: Source, version: int, build: Callable[[dict[str, Any]], Model]) -> Model:
    """What `build` makes of a file's settings. Its complaints get the file's name."""
    settings = read_toml(path)
    try:
        if str(found := settings.get("version", version)) != str(version):
            raise InputError(f"It has version {found!r}; this wifiest reads version {version}. Upgrade it.")
        return build(settings)
    except InputError as error:
        raise InputError(f"{source_name(path)}: {error}") from error


def checked_section(
    table: object, name: str, required: tuple[str, ...], optional: tuple[str, ...], *, example: str
) -> dict[str, Any]:
    """A table with these keys and no others, in lower case. `example` is a command that writes a complete one."""
    if not isinstance(table, dict):
        raise InputError(f"{name} must be a line of its own, with {' and '.join(required)} on the lines below it.")
    section = {key.lower(): value for key, value in table.items()}
    if len(section) < len(table):
        raise InputError(f"{name} gives one setting twice, in different letter case. Delete one.")
    if unknown := [key for key in section if key not in required + optional]:
        raise InputError(f"{name} has the unknown setting {unknown[0]!r}. It takes {', '.join(required + optional)}.")
    if missing := [key for key in required if key not in section]:
        raise InputError(f"{name} lacks {' and '.join(missing)}. `{example}` writes a complete model.")
    return section


def matrix_text(key: str, rows: Iterable[Any]) -> str:
    return "\n".join([f"{key} = [", *(f"    {row.tolist()}," for row in rows), "]"])
