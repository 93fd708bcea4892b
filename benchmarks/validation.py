"""The simulator against real ns-3 and ns-2: the tables of docs/accuracy.md.

Run: python -m benchmarks.validation [PART OF A NETWORK'S NAME]. The status is 1 if a cell is out of bounds.
"""

import sys
import tempfile
from collections.abc import Callable

from benchmarks.sizes import IS_TINY, scaled
from scenes import matched_networks as networks
from scenes.matched_cells import MATCHES, compare

COUNTS = scaled((2, 5, 10, 25, 50), (2,))
BUSY_SLOTS = scaled(10_000, 200)
THROUGHPUT_BOUND = 0.02
COLLISION_BOUND = 0.015

NETWORK_COUNTS = scaled((4, 12), (2,))
NETWORK_SECONDS, PEER_SEEDS = scaled((10, 3), (0.2, 1))
NETWORK_BOUND = 0.1


def _saturated_cell(name: str, count: int, folder: str) -> tuple[str, bool]:
    found = compare(name, count, folder, busy_slots=BUSY_SLOTS)
    throughput = found.throughput / found.peer_throughput - 1
    collisions = found.collision_probability - found.peer_collision_probability
    missed = abs(throughput) > THROUGHPUT_BOUND or abs(collisions) > COLLISION_BOUND
    return f"{throughput:+.1%}, {collisions:+.3f}", missed


def _network_cell(name: str, count: int, folder: str) -> tuple[str, bool]:
    found = networks.compare(name, count, folder, seconds=NETWORK_SECONDS, peer_seeds=PEER_SEEDS)
    throughput, competing = found.throughput / found.peer_throughput - 1, found.competing / found.peer_competing - 1
    text = f"{found.peer_throughput:.1f} Mb/s {throughput:+.1%}, {found.peer_competing:.2f} {competing:+.1%}"
    return text, max(abs(throughput), abs(competing)) > NETWORK_BOUND


def _print_table(names: list[str], counts: tuple[int, ...], cell: Callable[[str, int, str], tuple[str, bool]]) -> int:
    """Returns the number of cells that are out of bounds."""
    misses = 0
    if names:
        print("\n| network |", " | ".join(f"{count} stations" for count in counts), "|\n|---|" + "---|" * len(counts))
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            cells = [cell(name, count, folder) for count in counts]
        misses += sum(missed for _, missed in cells)
        print(
            f"| {name} |", " | ".join(f"{text} (missed)" if missed else text for text, missed in cells), "|", flush=True
        )
    return misses


def main(wanted: str = "") -> int:
    tables = (networks.NETWORKS, NETWORK_COUNTS, _network_cell), (MATCHES, COUNTS, _saturated_cell)
    misses = sum(
        _print_table([name for name in names if wanted in name][: scaled(None, 1)], *rest) for names, *rest in tables
    )
    return int(misses > 0 and not IS_TINY)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:2]))
