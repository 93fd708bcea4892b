"""Batch estimates of a Gaussian model: a first guess, and Baum-Welch."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from wifiest._support.checks import check_count
from wifiest._support.errors import InputError
from wifiest.hmm._gaussian import (
    MAX_DRIFT_DEGREE,
    USUAL_PARAMETERS,
    GaussianHmm,
    Tone,
    check_parameters,
    check_samples,
)
from wifiest.hmm._inference import has_converged, reestimate
from wifiest.hmm._recursions import Floats

_SAMPLES_A_STATE = 5
_FREQUENCY_SEARCH = 0.02


@dataclass(frozen=True)
class GaussianFit:
    """`models[n]` is the model after n passes, and `history[n]` its log-likelihood, for all but the last."""

    models: tuple[GaussianHmm, ...]
    history: Floats
    converged: bool

    @property
    def model(self) -> GaussianHmm:
        return self.models[-1]


def baum_welch_gaussian(
    model: GaussianHmm,
    samples: ArrayLike,
    *,
    learn: Collection[str] = USUAL_PARAMETERS,
    independent: bool = False,
    passes: int = 100,
    tolerance: float = 1e-4,
) -> GaussianFit:
    """Re-estimate `model` until a pass gains less log-likelihood than `tolerance`.

    Frequencies and the drift's constant stay as given, and amplitudes and phases are learned only together.
    """
    values, names = check_samples(samples), check_parameters(learn)
    _check_enough(values, len(model.levels))
    models, history = [model], []
    for _ in range(check_count("passes", passes, 1, 100_000)):
        posterior, transitions = reestimate(model.initial, model.transitions, model.log_likelihoods(values))
        if "transitions" in names and independent:
            shares = posterior.smoothed.mean(axis=0)
            model = replace(model, initial=shares, transitions=np.tile(shares, (len(shares), 1)))
        elif "transitions" in names:
            model = replace(model, initial=posterior.smoothed[0], transitions=transitions)
        model = _fit_emissions(model, values, posterior.smoothed, names)
        models.append(model)
        history.append(posterior.log_likelihood)
        if has_converged(history, tolerance):
            break
    return GaussianFit(tuple(models), np.array(history), has_converged(history, tolerance))


def guess_model(
    samples: ArrayLike,
    states: int,
    *,
    frequencies: Sequence[float] = (),
    drift_degree: int = 0,
    refine_frequencies: bool = False,
) -> GaussianHmm:
    """A model to start from, with rising levels: the best of three short runs of Baum-Welch.

    `refine_frequencies` moves each frequency to the highest peak of the spectrum within 2% of it.
    """
    values, states = check_samples(samples), check_count("states", states, 1, 256)
    degree = check_count("drift_degree", drift_degree, 0, MAX_DRIFT_DEGREE)
    _check_enough(values, states)
    hum = [Tone(frequency) for frequency in frequencies]
    if refine_frequencies:
        hum = [Tone(_spectral_peak(values, tone.frequency)) for tone in hum]
    flat = GaussianHmm([0.0], float(np.nanvar(values)), 1.0, hum=hum, drift=np.zeros(degree + 1 if degree else 0))
    flat = _fit_emissions(flat, values, np.ones((len(values), 1)), frozenset(USUAL_PARAMETERS))
    rest = (values - flat.interference(len(values)))[~np.isnan(values)]
    middles = (np.arange(states) + 0.5) / states
    low, high = np.quantile(rest, [0.01, 0.99])
    starts = np.quantile(rest, middles), low + (high - low) * middles, np.linspace(rest.min(), rest.max(), states)
    fits = [
        baum_welch_gaussian(
            GaussianHmm(levels, flat.variance / states**2, 0.9, hum=flat.hum, drift=flat.drift), values, passes=30
        )
        for levels in starts
    ]
    best = max(fits, key=lambda fit: fit.history[-1]).model
    order = np.argsort(best.levels)
    transitions = 0.99 * best.transitions[np.ix_(order, order)] + 0.01 / states  # what was not seen yet may still come
    return GaussianHmm(best.levels[order], best.variance, transitions, hum=best.hum, drift=best.drift)


def _check_enough(values: Floats, states: int) -> None:
    seen = values[~np.isnan(values)]
    if len(seen) < _SAMPLES_A_STATE * states:
        raise InputError(
            f"{len(seen)} samples are too few to learn {states} states. Give at least {_SAMPLES_A_STATE * states}."
        )
    if seen.min() == seen.max():
        raise InputError(f"All {len(seen)} samples are {seen[0]:g}, so no model can be fitted. Check the column.")


def _spectral_peak(values: Floats, frequency: float) -> float:
    size = 64 << min(len(values), 1 << 16).bit_length()
    spectrum = abs(np.fft.rfft(np.nan_to_num(values[: 1 << 16] - np.nanmean(values)), size))
    grid = np.fft.rfftfreq(size)
    near = (abs(grid - frequency) <= _FREQUENCY_SEARCH * frequency) & (grid < 0.5)
    return float(grid[near][spectrum[near].argmax()]) if near.any() else frequency


def _fit_emissions(model: GaussianHmm, values: Floats, posterior: Floats, names: frozenset[str]) -> GaussianHmm:
    """The M step: weighted least squares for the changes of levels, hum and drift together, and then the variance."""
    steps, states = posterior.shape
    seen = ~np.isnan(values)
    weights, basis = posterior[seen], _basis(model, steps)[seen]
    errors = (values - model.interference(steps))[seen, None] - model.levels
    weighted = weights * errors
    normal = np.block([[np.diag(weights.sum(axis=0)), weights.T @ basis], [basis.T @ weights, basis.T @ basis]])
    gradient = np.concatenate([weighted.sum(axis=0), basis.T @ weighted.sum(axis=1)])
    sizes = [states, 2 * len(model.hum), len(model.drift[1:])]
    free = np.repeat(["levels" in names, {"amplitudes", "phases"} <= names, "drift" in names], sizes)
    change = np.zeros(len(free))
    change[free] = np.linalg.lstsq(normal[np.ix_(free, free)], gradient[free], rcond=None)[0]
    levels, waves, powers = np.split(change, np.cumsum(sizes)[:-1])
    errors -= levels + (basis @ change[states:])[:, None]
    # Without a floor, samples that take only as many values as there are states would drive the variance to zero.
    variance = max((weights * errors**2).sum() / len(errors), 1e-18 * values[seen].var())
    return replace(
        model,
        levels=model.levels + levels,
        variance=variance if "variance" in names else model.variance,
        hum=tuple(_plus(tone, complex(*wave)) for tone, wave in zip(model.hum, waves.reshape(-1, 2), strict=True)),
        drift=model.drift + np.append(0.0, powers) / float(steps) ** np.arange(len(powers) + 1),
    )


def _basis(model: GaussianHmm, steps: int) -> Floats:
    """Columns of a sine and a cosine for each tone, and then the powers of time as a share of the whole."""
    times = np.arange(steps)
    waves = [wave(2 * np.pi * tone.frequency * times) for tone in model.hum for wave in (np.sin, np.cos)]
    powers = [(times / steps) ** power for power in range(1, len(model.drift))]
    return np.array(waves + powers).reshape(-1, steps).T


def _plus(tone: Tone, phasor: complex) -> Tone:
    total = tone.amplitude * np.exp(1j * tone.phase) + phasor
    return Tone(tone.frequency, float(abs(total)), float(np.angle(total))) if phasor else tone
