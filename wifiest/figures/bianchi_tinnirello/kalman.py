"""Fig. 7: the Kalman filter with change detection."""

import math
from dataclasses import dataclass
from itertools import pairwise

import pandas as pd
from matplotlib.figure import Figure

from wifiest._support.drawing import COLOURS
from wifiest.dcf.phy import RETRY_LIMIT
from wifiest.dcf.simulator import Saturated
from wifiest.figures.bianchi_tinnirello.tracks import (
    ACCURATE_PERCENT,
    REDRAWN,
    arma,
    arma_name,
    by_choice,
    draw_truth,
    first,
    first_track,
    follow,
    jobs_over_choices,
    kalman,
    legend_above,
    level_scores,
    network,
)
from wifiest.figures.item import Claim, Item, spread
from wifiest.figures.judging import explained, judged
from wifiest.figures.published import COUNTINGS, SEPARATE

_COUNTS, _EDGES = (1, 2, 3, 5, 10, 25, 15), (0, 50, 100, 150, 250, 350, 450, 550)
_ARMAS = {arma_name(alpha): arma(alpha) for alpha in (0.999, 0.9995)}
_QUICK, _SLOW = _ARMAS
_OTHER_NOISES = {f"Kalman, Q = {noise}": kalman(alarm_noise=noise) for noise in (1, 25)}
_TINY_NOISE, _DEAF, _REDRAWN = "Kalman, Q = 0.05", "Kalman, no alarms", "Kalman, redrawn"
_CONTROLS = {_TINY_NOISE: kalman(alarm_noise=0.05), _DEAF: kalman(threshold=math.inf), _REDRAWN: kalman(view=REDRAWN)}
_FROZEN = {counting: f"Kalman, frozen, {counting}" for counting in COUNTINGS} | {SEPARATE: "Kalman, frozen"}
_DCF = "Kalman, frozen, dcf"
_REAL_PERCENT = 10


@dataclass(frozen=True)
class StairSettings:
    repeats: int = 10
    cw_min: int = 32
    window: int = 10
    windows: tuple[int, ...] = (10, 100)


def _measure_stairs(*, seed: int, cw_min: int, window: int) -> pd.DataFrame:
    stations = Saturated(_COUNTS, times=_EDGES[:-1])
    ticking = network(stations, cw_min=cw_min)
    frozen = network(stations, cw_min=cw_min, countdown="standard", retry_limit=RETRY_LIMIT)
    on_frozen = {name: kalman(view=counting) for counting, name in _FROZEN.items()} | {_DCF: kalman(model="dcf")}
    return pd.concat(
        [
            follow(ticking, {"Kalman": kalman()} | _OTHER_NOISES | _CONTROLS | _ARMAS, seed=seed, window=window),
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


@dataclass(frozen=True)
class _Scores:
    """For each seed and filter: the scores on each level, their means over the changes, and the MSE of the whole."""

    levels: dict[int, pd.DataFrame]
    changes: pd.DataFrame
    mse: pd.DataFrame

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "_Scores":
        levels = {count: level_scores(rows, *edges) for count, edges in zip(_COUNTS, pairwise(_EDGES), strict=True)}
        mse = ((rows["stations"] - rows["true"]) ** 2).groupby([rows["repeat"], rows["filter"]]).mean().unstack()
        return cls(levels, pd.concat([levels[count] for count in _COUNTS[1:]]).groupby("repeat").mean(), mse)


def _stair_claims(data: pd.DataFrame, settings: StairSettings) -> list[Claim]:
    scores = {choice: _Scores.of(rows) for choice, rows in by_choice(data).items()}
    errors = {choice: each.changes["rms"] for choice, each in scores.items()}
    worst = max(errors, key=lambda choice: errors[choice]["Kalman"].mean())

    def against_kalman(stated: str, name: str, score: str, quantity: str, unit: str) -> Claim:
        return judged(
            stated,
            {choice: each.changes[score] for choice, each in scores.items()},
            lambda values: " and ".join(spread(values[column], digits=2, unit=unit) for column in (name, "Kalman")),
            lambda values: values[name].mean() > values["Kalman"].mean(),
            quantity=f"For ARMA and for the Kalman filter, {quantity} is",
            otherwise="It does at least as well.",
        )

    return [
        judged(
            "The Kalman filter tracks abrupt changes and keeps a very high accuracy.",
            {choice: rms["Kalman"] for choice, rms in errors.items()},
            lambda rms: spread(rms, digits=2, unit="%"),
            lambda rms: rms.mean() <= ACCURATE_PERCENT,
            quantity="Over the six changes, its steady RMS error is",
            rule=f"at most {ACCURATE_PERCENT}%.",
            otherwise=explained(
                "Real slots come in bursts, which the filter takes for changes.",
                f"On independent windows, the error with {worst} is "
                f"{spread(errors[worst][_REDRAWN], digits=2, unit='%')}.",
                errors[worst][_REDRAWN].mean() <= ACCURATE_PERCENT,
            ),
            control=("the filter without alarms", first(errors)[_DEAF]),
        ),
        judged(
            "Q = 5 can be too small for the steps to 25 and to 15 stations, and then a second alarm follows.",
            {choice: each.levels[25]["alarms"][["Kalman", "Kalman, Q = 25"]] for choice, each in scores.items()},
            lambda counts: "{}, against {} with Q = 25".format(*(spread(counts[name], digits=2) for name in counts)),
            lambda counts: counts["Kalman"].mean() > max(counts["Kalman, Q = 25"].mean(), 1),
            quantity="The alarms at 25 stations number",
            rule="more than one, and more than with the larger Q.",
            otherwise="A larger Q spares no alarm.",
        ),
        judged(
            "The value of Q is not very critical.",
            {choice: each.mse[["Kalman", *_OTHER_NOISES]] for choice, each in scores.items()},
            lambda mse: ", ".join(spread(mse[name], digits=2) for name in mse),
            lambda mse: mse.mean().max() <= 2 * mse["Kalman"].mean(),
            quantity="With Q = 5, 1 and 25, the MSE of a whole run is",
            rule="a fivefold change at most doubles the MSE.",
            otherwise="The MSE changes by more.",
            control=("a change from 5 to 0.05", first(scores).mse[["Kalman", _TINY_NOISE]]),
        ),
        against_kalman("ARMA with a memory of 0.9995 tracks less well.", _SLOW, "settling", "the time to settle", "s"),
        against_kalman("ARMA with a memory of 0.999 is less accurate.", _QUICK, "rms", "the steady RMS error", "%"),
        _real_claim(scores),
    ]


def _real_claim(scores: dict[str, _Scores]) -> Claim:
    readings = {choice: each.levels[25]["mean"] for choice, each in scores.items()}
    return judged(
        "The filter estimates the stations of a real DCF network.",
        {counting: first(readings)[name] for counting, name in _FROZEN.items()},
        spread,
        lambda means: abs(means.mean() / 25 - 1) <= _REAL_PERCENT / 100,
        quantity="With frozen counters and the standard's retry limit, it reads 25 stations as",
        rule=f"within {_REAL_PERCENT}%.",
        otherwise="The cause is the one under Fig. 3. wifiest's default model, `dcf`, is made for separate slots, and "
        f"with it the same filter reads {spread(first(readings)[_DCF])}.",
    )


FIG7 = Item(
    name="fig7",
    title="Kalman and ARMA estimates in a saturated network",
    default=StairSettings(),
    full=StairSettings(repeats=100),
    jobs=jobs_over_choices(_measure_stairs),
    draw=_draw_stairs,
    claims=_stair_claims,
    notes="The change detector has a drift v of 0.5 and a threshold of 10, and an alarm sets Q = 5. Its lower sum is "
    "min(0, g + s + v): as printed in (16), both sums detect increases. The paper's text times the last two steps; "
    "the other times are ours.",
)
