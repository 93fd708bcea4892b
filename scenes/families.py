"""The families of networks that the estimator learns from and is measured on, each drawn from a seed."""

import io
import json
import subprocess
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from scenes import experiments, ns3_experiments
from scenes.kinds import kinds_of
from scenes.peers import random_network, run_network
from wifiest.dcf.simulator import Scenario, random_scenario, simulate

_DURATION, _SLOW_DURATION = 4.0, 12.0  # s simulated; the second for 802.11b
_NS3_STATIONS, _NS3_PATIENCE = 30, 120  # at most; s of wall time


def _random_scenario(seed: int, **choices: str | bool) -> Scenario:
    scenario = random_scenario(seed, duration=_DURATION, **choices)
    return random_scenario(seed, duration=_SLOW_DURATION, **choices) if scenario.phy == "b" else scenario


# Each family's offset to the seed, and how a network is drawn.
_FAMILIES = {
    "builtin": (0, _random_scenario),
    "busy": (12_000, partial(_random_scenario, profile="busy")),
    "home": (13_000, partial(random_scenario, duration=_SLOW_DURATION, profile="quiet")),
    "lone": (14_000, partial(_random_scenario, profile="lone")),
    "faulty": (15_000, partial(_random_scenario, faulty=True)),
    "saturated": (1000, partial(experiments.classic, saturated=True)),
    "crowded": (9000, partial(experiments.classic, saturated=True, crowded=True)),
    "unsaturated": (5000, partial(experiments.classic, saturated=False)),
    "adapted": (16_000, experiments.adapted),
    "distant": (17_000, experiments.distant),
    "paced": (18_000, experiments.paced),
    "beside": (19_000, experiments.beside),
    "starving": (2000, experiments.starving),
    "overload": (10_000, partial(experiments.starving, topics=("overload",))),
    "mixed": (6000, experiments.mixed),
    "broadcast": (8000, experiments.broadcast),
    "quiet": (4000, experiments.quiet),
    "ns-3": (0, lambda seed: random_network(seed, duration=_DURATION, max_stations=_NS3_STATIONS)),
    "ns-3-starving": (3000, ns3_experiments.starving),
    "ns-3-mixed": (7000, ns3_experiments.mixed),
    "ns-3-reuse": (11_000, ns3_experiments.spatial_reuse),
}


class Recording(NamedTuple):
    capture: bytes
    devices: pd.DataFrame
    start: float  # s
    end: float
    kinds: list[str]
    options: dict[str, int]  # that a user would have to give


def scene_seed(seed: int, number: int, attempt: int = 0) -> int:
    """What `wifiest simulate --random --seed` takes to give the same scene."""
    return int(np.random.SeedSequence([seed, number, attempt]).generate_state(1, np.uint64)[0] >> 11)


def recorded(family: str, seed: int, number: int, folder: Path) -> Recording | None:
    """Simulate one network. ns-3's runs are kept in `folder`; it aborts on a few networks."""
    offset, draw = _FAMILIES[family]
    own_seed = scene_seed(seed + offset, number)
    network = draw(own_seed)
    if isinstance(network, Scenario):
        capture, options = io.BytesIO(), {} if network.cw_min is None else {"cw_min": network.cw_min}
        options |= {"cw_max": network.cw_max} if options and network.cw_max is not None else {}
        run = simulate(network, seed=own_seed, capture=capture, window=None)
        return Recording(capture.getvalue(), run.devices, 0.0, network.seconds, [family, *kinds_of(network)], options)
    stem = folder / f"{family}-{seed}-{number:04d}"
    if not stem.with_suffix(".json").exists():
        try:
            run_network(folder, network, name=stem.name, timeout=_NS3_PATIENCE)
        except (RuntimeError, subprocess.TimeoutExpired):
            return None
    facts, devices = json.loads(stem.with_suffix(".json").read_text()), pd.read_csv(stem.with_suffix(".devices.csv"))
    capture = stem.with_suffix(".pcap").read_bytes()
    return Recording(capture, devices, facts["start"], facts["end"], ["ns-3", *facts["kinds"]], {})
