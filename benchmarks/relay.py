"""The compiled particle filter against the same algorithm in vectorised NumPy.

`python -m benchmarks.relay warnings` and `python -m benchmarks.relay intervals` print the tables of docs/relay.md.
`python -m benchmarks.relay defaults` repeats the second with the default chains, at ten times the cost.
"""

import sys
import warnings
from collections import Counter
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.comparison import Comparison, report
from benchmarks.sizes import scaled
from benchmarks.timing import in_turns
from scenes.peers.relay import numpy_log_likelihood
from wifiest import relay
from wifiest.relay.cautions import check_levels
from wifiest.relay.planning import plan

_TOKEN = {"iterations": 100}
ALPHA, BETA, SNR_DB, SYMBOLS = 0.98, 0.95, 15, 100


def _filters(particles: int) -> Comparison:
    model, rng = relay.RelayModel.from_snr(SNR_DB), np.random.default_rng(0)
    frame = relay.simulate(model, alpha=ALPHA, beta=BETA, symbols=SYMBOLS, seed=0).frame
    ours, peer = in_turns(
        partial(relay.log_likelihood, frame, model, alpha=ALPHA, beta=BETA, particles=particles, seed=rng),
        partial(numpy_log_likelihood, frame, model, ALPHA, BETA, particles, rng),
        rounds=scaled(100, 1),
    )
    work = f"relay particle filter, {particles:,} particles, {SYMBOLS} symbols"
    note = f"{particles * SYMBOLS / ours / 1e6:.0f} million particle-steps a second on one core"
    return Comparison(work, "vectorised NumPy", ours, peer, target=5, note=note)


def _samplers() -> Comparison:
    """The baseline is fair if it gets about as much CPU time: a ratio near 1."""
    model = relay.RelayModel.from_snr(SNR_DB)
    frame = relay.simulate(model, alpha=ALPHA, beta=BETA, symbols=SYMBOLS, seed=0).frame
    run = partial(relay.estimate, frame, model, chains=2, particles=512, workers=1, check_fit=False, seed=0)
    run = partial(run, **scaled({}, _TOKEN))
    ours, peer = in_turns(partial(run, method="pmcmc"), partial(run, method="gibbs"), rounds=scaled(3, 1))
    note = "by design the baseline gets as much time, or a little more"
    return Comparison("relay estimate, 2 chains", "its Gibbs baseline", ours, peer, target=0.9, note=note)


def measure() -> list[Comparison]:
    return [_filters(512), _filters(5000), _samplers()]


RADIO = {"carrier": 6e9, "symbol_rate": 1e4}


class Case(NamedTuple):
    """How frames are made, and what the estimator is told of them. A `told_snr` of None tells nothing."""

    frames: int
    fading: str
    snr: float
    told_fading: str
    told_snr: float | None
    speeds: tuple[float, float] = (80, 100)
    symbols: int = SYMBOLS
    pilot_every: int | None = None
    offset: float = 0.0  # cycles a symbol

    def coefficients(self) -> tuple[float, float]:
        return relay.jakes_coefficients(self.speeds[0] / 3.6, self.speeds[1] / 3.6, **RADIO)

    def model(self) -> relay.RelayModel:
        return relay.RelayModel() if self.told_snr is None else relay.RelayModel.from_snr(self.told_snr)

    def frame(self, rng: np.random.Generator) -> relay.Frame:
        (alpha, beta), model = self.coefficients(), relay.RelayModel.from_snr(self.snr)
        shape = {"symbols": self.symbols, "pilot_every": self.pilot_every}
        frame = relay.simulate(model, alpha=alpha, beta=beta, fading=self.fading, seed=rng, **shape).frame
        return relay.Frame(frame.pilots, frame.received * np.exp(2j * np.pi * self.offset * np.arange(self.symbols)))

    def streams(self) -> list[np.random.Generator]:
        return np.random.default_rng(list(repr(self[1:]).encode())).spawn(scaled(self.frames, 1))

    def __str__(self) -> str:
        usual = self._field_defaults
        unusual = "".join(f", {name} {value}" for name in usual if (value := getattr(self, name)) != usual[name])
        told = f"{self.told_fading}, " + ("no SNR" if self.told_snr is None else f"{self.told_snr} dB")
        return f"| {self.fading}, {self.snr} dB{unusual} | {told} | {self.frames}"


RIGHT_MODELS = [
    Case(199, "ar1", 10, "ar1", 10),
    Case(80, "jakes", 10, "jakes", 10),
    *(Case(10, fading, snr, fading, snr) for fading in ("ar1", "jakes") for snr in (0, 25)),
    *(Case(10, fading, 10, "auto", None) for fading in ("ar1", "jakes")),
    *(Case(10, fading, 20, fading, 20, speeds=(5, 5)) for fading in ("ar1", "jakes")),
    *(Case(10, fading, 15, fading, 15, pilot_every=4) for fading in ("ar1", "jakes")),
]
WRONG_MODELS = [
    *(Case(10, "jakes", snr, "ar1", snr) for snr in (5, 10, 15)),
    Case(10, "ar1", 10, "jakes", 10),
    Case(10, "ar1", 10, "ar1", 15),
    Case(10, "ar1", 15, "ar1", 10),
    Case(10, "ar1", 10, "ar1", 10, offset=0.05),
]
# One short chain, unchecked, allows many frames. Its intervals are a little too narrow.
BRIEF: dict[str, Any] = {"chains": 1, "iterations": 1000, "check_fit": False}
ESTIMATES = [
    Case(61, "jakes", 10, "jakes", 10),
    Case(12, "jakes", 10, "ar1", 10),
    Case(8, "jakes", 10, "auto", None),
    Case(8, "ar1", 10, "auto", None),
]
CAUSES = {"--fading": "fading", "than stated": "noise", "offset": "offset", "scale": "scale", "settled": "chains"}


def _causes(caught: list[warnings.WarningMessage]) -> set[str]:
    return {next(cause for words, cause in CAUSES.items() if words in str(one.message)) for one in caught}


def _tally(frames: list[set[str]]) -> str:
    counts = Counter(cause for causes in frames for cause in causes)
    return f"{sum(map(bool, frames))} | {', '.join(f'{cause} {count}' for cause, count in counts.most_common())}"


def count_warnings() -> None:
    """All the checks that an estimate makes before its chains start."""
    print("| frames of | told | frames | warned | causes |\n|---|---|--:|--:|---|")
    for case in scaled(RIGHT_MODELS + WRONG_MODELS, WRONG_MODELS[:1]):
        causes = []
        for rng in case.streams():
            with warnings.catch_warnings(record=True, action="always") as caught:
                frame = case.frame(rng)
                check_levels(frame, case.model())
                plan(frame, case.model(), case.told_fading, 2, rng, check_fit=True)
            causes.append(_causes(caught))
        print(f"{case} | {_tally(causes)} |", flush=True)


def score_intervals(**effort: Any) -> None:
    """Whole estimates. Only those at the default effort have their warnings counted."""
    print("| frames of | told | frames | warned | causes | intervals: held, median and largest width |")
    print("|---|---|--:|--:|---|---|")
    for case in scaled(ESTIMATES, ESTIMATES[:1]):
        truth = {"product": np.prod(case.coefficients()), "snr_db": case.snr}
        truth |= {"source_speed_kmh": case.speeds[0], "relay_speed_kmh": case.speeds[1]}
        causes, tables = [], []
        for rng in case.streams():
            with warnings.catch_warnings(record=True, action="always") as caught:
                frame = case.frame(rng)
                found = relay.estimate(
                    frame, case.model(), fading=case.told_fading, workers=1, seed=rng, **scaled(effort, effort | _TOKEN)
                )
            causes.append(_causes(caught))
            tables += [found.coefficients, found.doppler(**RADIO)]
        scores = []
        for name, rows in pd.concat(tables).groupby("parameter", sort=False):
            if name in truth:
                held, widths = (rows.low <= truth[name]) & (truth[name] <= rows.high), rows.high - rows.low
                scores.append(f"{name} {held.sum()}, {widths.median():.3g}, {widths.max():.3g}")
        print(f"{case} | {' | ' if effort else _tally(causes)} | {'; '.join(scores)} |", flush=True)


if __name__ == "__main__":
    tables = {
        "": lambda: report(measure()),
        "warnings": count_warnings,
        "intervals": partial(score_intervals, **BRIEF),
        "defaults": score_intervals,
    }
    tables.get(" ".join(sys.argv[1:]), partial(sys.exit, __doc__))()
