import numpy as np
import pytest

from tests.relay import oracles
from wifiest import InputError, relay

PILOTS = np.array([1, 2j, np.nan, -0.5, 1 + 1j, 1])


def dense_bound(pilots, model, alpha, beta):
    """Invert the whole frame's information on (h, g, w), with the samples' part averaged by simulation."""
    rng, size = np.random.default_rng(0), pilots.size
    information = np.kron(np.diag([0, 0, 1]), np.eye(size) / model.relay_noise)
    for hop, coefficient in enumerate((alpha, beta)):
        information += np.kron(
            np.diag(np.arange(3) == hop), np.linalg.inv(oracles.fading_covariance(coefficient, size))
        )
    information = np.kron(information, 2 * np.eye(2))
    draws = rng.normal(size=(60_000, 6)) * np.sqrt(np.repeat([1, 1, model.relay_noise], 2) / 2)
    for n in np.flatnonzero(~np.isnan(pilots)):

        def observe(x, pilot=pilots[n]):
            h, g, w = x.view(complex).T
            return model.forward(pilot * h + w) * g

        slopes = np.array([observe(draws + step) - observe(draws - step) for step in 1e-5 * np.eye(6)]) / 2e-5
        places = [2 * (part * size + n) + axis for part in range(3) for axis in range(2)]
        information[np.ix_(places, places)] += (
            2 * (slopes.conj() @ slopes.T).real / len(draws) / model.destination_noise
        )
    return np.diag(np.linalg.inv(information)).reshape(3, size, 2).sum(axis=-1)[:2].T


@pytest.mark.parametrize("function", [None, oracles.soft_limiter, lambda heard: heard.real + 0.3j * heard.imag])
def test_the_recursion_matches_the_inverse_of_the_dense_information(function):
    model = relay.RelayModel(relay_noise=0.05, destination_noise=0.1, relay_function=function)
    smoothed = relay.channel_bound(PILOTS, model, alpha=0.9, beta=0.7)[["h", "g"]]
    np.testing.assert_allclose(smoothed, dense_bound(PILOTS, model, 0.9, 0.7), rtol=0.02)
    filtered = relay.channel_bound(PILOTS, model, alpha=0.9, beta=0.7, smoothed=False)[["h", "g"]]
    np.testing.assert_allclose(filtered.iloc[3], dense_bound(PILOTS[:4], model, 0.9, 0.7)[3], rtol=0.02)


def test_a_still_channel_has_the_bound_of_averaging_and_draws_are_averaged():
    model, pilots = relay.RelayModel(relay_noise=0.2, destination_noise=0.1, gain=1), np.ones(10)
    still, white = (relay.channel_bound(pilots, model, alpha=c, beta=c)[["h", "g"]] for c in (1, 0))
    np.testing.assert_allclose(still, [[1 / (1 + 10 / 0.3), 1 / (1 + 10 * 1.2 / 0.1)]] * 10, rtol=1e-7)
    mixed = relay.channel_bound(pilots, model, alpha=[0, 1], beta=[0, 1])[["h", "g"]]
    np.testing.assert_allclose(mixed, (still + white) / 2, rtol=1e-12)


def test_the_doppler_bound_is_the_inverse_curvature_at_the_peak():
    rng, covariance = np.random.default_rng(0), np.array([[4, -1.5], [-1.5, 1]]) * 1e-4
    peak = rng.multivariate_normal([0.9, 0.8], covariance, 19_000)
    np.testing.assert_allclose(relay.doppler_bound(peak), covariance, rtol=0.15)
    with_shoulder = np.concatenate([peak, rng.multivariate_normal([0.7, 0.95], covariance, 1000)])
    assert np.var(with_shoulder[:, 0]) > 5 * covariance[0, 0]
    np.testing.assert_allclose(relay.doppler_bound(with_shoulder), covariance, rtol=0.15)


@pytest.mark.filterwarnings("ignore::wifiest.WifiestWarning")
def test_in_a_linear_model_the_doppler_bound_is_the_inverse_of_the_kalman_information():
    model = relay.RelayModel.from_snr(10, relay_function=np.ones_like)
    frame = relay.simulate(model, alpha=0.5, beta=0.8, symbols=150, seed=0).frame
    grid = np.linspace(0.5, 0.99, 491)
    levels = oracles.kalman_log_likelihood(frame.received[0], 1, grid, 0.1) - np.log(1 - grid) / 2
    curvature = -np.diff(levels, 2)[levels.argmax() - 1] / 0.001**2
    effort = {"particles": 3, "iterations": 12_000, "chains": 1, "check_fit": False}
    draws = relay.estimate(frame, model, method="gibbs", seed=0, **effort).draws
    assert relay.doppler_bound(draws[0])[1, 1] == pytest.approx(1 / curvature, rel=0.3)


@pytest.mark.parametrize("draws", [np.ones((50, 2)), np.empty((0, 2)), np.ones(7), np.full((50, 2), np.nan)])
def test_draws_that_show_no_curvature_are_refused(draws):
    with pytest.raises(InputError, match="draws"):
        relay.doppler_bound(draws)
