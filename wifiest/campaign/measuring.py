"""One run's counts to its row of the table."""

import copy
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from wifiest._support.errors import InputError, SettingError
from wifiest._support.table_output import table_file
from wifiest.analysis.beside import origin_of
from wifiest.analysis.measures.measuring import MeteredStudy
from wifiest.analysis.study import DECIMALS, Request
from wifiest.analysis.trace import TraceSummary
from wifiest.analysis.truth import TruthSource, scored, truth_at
from wifiest.campaign.grid import label
from wifiest.campaign.journal import Row
from wifiest.estimators.methods import resolved
from wifiest.slots.tabulator import Counts


def prepare(settings: dict[str, Any]) -> Request:
    try:
        others = {name: value for name, value in settings.items() if name != "method"}
        return Request.of(settings["method"], others).one_channel("A run of a batch").surveyed()
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError, OverflowError):  # unlike flags, varied values come in any type
        raise SettingError(f"A value in {label(settings)} is of the wrong kind. Check --help for each.") from None


def with_own_method(settings: dict[str, Any]) -> dict[str, Any]:
    """A worker need not have the file of FILE.py:NAME, so it gets the class."""
    return settings | {"method": resolved(settings["method"])}


def measure(
    summary: TraceSummary,
    counts: Iterator[Counts],
    request: Request,
    truth: TruthSource | None,
    series: Path | None,
    trace: Path | None = None,
) -> Row:
    """The estimate over time is also written to `series`, if that is given. `trace` is the file of the counts."""
    study = MeteredStudy(copy.deepcopy(request), summary)  # an estimator that is made already serves only once
    with ExitStack() as stack:
        append = series and stack.enter_context(table_file(series))
        for rows in study.rows(counts):
            if append:
                append(study.table([rows]).round(DECIMALS))
    estimates, found = study.estimates, summary.inspection()
    senders, verdict = study.survey.stations(), study.survey.verdict()
    row = {
        "estimate": study.mean,
        "final": float(estimates["stations"].iloc[-1]),
        "verdict": verdict.level,
        "causes": " ".join(verdict.causes) or None,
        "utilisation": found.utilisation,
        "decoded": found.decoded,
        **study.measures()[1],
        "senders": len(senders) or None,
        "format": found.format,
        "phy": found.phy,
        "seconds": found.end - found.start,
        "records": found.records,
        "idle": found.idle if found.evidence == "slots" else None,
        "successes": found.successes or None,  # a table of the papers' kind does not tell them from collisions
        "collisions": found.collisions if found.successes and found.evidence in ("slots", "collisions") else None,
    }
    warnings = list(found.warnings)
    try:
        if truth is not None:
            origin = origin_of(trace, truth if isinstance(truth, Path) else None, summary)
            row |= _scores(estimates, truth_at(truth, origin, summary.options))
    except InputError as error:
        warnings.append(f"The truth was not used. {error}")
    return row | {"warnings": " ".join(warnings) or None}


def _scores(estimates: pd.DataFrame, truth: pd.DataFrame) -> Row:
    """The mean estimate too, since the truth may cover only a part of the trace."""
    score, mean, true = scored(estimates, truth)
    return {"estimate": mean, "truth": true, **asdict(score)}
