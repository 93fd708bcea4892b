"""Structured arrays, in which every stage of the flow passes its data on and holds its state."""

import mmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

Records = NDArray[np.void]  # a structured array
Record = Any  # one element of a structured array, as compiled code sees it

NONE = -1  # in a field that has no value


def join(*parts: Records) -> Records:
    """Concatenate, or copy, as raw bytes. NumPy goes field by field, except in `take` and `compress`."""
    return np.concatenate([np.ascontiguousarray(part).view(np.uint8) for part in parts]).view(parts[0].dtype)


def sparse_state(dtype: np.dtype, count: int = 1) -> Records:
    """Records of zeros, of which only the pages that are written take up memory."""
    return np.frombuffer(mmap.mmap(-1, count * dtype.itemsize, access=mmap.ACCESS_COPY), dtype)
