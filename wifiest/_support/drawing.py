"""The one style of every plot. Figures are made without pyplot, so no window or global state is involved."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from wifiest._support.errors import SettingError
from wifiest._support.output import PathLike, binary_output, check_picture_name

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F7F7F", "#B8A900")
TRUTH_COLOUR = "#222222"

_STYLE: Any = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "font.size": 10,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "savefig.dpi": 130,
    "pdf.fonttype": 42,  # IEEE and ACM reject the Type 3 fonts that are matplotlib's default
    "ps.fonttype": 42,
}


def _style() -> Any:
    """The house style, for whatever the user has left at matplotlib's default."""
    given, usual = matplotlib.rcParams, matplotlib.rcParamsDefault
    return matplotlib.rc_context({name: value for name, value in _STYLE.items() if given[name] == usual[name]})


class _Picture(Figure):
    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with _style():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """For a notebook, which by itself shows only the figures of pyplot."""
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


@contextmanager
def styled_figure(width: float = 8.0, height: float = 4.2) -> Iterator[Figure]:
    """Yield an empty figure, sized in inches; what is drawn inside the block takes the house style."""
    with _style():
        yield _Picture(figsize=(width, height), layout="constrained")


@contextmanager
def axes_to_draw_in(axes: Axes | None, width: float, height: float) -> Iterator[Axes]:
    """The user's, or else those of a new figure. Its size is the user's too, if that is not matplotlib's default."""
    if axes is not None:
        if not isinstance(axes, Axes):
            raise SettingError(f"ax must be matplotlib axes, not {type(axes).__name__}.")
        yield axes
        return
    size = matplotlib.rcParams["figure.figsize"]
    with styled_figure(*(size if size != matplotlib.rcParamsDefault["figure.figsize"] else (width, height))) as figure:
        yield figure.subplots()


def cycle_colour(number: int) -> Any:
    """Fixed now, whereas "C0" would follow the style at the time of saving."""
    return to_rgba(f"C{number}")


def save_figure(figure: Any, path: PathLike) -> None:
    check_picture_name(path)
    with _style(), binary_output(path) as file:
        figure.figure.savefig(file, format=Path(path).suffix[1:].lower())
