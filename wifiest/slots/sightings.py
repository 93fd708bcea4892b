"""What each transmission tells of its sender, beyond what the count needs. It is kept only for those who ask."""

import numpy as np

from wifiest._support.records import NONE, Records
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.slots.calibration.placement import Calibration, mode_classes

_OF_FRAME = ("time", "sender", "receiver", "bssid", "detail", "flags", "rate", "recorded", "retried", "kind", "signal")
SIGHTING = np.dtype([(name, f.FRAME[name]) for name in _OF_FRAME], align=True)

_SYMBOL, _SYMBOL_BITS, _IS_CONFIRMED = 1, 2, 5  # columns of a calibration's table of modes


def sightings_of(frames: Records) -> Records:
    """The frames that name their sender, each once, and the loads that beacons announce."""
    is_frame = ~k.is_note(frames["kind"]) & (frames["sender"] != NONE)
    chosen = np.flatnonzero((is_frame | (frames["kind"] == k.LOAD)) & (frames["flags"] & f.ECHO == 0))
    return frames[list(_OF_FRAME)].astype(SIGHTING).take(chosen)


def rates_of(frames: Records, calibration: Calibration) -> np.ndarray:
    """In Mb/s, and NaN where the trace does not record it."""
    is_false = (frames["symbol_bits"] == calibration.false_bits) & ~f.aggregates(frames["family"])
    symbols, bits = np.where(is_false, 0, frames["symbol"]) * calibration.stretch, frames["symbol_bits"].copy()
    # A simulator's trace records when each frame starts and ends, and so its rate.
    if calibration.format.is_simulated and len(unstated := np.flatnonzero(symbols == 0)):
        modes = calibration.mode_table[mode_classes(frames[unstated])]
        symbols[unstated], bits[unstated] = modes[:, _SYMBOL] * modes[:, _IS_CONFIRMED], modes[:, _SYMBOL_BITS]
    return 1000 * bits / np.where((symbols > 0) & (bits > 0), symbols, np.nan)
