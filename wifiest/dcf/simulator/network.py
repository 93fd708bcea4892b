"""From a scenario to the engine's starting state."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from wifiest._support.errors import SettingError
from wifiest._support.records import NONE
from wifiest.dcf.categories import BEST_EFFORT, CATEGORIES, VOICE
from wifiest.dcf.simulator.access import BEACONS, access_schedule
from wifiest.dcf.simulator.applications import Application, Probes, Tcp
from wifiest.dcf.simulator.capture.elements import announcement
from wifiest.dcf.simulator.devices import beacon_period, first_stations, list_devices
from wifiest.dcf.simulator.engine.adaptation import error_odds
from wifiest.dcf.simulator.engine.bursts import NARROW_WINDOW
from wifiest.dcf.simulator.engine.state import (
    BEACON,
    BUSY_STEP,
    DATA,
    FROM_DS,
    GIVEN,
    MAX_FLOWS,
    MAX_LANES,
    MAX_MPDUS,
    MAX_STEPS,
    MAX_VIEWS,
    NETWORK,
    NEVER,
    NULL,
    PROBE_REQUEST,
    PROBE_RESPONSE,
    PROTECTED,
    SATURATED,
    SECOND,
    SEQUENCE_NUMBERS,
    TO_DS,
)
from wifiest.dcf.simulator.engine.timers import BEACON_DUE, BUSY_DUE
from wifiest.dcf.simulator.fields import MAX_AGGREGATE, MAX_ZONES, as_tuple
from wifiest.dcf.simulator.loads import Load, Packets, Poisson
from wifiest.dcf.simulator.rates import Rate, basic_rate, control_rate, ladder, rate_fields, sensitivity, top_rate
from wifiest.dcf.simulator.scenario import Scenario
from wifiest.dcf.simulator.timing import Access, data_overhead, rules_of

_HEADER_AND_FCS, _QOS_CONTROL, _CCMP = 28, 2, 16  # bytes
_Row = dict[str, Any]


class _Lane(NamedTuple):
    sender: int
    category: int
    receiver: int  # the sender itself stands for everyone
    kind: int = DATA


class Flow(NamedTuple):
    group: Load
    station: int
    direction: str
    lane: _Lane
    replies: list[_Lane]


class Network:
    """The engine's state, with the devices, flows, queues and rates that its numbers stand for."""

    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        self.scenario, self.state = scenario, np.zeros(1, NETWORK)
        self.net = self.state[0]
        self.net["random"] = random.integers(2**64, dtype=np.uint64)
        self.station_count = first_stations(scenario)[-1]
        self.devices = list_devices(scenario, random, *random.spawn(2))
        self.flows = list(self._list_flows())
        self.rates: list[Rate] = []
        self._ladder = cache(partial(ladder, scenario))
        self._views = self._list_views()
        self._lanes = self._list_lanes()
        self.queues = list(dict.fromkeys((lane.sender, lane.category) for lane in self._lanes))
        self.access = dict(access_schedule(scenario, self.devices, self.queues))
        for name, value in rules_of(scenario).items():
            self.net["rules"][name] = value
        self._fill_queues()
        self._fill_lanes()
        self._fill_flows()
        self._fill_devices()
        self._fill_views()
        self._fill_rates()
        self._set_timers(random)

    def watch(self, observer: int, *, sniffing: bool, noting_waits: bool) -> None:
        """Say what to record. None of it changes the run."""
        net, monitor = self.net, self._views[self._all_zones()]
        sniffer = self.station_count if self.scenario.sniffer.at_access_point else NONE
        net["observer"], net["sniffer"] = observer, sniffer
        net["sniffing"], net["noting_waits"] = sniffing, noting_waits
        net["observed_view"] = monitor if observer == NONE else self._view_of(observer)
        net["sniffer_view"] = monitor if sniffer == NONE else self._view_of(sniffer)

    def change_access(self, time: int) -> None:
        """Give the queues the rules that begin at `time`, which is a key of `access`."""
        rows = [{"cw_min": own.cw_min, "cw_max": own.cw_max, "next_lag": self._lag(own)} for own in self.access[time]]
        self._fill("queues", rows)

    def _fill(self, table: str, rows: list[_Row]) -> None:
        for name in {name for row in rows for name in row}:
            self.net[table][name][: len(rows)] = [row.get(name, 0) for row in rows]

    def _all_zones(self) -> frozenset[int]:
        return frozenset().union(*(device.zones for device in self.devices))

    def _list_views(self) -> dict[frozenset[int], int]:
        """Devices that are in the same zones sense the medium alike. The monitor is in all of them."""
        found = {frozenset(device.zones) for device in self.devices} | {self._all_zones()}
        if len(found) > MAX_VIEWS:
            raise SettingError(
                f"zone is set in over {MAX_VIEWS} different ways. Use fewer lists of the {MAX_ZONES} zones."
            )
        return {zones: number for number, zones in enumerate(sorted(found, key=lambda own: (len(own), sorted(own))))}

    def _view_of(self, device: int) -> int:
        return self._views[frozenset(self.devices[device].zones)]

    def _receiver_of(self, station: int) -> int:
        return self.station_count + self.devices[station].cell

    def _management(self, sender: int, receiver: int, kind: int) -> _Lane:
        return _Lane(sender, VOICE if self.devices[sender].qos else BEST_EFFORT, receiver, kind)

    def _list_flows(self) -> Iterator[Flow]:
        for group, first in zip(self.scenario.groups, first_stations(self.scenario), strict=False):
            for direction in group._directions:
                yield from (self._flow(group, station, direction) for station in range(first, first + group.size))

    def _flow(self, group: Load, station: int, direction: str) -> Flow:
        own = self.devices[station]
        if isinstance(group, Probes):
            near = [at for at, other in enumerate(self.devices) if other.access_point and other.zones & own.zones]
            answers = [self._management(access_point, station, PROBE_RESPONSE) for access_point in near]
            return Flow(group, station, direction, self._management(station, station, PROBE_REQUEST), answers)
        category = CATEGORIES.index(group._chosen("category", "best_effort")) if own.qos else BEST_EFFORT
        sender, receiver = (station, self._receiver_of(station))[:: 1 if direction == "up" else -1]
        lane = _Lane(sender, category, sender if group.broadcast else receiver)
        replies = [_Lane(receiver, category, sender)] if isinstance(group, Tcp) else []
        return Flow(group, station, direction, lane, replies)

    def _own_lane(self, index: int) -> _Lane | None:
        device = self.devices[index]
        if device.group and device.group.power_save:
            return self._management(index, self._receiver_of(index), NULL)
        return _Lane(index, BEACONS, index, BEACON) if device.access_point else None

    def _list_lanes(self) -> dict[_Lane, int]:
        """Numbered in the order in which the engine needs their queues."""
        lanes = {lane for flow in self.flows for lane in (flow.lane, *flow.replies)}
        lanes.update(filter(None, map(self._own_lane, range(len(self.devices)))))
        if len(self.flows) > MAX_FLOWS or len(lanes) > MAX_LANES:
            raise SettingError(f"stations has over {MAX_FLOWS:,} flows, replies included. Use fewer or smaller groups.")
        ordered = sorted(lanes, key=lambda lane: (self._view_of(lane.sender), lane.sender, -lane.category, lane))
        return {lane: number for number, lane in enumerate(ordered)}

    def _fill_queues(self) -> None:
        rows, first = [], 0
        by_queue = groupby(self._lanes, key=lambda lane: (lane.sender, lane.category))
        for ((sender, category), lanes), access in zip(by_queue, self.access[0], strict=True):
            device, last = self.devices[sender], first + len(list(lanes))
            rows.append(
                {"device": sender, "own_view": self._view_of(sender), "is_beacons": category == BEACONS}
                | {"first_lane": first, "last_lane": last, "lane": first, "turn": first}
                | {"takes_turns": bool(device.access_point and device.access_point.scheduler == "round-robin")}
                | {"lag": self._lag(access), "txop": access.txop, "cw": access.cw_min}
                | {"edca": device.qos, "extra_tick": device.qos or self.scenario.countdown == "papers"}
            )
            first = last
        self._fill("queues", rows)
        self.change_access(0)
        lags = [self._lag(access) for rules in self.access.values() for access in rules]
        self.net["rules"]["earliest"] = self.net["rules"]["slot"] * min([0, *lags])

    def _lag(self, access: Access) -> int:
        return access.aifsn - self.scenario._timing.aifsn

    def _fill_lanes(self) -> None:
        queues = {queue: number for number, queue in enumerate(self.queues)}
        links: dict[tuple[int, int, bool], int] = {}
        rows, counters = [], self.net["counters"]
        for number, lane in enumerate(self._lanes):
            row = self._describe_lane(lane)
            sender = self.devices[lane.sender]
            # QoS data is numbered for each receiver and TID; all else that a device sends may share one counter.
            apart = row["tid"] != NONE and lane.kind == DATA
            apart |= lane.kind in (NULL, BEACON) and sender.numbering != "shared"
            row["counter"] = number if apart else MAX_LANES + lane.sender
            row["numbered"] = not (lane.kind == NULL and sender.numbering == "zero")
            if row["numbered"]:
                counters[row["counter"]] = sender.first_number * (1 + lane.receiver + lane.category) % SEQUENCE_NUMBERS
            row["link"] = links.setdefault((lane.sender, lane.receiver, lane.kind == DATA), len(links))
            rows.append(row | {"queue": queues[lane.sender, lane.category]})
        for flow in self.flows:
            self._adjust_lanes(flow, [rows[self._lanes[lane]] for lane in (flow.lane, *flow.replies)])
        if len(queues) * self.scenario.queue_limit + 2 * sum(row["window"] for row in rows) >= MAX_MPDUS:
            raise SettingError(f"The {len(queues):,} queues could hold over {MAX_MPDUS:,} frames. Lower queue_limit.")
        self._fill("lanes", rows)
        self._fill("links", [self._describe_link(*link) for link in links])

    def _describe_lane(self, lane: _Lane) -> _Row:
        scenario, sender, receiver = self.scenario, self.devices[lane.sender], self.devices[lane.receiver]
        qos, to_everyone = sender.qos and receiver.qos and lane.kind in (DATA, NULL), sender is receiver
        if lane.kind == NULL and sender.group and sender.group.plain_nulls:
            qos = False
        flags, overhead = 0, _HEADER_AND_FCS + _QOS_CONTROL * qos
        if lane.kind in (DATA, NULL):
            flags = FROM_DS if sender.group is None else 0 if to_everyone else TO_DS
        if lane.kind == DATA:
            encrypted = bool(scenario._cells) and scenario._cells[sender.cell].encrypted
            flags, overhead = flags | PROTECTED * encrypted, data_overhead(scenario, qos) + _CCMP * encrypted
        elif lane.kind in (BEACON, PROBE_RESPONSE):
            overhead += len(announcement(scenario, sender, beacon=lane.kind == BEACON)[0])
        aggregates = qos and lane.kind == DATA and not to_everyone
        return (
            {"kind": lane.kind, "receiver": lane.receiver, "to_everyone": to_everyone, "header_flags": flags}
            | {"tid": sender.tids[lane.category] if qos else NONE, "overhead": overhead}
            | {"aggregate": scenario.aggregate if aggregates else 1, "saturated_by": NONE, "sibling": NONE}
        ) | {"window": _window(scenario.aggregate if aggregates else 1)}

    def _adjust_lanes(self, flow: Flow, rows: list[_Row]) -> None:
        """What the flow's own lane and those of its replies take from the flow."""
        for row in rows if flow.group.aggregate else ():
            row.update(aggregate=flow.group.aggregate, window=_window(flow.group.aggregate or 1))
        for row in rows if isinstance(flow.group, Tcp) else rows[: isinstance(flow.group, Probes)]:
            row["closed_loop"] = True
        for row, following in zip(rows[1:], flow.replies[1:], strict=False):
            row["sibling"] = self._lanes[following]

    def _describe_link(self, sender: int, receiver: int, for_data: bool) -> _Row:
        """A link is as good in both directions. Only data between two devices has a choice of rates."""
        scenario, station = self.scenario, self.devices[min(sender, receiver)]
        group, paired = station.group, for_data and sender != receiver
        rates = self._ladder(top_rate(scenario, group)) if paired else [basic_rate(scenario)]
        margins = station.power - np.array([sensitivity(scenario, rate) for rate in rates])
        success = [1 / (1 + error_odds(margin)) for margin in margins.tolist()]
        own_error = scenario.frame_error if group is None or group.frame_error is None else group.frame_error
        unused = [0] * (MAX_STEPS - len(rates))
        return (
            {"rates": [*map(self._rate_number, rates), *unused], "success": [*success, *unused], "steps": len(rates)}
            | {"step": max(0, np.count_nonzero(margins > 0) - 1), "frame_error": own_error * for_data}
            | {"signal": station.power, "power": 10 ** (station.power / 10)}
        )

    def _rate_number(self, rate: Rate) -> int:
        if rate not in self.rates:
            self.rates.append(rate)
        return self.rates.index(rate)

    def _fill_rates(self) -> None:
        self._rate_number(basic_rate(self.scenario))
        rows = []
        for rate in self.rates:  # the list gains the control rates on the way
            rows.append(
                rate_fields(self.scenario, rate) | {"control": self._rate_number(control_rate(self.scenario, rate))}
            )
        self._fill("rates", rows)

    def _fill_flows(self) -> None:
        rows: list[_Row] = []
        twins = defaultdict(list)
        for number, (group, _, direction, lane, replies) in enumerate(self.flows):
            sizes = as_tuple(group._chosen("payload", self.scenario.payload))
            row: _Row = {"kind": GIVEN if isinstance(group, Poisson | Packets) else SATURATED}
            row |= group._flow(direction, sizes[-1]) if isinstance(group, Application) else {}
            row |= {"lane": self._lanes[lane], "back": self._lanes[replies[0]] if replies else NONE}
            rows.append(row | {"payload_low": sizes[0], "payload_high": sizes[-1]})
            twins[lane, row["kind"]].append(number)
        for ring in twins.values():
            for number, following in zip(ring, [*ring[1:], ring[0]], strict=True):
                rows[number]["twin"] = following
        self._fill("flows", rows)

    def _fill_devices(self) -> None:
        rows = []
        audiences = {
            zones: sum(1 << view for other, view in self._views.items() if other & zones) for zones in self._views
        }
        for index, device in enumerate(self.devices):
            group, own_lane = device.group, self._own_lane(index)
            threshold = (
                self.scenario.rts_threshold if group is None or group.rts_threshold is None else group.rts_threshold
            )
            rows.append(
                {"cell": device.cell, "own_view": self._view_of(index), "heard_by": audiences[frozenset(device.zones)]}
                | {"rts_threshold": NEVER if threshold is None else threshold}
                | {
                    "cts_to_self": bool(group and group.cts_to_self),
                    "own_lane": self._lanes[own_lane] if own_lane else 0,
                }
                | {"dozes_after": round(((group and group.power_save) or 0) * SECOND)}
                | {"beacon_interval": beacon_period(device.access_point) if device.access_point else 0}
                | {"numbers_early": device.numbers_early, "reports_queue": device.reports_queue}
            )
        for number, (sender, _) in enumerate(self.queues):
            rows[sender].setdefault("first_queue", number)
            rows[sender]["last_queue"] = number + 1
        self._fill("devices", rows)

    def _fill_views(self) -> None:
        net, count = self.net, len(self._views)
        net["view_count"] = count
        bounds = np.searchsorted(net["queues"]["own_view"][: len(self.queues)], np.arange(count + 1))
        views = net["views"][:count]
        views["first"], views["last"] = bounds[:-1], bounds[1:]
        views["clear"] = views["wait_until"] = net["rules"]["difs"]
        views["nav"] = 1  # as if a frame had just ended, so that stations that start at 0 draw a backoff
        views["wake"], views["addressee"] = NEVER, NONE

    def _set_timers(self, random: np.random.Generator) -> None:
        intervals = self.net["devices"]["beacon_interval"]
        timers = [(int(random.integers(intervals[at])), BEACON_DUE, int(at)) for at in np.flatnonzero(intervals)]
        for time, _, index in timers:
            self.devices[index].first_beacon = time
        timers = sorted([*timers, (BUSY_STEP, BUSY_DUE, 0)])  # a sorted list is a heap
        self._fill("timers", [{"time": time, "kind": kind, "target": target} for time, kind, target in timers])
        self.net["timer_count"] = len(timers)


def _window(aggregate: int) -> int:
    return NARROW_WINDOW if aggregate <= NARROW_WINDOW else MAX_AGGREGATE
