"""Baum-Welch: fitting the signal, the noise and the delay chain to a recording."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from wifiest._support.checks import check_count
from wifiest._support.errors import InputError, SettingError, warn
from wifiest.sensor import _kernels as kernels
from wifiest.sensor._chains import MOST_STATES
from wifiest.sensor._clusters import cluster_labels, transition_shares
from wifiest.sensor._evidence import as_readings, level_likelihoods
from wifiest.sensor._passes import Passes, Progress
from wifiest.sensor._window import window_chain
from wifiest.sensor.delays import MOST_SPREAD, MarkovDelays
from wifiest.sensor.model import SensorModel
from wifiest.sensor.noise import Density, Noise

_READINGS_PER_STATE = 10
_LEAST_SCALE = 1e-6  # of the readings' range: exact readings would drive the likelihood to infinity


@dataclass(frozen=True, eq=False)
class Fit:
    """`log_likelihoods` holds that of the starting model, and then one for each iteration."""

    model: SensorModel
    log_likelihoods: np.ndarray = field(repr=False)
    converged: bool


@dataclass(frozen=True)
class _Expectations:
    log_likelihood: float
    shown: np.ndarray
    signal_moves: np.ndarray
    delay_moves: np.ndarray


def guess_model(readings: ArrayLike, *, states: int, spread: int = 1, interval: float = 1.0) -> SensorModel:
    """A start for `fit` from the readings alone: clustered levels, and a delay for each place up to `spread`."""
    check_count("The number of states", states, 2, MOST_STATES)
    check_count("The spread", spread, 0, MOST_SPREAD)
    if not 0 < interval < np.inf:
        raise SettingError(f"The interval must be a positive number, not {interval}.")
    values = _enough(as_readings(readings), states)
    values = values[~np.isnan(values)]
    labels = cluster_labels(values, states)
    levels = np.bincount(labels, values) / np.bincount(labels)
    scale = max(np.std(values - levels[labels]), np.diff(levels).min() / 100)
    places = np.arange(spread + 1)
    shares = 0.5**places / (0.5**places).sum()
    delays = MarkovDelays(interval * places * (1 + 0.5 / (spread + 1)), 0.75 * shares + 0.25 * np.eye(spread + 1))
    return SensorModel(levels, transition_shares(labels, states), noise=scale, delays=delays, interval=interval)


def fit(
    readings: ArrayLike,
    start: SensorModel,
    *,
    theta: int | None = None,
    centred: bool = False,
    keep_delays: bool = False,
    iterations: int = 200,
    tolerance: float = 1e-6,
    progress: Progress | None = None,
) -> Fit:
    """Improve the levels, the noise scale and both transition matrices of `start`; zeros in the matrices stay.

    The delays themselves stay too, since the order of arrival says next to nothing about them, and with `keep_delays`
    so do their transitions. It stops when an iteration gains less than `tolerance` in log-likelihood for each reading.
    """
    if iterations < 1:
        raise SettingError(f"There must be at least 1 iteration, not {iterations}.")
    values = _enough(as_readings(readings), len(start.levels))
    model, expected = start, _expect(values, start, theta, centred)
    history, converged = [expected.log_likelihood], False
    while len(history) <= iterations and not converged:
        model = _maximise(values, model, expected, keep_delays)
        expected = _expect(values, model, theta, centred)
        converged = expected.log_likelihood - history[-1] < tolerance * len(values)
        history.append(expected.log_likelihood)
        if progress:
            progress(len(history) - 1, iterations)
    if not converged:
        warn(f"The fit was still improving after {iterations} iterations. Allow more, or fit again from this model.")
    if (visits := expected.shown.sum(axis=0)).min() < _READINGS_PER_STATE:
        warn(
            f"The level {model.levels[visits.argmin()]:g} rests on only {visits.min():.0f} readings. Try fewer states."
        )
    return Fit(model, np.array(history), converged)


def _enough(readings: np.ndarray, states: int) -> np.ndarray:
    present = readings[~np.isnan(readings)]
    if len(present) < _READINGS_PER_STATE * states:
        raise InputError(
            f"{len(present)} readings are too few to fit {states} levels. Record at least "
            f"{_READINGS_PER_STATE * states}, and better some thousands."
        )
    if (distinct := len(np.unique(present))) < states:
        raise InputError(
            f"The readings take only {distinct} values, so {states} levels cannot be fitted. Ask for fewer."
        )
    return readings


def _expect(readings: np.ndarray, model: SensorModel, theta: int | None, centred: bool) -> _Expectations:
    chain = window_chain(model, theta, centred, history=len(readings))
    likelihoods, peaks = level_likelihoods(readings, model)
    passes = Passes(chain, likelihoods)
    shown, visits = np.empty_like(likelihoods), np.zeros_like(passes.scratch)
    for block in passes.smoothed():
        counted = visits if block.span.start else np.zeros_like(visits)
        span = block.span
        kernels.expect(chain.steps, likelihoods[span], block.past, block.future, passes.scratch, shown[span], counted)
    moves = visits.reshape(-1, *(chain.signal_states, chain.delay_states) * 2).sum(axis=0)
    log_likelihood = float(peaks.sum() + np.log(passes.scales).sum())
    return _Expectations(log_likelihood, shown, moves.sum(axis=(1, 3)), moves.sum(axis=(0, 2)))


def _maximise(readings: np.ndarray, model: SensorModel, expected: _Expectations, keep_delays: bool) -> SensorModel:
    present = ~np.isnan(readings)
    levels, noise = _levels_and_noise(readings[present], expected.shown[present], model)
    delays = model.delays
    if not keep_delays:
        delays = dataclasses.replace(delays, transitions=_shares(expected.delay_moves, delays.transitions))
    transitions = _shares(expected.signal_moves, model.transitions)
    return SensorModel(levels, transitions, noise=noise, delays=delays, interval=model.interval)


def _shares(moves: np.ndarray, before: np.ndarray) -> np.ndarray:
    counts = moves + 1e-12 * (before > 0)  # what was possible stays possible
    return counts / counts.sum(axis=1, keepdims=True)


def _levels_and_noise(readings: np.ndarray, shown: np.ndarray, model: SensorModel) -> tuple[np.ndarray, Density]:
    noise, least = model.noise, _LEAST_SCALE * float(np.ptp(readings))
    if isinstance(noise, Noise) and noise.is_gaussian:
        levels = readings @ shown / shown.sum(axis=0)
        variance = np.vdot(shown, np.square(readings[:, None] - levels)) / len(readings)
        return levels, Noise(max(np.sqrt(variance), least))

    def score(density: Density, residuals: np.ndarray, weights: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            return float(np.vdot(weights, density.logpdf(residuals).clip(-1e12, 1e12)))

    reach = noise.scale if isinstance(noise, Noise) else np.ptp(model.levels) / len(model.levels)
    levels = model.levels.copy()
    for state, weights in enumerate(shown.T):
        residuals = readings - levels[state]
        levels[state] += reach * _best_step(lambda step: score(noise, residuals - reach * step, weights))  # noqa: B023
    if not isinstance(noise, Noise):
        return levels, noise
    residuals = readings[:, None] - levels
    growth = _best_step(lambda step: score(noise, residuals / np.exp(step), shown) - len(readings) * step)
    return levels, dataclasses.replace(noise, scale=max(noise.scale * np.exp(growth), least))


def _best_step(score: Callable[[float], float]) -> float:
    """The step between -1 and 1 with the highest score, or 0 if the search finds nothing better."""
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(lambda step: -score(step), bounds=(-1, 1), method="bounded", options={"xatol": 1e-4})
    return float(found.x) if -found.fun > score(0.0) else 0.0
