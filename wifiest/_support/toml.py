"""The one place that reads users' TOML files."""

import io
import re
import tomllib
from typing import Any

from wifiest._support.errors import InputError
from wifiest._support.stream import Source, open_whole, source_name
from wifiest._support.text import AS_UTF8, quoted

_LARGEST_TOML = 1 << 25  # letters; a scenario can list a sensor's packets


def read_toml(path: Source) -> dict[str, Any]:
    name = source_name(path)
    with open_whole(path) as stream:
        try:
            content = io.TextIOWrapper(stream.as_file(), "utf-8").read(_LARGEST_TOML + 1)
        except UnicodeDecodeError:
            content = None
    if content is None or "\0" in content:
        raise InputError(f"{name} is not text in UTF-8, as TOML must be. {AS_UTF8}.")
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
