"""SplitMix64, the generator of compiled loops: any of its outputs can be had without those before it."""

from typing import Any

import numpy as np

from wifiest._support.compiled import inner

INCREMENT = np.uint64(0x9E3779B97F4A7C15)  # of the state, from one output to the next


@inner
def random_bits(state: Any) -> Any:
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inner
def random_share(state: Any) -> float:
    """A number in [0, 1)."""
    return float(random_bits(state) >> np.uint64(11)) * 2.0**-53
