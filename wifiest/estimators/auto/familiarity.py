"""Notices evidence unlike any that the network was trained on."""

import numpy as np

from wifiest.estimators.auto.evidence import CHANNEL_EVIDENCE
from wifiest.estimators.auto.network import Matrix, Sizes, Weights

# The words for a value below the range of the training scenes, and for one above it.
_STRANGE = {
    "senders_all": ("", "more senders at once"),
    "window": ("a smaller contention window", "a larger contention window"),
    "cycle": ("shorter exchanges", "longer exchanges"),
    "collisions_128": ("", "more collisions"),
    "nameless": ("", "more frames that name no sender"),
}
_COLUMNS = [(CHANNEL_EVIDENCE.names or ()).index(name) for name in _STRANGE]
_MARGIN = 0.05  # of scaled evidence, or about 15% of the value
_NOTICEABLE = 0.2  # of the rows
_LEAST_ROWS = 20


class Familiarity:
    def __init__(self, weights: Weights) -> None:
        self._low, self._high = weights["range"][:, _COLUMNS] + [[-_MARGIN], [_MARGIN]]
        self._rows, self._beyond = 0, np.zeros((len(_STRANGE), 2), int)
        self._last = np.zeros((1, 2 * len(_STRANGE)), int)

    def note(self, channel: Matrix, rows: Sizes) -> None:
        """`rows` has how many rows the last evidence so far still stands for, and then each of these."""
        values = channel[:, _COLUMNS]
        beyond = np.stack([values < self._low, values > self._high], axis=2).reshape(-1, self._last.shape[1])
        beyond = np.vstack([self._last, beyond])
        self._rows, self._last = self._rows + int(rows.sum()), beyond[-1:]
        self._beyond += (rows @ beyond).reshape(-1, 2)

    def warnings(self) -> list[str]:
        often = self._beyond > max(_NOTICEABLE * self._rows, _LEAST_ROWS)
        found = [words for words in np.array(list(_STRANGE.values()))[often] if words]
        if not found:
            return []
        return [
            f"This trace has {' and '.join(found)} than any network that the estimator learned from, so the count "
            "and its interval may be off. Compare with --method addresses, or with --method ekf if all stations "
            "are saturated."
        ]
