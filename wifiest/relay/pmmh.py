"""Adaptive particle marginal Metropolis-Hastings: the paper's Algorithm 1."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import logsumexp

from wifiest.relay.chain import Chain, Effort, log_prior, prior_shapes, starting_speeds
from wifiest.relay.filter import ParticleFilter
from wifiest.relay.link import Link, relink
from wifiest.relay.model import LEAST_SNR, MOST_SNR, RelayModel, at_snr, snr_of
from wifiest.relay.paths import draw_channels
from wifiest.relay.vector import new_key

_ADAPTIVE_SHARE = 0.95
_LEAP_SHARE, _SWAP_SHARE = 0.6, 0.1  # of all moves, and of the others
_LEAP_FREEDOM = 3  # of Student's t, whose tails must be heavier than the posterior's
# How far a leap reaches in the logarithm of the speed and in the SNR's share: at first, and if the walk has stuck.
_FIRST_REACH, _LEAST_REACH = (1.0, 0.1), (0.1, 0.005)
_FIRST_SPEED = 0.2
_ADAPT_EVERY = 25
_START_SCATTER = 3.0  # dB about a first guess of the SNR, so that the chains start apart


class _Proposal:
    """The mixture (9), and two moves along the ridge on which the samples barely tell the two speeds apart.

    A swap exchanges them. A leap forgets the present place: it splits the speed between the hops at random, and
    draws the rest from a fit to the walk so far. Leaps also reach the long tail towards fast fading.
    """

    def __init__(self, start: np.ndarray) -> None:
        size = start.size
        self._step = self._fixed_step = 0.1 / math.sqrt(size) * np.eye(size)
        self._centre, self._reach = np.append(math.log(_FIRST_SPEED), start[2:]), np.diag(_FIRST_REACH[: size - 1])

    def adapt(self, history: np.ndarray) -> None:
        """Learn from the later half of the walk, which has forgotten the start."""
        recent, size = history[len(history) // 2 :].T, history.shape[1]
        self._step = 2.38 / math.sqrt(size) * np.linalg.cholesky(np.cov(recent) + 1e-5 * np.eye(size))
        across = _across_ridge(recent)
        self._centre = across.mean(axis=1)
        self._reach = np.linalg.cholesky(np.cov(across) + np.diag(_LEAST_REACH[: size - 1]) ** 2)

    def leap(self, rng: np.random.Generator) -> np.ndarray:
        stretch = math.sqrt(_LEAP_FREEDOM / rng.chisquare(_LEAP_FREEDOM))
        across = self._centre + stretch * self._reach @ rng.standard_normal(self._centre.size)
        length, split = math.exp(min(max(across[0], -50), 1)), rng.uniform(0, math.pi / 2)
        return np.append([length * math.cos(split), length * math.sin(split)], across[1:])

    def log_leap(self, place: np.ndarray) -> float:
        """The log density of a leap to this place, up to a constant."""
        across = _across_ridge(place)
        distance = np.linalg.solve(self._reach, across - self._centre)
        tail = (_LEAP_FREEDOM + across.size) / 2 * math.log1p(distance @ distance / _LEAP_FREEDOM)
        return float(-tail - 2 * across[0] - np.log(self._reach.diagonal()).sum())

    def step(self, place: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A symmetric move."""
        if rng.random() < _SWAP_SHARE:
            return np.append(place[1::-1], place[2:])
        step = self._step if rng.random() < _ADAPTIVE_SHARE else self._fixed_step
        return place + step @ rng.standard_normal(place.size)


def _across_ridge(place: np.ndarray) -> np.ndarray:
    """The logarithm of the length of the two speeds, and what follows them."""
    return np.array([np.log(np.hypot(place[0], place[1])), *place[2:]])


def run_chain(
    link: Link,
    model: RelayModel,
    effort: Effort,
    rng: np.random.Generator,
    tick: Callable[[], None],
    *,
    fading: str = "ar1",
    free_noise: bool = False,
) -> Chain:
    """The chain's place is the two speeds, each from 0 to 1. With `free_noise` the model's noise is only a first
    guess, and the place has a third part: the SNR, as a share of the range over which its prior is flat."""
    particle_filter, shapes = ParticleFilter(link.pilots.size, effort.particles), prior_shapes(model)

    def scene(place: np.ndarray) -> tuple[Link, RelayModel]:
        if not free_noise:
            return link, model
        tried = at_snr(model, _snr(place[2]))
        return relink(link, tried), tried

    def log_posterior(place: np.ndarray) -> float:
        if not all(0 < part < 1 for part in place.tolist()):
            return -math.inf
        first, second = place[:2].tolist()
        prior = log_prior(first, shapes[0]) + log_prior(second, shapes[1])
        return prior + particle_filter.run(*scene(place), fading, 1 - first**2, 1 - second**2, new_key(rng))

    place = starting_speeds(model, rng)
    if free_noise:
        guess = rng.normal(snr_of(model), _START_SCATTER)
        place = np.append(place, np.interp(guess, [LEAST_SNR, MOST_SNR], [1e-4, 1 - 1e-4]))
    propose, leap_weights = _Proposal(place), []
    level, heard = log_posterior(place), particle_filter.draw_heard(rng.random())
    history, paths, accepted = np.empty((effort.iterations, place.size)), [], 0
    keep = effort.path_iterations(link.pilots.size)
    for iteration in range(effort.iterations):
        leaps = rng.random() < _LEAP_SHARE
        candidate = propose.leap(rng) if leaps else propose.step(place, rng)
        candidate_level, asymmetry = log_posterior(candidate), 0.0
        if leaps:
            there = propose.log_leap(candidate)
            asymmetry = propose.log_leap(place) - there
            if iteration >= effort.burn_in:
                leap_weights.append(candidate_level - there)
        if candidate_level - level + asymmetry > -rng.exponential():
            place, level, heard = candidate, candidate_level, particle_filter.draw_heard(rng.random())
            accepted += iteration >= effort.burn_in
        history[iteration] = place
        if 2 * _ADAPT_EVERY <= iteration <= effort.burn_in and iteration % _ADAPT_EVERY == 0:
            propose.adapt(history[: iteration + 1])
        if iteration in keep:
            (alpha, beta), (seen, tried) = 1 - place[:2] ** 2, scene(place)
            paths.append(draw_channels(seen, fading, alpha, beta, heard, tried.forward(heard), new_key(rng)))
        tick()
    kept = history[effort.burn_in :]
    # Accepted or not, the leaps are an importance sample, and their mean weight is the evidence.
    log_evidence = float(logsumexp(leap_weights)) - math.log(len(leap_weights)) if leap_weights else math.nan
    snrs = _snr(kept[:, 2]) if free_noise else None
    return Chain(1 - kept[:, :2] ** 2, np.array(paths), accepted / len(kept), snrs, log_evidence)


def _snr(share: Any) -> Any:
    return LEAST_SNR + share * (MOST_SNR - LEAST_SNR)
