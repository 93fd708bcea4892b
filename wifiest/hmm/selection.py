"""The compiled ways of choosing which extensions of the paths live on."""

from typing import NamedTuple

import numpy as np

from wifiest._support.splitmix import INCREMENT, random_share
from wifiest.hmm.paths import Choice, Paths, Store
from wifiest.hmm.recursions import Floats, Integers, dot, draw, inline_subroutine, subroutine

_LIGHTEST = 1e-250  # lighter paths are dropped, before their weights can underflow


class Scratch(NamedTuple):
    factors: Floats  # for each path
    evidence: Floats
    heap: Floats
    predicted: Floats  # for each state
    heaviest: Floats
    leaders: Integers
    lost: Floats
    extensions: Floats  # for each path and state


@subroutine
def propose(
    paths: Paths, store: Store, likelihoods: Floats, uniforms: Floats, threshold: float, work: Scratch, choice: Choice
) -> int:
    """Weigh, resample if the effective share of paths is below `threshold`, then draw from the optimal proposal."""
    size = paths.size[0]
    total, squares = 0.0, 0.0
    for k in range(size):
        row = paths.rows[k]
        if not store.shares[row]:
            store.shares[row] = dot(len(likelihoods), store.rows[row], likelihoods)
        work.evidence[k] = store.shares[row] + (paths.runs[k] * likelihoods[paths.states[k]] if paths.runs[k] else 0.0)
        choice.parents[k], choice.weights[k] = k, work.factors[k] * work.evidence[k]
        total += choice.weights[k]
    for k in range(size):
        store.shares[paths.rows[k]] = 0.0
        squares += (choice.weights[k] / total) ** 2
    if squares * threshold * size > 1.0:
        _resample(choice, size, total, uniforms[0])
    for k in range(size):
        choice.states[k] = _draw_next(paths, store, choice.parents[k], likelihoods, _uniform(uniforms[1], k), work)
    return size


@inline_subroutine
def _uniform(seed: float, index: int) -> float:
    """A term of the SplitMix64 sequence, so that one random number for each step serves all its particles."""
    return random_share(np.uint64(seed * 2.0**53) + np.uint64(index) * INCREMENT)


@inline_subroutine
def _resample(choice: Choice, size: int, total: float, uniform: float) -> None:
    """Systematic resampling."""
    filled, reach = 0, 0.0
    for parent in range(size):
        reach += choice.weights[parent] / total * size
        while filled < size and filled + uniform < reach:
            choice.parents[filled] = parent
            filled += 1
    for k in range(size):
        choice.parents[k], choice.weights[k] = choice.parents[min(k, filled - 1)], 1.0


@inline_subroutine
def _draw_next(paths: Paths, store: Store, k: int, likelihoods: Floats, uniform: float, work: Scratch) -> int:
    state, row, point = paths.states[k], paths.rows[k], uniform * work.evidence[k]
    if state < len(likelihoods):
        point -= (store.rows[row, state] + paths.runs[k]) * likelihoods[state]
        if point < 0.0 or work.evidence[k] == 0.0:
            return state
    for j in range(len(likelihoods)):
        work.lost[j] = store.rows[row, j] * likelihoods[j] * (j != state)
    return draw(work.lost, point)


@subroutine
def tabulate(paths: Paths, store: Store, likelihoods: Floats, scale: float, work: Scratch) -> None:
    """The weight of every extension, (17), and for each state the heaviest one that ends there."""
    states, heaviest, leaders = len(likelihoods), work.heaviest, work.leaders
    for j in range(states):
        heaviest[j] = 0.0
    for k in range(paths.size[0]):
        factor, counts, extensions = work.factors[k] * scale, store.rows[paths.rows[k]], work.extensions[k]
        for j in range(states):
            extensions[j] = factor * counts[j] * likelihoods[j]
        if paths.runs[k]:
            extensions[paths.states[k]] += factor * paths.runs[k] * likelihoods[paths.states[k]]
        for j in range(states):
            weight, record, leader = extensions[j], heaviest[j], leaders[j]
            heaviest[j] = weight if weight > record else record
            leaders[j] = k if weight > record else leader


@subroutine
def keep_leaders(work: Scratch, choice: Choice) -> int:
    """For each state, the heaviest extension that ends there, (20). It is taken out of the table."""
    size = 0
    for j in range(len(work.heaviest)):
        if work.heaviest[j] > _LIGHTEST:
            work.extensions[work.leaders[j], j] = 0.0
            size = _keep(choice, size, work.leaders[j], j, work.heaviest[j])
    return size


@subroutine
def keep_heaviest(
    paths: Paths, posterior: Floats, wanted: int, every_state: bool, work: Scratch, choice: Choice
) -> int:
    """The `wanted` heaviest extensions; with `every_state`, also the leaders, which inherit what their state loses."""
    leaders = keep_leaders(work, choice) if every_state else 0
    bar = _lightest_kept(paths, wanted, work)
    size, ties = leaders, 0
    for place in range(wanted):
        ties += work.heap[place] == bar and bar > _LIGHTEST
    for k in range(paths.size[0]):
        if _count_from(work.extensions[k], bar):
            for j in range(len(posterior)):
                weight = work.extensions[k, j]
                if weight > bar or (weight == bar and ties > 0):
                    ties -= weight == bar
                    size = _keep(choice, size, k, j, weight)
    for j in range(len(posterior)):
        work.lost[j] = posterior[j]
    for k in range(size):
        work.lost[choice.states[k]] -= choice.weights[k]
    for k in range(leaders):
        choice.weights[k] += max(work.lost[choice.states[k]], 0.0)
    return size


@inline_subroutine
def _lightest_kept(paths: Paths, wanted: int, work: Scratch) -> float:
    """Leave the heaviest weights in a heap. Stays go first: they raise the bar so that most rows need no search."""
    heap, states = work.heap[:wanted], len(work.heaviest)
    for place in range(wanted):
        heap[place] = _LIGHTEST
    for k in range(paths.size[0]):
        if paths.states[k] < states:
            _offer(heap, work.extensions[k, paths.states[k]])
    for k in range(paths.size[0]):
        state = paths.states[k]
        if _count_from(work.extensions[k], heap[0]) > (state < states and work.extensions[k, state] >= heap[0]):
            for j in range(states):
                if j != state and work.extensions[k, j] > heap[0]:
                    _offer(heap, work.extensions[k, j])
    return heap[0]


@subroutine
def _offer(heap: Floats, weight: float) -> None:
    """Let `weight` replace the least value of the heap, if it is greater."""
    if weight <= heap[0]:
        return
    place = 0
    while 2 * place + 1 < len(heap):
        left = 2 * place + 1
        child = left + 1 if left + 1 < len(heap) and heap[left + 1] < heap[left] else left
        if heap[child] >= weight:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = weight


@subroutine
def keep_unbiased(
    paths: Paths, posterior: Floats, wanted: int, every_state: bool, uniform: float, work: Scratch, choice: Choice
) -> int:
    """Fearnhead and Clifford's selection: extensions above a bar stay, and the rest are thinned to weigh as much.

    With `every_state`, a state that weighs less than the bar keeps one extension, drawn by weight.
    """
    bar = _thinning_bar(work.extensions[: paths.size[0]], wanted)
    size, point = 0, uniform * bar
    for j in range(len(posterior)):
        if every_state and _LIGHTEST < posterior[j] < bar:
            for k in range(paths.size[0]):
                work.evidence[k] = work.extensions[k, j]
            parent = draw(work.evidence[: paths.size[0]], uniform * posterior[j])
            size = _keep(choice, size, parent, j, posterior[j])
            continue
        for k in range(paths.size[0]):
            weight = work.extensions[k, j]
            if weight >= bar:
                size = _keep(choice, size, k, j, weight)
            elif weight > point:
                size = _keep(choice, size, k, j, bar)
                point += bar - weight
            else:
                point -= weight
    return size


@inline_subroutine
def _thinning_bar(extensions: Floats, wanted: int) -> float:
    """The bar at which the sum of min(1, weight / bar) is `wanted`."""
    bar, above = 2.0, -1
    while True:
        count, rest = 0, 0.0
        for k in range(len(extensions)):
            for j in range(extensions.shape[1]):
                count += extensions[k, j] >= bar
                rest += extensions[k, j] if extensions[k, j] < bar else 0.0
        if count == above or count >= wanted or rest <= _LIGHTEST:
            return bar
        bar, above = min(bar, rest / (wanted - count)), count


@inline_subroutine
def _count_from(weights: Floats, bar: float) -> int:
    count = 0
    for j in range(len(weights)):
        count += weights[j] >= bar
    return count


@inline_subroutine
def _keep(choice: Choice, size: int, parent: int, state: int, weight: float) -> int:
    if size == len(choice.parents):  # only rounding in the thinning can ask for one more
        return size
    choice.parents[size], choice.states[size], choice.weights[size] = parent, state, weight
    return size + 1
