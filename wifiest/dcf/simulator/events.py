"""Arrays of the load events that drive the engine."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from wifiest.dcf.simulator.state import EVENT, NO_PACKET, SECOND, SWITCH_OFF, SWITCH_ON


def nanoseconds(seconds: Any) -> np.ndarray:
    return np.rint(np.asarray(seconds, dtype=float) * SECOND).astype(np.int64)


def make_events(time: np.ndarray, station: Any, action: Any, payload: Any = 0, packet: Any = NO_PACKET) -> np.ndarray:
    events = np.empty(len(time), EVENT)
    events["time"], events["station"], events["action"] = time, station, action
    events["payload"], events["packet"] = payload, packet
    return events


def switch_events(times: np.ndarray, counts: np.ndarray, before: int) -> np.ndarray:
    """The events that keep exactly the first `counts[k]` stations on from `times[k]`."""
    previous = np.append(before, counts[:-1])[: len(counts)]
    changed = np.abs(counts - previous)
    step = np.repeat(np.arange(len(counts)), changed)
    station = np.minimum(counts, previous)[step] + np.arange(len(step)) - (np.cumsum(changed) - changed)[step]
    return make_events(times[step], station, np.where(counts > previous, SWITCH_ON, SWITCH_OFF)[step])


def by_epoch(events: np.ndarray, edges: np.ndarray) -> Iterator[np.ndarray]:
    return (events[start:stop] for start, stop in pairwise(np.searchsorted(events["time"], edges)))
