"""How long a station takes to get the channel.

By Little's law, that is the time for which it competed, less its own attempts, shared among those attempts. A capture
hides the attempts that collided, so they are the most that any of three signs shows.
"""

import numpy as np
import pandas as pd

from wifiest._support.records import NONE, Records
from wifiest.dcf.models import dcf_contention
from wifiest.dcf.phy import PHYS, Phy
from wifiest.slots.exchanges import record as x

AMOUNTS = ("accesses", "busy", "opening", "unseen", "checked", "retries", "failures", "untimed")

_SENDERS_IN_A_COLLISION = 2.15  # 2.05 where a tenth of the attempts collide, and 2.26 where half do
_MOST_FAILURES = 0.7  # of the attempts; the retry limit ends longer runs
# Outside these bounds, a third of the waits are off by more than a factor of 2.
_FEWEST_ACCESSES, _FEWEST_WITH_PAUSES = 20, 200  # of a sender with a backlog, and of one whose queue runs empty
_BACKLOGGED = 0.8  # of the time
_LEAST_HEARD = 0.7  # of its frames
_MOST_SENDING = 0.5  # of the time that it competes; beyond that, the wait is a small difference of large numbers


def amounts_of(exchanges: Records) -> dict[str, np.ndarray]:
    """What `mean_waits` needs summed for each sender."""
    may_hide = exchanges["flags"] & x.COMPLETE == 0
    return {
        "accesses": np.ones(len(exchanges)),
        **{name: exchanges[name].astype(float) for name in ("busy", "opening", "unseen")},
        "checked": may_hide & (exchanges["retry"] != NONE),
        "retries": may_hide & (exchanges["retry"] == 1),
        "failures": (exchanges["outcome"] != x.DELIVERED) & (exchanges["outcome"] != x.JOINED),
        "untimed": may_hide & (exchanges["flags"] & (x.TIMED | x.ONE_WAY) == 0),
    }


def mean_waits(senders: pd.DataFrame, sums: pd.DataFrame, observed: float, crowd: float, phy: Phy | None) -> np.ndarray:
    """In seconds, for each sender, or NaN if it cannot be known within a factor of 2.

    `senders` has three columns of the table of stations, `observed` is in ns, and `crowd` is how many compete
    while one sender does.
    """
    competing, retried, heard = (senders[name].to_numpy() for name in ("competing", "data_retry_rate", "heard"))
    accesses = sums["accesses"]
    hidden = hidden_attempts(sums, retried, crowd, phy)
    waited = competing * observed - sums["busy"] - hidden * sums["opening"] / accesses
    has_enough = np.where(
        competing >= _BACKLOGGED,
        accesses >= _FEWEST_ACCESSES,
        (accesses >= _FEWEST_WITH_PAUSES) & (sums["busy"] <= _MOST_SENDING * competing * observed),
    )
    is_known = has_enough & (_retrying(sums) <= _MOST_FAILURES) & ~(heard < _LEAST_HEARD) & (waited > 0)
    return (waited / (accesses + hidden) / 1e9).where(is_known).to_numpy()


def hidden_attempts(sums: pd.DataFrame, retried: np.ndarray, crowd: float, phy: Phy | None) -> np.ndarray:
    """Each sender's attempts that collided, and that the trace does not show."""
    # The winner after an unseen collision is as likely as anyone to have been in it, unless it has too few retries.
    by_gaps = _SENDERS_IN_A_COLLISION * sums["unseen"]
    succeeding = 1 - sums["failures"] / sums["accesses"]
    most = _failures(sums["accesses"] * succeeding, _retrying(sums)) - sums["failures"]
    by_gaps = by_gaps.where(2 * sums["checked"] < sums["accesses"], by_gaps.clip(upper=most))
    # Noise makes most aggregates begin with a retry, while a collision makes all their frames retries.
    by_retries = _failures(sums["checked"] * succeeding, np.fmin(_retrying(sums), retried)) - sums["failures"]
    by_model = _failures(sums["untimed"], collision_chance(crowd, phy)) - sums["failures"]
    return np.maximum.reduce([by_gaps, by_retries, by_model]).clip(min=0)


def _retrying(sums: pd.DataFrame) -> pd.Series:
    return sums["retries"] / sums["checked"].clip(lower=1)


def _failures(successes: pd.Series, chance: pd.Series | float) -> pd.Series:
    """That came before so many successes, if each attempt fails with this chance."""
    chance = np.minimum(chance, _MOST_FAILURES)
    return successes * chance / (1 - chance)


def collision_chance(stations: float, phy: Phy | None) -> float:
    """Of one attempt, among so many stations."""
    phy = phy or PHYS["a"]
    return float(dcf_contention(max(stations, 1), cw_min=phy.cw_min, cw_max=phy.cw_max, edca=phy.edca).failures)
