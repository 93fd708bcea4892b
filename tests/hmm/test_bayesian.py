from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.hmm.enumeration import (
    counts_of,
    filtered_by,
    joint_unknown,
    marginals,
    mean_transitions,
    random_table,
)
from wifiest._support.errors import SettingError, WifiestWarning
from wifiest.hmm import DeterministicFilter, DirichletPrior, MapFilter, SmcFilter, gibbs

PRIORS = {
    "weak": DirichletPrior([1, 2, 3], [[0.5, 0.2, 0.9], [1.0, 0.3, 0.4], [0.1, 0.7, 2.0]]),
    "banded": DirichletPrior.sticky(3, stay=0.7, strength=2, band=1),
    "zeros": DirichletPrior([1, 0, 1], [[0, 1, 0.5], [0, 2, 1], [0.4, 0, 0]]),
}
TABLE = random_table(6, 3, 1, missing=[2])
every_prior = pytest.mark.parametrize("prior", PRIORS.values(), ids=PRIORS)


@every_prior
@pytest.mark.parametrize("selection", ["best", "fearnhead-clifford"])
@pytest.mark.parametrize("keep_every_state", [False, True])
def test_deterministic_filter_with_room_for_every_path_is_exact(prior, selection, keep_every_state):
    paths, joint = joint_unknown(prior, TABLE)
    estimator = DeterministicFilter(
        prior, particles=729, selection=selection, keep_every_state=keep_every_state, seed=0
    )
    assert_allclose(estimator.update(TABLE), filtered_by(partial(joint_unknown, prior), TABLE), atol=1e-12)
    assert_allclose(estimator.transitions, mean_transitions(prior, paths, joint), atol=1e-12)
    assert estimator.log_evidence == pytest.approx(np.log(joint.sum()), rel=1e-12)


@every_prior
@pytest.mark.parametrize("resample_below", [0, 0.5, 1])
def test_smc_approaches_enumeration(prior, resample_below):
    paths, joint = joint_unknown(prior, TABLE)
    estimator = SmcFilter(prior, seed=2, particles=50_000, resample_below=resample_below)
    assert_allclose(estimator.update(TABLE), filtered_by(partial(joint_unknown, prior), TABLE), atol=0.006)
    assert_allclose(estimator.transitions, mean_transitions(prior, paths, joint), atol=0.006)
    assert estimator.log_evidence == pytest.approx(np.log(joint.sum()), abs=0.015)


@pytest.mark.parametrize(
    "make",
    [
        partial(SmcFilter, particles=4, resample_below=0.8),
        partial(DeterministicFilter, particles=2, selection="fearnhead-clifford"),
    ],
)
def test_few_random_particles_estimate_the_evidence_without_bias(make):
    ratios = []
    for seed in range(1500):
        estimator = make(PRIORS["weak"], seed=seed)
        estimator.update(TABLE)
        ratios.append(np.exp(estimator.log_evidence))
    ratios = np.array(ratios) / joint_unknown(PRIORS["weak"], TABLE)[1].sum()
    assert ratios.std() > 0.02
    assert ratios.mean() == pytest.approx(1, abs=3.5 * ratios.std() / np.sqrt(len(ratios)))


def plain_search(prior, table, select):
    """The paper's recursion with a whole table of counts for each path. Yields the extensions at each step."""
    kept = [((), 1.0)]
    for row in np.exp(table):
        extensions = []
        for path, weight in kept:
            counts = (prior.transitions + counts_of(path, prior.states))[path[-1]] if path else prior.initial
            extensions += [((*path, j), weight * row[j] * counts[j] / counts.sum()) for j in range(prior.states)]
        extensions.sort(key=lambda extension: -extension[1])
        yield extensions
        kept = [(path, weight / extensions[0][1]) for path, weight in select(extensions)]


def test_k_best_equals_the_plain_recursion():
    prior, table = PRIORS["weak"], random_table(120, 3, 3)
    expected = []
    for extensions in plain_search(prior, table, lambda extensions: extensions[:7]):
        mass = np.bincount([path[-1] for path, _ in extensions], [weight for _, weight in extensions])
        expected.append(mass / mass.sum())
    assert_allclose(DeterministicFilter(prior, particles=7, keep_every_state=False).update(table), expected, atol=1e-10)


@every_prior
def test_map_equals_the_plain_recursion(prior):
    table = random_table(150, 3, 4)
    steps = plain_search(prior, table, lambda extensions: {e[0][-1]: e for e in reversed(extensions)}.values())
    best = [extensions[0][0] for extensions in steps]
    estimator = MapFilter(prior)
    assert_array_equal(estimator.update(table), [path[-1] for path in best])
    assert_allclose(estimator.transitions, mean_transitions(prior, [best[-1]], [1.0]), atol=1e-12)


@every_prior
def test_map_finds_the_enumerated_best_path_when_the_evidence_is_clear(prior):
    paths, joint = joint_unknown(prior, 4 * TABLE)
    assert MapFilter(prior).update(4 * TABLE)[-1] == paths[joint.argmax(), -1]


@every_prior
def test_gibbs_approaches_enumeration(prior):
    paths, joint = joint_unknown(prior, TABLE)
    result = gibbs(prior, TABLE, seed=5, sweeps=3000)
    assert_allclose(result.smoothed, marginals(paths, joint), atol=0.025)
    assert_allclose(result.transitions, mean_transitions(prior, paths, joint), atol=0.015)
    assert_array_equal(result.transitions == 0, prior.transitions == 0)
    assert result.r_hat == pytest.approx(1, abs=0.01)


def test_gibbs_warns_when_its_chains_have_not_mixed():
    table = 0.2 * random_table(3000, 2, 6)
    with pytest.warns(WifiestWarning, match="R-hat"):
        result = gibbs(DirichletPrior([1, 1], np.ones((2, 2))), table, seed=7, sweeps=20, burn_in=0)
    assert not result.converged


def test_sticky_prior_has_the_stated_shape():
    counts = DirichletPrior.sticky(5, stay=0.9, strength=30, falloff=1, band=2).transitions
    assert_allclose(counts[0], [27, 2, 1, 0, 0], atol=1e-12)
    assert_allclose(counts[2], [0.5, 1, 27, 1, 0.5], atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DirichletPrior([0, 0], np.eye(2)), "initial counts"),
        (lambda: DirichletPrior([1, 1], [[1, 1], [0, 0]]), "Row 1"),
        (lambda: DirichletPrior.sticky(10**6), "states"),
        (lambda: DirichletPrior.sticky(3, stay=1), "stay"),
        (lambda: DirichletPrior.sticky(3, strength=np.nan), "strength"),
        (lambda: DirichletPrior.sticky(3, band=0), "band"),
        (lambda: SmcFilter(PRIORS["weak"], seed=0, particles=10**9), "particles"),
        (lambda: SmcFilter(PRIORS["weak"], seed=-1), "seed"),
        (lambda: SmcFilter(PRIORS["weak"], seed=0, resample_below=2), "resample_below"),
        (lambda: DeterministicFilter(PRIORS["weak"], selection="worst"), "selection"),
        (lambda: DeterministicFilter(PRIORS["weak"], selection="fearnhead-clifford"), "seed"),
        (lambda: gibbs(PRIORS["weak"], TABLE, seed=0, sweeps=1), "sweeps"),
    ],
)
def test_impossible_settings_are_named(call, message):
    with pytest.raises(SettingError, match=message):
        call()
