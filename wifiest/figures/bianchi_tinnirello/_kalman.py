"""Figs. 6 and 7: the Kalman filter with a constant state noise, and with change detection."""

import math
from dataclasses import dataclass
from itertools import pairwise

import pandas as pd
from matplotlib.figure import Figure

from wifiest._support.drawing import COLOURS
from wifiest.dcf.phy import RETRY_LIMIT
from wifiest.dcf.simulator import Saturated
from wifiest.figures._item import Claim, Item, repeated, spread
from wifiest.figures.bianchi_tinnirello._tracks import (
    arma,
    arma_name,
    draw_truth,
    first_track,
    follow,
    kalman,
    legend_above,
    level_scores,
    network,
)

_CONSTANT = {f"Q = {noise:g}": kalman(state_noise=noise, threshold=math.inf) for noise in (0.1, 0.001, 0)}
_LARGE, _SMALL, _ZERO = _CONSTANT
_FEW_SECONDS = 10

_COUNTS, _EDGES = (1, 2, 3, 5, 10, 25, 15), (0, 50, 100, 150, 250, 350, 450, 550)
_ARMAS = {arma_name(alpha): arma(alpha) for alpha in (0.999, 0.9995)}
_QUICK, _SLOW = _ARMAS
_OTHER_NOISES = {f"Kalman, Q = {noise}": kalman(alarm_noise=noise) for noise in (1, 25)}
_ACCURATE_PERCENT = 5


@dataclass(frozen=True)
class NoiseSettings:
    repeats: int = 10
    cw_min: int = 16
    window: int = 100
    step: float = 200.0


@dataclass(frozen=True)
class StairSettings:
    repeats: int = 10
    cw_min: int = 16
    window: int = 100


def _measure_noises(*, seed: int, cw_min: int, window: int, step: float) -> pd.DataFrame:
    return follow(network(Saturated([10, 20], step=step), cw_min=cw_min), _CONSTANT, seed=seed, window=window)


def _draw_noises(figure: Figure, data: pd.DataFrame, settings: NoiseSettings) -> None:
    axes = figure.subplots()
    for name, width in zip(_CONSTANT, (0.9, 1.6, 1.6), strict=True):
        axes.plot(first_track(data, name)["stations"], linewidth=width, label=name)
    draw_truth(axes, first_track(data, _ZERO))
    axes.set_ylim(bottom=0)
    legend_above(axes)


def _noise_claims(data: pd.DataFrame, settings: NoiseSettings) -> list[Claim]:
    ten, twenty = (level_scores(data, start, start + settings.step) for start in (0, settings.step))
    means = twenty.mean()

    def each(score: str, unit: str) -> str:
        return " and ".join(f"{spread(twenty[score, q], digits=2, unit=unit)} with {q}" for q in (_LARGE, _SMALL))

    return [
        Claim.check(
            "A high Q reacts quickly but is less accurate; a low Q is slow.",
            f"The steady deviation at 20 stations is {each('deviation', '')}.",
            means["settling", _LARGE] < means["settling", _SMALL]
            and means["deviation", _LARGE] > means["deviation", _SMALL],
            otherwise="One value is better in both.",
        ),
        Claim.check(
            "Only Q = 0.001 keeps the transient to a few seconds, at the price of errors of about 20%.",
            f"It settles in {each('settling', 's')} (at most the level's length). The largest steady error at 20 "
            f"stations is {each('worst', '%')}.",
            means["settling", _SMALL] <= _FEW_SECONDS < means["settling", _LARGE],
            rule=f"a few seconds are at most {_FEW_SECONDS}.",
            otherwise="The description fits Q = 0.1 better. The larger Q is the quicker, so this may be a misprint.",
        ),
        Claim.check(
            "With Q = 0 the estimate of a constant count is impressively accurate.",
            f"The steady mean at 10 stations is {spread(ten['mean', _ZERO])}.",
            ten["rms", _ZERO].mean() <= _ACCURATE_PERCENT,
            rule=f"the RMS error is at most {_ACCURATE_PERCENT}%.",
            otherwise="At the paper's start of n = 1, h is steep and R is near zero, so the first step collapses the "
            "variance far from the truth. The start does matter, unless an alarm or a Q above 0 restores the variance.",
        ),
        Claim.check(
            "With Q = 0 the estimate stays stuck when the count changes.",
            f"The steady mean at 20 stations is {spread(twenty['mean', _ZERO])}.",
            means["mean", _ZERO] < 15,
            rule="the estimate stays nearer to 10 than to 20.",
            otherwise="It moves further.",
        ),
    ]


def _measure_stairs(*, seed: int, cw_min: int, window: int) -> pd.DataFrame:
    stations = Saturated(_COUNTS, times=_EDGES[:-1])
    ticking = network(stations, cw_min=cw_min)
    frozen = network(stations, cw_min=cw_min, countdown="standard", retry_limit=RETRY_LIMIT)
    on_frozen = {"Kalman, frozen": kalman(), "Kalman, frozen, dcf": kalman(model="dcf")}
    return pd.concat(
        [
            follow(ticking, {"Kalman": kalman()} | _OTHER_NOISES | _ARMAS, seed=seed, window=window),
            follow(frozen, on_frozen, seed=seed, window=window),
        ]
    )


def _draw_stairs(figure: Figure, data: pd.DataFrame, settings: StairSettings) -> None:
    axes, track = figure.subplots(), first_track(data, "Kalman")
    axes.plot(track["stations"], color=COLOURS[0], linewidth=1.8, label="Kalman", zorder=2.5)
    for name, colour in zip(_ARMAS, COLOURS[1:], strict=False):
        axes.plot(first_track(data, name)["stations"], color=colour, linewidth=0.9, label=name)
    draw_truth(axes, track)
    axes.plot(0 * track["alarms"][track["alarms"] > 0], "^", color=COLOURS[3], clip_on=False, label="alarms")
    axes.set_ylim(bottom=0)
    legend_above(axes)


def _stair_claims(data: pd.DataFrame, settings: StairSettings) -> list[Claim]:
    levels = {count: level_scores(data, *edges) for count, edges in zip(_COUNTS, pairwise(_EDGES), strict=True)}
    changes = pd.concat([levels[count] for count in _COUNTS[1:]]).groupby("repeat").mean()
    rms, settling, crowded = changes["rms"], changes["settling"], levels[25]
    mse = ((data["stations"] - data["true"]) ** 2).groupby([data["repeat"], data["filter"]]).mean().unstack()
    by_noise = mse[["Kalman", *_OTHER_NOISES]]
    alarms = crowded["alarms", "Kalman"], levels[15]["alarms", "Kalman"]

    def against_kalman(scores: pd.DataFrame, name: str, unit: str) -> str:
        ours, theirs = (spread(scores[column], digits=2, unit=unit) for column in ("Kalman", name))
        return f"{theirs}, against {ours} for the Kalman filter"

    return [
        Claim.check(
            "The Kalman filter tracks abrupt changes and keeps a very high accuracy.",
            f"Over the six changes, it settles in {spread(settling['Kalman'], digits=2, unit='s')} and its steady RMS "
            f"error is {spread(rms['Kalman'], digits=2, unit='%')}.",
            rms["Kalman"].mean() <= _ACCURATE_PERCENT,
            rule=f"an RMS error of at most {_ACCURATE_PERCENT}%.",
            otherwise="Slots are not independent, so bursts raise false alarms. Between alarms Q is 0, and an error "
            "fades only slowly.",
        ),
        Claim.check(
            "Q = 5 can be too small for the steps to 25 and to 15 stations, and then a second alarm follows.",
            f"There are {spread(alarms[0], digits=2)} and {spread(alarms[1], digits=2)} alarms on these levels.",
            max(count.max() for count in alarms) > 1,
            otherwise="One alarm was always enough.",
        ),
        Claim.check(
            "The value of Q is not very critical.",
            "The MSE of a whole run is {} with Q = 5, {} with Q = 1 and {} with Q = 25.".format(
                *(spread(by_noise[name]) for name in by_noise)
            ),
            by_noise.mean().max() <= 2 * by_noise["Kalman"].mean(),
            rule="a fivefold change at most doubles the MSE.",
            otherwise="The MSE changes by more.",
        ),
        Claim.check(
            "ARMA with a memory of 0.9995 tracks less well.",
            f"It settles in {against_kalman(settling, _SLOW, 's')}.",
            settling[_SLOW].mean() > settling["Kalman"].mean(),
            otherwise="The Kalman filter waits for an alarm, and after a large step for a second one.",
        ),
        Claim.check(
            "ARMA with a memory of 0.999 is less accurate.",
            f"Its steady RMS error is {against_kalman(rms, _QUICK, '%')}.",
            rms[_QUICK].mean() > rms["Kalman"].mean(),
            otherwise="It is at least as accurate.",
        ),
        Claim.check(
            "The filter estimates the stations of a real DCF network.",
            "With frozen counters and the standard's retry limit, it reads 25 stations as "
            f"{spread(crowded['mean', 'Kalman, frozen'])}.",
            crowded["rms", "Kalman, frozen"].mean() <= 10,
            rule="within 10%.",
            otherwise="The cause is the one under Fig. 3. With wifiest's default model, `dcf`, the same filter reads "
            f"{spread(crowded['mean', 'Kalman, frozen, dcf'])}.",
        ),
    ]


FIG6 = Item(
    name="fig6",
    title="Kalman estimates with a constant state noise Q",
    default=NoiseSettings(),
    full=NoiseSettings(repeats=100),
    jobs=repeated(_measure_noises),
    draw=_draw_noises,
    claims=_noise_claims,
    notes="The filter starts from n = 1 with a variance of 100, as in the paper. The paper's measurement variance R is "
    "zero there, so ours has a floor.",
)

FIG7 = Item(
    name="fig7",
    title="Kalman and ARMA estimates in a saturated network",
    default=StairSettings(),
    full=StairSettings(repeats=100),
    jobs=repeated(_measure_stairs),
    draw=_draw_stairs,
    claims=_stair_claims,
    notes="The change detector has a drift v of 0.5 and a threshold of 10, and an alarm sets Q = 5. Its lower sum is "
    "min(0, g + s + v): as printed in (16), both sums detect increases. The paper's text times the last two steps; "
    "the other times are ours.",
)
