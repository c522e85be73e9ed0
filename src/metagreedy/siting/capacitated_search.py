"""Capacitated facility location by simulated annealing over sets of sites, with demand split.

A move adds, drops or swaps sites. It is judged by solving the transportation problem again for the nearest
few open sites alone. That gives a true plan, whose cost the best split of all demand can only lower.
With a share below 1 it must also serve all that its sites can, so further sites may have to take part.
"""

import heapq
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
from metagreedy.search.time_limit import GRACE_SECONDS
from metagreedy.siting.location_problem import LocationTask, Plan

_NEIGHBOURS = 7
_MOST_REMEMBERED_COSTS = 2**24
# Temperatures are shares of the cost per open site. Under a share, good plans lie further apart.
_HOTTEST, _HOTTEST_FOR_SHARE, _COLDEST = 0.02, 0.2, 0.001
_MOVES_PER_SITE = 40
# Where only a share must be served, a site may move to any other region, and this share of the moves do.
_FAR_MOVES = 0.5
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

    def with_costs_by(self, items: Array, deadline: float) -> Array:
        """Those of these sites whose costs are found in time. On roads, each may take a search."""
        for done, item in enumerate(items.tolist()):
            report("finding routes", done, len(items))
            if search_time() > deadline + GRACE_SECONDS:
                return items[:done]
            self._costs_from(item)
        return items

    def greedy_for_share(self, items: Array, deadline: float) -> tuple[Array, Array]:
        """Open the sites that cost least per unit served, until they serve the share.

        This is Chvátal's rule for set covering, where each site fills up with the nearest unserved demand.
        Returns the open sites, and the other `items` from the most promising on.
        """
        task, unserved, chosen = self._task, self._demand.copy(), list[int]()

        def offer(item: int) -> tuple[float, Array, Array]:
            """The cost per unit that is still missing, and the rows and amounts that the site would serve."""
            report("greedy", len(chosen), 0)
            costs = self._costs_from(item)
            rows = np.flatnonzero(np.isfinite(costs) & (unserved > 0))
            rows = rows[costs[rows].argsort(kind="stable")]
            amounts = np.diff(np.minimum(unserved[rows].cumsum(), task.capacity[item]), prepend=0.0)
            missing, slots = unserved.sum() - task.slack, task.most - len(chosen)
            if missing <= 0 or amounts.sum() * slots < missing:
                return np.inf, rows, amounts
            return (task.opening[item] + amounts @ costs[rows]) / min(amounts.sum(), missing), rows, amounts

        def add(item: int, rows: Array, amounts: Array) -> None:
            unserved[rows] -= amounts
            chosen.append(item)

        for item in task.fixed.tolist():
            add(item, *offer(item)[1:])
        listing_ends = (search_time() + deadline) / 2
        others = [item for item in items.tolist() if item not in chosen]
        queue = sorted((offer(item)[0], item) for item in others if search_time() < listing_ends)
        ranked = [item for _, item in queue]
        # Offers seldom get better as demand is taken, so only the one at the front is made again.
        while queue and unserved.sum() > task.slack and len(chosen) < task.most:
            price, rows, amounts = offer(item := heapq.heappop(queue)[1])
            if queue and price > queue[0][0] and search_time() < deadline:
                heapq.heappush(queue, (price, item))
            elif price < np.inf:
                add(item, rows, amounts)
        return np.sort(np.array(chosen, np.int64)), np.array(ranked, np.int64)

    def improved(
        self, best: Allocation, pool: Array, enough: float, deadline: float, *, settles: bool
    ) -> tuple[Allocation, bool]:
        """Bring in sites from the `pool`, until the cost is down to `enough`. Also says if time ran out."""
        stalled, longest = 0, 0.0
        hottest = _HOTTEST_FOR_SHARE if self._task.pays_beyond_share else _HOTTEST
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
                is_far = self._task.pays_beyond_share and self._random.random() < _FAR_MOVES
                trial = self._moved_far(state, pool) if is_far else self._moved(state, pool)
                heat = hottest * (_COLDEST / hottest) ** cooled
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
        return self._exchanged(state, touched, leaving, entering)

    def _moved_far(self, state: Allocation, pool: Array) -> Allocation | None:
        """Close up to three sites anywhere, and open others that just bring back the room for the share."""
        task, random, open_ = self._task, self._random, list(state.loads)
        leaving = random.permutation(np.setdiff1d(state.plan.items, task.fixed))[
            : random.integers(1, 4)
        ].tolist()
        missing = task.needed - task.capacity[open_].sum() + task.capacity[leaving].sum()
        closed, entering = np.setdiff1d(pool, open_), list[int]()
        while missing > 0 and len(closed):
            # Room beyond the share is paid for in travel, so of two sites the one that wastes less opens.
            drawn = random.choice(closed, 2)
            item = int(drawn[np.maximum(task.capacity[drawn] - missing, 0).argmin()])
            closed, missing = closed[closed != item], missing - task.capacity[item]
            entering.append(item)
        if missing > 0 or len(open_) - len(leaving) + len(entering) > task.most:
            return None
        touched = set(leaving)
        for item in entering:
            touched.update(self._by_distance(open_, np.array([self._costs_from(item).argmin()]))[:2])
        return self._exchanged(state, list(touched), leaving, entering)

    def _exchanged(
        self, state: Allocation, touched: list[int], leaving: list[int], entering: list[int]
    ) -> Allocation:
        """Close some of the `touched` sites, open others, and split their demand again."""
        moved = self._resplit(state, touched, [item for item in touched if item not in leaving] + entering)
        if self._task.pays_beyond_share and (linked := self._sites_that_can_serve_more(moved)):
            return self._resplit(moved, linked, linked)
        return moved

    def _sites_that_can_serve_more(self, state: Allocation) -> list[int]:
        """The open sites that augmenting paths from the unserved demand reach; none if all those are full."""
        rows, others, linked = np.flatnonzero(state.unserved), list(state.loads), list[int]()
        while reached := [item for item in others if np.isfinite(self._costs_from(item)[rows]).any()]:
            rows = np.concatenate([state.loads[item].rows for item in reached])
            others, linked = [item for item in others if item not in reached], linked + reached
        loads = np.array([state.loads[item].amounts.sum() for item in linked])
        return linked if (loads < self._task.capacity[linked] * (1 - TIE)).any() else []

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
