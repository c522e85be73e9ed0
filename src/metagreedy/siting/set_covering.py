"""Weighted set covering, whole or partial: the sites of least cost that reach enough demand.

Greedy and a short local search give a first cover, and the Lagrangian bound says how good it is. If little
is missing, an integer program tries to close the gap. The local search gets whatever time is left.
"""

import heapq
from typing import NamedTuple

import numpy as np

from metagreedy.contracts.progress import report, search_time
from metagreedy.inputs import checks
from metagreedy.kernels import covering
from metagreedy.kernels.covering import BEST_SIZE, BUDGET, MEMBERS, CoverState, Incidence
from metagreedy.kernels.shared.jit import Array
from metagreedy.siting.cover_bound import lagrangian_bound
from metagreedy.siting.cover_problem import CoverProblem, Reach, reach_of
from metagreedy.siting.cover_program import MOST_PROGRAM_PAIRS, solve_cover
from metagreedy.siting.share_target import ShareTarget

# Costs that differ by less than this share count as equal when an answer is called proven.
PROVEN = 1e-7
# One call of a kernel visits so many pairs, which takes about a fiftieth of a second.
_WORK_PER_CALL = 6_000_000
# If less than this share of the demand may stay out, the search aims to cover every row.
_NEARLY_ALL = 1e-3
_FIRST_ROW_WEIGHT = 10.0
# The temperature falls between these shares of what a weak member covers alone.
_HOTTEST, _COLDEST = 0.1, 0.004
# A saving in cost counts as this share of the demand that a weak member covers for as much.
_WORTH_OF_SAVING = 0.7
# More columns than this are ordered by the demand that each covers alone, which is much quicker.
_MOST_ORDERED = 4096


class Cover(NamedTuple):
    items: Array  # apart from the fixed ones; in greedy's order unless they are thousands
    bound: float  # no cover costs less, apart from the fixed items


def least_cover(
    target: ShareTarget, reach: Reach, costs: Array, fixed: Array, deadline: float
) -> Cover | None:
    """The cheapest items to add to the fixed ones; None if all of them fall short.

    The search ends in time for the answer to be scored by the deadline.
    """
    share = target.share
    if (problem := reach.for_search(share, costs, fixed, deadline)).slack < 0:
        return None
    if problem.is_cover(checks.NO_ITEMS):
        return Cover(checks.NO_ITEMS, 0.0)
    search, bound = _CoverSearch(problem), float(costs[np.setdiff1d(reach.candidates, fixed)].min())
    deadline -= target.seconds_to_score(len(fixed) + len(search.best))

    def after(part: float) -> float:
        return (now := search_time()) + part * (deadline - now)

    search.run(bound, after(0.1), work=100_000 + 300 * problem.matrix.nnz)
    if not is_proven(search.cost, bound):
        late = after(0.7)
        relaxed = problem if reach.matrix is not None else reach.for_bound(share, costs, fixed, late)
        if relaxed is not None and (relaxed.matrix.nnz < MOST_PROGRAM_PAIRS or search_time() < late):
            bound = max(
                bound,
                lagrangian_bound(
                    relaxed, search.cost * (1 - PROVEN), after(0.25 if relaxed is problem else 0.4)
                ),
            )
    if reach.matrix is None and bound < search.cost / 2 and costs.min() == costs.max():
        # A relaxation that takes most places as covered says little about a small share.
        items = np.append(fixed, problem.items[_in_greedy_order(problem, search.best)])
        bound = max(bound, (target.least_count(items, after(0.15)) - len(fixed)) * float(costs[0]))
    columns, cost = search.best, search.cost
    # Branching closes a gap of a few sites or a few percent, and seldom a wider one.
    is_near = cost - bound <= max(2 * cost / len(columns), 0.06 * cost) or problem.matrix.nnz < 2000
    is_small = reach.matrix is not None and problem.matrix.nnz <= MOST_PROGRAM_PAIRS
    if is_near and is_small and not is_proven(cost, bound) and search_time() < deadline:
        solved = solve_cover(problem, cost, after(0.7))
        bound = max(bound, solved.bound)
        if solved.columns is not None and problem.costs[solved.columns].sum() < cost:
            columns, cost = solved.columns, float(problem.costs[solved.columns].sum())
    if not is_proven(cost, bound):
        search.run(bound, deadline)
        columns = search.best if search.cost < cost else columns
    return Cover(problem.items[_in_greedy_order(problem, columns)], bound)


def cover_of_demand(target: ShareTarget, costs: Array, fixed: Array, deadline: float) -> Cover:
    """`least_cover` for an objective whose value is the demand that it reaches."""
    reach = reach_of(target.objective, target.task, target.candidates, deadline, is_needed=True)
    assert reach is not None
    cover = least_cover(target, reach, costs, fixed, deadline)
    if cover is None:
        slack = reach.for_search(target.share, costs, fixed, deadline).slack
        missing = (1 - target.share) * target.whole - slack
        target.refuse("reach", 1 - missing / target.whole)
    return cover


def is_proven(cost: float, bound: float) -> bool:
    return cost - bound <= PROVEN * cost


class _CoverSearch:
    """Greedy's cover, and the local search that improves it."""

    def __init__(self, problem: CoverProblem) -> None:
        by_row, by_column, demand = problem.matrix, problem.by_column, problem.demand
        n_rows, n = by_row.shape
        slack = max(problem.slack - problem.rounding / 2, 0.0)
        self._anneals = slack > _NEARLY_ALL * demand.sum()
        self._table = Incidence(
            by_column.indptr.astype(np.int64),
            by_column.indices.astype(np.uint32),
            by_row.indptr.astype(np.int64),
            by_row.indices.astype(np.uint32),
            demand,
            problem.costs,
            slack,
            max(problem.cost_step / 2, PROVEN * float(problem.costs.min())),
        )
        weights = demand if self._anneals else np.full(n_rows, _FIRST_ROW_WEIGHT)
        self._state = CoverState(
            members=np.zeros(n, np.uint32),
            slot_of=np.full(n, -1, np.int32),
            uncovered=np.arange(n_rows, dtype=np.uint32),
            place_of=np.arange(n_rows, dtype=np.uint32),
            counts=np.zeros(n_rows, np.int32),
            owners=np.zeros(n_rows, np.uint32),
            weights=weights,
            losses=np.zeros(n),
            gains=by_column.T @ weights,
            stamps=np.full(n, -n),
            best=np.zeros(n, np.uint32),
            counters=np.array([0, n_rows, 0, 0, 0, 1]),
            totals=np.array([0.0, np.inf, demand.sum()]),
        )
        while not covering.complete(self._table, self._state, _WORK_PER_CALL):
            report("first cover", int(self._state.counters[MEMBERS]), 0)

    @property
    def best(self) -> Array:
        return np.sort(self._state.best[: self._state.counters[BEST_SIZE]]).astype(np.int64)

    @property
    def cost(self) -> float:
        return float(self._state.totals[BUDGET]) + self._table.saving

    def run(self, bound: float, deadline: float, work: float = np.inf) -> None:
        """Search until the bound is met, the work is done or the deadline comes."""
        began, done, each = search_time(), 0, int(min(work / 20, _WORK_PER_CALL))
        while done < work and not is_proven(self.cost, bound) and (now := search_time()) < deadline:
            spent = max(done / work, (now - began) / (deadline - began))
            report("local search", int(100 * spent), 100)
            if not self._anneals:
                covering.row_weighting(self._table, self._state, each)
            else:
                # A small problem freezes early, and gains more from cooling again than from cooling slowly.
                cooled = max(spent, done / (3000 * len(self._table.rows) + 1e6) % 1)
                self._anneal(_HOTTEST * (_COLDEST / _HOTTEST) ** cooled, each)
            done += each

    def _anneal(self, heat: float, work: int) -> None:
        members = self._state.members[: self._state.counters[MEMBERS]]
        costs, price, temperature = self._table.costs[members], 0.0, 0.0
        if len(members):
            price = max(float(np.quantile(self._state.losses[members] / costs, 0.1)), 0.0)
            temperature = heat * price * float(costs.mean())
        covering.anneal(self._table, self._state, temperature, _WORTH_OF_SAVING * price, work)


def _in_greedy_order(problem: CoverProblem, columns: Array) -> Array:
    """Each column comes when it adds the most demand, and the lowest first among equals."""
    table, left, ordered = problem.by_column, problem.demand.copy(), []
    if len(columns) > _MOST_ORDERED:
        return columns[np.argsort(-(table[:, columns].T @ left), kind="stable")]
    queue = [(-np.inf, column) for column in sorted(columns.tolist())]
    while queue:
        column = heapq.heappop(queue)[1]
        rows = table.indices[table.indptr[column] : table.indptr[column + 1]]
        if queue and (entry := (-float(left[rows].sum()), column)) > queue[0]:
            heapq.heappush(queue, entry)
        else:
            left[rows] = 0.0
            ordered.append(column)
    return np.array(ordered, np.int64)
