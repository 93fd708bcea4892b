"""Whether a stretch of time was quiet, busy or congested."""

import numpy as np
from numpy.typing import NDArray

from wifiest.estimators.base import Rows

LEVELS = ("quiet", "busy", "congested", "unknown")
QUIET, BUSY, CONGESTED, UNKNOWN = range(4)  # the first three are a scale, and are compared as one

STEP = 1.0  # s; a user notices nothing shorter
BUSY_UTILISATION = 0.3  # one saturated station alone is above it on every PHY
CROWD = 2.5  # competing stations; one transfer with its acknowledgements makes up to 2
LEAST_SECONDS = 0.5  # observed, on which a finding may rest

_NEARLY_EMPTY = 0.1  # utilisation; no crowd leaves so much idle


def levels_of(rows: Rows) -> NDArray[np.int64]:
    """For the rows of a grid. Time that a device reserved is as useless to the others as time on the air."""
    taken = rows["utilisation"] + np.nan_to_num(rows["reserved"])
    is_crowded, is_empty = rows["stations"] >= CROWD, taken < BUSY_UTILISATION
    is_quiet = (is_empty & ~is_crowded) | (taken < _NEARLY_EMPTY)
    return np.select([is_quiet, is_crowded & ~is_empty, taken >= BUSY_UTILISATION], [QUIET, CONGESTED, BUSY], UNKNOWN)
