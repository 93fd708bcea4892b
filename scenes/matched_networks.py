"""The same network with access points and IP traffic in ns-3.44 and in wifiest's simulator."""

from dataclasses import dataclass, replace

import numpy as np

from scenes.peers import Cell, Flow, Network, Station, run_network
from wifiest.dcf.simulator import AccessPoint, Periodic, Scenario, Tcp, Video, Voice, simulate

_OUR_SEEDS = 10
_IP_AND_UDP, _IP_AND_TCP, _SEGMENT = 28, 52, 1448  # bytes
_AS_NS3 = {
    "recovery": "ns-3",
    "block_ack_requests": True,
    "partial_collisions": True,
    "retry_rules": 2020,
}


def _network(count, flows, *, cells=1, groups=0, **options):
    """`flows` are dealt to the stations in turn; each is a list of the flows of one station."""
    stations = [Station(cell=at % cells, group=groups and 1 + at % groups) for at in range(count)]
    dealt = [replace(flow, station=at) for at in range(count) for flow in flows[at // cells % len(flows)]]
    return Network(stations, dealt, [Cell(y=0.1 * cell) for cell in range(cells)], **options)


def _tcp(direction):
    return [Flow("tcp", 0, direction)]


def _udp(rate, category="best_effort"):
    return [Flow("udp", 0, category=category, rate=rate)]


_CALL = [Flow("voice", 0, direction, "voice") for direction in ("up", "down")]
_VIDEO = [Flow("video", 0, "down", "video", rate=2)]
_CATEGORIES = [_udp(12, "best_effort"), _udp(5, "video"), _udp(1, "voice"), _udp(12, "background")]

NETWORKS = {
    "TCP up, a": lambda count: _network(count, [_tcp("up")], standard="a"),
    "TCP up, n": lambda count: _network(count, [_tcp("up")]),
    "TCP down, a": lambda count: _network(count, [_tcp("down")], standard="a"),
    "TCP down, n": lambda count: _network(count, [_tcp("down")]),
    "TCP both ways, ac": lambda count: _network(count, [_tcp("up"), _tcp("down")], standard="ac", width=40),
    "UDP in four categories, n": lambda count: _network(count, _CATEGORIES),
    "calls and video beside TCP, ax": lambda count: _network(count, [_tcp("up"), _CALL, _VIDEO], standard="ax"),
    "two cells, TCP down, n": lambda count: _network(count, [_tcp("down")], cells=2),
    "two cells, TCP both ways, a": lambda count: _network(count, [_tcp("up"), _tcp("down")], cells=2, standard="a"),
    "hidden, UDP, a": lambda count: _network(count, [_udp(6)], groups=2, standard="a"),
    "hidden, UDP, RTS, n": lambda count: _network(count, [_udp(12)], groups=2, rts_threshold=0),
    "hidden, TCP up, RTS, n": lambda count: _network(count, [_tcp("up")], groups=2, rts_threshold=0),
}


def scenario_of(network):
    """One group for each of ns-3's flows."""
    modern = network.standard != "a"
    groups, hosts = [], {}
    for flow in network.flows:
        station = network.stations[flow.station]
        place = (
            {"shares": hosts[flow.station]}
            if flow.station in hosts
            else {"cell": 1 + station.cell, "zone": station.group}
        )
        hosts.setdefault(flow.station, len(groups) + 1)
        single = modern and flow.category in ("voice", "background")  # ns-3 does not aggregate these
        fields = place | {"direction": flow.direction, "category": flow.category, "aggregate": 1 if single else None}
        groups.append(_group(network, flow, fields))
    options = {
        "aggregate": 256 if network.standard == "ax" else 64,
        "aggregate_bytes": network.ampdu,
        "width": network.width,
    }
    options |= {"txop": (0, 0, 0.004096, 0.00208), "reserve_txop": True}
    return Scenario(
        stations=groups,
        access_points=[AccessPoint() for _ in network.cells],
        duration=network.duration,
        phy=network.standard,
        rts_threshold=network.rts_threshold,
        queue_limit=network.queue,
        lifetime=network.lifetime,
        **_AS_NS3 | (options if modern else {}),
    )


def _group(network, flow, fields):
    if flow.kind == "tcp":
        return Tcp(1, window=network.tcp_window * (_SEGMENT + _IP_AND_TCP) // _SEGMENT, least_timeout=1, **fields)
    if flow.kind == "voice":
        return Voice(1, payload=160 + _IP_AND_UDP, **fields)
    payload = flow.payload + _IP_AND_UDP
    if flow.kind == "video":
        return Video(1, bitrate=flow.rate * payload / flow.payload, payload=payload, **fields)
    return Periodic(1, interval=8e-6 * flow.payload / flow.rate, payload=payload, **fields)


def _goodput(run):
    """Mb/s without the IP headers, as ns-3's applications count."""
    headers = np.where(run.flows["kind"] == "tcp", _IP_AND_TCP, _IP_AND_UDP)
    return run.flows["throughput"].sum() - 8e-6 * (headers @ run.flows["delivered"]) / run.scenario.seconds


@dataclass(frozen=True)
class Agreement:
    throughput: float
    peer_throughput: float
    competing: float
    peer_competing: float


def compare(name, stations, folder, *, seconds, peer_seeds=1):
    network = replace(NETWORKS[name](stations), duration=seconds)
    peer_seeds = peer_seeds if any(flow.kind == "tcp" for flow in network.flows) else 1  # the others hardly vary
    theirs = [run_network(folder, replace(network, seed=1 + seed), pcap=False) for seed in range(peer_seeds)]
    ours = [simulate(scenario_of(network), seed=seed, window=None) for seed in range(_OUR_SEEDS)]
    return Agreement(
        np.mean([_goodput(run) for run in ours]),
        np.mean([run.throughput for run in theirs]),
        np.mean([run.mean_stations for run in ours]),
        np.mean([run.competing for run in theirs]),
    )
