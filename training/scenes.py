"""The scenes that the estimator learns from: each is the exchanges that a sniffer saw, and the truth."""

import io
import json
import pickle
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.scenes import kinds_of, scene_seed
from training import sniffers
from wifiest import InputError
from wifiest._support.records import Records
from wifiest.dcf.categories import CATEGORIES
from wifiest.dcf.simulator import OnOff, Periodic, Poisson, Saturated, Scenario, Sniffer, random_scenario, simulate
from wifiest.readers.frames import parse_address

CHANGE = np.dtype([("time", "f8"), ("address", "i8"), ("category", "i1"), ("competing", "i1")])

_SEED_OFFSETS = {"classic": 1000, "studies": 2000}
_ACCESSES = 1500  # between the changes of a classic scene, roughly
_NS3_DURATION, _NS3_STATIONS, _NS3_PATIENCE = 4.0, 30, 60  # s simulated; at most; s of wall time


@dataclass(frozen=True)
class Scene:
    name: str
    kinds: list[str]  # words for its traffic, PHY and sniffer
    start: float  # s
    end: float
    exchanges: Records
    changes: Records  # CHANGE


def scenes_of(family: str, seed: int, number: int, folder: Path) -> list[Scene]:
    """One network, as one or several sniffers saw it. It is kept in `folder`, and made only if it is not there."""
    path = folder / f"{family}-{seed}-{number:04d}.pickle"
    if not path.exists():
        with warnings.catch_warnings(action="ignore"):
            made = list(_MAKERS[family](path.with_suffix(""), scene_seed(seed + _SEED_OFFSETS.get(family, 0), number)))
        path.with_suffix(".new").write_bytes(pickle.dumps(made))
        path.with_suffix(".new").replace(path)
    return pickle.loads(path.read_bytes())


def changes_of(devices: pd.DataFrame) -> Records:
    changes = np.empty(len(devices), CHANGE)
    names, which = np.unique(devices["address"].astype(str), return_inverse=True)
    changes["address"] = np.array([parse_address(name, "address") for name in names], np.int64)[which]
    changes["category"] = pd.Index(CATEGORIES).get_indexer(devices["category"].astype(str))
    changes["time"], changes["competing"] = devices["time"], devices["competing"]
    return changes


def _simulated(name: str, scenario: Scenario, seed: int, kinds: list[str], fault: str | None = None) -> Iterator[Scene]:
    capture = io.BytesIO()
    try:
        run = simulate(scenario, seed=seed, capture=capture, window=None)
        options = {} if scenario.cw_min is None else {"cw_min": scenario.cw_min}
        exchanges = sniffers.read(capture.getvalue(), fault, np.random.default_rng(seed), **options)
    except InputError:  # nothing was sent, or nothing that this sniffer records
        return
    yield Scene(name, [*kinds, fault] if fault else kinds, 0.0, scenario.seconds, exchanges, changes_of(run.devices))


def _builtin(stem: Path, seed: int) -> Iterator[Scene]:
    scenario = random_scenario(seed, duration=4.0)
    scenario = random_scenario(seed, duration=12.0) if scenario.phy == "b" else scenario
    return _simulated(stem.name, scenario, seed, kinds_of(scenario))


def _classic(stem: Path, seed: int) -> Iterator[Scene]:
    """The networks of the papers and of most ns-2 and ns-3 studies: equal stations that send to one receiver."""
    random = np.random.default_rng(seed)
    pick = partial(_pick, random)
    phy = pick("a", "a", "b", "g", "g-long", "n", "n", "ac", "ax")
    fields = {
        "phy": phy,
        "recovery": pick("standard", "ns-3", "ns-3", "ns-2"),
        "rts_threshold": pick(None, None, None, 0),
    }
    fields |= {
        "payload": pick(int(random.integers(100, 1500)), (100, 1400)),
        "frame_error": pick(0, 0, 0, 0, 0.02, 0.3),
    }
    cycle = 400e-6
    if phy == "b":
        fields["rate"] = pick(1, 2, 11)
        cycle = 9e-3 / fields["rate"] + 500e-6
    elif phy in ("n", "ac", "ax") and random.random() < 0.6:
        fields |= {"aggregate": pick(4, 8, 16, 32), "block_ack_requests": pick(True, True, False)}
        cycle = fields["aggregate"] * 130e-6
    fields |= {"cw_min": pick(15, 31, 63)} if random.random() < 0.15 else {}
    most = int(np.exp(random.uniform(np.log(5), np.log(pick(30, 40, 60, 280)))))
    steps = int(random.integers(3, 13))
    step = cycle * np.exp(random.uniform(-0.7, 0.9)) * max(_ACCESSES, 25 * most)
    spread = {"power_spread": 20.0} if random.random() < 0.2 else {}
    fields |= {"capture_threshold": 6.0} if spread else {}
    kind = pick(*["saturated"] * 5, "udp", "on-off")
    if kind == "saturated":
        load = [Saturated(_steps(random, most, steps), step=step, **spread)]
        load += [Poisson(int(random.integers(5, 30)), rates=0.002 / cycle, payload=100)] * (random.random() < 0.2)
    elif kind == "udp":
        load = [Poisson(min(most, 50), rates=random.uniform(0.05, 1.3) / cycle / min(most, 50), **spread)]
    else:
        on, off = step * np.exp(random.uniform(-3, 1, 2))
        load = [OnOff(min(most, 60), on=float(on), off=float(off), **spread)]
    sniffer = Sniffer(snap=64, stamps="end", collisions=pick(False, False, False, False, True))
    scenario = Scenario(stations=load, duration=steps * step, sniffer=sniffer, **fields)
    fault = pick(*[None] * 8, "text", "text", *sniffers.FAULTS)
    return _simulated(stem.name, scenario, seed, ["classic", *kinds_of(scenario)], fault)


def _study(stem: Path, seed: int) -> Iterator[Scene]:
    """The other common experiments, in which some stations starve: hidden groups, categories and broadcast."""
    random = np.random.default_rng(seed)
    pick = partial(_pick, random)
    topic, phy = pick("hidden", "hidden", "categories", "broadcast"), pick("a", "g", "n", "n", "ac", "ax")
    aggregate = pick(1, 16, 64, 64) if phy in ("n", "ac", "ax") and topic != "broadcast" else 1
    fields = {"phy": phy, "aggregate": aggregate, "recovery": pick("standard", "ns-3"), "retry_rules": pick(2016, 2020)}
    fields |= {"lifetime": pick(None, 0.5, 0.5), "queue_limit": pick(100, 500), "varied": True}
    fields |= {"rts_threshold": pick(None, 0, 0) if topic == "hidden" else None, "qos": topic == "categories" or None}
    fields |= {"access_points": int(topic != "broadcast"), "capture_threshold": pick(None, 5.0)}
    fields |= {"block_ack_requests": pick(True, False)} if aggregate > 1 else {}
    groups, steps, step = pick(2, 2, 3), int(random.integers(2, 5)), random.uniform(1, 3)
    most = int(random.integers(2, 25 if topic == "broadcast" else 10))
    counts, interval = _steps(random, most, steps), float(np.exp(random.uniform(np.log(2e-4), np.log(4e-3))))
    shared = {"step": step, "payload": int(random.integers(200, 1500)), "power_spread": pick(0.0, 10.0)}
    load = []
    for group, category in enumerate(random.permutation(CATEGORIES)[:groups].tolist()):
        own = {"hidden": {"zone": group}, "categories": {"category": category}, "broadcast": {"broadcast": True}}[topic]
        pace = {"interval": interval * (30 if topic == "broadcast" else 1), "jitter": pick(0.0, 0.2, 1.0)}
        load.append(Periodic(counts=counts, **pace, **shared, **own))
    fields = {name: value for name, value in fields.items() if value is not None}
    scenario = Scenario(stations=load, duration=steps * step, sniffer=Sniffer(snap=64), **fields)
    return _simulated(stem.name, scenario, seed, kinds_of(scenario), pick(*[None] * 12, *sniffers.FAULTS))


def _pick(random: np.random.Generator, *choices: object) -> object:
    return choices[random.integers(len(choices))]


def _steps(random: np.random.Generator, most: int, steps: int) -> list[int]:
    """Counts that mostly change by less than a factor of three, as in studies."""
    counts = [int(random.integers(1, most + 1))]
    while len(counts) < steps:
        near = int(np.clip(round(counts[-1] * np.exp(random.uniform(-1.1, 1.1))), 1, most))
        counts.append(near if near != counts[-1] and random.random() < 0.8 else int(random.integers(most + 1)))
    return counts


def _ns3(stem: Path, seed: int) -> Iterator[Scene]:
    """ns-3 is slow, so each run is also seen through a worse sniffer."""
    from tests.peers import random_network, run_network

    with tempfile.TemporaryDirectory() as scratch:
        files = stem if stem.with_suffix(".json").exists() else Path(scratch, stem.name)
        if files != stem:
            network = random_network(seed, duration=_NS3_DURATION, max_stations=_NS3_STATIONS)
            try:
                run_network(scratch, network, name=stem.name, timeout=_NS3_PATIENCE)
            except (RuntimeError, subprocess.TimeoutExpired):  # ns-3 aborts on a few networks
                return
        facts, capture = json.loads(files.with_suffix(".json").read_text()), files.with_suffix(".pcap").read_bytes()
        changes = changes_of(pd.read_csv(files.with_suffix(".devices.csv")))
    random = np.random.default_rng(seed)
    for fault in (None, sniffers.FAULTS[random.integers(len(sniffers.FAULTS))]):
        try:
            exchanges = sniffers.read(capture, fault, random)
        except InputError:
            continue
        scene = Scene(stem.name, ["ns-3", *facts["kinds"]], facts["start"], facts["end"], exchanges, changes)
        yield replace(scene, name=f"{scene.name}-{fault}", kinds=[*scene.kinds, fault]) if fault else scene


_MAKERS = {"builtin": _builtin, "classic": _classic, "studies": _study, "ns-3": _ns3}
