"""From a scenario to the engine's starting state."""

from collections import defaultdict
from functools import cache, partial
from itertools import groupby, pairwise

import numpy as np

from wifiest._support.errors import SettingError
from wifiest._support.records import NONE
from wifiest.dcf.categories import BEST_EFFORT
from wifiest.dcf.simulator.access import BEACONS, access_schedule
from wifiest.dcf.simulator.applications import Application, Probes
from wifiest.dcf.simulator.devices import Device, beacon_period, beacon_stagger, first_stations, list_devices
from wifiest.dcf.simulator.engine.adaptation import error_odds
from wifiest.dcf.simulator.engine.state import (
    ANNOUNCEMENT,
    BEACON,
    BUSY_STEP,
    DATA,
    GIVEN,
    MAX_FLOWS,
    MAX_LANES,
    MAX_MPDUS,
    MAX_STEPS,
    MAX_VIEWS,
    NETWORK,
    NEVER,
    NULL,
    SATURATED,
    SECOND,
    SEQUENCE_NUMBERS,
)
from wifiest.dcf.simulator.engine.timers import BEACON_DUE, BURST_DUE, BUSY_DUE, PAUSE_DUE
from wifiest.dcf.simulator.equipment import AccessPoint
from wifiest.dcf.simulator.fields import MAX_ZONES, as_tuple
from wifiest.dcf.simulator.frame_kinds import KINDS
from wifiest.dcf.simulator.lanes import Lane, LanePlan, Row
from wifiest.dcf.simulator.loads import Packets, Poisson
from wifiest.dcf.simulator.rates import (
    SOUNDING_RATE,
    Rate,
    basic_rate,
    control_rate,
    ladder,
    rate_fields,
    sensitivity,
    top_rate,
)
from wifiest.dcf.simulator.scenario import Scenario
from wifiest.dcf.simulator.timing import Access, rules_of


class Network:
    """The engine's state, with the devices, flows, queues and rates that its numbers stand for."""

    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        self.scenario, self.state = scenario, np.zeros(1, NETWORK)
        self.net = self.state[0]
        self.net["random"] = random.integers(2**64, dtype=np.uint64)
        self.station_count = first_stations(scenario)[-1]
        self.devices = list_devices(scenario, random)
        self._plan = LanePlan(scenario, self.devices)
        self.flows = self._plan.flows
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
        self._fill_interferers()
        self._set_timers(random)

    def watch(self, observer: int, *, sniffing: bool, noting_waits: bool) -> None:
        """Say what to record. None of it changes the run."""
        net, monitor = self.net, self._views[self._all_zones()]
        sniffer = self.station_count if self.scenario.sniffer.at_access_point else NONE
        net["observer"], net["sniffer"] = observer, sniffer
        net["sniffing"], net["noting_waits"] = sniffing, noting_waits
        net["observed_view"] = monitor if observer == NONE else self._view_of(observer)
        net["sniffer_view"] = monitor if sniffer == NONE else self._view_of(sniffer)

    def change_access(self, rules: list[Access]) -> None:
        """Give each queue its new rules."""
        rows = [{"cw_min": own.cw_min, "cw_max": own.cw_max, "next_lag": self._lag(own)} for own in rules]
        self._fill("queues", rows)

    def _fill(self, table: str, rows: list[Row]) -> None:
        for name in {name for row in rows for name in row}:
            self.net[table][name][: len(rows)] = [row.get(name, 0) for row in rows]

    def _all_zones(self) -> frozenset[int]:
        return frozenset().union(*(device.zones for device in self.devices if not device.far)) or frozenset({0})

    def _list_views(self) -> dict[frozenset[int], int]:
        """Devices that are in the same zones sense the medium alike. The monitor is in all the near ones."""
        found = {frozenset(device.zones) for device in self.devices} | {self._all_zones()}
        if len(found) > MAX_VIEWS:
            raise SettingError(
                f"zone is set in over {MAX_VIEWS} different ways. Use fewer lists of the {MAX_ZONES} zones, "
                "or give far cells a zone in common."
            )
        return {zones: number for number, zones in enumerate(sorted(found, key=lambda own: (len(own), sorted(own))))}

    def _view_of(self, device: int) -> int:
        return self._views[frozenset(self.devices[device].zones)]

    def _list_lanes(self) -> dict[Lane, int]:
        """Numbered in the order in which the engine needs their queues."""
        lanes = {lane for flow in self.flows for lane in (flow.lane, *flow.replies)}
        lanes.update(lane for index in range(len(self.devices)) for lane in self._plan.own_lanes(index))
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
        self.change_access(self.access[0])
        lags = [self._lag(access) for rules in self.access.values() for access in rules]
        self.net["rules"]["earliest"] = self.net["rules"]["slot"] * min([0, *lags])

    def _lag(self, access: Access) -> int:
        return access.aifsn - self.scenario._timing.aifsn

    def _fill_lanes(self) -> None:
        queues = {queue: number for number, queue in enumerate(self.queues)}
        links: dict[tuple[int, int, int], int] = {}
        rows = []
        for lane in self._lanes:
            purpose = lane.kind if lane.kind in (DATA, ANNOUNCEMENT) else NONE
            link = links.setdefault((lane.sender, lane.receiver, purpose), len(links))
            rows.append(self._plan.describe(lane) | {"link": link, "queue": queues[lane.sender, lane.category]})
        self._assign_counters(rows)
        for flow in self.flows:
            self._plan.adjust(flow, [rows[self._lanes[lane]] for lane in (flow.lane, *flow.replies)])
            for reply, following in pairwise(flow.replies):
                rows[self._lanes[reply]]["sibling"] = self._lanes[following]
        for lane, row in zip(self._lanes, rows, strict=True):
            if lane.kind == BEACON and self.devices[lane.sender].dtim:
                row["sibling"] = self._lanes.get(lane._replace(category=BEST_EFFORT, kind=DATA), NONE)
        if len(queues) * self.scenario.queue_limit + 2 * sum(row["window"] for row in rows) >= MAX_MPDUS:
            raise SettingError(f"The {len(queues):,} queues could hold over {MAX_MPDUS:,} frames. Lower queue_limit.")
        self._fill("lanes", rows)
        self._fill("links", [self._describe_link(*link) for link in links])

    def _assign_counters(self, rows: list[Row]) -> None:
        """QoS data is numbered for each receiver and TID; all else that a device sends may share one counter."""
        counters = self.net["counters"]
        of_nulls: dict[int, int] = {}
        for (lane, number), row in zip(self._lanes.items(), rows, strict=True):
            sender, is_control = self.devices[lane.sender], KINDS[lane.kind].length > 0
            apart = is_control or (row["tid"] != NONE and lane.kind == DATA)
            apart |= lane.kind in (NULL, BEACON) and sender.numbering != "shared"
            own = of_nulls.setdefault(lane.sender, number) if lane.kind == NULL else number
            row["counter"] = own if apart else MAX_LANES + lane.sender
            row["numbered"] = not (lane.kind == NULL and sender.numbering == "zero")
            if row["numbered"]:
                first = sender.first_number * (1 + lane.receiver + lane.category + lane.network)
                counters[row["counter"]] = first % SEQUENCE_NUMBERS

    def _describe_link(self, sender: int, receiver: int, purpose: int) -> Row:
        """A link is as good in both directions."""
        scenario, station = self.scenario, self.devices[min(sender, receiver)]
        group, rates = station.group, self._rates_of_link(station, purpose, paired=sender != receiver)
        signal = AccessPoint.power if station.far and not group else station.power  # in its own cell
        margins = [signal - sensitivity(scenario, rate) for rate in rates]
        success = [1 / (1 + error_odds(margin)) for margin in margins]
        own_error = scenario.frame_error if group is None or group.frame_error is None else group.frame_error
        unused = [0] * (MAX_STEPS - len(rates))
        return (
            {"rates": [*map(self._rate_number, rates), *unused], "success": [*success, *unused], "steps": len(rates)}
            | {"step": max(0, sum(margin > 0 for margin in margins) - 1), "frame_error": own_error * (purpose == DATA)}
            | {"signal": signal, "power": 10 ** (signal / 10), "control_error": group.control_error if group else 0}
        )

    def _rates_of_link(self, station: Device, purpose: int, *, paired: bool) -> list[Rate]:
        """Only data between two devices has a choice."""
        scenario = self.scenario
        if purpose == DATA and paired:
            return self._ladder(top_rate(scenario, station.group))
        if purpose == DATA and station.access_point and station.access_point.broadcast_rate:
            return [Rate(float(station.access_point.broadcast_rate))]
        if purpose == ANNOUNCEMENT:
            return [SOUNDING_RATE]
        return [basic_rate(scenario, scenario._cells[station.cell] if scenario._cells else None)]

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
        rows: list[Row] = []
        twins = defaultdict(list)
        for number, (group, _, direction, lane, replies) in enumerate(self.flows):
            sizes = as_tuple(group._chosen("payload", self.scenario.payload))
            row: Row = {"kind": GIVEN if isinstance(group, Poisson | Packets) else SATURATED}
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
            own_lanes, owner = self._plan.own_lanes(index), device.group or device.access_point
            threshold = self.scenario.rts_threshold if not owner or owner.rts_threshold is None else owner.rts_threshold
            rows.append(
                {"cell": device.cell, "own_view": self._view_of(index), "heard_by": audiences[frozenset(device.zones)]}
                | {"rts_threshold": NEVER if threshold is None else threshold, "present_until": NEVER}
                | {"own_lane": self._lanes[own_lanes[0]] if own_lanes else 0, "addresses": len(device.addresses)}
                | {"beacon_interval": beacon_period(device.access_point) if device.access_point else 0}
                | {"numbers_early": device.numbers_early, "reports_queue": device.reports_queue}
                | self._describe_habits(device)
                | self._describe_place(device)
            )
        for number, (sender, _) in enumerate(self.queues):
            rows[sender].setdefault("first_queue", number)
            rows[sender]["last_queue"] = number + 1
        self._fill("devices", rows)

    def _describe_habits(self, device: Device) -> Row:
        if not (group := device.group):
            return {}
        away, present = group.absence or (0, 0)
        times = {"dozes_after": group.power_save, "pause": away, "pause_gap": present}
        times["dwell"] = group.dwell if isinstance(group, Probes) else None
        return {name: round((time or 0) * SECOND) for name, time in times.items()} | {"cts_to_self": group.cts_to_self}

    def _describe_place(self, device: Device) -> Row:
        if not device.far:
            return {"signal": device.signal}
        cell = self.scenario._cells[device.cell]
        return (
            {"signal": device.signal, "far": True, "sensed_above": cell.sensed_above}
            | {"off_channel": cell.channel not in (None, self.scenario._channel)}
            | {"fading": cell.fading, "fading_time": cell.fading_time * SECOND, "faded": -NEVER}
        )

    def _fill_views(self) -> None:
        net, count = self.net, len(self._views)
        net["view_count"] = count
        bounds = np.searchsorted(net["queues"]["own_view"][: len(self.queues)], np.arange(count + 1))
        views = net["views"][:count]
        views["first"], views["last"] = bounds[:-1], bounds[1:]
        views["clear"] = views["wait_until"] = net["rules"]["difs"]
        views["nav"] = 1  # as if a frame had just ended, so that stations that start at 0 draw a backoff
        views["wake"], views["addressee"] = NEVER, NONE
        net["near_views"] = sum(1 << view for zones, view in self._views.items() if min(zones) < MAX_ZONES)
        for index in np.argsort([device.signal for device in self.devices]):
            views["nearest"][self._view_of(index)] = index

    def _fill_interferers(self) -> None:
        rows = [
            {
                "burst": own.burst * SECOND,
                "gap": own.gap * SECOND,
                "end": NEVER if own.end is None else own.end * SECOND,
            }
            | {"jitter": own.jitter, "harm": own.harm, "sensed": own.sensed}
            for own in as_tuple(self.scenario.interferers or ())
        ]
        self._fill("interferers", rows)
        self.net["interferer_count"] = len(rows)

    def _set_timers(self, random: np.random.Generator) -> None:
        timers = [(BUSY_STEP, BUSY_DUE, 0, 0)]
        for index, device in enumerate(self.devices):
            if cell := device.access_point:
                device.first_beacon = first = int(random.integers(beacon_period(cell)))
                timers += [(first + at * beacon_stagger(cell), BEACON_DUE, index, at) for at in range(cell.networks)]
            elif device.group and device.group.absence:
                timers.append((int(random.random() * device.group.absence[1] * SECOND), PAUSE_DUE, index, 0))
        for index, interferer in enumerate(as_tuple(self.scenario.interferers or ())):
            timers.append((int((interferer.start + random.random() * interferer.gap) * SECOND), BURST_DUE, index, 0))
        names = ("time", "kind", "target", "serial")
        self._fill("timers", [dict(zip(names, timer, strict=True)) for timer in sorted(timers)])  # sorted is a heap
        self.net["timer_count"] = len(timers)
