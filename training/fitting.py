"""Fits the network of wifiest/estimators/auto/network.py."""

from collections.abc import Callable

import numpy as np

from training.descent import Descent
from training.examples import FIXED_POINT, Examples
from wifiest.estimators.auto.network import ABOVE, BELOW, COUNTS, Layers, Matrix, Weights, evaluate, row_sums

_BATCH_ROWS = 192
_RATE, _WARM_UP, _DECAY = 3e-3, 200, 0.15  # the largest step, the steps to reach it, and its weight decay
_LARGEST_GRADIENT = 3.0  # times the usual norm
_NOISE = 0.1  # standard deviations, alike for all queues of a row, so that no scene is known by its exact values
_TAIL = 0.04  # of the time beyond each end of the interval; a little under 5%, since new networks bring surprises
_RARE = 2e-4  # of the examples; evidence further out than this counts as unfamiliar

# The terms of the loss, beside each queue's cross-entropy.
_CATEGORIES, _SUM, _INTERVAL = 0.2, 1.5, 1.0
_TINY = 1e-12
_LEVEL_FLOOR = 0.3  # stations; a scene's errors count in proportion to its mean count, or to about this


def fit(
    examples: Examples, widths: tuple[int, int], steps: int, random: np.random.Generator, report: Callable[[str], None]
) -> Weights:
    """The network sees standardised evidence while it learns, and the scales are folded into its weights at the end."""
    scales = {"channel": _standardiser(examples.channel), "first": _standardiser(examples.queues)}
    weights = initial_weights(examples.channel.shape[1], examples.queues.shape[1], widths, random)
    descents = {name: Descent(value.shape) for name, value in weights.items()}
    starts, usual, loss = np.cumsum(examples.sizes) - examples.sizes, np.inf, 0.0
    # Rows are drawn by the root of their weight, so that neither the draw nor the weighting is very uneven.
    roots = np.sqrt(examples.weight / (examples.level + _LEVEL_FLOOR))
    reach = np.cumsum(roots, dtype=float)
    for step in range(1, steps + 1):
        rows = np.searchsorted(reach, random.uniform(0, reach[-1], _BATCH_ROWS))
        batch = examples.at(rows, starts)
        channel, queues = (
            _standardised(batch.channel, *scales["channel"]),
            _standardised(batch.queues, *scales["first"]),
        )
        channel += _NOISE * random.standard_normal(channel.shape, np.float32)
        queues += np.repeat(
            _NOISE * random.standard_normal((len(rows), queues.shape[1]), np.float32), batch.sizes, axis=0
        )
        layers = evaluate(weights, channel, queues, batch.devices, batch.sizes)
        errors = _errors(layers, batch, roots[rows, None])
        gradients = gradients_of(weights, channel, queues, batch.sizes, layers, *errors)
        norm = np.sqrt(sum(float(np.vdot(gradient, gradient)) for gradient in gradients.values()))
        clip = min(1, _LARGEST_GRADIENT * usual / norm)
        usual = norm if step == 1 else usual + 0.01 * (clip * norm - usual)
        rate = _RATE * min(step / _WARM_UP, 1) * (1 - step / (steps + 1))
        for name, gradient in gradients.items():
            weights[name] -= rate * (descents[name].direction(clip * gradient) + _DECAY * weights[name])
        miss = abs(layers.heard[:, 0] + layers.extras[:, 0] - batch.total[:, 0])
        loss += (np.average(miss / (batch.level + _LEVEL_FLOOR), weights=batch.weight / roots[rows]) - loss) / min(
            step, 500
        )
        if step % max(steps // 10, 1) == 0:
            report(f"step {step} of {steps}: rows are off by {loss:.2%}")
    for name, offsets in (("channel", "channel+"), ("first", "to_first+")):
        centre, factor = scales[name]
        weights[offsets] -= (centre * factor) @ weights[name]
        weights[name] *= FIXED_POINT * factor[:, None]
    return weights | {"range": np.quantile(examples.channel[::7], [_RARE, 1 - _RARE], axis=0) / FIXED_POINT}


def _standardiser(values: np.ndarray) -> tuple[Matrix, Matrix]:
    some = values[:: max(len(values) // 100_000, 1)].astype(float)
    return some.mean(axis=0).astype(np.float32), (1 / (some.std(axis=0) + 0.05 * FIXED_POINT)).astype(np.float32)


def _standardised(values: np.ndarray, centre: Matrix, factor: Matrix) -> Matrix:
    out = values.astype(np.float32)
    out -= centre
    out *= factor
    return out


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


def _errors(layers: Layers, batch: Examples, weight: Matrix) -> tuple[Matrix, Matrix]:
    """The loss's derivatives by the logits of the chances and of the extras.

    The loss is each chance's cross-entropy, the Poisson deviance of the unheard, the squared error of the sum over its
    size, and the pinball loss of the interval. The truth's mean minimises each of the first three.
    """
    terms = np.array([1, *[_CATEGORIES] * (COUNTS - 1)], np.float32)
    stations = layers.heard[:, :1] + layers.extras[:, :1]
    of_sum = _SUM * (stations - batch.total[:, :1]) / np.sqrt(stations + 1)
    of_chances = (layers.chances - batch.chances) * terms
    of_chances[:, :1] += np.repeat(of_sum, batch.sizes, axis=0) * layers.shares[:, :1] * (1 - layers.chances[:, :1])
    extras = layers.extras + _TINY
    of_extras = np.empty_like(extras)
    of_extras[:, :COUNTS] = (1 - batch.unheard / extras[:, :COUNTS]) * terms
    of_extras[:, :1] += of_sum
    for end, sign in ((BELOW, -1), (ABOVE, 1)):
        of_extras[:, end] = _INTERVAL * (_TAIL - (sign * (batch.count - stations[:, 0]) > extras[:, end]))
    of_extras *= -np.expm1(-extras)
    return of_chances * np.repeat(weight, batch.sizes, axis=0), of_extras * weight


def gradients_of(
    weights: Weights,
    channel: Matrix,
    queues: Matrix,
    sizes: np.ndarray,
    layers: Layers,
    chances: Matrix,
    extras: Matrix,
) -> Weights:
    """Back-propagation of the derivatives `chances` and `extras`. The sums in `summary` are taken as given."""
    gradients, width = {}, layers.context.shape[1]

    def back(name: str, inputs: Matrix, errors: Matrix) -> Matrix:
        gradients[name] = inputs.T @ errors
        if name + "+" in weights:
            gradients[name + "+"] = np.ones(len(errors), np.float32) @ errors
        return errors @ weights[name].T if name not in ("first", "channel") else errors

    second = back("chances", layers.second, chances) * (layers.second > 0)
    crowd = back("extras", layers.crowd, extras) * (layers.crowd > 0)
    context = back("crowd", layers.summary, crowd)[:, :width] + back(
        "to_second", layers.context, row_sums(second, sizes)
    )
    pooled = back("context", layers.pooled, context * (layers.context > 0))
    first = back("second", layers.first, second)
    first += np.repeat(pooled[:, width:] / np.maximum(sizes, 1).astype(np.float32)[:, None], sizes, axis=0)
    first *= layers.first > 0
    back("first", queues, first)
    own = pooled[:, :width] + back("to_first", layers.channel, row_sums(first, sizes))
    back("channel", channel, own * (layers.channel > 0))
    return gradients
