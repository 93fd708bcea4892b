"""EDCA's four access categories, and the rules by which each contends."""

from typing import NamedTuple

import numpy as np

from wifiest.dcf.phy import Phy

CATEGORIES = ("background", "best_effort", "video", "voice")
BACKGROUND, BEST_EFFORT, VIDEO, VOICE = range(4)
CATEGORY_OF_PRIORITY = np.array([BEST_EFFORT, BACKGROUND, BACKGROUND, BEST_EFFORT, VIDEO, VIDEO, VOICE, VOICE])


class Rules(NamedTuple):
    aifsn: int  # slots after SIFS before the backoff runs
    cw_min: int
    cw_max: int


def default_rules(phy: Phy) -> tuple[Rules, ...]:
    """Each category's rules where no access point announces others. 802.11p, which has none, waits longer."""
    wide, widest = phy.cw_min, phy.cw_max
    aifsn = (9, 6, 3, 2) if phy.name == "p" else (7, 3, 2, 2)
    video = (wide // 2, wide)
    windows = ((wide, widest), (wide, widest), video, (wide // 4, wide // 2))
    return tuple(Rules(slots, *window) for slots, window in zip(aifsn, windows, strict=True))
