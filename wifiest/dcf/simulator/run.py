"""Running a scenario."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import IO

import numpy as np

from wifiest._support.checks import Seed, check_count, seeded
from wifiest._support.errors import SettingError
from wifiest._support.output import PathLike
from wifiest.dcf.simulator.capture import CaptureWriter, opened_capture
from wifiest.dcf.simulator.engine import advance
from wifiest.dcf.simulator.events import nanoseconds
from wifiest.dcf.simulator.network import build_network, first_stations, load_epochs
from wifiest.dcf.simulator.results import Simulation, packet_table, station_address, station_table, truth_table
from wifiest.dcf.simulator.scenario import Scenario
from wifiest.dcf.simulator.state import MONITOR, SECOND
from wifiest.dcf.simulator.timing import access_rules
from wifiest.dcf.simulator.windows import SlotWindows

MAX_CHANGES = 20_000_000


def simulate(
    scenario: Scenario,
    *,
    seed: Seed,
    capture: PathLike | IO[bytes] | None = None,
    window: int | None = 100,
    observer: int | str | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Simulation:
    """Run `scenario`. The same seed gives the same run, whatever is recorded of it.

    `capture` is a path or a binary stream for a radiotap pcap. Slots are counted in windows of `window` (None: totals
    only) by a silent monitor, or by the station `observer`: its number, from 1, or its address. `progress` is called
    with the simulated seconds done and in all.
    """
    if not isinstance(scenario, Scenario):
        raise SettingError("scenario must be a Scenario. Use read_scenario for a TOML file.")
    if window is not None:
        check_count("window", window, 1, 10**9)
    count = first_stations(scenario)[-1]
    for_network, for_load, for_sniffer = seeded(seed).spawn(3)
    state = build_network(scenario, for_network, _observer_index(observer, count))
    net = state[0]
    net["sniffing"] = capture is not None
    stations = net["stations"][:count]
    windows = SlotWindows(window, int(net["rules"]["slot"]))
    changes, fates, change_count, writer = [], [], 0, None
    with ExitStack() as stack:
        if capture is not None:
            writer = CaptureWriter(stack.enter_context(opened_capture(capture)), scenario, stations, for_sniffer)
        for now in _run_in_batches(state, scenario, for_load):
            windows.add(_drain(net, "period"))
            changes.append(_drain(net, "change").copy())
            fates.append(_drain(net, "fate").copy())
            if (change_count := change_count + len(changes[-1])) > MAX_CHANGES:
                raise SettingError(f"The true count changes more than {MAX_CHANGES:,} times. Lower duration.")
            if writer:
                writer.write(_drain(net, "frame"), now)
            if progress:
                progress(now / SECOND, scenario.seconds)
    windows.add(np.array([net["period"]]))
    truth = truth_table(scenario, np.concatenate(changes))
    tables = (
        truth,
        windows.table(truth, access_rules(scenario), observer=observer is not None),
        station_table(scenario, stations),
        packet_table(scenario, np.concatenate(fates)),
    )
    return Simulation(scenario, *tables, *windows.totals(), records=writer.records if writer else 0)


def _observer_index(observer: int | str | None, count: int) -> int:
    if observer is None:
        return MONITOR
    for number in range(1, count + 1):
        if str(observer).lower() in (str(number), station_address(number)):
            return number - 1
    raise SettingError(f"observer must be the number (1 to {count}) or the address of a station, not {observer!r}.")


def _run_in_batches(state: np.ndarray, scenario: Scenario, random: np.random.Generator) -> Iterator[int]:
    """Yield the time whenever the logs need emptying."""
    end = nanoseconds(scenario.seconds)
    for events, until in load_epochs(scenario, random):
        while state["now"][0] < until:
            events = events[advance(state, events, until, bool(until == end)) :]
            yield int(state["now"][0])


def _drain(net: np.void, log: str) -> np.ndarray:
    rows = net[f"{log}s"][: net[f"{log}_count"]]
    net[f"{log}_count"] = 0
    return rows
