"""Fast interchange without a table of scores, for k-medoids on many vectors.

An upper bound on each item's gain over the whole set is kept up to date. Emptying a slot changes that bound
only through the rows that the slot serves, so a round of all slots costs one pass over the pairs of rows and
items. Only the items whose bounds could win are evaluated exactly.

Reference: Whitaker, "A fast algorithm for the greedy interchange for large-scale clustering and median
location problems", 1983.
"""

from functools import cached_property

import numpy as np

from metagreedy.contracts import progress
from metagreedy.contracts.best_score import Levels
from metagreedy.contracts.capabilities import RowSubsetBounds
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.shared.lanes import WIDTH
from metagreedy.objectives.vectors.similarity import block_rows, blocks
from metagreedy.search.swaps.neighbourhood import Neighbourhood, NewState, Swap
from metagreedy.search.swaps.rules import EMPTY, ROUNDING, SwapRules


class SubsetSwaps(Neighbourhood):
    def __init__(
        self, new_state: NewState, items: Array, rules: SwapRules, base: Levels, subsets: RowSubsetBounds
    ) -> None:
        super().__init__(new_state, items, rules)
        self._base, self._subsets, self._weights = base, subsets, base.weights
        self._rows = np.arange(len(base.weights))
        # Each row's best and second-best score, and the slots that give them; -1 stands for the fixed items.
        self._scores, self._owners = np.empty((2, len(self._rows))), np.empty((2, len(self._rows)), np.int64)
        self._rank(self._rows)

    @property
    def value(self) -> float:
        return float((self._weights * self._scores[0]).sum())

    def put(self, slot: int, item: int) -> None:
        gain_bounds, before = self._gain_bounds, self._scores[0].copy()
        touched = (self._owners == slot).any(axis=0)
        self.items[slot] = item
        if item != EMPTY:
            touched |= self._subsets.scores(np.array([item]), self._rows)[0] > self._scores[1]
        self._rank(np.flatnonzero(touched))
        gain_bounds += self._changes(before, self._scores[0])

    def best_swap(self, slot: int, open_: Array) -> Swap | None:
        levels = np.where(self._owners[0] == slot, self._scores[1], self._scores[0])
        loss = float((self._weights * (self._scores[0] - levels)).sum())
        bounds = self._gain_bounds + self._changes(self._scores[0], levels) - loss
        least, tie = self.least_gain(), ROUNDING * self.value
        waiting = np.flatnonzero(open_ & (bounds > least))
        waiting = waiting[np.argsort(-bounds[waiting], kind="stable")]
        state = Levels(self._base.rows, self._base.all_weights, self._base.all_levels.copy(), self._base.span)
        state.levels[:] = levels
        gains = np.full(len(open_), -np.inf)
        while len(waiting):
            now, waiting = waiting[:WIDTH], waiting[WIDTH:]
            gains[now] = state.gains(now) - loss
            waiting = waiting[bounds[waiting] >= gains.max() - tie]
        self.evaluations += len(open_)
        least = self.least_gain(max(gains.max(), 0.0))
        item = int(np.argmax((gains >= gains.max() - tie) & (gains > least)))
        return Swap(slot, item, float(gains[item])) if gains[item] > least else None

    @cached_property
    def _gain_bounds(self) -> Array:
        """An upper bound on what each item adds to the whole set."""
        return self._changes(np.full(len(self._rows), np.inf), self._scores[0])

    def _changes(self, old: Array, new: Array) -> Array:
        rows = np.flatnonzero((old != new) & (self._weights > 0))
        return self._subsets.gain_changes(rows, self._weights[rows], old[rows], new[rows])

    def _rank(self, rows: Array) -> None:
        """Recompute the two best scores of these rows, and their slots."""
        slots = np.flatnonzero(self.items != EMPTY)
        owners = np.concatenate([[-1, -1], slots])
        for block in blocks(len(rows), block_rows(len(owners))):
            progress.report("assigning", block.start, len(rows))
            part = rows[block]
            base, columns = self._base.levels[part], np.arange(len(part))
            table = np.vstack([base, base, self._subsets.scores(self.items[slots], part)])
            for rank in (0, 1):
                best = table.argmax(axis=0)
                self._scores[rank, part], self._owners[rank, part] = table[best, columns], owners[best]
                table[best, columns] = -np.inf
