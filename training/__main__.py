"""Makes the default estimator's weights from scenes that it simulates. docs/auto.md describes the method."""

import argparse
import os
import tempfile
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the work is shared out among processes
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"

from training.recipe import trained
from wifiest.estimators.auto.weights import WEIGHTS_FILE, save_weights

parser = argparse.ArgumentParser("python -m training", description=__doc__)
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--scenes", type=Path, help="keep the scenes in this folder, and use those that it has")
parser.add_argument("--output", type=Path, default=WEIGHTS_FILE)
arguments = parser.parse_args()
with tempfile.TemporaryDirectory() as scratch:
    folder = arguments.scenes or Path(scratch)
    folder.mkdir(parents=True, exist_ok=True)
    save_weights(arguments.output, *trained(arguments.seed, folder))
print(f"Wrote {arguments.output} ({arguments.output.stat().st_size / 1000:.0f} kB).")
