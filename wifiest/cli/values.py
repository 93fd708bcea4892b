"""Declaring a flag in one line, and reading the lists and settings that flags hold."""

import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from wifiest._support.errors import SettingError


def option(text: str, metavar: str | None = None, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, **limits)


def switch(text: str, *names: str) -> Any:
    """A flag without a value, and without typer's --no-NAME."""
    return typer.Option(*names, help=text)


def output_option(text: str, *other_names: str) -> Any:
    """-o, for a result that otherwise goes to standard output, as it also does for the name "-"."""
    return option(text, "FILE", *other_names, "--output", "-o", callback=_file_or_pipe)


def _file_or_pipe(path: Path | None) -> Path | None:
    return None if str(path) == "-" else path


Seed = Annotated[int, option("The same seed gives the same result.", "N")]
Workers = Annotated[int | None, option("Local processes.  [default: one a core]", "N")]
Scheduler = Annotated[str | None, option("Run on the Dask cluster at tcp://HOST:PORT.", "ADDRESS")]


def numbers(flag: str, text: str, kind: type = float) -> list[Any]:
    try:
        return [kind(word) for word in text.replace(",", " ").split()]
    except ValueError:
        wanted = "whole numbers" if kind is int else "numbers"
        raise SettingError(f"{flag} takes {wanted} with commas between them, like 2,6, not {text!r}.") from None


def toml_value(text: str) -> Any:
    """A value as TOML writes it, except that words need no quotes."""
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    return text.strip()
