"""Who sends which kind of frame to whom: the flows of a scenario, and the lanes in which their frames wait."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from wifiest._support.records import NONE
from wifiest.dcf.categories import BEST_EFFORT, CATEGORIES, VOICE
from wifiest.dcf.simulator.access import BEACONS
from wifiest.dcf.simulator.applications import Probes, Tcp
from wifiest.dcf.simulator.capture.elements import announcement, beamforming_report
from wifiest.dcf.simulator.devices import Device, first_stations
from wifiest.dcf.simulator.engine.bursts import NARROW_WINDOW
from wifiest.dcf.simulator.engine.state import (
    BEACON,
    DATA,
    FROM_DS,
    NULL,
    POWER_SAVE,
    PROBE_REQUEST,
    PROBE_RESPONSE,
    PROTECTED,
    PS_POLL,
    SECOND,
    TO_DS,
)
from wifiest.dcf.simulator.fields import MAX_AGGREGATE
from wifiest.dcf.simulator.frame_kinds import KINDS
from wifiest.dcf.simulator.housekeeping import Reservations, Signalling, Soundings
from wifiest.dcf.simulator.loads import Load
from wifiest.dcf.simulator.rates import SOUNDING_RATE, frame_time, top_rate
from wifiest.dcf.simulator.scenario import Scenario
from wifiest.dcf.simulator.timing import data_overhead

_HEADER_AND_FCS, _QOS_CONTROL, _CCMP = 28, 2, 16  # bytes
Row = dict[str, Any]  # the fields of one of the engine's records


class Lane(NamedTuple):
    sender: int
    category: int
    receiver: int  # the sender itself stands for everyone
    kind: int = DATA
    network: int = 0  # among those of the access point


class Flow(NamedTuple):
    group: Load
    station: int
    direction: str
    lane: Lane
    replies: list[Lane]


class LanePlan:
    """The flows of these devices, and what the engine needs to know of each lane."""

    def __init__(self, scenario: Scenario, devices: list[Device]) -> None:
        self._scenario, self._devices = scenario, devices
        self._first_receiver = first_stations(scenario)[-1]
        self._body_sizes: dict[tuple[int, int, int], int] = {}
        self.flows = list(self._list_flows())

    def own_lanes(self, index: int) -> list[Lane]:
        """Those that no flow fills: for a station's power saving, or for the beacons of each network."""
        device = self._devices[index]
        if device.group and device.group.power_save:
            return [self._management(index, self._receiver_of(index), NULL, device.network)]
        if device.group and device.group.ps_poll:
            return [Lane(index, BEST_EFFORT, self._receiver_of(index), PS_POLL, device.network)]
        return [Lane(index, BEACONS, index, BEACON, network) for network in range(device.networks)]

    def describe(self, lane: Lane) -> Row:
        scenario, sender, receiver = self._scenario, self._devices[lane.sender], self._devices[lane.receiver]
        qos, to_everyone = self._has_qos_field(lane), sender is receiver
        flags, overhead = 0, KINDS[lane.kind].length or _HEADER_AND_FCS + _QOS_CONTROL * qos
        if lane.kind in (DATA, NULL):
            flags = FROM_DS if sender.group is None else 0 if to_everyone else TO_DS
        if lane.kind == DATA:
            encrypted = bool(scenario._cells) and scenario._cells[sender.cell].encrypted
            flags, overhead = flags | PROTECTED * encrypted, data_overhead(scenario, qos) + _CCMP * encrypted
        elif lane.kind in (BEACON, PROBE_RESPONSE):
            overhead += self._body_size(lane)
        if lane.kind in (DATA, NULL, PS_POLL) and _polls(sender):
            flags |= POWER_SAVE
        fetched = lane.kind == DATA and _polls(receiver) and not to_everyone
        after_beacons = lane.kind == DATA and to_everyone and sender.dtim is not None
        aggregate = scenario.aggregate if qos and lane.kind == DATA and not (to_everyone or fetched) else 1
        return (
            {"kind": lane.kind, "receiver": lane.receiver, "to_everyone": to_everyone, "header_flags": flags}
            | {"tid": sender.tids[lane.category] if qos else NONE, "overhead": overhead, "network": lane.network}
            | {"aggregate": aggregate, "window": _window(aggregate), "saturated_by": NONE, "sibling": NONE}
            | {"polled": fetched or lane.kind == PS_POLL, "after_beacons": after_beacons}
            | {"held": fetched or after_beacons, "dtim_period": sender.dtim or 1}
        )

    def adjust(self, flow: Flow, rows: list[Row]) -> None:
        """What the flow's own lane and those of its replies take from the flow."""
        group = flow.group
        for row in rows:
            if group.aggregate and not row["polled"]:
                row.update(aggregate=group.aggregate, window=_window(group.aggregate))
            if isinstance(group, Tcp):
                row["closed_loop"] = True
        if isinstance(group, Probes):
            rows[0]["closed_loop"] = True
        elif isinstance(group, Reservations):
            rows[0].update(reserved=group.length * SECOND, given_back=(group.used or 0) * group.length * SECOND)
        elif isinstance(group, Soundings):
            streams = top_rate(self._scenario, self._devices[flow.station].group).streams
            control, body = beamforming_report(self._scenario.width, group.antennas, streams)
            length = _HEADER_AND_FCS + body
            time = frame_time(self._scenario, SOUNDING_RATE, length)
            rows[0].update(report_format=control, report_bytes=length, report_time=time)

    def _has_qos_field(self, lane: Lane) -> bool:
        sender, receiver = self._devices[lane.sender], self._devices[lane.receiver]
        if lane.kind == NULL and sender.group and sender.group.plain_nulls:
            return False
        if sender is receiver and sender.access_point and sender.access_point.plain_broadcasts:
            return False
        return sender.qos and receiver.qos and lane.kind in (DATA, NULL)

    def _body_size(self, lane: Lane) -> int:
        key = lane.sender, lane.kind, lane.network
        if key not in self._body_sizes:
            body = announcement(self._scenario, self._devices[lane.sender], lane.network, beacon=lane.kind == BEACON)
            self._body_sizes[key] = len(body.content)
        return self._body_sizes[key]

    def _receiver_of(self, station: int) -> int:
        return self._first_receiver + self._devices[station].cell

    def _management(self, sender: int, receiver: int, kind: int, network: int = 0) -> Lane:
        return Lane(sender, VOICE if self._devices[sender].qos else BEST_EFFORT, receiver, kind, network)

    def _list_flows(self) -> Iterator[Flow]:
        for group, first in zip(self._scenario.groups, first_stations(self._scenario), strict=False):
            for direction in group._directions:
                yield from (self._flow(group, station, direction) for station in range(first, first + group.size))

    def _flow(self, group: Load, station: int, direction: str) -> Flow:
        own = self._devices[station]
        if isinstance(group, Probes):
            answers = [
                self._management(index, station, PROBE_RESPONSE, network)
                for index, other in enumerate(self._devices)
                for network in range(other.networks)
                if other.zones & own.zones
            ]
            return Flow(group, station, direction, self._management(station, station, PROBE_REQUEST), answers)
        category = CATEGORIES.index(group._chosen("category", "best_effort")) if own.qos else BEST_EFFORT
        sender, receiver = (station, self._receiver_of(station))[:: 1 if direction == "up" else -1]
        if group.broadcast and self._devices[sender].dtim:  # they all wait in one buffer
            category = BEST_EFFORT
        to_everyone = group.broadcast or isinstance(group, Reservations)
        kind = group._frame if isinstance(group, Signalling) else DATA
        lane = Lane(sender, category, sender if to_everyone else receiver, kind, own.network)
        replies = [Lane(receiver, category, sender, DATA, own.network)] if isinstance(group, Tcp) else []
        return Flow(group, station, direction, lane, replies)


def _polls(device: Device) -> bool:
    return bool(device.group and device.group.ps_poll)


def _window(aggregate: int) -> int:
    return NARROW_WINDOW if aggregate <= NARROW_WINDOW else MAX_AGGREGATE
