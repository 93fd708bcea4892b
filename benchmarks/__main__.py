"""python -m benchmarks [NAME...] runs the named benchmarks, or all."""

import sys
from importlib import import_module

from benchmarks.comparison import report

NAMES = ("estimate", "simulator", "plugin", "live", "hmm", "sensor", "relay")

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"There is no benchmark {unknown.pop()}. Choose from {', '.join(NAMES)}.")
report(row for name in sys.argv[1:] or NAMES for row in import_module(f"benchmarks.{name}").measure())
