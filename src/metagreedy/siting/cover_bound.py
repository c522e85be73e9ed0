"""The Lagrangian bound for set covering: a cost below which no cover goes.

Give each row a multiplier of at least 0. Every cover costs at least the sum of the multipliers, less the most
that the rows which may stay uncovered can hold of it, less whatever a column's rows add up to beyond its cost
(Beasley, "A Lagrangian heuristic for set-covering problems", 1990). That holds for any multipliers, so the
search for good ones may stop at any time.

They come from the primal-dual hybrid gradient method on the linear relaxation, with the step sizes of Pock
and Chambolle, "Diagonal preconditioning for first order primal-dual algorithms", 2011.
"""

import numpy as np

from metagreedy.contracts.progress import report, search_time
from metagreedy.kernels.shared.jit import Array
from metagreedy.siting.cover_problem import CoverProblem

_MOST_STEPS, _STEPS_PER_ROUND = 3000, 20
# The dual steps are so much smaller than the sizes of the variables suggest, and the primal ones larger.
_DUAL_STEP = 0.15
_OVER_RELAXATION = 1.8


def lagrangian_bound(problem: CoverProblem, enough: float, deadline: float) -> float:
    """Raise the bound until it reaches `enough`, stops rising, or the deadline comes."""
    if not len(problem.demand) or problem.slack >= problem.demand.sum() or problem.slack < 0:
        return 0.0
    ascent = _DualAscent(problem)
    best, stalled = ascent.bound(), 0
    for done in range(0, _MOST_STEPS, _STEPS_PER_ROUND):
        if problem.rounded_up(best) >= enough or stalled == 15 or search_time() > deadline:
            break
        for step in range(_STEPS_PER_ROUND):
            report("lower bound", done + step, 0)
            ascent.step()
            if search_time() > deadline:
                break
        found = ascent.bound()
        best, stalled = max(best, found), 0 if found > best * (1 + 1e-4) else stalled + 1
    return problem.rounded_up(best)


class _DualAscent:
    """Iterates towards the optimum of the linear relaxation, and of its dual.

    It minimises costs @ taken, subject to matrix @ taken + skipped >= 1 and demand @ skipped <= slack.
    """

    def __init__(self, problem: CoverProblem) -> None:
        self._problem, self._matrix = problem, problem.matrix
        self._unit = float(problem.costs.max())
        self._costs, self._demand = problem.costs / self._unit, problem.demand / problem.demand.mean()
        # A cover leaves out whole rows, so those that exceed the slack must be covered.
        self._may_skip = 1.0 * (problem.demand <= problem.slack)
        self._slack = problem.slack / problem.demand.mean()
        self._multipliers = self._fitted(self._demand if self._may_skip.any() else np.ones(len(self._demand)))
        self._taken, self._skipped = np.zeros(len(self._costs)), np.zeros(len(self._demand))
        share = min(problem.slack / problem.demand.sum(), 1.0)
        self._price = float(np.quantile(self._multipliers / self._demand, 1 - share))
        degrees = np.diff(self._matrix.indptr)
        scale = _DUAL_STEP * self._multipliers.mean() / np.mean(1 / degrees)
        self._row_steps, self._price_step = scale / (degrees + 1), scale / len(degrees)
        self._column_steps = 1 / (scale * self._loads(np.ones(len(degrees))))
        self._skip_steps = 1 / (scale * (1 + self._demand))

    def step(self) -> None:
        multipliers, price, demand = self._multipliers, self._price, self._demand
        taken = np.clip(self._taken - self._column_steps * (self._costs - self._loads(multipliers)), 0, 1)
        skipped = np.clip(
            self._skipped - self._skip_steps * (price * demand - multipliers), 0, self._may_skip
        )
        taken_ahead, skipped_ahead = 2 * taken - self._taken, 2 * skipped - self._skipped
        lacking = 1 - self._matrix @ taken_ahead.astype(np.float32) - skipped_ahead
        excess = float((demand * skipped_ahead).sum()) - self._slack
        self._taken += _OVER_RELAXATION * (taken - self._taken)
        self._skipped += _OVER_RELAXATION * (skipped - self._skipped)
        self._multipliers += _OVER_RELAXATION * np.maximum(self._row_steps * lacking, -multipliers)
        self._price += _OVER_RELAXATION * max(self._price_step * excess, -price)

    def bound(self) -> float:
        """The bound at the current multipliers, once they fit the costs. Its sums are in double precision."""
        multipliers = self._fitted(np.maximum(self._multipliers, 0.0))
        overdrawn = np.maximum(self._matrix.T @ multipliers - self._costs, 0.0).sum()
        # The rows that stay uncovered are a knapsack, whose linear relaxation takes the dearest demand first.
        rows = np.flatnonzero(self._may_skip)
        rows = rows[np.argsort(-multipliers[rows] / self._demand[rows])]
        before = np.append(0.0, self._demand[rows].cumsum())[:-1]
        shares = np.clip((self._slack * (1 + 1e-11) - before) / self._demand[rows], 0, 1)
        bound = multipliers.sum() * (1 - 1e-11) - overdrawn - (shares * multipliers[rows]).sum()
        return float(bound) * self._unit if bound > 0 else 0.0

    def _loads(self, multipliers: Array) -> Array:
        loads: Array = self._matrix.T @ multipliers.astype(np.float32)
        return loads

    def _fitted(self, multipliers: Array) -> Array:
        """Scale each multiplier by the column of its row whose load is highest against its cost."""
        ratios = self._loads(multipliers) / self._costs
        highest = np.maximum.reduceat(ratios[self._matrix.indices], self._matrix.indptr[:-1])
        return np.divide(multipliers, highest, out=np.zeros(len(highest)), where=highest > 0)
