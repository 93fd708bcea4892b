"""Bianchi and Tinnirello's extended Kalman filter with a CUSUM change detector, their equations (11) to (16)."""

import math
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from wifiest._support.checks import check_range
from wifiest._support.compiled import kernel
from wifiest._support.errors import SettingError
from wifiest.dcf.models import Floats
from wifiest.estimators.base import Z_90, CountsEstimator, Rows, make_rows
from wifiest.estimators.observations import LARGEST_COUNT, Observations, chance_and_slope, check_model, observe
from wifiest.slots.tabulator import Counts

_STATIONS, _VARIANCE, _INNOVATION, _ALARM, _RISE, _FALL = range(6)
_LARGEST_VARIANCE = 1e12  # stations squared; far beyond any count, and still exact enough to subtract from


class _Settings(NamedTuple):
    drift: float
    threshold: float
    alarm_noise: float
    state_noise: float


class Kalman(CountsEstimator):
    """`drift` and `threshold` are CUSUM's v and h. The state noise Q is `state_noise`; an alarm adds `alarm_noise`.

    The filter starts from `initial_stations` with the error variance `initial_variance`: the paper's n0 and P0.
    """

    observation_model: str
    extra_columns = MappingProxyType({"alarm": bool, "variance": float, "innovation": float})

    def __init__(
        self,
        *,
        model: str = "dcf",
        drift: float = 0.5,
        threshold: float = 10.0,
        alarm_noise: float = 5.0,
        state_noise: float = 0.0,
        initial_stations: float = 1.0,
        initial_variance: float = 100.0,
    ) -> None:
        check_range("initial_stations", initial_stations, 0, LARGEST_COUNT)
        check_range("initial_variance", initial_variance, 0, _LARGEST_VARIANCE)
        self.observation_model = check_model(model)
        self._settings = _Settings(float(drift), float(threshold), float(alarm_noise), float(state_noise))
        for name, value in self._settings._asdict().items():
            if not value >= 0 or (math.isinf(value) and name != "threshold"):
                raise SettingError(f"{name} must be a number of at least 0, not {value}.")
        self._state = np.array([initial_stations, initial_variance, 0, 0, 0, 0], float)

    def take_counts(self, counts: Counts) -> Rows:
        seen, history = observe(counts.windows, self.observation_model), np.empty((4, len(counts.windows)))
        _filter(seen, self._settings, self._state, history)
        stations, variance, innovation, alarm = history
        reach = Z_90 * np.sqrt(variance)
        rows = make_rows(counts.windows["time"], stations, np.maximum(stations - reach, seen.least), stations + reach)
        return rows | {"alarm": alarm > 0, "variance": variance, "innovation": innovation}


@kernel
def _filter(seen: Observations, settings: _Settings, state: Floats, history: Floats) -> None:
    for k in range(len(seen.trials)):
        n, trials = max(state[_STATIONS], seen.least[k]), seen.trials[k]
        predicted = state[_VARIANCE] + settings.state_noise
        z, alarm = math.nan, False
        if trials > 0:
            h, slope = chance_and_slope(seen.curves[seen.curve[k]], n)
            z = seen.hits[k] / trials - h
            floor = 0.5 / (trials + 1)  # the paper's R is zero where h is
            noise = max(h, floor) * (1 - h) / trials
            s = z / math.sqrt(predicted * slope**2 + noise)
            state[_RISE] = max(0.0, state[_RISE] + s - settings.drift)
            state[_FALL] = min(0.0, state[_FALL] + s + settings.drift)
            alarm = state[_RISE] > settings.threshold or state[_FALL] < -settings.threshold
            if alarm:
                predicted += settings.alarm_noise
                state[_RISE] = state[_FALL] = 0.0
            gain = predicted * slope / (predicted * slope**2 + noise)
            n = min(max(n + gain * z, seen.least[k]), LARGEST_COUNT)
            predicted *= 1 - gain * slope
        state[_STATIONS], state[_VARIANCE], state[_INNOVATION], state[_ALARM] = n, predicted, z, alarm
        for column in range(len(history)):
            history[column, k] = state[column]
