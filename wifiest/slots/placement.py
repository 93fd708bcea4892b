"""When each transmission was on the air, given a calibration."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from wifiest.dcf.airtime import Mode
from wifiest.dcf.phy import PHYS, Phy
from wifiest.readers import frames as f
from wifiest.readers.frames import NONE, Records

Times = NDArray[np.int64]

# Frames whose mode the trace does not state are sorted into classes that share one.
UNICAST, RESPONSE, REQUEST, BASIC = range(4)
_CLASS_OF_KIND = np.array([UNICAST, BASIC, BASIC, REQUEST, REQUEST, REQUEST, UNICAST, RESPONSE, RESPONSE, RESPONSE])
_FIRST_MCS_CLASS = 4
_CLASSES = _FIRST_MCS_CLASS + 3 * 32
_LONGEST_AIRTIME = 100_000_000


@dataclass(frozen=True)
class Calibration:
    """What a trace does not state about itself, as found from its frames."""

    phy: Phy = PHYS["a"]
    clock: str = "time"  # the FRAME field that times the gaps
    stamps: str = "end"
    timed: bool = False  # whether that clock resolves slots
    complete: bool = False  # whether every transmission is recorded, collided ones too
    device: int = NONE  # the capturing station, if the frames do not say which are its own
    modes: dict[int, tuple[int, Mode]] = field(default_factory=dict)  # class: (family, mode)


def mode_classes(frames: Records) -> Times:
    by_kind = _CLASS_OF_KIND[frames["kind"]]
    by_kind[(by_kind == UNICAST) & is_group(frames["receiver"])] = BASIC
    by_mcs = _FIRST_MCS_CLASS + (frames["family"].astype(np.int64) - f.HT) * 32 + frames["mcs"]
    return np.where((frames["family"] >= f.HT) & (frames["family"] <= f.HE), by_mcs, by_kind)


def class_mcs(mode_class: int) -> tuple[int, int] | None:
    """The family and MCS of a class, if it has them."""
    family, mcs = divmod(mode_class - _FIRST_MCS_CLASS, 32)
    return (f.HT + family, mcs) if family >= 0 else None


def is_group(addresses: Times) -> NDArray[np.bool_]:
    return addresses >> 40 & 0x101 == 1


def needs_mode(frames: Records) -> NDArray[np.bool_]:
    return (frames["symbol"] == 0) & (frames["family"] != f.UNSUPPORTED)


def airtimes(frames: Records, calibration: Calibration) -> tuple[Times, Times]:
    """Each frame's time on the air without signal extension (0 if unknown), and its family."""
    family = frames["family"].astype(np.int64)
    mode = [frames[name] for name in ("preamble", "symbol", "symbol_bits", "extra_bits")]
    if calibration.modes and (unstated := needs_mode(frames)).any():
        table = np.zeros((5, _CLASSES))
        for mode_class, (its_family, its_mode) in calibration.modes.items():
            table[:, mode_class] = (*its_mode, its_family)
        assumed = table[:, mode_classes(frames)]
        mode = [np.where(unstated, guess, stated) for guess, stated in zip(assumed, mode, strict=False)]
        family = np.where(unstated, assumed[4], family).astype(np.int64)
    preamble, symbol, symbol_bits, extra_bits = mode
    symbols = np.ceil((8.0 * frames["length"] + extra_bits) / np.maximum(symbol_bits, 1e-3))
    computed = np.clip(preamble + symbol * symbols, 0, _LONGEST_AIRTIME).astype(np.int64)
    return np.where(frames["airtime"] > 0, frames["airtime"], computed), family


def sent_by_recorder(frames: Records, device: int, previous_receiver: int = NONE) -> NDArray[np.bool_]:
    if device == NONE:
        return frames["flags"] & f.SENT != 0
    asked = np.concatenate([[previous_receiver], frames["receiver"][:-1]]) == device
    answers = (frames["sender"] == NONE) & (frames["receiver"] != device) & asked
    return (frames["sender"] == device) | answers


def place(frames: Records, calibration: Calibration, previous_receiver: int = NONE) -> tuple[Times, Times]:
    """The start of each frame on the calibration's clock (NONE where that has no reading), and its airtime."""
    airtime, family = airtimes(frames, calibration)
    stamp = frames[calibration.clock]
    if calibration.stamps == "start":
        start = stamp.copy()
    elif calibration.stamps == "mpdu":
        start = stamp - frames["preamble"]
    elif calibration.stamps == "end":
        start = stamp - airtime
    else:
        start = np.where(sent_by_recorder(frames, calibration.device, previous_receiver), stamp, stamp - airtime)
    if calibration.phy.signal_extension:
        airtime += calibration.phy.signal_extension * ((family >= f.OFDM) & (airtime > 0))
    start[stamp == NONE] = NONE
    return start, airtime
