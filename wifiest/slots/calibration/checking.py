"""Noticing that a calibration has stopped fitting, as when a script changes the rate in mid-run."""

import numpy as np

from wifiest._support.compiled import inner, kernel
from wifiest._support.records import NONE, Record, Records
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.slots.calibration import placement as p
from wifiest.slots.calibration.placement import Calibration, Times
from wifiest.slots.timing import TOLERANCE, off_grid

_LATELY, _USUALLY = 32, 512  # marks in the two running shares of misses
_WORSE = 0.3  # by which they must differ: five standard deviations
_LEAST_PATIENCE = 2 * _LATELY  # marks; it doubles whenever a new calibration does not last

_STATE = np.dtype(
    [(name, "i8") for name in ("marks", "patience", "kind", "sender", "end", "airtime", "fit")]
    + [("lately", "f8"), ("usually", "f8")]
)


class FitCheck:
    """Each response that is due after SIFS, access that is due on the slot grid and timed reception is a mark."""

    def __init__(self) -> None:
        self._state = np.zeros(1, _STATE)
        self._state["patience"], self._state["end"] = _LEAST_PATIENCE, NONE

    def first_misfit(self, frames: Records, placed: Times, calibration: Calibration) -> int | None:
        """The number of frames after which the marks are missed far more often than before, if they are."""
        phy = calibration.phy
        if not calibration.timed:
            return None
        found = _check(frames, placed, phy.sifs, phy.slot, phy.difs + (phy.cw_min + 1) * phy.slot, self._state)
        return None if found == NONE else found


@kernel
def _check(frames: Records, placed: Times, sifs: int, slot: int, longest_wait: int, states: Records) -> int:
    state: Record = states[0]
    for index in range(len(frames)):
        frame: Record = frames[index]
        if k.is_note(frame.kind):
            continue
        start, airtime, fit = placed[p.START, index], placed[p.AIRTIME, index], placed[p.FIT, index]
        reach, miss = TOLERANCE + frame.resolution, NONE
        if frame.flags & f.ECHO:
            if frame.kind == state.kind and not frame.symbol and not state.fit & p.OPEN_END:
                miss = abs(frame.airtime - state.airtime) > reach + slot
        else:
            if min(start, state.end) != NONE and not (fit & p.OPEN_START or state.fit & p.OPEN_END):
                miss = _misses(frame, start - state.end - sifs, slot, longest_wait, reach, state)
            state.kind, state.sender, state.airtime, state.fit = frame.kind, frame.sender, airtime, fit
            state.end = NONE if start == NONE else start + airtime
        if miss != NONE and _has_worsened(miss, state):
            return index + 1
    return NONE


@inner
def _misses(frame: Record, late: int, slot: int, longest_wait: int, reach: int, state: Record) -> int:
    """1 or 0 for a frame that starts `late` after SIFS, or NONE if it is no mark."""
    if k.answers(frame.kind, state.kind) and frame.receiver == state.sender:
        return abs(late) > reach + (slot if state.fit & p.MAY_BE_LONGER else 0)
    if not (k.acknowledges(state.kind) and k.contends(frame.kind)):
        return NONE
    if late > longest_wait:  # a lull or a collision, unless the frame is longer than its class says
        return NONE if frame.symbol or not state.fit & p.STAMPED_AT_END else 1
    return late < -reach or off_grid(late, slot) > reach


@inner
def _has_worsened(miss: int, state: Record) -> bool:
    state.marks += 1
    state.lately += (miss - state.lately) / min(state.marks, _LATELY)
    state.usually += (miss - state.usually) / min(state.marks, _USUALLY)
    if state.lately - state.usually < _WORSE or state.marks < state.patience:
        return False
    state.patience = 2 * state.patience if state.marks < _USUALLY * state.patience else _LEAST_PATIENCE
    state.marks = 0
    return True
