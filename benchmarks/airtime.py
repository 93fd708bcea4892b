"""How far `Inspection.utilisation` is from the busy share of time in ns-3, with and without the data frames.

Run: python -m benchmarks.airtime --random 20

The monitor's capture is read whole, and again without its unicast data frames, as a sniffer records a network that it
cannot decode. The truth is the share of the same time in which any device was transmitting.
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.sizes import scaled
from scenes.busy_share import KINDS, TARGET, errors
from scenes.peers import Network, random_network

_MOST_RANDOM_STATIONS = 12


def networks(random: int) -> Iterator[tuple[str, Network]]:
    yield from list(KINDS.items())[: scaled(None, 1)]
    for seed in range(scaled(random, 0)):
        network = random_network(
            seed, duration=1.5, max_stations=_MOST_RANDOM_STATIONS, standard=("ax", "be")[seed % 2]
        )
        yield f"random {seed}, OFDMA" if network.ofdma else f"random {seed}", network


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.airtime", description=__doc__.splitlines()[0])
    parser.add_argument("--random", type=int, default=20, metavar="N", help="how many random networks (20)")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the runs there, and reuse them")
    given, found = parser.parse_args(), []
    print("| network | busy | with data | without |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as temporary:
        for number, (name, network) in enumerate(networks(given.random)):
            try:
                busy, *both = errors(given.keep or Path(temporary), network, f"run{number}")
            except (RuntimeError, subprocess.TimeoutExpired):
                print(f"{name}: left out, since ns-3 failed", file=sys.stderr)
                continue
            if name not in KINDS:
                found.append(both)
            print(f"| {name} | {busy:.0f}% | {both[0]:+.1f} | {both[1]:+.1f} |", flush=True)
    for words, sizes in zip(("with data", "without"), np.abs(found).T, strict=False):
        within = f"{np.count_nonzero(sizes <= TARGET)} of {len(sizes)} within {TARGET:g} points"
        print(f"Random networks {words}: {within}, median {np.median(sizes):.1f}, worst {sizes.max():.1f}")


if __name__ == "__main__":
    main()
