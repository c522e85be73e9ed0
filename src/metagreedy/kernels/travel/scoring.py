"""How a travel cost becomes a score.

For the p-median problem, the score is the row's big-M (see `goals.big_m`) less the cost. For maximal covering
it is 1 within the limit and 0 beyond it, or just below 1 where less travel is to break ties.
"""

from typing import NamedTuple

from metagreedy.kernels.shared.jit import LARGEST, Array, inlined
from metagreedy.kernels.shared.lanes import Lanes, maximum, where

NO_LIMIT = LARGEST**2
# A path's cost differs by up to this share with the direction in which it is summed, so limits allow for it.
PATH_ROUNDING = 1e-13


class TravelDemand(NamedTuple):
    """The rows of one or more tasks."""

    places: Array  # each row's place in a table, or its node in a network
    big_m: Array  # each row's score at a cost of 0
    limit: float  # a finite cost, above which the score is 0
    slope: float  # what a unit of cost takes off the score: 1 for p-median, and 0 or tiny for covering


@inlined
def score(demand: TravelDemand, row: int, cost: float) -> float:
    big_m: float = demand.big_m[row]
    return max(big_m - demand.slope * cost, 0.0) if cost <= demand.limit else 0.0


@inlined
def scores(demand: TravelDemand, big_m: Lanes, costs: Lanes) -> Lanes:
    return where(costs <= demand.limit, maximum(big_m - costs * demand.slope, 0.0), 0.0)
