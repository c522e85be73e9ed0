"""The uncapacitated facility location problem, by simulated annealing in one round or in several."""

from typing import NamedTuple

import numpy as np

from metagreedy.contracts.progress import report, search_time
from metagreedy.kernels.opening import OpenSites, anneal_sites
from metagreedy.kernels.shared.jit import Array
from metagreedy.siting import location_problem
from metagreedy.siting.location_problem import LocationProblem, LocationTask, Nearest, Plan

# One call of the kernel visits so many pairs, which takes a few hundredths of a second.
_WORK_PER_CALL = 6_000_000
# Temperatures are shares of the cost per open site. Successive runs start at each of these in turn.
_HEATS, _COLDEST = (0.01, 0.1, 0.03), 0.0005
_COOLING_STEPS = 20
# A search without a time limit ends after so many runs, or rounds, that save less than this share.
_PATIENCE, _ROUNDS_OF_PATIENCE, _PROGRESS = 9, 3, 1e-4
_LEAST_COLUMNS = 24
# A round may spend this share of the time that is left on searching the roads from further sites.
_SEARCHING_SHARE = 0.35


class Found(NamedTuple):
    plan: Plan
    nearest: Nearest
    problem: LocationProblem | None  # that of the last round
    is_late: bool


def search_uncapacitated(
    task: LocationTask, start: Array, deadline: float, *, settles: bool, seed: int
) -> Found:
    """Improve on `start`, which must serve enough. If it `settles`, it ends once it makes no progress."""
    random, nearest = np.random.default_rng(seed), task.nearest(start)
    plan, problem, stalled = task.uncapacitated_plan(start, nearest), task.whole, 0
    if problem is not None:
        items, is_late = _annealed(problem, start, random, deadline, _PATIENCE if settles else np.inf)
        found = task.nearest(items)
        better = task.uncapacitated_plan(items, found)
        return Found(*((better, found) if better.cost <= plan.cost else (plan, nearest)), problem, is_late)
    listing = checking = 0.0
    plan, nearest = _spread_out(task, plan, nearest, random, (search_time() + deadline) / 2)
    while stalled < _ROUNDS_OF_PATIENCE or not settles:
        end = deadline - task.target.seconds_to_score(len(plan.items)) - checking
        began, latest = search_time(), np.inf if problem is None else end - checking
        count = location_problem.PAIRS_PER_ROUND * max(len(plan.items), 3) // (3 * len(task.rows))
        count = max(min(count, task.pairs.most_items), 2 * len(plan.items), _LEAST_COLUMNS)
        fresh = task.pairs.affordable_items(task.target.candidates, _SEARCHING_SHARE * (end - began))
        count = min(count, len(plan.items) + fresh)
        items = _promising_sites(task, plan.items, nearest, random, count, relocates=True)
        if began + listing > latest or (listed := task.problem(items, task.limits(nearest), latest)) is None:
            return Found(plan, nearest, problem, True)
        # Annealing gets time in proportion to the listing. Where all sites are listed, rounds matter less.
        problem, now = listed, search_time()
        listing, checking = now - began, checking or (now - began) / 2
        seconds = listing * (6 if len(items) == len(task.target.candidates) else 1)
        items, _ = _annealed(problem, plan.items, random, min(now + seconds, end), _PATIENCE)
        now, found = search_time(), task.nearest(items, nearest)
        better, checking = task.uncapacitated_plan(items, found), 1.3 * (search_time() - now)
        stalled = 0 if better.cost < plan.cost * (1 - _PROGRESS) else stalled + 1
        if better.cost <= plan.cost:
            plan, nearest = better, found
    return Found(plan, nearest, problem, False)


def _spread_out(
    task: LocationTask, plan: Plan, nearest: Nearest, random: np.random.Generator, deadline: float
) -> tuple[Plan, Nearest]:
    """Add sites at random until there are about enough, which saves the first rounds.

    On a plane, travel falls with the root of the number of sites, and the best number follows from that.
    """
    opening = float(np.median(task.opening[task.target.candidates])) or plan.cost / len(task.opening)
    while task.pays_travel and opening and search_time() < deadline:
        size, travel = max(len(plan.items), 1), plan.cost - task.opening[plan.items].sum()
        count = min(size * (max(travel, 0) / (2 * opening * size)) ** (2 / 3), max(8 * size, 128))
        fresh = task.pairs.affordable_items(task.target.candidates, (deadline - search_time()) / 2)
        if (count := int(min(count, task.most, task.pairs.most_items, size + fresh))) <= 1.2 * size:
            break
        items = _promising_sites(task, plan.items, nearest, random, count, relocates=False)
        found = task.nearest(items, nearest)
        if (better := task.uncapacitated_plan(items, found)).cost >= plan.cost:
            break
        plan, nearest = better, found
    return plan, nearest


def _promising_sites(
    task: LocationTask,
    items: Array,
    nearest: Nearest,
    random: np.random.Generator,
    count: int,
    *,
    relocates: bool,
) -> Array:
    """The open sites and others, up to `count` in all.

    With coordinates, the others lie where demand travels far. If it `relocates`, some also lie at the median
    of each open site's demand.
    """
    pairs, candidates = task.pairs, task.target.candidates
    if count >= len(candidates):
        return candidates
    if pairs.row_positions is None or pairs.site_positions is None:
        return np.union1d(items, random.choice(candidates, count - len(items), replace=False))
    from scipy.spatial import KDTree

    is_served = nearest.item >= 0
    points, demand = pairs.row_positions[is_served], task.demand[is_served]
    used, clusters = np.unique(nearest.item[is_served], return_inverse=True)
    medians, travel = pairs.site_positions[used], np.where(is_served, nearest.costs[:, 0], 0.0)
    for _ in range(
        3 if len(used) and relocates else 0
    ):  # Weiszfeld's steps, which a point at the median must not stop.
        apart = np.linalg.norm(points - medians[clusters], axis=1)
        pulls = demand / (apart + 0.05 * apart.mean() + 1e-100)
        medians = np.column_stack([np.bincount(clusters, pulls * axis) for axis in points.T])
        medians = medians / np.bincount(clusters, pulls)[:, None]
    odds = task.demand * np.where(is_served, travel + 1e-100, travel.max() or 1.0)
    drawn = pairs.row_positions[random.choice(len(odds), count - len(items), p=odds / odds.sum())]
    spots = np.concatenate([*[medians] * (3 * relocates), drawn])[: count - len(items)]
    # Each spot takes the cheapest of a few or of many sites around it, and the nearest among equals.
    width = min(64, len(candidates))
    around = candidates[KDTree(pairs.site_positions[candidates]).query(spots, range(1, width + 1))[1]]
    is_near = np.arange(width) < width ** random.random((len(spots), 1))
    chosen = np.where(is_near, task.opening[around], np.inf).argmin(axis=1)
    return np.union1d(items, around[np.arange(len(spots)), chosen])


def _annealed(
    problem: LocationProblem, start: Array, random: np.random.Generator, deadline: float, patience: float
) -> tuple[Array, bool]:
    """The best sites of a descent and then of runs of annealing, and whether the deadline ended them."""
    search, n = _SiteAnnealing(problem, start, random), len(problem.items)
    is_on_time, stalled, run = search.descend(deadline), 0, 0
    while is_on_time and stalled < patience:
        before, began = search.best_cost, search_time()
        # Runs get longer, but the last one must cool before the deadline.
        trials, heat = int(max(n, 50) * (1 + run / 6)), _HEATS[run % len(_HEATS)]
        cooled, stop = 0.0, began + 0.85 * (deadline - began)
        while cooled < 1:
            search.try_sites(random.integers(n, size=trials), heat * (_COLDEST / heat) ** cooled, stop)
            cooled = max(cooled + 1 / _COOLING_STEPS, (search_time() - began) / max(stop - began, 1e-9))
        is_on_time, run = search.descend(deadline), run + 1
        stalled = 0 if search.best_cost < before * (1 - _PROGRESS) else stalled + 1
    return problem.items[search.best], not is_on_time


class _SiteAnnealing:
    def __init__(self, problem: LocationProblem, start: Array, random: np.random.Generator) -> None:
        (n_rows, n), self._table, self._random = problem.matrix.shape, problem.table, random
        self._sites = OpenSites(
            members=np.zeros(n, np.int64),
            slot_of=np.full(n, -1),
            costs=np.full((n_rows, 2), np.inf),
            owners=np.full((n_rows, 2), -1, np.int32),
            losses=np.zeros((n, 2)),
            rescued=np.zeros((n, 2)),
            totals=np.zeros(2),
        )
        self.best = problem.items.searchsorted(start)
        anneal_sites(self._table, self._sites, self.best, np.empty(0, np.int64), np.empty(0), 0)
        self.best_cost, self._scale = self._cost(), 0.0

    def try_sites(self, trials: Array, heat: float, deadline: float) -> None:
        """Make the moves that the Metropolis rule accepts. Some are tried even after the deadline."""
        allowances = self._scale * (heat * self._random.exponential(size=len(trials)) - 1e-12)
        while len(trials):
            report("local search", 0, 0)
            done = anneal_sites(self._table, self._sites, trials[:0], trials, allowances, _WORK_PER_CALL)
            trials, allowances = trials[done:], allowances[done:]
            if search_time() > deadline:
                return

    def descend(self, deadline: float) -> bool:
        """Make moves that lower the cost, and keep the result if it is the best. False if time ran out."""
        before, cost, passes = np.inf, self._cost(), 0
        # The first passes are made in any case, since the start may be very poor.
        while cost < before and (passes < 2 or search_time() < deadline):
            self.try_sites(self._random.permutation(len(self._table.opening)), 0.0, deadline)
            before, cost, passes = cost, self._cost(), passes + 1
        members = self._members()
        if cost < self.best_cost:
            self.best, self.best_cost = np.sort(members), cost
        is_served = self._sites.owners[:, 0] >= 0
        travel = (self._table.demand[is_served] * self._sites.costs[is_served, 0]).sum()
        self._scale = float(self._table.opening[members].sum() + travel) / max(len(members), 1)
        return search_time() < deadline

    def _members(self) -> Array:
        return self._sites.members[: int(self._sites.totals[0])]

    def _cost(self) -> float:
        costs = np.where(self._sites.owners[:, 0] < 0, self._table.fallback, self._sites.costs[:, 0])
        return float(self._table.opening[self._members()].sum() + (self._table.demand * costs).sum())
