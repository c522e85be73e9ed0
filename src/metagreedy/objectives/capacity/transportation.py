"""The state of a capacitated selection: a transportation problem, and its Lagrangian relaxation.

An exact gain needs successive shortest paths (see `kernels.transportation`), which is expensive. Relaxing the
constraint that each row is served only once leaves a continuous knapsack problem per site. That gives cheap
upper bounds, which rule most sites out of a greedy pick and also yield certificates.

Reference: Cornuéjols, Sridharan and Thizy, "A comparison of heuristics and relaxations for the capacitated
plant location problem", 1991.
"""

from dataclasses import dataclass, field

import numpy as np

from metagreedy.contracts.capabilities import LagrangianRelaxation
from metagreedy.contracts.picks import Allowed, Picks
from metagreedy.contracts.state import State
from metagreedy.kernels import transportation
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.transportation import TransportPlan
from metagreedy.objectives.fast_greedy import Evaluator, bounded_picks
from metagreedy.objectives.item_scores import ItemScores
from metagreedy.objectives.travel.rows import in_blocks

_FEWEST_PROBED = 8


@dataclass
class RelaxedAssignment(LagrangianRelaxation):
    """The Lagrangian relaxation in which any number of sites may serve a row, and each pays its multiplier.

    A site then fills up with the rows that pay it best, whatever the other sites do.
    """

    scores: ItemScores
    weights: Array
    capacity: Array
    multipliers: Array
    added: list[int] = field(default_factory=list)

    @property
    def value(self) -> float:
        gains = self.gains(np.array(self.added)).sum() if self.added else 0.0
        return float((self.weights * self.multipliers).sum() + gains)

    def add(self, item: int) -> None:
        self.added.append(item)

    def gains(self, items: Array) -> Array:
        weights, levels = np.zeros((2, in_blocks(len(self.weights))))
        weights[: len(self.weights)], levels[: len(self.weights)] = self.weights, self.multipliers
        gains = [
            transportation.gain_bounds(table, at, weights, levels, self.capacity[part])
            for part, table, at in self.scores.in_parts(items)
        ]
        return np.concatenate(gains)

    def shares_taken(self, items: Array) -> Array:
        """Return the (items, rows) fraction of each row that is in each item's knapsack."""
        rises = self.scores(items) - self.multipliers
        order, shares = np.argsort(-rises, axis=1, kind="stable"), np.empty(rises.shape)
        wanted = self.weights[order]
        taken = np.clip(self.capacity[items, None] - (wanted.cumsum(axis=1) - wanted), 0.0, wanted)
        np.put_along_axis(shares, order, taken / np.where(wanted > 0, wanted, 1.0), axis=1)
        return np.where(rises > 0, shares, 0.0)


class Flow(State):
    """The optimal split of demand among the items added so far."""

    def __init__(self, scores: ItemScores, weights: Array, capacity: Array) -> None:
        self._scores, self._weights, self._capacity = scores, np.array(weights), capacity
        self._plan, self._value = _empty_plan(8, in_blocks(len(weights))), 0.0
        self._items: list[int] = []
        self._plan.amounts[0, : len(weights)] = weights

    @property
    def value(self) -> float:
        return self._value

    @property
    def amounts(self) -> Array:
        """The (added items, rows) demand served."""
        return self._plan.amounts[1 : self._size, : len(self._weights)]

    def add(self, item: int) -> None:
        self._value += self._open(self._plan, item, self._scores(np.array([item]))[0], 0.0)
        self._items.append(item)
        if self._size == len(self._plan.prices):
            old, self._plan = self._plan, _empty_plan(2 * self._size, self._plan.scores.shape[1])
            for kept, grown in zip(old, self._plan, strict=True):
                grown[tuple(map(slice, kept.shape))] = kept

    def gains(self, items: Array) -> Array:
        return self._evaluate(items, 0.0)

    def greedy_picks(self, count: int, allowed: Allowed) -> Picks:
        return bounded_picks(self, self._bound_gains, count, allowed)

    def lagrangian_relaxation(self) -> RelaxedAssignment:
        """The relaxation, with no items, at the multipliers that the rows have in this flow."""
        return self._rows_at(self._plan.prices)

    @property
    def _size(self) -> int:
        """How many sites are open, with the one that stands for "unserved"."""
        return len(self._items) + 1

    def _bound_gains(self, items: Array) -> tuple[Array, Evaluator]:
        bounds = self._bounds_at(self._plan.prices, items)
        if len(items) > _FEWEST_PROBED and self._plan.prices.any():
            # Prices fall when a site opens. The prices after opening one good site therefore give tighter
            # bounds for the other good ones.
            trial, likely = self._trial(), items[[bounds.argmax()]]
            gain = self._open(trial, likely[0], self._scores(likely)[0], 0.0)
            rivals = np.flatnonzero(bounds >= gain)
            bounds[rivals] = np.minimum(bounds[rivals], self._bounds_at(trial.prices, items[rivals]))
        return bounds, self._evaluate

    def _bounds_at(self, prices: Array, items: Array) -> Array:
        """Bound the gains by replacing the open sites' capacities with prices. Any prices are valid."""
        rows = self._rows_at(prices)
        charged = prices[1 : self._size] * np.minimum(self._capacity[self._items], self._weights.sum())
        bounds: Array = rows.gains(items) + max(charged.sum() + rows.value - self._value, 0.0)
        return bounds

    def _rows_at(self, prices: Array) -> RelaxedAssignment:
        scores = self._plan.scores[: self._size, : len(self._weights)]
        multipliers = (scores - prices[: self._size, None]).max(axis=0)
        return RelaxedAssignment(self._scores, self._weights, self._capacity, multipliers)

    def _evaluate(self, items: Array, threshold: float) -> Array:
        gains = [
            0.0 if item in self._items else self._open(self._trial(), item, table[row], threshold)
            for part, table, at in self._scores.in_parts(items)
            for item, row in zip(part.tolist(), at.tolist(), strict=True)
        ]
        return np.array(gains, np.float64)

    def _trial(self) -> TransportPlan:
        """Return a copy of the plan to try a site in. It shares the scores, and writes only that site's."""
        plan = self._plan
        amounts = plan.amounts[: self._size + 1].copy()
        return TransportPlan(plan.scores, amounts, plan.rewards.copy(), plan.taken.copy(), plan.prices.copy())

    def _open(self, plan: TransportPlan, item: int, scores: Array, threshold: float) -> float:
        plan.scores[self._size, : len(scores)] = scores
        return transportation.open_site(plan, self._size, self._capacity[item], threshold)


def _empty_plan(sites: int, rows: int) -> TransportPlan:
    return TransportPlan(
        scores=np.zeros((sites, rows)),
        amounts=np.zeros((sites, rows)),
        rewards=np.full((sites, sites), -np.inf),
        taken=np.full((sites, sites), -1),
        prices=np.zeros(sites),
    )
