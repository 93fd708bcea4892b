"""How long a frame is on the air, without the 2.4 GHz signal extension.

Every PHY sends a preamble and then whole symbols, so one `Mode` describes them all:
(preamble in ns, symbol in ns, data bits in a symbol, service and tail bits).
"""

import math

import numpy as np

from wifiest._support.compiled import inner

Mode = tuple[int, int, float, int]

UNKNOWN_MODE: Mode = (0, 0, 0.0, 0)

# Data bits on one subcarrier of one stream, by MCS: modulation bits times code rate.
_CARRIER_BITS = np.array([1 / 2, 1, 3 / 2, 2, 3, 4, 9 / 2, 5, 6, 20 / 3, 15 / 2, 25 / 3])
_TRAINING_FIELDS = np.array([0, 1, 2, 4, 4, 6, 6, 8, 8])  # by space-time streams
_SERVICE_BITS = 16
_TAIL_BITS = 6


@inner
def airtime(mode: Mode, length: int) -> int:
    """Nanoseconds for a PSDU of `length` bytes, or 0 if the mode is unknown."""
    preamble, symbol, symbol_bits, extra_bits = mode
    if symbol_bits <= 0:
        return 0
    return preamble + symbol * math.ceil((8 * length + extra_bits) / symbol_bits)


@inner
def dsss_mode(rate: float, short_preamble: bool) -> Mode:
    """802.11b at `rate` Mb/s. 1 Mb/s has no short preamble."""
    return 96_000 if short_preamble and rate > 1 else 192_000, 1000, rate, 0


@inner
def ofdm_mode(rate: float, width: int) -> Mode:
    """802.11a and g at `rate` Mb/s. Channels of 10 and 5 MHz run on a slower clock."""
    stretch = 20 // width if 0 < width < 20 else 1
    return 20_000 * stretch, 4000 * stretch, rate * 4 * stretch, _SERVICE_BITS + _TAIL_BITS


@inner
def is_dsss_rate(rate: float) -> bool:
    return rate == 1 or rate == 2 or rate == 5.5 or rate == 11


@inner
def legacy_mode(rate: float, short_preamble: bool) -> Mode:
    """802.11b, a or g in 20 MHz, told apart by the rate."""
    return dsss_mode(rate, short_preamble) if is_dsss_rate(rate) else ofdm_mode(rate, 20)


@inner
def ht_mode(mcs: int, width: int, short_guard: bool, greenfield: bool, stbc: int) -> Mode:
    """802.11n with equal modulation on all streams (MCS 0 to 31)."""
    streams = mcs // 8 + 1
    if not 0 <= mcs < 32 or streams + stbc > 4:
        return UNKNOWN_MODE
    bits = (108 if width == 40 else 52) * _CARRIER_BITS[mcs % 8] * streams
    preamble = (20_000 if greenfield else 32_000) + 4000 * _TRAINING_FIELDS[streams + stbc]
    encoders = 2 if bits > 1200 else 1
    paired = 2 if stbc else 1  # STBC sends symbols in pairs
    return preamble, (3600 if short_guard else 4000) * paired, bits * paired, _SERVICE_BITS + _TAIL_BITS * encoders


@inner
def vht_mode(mcs: int, streams: int, width: int, short_guard: bool, stbc: bool) -> Mode:
    """802.11ac for a single user."""
    paired = 2 if stbc else 1
    if not (0 <= mcs < 12 and 1 <= streams * paired <= 8):
        return UNKNOWN_MODE
    carriers = 52 if width == 20 else 108 if width == 40 else 234 if width == 80 else 468
    bits = math.floor(carriers * _CARRIER_BITS[mcs] * streams + 1e-6)
    preamble = 36_000 + 4000 * _TRAINING_FIELDS[streams * paired]
    extra_bits = _SERVICE_BITS + _TAIL_BITS * math.ceil(bits / 2160)
    return preamble, (3600 if short_guard else 4000) * paired, float(bits * paired), extra_bits


@inner
def he_mode(mcs: int, streams: int, width: int, guard: int, training: int) -> Mode:
    """802.11ax for a single user, without packet extension. `guard` and one `training` symbol are in ns."""
    if not (0 <= mcs < 12 and 1 <= streams <= 8):
        return UNKNOWN_MODE
    carriers = 234 if width == 20 else 468 if width == 40 else 980 if width == 80 else 1960
    bits = math.floor(carriers * _CARRIER_BITS[mcs] * streams + 1e-6)
    return 36_000 + training * _TRAINING_FIELDS[streams], 12_800 + guard, float(bits), _SERVICE_BITS + _TAIL_BITS
