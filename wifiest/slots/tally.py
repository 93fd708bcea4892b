"""Running counts of what the slot counter meets, from which the trace's quality is judged."""

import numpy as np

_COUNTS = (
    "exchanges",
    "answered",
    "of_network",  # exchanges that pass the BSSID filter
    "unanswered",
    "orphans",  # responses whose request was not recorded
    "collisions",  # recorded ones
    "survivors",  # collisions that were answered all the same
    "staggered",  # frames that started in the middle of another
    "garbled_answered",
    "unknown_airtime",
    "clock_jumps",
    "untimed",  # exchanges on a clock too coarse for slots
    "missing",  # gaps with a hole in the recording
    "unseen",  # inferred collisions
    "short_gaps",  # gaps short enough to lie on the slot grid
    "off_grid",
    "early",  # accesses before DIFS was over
)
TALLY = np.dtype([(name, "i8") for name in _COUNTS])


class Tally:
    def __init__(self) -> None:
        self.counts = np.zeros(1, TALLY)

    def __getitem__(self, name: str) -> int:
        return int(self.counts[name][0])
