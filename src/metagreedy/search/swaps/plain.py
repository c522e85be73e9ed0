"""Swaps for any objective, through its states alone.

An item gains no more with some of the set than with less of it. So the gains with a whole group of places
empty bound the gains with any one of them empty, and most items need one look per group, not one per place.
"""

import math
from dataclasses import replace

import numpy as np

from metagreedy.kernels.shared.jit import Array
from metagreedy.protocol.best_score import Levels
from metagreedy.protocol.state import State
from metagreedy.search.swap_rules import EMPTY, ROUNDING, SwapRules
from metagreedy.search.swaps.neighbourhood import Neighbourhood, NewState, Swap


class PlainSwaps(Neighbourhood):
    def __init__(self, new_state: NewState, items: Array, rules: SwapRules) -> None:
        super().__init__(new_state, items, rules)
        self._value: float | None = None
        # An objective's own search for the best item is used for as long as it looks at fewer than all.
        self._prunes = True
        self._group_size = math.isqrt(len(items)) + 1
        # For each group, the items outside it when its bounds were taken, and those bounds.
        self._bounds: dict[int, tuple[set[int], Array]] = {}

    @property
    def value(self) -> float:
        if self._value is None:
            self._value = self._state_of(self.items).value
        return self._value

    def put(self, place: int, item: int) -> None:
        self.items[place], self._value = item, None

    def best_swap(self, place: int, open_: Array) -> Swap | None:
        state = self._state_of(np.delete(self.items, place))
        enough = self.value - state.value + self.least_gain()
        item = self._best_addition(state, place, open_, enough)
        if item is None:
            return None
        # Judging a set by one number, however it was reached, keeps rounding from leading in circles.
        trial = self.items.copy()
        trial[place] = item
        gain = self._state_of(trial).value - self.value
        return Swap(place, item, gain) if gain > self.least_gain(gain) else None

    def _state_of(self, items: Array) -> State:
        state, items = self.new_state(), items[items != EMPTY]
        if isinstance(state, Levels):
            state.rows.add(items, state.all_weights, state.all_levels, state.span)
        else:
            for item in items.tolist():
                state.add(item)
        return state

    def _best_addition(self, state: State, place: int, open_: Array, enough: float) -> int | None:
        """The open item of largest gain, if that is more than enough."""
        if self._prunes:
            picks = state.greedy_picks(1, replace(self.rules.allowed, excluded=np.flatnonzero(~open_)))
            self._prunes = picks is not None and picks.evaluations[0] < self.rules.allowed.n_items
            if picks is not None:
                self.evaluations += int(picks.evaluations[0])
                return int(picks.items[0, 0]) if picks.gains[0, 0] > enough else None
        bounds, tie = self._group_bounds(place, open_), ROUNDING * abs(self.value)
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

    def _group_bounds(self, place: int, open_: Array) -> Array:
        group = place // self._group_size
        outside = self.items[np.arange(len(self.items)) // self._group_size != group]
        if group not in self._bounds or self._bounds[group][0] != set(outside.tolist()):
            self._bounds[group] = set(outside.tolist()), np.full(len(open_), np.inf)
        bounds = self._bounds[group][1]
        if len(unknown := np.flatnonzero(open_ & np.isinf(bounds))):
            bounds[unknown] = self._state_of(outside).gains(unknown)
            self.evaluations += len(unknown)
        return bounds
