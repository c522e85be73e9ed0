"""Interchange for `Proximity`, where a k-d tree finds the best site without scoring them all.

The search itself is in `kernels.swaps.sites`. If constraints depend on the chosen set, or a slot is empty,
the general search of `PlainSwaps` runs instead.
"""

import numpy as np

from metagreedy.contracts import progress
from metagreedy.contracts.best_score import Levels
from metagreedy.kernels.points.tree import SiteLayout
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.shared.lanes import WIDTH
from metagreedy.kernels.swaps.sites import SiteProblem, improve_sites, new_search
from metagreedy.search.swaps.neighbourhood import NewState
from metagreedy.search.swaps.plain import PlainSwaps
from metagreedy.search.swaps.rules import EMPTY, SwapRules


class SiteSwaps(PlainSwaps):
    def __init__(
        self, new_state: NewState, items: Array, rules: SwapRules, base: Levels, layout: SiteLayout
    ) -> None:
        super().__init__(new_state, items, rules)
        rule, tree, sites, points = layout
        start, stop = base.span.tolist()
        demand = (
            points[start // WIDTH : stop // WIDTH],
            base.all_weights[start:stop],
            base.all_levels[start:stop],
        )
        self._problem = SiteProblem(rule, tree, sites, rules.allowed.excluded, *demand)

    def descend(self, *, once: bool = False) -> None:
        if self.rules.depend_on_the_set or EMPTY in self.items.tolist():
            super().descend(once=once)
        else:
            paused, least_gain, self._value = new_search(len(self.items)), float(self.rules.least_gain), None
            while True:
                self.evaluations += improve_sites(self._problem, self.items, least_gain, once, paused)
                if paused[0] >= len(self.items):
                    return
                progress.report("swapping", int(paused[0]), len(self.items))

    def _draw(self, random: np.random.Generator, candidates: Array) -> int:
        """Draw the best of 64 random sites for a perturbation, since most sites lie far from any demand."""
        some = candidates[random.integers(len(candidates), size=64)]
        return int(some[np.argmax(self._state_of(self.items).gains(some))])
