"""How long one or several unseen collisions last, judged by the frames that were seen."""

import numpy as np
from numpy.typing import NDArray

_MOST_IN_A_ROW = 12  # collisions; more are read by their mean length
_LONGEST_FRAME = 20_000  # us: the largest frame at 1 Mb/s
_MAX_SUM = 120_000  # us; bounds the table, at six of those
_NOTICEABLE_SHIFT = 0.1  # in the distribution function of the frames' lengths
_NEGLIGIBLE = 1e-6  # chance
_ROUND_OFF = 1e-12  # of the Fourier transform
_MOST_UNSEEN = 0.9  # the share of lengths that may be unlike all seen so far


class CollisionLengths:
    """`below[c, t]` is the chance that c + 1 collisions last less than t us, nearly always a time within `span[c]`."""

    def __init__(self) -> None:
        self.below = np.zeros((0, 1), np.float32)
        self.span = np.zeros((0, 2), np.int64)
        self._basis = np.zeros(0, np.int64)

    def learn(self, openings: NDArray[np.int32]) -> None:
        """`openings` are the airtimes in ns of recent frames that began an exchange."""
        lengths = np.sort(np.minimum((openings[openings > 0] + 500) // 1000, _LONGEST_FRAME)).astype(np.int64)
        if len(lengths) and self._outdated(lengths):
            self._basis = lengths
            self._tabulate(_longer_of_two(lengths))

    def _outdated(self, lengths: NDArray[np.int64]) -> bool:
        if 2 * len(self._basis) <= len(lengths):
            return True
        old, new = (np.searchsorted(sample, lengths, "right") / len(sample) for sample in (self._basis, lengths))
        return bool(max(np.abs(old - new).max(), 1 - old[-1]) > _NOTICEABLE_SHIFT)

    def _tabulate(self, single: NDArray[np.float64]) -> None:
        rows = min(_MOST_IN_A_ROW, _MAX_SUM // len(single))
        size = 1 << (rows * len(single)).bit_length()
        sums = np.fft.irfft(np.fft.rfft(single, size) ** np.arange(1, rows + 1)[:, None], size)
        below = np.cumsum(np.where(sums > _ROUND_OFF, sums, 0)[:, : rows * len(single)], axis=1)
        self.below = np.pad(below, ((0, 0), (1, 0))).astype(np.float32)
        self.span = np.array([np.searchsorted(row, [_NEGLIGIBLE, row[-1] - _NEGLIGIBLE]) for row in below])


def _longer_of_two(lengths: NDArray[np.int64]) -> NDArray[np.float64]:
    counts = np.bincount(lengths)
    share = counts / len(lengths)
    # Good and Turing: lengths seen once stand for those not seen yet, which are taken to lie between the others.
    unseen = min(np.count_nonzero(counts == 1) / len(lengths), _MOST_UNSEEN) * (np.count_nonzero(counts) > 2)
    seen = np.flatnonzero(counts)
    between = np.interp(np.arange(len(counts)), seen, np.cumsum(share[seen]), left=0)
    at_most = (1 - unseen) * np.cumsum(share) + unseen * between
    return np.diff(at_most**2, prepend=0)
