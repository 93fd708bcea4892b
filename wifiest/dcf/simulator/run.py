"""Running a scenario."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack

import numpy as np

from wifiest._support.checks import Seed, check_count, seeded
from wifiest._support.errors import SettingError
from wifiest._support.records import NONE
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
    for_network, for_load, for_sniffer = seeded(seed).spawn(3)
    network = Network(scenario, for_network)
    network.watch(_observer_index(observer, network), sniffing=capture is not None, noting_waits=bool(waits))
    net, writers = network.net, []
    windows = SlotWindows(window, int(net["rules"]["slot"]))
    kept: dict[str, list[np.ndarray]] = {"change": [], "wait": [], "total": [], "fate": []}
    rows = dict.fromkeys(kept, 0)
    with ExitStack() as stack:
        if capture is not None:
            sniffers = scenario._sniffers
            streams = stack.enter_context(opened_captures(capture, sniffers))
            for stream, sniffer, own in zip(
                streams, sniffers, [for_sniffer, *for_sniffer.spawn(len(sniffers) - 1)], strict=True
            ):
                writers.append(CaptureWriter(stream, network, sniffer, own))
        for now in _run_in_batches(network, for_load):
            windows.add(_drain(net, "period"))
            for log, batches in kept.items():
                batches.append(_drain(net, log).copy())
                rows[log] += len(batches[-1])
            if max(rows["change"], rows["wait"]) > MAX_ROWS:
                raise SettingError(f"The truth has more than {MAX_ROWS:,} rows. Lower duration.")
            frames = _drain(net, "frame")
            for writer in writers:
                writer.write(frames, now)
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
    return Simulation(
        scenario, *tables, *windows.totals(), records, flow_table(network), truth, heard, address_table(network)
    )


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


def _run_in_batches(network: Network, random: np.random.Generator) -> Iterator[int]:
    """Yield the time whenever the logs need emptying."""
    state, end = network.state, nanoseconds(network.scenario.seconds)
    changes = [NEVER, *sorted(network.access.keys() - {0}, reverse=True)]
    for events, until in load_epochs(network.scenario, random):
        while state["now"][0] < until:
            if state["now"][0] == changes[-1]:
                network.change_access(changes.pop())
            stop = min(until, changes[-1])
            events = events[advance(state, events, stop, bool(stop == end)) :]
            yield int(state["now"][0])


def _drain(net: np.void, log: str) -> np.ndarray:
    rows = net[f"{log}s"][: net[f"{log}_count"]]
    net[f"{log}_count"] = 0
    return rows
