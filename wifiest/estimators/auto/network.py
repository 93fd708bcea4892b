"""The learned map from evidence to counts: a small network that treats all queues alike. See docs/auto.md."""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wifiest._support.compiled import kernel

Matrix = NDArray[np.float32]
Sizes = NDArray[np.int64]  # the number of queues in each row
Weights = dict[str, Matrix]  # a layer's matrix under its name, and its offsets under the name with "+"

COUNTS = 5  # the stations, and then each access category
BELOW, ABOVE = COUNTS, COUNTS + 1  # the crowd's last outputs: the reach of the interval
WEIGHTS_FILE = "weights.npz"

_LARGEST_EXPONENT = 80.0  # keeps every value finite
_LINES = 32  # in each matrix product: too few for BLAS to start threads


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


def evaluate(
    weights: Weights, channel: Matrix, queues: Matrix, devices: Sizes, sizes: Sizes, proven: Matrix | None = None
) -> Layers:
    """A row's queues are grouped by device, and `devices` has a number for the device of each.

    `proven` has the chance of each queue for which it is known, and is negative for the others.
    """

    def linear(name: str, inputs: Matrix) -> Matrix:
        return _product(inputs, weights[name]) + weights[name + "+"]

    def with_row(name: str, inputs: Matrix, of_row: Matrix) -> Matrix:
        out = _product(inputs, weights[name])
        _add_and_rectify(out, linear("to_" + name, of_row), sizes)
        return out

    own = np.maximum(linear("channel", channel), 0)
    first = with_row("first", queues, own)
    pooled = np.hstack([own, row_sums(first, sizes) / np.maximum(sizes, 1).astype(np.float32)[:, None]])
    context = np.maximum(linear("context", pooled), 0)
    second = with_row("second", first, context)
    chances: Matrix = np.reciprocal(1 + _exp(-linear("chances", second)))
    if proven is not None and (known := proven >= 0).any():
        chances[known] = np.minimum(chances[known] * (proven[known] / chances[known, 0])[:, None], 1)
    shares = np.empty_like(chances)
    _share_out(chances, devices, sizes, shares)
    heard, variance = row_sums(shares, sizes), row_sums(shares[:, :1] * (1 - shares[:, :1]), sizes)
    summary = np.hstack([context, np.log1p(heard[:, :1]), np.log1p(variance)])
    crowd = np.maximum(linear("crowd", summary), 0)
    extras = np.log1p(_exp(linear("extras", crowd)))
    return Layers(own, first, pooled, context, second, chances, shares, heard, summary, crowd, extras)


@cache
def trained_weights(*, smooth: bool) -> Weights:
    prefix = "hindsight/" if smooth else "online/"
    with files(__package__).joinpath(WEIGHTS_FILE).open("rb") as stream, np.load(stream) as stored:
        return {key.removeprefix(prefix): stored[key].astype(np.float32) for key in stored if key.startswith(prefix)}


def _exp(values: Matrix) -> Matrix:
    return np.exp(np.clip(values, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))


def _product(inputs: Matrix, matrix: Matrix) -> Matrix:
    """BLAS rounds differently for different shapes, and a row must not depend on how the trace was cut up."""
    (depth, width), whole = matrix.shape, len(inputs) // _LINES * _LINES
    out, rest = np.empty((whole + _LINES, width), np.float32), np.zeros((_LINES, depth), np.float32)
    rest[: len(inputs) - whole] = inputs[whole:]
    np.matmul(inputs[:whole].reshape(-1, _LINES, depth), matrix, out=out[:whole].reshape(-1, _LINES, width))
    np.matmul(rest, matrix, out=out[whole:])
    return out[: len(inputs)]


def row_sums(values: Matrix, sizes: Sizes) -> Matrix:
    out = np.zeros((len(sizes), values.shape[1]), np.float32)
    _add_up(values, sizes, out)
    return out


@kernel
def _add_and_rectify(values: Matrix, of_rows: Matrix, sizes: Sizes) -> None:
    line = 0
    for row in range(len(sizes)):
        for _ in range(sizes[row]):
            for k in range(values.shape[1]):
                values[line, k] = max(values[line, k] + of_rows[row, k], np.float32(0))
            line += 1


@kernel
def _share_out(chances: Matrix, devices: Sizes, sizes: Sizes, shares: Matrix) -> None:
    """A queue adds its chance, times the chance that no earlier queue of its device has counted already."""
    start = 0
    for size in sizes:
        for k in range(COUNTS):
            uncounted = 1.0
            for line in range(start, start + size):
                uncounted = uncounted if line > start and devices[line] == devices[line - 1] else 1.0
                shares[line, k] = uncounted * chances[line, k]
                uncounted -= shares[line, k]
        start += size


@kernel
def _add_up(values: Matrix, sizes: Sizes, out: Matrix) -> None:
    line = 0
    for row in range(len(sizes)):
        for _ in range(sizes[row]):
            for k in range(values.shape[1]):
                out[row, k] += values[line, k]
            line += 1
