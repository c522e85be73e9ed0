"""Upper bounds on items' gains, from single-precision matrix products.

`ScoreBounds` caches a one-byte bound per item and query, for lazy greedy. `RowSubsets` bounds how all gains
change when a few rows do, for the swap search.
"""

from collections.abc import Iterator

import numpy as np

from metagreedy.contracts import progress
from metagreedy.contracts.capabilities import RowSubsetBounds
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.shared.lanes import WIDTH
from metagreedy.kernels.vectors import scores, screen
from metagreedy.kernels.vectors.scores import PRODUCT, Queries, Space
from metagreedy.objectives.vectors.similarity import block_rows, blocks, exact_rows

# The size of the cache. Bounds for items that do not fit are recomputed whenever they are needed.
TABLE_BYTES = 512_000_000
_PRODUCTS_AT_ONCE = 1 << 23


def padded_points(exact: Array, centre: Array, form: int) -> screen.Points:
    """Convert rows to radii and directions, padded to whole blocks for the kernels."""
    return screen.points_of(exact, centre, form, -(-len(exact) // WIDTH) * WIDTH)


def centre_for(exact: Array, form: int) -> Array:
    """Choose the origin. Distances are rounded least if it lies amid the points."""
    return np.zeros(exact.shape[1]) if form == PRODUCT else exact.mean(axis=0)


class ScoreBounds:
    """Upper bounds on the scores of one task's queries. Methods take indices into `items`."""

    def __init__(self, vectors: Array, space: Space, queries: Queries, span: slice, items: Array) -> None:
        self._vectors, self._space, self._items = vectors, space, items
        coordinates = queries.coordinates[span]
        self._centre = centre_for(coordinates, space.form)
        self._queries = padded_points(coordinates, self._centre, space.form)
        self._big_m = queries.big_m[span] if len(queries.big_m) else 0.0
        self._at_once = min(512, max(WIDTH, _PRODUCTS_AT_ONCE // len(coordinates)))
        self._kept = min(len(items), TABLE_BYTES // len(coordinates))
        slots = self._kept + self._at_once
        codes = np.empty((slots, len(coordinates)), np.uint8)
        self._table, self._filled = (
            screen.QuantisedBounds(codes, np.empty(slots), np.empty(slots)),
            np.zeros(slots, bool),
        )

    def gains(self, indices: Array, weights: Array, levels: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the indices block by block, each block with upper bounds on its gains."""
        levels = levels - self._big_m
        for part, slots in self._slots(indices):
            yield part, screen.gain_upper_bounds(self._table, slots, weights, levels)

    def rising_rows(self, indices: Array, levels: Array) -> Array:
        """The only rows in which these items can gain."""
        marks = np.zeros(len(levels), bool)
        for _, slots in self._slots(indices):
            screen.mark_rising(self._table, slots, levels - self._big_m, marks)
        return np.flatnonzero(marks)

    def _slots(self, indices: Array) -> Iterator[tuple[Array, Array]]:
        for block in blocks(len(indices), self._at_once):
            part = indices[block]
            slots = np.where(part < self._kept, part, self._kept + np.arange(len(part)))
            if (missing := ~self._filled[slots]).any():
                self._fill(self._items[part[missing]], slots[missing])
            yield part, slots

    def _fill(self, items: Array, slots: Array) -> None:
        space = self._space
        exact = exact_rows(self._vectors, items, unit_length=len(space.scales) > 0)
        points = screen.points_of(exact, self._centre, space.form, len(items))
        products = points.directions @ self._queries.directions.T
        screen.encode(products, points, self._queries, space.form, space.gamma, self._table, slots)
        self._filled[slots] = slots < self._kept


class RowSubsets(RowSubsetBounds):
    """Scores and gain bounds on chosen rows of one task. Rows are numbered from the task's first."""

    def __init__(self, vectors: Array, space: Space, queries: Queries, span: slice) -> None:
        self._space, self._queries = space, Queries(*(column[span] for column in queries))
        self._centre, self._n_items = centre_for(self._queries.coordinates, space.form), len(vectors)
        self._items = [
            padded_points(exact_rows(vectors, block, len(space.scales) > 0), self._centre, space.form)
            for block in blocks(len(vectors), 128 * WIDTH)
        ]

    def scores(self, items: Array, rows: Array) -> Array:
        """The exact (items, rows) scores."""
        return scores.item_scores(self._space, self._queries, rows, items)

    def gain_changes(self, rows: Array, weights: Array, old: Array, new: Array) -> Array:
        """The most that each item's gain changes when the levels of these rows go from `old` to `new`."""
        form, gamma = self._space.form, self._space.gamma
        distance_bounds = self._queries.big_m[rows] if len(self._queries.big_m) else 0.0
        moves = np.column_stack([weights, old - distance_bounds, new - distance_bounds])
        changes = [np.zeros(len(items.radii)) for items in self._items]
        for block in blocks(len(rows), block_rows(len(self._centre))):
            exact = self._queries.coordinates[rows[block]]
            points = screen.points_of(exact, self._centre, form, len(exact))
            for items, sums in zip(self._items, changes, strict=True):
                progress.report("comparing", block.start, len(rows))
                products = points.directions @ items.directions.T
                screen.add_gain_changes(products, points, items, form, gamma, moves[block], sums)
        return np.concatenate(changes)[: self._n_items]
