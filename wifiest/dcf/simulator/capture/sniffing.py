"""What a sniffer gets of the frames on the air."""

import numpy as np

from wifiest._support.records import NONE
from wifiest.dcf.simulator.capture.clocks import AccessPointClocks, SnifferClocks, for_each_transmission
from wifiest.dcf.simulator.capture.elements import announcement
from wifiest.dcf.simulator.capture.radiotap import frequencies
from wifiest.dcf.simulator.devices import NEIGHBOUR, Device, plain_address, random_address, random_ssid
from wifiest.dcf.simulator.engine.adaptation import error_odds
from wifiest.dcf.simulator.engine.state import BEACON, DATA, FRAME, SEQUENCE_NUMBERS
from wifiest.dcf.simulator.equipment import AccessPoint, Sniffer
from wifiest.dcf.simulator.events import nanoseconds
from wifiest.dcf.simulator.frame_kinds import CLASS_OF_KIND, FRAME_CLASSES
from wifiest.dcf.simulator.network import Network
from wifiest.dcf.simulator.rates import basic_rate, frame_time
from wifiest.dcf.simulator.scenario import Scenario

OUTCOMES = ("caught", "collided", "weak", "missed")
_CAUGHT, _COLLIDED, _WEAK, _MISSED = range(len(OUTCOMES))

_BEACON_INTERVAL = 102_400_000  # ns, of the neighbours on other channels
_NEIGHBOUR_SIGNAL = -40  # dBm
_HEADER_AND_FCS = 28  # bytes
_SIGNAL_NOISE = 1.5  # dB: the standard deviation of a real card's readings
_DAMAGED_FROM = -94  # dBm at which a card still finds the preamble of a frame that it cannot decode


class Sniffing:
    """One sniffer. `neighbours` are the access points that it meets on other channels, one on each."""

    def __init__(self, network: Network, sniffer: Sniffer, random: np.random.Generator) -> None:
        scenario = network.scenario
        self._scenario, self._sniffer, self._random = scenario, sniffer, random
        self.neighbours = [_neighbour(scenario, channel, random) for channel in range(1, sniffer.channels)]
        self.outcomes = np.zeros((len(network.devices), len(FRAME_CLASSES), len(OUTCOMES)), np.int64)
        self._own = int(network.net["sniffer"])
        rates = network.net["rates"][: len(network.rates)]
        self._speeds, self._needs = rates["speed"].copy(), rates["needs"].copy()
        self._basic_rate = network.rates.index(basic_rate(scenario))
        self._signals = np.array([device.signal for device in network.devices])
        if sniffer.attenuation:
            self._signals -= sniffer.attenuation * random.random(len(self._signals))
        self._frequencies = np.array(frequencies(scenario))
        self._neighbour_lengths = np.array([0, *(_beacon_length(scenario, other) for other in self.neighbours)])
        self._cells = len(network.devices) - network.station_count
        self._dwell = int(nanoseconds(sniffer.dwell))
        self._done_until = 0
        self._access_point_clocks = AccessPointClocks([*network.devices, *self.neighbours], rates)
        self._clocks = SnifferClocks(sniffer, self._own, rates, random)

    def record(self, frames: np.ndarray, until: int) -> np.ndarray:
        """The frames that it gets, with `start` turned into the TSFT and `end` into the record's time."""
        signal, weak, missed = self._receive(frames)
        collided = frames["garbled"].copy()
        self._count(frames, collided, weak, missed)
        kept = ~(weak | missed) & (~collided | self._sniffer.collisions)
        damage = self._draw_damage(weak & ~missed & ~collided & (signal >= _DAMAGED_FROM))
        kept |= damage > 0
        frames = np.compress(kept, frames)
        if self._sniffer.damaged:
            frames["damage"] = damage[kept]
            frames["garbled"] |= damage[kept] > 0
        frames["signal"] = np.rint(signal[kept] + self._sniffer.signal_offset).clip(-127, 0)
        frames["channel"] = self._frequencies[0]
        if self._sniffer.channels > 1:
            frames = np.concatenate([frames, self._beacons_elsewhere(until)], dtype=FRAME)
            frames = np.take(frames, np.argsort(frames["end"], kind="stable"))
        if len(frames):
            self._access_point_clocks.stamp(frames)
            self._clocks.stamp(frames)
        return frames

    def _receive(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each frame's signal, whether that is too weak, and whether the sniffer misses it by a fault of its own."""
        sniffer, random = self._sniffer, self._random
        weak, missed = frames["weak"].copy(), np.zeros(len(frames), bool)
        signal = self._signals[frames["sender"]] + frames["signal"]  # the engine gives the fade
        if sniffer.loss:
            missed |= random.random(len(frames)) < sniffer.loss
        if sniffer.missed:
            missed |= for_each_transmission(frames, random.random) < sniffer.missed
        if sniffer.fastest:
            missed |= (frames["kind"] == DATA) & (self._speeds[frames["rate"]] > sniffer.fastest)
        if sniffer.channels > 1:
            visit = frames["start"] // self._dwell
            missed |= (visit % sniffer.channels > 0) | (frames["end"] // self._dwell != visit)
        if self._scenario.varied:
            signal += _SIGNAL_NOISE * for_each_transmission(frames, random.standard_normal)
        if sniffer.attenuation is not None:
            weak |= random.random(len(frames)) >= 1 / (1 + error_odds(signal - self._needs[frames["rate"]]))
        received = frames["sender"] != self._own
        return signal, weak & received, missed & received

    def _draw_damage(self, could_be: np.ndarray) -> np.ndarray:
        """For each frame that is recorded with wrong bytes, a seed that chooses them. The others get 0."""
        damage = np.zeros(len(could_be), np.int32)
        if self._sniffer.damaged:
            rows = np.flatnonzero(could_be)
            rows = rows[self._random.random(len(rows)) < self._sniffer.damaged]
            damage[rows] = self._random.integers(1, 2**31, len(rows))
        return damage

    def _count(self, frames: np.ndarray, collided: np.ndarray, weak: np.ndarray, missed: np.ndarray) -> None:
        """Of several causes of a loss, a weak signal comes first and a collision second."""
        outcome = np.full(len(frames), _CAUGHT)
        outcome[missed], outcome[collided], outcome[weak] = _MISSED, _COLLIDED, _WEAK
        cell = (frames["sender"] * len(FRAME_CLASSES) + CLASS_OF_KIND.take(frames["kind"])) * len(OUTCOMES) + outcome
        self.outcomes += np.bincount(cell, minlength=self.outcomes.size).reshape(self.outcomes.shape)

    def _beacons_elsewhere(self, until: int) -> np.ndarray:
        """The beacons of one neighbour on each other channel, while the sniffer is there."""
        numbers = np.arange(self._done_until // _BEACON_INTERVAL + 1, until // _BEACON_INTERVAL + 1)
        self._done_until = until
        channel = numbers * _BEACON_INTERVAL // self._dwell % self._sniffer.channels
        rate = basic_rate(self._scenario)
        durations = np.array([frame_time(self._scenario, rate, length) for length in self._neighbour_lengths])
        beacons = np.zeros(len(numbers), FRAME)
        beacons["kind"], beacons["receiver"], beacons["rate"] = BEACON, NONE, self._basic_rate
        beacons["sender"], beacons["cell"] = len(self._signals) + channel - 1, self._cells + channel - 1
        beacons["end"] = numbers * _BEACON_INTERVAL
        beacons["start"], beacons["length"] = beacons["end"] - durations[channel], self._neighbour_lengths[channel]
        beacons["sequence"], beacons["channel"] = numbers % SEQUENCE_NUMBERS, self._frequencies[channel]
        beacons["signal"] = _NEIGHBOUR_SIGNAL
        return beacons[channel > 0]


def _neighbour(scenario: Scenario, channel: int, random: np.random.Generator) -> Device:
    frequency = frequencies(scenario)[channel]
    address = random_address(random) if scenario.varied else plain_address(NEIGHBOUR, frequency)
    ssid = random_ssid(random) if scenario.varied else "next-net"
    # Any uptime will do that no other access point has.
    device = Device(None, 0, set(), 0, scenario._has_qos, address, AccessPoint(), ssid, channel, uptime=7 * frequency)
    device.first_beacon = -frame_time(scenario, basic_rate(scenario), _beacon_length(scenario, device))
    return device


def _beacon_length(scenario: Scenario, device: Device) -> int:
    return _HEADER_AND_FCS + len(announcement(scenario, device, beacon=True).content)
