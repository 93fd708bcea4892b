"""Finished jobs, kept on disk until their run is complete, so that an interrupted run can resume."""

import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from wifiest._support.output import binary_output

_FORMAT = 1


@dataclass(frozen=True, eq=False)
class JobResult:
    """Plain arrays, which a file holds exactly and without pickles."""

    columns: dict[str, np.ndarray]
    cpu_seconds: float


def plain_columns(rows: pd.DataFrame) -> dict[str, np.ndarray]:
    arrays = {str(name): column.to_numpy() for name, column in rows.infer_objects().items()}
    return {name: array.astype(str) if array.dtype == object else array for name, array in arrays.items()}


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def get(self, key: str) -> JobResult | None:
        """None if the job has not run, or if its file is damaged."""
        try:
            with self._path(key).open("rb") as stream, np.load(stream) as saved:
                columns = {str(name): saved[f"arr_{place}"] for place, name in enumerate(saved["names"])}
                return JobResult(columns, float(saved["cpu_seconds"]))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def put(self, key: str, result: JobResult) -> None:
        self._folder.mkdir(exist_ok=True)
        with binary_output(self._path(key)) as file:
            np.savez(file, *result.columns.values(), names=list(result.columns), cpu_seconds=result.cpu_seconds)

    def discard(self, keys: Iterable[str]) -> None:
        for key in keys:
            self._path(key).unlink(missing_ok=True)
        with suppress(OSError):  # it may hold the jobs of another unfinished run
            self._folder.rmdir()

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.v{_FORMAT}.npz"
