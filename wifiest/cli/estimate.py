import sys
from collections import deque
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wifiest._support.errors import SettingError
from wifiest._support.output import check_outputs, check_picture_name
from wifiest._support.table_output import save_table, table_file
from wifiest.cli import options as flag
from wifiest.cli.machine import LEVEL_REACHED, failing_levels, print_json, reaches
from wifiest.cli.summary import accuracy_words, print_channels, print_study
from wifiest.cli.terminal import progress_bar, row_destination, say
from wifiest.cli.values import option

if TYPE_CHECKING:
    import pandas as pd

    from wifiest.analysis.study import Study


@flag.with_flags(flag.TRACE_FLAGS, flag.METHOD_FLAGS)
def command(
    files: flag.TraceFiles,
    method: flag.Method = "auto",
    smooth: flag.Smooth = False,
    every: flag.Every = None,
    by: flag.By = None,
    output: flag.Output = None,
    plot: flag.Plot = None,
    truth: flag.Truth = None,
    summary: Annotated[bool, typer.Option("--summary", help="Print the summary, not CSV, even into a pipe.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the verdict and its incidents as JSON.")] = False,
    fail_on: Annotated[
        str | None, option("End with status 3 if it was busy, or congested.", "LEVEL", "--fail-on")
    ] = None,
    stations: Annotated[Path | None, option("Write the table of senders.", "FILE", "--save-stations")] = None,
    airtime: Annotated[Path | None, option("Write where the airtime went.", "FILE", "--save-airtime")] = None,
    changes: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the change points.")] = None,
    transitions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the learned matrix (HMM methods).")
    ] = None,
    posterior: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each count's chance (HMM methods).")
    ] = None,
    seed: flag.Seed = 0,
    **settings: Any,
) -> None:
    """Estimate the competing stations over time, and say whether the channel is congested.

    Writes CSV (time,stations,low,high) to a pipe or to -o, and a verdict and a summary to a terminal.
    """
    from wifiest.analysis.changes import find_changes
    from wifiest.analysis.study import DECIMALS, Reading, Request, Study
    from wifiest.analysis.truth import read_truth
    from wifiest.readers.files import name_of, paths_of

    if as_json and summary:
        raise SettingError("--json and --summary both print the verdict. Choose one.")
    summary, failing, paths = summary or (sys.stdout.isatty() and not as_json), failing_levels(fail_on), paths_of(files)
    check_outputs([output, plot, stations, airtime, changes, transitions, posterior], [*paths, truth])
    settings |= {"keep_posterior": True} if posterior else {}
    request = Request.of(method, settings | {"smooth": smooth, "seed": seed, "every": every, "by": by})
    is_surveyed = summary or as_json or failing or stations or airtime
    request = request.surveyed() if is_surveyed else replace(request, outlined=bool(plot or changes or truth))
    learned = {name: path for name, path in (("transitions", transitions), ("posterior", posterior)) if path}
    for name in (name for name in learned if not hasattr(type(request.estimator()), name)):
        raise SettingError(f"The method {method} gives no --{name}. Remove the flag or choose another method.")
    if truth and request.by_channel:
        raise SettingError("A truth is that of one channel. Remove --by channel, and choose one with --channel.")
    check_picture_name(plot)
    known = (
        None if truth is None else read_truth(truth, observer=request.options.observer, channel=request.options.channel)
    )
    with ExitStack() as stack:
        write = stack.enter_context(row_destination(output, quiet=False))
        reading = Reading(
            replace(request, airtime=stack.enter_context(table_file(airtime)) if airtime else None), Study
        )
        progress = stack.enter_context(progress_bar(name_of(paths)))
        if (summary or as_json) and output is None:  # rows by channel would be held for nothing
            deque(reading.steps(paths, progress), 0)
        else:
            for rows in reading.rows(paths, progress):
                rows = rows | {name: rows[name].round(n) for name, n in DECIMALS.items() if name in rows}
                write(reading.main.table([rows]) if every else rows | {"time": rows["time"] / 1e9})
    if stations:
        save_table(reading.joined(lambda study: study.survey.stations()), stations)
    if changes:
        save_table(reading.joined(lambda study: find_changes(study.estimates)), changes)
    for name, path in learned.items():
        save_table(reading.joined(partial(_learned_table, name)), path)
    if as_json:
        print_json(reading.studies, reading.warnings())
    elif summary and len(reading.studies) > 1:
        print_channels(reading.studies)
    elif summary:
        print_study(reading.main, f"{method} with hindsight" if smooth else method, known)
    elif known is not None:
        say(f"Against the truth: {accuracy_words(reading.main.estimates, known)}")
    if plot:
        from wifiest.analysis.plots import plot_estimate

        title = f"{Path(reading.main.summary.name).name} ({method})"
        plot_estimate(reading.joined(lambda study: study.estimates), plot, truth=known, title=title)
        if summary:
            say(f"Saved the plot as {plot}")
    if failing and reaches(reading.studies, failing):
        raise typer.Exit(LEVEL_REACHED)


def _learned_table(name: str, study: "Study") -> "pd.DataFrame":
    table = getattr(study.estimator, name)
    return table.rename_axis(table.index.name or "from").reset_index()
