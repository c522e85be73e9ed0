"""Set covering as a mixed-integer program.

    minimise    sum of cost[site] * x[site]
    subject to  sum of demand[row] * y[row] >= needed,  y[row] <= sum of x over the sites that reach it

With capacities, each pair has a share z[row, site] <= x[site] of its own, and y is at most their sum.

HiGHS can discard a selection that exceeds the need by less than its tolerances, and then claims a false
bound. So the program asks for slightly less. A solution that falls short is cut off, and it is solved again.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from metagreedy import highs
from metagreedy.contracts.progress import load_off_the_clock, search_time
from metagreedy.kernels.shared.jit import Array
from metagreedy.siting.cover_problem import CoverProblem

MOST_PROGRAM_PAIRS, _MOST_SPLIT_PAIRS = 1_000_000, 100_000
# HiGHS has absolute tolerances near 1e-6, so demand is scaled to add up to this, as is a good cover's cost.
SCALE = 1e4
# This is far above the solver's tolerances, and not a round number, which a sum of demand is likelier to hit.
MARGIN = 1e-5 * math.sqrt(2)
_MOST_CUTS = 100


class Solved(NamedTuple):
    columns: Array | None  # the best solution found
    bound: float  # no solution costs less


def solve_cover(problem: CoverProblem, known_cost: float, deadline: float) -> Solved:
    """Look for a cover that is cheaper than a known one, and for a bound."""
    from scipy.sparse import block_array, csr_array, eye_array

    reaches, demand = _distinct_rows(problem.matrix, problem.demand)
    total = float(demand.sum())
    enough = csr_array(-SCALE / total * demand[None])
    matrix = block_array([[None, enough], [-reaches, eye_array(len(demand))]], format="csr")
    limits = np.append(-SCALE * (1 - problem.slack / total - MARGIN), np.zeros(len(demand)))
    least = np.append(np.zeros(len(problem.costs)), demand > problem.slack)
    # Whole multiples let the solver round its bounds up. A column that costs more than a cover is of no use.
    unit = problem.cost_step if problem.cost_step * 1e6 > known_cost else known_cost / SCALE
    costs = np.minimum(problem.costs, 2 * known_cost) / unit
    columns, bound = solve_for_sites(
        len(costs), costs, matrix, limits, least, problem.is_cover, deadline, is_monotone=True
    )
    return Solved(columns, problem.rounded_up(bound * unit))


def solve_capacitated_cover(
    reaches: Any,
    demand: Array,
    capacity: Array,
    costs: Array,
    fixed: Array,
    share: float,
    is_enough: Callable[[Array], bool],
    deadline: float,
) -> Solved:
    """The same where sites fill up, unless it is too large. Here every item is a column."""
    from scipy.sparse import block_array, csr_array, diags_array, eye_array

    if reaches.nnz > MOST_PROGRAM_PAIRS:
        return Solved(None, 0.0)
    reaches, demand = _distinct_rows(reaches, demand)
    if reaches.nnz > _MOST_SPLIT_PAIRS:
        return Solved(None, 0.0)
    total, (n_rows, n), (rows, sites) = float(demand.sum()), reaches.shape, reaches.nonzero()
    scale, pairs = SCALE / total, np.arange(len(rows))
    of_row = csr_array((np.ones(len(rows)), (rows, pairs)), (n_rows, len(rows)))
    of_site = csr_array((np.ones(len(rows)), (sites, pairs)), (n, len(rows)))
    blocks = [
        [None, csr_array(-scale * demand[None]), None],
        [None, eye_array(n_rows), -of_row],
        [-diags_array(scale * np.minimum(capacity, total)), None, of_site * (scale * demand[rows])],
        [-of_site.T, None, eye_array(len(rows))],
    ]
    matrix = block_array(blocks, format="csr")
    limits, least = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    limits[0], least[fixed] = -(share - MARGIN) * SCALE, 1
    # Under scores or prices, a further site can draw demand in a way that leaves more of it unserved.
    return solve_for_sites(len(costs), costs, matrix, limits, least, is_enough, deadline, is_monotone=False)


def solve_for_sites(
    n: int,
    costs: Array,
    matrix: Any,
    limits: Array,
    least: Array,
    is_enough: Callable[[Array], bool],
    deadline: float,
    *,
    is_monotone: bool,
) -> Solved:
    """Solve a program whose first `n` variables are the sites. Variables beyond `costs` cost nothing."""
    load_off_the_clock("scipy.optimize")
    from scipy.optimize import Bounds, LinearConstraint
    from scipy.sparse import csr_array, vstack

    bound = 0.0
    is_site, prices = np.arange(len(least)) < n, np.append(costs, np.zeros(len(least) - len(costs)))
    for _ in range(_MOST_CUTS):
        if (seconds := deadline - search_time()) <= 0:
            break
        rules = LinearConstraint(matrix, ub=limits)
        result = highs.solve_in_time(
            seconds, c=prices, integrality=is_site, bounds=Bounds(least, 1), constraints=rules
        )
        if result is None or result.x is None:
            break
        if math.isfinite(dual := result.mip_dual_bound):
            bound = max(bound, dual - 1e-5 - 1e-8 * dual)
        is_chosen = result.x[:n] > 0.5
        if is_enough(np.flatnonzero(is_chosen)):
            return Solved(np.flatnonzero(is_chosen), bound)
        # The next solution must have another site or, unless fewer can only reach less, lack one of these.
        cut = np.append(np.where(is_chosen, 0.0 if is_monotone else 1.0, -1.0), np.zeros(len(least) - n))
        matrix, limits = vstack([matrix, csr_array(cut[None])], "csr"), np.append(limits, (cut > 0).sum() - 1)
    return Solved(None, bound)


def _distinct_rows(matrix: Any, demand: Array) -> tuple[Any, Array]:
    """Rows that the same sites reach become one row."""
    matrix, seen = matrix.sorted_indices(), dict[bytes, int]()
    lists = np.split(matrix.indices, matrix.indptr[1:-1])
    firsts = [seen.setdefault(columns.tobytes(), row) for row, columns in enumerate(lists)]
    rows, merged_into = np.unique(firsts, return_inverse=True)
    return matrix[rows].astype(np.float64), np.bincount(merged_into, demand)
