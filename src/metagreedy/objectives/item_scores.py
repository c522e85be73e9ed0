"""A number for each item and row of a task, computed on demand or kept in a table."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from metagreedy.contracts import progress
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.shared.lanes import WIDTH
from metagreedy.objectives.travel.rows import in_blocks

_SCORES_AT_ONCE, _MOST_KEPT_SCORES = 2**20, 2**25


class ItemScores(ABC):
    """Searches read all scores again and again, so they are kept in a table if that is allowed and fits."""

    may_keep_table = False

    def __init__(self, n_items: int, n_rows: int) -> None:
        self._n_items, self._n_rows = n_items, n_rows
        self._table: Array | None = None

    @abstractmethod
    def compute(self, items: Array) -> Array:
        """Return the (items, rows) scores."""

    def __call__(self, items: Array) -> Array:
        return self.compute(items) if self._table is None else self._table[items, : self._n_rows]

    def in_parts(self, items: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Yield some of the items at a time, a table that is padded to whole blocks, and their rows in it."""
        is_worth_keeping = (
            2 * len(items) > self._n_items and self._n_items * self._n_rows <= _MOST_KEPT_SCORES
        )
        if self._table is None and self.may_keep_table and is_worth_keeping:
            table = np.empty((self._n_items, in_blocks(self._n_rows)))
            for part in self._parts(np.arange(self._n_items)):
                table[part] = self._padded(part)
            self._table = table
        for part in self._parts(items):
            yield (
                (part, self._padded(part), np.arange(len(part)))
                if self._table is None
                else (part, self._table, part)
            )

    def _parts(self, items: Array) -> Iterator[Array]:
        step = _SCORES_AT_ONCE // (self._n_rows + 1) + 1
        for start in range(0, max(len(items), 1), step):
            if start:
                progress.report("comparing", start, len(items))
            yield items[start : start + step]

    def _padded(self, items: Array) -> Array:
        scores, padding = self.compute(items), -self._n_rows % WIDTH
        return np.pad(scores, ((0, 0), (0, padding))) if padding else np.ascontiguousarray(scores)


class GivenScores(ItemScores):
    def __init__(self, scores: Array) -> None:
        super().__init__(*scores.shape)
        self._given = scores

    def compute(self, items: Array) -> Array:
        return self._given[items]
