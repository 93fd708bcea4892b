"""When each transmission was on the air, given a calibration."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wifiest._support.compiled import inner, kernel
from wifiest._support.records import NONE, Record, Records
from wifiest.dcf.airtime import Mode, airtime
from wifiest.dcf.phy import PHYS, Phy
from wifiest.readers import frames as f
from wifiest.readers.frames import is_group
from wifiest.slots.options import STAMPS

Times = NDArray[np.int64]

CLOCKS = ("time", "tsft", "timestamp")
_START, _MPDU, _NS3 = map(STAMPS.index, ("start", "mpdu", "ns-3"))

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

    @cached_property
    def mode_table(self) -> np.ndarray:
        table = np.zeros((_CLASSES, 5))
        for its_class, (family, mode) in self.modes.items():
            table[its_class] = (*mode, family)
        return table


@inner
def mode_class(family: Any, mcs: Any, kind: Any, to_group: Any) -> Any:
    """Written without branches, so that it serves for one frame and for columns."""
    by_kind = _CLASS_OF_KIND[kind] + (BASIC - UNICAST) * ((kind == f.DATA) & to_group)
    named = (family >= f.HT) & (family <= f.HE)
    return by_kind + named * (_FIRST_MCS_CLASS + (np.int64(family) - f.HT) * 32 + np.int64(mcs) - by_kind)


def mode_classes(frames: Records) -> Times:
    return mode_class(frames["family"], frames["mcs"], frames["kind"], is_group(frames["receiver"]))


def class_mcs(its_class: int) -> tuple[int, int] | None:
    """The family and MCS of a class, if it has them."""
    family, mcs = divmod(its_class - _FIRST_MCS_CLASS, 32)
    return (f.HT + family, mcs) if family >= 0 else None


def needs_mode(frames: Records) -> NDArray[np.bool_]:
    return (frames["symbol"] == 0) & (frames["family"] != f.UNSUPPORTED)


class Placement(NamedTuple):
    start: Times  # on the calibration's clock; NONE where that has no reading
    airtime: Times  # with signal extension; 0 if unknown
    to_end: Times  # from the frame's stamp on the trace's own clock to its end
    family: Times


def place(frames: Records, calibration: Calibration, previous_receiver: int = NONE) -> Placement:
    placed, clock = np.empty((4, len(frames)), np.int64), CLOCKS.index(calibration.clock)
    rules = (clock, STAMPS.index(calibration.stamps), calibration.device, calibration.phy.signal_extension)
    _place(np.ascontiguousarray(frames), calibration.mode_table, rules, previous_receiver, placed)
    return Placement(*placed)


@kernel
def _place(frames: Records, modes: np.ndarray, rules: tuple[int, int, int, int], asked: int, placed: Times) -> None:
    clock, stamps, device, extension = rules
    for index in range(len(frames)):
        frame: Record = frames[index]
        family, mode = (
            int(frame.family),
            (int(frame.preamble), int(frame.symbol), frame.symbol_bits, int(frame.extra_bits)),
        )
        if frame.symbol == 0 and family != f.UNSUPPORTED:
            row = modes[mode_class(frame.family, frame.mcs, frame.kind, is_group(frame.receiver))]
            family, mode = int(row[4]), (int(row[0]), int(row[1]), row[2], int(row[3]))
        length = frame.airtime if frame.airtime > 0 else min(max(airtime(mode, frame.length), 0), _LONGEST_AIRTIME)
        own = frame.flags & f.SENT != 0
        if device != NONE:  # its frames are those that name it, and the responses to frames that were sent to it
            own = frame.sender == device or (frame.sender == NONE and asked == device != frame.receiver)
        asked = frame.receiver
        at_start = stamps == _START or (stamps == _NS3 and own)
        lead = 0 if at_start else mode[0] if stamps == _MPDU else length
        stamp = frame.time if clock == 0 else frame.tsft if clock == 1 else frame.timestamp
        length += extension if family >= f.OFDM and length else 0
        placed[0, index], placed[1, index] = NONE if stamp == NONE else stamp - lead, length
        placed[2, index], placed[3, index] = length - lead if clock == 0 else 0, family
