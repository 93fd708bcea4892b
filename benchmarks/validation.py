"""The simulator against real ns-3 and ns-2: the table of docs/simulator.md.

Run: python -m benchmarks.validation [PART OF A NETWORK'S NAME]. The status is 1 if a cell is out of bounds.
"""

import sys
import tempfile

from tests.peers.matching import MATCHES, compare

COUNTS = (2, 5, 10, 25, 50)
BUSY_SLOTS = 10_000
THROUGHPUT_BOUND = 0.02
COLLISION_BOUND = 0.015


def main(wanted: str = "") -> int:
    misses = 0
    print("| network |", " | ".join(f"{count} stations" for count in COUNTS), "|\n|---|" + "---|" * len(COUNTS))
    for name in (name for name in MATCHES if wanted in name):
        cells = []
        for count in COUNTS:
            with tempfile.TemporaryDirectory() as folder:
                found = compare(name, count, folder, busy_slots=BUSY_SLOTS)
            throughput = found.throughput / found.peer_throughput - 1
            collisions = found.collision_probability - found.peer_collision_probability
            missed = abs(throughput) > THROUGHPUT_BOUND or abs(collisions) > COLLISION_BOUND
            misses += missed
            cells.append(f"{throughput:+.1%}, {collisions:+.3f}" + (" (missed)" if missed else ""))
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:2]))
