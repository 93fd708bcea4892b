"""Exact draws of one channel's path, given linear and Gaussian observations of it."""

import math

import numpy as np

from wifiest.relay._link import Link
from wifiest.relay._vector import fill_normal, vectorised


@vectorised
def draw_path(
    memory: float, slopes: np.ndarray, seen: np.ndarray, noises: np.ndarray, key: int, path: np.ndarray
) -> None:
    """Filter forwards and sample backwards, for seen = slopes * path + noise. Uses `path.size` places from `key`."""
    scratch = np.empty((3, path.size))
    variances, real, imag = scratch[0], scratch[1], scratch[2]
    fill_normal(real, imag, key)
    renewal = 1 - memory * memory
    mean, variance = 0j, 1.0
    for n in range(path.size):
        mean, variance, slope = memory * mean, memory * memory * variance + renewal, slopes[n]
        share = variance / ((slope.real**2 + slope.imag**2) * variance + noises[n])
        mean += slope.conjugate() * (seen[n] - slope * mean) * share
        variance = share * noises[n]
        path[n], variances[n] = mean, variance
    path[-1] += math.sqrt(variance) * complex(real[-1], imag[-1])
    for n in range(path.size - 2, -1, -1):
        share = variances[n] / (memory * memory * variances[n] + renewal)
        shock = math.sqrt(share * renewal) * complex(real[n], imag[n])
        path[n] += memory * share * (path[n + 1] - memory * path[n]) + shock


def draw_channels(
    link: Link, alpha: float, beta: float, heard: np.ndarray, sent: np.ndarray, key: int
) -> tuple[np.ndarray, np.ndarray]:
    """h and g, which are independent given what the relay heard and sent."""
    h, g = np.empty_like(heard), np.empty_like(heard)
    draw_path(alpha, link.pilots, heard, np.full(h.size, link.relay_noise), key, h)
    draw_path(beta, sent * link.known, link.received, np.full(g.size, link.destination_noise), key + h.size, g)
    return h, g
