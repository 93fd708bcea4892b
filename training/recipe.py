"""Which scenes the two networks learn from, how much each counts, and for how long they learn."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from training.examples import Examples, examples_of
from training.fitting import fit
from training.scenes import Scene, scenes_of
from wifiest.estimators.auto.network import Weights

SCENES = {"builtin": 4000, "classic": 1200, "studies": 500, "ns-3": 320}
_WIDTHS = {False: (80, 32), True: (80, 48)}  # of the layers, online and with hindsight
_STEPS = {False: 55_000, True: 32_000}
_NS3_WEIGHT = 2.5  # its scenes are few, and the only ones that this project did not model
_SATURATED_WEIGHT = 6.0  # they can be counted almost exactly, so small errors there would otherwise not be felt

Labelled = list[tuple[list[str], Examples]]  # with the kinds of each scene


def trained(seed: int, folder: Path) -> dict[str, np.ndarray]:
    """The contents of the weights file."""
    jobs = [(family, seed, number, folder) for family in reversed(SCENES) for number in range(SCENES[family])]
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(_make, jobs, chunksize=4))
        both = pool.map(partial(_train, seed, folder), (False, True))
        return {
            f"{prefix}/{name}": value.astype(np.float16)
            for prefix, weights in zip(("online", "hindsight"), both, strict=True)
            for name, value in weights.items()
        }


def _make(job: tuple[str, int, int, Path]) -> None:
    scenes_of(*job)


def _train(seed: int, folder: Path, smooth: bool) -> Weights:
    return fitted(gathered(seed, folder, smooth=smooth), seed, smooth=smooth)


def gathered(seed: int, folder: Path, *, smooth: bool) -> Labelled:
    random, found = np.random.default_rng(seed), []
    for family in SCENES:
        for number in range(SCENES[family]):
            for scene in scenes_of(family, seed, number, folder):
                if examples := examples_of(scene, random, smooth=smooth, more=_emphasis(scene) ** 0.5):
                    found.append((scene.kinds, examples._replace(weight=examples.weight * _emphasis(scene))))
    return found


def fitted(
    found: Labelled, seed: int, *, smooth: bool, steps: int = 0, keep: Callable[[list[str]], bool] = bool
) -> Weights:
    examples = Examples.joined([examples for kinds, examples in found if keep(kinds)])
    report = partial(print, "hindsight:" if smooth else "online:", flush=True)
    return fit(examples, _WIDTHS[smooth], steps or _STEPS[smooth], np.random.default_rng(seed), report)


def _emphasis(scene: Scene) -> float:
    is_textbook = "classic" in scene.kinds and "saturated" in scene.kinds
    return _NS3_WEIGHT if "ns-3" in scene.kinds else _SATURATED_WEIGHT if is_textbook else 1.0
