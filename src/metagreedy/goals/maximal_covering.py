"""The maximal covering location problem: open k sites so that the most demand lies within a limit of one.

It is due to Church and ReVelle (1974). `fewest` turns it round, into the set covering location problem.
"""

import math

from metagreedy.goals.base import Goal, Outcome
from metagreedy.wording import amount, total


class MaximalCovering(Goal):
    name = "reach"
    serves_demand = value_is_demand = breaks_ties_by_travel = True
    # The limit decides who is served, so a mean over those alone would hide how far away the others are.
    compared_cost = "nearest_cost"

    def description(self) -> str:
        return f"the most demand within {amount(self.within, self.unit)}"

    def value_line(self, value: float, served: Outcome | None) -> str:
        if served is None:
            return super().value_line(value, served)
        return f"Value: {total(value)}, the demand served out of {total(served.total_demand)}"

    def share_bound(self, served: Outcome, slack: float) -> float | None:
        return min(served.share_served + slack / served.total_demand, 1.0) if served.total_demand else None

    def proof_line(self, value: float, upper_bound: float, served: Outcome | None) -> str:
        if served is None or (most := self.share_bound(served, upper_bound - value)) is None:
            return super().proof_line(value, upper_bound, served)
        if most - served.share_served <= 1e-9:
            return "Proven: no other choice serves more of the demand."
        return f"Proven: no choice serves more than {math.ceil(most * 1e4) / 100:g}% of the demand."
