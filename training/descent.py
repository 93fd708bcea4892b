"""SOAP (Vyas and others, 2024): Adam on the principal axes of each matrix's gradients.

The evidence is full of near duplicates, along which plain Adam crawls.
"""

import numpy as np

from wifiest.estimators.auto.network import Matrix

_MEAN, _SQUARE = 0.05, 0.01  # the weight of one step in the running means
_SPREADS_EVERY, _AXES_EVERY = 4, 60  # steps


class Descent:
    """The direction in which to move one matrix or vector."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape, sides = shape, (int(np.prod(shape[:-1])), shape[-1])
        self._mean, self._square = np.zeros((2, *sides), np.float32)
        self._spreads = [np.zeros((side, side), np.float32) for side in sides]
        self._axes = [np.eye(side, dtype=np.float32) for side in sides]
        self._steps = 0

    def direction(self, gradient: Matrix) -> Matrix:
        gradient, self._steps = gradient.reshape(self._mean.shape), self._steps + 1
        weight = max(_SQUARE, 1 / self._steps)
        if self._steps % _SPREADS_EVERY == 1:
            for spread, product in zip(self._spreads, (gradient @ gradient.T, gradient.T @ gradient), strict=True):
                spread += weight * (product - spread)
        if self._steps == 1:
            self._axes = [np.linalg.eigh(spread)[1][:, ::-1].copy() for spread in self._spreads]
        elif self._steps % _AXES_EVERY == 0:  # one step of power iteration, so that each axis keeps its place
            self._axes = [
                np.linalg.qr(spread @ axes)[0] for spread, axes in zip(self._spreads, self._axes, strict=True)
            ]
        left, right = self._axes
        self._mean += _MEAN * (gradient - self._mean)
        self._square += weight * ((left.T @ gradient @ right) ** 2 - self._square)
        step = (left.T @ self._mean @ right) / (np.sqrt(self._square) + 1e-4 * np.sqrt(self._square.mean()) + 1e-12)
        return (left @ step @ right.T).reshape(self._shape)
