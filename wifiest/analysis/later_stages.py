"""While the first estimate compiles the readers, other processes compile what follows and leave it in the cache."""

import atexit
import gc
import subprocess
import sys

import numpy as np

from wifiest._support.records import NONE
from wifiest.estimators.auto.estimator import Auto
from wifiest.slots.exchanges.grouping import Exchanges
from wifiest.slots.exchanges.ordering import Ordering
from wifiest.slots.exchanges.record import EXCHANGE
from wifiest.slots.exchanges.transmissions import Transmissions
from wifiest.slots.gaps.filling import Gaps
from wifiest.slots.options import TraceOptions
from wifiest.slots.quality.window_check import WindowCheck
from wifiest.slots.tables.windows import Windows
from wifiest.slots.tabulator import Counts
from wifiest.slots.tally import Tally

_MOST_PROCESSES = 3  # with which the rest is ready as soon as the readers are


def compile_alongside() -> None:
    from wifiest._support.parallel import available_cores

    processes = min(available_cores() - 1, _MOST_PROCESSES)
    unattached = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    for number in range(processes):
        words = [sys.executable, "-P", "-m", __name__, str(number), str(processes)]
        atexit.register(subprocess.Popen(words, **unattached).kill)  # type: ignore[call-overload]


def _grouping() -> None:
    Exchanges(Tally(), NONE).flush(0, listening=False)


def _gaps() -> None:
    Gaps(Tally(), ns2=False).fill(np.empty(0, EXCHANGE))


def _estimating() -> None:
    exchanges = np.zeros(1, EXCHANGE)
    exchanges["time"] = 1
    Auto().take_counts(Counts(exchanges, Counts.joined([]).windows))


def _windows() -> None:
    WindowCheck().add(np.empty(0, EXCHANGE))
    Windows(TraceOptions().window, observed=False).feed(np.empty(0, EXCHANGE), final=True)


def _assembling() -> None:
    Transmissions().feed(Ordering().flush(0))


# The longest come first. With few cores, the first process gets to the last ones sooner itself.
STAGES = (_grouping, _estimating, _windows, _gaps, _assembling)

if __name__ == "__main__":
    gc.disable()  # the process ends soon
    number, processes = map(int, sys.argv[1:])
    for stage in STAGES[number::processes]:
        stage()
