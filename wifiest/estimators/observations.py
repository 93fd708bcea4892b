"""Each window as a binomial observation: so many hits in so many trials, at a chance that grows with the stations."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wifiest._support.compiled import inner
from wifiest._support.errors import SettingError
from wifiest._support.records import Records
from wifiest.dcf.models import Floats, bianchi_contention, dcf_contention
from wifiest.slots.tables.windows import BY_COLLISIONS, BY_NOTHING, BY_RETRIES, BY_SLOTS

MODELS = ("dcf", "bianchi")
LARGEST_COUNT = 1023

# Curves are tabulated at equal steps of log(1 + n), with n = 1 among the points.
_STEP = math.log(2) / 32
GRID = np.expm1(_STEP * np.arange(10 * 32 + 1))
_RULES = ["evidence", "observer", "cw_min", "cw_max", "edca", "handicap"]


class Observations(NamedTuple):
    trials: Floats
    hits: Floats
    curve: NDArray[np.int64]  # each window's row of `curves`
    curves: Floats  # the chance of a hit at each point of GRID
    least: Floats  # the fewest stations that each window allows


def check_model(model: str) -> str:
    if model not in MODELS:
        raise SettingError(f"model must be {' or '.join(MODELS)}, not {model!r}.")
    return model


def observe(windows: Records, model: str) -> Observations:
    rules = np.column_stack([windows[name] for name in _RULES])
    changes = np.flatnonzero(np.diff(rules, axis=0, prepend=-1).any(axis=1))
    distinct, which = np.unique(rules[changes], axis=0, return_inverse=True)
    curve = np.repeat(which.ravel(), np.diff(changes, append=len(windows)))
    curves = np.array([_curve(model, *rule) for rule in distinct.tolist()]).reshape(-1, len(GRID))
    evidence, busy = windows["evidence"], windows["busy"]
    if model == "bianchi":
        trials, hits = windows["slots"], busy - windows["own_successes"]
    else:
        # Under DCF the trial is the idle slot. One access in W follows none, because its sender drew 0.
        trials = np.where(windows["edca"], windows["slots"], windows["idle"])
        hits = np.where(windows["edca"], busy, busy * (1 - 1 / (windows["cw_min"] + 1)))
    kinds = [evidence == kind for kind in (BY_SLOTS, BY_COLLISIONS, BY_RETRIES)]
    hits = np.select(kinds, [hits, windows["collisions"], windows["retries"]]).astype(float)
    trials = np.select(kinds, [trials, busy, windows["checked"]]).astype(float)
    sees_itself = (evidence == BY_SLOTS) & ((model != "bianchi") | (windows["observer"] == 0))
    return Observations(np.maximum(trials, hits), hits, curve, curves, np.where(sees_itself, 0.0, 1.0))


@lru_cache(maxsize=256)
def _curve(model: str, evidence: int, observer: int, cw_min: int, cw_max: int, edca: int, handicap: int) -> Floats:
    stations = np.maximum(GRID, 1)
    if model == "bianchi":
        channel = bianchi_contention(stations, cw_min=cw_min, cw_max=cw_max)
    else:
        channel = dcf_contention(stations, cw_min=cw_min, cw_max=cw_max, edca=bool(edca), handicap=handicap)
    if evidence != BY_SLOTS:
        chance = channel.collisions if evidence in (BY_COLLISIONS, BY_NOTHING) else channel.retries
    elif model == "bianchi" and observer:
        chance = channel.failures
    else:
        chance = (
            channel.busy if model == "bianchi" or edca else channel.busy / (1 - channel.busy) * (1 - 1 / (cw_min + 1))
        )
        chance = chance * np.minimum(GRID, 1)  # less than one station is one that is backlogged part of the time
    return np.maximum.accumulate(np.clip(chance, 0, 0.9999))


@inner
def chance_and_slope(curve: Floats, stations: float) -> tuple[float, float]:
    """h(n) and its derivative."""
    point = min(int(math.log1p(stations) / _STEP + 1e-9), len(GRID) - 2)
    slope = (curve[point + 1] - curve[point]) / (GRID[point + 1] - GRID[point])
    return curve[point] + slope * (stations - GRID[point]), slope


@inner
def stations_at(curve: Floats, chance: float) -> float:
    """f(p), the inverse of h(n)."""
    low, high = 0, len(GRID) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if curve[middle] <= chance else (low, middle)
    return GRID[low] + (GRID[high] - GRID[low]) * min(
        max(chance - curve[low], 0) / max(curve[high] - curve[low], 1e-12), 1.0
    )


def log_likelihoods(windows: Records, model: str, stations: Floats) -> Floats:
    """log P(window | count), up to a constant, for each window and each of `stations`."""
    table = _binomial(observe(windows, model), stations)
    if model == "dcf":  # given the busy slots, the collisions among them are further evidence, if they were counted
        counted = (windows["evidence"] == BY_SLOTS) & (windows["collisions"] + windows["successes"] == windows["busy"])
        by_collisions = windows[counted]
        by_collisions["evidence"] = BY_COLLISIONS
        seen = observe(by_collisions, model)
        table[counted] += np.nan_to_num(_binomial(seen._replace(least=0 * seen.least), stations))
    return table


def _binomial(observations: Observations, stations: Floats) -> Floats:
    chances = np.clip([np.interp(stations, GRID, curve) for curve in observations.curves], 1e-4, 1 - 1e-4)
    chances = chances.reshape(-1, len(stations))
    hits, misses = observations.hits[:, None], (observations.trials - observations.hits)[:, None]
    table = hits * np.log(chances)[observations.curve] + misses * np.log1p(-chances)[observations.curve]
    table[stations < observations.least[:, None]] = -np.inf
    table[observations.trials == 0] = np.nan
    return table
