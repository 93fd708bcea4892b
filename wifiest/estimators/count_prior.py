"""What is believed about the number of stations before any evidence."""

import numpy as np

from wifiest import hmm
from wifiest.dcf.models import Floats

_CHANGE = 0.007  # for each window
_STRENGTH = 300.0  # windows that each row of the prior weighs as


def count_prior(counts: Floats) -> hmm.DirichletPrior:
    """The count mostly stays. A change may be of any size, but small ones and small counts are likelier.

    The evidence hardly tells large counts apart, so a prior that is flat in the count would pull the mean upwards.
    """
    position = np.log1p(counts)
    width = np.gradient(position)
    jumps = width / (1 + counts) ** 1.5 / (np.abs(position[:, None] - position) + 0.1) ** 2.5
    np.fill_diagonal(jumps, 0)
    mean = (1 - _CHANGE) * np.eye(len(counts)) + _CHANGE * jumps / jumps.sum(axis=1, keepdims=True)
    return hmm.DirichletPrior(width, _STRENGTH * mean)
