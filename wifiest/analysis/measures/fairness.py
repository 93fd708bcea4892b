"""How evenly the stations share the channel."""

from __future__ import annotations

import numpy as np

from wifiest._support.deferred import pd

_SOME_TRAFFIC = 0.01  # of the highest throughput; ARP and the like stay below it
_OFTEN = 0.1  # of the time; a station that competes for so long and delivers next to nothing is starved


def fairness(stations: pd.DataFrame, is_access_point: np.ndarray) -> float:
    """Jain's index of the throughputs of the stations that have traffic. NaN if there is none."""
    throughput = stations["throughput"].to_numpy(float)
    is_starved = stations["backlogged"].to_numpy(float) >= _OFTEN
    is_starved |= stations[["expired", "overflowed"]].to_numpy(float, na_value=0).any(axis=1)
    has_traffic = is_starved | (throughput >= _SOME_TRAFFIC * np.nanmax(throughput, initial=0))
    shares = throughput[has_traffic & ~is_access_point]
    return float(shares.sum() ** 2 / (len(shares) * shares @ shares)) if shares.sum() > 0 else np.nan
