"""The compiled recursions of a chain whose transition matrix is given."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from wifiest._support.compiled import compiler, helper

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Width = tuple[int, ...]

# No kernel allocates, so none needs reference counts, which would cost more than a step of a small chain.
# Sums may be reordered, which vectorises them; infinities and NaN keep their meaning.
_REORDERED = {"reassoc", "contract"}
vectorised = compiler(fastmath=_REORDERED, _nrt=False)
# The next two are for what only kernels call.
subroutine = helper(fastmath=_REORDERED)
inline_subroutine = helper(fastmath=_REORDERED, forceinline=True)

MAX_STATES = 1024
NEGLIGIBLE = 1e-300  # a probability whose reciprocal is still finite
_RESCALE_BELOW = 1e-30
_NORMALISE_BELOW = 1e-10
_FEW_STATES = 8


def _define_stack_vector(_: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        with builder.goto_entry_block():
            return builder.alloca(ir.DoubleType(), MAX_STATES)

    return types.CPointer(types.float64)(), generate


# Gives a pointer to room for one vector. Unlike an argument it overlaps nothing, so a short one can live in registers.
_stack_vector: Any = intrinsic(_define_stack_vector)


def width_of(table: Floats) -> Width:
    """A tuple's length is known when a kernel is compiled, so this one unrolls the loops over a few states.

    It is empty, and the kernels general, unless the table is long enough to repay the compilation.
    """
    steps, states = table.shape
    return (0,) * states if states <= _FEW_STATES and steps >= 20_000 else ()


@vectorised
def subtract_peaks(width: Width, table: Floats, shifted: Floats, peaks: Floats) -> int:
    """Take from each row its maximum; a row of NaN becomes zeros. Returns the first invalid row, or -1."""
    steps, states = len(table), len(width) or table.shape[1]
    for t in range(steps):
        peak, missing = -np.inf, 0
        for j in range(states):
            missing += math.isnan(table[t, j])
            peak = max(peak, table[t, j])
        if missing == states:
            peaks[t] = 0.0
            for j in range(states):
                shifted[t, j] = 0.0
        elif missing or peak == np.inf:
            return t
        else:
            peaks[t] = peak = peak if peak > -np.inf else 0.0
            for j in range(states):
                shifted[t, j] = table[t, j] - peak
    return -1


@inline_subroutine
def multiply(states: int, weights: Floats, matrix: Floats, cutoff: float, out: Floats) -> None:
    """out = weights @ matrix, four rows at a time. Rows that weigh `cutoff` or less give only their diagonal."""
    if states <= _FEW_STATES:
        for j in range(states):
            total = weights[0] * matrix[0, j]
            for i in range(1, states):
                total += weights[i] * matrix[i, j]
            out[j] = total
        return
    for j in range(states):
        out[j] = 0.0
    for group in range(states // 4):
        i = 4 * group
        a, b, c, d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        if a + b + c + d > cutoff:
            for j in range(states):
                out[j] += (a * matrix[i, j] + b * matrix[i + 1, j]) + (c * matrix[i + 2, j] + d * matrix[i + 3, j])
        else:
            for j in range(i, i + 4):
                out[j] += weights[j] * matrix[j, j]
    for i in range(states - states % 4, states):
        a = weights[i]
        for j in range(states):
            out[j] += a * matrix[i, j]


@inline_subroutine
def dot(states: int, left: Floats, right: Floats) -> float:
    total = 0.0
    for j in range(states):
        total += left[j] * right[j]
    return total


@inline_subroutine
def _rescale(states: int, predicted: Floats, log_likelihoods: Floats, likelihoods: Floats) -> float:
    """Scale the likelihoods to the best state that can be reached, and return the logarithm of the scale."""
    peak = -np.inf
    for j in range(states):
        if predicted[j] > NEGLIGIBLE:
            peak = max(peak, log_likelihoods[j])
    for j in range(states):
        possible = predicted[j] > NEGLIGIBLE and peak > -np.inf
        likelihoods[j] = math.exp(log_likelihoods[j] - peak) if possible else 0.0
    return peak


@inline_subroutine
def weigh(states: int, predicted: Floats, log_likelihoods: Floats, likelihoods: Floats, peaks: Floats, t: int) -> float:
    """The evidence for row t over exp(peaks[t]), or 0 if the row is impossible. Rescales rather than underflow."""
    evidence = dot(states, predicted, likelihoods[t])
    if evidence < _RESCALE_BELOW:
        peaks[t] = _rescale(states, predicted, log_likelihoods[t], likelihoods[t])
        evidence = dot(states, predicted, likelihoods[t])
    return evidence


@vectorised
def forward(
    width: Width,
    initial: Floats,
    transitions: Floats,
    log_likelihoods: Floats,
    likelihoods: Floats,
    peaks: Floats,
    cutoff: float,
    predicted: Floats,
) -> tuple[float, int]:
    """Turn `likelihoods` into filtered probabilities, and fill `predicted`, which has a row for each step or one.

    Returns the log-likelihood and the first impossible row, or -1.
    """
    steps, states = len(likelihoods), len(width) or len(initial)
    alpha, prediction = _stack_vector(), _stack_vector()
    stride = 1 if len(predicted) == steps else 0
    # `alpha` sums to `mass` and is normalised only when it gets small, so no step waits for a division or a logarithm.
    log_likelihood, mass, scale = 0.0, 1.0, 1.0
    for t in range(steps):
        if t:
            multiply(states, alpha, transitions, cutoff * mass, prediction)
        else:
            for j in range(states):
                prediction[j] = initial[j]
        mass = weigh(states, prediction, log_likelihoods, likelihoods, peaks, t)
        if mass == 0.0:
            return -np.inf, t
        earlier_scale, scale = scale, 1.0 / mass
        for j in range(states):
            alpha[j] = weight = prediction[j] * likelihoods[t, j]
            likelihoods[t, j] = weight * scale
            predicted[t * stride, j] = prediction[j] * earlier_scale
        log_likelihood += peaks[t]
        if mass < _NORMALISE_BELOW:
            log_likelihood += math.log(mass)
            mass = scale = 1.0
            for j in range(states):
                alpha[j] = likelihoods[t, j]
    return log_likelihood + math.log(mass), -1


@vectorised
def backward(width: Width, transposed: Floats, filtered: Floats, smoothed: Floats, pairs: Floats) -> None:
    """Turn `smoothed` from predictions into posteriors. `pairs`, unless empty, gains the counts over transitions."""
    steps, states = len(filtered), len(width) or len(transposed)
    ratio, beta = _stack_vector(), _stack_vector()
    for j in range(states):
        beta[j] = 1.0
    for t in range(steps - 1, -1, -1):
        for j in range(states):
            reciprocal = min(1.0 / smoothed[t, j], 1.0 / NEGLIGIBLE)
            smoothed[t, j] = posterior = filtered[t, j] * beta[j]
            ratio[j] = posterior * reciprocal
        if t:
            multiply(states, ratio, transposed, 0.0, beta)
            for i in range(states if len(pairs) else 0):
                weight = filtered[t - 1, i]
                for j in range(states):
                    pairs[i, j] += weight * ratio[j]


@vectorised
def smooth_sequences(
    lengths: Integers,
    initial: Floats,
    transitions: Floats,
    transposed: Floats,
    log_likelihoods: Floats,
    likelihoods: Floats,
    peaks: Floats,
    smoothed: Floats,
    pairs: Floats,
) -> tuple[float, int]:
    """`forward` and `backward` on each of several sequences that lie end to end."""
    total, start = 0.0, 0
    for length in lengths:
        end = start + length
        filtered, posterior = likelihoods[start:end], smoothed[start:end]
        log_likelihood, impossible = forward(
            (), initial, transitions, log_likelihoods[start:end], filtered, peaks[start:end], 0.0, posterior
        )
        if impossible >= 0:
            return log_likelihood, start + impossible
        backward((), transposed, filtered, posterior, pairs)
        total, start = total + log_likelihood, end
    return total, -1


@vectorised
def best_path(
    scores: Floats,
    log_transitions: Floats,
    log_likelihoods: Floats,
    best: Floats,
    origins: NDArray[np.int16],
    path: Integers,
) -> tuple[float, int]:
    """Viterbi's recursion from the log initial `scores`. Returns the path's score and the first impossible row."""
    steps, states = log_likelihoods.shape
    total = 0.0
    for t in range(steps):
        for j in range(states):
            best[j] = -np.inf if t else scores[j]
        for i in range(states if t else 0):
            for j in range(states):
                score = scores[i] + log_transitions[i, j]
                if score > best[j]:
                    best[j], origins[t, j] = score, i
        peak = -np.inf
        for j in range(states):
            best[j] += 0.0 if math.isnan(log_likelihoods[t, j]) else log_likelihoods[t, j]
            if best[j] > peak:
                peak, path[t] = best[j], j
        if peak == -np.inf:
            return peak, t
        total += peak
        for j in range(states):
            scores[j] = best[j] - peak
    for t in range(steps - 1, 0, -1):
        path[t - 1] = origins[t, path[t]]
    return total, -1


@inline_subroutine
def draw(weights: Floats, point: float) -> int:
    """The index at which the running sum of `weights` passes `point`; never one of zero weight."""
    chosen = 0
    for j in range(len(weights)):
        if weights[j] > 0.0:
            chosen = j
            point -= weights[j]
            if point < 0.0:
                break
    return chosen


@vectorised
def sample_backward(
    transposed: Floats, filtered: Floats, uniforms: Floats, weights: Floats, path: Integers, posterior: Floats
) -> None:
    """Draw a path from its posterior. `posterior`, unless empty, gains the distribution of each draw."""
    steps, states = filtered.shape
    for t in range(steps - 1, -1, -1):
        later = path[t + 1] if t + 1 < steps else 0
        total = 0.0
        for i in range(states):
            weights[i] = filtered[t, i] * (transposed[later, i] if t + 1 < steps else 1.0)
            total += weights[i]
        if len(posterior):
            for i in range(states):
                posterior[t, i] += weights[i] / total
        point = uniforms[t] * total - weights[later]  # most steps stay, so that is tried first
        weights[later] = 0.0
        path[t] = later if point < 0.0 else draw(weights, point)


@vectorised
def walk(initial: Floats, transitions: Floats, uniforms: Floats, path: Integers) -> None:
    for t in range(len(path)):
        path[t] = draw(transitions[path[t - 1]] if t else initial, uniforms[t])
