"""Picking one of several readings of a trace."""

import numpy as np
from numpy.typing import NDArray

from wifiest.slots.calibration.placement import Calibration


def clear_best(candidates: list[Calibration], scores: list[float], *, margin: float) -> Calibration:
    """The first candidate that is within `margin` of the best."""
    return next(fit for fit, score in zip(candidates, scores, strict=True) if score >= max(scores) - margin)


def commonest(values: NDArray[np.int64]) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])
