"""Which scenes the two networks learn from, how much each counts, and for how long they learn."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from training.examples import Examples, examples_of
from training.fitting import fit
from training.scenes import Scene, scenes_of
from training.sniffers import dimmed
from wifiest.estimators.auto.network import Weights

SCENES = {
    "busy": 3600,
    "home": 1500,
    "lone": 600,
    "saturated": 1000,
    "crowded": 140,
    "unsaturated": 800,
    "adapted": 900,
    "distant": 500,
    "paced": 3000,
    "beside": 500,
    "starving": 600,
    "overload": 600,
    "mixed": 300,
    "broadcast": 700,
    "quiet": 200,
    "ns-3": 420,
    "ns-3-starving": 260,
    "ns-3-mixed": 80,
    "ns-3-reuse": 40,
}
_WIDTHS = {False: (80, 32), True: (80, 48)}  # of the layers, online and with hindsight
_STEPS = {False: 150_000, True: 60_000}
_WEIGHTS = {
    "ns-3": 2.5,  # its scenes are few, and the only ones that this project did not model
    "saturated": 6.0,  # they can be counted almost exactly, so small errors there would otherwise not be felt
    "crowded": 6.0,
    "beside": 4.0,
    "adapted": 2.5,
    "unsaturated": 2.0,  # under light load each row is mostly luck, so it takes more of them to show a bias
    "lone": 3.0,  # the one kind of network whose true count is known on real hardware
    "broadcast": 2.0,
}


def trained(seed: int, folder: Path) -> list[Weights]:
    """The online network, and the one with hindsight."""
    jobs = [(family, seed, number, folder) for family in reversed(SCENES) for number in range(SCENES[family])]
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(_make, jobs, chunksize=4))
        return list(pool.map(partial(_train, seed, folder), (False, True)))


def _make(job: tuple[str, int, int, Path]) -> None:
    scenes_of(*job)


def _train(seed: int, folder: Path, smooth: bool) -> Weights:
    return fitted(gathered(seed, folder, smooth=smooth), seed, smooth=smooth)


def gathered(seed: int, folder: Path, *, smooth: bool) -> Examples:
    return Examples.joined(_examples(seed, folder, smooth))


def _examples(seed: int, folder: Path, smooth: bool) -> Iterator[Examples]:
    random = np.random.default_rng(seed)
    for family in SCENES:
        for number in range(SCENES[family]):
            for scene in scenes_of(family, seed, number, folder):
                seen = replace(scene, exchanges=dimmed(scene.exchanges, random))
                if examples := examples_of(seen, random, smooth=smooth, more=_emphasis(scene) ** 0.5):
                    yield examples._replace(weight=examples.weight * _emphasis(scene))


def fitted(examples: Examples, seed: int, *, smooth: bool) -> Weights:
    report = partial(print, "hindsight:" if smooth else "online:", flush=True)
    return fit(examples, _WIDTHS[smooth], _STEPS[smooth], np.random.default_rng(seed), report)


def _emphasis(scene: Scene) -> float:
    return _WEIGHTS.get(scene.kinds[0], 1.0)
