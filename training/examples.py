"""From a scene to examples: the evidence at some of its rows, and what was true while each of those stood."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenes.truth import count_steps, step_means
from training.labels import labels
from training.scenes import Scene
from wifiest._support.records import Records
from wifiest.estimators.auto.estimator import heard_categories
from wifiest.estimators.auto.evidence import as_matrix
from wifiest.estimators.auto.hindsight import TwoSidedObserver
from wifiest.estimators.auto.observing import Evidence, Observer
from wifiest.slots.exchanges import record as x

FIXED_POINT = 4096  # evidence is kept as 16-bit integers of this scale
_QUEUES_FOR_SCENE, _LEAST_ROWS, _MOST_ROWS = 1500, 30, 100
_CHANGE_ROWS, _CHANGE_BOOST = 20, 6  # rows this near to a change are up to so many times as likely to be drawn


class Examples(NamedTuple):
    # For each row.
    channel: NDArray[np.int16]
    sizes: NDArray[np.int64]
    weight: NDArray[np.float32]  # the share of its scene's time that it stands for
    level: NDArray[np.float32]  # the mean count of its scene
    total: NDArray[np.float32]  # the true COUNTS, as means over its time
    unheard: NDArray[np.float32]  # the part of them that belongs to no followed queue
    count: NDArray[np.float32]  # the truth at one moment of that time, spread over ± 0.5 so that it has quantiles
    # For each queue.
    entries: Records
    queues: NDArray[np.int16]
    chances: NDArray[np.float32]  # the share of the time that a frame waited in it, and one of each category

    @classmethod
    def joined(cls, parts: Iterable["Examples"]) -> "Examples":
        """Each column grows in place, since the examples do not fit into memory twice."""
        columns = [bytearray() for _ in cls._fields]
        for part in parts:
            for column, values in zip(columns, part, strict=True):
                column.extend(values.tobytes())
        pairs = zip(columns, part, strict=True)
        return cls(*(np.frombuffer(column, like.dtype).reshape(-1, *like.shape[1:]) for column, like in pairs))

    def at(self, rows: NDArray[np.int64], starts: NDArray[np.int64]) -> "Examples":
        lines = lines_of(starts[rows], self.sizes[rows])
        return Examples(*(part[rows] for part in self[:7]), *(part[lines] for part in self[7:]))

    def filled_up(self, rows: int, queues: int) -> "Examples":
        """With rows of zeros, of which the last has all the added queues."""
        sizes = [rows] * 7 + [queues] * 3
        parts = (np.zeros((size, *part.shape[1:]), part.dtype) for size, part in zip(sizes, self, strict=True))
        filled = Examples(*parts)
        for whole, part in zip(filled, self, strict=True):
            whole[: len(part)] = part
        filled.sizes[-1] = queues - self.sizes.sum()
        return filled


def lines_of(starts: NDArray[np.int64], sizes: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.repeat(starts - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())


def examples_of(scene: Scene, random: np.random.Generator, *, smooth: bool, more: float = 1.0) -> Examples | None:
    observer = TwoSidedObserver() if smooth else Observer()
    evidence = Evidence.joined(observer.observe(scene.exchanges, final=True))
    sizes, starts = evidence.rows["queues"], evidence.rows["time"] / 1e9
    ends = _ends(starts, scene)
    stood = (ends - starts) * (starts >= scene.start) * ~evidence.rows["anonymous"]
    if not (stood > 0).any():
        return None
    counts = count_steps(scene.changes)
    means = step_means(*counts, starts, ends)
    number = int(more * np.clip(_QUEUES_FOR_SCENE / (sizes.mean() + 1), _LEAST_ROWS, _MOST_ROWS))
    rows, chance = _drawn(stood, means, number, random)
    lines = lines_of((np.cumsum(sizes) - sizes)[rows], sizes[rows])
    total, unheard, chances = labels(scene.changes, starts[rows], ends[rows], evidence.entries[lines], sizes[rows])
    count = counts[1][np.searchsorted(counts[0], random.uniform(starts[rows], ends[rows]), "right") - 1]
    starved = _unhearable(unheard, evidence.rows[rows])
    total, unheard = total - starved, unheard - starved
    count = count - starved[:, 0].round() * evidence.rows["starving"][rows]
    count = count + random.uniform(-0.5, 0.5, len(count))
    level = step_means(*counts, np.array([scene.start]), np.array([scene.end]))
    weight = stood[rows] / chance / (scene.end - scene.start)
    values = (np.asarray(part, np.float32) for part in (weight, np.repeat(level, len(rows)), total, unheard, count))
    of_queues = evidence.entries[lines], _fixed(evidence.queues[lines]), chances.astype(np.float32)
    return Examples(_fixed(evidence.channel[rows]), sizes[rows], *values, *of_queues)


def _unhearable(unheard: np.ndarray, rows: Records) -> np.ndarray:
    """The part that no estimate is meant to hold: that of starved queues, and of categories that were never heard."""
    is_new = (heard_categories(rows) == 0) & (rows["categories"] != 0)[:, None]
    parts = unheard[:, 1:] * (is_new | rows["starving"][:, None])
    share = parts.sum(axis=1) / np.maximum(unheard[:, 1:].sum(axis=1), 1e-9)
    return np.column_stack([share * unheard[:, 0], parts])


def _fixed(evidence: Records) -> NDArray[np.int16]:
    return np.clip(np.round(as_matrix(evidence) * FIXED_POINT), -32767, 32767).astype(np.int16)


def _ends(starts: np.ndarray, scene: Scene) -> np.ndarray:
    """A row stands until the next, or until time that was not observed."""
    holes = scene.exchanges[scene.exchanges["outcome"] == x.UNOBSERVED]
    stops = np.sort(np.append((holes["time"] - holes["gap"]) / 1e9, np.inf))
    ends = np.minimum(np.append(starts[1:], starts[-1:]), stops[np.searchsorted(stops, starts - 1e-9)])
    return np.maximum(np.minimum(ends, scene.end), starts)


def _drawn(stood: np.ndarray, means: np.ndarray, number: int, random: np.random.Generator) -> tuple[np.ndarray, ...]:
    """About `number` rows, and the chance that each had. Most of the error comes after changes."""
    earlier, later = (means[np.clip(np.arange(len(means)) + by, 0, len(means) - 1)] for by in (-_CHANGE_ROWS, 5))
    change = np.minimum(4 * np.maximum(abs(means - earlier), abs(means - later)) / (means + 1), 1)
    chance = np.sqrt(np.maximum(stood, 0)) * (1 + _CHANGE_BOOST * change)
    chance = np.minimum(chance * number / chance.sum(), 1)
    rows = np.flatnonzero(np.diff(np.floor(np.append(0, np.cumsum(chance)) + random.random())))
    return rows, chance[rows]
