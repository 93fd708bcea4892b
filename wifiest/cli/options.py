"""The arguments that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from wifiest._support.times import moment_of
from wifiest.cli.values import output_option

TABLE_FORMATS = ".csv, .parquet, .json or .jsonl"
METHOD_NAMES = "auto, arma, ekf, smc, deterministic, map, gibbs, online-em, addresses or FILE.py:NAME"

TraceFiles = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE...",
        help="A capture, an ns-2 or ns-3 trace, a plugin log or slot counts; - for standard input. "
        "Several captures, a folder or a pattern are read as one.",
    ),
]
Output = Annotated[Path | None, output_option(f"Write the table here: {TABLE_FORMATS}.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Save a plot (.png, .pdf or .svg).")]
Truth = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The true count: a CSV of time,stations, or a plugin log.")
]
Method = Annotated[str, typer.Option(metavar="NAME", help=f"{METHOD_NAMES}.")]
Smooth = Annotated[bool, typer.Option("--smooth", help="Use hindsight: each row draws on what came after it too.")]
Every = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="A row for each 1s, 500ms or 5min, with the active senders and the utilisation."),
]
By = Annotated[
    str | None,
    typer.Option(
        metavar="WHAT",
        help="category adds a column for each access category; channel gives every channel of a capture.",
    ),
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="For the methods that draw random numbers.")]

# name: (type, placeholder, help)
TRACE_FLAGS: dict[str, tuple[type, str, str]] = {
    "phy": (str, "NAME", "fhss, b, a, g, g-long, p, n, ac, ax or be.  [default: detected]"),
    "rate": (float, "MBPS", "The data rate, for traces that do not record it.  [default: detected]"),
    "cw_min": (int, "CW", "15, 31, 63...; 16, 32 or 64 is the papers' W.  [default: the PHY's]"),
    "cw_max": (int, "CW", "Likewise.  [default: 1023]"),
    "stamps": (str, "WHAT", "What time stamps mark: start, mpdu, end or ns-3.  [default: detected]"),
    "observer": (str, "STATION", "See the channel as this node number or MAC address does."),
    "channel": (int, "N", "A channel number or MHz.  [default: the busiest]"),
    "bssid": (str, "MAC", "Count this network's stations only."),
    "ssid": (str, "NAME", "Likewise, for all access points with this name."),
    "start": (
        str,
        "TIME",
        "Skip what is earlier: seconds on the trace's clock, +60 from its start, 13:38 or an ISO time.",
    ),
    "end": (str, "TIME", "Skip what is later."),
    "window": (int, "SLOTS", "Slots in each slot window, the papers' B.  [default: 100]"),
}
TIME_FLAGS = ("start", "end")
METHOD_FLAGS: dict[str, tuple[type, str, str]] = {
    "model": (str, "NAME", "The papers' methods: dcf, or bianchi for the formula as published.  [default: dcf]"),
    "max_stations": (int, "N", "The HMM methods: the largest count.  [default: 60]"),
    "particles": (int, "N", "smc and deterministic.  [default: 1000 and 50]"),
    "selection": (str, "NAME", "deterministic: best or fearnhead-clifford.  [default: best]"),
    "alpha": (float, "A", "arma: the memory for each slot.  [default: 0.999]"),
    "initial_stations": (float, "N", "ekf: the count to start from.  [default: 1]"),
    "frames": (int, "N", "addresses: how many exchanges to look back.  [default: 300]"),
}


def with_flags(*groups: dict[str, tuple[type, str, str]]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add these flags to a command, whose `**settings` then holds those that the user gave."""
    flags = {name: spec for group in groups for name, spec in group.items()}

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**given: Any) -> None:
            given |= {name: moment_of(given[name], name) for name in TIME_FLAGS if given.get(name) is not None}
            command(**{name: value for name, value in given.items() if name not in flags or value is not None})

        own = [p for p in inspect.signature(command).parameters.values() if p.kind is not p.VAR_KEYWORD]
        added = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=typer.Option(None, metavar=placeholder, help=text),
                annotation=kind | None,
            )
            for name, (kind, placeholder, text) in flags.items()
        ]
        run.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in own + added}
        return run

    return decorate
