"""What a run leaves behind."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from wifiest.dcf.simulator.events import nanoseconds
from wifiest.dcf.simulator.loads import Packets
from wifiest.dcf.simulator.network import first_stations
from wifiest.dcf.simulator.scenario import Scenario
from wifiest.dcf.simulator.state import DELIVERED, SECOND, WAITING

_FATES = np.array(["delivered", "dropped", "overflowed", "waiting"])


@dataclass(frozen=True, eq=False)
class Simulation:
    """The truth about one run; docs/simulator.md lists the columns of its tables."""

    scenario: Scenario = field(repr=False)
    truth: pd.DataFrame = field(repr=False)
    slots: pd.DataFrame = field(repr=False)
    stations: pd.DataFrame = field(repr=False)
    packets: pd.DataFrame = field(repr=False)
    idle: int
    successes: int
    collisions: int
    records: int

    @property
    def throughput(self) -> float:
        """Payload delivered, in Mb/s."""
        return float(self.stations["throughput"].sum())

    @property
    def collision_probability(self) -> float:
        """The share of attempts that were lost to a collision; NaN if there was no attempt."""
        attempts = self.stations["attempts"].sum()
        return float(self.stations["collisions"].sum() / attempts) if attempts else float("nan")

    @property
    def mean_stations(self) -> float:
        """The time average of the true count."""
        return float(np.average(self.truth["stations"].to_numpy()[:-1], weights=np.diff(self.truth["time"])))


def station_address(number: int) -> str:
    return f"02:00:00:00:{number >> 8:02x}:{number & 255:02x}"


def truth_table(scenario: Scenario, changes: np.ndarray) -> pd.DataFrame:
    """A row at 0, one at each change, and a row of zeros that marks the end."""
    names = ["stations", "with_background"] if any(group.background for group in scenario.groups) else ["stations"]
    time = np.append(0, changes["time"])
    counts = np.array([np.append(0, changes[name]) for name in names])
    settled = np.append(np.diff(time) > 0, True)
    time, counts = time[settled], counts[:, settled]
    changed = np.append(True, np.diff(counts).any(axis=0))
    columns = {name: np.append(count[changed], 0) for name, count in zip(names, counts, strict=True)}
    return pd.DataFrame({"time": np.append(time[changed] / SECOND, scenario.seconds), **columns})


def station_table(scenario: Scenario, stations: np.ndarray) -> pd.DataFrame:
    end = nanoseconds(scenario.seconds)
    numbers = np.arange(1, len(stations) + 1)
    held = stations["held_time"] + stations["holding"] * (end - stations["held_since"])
    counters = ("attempts", "collisions", "errors", "delivered", "dropped", "overflowed")
    columns = {
        "station": numbers,
        "address": [station_address(number) for number in numbers.tolist()],
        "kind": [group.kind for group in scenario.groups for _ in range(group.size)],
        "background": stations["background"],
        "zone": stations["zone"],
        "power": 10 * np.log10(stations["power"]),
        **{name: stations[name] for name in counters},
        "throughput": 8e-6 * stations["delivered_bytes"] / scenario.seconds,
        "airtime": stations["airtime"] / end,
        "backlogged": held / end,
        "delay": stations["total_delay"] / np.where(stations["delivered"], stations["delivered"], np.nan) / SECOND,
    }
    return pd.DataFrame(columns)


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
        "attempts": known["attempts"],
        "fate": _FATES[known["fate"]],
    }
    return pd.DataFrame(columns)
