"""How well a calibration explains a sample of frames.

DCF leaves two marks to go by: a response follows its request after exactly SIFS, and the next
access starts a whole number of slots after DIFS.
"""

import numpy as np
from numpy.typing import NDArray

from wifiest._support.records import NONE, Records
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.slots.calibration import placement as p
from wifiest.slots.calibration.choosing import commonest
from wifiest.slots.calibration.placement import Calibration, place
from wifiest.slots.timing import ANSWER_TIME, TOLERANCE, off_grid

_LONGEST_EXTENSION = 20_000  # ns of packet extension, which a stamp at the end may or may not include
_TRAILER_DOUBT = 5000  # ns by which a stated airtime may be too long, until the trailer is found
_FEWEST_PAIRS = 3
_FIRST_VIDEO_PRIORITY = 4

_QUICKEST = 0.03  # the quantile of the waits that stands for the shortest, which a misread frame must not set
_EARLY_SLOTS = 10  # longer gaps may hold collisions, which shift the grid
_ON_GRID_SHARE = 0.6  # of accesses, in a network that is read rightly; the rest follow a lull or a collision
_TOO_EARLY = -3.0  # log odds of an access before DIFS
_PROMPTNESS = 0.1  # log odds of an early slot, so that of two fits the one with shorter waits wins
_UNUSED_SLOT, _MOST_UNUSED = 0.03, 8  # log odds against each slot after DIFS that nobody ever uses
_CONFIRMING, _CONTRADICTING = 8, 0.03  # accesses on the grid that confirm a mode; the share before DIFS that refutes it


class Sample:
    """Frames, and the neighbours among them whose distance the protocol fixes."""

    def __init__(self, frames: Records) -> None:
        is_echo, is_note = frames["flags"] & f.ECHO != 0, k.is_note(frames["kind"])
        self.echoes, self.notes, self.frames = (
            frames.compress(is_echo),
            frames.compress(is_note),
            frames.compress(~is_echo & ~is_note),
        )
        first, second = self.frames[:-1], self.frames[1:]
        self.step = np.maximum(first["resolution"], second["resolution"])
        self._tolerance = TOLERANCE + self.step
        exact = ((first["flags"] | second["flags"]) & f.INEXACT == 0) & (second["flags"] & f.AFTER_LOSS == 0)
        to_group = f.is_group(first["receiver"])
        asks = k.is_request(first["kind"]) & ~to_group
        addressed = (second["receiver"] == first["sender"]) | (first["sender"] == NONE) | (second["receiver"] == NONE)
        self.answered = (asks | (first["kind"] == k.UNDECODED)) & k.answers(second["kind"], first["kind"]) & addressed
        self.answered &= second["time"] - first["time"] < ANSWER_TIME
        self.pairs = self.answered & exact
        ends_access = (k.acknowledges(first["kind"]) & (first["nav"] == 0)) | (first["kind"] == k.CF_END)
        ends_access |= k.carries(first["kind"]) & to_group
        # Where responses were filtered out, an exchange ends when the NAV of its data frame does.
        unanswered = asks & (not k.is_response(self.frames["kind"]).any())
        self._reserved = first["nav"] * unanswered
        opens = k.is_request(second["kind"]) | np.isin(second["kind"], (k.BEACON, k.TRIGGER, k.UNDECODED))
        self.accesses = (ends_access | unanswered) & opens & exact
        # Voice, video and stations without QoS may start a slot before best effort, and beacons two.
        is_urgent = (second["priority"] >= _FIRST_VIDEO_PRIORITY) | (second["kind"] == k.MANAGEMENT)
        is_legacy = (second["kind"] == k.DATA) & (second["flags"] & f.QOS == 0)
        self._head_start = np.where(second["kind"] == k.BEACON, 2, is_urgent | is_legacy)

    def _gaps(self, calibration: Calibration) -> tuple[NDArray[np.int64], NDArray[np.bool_], NDArray[np.int64]]:
        """The time between neighbours, whether the calibration claims to know it, and how the first is placed."""
        start, airtime, _, _, fit = place(self.frames, calibration)
        known = (
            (fit[:-1] & p.OPEN_END == 0) & (fit[1:] & p.OPEN_START == 0) & (start[:-1] != NONE) & (start[1:] != NONE)
        )
        return start[1:] - (start + airtime)[:-1] - self._reserved, known, fit[:-1]

    def _responses(self, calibration: Calibration) -> tuple[int, int]:
        """How many responses come after SIFS, and how many at a time that the calibration cannot explain."""
        gaps, known, fit = self._gaps(calibration)
        late = gaps - calibration.phy.sifs
        hits = known & (np.abs(late) <= self._tolerance)
        excused = (
            (fit & p.MAY_BE_LONGER != 0)
            & (late > -_TRAILER_DOUBT)
            & ((fit & p.STAMPED_AT_END == 0) | (late <= _LONGEST_EXTENSION))
        )
        return int((hits & self.pairs).sum()), int((known & ~hits & ~excused & self.pairs).sum())

    def sifs_fit(self, calibration: Calibration) -> float:
        """The share of responses that come after SIFS."""
        return self._responses(calibration)[0] / max(int(self.pairs.sum()), 1)

    def sifs_verdict(self, calibration: Calibration) -> bool | None:
        """Whether the responses prove or disprove the calibration; None if too few can tell."""
        hits, misses = self._responses(calibration)
        return None if hits + misses < _FEWEST_PAIRS else hits >= misses

    def overlap(self, calibration: Calibration) -> float:
        """The share of frames that would start less than SIFS after the one before."""
        start, airtime, _, _, fit = place(self.frames, calibration)
        end = np.where(fit & p.OPEN_END, start + p.SHORTEST_FRAME, start + airtime)
        start = np.where(fit & p.OPEN_START, end - p.SHORTEST_FRAME, start)
        parts = (self.frames["flags"] & f.MULTI_USER != 0)[1:]
        return float(np.mean((start[1:] - end[:-1] < calibration.phy.sifs - self._tolerance) & ~parts))

    def _waits(self, calibration: Calibration, among: NDArray[np.bool_] | bool = True) -> tuple[np.ndarray, ...]:
        """For each access that is timed: its wait after DIFS, its tolerance, and if it is too early or on the grid."""
        (gaps, known, _), phy = self._gaps(calibration), calibration.phy
        chosen = self.accesses & known & among
        wait, tolerance = gaps[chosen] - phy.difs, self._tolerance[chosen]
        early = wait + phy.slot * np.maximum(self._head_start[chosen] - (not phy.edca), 0) < -tolerance
        on_grid = off_grid(wait, phy.slot) <= tolerance - TOLERANCE // 2
        return wait, tolerance, early, on_grid

    def shortest_wait(self, calibration: Calibration) -> float:
        """How long after DIFS the quickest accesses start."""
        wait = self._waits(calibration)[0]
        return float(np.quantile(wait, _QUICKEST)) if len(wait) else np.inf

    def around_commonest_gap(self, calibration: Calibration) -> tuple[int, NDArray[np.int64]]:
        """The commonest gap before an access, and by how much each of the others differs from it."""
        wait, tolerance, _, _ = self._waits(calibration)
        gaps = wait[tolerance < 2 * TOLERANCE] + calibration.phy.difs
        usual = 1000 * commonest((gaps + 500) // 1000) if len(gaps) else 0
        return usual, gaps[np.abs(gaps - usual) > TOLERANCE] - usual

    def grid_fit(self, calibration: Calibration) -> float:
        """The mean log odds that accesses start on early slot boundaries rather than at random. About 0.6 is good."""
        slot, (wait, tolerance, early, on_grid) = calibration.phy.slot, self._waits(calibration)
        if not len(wait):
            return 0.0
        by_chance = np.minimum((2 * tolerance - TOLERANCE) / slot, 1)
        odds = np.log(1 - _ON_GRID_SHARE + _ON_GRID_SHARE * on_grid / by_chance)
        # Frames that are taken for too short leave slots that nobody ever uses.
        shortest = max(np.quantile(wait, _QUICKEST), 0)
        unused = np.clip((shortest - tolerance.max()) / slot, 0, _MOST_UNUSED)
        near = wait < shortest + _EARLY_SLOTS * slot
        fit = np.where(early, _TOO_EARLY, (odds + _PROMPTNESS) * near).mean() - _UNUSED_SLOT * unused
        return float(fit * len(wait) / np.count_nonzero(self.accesses))

    def confirms(self, calibration: Calibration, members: NDArray[np.bool_]) -> bool:
        """Whether these frames have the airtime that the calibration gives them."""
        gaps, known, fit = self._gaps(calibration)
        answered = self.pairs & known & members[:-1] & (fit & p.STAMPED_AT_END == 0)
        if np.count_nonzero(answered) >= _FEWEST_PAIRS:
            return bool(np.mean(np.abs(gaps - calibration.phy.sifs)[answered] <= self._tolerance[answered]) > 0.5)
        wait, _, early, on_grid = self._waits(calibration, members[1:])
        near = ~early & (wait < (calibration.phy.cw_min + 1) * calibration.phy.slot)
        enough = np.count_nonzero(near & on_grid) >= max(_CONFIRMING, _ON_GRID_SHARE * np.count_nonzero(near))
        return bool(enough and early.mean() <= _CONTRADICTING)
