"""A trace and its estimate in words, for a terminal."""

import math
from typing import TYPE_CHECKING

from wifiest.cli._terminal import print_table, printable

if TYPE_CHECKING:
    import pandas as pd

    from wifiest.analysis.trace import Inspection

_BARS = " ▁▂▃▄▅▆▇█"
_SHOWN_ROWS = 12
_SHARES = ("competing", "now", "airtime", "retry_rate")


def print_facts(facts: dict[str, str]) -> None:
    width = max(map(len, facts))
    for name, text in facts.items():
        print(f"{name:<{width}}  {printable(text)}")


def sparkline(values: list[float]) -> str:
    """A dot stands for time that was not observed."""
    top = max([1.0, *(value for value in values if not math.isnan(value))])
    return "".join("·" if math.isnan(value) else _BARS[round(value / top * (len(_BARS) - 1))] for value in values)


def print_estimate(
    inspection: "Inspection",
    method: str,
    estimates: "pd.DataFrame",
    truth: "pd.DataFrame | None",
    stations: "pd.DataFrame | None",
) -> None:
    import numpy as np

    from wifiest.analysis.changes import find_changes
    from wifiest.analysis.holes import observed_mean

    time, values, last = estimates["time"].to_numpy(), estimates["stations"].to_numpy(), estimates.iloc[-1]
    held = values[np.maximum(np.searchsorted(time, np.linspace(time[0], time[-1], 60 * 100), "right") - 1, 0)]
    interval = "" if np.isnan(last["low"]) else f" (90% interval {last['low']:.2f} to {last['high']:.2f})"
    facts = inspection.describe() | {
        "Method": method,
        "Stations": f"{observed_mean(time, values):.2f} on average, {last['stations']:.2f} at the end{interval}",
        "Over time": sparkline(np.ma.masked_invalid(held).reshape(60, -1).mean(axis=1).filled(np.nan).tolist()),
    }
    if truth is not None:
        facts["Truth"] = accuracy_words(estimates, truth)
    print_facts(facts)
    changes = find_changes(estimates)
    _print_first(changes.round(1).assign(time=changes["time"].map("{:.3f}".format)), "Changes")
    if stations is not None:
        shares = {name: stations[name].map("{:.1%}".format, na_action="ignore") for name in _SHARES}
        _print_first(stations.drop(columns=["first", "last", "delivered"], errors="ignore").assign(**shares), "Senders")


def accuracy_words(estimates: "pd.DataFrame", truth: "pd.DataFrame") -> str:
    from wifiest.analysis.truth import accuracy

    score = accuracy(estimates, truth)
    covered = "" if math.isnan(score.coverage) else f", inside the interval {score.coverage:.0%} of the time"
    return f"MSE {score.mse:.3g}, bias {score.bias:+.1%}{covered}"


def _print_first(table: "pd.DataFrame", title: str) -> None:
    if len(table):
        print()
        print_table(
            table.head(_SHOWN_ROWS), title + f" (first {_SHOWN_ROWS} of {len(table)})" * (len(table) > _SHOWN_ROWS)
        )
