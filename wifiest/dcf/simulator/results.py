"""What a run leaves behind."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from wifiest._support.errors import SettingError
from wifiest._support.records import NONE
from wifiest.dcf.categories import CATEGORIES
from wifiest.dcf.simulator.capture.sniffing import OUTCOMES
from wifiest.dcf.simulator.devices import first_stations
from wifiest.dcf.simulator.engine.state import DELIVERED, FATES, SECOND, WAITING
from wifiest.dcf.simulator.frame_kinds import FRAME_CLASSES
from wifiest.dcf.simulator.loads import Packets
from wifiest.dcf.simulator.network import Network
from wifiest.dcf.simulator.scenario import Scenario
from wifiest.dcf.simulator.truth import Truth


@dataclass(frozen=True, eq=False)
class Simulation:
    """The result of `simulate`: the truth about one run. docs/simulator.md lists the columns of its tables.

    Attributes:
        scenario: What was simulated.
        truth: The number of competing `stations` from each `time` on. A row of 0 marks the end.
        slots: The true slot counts, with a row for each slot window.
        stations: Each station's attempts, collisions, throughput and delay.
        packets: What became of each packet of a `Packets` group.
        idle: The idle slots in the whole run.
        successes: The busy slots with one sender.
        collisions: The busy slots with several.
        records: The number of records in the capture, or in those of all sniffers together.
        flows: The throughput and delay of each station's traffic in each direction.
        addresses: Every `address` in the run, with the `station` that uses it and that station's `first_address`.
    """

    scenario: Scenario = field(repr=False)
    truth: pd.DataFrame = field(repr=False)
    slots: pd.DataFrame = field(repr=False)
    stations: pd.DataFrame = field(repr=False)
    packets: pd.DataFrame = field(repr=False)
    idle: int
    successes: int
    collisions: int
    records: int
    flows: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    _truth: Truth | None = field(repr=False, default=None)
    _heard: pd.DataFrame | None = field(repr=False, default=None)
    addresses: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    _random: np.random.Generator | None = field(repr=False, default=None)  # as it was before the run

    @cached_property
    def devices(self) -> pd.DataFrame:
        """A row whenever a queue of a device starts or stops competing."""
        return self._details().changes()

    @cached_property
    def busy(self) -> pd.DataFrame:
        """The share of each 0.1 s in which some transmission was on the air."""
        return self._details().busy()

    @cached_property
    def waits(self) -> pd.DataFrame:
        """A row whenever a queue gets the channel, with how long it waited. It needs `simulate(..., waits=True)`."""
        return self._details().waits()

    @property
    def heard(self) -> pd.DataFrame:
        """How many frames each device sent, and how many of them each sniffer caught. It needs a capture."""
        if self._heard is None:
            raise SettingError("The run had no capture, so nothing was heard. Call simulate with capture.")
        return self._heard

    def _details(self) -> Truth:
        if self._truth is None:
            raise SettingError("This Simulation has only the tables that it was given. Get one from simulate.")
        return self._truth

    def _near_total(self, column: str) -> float:
        near = self.stations[~self.stations["far"]] if "far" in self.stations else self.stations
        return float(near[column].sum())

    @property
    def throughput(self) -> float:
        """Payload delivered, in Mb/s. This and the two probabilities leave out far networks."""
        return self._near_total("throughput")

    @property
    def collision_probability(self) -> float:
        """The share of attempts that were lost to a collision; NaN if there was no attempt."""
        attempts = self._near_total("attempts")
        return self._near_total("collisions") / attempts if attempts else float("nan")

    @property
    def error_probability(self) -> float:
        """The share of attempts that were lost to noise or a weak signal, and not to a collision; NaN without any."""
        attempts = self._near_total("attempts")
        return self._near_total("errors") / attempts if attempts else float("nan")

    @property
    def mean_stations(self) -> float:
        """The time average of the true count."""
        return float(np.average(self.truth["stations"].to_numpy()[:-1], weights=np.diff(self.truth["time"])))


def _mean(total: np.ndarray, count: np.ndarray) -> np.ndarray:
    return total / np.where(count, count, np.nan)


def station_table(network: Network, truth: Truth) -> pd.DataFrame:
    """The stations, and then the receivers that contend too."""
    seconds = network.scenario.seconds
    shown = sorted({*range(network.station_count), *(device for device, _ in network.queues)})
    devices, totals = [network.devices[index] for index in shown], network.net["devices"][shown]
    counters = ("attempts", "collisions", "errors", "delivered", "dropped", "overflowed")
    columns = {
        "station": np.array(shown, np.int64) + 1,
        "address": [device.address.hex(":") for device in devices],
        "kind": [device.group.kind if device.group else "access-point" for device in devices],
        "background": np.array([bool(device.group and device.group.background) for device in devices], bool),
        "zone": np.array([NONE if device.far else min(device.zones) for device in devices], np.int64),
        "power": np.array([device.power for device in devices], float),
        **{name: totals[name] for name in counters},
        "throughput": 8e-6 * totals["delivered_bytes"] / seconds,
        "airtime": totals["airtime"] / SECOND / seconds,
        "backlogged": truth.backlogged()[shown],
        "delay": _mean(totals["total_delay"], totals["delivered"]) / SECOND,
        "cell": totals["cell"] + 1,
        "expired": totals["expired"],
        "wait": _mean(totals["waited"], totals["accesses"]) / SECOND,
        "rate": _mean(totals["total_speed"], totals["delivered"]),
        "far": totals["far"],
        "signal": totals["signal"],
    }
    return pd.DataFrame(columns)


def address_table(network: Network) -> pd.DataFrame:
    rows = [
        (address.hex(":"), number, device.address.hex(":"))
        for number, device in enumerate(network.devices, start=1)
        for address in device.addresses
    ]
    return pd.DataFrame(rows, columns=["address", "station", "first_address"])


def flow_table(network: Network) -> pd.DataFrame:
    flows, totals = network.flows, network.net["flows"][: len(network.flows)]
    columns = {
        "station": np.array([flow.station + 1 for flow in flows], np.int64),
        "kind": [flow.group.kind for flow in flows],
        "direction": [flow.direction for flow in flows],
        "category": [CATEGORIES[flow.lane.category] for flow in flows],
        "delivered": totals["delivered"].copy(),
        "throughput": 8e-6 * totals["delivered_bytes"] / network.scenario.seconds,
        "delay": _mean(totals["total_delay"], totals["delivered"]) / SECOND,
    }
    return pd.DataFrame(columns)


def heard_table(network: Network, by_sniffer: list[np.ndarray]) -> pd.DataFrame:
    """A row for each sniffer, device and class of frame that the device sent."""
    outcomes = np.array(by_sniffer)
    sent = outcomes.sum(axis=-1)
    rows = sniffer, device, frame_class = np.nonzero(sent)
    columns = {
        "sniffer": sniffer + 1,
        "station": device + 1,
        "address": [network.devices[index].address.hex(":") for index in device],
        "frames": np.array(FRAME_CLASSES)[frame_class],
        "sent": sent[rows],
    }
    return pd.DataFrame(columns | dict(zip(OUTCOMES, outcomes[rows].T, strict=True)))


def packet_table(scenario: Scenario, fates: np.ndarray) -> pd.DataFrame:
    """One row for each given packet, in the order given."""
    arrivals, senders = [np.empty(0)], [np.empty(0, np.int64)]
    for group, first in zip(scenario.groups, first_stations(scenario), strict=False):
        if isinstance(group, Packets):
            arrivals.append(np.array(group.times, dtype=float))
            senders.append(np.broadcast_to(group.senders, len(group.times)) + first + 1)
    arrival = np.concatenate(arrivals)
    known = np.zeros(len(arrival), fates.dtype)
    known["fate"] = WAITING
    known[fates["packet"]] = fates
    delivery = np.where(known["fate"] == DELIVERED, known["time"] / SECOND, np.nan)
    columns = {
        "station": np.concatenate(senders),
        "arrival": arrival,
        "delivery": delivery,
        "delay": delivery - arrival,
        "attempts": known["attempts"].astype(np.int64),
        "fate": np.array(FATES)[known["fate"]],
    }
    return pd.DataFrame(columns)
