"""Rows whose scores are all stored: dense in either order, or sparse."""

from typing import Any

import numpy as np

from metagreedy.contracts.best_score import Rows
from metagreedy.contracts.picks import Allowed, Picks
from metagreedy.inputs import checks
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.tables import score_rows
from metagreedy.objectives.fast_greedy import table_picks, table_work

# With fewer rows, a kernel searches all of them in less time than NumPy needs to use an index.
_FEWEST_INDEXED_ROWS = 2000


class _ScoresByItem:
    """An inverted index of sparse scores, so that an item costs only as much as the rows that score it.

    Sums run in the order of the rows, as in the kernels, and so give the same bits.
    """

    def __init__(self, matrix: tuple[Array, Array, Array], n_items: int) -> None:
        from scipy.sparse import csr_array

        starts, items, scores = matrix
        columns = csr_array((scores, items, starts), (len(starts) - 1, n_items)).tocsc()
        self._starts, self._rows, self._scores = columns.indptr, columns.indices, columns.data

    def gains(self, items: Array, weights: Array, levels: Array) -> Array:
        firsts, counts = self._starts[items], self._starts[items + 1] - self._starts[items]
        cells = np.arange(counts.sum()) + np.repeat(firsts - (counts.cumsum() - counts), counts)
        rows = self._rows[cells]
        rises = weights[rows] * np.maximum(self._scores[cells] - levels[rows], 0.0)
        return np.bincount(np.repeat(np.arange(len(items)), counts), rises, len(items)).astype(np.float64)

    def add(self, items: Array, weights: Array, levels: Array, spans: Array) -> Array:
        gains = np.empty((len(spans) - 1, len(items)))
        for index, item in enumerate(items.tolist()):
            cells = slice(self._starts[item], self._starts[item + 1])
            rows = self._rows[cells]
            before = levels[rows]
            levels[rows] = raised = np.maximum(self._scores[cells], before)
            tasks = spans.searchsorted(rows, "right") - 1
            gains[:, index] = np.bincount(tasks, weights[rows] * (raised - before), len(gains))
        return gains


class MatrixRows(Rows):
    """Scores stored row by row: a C-contiguous array, or CSR arrays."""

    maxima: Array

    def __init__(
        self, matrix: Any, n_items: int, maxima: Array, weights: Array, spans: Array | None = None
    ) -> None:
        self.matrix, self.n_items, self.maxima, self.weights = matrix, n_items, maxima, weights
        self.spans = np.array([0, len(maxima)]) if spans is None else spans
        self._by_item: _ScoresByItem | None = None
        self._lookups = 0

    def _item_index(self, n_looked_up: int, spans: Array) -> "_ScoresByItem | None":
        """Return the index for a search of all rows, once searching row by row has cost as much as it."""
        n_rows = len(self.maxima)
        if (
            n_rows < _FEWEST_INDEXED_ROWS
            or not isinstance(self.matrix, tuple)
            or spans[-1] - spans[0] < n_rows
        ):
            return None
        self._lookups += n_looked_up * n_rows
        if self._by_item is None and self._lookups > 2 * (len(self.matrix[1]) + self.n_items):
            self._by_item = _ScoresByItem(self.matrix, self.n_items)
        return self._by_item

    def scores(self, items: Array, span: Array) -> Array:
        return score_rows.item_scores(self.matrix, self.maxima, span, items)

    def gains(self, items: Array, weights: Array, levels: Array, span: Array) -> Array:
        if 64 * len(items) < self.n_items and (index := self._item_index(len(items), span)):
            return index.gains(items, weights, levels)
        if isinstance(self.matrix, tuple):
            sweep_cost = self.matrix[0][span[1]] - self.matrix[0][span[0]] + self.n_items // 8
        else:
            sweep_cost = (span[1] - span[0]) * self.n_items
        # Looking one score up costs about as much as sweeping over eight.
        if 8 * len(items) * (span[1] - span[0]) < sweep_cost:
            by_task = score_rows.item_gains(self.matrix, self.maxima, weights, levels, span, items, False)
            found: Array = by_task[0]
            return found
        gains = np.zeros(self.n_items)
        score_rows.sweep(self.matrix, self.maxima, weights, levels, span[0], span[1], gains)
        return gains[items]

    def stored_scores(self) -> Any:
        return self.matrix

    def add(self, items: Array, weights: Array, levels: Array, spans: Array) -> Array:
        if index := self._item_index(len(items), spans):
            return index.add(items, weights, levels, spans)
        return score_rows.item_gains(self.matrix, self.maxima, weights, levels, spans, items, True)

    def best(
        self, count: int, allowed: Allowed, weights: Array, levels: Array, spans: Array, commit: bool
    ) -> Picks:
        size = len(self.matrix[1]) if isinstance(self.matrix, tuple) else self.matrix.size
        work = table_work(size, self.n_items, spans, count) if commit else 0
        items, gains = table_picks(
            score_rows.best_items,
            work,
            self.matrix,
            self.maxima,
            weights,
            levels,
            spans,
            allowed.exclusions,
            count,
            commit,
        )
        # Every candidate's gain is kept current, which counts as one evaluation per pick.
        candidates = self.n_items if allowed.among is None else len(allowed.among.items)
        return Picks(items, gains, np.array([candidates * count] * len(items)))


class ColumnRows(Rows):
    """Scores stored item by item, as an (n, rows) array. Lazy greedy reads only the items that matter."""

    def __init__(self, columns: Array, top: float, weights: Array) -> None:
        self.maxima = np.full(len(weights), top)
        self._columns, self.weights, self.spans = columns, weights, np.array([0, len(weights)])

    def scores(self, items: Array, span: Array) -> Array:
        return np.asarray(self._columns[items], np.float64)

    def gains(self, items: Array, weights: Array, levels: Array, span: Array) -> Array:
        return score_rows.column_gains(self._columns, weights, levels, items)


def checked_maxima(name: str, stored: Array, given: Array) -> Array:
    """Check the stored scores and return each row's maximum, in one pass."""
    maxima, usable = score_rows.row_maxima(stored)
    if not usable:
        checks.check_values(name, given)
    return maxima


def rows_of(name: str, matrix: Any, weights: Array) -> Rows:
    """Checked rows for a dense or sparse (rows, n) matrix. Contiguous dense input is not copied."""
    if checks.is_sparse(matrix):
        starts, _, scores = arrays = checks.sparse_rows(name, matrix)
        maxima, filled = np.zeros(len(weights)), np.flatnonzero(np.diff(starts))
        maxima[filled] = np.maximum.reduceat(scores, starts[filled])
        return MatrixRows(arrays, matrix.shape[1], maxima, weights)
    by_item = matrix.flags.f_contiguous and not matrix.flags.c_contiguous
    stored = checks.read_only(matrix.T if by_item else np.ascontiguousarray(matrix))
    maxima = checked_maxima(name, stored, matrix)
    return (
        ColumnRows(stored, maxima.max(), weights)
        if by_item
        else MatrixRows(stored, matrix.shape[1], maxima, weights)
    )


def stack_sparse(tasks: list[Any]) -> MatrixRows | None:
    """All tasks in one sparse matrix; None if any of them is dense."""
    if not all(isinstance(task, MatrixRows) and isinstance(task.matrix, tuple) for task in tasks):
        return None
    starts, items, scores = zip(*(task.matrix for task in tasks), strict=True)
    offsets = np.cumsum([0, *map(len, items)])
    row_counts = [len(task.maxima) for task in tasks]
    all_starts = np.concatenate([each[:-1] for each in starts]) + np.repeat(offsets[:-1], row_counts)
    return MatrixRows(
        (np.append(all_starts, offsets[-1]), np.concatenate(items), np.concatenate(scores)),
        tasks[0].n_items,
        np.concatenate([task.maxima for task in tasks]),
        np.concatenate([task.weights for task in tasks]),
        np.cumsum([0, *row_counts]),
    )
