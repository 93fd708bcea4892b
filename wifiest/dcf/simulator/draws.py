"""The draws from which random scenarios are made."""

import math
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

Choice = TypeVar("Choice")
Fields = dict[str, Any]  # of a scenario or of one of its parts


@dataclass(frozen=True)
class Sampler:
    """Draws plain Python values, with few digits so that a saved scenario is easy to read."""

    random: np.random.Generator

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def pick(self, weights: dict[Choice, Any]) -> Choice:
        edges = np.cumsum(list(weights.values()))
        return list(weights)[int(edges.searchsorted(edges[-1] * self.random.random(), side="right"))]

    def whole(self, low: int, high: int) -> int:
        return int(self.random.integers(low, high + 1))

    def uniform(self, low: float, high: float) -> float:
        return short(self.random.uniform(low, high))

    def log_uniform(self, low: float, high: float) -> float:
        return short(math.exp(self.random.uniform(math.log(low), math.log(high))))

    def split(self, count: int, parts: int) -> list[int]:
        """Unequal parts of at least 1, and fewer of them if `count` is small."""
        parts = min(parts, count)
        return (1 + self.random.multinomial(count - parts, self.random.dirichlet([2] * parts))).tolist()


def short(value: float) -> float:
    """Rounded to three digits."""
    return float(f"{value:.3g}")
