"""The contention window that the stations really use."""

import numpy as np

from wifiest._support.compiled import kernel
from wifiest._support.records import NONE, Record, Records
from wifiest.slots.exchanges import record as x

_SENDERS = 1021
_LONGEST_INTERVAL = 2048
_ENOUGH_INTERVALS = 100


class WindowCheck:
    """A backlogged station's first attempt is spread evenly over the W ticks after a delivery, with an edge at W."""

    def __init__(self) -> None:
        self._delivered = np.zeros((_SENDERS, 2), np.int64)  # address, tick
        self._clock = np.zeros(1, np.int64)
        self._intervals = np.zeros(_LONGEST_INTERVAL, np.int64)

    def add(self, exchanges: Records) -> None:
        _add(exchanges, self._delivered, self._clock, self._intervals)

    @property
    def cw_min(self) -> int | None:
        for window in 2 ** np.arange(2, 11):
            early, late, beyond = (int(part.sum()) for part in np.split(self._intervals[: 3 * window // 2], 3))
            flat = self._intervals[:window].reshape(4, -1).sum(axis=1).min() >= 0.25 * late  # periodic traffic is not
            if flat and late >= _ENOUGH_INTERVALS and 0.55 * early <= late <= 1.3 * early and beyond < 0.3 * late:
                return int(window) - 1
        return None


@kernel
def _add(exchanges: Records, delivered: np.ndarray, clock: np.ndarray, intervals: np.ndarray) -> None:
    for index in range(len(exchanges)):
        exchange: Record = exchanges[index]
        busy_ticks = exchange.flags & x.EDCA != 0
        if exchange.outcome != x.PARTNER:
            clock[0] += exchange.idle + (1 + exchange.unseen) * busy_ticks
            clock[0] += _LONGEST_INTERVAL * (exchange.flags & (x.MISSING | x.TIMED) != x.TIMED)
        if exchange.sender == NONE or exchange.flags & (x.BEACON | x.FOREIGN):
            continue
        place = exchange.sender % _SENDERS
        interval = clock[0] - delivered[place, 1] - busy_ticks
        first_attempt = exchange.retry != 1 and not exchange.flags & x.PREPARES
        if first_attempt and delivered[place, 0] == exchange.sender and 0 <= interval < len(intervals):
            intervals[interval] += 1
        delivered[place, 0] = exchange.sender if exchange.outcome == x.DELIVERED else NONE
        delivered[place, 1] = clock[0]
