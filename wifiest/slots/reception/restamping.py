"""File stamps that are nonsense, as from a converter that mixed up units: TSFT takes their place."""

import numpy as np

from wifiest._support.errors import InputError
from wifiest._support.records import NONE, Records, join
from wifiest.readers import kinds as k
from wifiest.readers.frames import FRAME

_SPAN, _MOST_FRAMES = 250_000_000, 4096  # the verdict rests on so many ns of TSFT, or records
_FIRST_FRAMES = 16  # if none of these has TSFT, there is nothing to compare
_FEWEST_PAIRS = 3
_SOONEST_ANSWER, _LATEST_ANSWER = 10_000, 20_000_000  # ns between the stamps of a request and its response
_FROZEN = 0.1  # of TSFT's progress; a host that stamps in batches still makes more
_TSFT_STEP = 1000  # ns
_SECOND, _MILLISECOND = 10**9, 10**6
_CRAMPED_SPAN = 3 * _SECOND  # for which the first records are held while all are stamped in a second's first ms
_CRAMPED = (
    "All frames are stamped in the first millisecond of a second, so the program that wrote the capture has lost or "
    "mixed up the fractions. Without them nothing can be counted. Record again with tcpdump or dumpcap."
)


class Restamping:
    """Holds back the first records until they show whether the file's stamps can be used."""

    def __init__(self) -> None:
        self.active = False
        self._held: Records | None = np.empty(0, FRAME)
        self._last = 0

    def feed(self, frames: Records, now: int = NONE) -> Records:
        """No record stamped before `now` is still to come."""
        if self._held is not None:
            frames = self._held = join(self._held, frames) if len(self._held) else frames
            readings = frames["tsft"][:_MOST_FRAMES]
            known = np.flatnonzero(readings != NONE)
            if len(known) and known[0] < _FIRST_FRAMES:
                beyond = known[np.abs(readings[known] - readings[known[0]]) > _SPAN]
                if not len(beyond) and len(frames) < _MOST_FRAMES and now < frames["time"][0] + _SPAN:
                    return frames[:0]
                self.active = _are_nonsense(frames[: beyond[0] + 1 if len(beyond) else _MOST_FRAMES])
            elif len(frames) < _FIRST_FRAMES and (not len(frames) or now < frames["time"][0] + _SPAN):
                return frames[:0]
            if not self.active and _are_cramped(first := _first_stamps(frames)):
                if np.ptp(first) > _SECOND / 2 and len(np.unique(first % _SECOND)) >= _FIRST_FRAMES:
                    raise InputError(_CRAMPED)
                if len(frames) < _MOST_FRAMES and max(now, frames["time"][-1]) < first[0] + _CRAMPED_SPAN:
                    return frames[:0]
            self._held = None
        if self.active and len(frames):
            readings = np.append(self._last, frames["tsft"])
            latest = np.maximum.accumulate(np.where(readings != NONE, np.arange(len(readings)), 0))
            frames["time"], frames["resolution"] = readings[latest[1:]], _TSFT_STEP
            self._last = int(frames["time"][-1])
        return frames


def _first_stamps(frames: Records) -> np.ndarray:
    times = frames["time"][:_MOST_FRAMES]
    return times[np.maximum.accumulate(times) < times[0] + _CRAMPED_SPAN]


def _are_cramped(times: np.ndarray) -> bool:
    return 0 < (times % _SECOND).max() < _MILLISECOND


def _are_nonsense(frames: Records) -> bool:
    """Whether responses follow their requests by TSFT, while the file's stamps run far too fast or stand still."""
    frames = frames.compress((frames["tsft"] != NONE) & ~k.is_note(frames["kind"]))
    first, second = frames[:-1], frames[1:]
    pairs = k.is_response(second["kind"]) & (second["receiver"] == first["sender"])
    by_radio, by_file = (np.abs(second[clock] - first[clock])[pairs] for clock in ("tsft", "time"))
    if len(by_radio) < _FEWEST_PAIRS or not _SOONEST_ANSWER <= np.median(by_radio) < _LATEST_ANSWER:
        return False
    steps = np.diff(frames["tsft"])
    progress = int(steps[np.abs(steps) <= _SPAN].sum())
    frozen = 2 * progress > _SPAN and np.ptp(frames["time"]) < _FROZEN * progress
    return bool(frozen or np.median(by_file) > _LATEST_ANSWER + np.median(by_radio))
