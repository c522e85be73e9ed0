"""Interchange under capacities, where the value of a set is the optimum of a transportation problem.

Each slot needs the best flow to all the other sites, and a flow can gain a site but not lose one. So the
slots are halved again and again, and the flow to the sites outside each part is kept. Going through k slots
in order then opens about k log k sites, and not k squared. Lagrangian bounds rule out most candidates.
"""

import numpy as np

from metagreedy.contracts import progress
from metagreedy.kernels.shared.jit import Array
from metagreedy.objectives.capacity.transportation import Flow
from metagreedy.search.swaps.neighbourhood import Neighbourhood, NewState, Swap, state_with
from metagreedy.search.swaps.rules import EMPTY, ROUNDING, SwapRules


class FlowSwaps(Neighbourhood):
    """`base` holds the fixed items."""

    def __init__(self, new_state: NewState, items: Array, rules: SwapRules, base: Flow) -> None:
        super().__init__(new_state, items, rules)
        self._base, self._value, self._last_trial = base, np.nan, (self.items[:0], np.nan)
        # For each level of halving: the items that it adds to the level above, and the flow with them.
        self._levels: list[tuple[Array, Flow]] = []

    @property
    def value(self) -> float:
        if np.isnan(self._value):
            self._value = _with(self._without(0), self.items[:1]).value
        return self._value

    def put(self, slot: int, item: int) -> None:
        self.items[slot] = item
        # A swap keeps the value for which it was made, so that rounding error cannot make the search cycle.
        self._value = self._last_trial[1] if np.array_equal(self._last_trial[0], self.items) else np.nan

    def best_swap(self, slot: int, open_: Array) -> Swap | None:
        value, flow, items = self.value, self._without(slot), np.flatnonzero(open_)
        if not len(items):
            return None
        bounds, evaluate = flow.bounded_gains(items, None if self.items[slot] == EMPTY else self.items[slot])
        enough, tie = max(value - flow.value, 0.0) + self.least_gain(), ROUNDING * abs(value)
        gains, best = np.full(len(items), -np.inf), enough
        for at in np.argsort(-bounds, kind="stable").tolist():
            if bounds[at] <= enough or bounds[at] < best - tie:
                break
            progress.report("swapping", slot + 1, len(self.items))
            gains[at] = evaluate(items[at : at + 1], max(best - tie, enough))[0]
            best, self.evaluations = max(best, gains[at]), self.evaluations + 1
        at = int(np.argmax((gains >= best - tie) & (gains > enough)))
        if not (gain := flow.value + gains[at] - value) > self.least_gain(max(gain, 0.0)):
            return None
        self._last_trial = self.items.copy(), flow.value + gains[at]
        self._last_trial[0][slot] = items[at]
        return Swap(slot, int(items[at]), gain)

    def _without(self, slot: int) -> Flow:
        """The flow to all sites but the one in this slot. The caller must not add to it."""
        flow, start, stop, level = self._base, 0, len(self.items), 0
        while stop - start > 1:
            middle = (start + stop) // 2
            others = self.items[middle:stop] if slot < middle else self.items[start:middle]
            if level == len(self._levels) or not np.array_equal(self._levels[level][0], others):
                self._levels[level:] = [(others.copy(), _with(flow, others))]
            start, stop = (start, middle) if slot < middle else (middle, stop)
            flow, level = self._levels[level][1], level + 1
        return flow


def _with(flow: Flow, items: Array) -> Flow:
    grown = state_with(flow.copy, items)
    assert isinstance(grown, Flow)
    return grown
