"""What access points announce in the BSS Load element of their beacons."""

import numpy as np

from wifiest._support.records import Records
from wifiest._support.wording import counted
from wifiest.readers import kinds as k

_FULL = 255  # the utilisation of a channel that is always busy
_MOST_NETWORKS = 4096


class Loads:
    def __init__(self) -> None:
        self._sums: dict[int, np.ndarray] = {}  # by BSSID: beacons, stations and utilisation

    def note(self, sightings: Records) -> None:
        if not len(sightings) or not len(loads := sightings[sightings["kind"] == k.LOAD]):
            return
        bssids, which = np.unique(loads["sender"], return_inverse=True)
        amounts = np.ones(len(loads)), loads["detail"] >> 8, (loads["detail"] & _FULL) / _FULL
        for bssid, sums in zip(bssids.tolist(), np.transpose([np.bincount(which, a) for a in amounts]), strict=True):
            if bssid in self._sums or len(self._sums) < _MOST_NETWORKS:
                self._sums[bssid] = self._sums.get(bssid, 0) + sums

    def by_bssid(self) -> dict[int, tuple[float, float]]:
        """The mean stations and utilisation that each announces."""
        return {bssid: (sums[1] / sums[0], sums[2] / sums[0]) for bssid, sums in self._sums.items()}

    def in_all(self) -> tuple[int, float] | tuple[None, None]:
        """The stations of all networks together, and the utilisation in the mean over all beacons."""
        if not self._sums:
            return None, None
        beacons, _, utilisation = sum(self._sums.values(), np.zeros(3))
        return round(sum(stations for stations, _ in self.by_bssid().values())), float(utilisation / beacons)


def announced_text(stations: int | None, utilisation: float) -> str:
    return f"announce {counted(stations or 0, 'associated station')} and a utilisation of {utilisation:.0%}"
