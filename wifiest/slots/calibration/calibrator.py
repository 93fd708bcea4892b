"""When to calibrate: whenever the evidence has doubled, the traffic is of a new kind, or the marks stop fitting."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wifiest._support.compiled import kernel
from wifiest._support.errors import InputError
from wifiest._support.records import NONE, Records, join
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers.format import Format
from wifiest.slots.calibration.checking import FitCheck
from wifiest.slots.calibration.fitting import calibrate, goodness
from wifiest.slots.calibration.placement import Calibration, Times, place_rows
from wifiest.slots.calibration.rules import traits_of
from wifiest.slots.options import TraceOptions

_SAMPLE = 1024  # frames that a calibration rests on
_FIRST_REVIEW, _SOONEST_REVIEW, _LATEST_REVIEW = np.array([16, 4]), 4, 32768  # frames and responses
_AFTER_MISFIT = np.array([32, 8])  # half of those on which the next calibration then rests
_LONGEST_DOUBT = 1 << 17  # frames for which one that has no marks to check stands; it costs as much as some 20,000
_MUCH_BETTER = 0.4  # in `goodness`, a quarter of a perfect fit
_UNSUPPORTED = {f.SUB_GIGAHERTZ: "802.11ah (below 1 GHz)", f.MILLIMETRE_WAVE: "802.11ad or ay (60 GHz)"}


class Calibrator:
    """The first calibration looks ahead. Later ones use only the past."""

    def __init__(self, options: TraceOptions, trace_format: Format) -> None:
        self._options, self.calibration = options, Calibration(trace_format)
        self.sample = np.empty(0, f.FRAME)  # the latest frames
        self.has_radio_clock = False
        self._check = FitCheck()
        self._traits: object = None
        self._progress = np.zeros(2, np.int64)  # frames and responses since the start or the last misfit
        self._calibrated_at, self._due = self._progress, _FIRST_REVIEW  # the same then, and at the next review
        self._last_receiver = NONE

    def begin(self, ahead: Records) -> Calibration:
        self._calibrate(ahead := ahead[:_SAMPLE])
        self._calibrated_at = np.array([len(ahead), np.count_nonzero(k.is_response(ahead["kind"]))])
        self._due = np.maximum(self._due, self._calibrated_at + 1)
        return self.calibration

    def placed(self, frames: Records) -> Iterator[tuple[Records, Times] | Calibration]:
        """Stretches of the frames with their `Placement` as one array, and between them the calibration at a review."""
        while len(frames):
            stop, responses = _until_review(frames, *(self._due - self._progress))
            placed = place_rows(frames[:stop], self.calibration, self._last_receiver)
            misfit = self._check.first_misfit(frames[:stop], placed, self.calibration)
            part, frames = np.split(frames, [misfit or stop])
            self._last_receiver = int(part["receiver"][-1])
            yield part, placed[:, : len(part)]
            if misfit:
                self.sample, self._progress = part[:0], np.zeros(2, np.int64)
                self._calibrated_at, self._due = _AFTER_MISFIT, 2 * _AFTER_MISFIT
                continue
            self.sample = join(self.sample, part[-_SAMPLE:])[-_SAMPLE:]
            self._progress = self._progress + np.array([stop, responses])
            if (self._progress >= self._due).any():
                yield self._review()

    def contradicts_flags(self) -> bool:
        """Whether the latest frames are explained far better without what the user said of them."""
        free = replace(self._options, phy=None, rate=None, stamps=None)
        if free == self._options:
            return False
        found = calibrate(self.sample, free, Calibration(self.calibration.format))
        return goodness(self.sample, found) > goodness(self.sample, self.calibration) + _MUCH_BETTER

    def _review(self) -> Calibration:
        is_checked = self.calibration.timed and not self.calibration.guessed
        period = np.clip(self._calibrated_at, _SOONEST_REVIEW, None if is_checked else _LONGEST_DOUBT)
        if (self._progress >= self._calibrated_at + period).any():
            self._calibrated_at = self._progress
            self._calibrate(self.sample)
        elif traits_of(self.sample) != self._traits:
            self._calibrate(self.sample)
        self._due = self._progress + np.clip(self._progress // 2, _SOONEST_REVIEW, _LATEST_REVIEW)
        return self.calibration

    def _calibrate(self, sample: Records) -> None:
        for family, name in _UNSUPPORTED.items():
            if 2 * np.count_nonzero(sample["family"] == family) > len(sample):
                raise InputError(
                    f"The frames are {name}, whose channel access wifiest does not model. "
                    "Give a trace of 802.11a, b, g, p, n, ac, ax or be."
                )
        clocked = np.count_nonzero((sample["tsft"] != NONE) | (sample["timestamp"] != NONE))
        self.has_radio_clock, self._traits = bool(2 * clocked > len(sample)), traits_of(sample)
        self.calibration = calibrate(sample, self._options, self.calibration)


@kernel
def _until_review(frames: Records, frames_left: int, responses_left: int) -> tuple[int, int]:
    """How many of the frames come before the next review, and the responses among them."""
    count = responses = 0
    while count < min(len(frames), frames_left) and responses < responses_left:
        responses += k.is_response(frames[count].kind)
        count += 1
    return count, responses
