"""What the network should answer in each row."""

import numpy as np

from wifiest._support.records import Records
from wifiest.dcf.categories import CATEGORIES
from wifiest.estimators.auto.evidence import QUEUES, UNKNOWN_CATEGORY
from wifiest.estimators.auto.network import COUNTS


def labels(
    changes: Records, starts: np.ndarray, ends: np.ndarray, entries: Records, sizes: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The true COUNTS of each row, their unheard part, and each followed queue's chances.

    A true queue counts for the followed queue of its category, or else for its device's queue of no category, or else
    for any queue of its device.
    """
    addresses = np.union1d(changes["address"], entries["address"])
    truth = np.zeros((len(starts), len(addresses), COUNTS))
    devices = np.searchsorted(addresses, changes["address"])
    truth[..., 0] = _shares(changes, devices, len(addresses), starts, ends)
    queues = devices * len(CATEGORIES) + changes["category"]
    truth[..., 1:] = _shares(changes, queues, truth[0, :, 1:].size, starts, ends).reshape(truth[..., 1:].shape)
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


def _shares(changes: Records, owners: np.ndarray, number: int, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """For each row and each of `number` owners, the share of the time in which any of its queues competed."""
    shares, order = np.zeros((len(starts), number)), np.argsort(owners, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1) if len(order) else ():
        times = np.append(changes["time"][own], max(changes["time"][own[-1]], ends.max()))
        area = np.append(0, np.cumsum(np.diff(times) * (np.cumsum(2 * changes["competing"][own] - 1) > 0)))
        shares[:, owners[own[0]]] = np.interp(ends, times, area) - np.interp(starts, times, area)
    return shares / np.maximum(ends - starts, 1e-9)[:, None]
