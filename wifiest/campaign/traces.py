"""A campaign over traces on disk."""

import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from wifiest._support.errors import InputError
from wifiest._support.output import PathLike, check_outputs
from wifiest.analysis.merged import open_merged
from wifiest.analysis.trace import Progress, open_trace
from wifiest.campaign.finding import Run, find_runs, node_of
from wifiest.campaign.grid import Variations, combinations, label
from wifiest.campaign.journal import Row
from wifiest.campaign.measuring import measure, prepare, with_own_method
from wifiest.campaign.running import Task, labels_of, run_campaign
from wifiest.campaign.table import is_table
from wifiest.estimators.methods import Method


def batch(
    sources: PathLike | Iterable[PathLike],
    *,
    output: PathLike | None = None,
    merge: bool = False,
    vary: Variations | None = None,
    series: PathLike | None = None,
    fresh: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    method: Method = "auto",
    **settings: Any,
) -> pd.DataFrame:
    """Estimate many traces in parallel, and return a row for each. docs/campaigns.md lists the columns.

    A trace is scored if its truth lies beside it. A run that fails has its reason in the column `error`.

    Args:
        sources: Files, patterns such as "runs/*.pcap", and folders.
        output: Also save the table here. Finished runs are noted beside it, and are not done again.
        merge: Take ns-3's files PREFIX-NODE-DEVICE.pcap, or .tr, as one run.
        vary: Lists of values for `method` or any of the settings, by name. Every combination is run.
        series: A folder for each run's estimate over time.
        fresh: Do all runs again, even those that are noted as finished.
        workers: The number of local processes, by default one for each core.
        scheduler: The address of a Dask cluster to use instead.
        progress: A function that is called with the runs done and the total.
        method: As for `estimate`. A method of your own is sent to the workers.
        **settings: As for `estimate`.
    """
    runs = find_runs([sources] if isinstance(sources, str | os.PathLike) else sources, merge=merge)
    if output is not None and Path(output).is_file() and is_table(Path(output)):  # as after `batch * -o all.csv`
        runs = [run for run in runs if os.path.realpath(run.files[0]) != os.path.realpath(output)]
    if not runs:
        raise InputError("Found no trace. Give captures, ns-2 or ns-3 traces or plugin logs, or their folders.")
    check_outputs([output], [path for run in runs for path in (*run.files, run.truth)])
    variants = [(varied, {"method": method} | settings | varied) for varied in combinations(vary, each=len(runs))]
    for _, chosen in variants:
        prepare(chosen)
    tasks = [_task(run, varied, chosen, merge) for run in runs for varied, chosen in variants]
    return run_campaign(
        tasks, output=output, series=series, fresh=fresh, workers=workers, scheduler=scheduler, progress=progress
    )


def _task(run: Run, varied: dict[str, Any], settings: dict[str, Any], merge: bool) -> Task:
    labels = labels_of(run.name, varied, settings, files=len(run.files) if merge else None)
    settings = with_own_method(settings)
    identity = [settings, *map(_state_of, (*run.files, run.truth))]
    return Task(f"{run.name} {label(varied)}".strip(), partial(_measure_run, run, settings), labels, identity)


def _state_of(path: Path | None) -> tuple[str, int, int] | None:
    try:
        return None if path is None else (os.path.realpath(path), path.stat().st_size, path.stat().st_mtime_ns)
    except OSError:  # its job will say why
        return None


def _measure_run(run: Run, settings: dict[str, Any], series: Path | None) -> Row:
    options = (request := prepare(settings)).options
    opened = (
        open_merged({path: node_of(path) for path in run.files}, run.name, options)
        if len(run.files) > 1
        else open_trace(run.files[0], options)
    )
    try:
        with opened as (summary, counts):
            return measure(summary, counts, request, run.truth, series, run.files[0])
    except InputError as error:
        message = str(error).replace(str(run.files[0]), run.name) if len(run.files) == 1 else str(error)
        raise InputError(message) from None
