"""Adaptive particle marginal Metropolis-Hastings: the paper's Algorithm 1."""

import math
from collections.abc import Callable

import numpy as np

from wifiest.relay._chain import Chain, Effort, log_prior, prior_shapes, starting_speeds
from wifiest.relay._filter import ParticleFilter
from wifiest.relay._link import Link
from wifiest.relay._paths import draw_channels
from wifiest.relay._vector import new_key
from wifiest.relay.model import RelayModel

_ADAPTIVE_SHARE = 0.95
_FIXED_STEP = 0.1 / math.sqrt(2) * np.eye(2)
_SWAP_SHARE = 0.1
_ADAPT_EVERY = 25


class _Proposal:
    """The mixture (9), and now and then a swap of the two speeds, which an amplifier's samples barely tell apart.
    Every part is symmetric."""

    def __init__(self) -> None:
        self._step = _FIXED_STEP

    def adapt(self, history: np.ndarray) -> None:
        """Learn from the later half of the walk, which has forgotten the start."""
        covariance = np.cov(history[len(history) // 2 :].T) + 1e-5 * np.eye(2)
        self._step = 2.38 / math.sqrt(2) * np.linalg.cholesky(covariance)

    def __call__(self, speeds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if rng.random() < _SWAP_SHARE:
            return speeds[::-1]
        step = self._step if rng.random() < _ADAPTIVE_SHARE else _FIXED_STEP
        return speeds + step @ rng.standard_normal(2)


def run_chain(
    link: Link, model: RelayModel, effort: Effort, rng: np.random.Generator, tick: Callable[[], None]
) -> Chain:
    particle_filter, propose, shapes = ParticleFilter(link, model, effort.particles), _Proposal(), prior_shapes(model)

    def log_posterior(speeds: np.ndarray) -> float:
        first, second = speeds.tolist()
        if not (0 < first < 1 and 0 < second < 1):
            return -math.inf
        prior = log_prior(first, shapes[0]) + log_prior(second, shapes[1])
        return prior + particle_filter.run(1 - first**2, 1 - second**2, new_key(rng))

    speeds = starting_speeds(model, rng)
    level, heard = log_posterior(speeds), particle_filter.draw_heard(rng.random())
    history, paths, accepted = np.empty((effort.iterations, 2)), [], 0
    keep = effort.path_iterations(link.pilots.size)
    for iteration in range(effort.iterations):
        candidate = propose(speeds, rng)
        candidate_level = log_posterior(candidate)
        if candidate_level - level > -rng.exponential():
            speeds, level, heard = candidate, candidate_level, particle_filter.draw_heard(rng.random())
            accepted += iteration >= effort.burn_in
        history[iteration] = speeds
        if 2 * _ADAPT_EVERY <= iteration <= effort.burn_in and iteration % _ADAPT_EVERY == 0:
            propose.adapt(history[: iteration + 1])
        if iteration in keep:
            alpha, beta = 1 - speeds**2
            paths.append(draw_channels(link, alpha, beta, heard, model.forward(heard), new_key(rng)))
        tick()
    kept = history[effort.burn_in :]
    return Chain(1 - kept**2, np.array(paths), accepted / len(kept))
