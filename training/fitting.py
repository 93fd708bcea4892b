"""Fits the network of wifiest/estimators/auto/network.py."""

from collections.abc import Callable, Iterator

import jax
import jax.numpy as jnp
import numpy as np
import optax

from training.examples import FIXED_POINT, Examples
from training.loss import loss_of
from wifiest.estimators.auto.network import ABOVE, COUNTS, Arithmetic, Layout, Matrix, Weights, evaluate

_BATCH_ROWS, _BATCH_QUEUES = 256, 2560  # at most; every batch is filled up to both, so that one step is compiled
_RATE, _WARM_UP, _DECAY = 6e-3, 100, 0.03  # the largest step, the steps to reach it, and its weight decay
_NOISE = 0.07  # standard deviations, alike for all queues of a row, so that no scene is known by its exact values
_RARE = 2e-4  # of the examples; evidence further out than this counts as unfamiliar
_LEVEL_FLOOR = 0.1  # stations; a scene's errors count in proportion to its mean count, or to about this

JAX = Arithmetic(
    jnp,
    lambda values, groups, count, weights=1.0: jax.ops.segment_sum(values * weights, groups, count),
    lambda values, offsets, rows, floor: jnp.maximum(values + offsets[0 if rows is None else rows], floor),
)


def fit(
    examples: Examples, widths: tuple[int, int], steps: int, random: np.random.Generator, report: Callable[[str], None]
) -> Weights:
    """The network sees standardised evidence while it learns, and the scales are folded into its weights at the end."""
    scales = {"channel": _standardiser(examples.channel), "first": _standardiser(examples.queues)}
    weights = initial_weights(examples.channel.shape[1], examples.queues.shape[1], widths, random)
    rate = optax.join_schedules(
        [optax.linear_schedule(0, _RATE, _WARM_UP), optax.linear_schedule(_RATE, 0, steps - _WARM_UP)], [_WARM_UP]
    )
    # The evidence is full of near duplicates, along which plain Adam crawls.
    optimiser = optax.contrib.muon(rate, weight_decay=_DECAY, consistent_rms=0.2)

    def objective(
        weights: Weights, batch: Examples, layout: Layout, noise: list[Matrix]
    ) -> tuple[jax.Array, jax.Array]:
        channel = _standardised(batch.channel, *scales["channel"]) + noise[0]
        queues = _standardised(batch.queues, *scales["first"]) + noise[1][layout.rows]
        answer = evaluate(weights, channel, queues, layout, JAX)
        miss = abs(answer.heard[:, 0] + answer.extras[:, 0] - batch.total[:, 0])
        relative = batch.weight @ miss / (batch.weight @ (batch.level + _LEVEL_FLOOR))
        return batch.weight @ loss_of(answer, batch, layout), relative

    @jax.jit
    def improved(weights: Weights, state: optax.OptState, *batch: object) -> tuple[Weights, optax.OptState, jax.Array]:
        gradients, miss = jax.grad(objective, has_aux=True)(weights, *batch)
        updates, state = optimiser.update(gradients, state, weights)
        return optax.apply_updates(weights, updates), state, miss

    state, misses = optimiser.init(weights), []
    for step, (batch, layout) in zip(range(1, steps + 1), _batches(examples, random), strict=False):
        noise = [_NOISE * random.standard_normal((_BATCH_ROWS, len(scale[0])), np.float32) for scale in scales.values()]
        weights, state, miss = improved(weights, state, batch, layout, noise)
        misses.append(float(miss))
        if step % max(steps // 10, 1) == 0:
            report(f"step {step} of {steps}: rows are off by {np.mean(misses[-max(steps // 10, 1) :]):.2%}")
    weights = {name: np.array(value) for name, value in weights.items()}
    for name, offsets in (("channel", "channel+"), ("first", "to_first+")):
        centre, factor = scales[name]
        weights[offsets] -= (centre * factor) @ weights[name]
        weights[name] *= FIXED_POINT * factor[:, None]
    return weights | {"range": np.quantile(examples.channel[::7], [_RARE, 1 - _RARE], axis=0) / FIXED_POINT}


def _batches(examples: Examples, random: np.random.Generator) -> Iterator[tuple[Examples, Layout]]:
    """The queues that fill a batch up belong to its last row, which has no weight."""
    starts = np.cumsum(examples.sizes) - examples.sizes
    # Rows are drawn by the root of their weight, so that neither the draw nor the weighting is very uneven.
    roots = np.sqrt(examples.weight / (examples.level + _LEVEL_FLOOR))
    reach = np.cumsum(roots, dtype=float)
    while True:
        rows = np.searchsorted(reach, random.uniform(0, reach[-1], _BATCH_ROWS - 1))
        rows = rows[np.cumsum(examples.sizes[rows]) <= _BATCH_QUEUES]
        batch = examples.at(rows, starts)._replace(weight=roots[rows])
        batch = batch.filled_up(_BATCH_ROWS, _BATCH_QUEUES)
        layout = Layout.of(batch.entries, batch.sizes)
        spare = _BATCH_QUEUES - len(layout.device_rows)
        layout = layout._replace(
            device_rows=np.pad(layout.device_rows, (0, spare)), proven=np.full_like(layout.proven, -1)
        )
        yield batch._replace(entries=None), layout


def _standardiser(values: np.ndarray) -> tuple[Matrix, Matrix]:
    some = values[:: max(len(values) // 100_000, 1)].astype(float)
    return some.mean(axis=0).astype(np.float32), (1 / (some.std(axis=0) + 0.05 * FIXED_POINT)).astype(np.float32)


def _standardised(values: jax.Array, centre: Matrix, factor: Matrix) -> jax.Array:
    return (values - centre) * factor


def initial_weights(channel: int, queue: int, widths: tuple[int, int], random: np.random.Generator) -> Weights:
    first, second = widths
    shapes = {
        "channel": (channel, first),
        "first": (queue, first),
        "to_first": (first, first),
        "context": (2 * first, first),
        "second": (first, second),
        "to_second": (first, second),
        "chances": (second, COUNTS),
        "crowd": (first + 2, second),
        "extras": (second, ABOVE + 1),
    }
    weights = {name: random.normal(0, shape[0] ** -0.5, shape).astype(np.float32) for name, shape in shapes.items()}
    weights |= {
        name + "+": np.zeros(shape[1], np.float32) for name, shape in shapes.items() if name not in ("first", "second")
    }
    weights["extras"] *= 0.1
    weights["extras+"][:COUNTS] = -3
    return weights
