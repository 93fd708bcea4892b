"""How often the checks of `hmm` and `sensor` warn on data that fits, and name the cause on data that does not.

python -m benchmarks.misfit [SEEDS] prints the figures of docs/hmm.md and docs/sensors.md.
"""

import io
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from benchmarks.sizes import scaled
from wifiest import hmm, sensor
from wifiest._support.errors import WifiestWarning
from wifiest.hmm import GaussianHmm, Tone

Case = Callable[[int], object]

SEEDS, CASES = scaled((50, None), (1, 1))
# These take a second each, and a wrong model several, so they get one seed in so many.
SLOW, SLOW_SHARE, WRONG_SHARE = ("--states auto", "--theta"), 5, 25


def learn(samples: np.ndarray, **options: object) -> object:
    return hmm.learn_recording(io.BytesIO("\n".join(map(repr, samples.tolist())).encode()), **options)


def drawn(model: GaussianHmm, count: int, *, decimals: int = 6, **options: object) -> Case:
    options = {"states": len(model.levels)} | options
    return lambda seed: learn(model.simulate(count, seed=seed)[1].round(decimals), **options)


def with_noise(levels: list[float], noise: Callable[[np.random.Generator, int], np.ndarray], **options: object) -> Case:
    def case(seed: int) -> object:
        random = np.random.default_rng(seed)
        return learn(
            GaussianHmm(levels, 1e-12, 0.98).simulate(10_000, seed=random)[1] + noise(random, 10_000), **options
        )

    return case


def correlated(share: float, deviation: float) -> Callable[[np.random.Generator, int], np.ndarray]:
    return lambda random, count: lfilter([deviation * (1 - share**2) ** 0.5], [1, -share], random.normal(size=count))


def spiked(random: np.random.Generator, count: int) -> np.ndarray:
    return random.normal(0, 0.3, count) - 999 * (np.arange(count) == random.integers(count))


def filtered(truth: sensor.SensorModel, count: int, model: sensor.SensorModel | None = None, **options: object) -> Case:
    return lambda seed: sensor.filter_readings(
        sensor.simulate(truth, count, seed=seed)["value"], model or truth, **options
    )


def fitted(truth: sensor.SensorModel, count: int, states: int) -> Case:
    def case(seed: int) -> object:
        readings = sensor.simulate(truth, count, seed=seed)["value"]
        return sensor.fit(readings, sensor.guess_model(readings, states=states))

    return case


def sensed(noise: Callable[[np.random.Generator, np.ndarray], np.ndarray]) -> Case:
    def case(seed: int) -> object:
        random = np.random.default_rng(seed)
        return sensor.filter_readings(
            noise(random, sensor.simulate(EXAMPLE, 3000, seed=random)["level"].to_numpy()), EXAMPLE
        )

    return case


TWO = GaussianHmm([0, 1], 0.09, 0.98)
EXAMPLE = sensor.example_model(noise=0.2)
LATE = replace(EXAMPLE, interval=0.12)
MIXED = sensor.MixtureDelays([[0, 0.6], [0.2, 1.2, 1.9]], [[0.7, 0.3], [0.4, 0.6]])
RARE = [[0.999, 0.001], [0.1, 0.9]]

RIGHT: dict[str, dict[str, Case]] = {
    "hmm": {
        "two levels, 30,000 samples": drawn(TWO, 30_000),
        "300 samples": drawn(replace(TWO, transitions=0.9), 300),
        "noise twice the gap between the levels": drawn(GaussianHmm([0, 1], 4.0, 0.97), 30_000),
        "five uneven levels": drawn(GaussianHmm([0, 1, 2.5, 3.2, 7], 0.09, 0.95), 10_000),
        "a level held 1% of the time": drawn(replace(TWO, transitions=RARE), 30_000),
        "samples rounded to a third of the noise": drawn(TWO, 10_000, decimals=1),
        "hum and drift": drawn(
            replace(TWO, hum=[Tone(0.05, 0.8, 1)], drift=[0, 1e-4]), 10_000, frequencies=[0.05], drift_degree=1
        ),
        "`--unequal-noise`": drawn(replace(TWO, variance=[0.01, 0.64]), 10_000, unequal_noise=True),
        "`--independent`": drawn(replace(TWO, transitions=[[0.3, 0.7]] * 2), 10_000, independent=True),
        "`--forgetting 0.999`": drawn(TWO, 10_000, forgetting=0.999),
        "`--batch`": drawn(TWO, 5000, batch=True),
        "`--states auto`": drawn(GaussianHmm([0, 1, 2], 0.09, 0.98), 3000, states="auto"),
    },
    "sensor": {
        **{f"the example, noise {noise}": filtered(sensor.example_model(noise=noise), 3000) for noise in (0.1, 0.4, 1)},
        "200 readings": filtered(EXAMPLE, 200),
        "30,000 readings": filtered(EXAMPLE, 30_000),
        "a level held 1% of the time": filtered(replace(EXAMPLE, levels=[0, 1], transitions=RARE), 10_000),
        "Student's noise": filtered(replace(EXAMPLE, noise=sensor.Noise(0.2, density="student", shape=3)), 3000),
        "delay densities": filtered(replace(EXAMPLE, delays=MIXED), 8000),
        "H = 3, `--theta 0`": filtered(replace(EXAMPLE, interval=0.36), 8000, theta=0),
        "H = 10, `--theta 1 --centred`": filtered(LATE, 8000, theta=1, centred=True),
        "`fit --states 2`": fitted(replace(EXAMPLE, levels=[0, 1], transitions=[[0.9, 0.1], [0.2, 0.8]]), 3000, 2),
    },
}

# The words that must stand in the warning, and the case.
WRONG: dict[str, dict[str, tuple[str, Case]]] = {
    "hmm": {
        "three levels, learned as two": (
            "too few levels: 3",
            drawn(replace(TWO, levels=[0, 1, 2], transitions=0.98, initial=None), 10_000, states=2),
        ),
        "no levels": ("no levels", with_noise([0], correlated(0.9, 1))),
        "no levels, `--states auto`": ("no levels", with_noise([0], correlated(0.9, 1), states="auto")),
        "noise of 0.2 and 0.4": ("unequal noise", drawn(replace(TWO, variance=[0.04, 0.16]), 10_000)),
        "noise of 0.3, held at 0.2": ("more noise", drawn(TWO, 10_000, noise=0.2, learn=["levels", "transitions"])),
        "noise with a correlation of 0.5": ("correlated noise, as", with_noise([0, 1], correlated(0.5, 0.2))),
        "the same, `--states auto`": ("correlated noise, as", with_noise([0, 1], correlated(0.5, 0.2), states="auto")),
        "Student's noise": ("heavy tails", with_noise([0, 1], lambda random, count: 0.2 * random.standard_t(4, count))),
        "hum": ("hum at about 0.05", drawn(replace(TWO, hum=[Tone(0.05, 0.3)]), 10_000)),
        "drift": ("drift", drawn(replace(TWO, drift=[0, 5e-5]), 10_000)),
        "one sample of -999": ("sentinel", with_noise([0, 1], spiked)),
    },
    "sensor": {
        "noise of 0.3, not 0.2": ("more noise", filtered(replace(EXAMPLE, noise=0.3), 3000, EXAMPLE)),
        "delays three times as long": ("longer delays", filtered(replace(EXAMPLE, interval=0.33), 3000, EXAMPLE)),
        "more noise, with H = 10": (
            "more noise",
            filtered(replace(LATE, noise=0.3), 3000, LATE, theta=1, centred=True),
        ),
        "levels 0.2 higher": ("other levels", filtered(replace(EXAMPLE, levels=EXAMPLE.levels + 0.2), 3000, EXAMPLE)),
        "a slower signal": (
            "other transitions",
            filtered(replace(EXAMPLE, transitions=(EXAMPLE.transitions + np.eye(4)) / 2), 3000, EXAMPLE),
        ),
        "four levels, fitted as three": ("too few levels: 4", fitted(EXAMPLE, 3000, 3)),
        "no levels": ("no levels", sensed(lambda random, levels: 2.5 + correlated(0.9, 1)(random, len(levels)))),
        "noise that grows with the level": (
            "unequal",
            sensed(lambda random, levels: random.normal(levels, levels / 12)),
        ),
        "one reading of -999": (
            "sentinel",
            sensed(lambda random, levels: levels + spiked(random, len(levels)) * 2 / 3),
        ),
    },
}


def warnings_of(case: Case, seed: int) -> str:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", WifiestWarning)
        case(seed)
    return " ".join(str(each.message) for each in caught)


def main(seeds: int) -> None:
    for part, cases in RIGHT.items():
        print(f"\n| {part}: data that fits | runs | with a warning |\n|---|--:|--:|")
        for name, case in list(cases.items())[:CASES]:
            runs = max(seeds // SLOW_SHARE, 1) if any(words in name for words in SLOW) else seeds
            print(f"| {name} | {runs} | {sum(bool(warnings_of(case, seed)) for seed in range(runs))} |", flush=True)
        few = max(seeds // WRONG_SHARE, 1)
        print(f"\n| {part}: data that does not | runs with a warning, of {few} | that name the cause |\n|---|--:|--:|")
        for name, (words, case) in list(WRONG[part].items())[:CASES]:
            texts = [warnings_of(case, seed) for seed in range(few)]
            print(f"| {name} | {sum(map(bool, texts))} | {sum(words in text for text in texts)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else SEEDS)
