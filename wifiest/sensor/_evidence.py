"""From readings to their likelihood at each level, with the checks that the model can account for them."""

import numpy as np
from numpy.typing import ArrayLike

from wifiest._support.errors import InputError, warn
from wifiest.sensor.model import SensorModel

_FLOOR = 1e-60  # relative to the nearest level: a reading that contradicts the model must not end the recursion
_CONTRADICTION = 1e-50
_FAR_OUT = 25.0  # fall in log density; 7 standard deviations of Gaussian noise
_BATCH = 1 << 16


def as_readings(readings: ArrayLike) -> np.ndarray:
    try:
        values = np.asarray(readings, dtype=float)
    except (TypeError, ValueError):
        raise InputError("The readings must be numbers, in arrival order.") from None
    if values.ndim != 1:
        raise InputError(f"The readings must be one series of numbers, not an array of shape {values.shape}.")
    if np.isnan(values).all():
        raise InputError("There are no readings. Give at least one number.")
    if (huge := np.flatnonzero(np.abs(values) > 1e100)).size:
        raise InputError(f"Reading {huge[0] + 1} is {values[huge[0]]:g}. Correct it, or mark it as missing with NaN.")
    return values


def level_likelihoods(readings: np.ndarray, model: SensorModel, *, lead: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Each reading's densities relative to its greatest, after `lead` rows of no evidence; and that greatest, as a log.

    A NaN stands for a packet that arrived without a value, and is no evidence either.
    """
    likelihoods, peaks = np.ones((lead + len(readings), len(model.levels))), np.zeros(len(readings))
    present = np.flatnonzero(~np.isnan(readings))
    for start in range(0, len(present), _BATCH):
        batch = present[start : start + _BATCH]
        with np.errstate(all="ignore"):
            logs = np.asarray(model.noise.logpdf(readings[batch] - model.levels[:, None]))
        peaks[batch] = logs.max(axis=0)
        if (impossible := batch[~np.isfinite(peaks[batch])]).size:
            raise InputError(
                f"Reading {impossible[0] + 1}, {readings[impossible[0]]:g}, has no finite, positive density at any "
                "level. Widen the noise, or choose a density without bounds."
            )
        likelihoods[lead + batch] = np.exp((logs - peaks[batch]).clip(np.log(_FLOOR))).T
    return likelihoods, peaks


def warn_of_misfit(readings: np.ndarray, model: SensorModel, peaks: np.ndarray, scales: np.ndarray) -> None:
    present = ~np.isnan(readings)
    with np.errstate(all="ignore"):
        usual = np.fmax(model.noise.logpdf(np.zeros(1))[0], peaks[present].max())
    if np.isfinite(usual) and (far := np.flatnonzero(present & (peaks < usual - _FAR_OUT))).size:
        warn(
            f"{far.size} of {len(readings)} readings lie far from every level, first reading {far[0] + 1} "
            f"({readings[far[0]]:g}). The probabilities are too confident there: check the units, fit the model, "
            "or choose noise with heavier tails."
        )
    if (odd := np.flatnonzero(scales[-len(readings) :] < _CONTRADICTION)).size:
        warn(
            f"{odd.size} readings need a change of level that the model rules out, first reading {odd[0] + 1}. "
            "Estimates near them mean little: replace the zeros in the transitions, or fit the model."
        )
