import numpy as np
import pytest
from scipy import stats

from scenes.peers.relay import numpy_log_likelihood
from tests.relay import oracles
from wifiest import relay
from wifiest.relay import vector


def mean_ratio(frame, model, exact, *, alpha, beta, particles, runs):
    """The mean of estimate / exact likelihood, and its standard error."""
    rng = np.random.default_rng(1)
    logs = [
        relay.log_likelihood(frame, model, alpha=alpha, beta=beta, particles=particles, seed=rng) for _ in range(runs)
    ]
    ratios = np.exp(np.ravel(logs) - np.log(exact))
    return ratios.mean(), stats.sem(ratios)


def test_normals_are_box_muller_of_the_published_splitmix64_stream():
    first_output = 0xE220A8397B1DCDAF  # SplitMix64 from the seed 0
    halves = np.array([first_output >> 32, first_output & 0xFFFFFFFF], np.uint32).view(np.int32)
    assert vector.uniform_pair(1) == tuple((halves + 0.5) / 2**32 + 0.5)
    real, imag = np.empty((2, 50_000))
    vector.fill_normal(real, imag, 7)
    first, second = np.array([vector.uniform_pair(7 + i) for i in range(real.size)]).T
    expected = np.sqrt(-np.log(first)) * np.exp(2j * np.pi * (second - 0.5))
    np.testing.assert_allclose(real + 1j * imag, expected, rtol=1e-10)
    assert stats.kstest(np.append(real, imag) * 2**0.5, "norm").pvalue > 0.01


def test_the_maximum_matches_numpy():
    values = -np.geomspace(1e-9, 299, 500)
    for sample in (values, -values, np.random.default_rng(0).normal(size=77)):
        assert vector.maximum(sample) == sample.max()


def test_a_relay_that_sends_a_constant_gives_the_kalman_likelihood():
    model = relay.RelayModel.from_snr(8, relay_function=lambda heard: np.full(heard.shape, 0.6 - 0.3j))
    frame = relay.simulate(model, alpha=0.9, beta=0.8, symbols=60, pilots=30, pilot_every=3, seed=2).frame
    seen = np.where(frame.known, frame.received[0], np.nan)
    exact = oracles.kalman_log_likelihood(seen, 0.6 - 0.3j, 0.8, model.destination_noise)
    assert relay.log_likelihood(frame, model, alpha=0.9, beta=0.8, seed=0) == pytest.approx([exact], abs=1e-9)


def test_an_amplifier_before_a_still_second_hop_gives_a_mixture_of_linear_models():
    model = relay.RelayModel(relay_noise=0.2, destination_noise=0.05, gain=1.3)
    frame = relay.simulate(model, alpha=0.9, beta=1, symbols=40, modulation="qpsk", seed=3).frame
    radii, weights = oracles.radial_rule(300)
    exact = weights @ oracles.given_second_hop(frame, model, 0.9, np.outer(radii, np.ones(40)))
    mean, error = mean_ratio(frame, model, exact, alpha=0.9, beta=1, particles=300, runs=600)
    assert error < 0.015
    assert mean == pytest.approx(1, abs=3 * error)


@pytest.mark.parametrize(("snr", "particles", "runs"), [(3, 2, 8000), (3, 50_000, 10), (15, 50_000, 10)])
def test_two_symbols_match_quadrature_with_any_number_of_particles(snr, particles, runs):
    model = relay.RelayModel.from_snr(snr)
    frame = relay.Frame([1.5j, 0.6 - 0.4j], [0.5 + 0.4j, 0.3 - 0.3j])
    exact = oracles.two_symbol_likelihood(frame, model, 0.9, 0.7)
    mean, error = mean_ratio(frame, model, exact, alpha=0.9, beta=0.7, particles=particles, runs=runs)
    assert error < 0.012
    assert mean == pytest.approx(1, abs=3.5 * error)


def test_a_nonlinear_relay_matches_quadrature():
    model = relay.RelayModel.from_snr(6, relay_function=oracles.soft_limiter)
    frame = relay.Frame([1, 1], [0.5 + 0.4j, 0.7 - 0.1j])
    power = 1 + model.relay_noise
    heard, weights = oracles.pair_rule(0.9 / power)
    sent = oracles.soft_limiter(heard * power**0.5)
    covariance = sent[..., :, None] * sent.conj()[..., None, :] * oracles.fading_covariance(0.7, 2)
    exact = (
        weights * oracles.normal_density(frame.received[0], covariance + model.destination_noise * np.eye(2))
    ).sum()
    mean, _ = mean_ratio(frame, model, exact, alpha=0.9, beta=0.7, particles=50_000, runs=10)
    assert mean == pytest.approx(1, abs=0.003)


def test_the_guided_the_blind_and_the_numpy_filter_agree_on_a_whole_frame():
    model, rng = relay.RelayModel.from_snr(10, gain=0.7), np.random.default_rng(0)
    blind = relay.RelayModel.from_snr(10, relay_function=lambda heard: 0.7 * heard)
    frame = relay.simulate(model, alpha=0.98, beta=0.95, seed=4).frame
    ours = [
        relay.log_likelihood(frame, m, alpha=0.98, beta=0.95, particles=50_000, seed=rng)[0] for m in (model, blind)
    ]
    assert ours == pytest.approx([numpy_log_likelihood(frame, model, 0.98, 0.95, 20_000, rng)] * 2, abs=0.2)


@pytest.mark.parametrize("coefficient", [0, 1])
def test_an_outlier_at_a_high_snr_leaves_the_likelihood_finite(coefficient):
    frame = relay.Frame([1, 1, 0, 1, 1], [0.5, 1e6, 0, -1e-9, 0.5])
    value = relay.log_likelihood(frame, relay.RelayModel.from_snr(100), alpha=coefficient, beta=coefficient, seed=0)
    assert np.isfinite(value).all()
    assert value < -100
