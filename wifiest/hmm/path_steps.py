"""The compiled loop of each path filter. Each runs from row `t` until the store is full, and returns the next row."""

import math

from wifiest.hmm.checks import Table
from wifiest.hmm.paths import Choice, Paths, Store, extend, has_room, predict
from wifiest.hmm.recursions import Floats, inline_subroutine, subroutine, vectorised, weigh
from wifiest.hmm.selection import Scratch, keep_heaviest, keep_leaders, keep_unbiased, propose, tabulate

Work = tuple[Paths, Paths, Store, Scratch, Choice]


@inline_subroutine
def observe(predicted: Floats, table: Table, t: int, posterior: Floats) -> float:
    """Fill row t of `posterior` and return the scaled evidence. The row's peak becomes its log-evidence.

    An impossible row is taken as missing, and its log-evidence is -inf.
    """
    evidence = weigh(len(predicted), predicted, table.log_likelihoods, table.likelihoods, table.peaks, t)
    if evidence == 0.0:
        evidence = 1.0
        for j in range(len(predicted)):
            table.likelihoods[t, j] = 1.0
    table.peaks[t] += math.log(evidence)
    for j in range(len(predicted)):
        posterior[t, j] = predicted[j] * table.likelihoods[t, j] / evidence
    return evidence


@vectorised
def run_smc(work: Work, table: Table, t: int, posterior: Floats, uniforms: Floats, threshold: float) -> int:
    paths, former, store, scratch, choice = work
    while t < len(posterior) and has_room(paths, store):
        predict(paths, store, scratch.factors, scratch.predicted)
        observe(scratch.predicted, table, t, posterior)
        size = propose(paths, store, table.likelihoods[t], uniforms[t], threshold, scratch, choice)
        extend(paths, former, store, choice, size)
        t += 1
    return t


@vectorised
def run_heaviest(work: Work, table: Table, t: int, posterior: Floats, wanted: int, every_state: bool) -> int:
    paths, former, store, scratch, choice = work
    while t < len(posterior) and has_room(paths, store):
        _tabulate_row(paths, store, scratch, table, t, posterior)
        extend(paths, former, store, choice, keep_heaviest(paths, posterior[t], wanted, every_state, scratch, choice))
        t += 1
    return t


@vectorised
def run_unbiased(
    work: Work, table: Table, t: int, posterior: Floats, uniforms: Floats, wanted: int, every_state: bool
) -> int:
    paths, former, store, scratch, choice = work
    while t < len(posterior) and has_room(paths, store):
        _tabulate_row(paths, store, scratch, table, t, posterior)
        size = keep_unbiased(paths, posterior[t], wanted, every_state, uniforms[t], scratch, choice)
        extend(paths, former, store, choice, size)
        t += 1
    return t


@vectorised
def run_map(work: Work, table: Table, t: int, scores: Floats) -> int:
    paths, former, store, scratch, choice = work
    while t < len(scores) and has_room(paths, store):
        _tabulate_row(paths, store, scratch, table, t, scores)
        for j in range(scores.shape[1]):
            scores[t, j] = scratch.heaviest[j]
        extend(paths, former, store, choice, keep_leaders(scratch, choice))
        t += 1
    return t


@subroutine
def _tabulate_row(paths: Paths, store: Store, scratch: Scratch, table: Table, t: int, posterior: Floats) -> None:
    predict(paths, store, scratch.factors, scratch.predicted)
    evidence = observe(scratch.predicted, table, t, posterior)
    tabulate(paths, store, table.likelihoods[t], 1.0 / evidence, scratch)
