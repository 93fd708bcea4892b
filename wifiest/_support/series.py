"""exp() and log() as power series, since a call to the C library keeps a loop from using vector instructions."""

import math

import numpy as np

from wifiest._support.compiled import vectorisable

_LN2 = math.log(2.0)
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(11, -1, -1))
_ATANH_SERIES = tuple(1 / power for power in range(13, 0, -2))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@vectorisable
def polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@vectorisable
def exp_of_negative(x: float) -> float:
    """exp(x) for x <= 0, to 13 digits. It never falls below exp(-300)."""
    x = max(x, -300.0)
    twos = np.floor(x / _LN2 + 0.5)
    scale = np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)
    return float(scale * polynomial(_EXP_SERIES, x - twos * _LN2))


@vectorisable
def log_of_positive(x: float) -> float:
    """log(x) for a finite x > 0, to 12 digits."""
    bits = np.float64(x).view(np.int64)
    twos = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (twos << 52)).view(np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return float(np.int32(twos) * _LN2 + 2.0 * ratio * polynomial(_ATANH_SERIES, ratio * ratio))
