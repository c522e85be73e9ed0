"""Fixed-charge facility location (Balinski, 1965), with or without capacities: the order of its methods.

A small problem is settled by trying all sets. Otherwise local search gives a plan, and the Lagrangian
relaxation a bound. Under capacities the relaxation also suggests which sites to try. An integer program
may then close the gap.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from metagreedy.contracts.progress import report, search_time
from metagreedy.errors import InputError
from metagreedy.kernels.shared.jit import Array
from metagreedy.siting import location_problem
from metagreedy.siting.capacitated_search import Allocation, CapacitatedSearch
from metagreedy.siting.fewest import fewest
from metagreedy.siting.location_bound import Relaxation, bound_for_all_sites, relaxed, solve_location
from metagreedy.siting.location_problem import LocationProblem, LocationTask, Plan
from metagreedy.siting.location_search import Found, search_uncapacitated
from metagreedy.siting.set_covering import PROVEN, is_proven
from metagreedy.wording import percent

# All sets are tried if there are no more free sites than this, and no more rows.
_MOST_ENUMERATED, _MOST_ENUMERATED_ROWS = 6, 200
# The integer program runs up to so many pairs: in any case, and if the user gives time or wants a bound.
_QUICK_PROGRAM_PAIRS, _MOST_PROGRAM_PAIRS = 2_000, 20_000
# Under capacities, the search tries so many sites for each that is open, and so many more.
_POOL_PER_SITE, _LEAST_POOL = 3, 20


class Located(NamedTuple):
    plan: Plan
    bound: float
    is_late: bool


class FacilityLocationSolver:
    """One call's work. If it `settles`, it ends before the deadline once it makes no more progress."""

    def __init__(self, task: LocationTask, deadline: float, *, settles: bool, certify: bool) -> None:
        self._task, self._target = task, task.target
        self._deadline, self._settles, self._certify = deadline, settles, certify
        self._bound = float(task.opening[task.fixed].sum())
        self._splits = None if task.target.capacity is None else CapacitatedSearch(task)

    def solve(self) -> Located:
        task = self._task
        if task.prices is None:
            self._target.check_room()
        free = np.setdiff1d(self._target.candidates, task.fixed)
        if len(free) <= _MOST_ENUMERATED and len(task.rows) <= _MOST_ENUMERATED_ROWS:
            sizes = range(task.most - len(task.fixed) + 1)
            sets = (
                np.array([*task.fixed, *more], np.int64)
                for size in sizes
                for more in combinations(free, size)
            )
            if np.isfinite((plan := min(map(self._plan, sets), key=lambda plan: plan.cost)).cost):
                return Located(plan, plan.cost * (1 - 1e-9), False)
        plan, is_late = self._uncapacitated() if self._splits is None else self._capacitated(self._splits)
        return Located(plan, self._bound, is_late and not is_proven(plan.cost, self._bound))

    def _uncapacitated(self) -> tuple[Plan, bool]:
        task = self._task
        is_whole = task.whole is not None
        start = self._start()
        until = self._after(0.5 if is_whole or self._certify else 1.0)
        found = search_uncapacitated(task, start, until, settles=self._settles or is_whole, seed=0)
        self._deadline -= self._target.seconds_to_score(len(found.plan.items))
        if is_whole or self._certify:
            self._relax(found, found.plan.cost, self._after(0.4 if is_whole else 1.0))
        plan, is_optimal = self._by_program(found.plan)
        if is_optimal or is_proven(plan.cost, self._bound):
            return plan, False
        if is_whole and (found.is_late or not self._settles):
            found = search_uncapacitated(task, plan.items, self._deadline, settles=self._settles, seed=1)
            return found.plan, found.is_late
        return plan, found.is_late

    def _capacitated(self, splits: CapacitatedSearch) -> tuple[Plan, bool]:
        task = self._task
        found = search_uncapacitated(task, self._start(), self._after(0.1), settles=True, seed=0)
        items = pool = self._with_room(found.plan.items, np.zeros(len(task.opening)))
        # Splitting the demand of a large task takes long, so there the relaxation aims at a rough guess.
        best = None if task.whole is None else splits.allocation(items)
        guess = 1.5 * (found.plan.cost + task.opening[np.setdiff1d(items, found.plan.items)].sum())
        guess = guess if best is None or np.isinf(best.cost) else best.cost
        if (guide := self._relax(found, guess, self._after(0.25))) is not None:
            problem, relaxation = guide
            merit = np.zeros(len(task.opening))
            merit[problem.items] = relaxation.openness
            pool = problem.items[np.lexsort((relaxation.reduced_costs, -relaxation.openness.round(2)))]
            if relaxation.openness.sum() > len(found.plan.items) / 2:  # Otherwise it had too little time.
                chosen = self._with_room(np.union1d(task.fixed, _rounded(problem, relaxation, found)), merit)
                # Its first steps open far too many sites, and it may have been stopped there.
                if task.opening[chosen].sum() < guess:
                    if best is None and len(chosen) > 2 * len(items):
                        best = splits.allocation(items)
                    items = chosen
        began = search_time()
        rounded = splits.allocation(items)
        best = rounded if best is None or rounded.cost < best.cost else best
        # The answer is split again when it is scored, and once more for its costs.
        self._deadline -= 2.5 * (search_time() - began)
        rankings = [pool]
        if task.pays_beyond_share:
            # Few sites that all fill up may be far cheaper, but dropping sites one by one leads uphill first.
            items, ranked = splits.greedy_for_share(pool, self._after(0.3))
            best = min(best, splits.allocation(items), key=lambda each: each.cost)
            rankings.append(ranked)
        if np.isinf(best.cost):
            best = splits.allocation(self._fewest_that_serve())
        size = _POOL_PER_SITE * len(best.loads) + _LEAST_POOL
        promising = [splits.with_costs_by(each[:size], self._after(0.5)) for each in rankings]
        pool = np.union1d(np.concatenate(promising), best.plan.items)

        def improved(start: Allocation, deadline: float, settles: bool) -> tuple[Allocation, bool]:
            return splits.improved(start, pool, self._bound * (1 + PROVEN), deadline, settles=settles)

        if self._has_program():
            best, _ = improved(best, self._after(0.3), True)
            plan, is_optimal = self._by_program(best.plan)
            if is_optimal:
                return plan, False
            best = splits.allocation(plan.items)
        best, is_late = improved(best, self._deadline, self._settles)
        return best.plan, is_late

    def _start(self) -> Array:
        """Sites that reach enough of the demand, capacities aside, and are not too many."""
        task, candidates = self._task, self._target.candidates
        if task.prices is not None:
            return np.sort(task.fixed)
        for item in candidates[np.argsort(task.opening[candidates], kind="stable")[:2]]:
            items = np.union1d(task.fixed, [item])
            if len(items) <= task.most and np.isfinite(
                task.uncapacitated_plan(items, task.nearest(items)).cost
            ):
                return items
        return self._fewest_that_serve()

    def _fewest_that_serve(self) -> Array:
        target, most = self._target, self._task.most
        for seconds in (0.0, max((self._deadline - search_time()) / 2, 0.1)):
            found = fewest(
                target.objective,
                target.task,
                target.share,
                initial=target.fixed,
                only=target.candidates,
                time_limit=seconds,
            )
            if len(found) <= most:
                return np.sort(found.items)
            if found.lower_bound > most:
                raise InputError(
                    f"k={most} sites cannot serve {percent(target.share)} of the demand, which takes "
                    f"at least {found.lower_bound:,}; raise k or lower the share"
                )
        raise InputError(
            f"no k={most} sites were found that serve {percent(target.share)} of the demand, but "
            f"{len(found):,} do; raise k or time_limit, or lower the share"
        )

    def _with_room(self, items: Array, merit: Array) -> Array:
        """Add sites until the demand has room: those of most merit, and then the cheapest per unit."""
        task = self._task
        others = np.setdiff1d(self._target.candidates[task.capacity[self._target.candidates] > 0], items)
        others = others[np.lexsort((task.opening[others] / task.capacity[others], -merit[others]))]
        missing = task.needed - task.capacity[items].sum()
        items = np.append(
            items, others[: np.append(0.0, task.capacity[others].cumsum()).searchsorted(missing)]
        )
        first = np.argsort(-merit[items] - 2 * np.isin(items, task.fixed), kind="stable")
        return np.sort(items[first[: task.most]])

    def _relax(self, found: Found, cost: float, deadline: float) -> tuple[LocationProblem, Relaxation] | None:
        """Raise the bound. Returns the problem that was relaxed, and the outcome."""
        task, problem, candidates = self._task, found.problem, self._target.candidates
        if problem is None or is_proven(cost, self._bound):
            return None
        if task.whole is None:
            # A multiplier may have to pay for opening too, and it cannot exceed its row's limit.
            opening = task.opening[found.plan.items].sum() if self._splits is None else cost
            limits = task.limits(found.nearest) + (self._splits is not None) * opening / task.demand.sum()
            is_small = problem.matrix.nnz * len(candidates) <= 3 * location_problem.PAIRS_PER_ROUND * len(
                problem.items
            )
            items = candidates if is_small else np.union1d(problem.items, found.plan.items)
            if (problem := task.problem(items, limits, deadline)) is None:
                return None
        has_all_sites, now = len(problem.items) == len(candidates), search_time()
        until = deadline if has_all_sites or not self._certify else now + (deadline - now) / 4
        relaxation = relaxed(task, problem, found.nearest, cost, until)
        if has_all_sites:
            self._bound = max(self._bound, relaxation.bound)
        elif self._certify:
            self._bound = max(self._bound, bound_for_all_sites(task, relaxation.multipliers, deadline))
        return problem, relaxation

    def _has_program(self) -> bool:
        most = _QUICK_PROGRAM_PAIRS if self._settles and not self._certify else _MOST_PROGRAM_PAIRS
        return self._task.whole is not None and 0 < self._task.whole.matrix.nnz <= most

    def _by_program(self, plan: Plan) -> tuple[Plan, bool]:
        """The better of this plan and the integer program's, and whether the solver found it optimal."""
        problem = self._task.whole
        if problem is None or not self._has_program() or is_proven(plan.cost, self._bound):
            return plan, False
        columns, bound = solve_location(self._task, problem, plan.cost, self._after(0.6))
        self._bound = max(self._bound, bound)
        if columns is not None:
            plan = min(plan, self._plan(problem.items[columns]), key=lambda plan: plan.cost)
        # The program asks for slightly less than the task does, so its bound stays a little lower.
        return plan, plan.cost - bound <= 1e-4 * plan.cost and columns is not None

    def _plan(self, items: Array) -> Plan:
        report("trying sets of sites", 0, 0)
        if self._splits is not None:
            return self._splits.allocation(items).plan
        return self._task.uncapacitated_plan(items, self._task.nearest(items))

    def _after(self, part: float) -> float:
        return (now := search_time()) + part * (self._deadline - now)


def _rounded(problem: LocationProblem, relaxation: Relaxation, found: Found) -> Array:
    """Sites for a relaxed solution, which may spread one site's worth over many neighbours.

    Each site of the uncapacitated plan has a district. That gets as many sites as it has in the relaxation.
    """
    table, districts = problem.table, dict[int, list[int]]()
    for column in np.argsort(-relaxation.openness)[: np.count_nonzero(relaxation.openness > 1e-3)].tolist():
        pairs = slice(table.column_starts[column], table.column_starts[column + 1])
        if len(rows := table.rows[pairs]):
            districts.setdefault(found.nearest.item[rows[table.column_costs[pairs].argmin()]], []).append(
                column
            )
    chosen = [each[: int(relaxation.openness[each].sum() + 0.6)] for each in districts.values()]
    return problem.items[[column for each in chosen for column in each]]
