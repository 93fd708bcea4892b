"""What was true, from the changes of each device's queues."""

import numpy as np

from wifiest._support.records import Records
from wifiest.dcf.categories import CATEGORIES
from wifiest.estimators.auto.evidence import QUEUES, UNKNOWN_CATEGORY
from wifiest.estimators.auto.network import COUNTS

_BIN = 0.1  # s
_LONG_BEFORE = -1e3  # s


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


def labels(
    changes: Records, starts: np.ndarray, ends: np.ndarray, entries: Records, sizes: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The true COUNTS of each row, their unheard part, and each followed queue's chances.

    A true queue counts for the followed queue of its category, or else for its device's queue of no category, or else
    for any queue of its device.
    """
    addresses = np.union1d(changes["address"], entries["address"])
    truth = np.zeros((len(starts), len(addresses), COUNTS))
    for device, address in enumerate(addresses):
        own = changes[changes["address"] == address]
        truth[:, device, 0] = step_means(*count_steps(own), starts, ends)
        for category in np.unique(own["category"]):
            truth[:, device, 1 + category] = step_means(*count_steps(own[own["category"] == category]), starts, ends)
    lines = np.full((len(starts), len(addresses), QUEUES), -1)
    where = np.repeat(np.arange(len(sizes)), sizes), np.searchsorted(addresses, entries["address"])
    lines[(*where, entries["category"])] = np.arange(len(entries))
    fallback = np.where(lines[..., UNKNOWN_CATEGORY] >= 0, lines[..., UNKNOWN_CATEGORY], lines.max(axis=2))
    chances = np.zeros((len(entries) + 1, COUNTS))  # the last line takes what no followed queue does
    for category in range(len(CATEGORIES)):
        line = np.where(lines[..., category] >= 0, lines[..., category], fallback)
        np.add.at(chances[:, 1 + category], line, truth[..., 1 + category])
    chances[:-1, 0] = np.minimum(chances[:-1, 1:].sum(axis=1), truth[..., 0][where])
    return truth.sum(axis=1), (truth * (fallback < 0)[..., None]).sum(axis=1), np.clip(chances[:-1], 0, 1)
