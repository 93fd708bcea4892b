"""Every method on one trace, against its truth."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from wifiest._support.errors import SettingError, warn
from wifiest.analysis.run import EstimatorRun
from wifiest.analysis.trace import Progress, TraceSource, TraceSummary, open_trace, split_options
from wifiest.analysis.truth import TruthSource, accuracy, read_truth
from wifiest.estimators.methods import METHODS, make_estimator, settings_of
from wifiest.slots.tabulator import Counts

_SMOOTHED = "auto --smooth"
_WARM_UP = 32  # windows run first, so that compiling is not timed


@dataclass(frozen=True, eq=False)
class Comparison:
    """`scores` has a row for each method: `method, mse, bias, settling, coverage, seconds`."""

    scores: pd.DataFrame
    estimates: dict[str, pd.DataFrame] = field(repr=False)
    truth: pd.DataFrame = field(repr=False)


def compare(
    source: TraceSource,
    truth: TruthSource,
    *,
    seed: int | np.random.Generator,
    methods: Sequence[str] | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Comparison:
    """Read the trace once, into memory, and run each method on it. A setting goes to the methods that have it."""
    options, settings = split_options(settings)
    labels = [methods] if isinstance(methods, str) else methods or ["auto", _SMOOTHED, *METHODS[1:]]
    runs: dict[str, tuple[str, dict[str, Any]]] = {
        label: ("auto", {"smooth": True}) if label == _SMOOTHED else (label, {}) for label in labels
    }
    for name in settings.keys() - {name for method, _ in runs.values() for name in settings_of(method)}:
        raise SettingError(f"None of these methods has the setting {name}.")
    truth = read_truth(truth, observer=options.observer)
    with open_trace(source, options) as (summary, parts):
        counts = Counts.joined(list(parts))
    if not methods and not len(counts.exchanges):
        del runs["addresses"]
    rows, estimates = [], {}
    for done, (label, (method, fixed)) in enumerate(runs.items()):
        if progress:
            progress(done, len(runs))
        own = {name: value for name, value in settings.items() if name in settings_of(method)} | fixed
        estimates[label], seconds = _timed_run(method, own, seed, counts, summary)
        scores = accuracy(estimates[label], truth)
        rows.append({"method": label, **asdict(scores), "seconds": seconds})
    for message in summary.warnings:
        warn(message)
    return Comparison(
        pd.DataFrame(rows)[["method", "mse", "bias", "settling", "coverage", "seconds"]], estimates, truth
    )


def _timed_run(
    method: str, settings: dict[str, Any], seed: int | np.random.Generator, counts: Counts, summary: TraceSummary
) -> tuple[pd.DataFrame, float]:
    rehearsal = EstimatorRun(make_estimator(method, seed=0, **settings), summary)
    with warnings.catch_warnings(action="ignore"):
        rehearsal.take(Counts(counts.exchanges[: 32 * _WARM_UP], counts.windows[:_WARM_UP]))
        rehearsal.finish()
    run, started = EstimatorRun(make_estimator(method, seed=seed, **settings), summary), time.process_time()
    table = run.table(run.rows([counts]))
    seconds = time.process_time() - started
    for message in run.warnings():
        warn(f"{method}: {message}")
    return table, seconds
