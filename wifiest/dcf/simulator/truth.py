"""Who competed when, from the engine's log of the queues that start and stop asking for the channel."""

import numpy as np
import pandas as pd

from wifiest._support.errors import SettingError
from wifiest.dcf.categories import CATEGORIES
from wifiest.dcf.simulator.devices import Device
from wifiest.dcf.simulator.engine.state import BUSY_STEP, SECOND
from wifiest.dcf.simulator.events import nanoseconds
from wifiest.dcf.simulator.network import Network


class Truth:
    """Holds no part of the engine's state, so that a finished run is small and can be pickled."""

    def __init__(
        self, network: Network, changes: np.ndarray, waits: np.ndarray | None, busy_totals: np.ndarray
    ) -> None:
        self._scenario, self._waits, self._busy_totals = network.scenario, waits, busy_totals
        self._end = int(nanoseconds(network.scenario.seconds))
        self._changes = np.take(changes, np.argsort(changes["time"], kind="stable"))
        self._devices, self._categories = np.array(network.queues, np.int64).reshape(-1, 2).T
        self._addresses = [address.hex(":") for device in network.devices for address in _shown_addresses(device)]
        self._first_address = np.cumsum([0, *(len(_shown_addresses(device)) for device in network.devices)])
        self._mark_whole_devices(np.array([device.far for device in network.devices]))
        self._counted = np.array([not (device.group and device.group.background) for device in network.devices])
        whole = np.compress(self._changes["whole_device"], self._changes)
        self._times, self._owners, self._steps = whole["time"], self._devices[whole["queue"]], 2 * whole["asking"] - 1

    def _mark_whole_devices(self, is_far: np.ndarray) -> None:
        """Far turns are logged after the fact, so the engine cannot tell which rows start and stop a whole device."""
        if not is_far.any():
            return
        owners = self._devices[self._changes["queue"]]
        rows = np.flatnonzero(is_far[owners])
        rows = rows[np.argsort(owners[rows], kind="stable")]
        asking = self._changes["asking"][rows]
        self._changes["whole_device"][rows] = np.cumsum(2 * asking - 1) == asking  # each device's rows add up to 0

    def counts(self) -> pd.DataFrame:
        """A row at 0, one at each change, and a row of zeros that marks the end."""
        steps = {"stations": self._steps * self._counted[self._owners]}
        if any(group.background for group in self._scenario.groups):
            steps["with_background"] = self._steps
        time = np.append(0, self._times)
        counts = np.array([np.cumsum(np.append(0, step)) for step in steps.values()])
        settled = np.append(np.diff(time) > 0, True)
        time, counts = time[settled], counts[:, settled]
        changed = np.append(True, np.diff(counts).any(axis=0))
        columns = {name: np.append(count[changed], 0) for name, count in zip(steps, counts, strict=True)}
        return pd.DataFrame({"time": np.append(time[changed] / SECOND, self._scenario.seconds), **columns})

    def backlogged(self) -> np.ndarray:
        """The share of the time for which each device competed."""
        return np.bincount(self._owners, self._steps * (self._end - self._times), len(self._counted)) / self._end

    def changes(self) -> pd.DataFrame:
        return self._by_queue(self._changes).assign(competing=self._changes["asking"].astype(np.int8))

    def waits(self) -> pd.DataFrame:
        if self._waits is None:
            raise SettingError("The run did not keep its waits. Call simulate with waits=True.")
        waits = self._waits[np.argsort(self._waits["time"], kind="stable")]
        return self._by_queue(waits).assign(wait=waits["wait"] / SECOND)

    def _by_queue(self, log: np.ndarray) -> pd.DataFrame:
        addresses = self._first_address[self._devices[log["queue"]]] + log["scan"]
        columns = {
            "time": log["time"] / SECOND,
            "address": pd.Categorical.from_codes(addresses, self._addresses),
            "category": pd.Categorical.from_codes(self._categories[log["queue"]], CATEGORIES),
        }
        return pd.DataFrame(columns)

    def busy(self) -> pd.DataFrame:
        starts = np.arange(len(self._busy_totals)) * BUSY_STEP
        shares = np.diff(self._busy_totals, prepend=0) / np.diff(starts, append=self._end)
        return pd.DataFrame({"time": starts / SECOND, "busy": shares})


def _shown_addresses(device: Device) -> list[bytes]:
    """A radio with several networks goes by the first. A scanning phone goes by the address that it then uses."""
    return device.addresses if device.group else [device.address]
