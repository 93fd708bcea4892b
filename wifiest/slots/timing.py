"""How far a recorded time may lie from the true one, and how far it lies from the slot grid."""

from typing import Any

from wifiest._support.compiled import inner

FOREVER = 7 << 60  # ns
TOLERANCE = 2000  # ns: propagation, and stamps rounded to microseconds
HOST_JITTER = 3_000_000  # ns by which a host may move one frame's stamp against its neighbour's
HOST_DELAY = 150_000_000  # ns by which it may stamp frames late, as when it takes them in batches
HOST_SKEW = 3_000_000_000  # ns by which the clocks of two hosts may differ
ANSWER_TIME = 50_000_000  # ns from a request's stamp to its response's, even on a host's clock


@inner
def off_grid(time: Any, slot: int) -> Any:
    """The distance from the nearest whole number of slots, for one time or a column."""
    return abs((time + slot // 2) % slot - slot // 2)
