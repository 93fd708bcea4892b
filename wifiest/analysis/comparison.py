"""Every method on one trace, against its truth."""

import os
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wifiest._support.errors import InputError, SettingError, collected_warnings, warn
from wifiest.analysis.beside import origin_of, truth_beside
from wifiest.analysis.study import Request, Study
from wifiest.analysis.trace import Progress, TraceSource, TraceSummary, is_simulation, open_trace
from wifiest.analysis.truth import TruthSource, scored, truth_at
from wifiest.estimators.base import Estimator
from wifiest.estimators.methods import METHODS, Method, name_of, settings_of
from wifiest.slots.tabulator import Counts

_SMOOTHED = "auto --smooth"
_WARM_UP_WINDOWS, _WARM_UP_EXCHANGES = 32, 1024  # that are run first, so that compiling is not timed


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of `compare`.

    Attributes:
        scores: A row for each `method`, with the fields of `Accuracy` and the CPU `seconds` that it took.
        estimates: Each method's table, by its name.
        truth: The true count against which they were scored.
    """

    scores: pd.DataFrame
    estimates: dict[str, pd.DataFrame] = field(repr=False)
    truth: pd.DataFrame = field(repr=False)


def compare(
    source: TraceSource,
    truth: TruthSource | None = None,
    *,
    seed: int | np.random.Generator,
    methods: Sequence[Method] | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Comparison:
    """Run several methods on one trace, and score each against the truth over the time that they all cover.

    The trace is held in memory.

    Args:
        source: The trace, as for `estimate`.
        truth: The true count, as for `read_truth`. Without it, a plugin log is its own truth, and for any other file it
            is sought beside that file, as NAME.truth.csv or as a plugin log.
        seed: A whole number or a NumPy Generator, for the methods that draw random numbers.
        methods: The methods to run. By default they are all of `METHODS`, and "auto --smooth".
        progress: A function that is called with the methods done and the total.
        **settings: As for `estimate`. A method's own setting goes only to the methods that have it.
    """
    chosen = [methods] if isinstance(methods, str | Estimator | type) else methods
    requests = _requests(chosen or ["auto", _SMOOTHED, *METHODS[1:]], settings, seed)
    options = next(iter(requests.values())).options
    path = _path_of(source)
    if truth is None and is_simulation(source):
        truth = source.truth  # type: ignore[union-attr]
    if truth is None and path:
        truth = truth_beside(path)
    with open_trace(source, options) as (summary, parts):
        if truth is None:
            raise SettingError(
                f"Found no truth for {summary.name}. Give a CSV of time,stations or the ns-3 plugin's log as --truth."
            )
        counts = Counts.joined(list(parts))
    truth = truth_at(truth, origin_of(path, _path_of(truth), summary), options)
    if not methods and not len(counts.exchanges):
        del requests["addresses"]
    seconds, estimates, of_trace = {}, {}, summary.warnings
    of_methods: dict[str, list[str]] = {}
    for done, (label, request) in enumerate(requests.items()):
        if progress:
            progress(done, len(requests))
        estimates[label], seconds[label], messages = _timed_run(request, counts, summary)
        for message in messages:
            of_methods.setdefault(message, []).append(label)
    times = [table["time"] for table in estimates.values()]
    span = max(time.min() for time in times), min(time.max() for time in times)
    if span[0] >= span[1]:
        raise InputError(f"{summary.name} is too short for the methods to cover any time together. Record for longer.")
    rows = [
        {"method": label, **asdict(scored(table, truth, span)[0]), "seconds": seconds[label]}
        for label, table in estimates.items()
    ]
    for message in of_trace:
        warn(message)
    for message, labels in of_methods.items():
        warn(f"{', '.join(labels)}: {message}" if len(requests) > 1 else message)
    return Comparison(
        pd.DataFrame(rows)[["method", "mse", "bias", "settling", "coverage", "seconds"]], estimates, truth
    )


def _path_of(source: object) -> Path | None:
    return Path(source).absolute() if isinstance(source, str | os.PathLike) and source != "-" else None


def _requests(
    methods: Sequence[Method], settings: dict[str, Any], seed: int | np.random.Generator
) -> dict[str, Request]:
    """By label. A setting that no method has goes to all, which then treat it as `estimate` does."""
    runs = [("auto", {"smooth": True}) if method == _SMOOTHED else (method, {}) for method in methods]
    known = {name for method, _ in runs for name in settings_of(method)}
    requests: dict[str, Request] = {}
    for given, (method, fixed) in zip(methods, runs, strict=True):
        own = {name: value for name, value in settings.items() if name in settings_of(method) or name not in known}
        label = name_of(given)
        if label in requests and not isinstance(given, str):
            label += f" {len(requests) + 1}"
        requests[label] = Request.of(method, own | fixed | {"seed": seed}).one_channel("compare")
    return requests


def _timed_run(request: Request, counts: Counts, summary: TraceSummary) -> tuple[pd.DataFrame, float, list[str]]:
    if isinstance(request.method, str):
        rehearsal = Study(request.spare(), summary)
        with collected_warnings():
            rehearsal.take(Counts(counts.exchanges[:_WARM_UP_EXCHANGES], counts.windows[:_WARM_UP_WINDOWS]))
            rehearsal.finish()
    study, started = Study(request, summary), time.process_time()
    table = study.table(study.rows([counts]))
    return table, time.process_time() - started, study.run.warnings()
