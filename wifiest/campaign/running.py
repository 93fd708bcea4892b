"""The one path of every campaign: skip what is done, spread the rest over workers, and make the table."""

import hashlib
import re
import shutil
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from wifiest._support.errors import SettingError, warn
from wifiest._support.output import PathLike, check_outputs, replacing
from wifiest._support.parallel import run_jobs
from wifiest._support.scratch import scratch_in
from wifiest._support.table_output import save_table
from wifiest._version import __version__
from wifiest.analysis.trace import Progress
from wifiest.campaign.grid import as_cell, as_json
from wifiest.campaign.journal import Row, journal_of, open_journal
from wifiest.campaign.table import make_table

_FAILURES_TOLD = 20
_LONGEST_STEM = 150


@dataclass(frozen=True)
class Task:
    """`job` takes the path for the estimate over time, or None, and returns what it measured."""

    name: str
    job: Callable[[Path | None], Row]
    labels: Row  # the columns that are known beforehand
    identity: object  # all that the result depends on


def labels_of(run: str, varied: dict[str, Any], settings: dict[str, Any], **others: Any) -> Row:
    return {
        "run": run,
        **{name: as_cell(value) for name, value in varied.items()},
        "settings": as_json({name: value for name, value in settings.items() if name != "method"}),
        "method": as_cell(settings["method"]),
        **others,
    }


def run_campaign(
    tasks: list[Task],
    *,
    output: PathLike | None,
    series: PathLike | None,
    fresh: bool,
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> pd.DataFrame:
    target = None if output is None else Path(output)
    check_outputs([target, journal_of(target)])
    series_files = _series_files(tasks, series)
    keys = [hashlib.sha256(as_json([__version__, task.identity]).encode()).hexdigest() for task in tasks]
    with open_journal(journal_of(target)) as (saved, save), _drafts(series_files) as drafts:
        results = {index: saved[key] for index, key in enumerate(keys) if key in saved and not fresh}
        results = {index: row for index, row in results.items() if _has_series(row, series_files[index])}
        reused, missing = len(results), [index for index in range(len(tasks)) if index not in results]
        jobs = [partial(tasks[index].job, drafts[index]) for index in missing]
        if progress:
            progress(reused, len(tasks))
        failures = 0
        with closing(run_jobs(jobs, workers=workers, scheduler=scheduler)) as outcomes:
            for outcome in outcomes:
                index = missing[outcome.index]
                if outcome.value is None:
                    results[index] = {"error": outcome.error}
                    if (failures := failures + 1) <= _FAILURES_TOLD:
                        warn(f"{tasks[index].name} failed: {outcome.error}")
                else:
                    results[index] = outcome.value
                    if (draft := drafts[index]) and (final := series_files[index]):
                        with replacing(final) as scratch:
                            shutil.copyfile(draft, scratch)
                        draft.unlink()
                    save(keys[index], outcome.value | {"series": _stamp(series_files[index])})
                if progress:
                    progress(len(results), len(tasks))
    table = make_table(
        [task.labels for task in tasks],
        [
            results[index] | {"version": __version__, "series": path and path.name}
            for index, path in enumerate(series_files)
        ],
    )
    table.attrs["reused"] = reused
    if target:
        save_table(table, target)
    if doubtful := int(table["warnings"].notna().sum()):
        warn(f"{doubtful:,} of {len(table):,} runs have something that limits trust. Read the column warnings.")
    return table


def _series_files(tasks: list[Task], folder: PathLike | None) -> list[Path | None]:
    if folder is None:
        return [None] * len(tasks)
    if Path(folder).exists() and not Path(folder).is_dir():
        raise SettingError(f"series needs a folder, but {folder} is a file. Choose another name.")
    Path(folder).mkdir(parents=True, exist_ok=True)
    files: list[Path | None] = []
    uses: Counter[str] = Counter()
    for task in tasks:
        stem = re.sub(r"[^\w.=-]+", "_", task.name.replace("-*", ""), flags=re.ASCII)[-_LONGEST_STEM:].strip("._-")
        uses[stem.lower()] += 1
        repeat = f"+{uses[stem.lower()]}" if uses[stem.lower()] > 1 else ""
        files.append(Path(folder).absolute() / f"{stem or 'run'}{repeat}.estimate.csv")
    return files


@contextmanager
def _drafts(files: list[Path | None]) -> Iterator[list[Path | None]]:
    """Where the workers write these files. One that is killed cannot tidy up, so they share a folder that goes."""
    if not files or files[0] is None:
        yield files
        return
    with scratch_in(files[0].parent) as folder:
        folder.mkdir()
        yield [file and folder / file.name for file in files]


def _stamp(path: Path | None) -> str | None:
    return f"{path.name} {path.stat().st_size} {path.stat().st_mtime_ns}" if path and path.exists() else None


def _has_series(row: Row, path: Path | None) -> bool:
    """Whether the file is still the one that this run wrote, and not that of a run with other settings."""
    return path is None or (path.exists() and row.get("series") == _stamp(path))
