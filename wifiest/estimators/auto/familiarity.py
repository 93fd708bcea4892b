"""Notices evidence unlike any that the network was trained on."""

import numpy as np

from wifiest.estimators.auto.dense import Matrix
from wifiest.estimators.auto.evidence import CHANNEL_EVIDENCE
from wifiest.estimators.auto.network import Weights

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

    def note(self, channel: Matrix) -> None:
        values = channel[:, _COLUMNS]
        self._rows += len(values)
        self._beyond += np.column_stack([(values < self._low).sum(axis=0), (values > self._high).sum(axis=0)])

    def warnings(self) -> list[str]:
        often = self._beyond > max(_NOTICEABLE * self._rows, _LEAST_ROWS)
        found = [words for words in np.array(list(_STRANGE.values()))[often] if words]
        text = (
            f"This trace has {' and '.join(found)} than any network that the estimator learned from, so the count "
            "and its interval may be off. Compare with --method addresses, or with --method ekf if all stations "
            "are saturated."
        )
        return [text] * bool(found)
