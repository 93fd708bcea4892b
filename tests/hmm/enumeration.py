"""Oracles that visit every path of a tiny model."""

from itertools import pairwise, product

import numpy as np
from scipy.special import poch


def random_chain(states, seed):
    random = np.random.default_rng(seed)
    return random.dirichlet(np.ones(states)), random.dirichlet(np.ones(states), states)


def random_table(steps, states, seed, missing=()):
    table = np.random.default_rng(seed).normal(-2, 1.5, (steps, states))
    table[list(missing)] = np.nan
    return table


def all_paths(table):
    return np.array(list(product(range(table.shape[1]), repeat=len(table))))


def likelihoods(paths, table):
    return np.exp(np.where(np.isnan(table), 0, table)[np.arange(len(table)), paths].sum(axis=1))


def joint_known(initial, transitions, table):
    """Every path, and p(path, observations)."""
    paths = all_paths(table)
    chain = initial[paths[:, 0]] * transitions[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    return paths, chain * likelihoods(paths, table)


def counts_of(path, states):
    counts = np.zeros((states, states))
    for origin, target in pairwise(path):
        counts[origin, target] += 1
    return counts


def joint_unknown(prior, table):
    """The same with each transition row integrated out, by the Dirichlet-multinomial formula."""
    paths = all_paths(table)
    counts = np.array([counts_of(path, prior.states) for path in paths])
    above = poch(prior.transitions, counts).prod(axis=(1, 2))
    below = poch(prior.transitions.sum(axis=1), counts.sum(axis=2)).prod(axis=1)
    return paths, prior.initial[paths[:, 0]] / prior.initial.sum() * above / below * likelihoods(paths, table)


def marginals(paths, joint):
    return np.array([np.bincount(column, joint) for column in paths.T]) / joint.sum()


def filtered_by(joint_of, table):
    return np.array([marginals(*joint_of(table[: t + 1]))[-1] for t in range(len(table))])


def mean_transitions(prior, paths, joint):
    counts = prior.transitions + np.array([counts_of(path, prior.states) for path in paths])
    return np.average(counts / counts.sum(axis=2, keepdims=True), axis=0, weights=joint)
