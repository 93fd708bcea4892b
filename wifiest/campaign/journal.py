"""The finished runs of a campaign, saved one by one, so that a rerun does only what is missing."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from wifiest._support.errors import InputError
from wifiest._support.output import is_stream

Row = dict[str, Any]

JOURNAL_SUFFIX = ".journal"
_HEADER = b'{"format": "wifiest-journal", "version": 1}\n'


def journal_of(output: Path | None) -> Path | None:
    if output is None or is_stream(output):
        return None
    return output.with_name(output.name + JOURNAL_SUFFIX)


@contextmanager
def open_journal(path: Path | None) -> Iterator[tuple[dict[str, Row], Callable[[str, Row], None]]]:
    """The rows saved so far by their keys, and a function that saves another."""
    if path is None:
        yield {}, lambda key, row: None
        return
    output = path.with_suffix("")
    if output.exists() and not path.exists():  # it holds the same results, so it is as private
        path.touch(output.stat().st_mode & 0o666)
    with path.open("a+b", buffering=0) as stream:
        stream.seek(0)
        saved = stream.readall()
        if _HEADER.startswith(saved):
            stream.write(_HEADER[len(saved) :])
        elif not saved.startswith(_HEADER):
            raise InputError(f"{path} is not a journal that this wifiest can read. Move it, or choose another output.")
        elif not saved.endswith(b"\n"):  # the writer was killed in mid-line
            stream.write(b"\n")

        def save(key: str, row: Row) -> None:
            stream.write(json.dumps({"key": key, "row": row}).encode() + b"\n")

        yield _entries(saved), save


def _entries(saved: bytes) -> dict[str, Row]:
    rows = {}
    for line in saved.splitlines()[1:]:
        with suppress(ValueError, KeyError, TypeError):  # a damaged line only means that its run is done again
            entry = json.loads(line)
            rows[entry["key"]] = dict(entry["row"])
    return rows
