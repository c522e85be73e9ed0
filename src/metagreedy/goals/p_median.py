"""The p-median problem: open k sites so that the total cost of serving all demand is least (Hakimi, 1964).

With vectors as both the demand and the sites it is known as k-medoids. Where not all demand can be served,
serving the most comes first; `big_m` has that order.
"""

import math

from metagreedy.goals.base import Goal, Outcome
from metagreedy.wording import amount, cost_noun, total


class PMedian(Goal):
    name = "cost"
    minimises_cost = serves_demand = True

    def description(self) -> str:
        return f"the least mean {cost_noun(self.unit)}"

    def value_line(self, value: float, served: Outcome | None) -> str:
        if served is None:
            return ""
        cost, demand = total(served.total_cost, self.unit), total(served.paying_demand)
        return f"Total {cost_noun(self.unit)}: {cost}, for a demand of {demand}"

    def cost_bound(self, served: Outcome, slack: float) -> float | None:
        if not served.paying_demand:
            return None
        return served.conversion.least_cost(served.total_cost, slack) / served.paying_demand

    def proof_line(self, value: float, upper_bound: float, served: Outcome | None) -> str:
        if served is None or (least := self.cost_bound(served, upper_bound - value)) is None:
            return ""
        noun, mean = cost_noun(self.unit), served.mean_cost
        if mean - least <= 1e-9 * mean:
            return f"Proven: no other choice serves as much at a lower mean {noun}."
        floor, above = 0.0, ""
        if least:  # Both figures are rounded so that they claim less.
            digit = 10.0 ** min(0, math.floor(math.log10(least)) - 3)
            floor = math.floor(least / digit) * digit
            above = f", so this is at most {math.ceil((mean / least - 1) * 1e4) / 100:g}% above the best"
        below = amount(floor, self.unit)
        return f"Proven: no choice that serves as much has a mean {noun} below {below}{above}."
