"""One measured ratio, and how it is printed."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Comparison:
    """The seconds that wifiest and a peer take for the same work. `target` is the least acceptable ratio."""

    work: str
    peer: str
    seconds: float
    peer_seconds: float
    target: float
    peak_megabytes: float | None = None
    note: str = ""

    @property
    def ratio(self) -> float:
        return self.peer_seconds / self.seconds


def report(comparisons: Iterable[Comparison]) -> None:
    """Print a Markdown table, each row as soon as it is measured."""
    print("| work | wifiest | peer | ratio | target | peak memory | note |\n|---|---|---|---|---|---|---|")
    for row in comparisons:
        memory = "" if row.peak_megabytes is None else f"{row.peak_megabytes:.0f} MB"
        verdict = "" if row.ratio >= row.target else " (missed)"
        print(
            f"| {row.work} | {row.seconds:.3g} s | {row.peer}: {row.peer_seconds:.4g} s | {row.ratio:.4g} "
            f"| {row.target:g}{verdict} | {memory} | {row.note} |",
            flush=True,
        )


def print_table(rows: list[dict]) -> None:
    table = pd.DataFrame(rows).map(lambda cell: f"{cell:.2f}" if isinstance(cell, float) else cell)
    for cells in (table.columns, ["---"] * table.shape[1], *table.to_numpy()):
        print("|", " | ".join(cells), "|")
    print()
