"""What n saturated stations do to a channel: Bianchi's model as published, and one for DCF and EDCA as they are."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wifiest._support.errors import SettingError
from wifiest.dcf.phy import RETRY_LIMIT, standard_cw

Floats = NDArray[np.float64]

_BISECTIONS = 44  # which leave an error below 1e-13


@dataclass(frozen=True)
class Contention:
    """What saturated stations do to a channel. Each array has a value for each number of stations that was asked for.

    Attributes:
        busy: The share of all slots that are busy, as a silent monitor counts them.
        collisions: The share of the busy slots that are collisions.
        failures: The share of the attempts that collide.
        retries: The share of the delivered frames that carry the Retry bit.
    """

    busy: Floats
    collisions: Floats
    failures: Floats
    retries: Floats


def bianchi_stations(p: ArrayLike, *, cw_min: int = 31, cw_max: int = 1023) -> Floats:
    """The number of saturated stations at which an attempt collides with probability `p`.

    This is equation (3) of Bianchi and Tinnirello. `cw_min` and `cw_max` are the limits of the contention window.
    """
    p = np.asarray(p, dtype=float)
    if not ((p >= 0) & (p < 1)).all():
        raise SettingError("p must be a probability below 1.")
    return 1 + np.log1p(-p) / np.log1p(-_bianchi_tau(p, _stage_windows(cw_min, cw_max)))


def bianchi_contention(stations: ArrayLike, *, cw_min: int = 31, cw_max: int = 1023) -> Contention:
    """Predict what so many saturated `stations` do to a channel, by Bianchi's model as it was published.

    In that model the backoff also counts busy slots, and no frame is ever dropped. `cw_min` and `cw_max` are the limits
    of the contention window. The papers' h(n) is `failures` in the result.
    """
    n, windows = at_least_one(stations), _stage_windows(cw_min, cw_max)
    p = _fixed_point(lambda p: 1 - (1 - _bianchi_tau(p, windows)) ** (n - 1), n)
    tau = _bianchi_tau(p, windows)
    busy = 1 - (1 - tau) ** n
    return Contention(busy, np.maximum(1 - n * tau * (1 - p) / busy, 0), p, p)


def dcf_contention(
    stations: ArrayLike, *, cw_min: int = 31, cw_max: int = 1023, edca: bool = False, handicap: int = 0
) -> Contention:
    """Predict what so many saturated stations do to a channel, under the rules that real ones follow.

    It differs from Bianchi's model in three ways. The backoff counts only idle slots, a station that draws 0 sends
    before anyone else can, and a frame is dropped after seven attempts.

    Args:
        stations: One number of stations or several, each at least 1.
        cw_min: The contention window at the first attempt.
        cw_max: The largest contention window.
        edca: Follow EDCA, whose backoff also takes one step for each busy slot.
        handicap: The slots by which the senders of a collision resume later than the bystanders, since they wait for an
            ACK. It is negative if they resume earlier.
    """
    n, windows = at_least_one(stations), _attempt_windows(cw_min, cw_max)
    windows = windows.reshape(-1, *[1] * n.ndim)
    head_start = max(-handicap, 0) * (np.arange(len(windows)) > 0).reshape(windows.shape)
    unopposed = np.minimum((head_start + (not edca)) / windows, 0.5)

    def per_frame(p: Floats) -> tuple[Floats, Floats, Floats]:
        """The attempts in each stage, their failures, and the ticks spent."""
        reach = np.cumprod(np.concatenate([np.ones((1, *p.shape)), p * (1 - unopposed)]), axis=0)
        others = np.maximum(1 - (1 - p) ** (np.maximum(n - 2, 0) / np.maximum(n - 1, 1e-9)), 1e-9)
        sat_out = (1 - (1 - others) ** max(handicap, 0)) / others + min(handicap, 0)
        ticks = (reach[:-1] * ((windows - 1) / 2 + edca)).sum(axis=0) + sat_out * reach[1:].sum(axis=0)
        return reach[:-1], reach[1:], np.maximum(ticks, 0.5)

    def rate(p: Floats) -> Floats:
        attempts, _, ticks = per_frame(p)
        return np.minimum((attempts * (1 - unopposed)).sum(axis=0) / ticks, 1 - 1e-9)

    p = _fixed_point(lambda p: 1 - (1 - rate(p)) ** (n - 1), n)
    (attempts, failed, ticks), tau = per_frame(p), rate(p)
    contended = 1 - (1 - tau) ** n
    busy = contended + n * (attempts * unopposed).sum(axis=0) / ticks
    return Contention(
        busy=busy if edca else busy / (1 + busy),
        collisions=np.maximum(contended - n * tau * (1 - p), 0) / busy,
        failures=failed.sum(axis=0) / attempts.sum(axis=0),
        retries=(failed[0] - failed[-1]) / np.maximum(1 - failed[-1], 1e-12),
    )


def _attempt_windows(cw_min: int, cw_max: int) -> Floats:
    """W at each attempt of a frame."""
    windows = _stage_windows(cw_min, cw_max)
    return windows[np.minimum(np.arange(RETRY_LIMIT), len(windows) - 1)]


def _stage_windows(cw_min: int, cw_max: int) -> Floats:
    """W at each doubling, up to the largest."""
    low, high = standard_cw(cw_min, "cw_min") + 1, standard_cw(cw_max, "cw_max") + 1
    if low > high:
        raise SettingError(f"cw_max ({cw_max}) must not be below cw_min ({cw_min}).")
    return np.minimum(low * 2.0 ** np.arange(int(np.ceil(np.log2(high / low))) + 1), high)


def _bianchi_tau(p: Floats, windows: Floats) -> Floats:
    """Equation (1), summed by stage so that p = 1/2 is no special case."""
    mean_window = sum((1 - p) * p**stage * window for stage, window in enumerate(windows[:-1]))
    return 2 / (1 + mean_window + p ** (len(windows) - 1) * windows[-1])


def at_least_one(stations: ArrayLike) -> Floats:
    n = np.asarray(stations, dtype=float)
    if not (np.isfinite(n) & (n >= 1)).all():
        raise SettingError("stations must be finite and at least 1.")
    return n


def _fixed_point(response: Callable[[Floats], Floats], n: Floats) -> Floats:
    """The p that equals the falling function `response(p)`, by bisection."""
    low, high = np.zeros_like(n), np.ones_like(n)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        above = response(middle) > middle
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return low
