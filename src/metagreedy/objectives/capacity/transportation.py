"""The state of a capacitated selection: a transportation problem, and its Lagrangian relaxation.

An exact gain needs successive shortest paths (see `kernels.transportation`), which is expensive. Relaxing the
constraint that each row is served only once leaves a continuous knapsack problem per site. That gives cheap
upper bounds, which rule most sites out of a greedy pick and also yield certificates.

Reference: Cornuéjols, Sridharan and Thizy, "A comparison of heuristics and relaxations for the capacitated
plant location problem", 1991.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from metagreedy.contracts.batch import StateBatch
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
# The duals of so many sites that were tried are kept, and so many of them bound each further site.
_MOST_PROBES, _PROBES_ASKED = 64, 3


class _Duals(NamedTuple):
    multipliers: Array  # per row, padded to whole blocks
    gap: float  # by how much the relaxation's value for the open sites exceeds their true value


class _Probe(NamedTuple):
    """A site that was tried: the row that it served best, its score there, and the duals with it open."""

    centre: int
    score: float
    duals: _Duals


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
        self._padded_weights = self._plan.amounts[0].copy()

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

    def copy(self) -> Self:
        twin = copy(self)
        twin._plan, twin._items = TransportPlan(*(each.copy() for each in self._plan)), self._items.copy()
        return twin

    def gains(self, items: Array) -> Array:
        return self._evaluate(None, items, 0.0)

    def greedy_picks(self, count: int, allowed: Allowed) -> Picks:
        return bounded_picks(self, self.bounded_gains, count, allowed)

    def bounded_gains(self, items: Array, likely: int | None = None) -> tuple[Array, Evaluator]:
        """Upper bounds on the gains, and a function for exact ones. `likely` is a site that gains much.

        Prices fall when a site opens. The prices after opening one good site therefore give tighter bounds
        for the other good ones, and most of all for those near it.
        """
        probes: list[_Probe] = []
        evaluator = partial(self._evaluate, probes)
        if likely is not None:
            evaluator(np.array([likely]), 0.0)
        bounds = self._bounds_at(probes[0].duals if probes else self._duals(self._plan.prices), items)
        if likely is None and len(items) > _FEWEST_PROBED and self._plan.prices.any():
            rivals = np.flatnonzero(bounds >= evaluator(items[[bounds.argmax()]], 0.0)[0])
            for probe in probes:
                bounds[rivals] = np.minimum(bounds[rivals], self._bounds_at(probe.duals, items[rivals]))
        return bounds, evaluator

    def lagrangian_relaxation(self) -> RelaxedAssignment:
        """The relaxation, with no items, at the multipliers that the rows have in this flow."""
        return self._relaxation(self._duals(self._plan.prices))

    @property
    def _size(self) -> int:
        """How many sites are open, with the one that stands for "unserved"."""
        return len(self._items) + 1

    def _duals(self, prices: Array) -> _Duals:
        """Replace the open sites' capacities with prices. Any prices give valid bounds."""
        multipliers = (self._plan.scores[: self._size] - prices[: self._size, None]).max(axis=0)
        charged = prices[1 : self._size] * np.minimum(self._capacity[self._items], self._weights.sum())
        value = charged.sum() + (self._weights * multipliers[: len(self._weights)]).sum()
        return _Duals(multipliers, max(float(value) - self._value, 0.0))

    def _relaxation(self, duals: _Duals) -> RelaxedAssignment:
        multipliers = duals.multipliers[: len(self._weights)]
        return RelaxedAssignment(self._scores, self._weights, self._capacity, multipliers)

    def _bounds_at(self, duals: _Duals, items: Array) -> Array:
        bounds: Array = self._relaxation(duals).gains(items) + duals.gap
        return bounds

    def _evaluate(self, probes: list[_Probe] | None, items: Array, threshold: float) -> Array:
        """As an `Evaluator`. Each site that is tried joins the `probes`, which may rule out later ones."""
        gains = []
        for part, table, at in self._scores.in_parts(items):
            for item, row in zip(part.tolist(), at.tolist(), strict=True):
                if item in self._items:
                    gains.append(0.0)
                elif (
                    probes and (bound := self._nearby_bound(probes, item, table[row], threshold)) < threshold
                ):
                    gains.append(bound)
                else:
                    gains.append(self._open(trial := self._trial(), item, table[row], threshold))
                    if probes is not None and table.shape[1]:  # A task may have no demand at all.
                        centre = int((table[row] * (trial.amounts[self._size] > 0)).argmax())
                        probes.append(_Probe(centre, table[row, centre], self._duals(trial.prices)))
                        del probes[:-_MOST_PROBES]
        return np.array(gains, np.float64)

    def _nearby_bound(self, probes: list[_Probe], item: int, scores: Array, threshold: float) -> float:
        """Bound a site's gain with the duals of the probes most like it, if that gets below `threshold`."""
        nearest = sorted(probes, key=lambda probe: probe.score - scores[probe.centre])[:_PROBES_ASKED]
        table, first, capacity = scores[None], np.zeros(1, np.int64), self._capacity[[item]]
        for _, _, (multipliers, gap) in nearest:
            gains = transportation.gain_bounds(table, first, self._padded_weights, multipliers, capacity)
            if gains[0] + gap < threshold:
                return float(gains[0] + gap)
        return np.inf

    def _trial(self) -> TransportPlan:
        """Return a copy of the plan to try a site in. It shares the scores, and writes only that site's."""
        plan = self._plan
        amounts = plan.amounts[: self._size + 1].copy()
        return TransportPlan(plan.scores, amounts, plan.rewards.copy(), plan.taken.copy(), plan.prices.copy())

    def _open(self, plan: TransportPlan, item: int, scores: Array, threshold: float) -> float:
        plan.scores[self._size, : len(scores)] = scores
        return transportation.open_site(plan, self._size, self._capacity[item], threshold)


class FlowBatch(StateBatch):
    """Its states are wrapped in checks, so it also gives bare flows, which the swap search can copy."""

    def __init__(
        self, start: Callable[[Any], Flow], prepared: list[Any], name: str, *, thread_safe: bool
    ) -> None:
        super().__init__(start, prepared, name, thread_safe=thread_safe)
        self.flow_makers = [partial(start, task) for task in prepared]


def _empty_plan(sites: int, rows: int) -> TransportPlan:
    return TransportPlan(
        scores=np.zeros((sites, rows)),
        amounts=np.zeros((sites, rows)),
        rewards=np.full((sites, sites), -np.inf),
        taken=np.full((sites, sites), -1),
        prices=np.zeros(sites),
    )
