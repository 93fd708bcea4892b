"""The Rao-Blackwellised particle filter.

A particle is a history of what the relay heard, r = s h + w. Given that, h and g are both linear and Gaussian, so
each particle carries a Kalman filter for each. The variance of h is the same for all particles.
"""

import copy
import math

import numpy as np

from wifiest.relay.fading import system
from wifiest.relay.link import Link
from wifiest.relay.model import RelayModel
from wifiest.relay.states import Motion, States, correct, motion, new_states, predict
from wifiest.relay.vector import fill_normal, maximum, uniform_pair, vectorised

# The rows of a cloud, which has a column for each particle. The first five are the state that resampling copies.
_H_REAL, _H_IMAG, _G_REAL, _G_IMAG, _G_VARIANCE, _WEIGHT, _EXPONENT, _SENT_REAL, _SENT_IMAG = range(9)
_STATE_ROWS, _ROWS = 5, 9

# The guided proposal is made this much vaguer than its Gaussian approximation, whose tails are too light.
GUIDE_CAUTION = 2.0

_LEAST_EXPONENT = -300.0  # keeps the weights clear of subnormal numbers, which are slow


class Swarm:
    """The particles of one relay, before its first symbol or after the last that they took in."""

    def __init__(self, particles: int, model: RelayModel, fading: str, alpha: float, beta: float) -> None:
        self.cloud, self._h_variance = np.zeros((_ROWS, particles)), 1.0
        self.cloud[_G_VARIANCE], self.cloud[_WEIGHT] = 1.0, 1 / particles
        self._model, self._memories, self._states = model, (float(alpha), float(beta)), None
        if fading == "jakes":  # the states do the predicting, so the cloud is to stand still
            self._memories, self._states = (1.0, 1.0), new_states(particles)
            self._motion = motion(system(fading, alpha, beta, max(model.relay_noise, model.destination_noise)))

    def copy(self) -> "Swarm":
        twin = copy.copy(self)
        twin.cloud = self.cloud.copy()
        if (states := self._states) is not None:  # the other parts hold nothing between symbols
            twin._states = states._replace(current=states.current.copy(), h_covariance=states.h_covariance.copy())
        return twin

    def run(self, link: Link, key: int, heard: np.ndarray, parents: np.ndarray) -> float:
        """Take in a whole frame, and leave its history in `heard` and `parents`."""
        if self._model.relay_function is not None:
            steps = enumerate(zip(link.pilots, link.received, link.known, strict=True))
            stride = parents.shape[1] + 1
            return sum(self.advance(*seen, key + n * stride, heard[n], parents[n]) for n, seen in steps)
        if self._states is None:
            return _run_amplifier(self.cloud, link, *self._memories, key, heard, parents)
        return _run_jakes_amplifier(self.cloud, link, self._states, self._motion, key, heard, parents)

    def advance(
        self, pilot: complex, sample: complex, known: float, key: int, heard: np.ndarray, parents: np.ndarray
    ) -> float:
        """Take in one symbol, for any relay function. Returns log p(sample | past)."""
        cloud, model = self.cloud, self._model
        noises = float(model.relay_noise), float(model.destination_noise)
        if self._states is not None:
            self._h_variance = predict(self._states, self._motion, cloud)
        gain = known * model.amplification
        self._h_variance = _propose(cloud, self._h_variance, pilot, sample, gain, *noises, *self._memories, key, heard)
        if known and model.relay_function is not None:
            sent = model.forward(heard[0] + 1j * heard[1])
            cloud[_SENT_REAL], cloud[_SENT_IMAG] = sent.real, sent.imag
        term = _weigh(cloud, sample, noises[1], key + parents.size, parents)
        if self._states is not None:
            correct(self._states, cloud, self._h_variance, parents)
        return term


class ParticleFilter:
    """The filter of frames of one length, with the memory that its runs share."""

    def __init__(self, symbols: int, particles: int) -> None:
        self._heard = np.empty((symbols, 2, particles))
        self._parents = np.empty((symbols, particles), np.int32)
        self._weights = np.ones(particles)

    def run(self, link: Link, model: RelayModel, fading: str, alpha: float, beta: float, key: int) -> float:
        """The log of an unbiased estimate of p(samples of the known symbols | alpha, beta)."""
        swarm = Swarm(self._weights.size, model, fading, alpha, beta)
        total = swarm.run(link, key, self._heard, self._parents)
        self._weights = swarm.cloud[_WEIGHT]
        return total + float(link.known.size - link.known.sum()) * math.log(math.pi * link.destination_noise)

    def draw_heard(self, uniform: float) -> np.ndarray:
        """One particle's history from the last run, chosen by weight."""
        cumulative = np.cumsum(self._weights)
        return _trace_back(self._heard, self._parents, int(np.searchsorted(cumulative, uniform * cumulative[-1])))


@vectorised
def _run_amplifier(
    cloud: np.ndarray, link: Link, alpha: float, beta: float, key: int, heard: np.ndarray, parents: np.ndarray
) -> float:
    total, h_variance, particles = 0.0, 1.0, cloud.shape[1]
    relay_noise, noise = link.relay_noise, link.destination_noise
    for n in range(link.pilots.size):
        pilot, sample, gain = link.pilots[n], link.received[n], link.known[n] * link.gain
        h_variance = _propose(cloud, h_variance, pilot, sample, gain, relay_noise, noise, alpha, beta, key, heard[n])
        total += _weigh(cloud, sample, noise, key + particles, parents[n])
        key += particles + 1
    return total


@vectorised
def _run_jakes_amplifier(
    cloud: np.ndarray,
    link: Link,
    states: States,
    motion: Motion,
    key: int,
    heard: np.ndarray,
    parents: np.ndarray,
) -> float:
    total, particles = 0.0, cloud.shape[1]
    relay_noise, noise = link.relay_noise, link.destination_noise
    for n in range(link.pilots.size):
        pilot, sample, gain = link.pilots[n], link.received[n], link.known[n] * link.gain
        h_variance = predict(states, motion, cloud)
        h_variance = _propose(cloud, h_variance, pilot, sample, gain, relay_noise, noise, 1.0, 1.0, key, heard[n])
        total += _weigh(cloud, sample, noise, key + particles, parents[n])
        correct(states, cloud, h_variance, parents[n])
        key += particles + 1
    return total


@vectorised
def _propose(
    cloud: np.ndarray,
    h_variance: float,
    pilot: complex,
    sample: complex,
    gain: float,
    relay_noise: float,
    noise: float,
    alpha: float,
    beta: float,
    key: int,
    heard: np.ndarray,
) -> float:
    """Predict g, draw r, and update h by it. An amplifier's `gain` steers r towards the sample; 0 leaves it blind."""
    h_variance = alpha * alpha * h_variance + (1 - alpha * alpha)
    r_variance = (pilot.real**2 + pilot.imag**2) * h_variance + relay_noise
    h_gain = pilot.conjugate() * (h_variance / r_variance)
    fill_normal(heard[0], heard[1], key)
    for i in range(cloud.shape[1]):
        h = complex(alpha * cloud[_H_REAL, i], alpha * cloud[_H_IMAG, i])
        g = complex(beta * cloud[_G_REAL, i], beta * cloud[_G_IMAG, i])
        g_variance = beta * beta * cloud[_G_VARIANCE, i] + (1 - beta * beta)
        normal = complex(heard[0, i], heard[1, i])

        expected, slope = pilot * h, gain * g
        blur = GUIDE_CAUTION * gain * gain * g_variance * (expected.real**2 + expected.imag**2 + r_variance) + noise
        precision = 1 / ((slope.real**2 + slope.imag**2) * r_variance + blur)
        narrowing = blur * precision
        surprise = slope.conjugate() * (sample - slope * expected) * (r_variance * precision)
        surprise += normal * math.sqrt(r_variance * narrowing)
        r, h = expected + surprise, h + h_gain * surprise

        cloud[_WEIGHT, i] *= narrowing
        cloud[_EXPONENT, i] = normal.real**2 + normal.imag**2 - (surprise.real**2 + surprise.imag**2) / r_variance
        cloud[_H_REAL, i], cloud[_H_IMAG, i] = h.real, h.imag
        cloud[_G_REAL, i], cloud[_G_IMAG, i], cloud[_G_VARIANCE, i] = g.real, g.imag, g_variance
        cloud[_SENT_REAL, i], cloud[_SENT_IMAG, i] = gain * r.real, gain * r.imag
        heard[0, i], heard[1, i] = r.real, r.imag
    return h_variance * relay_noise / r_variance


@vectorised
def _weigh(cloud: np.ndarray, sample: complex, noise: float, key: int, parents: np.ndarray) -> float:
    """Update g and the weights by the sample, and resample if under half the particles count."""
    particles = cloud.shape[1]
    for i in range(particles):
        sent, g = complex(cloud[_SENT_REAL, i], cloud[_SENT_IMAG, i]), complex(cloud[_G_REAL, i], cloud[_G_IMAG, i])
        precision = 1 / ((sent.real**2 + sent.imag**2) * cloud[_G_VARIANCE, i] + noise)
        innovation = sample - sent * g
        g += sent.conjugate() * innovation * (cloud[_G_VARIANCE, i] * precision)
        cloud[_G_REAL, i], cloud[_G_IMAG, i] = g.real, g.imag
        cloud[_G_VARIANCE, i] *= noise * precision
        cloud[_WEIGHT, i] *= precision
        cloud[_EXPONENT, i] -= (innovation.real**2 + innovation.imag**2) * precision
    weights, exponents = cloud[_WEIGHT], cloud[_EXPONENT]
    largest = maximum(exponents)
    total = 0.0
    for i in range(particles):
        weights[i] *= math.exp(max(exponents[i] - largest, _LEAST_EXPONENT))
        total += weights[i]
    squares = 0.0
    for i in range(particles):
        weights[i] = max(weights[i] / total, 1e-100)  # so that the next total cannot underflow
        squares += weights[i] * weights[i]
        parents[i] = i
    if squares * particles > 2:
        _resample(cloud, uniform_pair(key)[0], parents)
    return largest + math.log(total / math.pi)


@vectorised
def _resample(cloud: np.ndarray, offset: float, parents: np.ndarray) -> None:
    """Systematic resampling without branches: each particle marks where its children start, and marks run on."""
    particles = cloud.shape[1]
    weights, spare = cloud[_WEIGHT], cloud[_EXPONENT]
    for i in range(particles):
        parents[i] = 0
    position = offset
    for i in range(particles):
        if position >= particles:
            break
        parents[np.uint32(position)] = i
        position += weights[i] * particles
    latest = parents[0]
    for i in range(particles):
        latest = max(latest, parents[i])
        parents[i] = latest
    for row in range(_STATE_ROWS):
        values = cloud[row]
        for i in range(particles):
            spare[i] = values[np.uint32(parents[i])]
        for i in range(particles):
            values[i] = spare[i]
    for i in range(particles):
        weights[i] = 1 / particles


@vectorised
def _trace_back(heard: np.ndarray, parents: np.ndarray, particle: int) -> np.ndarray:
    path = np.empty(heard.shape[0], np.complex128)
    for n in range(path.size - 1, -1, -1):
        particle = parents[n, particle]
        path[n] = complex(heard[n, 0, particle], heard[n, 1, particle])
    return path
