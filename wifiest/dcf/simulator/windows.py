"""The observer's busy periods, summed over windows of slots."""

import numpy as np
import pandas as pd

from wifiest._support.errors import SettingError
from wifiest.dcf.simulator.engine.state import FAILED, SECOND, SUCCEEDED

MAX_WINDOWS = 20_000_000


class SlotWindows:
    """Keeps the running totals at the end of every window, so that windows may span batches."""

    def __init__(self, window: int | None, slot: int) -> None:
        self._window, self._slot = window, slot
        self._slots = 0
        self._totals = np.zeros(4, np.int64)  # successes, collisions, the observer's successes and its failures
        self._times = [np.empty(0, np.int64)]
        self._marks = [self._totals[:, np.newaxis]]

    def add(self, periods: np.ndarray) -> None:
        """Each period is a run of idle slots and then one busy slot, which only the last of a run may lack."""
        senders, own = periods["senders"], periods["own"]
        kinds = np.array([senders == 1, senders > 1, own == SUCCEEDED, own == FAILED])
        edges = np.cumsum(np.append(self._slots, periods["idle"] + (senders > 0)))
        if self._window:
            self._mark_windows(periods, kinds, edges, self._window)
        self._slots, self._totals = int(edges[-1]), self._totals + np.count_nonzero(kinds, axis=1)

    def _mark_windows(self, periods: np.ndarray, kinds: np.ndarray, edges: np.ndarray, window: int) -> None:
        if edges[-1] // window > MAX_WINDOWS:
            raise SettingError(
                f"The run has more than {MAX_WINDOWS:,} windows of {window} slots. Raise window or lower duration."
            )
        ends = np.arange(self._slots // window + 1, edges[-1] // window + 1) * window
        period = np.searchsorted(edges, ends) - 1
        reached = ends - edges[period]
        in_idle = reached <= periods["idle"][period]
        self._times.append(
            np.where(in_idle, periods["idle_from"][period] + reached * self._slot, periods["end"][period])
        )
        running = np.cumsum(kinds, axis=1, dtype=np.int32)[:, period] - (kinds[:, period] & in_idle)
        self._marks.append(self._totals[:, np.newaxis] + running)

    def totals(self) -> tuple[int, int, int]:
        """Idle, success and collision slots of the whole run."""
        successes, collisions = map(int, self._totals[:2])
        return self._slots - successes - collisions, successes, collisions

    def table(self, truth: pd.DataFrame, rules: dict[str, int], *, observer: bool) -> pd.DataFrame:
        time = np.concatenate(self._times) / SECOND
        successes, collisions, own_successes, own_failures = np.diff(np.concatenate(self._marks, axis=1))
        slots = np.full(len(time), self._window or 0)
        columns = {
            "time": time,
            "slots": slots,
            "busy": successes + collisions,
            "collisions": collisions,
            "idle": slots - successes - collisions,
            "successes": successes,
            **({"own_successes": own_successes, "own_collisions": own_failures} if observer else {}),
            **{name: np.full(len(time), value) for name, value in rules.items()},
            "stations": truth["stations"].to_numpy()[np.searchsorted(truth["time"].to_numpy()[1:-1], time)],
        }
        return pd.DataFrame(columns, copy=False)
