"""Exact inference against the faster of hmmlearn's two implementations, and the pace of the online methods."""

import numpy as np
from hmmlearn.base import BaseHMM
from scipy.stats import binom

from benchmarks.comparison import Comparison, report
from benchmarks.sizes import scaled
from benchmarks.timing import cpu_seconds
from wifiest import hmm

IMPLEMENTATIONS = ("log", "scaling")


class TablePeer(BaseHMM):
    """hmmlearn on a ready table of log-likelihoods, so that both sides do the same work."""

    def _compute_log_likelihood(self, table: np.ndarray) -> np.ndarray:
        return table


def smoothing(states: int, steps: int) -> Comparison:
    random = np.random.default_rng(1)
    initial, transitions = random.dirichlet(np.ones(states)), random.dirichlet(np.ones(states), states)
    samples = hmm.sample_chain(initial, transitions, steps, seed=random) + random.normal(0, states / 4, steps)
    table = -0.5 * ((samples[:, None] - np.arange(states)) / (states / 4)) ** 2

    def peer_seconds(implementation: str) -> float:
        peer = TablePeer(states, implementation=implementation)
        peer.startprob_, peer.transmat_ = initial, transitions
        return cpu_seconds(lambda: peer.score_samples(table), 5 if implementation == "scaling" else 1)

    best, name = min((peer_seconds(name), name) for name in IMPLEMENTATIONS)
    seconds = cpu_seconds(lambda: hmm.forward_backward(initial, transitions, table), 5)
    return Comparison(f"forward-backward, {states} states, {steps:,} steps", f"hmmlearn ({name})", seconds, best, 3)


def online_learning(steps: int = 2_000_000) -> Comparison:
    samples = hmm.GaussianHmm([0, 1], 4.0, 0.97).simulate(steps, seed=2)[1]
    start = hmm.GaussianHmm([0.1, 0.6], 4.0, 0.9)
    seconds = cpu_seconds(lambda: hmm.OnlineLearner(start).update(samples), 3)
    work = f"online learning, 2 states, sawtooth lag, {steps:,} samples"
    return Comparison(
        work, "2 million samples a second", seconds, steps / 2e6, 1, note=f"{steps / seconds:,.0f} a second"
    )


def smc_with_whole_tables(prior: hmm.DirichletPrior, table: np.ndarray, particles: int) -> None:
    """The same filter in vectorised NumPy, with an N by N table for each particle, copied only on resampling."""
    random, every = np.random.default_rng(3), np.arange(particles)
    counts, weights = np.tile(prior.transitions, (particles, 1, 1)), np.ones(particles)
    states = random.integers(prior.states, size=particles)
    for likelihoods in np.exp(table - table.max(axis=1, keepdims=True)):
        rows = counts[every, states]
        reach = (rows * likelihoods).cumsum(axis=1)
        weights *= reach[:, -1] / rows.sum(axis=1)
        weights /= weights.sum()
        if (weights**2).sum() * particles > 2:
            parents = random.choice(particles, particles, p=weights)
            counts, states, reach, weights = counts[parents], states[parents], reach[parents], np.ones(particles)
        following = (reach < random.random((particles, 1)) * reach[:, -1:]).sum(axis=1)
        counts[every, states, following] += 1
        states = following


def unknown_transitions(states: int = 100, particles: int = 1000) -> Comparison:
    chances = 0.14 * np.log1p(np.arange(states)) + 0.001
    hits = np.random.default_rng(4).binomial(100, np.repeat(chances[[2, 5, 10, 25, 15]], 400))
    table, prior = binom.logpmf(hits[:, None], 100, chances), hmm.DirichletPrior.sticky(states)
    others = {"deterministic": hmm.DeterministicFilter, "map": hmm.MapFilter, "online EM": hmm.OnlineEmFilter}
    paces = {name: cpu_seconds(lambda make=make: make(prior).update(table), 3) for name, make in others.items()}
    return Comparison(
        f"SMC, {states} states, {particles} particles, {len(table):,} steps",
        "NumPy with a table for each particle",
        cpu_seconds(lambda: hmm.SmcFilter(prior, seed=3, particles=particles).update(table), 3),
        cpu_seconds(lambda: smc_with_whole_tables(prior, table, particles), 1),
        1,
        note=", ".join(f"{name} {seconds:.2g} s" for name, seconds in paces.items()),
    )


def measure() -> list[Comparison]:
    steps = scaled(1_000_000, 1000)
    filters = unknown_transitions(particles=scaled(1000, 10))
    return [smoothing(4, steps), smoothing(32, steps // 10), online_learning(2 * steps), filters]


if __name__ == "__main__":
    report(measure())
