import dataclasses
import io

import numpy as np
import pytest

from tests.sensor.oracle import Enumeration
from tests.sensor.test_inference import plain_hmm, random_model, readings_of
from wifiest import sensor
from wifiest._support.errors import InputError, WifiestWarning
from wifiest.hmm.clusters import cluster_labels
from wifiest.sensor import MarkovDelays, MixtureDelays, Noise, SensorModel
from wifiest.sensor.em import expect
from wifiest.sensor.measured import read_delays


def swap_rate(model):
    return (sensor.simulate(model, 100_000, seed=0)["packet"].diff() < 0).mean()


def test_expected_transitions_and_levels_equal_enumeration():
    model = random_model(1, 2, [0.25, 0.75, 1.5])
    readings = readings_of(model, 5)
    oracle, found = Enumeration(model, readings), expect(readings, model, None, False)
    joint = oracle.joint(5) / oracle.joint(5).sum()
    for moves, states, axis in ((found.signal_moves, oracle.signals, 1), (found.delay_moves, oracle.delays, 0)):
        expected = np.zeros_like(moves)
        np.add.at(expected, (states[:, 2:-1], states[:, 3:]), joint.sum(axis=axis)[:, None])
        np.testing.assert_allclose(moves, expected, rtol=0, atol=1e-12)
    shows_one = np.einsum("sd,sdk->k", joint, oracle.signals[:, oracle.sources])
    np.testing.assert_allclose(found.shown[:, 1], shows_one, rtol=0, atol=1e-12)


def test_without_delays_a_step_is_hmmlearns():
    start = random_model(2, 3, [0])
    readings = readings_of(random_model(3, 3, [0]), 500)
    hmm = plain_hmm(start, n_iter=1, covars_prior=0, min_covar=0)
    visits = hmm.predict_proba(readings[:, None]).sum(axis=0)
    hmm.fit(readings[:, None])
    with pytest.warns(WifiestWarning, match="still improving"):
        found = sensor.fit(readings, start, iterations=1).model
    np.testing.assert_allclose(found.transitions, hmm.transmat_, rtol=1e-9)
    np.testing.assert_allclose(found.levels, hmm.means_[:, 0], rtol=1e-9)
    assert found.noise.scale**2 == pytest.approx(np.average(hmm.covars_.ravel(), weights=visits), rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_recording_alone_gives_the_signal_and_the_rate_of_reordering(seed):
    delays = MarkovDelays([0, 1.5], [[0.7, 0.3], [0.8, 0.2]])
    truth = SensorModel([10, 12, 15], [[0.7, 0.3, 0], [0, 0.7, 0.3], [0.3, 0, 0.7]], noise=0.7, delays=delays)
    readings = readings_of(truth, 8000, seed)
    found = sensor.fit(readings, sensor.guess_model(readings, states=3))
    assert found.converged
    assert np.diff(found.log_likelihoods).min() > 0
    np.testing.assert_allclose(found.model.levels, truth.levels, rtol=0, atol=0.06)
    np.testing.assert_allclose(found.model.transitions, truth.transitions, rtol=0, atol=0.03)
    assert found.model.noise.scale == pytest.approx(0.7, abs=0.02)
    assert swap_rate(found.model) == pytest.approx(swap_rate(truth), abs=0.025)


def test_other_noise_is_fitted_too_and_delays_can_be_kept():
    delays = MixtureDelays([[0, 0.5], [0.2, 1.8]], [[0.7, 0.3], [0.5, 0.5]])
    truth = SensorModel([0, 2], [[0.9, 0.1], [0.2, 0.8]], noise=Noise(0.4, density="laplace"), delays=delays)
    start = dataclasses.replace(truth, levels=[0.5, 1.2], noise=Noise(1, density="laplace"))
    found = sensor.fit(readings_of(truth, 3000), start, keep_delays=True).model
    assert [*found.levels, found.noise.scale] == pytest.approx([0, 2, 0.4], abs=0.04)
    assert found.delays is delays


def test_readings_without_noise_can_be_fitted():
    readings = readings_of(sensor.example_model(noise=1e-3).in_order(), 500).round()
    found = sensor.fit(readings, sensor.guess_model(readings, states=4, spread=0)).model
    np.testing.assert_allclose(found.levels, [1, 2, 3, 4], rtol=1e-9)


def test_clustering_finds_a_rare_level():
    truth = np.repeat([0, 1, 2], [2000, 2000, 12])
    values = np.array([0, 1, 9])[truth] + np.random.default_rng(0).normal(scale=0.05, size=len(truth))
    assert cluster_labels(values, 3).tolist() == truth.tolist()


@pytest.mark.parametrize(("readings", "message"), [(range(25), "too few"), ([1, 2] * 50, "only 2 values")])
def test_too_little_to_fit(readings, message):
    with pytest.raises(InputError, match=message):
        sensor.guess_model(list(readings), states=3)


def test_measured_delays_give_back_their_model():
    truth = MixtureDelays([[0.1, 0.3], [0.8, 0.9, 1.1], [1.6, 1.9]], sensor.example_model().delays.transitions)
    measured = truth.sample(30_000, np.random.default_rng(0))[1]
    found = sensor.fit_delays(measured, interval=1)
    np.testing.assert_allclose(found.transitions, truth.transitions, rtol=0, atol=0.015)
    np.testing.assert_allclose(found.quantiles[1][::8], [0.8, 0.9, 1.1], rtol=0, atol=0.005)
    np.testing.assert_allclose(sensor.fit_delays(measured, interval=1, mixture=False).levels, truth.means, atol=0.003)


@pytest.mark.parametrize("mixture", [True, False])
def test_delays_that_recur_exactly_and_tie_still_give_a_model(mixture):
    delays = sensor.fit_delays([1, 1, 3] * 20, interval=1, states=2, mixture=mixture)
    assert dataclasses.replace(sensor.example_model(), delays=delays).delays.means == pytest.approx([1, 3], abs=1e-4)


def test_long_delays_are_shortened_only_on_request():
    measured = np.random.default_rng(0).pareto(1, 2000)
    with pytest.raises(InputError, match="--spread"):
        sensor.fit_delays(measured, interval=1)
    with pytest.warns(WifiestWarning, match=r"shortens 2\d\.\d%"):
        assert sensor.fit_delays(measured, interval=1, spread=2).spread(1) == 2


@pytest.mark.parametrize(
    ("rows", "message"), [("999;0.1\n1.001;0.2\n", "line 3: packet must be a whole"), ("1;\n2;\n", "delay is empty")]
)
def test_delays_that_cannot_be_put_in_order_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        read_delays(io.BytesIO(f"packet;delay\n{rows}".encode()))
