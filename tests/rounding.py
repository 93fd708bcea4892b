"""The default method's matrix products are in single precision, and BLAS rounds them by the shape of each chunk."""

import pandas as pd

_ROUNDING = 1e-5  # some eighty steps of single precision, for sums of 160 terms in six layers
_FROM_THE_NETWORK = ("stations", "low", "high", "competing", "now")
_SUMMED = ("utilisation", "retry_rate", "decoded")  # over a step of a grid, in an order that depends on the chunks


def assert_same_but_for_rounding(left, right):
    """All that the network does not compute, such as the times, must be equal exactly."""
    rounded = [name for name in _FROM_THE_NETWORK if name in left]
    sums = [name for name in _SUMMED if name in left]
    pd.testing.assert_frame_equal(left[sums], right[sums], rtol=1e-12, atol=0)
    rounded += sums
    pd.testing.assert_frame_equal(left.drop(columns=rounded), right.drop(columns=rounded), check_exact=True)
    pd.testing.assert_frame_equal(left, right, rtol=_ROUNDING, atol=_ROUNDING)
