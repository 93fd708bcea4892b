"""Sums by key, of a stream of columns."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from wifiest._support.deferred import pd

Columns = dict[str, np.ndarray]

_LOOSE_ROWS, _LOOSE_PARTS = 5_000, 100  # that may wait to be grouped


class Totals:
    """Keys are whole numbers. Past `most` of them, those with the least of the amount `weight` are forgotten."""

    def __init__(self, *keys: str, most: int | None = None, weight: str = "") -> None:
        self._keys, self._most, self._weight = keys, most, weight
        self._sums: Columns = {key: np.empty(0, np.int64) for key in keys}
        self._parts: list[Columns] = []
        self._loose = 0

    def add(self, **columns: np.ndarray) -> None:
        """A column for each key, and for any amounts."""
        if size := self._size(columns):
            self._parts.append({name: np.array(column) for name, column in columns.items()})  # no view of records
            self._loose += size
        if self._loose > max(_LOOSE_ROWS, self._size(self._sums)) or len(self._parts) > _LOOSE_PARTS:
            self._group()

    def table(self, *amounts: str) -> pd.DataFrame:
        """In the order of the keys. It has at least these amounts."""
        self._group()
        return pd.DataFrame(dict.fromkeys(amounts, np.zeros(self._size(self._sums))) | self._sums)

    def pop(self, before: float) -> Columns:
        """Take out the rows whose first key is less than `before`. An amount that was never added reads as 0."""
        self._group()
        size = int(np.count_nonzero(self._sums[self._keys[0]] < before))
        early = {name: column[:size] for name, column in self._sums.items()}
        self._sums = {name: column[size:] for name, column in self._sums.items()}
        return defaultdict(lambda: np.zeros(size), early)

    def _size(self, columns: Columns) -> int:
        return len(columns[self._keys[0]])

    def _group(self) -> None:
        if not self._parts:
            return
        parts, self._parts, self._loose = [self._sums, *self._parts], [], 0
        keys, rows = _distinct([np.concatenate([part[key] for part in parts]) for key in self._keys])
        sums = dict(zip(self._keys, keys, strict=True))
        for part, own in zip(parts, np.split(rows, np.cumsum([self._size(part) for part in parts[:-1]])), strict=True):
            for name in (name for name in part if name not in self._keys):
                sums[name] = sums.get(name, 0.0) + np.bincount(own, part[name], len(keys[0]))
        if self._most and len(keys[0]) > self._most:
            kept = np.sort(np.argsort(-sums[self._weight], kind="stable")[: self._most])
            sums = {name: column[kept] for name, column in sums.items()}
        self._sums = sums


def _distinct(keys: list[np.ndarray]) -> tuple[list[np.ndarray], np.ndarray]:
    """The combinations of keys in order, and each row's place among them. Hashing is far faster than sorting all."""
    codes = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        own, values = pd.factorize(key)
        codes, combinations = pd.factorize(codes * len(values) + own)
    examples = np.empty(len(combinations), np.int64)
    examples[codes] = np.arange(len(codes))
    order = np.lexsort([key[examples] for key in reversed(keys)])
    return [key[examples[order]] for key in keys], np.argsort(order)[codes]
