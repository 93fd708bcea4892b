"""Keeping to one network: that of a BSSID, or all that have one name, however many access points serve it."""

import numpy as np

from wifiest._support.records import Records
from wifiest.readers import frames as f
from wifiest.readers import kinds as k
from wifiest.readers.ssids import Ssids
from wifiest.slots.options import TraceOptions

_MOST_STRANGERS = 4096


class NamedNetwork:
    def __init__(self, options: TraceOptions, ssids: Ssids) -> None:
        self._options, self._ssids = options, ssids
        self._strangers: set[int] = set()
        self.named_late: set[int] = set()  # BSSIDs whose data came before their name, as a hidden network's does

    @property
    def bssids(self) -> set[int]:
        return self._ssids.named(self._options.ssid) if self._options.ssid else {self._options.bssid_address}

    def mark(self, frames: Records) -> None:
        """Set OURS. A frame that names no BSSID belongs to the network of the access point that sends or gets it."""
        bssids = self.bssids
        self.named_late |= self._strangers & bssids
        named, sent, received = (np.isin(frames[role], list(bssids)) for role in ("bssid", "sender", "receiver"))
        ours = named | sent | received
        if len(self._strangers) < _MOST_STRANGERS:
            self._strangers.update(np.unique(frames["bssid"][~ours & (frames["kind"] == k.DATA)]).tolist())
        frames["flags"][ours] |= f.OURS
