"""The default estimate where no senders are named: a hidden Markov model of the count, on slot counts alone."""

import numpy as np

from wifiest import hmm
from wifiest._support.records import Records
from wifiest.estimators.base import Rows
from wifiest.estimators.bayesian import posterior_rows
from wifiest.estimators.count_prior import count_prior
from wifiest.estimators.observations import log_likelihoods

# Fractions for light load, every count up to 20, and then steps of 8%, finer than the evidence can tell apart.
_COUNTS = np.concatenate(
    [[0, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.75], np.arange(1, 20), np.round(20 * 1.08 ** np.arange(42))]
)
_TEMPERING = 0.6  # backoff counters outlive a window, so neighbouring windows are not independent
_BLOCK = 4096


class NamelessFilter:
    def __init__(self, *, smooth: bool) -> None:
        prior = count_prior(_COUNTS)
        self._next = prior.initial / prior.initial.sum()
        self._matrix = prior.transitions / prior.transitions.sum(axis=1, keepdims=True)
        self._held: list[Records] | None = [] if smooth else None

    def take(self, windows: Records) -> list[Rows]:
        if self._held is not None:
            self._held.append(windows)
            return []
        parts = []
        for start in range(0, len(windows), _BLOCK):
            block = windows[start : start + _BLOCK]
            filtered = hmm.forward_filter(self._next, self._matrix, _likelihoods(block)).filtered
            self._next = filtered[-1] @ self._matrix
            parts.append(posterior_rows(block["time"], filtered, _COUNTS))
        return parts

    def finish(self) -> list[Rows]:
        if not self._held:
            return []
        windows, self._held = np.concatenate(self._held), []
        smoothed = hmm.forward_backward(self._next, self._matrix, _likelihoods(windows)).smoothed
        return [posterior_rows(windows["time"], smoothed, _COUNTS)]


def _likelihoods(windows: Records) -> np.ndarray:
    return _TEMPERING * log_likelihoods(windows, "dcf", _COUNTS)
