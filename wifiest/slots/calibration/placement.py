"""When each transmission was on the air, given a calibration, and how sure that is."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wifiest._support.compiled import inner, kernel
from wifiest._support.records import NONE, Record, Records
from wifiest.dcf.airtime import LONGEST_PPDU, Mode, airtime, ldpc_needs_extra_symbol, with_ldpc
from wifiest.dcf.categories import Rules, default_rules
from wifiest.dcf.phy import PHYS, Phy
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers.format import Format
from wifiest.slots.options import STAMPS

Times = NDArray[np.int64]

CLOCKS = ("time", "tsft", "timestamp")
_AT_START, _AT_MPDU, _AS_NS3 = map(STAMPS.index, ("start", "mpdu", "ns-3"))

# Frames whose mode the trace does not state are sorted into classes that share one.
UNICAST, RESPONSE, REQUEST, BASIC = range(4)
_CLASS_OF_KIND = np.full(k.KINDS, UNICAST)
_CLASS_OF_KIND[[k.MANAGEMENT, k.BEACON, k.CF_END]] = BASIC
_CLASS_OF_KIND[[k.RTS, k.BLOCK_ACK_REQUEST, k.TRIGGER, k.PS_POLL, k.CONTROL]] = REQUEST
_CLASS_OF_KIND[[k.CTS, k.ACK, k.BLOCK_ACK]] = RESPONSE
_FIRST_MCS_CLASS, _MCS_VALUES = 4, 32
_CLASSES = _FIRST_MCS_CLASS + (f.EHT - f.HT + 1) * _MCS_VALUES

SHORTEST_FRAME = 24_000  # ns: an OFDM preamble and one symbol
_LONGEST_AIRTIME = 100_000_000  # ns; bounds a damaged length
_USUAL_PREAMBLE = 44_000  # ns, from 802.11ac on
_FULL_CLOCK_SYMBOL = 4000  # ns

# How a frame's place is known.
STAMPED_AT_END = 1
OPEN_START, OPEN_END = 2, 4  # its airtime is a guess, which leaves this side of it open
MAY_BE_LONGER = 8  # padding, lost subframes or a packet extension may add to its airtime
UNSTATED = 16  # neither the trace nor the calibration has its mode
ROUNDED = 32  # its airtime is from L-SIG, which rounds up to 4 us


@dataclass(frozen=True)
class Calibration:
    """What a trace does not state about itself, as found from its frames."""

    format: Format = field(default_factory=Format)
    phy: Phy = PHYS["a"]  # with the rules of access that most of the traffic follows
    clock: str = "time"  # the FRAME field that times the gaps
    stamps: str = "end"
    timed: bool = False  # whether that clock resolves slots
    complete: bool = False  # whether every transmission is recorded, collided ones too
    aggregates: bool = False  # whether the network has shown 802.11n or later
    newest: int = f.UNSTATED  # the newest family that its frames have had or its beacons offered
    stretch: int = 1  # 2 or 4 where channels of 10 or 5 MHz are labelled with the rates of 20
    coverage: int = 0  # ns by which a coverage class has lengthened the slots of `phy`
    delay: int = 0  # ns by which accesses then reach the sniffer later than their slots begin
    ack: int = 0  # the usual airtime of an ACK
    device: int = NONE  # the capturing station, if the frames do not say which are its own
    modes: dict[int, tuple[int, Mode]] = field(default_factory=dict)  # class: (family, mode)
    guessed: frozenset[int] = frozenset()  # the classes whose mode nothing has confirmed
    trailer: int = 0  # ns by which frames of 802.11n and later outlast their stated modes
    false_bits: float = 0.0  # the bits in a symbol of a stated rate that cannot be true, or 0
    announced: tuple[Rules, ...] | None = None  # by beacons, for each category
    rules: tuple[Rules, ...] = (*default_rules(PHYS["a"]), Rules(2, 15, 1023))  # of each category, and then of DCF

    @cached_property
    def mode_table(self) -> np.ndarray:
        table = np.zeros((_CLASSES, 6))
        for its_class, (family, mode) in self.modes.items():
            table[its_class] = (*mode, family, its_class not in self.guessed)
        return table

    @property
    def rules_table(self) -> list[Rules]:
        """The four categories', the channel's and DCF's."""
        return [*self.rules[:-1], Rules(self.phy.aifsn, self.phy.cw_min, self.phy.cw_max), self.rules[-1]]


@inner
def mode_class(family: Any, mcs: Any, kind: Any, to_group: Any) -> Any:
    """Written without branches, so that it serves for one frame and for columns."""
    by_kind = _CLASS_OF_KIND[kind] + (BASIC - UNICAST) * ((kind == k.DATA) & to_group)
    named = f.has_mcs(family) & (mcs != NONE)
    return by_kind + named * (_FIRST_MCS_CLASS + (np.int64(family) - f.HT) * _MCS_VALUES + np.int64(mcs) - by_kind)


def mode_classes(frames: Records) -> Times:
    return mode_class(frames["family"], frames["mcs"], frames["kind"], f.is_group(frames["receiver"]))


def class_mcs(its_class: int) -> tuple[int, int] | None:
    """The family and MCS of a class, if it has them."""
    family, mcs = divmod(its_class - _FIRST_MCS_CLASS, _MCS_VALUES)
    return (f.HT + family, mcs) if family >= 0 else None


def is_data_class(its_class: int) -> bool:
    return its_class not in (RESPONSE, REQUEST, BASIC)


def needs_mode(frames: Records) -> NDArray[np.bool_]:
    """Frames that a class's mode could time, and that nothing else does."""
    is_stated = (frames["symbol"] > 0) | ((frames["airtime"] > 0) & (frames["flags"] & f.ECHO == 0))
    return ~is_stated & (frames["flags"] & f.MULTI_USER == 0) & (frames["kind"] != k.UNDECODED)


class Placement(NamedTuple):
    start: Times  # on the calibration's clock; NONE where that has no reading
    airtime: Times  # with signal extension
    to_end: Times  # from the frame's stamp on the trace's own clock to its end
    family: Times
    fit: Times


START, AIRTIME, TO_END, FAMILY, FIT = range(5)


def place(frames: Records, calibration: Calibration) -> Placement:
    return Placement(*place_rows(frames, calibration))


def place_rows(frames: Records, calibration: Calibration, previous_receiver: int = NONE) -> Times:
    """A `Placement` as one array."""
    placed, phy = np.empty((len(Placement._fields), len(frames)), np.int64), calibration.phy
    reading = CLOCKS.index(calibration.clock), STAMPS.index(calibration.stamps), calibration.device
    timing = phy.signal_extension, phy.name == "p", calibration.stretch, calibration.false_bits, calibration.trailer
    _place(np.ascontiguousarray(frames), calibration.mode_table, reading, timing, previous_receiver, placed)
    return placed


@kernel
def _place(
    frames: Records,
    modes: np.ndarray,
    reading: tuple[int, int, int],
    timing: tuple[int, bool, int, float, int],
    asked: int,
    placed: Times,
) -> None:
    clock, stamps, device = reading
    extension, half_clock, stretch, false_bits, trailer = timing
    for index in range(len(frames)):
        frame: Record = frames[index]
        family, mode, fit = _mode(frame, modes, half_clock, false_bits)
        mode = stretch * mode[0], stretch * mode[1], mode[2], mode[3]
        length = min(max(airtime(mode, frame.length), SHORTEST_FRAME), _LONGEST_AIRTIME)
        is_open = fit & UNSTATED or frame.flags & (f.MULTI_USER | f.MORE_STREAMS)
        if frame.airtime > 0:
            length, is_open = frame.airtime, 0
            fit = 0 if frame.flags & f.ECHO or frame.family == f.OFDM else ROUNDED
        elif fit & UNSTATED and (frame.mpdus > 1 or f.aggregates(family)):
            length = min(length, LONGEST_PPDU)
        elif frame.symbol and f.aggregates(family):
            length += trailer
        own = frame.flags & f.SENT != 0
        if device != NONE:  # its frames are those that name it, and the responses to frames that were sent to it
            own = frame.sender == device or (frame.sender == NONE and asked == device != frame.receiver)
        asked = frame.receiver
        if stamps == _AT_START or (stamps == _AS_NS3 and own):
            lead, fit = 0, fit | (OPEN_END if is_open else 0)
        elif stamps == _AT_MPDU:
            lead, fit = (
                mode[0] if frame.symbol or not f.aggregates(family) else _USUAL_PREAMBLE,
                fit | (OPEN_END if is_open else 0),
            )
        else:
            lead, fit = (
                length + (extension if stamps == _AS_NS3 and f.is_ofdm(family) else 0),
                fit | STAMPED_AT_END | (OPEN_START if is_open else 0),
            )
        stamp = frame.time if clock == 0 else frame.tsft if clock == 1 else frame.timestamp
        length += extension if f.is_ofdm(family) else 0
        placed[START, index], placed[AIRTIME, index] = NONE if stamp == NONE else stamp - lead, length
        placed[TO_END, index], placed[FAMILY, index] = length - lead if clock == 0 else 0, family
        placed[FIT, index] = fit


@inner
def _mode(frame: Record, modes: np.ndarray, half_clock: bool, false_bits: float) -> tuple[int, Mode, int]:
    """The frame's family and mode, and what is doubtful about them."""
    family, mode = np.int64(frame.family), f.mode_of(frame)
    is_false = frame.symbol_bits == false_bits and not f.aggregates(family)
    if frame.symbol and not is_false:
        if frame.flags & f.HT_LDPC:
            mode = with_ldpc(mode, 1.0 if ldpc_needs_extra_symbol(mode, frame.mcs, frame.length) else 0.0)
        elif half_clock and family == f.OFDM and frame.symbol == _FULL_CLOCK_SYMBOL:  # ns-3 sets no half-rate flag
            mode = 2 * mode[0], 2 * mode[1], 2 * mode[2], mode[3]
        return family, mode, MAY_BE_LONGER if f.aggregates(family) else 0  # type: ignore[return-value]
    its_class = mode_class(frame.family, frame.mcs, frame.kind, f.is_group(frame.receiver))
    row = modes[its_class]
    is_known = row[5] > 0 and not frame.flags & f.MULTI_USER and frame.kind != k.UNDECODED
    mode = int(row[0]), int(row[1]), row[2], int(row[3])
    fit = (0 if is_known else UNSTATED) | (MAY_BE_LONGER if frame.kind == k.DATA or not is_known else 0)
    return family if f.aggregates(family) else int(row[4]), mode, fit  # type: ignore[return-value]
