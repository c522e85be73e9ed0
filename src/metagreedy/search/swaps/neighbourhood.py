"""A set of items and the sets one swap away from it: what every form of the swap search shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import cycle
from typing import NamedTuple

import numpy as np

from metagreedy.contracts import progress
from metagreedy.contracts.best_score import Levels
from metagreedy.contracts.progress import search_time
from metagreedy.contracts.state import State
from metagreedy.kernels.shared.jit import Array
from metagreedy.search.swaps.rules import EMPTY, ROUNDING, SwapRules

# Gives a state that holds the fixed items, and that the caller may add to.
NewState = Callable[[], State]
# How many slots the rounds of an iterated search change at random, in turn.
PERTURBATION_SIZES = (1, 2, 3)


def state_with(new_state: NewState, items: Array) -> State:
    """A new state that also holds these items."""
    state, items = new_state(), items[items != EMPTY]
    if isinstance(state, Levels):
        state.rows.add(items, state.all_weights, state.all_levels, state.span)
        return state
    for done, item in enumerate(items.tolist()):
        progress.report("assigning", done, len(items))
        state.add(item)
    return state


class Swap(NamedTuple):
    slot: int
    item: int
    gain: float


class Neighbourhood(ABC):
    """`items` holds the movable item in each slot, or EMPTY."""

    def __init__(self, new_state: NewState, items: Array, rules: SwapRules) -> None:
        self.new_state, self.items, self.rules = new_state, np.array(items, np.int64), rules
        self.evaluations = 0

    @property
    @abstractmethod
    def value(self) -> float: ...

    @abstractmethod
    def best_swap(self, slot: int, open_: Array) -> Swap | None:
        """The best of the items in a mask for one slot; None if none of them helps."""

    @abstractmethod
    def put(self, slot: int, item: int) -> None:
        """Fill a slot with an item that is not in the set, or with EMPTY."""

    def descend(self, *, once: bool = False) -> None:
        """Swap until no swap helps, or go round the slots `once`."""
        slots = len(self.items)
        while self.rules.max_moves is not None and self.rules.has_moves_left(self.items):
            # Moves are scarce, so each goes where it gains most.
            swaps = [swap for slot in range(slots) if (swap := self._allowed_swap(slot))]
            if not swaps:
                return
            top = max(swap.gain for swap in swaps) - ROUNDING * abs(self.value)
            self.put(*next(swap for swap in swaps if swap.gain >= top)[:2])
        turn = quiet = 0
        while (turn if once else quiet) < slots:
            swap = self._allowed_swap(turn % slots)
            if swap is not None:
                self.put(swap.slot, swap.item)
            turn, quiet = turn + 1, quiet + 1 if swap is None else 0

    def iterate(self, random: np.random.Generator, deadline: float) -> None:
        """From a local optimum, perturb and descend until the deadline. `items` ends as the best set."""
        best, best_value, sizes = self.items.copy(), self.value, cycle(PERTURBATION_SIZES)
        try:
            while search_time() < deadline:
                self._perturb(random, next(sizes))
                self.descend()
                # Moving on to an equal set lets the search cross a plateau.
                if (
                    self.value >= best_value
                    and self._keeps_min_gain(self.items)
                    and self.rules.meets_minimums(self.items)
                ):
                    best, best_value = self.items.copy(), self.value
                else:
                    self._return_to(best)
        finally:
            self.items = best

    def least_gain(self, gain: float = 0.0) -> float:
        """The least gain that counts as an improvement. Rounding grows with the value, and with `gain`."""
        return max(self.rules.least_gain, ROUNDING * (abs(self.value) + gain))

    def _perturb(self, random: np.random.Generator, count: int) -> None:
        """Change `count` slots at random, whatever that loses."""
        slots = random.permutation(len(self.items))[:count].tolist()
        if self.rules.depend_on_the_set:
            # With several slots empty at once, one costly item can replace a few cheap ones.
            for slot in slots:
                self.put(slot, EMPTY)
        for slot in slots:
            if len(candidates := np.flatnonzero(self.rules.open_to(self.items, slot))):
                self.put(slot, self._draw(random, candidates))

    def _return_to(self, items: Array) -> None:
        """Go back to an earlier set."""
        changed = np.flatnonzero(self.items != items).tolist()
        for slot in changed:
            if items[slot] in self.items[changed]:
                self.put(int(np.argmax(self.items == items[slot])), EMPTY)
            self.put(slot, int(items[slot]))

    def _keeps_min_gain(self, items: Array) -> bool:
        if not self.rules.min_gain:
            return True
        state = self.new_state()
        for item in items[items != EMPTY].tolist():
            if state.gains(np.array([item]))[0] < self.rules.min_gain:
                return False
            state.add(item)
        return True

    def _draw(self, random: np.random.Generator, candidates: Array) -> int:
        return int(candidates[random.integers(len(candidates))])

    def _allowed_swap(self, slot: int) -> Swap | None:
        progress.report("swapping", slot + 1, len(self.items))
        open_, trial = self.rules.open_to(self.items, slot), self.items.copy()
        while swap := self.best_swap(slot, open_):
            trial[slot], open_[swap.item] = swap.item, False
            if self._keeps_min_gain(trial):
                return swap
            if self.items[slot] == EMPTY and swap.gain < self.rules.min_gain:
                break
        return None
