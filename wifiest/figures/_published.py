"""What the two papers on 802.11 have in common."""

from typing import Any

import pandas as pd

# Counters tick in busy slots too, everyone waits DIFS after a collision, and no frame is dropped.
MODEL_RULES: dict[str, Any] = {"countdown": "papers", "recovery": "difs", "retry_limit": 0}
KALMAN: dict[str, Any] = {"drift": 0.5, "threshold": 10.0, "alarm_noise": 5.0, "state_noise": 0.0}
CW_MAX = 1024


def measured_p(slots: pd.DataFrame) -> pd.Series:
    """Bianchi and Tinnirello's (4), for each window that a station observes."""
    return (slots["busy"] - slots["own_successes"]) / slots["slots"]


def backoff_label(cw_min: int) -> str:
    return f"W = {cw_min}, m = {(CW_MAX // cw_min).bit_length() - 1}"
