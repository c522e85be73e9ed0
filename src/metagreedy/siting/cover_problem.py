"""A task as a set covering problem: which site reaches which place, and how much demand may stay out.

A problem on coordinates can have billions of pairs. It is then thinned in two ways. The search sees all
places and some of the sites, so its covers are true ones. The bound sees all sites and some of the places.
These stand for their neighbours, with a limit that is wider by as much, or else the others count as covered.
Either way no cover is lost, so the bound stays true. The less time there is, the more both are thinned.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from metagreedy.contracts.best_score import Levels
from metagreedy.contracts.capabilities import goal_of, unwrapped
from metagreedy.contracts.objective import Objective
from metagreedy.contracts.progress import load_off_the_clock, report, search_time
from metagreedy.contracts.serving import in_parts
from metagreedy.inputs import checks
from metagreedy.kernels.shared.jit import TIE, Array
from metagreedy.objectives.tables.coverage import Coverage
from metagreedy.siting.pairs import Pairs, pairs_of, thinned

# An answer may fall short by this share, because sums round and greedy does not see smaller gains.
SHORTFALL = 10 * TIE
MOST_PAIRS = 5_000_000
_MOST_SCORES = 2**26
# The number of pairs is estimated from so many rows, or from the second number if those have many pairs.
_PILOT_ROWS, _FIRST_PILOT_ROWS, _AMPLE_PILOT = 128, 16, 100_000
# These shares of the time that is left go to listing the pairs for the search, and for the bound.
_SEARCH_SHARE, _BOUND_SHARE = 0.25, 0.6
# So many pairs are listed and indexed in a second. Under any limit, there may be so many pairs and searches.
_PAIRS_PER_SECOND, _FEWEST_PAIRS, _FEWEST_SEARCHES = 5_000_000, 1_000_000, 64
# A large share is decided in the thinly settled areas, so there the bound keeps up to so many rows per cell.
_CROWD = 6


@dataclass(frozen=True)
class CoverProblem:
    """What is left to cover once the fixed items are in. Each row and each column has a pair."""

    matrix: Any  # sparse (rows, columns) of ones, stored by row
    demand: Array
    costs: Array  # per column, above 0
    items: Array  # per column, its position
    # The demand that may stay uncovered, including the shortfall. It is negative if there is no cover.
    slack: float
    rounding: float  # how much of that slack is shortfall

    @cached_property
    def by_column(self) -> Any:
        return self.matrix.tocsc()

    @cached_property
    def cost_step(self) -> float:
        """A number of which the cost of every cover is a multiple, or 0."""
        if not len(self.costs) or self.costs.min() == self.costs.max():
            return float(self.costs.max(initial=0.0))
        is_whole = self.costs.max() < 2**40 and (self.costs == np.round(self.costs)).all()
        return float(np.gcd.reduce(self.costs.astype(np.int64))) if is_whole else 0.0

    def rounded_up(self, bound: float) -> float:
        """The least cost that a cover can have if it is no less than `bound`."""
        return float(np.ceil(bound / self.cost_step - 1e-9)) * self.cost_step if self.cost_step else bound

    def is_cover(self, columns: Array) -> bool:
        is_open = np.ones(len(self.demand), bool)
        is_open[self.by_column[:, columns].indices] = False
        return bool(self.demand[is_open].sum() <= max(self.slack - self.rounding / 2, 0.0))


@dataclass(frozen=True)
class Reach:
    """Which item reaches which row of one task, for the candidates."""

    demand: Array
    candidates: Array
    matrix: Any = None  # sparse (rows, all items); None if the pairs are too many
    pairs: Pairs | None = None
    pilot: Any = None  # the same for a few evenly spaced rows

    def for_search(self, share: float, costs: Array, fixed: Array, deadline: float = np.inf) -> CoverProblem:
        """A problem whose covers, with the fixed items, reach the share. It leaves time to solve it."""
        if self.matrix is not None:
            return self._problem(self.matrix, self.demand, share, costs, fixed)
        pairs, rows = self.pairs, np.arange(len(self.demand))
        assert pairs is not None
        assert pairs.site_positions is not None
        sizes = np.bincount(self.pilot.indices, minlength=len(costs))[self.candidates]
        most_pairs, most_searches = _affordable(pairs, deadline)
        most = most_pairs * self.pilot.shape[0] / len(rows)
        kept, _ = thinned(
            pairs.site_positions[self.candidates],
            -costs[self.candidates],
            lambda kept, _: sizes[kept].sum() <= most and min(len(kept), len(rows)) <= most_searches,
        )
        items = np.union1d(self.candidates[kept], fixed)
        matrix = pairs.usable(rows, items)
        missed = np.flatnonzero(np.diff(matrix.indptr) == 0)
        is_optional = self.demand[missed].sum() < (1 - share) * self.demand.sum()
        if len(missed) and not (is_optional and len(missed) > most_searches):
            more = pairs.usable(missed, self.candidates)
            matrix = _ones(matrix) + _ones(pairs.usable(rows, _one_site_each(more)))
        return self._problem(matrix, self.demand, share, costs, fixed)

    def for_bound(self, share: float, costs: Array, fixed: Array, deadline: float) -> CoverProblem | None:
        """A relaxation, for pairs that are too many; None if the deadline comes first."""
        pairs, sampled = self.pairs, _evenly_spaced(len(self.demand), self.pilot.shape[0])
        assert pairs is not None
        assert pairs.row_positions is not None
        if search_time() > deadline:
            return None
        degrees = np.diff(self.pilot.indptr) * len(self.demand) / len(sampled)
        most_pairs, most_searches = _affordable(pairs, deadline, _BOUND_SHARE)

        def is_few_enough(rows: Array, cells: Array) -> bool:
            expected = (degrees / np.bincount(cells)[cells[sampled]]).sum()
            return bool(expected <= 0.6 * most_pairs) and len(rows) <= most_searches

        # Where only a few hundred rows can be kept, crowds would leave too few of them for the other cells.
        has_room = 1000 * degrees.sum() < most_pairs * len(self.demand)
        crowd = _CROWD if 0.7 < share < 1 and has_room else 1
        rows, cells = thinned(pairs.row_positions, self.demand, is_few_enough, crowd)
        demand, limits = self.demand[rows], None
        if share < 1 and (merged := pairs.merged(cells, deadline)) is not None:
            rows, limits, demand = merged
        order = np.argsort(rows)  # Neighbours stay together.
        matrix = pairs.usable(
            rows[order], self.candidates, None if limits is None else limits[order], deadline
        )
        return None if matrix is None else self._problem(matrix, demand[order], share, costs, fixed)

    def _problem(self, matrix: Any, demand: Array, share: float, costs: Array, fixed: Array) -> CoverProblem:
        from scipy.sparse import csr_array

        matrix, total = _ones(matrix), float(self.demand.sum())
        is_open = np.diff(matrix.indptr) > 0
        rounding = SHORTFALL * share * total
        slack = (1 - share) * total + rounding - float(demand[~is_open].sum())
        if len(fixed):
            is_open &= matrix @ np.isin(np.arange(len(costs)), fixed).astype(np.float32) == 0
        matrix = matrix if is_open.all() else matrix[is_open]
        is_used = np.zeros(len(costs), bool)
        is_used[matrix.indices] = True
        items, columns = np.flatnonzero(is_used), (is_used.cumsum(dtype=np.int32) - 1)[matrix.indices]
        matrix = csr_array((matrix.data, columns, matrix.indptr), (matrix.shape[0], len(items)))
        return CoverProblem(matrix, demand[is_open], costs[items], items, slack, rounding)


def _evenly_spaced(n_rows: int, count: int) -> Array:
    return np.unique(np.linspace(0, n_rows - 1, min(n_rows, count)).astype(np.int64))


def _affordable(pairs: Pairs, deadline: float, share: float = _SEARCH_SHARE) -> tuple[float, float]:
    """How many pairs a listing may have, and how many searches of the roads it may take."""
    seconds = share * (deadline - search_time())
    searches = seconds / pairs.seconds_per_search if pairs.seconds_per_search else np.inf
    return min(max(seconds * _PAIRS_PER_SECOND, _FEWEST_PAIRS), MOST_PAIRS), max(searches, _FEWEST_SEARCHES)


def reach_of(
    objective: Objective, task: Any, candidates: Array, deadline: float = np.inf, *, is_needed: bool = False
) -> Reach | None:
    """Which candidate can serve which demand, capacities aside. None if that cannot be listed in time.

    If the answer `is_needed`, the deadline only decides whether the pairs are too many to list them all.
    """
    inner = unwrapped(objective)
    task = objective.positional_task(task, objective)
    if not goal_of(inner).serves_demand:
        found = _scores(inner, task, deadline)
        return None if found is None else Reach(found[1], candidates, _among(found[0], candidates))
    pairs = pairs_of(inner, task)
    n_rows, ends = len(pairs.demand), np.inf if is_needed else deadline

    def are_too_many(n_pairs: float) -> bool:
        most_pairs, most_searches = _affordable(pairs, deadline if is_needed else np.inf)
        return n_pairs > most_pairs or min(n_rows, len(candidates)) > most_searches

    if pairs.site_positions is not None and are_too_many(n_rows * len(candidates)):
        for count in (_FIRST_PILOT_ROWS, _PILOT_ROWS):
            if (pilot := pairs.usable(_evenly_spaced(n_rows, count), candidates, deadline=ends)) is None:
                return None
            if pilot.nnz > _AMPLE_PILOT or _affordable(pairs, deadline)[1] < _PILOT_ROWS:
                break
        if are_too_many(pilot.nnz * n_rows / pilot.shape[0]):
            return Reach(pairs.demand, candidates, None, pairs, pilot)
    matrix = pairs.usable(np.arange(n_rows), candidates, deadline=ends)
    return None if matrix is None else Reach(pairs.demand, candidates, _ones(matrix))


def reach_of_value(
    objective: Objective, task: Any, candidates: Array, share: float, deadline: float
) -> Reach | None:
    """A share of the value as a covering problem, if it is one.

    It is if each row has only one score above 0, or if the whole value is asked for: then a row counts as
    covered by the items that give it its best score, to within the shortfall.
    """
    if (found := _scores(objective, task, deadline)) is None:
        return None
    matrix, weights = found
    best = matrix.max(axis=1).toarray().ravel()
    lost = np.repeat(best, np.diff(matrix.indptr)) - matrix.data
    if share < 1 and lost.any():
        return None
    matrix.data *= lost * np.repeat(weights, np.diff(matrix.indptr)) <= SHORTFALL * (weights * best).sum()
    return Reach((weights * best)[best > 0], candidates, _among(matrix, candidates)[best > 0])


def _scores(objective: Objective, task: Any, deadline: float) -> tuple[Any, Array] | None:
    """A sparse copy of the scores of the rows that have weight, and their weights."""
    load_off_the_clock("scipy.sparse")
    from scipy.sparse import csr_array, vstack

    states = objective.start_batch([task]).level_states()
    if not states:
        return None
    state: Levels = states[0]
    if isinstance(objective, Coverage):
        matrix = csr_array(objective.item_table.matrix).T.tocsr()
    elif isinstance(stored := state.rows.stored_scores(), tuple):
        matrix = csr_array(stored[::-1], (len(state.weights), objective.n_items))
    elif len(state.weights) * objective.n_items > _MOST_SCORES:
        return None
    else:
        parts = []
        for items in in_parts(np.arange(objective.n_items)):
            report("listing scores", int(items[0]), objective.n_items)
            parts.append(csr_array(state.scores(items)))
            if search_time() > deadline or sum(part.nnz for part in parts) > 2 * MOST_PAIRS:
                return None
        matrix = vstack(parts).T.tocsr()
    rows = np.flatnonzero(state.weights)
    matrix = matrix[rows].astype(np.float64)
    matrix.eliminate_zeros()
    return (matrix, state.weights[rows]) if len(rows) else None


def _among(scores: Any, candidates: Array) -> Any:
    scores.data *= np.isin(np.arange(scores.shape[1]), candidates)[scores.indices]
    scores.eliminate_zeros()
    return _ones(scores)


def _ones(matrix: Any) -> Any:
    return type(matrix)((np.ones(matrix.nnz, np.float32), matrix.indices, matrix.indptr), matrix.shape)


def _one_site_each(matrix: Any) -> Array:
    """A site for each row that has any. Rows share sites where they can."""
    sizes, filled = np.bincount(matrix.indices, minlength=matrix.shape[1]), np.diff(matrix.indptr) > 0
    if not filled.any():
        return checks.NO_ITEMS
    keys = sizes[matrix.indices] * matrix.shape[1] + matrix.indices
    return np.unique(np.maximum.reduceat(keys, matrix.indptr[:-1][filled]) % matrix.shape[1])
