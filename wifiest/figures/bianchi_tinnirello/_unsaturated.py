"""Fig. 8: the filters under a Poisson load that rises to saturation."""

from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure

from wifiest._support.drawing import COLOURS, TRUTH_COLOUR
from wifiest.dcf.simulator import Poisson
from wifiest.figures._item import Claim, Item, repeated, spread
from wifiest.figures.bianchi_tinnirello._tracks import (
    arma,
    arma_name,
    first_track,
    follow,
    kalman,
    legend_above,
    network,
)

_STATIONS = 20
_ARMA = arma_name(0.999)
_FILTERS = {"Kalman": kalman(), _ARMA: arma(0.999)}


@dataclass(frozen=True)
class Settings:
    repeats: int = 10
    cw_min: int = 16
    window: int = 100
    step: float = 100.0
    rates: tuple[float, ...] = (2.5, 3.0, 3.5, 4.0, 4.5, 5.0)


def _measure(*, seed: int, cw_min: int, window: int, step: float, rates: tuple[float, ...]) -> pd.DataFrame:
    scenario = network(Poisson(_STATIONS, rates=rates, step=step), cw_min=cw_min)
    tracks = follow(scenario, _FILTERS, seed=seed, window=window, arma_window=10)  # a light load has millions of slots
    return tracks.assign(level=(tracks["time"] // step).astype(int))


def _draw(figure: Figure, data: pd.DataFrame, settings: Settings) -> None:
    axes, track = figure.subplots(), first_track(data, "Kalman")
    axes.plot(track["stations"], color=COLOURS[0], linewidth=1.8, label="Kalman", zorder=2.5)
    axes.plot(first_track(data, _ARMA)["stations"], color=COLOURS[1], linewidth=0.9, label=_ARMA)
    axes.plot(track["true"], color="#BBBBBB", linewidth=0.6, label="true", zorder=1.5)
    means = track.groupby("level")["true"].transform("mean")
    axes.plot(means, "--", color=TRUTH_COLOUR, linewidth=1, label="its mean at each load", zorder=3)
    axes.set(xlabel="time (s)", ylabel="competing stations n", ylim=(0, None))
    axes.set_xlim(0, settings.step * len(settings.rates))
    legend_above(axes)


def _claims(data: pd.DataFrame, settings: Settings) -> list[Claim]:
    means = data[data["filter"] == "Kalman"].groupby(["level", "repeat"])[["true", "stations"]].mean()
    true, estimated = means["true"].unstack(), means["stations"].unstack()
    misses = (estimated - true).mean(axis=1).abs() > (0.2 * true.mean(axis=1)).clip(lower=1)
    saturated = data["true"].groupby(data["level"]).transform("mean") > 0.9 * _STATIONS
    below, above = _moves(data[~saturated]), _moves(data[saturated])

    def listed(table: pd.DataFrame) -> str:
        return ", ".join(spread(row, digits=2) for row in table.to_numpy())

    return [
        Claim.check(
            "Without saturation, the filter estimates the average number of competing stations.",
            f"At each load the true mean is {listed(true)}. The Kalman filter's is {listed(estimated)}.",
            not misses.any(),
            rule="the two are within 20%, or one station, at every load.",
            otherwise="The filter averages over slots, not over time, and an empty network has many short slots.",
        ),
        Claim.check(
            "Neither filter follows the fast fluctuations of the count.",
            f"Below saturation the count moves by {spread(below['true', _ARMA], digits=2)} in half a second.",
            below["stations"].mean().max() < below["true", _ARMA].mean() / 2,
            rule="both estimates move less than half as much.",
            otherwise="An estimate moves more.",
        ),
        *(_smoother(regime, moves) for regime, moves in (("below", below), ("at", above)) if len(moves)),
    ]


def _moves(tracks: pd.DataFrame) -> pd.DataFrame:
    """The mean change from one sample to the next."""
    changes = tracks.groupby(["repeat", "filter"])[["true", "stations"]].diff().abs()
    return changes.groupby([tracks["repeat"], tracks["filter"]]).mean().unstack()


def _smoother(regime: str, moves: pd.DataFrame) -> Claim:
    ours, theirs = moves["stations", "Kalman"], moves["stations", _ARMA]
    return Claim.check(
        f"The Kalman estimate is smoother than the ARMA one {regime} saturation.",
        f"In half a second it moves by {spread(ours, digits=2)}, and the ARMA estimate by {spread(theirs, digits=2)}.",
        ours.mean() < theirs.mean(),
        otherwise="Bursts of traffic raise alarms, and each alarm makes the estimate jump.",
    )


FIG8 = Item(
    name="fig8",
    title="Kalman and ARMA estimates in an unsaturated network",
    default=Settings(),
    full=Settings(repeats=100),
    jobs=repeated(_measure),
    draw=_draw,
    claims=_claims,
    notes="Each of 20 stations gets Poisson arrivals at `rates` frames a second, each rate for `step` seconds. The "
    "rates are ours; a saturated station delivers about 3.8. The filters are those of Fig. 7, but ARMA moves once "
    "in q = 10 slots. Saturation is taken as a mean count above 18.",
)
