"""The usual experiments, for ns-3. Random networks are too seldom like them."""

from dataclasses import replace

import numpy as np

from scenes.choices import Choices
from scenes.peers.network import CATEGORIES, Cell, Flow, Network, Station

_DURATION = 6.0  # s; a queue can starve for a second
_MOST_STATIONS = 16
_MCS_RATES = (6.5, 13, 19.5, 26, 39, 52, 58.5, 65)  # Mb/s in 20 MHz; ns-3's time goes with the number of frames


def starving(seed: int) -> Network:
    """Queues that starve, or that send only when they are asked."""
    draw = Choices(np.random.default_rng(seed))
    topic = draw.one_of(*["hidden"] * 4, *["triggered"] * 2, *["categories"] * 3, *["bursts"] * 2, "far")
    standard = "ax" if topic == "triggered" else draw.one_of("a", "g", "n", "n", "n", "ac", "ax")
    mcs = int(draw.random.integers(1, len(_MCS_RATES)))
    network = Network(
        [],
        [],
        duration=_DURATION / (2 if topic == "triggered" else 1),
        seed=int(draw.random.integers(1, 2**31)),
        standard=standard,
        rate=draw.one_of(12, 24, 54) if standard in ("a", "g") else mcs,
        qos=topic == "categories",
        rts_threshold=draw.one_of(None, 0, 0) if topic in ("hidden", "far") else None,
        queue=draw.one_of(100, 500, 500),
        lifetime=draw.one_of(0.5, 0.5, 0.5, 10),
        queue_disc=draw.one_of(True, True, False),
    )
    capacity = 0.6 * network.rate if standard in ("a", "g") else 0.9 * _MCS_RATES[mcs]
    if topic == "triggered":
        interval = draw.one_of(1e-4, 0.001, 0.005, 0.02)
        network = replace(
            network, uplink_ofdma=True, trigger_interval=interval, sniffer=draw.one_of("ap", "ap", "monitor")
        )
    if topic == "far":
        network = replace(network, manager=draw.one_of("ideal", "minstrel"), rate=None)
    most = int(draw.random.integers(3, _MOST_STATIONS + 1))
    groups = draw.one_of(2, 2, 2, 3) if topic == "hidden" else 0
    reach = 30 if topic == "far" else draw.one_of(0.5, 0.5, 3)
    places = draw.random.uniform(reach / 4, reach, most) * np.exp(2j * np.pi * draw.random.random(most))
    stations = [
        Station(round(place.real, 2), round(place.imag, 2), group=groups and 1 + index % groups)
        for index, place in enumerate(places.tolist())
    ]
    flows = _flows(draw, network, most, capacity, topic == "categories")
    if topic == "bursts":
        on = round(draw.log_uniform(0.05, 1), 3)
        bursts = {"on": on, "off": round(on * draw.log_uniform(0.5, 4), 3), "rate": round(capacity * 3 / most, 3)}
        flows = [replace(flow, kind="on-off", **bursts) for flow in flows]
    if topic == "categories":
        flows += [_greeting(draw, station) for station in range(min(most, draw.whole(0, 4)))]
    return replace(network, stations=stations, flows=flows)


def _greeting(draw: Choices, station: int) -> Flow:
    """A few short frames, after which the queue is empty and must not be taken for starved."""
    start, way = round(draw.random.uniform(0, _DURATION / 2), 3), draw.one_of("up", "down")
    return Flow("udp", station, way, start=start, stop=start + 0.2, rate=0.02, payload=64)


def _flows(draw: Choices, network: Network, most: int, capacity: float, mixed: bool) -> list[Flow]:
    spans = _spans(draw, most, network.duration)
    rate = round(capacity * min(draw.log_uniform(0.8, 6) / most, 0.7), 3)
    kind = draw.one_of("udp", "udp", "udp", "udp", "on-off", "tcp")
    usual = Flow(kind, 0, rate=None if kind == "tcp" else rate, payload=draw.one_of(1400, 1400, 1000, 700))
    usual = replace(usual, poisson=draw.one_of(False, False, True))
    categories = draw.random.permutation(CATEGORIES)[: draw.one_of(2, 3, 3, 4)].tolist() if mixed else ["best_effort"]
    return [
        replace(usual, station=station, category=categories[station % len(categories)], start=start, stop=stop)
        for station, start, stop in spans
    ]


def mixed(seed: int) -> Network:
    """Steady streams in their own access categories, beside bulk transfers."""
    draw = Choices(np.random.default_rng(seed))
    most, mcs = int(draw.random.integers(3, _MOST_STATIONS + 1)), int(draw.random.integers(3, len(_MCS_RATES)))
    standard, stream = draw.one_of("n", "ac", "ac", "ax"), _MCS_RATES[mcs] * draw.log_uniform(0.1, 1.2) / most
    network = Network([Station()] * most, [], duration=4.0, seed=int(draw.random.integers(1, 2**31)), standard=standard)
    kinds = [
        Flow(draw.one_of("tcp", "tcp", "web"), 0),
        Flow("udp", 0, category="video", rate=round(stream, 3), payload=draw.one_of(500, 1000, 1400)),
        Flow("voice", 0, category="voice"),
        Flow(draw.one_of("udp", "on-off", "web"), 0, category=draw.one_of(*CATEGORIES[:2]), rate=round(stream, 3)),
    ][: draw.one_of(2, 3, 3, 4)]
    ways = [draw.one_of(["up"], ["down"], ["up", "down"], ["up", "down"]) for _ in kinds]
    flows = [
        replace(kinds[station % len(kinds)], station=station, direction=way, start=start, stop=stop)
        for station, start, stop in _spans(draw, most, network.duration)
        for way in ways[station % len(kinds)]
    ]
    return replace(network, rate=mcs, flows=flows)


def spatial_reuse(seed: int) -> Network:
    """Cells of 802.11ax that hear each other faintly, and send over each other's frames."""
    draw = Choices(np.random.default_rng(seed))
    count, mcs = draw.one_of(2, 2, 3), int(draw.random.integers(1, 6))
    most = draw.whole(count, 4 * count)
    # A cell is heard with -62 dBm at 11 m, and with -82 dBm at 51 m.
    centres = np.append(0, draw.random.uniform(15, 45, count - 1) * np.exp(2j * np.arange(count - 1)))
    cells = np.arange(most) % count
    places = centres[cells] + draw.random.uniform(0.5, 3, most) * np.exp(2j * np.pi * draw.random.random(most))
    network = Network(
        [
            Station(round(at.real, 2), round(at.imag, 2), cell)
            for at, cell in zip(places.tolist(), cells.tolist(), strict=True)
        ],
        [],
        [Cell(round(at.real, 2), round(at.imag, 2)) for at in centres.tolist()],
        duration=4.0,
        seed=int(draw.random.integers(1, 2**31)),
        standard="ax",
        rate=mcs,
        ampdu=draw.one_of(0, 65535, 65535),
        spatial_reuse=draw.one_of(-72, -68, -62),
        sniffer=draw.one_of("monitor", "monitor", "ap"),
    )
    flows = _flows(draw, network, most, 0.9 * count * _MCS_RATES[mcs], mixed=False)
    ways = [draw.one_of("up", "up", "down") for _ in range(count)]
    return replace(network, flows=[replace(flow, direction=ways[flow.station % count]) for flow in flows])


def _spans(draw: Choices, most: int, duration: float) -> list[tuple[int, float, float]]:
    """A station, and when its traffic starts and stops."""
    counts = draw.stepping_counts(most, draw.whole(2, 4))
    counts[draw.random.integers(len(counts))] = most
    edges = np.linspace(0, duration, len(counts) + 1).round(3)
    return [
        (station, start, stop)
        for station in range(most)
        for start, stop in edges[np.flatnonzero(np.diff([0, *np.greater(counts, station), 0]))].reshape(-1, 2).tolist()
    ]
