"""`costs` and `budget`: a knapsack constraint.

Greedy by gain and greedy by gain per cost can each be arbitrarily bad, but the better of the two reaches
(1 - 1/e) / 2 of the optimum (Leskovec and others, "Cost-effective outbreak detection in networks", 2007).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from metagreedy.constraints.base import Constraint, Inequalities, InfeasibleError
from metagreedy.contracts.objective import Objective
from metagreedy.inputs import checks
from metagreedy.inputs.labels import each_by_label
from metagreedy.kernels.shared.jit import LARGEST, Array

# Costs such as 0.1 and 0.2 must fit a budget of 0.3.
_TOLERANCE = 1 + 1e-14
_LEAST_COST = 1e-150


@dataclass(frozen=True, eq=False)
class Budget(Constraint):
    costs: Array
    budget: float

    may_end_short = True
    fills = False  # Money is not spent on items that gain nothing.

    @classmethod
    def checked(cls, objective: Objective, arguments: Mapping[str, Any]) -> Self:
        given, n = each_by_label("costs", arguments["costs"], objective), objective.n_items
        costs = np.asarray(checks.numbers("costs", given), np.float64)
        if costs.shape != (n,):
            checks.wrong_shape("costs", costs.shape, f"({n},), with one cost per item")
        checks.check_values("costs", costs)
        return cls(costs, checks.real_number("budget", arguments["budget"]))

    def money_left(self, chosen: Array) -> float:
        return self.budget * _TOLERANCE - math.fsum(self.costs[chosen].tolist())

    def closed(self, chosen: Array, candidates: Array | slice, size: int, only_last: bool) -> Array:
        return self.costs[candidates] > self.money_left(chosen)

    def violation(self, items: Array, size: int) -> str:
        return f"cost {self.costs[items].sum():g}, more than budget={self.budget:g}; raise the budget"

    def check_room(self, fixed: Array, free: Array, size: int, owes_size: bool) -> None:
        if size and not len(fixed):
            cheapest = self.costs.min(initial=LARGEST, where=free)
            if cheapest > self.money_left(fixed):
                raise InfeasibleError(
                    f"the cheapest item costs {cheapest:g}, more than budget={self.budget:g}"
                )

    def gain_factors(self) -> Array:
        """These rank items by gain per cost, and free items first."""
        # Only the cheapest item sets the scale, so that a dear one cannot make all others look alike.
        least = self.costs.min()
        if least < _LEAST_COST:
            least = max(1e-9 * self.costs.min(initial=LARGEST, where=self.costs > 0), _LEAST_COST)
        factors: Array = least / np.maximum(self.costs, least)
        return factors

    def relaxed_shares(self, items: Array, gains: Array, fixed: Array, count: int) -> Array:
        """The fractional knapsack: the money buys the most gain per cost first."""
        costs = self.costs[items]
        shares, paid = np.ones(len(gains)), np.flatnonzero(costs > 0)
        paid = paid[np.argsort(np.log(costs[paid]) - np.log(gains[paid]), kind="stable")]
        spent_before = np.append(0.0, costs[paid].cumsum()[:-1])
        shares[paid] = np.clip(self.money_left(fixed) - spent_before, 0.0, costs[paid]) / costs[paid]
        return shares

    def inequalities(self, fixed: Array, free: Array, focus: Array) -> Inequalities:
        # The solver's tolerances are absolute, so the money that is left becomes a large round number.
        scale = 1e6 / (self.money_left(fixed) or 1.0)
        return Inequalities(scale * self.costs[None, free], -np.inf, scale * self.money_left(fixed))
