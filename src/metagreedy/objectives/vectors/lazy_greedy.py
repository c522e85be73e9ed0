"""Lazy greedy for many vectors, run in short steps so that it can report progress and be interrupted.

By submodularity, an old gain is an upper bound on the new one. Bounds from matrix products tighten it
cheaply, and the few items that could still be best are then evaluated exactly. That uses the same arithmetic
as the single kernel for small searches, so both make the same picks.

Reference: Minoux, "Accelerated greedy algorithms for maximizing submodular set functions", 1978.
"""

from collections.abc import Iterator

import numpy as np

from metagreedy.contracts import progress
from metagreedy.contracts.picks import Picks
from metagreedy.kernels.shared.jit import TIE, Array
from metagreedy.kernels.shared.lanes import WIDTH
from metagreedy.kernels.vectors import scores
from metagreedy.kernels.vectors.scores import ActiveRows, Queries, Space
from metagreedy.objectives.vectors.gain_bounds import ScoreBounds

# Work is counted in products of two coordinates. A kernel does this much in a fraction of a second.
_SHORT_WORK = 1 << 32
# Below any of these sizes, the bounds from matrix products cost more than they save.
_LEAST_WORK, _LEAST_QUERIES, _LEAST_DIMENSIONS = 1 << 27, 256, 16
_STALE, _BOUNDED, _EXACT = range(3)


def _work(n_items: int, n_queries: int, dimensions: int) -> int:
    return n_items * n_queries * (dimensions + 8)  # Turning a sum into a gain costs about 8 products.


def _wants_score_bounds(n_items: int, n_queries: int, dimensions: int) -> bool:
    enough = n_queries >= _LEAST_QUERIES and dimensions >= _LEAST_DIMENSIONS
    return enough and _work(n_items, n_queries, dimensions) >= _LEAST_WORK


def is_long(n_items: int, n_queries: int, dimensions: int) -> bool:
    """Whether a search needs `LongSearch`, rather than a single call of a kernel."""
    return _work(n_items, n_queries, dimensions) >= _SHORT_WORK or _wants_score_bounds(
        n_items, n_queries, dimensions
    )


def short_runs(items: Array, n_queries: int, dimensions: int) -> Iterator[Array]:
    """Split the items into pieces. Ctrl-C cannot stop a kernel, but takes effect between two calls."""
    size = WIDTH * max(1, _SHORT_WORK // 8 // _work(WIDTH, max(1, n_queries), dimensions))
    yield items[:size]
    for start in range(size, len(items), size):
        progress.report("comparing", start, len(items))
        yield items[start : start + size]


class LongSearch:
    """Picks among the sorted `items` for one task, whose rows are consecutive."""

    def __init__(
        self, vectors: Array, space: Space, queries: Queries, active: ActiveRows, items: Array
    ) -> None:
        self._space, self._queries, self._active, self._items = space, queries, active, items
        span = slice(active.rows[0], active.rows[-1] + 1)
        self._weights, self._levels = active.weights[span], active.levels[span]
        self._bounds, self._evaluations = np.full(len(items), np.inf), 0
        self._score_bounds = None
        if _wants_score_bounds(len(items), len(active.rows), vectors.shape[1]):
            self._score_bounds = ScoreBounds(vectors, space, queries, span, items)

    def picks(self, count: int, value: float) -> Picks:
        """Make and add up to `count` picks. `value` is that of the items added before."""
        items: list[int] = []
        gains: list[float] = []
        with progress.keeping_picks(items, gains):
            while len(items) < count and (index := self._best_index(value)) is not None:
                pick = np.array([index])
                active = self._active_rows(pick)
                ends = np.array([0, len(active.rows)])
                gains.append(scores.add(self._space, self._queries, active, ends, self._items[pick]).item())
                items.append(int(self._items[index]))
                self._bounds[index], value = -np.inf, value + gains[-1]
                progress.report("choosing", len(items), count)
        return Picks.of_one_task(items, gains, count, self._evaluations)

    def _best_index(self, value: float) -> int | None:
        """Return the first index whose gain ties with the best, or None if the best is negligible."""
        bounds, known = self._bounds, np.full(len(self._items), _STALE, np.int8)
        best, winner, batch = 0.0, None, WIDTH
        contenders = promising = np.flatnonzero(bounds > TIE * value)
        while len(promising):
            # One exact gain is enough to dismiss most of the others.
            leaders = _highest(bounds, promising, 1 if winner is None else WIDTH)
            if self._score_bounds is None:
                self._evaluate(indices := _highest(bounds, promising, batch))
                known[indices], batch = _EXACT, 2 * batch
            elif (known[leaders] == _STALE).any():
                indices = _highest(bounds, promising[known[promising] == _STALE], batch)
                self._bound(self._score_bounds, indices)
                known[indices], batch = _BOUNDED, 3 * batch
            else:
                self._evaluate(leaders)
                known[leaders] = _EXACT
            best = bounds[contenders[known[contenders] == _EXACT]].max(initial=0.0)
            contenders = contenders[
                bounds[contenders] >= max(best - TIE * (value + best), np.nextafter(TIE * value, np.inf))
            ]
            is_exact = known[contenders] == _EXACT
            winner, promising = (
                int(contenders[is_exact][0]) if is_exact.any() else None,
                contenders[~is_exact],
            )
            if winner is not None:  # A later item that can only equal the best loses the tie.
                promising = promising[(promising < winner) | (bounds[promising] > best)]
        return winner

    def _bound(self, upper_bounds: ScoreBounds, indices: Array) -> None:
        for part, gains in upper_bounds.gains(indices, self._weights, self._levels):
            self._record(part, np.minimum(gains, self._bounds[part]))

    def _evaluate(self, indices: Array) -> None:
        active = self._active_rows(indices)
        for part in short_runs(indices, len(active.rows), self._queries.coordinates.shape[1]):
            self._record(part, scores.item_gains(self._space, self._queries, active, self._items[part]))

    def _record(self, indices: Array, bounds: Array) -> None:
        self._bounds[indices] = bounds
        self._evaluations += len(indices)
        # The first pick has to look at every item. How many the later ones need is unknown.
        progress.report(
            "comparing", self._evaluations, len(self._items) * (self._evaluations <= len(self._items))
        )

    def _active_rows(self, indices: Array) -> ActiveRows:
        """Return the rows that these items could improve. The others would add exact zeros to any sum."""
        if self._score_bounds is None:
            return self._active
        return self._active._replace(
            rows=self._active.rows[self._score_bounds.rising_rows(indices, self._levels)]
        )


def _highest(bounds: Array, indices: Array, count: int) -> Array:
    """Return the `count` of the sorted indices with the highest bounds, still sorted. The first wins ties."""
    if len(indices) <= count:
        return indices
    values = bounds[indices]
    least = values.max() if count == 1 else np.partition(values, -count)[-count]
    keep = values > least
    keep[np.flatnonzero(values == least)[: count - np.count_nonzero(keep)]] = True
    found: Array = indices[keep]
    return found
