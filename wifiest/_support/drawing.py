"""The one style of every plot. Figures are made without pyplot, so no window or global state is involved."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from wifiest._support.output import PathLike, binary_output, check_picture_name

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F7F7F", "#B8A900")
TRUTH_COLOUR = "#222222"

_DPI = 130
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
}


class _Picture(Figure):
    def _repr_png_(self) -> bytes:
        """For a notebook, which by itself shows only the figures of pyplot."""
        with matplotlib.rc_context(_STYLE):
            self.savefig(picture := io.BytesIO(), format="png", dpi=_DPI)
        return picture.getvalue()


@contextmanager
def styled_figure(width: float = 8.0, height: float = 4.2) -> Iterator[Figure]:
    """Yield an empty figure, sized in inches; what is drawn inside the block takes the house style."""
    with matplotlib.rc_context(_STYLE):
        yield _Picture(figsize=(width, height), layout="constrained")


def save_figure(figure: Figure, path: PathLike) -> None:
    check_picture_name(path)
    with matplotlib.rc_context(_STYLE), binary_output(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=_DPI)
