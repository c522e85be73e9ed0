"""Interchange (Teitz and Bart) for any submodular objective, using only its states.

For each slot, the search empties the slot and looks for the item of largest gain. By submodularity, the gains
with a whole group of slots empty are upper bounds on the gains with any one of them empty. Most items are
therefore evaluated once per group of about sqrt(k) slots, and not once per slot.

Reference: Teitz and Bart, "Heuristic methods for estimating the generalized vertex median of a weighted
graph", 1968.
"""

import math
from dataclasses import replace

import numpy as np

from metagreedy.contracts.best_score import Levels
from metagreedy.contracts.picks import Rank
from metagreedy.contracts.state import State
from metagreedy.kernels.shared.jit import Array
from metagreedy.search.swaps.neighbourhood import Neighbourhood, NewState, Swap, state_with
from metagreedy.search.swaps.rules import EMPTY, ROUNDING, SwapRules

# A number of items counts as few if it is below this fraction of all items.
_FEW = 1 / 32


class PlainSwaps(Neighbourhood):
    def __init__(self, new_state: NewState, items: Array, rules: SwapRules) -> None:
        super().__init__(new_state, items, rules)
        self._value: float | None = None
        self._last_trial = self.items[:0], 0.0
        # The objective's own search for the best item is used for as long as it skips some of the items.
        self._prunes = True
        self._group_size = math.isqrt(len(items)) + 1
        # For each group of slots: the items outside it when its bounds were computed, and those bounds.
        self._bounds: dict[int, tuple[set[int], Array]] = {}

    @property
    def value(self) -> float:
        if self._value is None:
            self._value = self._state_of(self.items).value
        return self._value

    def put(self, slot: int, item: int) -> None:
        self.items[slot] = item
        self._value = self._last_trial[1] if np.array_equal(self._last_trial[0], self.items) else None

    def best_swap(self, slot: int, open_: Array) -> Swap | None:
        state = self._state_of(np.delete(self.items, slot))
        enough = max(self.value - state.value, 0.0) + self.least_gain()
        item = self._best_addition(state, slot, open_, enough)
        if item is None:
            return None
        # The new set's value is recomputed from scratch, so that rounding error cannot make the search cycle.
        trial = self.items.copy()
        trial[slot] = item
        self._last_trial = trial, self._state_of(trial).value
        gain = self._last_trial[1] - self.value
        return Swap(slot, item, gain) if gain > self.least_gain(gain) else None

    def _state_of(self, items: Array) -> State:
        return state_with(self.new_state, items)

    def _best_addition(self, state: State, slot: int, open_: Array, enough: float) -> int | None:
        """Return the allowed item of largest gain, or None if its gain does not exceed `enough`."""
        n_open, tie = int(np.count_nonzero(open_)), ROUNDING * abs(self.value)
        if n_open <= len(self.items) < _FEW * len(open_):
            bounds = np.full(len(open_), np.inf)
        elif self._prunes and (pick := self._objective_pick(state, open_, n_open)) is not None:
            return pick[0] if pick[1] > enough else None
        else:
            bounds = self._group_bounds(slot, open_)
        waiting = np.flatnonzero(open_ & (bounds > enough))
        waiting = waiting[np.argsort(-bounds[waiting], kind="stable")]
        gains, best, size = np.full(len(open_), -np.inf), enough, 8
        while len(waiting):
            now, waiting = np.sort(waiting[:size]), waiting[size:]
            gains[now] = state.gains(now)
            best, size = max(best, gains[now].max()), 2 * size
            waiting = waiting[bounds[waiting] >= best - tie]
            self.evaluations += len(now)
        return int(np.argmax((gains >= best - tie) & (gains > enough))) if best > enough else None

    def _objective_pick(self, state: State, open_: Array, n_open: int) -> tuple[int, float] | None:
        """Return the best allowed item and its gain by the objective's own search, or None if it has none."""
        allowed = self.rules.allowed
        # A queue takes longer to set up, but skips whole regions of items that are not allowed.
        mostly_open = len(open_) - n_open < _FEW * len(open_)
        queue = None if mostly_open and isinstance(state, Levels) else state.greedy_queue(allowed, Rank())
        if queue is not None:
            pick, evaluations = queue.take(state.value, open_) or (EMPTY, 0.0), queue.evaluations
        elif picks := state.greedy_picks(1, replace(allowed, excluded=np.flatnonzero(~open_))):
            pick, evaluations = (int(picks.items[0, 0]), float(picks.gains[0, 0])), int(picks.evaluations[0])
        else:
            self._prunes = False
            return None
        self._prunes, self.evaluations = evaluations < allowed.n_items, self.evaluations + evaluations
        return pick

    def _group_bounds(self, slot: int, open_: Array) -> Array:
        group = slot // self._group_size
        outside = self.items[np.arange(len(self.items)) // self._group_size != group]
        if group not in self._bounds or self._bounds[group][0] != set(outside.tolist()):
            self._bounds[group] = set(outside.tolist()), np.full(len(open_), np.inf)
        bounds = self._bounds[group][1]
        if len(unknown := np.flatnonzero(open_ & np.isinf(bounds))):
            bounds[unknown] = self._state_of(outside).gains(unknown)
            self.evaluations += len(unknown)
        return bounds
