"""Figs. 4 and 5: the ARMA filter's response to a step, and the distribution of its estimates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import wifiest
from wifiest._support.drawing import COLOURS
from wifiest.dcf.simulator import Saturated
from wifiest.figures._item import Claim, Item, repeated, spread
from wifiest.figures.bianchi_tinnirello._tracks import (
    arma,
    arma_name,
    draw_truth,
    first_track,
    follow,
    level_scores,
    network,
)

_FILTERS = {arma_name(alpha): arma(alpha) for alpha in (0.999, 0.995)}
_LONG, _SHORT = _FILTERS
_COUNT, _WARM_UP = 20, 20.0
_BIN_EDGES = np.arange(-99, 200, 2)
_SYMMETRIC = 0.25


@dataclass(frozen=True)
class StepSettings:
    repeats: int = 10
    cw_min: int = 16
    step: float = 200.0


@dataclass(frozen=True)
class DensitySettings:
    repeats: int = 5
    cw_min: int = 16
    seconds: float = 2000.0


def _both(values: pd.DataFrame, *, unit: str = "", digits: int = 3) -> str:
    long, short = (spread(values[name], unit=unit, digits=digits) for name in _FILTERS)
    return f"{long} with the long memory, {short} with the short one"


def _measure_step(*, seed: int, cw_min: int, step: float) -> pd.DataFrame:
    return follow(network(Saturated([10, 20], step=step), cw_min=cw_min), _FILTERS, seed=seed)


def _draw_step(figure: Figure, data: pd.DataFrame, settings: StepSettings) -> None:
    for axes, name, colour in zip(figure.subplots(1, 2, sharey=True), _FILTERS, COLOURS, strict=False):
        track = first_track(data, name)
        axes.plot(track["stations"], color=colour, linewidth=1, label="estimate")
        draw_truth(axes, track)
        axes.set_title(name)
        axes.legend(loc="upper left")
        axes.label_outer()
    axes.set_ylim(bottom=0)


def _step_claims(data: pd.DataFrame, settings: StepSettings) -> list[Claim]:
    ten, twenty = (level_scores(data, start, start + settings.step) for start in (0, settings.step))
    means = twenty.mean()
    return [
        Claim.check(
            "With either memory, the estimate adapts rapidly to a sudden change.",
            f"It settles in {_both(twenty['settling'], unit='s', digits=2)}.",
            means["settling"].max() <= 20,
            rule="within 20 s.",
            otherwise="It takes longer.",
        ),
        Claim.check(
            "The memory trades accuracy against response time.",
            f"The steady RMS error at 20 stations is {_both(twenty['rms'], unit='%', digits=2)}.",
            means["rms", _LONG] < means["rms", _SHORT] and means["settling", _LONG] > means["settling", _SHORT],
            otherwise="One memory is better in both.",
        ),
        Claim.check(
            "Accuracy degrades as the number of stations grows.",
            f"With the long memory the steady deviation is {spread(ten['deviation', _LONG], digits=2)} at 10 stations "
            f"and {spread(twenty['deviation', _LONG], digits=2)} at 20.",
            (means["deviation"] > ten["deviation"].mean()).all(),
            otherwise="The deviation does not grow.",
        ),
        Claim.check(
            "The mean estimate is clearly above the true count with the short memory.",
            f"The steady mean at 20 stations is {_both(twenty['mean'])}.",
            means["mean", _SHORT] - 20 > twenty["mean", _SHORT].std(),
            rule="by more than the deviation between runs.",
            otherwise="The bias that the curvature of f causes (see Fig. 5) is too small to show in one run.",
        ),
    ]


def _measure_densities(*, seed: int, cw_min: int, seconds: float) -> pd.DataFrame:
    tracks = follow(network(_COUNT, cw_min=cw_min, duration=_WARM_UP + seconds), _FILTERS, seed=seed)
    nominal = wifiest.bianchi_contention(_COUNT, cw_min=cw_min).failures
    parts = []
    for name, counts in tracks[tracks["time"] > _WARM_UP].groupby("filter")["stations"]:
        chances = pd.Series(wifiest.bianchi_contention(counts, cw_min=cw_min).failures)
        at_mean = wifiest.bianchi_stations(chances.mean(), cw_min=cw_min)
        for quantity, percent in {"p": 100 * (chances / nominal - 1), "n": 100 * (counts / _COUNT - 1)}.items():
            density = np.histogram(percent, _BIN_EDGES)[0] / len(percent) / np.diff(_BIN_EDGES)
            parts.append(
                pd.DataFrame(
                    {"filter": name, "quantity": quantity, "percent": _BIN_EDGES[1:] - 1, "density": density}
                ).assign(bias=percent.mean(), skewness=percent.skew(), excess=100 * (counts.mean() / at_mean - 1))
            )
    return pd.concat(parts)


def _draw_densities(figure: Figure, data: pd.DataFrame, settings: DensitySettings) -> None:
    densities = data.groupby(["quantity", "filter", "percent"])["density"].mean()
    panels = {"p": ("collision probability", (-30, 30)), "n": ("competing stations", (-75, 125))}
    for axes, (quantity, (title, limits)) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for name in _FILTERS:
            axes.plot(densities[quantity, name], label=name)
        axes.set(xlabel=rf"deviation of $\hat{{{quantity}}}$ from the nominal value (%)", ylabel="density (per %)")
        axes.set(title=title, xlim=limits, ylim=(0, None))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=2)


def _density_claims(data: pd.DataFrame, settings: DensitySettings) -> list[Claim]:
    scores = data.groupby(["quantity", "repeat", "filter"])[["bias", "skewness", "excess"]].first().unstack()
    p, n = scores.loc["p"], scores.loc["n"]
    skewness, excess = n["skewness"].mean(), n["excess"].mean()
    return [
        Claim.check(
            "The estimate of p has only a little bias.",
            f"Its bias is {_both(p['bias'], unit='%', digits=2)}.",
            p["bias"].mean().abs().max() <= 3,
            rule="within the 3% of Fig. 3.",
            otherwise="The bias is larger.",
        ),
        Claim.check(
            "Its distribution is almost symmetric.",
            f"Its skewness is {_both(p['skewness'], digits=2)}.",
            p["skewness"].mean().abs().max() < _SYMMETRIC,
            rule=f"a skewness below {_SYMMETRIC}.",
            otherwise="It is more skewed.",
        ),
        Claim.check(
            "The distribution of the estimate of n is distorted, and more so with a shorter memory.",
            f"Its skewness is {_both(n['skewness'], digits=2)}.",
            skewness[_SHORT] > max(skewness[_LONG], _SYMMETRIC),
            otherwise="The short memory's is not the more skewed.",
        ),
        Claim.check(
            "The estimate of n is biased, because E[f(p)] is not f(E[p]).",
            f"E[f(p)] exceeds f(E[p]) by {_both(n['excess'], unit='%', digits=2)}.",
            excess[_SHORT] > excess[_LONG] > 0,
            otherwise="The excess does not grow with the spread.",
        ),
    ]


FIG4 = Item(
    name="fig4",
    title="ARMA estimates when 10 stations become 20",
    default=StepSettings(),
    full=StepSettings(repeats=100),
    jobs=repeated(_measure_step),
    draw=_draw_step,
    claims=_step_claims,
    notes="Both filters see the same run, with q = 10. The long memory is 0.999 and the short one 0.995. The paper "
    "gives no starting value, so ours starts as a plain average.",
    size=(8.0, 3.6),
)

FIG5 = Item(
    name="fig5",
    title="Densities of the ARMA estimates of p and n, with 20 stations",
    default=DensitySettings(),
    full=DensitySettings(repeats=50),
    jobs=repeated(_measure_densities),
    draw=_draw_densities,
    claims=_density_claims,
    notes="The densities pool all the seeds.",
    size=(8.0, 3.6),
)
