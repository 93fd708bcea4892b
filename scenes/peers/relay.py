"""The relay's particle filter in plain NumPy."""

import numpy as np

from wifiest import relay
from wifiest.relay.filter import GUIDE_CAUTION


def numpy_log_likelihood(
    frame: relay.Frame, model: relay.RelayModel, alpha: float, beta: float, particles: int, rng: np.random.Generator
) -> float:
    """The same proposal, Kalman steps, resampling rule and stored history, with every step over all particles."""
    gain, relay_noise, noise = model.amplification, model.relay_noise, model.destination_noise
    h, g = np.zeros(particles, complex), np.zeros(particles, complex)
    h_variance, g_variance, weights = 1.0, np.ones(particles), np.full(particles, 1 / particles)
    everyone, history, total = np.arange(particles), [], 0.0
    for pilot, sample in zip(frame.pilots.tolist(), frame.received[0].tolist(), strict=True):
        h *= alpha
        g *= beta
        g_variance *= beta**2
        g_variance += 1 - beta**2
        h_variance = alpha**2 * h_variance + 1 - alpha**2
        r_variance = abs(pilot) ** 2 * h_variance + relay_noise

        normal = rng.standard_normal(2 * particles).view(complex)
        expected, slope = pilot * h, gain * g
        blur = GUIDE_CAUTION * gain**2 * g_variance * (_power(expected) + r_variance) + noise
        precision = 1 / (_power(slope) * r_variance + blur)
        narrowing = blur * precision
        surprise = slope.conj() * (sample - slope * expected) * (r_variance * precision)
        surprise += normal * np.sqrt(r_variance / 2 * narrowing)
        heard = expected + surprise
        h += pilot.conjugate() * h_variance / r_variance * surprise
        h_variance *= relay_noise / r_variance

        sent = gain * heard
        precision = 1 / (_power(sent) * g_variance + noise)
        innovation = sample - sent * g
        g_variance *= precision
        g += sent.conj() * innovation * g_variance
        g_variance *= noise
        exponents = _power(normal) / 2 - _power(surprise) / r_variance - _power(innovation) * precision
        largest = exponents.max()
        weights *= narrowing * precision * np.exp(exponents - largest)
        mass = weights.sum()
        weights /= mass
        total += largest + np.log(mass / np.pi)

        parents = everyone
        if weights @ weights * particles > 2:
            ends = (np.cumsum(weights[:-1]) * particles + rng.random()).astype(np.intp)
            parents = np.cumsum(np.bincount(ends, minlength=particles)[:particles])
            h, g, g_variance = h[parents], g[parents], g_variance[parents]
            weights.fill(1 / particles)
        history.append((heard, parents))
    return float(total)


def _power(values: np.ndarray) -> np.ndarray:
    return (values * values.conj()).real
