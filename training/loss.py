"""What the network is to get right. The truth's mean minimises each term but the last, which asks for its quantiles."""

import jax
import jax.numpy as jnp

from training.examples import Examples
from wifiest.estimators.auto.network import ABOVE, BELOW, COUNTS, Answer, Layout

_CATEGORIES, _SUM, _INTERVAL = 0.2, 1.5, 1.0  # the weights of these terms, against each queue's cross-entropy
_TAIL = 0.04  # of the time beyond each end of the interval; a little under 5%, since new networks bring surprises
_TINY = 1e-9


def loss_of(answer: Answer, truth: Examples, layout: Layout) -> jax.Array:
    """For each row."""
    terms = jnp.array([1, *[_CATEGORIES] * (COUNTS - 1)])
    chances, unheard = answer.chances, answer.extras[:, :COUNTS]
    cross_entropy = -truth.chances * jnp.log(chances + _TINY) - (1 - truth.chances) * jnp.log1p(-chances)
    poisson = unheard - truth.unheard * jnp.log(unheard + _TINY)
    stations = answer.heard[:, 0] + unheard[:, 0]
    given = jax.lax.stop_gradient(stations)
    squared_error = (stations - truth.total[:, 0]) ** 2 / (2 * jnp.sqrt(given + 1))
    below, above = (
        _pinball(given - truth.count, answer.extras[:, BELOW]),
        _pinball(truth.count - given, answer.extras[:, ABOVE]),
    )
    of_queues = jax.ops.segment_sum(cross_entropy @ terms, layout.rows, len(stations))
    return of_queues + poisson @ terms + _SUM * squared_error + _INTERVAL * (below + above)


def _pinball(miss: jax.Array, reach: jax.Array) -> jax.Array:
    return _TAIL * reach + jnp.maximum(miss - reach, 0)
