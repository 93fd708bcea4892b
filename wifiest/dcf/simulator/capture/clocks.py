"""The clocks that show in a capture: each access point's TSF, and the sniffer's TSFT and host time."""

from collections.abc import Callable

import numpy as np

from wifiest.dcf.simulator.devices import Device, beacon_stagger
from wifiest.dcf.simulator.engine.state import BEACON, PROBE_RESPONSE, SECOND
from wifiest.dcf.simulator.equipment import AccessPoint, Sniffer
from wifiest.dcf.simulator.events import nanoseconds

_BITS_BEFORE_TIMESTAMP = 24 * 8  # the MAC header
_HOST_LATENCY, _HOST_TIME_A_FRAME = 100_000, 3000  # ns: the mean wait for an interrupt's handler, and its pace


def for_each_transmission(frames: np.ndarray, draw: Callable[[int], np.ndarray]) -> np.ndarray:
    """One draw, which the subframes of an A-MPDU share."""
    transmission = np.cumsum(np.diff(frames["start"], prepend=frames["start"][:1]) != 0)
    return draw(transmission.max(initial=0) + 1)[transmission]


class AccessPointClocks:
    """A beacon is due when its sender's clock passes a multiple of the interval, so its timestamp shows its delay."""

    def __init__(self, devices: list[Device], rates: np.ndarray) -> None:
        settings = [device.access_point or AccessPoint() for device in devices]
        self._first = np.array([device.first_beacon for device in devices])
        self._stagger = np.array([beacon_stagger(own) for own in settings])
        self._drift = 1e-6 * np.array([own.drift for own in settings])
        intervals = nanoseconds([own.beacon_interval for own in settings])
        self._at_first = intervals * [device.uptime for device in devices]
        self._at_first += nanoseconds([own.beacon_offset for own in settings])
        self._lead = rates["preamble"] + nanoseconds(1e-6 * _BITS_BEFORE_TIMESTAMP / rates["speed"])

    def stamp(self, frames: np.ndarray) -> None:
        """Give beacons and probe responses the µs at which the first bit of their timestamp field left."""
        rows = np.flatnonzero((frames["kind"] == BEACON) | (frames["kind"] == PROBE_RESPONSE))
        sender = frames["sender"][rows]
        elapsed = frames["start"][rows] + self._lead[frames["rate"][rows]] - self._first[sender]
        elapsed -= frames["network"][rows] * self._stagger[sender]
        gained = nanoseconds(self._drift[sender] * elapsed / SECOND)
        frames["timestamp"][rows] = (self._at_first[sender] + elapsed + gained) // 1000


class SnifferClocks:
    """`own` is the device that records, if it also sends."""

    def __init__(self, sniffer: Sniffer, own: int, rates: np.ndarray, random: np.random.Generator) -> None:
        self._sniffer, self._own, self._random = sniffer, own, random
        self._preambles = rates["preamble"].copy()
        self._last_stamp = 0

    def stamp(self, frames: np.ndarray) -> None:
        """Turn `start` into the TSFT, and `end` into the record's time."""
        sniffer, start, end = self._sniffer, frames["start"], frames["end"]
        if sniffer.stamps == "standard":
            tsft, time = start + self._preambles[frames["rate"]], end
        else:
            at_start = frames["sender"] == self._own if sniffer.stamps == "ns-3" else sniffer.stamps == "start"
            tsft = time = np.where(at_start, start, end)
        if sniffer.jitter:
            error = nanoseconds(sniffer.jitter * for_each_transmission(frames, self._random.standard_normal))
            tsft, time = np.maximum(tsft + error, 0), time + error
        if sniffer.batch:
            time = self._host_times(end, int(nanoseconds(sniffer.batch)))
        if sniffer.jitter or sniffer.batch or sniffer.stamps != "standard":
            time = np.maximum.accumulate(np.maximum(time, self._last_stamp))
            self._last_stamp = time[-1]
        if sniffer.drift:
            tsft = tsft + nanoseconds(1e-6 * sniffer.drift * tsft / SECOND)
        if (tick := int(nanoseconds(sniffer.resolution))) > 1000:
            tsft, time = tsft // tick * tick, time // tick * tick
        frames["start"] = tsft + nanoseconds(sniffer.tsft_offset)
        frames["end"] = time + nanoseconds(sniffer.time_offset)

    def _host_times(self, ends: np.ndarray, period: int) -> np.ndarray:
        """The card hands its frames over every `period`, and the host then stamps them one after another."""
        batches, first, batch = np.unique(ends // period + 1, return_index=True, return_inverse=True)
        handled = batches * period + self._random.exponential(_HOST_LATENCY, len(batches)).astype(np.int64)
        return handled[batch] + (np.arange(len(ends)) - first[batch]) * _HOST_TIME_A_FRAME
