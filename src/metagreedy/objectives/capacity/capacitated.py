"""Capacitated facility location: sites that can each serve only a limited amount of demand.

Demand may be split among sites, so the value of a set of sites is the optimum of a transportation problem.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from metagreedy.contracts.best_score import BestScoreObjective, Rows
from metagreedy.contracts.capabilities import (
    HasCapacities,
    LagrangianRelaxation,
    goal_of,
)
from metagreedy.contracts.objective import Objective
from metagreedy.contracts.serving import levels_of
from metagreedy.contracts.state import State
from metagreedy.errors import InputError
from metagreedy.goals.base import NO_COSTS, Goal
from metagreedy.goals.big_m import CostRange, penalties, split_penalties, travel_weight
from metagreedy.inputs import checks
from metagreedy.inputs.items import Id, Items
from metagreedy.inputs.json_tasks import Form
from metagreedy.inputs.labels import each_by_label
from metagreedy.kernels.shared.jit import LARGEST, TIE, Array
from metagreedy.objectives.capacity.transportation import Flow, FlowBatch
from metagreedy.objectives.item_scores import GivenScores, ItemScores
from metagreedy.objectives.wrapper import CostlierForm, WrappingObjective


class _PreparedTask(ItemScores):
    """`rows` is the wrapped objective's prepared task. If the goal is cost, `big_m` replaces its big-M."""

    def __init__(self, rows: Rows, big_m: Array | None, n_items: int) -> None:
        super().__init__(n_items, len(rows.weights), rows.seconds_per_search)
        self.rows, self.big_m = rows, big_m

    @property
    def scores(self) -> ItemScores:
        return self

    def cost_range(self) -> CostRange:
        return self.rows.cost_range()

    def compute(self, items: Array) -> Array:
        if self.big_m is None:
            return self.rows.scores(items, self.rows.spans)
        scores = self.rows.travel_costs(items)
        np.subtract(self.big_m, scores, out=scores)
        np.maximum(scores, 0.0, out=scores)
        return scores


class Capacitated(WrappingObjective, HasCapacities):
    """Another objective whose items can each serve only so much demand. Demand may be split among them.

    The value is that of the best split, which is monotone submodular in the items. Tasks are those of the
    wrapped objective, and demand is their weights, or one unit per row. `assign` gives the split.

    Args:
        objective: One that serves each row by its best item, such as `Costs`, `Roads` or `Proximity`.
        capacity: The most demand that an item serves: one number, or one per item. Infinity is no limit.
        ids: A name for each item; by default the objective's.
        titles: A text to show for each item; by default the objective's.

    Raises:
        InputError: If the objective is of another kind, or a capacity is negative or NaN.

    Example:
        >>> depots = mg.Capacitated(mg.Costs([[1, 3], [1, 5]]), capacity=6)
        >>> served = mg.assign(depots, [4, 4], [0, 1])
        >>> served.load.tolist(), served.mean_cost
        ([6.0, 2.0], 1.5)
    """

    def __init__(
        self,
        objective: Objective,
        capacity: Any,
        *,
        ids: Iterable[Id] | None = None,
        titles: Iterable[str] | None = None,
    ) -> None:
        if not isinstance(objective, BestScoreObjective):
            raise InputError(
                f"objective must serve each row by its best item, which {type(objective).__name__} does not; "
                "pass one such as Costs, Roads, Proximity or FacilityLocation"
            )
        super().__init__(objective, ids, titles)
        given = checks.numbers("capacity", each_by_label("capacity", capacity, self)).astype(np.float64)
        if given.shape not in ((), (self.n_items,)):
            checks.wrong_shape("capacity", given.shape, f"({self.n_items},), or one number")
        self._given = np.minimum(given, LARGEST)
        if not (self._given >= 0).all():
            raise InputError(
                f"capacity holds {self._given.min():g}; capacities must be numbers of at least 0"
            )
        self.capacity = np.broadcast_to(given, self.n_items)
        self._limits = np.broadcast_to(self._given, self.n_items)

    def prepare(self, task: Any) -> _PreparedTask:
        rows = self.objective.prepare(self.positional_task(task, self))
        if not self.siting_goal.minimises_cost:
            return _PreparedTask(rows, None, self.n_items)
        if self._given.min() >= rows.weights.sum():  # No site can fill up.
            return _PreparedTask(rows, rows.big_m, self.n_items)
        return _PreparedTask(rows, penalties(rows.cost_range(), self._limits), self.n_items)

    def start(self, task: _PreparedTask) -> Flow:
        return Flow(task, task.rows.weights, self._limits)

    def start_batch(self, tasks: Sequence[Any], first: int | None = None) -> FlowBatch:
        return FlowBatch(
            self.start, self.prepare_each(tasks, first), type(self).__name__, thread_safe=self.thread_safe
        )

    def covering_with_travel(self, task: Any) -> Callable[[], State]:
        rows = self.prepare(task).rows
        prepared = _PreparedTask(
            rows.with_travel(travel_weight(rows.weights, is_split=True)), None, self.n_items
        )
        prepared.may_keep_table = True
        return partial(self.start, prepared)

    @property
    def siting_goal(self) -> Goal:
        return goal_of(self.objective)

    def split_demand(self, task: Any, items: Array) -> Array:
        """The (items, rows) demand that each of these items serves in the best split."""
        scores, demand = self._unit_scores(task, items)
        flow = Flow(GivenScores(scores), demand, self._limits[items])
        for slot in range(len(items)):
            flow.add(slot)
        return flow.amounts

    def lagrangian_relaxation(self, task: Any, items: Array) -> LagrangianRelaxation:
        """Return the relaxation for certificates, with the multipliers of the best flow to these items."""
        flow = self.start(self.prepare(task))
        for item in items.tolist():
            flow.add(item)
        return flow.lagrangian_relaxation()

    def task_form(self, named: Items) -> Form:
        # Moving one row looks at all the others, so the work is quadratic.
        return CostlierForm(self.objective.task_form(named), lambda work, rows: 20 * work + 50 * rows**2)

    def saved_arguments(self) -> dict[str, Any]:
        return {
            "objective": self.objective,
            "capacity": self._given if self._given.ndim else float(self._given),
        }

    def _unit_scores(self, task: Any, items: Array) -> tuple[Array, Array]:
        """What serving a unit of each of the task's own rows is worth, and their demand."""
        goal = self.siting_goal
        if not goal.serves_demand:
            rows = levels_of(self.objective, task)
            count = len(rows.weights if goal is NO_COSTS else self.cost_table(task, items[:0]).demand)
            scores = rows.scores(items)[:, :count]
            # A tiny bonus breaks ties in favour of the split that serves most, whatever the items' order.
            return scores + TIE * scores.max(initial=0.0) * (scores > 0), rows.weights[:count]
        table = self.cost_table(task, items)
        usable = table.usable(goal)
        worst = table.costs.max(axis=0, initial=0.0, where=usable)
        costs = CostRange(table.demand, worst, float(worst.max(initial=0.0)), False, table.prices)
        return np.where(usable, split_penalties(costs, self._limits[items]) - table.costs, 0.0), table.demand
