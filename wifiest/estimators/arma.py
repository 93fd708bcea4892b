"""Bianchi and Tinnirello's ARMA filter, their equation (5)."""

import numpy as np

from wifiest._support.compiled import kernel
from wifiest._support.errors import SettingError
from wifiest.dcf.models import Floats
from wifiest.estimators.base import CountsEstimator, Rows, make_rows
from wifiest.estimators.observations import Observations, chance_and_slope, check_model, observe, stations_at
from wifiest.slots.tabulator import Counts

_MAX_SPAN = 10_000
_SMOOTHED, _WEIGHT, _STATIONS, _LAST_AT_TEN, _SEEN = range(5)


class Arma(CountsEstimator):
    """Smooths the chance of a hit with memory `alpha` for each slot, after a moving average over `span` slots."""

    observation_model: str

    def __init__(self, *, model: str = "dcf", alpha: float = 0.999, span: int = 10) -> None:
        if not 0 < alpha < 1:
            raise SettingError(f"alpha must lie between 0 and 1, not {alpha}.")
        if not 1 <= span <= _MAX_SPAN:
            raise SettingError(f"span must be from 1 to {_MAX_SPAN} slots, not {span}.")
        self.observation_model, self._alpha = check_model(model), float(alpha)
        self._state, self._recent = np.zeros(5), np.zeros((int(span), 2))

    def take_counts(self, counts: Counts) -> Rows:
        stations = np.empty(len(counts.windows))
        _smooth(observe(counts.windows, self.observation_model), self._alpha, self._state, self._recent, stations)
        return make_rows(counts.windows["time"], stations)


@kernel
def _smooth(seen: Observations, alpha: float, state: Floats, recent: Floats, stations: Floats) -> None:
    span = len(recent)
    for index in range(len(stations)):
        curve = seen.curves[seen.curve[index]]
        if seen.trials[index] > 0:
            at_ten = chance_and_slope(curve, 10.0)[0]
            if at_ten != state[_LAST_AT_TEN]:  # other evidence or other rules: carry the count over, not the chance
                state[_SMOOTHED], state[_LAST_AT_TEN] = chance_and_slope(curve, state[_STATIONS])[0], at_ten
                state[_SEEN] = 0
            latest = int(state[_SEEN])
            recent[latest % span, 0], recent[latest % span, 1] = seen.trials[index], seen.hits[index]
            state[_SEEN] += 1
            trials = hits = 0.0
            for back in range(min(latest + 1, span)):
                if trials < span:
                    trials, hits = trials + recent[(latest - back) % span, 0], hits + recent[(latest - back) % span, 1]
            gain = 1 - alpha ** seen.trials[index]
            state[_WEIGHT] += gain * (1 - state[_WEIGHT])  # so that the start is an average, not a climb from zero
            state[_SMOOTHED] += gain / state[_WEIGHT] * (hits / trials - state[_SMOOTHED])
            state[_STATIONS] = stations_at(curve, state[_SMOOTHED])
        stations[index] = max(state[_STATIONS], seen.least[index])
