"""What the ns-3 plugin, logging every device, adds to a simulation's cost."""

import os
import statistics
import tempfile
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from benchmarks.comparison import Comparison, report
from benchmarks.sizes import scaled
from scenes.plugin import DRIVER, built, run_with_plugin

PAIRS = scaled(5, 1)
SCENES: dict[str, dict[str, Any]] = {
    "2 802.11a stations": {"counts": 2, "step": 4},
    "10 802.11a stations": {"counts": 10, "step": 1.5},
    "50 802.11a stations": {"counts": 50, "step": 0.5},
    "10 802.11ax stations with A-MPDU": {"standard": "ax", "counts": 10, "step": 2, "aggregate": 16},
}


def _seconds(run: str, scene: dict[str, Any]) -> float:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as folder:
        return run_with_plugin(folder, run=run, **scene)[0].cpu_seconds


def _compare(name: str, scene: dict[str, Any]) -> Comparison:
    """The difference is smaller than a machine's drift, so both runs share one core at the same time."""
    with ProcessPoolExecutor(2) as pool:
        pairs = [list(pool.map(_seconds, ("all", "without"), (scene, scene))) for _ in range(PAIRS)]
    seconds, plain = statistics.median_low((ours / plain, (ours, plain)) for ours, plain in pairs)[1]
    note = f"overhead {seconds / plain - 1:+.1%}; CPU time, median of {PAIRS} pairs"
    return Comparison(f"ns-3 with the plugin, {name}", "ns-3 alone", seconds, plain, round(1 / 1.05, 3), note=note)


def measure() -> list[Comparison]:
    built(DRIVER, "system")
    return [_compare(name, scene) for name, scene in scaled(SCENES, {"2 stations": {"counts": 2, "step": 0.2}}).items()]


if __name__ == "__main__":
    report(measure())
