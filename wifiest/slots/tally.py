"""Running counts of what the slot counter meets, from which the trace's quality is judged."""

import numpy as np

from wifiest.readers.frames import FAMILIES

_OF_EXCHANGES = (
    "exchanges",
    "answered",
    "unanswered",
    "orphans",  # responses whose request was not recorded
    "of_network",  # exchanges that pass the BSSID filter
    "collisions",  # recorded ones
    "survivors",  # collisions that were answered all the same
    "staggered",  # frames that started in the middle of another
    "clock_jumps",
    "holes",
    "late_holes",  # whose time had been reported as silent
    "triggers",
    "multi_user_frames",
)
_OF_GAPS = (
    "untimed",  # exchanges on a clock too coarse for slots
    "unseen",  # inferred collisions
    "jammed",  # exchanges at a time when nearly every access collides
    "anonymous",
    "beacons",
    "awaited_beacons",  # those that were due in a seeming lull
    "late_beacons",  # those of them that came late all the same
    "one_way",  # broadcasts that follow closely on another frame
)
_WHILE_CONTENDED = ("contended", "expected_collisions", "contended_collisions", "silent_failures", "expected_failures")
_TIMES = ("time", "unheard")  # ns that were observed, and those of them that may hide frames which did not collide
TALLY = np.dtype(
    [
        *((name, "i8") for name in _OF_EXCHANGES),
        ("categories", "i8", 4),  # exchanges that carried frames
        ("families", "i8", FAMILIES),  # transmissions in each
        ("unknown_airtime", "i8", FAMILIES),  # those of them whose airtime is unknown
        ("padding", "i8", 16),  # another core writes the rest, so it starts a new cache line
        *((name, "i8") for name in _OF_GAPS),
        *((name, "f8") for name in _WHILE_CONTENDED + _TIMES),
    ]
)
WHILE_GROUPING = (*_OF_EXCHANGES, "categories", "families", "unknown_airtime")
WHILE_FILLING = (*_OF_GAPS, *_WHILE_CONTENDED, *_TIMES)


class Tally:
    """`counts` are of the whole trace, and the methods give those since the last `restart`."""

    def __init__(self) -> None:
        self.counts, self._earlier = np.zeros(1, TALLY), np.zeros(1, TALLY)

    def restart(self, names: tuple[str, ...]) -> None:
        for name in names:
            self._earlier[name] = self.counts[name]

    def each(self, name: str) -> np.ndarray:
        return self.counts[name][0] - self._earlier[name][0]

    def __getitem__(self, name: str) -> int:
        return round(self.each(name).sum())

    def share(self, part: str, whole: str = "exchanges") -> float:
        return self[part] / max(self[whole], 1)
