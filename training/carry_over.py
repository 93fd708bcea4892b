"""How well the online network does on what it was not trained on: python -m training.carry_over [FOLDER]

Each network here learns for much less long than the real one. FOLDER keeps the scenes.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from scenes.truth import binned_error
from training.recipe import fitted, gathered
from training.scenes import Scene, scenes_of
from wifiest.estimators.auto.estimator import Auto
from wifiest.estimators.auto.network import Weights
from wifiest.estimators.base import run_counts
from wifiest.slots.tabulator import Counts

_TRAINING_SEED, _TEST_SEED = 1, 7
_TESTS = {"builtin": 300, "ns-3": 30}
_STEPS = 10_000
_LEAST_MEAN = 0.1  # stations; below it a relative error says little

_TCP, _REAL_TIME = {"tcp", "web"}, {"voice", "video"}
_TRAININGS = {
    "everything": bool,
    "no TCP": _TCP.isdisjoint,
    "no voice or video": _REAL_TIME.isdisjoint,
    "the built-in simulator only": lambda kinds: "ns-3" not in kinds,
}
_COLUMNS = {
    "with TCP": _TCP.intersection,
    "with voice or video": _REAL_TIME.intersection,
    "from ns-3": lambda kinds: "ns-3" in kinds,
}


def _error(scene: Scene, weights: Weights) -> float:
    estimator = Auto()
    estimator._weights = {name: value.astype(np.float32) for name, value in weights.items()}
    table = run_counts(estimator, [Counts(scene.exchanges, Counts.joined([]).windows)])
    error, _, mean = binned_error(table["time"], table["stations"], scene.changes, scene.start, scene.end)
    return error if mean >= _LEAST_MEAN else np.nan


def main(folder: Path) -> None:
    found = gathered(_TRAINING_SEED, folder, smooth=False)
    tests = [
        scene
        for family, count in _TESTS.items()
        for number in range(count)
        for scene in scenes_of(family, _TEST_SEED, number, folder)
        if "hopping" not in scene.kinds
    ]
    lines = [["trained on", *_COLUMNS], ["---"] * (1 + len(_COLUMNS))]
    for name, keep in _TRAININGS.items():
        weights = fitted(found, _TRAINING_SEED, smooth=False, steps=_STEPS, keep=keep)
        errors = np.array([_error(scene, weights) for scene in tests])
        chosen = ([bool(holds(scene.kinds)) for scene in tests] for holds in _COLUMNS.values())
        lines.append([name, *(f"{np.nanmedian(errors[mask]):.0%}" for mask in chosen)])
    for cells in lines:
        print("|", " | ".join(cells), "|")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
