"""One layer of the network: a matrix product, its offsets and its floor, in a single pass.

BLAS would need further passes, and rounds differently for different shapes. Here each value is summed in one fixed
order, so a row does not depend on how the trace was cut up.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from wifiest._support.compiled import kernel

Matrix = NDArray[np.float32]
Sizes = NDArray[np.int64]  # the number of queues in each row

_LINES, _COLUMNS = 6, 16  # of a tile, whose sums fill 12 of the 16 vector registers that most processors have


def dense(inputs: Matrix, matrix: Matrix, offsets: Matrix, owners: Sizes | None = None, *, floor: float) -> Matrix:
    """max(inputs @ matrix + offsets, floor). With `owners`, each line takes that line of the offsets."""
    (depth, width), lines = matrix.shape, len(inputs)
    if inputs.shape[1] != depth or offsets.shape[-1] != width:
        raise ValueError(f"Cannot apply a {depth} by {width} layer to {inputs.shape} with offsets {offsets.shape}.")
    matrix, offsets = _widened(matrix), _widened(np.atleast_2d(offsets))
    out = np.empty((lines, matrix.shape[1]), np.float32)
    owners = np.zeros(lines, np.int64) if owners is None else owners
    _fill(np.ascontiguousarray(inputs, np.float32), matrix, offsets, owners, np.float32(floor), out)
    return np.ascontiguousarray(out[:, :width])


def _widened(matrix: Matrix) -> Matrix:
    if spare := -matrix.shape[1] % _COLUMNS:
        matrix = np.hstack([matrix, np.zeros((len(matrix), spare), np.float32)])
    return np.ascontiguousarray(matrix, np.float32)


@kernel
def _fill(inputs: Matrix, matrix: Matrix, offsets: Matrix, owners: Sizes, floor: np.float32, out: Matrix) -> None:
    for line in range(0, len(out), _LINES):
        for column in range(0, out.shape[1], _COLUMNS):
            _fill_tile(inputs, matrix, offsets, owners, out, floor, line, column)


def _emit_tile(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """In LLVM's own terms, since the compiler does not find vector instructions for sums that run side by side."""
    *arrays, floor, first, column = arguments
    inputs, matrix, offsets, owners, out = (
        context.make_array(kind)(context, builder, array) for kind, array in zip(signature.args, arrays, strict=False)
    )
    vector = ir.VectorType(ir.FloatType(), _COLUMNS)
    fused = builder.module.declare_intrinsic(f"llvm.fmuladd.v{_COLUMNS}f32", (), ir.FunctionType(vector, [vector] * 3))

    def place(array: Any, line: Any, column: Any) -> Any:
        return builder.gep(array.data, [builder.add(builder.mul(line, builder.extract_value(array.shape, 1)), column)])

    def stretch(array: Any, line: Any, column: Any) -> Any:
        return builder.bitcast(place(array, line, column), vector.as_pointer())

    def spread(value: Any) -> Any:
        alone = builder.insert_element(vector(None), value, cgutils.int32_t(0))
        return builder.shuffle_vector(alone, alone, ir.VectorType(cgutils.int32_t, _COLUMNS)(None))

    # Past the end, the last line is worked out again.
    last = builder.sub(builder.extract_value(out.shape, 0), first.type(1))
    lines = [builder.add(first, first.type(step)) for step in range(_LINES)]
    lines = [builder.select(builder.icmp_signed("<", line, last), line, last) for line in lines]
    starts = [stretch(offsets, builder.load(builder.gep(owners.data, [line])), column) for line in lines]
    sums = [cgutils.alloca_once_value(builder, builder.load(offset, align=4)) for offset in starts]
    with cgutils.for_range(builder, builder.extract_value(matrix.shape, 0)) as loop:
        weights = builder.load(stretch(matrix, loop.index, column), align=4)
        for line, total in zip(lines, sums, strict=True):
            value = spread(builder.load(place(inputs, line, loop.index)))
            builder.store(builder.call(fused, [value, weights, builder.load(total)]), total)
    for line, total in zip(lines, sums, strict=True):
        value, least = builder.load(total), spread(floor)
        kept = builder.select(builder.fcmp_ordered("<", value, least), least, value)
        builder.store(kept, stretch(out, line, column), align=4)


def _define_tile(
    _: Any, inputs: Any, matrix: Any, offsets: Any, owners: Any, out: Any, floor: Any, line: Any, column: Any
) -> Any:
    return numba.void(inputs, matrix, offsets, owners, out, floor, line, column), _emit_tile


_fill_tile: Any = intrinsic(_define_tile)
