"""A task with opening costs as a facility location problem, on a sparse table of pairs.

A small task lists all its pairs. A large one is solved in rounds. Each round looks at the open sites and at
some others, and lists for each place only the sites that are nearer than its third-nearest open one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from metagreedy.contracts.capabilities import goal_of, unwrapped
from metagreedy.contracts.progress import search_time
from metagreedy.kernels.opening import SiteTable
from metagreedy.kernels.shared.jit import Array
from metagreedy.siting.cover_problem import SHORTFALL
from metagreedy.siting.pairs import pairs_of
from metagreedy.siting.share_target import ShareTarget

PAIRS_PER_ROUND = 2_500_000
# All pairs are listed only if that takes no more than this share of the time.
_LISTING_SHARE = 0.6


class Plan(NamedTuple):
    """Open sites, the fixed ones among them. The cost is infinite if they serve too little."""

    cost: float
    items: Array


class Nearest(NamedTuple):
    """For each row, its nearest open site or -1, and the three lowest costs, which may be infinite."""

    item: Array
    costs: Array


@dataclass(frozen=True)
class LocationProblem:
    """Some or all pairs of a task. A row's pairs that are not listed cost more than its limit."""

    items: Array  # per column, its position
    matrix: Any  # sparse (rows, columns), stored by row
    limits: Array
    table: SiteTable


class LocationTask:
    """What `cheapest` is asked: the least opening cost plus travel cost that serves enough."""

    def __init__(self, target: ShareTarget, opening: Array, most: int, deadline: float = np.inf) -> None:
        objective, self._deadline = target.objective, deadline
        self.target, self.opening, self.most, self.fixed = target, opening, most, target.fixed
        self.pairs = pairs_of(unwrapped(objective), objective.positional_task(target.task, objective))
        self.demand, self.prices = self.pairs.demand, self.pairs.prices
        # Under a limit, only reaching the demand counts.
        self.pays_travel = goal_of(objective).minimises_cost
        total, share = float(self.demand.sum()), target.share
        if share < 1 and self.pays_travel and target.capacity is None:
            # If every site reaches every place, any plan serves all, and the bound may count on that.
            share = 1.0 if objective.prepare(target.task).cost_range().is_complete else share
        self.needed = share * (1 - SHORTFALL) * total if self.prices is None else 0.0
        self.slack = total - self.needed
        self.capacity = np.full(len(opening), total)
        if target.capacity is not None:
            self.capacity = np.minimum(target.capacity, total)
        self.rows = np.arange(len(self.demand))
        # Sites serve all that they can, even beyond the share, so a split that serves less looks too cheap.
        self.pays_beyond_share = share < 1 and self.pays_travel and self.prices is None

    @cached_property
    def whole(self) -> LocationProblem | None:
        """The problem with all pairs, unless they are too many or take too long to list."""
        items, seconds = self.target.candidates, _LISTING_SHARE * (self._deadline - search_time())
        if self.pairs.most_pairs(len(items)) > PAIRS_PER_ROUND:
            return None
        if self.pairs.affordable_items(items, seconds) < len(items):
            return None
        return self.problem(items, np.full(len(self.rows), np.inf))

    def problem(self, items: Array, limits: Array, deadline: float = np.inf) -> LocationProblem | None:
        """The pairs of these sorted items that lie within each row's limit; None if time runs out."""
        from scipy.sparse import csr_array

        if (
            found := self.pairs.usable(self.rows, items, np.minimum(limits, self.pairs.limit), deadline)
        ) is None:
            return None
        columns = np.zeros(len(self.opening), np.int32)
        columns[items] = np.arange(len(items))
        found.data *= self.pays_travel
        matrix = csr_array((found.data, columns[found.indices], found.indptr), (len(self.rows), len(items)))
        by_column, unserved = matrix.tocsc(), 0.0 if self.prices is None else self.prices
        table = SiteTable(
            by_column.indptr.astype(np.int64),
            by_column.indices.astype(np.uint32),
            by_column.data,
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.uint32),
            matrix.data,
            self.demand,
            np.where(np.isfinite(limits), limits, unserved),
            self.demand * np.isinf(limits) * (self.prices is None),
            self.opening[items],
            np.isin(items, self.fixed),
            self.slack - SHORTFALL / 2 * self.needed,
            self.most,
        )
        return LocationProblem(items, matrix, limits, table)

    def limits(self, nearest: Nearest) -> Array:
        """How far each row's list has to go, so that any two of the open sites may close."""
        return nearest.costs[:, 2].copy() if self.pays_travel else np.full(len(self.rows), np.inf)

    def nearest(self, items: Array, guess: Nearest | None = None) -> Nearest:
        """A `guess`, from a similar set of sites, narrows the search."""
        item, costs = np.full(len(self.rows), -1), np.full((len(self.rows), 3), np.inf)
        rows, first = self.rows, self.pairs.third_nearest(items) if len(items) > 16 else None
        if first is None:
            first = np.full(len(rows), np.inf) if guess is None else 1.5 * guess.costs[:, 2]
        for limit in (first, np.inf):
            limits = np.broadcast_to(np.minimum(limit, self.pairs.limit), len(self.rows))[rows]
            found = self.pairs.usable(rows, items, limits)
            counts = np.diff(found.indptr)
            filled, starts = rows[counts > 0], found.indptr[:-1][counts > 0]
            for rank in range(3 if len(filled) else 0):
                costs[filled, rank] = np.minimum.reduceat(found.data, starts)
                least = np.flatnonzero(found.data == np.repeat(costs[rows, rank], counts))
                least = least[least.searchsorted(starts)]
                found.data[least] = np.inf
                if rank == 0:
                    item[filled] = found.indices[least]
            if not len(rows := rows[(counts < 3) & (limits < self.pairs.limit)]):
                break
        return Nearest(item, costs)

    def uncapacitated_plan(self, items: Array, nearest: Nearest) -> Plan:
        is_served = nearest.item >= 0
        if self.demand[is_served].sum() < self.needed:
            return Plan(np.inf, items)
        unserved = 0.0 if self.prices is None else self.prices
        travel = (self.demand * np.where(is_served, nearest.costs[:, 0], unserved)).sum()
        return Plan(float(self.opening[items].sum() + self.pays_travel * travel), items)
