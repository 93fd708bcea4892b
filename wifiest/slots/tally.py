"""Running counts of what the slot counter meets, from which the trace's quality is judged."""

import numpy as np

_COUNTS = (
    "exchanges",
    "answered",
    "unanswered",
    "orphans",  # responses whose request was not recorded
    "of_network",  # exchanges that pass the BSSID filter
    "collisions",  # recorded ones
    "survivors",  # collisions that were answered all the same
    "staggered",  # frames that started in the middle of another
    "unknown_airtime",
    "clock_jumps",
    *(f"padding_{word}" for word in range(16)),  # another core writes the rest, so it starts a new cache line
    "untimed",  # exchanges on a clock too coarse for slots
    "missing",  # gaps with a hole in the recording
    "unseen",  # inferred collisions
    "jammed",  # exchanges at a time when nearly every access collides
    "anonymous",
    "beacons",
    "one_way",  # broadcasts that follow closely on another frame
)
_WHILE_CONTENDED = ("contended", "expected_collisions", "contended_collisions", "silent_failures", "expected_failures")
TALLY = np.dtype([(name, "i8") for name in _COUNTS] + [(name, "f8") for name in _WHILE_CONTENDED])


class Tally:
    def __init__(self) -> None:
        self.counts = np.zeros(1, TALLY)

    def __getitem__(self, name: str) -> int:
        return round(self.counts[name][0])
