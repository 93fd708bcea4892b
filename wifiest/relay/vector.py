"""Random numbers and the maximum in a form that the compiler turns into vector instructions.

With the C library's sine and cosine the particle filter takes over twice as long, and with a plain max a tenth longer.
"""

import math
from typing import Any

import numpy as np

from wifiest._support.compiled import compiler, vectorisable
from wifiest._support.splitmix import INCREMENT, random_bits

vectorised = compiler(fastmath=True)

_SIN_SERIES = tuple((-1) ** (power // 2) / math.factorial(power) for power in range(15, 0, -2))
_COS_SERIES = tuple((-1) ** (power // 2) / math.factorial(power) for power in range(16, -1, -2))


@vectorisable
def polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


def new_key(rng: np.random.Generator) -> int:
    """The place in the stream of random numbers from which one compiled call counts on."""
    return int(rng.integers(1 << 62))


@compiler(fastmath=True, forceinline=True)
def uniform_pair(place: int) -> tuple[float, float]:
    """Two numbers in (0, 1): the halves of output number `place` of the SplitMix64 generator."""
    bits = random_bits(np.uint64(place) * INCREMENT)
    centre = 0.5 + 2.0**-33
    return float(np.int32(bits >> np.uint64(32)) * 2.0**-32 + centre), float(np.int32(bits) * 2.0**-32 + centre)


@vectorised
def fill_normal(real: np.ndarray, imag: np.ndarray, key: int) -> None:
    """Independent CN(0, 1) numbers by Box and Muller's method. It uses the places from `key` on, one for each."""
    for i in range(real.size):  # short loops, since the processor overlaps their rounds better than a long one's
        real[i], imag[i] = uniform_pair(key + i)
    for i in range(real.size):
        real[i] = -math.log(real[i])
    for i in range(real.size):
        radius, half_angle = math.sqrt(real[i]), math.pi * (imag[i] - 0.5)
        sine = half_angle * polynomial(_SIN_SERIES, half_angle * half_angle)
        cosine = polynomial(_COS_SERIES, half_angle * half_angle)
        real[i] = radius * (cosine * cosine - sine * sine)
        imag[i] = radius * 2.0 * sine * cosine


@vectorised
def maximum(values: np.ndarray) -> float:
    """The largest value, found among integers of the same order, since only their comparisons are vectorised."""
    largest = _in_order(np.float64(values[0]).view(np.int64))
    for i in range(values.size):
        largest = max(largest, _in_order(np.float64(values[i]).view(np.int64)))
    return float(np.int64(_in_order(largest)).view(np.float64))


@vectorisable
def _in_order(bits: Any) -> Any:
    """Turn a float's bits into an integer that sorts as the float does, or back."""
    return bits ^ ((bits >> 63) & 0x7FFF_FFFF_FFFF_FFFF)
