"""The batch sampler for an unknown transition matrix: whole paths and Dirichlet rows, drawn in turn."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from wifiest._support.errors import InputError, warn
from wifiest.hmm._checks import Seed, Table, check_count, check_table, generator
from wifiest.hmm._inference import run_forward
from wifiest.hmm._prior import DirichletPrior, normalised
from wifiest.hmm._recursions import Floats, sample_backward

_R_HAT_LIMIT = 1.1
_CUTOFF = 1e-14


@dataclass(frozen=True)
class GibbsPosterior:
    """`smoothed[t, j]` is P(state t = j | all observations), and `transitions` the posterior mean of the matrix.

    `r_hat` is the larger split R-hat of the log-likelihood and of the number of jumps. It is near 1 when the
    chains agree.
    """

    smoothed: Floats
    transitions: Floats
    r_hat: float

    @property
    def converged(self) -> bool:
        return self.r_hat <= _R_HAT_LIMIT


def gibbs(
    prior: DirichletPrior,
    log_likelihoods: ArrayLike,
    *,
    seed: Seed,
    sweeps: int = 50,
    burn_in: int = 15,
    chains: int = 4,
) -> GibbsPosterior:
    """Average `sweeps` draws of each chain, after `burn_in` more. Warns if the chains disagree."""
    sweeps = check_count("sweeps", sweeps, 4, 1_000_000)
    burn_in = check_count("burn_in", burn_in, 0, 1_000_000)
    chains = check_count("chains", chains, 1, 64)
    table = check_table(log_likelihoods, prior.states, batch=True)
    if not len(table.peaks):
        raise InputError("log_likelihoods has no rows. Give at least one observation.")
    random = generator(seed)
    smoothed, transitions = np.zeros_like(table.likelihoods), np.zeros_like(prior.transitions)
    summaries = np.empty((2, chains, sweeps))
    for chain in range(chains):
        draws = islice(_sweeps(prior, table, random, burn_in, smoothed), sweeps)
        for sweep, (counts, log_likelihood) in enumerate(draws):
            transitions += normalised(prior.transitions + counts)
            summaries[:, chain, sweep] = log_likelihood, counts.sum() - counts.trace()
    smoothed /= chains * sweeps
    result = GibbsPosterior(smoothed, normalised(transitions), max(map(split_r_hat, summaries)))
    if not result.converged:
        warn(
            f"The Gibbs chains disagree (R-hat {result.r_hat:.2f}, above {_R_HAT_LIMIT}), so the posterior is rough. "
            "Use more sweeps or a stronger prior."
        )
    return result


def split_r_hat(draws: Floats) -> float:
    """Gelman and Rubin's ratio over the halves of each row of `draws`."""
    half = draws.shape[1] // 2
    halves = np.vstack([draws[:, :half], draws[:, -half:]])
    if np.ptp(halves) <= 1e-9 * max(1.0, abs(halves).max()):
        return 1.0
    within, between = halves.var(axis=1, ddof=1).mean(), halves.mean(axis=1).var(ddof=1)
    return float(np.sqrt((half - 1) / half + between / within)) if within else np.inf


def _sweeps(
    prior: DirichletPrior, table: Table, random: np.random.Generator, burn_in: int, smoothed: Floats
) -> Iterator[tuple[Floats, float]]:
    """After the burn-in, yield each sweep's transition counts and log-likelihood, and add its states to `smoothed`."""
    steps, states = smoothed.shape
    # With one sequence the initial distribution integrates out exactly, to its prior mean.
    initial, transitions = normalised(prior.initial), normalised(prior.transitions)
    # Where transitions are forbidden, the only way to a likely state can lead through very unlikely ones.
    cutoff = _CUTOFF if prior.transitions.all() else 0.0
    filtered, path, scratch = np.empty_like(smoothed), np.zeros(steps, np.int64), np.empty(states)
    while True:
        log_likelihood = run_forward(initial, transitions, table, filtered, cutoff=cutoff)
        tally = smoothed[:0] if burn_in > 0 else smoothed
        sample_backward(transitions.T.copy(), filtered, random.random(len(path)), scratch, path, tally)
        counts = np.bincount(path[:-1] * states + path[1:], minlength=states**2).reshape(states, states).astype(float)
        if (burn_in := burn_in - 1) < 0:
            yield counts, log_likelihood
        transitions = _draw_rows(prior.transitions + counts, random)


def _draw_rows(counts: Floats, random: np.random.Generator) -> Floats:
    """Dirichlet rows, drawn as logarithms because a gamma variate of small shape underflows."""
    with np.errstate(divide="ignore", over="ignore", under="ignore"):
        logs = np.log(random.standard_gamma(counts + 1)) - random.standard_exponential(counts.shape) / counts
        return normalised(np.exp(logs - logs.max(axis=1, keepdims=True)))
