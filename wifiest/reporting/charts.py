"""Charts as SVG paths that stretch with the page, under labels that stay ordinary text at any width."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from wifiest._support.times import CALENDAR_TIME, clock_text, local_time
from wifiest.analysis.bins import Floats

WIDTH, HEIGHT = 4000, 1000  # of the drawing's own units
_MOST_TICKS, _DAY = 6, 86_400
_TIME_STEPS = (0.001, 0.01, 0.05, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 900, 1800, 3600, 10_800, 21_600, 43_200)  # s


@dataclass(frozen=True)
class Tick:
    percent: float
    text: str


@dataclass(frozen=True)
class Layer:
    style: str  # a class of the page's style sheet
    label: str
    path: str


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    ticks: list[Tick]
    layers: list[Layer]
    axis: "TimeAxis"


class TimeAxis:
    """Its labels are the times that the text has too, and that --start and --end take."""

    def __init__(self, start: float, end: float) -> None:
        self.start, self.end = start, max(end, start + 1e-3)
        self._is_local = start >= CALENDAR_TIME
        self.label = f"{local_time(start):Time (%Z), from %Y-%m-%d}" if self._is_local else "Time (s)"
        self.decimals = 0 if self._is_local and end - start > _MOST_TICKS else 2

    def text(self, time: float) -> str:
        return clock_text(max(time, 0), self.decimals) + ("" if self._is_local else " s")

    @property
    def ticks(self) -> list[Tick]:
        low, span = max(self.start, 0), self.end - self.start
        if not self._is_local:
            return _ticks(low, self.end, MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10]), "{:.10g}")
        step = next(
            (step for step in _TIME_STEPS if span / step <= _MOST_TICKS), _DAY * (1 + span // _DAY // _MOST_TICKS)
        )
        zone = (local_time(low).utcoffset() or timedelta()).total_seconds()
        times = np.arange(np.ceil((low + zone) / step), np.floor((self.end + zone) / step) + 1) * step - zone
        texts = [clock_text(time).removesuffix(":00") if step >= 60 else clock_text(time) for time in times]
        return [Tick(round(100 * (time - low) / span, 2), text) for time, text in zip(times, texts, strict=True)]

    def place(self, times: ArrayLike) -> list[int]:
        return _scaled((np.asarray(times) - self.start) / (self.end - self.start), WIDTH)

    def steps(self, edges: Floats, values: Floats, top: float) -> str:
        """A line at each value from one edge to the next, with a gap for NaN."""
        return "".join(_steps(self.place(edges[a : b + 1]), _heights(values[a:b], top), "M") for a, b in _known(values))

    def band(self, edges: Floats, low: Floats, high: Floats, top: float) -> str:
        outlines = []
        for a, b in _known(low + high):
            places = self.place(edges[a : b + 1])
            back = _steps(places[::-1], _heights(low[a:b], top)[::-1], "L")
            outlines.append(f"{_steps(places, _heights(high[a:b], top), 'M')}{back}Z")
        return "".join(outlines)

    def bars(self, edges: Floats, filled: np.ndarray) -> str:
        """Full-height bars, at least wide enough to be seen."""
        places = self.place(edges)
        return "".join(
            f"M{min(places[a], WIDTH - 8)} 0h{max(places[b] - places[a], 8)}v{HEIGHT}H{min(places[a], WIDTH - 8)}Z"
            for a, b in _known(np.where(filled, 0, np.nan))
        )


def count_ticks(top: float) -> list[Tick]:
    return _ticks(0, top, MaxNLocator(8, steps=[1, 2, 5, 10], integer=True), "{:g}")


def share_ticks(top: float) -> list[Tick]:
    return _ticks(0, 100 * top, MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]), "{:g}%")


def _ticks(low: float, high: float, locator: MaxNLocator, style: str) -> list[Tick]:
    ticks = [
        Tick(100 * (value - low) / (high - low), style.format(value + 0.0)) for value in locator.tick_values(low, high)
    ]
    return [Tick(round(min(max(t.percent, 0), 100), 2), t.text) for t in ticks if -0.5 <= t.percent <= 100.5]


def _scaled(shares: Floats, size: int) -> list[int]:
    return np.round(np.clip(shares, 0, 1) * size).astype(int).tolist()


def _heights(values: Floats, top: float) -> list[int]:
    return _scaled(1 - values / top, HEIGHT)


def _known(values: Floats) -> list[list[int]]:
    """The start and stop of each stretch without NaN."""
    return np.flatnonzero(np.diff(~np.isnan(values), prepend=False, append=False)).reshape(-1, 2).tolist()


def _steps(places: list[int], heights: list[int], opening: str) -> str:
    moves = (f"H{x}V{y}" for x, y, before in zip(places[1:], heights[1:], heights, strict=False) if y != before)
    return f"{opening}{places[0]} {heights[0]}{''.join(moves)}H{places[-1]}"
