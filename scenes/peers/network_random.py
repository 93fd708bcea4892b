"""Draws networks from wide ranges: idle to overloaded, old and new PHYs, one kind of traffic or many."""

import math
from dataclasses import replace

import numpy as np

from scenes.peers.network import CATEGORIES, LEGACY_STANDARDS, Cell, Flow, Network, Station
from wifiest.dcf.simulator.draws import Sampler

TRAFFIC = ("tcp-up", "tcp-down", "tcp-both", "udp", "on-off", "web", "voice", "video", "broadcast")
STANDARDS = {"a": 3, "b": 1, "g": 2, "n": 5, "ac": 4, "ax": 6, "be": 3}  # weights

_TOP_MCS = {"n": 7, "ac": 8, "ax": 11, "be": 13}
_BITS_PER_TONE = (0.5, 1, 1.5, 2, 3, 4, 4.5, 5, 6, 6.67, 7.5, 8.33, 9, 10)  # by MCS
_WORK = 2500  # Mb/s times nodes: ns-3's time goes with the frames that each node hears, so big cells get slow PHYs
_SPECTRUM_COST = 3  # times that of the Yans PHY


def random_network(seed, *, duration=8.0, max_stations=40, standard=None, traffic=None):
    """The same seed gives the same network. standard: one of STANDARDS. traffic: some of TRAFFIC."""
    draw = Sampler(np.random.default_rng(seed))
    count = round(draw.log_uniform(2.5, max_stations + 1.4)) - 1 if max_stations > 1 else 1
    count = max(1, min(count - draw.chance(0.1), max_stations))
    traffic = traffic or draw.random.choice(TRAFFIC, draw.pick({1: 5, 2: 2, 3: 2, 5: 1}), replace=False).tolist()
    network = Network([], [], duration=duration, seed=int(draw.random.integers(1, 2**31)))
    network = _draw_phy(draw, network, standard or draw.pick(STANDARDS))
    network = _affordable(_draw_mac(draw, network, traffic), count)
    network = _draw_places(draw, network, count)
    return replace(network, flows=_draw_flows(draw, network, traffic))


def _phy_rate(network):
    """Mb/s, roughly, of the fixed rate or else the fastest."""
    if network.standard in LEGACY_STANDARDS:
        return network.rate or (11 if network.standard == "b" else 54)
    mcs = _TOP_MCS[network.standard] if network.rate is None else network.rate
    return 0.7 * network.width * network.streams * _BITS_PER_TONE[mcs]


def _capacity(network):
    """Mb/s of full frames, roughly."""
    bits = 8 * (1400 if network.standard in LEGACY_STANDARDS else max(1400, min(network.ampdu, 30_000)))
    return bits / (bits / _phy_rate(network) + (700 if network.standard == "b" else 200))


def _draw_phy(draw, network, standard):
    # Minstrel knows no EHT rates, and Thompson sampling aborts on the rates that VHT forbids.
    managers = {"constant": 4, "ideal": 3, "minstrel": 3 * (standard != "be"), "thompson": standard != "ac"}
    if standard in LEGACY_STANDARDS:
        manager = draw.pick(managers | {"arf": 1, "aarf": 1})
        rates = {1: 1, 2: 1, 5.5: 1, 11: 4} if standard == "b" else {6: 1, 12: 1, 24: 2, 36: 1, 54: 4}
        rate = draw.pick(rates) if manager == "constant" else None
        return replace(network, standard=standard, manager=manager, rate=rate, qos=draw.chance(0.3))
    modern = standard in ("ax", "be")
    band = draw.pick({2.4: standard != "ac", 5: 3, 6: modern})
    widest = 20 if band == 2.4 else 40 if standard == "n" else 160
    manager = draw.pick(managers)
    return replace(
        network,
        standard=standard,
        band=band,
        manager=manager,
        rate=int(draw.random.integers(1, _TOP_MCS[standard] + 1)) if manager == "constant" else None,
        width=min(draw.pick({20: 4, 40: 3, 80: 2, 160: 0.5}), widest),
        streams=draw.pick({1: 3, 2: 2}),
        guard=draw.pick({800: 3, 1600: 1, 3200: 1} if modern else {800: 2, 400: 1}),
        ampdu=draw.pick({0: 1, 8000: 1, 24000: 1, 65535: 6}),
        amsdu=draw.pick({0: 6, 3839: 1}),
    )


def _affordable(network, count):
    work = _WORK / (_SPECTRUM_COST if network.ofdma or network.second_band else 1)
    while _phy_rate(network) * (count + 2) > work and network.width * network.streams > 20:
        network = replace(network, streams=1) if network.streams > 1 else replace(network, width=network.width // 2)
    return network


def _draw_mac(draw, network, traffic):
    ad_hoc = network.standard in LEGACY_STANDARDS and draw.chance(0.7 if traffic == ["broadcast"] else 0.1)
    ofdma = network.standard in ("ax", "be") and draw.chance(0.4)
    uplink = ofdma and draw.chance(0.6)
    multi_link = network.standard == "be" and not ofdma and draw.chance(0.25)
    return replace(
        network,
        second_band=(5 if network.band != 5 else 6) if multi_link else None,
        trigger_interval=draw.pick({0: 2, 0.005: 1, 0.02: 1}) if uplink else 0,
        ad_hoc=ad_hoc,
        downlink_ofdma=ofdma,
        uplink_ofdma=uplink,
        sniffer="ap" if draw.chance(0.6 if ofdma else 0.2) else "monitor",
        rts_threshold=draw.pick({None: 7, 0: 1, 1000: 2}),
        queue=draw.pick({50: 1, 150: 1, 500: 4}),
        lifetime=draw.pick({0.1: 1, 0.5: 4, 10: 2}),
        queue_disc=draw.chance(0.7),
        tcp=draw.pick({"Cubic": 3, "NewReno": 2}),
        tcp_window=draw.pick({2**14: 1, 2**16: 2, 2**17: 3, 2**20: 2}),
    )


def _draw_places(draw, network, count):
    def around(centre, nearest, farthest):
        radius, angle = draw.random.uniform(nearest, farthest), draw.random.uniform(0, 2 * math.pi)
        return round(centre.x + radius * math.cos(angle), 2), round(centre.y + radius * math.sin(angle), 2)

    neighbours = min(draw.pick({0: 6, 1: 2, 2: 1, 3: 0.5}), count - 1)
    cells = [Cell(), *(Cell(*around(Cell(), 2, 15)) for _ in range(neighbours))]
    # A fixed rate must reach the farthest station.
    reach = draw.pick({0.5: 1, 3: 2, 6: 2} if network.manager == "constant" else {3: 1, 10: 3, 18: 2, 25: 2})
    groups = 0 if network.ofdma else draw.pick({0: 12, 2: 2, 3: 0.5})  # OFDMA aborts on hidden stations
    may_be_legacy = network.standard not in LEGACY_STANDARDS and network.width == 20 and network.band != 6
    may_be_legacy &= not network.second_band
    legacy_share = 0.3 * (may_be_legacy and draw.chance(0.2))
    stations = []
    for index in range(count):
        cell = index if index < len(cells) else int(draw.random.integers(len(cells)))
        place = around(cells[cell], reach / 5, reach)
        stations.append(Station(*place, cell, groups and 1 + index % groups, draw.chance(legacy_share)))
    return replace(network, cells=cells, stations=stations)


def _draw_spans(draw, count, duration):
    """For each station, the (start, stop) of its traffic: in groups, each alone, or all the time."""
    pattern = draw.pick({"groups": 5, "alone": 3, "steady": 2})
    if pattern == "steady":
        return [[(0, duration)]] * count
    if pattern == "alone":
        edges = np.sort(draw.random.uniform(-0.3, 1.3, (count, 2)).clip(0, 1) * duration).round(3).tolist()
        return [[(start, stop)] if start < stop else [(0, duration)] for start, stop in edges]
    stages = int(draw.random.integers(2, 5))
    edges = ((np.arange(stages + 1) + draw.random.uniform(-0.3, 0.3, stages + 1)) * duration / stages).round(3)
    edges[[0, -1]] = 0, duration
    active = draw.random.integers(0, count + 1, stages)
    active[draw.random.integers(stages)] = count
    switches = (np.flatnonzero(np.diff([0, *(index < active), 0])) for index in range(count))
    return [edges[switch].reshape(-1, 2).tolist() for switch in switches]


def _draw_flows(draw, network, traffic):
    count = len(network.stations)
    share = draw.log_uniform(0.1, 3) * _capacity(network) / count  # Mb/s that a station offers
    payloads = draw.pick({(1400,): 5, (200, 600, 1000, 1400): 3, (500,): 1, (120,): 0.5})
    upstream = draw.pick({1: 5, 0.5: 3, 0.15: 1})
    has_qos = network.qos or network.standard not in LEGACY_STANDARDS
    marked, mixed = has_qos and draw.chance(0.8), has_qos and draw.chance(0.2)
    usual = Flow("udp", 0, poisson=draw.chance(0.5), burst=round(draw.log_uniform(1e4, 5e5)))
    usual = replace(usual, on=draw.log_uniform(0.05, 1.5), off=draw.log_uniform(0.05, 1.5))
    unequal, paced = draw.pick({0: 1, 0.7: 1}), draw.chance(0.2)

    def flows_of(kind):
        payload = int(draw.random.choice(payloads))
        rate = round(share * draw.random.lognormal(-(unequal**2) / 2, unequal), 4) + 0.001
        direction = "up" if draw.chance(upstream) else "down"
        category = str(draw.random.choice(CATEGORIES)) if mixed else "best_effort"
        flow = replace(usual, kind=kind, direction=direction, category=category, rate=rate, payload=payload)
        if kind.startswith("tcp"):
            direction = str(draw.random.choice(["up", "down"])) if kind == "tcp-both" else kind.removeprefix("tcp-")
            return [replace(flow, kind="tcp", direction=direction, rate=rate if paced else None)]
        if kind == "web":
            return [replace(flow, direction="up" if draw.chance(0.15) else "down")]
        if kind in ("voice", "video"):
            flow = replace(flow, category=kind if marked else "best_effort", poisson=False)
            flow = replace(flow, payload=1200, rate=None if kind == "voice" else min(rate, 8))
            both = kind == "voice" or draw.chance(0.4)
            return [replace(flow, direction=way) for way in (("up", "down") if both else (direction,))]
        if kind == "broadcast":  # at the lowest rate, so a little fills the channel
            rate = min(rate, 6 * share / _capacity(network))
            return [replace(flow, direction="up", payload=min(payload, 400), rate=round(rate / 3, 4) + 0.001)]
        duty = flow.on / (flow.on + flow.off) if kind == "on-off" else 1
        return [replace(flow, rate=round(rate * (payload / 1400) ** 0.7 / max(duty, 0.2), 4) + 0.001)]

    return [
        replace(flow, station=station, start=start, stop=stop)
        for station, spans in enumerate(_draw_spans(draw, count, network.duration))
        for flow in flows_of(traffic[station % len(traffic)])
        for start, stop in spans
    ]
