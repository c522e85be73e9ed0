"""The maximum capture problem: open k sites so as to win the most demand from competitors.

Each place shares its demand among all sites by the gravity model of Huff (1964).
"""

from metagreedy.goals.base import Outcome
from metagreedy.goals.maximal_covering import MaximalCovering
from metagreedy.wording import amount, cost_noun, percent


class MaximumCapture(MaximalCovering):
    name = "market share"
    serves_whole_rows = breaks_ties_by_travel = False
    compared_cost = "cost"

    def description(self) -> str:
        limit = "" if self.within is None else f", within {amount(self.within, self.unit)}"
        return f"the largest share of the demand against competitors{limit}"

    def value_line(self, value: float, served: Outcome | None) -> str:
        return super().value_line(value, served).replace("served", "won")

    def headline(self, served: Outcome) -> str:
        share, demand = served.share_served, served.total_demand
        line = f"Market share: {percent(share)}, or {amount(share * demand)} of a demand of {amount(demand)}."
        if share > 0:
            mean = amount(served.mean_cost, self.unit)
            line += f" The mean {cost_noun(self.unit)} of the demand won is {mean}."
        if served.taken is not None:
            line += f" The new sites take {amount(float(served.taken.sum()))} from the required ones."
        return line

    def proof_line(self, value: float, upper_bound: float, served: Outcome | None) -> str:
        return super().proof_line(value, upper_bound, served).replace("serves", "wins")
