"""The learned map from evidence to counts: a small network that treats all queues alike. See docs/auto.md."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from wifiest._support.compiled import kernel
from wifiest._support.records import Records

Matrix = NDArray[np.float32]
Sizes = NDArray[np.int64]  # the number of queues in each row
Places = NDArray[np.int64]
Weights = dict[str, Matrix]  # a layer's matrix under its name, and its offsets under the name with "+"

COUNTS = 5  # the stations, and then each access category
BELOW, ABOVE = COUNTS, COUNTS + 1  # the crowd's last outputs: the reach of the interval

_LARGEST_EXPONENT = 40.0  # keeps every value and its square finite
_NEARLY_SURE = 1 - 1e-7  # the last number below 1 in single precision
_FEW_QUEUES = 0.25  # queues whose limits add up to less hardly bear on the others
_BLAS, _BLAS_LOCK = ThreadpoolController(), threading.Lock()


class Layout(NamedTuple):
    """Where each queue belongs, and what the rules say of it."""

    rows: Places
    devices: Places  # each device is numbered anew in each row
    device_rows: Places  # for each of those numbers
    limits: Matrix  # its largest chance, of which the network gives a share
    ceilings: Matrix  # at which that chance is cut off
    proven: Matrix  # its chance, or negative if that is not known

    @classmethod
    def of(cls, entries: Records, sizes: Sizes) -> "Layout":
        """`entries` are grouped by row, and then by device."""
        rows, addresses = np.repeat(np.arange(len(sizes)), sizes), entries["address"]
        is_first = np.ones(len(rows), bool)
        is_first[1:] = (addresses[1:] != addresses[:-1]) | (rows[1:] != rows[:-1])
        rules = (entries[name][:, None] for name in ("limit", "ceiling", "proven"))
        return cls(rows, np.cumsum(is_first) - 1, rows[is_first], *rules)


class Answer(NamedTuple):
    chances: Matrix  # for each queue: that a frame waits in it, and that one of each category does
    shares: Matrix  # for each device: what it adds to the COUNTS
    heard: Matrix  # for each row: their sums
    extras: Matrix  # for each row: the COUNTS of queues that have not been heard, BELOW and ABOVE


class Arithmetic(NamedTuple):
    """The steps that NumPy would take in several passes. Training passes a library's, which it can differentiate."""

    xp: Any  # the array module
    sums: Callable[..., Matrix]  # see `_sums`
    rectified: Callable[[Matrix, Matrix, Places | None, float], Matrix]  # max(values + offsets[rows], floor)


def _sums(values: Matrix, groups: Places, count: int, weights: Matrix | None = None) -> Matrix:
    """Of the lines in each of `count` groups."""
    out = np.zeros((count, values.shape[1]), np.float32)
    _add_up(np.ascontiguousarray(values), groups, weights, out)
    return out


def evaluate(
    weights: Weights, channel: Matrix, queues: Matrix, layout: Layout, arithmetic: Arithmetic | None = None
) -> Answer:
    xp, sums, rectified = arithmetic or (np, _sums, _rectified)

    def layer(name: str, inputs: Matrix, floor: float = 0.0) -> Matrix:
        return rectified(inputs @ weights[name], weights[name + "+"][None], None, floor)

    def with_row(name: str, inputs: Matrix, of_row: Matrix) -> Matrix:
        return rectified(inputs @ weights[name], layer("to_" + name, of_row, -np.inf), layout.rows, 0.0)

    rows, own = len(channel), layer("channel", channel)
    first = with_row("first", queues, own)
    mean = sums(first, layout.rows, rows, layout.limits) / (sums(layout.limits, layout.rows, rows) + _FEW_QUEUES)
    context = layer("context", xp.hstack([own, mean]))
    chances = 1 / (1 + xp.exp(-layer("chances", with_row("second", first, context), floor=-_LARGEST_EXPONENT)))
    allowed = xp.minimum(layout.limits, layout.ceilings / chances[:, :1])
    chances *= xp.where(layout.proven >= 0, layout.proven / chances[:, :1], allowed)
    chances = xp.minimum(chances, _NEARLY_SURE)
    shares = -xp.expm1(sums(xp.log1p(-chances), layout.devices, len(layout.device_rows)))
    heard = sums(shares, layout.device_rows, rows)
    variance = sums(shares[:, :1] * (1 - shares[:, :1]), layout.device_rows, rows)
    crowd = layer("crowd", xp.hstack([context, xp.log1p(heard[:, :1]), xp.log1p(variance)]))
    extras = xp.log1p(xp.exp(xp.minimum(layer("extras", crowd, floor=-_LARGEST_EXPONENT), _LARGEST_EXPONENT)))
    return Answer(chances, shares, heard, extras)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """More threads would spin between these small products, on the cores that read the trace."""
    with _BLAS_LOCK, _BLAS.limit(limits=1, user_api="blas"):  # the limit is the process's, so callers take turns
        yield


def without_categories(weights: Weights) -> Weights:
    """The same network, whose `chances`, `shares` and `heard` have only the first of the COUNTS."""
    return weights | {name: weights[name][..., :1] for name in ("chances", "chances+")}


@kernel
def _add_up(values: Matrix, groups: Places, weights: Matrix | None, out: Matrix) -> None:
    for line in range(len(groups)):
        total, weight = out[groups[line]], np.float32(1) if weights is None else weights[line, 0]
        for column in range(values.shape[1]):
            total[column] += weight * values[line, column]


def _rectified(values: Matrix, offsets: Matrix, rows: Places | None, floor: float) -> Matrix:
    _rectify(values, np.ascontiguousarray(offsets), rows, np.float32(floor))
    return values


@kernel
def _rectify(values: Matrix, offsets: Matrix, rows: Places | None, floor: np.float32) -> None:
    for line in range(len(values)):
        own, offset = values[line], offsets[0 if rows is None else rows[line]]
        for column in range(len(own)):
            value = own[column] + offset[column]
            own[column] = value if value > floor else floor
