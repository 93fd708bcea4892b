"""How long a backlogged station stays silent, in ticks of the backoff clock."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from wifiest._support.compiled import statistical
from wifiest._support.records import Record, Records
from wifiest.dcf.models import Floats, dcf_contention, stage_windows

# From one delivery to the next; the same without retries (broadcast); and from a random moment to the next delivery.
BETWEEN, ONE_WAY, RESIDUAL = range(3)
SURVIVAL, DENSITY = range(2)
FAILURE, TICKS_PER_DELIVERY, TICKS_PER_ACCESS, ATTEMPTS_PER_TICK = range(4)

LEVELS = 25  # of the chance that an attempt fails
LEVEL_STEP = 0.04
_POINTS = 512  # spaced by the square root of the silence
_LARGEST_CROWD = 1024
_SLACK = 2.0  # ticks

# The clock is not quite the station's own. It is taken to run faster by these factors, with a weight for each
# when it is counted in slots and when it is guessed from the number of exchanges.
_STRETCH = np.array([1.0, 1.5, 2.5, 6.0])
_STRETCH_WEIGHTS = np.array([[0.95, 0.039, 0.01, 0.001], [0.45, 0.38, 0.15, 0.02]])

_TABLES = np.dtype(
    [
        ("silence", "f4", (3, 2, LEVELS, _POINTS, 2)),  # table, blur, level, point, SURVIVAL or DENSITY
        ("crowd", "f8", (_LARGEST_CROWD + 1, 4)),  # stations, one of FAILURE to ATTEMPTS_PER_TICK
        ("scale", "f8"),  # from the square root of a silence to its point
    ],
    align=True,
)
Tables = Record


@lru_cache(maxsize=8)
def tables_for(cw_min: int, cw_max: int, edca: bool) -> Records:
    windows = stage_windows(cw_min, cw_max).astype(int)
    size = 1 << int(6 * windows.sum()).bit_length()
    failure = np.arange(LEVELS, dtype=np.float64)[:, None] * LEVEL_STEP
    between = _time_to_delivery(windows, failure, size, edca)
    one_way = _time_to_delivery(np.full_like(windows, windows[0]), failure, size, edca)
    residual = _at_least(between) / _at_least(between).sum(axis=1, keepdims=True)
    scale = (_POINTS - 1) / math.sqrt(size - 1)
    silences = (np.arange(_POINTS) / scale) ** 2
    places = np.rint(np.maximum(silences - _SLACK, 0) / _STRETCH[:, None]).astype(int)
    tables = np.zeros(1, _TABLES)
    silence = tables["silence"][0]
    for table, chances in enumerate((between, one_way, residual)):
        survival, density = _at_least(chances)[:, places], chances[:, np.maximum(places, edca)] / _STRETCH[:, None]
        for which, values in enumerate((survival, density)):
            silence[table, ..., which] = np.einsum("bs,lsp->blp", _STRETCH_WEIGHTS, values)
    silence[..., -2:, :] = 0
    crowd = dcf_contention(np.maximum(np.arange(_LARGEST_CROWD + 1), 1), cw_min=cw_min, cw_max=cw_max, edca=edca)
    per_access = 1 / crowd.busy - (not edca)
    attempts = -np.log1p(-np.minimum((1 - (not edca) / windows[0]) / per_access, 0.999))
    columns = [crowd.failures, per_access / np.maximum(1 - crowd.collisions, 1e-3), per_access, attempts]
    tables["crowd"], tables["scale"] = np.column_stack(columns), scale
    return tables


def _time_to_delivery(windows: NDArray[np.int64], failure: Floats, size: int, edca: bool) -> Floats:
    """Sum the backoffs of the stages by their transforms. A dropped frame is followed by the next."""
    so_far, delivered = np.ones(size // 2 + 1, complex), np.zeros((len(failure), size // 2 + 1), complex)
    for stage, window in enumerate(windows):
        so_far = so_far * np.fft.rfft(np.roll(np.arange(size) < window, edca) / window)
        delivered += (1 - failure) * failure**stage * so_far
    chances = np.fft.irfft(delivered / (1 - failure ** len(windows) * so_far), size)
    return np.where(chances > 1e-14, chances, 0)


def _at_least(chances: Floats) -> Floats:
    return np.cumsum(chances[:, ::-1], axis=1)[:, ::-1]


@statistical
def level_of(failure: float) -> int:
    return int(min(failure / LEVEL_STEP + 0.5, LEVELS - 1)) if failure > 0 else 0


@statistical
def crowd_row(stations: float) -> int:
    return int(min(stations + 0.5, _LARGEST_CROWD)) if stations > 0 else 0


@statistical
def turn(stations: float, window: int, tables: Tables) -> float:
    """The mean ticks between two deliveries of one station, or one window if that is more."""
    return max(stations * tables.crowd[crowd_row(stations), TICKS_PER_DELIVERY], window)


@statistical
def horizon(stations: float, window: int, tables: Tables) -> float:
    """Ticks after which a change has shown in full."""
    return max(40 * turn(stations, window, tables), 1500.0)


@statistical
def look_up(tables: Tables, table: int, blur: int, level: int, ticks: float, which: int) -> float:
    place = min(math.sqrt(max(ticks, 0.0)) * tables.scale, _POINTS - 1.001)
    point = int(place)
    below = tables.silence[table, blur, level, point, which]
    return below + (place - point) * (tables.silence[table, blur, level, point + 1, which] - below)


@statistical
def one_backoff(window: float, blur: int, ticks: float, which: int) -> float:
    """The same as `look_up`, for the silence before a single attempt."""
    total = 0.0
    for index in range(len(_STRETCH)):
        longest = window * _STRETCH[index] + _SLACK
        if ticks < longest:
            total += _STRETCH_WEIGHTS[blur, index] * (1 - ticks / longest if which == SURVIVAL else 1 / longest)
    return total
