"""The table of senders: each one's part in the count, added up over the rows."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from wifiest._support.compiled import kernel
from wifiest._support.deferred import pd
from wifiest._support.records import NONE, Record, Records
from wifiest.estimators.auto.memory import MAX_ACTIVE, MAX_DEVICES, find
from wifiest.estimators.auto.network import Matrix, Sizes
from wifiest.readers.frames import address_text

TOO_MANY_SENDERS = (
    f"The trace has more senders than wifiest can follow, which is {MAX_DEVICES:,} at most and {MAX_ACTIVE:,} at once. "
    "Those silent for longest are forgotten, so the table and the number of senders are incomplete. "
    "Choose a part of the trace with --start and --end, or one network with --ssid."
)
_ONLY_COUNTS = (
    "Slot counts name no senders, so auto has only the counts to go on. It then takes all stations for saturated, "
    "and is much rougher. Give the trace itself if you have it."
)


class StationTotals:
    """A row stands until the next, so the last one is kept until that comes."""

    def __init__(self, memory: Records) -> None:
        self._memory = memory
        self._time = NONE  # of the last row, as the time observed since the first exchange
        self.until = NONE  # the same of a later row that repeats it
        self._addresses, self._shares = np.empty(0, np.int64), np.empty(0, np.float32)
        self._unheard = self._unheard_time = 0.0
        self.is_crowded = False

    def warnings(self, *, has_counts: bool) -> list[str]:
        found = [_ONLY_COUNTS] if has_counts and self._time == NONE else []
        if self.is_crowded or self._memory["channel"]["forgotten"].any():
            found.append(TOO_MANY_SENDERS)
        return found

    def add(self, times: NDArray[np.int64], sizes: Sizes, addresses: Sizes, shares: Matrix, unheard: Matrix) -> None:
        """`addresses` and `shares` have a value for each device in each row, and the others for each row."""
        stood = np.diff(times, prepend=times[0] if self._time == NONE else self._time).astype(float)
        self._unheard_time += float(stood @ np.append(self._unheard, unheard[:-1]))
        sizes, last = np.append(len(self._addresses), sizes[:-1]), len(addresses) - sizes[-1]
        _credit(self._memory, np.append(self._addresses, addresses), np.append(self._shares, shares), sizes, stood)
        self._time, self._unheard = int(times[-1]), float(unheard[-1])
        self._addresses, self._shares = addresses[last:].copy(), shares[last:].copy()

    def table(self) -> pd.DataFrame:
        devices = self._memory["devices"][0]
        known = np.flatnonzero(devices["totals"]["exchanges"][:, 0])
        addresses, totals = devices["address"][known], devices["totals"][known, 0]
        span, stood = max(self._time, self.until, 1), max(self.until - self._time, 0)
        shares = pd.Series(self._shares, self._addresses, dtype=float)
        now = shares.reindex(addresses, fill_value=0.0).to_numpy()
        unheard_time = self._unheard_time + self._unheard * stood
        # Stations that were counted before they were heard are most likely those that compete some of the time.
        heard = np.minimum((totals["competed"] + now * stood) / span, 1)
        room = heard * (1 - heard)
        competing = heard + np.minimum(unheard_time / span / max(room.sum(), 1e-9), 1) * room
        columns = {
            "address": [address_text(address) for address in addresses.tolist()],
            "competing": competing,
            "now": np.minimum(now, 1),
            "airtime": np.minimum(totals["airtime"] / span, 1),
            "frames": totals["frames"],
            "checked": totals["with_retry_bit"],
            "retry_rate": totals["retries"] / np.where(totals["with_retry_bit"], totals["with_retry_bit"], np.nan),
            "first": totals["first"] / 1e9,
            "last": totals["last"] / 1e9,
        }
        return pd.DataFrame(columns).sort_values(["competing", "address"], ascending=[False, True], ignore_index=True)


@kernel
def _credit(memories: Records, addresses: Sizes, shares: Matrix, sizes: Sizes, stood: NDArray[np.float64]) -> None:
    memory: Record = memories[0]
    start = 0
    for row in range(len(sizes)):
        for line in range(start, start + sizes[row]):
            place = find(addresses[line], memory)
            if place != NONE:
                memory.devices[place].totals[0].competed += shares[line] * stood[row]
        start += sizes[row]
