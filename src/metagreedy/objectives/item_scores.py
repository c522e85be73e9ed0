"""A number for each item and row of a task, computed on demand or kept in a table."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from metagreedy.contracts import progress
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.shared.lanes import WIDTH
from metagreedy.objectives.travel.rows import in_blocks

_SCORES_AT_ONCE, _MOST_KEPT_SCORES = 2**20, 2**25
# So many items are scored between two looks at the clock, since each may take a search of the roads.
_TIMED_ITEMS = 4
# A low estimate, so that no search gives up on scores for which it has the time.
_SECONDS_PER_SCORE = 5e-9


class ItemScores(ABC):
    """Searches read all scores again and again, so they are kept in a table if that is allowed and fits."""

    may_keep_table = False

    def __init__(self, n_items: int, n_rows: int, seconds_per_search: Callable[[], float] = float) -> None:
        self._n_items, self._n_rows, self._seconds_per_search = n_items, n_rows, seconds_per_search
        self._table: Array | None = None
        # Each item's row in the table, or -1. None means that the table has all items, in order.
        self._slots: Array | None = None

    @abstractmethod
    def compute(self, items: Array) -> Array:
        """Return the (items, rows) scores."""

    def __call__(self, items: Array) -> Array:
        kept = self._kept(items)
        return self.compute(items) if kept is None else kept[0][kept[1], : self._n_rows]

    @property
    def needs_searches(self) -> bool:
        return self._seconds_per_search() > 0

    def seconds_for_all(self) -> float:
        """An estimate of the time that scoring every item takes, beyond the filling of a table."""
        n_scores = self._n_items * self._n_rows
        # For each part of the items, the searches start from them or from the rows, whichever are fewer.
        searches = min(self._n_items, (n_scores // _SCORES_AT_ONCE + 1) * self._n_rows)
        arithmetic = n_scores * _SECONDS_PER_SCORE if n_scores > _MOST_KEPT_SCORES else 0.0
        return searches * self._seconds_per_search() + arithmetic

    def keep_until(self, items: Array, deadline: float) -> int:
        """Keep the scores of the first items, while there is time and room. Returns how many are kept."""
        items = items[: _MOST_KEPT_SCORES // (self._n_rows + 1)]
        table, done = np.empty((len(items), in_blocks(self._n_rows))), 0
        while done < len(items) and progress.search_time() < deadline:
            progress.report("finding routes", done, len(items))
            part = items[done : done + _TIMED_ITEMS]
            table[done : done + len(part)], done = self._padded(part), done + len(part)
        self._table, self._slots = table, np.full(self._n_items, -1)
        self._slots[items[:done]] = np.arange(done)
        return done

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
            scores, at = self._kept(part) or (self._padded(part), np.arange(len(part)))
            yield part, scores, at

    def _kept(self, items: Array) -> tuple[Array, Array] | None:
        """The table and the rows that these items have in it, if it has them all."""
        if self._table is None:
            return None
        if self._slots is None:
            return self._table, items
        return (self._table, slots) if ((slots := self._slots[items]) >= 0).all() else None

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
