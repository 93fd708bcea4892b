"""The usual experiments, for the built-in simulator. Random networks are too seldom like them."""

from dataclasses import replace

import numpy as np

from scenes.choices import Choices
from wifiest.dcf.categories import CATEGORIES
from wifiest.dcf.saturation import best_window
from wifiest.dcf.simulator import (
    AccessChange,
    Nulls,
    OnOff,
    Periodic,
    Poisson,
    Probes,
    Saturated,
    Scenario,
    Sniffer,
    Tcp,
    Video,
    Voice,
    Web,
)

_ACCESSES = 1500  # between the changes of a classic scene, roughly
_SLOT = 9e-6  # s
_MOST_REFILLED = 45  # stations; each refill takes the simulator's time


def classic(seed: int, *, saturated: bool, crowded: bool = False, window: int = 0) -> Scenario:
    """The networks of the papers and of most ns-2 and ns-3 studies: equal stations that send to one receiver."""
    draw = Choices(np.random.default_rng(seed))
    phy = draw.one_of("a", "a", "b", "g", "g-long", "n", "n", "ac", "ax")
    fields = {
        "phy": phy,
        "recovery": draw.one_of("standard", "ns-3", "ns-3", "ns-2"),
        "rts_threshold": draw.one_of(None, None, None, 0),
    }
    fields |= {
        "payload": draw.one_of(draw.whole(100, 1499), (100, 1400)),
        "frame_error": draw.one_of(0, 0, 0, 0, 0.02, 0.3),
    }
    cycle = 400e-6
    if phy == "b":
        fields["rate"] = draw.one_of(1, 2, 11)
        cycle = 9e-3 / fields["rate"] + 500e-6
    elif phy in ("n", "ac", "ax") and draw.chance(0.6):
        fields |= {"aggregate": draw.one_of(4, 8, 16, 32), "block_ack_requests": draw.one_of(True, True, False)}
        cycle = fields["aggregate"] * 130e-6
    fields |= {"cw_min": draw.one_of(15, 31, 63)} if draw.chance(0.15) else {}
    most = int(draw.log_uniform(*((100, 280) if crowded else (5, draw.one_of(30, 40, 60, 280)))))
    cycle += window * _SLOT / max(most, 2)
    steps = int(draw.random.integers(2, 4) if crowded else draw.random.integers(3, 13))
    step = cycle * np.exp(draw.random.uniform(-0.7, 0.9)) * max(_ACCESSES, (75 if crowded else 25) * most)
    spread = {"power_spread": 20.0} if draw.chance(0.2) else {}
    fields |= {"capture_threshold": 6.0} if spread else {}
    if saturated:
        counts, frames = draw.stepping_counts(most, steps), fields.get("aggregate", 1)
        load = [Saturated(counts, step=step, **spread)]
        if most <= _MOST_REFILLED and draw.chance(0.6):  # most programs keep a spare frame or two in the queue
            load = [Periodic(counts, step=step, interval=cycle / 2, burst=frames, **spread)]
            fields["queue_limit"] = frames * draw.one_of(2, 2, 3)
        light = Poisson(draw.whole(5, 29), rates=0.002 / cycle, payload=100)
        if draw.chance(0.2):
            load.append(light)
    elif draw.chance(0.65):
        load = [Poisson(min(most, 50), rates=draw.random.uniform(0.03, 1.2) / cycle / min(most, 50), **spread)]
    else:
        on, off = step * np.exp(draw.random.uniform(-3, 1, 2))
        load = [OnOff(min(most, 60), on=float(on), off=float(off), **spread)]
    sniffer = Sniffer(snap=64, stamps="end", collisions=draw.chance(0.2))
    return Scenario(stations=load, duration=steps * step, sniffer=_sometimes_faulty(draw, sniffer), **fields)


def adapted(seed: int) -> Scenario:
    """The same with any contention window: told, unannounced, different among groups, or following the count."""
    draw = Choices(np.random.default_rng([seed, 1]))
    window = 2 * int(draw.log_uniform(4, 512)) - 1 if draw.chance(0.5) else 2 ** draw.whole(3, 10) - 1
    scenario = replace(classic(seed, saturated=draw.chance(0.75), window=window), cw_min=None)
    (first, *others), way = scenario.stations, draw.one_of("told", "told", "unannounced", "groups", "changing", "best")
    most = draw.one_of(1023, 1023, 1023, window)
    if way == "told":
        return replace(scenario, cw_min=window, cw_max=most)
    changes = [AccessChange(cw_min=window, cw_max=most, group=1 if way == "groups" else None)]
    if way == "groups":
        scenario = replace(scenario, stations=[first, *others, Saturated(draw.whole(1, 6))])
    if way == "changing":
        times = np.sort(draw.random.uniform(0, scenario.seconds, draw.whole(1, 3))).tolist()
        changes += [AccessChange(time=time, cw_min=2 ** draw.whole(4, 9) - 1, cw_max=1023) for time in times]
    if way == "best" and hasattr(first, "counts"):
        windows = best_window(np.maximum(first.counts, 1), scenario, payload=1000).clip(max=1023).tolist()
        changes = [AccessChange(time=place * first.step, cw_min=low, cw_max=1023) for place, low in enumerate(windows)]
    return replace(scenario, access_changes=changes)


def distant(seed: int) -> Scenario:
    """A busy network whose stations are all faint at the sniffer, or of whose frames it misses most."""
    draw = Choices(np.random.default_rng([seed, 1]))
    scenario = mixed(seed) if draw.chance(0.3) else classic(seed, saturated=draw.chance(0.7))
    is_faint = draw.chance(0.7)
    power = {"power": draw.random.uniform(-88, -74), "power_spread": draw.one_of(0.0, 6.0)} if is_faint else {}
    loss = draw.one_of(0.0, 0.0, 0.1, 0.3, 0.6) if is_faint else draw.random.uniform(0.3, 0.8)
    stations = [replace(group, **power) for group in scenario.stations]
    return replace(scenario, stations=stations, sniffer=replace(scenario.sniffer, loss=loss))


def paced(seed: int) -> Scenario:
    """One sender or a few, whose programs set the pace. Their even gaps must not pass for a wide contention window."""
    draw = Choices(np.random.default_rng(seed))
    phy, count = draw.one_of("a", "a", "b", "g", "n", "n", "ac", "ax"), draw.one_of(1, 1, 1, 2, 3, draw.whole(4, 15))
    fields = {"phy": phy, "access_points": draw.one_of(0, 1), "recovery": draw.one_of("standard", "ns-3")}
    fields |= {"rts_threshold": draw.one_of(None, None, 0), "frame_error": draw.one_of(0, 0, 0, 0.1), "varied": True}
    fields |= {"aggregate": draw.one_of(1, 8, 64)} if phy in ("n", "ac", "ax") else {"qos": draw.chance(0.5)}
    payload, is_broadcast = draw.one_of(draw.whole(40, 1499), draw.whole(40, 300)), draw.chance(0.2)
    rate = (1 if is_broadcast else 11) if phy == "b" else 6 if is_broadcast else 54
    cycle = 8e-6 * (payload + 36) / rate + (700e-6 if phy == "b" else 170e-6)
    interval = count * cycle / draw.log_uniform(0.02, 1.1)
    own = {"payload": payload, "broadcast": is_broadcast, "power": draw.random.uniform(-65, -40)}
    own |= (
        {"direction": draw.one_of("up", "up", "down", "both")} if fields["access_points"] and not is_broadcast else {}
    )
    burst, jitter = draw.one_of(1, 1, 1, 2, draw.whole(3, 30)), draw.one_of(0.0, 0.02, draw.random.uniform(0, 0.9))
    on = draw.log_uniform(3, 300) * max(interval, 0.002)
    load = draw.one_of(
        *3 * [[Periodic(count, interval=interval * burst, burst=burst, jitter=jitter, **own)]],
        [Periodic(count, interval=interval, jitter=jitter, on=on, off=on * draw.log_uniform(0.3, 3), **own)],
        [Poisson(count, rates=1 / interval, **own)],
    )
    if fields["access_points"] and draw.chance(0.45):
        phones, talk = draw.whole(1, 15), {"rates": draw.log_uniform(2, 40), "payload": payload}
        load = draw.one_of(
            *2 * [[Nulls(phones, interval=draw.log_uniform(0.01, 0.2)), Poisson(phones, shares=1, **talk)]],
            [Poisson(phones, direction="down", ps_poll=True, **talk), Poisson(phones, shares=1, **talk)],
            [draw.one_of(Voice(count), Video(count, bitrate=draw.log_uniform(0.3, 5)))],
            [Tcp(count, direction=draw.one_of("up", "down"), bottleneck=draw.log_uniform(0.5, 20))],
        )
    sniffer = Sniffer(snap=96, stamps=draw.one_of("standard", "end"))
    faults = {"jitter": draw.log_uniform(1e-5, 2e-4), "tsft": False}, {"fastest": 2.0 if phy == "b" else 24.0}
    sniffer = replace(sniffer, **draw.one_of(*faults)) if draw.chance(0.2) else _sometimes_faulty(draw, sniffer)
    return Scenario(stations=load, duration=min(max(2000 * interval / count, 3), 8), sniffer=sniffer, **fields)


def beside(seed: int) -> Scenario:
    """Saturated stations, and beside them light ones whose frames look the same."""
    draw = Choices(np.random.default_rng([seed, 1]))
    scenario = classic(seed, saturated=True)
    step, count, rate = min(scenario.stations[0].step, 1.5), draw.whole(1, 12), draw.log_uniform(1, 40)
    light = draw.one_of(Poisson(count, rates=rate), Periodic(count, interval=1 / rate, jitter=draw.one_of(0.0, 0.5)))
    load = [Saturated(draw.stepping_counts(draw.whole(2, 15), 3), step=step), light]
    sniffer = replace(scenario.sniffer, channels=draw.one_of(1, 1, 1, 1, 3))
    return replace(scenario, stations=load, duration=3 * step, sniffer=sniffer, queue_limit=500)


def starving(seed: int, topics: tuple[str, ...] = ("hidden", "hidden", "categories", "broadcast")) -> Scenario:
    """Hidden groups, competing categories, broadcast, or plain overload in which queued frames expire."""
    draw = Choices(np.random.default_rng(seed))
    topic, phy = draw.one_of(*topics), draw.one_of("a", "g", "n", "n", "ac", "ax")
    aggregate = draw.one_of(1, 16, 64, 64) if phy in ("n", "ac", "ax") and topic != "broadcast" else 1
    fields = {
        "phy": phy,
        "aggregate": aggregate,
        "recovery": draw.one_of("standard", "ns-3"),
        "retry_rules": draw.one_of(2016, 2020),
    }
    fields |= {"lifetime": draw.one_of(None, 0.5, 0.5), "queue_limit": draw.one_of(100, 500), "varied": True}
    fields |= {
        "rts_threshold": draw.one_of(None, 0, 0) if topic == "hidden" else None,
        "qos": topic == "categories" or None,
    }
    fields |= {"access_points": int(topic != "broadcast"), "capture_threshold": draw.one_of(None, 5.0)}
    fields |= {"block_ack_requests": draw.one_of(True, False)} if aggregate > 1 else {}
    groups, steps, step = draw.one_of(2, 2, 3), draw.whole(2, 4), draw.random.uniform(1, 3)
    most = int(draw.random.integers(2, 25 if topic == "broadcast" else 10))
    counts, interval = draw.stepping_counts(most, steps), draw.log_uniform(2e-4, 4e-3)
    shared = {"step": step, "payload": draw.whole(200, 1499), "power_spread": draw.one_of(0.0, 10.0)}
    if topic == "overload" and draw.chance(0.6):  # in bursts, so that a long silence may be either backoff or a pause
        on = draw.log_uniform(0.05, 1)
        shared |= {"on": on, "off": on * draw.log_uniform(0.5, 4)}
        counts = [2 * count for count in counts]
    load = []
    for group, category in enumerate(draw.random.permutation(CATEGORIES)[:groups].tolist()):
        own = {"hidden": {"zone": group}, "categories": {"category": category}, "broadcast": {"broadcast": True}}
        pace = {"interval": interval * (30 if topic == "broadcast" else 1), "jitter": draw.one_of(0.0, 0.2, 1.0)}
        load.append(Periodic(counts=counts, **pace, **shared, **own.get(topic, {})))
    if topic != "broadcast" and draw.chance(0.5):  # others only say hello, and must not be taken for starved
        visit = {"on": draw.log_uniform(0.03, 0.3), "off": 2 * step, "interval": draw.log_uniform(0.005, 0.05)}
        load.append(Periodic(draw.whole(1, 4), payload=64, direction=draw.one_of("up", "down", "both"), **visit))
    if topic == "overload":
        fields |= {
            "rate_control": draw.one_of("fixed", "minstrel", "minstrel", "arf"),
            "lifetime": draw.one_of(0.1, 0.5, 0.5),
        }
    fields = {name: value for name, value in fields.items() if value is not None}
    sniffer = _sometimes_faulty(draw, Sniffer(snap=64))
    return Scenario(stations=load, duration=steps * step, sniffer=sniffer, **fields)


def broadcast(seed: int) -> Scenario:
    """Many stations that each announce themselves now and then, as vehicles and sensors do."""
    draw = Choices(np.random.default_rng(seed))
    phy, most, steps = draw.one_of("a", "a", "g", "b", "n"), int(draw.log_uniform(4, 100)), draw.whole(1, 4)
    payload = int(draw.log_uniform(80, 1000))
    cycle = 8e-6 * (payload + 100) / (1 if phy == "b" else 6)
    interval = most * cycle / draw.log_uniform(0.15, 1.6)
    shared = {"payload": payload, "broadcast": True, "power_spread": draw.one_of(0.0, 15.0)}
    counts, step = draw.stepping_counts(most, steps), max(40 * interval, 3000 * cycle) / steps
    periodic = Periodic(counts, step=step, interval=interval, jitter=draw.one_of(0.0, 0.01, 0.1, 0.5, 1.0), **shared)
    load = draw.one_of(periodic, periodic, Poisson(most, rates=1 / interval, **shared))
    fields = {
        "phy": phy,
        "recovery": draw.one_of("standard", "ns-3", "ns-3"),
        "capture_threshold": draw.one_of(None, 6.0),
    }
    fields |= {"basic_rate": 1 if phy == "b" else 6}
    sniffer = _sometimes_faulty(draw, Sniffer(snap=64))
    return Scenario(stations=[load], duration=steps * step, sniffer=sniffer, **fields)


def mixed(seed: int) -> Scenario:
    """Steady streams in their own access categories, beside bulk transfers."""
    draw = Choices(np.random.default_rng(seed))
    steps, most, ways = draw.whole(2, 4), draw.whole(1, 6), ("up", "down", "both", "both")
    shared = {"counts": draw.stepping_counts(most, steps), "step": draw.random.uniform(1, 2)}
    stream = {"interval": draw.log_uniform(0.001, 0.02), "payload": draw.one_of(500, 1000, 1400)}
    load = [
        draw.one_of(Tcp, Tcp, Web)(direction=draw.one_of("up", "down"), **shared),
        Periodic(
            category=draw.one_of("video", "video", "best_effort"), direction=draw.one_of(*ways), **stream, **shared
        ),
        Voice(**shared),
        Poisson(most, rates=draw.log_uniform(5, 300), category=draw.one_of(*CATEGORIES[:2])),
    ][: draw.one_of(2, 3, 3, 4)]
    fields = {"phy": draw.one_of("n", "ac", "ax"), "width": draw.one_of(20, 40), "aggregate": draw.one_of(16, 64, 64)}
    fields |= {
        "recovery": draw.one_of("standard", "ns-3"),
        "block_ack_requests": draw.one_of(True, False),
        "varied": True,
    }
    sniffer = _sometimes_faulty(draw, Sniffer(snap=96))
    return Scenario(stations=load, access_points=1, duration=steps * shared["step"], sniffer=sniffer, **fields)


def quiet(seed: int) -> Scenario:
    """What most real captures hold: beacons, probes that every access point answers, and a little traffic."""
    draw = Choices(np.random.default_rng(seed))
    phy, cells = draw.one_of("a", "g", "g", "n", "n", "ac"), draw.whole(1, 8)
    scans = {"interval": draw.log_uniform(0.5, 6), "burst": draw.one_of(1, 2, 3), "power_spread": 20.0}
    load = [Probes(draw.whole(1, 11), **scans)]
    for cell in draw.random.integers(1, cells + 1, draw.one_of(0, 1, 2, 4)).tolist():
        own = {"cell": cell, "power_save": draw.one_of(None, 0.05)}
        talk = Periodic(2, interval=draw.log_uniform(0.02, 1), burst=draw.one_of(1, 1, 3), jitter=1.0, **own)
        load.append(draw.one_of(talk, Web(1, object_bytes=int(draw.log_uniform(2e3, 1e5)), **own)))
    hops = {"channels": draw.one_of(1, 2, 3), "dwell": draw.log_uniform(0.1, 0.5)}
    sniffer = _sometimes_faulty(draw, Sniffer(snap=96, **hops))
    fields = {"phy": phy, "access_points": cells, "frame_error": draw.one_of(0, 0.1, 0.5, 0.8), "varied": True}
    fields |= {"aggregate": 32} if phy in ("n", "ac") else {}
    return Scenario(stations=load, duration=10.0, sniffer=sniffer, **fields)


def _sometimes_faulty(draw: Choices, sniffer: Sniffer) -> Sniffer:
    faults = (
        {draw.one_of("loss", "missed"): draw.random.uniform(0.03, 0.35)},
        {"batch": draw.log_uniform(3e-4, 0.01), "tsft": False},
        {"fastest": 24.0},
    )
    return replace(sniffer, **draw.one_of(*faults)) if draw.chance(0.25) else sniffer
