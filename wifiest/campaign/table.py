"""The table of a campaign: its columns, their types, and how to know its file."""

from pathlib import Path

import pandas as pd

from wifiest.analysis.measures.meter import TOTALS as MAC_TOTALS
from wifiest.campaign.journal import Row

_ACCURACY = ("truth", "mse", "bias", "coverage", "settling")
MEASURES = ("estimate", *_ACCURACY, "utilisation", *MAC_TOTALS)  # that are summed up over seeds
_TYPES = {
    **dict.fromkeys(("estimate", "final", *_ACCURACY, *MAC_TOTALS), "float64"),
    **dict.fromkeys(("verdict", "causes"), "string"),
    **dict.fromkeys(("utilisation", "decoded"), "float64"),
    **dict.fromkeys(("attempts", "dropped", "senders"), "Int64"),
    **dict.fromkeys(("format", "phy"), "string"),
    "seconds": "float64",
    **dict.fromkeys(("files", "records", "idle", "successes", "collisions"), "Int64"),
    **dict.fromkeys(("warnings", "error", "series", "method", "settings", "scenario", "version"), "string"),
}
_ONLY_IF_FILLED = {*_ACCURACY, "files", "series", "scenario"}


def make_table(labels: list[Row], results: list[Row]) -> pd.DataFrame:
    """The labels before `settings` lead. Then come the results, and then how they were made."""
    names = list(labels[0])
    leading = names[: names.index("settings")]
    rows = [result | label for label, result in zip(labels, results, strict=True)]
    columns = {}
    for name in dict.fromkeys([*leading, *_TYPES]):
        cells = [None if row.get("error") and name == "series" else _encodable(row.get(name)) for row in rows]
        if name in _ONLY_IF_FILLED and all(cell is None for cell in cells):
            continue
        columns[name] = pd.Series(cells, dtype=_type_of(cells) if name in leading else _TYPES[name])
    return pd.DataFrame(columns)


def _type_of(cells: list[object]) -> str:
    kinds = {type(cell) for cell in cells if cell is not None}
    if kinds == {int} and any(abs(cell) >= 2**63 for cell in cells if isinstance(cell, int)):
        return "string"
    return {frozenset({bool}): "boolean", frozenset({int}): "Int64"}.get(
        frozenset(kinds), "float64" if kinds <= {int, float} else "string"
    )


def _encodable(cell: object) -> object:
    """A file's name need not be valid UTF-8."""
    return cell.encode(errors="backslashreplace").decode() if isinstance(cell, str) else cell


def is_table(path: Path) -> bool:
    """Whether an earlier campaign may have written this file."""
    with path.open("rb") as stream:
        return stream.read(9).startswith((b"run,", b"PAR1", b'{"run":', b'[\n{"run":'))
