"""How long a frame is on the air, without the 2.4 GHz signal extension.

Every PHY sends a preamble and then whole symbols, so one `Mode` describes them all:
(preamble in ns, symbol in ns, data bits in a symbol, service and tail bits).
"""

import math

import numpy as np

from wifiest._support.compiled import inner

Mode = tuple[int, int, float, int]

UNKNOWN_MODE: Mode = (0, 0, 0.0, 0)
MAX_STREAMS = 8
LONGEST_PPDU = 5_484_000  # ns: the most that L-SIG can announce, which binds 802.11n and all later PHYs
HE_SIGNALS, EHT_SIGNALS = 36_000, 44_000  # ns of a single user's preamble before its training symbols
USUAL_TRAINING = 8000  # ns: a double-length training symbol with a guard of 1.6 us, which ns-3 always assumes

# Data bits on one subcarrier of one stream, by MCS: modulation bits times code rate.
_CARRIER_BITS = np.array([1 / 2, 1, 3 / 2, 2, 3, 4, 9 / 2, 5, 6, 20 / 3, 15 / 2, 25 / 3, 9, 10])
_HT_CODE_RATES = np.array([1 / 2, 1 / 2, 3 / 4, 1 / 2, 3 / 4, 2 / 3, 3 / 4, 5 / 6])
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
    return UNKNOWN_MODE if mcs > 11 else ofdma_mode(mcs, streams, carriers_in(width), guard, training, HE_SIGNALS)


@inner
def eht_mode(mcs: int, streams: int, width: int, guard: int, training: int) -> Mode:
    """802.11be likewise."""
    return ofdma_mode(mcs, streams, carriers_in(width), guard, training, EHT_SIGNALS)


@inner
def carriers_in(width: int) -> int:
    """The data subcarriers of an 802.11ax or be channel that is `width` MHz wide."""
    return 234 * (width // 20) if width < 80 else 980 * (width // 80)


@inner
def ofdma_mode(mcs: int, streams: int, carriers: int, guard: int, training: int, signals: int) -> Mode:
    """802.11ax or be on any number of data subcarriers. `signals` is the preamble up to its training symbols."""
    if not (0 <= mcs < len(_CARRIER_BITS) and 1 <= streams <= MAX_STREAMS and carriers > 0):
        return UNKNOWN_MODE
    bits = math.floor(carriers * _CARRIER_BITS[mcs] * streams + 1e-6)
    return signals + training * _TRAINING_FIELDS[streams], 12_800 + guard, float(bits), _SERVICE_BITS + _TAIL_BITS


@inner
def with_streams(mode: Mode, assumed: int, streams: int) -> Mode:
    """An 802.11ax or be mode that was worked out for `assumed` streams, with another number of them."""
    training = USUAL_TRAINING * (_TRAINING_FIELDS[streams] - _TRAINING_FIELDS[assumed])
    return mode[0] + training, mode[1], mode[2] * streams / assumed, mode[3]


@inner
def with_ldpc(mode: Mode, extra_symbols: float) -> Mode:
    """LDPC needs no tail bits, but may need more room: a symbol in 802.11n and ac, a quarter of one later."""
    return mode[0], mode[1], mode[2], _SERVICE_BITS + int(extra_symbols * mode[2])


@inner
def ldpc_needs_extra_symbol(mode: Mode, mcs: int, length: int) -> bool:
    """802.11n does not signal this, so it follows from how the codewords are punctured (IEEE 802.11, 19.3.11.7)."""
    rate, payload = _HT_CODE_RATES[mcs % 8], 8 * length + _SERVICE_BITS
    available = math.ceil(payload / mode[2]) * round(mode[2] / rate)
    words, size = math.ceil(payload / (1944 * rate)), 1944
    if available <= 648:
        words, size = 1, 1296 if available >= payload + 912 * (1 - rate) else 648
    elif available <= 1296:
        words, size = 1, 1944 if available >= payload + 1464 * (1 - rate) else 1296
    elif 1944 < available <= 2592:
        words, size = 2, 1944 if available >= payload + 2916 * (1 - rate) else 1296
    shortened = max(words * size * rate - payload, 0.0)
    punctured = max(words * size - available - shortened, 0.0)
    share = punctured / (words * size * (1 - rate))
    return share > 0.3 or (share > 0.1 and shortened < 1.2 * punctured * rate / (1 - rate))


@inner
def signalled_airtime(length: int) -> int:
    """The airtime that the length in L-SIG stands for, or that in a trigger. It covers any padding and extension."""
    return 20_000 + 4000 * ((length + 5) // 3)
