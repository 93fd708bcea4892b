"""Three panels against SNR for each figure."""

from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from wifiest._support.drawing import COLOURS, TRUTH_COLOUR
from wifiest._support.wording import counted
from wifiest.figures.nevat.scene import METHODS, Settings

_STYLES: dict[str, dict[str, Any]] = {
    "pmcmc": {"label": "particle MCMC", "color": COLOURS[0], "marker": "o", "markersize": 7, "fillstyle": "none"},
    "gibbs": {"label": "MCMC within Gibbs", "color": COLOURS[1], "marker": "x", "markersize": 5},
    "ekf": {"label": "extended Kalman filter", "color": COLOURS[2], "marker": "^", "markersize": 4},
    "bound": {"label": "Cramér-Rao bound", "color": TRUTH_COLOUR, "linestyle": "--"},
    "own bound": {"label": "the paper's (13)", "color": COLOURS[0], "linestyle": ":"},
}
_TRUE_CHANNELS: dict[str, Any] = {"label": "true channels", "color": TRUTH_COLOUR, "linewidth": 0.9, "alpha": 0.6}
_RELAY_LINES: tuple[Any, ...] = ("-", "--", ":", "-.")


def channels(figure: Figure, data: pd.DataFrame, settings: Settings) -> None:
    _errors(figure, data, {"h": "h, source to relay", "g": "g, relay to destination", "cascade": "cascade h g"})
    figure.axes[0].set_ylabel("mean squared error (channel power 1)")


def coefficients(figure: Figure, data: pd.DataFrame, settings: Settings) -> None:
    _errors(
        figure,
        data,
        {"alpha": r"$\alpha$, first hop", "beta": r"$\beta$, second hop", "product": r"product $\alpha \beta$"},
    )
    figure.axes[0].set_ylabel("mean squared error")


def error_rates(figure: Figure, data: pd.DataFrame, settings: Settings) -> None:
    titles = {"coherent": "2 pilots, then data", "differential": "the same, coded differentially"}
    lines = dict(zip(settings.relays, cycle(_RELAY_LINES)))
    styles = {method: _STYLES[method] for method in METHODS} | {"true channels": _TRUE_CHANNELS}
    for axes, rows in _panels(figure, data, titles | {"alongside": "data alongside pilots"}):
        for (method, relays), curve in rows[rows.method.isin(styles)].groupby(["method", "relays"]):
            _curve(axes, curve, bars=False, linestyle=lines[relays], **styles[method])
    figure.axes[0].set_ylabel("bit error rate")
    keys = [Line2D([], [], linestyle="" if name in METHODS else "-", **style) for name, style in styles.items()]
    for size, line in lines.items():
        keys.append(Line2D([], [], color=COLOURS[0], linestyle=line, label=counted(size, "relay")))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), columnspacing=0.9, handletextpad=0.4)


def _errors(figure: Figure, data: pd.DataFrame, titles: dict[str, str]) -> None:
    for axes, rows in _panels(figure, data, titles):
        for method, style in _STYLES.items():
            _curve(axes, rows[rows.method == method], bars=method in METHODS, **style)
    keys = [Line2D([], [], **style) for method, style in _STYLES.items() if (data.method == method).any()]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))


def _panels(figure: Figure, data: pd.DataFrame, titles: dict[str, str]) -> list[tuple[Axes, pd.DataFrame]]:
    panels = figure.subplots(1, len(titles), sharey=True)
    for axes, title in zip(panels, titles.values(), strict=True):
        axes.set(title=title, xlabel="SNR of each hop (dB)", yscale="log")
    return [(axes, data[data.quantity == quantity]) for axes, quantity in zip(panels, titles, strict=True)]


def _curve(axes: Axes, rows: pd.DataFrame, *, bars: bool, **style: Any) -> None:
    values = rows.groupby("snr_db").value
    means = values.mean().where(lambda mean: mean > 0)
    axes.plot(means.index, means, **style)
    if bars and rows.repeat.nunique() > 1:
        axes.errorbar(means.index, means, values.sem(), fmt="none", color=style["color"], linewidth=0.8)
