import numpy as np
import pytest
from scipy.special import erfc

from tests.relay import oracles
from wifiest import InputError, relay


@pytest.mark.parametrize(("modulation", "bits"), [("bpsk", 1), ("qpsk", 2)])
def test_with_known_channels_the_error_rate_is_that_of_maximal_ratio_combining(modulation, bits):
    model = relay.RelayModel(relay_noise=0.3, destination_noise=0.1, gain=0.8)
    run = relay.simulate(model, alpha=0.5, beta=0.5, relays=2, symbols=100_000, pilots=0, modulation=modulation, seed=0)
    h, g = run.channels.h, run.channels.g
    decided = relay.detect(run.frame, model, h=h, g=g, modulation=modulation)
    snr = (abs(0.8 * h * g) ** 2 / (abs(0.8 * g) ** 2 * 0.3 + 0.1)).sum(axis=0)
    rate = relay.bit_error_rate(run.frame, sent=run.sent, decided=decided, modulation=modulation)
    assert rate == pytest.approx(np.mean(erfc(np.sqrt(snr / bits)) / 2), rel=0.04)


def test_quadrature_over_the_relay_noise_decides_as_the_closed_form_does():
    model = relay.RelayModel.from_snr(5, gain=0.7)
    by_function = relay.RelayModel.from_snr(5, relay_function=lambda heard: 0.7 * heard)
    run = relay.simulate(model, alpha=0.5, beta=0.5, relays=3, symbols=1000, pilots=0, seed=1)
    first, second = (relay.detect(run.frame, m, h=run.channels.h, g=run.channels.g) for m in (model, by_function))
    np.testing.assert_array_equal(first, second)
    assert 0 < np.mean(first != run.sent) < 0.1


def test_the_tracker_chooses_the_likelier_second_symbol():
    model, rng = relay.RelayModel.from_snr(8), np.random.default_rng(2)
    points = np.array([1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j]) / 2**0.5
    for _ in range(6):
        frame = relay.simulate(model, alpha=0.9, beta=0.8, symbols=2, pilots=1, modulation="qpsk", seed=rng).frame
        options = [relay.Frame([frame.pilots[0], point], frame.received) for point in points]
        best = points[np.argmax([oracles.two_symbol_likelihood(option, model, 0.9, 0.8, 16) for option in options])]
        decided = relay.track_and_detect(frame, model, alpha=0.9, beta=0.8, modulation="qpsk", particles=20_000, seed=0)
        assert list(decided) == [frame.pilots[0], best]


@pytest.mark.parametrize("tracker", ["particles", "ekf"])
@pytest.mark.parametrize("function", [None, oracles.soft_limiter])
def test_eight_relays_carry_a_frame_that_one_relay_loses(tracker, function):
    model = relay.RelayModel.from_snr(15, relay_function=function)
    run = relay.simulate(model, alpha=0.98, beta=0.95, relays=8, symbols=200, pilots=2, seed=3)
    rates = []
    for frame in (run.frame, relay.Frame(run.frame.pilots, run.frame.received[0])):
        decided = relay.track_and_detect(frame, model, alpha=0.98, beta=0.95, tracker=tracker, seed=0)
        rates.append(relay.bit_error_rate(frame, sent=run.sent, decided=decided, differential=True))
    assert rates[0] == 0
    assert 0.02 < rates[1] < 0.3


def test_a_slip_of_phase_costs_one_bit_when_coded_differentially():
    frame, sent = relay.Frame([1, *[np.nan] * 4], np.ones(5)), np.array([1, -1, -1, 1, -1])
    slipped = sent * [1, 1, -1, -1, -1]
    assert relay.bit_error_rate(frame, sent=sent, decided=slipped) == 0.75
    assert relay.bit_error_rate(frame, sent=sent, decided=slipped, differential=True) == 0.25


def test_what_cannot_be_detected_or_scored_is_refused():
    model = relay.RelayModel.from_snr(10)
    with pytest.raises(InputError, match="needs a pilot first"):
        relay.track_and_detect(relay.Frame([np.nan, 1], [1, 1]), model, alpha=0.9, beta=0.9, seed=0)
    with pytest.raises(InputError, match="pilots only"):
        relay.bit_error_rate(relay.Frame([1, 1], [1, 1]), sent=[1, 1], decided=[1, 1])
    with pytest.raises(InputError, match="shape"):
        relay.detect(relay.Frame([1, 1], [1, 1]), model, h=[1], g=[1])
