"""Capacitated facility location by simulated annealing over sets of sites, with demand split.

A move adds, drops or swaps sites. It is judged by solving the transportation problem again for the nearest
few open sites alone. That gives a true plan, whose cost the best split of all demand can only lower.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from metagreedy.contracts.capabilities import goal_of
from metagreedy.contracts.progress import report, search_time
from metagreedy.contracts.serving import cost_table
from metagreedy.inputs import checks
from metagreedy.kernels.shared.jit import TIE, Array
from metagreedy.objectives.capacity.capacitated import Capacitated
from metagreedy.objectives.travel.costs import Costs
from metagreedy.siting.location_problem import LocationTask, Plan

_NEIGHBOURS = 7
_MOST_REMEMBERED_COSTS = 2**24
# Temperatures are shares of the cost per open site.
_HOTTEST, _COLDEST = 0.02, 0.001
_MOVES_PER_SITE = 40
# A search without a time limit ends after so many runs that save less than this share.
_PATIENCE, _PROGRESS = 2, 1e-4


class _Load(NamedTuple):
    """What one site serves, and what it costs with its opening."""

    rows: Array
    amounts: Array
    cost: float


class Allocation(NamedTuple):
    """Open sites, and a split of the demand among them."""

    loads: dict[int, _Load]
    unserved: Array
    cost: float  # infinite if too little is served

    @property
    def plan(self) -> Plan:
        return Plan(self.cost, np.array(sorted(self.loads), np.int64))


class CapacitatedSearch:
    def __init__(self, task: LocationTask) -> None:
        target = task.target
        self._task, self._random = task, np.random.default_rng(0)
        self._demand, _, self._prices = cost_table(target.objective, target.task, checks.NO_ITEMS)
        self._costs_from = lru_cache(_MOST_REMEMBERED_COSTS // len(self._demand) + 1)(self._column)

    def allocation(self, items: Array) -> Allocation:
        """The best split of all demand among these sites."""
        return self._resplit(Allocation({}, self._demand, np.inf), [], items.tolist())

    def improved(
        self, best: Allocation, pool: Array, enough: float, deadline: float, *, settles: bool
    ) -> tuple[Allocation, bool]:
        """Bring in sites from the `pool`, until the cost is down to `enough`. Also says if time ran out."""
        stalled, longest = 0, 0.0
        while best.cost > enough and (stalled < _PATIENCE or not settles):
            state, before, began = best, best.cost, search_time()
            moves, cooled = _MOVES_PER_SITE * (len(best.loads) + 2), 0.0
            paid = sum(load.cost for load in best.loads.values()) / max(len(best.loads), 1)
            for move in range(moves):
                if (now := search_time()) + longest > deadline:
                    return best, True
                report("local search", move, moves)
                # Where there is time for few moves, none is spent on going uphill.
                is_rushed = (now - began) * moves > (deadline - began) * move
                cooled = 1.0 if is_rushed and move > 5 else move / moves
                trial = self._moved(state, pool)
                heat = _HOTTEST * (_COLDEST / _HOTTEST) ** cooled
                if trial is not None and trial.cost < state.cost - paid * heat * math.log(
                    1 - self._random.random()
                ):
                    state = trial
                    best = state if state.cost < best.cost else best
                longest = max(0.9 * longest, search_time() - now)
            stalled = 0 if best.cost < before * (1 - _PROGRESS) else stalled + 1
        return best, False

    def _moved(self, state: Allocation, pool: Array) -> Allocation | None:
        """A random move around one open site; None if it breaks a rule or plainly lacks room."""
        task, random, open_ = self._task, self._random, list(state.loads)
        n_leaving, n_entering = ((1, 1), (1, 1), (1, 1), (1, 0), (0, 1), (2, 1), (1, 2), (2, 2))[
            random.integers(8)
        ]
        if (
            open_
            and len(rows := state.loads[open_[random.integers(len(open_))]].rows)
            and random.random() < 0.9
        ):
            rows = rows[:: len(rows) // 32 + 1]
        else:
            rows = random.choice(np.flatnonzero(state.unserved if state.unserved.any() else self._demand), 1)
        near = self._by_distance(open_, rows)
        free = [item for item in near[: 1 + 3 * (n_leaving > 1)] if item not in task.fixed]
        leaving = list({free[0], free[random.integers(len(free))]}) if n_leaving and free else []
        if n_leaving and not leaving:
            leaving = [item for item in near if item not in task.fixed][:1]
        closed = self._by_distance([item for item in pool.tolist() if item not in state.loads], rows)
        ranks = (random.random(n_entering) ** 2 * min(len(closed), 4 * len(pool) / (len(open_) + 1))).astype(
            int
        )
        entering = list({closed[rank] for rank in ranks.tolist() if closed})
        after = [item for item in open_ if item not in leaving] + entering
        if len(after) > task.most or task.capacity[after].sum() < task.needed or not leaving + entering:
            return None
        # The neighbours must have room for what the leaving sites served.
        spare = np.cumsum(
            [task.capacity[item] * (item not in leaving) - state.loads[item].amounts.sum() for item in near]
        )
        has_room = spare + task.capacity[entering].sum() >= 0
        count = (
            _NEIGHBOURS + int(has_room[_NEIGHBOURS - 1 :].argmax()) if len(near) >= _NEIGHBOURS else len(near)
        )
        touched = list({*near[:count], *leaving})
        return self._resplit(state, touched, [item for item in touched if item not in leaving] + entering)

    def _by_distance(self, items: list[int], rows: Array) -> list[int]:
        """Those that reach more of the rows come first, and then the nearer."""
        costs = np.array([self._costs_from(item)[rows] for item in items]).reshape(len(items), len(rows))
        is_reached = np.isfinite(costs)
        order = np.lexsort((costs.sum(axis=1, where=is_reached), -is_reached.sum(axis=1)))
        return [items[at] for at in order.tolist()]

    def _resplit(self, state: Allocation, old: list[int], new: list[int]) -> Allocation:
        """Split among the `new` sites what the `old` ones served, and what nobody serves."""
        task, demand = self._task, state.unserved.copy()
        loads = {item: load for item, load in state.loads.items() if item not in old}
        for item in old:
            demand[state.loads[item].rows] += state.loads[item].amounts
        rows = np.flatnonzero(demand)
        costs = np.array([self._costs_from(item)[rows] for item in new]).reshape(len(new), len(rows))
        amounts = np.zeros(costs.shape)
        if np.isfinite(costs).any():
            nearby = Costs(costs.T, unserved=None if self._prices is None else self._prices[rows])
            amounts = Capacitated(nearby, task.capacity[new]).split_demand(demand[rows], np.arange(len(new)))
        for item, served, cost in zip(new, amounts, costs, strict=True):
            at = np.flatnonzero(served)
            travel = task.pays_travel * float((served[at] * cost[at]).sum())
            loads[item] = _Load(rows[at], served[at], task.opening[item] + travel)
        demand[rows] -= amounts.sum(axis=0)
        demand[demand <= TIE * self._demand] = 0.0
        total = sum(load.cost for load in loads.values())
        if self._prices is not None:
            return Allocation(loads, demand, total + float((demand * self._prices).sum()))
        return Allocation(loads, demand, total if demand.sum() <= task.slack else np.inf)

    def _column(self, item: int) -> Array:
        objective = self._task.target.objective
        table = cost_table(objective, self._task.target.task, np.array([item]))
        return np.where(table.usable(goal_of(objective))[0], table.costs[0], np.inf)
