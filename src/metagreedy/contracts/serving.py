"""Assigning each row of a task to the chosen item that serves it."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from metagreedy.contracts.best_score import BestScoreObjective, Levels
from metagreedy.contracts.capabilities import CostTable, HasCapacities, HasCompetitors, HasCosts, goal_of
from metagreedy.contracts.objective import Objective, with_barred
from metagreedy.errors import InputError
from metagreedy.goals.assignment import Assignment, Flows
from metagreedy.goals.base import NO_COSTS, Goal
from metagreedy.goals.big_m import CostConversion
from metagreedy.inputs.checks import NO_ITEMS
from metagreedy.kernels.shared.jit import TIE, Array

_ITEMS_AT_ONCE = 128


def can_assign(objective: Objective) -> bool:
    """Whether `serve` works for this objective."""
    return isinstance(objective, BestScoreObjective | HasCapacities) or goal_of(objective) is not NO_COSTS


def cost_table(objective: object, task: Any, items: Array) -> CostTable:
    """The costs of these items, for an objective whose goal has costs."""
    assert isinstance(objective, HasCosts)
    return objective.cost_table(task, items)


def levels_of(objective: Objective, task: Any) -> Levels:
    """The empty state of a best-score objective."""
    state = objective.start(objective.prepare(task))
    assert isinstance(state, Levels)
    return state


def serve(objective: Objective, task: Any, items: Array, required: Array = NO_ITEMS) -> Assignment:
    """Send each row of a task to these distinct positions. Among equals, the first of them serves.

    Against competitors, the answer also tells what those that are `required` lose to the others.
    """
    if not can_assign(objective):
        raise InputError(
            f"{type(objective).__name__} does not serve each row by its best item, so there is nothing to "
            "assign; use an objective such as Costs, Roads, Proximity, Embedding or FacilityLocation"
        )
    goal, items = goal_of(objective), np.array(items, np.int64)
    if isinstance(objective, HasCompetitors):
        with_barred(objective, NO_ITEMS, "items", items)
        return _shared(objective, objective.positional_task(task, objective), items, required, goal)
    if isinstance(objective, HasCapacities):
        served = _split(objective, objective.positional_task(task, objective), items, goal)
    else:
        served = _to_nearest(objective, task, items, goal)
    if goal.minimises_cost and len(items):
        return _with_conversion(objective, task, served)
    return served


def _to_nearest(objective: Objective, task: Any, items: Array, goal: Goal) -> Assignment:
    return _by_score(objective, task, items) if goal is NO_COSTS else _by_cost(objective, task, items, goal)


def _with_conversion(objective: Objective, task: Any, served: Assignment) -> Assignment:
    if served.prices is None and not served.unserved.any():
        return served
    rows = objective.prepare(task)
    costs, big_m = rows.cost_range(), rows.big_m
    if (big_m == (big_m[:1] if costs.prices is None else costs.prices)).all():
        return served  # Then a value is a plain constant less the cost.
    flows = served.flows
    travel = float((flows.amount * flows.cost).sum())
    served_m, price_paid = objective.value(task, served.items) + travel, served.total_cost - travel
    conversion = CostConversion.of(costs, big_m, float(flows.amount.sum()), served_m, price_paid)
    return replace(served, conversion=conversion)


def in_parts(items: Array) -> list[Array]:
    """Few enough at a time that a table of items by rows stays small."""
    return np.split(items, range(_ITEMS_AT_ONCE, len(items), _ITEMS_AT_ONCE))


def _least(tables: Iterable[Array], items: Array) -> tuple[Array, Array]:
    """Each row's least entry in the tables of `in_parts`, and its item; -1 if all are infinite."""
    least, slots, done = np.array(np.inf), np.array(-1), 0
    for table in tables:
        lowest = table.min(axis=0, initial=np.inf)
        slots = np.where(lowest < least, done + table.argmin(axis=0) if len(table) else -1, slots)
        least, done = np.minimum(least, lowest), done + len(table)
    return least, np.append(items, -1)[slots]


def _by_cost(objective: Objective, task: Any, items: Array, goal: Goal) -> Assignment:
    assert isinstance(objective, HasCosts)
    if (found := objective.nearest_costs(task, items)) is not None:
        demand, slots, nearest = found
        return _whole(items, np.append(items, -1)[slots], CostTable(demand, nearest), goal)
    first, *others = in_parts(items)
    table = cost_table(objective, task, first)
    later = (cost_table(objective, task, part).costs for part in others)
    nearest, item = _least(chain([table.costs], later), items)
    item[~table._replace(costs=nearest).usable(goal)] = -1
    return _whole(items, item, table._replace(costs=nearest), goal)


def _by_score(objective: Objective, task: Any, items: Array) -> Assignment:
    state = levels_of(objective, task)
    least, item = _least((-state.scores(part) for part in in_parts(items)), items)
    item[least >= 0] = -1
    return _whole(items, item, CostTable(state.weights, np.full(len(item), np.nan)), NO_COSTS)


def _whole(items: Array, item: Array, nearest: CostTable, goal: Goal) -> Assignment:
    """Each row goes whole to `item`, at the one cost per row that `nearest` holds."""
    rows, demand = np.flatnonzero(item >= 0), np.array(nearest.demand, np.float64)
    prices = None if nearest.prices is None else nearest.prices.copy()
    forgone = np.nan if goal is NO_COSTS else np.inf if prices is None else prices
    return Assignment(
        items,
        item,
        np.where(item >= 0, nearest.costs, forgone),
        demand,
        np.where(item >= 0, 0.0, demand),
        nearest.costs,
        prices,
        Flows(rows, item[rows], demand[rows], nearest.costs[rows]),
        goal,
    )


def _split(objective: HasCapacities, task: Any, items: Array, goal: Goal) -> Assignment:
    # Rows without demand take no capacity, and go where they would without it.
    free = _to_nearest(objective.objective, task, items, goal)
    amounts = objective.split_demand(task, items)
    costs = np.full(amounts.shape, np.nan) if goal is NO_COSTS else cost_table(objective, task, items).costs
    rows, slots = np.nonzero(amounts.T)
    flows = Flows(rows, items[slots], amounts[slots, rows], costs[slots, rows])
    item, cost = np.where(free.demand > 0, -1, free.item), free.cost.copy()
    cost[item < 0] = np.nan if goal is NO_COSTS else np.inf if free.prices is None else free.prices[item < 0]
    if len(rows):
        main = amounts.argmax(axis=0)[rows]
        item[rows], cost[rows] = items[main], costs[main, rows]
    left = free.demand - amounts.sum(axis=0)
    return replace(free, item=item, cost=cost, unserved=left * (left > TIE * free.demand) + 0.0, flows=flows)


def _shared(objective: HasCompetitors, task: Any, items: Array, required: Array, goal: Goal) -> Assignment:
    table = cost_table(objective, task, objective.with_competitors(items))
    shares, costs, demand = (
        objective.shares_won(table, items),
        table.costs[: len(items)],
        np.array(table.demand),
    )
    rows, slots = np.nonzero((shares * demand).T)
    flows = Flows(rows, items[slots], shares[slots, rows] * demand[rows], costs[slots, rows])
    # One more slot stands for "no item", and is the largest only where the others win nothing.
    main = np.vstack([np.zeros(len(demand)), shares]).argmax(axis=0) - 1
    cost = np.vstack([costs, np.full(len(demand), np.inf)])[main, np.arange(len(demand))]
    lost, nearest = 1 - shares.sum(axis=0), costs.min(axis=0, initial=np.inf)
    served = Assignment(
        items,
        np.append(items, -1)[main],
        cost,
        demand,
        demand * lost * (lost > 1e-14),
        nearest,
        None,
        flows,
        goal,
    )
    if not (is_required := np.isin(items, required)).any():
        return served
    alone, taken = _shared(objective, task, items[is_required], NO_ITEMS, goal), np.zeros(len(items))
    taken[is_required] = np.maximum(alone.load - served.load[is_required], 0.0)
    return replace(served, taken=taken)
