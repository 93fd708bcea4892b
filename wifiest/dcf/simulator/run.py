"""Running a scenario."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wifiest._support.checks import Seed, check_count, seeded
from wifiest._support.errors import SettingError
from wifiest._support.records import NONE
from wifiest.dcf.simulator.access import AccessRules
from wifiest.dcf.simulator.access_changes import AccessChange
from wifiest.dcf.simulator.capture.files import Target, opened_captures
from wifiest.dcf.simulator.capture.writer import CaptureWriter
from wifiest.dcf.simulator.engine.loop import advance
from wifiest.dcf.simulator.engine.state import NEVER, SECOND
from wifiest.dcf.simulator.epochs import load_epochs
from wifiest.dcf.simulator.events import nanoseconds
from wifiest.dcf.simulator.network import Network
from wifiest.dcf.simulator.results import (
    Simulation,
    address_table,
    flow_table,
    heard_table,
    packet_table,
    station_table,
)
from wifiest.dcf.simulator.scenario import Scenario
from wifiest.dcf.simulator.timing import access_rules
from wifiest.dcf.simulator.truth import Truth
from wifiest.dcf.simulator.windows import SlotWindows

MAX_ROWS = 20_000_000


class Steering(NamedTuple):
    """Every `interval` ns, `steer` gets the time and the true count, and returns the changes to make then."""

    interval: int
    steer: Callable[[int, int], list[AccessChange]]


def simulate(
    scenario: Scenario,
    *,
    seed: Seed,
    capture: Target | Sequence[Target] | None = None,
    window: int | None = 100,
    observer: int | str | None = None,
    progress: Callable[[float, float], None] | None = None,
    waits: bool = False,
) -> Simulation:
    """Simulate a network, and return the truth about the run.

    Args:
        scenario: The network and its traffic.
        seed: A whole number or a NumPy Generator. The same seed gives the same run, whatever is recorded of it.
        capture: A path or a binary stream for the sniffer's pcap. With several sniffers, a list has one for each.
            A single one then gets all their records in the order of their times, as from mergecap.
        window: The slots in each row of the slots table. With None, only the totals are kept.
        observer: The station that counts the slots, by its number from 1 or by its address. By default a silent monitor
            does.
        progress: A function that is called with the simulated seconds done and the total.
        waits: Keep the table `waits`, which has a row for every access to the channel.
    """
    if not isinstance(scenario, Scenario):
        raise SettingError("scenario must be a Scenario. Use read_scenario for a TOML file.")
    if window is not None:
        check_count("window", window, 1, 10**9)
    return _run(scenario, seed, capture, window, observer, progress, waits, None)


def steered(scenario: Scenario, seed: Seed, capture: Target | None, steering: Steering) -> Simulation:
    """Like `simulate`. The changes that were made are in the result's scenario."""
    return _run(scenario, seed, capture, 100, None, None, False, steering)


def _run(
    scenario: Scenario,
    seed: Seed,
    capture: Target | Sequence[Target] | None,
    window: int | None,
    observer: int | str | None,
    progress: Callable[[float, float], None] | None,
    waits: bool,
    steering: Steering | None,
) -> Simulation:
    random = seeded(seed)
    unused, (for_network, for_load, for_sniffer) = copy.deepcopy(random), random.spawn(3)
    network = Network(scenario, for_network)
    network.watch(_observer_index(observer, network), sniffing=capture is not None, noting_waits=bool(waits))
    net, writers = network.net, []
    windows = SlotWindows(window, int(net["rules"]["slot"]))
    kept: dict[str, list[np.ndarray]] = {"change": [], "wait": [], "total": [], "fate": []}
    rows, helm = dict.fromkeys(kept, 0), steering and _Helm(network, steering)
    with ExitStack() as stack:
        if capture is not None:
            sniffers = scenario._sniffers
            streams = stack.enter_context(opened_captures(capture, sniffers))
            for stream, sniffer, own in zip(
                streams, sniffers, [for_sniffer, *for_sniffer.spawn(len(sniffers) - 1)], strict=True
            ):
                writers.append(CaptureWriter(stream, network, sniffer, own))
        for now in _run_in_batches(network, for_load, steering.interval if steering else NEVER):
            windows.add(_drain(net, "period"))
            for log, batches in kept.items():
                batches.append(_drain(net, log).copy())
                rows[log] += len(batches[-1])
            if max(rows["change"], rows["wait"]) > MAX_ROWS:
                raise SettingError(f"The truth has more than {MAX_ROWS:,} rows. Lower duration.")
            frames = _drain(net, "frame")
            for writer in writers:
                writer.write(frames, now)
            if helm:
                helm.steer(now, kept["change"][-1])
            if progress:
                progress(now / SECOND, scenario.seconds)
    windows.add(np.array([net["period"]]))
    logs = {log: np.concatenate(batches, dtype=batches[0].dtype) for log, batches in kept.items()}
    truth = Truth(network, logs["change"], logs["wait"] if waits else None, logs["total"])
    counts = truth.counts()
    tables = (
        counts,
        windows.table(counts, access_rules(scenario), observer=observer is not None),
        station_table(network, truth),
        packet_table(scenario, logs["fate"]),
    )
    records = sum(writer.records for writer in writers)
    heard = heard_table(network, [writer.sniffing.outcomes for writer in writers]) if writers else None
    scenario = replace(scenario, access_changes=helm.changes or None) if helm else scenario
    flows, addresses = flow_table(network), address_table(network)
    return Simulation(scenario, *tables, *windows.totals(), records, flows, truth, heard, addresses, unused)


class _Helm:
    def __init__(self, network: Network, steering: Steering) -> None:
        self._network, self._steering, self._due = network, steering, steering.interval
        self._rules = AccessRules(network.scenario, network.devices, network.queues)
        self._devices = np.array([device for device, _ in network.queues], int)
        self._competing = np.zeros(len(network.queues), bool)
        self.changes: list[AccessChange] = []

    def steer(self, now: int, log: np.ndarray) -> None:
        """`log` holds the queues' changes since the last call."""
        self._competing[log["queue"]] = log["asking"]
        if now < self._due:
            return
        self._due = now + self._steering.interval
        changes = self._steering.steer(now, len(np.unique(self._devices[self._competing])))
        if changes := [replace(change, time=now / SECOND) for change in changes]:
            self._network.change_access(self._rules.after(changes))
            self.changes += changes


def _observer_index(observer: int | str | None, network: Network) -> int:
    if observer is None:
        return NONE
    senders = {device for device, _ in network.queues}
    for index, device in enumerate(network.devices):
        if str(observer).lower() in (str(index + 1), device.address.hex(":")) and index in senders:
            return index
    raise SettingError(
        f"observer must be the number (1 to {network.station_count}) or the address of a station, and one that has "
        f"something to send, not {observer!r}."
    )


def _run_in_batches(network: Network, random: np.random.Generator, interval: int) -> Iterator[int]:
    """Yield the time whenever the logs need emptying, and at each multiple of `interval`."""
    state, end = network.state, nanoseconds(network.scenario.seconds)
    changes = [NEVER, *sorted(network.access.keys() - {0}, reverse=True)]
    for events, until in load_epochs(network.scenario, random):
        while state["now"][0] < until:
            if state["now"][0] == changes[-1]:
                network.change_access(network.access[changes.pop()])
            stop = min(until, changes[-1], (int(state["now"][0]) // interval + 1) * interval)
            events = events[advance(state, events, stop, bool(stop == end)) :]
            yield int(state["now"][0])


def _drain(net: np.void, log: str) -> np.ndarray:
    rows = net[f"{log}s"][: net[f"{log}_count"]]
    net[f"{log}_count"] = 0
    return rows


def record_again(run: Simulation, capture: Target) -> None:
    """Write the capture of a run, whether or not it had one."""
    simulate(run.scenario, seed=copy.deepcopy(run._random), capture=capture, window=None)  # type: ignore[arg-type]
