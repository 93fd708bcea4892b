"""The paper's network, and its filters' estimates over time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import wifiest
from wifiest._support.drawing import TRUTH_COLOUR
from wifiest.figures._published import KALMAN, MODEL_RULES

Filter = dict[str, Any]

_SAMPLE_SECONDS = 0.5
_SPAN = 10  # the paper's q


def network(stations: Any, *, cw_min: int, **changes: Any) -> wifiest.Scenario:
    return wifiest.Scenario(phy="fhss", payload=1023, stations=stations, cw_min=cw_min, **MODEL_RULES | changes)


def arma(alpha: float) -> Filter:
    return {"method": "arma", "model": "bianchi", "alpha": alpha, "span": _SPAN}


def kalman(**changes: Any) -> Filter:
    return {"method": "ekf", "model": "bianchi"} | KALMAN | changes


def arma_name(alpha: float) -> str:
    return f"ARMA, \N{GREEK SMALL LETTER ALPHA} = {alpha:g}"


def follow(
    scenario: wifiest.Scenario, filters: Mapping[str, Filter], *, seed: int, window: int = 1, arma_window: int = 1
) -> pd.DataFrame:
    """Each filter's estimate twice a second, beside the truth."""
    windows = {name: arma_window if settings["method"] == "arma" else window for name, settings in filters.items()}
    runs = {size: wifiest.simulate(scenario, seed=seed, observer=1, window=size) for size in set(windows.values())}
    tracks = []
    for name, settings in filters.items():
        run = runs[windows[name]]
        estimates = wifiest.make_estimator(cw_min=scenario.cw_min, **settings).run(run.slots)
        if estimates.empty:
            raise wifiest.SettingError("The run ends before its first window. Make it longer, or lower window.")
        tracks.append(_sampled(estimates, run.truth).assign(filter=name))
    return pd.concat(tracks)[["filter", "time", "true", "stations", "alarms"]]


def _sampled(estimates: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    times = np.arange(_SAMPLE_SECONDS, truth["time"].iloc[-1], _SAMPLE_SECONDS)
    alarms = estimates["time"][estimates["alarm"]] if "alarm" in estimates else []
    grid = pd.DataFrame({"time": times, "alarms": np.histogram(alarms, np.append(0, times))[0]})
    grid = pd.merge_asof(grid, truth[["time", "stations"]].rename(columns={"stations": "true"}), on="time")
    return pd.merge_asof(grid, estimates[["time", "stations"]], on="time").dropna()


def level_scores(data: pd.DataFrame, start: float, end: float) -> pd.DataFrame:
    """For each repeat (row), every score and filter (columns) on the level that lasts from `start` to `end`."""

    def score(track: pd.DataFrame) -> pd.Series:
        steady = track[track["time"] >= (start + end) / 2]
        count = steady["true"].iloc[-1]
        errors = 100 * (steady["stations"] / count - 1)
        near = track["time"][(track["stations"] - count).abs() <= 0.1 * count]
        return pd.Series(
            {
                "mean": steady["stations"].mean(),
                "deviation": steady["stations"].std(),
                "rms": np.sqrt((errors**2).mean()),
                "worst": errors.abs().max(),
                "settling": (near.iloc[0] if len(near) else end) - start,
                "alarms": track["alarms"].sum(),
            }
        )

    level = data[(data["time"] > start) & (data["time"] < end)]
    return level.groupby(["repeat", "filter"])[["time", "true", "stations", "alarms"]].apply(score).unstack()


def first_track(data: pd.DataFrame, name: str) -> pd.DataFrame:
    return data[(data["repeat"] == 0) & (data["filter"] == name)].set_index("time")


def draw_truth(axes: Axes, track: pd.DataFrame) -> None:
    axes.plot(track["true"], "--", color=TRUTH_COLOUR, drawstyle="steps-post", linewidth=1, label="true", zorder=3)
    axes.set(xlabel="time (s)", ylabel="competing stations n", xlim=(0, np.ceil(track.index[-1])))


def legend_above(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderaxespad=0, columnspacing=1.2)
