"""Other accounts of samples that a Gaussian model does not fit. The one with the lowest BIC names the likely cause."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wifiest.hmm.gaussian import GaussianHmm
from wifiest.hmm.gaussian_fit import GaussianFit, improve, parameter_count
from wifiest.hmm.guess import MOST_CHOSEN, Search, best_fit
from wifiest.hmm.inference import Smoothed, first_rows, reestimate
from wifiest.hmm.recursions import Floats, Integers

NO_LEVELS = "the signal has no levels: it wanders smoothly, like correlated noise"
_ORDERS = (1, 2, 8)  # of the autoregressions that stand for a signal without levels
_MORE_STATES = 6
_MOST_PAIRED = 8  # states; correlated noise needs a chain of their pairs
_FREEDOMS = (3, 8)  # of Student's distribution: very heavy tails, and mildly heavy ones
_ROUNDS = 8  # of EM; a rival need only come near its best
_PASSES, _TOLERANCE = 30, 0.01


class Rival(NamedTuple):
    bic: float
    cause: str
    remedy: str


def listed(values: Floats, scale: float) -> str:
    """The values, to a tenth of `scale` or finer."""
    decimals = 1 - math.floor(math.log10(scale))
    return ", ".join(f"{round(value, decimals) + 0.0:.12g}" for value in values.tolist())


def autoregression(values: Floats) -> tuple[float, int]:
    """The log-likelihood and the parameters of the best account without levels, one sample from those before it."""
    centred, count = values - np.nanmean(values), np.isfinite(values).sum()
    windows = sliding_window_view(np.append(np.zeros(max(_ORDERS)), np.nan_to_num(centred)), max(_ORDERS) + 1)
    rows, fits = windows[np.isfinite(values)], []
    for order in _ORDERS:
        past = rows[:, -1 - order : -1]
        errors = rows[:, -1] - past @ np.linalg.lstsq(past, rows[:, -1], rcond=None)[0]
        fits.append((-count / 2 * (math.log(math.tau * np.mean(errors**2) + 1e-300) + 1), order + 2))
    return max(fits, key=lambda fit: 2 * fit[0] - fit[1] * math.log(count))


@dataclass(frozen=True)
class Evidence:
    """Stretches of samples without hum or drift, end to end."""

    values: Floats
    lengths: Integers

    @property
    def count(self) -> int:
        return int(np.isfinite(self.values).sum())

    def refit(self, model: GaussianHmm) -> GaussianFit:
        return improve(model, self.values, self.lengths, passes=_PASSES, tolerance=_TOLERANCE)

    def posterior(self, model: GaussianHmm, table: Floats | None = None) -> Smoothed:
        table = model.log_likelihoods(self.values) if table is None else table
        return reestimate(model.initial, model.transitions, table, self.lengths)[0]

    def bic(self, log_likelihood: float, parameters: int) -> float:
        return parameters * math.log(self.count) - 2 * log_likelihood


def other_levels(evidence: Evidence, model: GaussianHmm) -> Iterator[Rival]:
    states, search = len(model.levels), Search.of(evidence.values, evidence.lengths)
    noises = (True,) if model.has_unequal_noise else (False, True)
    if states > 1:
        fit = best_fit([evidence.refit(replace(model, variance=model.variances)), search.best(states, True, 0.0)])
        if not model.has_unequal_noise:
            deviations = np.sqrt(fit.model.variances[fit.model.levels.argsort()])
            cause = f"unequal noise: its deviation is about {listed(deviations, deviations.min())} at the rising levels"
            yield Rival(fit.bic, cause, "Add --unequal-noise.")
        fit = search.best(states, model.has_unequal_noise, 0.0)
        yield Rival(fit.bic, f"a poor start: the levels {_levels(fit)} fit better", "Start from these with --levels.")
    if states < MOST_CHOSEN:
        fit = best_fit(search.growing(range(states + 1, min(states + _MORE_STATES, MOST_CHOSEN) + 1), noises))
        more = len(fit.model.levels)
        flags = f"--states {more} --unequal-noise" if fit.model.has_unequal_noise else f"--states {more}"
        yield Rival(fit.bic, f"too few levels: {more} fit better, near {_levels(fit)}", f"Try {flags}.")


def other_noise(evidence: Evidence, model: GaussianHmm) -> Iterator[Rival]:
    bic = evidence.bic(*autoregression(evidence.values))
    yield Rival(bic, f"that {NO_LEVELS}", "The states only cut its range into bands.")
    yield _heavy_tails(evidence, model)
    if 1 < len(model.levels) <= _MOST_PAIRED:
        yield _correlated_noise(evidence, model)
    frequency = _strongest_tone(evidence, model)
    cause = f"hum at about {frequency:.3g} cycles a sample"
    yield Rival(_bic_without_wave(evidence, model, frequency), cause, "Remove it with --hum and --learn-frequencies.")
    cause = "drift: the levels move together over time"
    yield Rival(_bic_without_wave(evidence, model, 0.0), cause, "Try --drift 1, or --forgetting 0.999.")


def _levels(fit: GaussianFit) -> str:
    return listed(np.sort(fit.model.levels), fit.model.variances.max() ** 0.5)


def _heavy_tails(evidence: Evidence, model: GaussianHmm) -> Rival:
    squares, best = np.square(evidence.values[:, None] - model.levels), -math.inf
    for freedom in _FREEDOMS:
        variance = model.variances.mean() * (freedom - 2) / freedom
        constant = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2) - math.log(math.pi * freedom) / 2
        for _ in range(_ROUNDS):
            ratios = squares / (freedom * variance)
            posterior = evidence.posterior(
                model, constant - (math.log(variance) + (freedom + 1) * np.log1p(ratios)) / 2
            )
            variance *= (freedom + 1) * np.nansum(posterior.smoothed * ratios / (1 + ratios)) / evidence.count
        best = max(best, posterior.log_likelihood)
    return Rival(
        evidence.bic(best, parameter_count(model) + 1),
        "noise with heavy tails, whose large values pass for changes of level",
        "`wifiest sensor` takes Student's noise.",
    )


def _correlated_noise(evidence: Evidence, model: GaussianHmm) -> Rival:
    """Noise that keeps a share of its last value. The chain's states are pairs: the last level and this one."""
    states = len(model.levels)
    errors = evidence.values[:, None] - model.levels
    earlier = np.nan_to_num(np.roll(errors, 1, axis=0))
    earlier[first_rows(evidence.lengths)] = 0
    now, before = np.tile(errors, states), earlier.repeat(states, axis=1)
    moves = np.einsum("a,bc,cd->abcd", np.ones(states), np.eye(states), model.transitions).reshape(states**2, -1)
    initial, share, variance = (model.transitions / states).ravel(), 0.0, model.variances.mean()
    for _ in range(_ROUNDS):
        table = -(np.square(now - share * before) / variance + math.log(math.tau * variance)) / 2
        posterior, moves = reestimate(initial, moves, table, evidence.lengths)
        share = np.nansum(posterior.smoothed * now * before) / (np.vdot(posterior.smoothed, before**2) + 1e-300)
        variance = np.nansum(posterior.smoothed * np.square(now - share * before)) / evidence.count + 1e-300
    return Rival(
        evidence.bic(posterior.log_likelihood, parameter_count(model) + 1),
        f"correlated noise, as after a low-pass filter: neighbours have a correlation of {share:.2f}",
        "Keep only every few samples.",
    )


def _strongest_tone(evidence: Evidence, model: GaussianHmm) -> float:
    errors = np.nan_to_num(evidence.values - evidence.posterior(model).smoothed @ model.levels)
    grid, width = np.fft.rfftfreq(len(errors)), 1 / evidence.lengths.max()
    rough = grid[np.argmax(abs(np.fft.rfft(errors)) * (grid >= min(2 * width, grid[-1])))]
    near = rough + width * np.linspace(-1, 1, 21)  # the jumps of phase between stretches blur the line
    return float(max(near, key=lambda frequency: np.square(_wave(errors, evidence.lengths, frequency)).sum()))


def _wave(series: Floats, lengths: Integers, frequency: float) -> Floats:
    """The part of each stretch that has this frequency; at 0, its mean."""
    turns, firsts = np.exp(1j * math.tau * frequency * np.arange(len(series))), first_rows(lengths)
    counts = np.add.reduceat(np.isfinite(series), firsts).clip(1)
    phasors = np.add.reduceat(np.nan_to_num(series) * turns.conj(), firsts) / counts
    return (2 if frequency else 1) * (phasors.repeat(lengths) * turns).real


def _bic_without_wave(evidence: Evidence, model: GaussianHmm, frequency: float) -> float:
    values, lengths = evidence.values, evidence.lengths
    rest = Evidence(values - _wave(values - np.nanmean(values), lengths, frequency), lengths)
    if not np.nanvar(rest.values) > 0:
        return math.inf
    fit = Search.of(rest.values, lengths).best(len(model.levels), model.has_unequal_noise, 0.0)
    for _ in range(_ROUNDS):
        signal = rest.posterior(fit.model).smoothed @ fit.model.levels
        rest = Evidence(values - _wave(values - signal, lengths, frequency), lengths)
        fit = improve(fit.model, rest.values, lengths, passes=2)
    return fit.bic + evidence.bic(0.0, len(lengths) * (2 if frequency else 1))
