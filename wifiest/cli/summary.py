"""A trace and its estimate in words, for a terminal."""

import math
import shutil
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

from wifiest._support.escaping import visible
from wifiest._support.times import moment_text

if TYPE_CHECKING:
    import pandas as pd

    from wifiest.analysis.study import Study

_BARS = "▁▂▃▄▅▆▇█"
_SPARKS = 50
_SHOWN_ROWS, _SHOWN_CHANGES, _SHOWN_INCIDENTS = 12, 5, 5
_FILTER_TOPICS = ("Filter", "Blamed only")
_GAP = "  "  # between columns
_LONGEST_NAME = 18  # letters of a network or a vendor
_PIPE_WIDTH, _NARROWEST = 160, 20


def print_facts(*groups: dict[str, str]) -> None:
    """Each group is a paragraph. In a terminal, long lines are wrapped."""
    indent = max(len(topic) for facts in groups for topic in facts) + len(_GAP)
    width = max(shutil.get_terminal_size((10**6, 0)).columns - indent, _NARROWEST)
    for number, facts in enumerate(groups):
        if number:
            print()
        for topic, text in facts.items():
            room = len(text) if topic in _FILTER_TOPICS else width  # so that a filter can be copied whole
            for line in (line for part in text.split("\n") for line in wrapped(visible(part), room)):
                print(f"{topic:<{indent}}{line}")
                topic = ""


def wrapped(text: str, width: int) -> list[str]:
    """Addresses, times and flags stay whole."""
    return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False) or [""]


def table_lines(texts: "pd.DataFrame", width: int, priorities: tuple[str, ...] = ()) -> Iterator[str]:
    """The heading and the rows, with as many of the columns as fit. The one most needed is never left out or cut."""
    from rich.cells import cell_len, set_cell_size

    from wifiest.analysis.survey.display import WORD_COLUMNS

    texts = texts.map(visible)
    sizes = {name: max(map(cell_len, [name, *texts[name]])) for name in texts}
    sizes |= {name: min(sizes[name], _LONGEST_NAME) for name in ("network", "vendor") if name in sizes}
    kept: list[str] = []
    for name in (name for name in priorities or texts if name in sizes):
        if not kept or sum(sizes[other] + len(_GAP) for other in kept) + sizes[name] <= width:
            kept.append(name)
    names = [name for name in texts if name in kept]

    def fitted(name: str, cell: str) -> str:
        cell = set_cell_size(cell, sizes[name] - 1) + "…" if cell_len(cell) > sizes[name] else cell
        return set_cell_size(cell, sizes[name]) if name in WORD_COLUMNS else cell.rjust(sizes[name])

    for row in [names, *texts[names].to_numpy().tolist()]:
        yield _GAP.join(map(fitted, names, row)).rstrip()


def sparkline(values: list[float], form: str) -> str:
    """The values over time, and the highest in this form. A dot stands for time that was not observed."""
    top = max([0.0, *(value for value in values if not math.isnan(value))])
    bars = ("·" if math.isnan(value) else _BARS[round(value / (top or 1) * (len(_BARS) - 1))] for value in values)
    return f"{''.join(bars)} up to {form.format(top)}"


def interval_words(low: float, high: float, form: str) -> str:
    upper = "or more" if math.isinf(high) else f"to {form.format(high)}"
    return "" if math.isnan(low) else f" (90% interval {form.format(low)} {upper})"


def print_study(study: "Study", method: str, truth: "pd.DataFrame | None") -> None:
    import numpy as np

    from wifiest.analysis.changes import find_changes, largest_changes
    from wifiest.analysis.survey.display import STATION_PRIORITIES, incident_facts, station_texts

    estimates = study.estimates
    time, values = estimates["time"].to_numpy(), estimates["stations"].to_numpy()
    last = estimates.loc[estimates["stations"].last_valid_index()]
    held = values[np.maximum(np.searchsorted(time, np.linspace(time[0], time[-1], _SPARKS * 100), "right") - 1, 0)]
    interval = interval_words(last["low"], last["high"], "{:.2f}")
    counts = np.ma.masked_invalid(held).reshape(_SPARKS, -1).mean(axis=1).filled(np.nan)
    facts = study.summary.inspection().describe()
    if "Utilisation" in facts:
        facts["Utilisation"] += f"\n{sparkline(study.channel_bins.utilisation(_SPARKS)[1].tolist(), '{:.1%}')}"
    facts["Stations"] = f"{study.mean:.2f} on average, {last['stations']:.2f} at the end{interval}"
    facts["Stations"] += f"\n{sparkline(counts.tolist(), '{:.2f}')}"
    facts["Method"] = method
    if truth is not None:
        facts["Truth"] = accuracy_words(estimates, truth)
    if len(changes := find_changes(estimates)):
        largest = largest_changes(changes, _SHOWN_CHANGES)
        shown = [f"{row.before:.1f} to {row.after:.1f} at {moment_text(row.time, 2)}" for row in largest.itertuples()]
        if len(changes) > len(shown):
            shown.append(f"and {len(changes) - len(shown):,} smaller ones; --changes FILE lists all")
        facts["Changes"] = "\n".join(shown)
    verdict = study.survey.verdict()
    incidents = [incident_facts(incident) for incident in verdict.incidents[:_SHOWN_INCIDENTS]]
    if more := len(verdict.incidents) - len(incidents):
        incidents.append({"Incidents": f"There are {more:,} lesser ones; --json lists all."})
    print_facts(verdict.describe(), *incidents, facts)
    if len(stations := study.survey.stations()):
        _print_texts(station_texts(stations.head(_SHOWN_ROWS)), STATION_PRIORITIES)
        if len(stations) > _SHOWN_ROWS:
            print(f"These are {_SHOWN_ROWS} of {len(stations):,} senders.", end=" ")
        print("--save-stations FILE writes the whole table.")


def print_channels(studies: list["Study"]) -> None:
    from wifiest.analysis.survey.display import channel_table, channel_texts, compare_channels

    channels = channel_table(studies)
    print_facts(compare_channels(channels))
    _print_texts(channel_texts(channels))


def accuracy_words(estimates: "pd.DataFrame", truth: "pd.DataFrame") -> str:
    from wifiest.analysis.truth import accuracy

    score = accuracy(estimates, truth)
    covered = "" if math.isnan(score.coverage) else f", inside the interval {score.coverage:.0%} of the time"
    return f"MSE {score.mse:.3g}, bias {score.bias:+.1%}{covered}"


def _print_texts(texts: "pd.DataFrame", priorities: tuple[str, ...] = ()) -> None:
    print("", *table_lines(texts, shutil.get_terminal_size((_PIPE_WIDTH, 0)).columns, priorities), sep="\n")
