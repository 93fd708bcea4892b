import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wifiest._support.errors import InputError, SettingError
from wifiest._support.output import ANY_PACKING, check_outputs, check_picture_name
from wifiest._support.table_output import save_table, write_csv
from wifiest._support.times import moment_of
from wifiest._support.wording import counted
from wifiest.cli import options as flag
from wifiest.cli.terminal import print_table, progress_bar, say
from wifiest.cli.values import Scheduler, Workers, option, output_option, switch, toml_value

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_ROWS = 30


@flag.with_flags(flag.TRACE_FLAGS, flag.METHOD_FLAGS)
def command(
    sources: Annotated[
        list[str] | None,
        typer.Argument(metavar="SOURCE", help="Traces, globs or folders; or a .toml scenario to simulate."),
    ] = None,
    output: Annotated[
        Path | None, output_option(f"Write the table ({flag.TABLE_FORMATS}), and allow resuming.")
    ] = None,
    merge: Annotated[bool, switch("Take PREFIX-NODE-DEVICE.pcap (or .tr) as one run.", "--merge")] = False,
    vary: Annotated[list[str] | None, option("Run with each value. Repeat it for a grid.", "NAME=A,B,...")] = None,
    seeds: Annotated[int | None, option("Simulate with so many seeds, from --seed up.", "N", min=1)] = None,
    series: Annotated[Path | None, option("Write each run's estimate over time here.", "FOLDER")] = None,
    summary: Annotated[
        Path | None, option("Write the means over the seeds, with 95% intervals.", "FILE", "--save-summary")
    ] = None,
    plot: Annotated[Path | None, option("Draw those means against the first setting that varies.", "FILE")] = None,
    measure: Annotated[str, option("What to draw.", "COLUMN")] = "throughput",
    workers: Workers = None,
    scheduler: Scheduler = None,
    fresh: Annotated[bool, switch("Do finished runs again.", "--fresh")] = False,
    method: flag.Method = "auto",
    smooth: flag.Smooth = False,
    seed: flag.Seed = 0,
    **settings: Any,
) -> None:
    """Estimate a whole campaign, with a row for each run.

    \b
    Traces:       wifiest batch runs/ -o results.csv
    Simulations:  wifiest batch --vary stations=2,10,30 --vary phy=a,b --seeds 5 -o sweep.csv
    """
    grid = _variations(vary or [])
    scenario = _scenario(sources or [], wanted=bool(grid or seeds))
    simulated = bool(scenario or not sources)
    if simulated and merge:
        raise SettingError("--merge joins files, and a simulation has none. Remove it.")
    if seeds and not simulated:
        raise SettingError("--seeds repeats simulations, not traces. Remove it, or give a .toml scenario.")
    from wifiest._support.checks import check_choice
    from wifiest.campaign import batch, plot_sweep, summarise, sweep
    from wifiest.campaign.table import MEASURES

    check_choice("--measure", measure, MEASURES)
    check_outputs([output, summary, plot])
    check_picture_name(plot)

    settings |= {"smooth": True} if smooth else {}
    settings |= {"vary": grid, "output": output, "series": series, "fresh": fresh, "method": method}
    settings |= {"workers": workers, "scheduler": scheduler}
    try:
        with progress_bar("Runs") as progress:
            if simulated:
                table = sweep(scenario, seeds=range(seed, seed + (seeds or 1)), progress=progress, **settings)
            else:
                table = batch(sources or [], merge=merge, seed=seed, progress=progress, **settings)
    except KeyboardInterrupt:
        say("Stopped. The same command does the runs that are missing." if output else "Stopped. Use -o to resume.")
        raise
    if summary:
        save_table(summarise(table), summary)
    if plot:
        plot_sweep(table, plot, y=measure)
    _present(table, output)


def _scenario(sources: list[str], *, wanted: bool) -> str | None:
    if not sources and not wanted:
        raise SettingError("Give traces or folders, or simulate with a .toml scenario, --vary or --seeds.")
    scenarios = [source for source in sources if re.search(r"(?i)\.toml" + ANY_PACKING, source)]
    if scenarios and len(sources) > 1:
        raise SettingError(f"{scenarios[0]} is a scenario to simulate. Give it alone, or give only traces.")
    return scenarios[0] if scenarios else None


def _variations(flags: list[str]) -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for text in flags:
        name, _, values = text.partition("=")
        name = name.strip().replace("-", "_")
        if not name or not all(word.strip() for word in values.split(",")):
            raise SettingError(f"--vary takes a name and values, such as stations=2,5,10, not {text!r}.")
        if name in flag.TIME_FLAGS:  # in TOML, +60 would be plain 60
            listed = [None if word.strip() == "none" else moment_of(word, name) for word in values.split(",")]
        else:
            listed = _value(f"[{values}]")
        grid.setdefault(name, []).extend(listed if isinstance(listed, list) else map(_value, values.split(",")))
    return grid


def _value(text: str) -> Any:
    return None if text.strip() == "none" else toml_value(text)


def _present(table: "pd.DataFrame", output: Path | None) -> None:
    if sys.stdout.isatty():
        varied = [name for name in list(table.loc[:, :"estimate"])[1:-1] if table[name].nunique(dropna=False) > 1]
        labels = varied if varied and "scenario" in table else ["run", *varied]
        scores = [name for name in ("estimate", "truth", "mse", "senders") if name in table]
        shown = table.astype({"senders": float}).head(_SHOWN_ROWS)[[*labels, *scores]]
        print_table(shown, f"The first {_SHOWN_ROWS} of {len(table):,} runs" if len(table) > _SHOWN_ROWS else None)
    elif output is None:
        write_csv(table, sys.stdout)
    if output is not None:
        runs = counted(len(table), "run")
        if reused := table.attrs["reused"]:
            runs += f" ({reused:,} done earlier)"
        say(f"Saved {runs} as {output}")
    if failed := int(table["error"].notna().sum()):
        raise InputError(f"{failed:,} of {len(table):,} runs failed. The column error says why.")
