"""File stamps that are nonsense, as from a converter that mixed up units: TSFT takes their place."""

import numpy as np

from wifiest._support.records import NONE, Records, join
from wifiest.readers import frames as f
from wifiest.readers.frames import FRAME

_SPAN, _MOST_FRAMES = 250_000_000, 4096  # the verdict rests on so many ns of TSFT, or records
_FIRST_FRAMES = 16  # if none of these has TSFT, there is nothing to compare
_FEWEST_PAIRS = 3
_SOONEST_ANSWER, _LATEST_ANSWER = 10_000, 20_000_000  # ns between the stamps of a request and its response
_FROZEN = 0.1  # of TSFT's progress; a host that stamps in batches still makes more
_TSFT_STEP = 1000  # ns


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
            self._held = None
        if self.active and len(frames):
            readings = np.append(self._last, frames["tsft"])
            latest = np.maximum.accumulate(np.where(readings != NONE, np.arange(len(readings)), 0))
            frames["time"], frames["resolution"] = readings[latest[1:]], _TSFT_STEP
            self._last = int(frames["time"][-1])
        return frames


def _are_nonsense(frames: Records) -> bool:
    """Whether responses follow their requests by TSFT, while the file's stamps run far too fast or stand still."""
    frames = frames[(frames["tsft"] != NONE) & ~f.is_note(frames["kind"])]
    first, second = frames[:-1], frames[1:]
    pairs = f.is_response(second["kind"]) & (second["receiver"] == first["sender"])
    by_radio, by_file = (np.abs(second[clock] - first[clock])[pairs] for clock in ("tsft", "time"))
    if len(by_radio) < _FEWEST_PAIRS or not _SOONEST_ANSWER <= np.median(by_radio) < _LATEST_ANSWER:
        return False
    steps = np.diff(frames["tsft"])
    progress = int(steps[np.abs(steps) <= _SPAN].sum())
    frozen = 2 * progress > _SPAN and np.ptp(frames["time"]) < _FROZEN * progress
    return bool(frozen or np.median(by_file) > _LATEST_ANSWER + np.median(by_radio))
