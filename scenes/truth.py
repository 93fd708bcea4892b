"""What was true, from the changes of each device's queues."""

import numpy as np
import pandas as pd

from wifiest._support.records import Records
from wifiest.dcf.categories import CATEGORIES
from wifiest.readers.frames import parse_address

CHANGE = np.dtype([("time", "f8"), ("address", "i8"), ("category", "i1"), ("competing", "i1")])

_BIN = 0.1  # s
_LONG_BEFORE = -1e3  # s


def changes_of(devices: pd.DataFrame) -> Records:
    changes = np.empty(len(devices), CHANGE)
    names, which = np.unique(devices["address"].astype(str), return_inverse=True)
    changes["address"] = np.array([parse_address(name, "address") for name in names], np.int64)[which]
    changes["category"] = pd.Index(CATEGORIES).get_indexer(devices["category"].astype(str))
    changes["time"], changes["competing"] = devices["time"], devices["competing"]
    return changes


def binned_error(
    times: np.ndarray, stations: np.ndarray, changes: Records, start: float, end: float
) -> tuple[float, float, float]:
    """The mean absolute error of the 0.1 s means and the bias, both over the mean truth; and that mean.

    Bins that were not wholly observed are left out.
    """
    starts = np.arange(start, end - 0.999 * _BIN, _BIN)
    steps = np.append(_LONG_BEFORE, times)
    known = step_means(steps, np.append(0, np.isnan(stations)), starts, starts + _BIN) < 1e-3
    truth = step_means(*count_steps(changes), starts, starts + _BIN)[known]
    errors = step_means(steps, np.append(0, np.nan_to_num(stations)), starts, starts + _BIN)[known] - truth
    total = max(truth.sum(), 1e-9)
    return abs(errors).sum() / total, errors.sum() / total, total / max(len(truth), 1)


def count_steps(changes: Records) -> tuple[np.ndarray, np.ndarray]:
    """The times at which the number of devices with a frame waiting changes, and that number."""
    own = changes[np.argsort(changes["address"], kind="stable")]
    steps = 2 * own["competing"].astype(int) - 1
    queues = np.cumsum(steps)
    queues -= (queues - steps)[np.searchsorted(own["address"], own["address"])]
    order = np.argsort(own["time"], kind="stable")
    moves = (queues > 0).astype(int) - (queues - steps > 0)
    return np.append(_LONG_BEFORE, own["time"][order]), np.append(0, np.cumsum(moves[order]))


def step_means(times: np.ndarray, values: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The mean of a step function over each interval."""
    times = np.append(times, max(times[-1], ends.max()) + 1)
    area = np.append(0, np.cumsum(values * np.diff(times)))
    return (np.interp(ends, times, area) - np.interp(starts, times, area)) / np.maximum(ends - starts, 1e-9)
