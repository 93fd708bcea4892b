"""From a scenario to the engine's starting state and its stream of load events."""

import math
from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from wifiest.dcf.simulator.events import nanoseconds
from wifiest.dcf.simulator.fields import as_tuple
from wifiest.dcf.simulator.loads import Packets
from wifiest.dcf.simulator.scenario import Scenario
from wifiest.dcf.simulator.state import MONITOR, NETWORK, NEVER, NO_PACKET
from wifiest.dcf.simulator.timing import rules_of

_EVENTS_AN_EPOCH = 100_000


def first_stations(scenario: Scenario) -> list[int]:
    """The index of each group's first station, and then the total."""
    return [0, *accumulate(group.size for group in scenario.groups)]


def build_network(scenario: Scenario, random: np.random.Generator, observer: int) -> np.ndarray:
    state = np.zeros(1, NETWORK)
    net = state[0]
    for name, value in rules_of(scenario).items():
        net["rules"][name] = value
    net["random"] = random.integers(2**64, dtype=np.uint64)
    stations = net["stations"][: first_stations(scenario)[-1]]
    _describe_stations(stations, scenario, random)
    _connect_zones(net, stations, observer)
    return state


def _describe_stations(stations: np.ndarray, scenario: Scenario, random: np.random.Generator) -> None:
    for group, first in zip(scenario.groups, first_stations(scenario), strict=False):
        own = stations[first : first + group.size]
        sizes = as_tuple(group.payload or scenario.payload)
        own["payload_low"], own["payload_high"] = sizes[0], sizes[-1]
        own["cw_min"], own["cw_max"] = scenario._cw_range(group)
        own["frame_error"] = scenario.frame_error if group.frame_error is None else group.frame_error
        own["power"] = 10 ** ((group.power - group.power_spread * random.random(group.size)) / 10)
        own["zone"], own["background"] = group.zone, group.background
        own["cell"] = group.zone if scenario.separate_receivers else 0
    stations["cw"] = stations["cw_min"]
    stations["queue_start"] = np.arange(len(stations)) * scenario.queue_limit


def _connect_zones(net: np.void, stations: np.ndarray, observer: int) -> None:
    """One view for each zone. A monitor that hears several zones needs one more."""
    zones = int(stations["zone"].max(initial=0)) + 1
    monitor = zones if zones > 1 else 0
    net["view_count"] = monitor + 1
    net["observer"] = observer
    net["observed_view"] = monitor if observer == MONITOR else stations["zone"][observer]
    net["members"][: len(stations)] = np.argsort(stations["zone"], kind="stable")
    bounds = np.searchsorted(np.sort(stations["zone"]), np.arange(zones + 1))
    views = net["views"]
    views["first"][:zones], views["last"][:zones] = bounds[:-1], bounds[1:]
    views["clear"] = views["wait_until"] = net["rules"]["difs"]
    views["nav"] = 1  # as if a frame had just ended, so that stations that start at 0 draw a backoff
    views["wake"] = NEVER
    net["zone_audience"][:zones] = 1 << np.arange(zones) | 1 << monitor
    np.bitwise_or.at(net["cell_audience"], stations["cell"], net["zone_audience"][stations["zone"]])


def load_epochs(scenario: Scenario, random: np.random.Generator) -> Iterator[tuple[np.ndarray, int]]:
    """The load events in time order, a bounded number at a time, each batch with the time at which it ends."""
    groups = scenario.groups
    expected = scenario.seconds * sum(group._events_a_second() for group in groups)
    edges = nanoseconds(np.linspace(0, scenario.seconds, 2 + math.floor(expected / _EVENTS_AN_EPOCH)))
    streams = [group._stream(own, edges) for group, own in zip(groups, random.spawn(len(groups)), strict=True)]
    first_packets = [0, *accumulate(len(group.times) if isinstance(group, Packets) else 0 for group in groups)]
    for edge, *batches in zip(edges[1:], *streams, strict=True):
        for batch, station, packet in zip(batches, first_stations(scenario), first_packets, strict=False):
            batch["station"] += station
            batch["packet"][batch["packet"] != NO_PACKET] += packet
        events = np.concatenate(batches, dtype=batches[0].dtype)
        yield events[np.argsort(events["time"], kind="stable")], int(edge)
