"""The learned map from evidence to counts: a small network that treats all queues alike. See docs/auto.md."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from wifiest._support.compiled import kernel
from wifiest._support.records import NONE

Matrix = NDArray[np.float32]
Sizes = NDArray[np.int64]  # the number of queues in each row
Weights = dict[str, Matrix]  # a layer's matrix under its name, and its offsets under the name with "+"

COUNTS = 5  # the stations, and then each access category
BELOW, ABOVE = COUNTS, COUNTS + 1  # the crowd's last outputs: the reach of the interval

_LARGEST_EXPONENT = 80.0  # keeps every value finite
_BLAS, _BLAS_LOCK = ThreadpoolController(), threading.Lock()


class Layers(NamedTuple):
    """The network's values, with a line for each row or for each queue. Training needs them all."""

    channel: Matrix  # rows
    first: Matrix  # queues
    pooled: Matrix  # rows: `channel` beside the mean of `first`
    context: Matrix  # rows
    second: Matrix  # queues
    chances: Matrix  # queues: that a frame waits in it, and that one of each category does
    shares: Matrix  # queues: what each adds to the COUNTS, in which a device counts only once
    heard: Matrix  # rows: their sums
    summary: Matrix  # rows: `context` beside the logarithms of the sum and its variance
    crowd: Matrix  # rows
    extras: Matrix  # rows: the COUNTS of queues that have not been heard, BELOW and ABOVE


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """More threads would spin between these small products, on the cores that read the trace."""
    with _BLAS_LOCK, _BLAS.limit(limits=1, user_api="blas"):  # the limit is the process's, so callers take turns
        yield


@_one_blas_thread()
def evaluate(
    weights: Weights, channel: Matrix, queues: Matrix, devices: Sizes, sizes: Sizes, proven: Matrix | None = None
) -> Layers:
    """A row's queues are grouped by device, and `devices` has a number for the device of each.

    `proven` has the chance of each queue for which it is known, and is negative for the others.
    """
    owners = np.repeat(np.arange(len(sizes)), sizes)

    def layer(name: str, inputs: Matrix, floor: float = 0) -> Matrix:
        return _dense(inputs, weights[name], weights[name + "+"], floor)

    def with_row(name: str, inputs: Matrix, of_row: Matrix) -> Matrix:
        return _dense(inputs, weights[name], layer("to_" + name, of_row, -np.inf).take(owners, axis=0), 0)

    own = layer("channel", channel)
    first = with_row("first", queues, own)
    pooled = np.hstack([own, row_sums(first, sizes) / np.maximum(sizes, 1).astype(np.float32)[:, None]])
    context = layer("context", pooled)
    second = with_row("second", first, context)
    chances: Matrix = np.reciprocal(1 + np.exp(-layer("chances", second, -_LARGEST_EXPONENT)))
    shares = np.empty_like(chances)
    proven = np.full(len(chances), NONE, np.float32) if proven is None else np.ascontiguousarray(proven)
    _share_out(chances, proven, devices, owners, shares)
    heard, variance = row_sums(shares, sizes), row_sums(shares[:, :1] * (1 - shares[:, :1]), sizes)
    summary = np.hstack([context, np.log1p(heard[:, :1]), np.log1p(variance)])
    crowd = layer("crowd", summary)
    extras = np.log1p(np.exp(np.minimum(layer("extras", crowd, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)))
    return Layers(own, first, pooled, context, second, chances, shares, heard, summary, crowd, extras)


def without_categories(weights: Weights) -> Weights:
    """The same network, whose `chances`, `shares` and `heard` have only the first of the COUNTS."""
    return weights | {name: weights[name][..., :1] for name in ("chances", "chances+")}


def _dense(inputs: Matrix, matrix: Matrix, offsets: Matrix, floor: float) -> Matrix:
    out = inputs @ matrix
    out += offsets
    return np.maximum(out, np.float32(floor), out=out)


def row_sums(values: Matrix, sizes: Sizes) -> Matrix:
    out = np.zeros((len(sizes), values.shape[1]), np.float32)
    _add_up(values, sizes, out)
    return out


@kernel
def _share_out(chances: Matrix, proven: Matrix, devices: Sizes, owners: Sizes, shares: Matrix) -> None:
    """What is proven scales a queue's chances. It adds them, unless an earlier queue of its device has counted."""
    first = 0  # of the device's queues
    for line in range(len(chances)):
        if owners[line] != owners[first] or devices[line] != devices[first]:
            first = line
        scale = proven[line] / chances[line, 0] if proven[line] >= 0 else np.float32(1)
        for k in range(chances.shape[1]):
            chances[line, k] = min(chances[line, k] * scale, np.float32(1))
            uncounted = 1.0
            for earlier in range(first, line):
                uncounted -= shares[earlier, k]
            shares[line, k] = uncounted * chances[line, k]


@kernel
def _add_up(values: Matrix, sizes: Sizes, out: Matrix) -> None:
    line = 0
    for row in range(len(sizes)):
        for _ in range(sizes[row]):
            for k in range(values.shape[1]):
                out[row, k] += values[line, k]
            line += 1
