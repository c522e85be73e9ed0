"""The best core for a best-score objective as a mixed-integer program, solved by HiGHS.

x[e] puts item e in the core, y[i, e] among task i's personal picks, and z[r, e] lets it serve row r:

    maximise    sum of weight[r] * score[r, e] * z[r, e]
    subject to  z[r, e] <= x[e] + y[task of r, e],  sum_e z[r, e] <= 1,
                sum x = core,  sum_e y[i, e] <= k - core
"""

from typing import Any

import numpy as np

from metagreedy import highs
from metagreedy.errors import InputError
from metagreedy.kernels.shared.jit import Array
from metagreedy.pools.shards import Shard
from metagreedy.training.paper import meta_greedy
from metagreedy.training.problem import Learned, Problem
from metagreedy.training.record import Training

_DEFAULT_SECONDS = 60.0
_MOST_SCORES = 20_000_000
_MOST_PAIRS = 250_000
# HiGHS has absolute tolerances near 1e-6, so the objective is scaled to about this.
_SCALE = 1e5


def solve_milp(problem: Problem, shard: Shard, free: Array) -> Learned:
    from scipy.optimize import Bounds

    tasks, rows, items, worth = _pairs(shard, free)
    greedy, base = meta_greedy(problem), problem.start().value()
    planned = greedy.training.planned_value or 0.0
    if planned <= base:  # Greedy gains nothing only where nothing can be gained.
        return Learned(greedy.core, Training(problem.pool.n_tasks, greedy.training.value, planned, gap=0.0))
    unit = (planned - base) / _SCALE
    choices = len(free) * (1 + len(shard.batch) * (problem.personal > 0))
    seconds = problem.seconds_left()
    problem.report("solving the MILP", 0, 1)
    result = highs.solve(
        _DEFAULT_SECONDS if np.isinf(seconds) else seconds,
        c=np.concatenate([np.zeros(choices), -worth * problem.pool.mean(1.0) / unit]),
        integrality=np.arange(choices + len(worth)) < choices,
        bounds=Bounds(0, 1),
        constraints=_constraints(problem, len(free), choices, tasks, rows, items),
    )
    core = greedy.core
    if result.x is not None and base - result.fun * unit > planned:
        core, planned = problem.pinned + free[result.x[: len(free)] > 0.5].tolist(), base - result.fun * unit
    value = problem.served(core)
    planned = max(planned, value)
    if result.status == 0:
        return Learned(core, Training(problem.pool.n_tasks, value, planned, gap=0.0))
    dual = result.get("mip_dual_bound")
    ceiling = base - dual * unit if dual is not None and np.isfinite(dual) else np.inf
    row_tops = np.zeros(rows.max() + 1)
    np.maximum.at(row_tops, rows, worth)
    ceiling = min(ceiling, base + problem.pool.mean(float(row_tops.sum())))
    return Learned(core, Training(problem.pool.n_tasks, value, planned, gap=max(0.0, 1 - planned / ceiling)))


def _pairs(shard: Shard, free: Array) -> tuple[Array, ...]:
    """Task, row, place in `free` and weighted score of every pair that can add value."""
    states = shard.batch.level_states() or ()
    scores = sum(len(state.levels) for state in states) * len(free)
    found, first_row = [], 0
    for task, state in enumerate(states if scores <= _MOST_SCORES else []):
        worth = (state.scores(free) - state.levels) * state.weights * shard.weights[task]
        items, rows = np.nonzero(worth > 0)
        found.append((np.full(len(rows), task), first_row + rows, items, worth[items, rows]))
        first_row += len(state.levels)
    if not found or sum(len(part[0]) for part in found) > _MOST_PAIRS:
        raise InputError(
            f"method='exact' is for small problems, and this one is too large: {len(free):,} items against "
            f"{scores // len(free):,} rows, where the limit is {_MOST_PAIRS:,} positive scores; "
            "use method='refined' and upper_bound instead"
        )
    return tuple(np.concatenate(column) for column in zip(*found, strict=True))


def _constraints(
    problem: Problem, n: int, choices: int, tasks: Array, rows: Array, items: Array
) -> list[Any]:
    from scipy.optimize import LinearConstraint
    from scipy.sparse import csr_array

    pairs = np.arange(len(rows))

    def ones(at_rows: Array, at_columns: Array) -> Any:
        return csr_array(
            (np.ones(len(at_rows)), (at_rows, at_columns)), (at_rows.max() + 1, choices + len(pairs))
        )

    links = ones(pairs, choices + pairs) - ones(pairs, items)
    if problem.personal:
        links -= ones(pairs, n * (1 + tasks) + items)
    sizes = np.array([problem.open_places] + [problem.personal] * (choices // n - 1))
    return [
        LinearConstraint(links, ub=0),
        LinearConstraint(ones(rows, choices + pairs), ub=1),
        LinearConstraint(ones(np.arange(choices) // n, np.arange(choices)), sizes, sizes),
    ]
