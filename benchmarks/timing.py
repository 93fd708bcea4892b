"""The CPU time and the memory of work done in this process."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

Work = Callable[[], object]


def cpu_seconds(work: Work, rounds: int = 1) -> float:
    """The least of several rounds leaves out compiling."""
    return in_turns(work, rounds=rounds)[0]


def in_turns(*works: Work, rounds: int) -> list[float]:
    """Each work's least CPU time. They take turns, so that a busy machine slows them alike."""
    times = np.empty((rounds, len(works)))
    for turn, place in np.ndindex(times.shape):
        start = time.process_time()
        works[place]()
        times[turn, place] = time.process_time() - start
    return times.min(axis=0).tolist()


def peak_megabytes(work: Work) -> float:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
