"""Writes random scenes with their truth, from the built-in simulator or from ns-3.

Run: python -m scenes --simulator builtin --seed 1 --count 20 --out scenes

Each scene has NAME.pcap, NAME.truth.csv, NAME.devices.csv, NAME.busy.csv and NAME.json; docs/simulator.md describes
them. A scene depends only on the seed and its own number, so a larger count adds to a smaller one.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from scenes.families import scene_seed
from scenes.kinds import kinds_of
from scenes.peers import random_network, run_network
from scenes.sniffer_faults import FAULTS, spoilt
from wifiest import InputError
from wifiest._support.table_output import save_table, table_file
from wifiest.dcf.simulator import random_scenario, simulate
from wifiest.dcf.simulator.scenario_file import settings_of

_NS3_TRIES = 5  # ns-3 aborts on a few networks
_FAULTY = 0.45  # of ns-3's captures
_NS3_PATIENCE = 120  # s of wall time for each simulated second


def write_builtin(folder: Path, name: str, seed: int, number: int, duration: float) -> list[str]:
    own_seed = scene_seed(seed, number)
    scenario = random_scenario(own_seed, duration=duration)
    run = simulate(scenario, seed=own_seed, capture=folder / f"{name}.pcap", window=None)
    for table, ending in ((run.truth, "truth"), (run.busy.round(5), "busy")):
        with table_file(folder / f"{name}.{ending}.csv") as append:
            append({column: table[column].to_numpy() for column in table})
    save_table(run.devices, folder / f"{name}.devices.csv")
    kinds = kinds_of(scenario)
    facts = {"simulator": "builtin", "start": 0.0, "end": duration, "kinds": kinds, "seed": own_seed}
    (folder / f"{name}.json").write_text(json.dumps(facts | {"scenario": settings_of(scenario)}) + "\n")
    return kinds


def write_ns3(folder: Path, name: str, seed: int, number: int, duration: float) -> list[str]:
    for attempt in range(_NS3_TRIES):
        own_seed = scene_seed(seed, number, attempt)
        network = random_network(own_seed, duration=duration)
        try:
            run = run_network(folder, network, name=name, timeout=_NS3_PATIENCE * (1 + duration))
        except (RuntimeError, subprocess.TimeoutExpired) as error:
            print(f"{name}: drawing another network, since ns-3 failed: {str(error)[-200:]}", file=sys.stderr)
        else:
            faults = _spoil(run.pcap, np.random.default_rng([own_seed, 1]))
            kinds = sorted({*network.kinds, *faults})
            facts = json.loads(run.description.read_text()) | {"kinds": kinds, "seed": own_seed, "faults": faults}
            run.description.write_text(json.dumps(facts) + "\n")
            return kinds
    sys.exit(f"ns-3 failed on {_NS3_TRIES} networks in a row. Check its installation.")


def _spoil(path: Path, random: np.random.Generator) -> dict[str, float]:
    """Rewrite the capture with one fault or none, and return that fault's name and size."""
    if random.random() >= _FAULTY:
        return {}
    fault = FAULTS[random.integers(len(FAULTS))]
    capture, size = spoilt(path.read_bytes(), fault, random)
    path.write_bytes(capture)
    return {fault: size}


WRITERS = {"builtin": write_builtin, "ns-3": write_ns3}


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m scenes", description=__doc__.splitlines()[0])
    parser.add_argument("--simulator", choices=WRITERS, default="builtin")
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    parser.add_argument("--count", type=int, default=10, metavar="K", help="how many scenes (10)")
    parser.add_argument("--first", type=int, default=0, metavar="N", help="the number of the first scene (0)")
    parser.add_argument("--duration", type=float, default=8.0, metavar="S", help="seconds of traffic in each (8)")
    parser.add_argument("--out", type=Path, required=True, metavar="FOLDER")
    given = parser.parse_args(words)
    if min(given.seed, given.count, given.first) < 0 or not 0.01 <= given.duration <= 3600:
        parser.error("--seed, --count and --first must be 0 or more, and --duration from 0.01 to 3600.")
    try:
        given.out.mkdir(parents=True, exist_ok=True)
        for number in range(given.first, given.first + given.count):
            name = f"{given.simulator}-{given.seed}-{number:04d}"
            print(name, *WRITERS[given.simulator](given.out, name, given.seed, number, given.duration), flush=True)
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")
