"""The modes that a frame may have been sent in, for traces that do not record them."""

from functools import cache

import numpy as np

from wifiest.dcf.airtime import (
    USUAL_TRAINING,
    Mode,
    airtime,
    dsss_mode,
    eht_mode,
    he_mode,
    ht_mode,
    is_dsss_rate,
    ofdm_mode,
    vht_mode,
)
from wifiest.dcf.phy import PHYS
from wifiest.readers import frames as f
from wifiest.slots.calibration.placement import Times, class_mcs

Choice = tuple[int, Mode]  # a family and a mode of it

_OFDM_RATES = (6, 9, 12, 18, 24, 36, 48, 54)
_NS2_PLCP_BITS = 192  # Mac/802_11 counts its PLCP header in a frame's size
_GUARDS = (3200, 1600, 800)  # ns
_NS2_PREAMBLE = 192_000  # ns
_LONGEST_CONTROL_FRAME = 44  # bytes: an RTS as Mac/802_11 counts it
_ACK_BYTES = 14
_SIGNAL_SYMBOL = 4000  # ns
_NAV_STEP = 1000  # ns
_SLOWEST_RATE = 0.5  # Mb/s
_LEAST_INTERCEPT = -1e6  # ns; a size may count a header that is not sent, but none this long
_MATCH = 2500  # ns; covers propagation and rounding to microseconds

DSSS_CHOICES = [(f.DSSS, dsss_mode(rate, short)) for short in (False, True) for rate in (1.0, 2.0, 5.5, 11.0)]
OFDM_CHOICES = [(f.OFDM, ofdm_mode(float(rate), 20)) for rate in _OFDM_RATES]
_NARROW_CHOICES = [(f.OFDM, ofdm_mode(rate / 2, 10)) for rate in _OFDM_RATES]
_HT_CHOICES = [
    (f.HT, ht_mode(mcs, width, short, False, 0)) for width in (20, 40) for short in (False, True) for mcs in range(16)
]
_VHT_CHOICES = [(f.VHT, vht_mode(mcs, 1, width, False, False)) for width in (20, 40, 80) for mcs in range(10)]
_HE_CHOICES = [
    (f.HE, he_mode(mcs, 1, width, guard, USUAL_TRAINING))
    for width in (20, 40, 80)
    for guard in (3200, 800)
    for mcs in range(12)
]
NS2_CHOICES: list[Choice] = [(f.DSSS, (_NS2_PREAMBLE, 1, rate / 1000, -_NS2_PLCP_BITS)) for rate in (1, 2, 5.5, 11, 54)]
NS2_DEFAULT = NS2_CHOICES[0]


def choices(mode_class: int, *, qos: bool = False) -> list[Choice]:
    """The modes that a class may have, the likeliest first."""
    if (named := class_mcs(mode_class)) is None:
        return DSSS_CHOICES + OFDM_CHOICES + _NARROW_CHOICES + (_HT_CHOICES + _VHT_CHOICES + _HE_CHOICES) * qos
    family, mcs = named
    widths, streams = (20, 40, 80, 160), (1, 2, 3, 4)
    if family == f.HT:
        modes = [ht_mode(mcs, width, short, False, 0) for width in widths[:2] for short in (False, True)]
    elif family == f.VHT:
        modes = [vht_mode(mcs, n, width, short, False) for n in streams for width in widths for short in (False, True)]
    else:
        make, sizes = (he_mode, widths) if family == f.HE else (eht_mode, (*widths, 320))
        modes = [make(mcs, n, width, guard, USUAL_TRAINING) for n in streams for width in sizes for guard in _GUARDS]
        if family == f.EHT and mcs:  # ns-3 sends EHT-SIG as fast as the data, and so in one symbol
            modes = [(mode[0] - _SIGNAL_SYMBOL, *mode[1:]) for mode in modes]
    return [(family, mode) for mode in modes]


def band(choice: Choice) -> tuple[bool, bool]:
    """Modes that differ in this do not share a network: whether it is DSSS, and whether its clock is halved."""
    return choice[0] == f.DSSS, choice in _NARROW_CHOICES


def slowest_like(choice: Choice) -> Choice:
    return next(other for other in DSSS_CHOICES + OFDM_CHOICES + _NARROW_CHOICES if band(other) == band(choice))


def sifs_with(choice: Choice) -> int:
    """In ns, with the signal extension where there is one."""
    is_dsss, is_narrow = band(choice)
    return PHYS["b" if is_dsss else "p" if is_narrow else "a"].sifs


def at_rate(rate: float, *, ns2_plcp: bool) -> Choice:
    """The mode of a rate that the user gave, in Mb/s."""
    if ns2_plcp:
        return f.DSSS, (_NS2_PREAMBLE, 1, rate / 1000, -_NS2_PLCP_BITS)
    if is_dsss_rate(rate):
        return f.DSSS, dsss_mode(rate, False)
    if rate in _OFDM_RATES:
        return f.OFDM, ofdm_mode(rate, 20)
    preamble, symbol, _, extra_bits = _HT_CHOICES[0][1]
    return f.HT, (preamble, symbol, rate * symbol / 1000, extra_bits)


def from_nav(nav: int) -> Choice | None:
    """The mode of the ACK for which a data frame reserves `nav`."""
    fits = DSSS_CHOICES + OFDM_CHOICES + _NARROW_CHOICES
    return next((fit for fit in fits if abs(sifs_with(fit) + airtime(fit[1], _ACK_BYTES) - nav) <= _NAV_STEP), None)


def from_measurements(mode_class: int, lengths: Times, measured: Times, resolution: int, *, any_rate: bool) -> Choice:
    """The mode that best explains the time from sending to reception."""
    candidates = choices(mode_class, qos=not any_rate)
    if any_rate:
        candidates = [*_ns2_fits(lengths, measured), *candidates]
    sizes, which = np.unique(lengths, return_inverse=True)

    @cache
    def matches(choice: Choice) -> int:
        excess = measured - np.array([airtime(choice[1], int(size)) for size in sizes])[which]
        extensions = (0,) if any_rate or choice[0] == f.DSSS else (0, PHYS["g"].signal_extension)
        return max(int(np.count_nonzero(np.abs(excess - more) <= _MATCH + resolution)) for more in extensions)

    perfect = (choice for choice in candidates if matches(choice) == len(lengths))  # spares trying the rest
    best = next(perfect, None) or max(candidates, key=matches)
    return best if not any_rate or 2 * matches(best) >= len(lengths) else _straight_line(lengths, measured)


def _ns2_fits(lengths: Times, measured: Times) -> list[Choice]:
    """Mac/802_11 sends a 192 us preamble and then any rate the script sets."""
    longest = int(lengths.argmax())
    if 8 * lengths[longest] <= _NS2_PLCP_BITS or measured[longest] <= _NS2_PREAMBLE:
        return []
    rate = 1000 * (8 * lengths[longest] - _NS2_PLCP_BITS) / (measured[longest] - _NS2_PREAMBLE)
    return [at_rate(round(2 * rate) / 2, ns2_plcp=True)] if rate >= _SLOWEST_RATE else []


def _straight_line(lengths: Times, measured: Times) -> Choice:
    family = f.DSSS if measured.min() > _NS2_PREAMBLE / 2 else f.OFDM
    if np.ptp(lengths) > 0:
        slope, intercept = np.polyfit(8.0 * lengths, measured, 1)
        if slope > 0 and intercept > _LEAST_INTERCEPT:
            return family, (round(intercept), 1, 1 / slope, 0)
    if lengths[0] <= _LONGEST_CONTROL_FRAME:
        return family, (int(np.median(measured)), 0, 1.0, 0)
    return family, (0, 1, 8 * float(lengths[0]) / max(float(np.median(measured)), 1.0), 0)
