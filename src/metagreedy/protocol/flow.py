"""The state of demand that is split among sites of limited capacity."""

from collections.abc import Callable

import numpy as np

from metagreedy.kernels.flows import transport
from metagreedy.kernels.flows.transport import Plan
from metagreedy.kernels.shared.jit import Array
from metagreedy.protocol.bounded_picks import Measure, bounded_picks
from metagreedy.protocol.picks import Allowed, Picks
from metagreedy.protocol.state import State
from metagreedy.protocol.travel.rows import in_blocks

_SCORES_AT_ONCE = 2**20


class Flow(State):
    """`scores` gives the (items, rows) scores of some items, per unit of the rows' `weights`."""

    def __init__(self, scores: Callable[[Array], Array], weights: Array, capacity: Array) -> None:
        self._scores, self._weights, self._capacity = scores, np.array(weights), capacity
        self._plan, self._size, self._value = _empty_plan(8, in_blocks(len(weights))), 1, 0.0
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
        self._size += 1
        if self._size == len(self._plan.prices):
            old, self._plan = self._plan, _empty_plan(2 * self._size, self._plan.scores.shape[1])
            for kept, grown in zip(old, self._plan, strict=True):
                grown[tuple(map(slice, kept.shape))] = kept

    def gains(self, items: Array) -> Array:
        return self._measure(items, 0.0)

    def greedy_picks(self, count: int, allowed: Allowed) -> Picks:
        return bounded_picks(self, self._survey, count, allowed)

    def _survey(self, items: Array) -> tuple[Array, Measure]:
        plan, size, rows = self._plan, self._size, len(self._weights)
        # What each row is worth as things stand: the duals that go with the sites' prices.
        levels = (plan.scores[:size, :rows] - plan.prices[:size, None]).max(axis=0)
        bounds = [
            transport.gain_bounds(self._scores(part), self._weights, levels, self._capacity[part])
            for part in self._in_parts(items)
        ]
        return np.concatenate(bounds), self._measure

    def _measure(self, items: Array, floor: float) -> Array:
        plan, gains = self._plan, []
        for part in self._in_parts(items):
            for item, scores in zip(part.tolist(), self._scores(part), strict=True):
                # Of the scores, only those of the next site are written to.
                trial = Plan(plan.scores, plan.amounts[: self._size + 1].copy(), *map(np.copy, plan[2:]))
                gains.append(self._open(trial, item, scores, floor))
        return np.array(gains, np.float64)

    def _open(self, plan: Plan, item: int, scores: Array, floor: float) -> float:
        plan.scores[self._size, : len(scores)] = scores
        return transport.open_site(plan, self._size, self._capacity[item], floor)

    def _in_parts(self, items: Array) -> list[Array]:
        step = _SCORES_AT_ONCE // (len(self._weights) + 1) + 1
        return [items[start : start + step] for start in range(0, max(len(items), 1), step)]


def _empty_plan(sites: int, rows: int) -> Plan:
    return Plan(
        scores=np.zeros((sites, rows)),
        amounts=np.zeros((sites, rows)),
        rewards=np.full((sites, sites), -np.inf),
        taken=np.full((sites, sites), -1),
        prices=np.zeros(sites),
    )
