"""Pictures of estimates."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wifiest._support.drawing import axes_to_draw_in, cycle_colour, save_figure, styled_figure
from wifiest._support.errors import SettingError
from wifiest._support.escaping import visible_lines
from wifiest._support.output import PathLike
from wifiest._support.times import CALENDAR_TIME, moment_text
from wifiest.analysis.comparison import Comparison
from wifiest.analysis.outline import thin
from wifiest.analysis.truth import TruthSource, checked_estimates, closed, read_truth

_MOST_POINTS, _MOST_TRUE_STEPS = 3000, 500  # more are averaged, or they would fill the picture


def plot_estimate(
    estimates: pd.DataFrame,
    path: PathLike | None = None,
    *,
    truth: TruthSource | None = None,
    title: str = "",
    ax: Axes | None = None,
) -> Any:
    """Draw the count over time with its 90% interval, and return the matplotlib figure.

    Args:
        estimates: A table from `estimate`. If it covers several channels, each gets a panel.
        path: Also save the figure here, as .png, .pdf or .svg.
        truth: Also draw this true count, which is anything that `read_truth` takes.
        title: The text above the plot.
        ax: Draw into these matplotlib axes.
    """
    if "frequency" in getattr(estimates, "columns", ()) and estimates["frequency"].nunique() > 1:
        if ax is not None:
            raise SettingError("ax has room for one channel. Give the rows of one frequency.")
        return _plot_channels(estimates, path, title)
    with axes_to_draw_in(ax, 9, 4.2) as axes:
        axes.set_xlabel(
            _draw_estimate(axes, checked_estimates(estimates), None if truth is None else read_truth(truth))
        )
        axes.set_ylabel("Competing stations")
        if title:
            axes.set_title(visible_lines(title), parse_math=False)
        if ax is None:
            axes.figure.legend(loc="outside upper right", ncols=4)
        else:
            axes.legend()
    if path is not None:
        save_figure(axes.figure, path)
    return axes.figure


def plot_comparison(
    comparison: Comparison, path: PathLike | None = None, *, title: str = "", ax: Axes | None = None
) -> Any:
    """Draw a panel for each method of a `comparison`, and return the matplotlib figure.

    `path` and `title` are as for `plot_estimate`. With `ax`, all methods are drawn into those axes instead.
    """
    if ax is not None:
        return _plot_overlaid(comparison, path, title, ax)
    columns = min(len(comparison.scores), 2)
    rows = -(-len(comparison.scores) // columns)
    with styled_figure(5.5 * columns, 1.9 * rows + 1) as figure:
        panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
        for axes, (method, mse) in zip(panels, comparison.scores[["method", "mse"]].to_numpy(), strict=False):
            label = _draw_estimate(axes, comparison.estimates[method], comparison.truth)
            axes.set_title(f"{method}: MSE {mse:.3g}")
        for axes in panels[len(comparison.scores) :]:
            axes.set_axis_off()
        panels[0].set_ylim(0, 1.45 * comparison.truth["stations"].max() + 1)
        figure.supxlabel(label, fontsize="medium")
        figure.supylabel("Competing stations", fontsize="medium")
        figure.suptitle(visible_lines(title), x=0.01, ha="left", parse_math=False)
        entries = {
            name: handle for axes in panels for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        figure.legend(entries.values(), entries.keys(), loc="outside lower right", ncols=4)
    if path is not None:
        save_figure(figure, path)
    return figure


def _plot_overlaid(comparison: Comparison, path: PathLike | None, title: str, ax: Axes) -> Any:
    (method, first), *others = comparison.estimates.items()
    figure = plot_estimate(first.assign(low=np.nan, high=np.nan), truth=comparison.truth, title=title, ax=ax)
    next(line for line in reversed(ax.lines) if line.get_label() == "Estimate").set_label(method)
    origin = _time_axis(first["time"].iloc[0])[0]
    for number, (method, table) in enumerate(others, start=1):
        shown = thin(table[["time", "stations"]], len(table) // _MOST_POINTS + 1)
        ax.step(shown["time"] - origin, shown["stations"], where="post", color=cycle_colour(number), label=method)
    ax.legend()
    if path is not None:
        save_figure(figure, path)
    return figure


def _plot_channels(estimates: pd.DataFrame, path: PathLike | None, title: str) -> Figure:
    tables = [
        checked_estimates(table) for _, table in estimates.groupby("frequency") if table["stations"].notna().any()
    ]
    first, last = estimates["time"].min(), estimates["time"].max()
    with styled_figure(9, 0.8 * len(tables) + 1.2) as figure:
        panels, tops = figure.subplots(len(tables), sharex=True, squeeze=False).ravel(), []
        for axes, table in zip(panels, tables, strict=True):
            label = _draw_estimate(axes, table, None, first)
            axes.set_ylabel(f"Channel {table['channel'].iloc[0]}", rotation=0, ha="right", va="center")
            tops.append(axes.get_ylim()[1])
        origin = _time_axis(first)[0]
        for axes in panels:
            axes.set(xlim=(first - origin, last - origin), ylim=(0, max(tops)))
        panels[-1].set_xlabel(label)
        heading = f"Competing stations in {title}" if title else "Competing stations"
        figure.suptitle(visible_lines(heading), x=0.01, ha="left", parse_math=False)
    if path is not None:
        save_figure(figure, path)
    return figure


def _time_axis(first: float) -> tuple[float, str]:
    """The origin and the label of a time axis that starts at `first`."""
    if first < CALENDAR_TIME:
        return 0.0, "Time (s)"
    return float(int(first)), f"Time (s) from {moment_text(int(first))}"


def _draw_estimate(axes: Axes, estimates: pd.DataFrame, truth: pd.DataFrame | None, first: float | None = None) -> str:
    """Returns the label of the time axis, which starts at `first` if that is given."""
    origin, label = _time_axis(estimates["time"].iloc[0] if first is None else first)
    estimates = estimates.filter(["time", "stations", "low", "high", "alarm"])
    shown = thin(estimates, len(estimates) // _MOST_POINTS + 1)
    time, end = shown["time"] - origin, estimates["time"].iloc[-1]
    top = float(shown["stations"].max())
    if shown["low"].notna().any():
        band: dict[str, Any] = {"step": "post", "color": cycle_colour(0), "alpha": 0.22, "linewidth": 0}
        bounded = shown["high"].mask(np.isinf(shown["high"]), 2 * shown["stations"])
        top = max(top, float(np.nanquantile(bounded, 0.98)))
        axes.fill_between(time, shown["low"], shown["high"].clip(upper=100 * top), label="90% interval", **band)
    if truth is not None:
        edges, levels = closed(truth, end)
        steps = pd.DataFrame({"time": edges, "stations": np.append(levels, levels[-1:] if len(levels) else 0)})
        steps = thin(steps, len(steps) // _MOST_TRUE_STEPS + 1)
        axes.step(
            steps["time"] - origin,
            steps["stations"],
            where="post",
            color=rcParams["text.color"],
            linewidth=1,
            label="Truth",
        )
        top = max(top, float(steps["stations"].max()))
    axes.step(time, shown["stations"], where="post", color=cycle_colour(0), label="Estimate")
    if "alarm" in shown and shown["alarm"].any():
        alarms = time[shown["alarm"]]
        axes.plot(alarms, np.zeros(len(alarms)), "^", color=cycle_colour(1), markersize=4, clip_on=False, label="Alarm")
    axes.set_ylim(0, 1.08 * max(top, 0.05))
    if len(shown) > 1:
        axes.set_xlim(time.iloc[0] - 0.01 * np.ptp(time), end - origin)
    return label
