import numpy as np
import pytest

from wifiest import InputError, SettingError, relay


def test_jakes_coefficients_are_the_correlation_of_waves_from_all_directions():
    def correlation(speed):
        directions = np.linspace(0, 2 * np.pi, 64, endpoint=False)
        return np.cos(2 * np.pi * speed * 6e9 / 299_792_458 / 1e4 * np.cos(directions)).mean()

    source, onward, radio = correlation(80 / 3.6), correlation(100 / 3.6), {"carrier": 6e9, "symbol_rate": 1e4}
    assert relay.jakes_coefficients(80 / 3.6, 100 / 3.6, **radio) == pytest.approx((source * onward, onward), abs=1e-12)
    printed = relay.jakes_coefficients(80 / 3.6, 100 / 3.6, **radio, as_printed=True)
    assert printed == pytest.approx((0.951, 0.981), abs=5e-4)
    with pytest.raises(SettingError, match="speed"):
        relay.jakes_coefficients(300, 0, **radio)


def test_simulated_channels_and_noise_have_the_stated_moments():
    model = relay.RelayModel(relay_noise=0.3, destination_noise=0.1)
    run = relay.simulate(model, alpha=[0.9, 0.2], beta=0.6, relays=2, symbols=100_000, seed=0)
    for channel, memories in ((run.channels.h, [0.9, 0.2]), (run.channels.g, [0.6, 0.6])):
        np.testing.assert_allclose(np.mean(abs(channel) ** 2, axis=1), 1, atol=0.03)
        np.testing.assert_allclose(np.mean(channel[:, 1:] * channel[:, :-1].conj(), axis=1), memories, atol=0.03)
    noise = run.frame.received - run.sent * run.channels.cascade / np.sqrt(2.1)
    assert np.mean(abs(noise) ** 2) == pytest.approx(0.3 / 2.1 + 0.1, rel=0.015)


def test_pilots_lead_and_recur():
    run = relay.simulate(relay.RelayModel.from_snr(9), alpha=1, beta=1, symbols=9, pilots=2, pilot_every=4, seed=0)
    assert list(np.flatnonzero(run.frame.known)) == [0, 1, 4, 8]
    np.testing.assert_array_equal(run.frame.pilots[run.frame.known], run.sent[run.frame.known])


@pytest.mark.parametrize(
    "options",
    [
        {"snr_db": np.nan},
        {"gain": 0},
        {"gain": 1, "relay_function": np.conj},
        {"alpha_prior": (0, 1)},
        {"beta_prior": 1},
    ],
)
def test_an_impossible_model_is_refused(options):
    with pytest.raises(SettingError):
        relay.RelayModel.from_snr(**{"snr_db": 10} | options)


@pytest.mark.parametrize(
    ("pilots", "received"), [([1, 1], [1]), ([], []), ([1], [np.nan]), ([np.inf], [1]), (["a"], [1]), ([1], [[1]] * 65)]
)
def test_an_impossible_frame_is_refused(pilots, received):
    with pytest.raises(InputError):
        relay.Frame(pilots, received)
