"""Weighted paths and their Dirichlet sufficient statistics, shared wherever paths agree.

A path's counts are a table of row numbers, and tables and rows are never changed once written. A step that stays
only lengthens the path's `run`; a jump writes one row and one table, 2 N numbers. What no path reaches any more is
reclaimed when the store is full. State N stands for "not started", and its row holds the initial counts.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wifiest.hmm.prior import DirichletPrior
from wifiest.hmm.recursions import Floats, Integers, inline_subroutine, subroutine


class Paths(NamedTuple):
    size: Integers  # one value: how many of the entries below are in use
    weights: Floats
    states: Integers
    runs: Floats  # steps spent in the present state that its row does not count yet
    tables: Integers
    rows: Integers  # the row of the present state


class Choice(NamedTuple):
    """The extensions that live on: path `parents[k]` continued by `states[k]`."""

    parents: Integers
    states: Integers
    weights: Floats


class Store(NamedTuple):
    tables: NDArray[np.int32]
    rows: Floats
    totals: Floats
    free_tables: Integers
    free_rows: Integers
    spare: Integers  # two values: how many free tables and free rows are left
    shares: Floats  # scratch for each row, zero between steps


def start(prior: DirichletPrior, capacity: int, copies: int) -> tuple[Paths, Store]:
    """Room for `capacity` paths, of which `copies` exist and have not started."""
    states = prior.states
    paths = Paths(
        size=np.array([copies]),
        weights=np.full(capacity, 1 / copies),
        states=np.full(capacity, states),
        runs=np.zeros(capacity),
        tables=np.zeros(capacity, np.int64),
        rows=np.full(capacity, states),
    )
    tables = np.tile(np.arange(states + 1, dtype=np.int32), (5 * capacity, 1))
    return paths, _store(tables, np.vstack([prior.transitions, prior.initial]), states + 1 + 5 * capacity)


def grown(store: Store) -> Store:
    """A copy with room for half as many rows again."""
    return _store(store.tables, store.rows, len(store.rows) * 3 // 2)


def mean_transitions(paths: Paths, store: Store) -> Floats:
    """The posterior mean of the transition matrix, (13) of Vercauteren, Toledo and Wang."""
    states, size = store.rows.shape[1], paths.size[0]
    weights = paths.weights[:size] / paths.weights[:size].sum()
    mean = np.empty((states, states))
    for state in range(states):
        rows = store.tables[paths.tables[:size], state]
        runs = np.where(paths.states[:size] == state, paths.runs[:size], 0.0)
        shares = weights / (store.totals[rows] + runs)
        mean[state] = shares @ store.rows[rows]
        mean[state, state] += shares @ runs
    return mean


def _store(tables: NDArray[np.int32], rows: Floats, size: int) -> Store:
    padded = np.zeros((size, rows.shape[1]))
    padded[: len(rows)] = rows
    free = np.empty(len(tables), np.int64), np.empty(size, np.int64)
    return Store(tables, padded, padded.sum(axis=1), *free, np.zeros(2, np.int64), np.zeros(size))


@subroutine
def _collect(paths: Paths, store: Store) -> None:
    table_marks, row_marks = store.free_tables, store.free_rows  # marks are replaced by the lists, front first
    for table in range(len(table_marks)):
        table_marks[table] = 0
    for row in range(len(row_marks)):
        row_marks[row] = 0
    for k in range(paths.size[0]):
        table = paths.tables[k]
        if not table_marks[table]:
            table_marks[table] = 1
            for state in range(store.tables.shape[1]):
                row_marks[store.tables[table, state]] = 1
    store.spare[0] = _list_unmarked(table_marks)
    store.spare[1] = _list_unmarked(row_marks)


@subroutine
def _list_unmarked(marks: Integers) -> int:
    count = 0
    for index in range(len(marks)):
        if not marks[index]:
            marks[count] = index
            count += 1
    return count


@inline_subroutine
def has_room(paths: Paths, store: Store) -> bool:
    """Whether the next step fits, after freeing what no path reaches if need be. If not, the store must grow."""
    capacity = len(paths.weights)
    if min(store.spare[0], store.spare[1]) >= capacity:
        return True
    _collect(paths, store)
    return store.spare[1] >= 2 * capacity


@subroutine
def predict(paths: Paths, store: Store, factors: Floats, predicted: Floats) -> None:
    """The distribution of the next state, (15). `factors` gets each path's weight over the total of its row."""
    states = len(predicted)
    for j in range(states):
        predicted[j] = 0.0
    for k in range(paths.size[0]):
        factors[k] = paths.weights[k] / (store.totals[paths.rows[k]] + paths.runs[k])
        store.shares[paths.rows[k]] += factors[k]
        if paths.runs[k]:
            predicted[paths.states[k]] += factors[k] * paths.runs[k]
    for k in range(paths.size[0]):
        row = paths.rows[k]
        share, store.shares[row] = store.shares[row], 0.0
        if share:
            for j in range(states):
                predicted[j] += share * store.rows[row, j]


@subroutine
def extend(paths: Paths, former: Paths, store: Store, choice: Choice, size: int) -> None:
    """Replace the paths by the first `size` extensions of `choice`. `former` is scratch."""
    for k in range(paths.size[0]):
        former.states[k], former.runs[k] = paths.states[k], paths.runs[k]
        former.tables[k], former.rows[k] = paths.tables[k], paths.rows[k]
    total = 0.0
    for k in range(size):
        total += choice.weights[k]
    paths.size[0] = size
    for k in range(size):
        parent, state = choice.parents[k], choice.states[k]
        paths.weights[k], paths.states[k] = choice.weights[k] / total, state
        if state == former.states[parent]:
            paths.runs[k] = former.runs[parent] + 1.0
            paths.tables[k], paths.rows[k] = former.tables[parent], former.rows[parent]
        else:
            table = _count_jump(store, former.tables[parent], former.states[parent], former.runs[parent], state)
            paths.runs[k], paths.tables[k], paths.rows[k] = 0.0, table, store.tables[table, state]


@inline_subroutine
def _count_jump(store: Store, table: int, origin: int, run: float, target: int) -> int:
    """A new table that also counts `run` stays in `origin` and the jump to `target`, (8)."""
    states = store.rows.shape[1]
    if origin == states:
        return table
    store.spare[0] -= 1
    store.spare[1] -= 1
    new_table, new_row = store.free_tables[store.spare[0]], store.free_rows[store.spare[1]]
    row = store.tables[table, origin]
    _copy(store.rows[row], store.rows[new_row])
    store.rows[new_row, origin] += run
    store.rows[new_row, target] += 1.0
    store.totals[new_row] = store.totals[row] + run + 1.0
    _copy(store.tables[table], store.tables[new_table])
    store.tables[new_table, origin] = new_row
    return new_table


@inline_subroutine
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for j in range(len(source)):
        target[j] = source[j]
