"""The contention window that the stations really use."""

import numpy as np

from wifiest._support.compiled import kernel
from wifiest._support.records import NONE, Record, Records
from wifiest.slots.exchanges import record as x

_SENDERS = 1021  # places, by hash
_LONGEST_INTERVAL = 2048  # ticks: twice the widest standard window
_WINDOWS = 2 ** np.arange(2, 11)  # from voice's to the widest
_ENOUGH_INTERVALS = 100  # in the window's later half, which then varies by a tenth
_FLAT = 0.25  # of that half, which each quarter must reach; periodic traffic does not
_LEAST_LATE, _MOST_LATE = 0.55, 1.3  # the later half against the earlier, which frames that arrive late also fill
_EDGE = 0.3  # of the later half, in as many ticks beyond the window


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
        for window in _WINDOWS:
            early, late, beyond = (int(part.sum()) for part in np.split(self._intervals[: 3 * window // 2], 3))
            flat = self._intervals[:window].reshape(4, -1).sum(axis=1).min() >= _FLAT * late
            even = _LEAST_LATE * early <= late <= _MOST_LATE * early
            if flat and even and late >= _ENOUGH_INTERVALS and beyond < _EDGE * late:
                return int(window) - 1
        return None


@kernel
def _add(exchanges: Records, delivered: np.ndarray, clock: np.ndarray, intervals: np.ndarray) -> None:
    for index in range(len(exchanges)):
        exchange: Record = exchanges[index]
        busy_ticks = exchange.flags & x.EDCA != 0
        if not x.follows(exchange.outcome):
            is_measured = exchange.flags & (x.MISSING | x.TIMED) == x.TIMED and exchange.uncertainty < 2 * exchange.slot
            clock[0] += exchange.idle + (1 + exchange.unseen) * busy_ticks if is_measured else _LONGEST_INTERVAL
        if not x.shows_backlog(exchange.outcome, exchange.flags, exchange.sender):
            continue
        place = exchange.sender % _SENDERS
        interval = clock[0] - delivered[place, 1] - busy_ticks
        first_attempt = exchange.retry != 1 and not exchange.flags & (x.PREPARES | x.MULTI_USER)
        first_attempt &= exchange.own_cw_min == exchange.cw_min
        if first_attempt and delivered[place, 0] == exchange.sender and 0 <= interval < len(intervals):
            intervals[interval] += 1
        # A broadcast that collided unseen is not repeated, so nothing would show that it lay between.
        is_sure = exchange.outcome == x.DELIVERED and exchange.flags & (x.ONE_WAY | x.COMPLETE) != x.ONE_WAY
        delivered[place, 0] = exchange.sender if is_sure else NONE
        delivered[place, 1] = clock[0]
