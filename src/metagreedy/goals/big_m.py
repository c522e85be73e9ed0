"""The order "reach the most demand first, then at the least cost", as one number: the big-M method.

Searches maximise a single value. So each unit of demand that is served scores a penalty M, which it would pay
if it were left out, less its travel cost. This module alone chooses M, and it alone turns a bound on the
value back into a bound on the cost.

M must be high enough that reach outweighs cost, and no higher. Searches treat values within 1e-10 of each
other as equal, so every digit that M takes is lost to the costs.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from metagreedy.errors import warn_caller
from metagreedy.kernels.shared.jit import TIE, Array

# Reach is resolved to one part in so many of the demand. Cost gets the remaining digits.
_STEPS = 2.0**14
# Where travel only breaks ties, it needs fewer digits.
_COVERING_STEPS = 2.0**21
# Rows smaller than one such part count as larger than they are, but by no more parts than this in all.
_MOST_ADDED_STEPS = 8
# Under capacities all rows share one M. It resolves reach more finely, to this number over that of the rows.
_FINEST_STEPS_TIMES_ROWS = 2.0**24
# Prices above so many times the highest cost would blur the costs, and are scaled down.
_DEAREST = 2.0**20
# A price starts a new tier if it is so many times the next lower one, and the highest cost.
_TIER_GAP = 2.0**10
# Ties that are wider than this share of the highest cost deserve a warning.
_NOTICEABLE = 2.5e-4
_LEAST_SHARE = 1e-60


class CostRange(NamedTuple):
    """What the choice of M needs to know about one task."""

    demand: Array
    worst: Array  # Per row: no site that reaches it costs more.
    top: float  # No row's `worst` is higher.
    is_complete: bool  # Every site reaches every row that any site reaches.
    prices: Array | None = None  # Per row: the user's own cost of leaving a unit unserved.
    is_reachable: Array | None = None  # Per row: whether any site reaches it, if that is known.
    is_partial: Array | None = None  # Per row: whether only some sites reach it, if that is known.


def penalties(costs: CostRange, capacity: Array | None = None) -> Array:
    """Each row's M. `capacity` holds the limit of each site. M never exceeds a row's price."""
    prices = costs.prices
    if prices is None:
        return _reach_first(costs, capacity)
    if not costs.top or not (prices[costs.demand > 0] > _DEAREST * costs.top).any():
        return prices
    if prices.min() == prices.max():
        lowest: Array = np.minimum(_reach_first(costs, capacity), prices)
        return lowest
    if capacity is None:  # The price of a row that every site reaches need only stay above its costs.
        prices = np.where(_may_go_unserved(costs), prices, np.minimum(prices, 2 * costs.top))
    scaled = _scaled_down(costs, prices, is_split=capacity is not None)
    if TIE * np.average(scaled, weights=costs.demand) > _NOTICEABLE * costs.top:
        warn_caller(
            "the prices in unserved, times the demand, span so many digits that the search can hardly tell "
            'travel costs apart; use prices that are closer together, or optimizer="swap"'
        )
    return scaled


def split_penalties(costs: CostRange, capacity: Array) -> Array:
    """Each row's M for splitting demand among a few chosen sites, where the order can be kept exactly."""
    if costs.prices is not None:
        return penalties(costs, capacity)
    # An augmenting path visits each site at most once, so none costs this much.
    return np.full(len(costs.demand), (len(capacity) + 1) * costs.top or 1.0)


def travel_weight(demand: Array, *, is_split: bool = False) -> float:
    """For maximal covering, how much of a unit's score it loses by travelling as far as the limit allows.

    This is 1/M. All travel together weighs less than the least step in coverage, as far as the digits allow.
    """
    demand = demand[demand > 0]
    steps = _exact_steps(demand) if len(demand) and not is_split else math.inf
    return 0.5 / min(steps, _STEPS if is_split else _COVERING_STEPS)


def _reach_first(costs: CostRange, capacity: Array | None) -> Array:
    demand, top = costs.demand, costs.top
    if capacity is None and costs.is_complete:  # All selections reach the same, so M need only exceed costs.
        return np.full(len(demand), 2 * top or 1.0)
    if not (total := demand.sum()):
        return np.ones(len(demand))
    shares = demand / total
    # No selection costs more than this per unit, so one step of reach has to be worth as much.
    at_stake = float((shares * costs.worst).sum()) or 1.0
    steps = _STEPS if costs.prices is not None else min(_STEPS, _exact_steps(demand))
    usual = 2 * top if costs.is_complete else top + at_stake * steps
    if capacity is not None:
        # A split would favour rows with a higher M over nearer ones, so all rows have the same. It must
        # also pay for a long augmenting path through the dearest rows.
        at_stake = at_stake if costs.is_complete else max(at_stake, top / 16)
        return np.full(len(demand), usual + at_stake * _steps_under_capacity(costs, capacity))
    if steps * shares.min() >= 1:
        return np.full(len(demand), usual)
    # A row that is smaller than a step counts as a whole one, so that it is not given up for a saving.
    added = np.maximum(1 - steps * shares, 0.0)
    added *= _MOST_ADDED_STEPS / max(float(added.sum()), _MOST_ADDED_STEPS)
    found: Array = usual + at_stake * added / np.maximum(shares, _LEAST_SHARE)
    return found


def _exact_steps(demand: Array) -> float:
    """The total demand over the rows' greatest common divisor. Infinite unless they have an evident one."""
    least, most = demand.min(), demand.max()
    if most > _STEPS * least:
        return math.inf
    for multiples, largest in ((demand / least, most / least), (demand, most)):
        if largest < 2**53 and largest.is_integer() and (multiples == np.round(multiples)).all():
            return float(multiples.sum() / np.gcd.reduce(multiples.astype(np.int64)))
    return math.inf


def _steps_under_capacity(costs: CostRange, capacity: Array) -> float:
    demand = costs.demand[costs.demand > 0]
    total, each = float(demand.sum()), float(capacity.max(initial=0.0))
    if not costs.is_complete:
        return max(_STEPS, min(total / float(demand.min()), _FINEST_STEPS_TIMES_ROWS / len(demand)))
    if costs.prices is not None or not 0 < each == capacity.min():
        return _STEPS
    # Equal sites that reach everyone serve a multiple of their capacity, or else all that can be reached.
    reachable = total if costs.is_reachable is None else float(costs.demand[costs.is_reachable].sum())
    return min(_STEPS, total / (reachable % each or each))


def _may_go_unserved(costs: CostRange) -> Array:
    """Whether some site does not reach each row, capacities aside."""
    return np.full(len(costs.demand), not costs.is_complete) if costs.is_partial is None else costs.is_partial


def _scaled_down(costs: CostRange, prices: Array, is_split: bool) -> Array:
    """Narrow the gaps between tiers of prices, so that each tier still outweighs everything below it.

    All prices of a tier get one factor, which keeps their proportions.
    """
    demand, scaled, scale = costs.demand, prices, 1.0
    levels = np.unique(prices[demand > 0])
    starts = levels[levels > _TIER_GAP * np.maximum(np.append(0.0, levels[:-1]), costs.top)]
    for start, stop in pairwise([*starts, np.inf]):
        stakes = (demand * prices)[(start <= prices) & (prices < stop) & (demand > 0)]
        total, least = float(stakes.sum()), float(stakes.min())
        # The least difference in this tier's prices that has to decide. The tiers share the digits.
        step = min(max(least / _STEPS, total / _DEAREST ** (1 / len(starts))), least)
        below = float((demand * np.where(prices < start, np.maximum(scaled, costs.top), costs.top)).sum())
        # Capacities trade rows unit for unit, so there each unit must outweigh a unit of any lower tier.
        dearest_below = float(scaled.max(initial=costs.top, where=(prices < start) & (demand > 0)))
        scale = min(max(below / step, is_split * _TIER_GAP * dearest_below / start), scale)
        scaled = np.where(prices < start, scaled, np.minimum(costs.top + scale * prices, prices))
    return scaled


class CostConversion(NamedTuple):
    """How a bound on the value becomes a bound on the cost, seen from one selection.

    Usually a selection that serves as much and is worth more is cheaper by just that much, and the defaults
    say so. The fields correct for small rows that count as larger, and for prices that were scaled down.
    """

    hidden: float = 0.0  # How much of the selection's cost another may save without a higher value.
    fixed: float = 0.0  # The price of the rows that no site reaches, which every selection pays.
    other: float = math.inf  # The most that anything but scaled prices takes off the value.
    scale: float = 1.0  # The factor on those prices.

    @classmethod
    def of(cls, costs: CostRange, big_m: Array, served: float, served_m: float, price_paid: float) -> Self:
        """For a selection that serves the demand `served`, and pays `price_paid` for what it leaves out.

        `served_m` is the sum of M over the units that it serves.
        """
        demand, prices = costs.demand, costs.prices
        reachable = demand > 0 if costs.is_reachable is None else costs.is_reachable & (demand > 0)
        if prices is None:
            # Another selection may serve as much demand from the rows with the lowest M.
            order = np.flatnonzero(reachable)[np.argsort(big_m[reachable], kind="stable")]
            if served >= demand[order].sum():
                return cls()
            taken = np.clip(served - (demand[order].cumsum() - demand[order]), 0.0, demand[order])
            return cls(hidden=max(served_m - float(taken @ big_m[order]), 0.0))
        fixed = float((demand * prices)[~reachable].sum())
        is_scaled = reachable & (big_m < prices) & (big_m > 2 * costs.top)
        if not is_scaled.any():
            return cls(fixed=fixed)
        at_stake = float((demand * big_m)[reachable].sum())
        scale = float(((big_m[is_scaled] - costs.top) / prices[is_scaled]).min())
        hidden = max(price_paid - fixed - (at_stake - served_m), 0.0)
        return cls(hidden, fixed, at_stake - scale * float((demand * prices)[is_scaled].sum()), scale)

    @classmethod
    def total(cls, parts: Sequence[Self], weights: Sequence[float] | Array) -> Self:
        """For a weighted sum of tasks. "As much demand" then means as much in each task."""
        counted = [(part, weight) for part, weight in zip(parts, weights, strict=True) if weight]
        return cls(
            math.fsum(part.hidden * weight for part, weight in counted),
            math.fsum(part.fixed * weight for part, weight in counted),
            math.fsum(part.other * weight for part, weight in counted),
            max((part.scale for part, _ in counted), default=1.0),
        )

    def least_cost(self, cost: float, slack: float) -> float:
        """The total cost below which no selection goes that serves as much, or that pays for what it leaves.

        `cost` is this selection's, and no selection's value exceeds its own by more than `slack`.
        """
        # The difference of two large prices is only as exact as they are.
        rest = cost - self.fixed - self.hidden - slack - 1e-14 * self.hidden
        return min(self.fixed + max(rest, (rest - self.other) / self.scale, 0.0), cost)
