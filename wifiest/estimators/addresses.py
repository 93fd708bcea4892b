"""The obvious shortcut: how many distinct senders there were lately."""

import numpy as np
from numpy.typing import NDArray

from wifiest._support.compiled import kernel
from wifiest._support.errors import InputError, SettingError
from wifiest._support.records import Record, Records
from wifiest.estimators.base import CountsEstimator, Rows, make_rows
from wifiest.slots.exchanges import record as x
from wifiest.slots.tabulator import Counts

_MAX_FRAMES = 100_000


class Addresses(CountsEstimator):
    """Distinct senders among the last `frames` exchanges that are at most `seconds` old. Beacons are left out."""

    def __init__(self, *, frames: int = 300, seconds: float = 5.0) -> None:
        if not 1 <= frames <= _MAX_FRAMES:
            raise SettingError(f"frames must be from 1 to {_MAX_FRAMES:,}, not {frames}.")
        if not 0 < seconds < 1e9:
            raise SettingError(f"seconds must be positive, not {seconds}.")
        self._frames, self._age = int(frames), round(seconds * 1e9)
        self._latest = np.zeros((self._frames + 1, 3), np.int64)  # each recent sender: address, time, exchange number
        self._sizes = np.zeros(2, np.int64)  # senders held, exchanges seen
        self._named = False

    def take_counts(self, counts: Counts) -> Rows:
        windows = counts.windows
        self._named = self._named or len(counts.exchanges) > 0
        if len(windows) and not self._named:
            raise InputError("Slot counts name no senders. Give the trace itself, or choose another method.")
        stations = np.empty(len(windows))
        _count(counts.exchanges, windows, self._frames, self._age, self._latest, self._sizes, stations)
        return make_rows(windows["time"], stations)


@kernel
def _count(
    exchanges: Records,
    windows: Records,
    frames: int,
    age: int,
    latest: NDArray[np.int64],
    sizes: NDArray[np.int64],
    stations: np.ndarray,
) -> None:
    done = 0
    for index in range(len(windows) + 1):
        last = index == len(windows)
        while done < len(exchanges) and (last or exchanges[done].time <= windows[index].time):
            exchange: Record = exchanges[done]
            done += 1
            if exchange.outcome == x.PARTNER or not x.shows_backlog(exchange.outcome, exchange.flags, exchange.sender):
                continue
            sizes[1] += 1
            place = 0
            while place < sizes[0] and latest[place, 0] != exchange.sender:
                place += 1
            if place == sizes[0]:  # take the place of a sender that no longer counts, if there is one
                place = 0
                while place < sizes[0] and latest[place, 2] > sizes[1] - frames:
                    place += 1
            sizes[0] = max(sizes[0], place + 1)
            latest[place, 0], latest[place, 1], latest[place, 2] = exchange.sender, exchange.time, sizes[1]
        if not last:
            stations[index] = 0
            for place in range(sizes[0]):
                stations[index] += latest[place, 2] > sizes[1] - frames and latest[place, 1] > windows[index].time - age
