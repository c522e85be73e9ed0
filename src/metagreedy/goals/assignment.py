"""The allocation of demand to the chosen items, and its statistics: loads, costs and shares served."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from metagreedy.goals.base import Goal, Terms
from metagreedy.goals.big_m import CostConversion
from metagreedy.inputs import checks
from metagreedy.inputs.items import Items
from metagreedy.kernels.shared.jit import Array


class Flows(NamedTuple):
    """The allocation as a sparse list, with one entry for each pair of a row and an item that serves it."""

    row: Array
    item: Array
    amount: Array
    cost: Array


@dataclass(frozen=True, repr=False, eq=False)
class Assignment:
    """The answer of `assign`. A row is a place, a point, or whatever else a task lists.

    Attributes:
        items: The chosen positions, in the order given.
        item: Per row, the position that serves it, or most of it; -1 if none does.
        cost: Per row, the cost of that item. An unserved row has its price, or else infinity. NaN if the
            objective has no costs.
        demand: Per row, its demand or weight.
        unserved: Per row, the demand that no item serves.
        nearest_cost: Per row, the least cost of any chosen item, whatever the limit and the capacities.
        prices: Per row, the cost of leaving a unit unserved, if the objective names one.
        flows: `row`, `item`, `amount` and `cost` of every pair in use. Capacities can split a row.
        taken: With `MarketShare` and a `Selection` that has required items, the demand that each of `items`
            loses to the new ones; 0 for those. Otherwise None.
        goal, conversion: What the bounds need to know of the objective. They are not for other use.

    Example:
        >>> served = mg.assign(mg.Costs([[1, 4], [5, 2], [9, 3]]), [2, 1, 1], [1, 0])
        >>> served.item.tolist(), served.load.tolist(), served.mean_cost
        ([0, 1, 1], [2.0, 2.0], 1.75)
    """

    items: Array
    item: Array
    cost: Array
    demand: Array
    unserved: Array
    nearest_cost: Array
    prices: Array | None
    flows: Flows
    goal: Goal
    conversion: CostConversion = field(default_factory=CostConversion)
    taken: Array | None = None

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The assignments of several tasks of one objective as one, to be summarised together.

        Args:
            parts: At least one assignment.

        Returns:
            Their rows one after the other, and each item that any of them uses.
        """

        def chained(name: str) -> Array:
            return np.concatenate([getattr(part, name) for part in parts])

        firsts = np.cumsum([0, *(len(part.item) for part in parts[:-1])])
        flows = [part.flows._replace(row=part.flows.row + at) for part, at in zip(parts, firsts, strict=True)]
        return cls(
            items=np.array(list(dict.fromkeys(chained("items").tolist())), np.int64),
            **{name: chained(name) for name in ("item", "cost", "demand", "unserved", "nearest_cost")},
            prices=None if parts[0].prices is None else chained("prices"),
            flows=Flows(*map(np.concatenate, zip(*flows, strict=True))),
            goal=parts[0].goal,
            conversion=CostConversion.total([part.conversion for part in parts], [1.0] * len(parts)),
        )

    @property
    def terms(self) -> Terms | None:
        """The objective's `goal`, `unit` and `within`; None if it has no costs."""
        return self.goal.terms

    @property
    def total_demand(self) -> float:
        """The demand of all rows."""
        return float(self.demand.sum())

    @property
    def paying_demand(self) -> float:
        """The demand that is served, or unserved at a price."""
        return float(self._paid[1].sum())

    @property
    def load(self) -> Array:
        """The demand that each chosen item serves, in the order of `items`."""
        order = np.argsort(self.items)
        slots = order[np.searchsorted(self.items, self.flows.item, sorter=order)]
        return np.bincount(slots, self.flows.amount, len(self.items)).astype(np.float64)

    @property
    def total_cost(self) -> float:
        """Demand times cost, over what is served and what is unserved at a price."""
        costs, amounts = self._paid
        return float((costs * amounts).sum()) if self.terms else math.nan

    @property
    def mean_cost(self) -> float:
        """`total_cost` per unit of the demand in it; NaN if there is none."""
        return _ratio(self.total_cost, self.paying_demand)

    @property
    def share_served(self) -> float:
        """The part of all demand that is served, from 0 to 1; NaN if there is no demand."""
        return 1 - _ratio(self.unserved.sum(), self.demand.sum())

    def percentile(self, percent: float) -> float:
        """The least cost that so much of the demand in `mean_cost` does not exceed.

        Args:
            percent: From 0 to 100.

        Returns:
            One of the costs, or NaN if there are none.
        """
        return _percentile(*self._paid, checks.real_number("percent", percent, high=100))

    def share_within(self, limit: float) -> float:
        """The part of all demand that is served at a cost of at most `limit`.

        Args:
            limit: A cost, in the objective's unit.

        Returns:
            A number from 0 to 1; NaN if there is no demand or there are no costs.
        """
        near = self.flows.cost <= checks.real_number("limit", limit)
        return min(_ratio(self.flows.amount[near].sum(), self.demand.sum()), 1.0) if self.terms else math.nan

    def least_mean_cost(self, slack: float) -> float | None:
        """A bound on the value, stated as a cost.

        Args:
            slack: How far the bound lies above the value of these items, summed over joined tasks.

        Returns:
            The mean cost below which no selection that reaches as much demand can go. None unless the
            objective minimises cost and some demand has one, and None if the bound lies below the value.
        """
        return self.goal.cost_bound(self, slack) if slack >= 0 else None

    def most_share(self, slack: float) -> float | None:
        """A bound on the value, stated as a share of the demand.

        Args:
            slack: As for `least_mean_cost`.

        Returns:
            The share that no selection can exceed. None unless the goal is demand within a limit, and None
            if the bound lies below the value.
        """
        return self.goal.share_bound(self, slack) if slack >= 0 else None

    def summary(self, within: float | None = None) -> dict[str, Any]:
        """The main figures, ready for JSON.

        Args:
            within: The limit for `share_within`; by default the objective's own.

        Returns:
            The figures by name, with None for those that are undefined. The two `nearest` ones are over all
            demand that a chosen item can reach at any cost.
        """
        within = self.goal.within if within is None else checks.real_number("within", within)
        reached = np.isfinite(self.nearest_cost) & (self.demand > 0)
        nearest, demand = self.nearest_cost[reached], self.demand[reached]
        figures = {
            "mean_cost": self.mean_cost,
            "p90_cost": self.percentile(90),
            "max_cost": self.percentile(100),
            "total_cost": self.total_cost,
            "demand": self.demand.sum(),
            "unserved": self.unserved.sum(),
            "share_served": self.share_served,
            "within": math.nan if within is None else within,
            "share_within": math.nan if within is None else self.share_within(within),
            "mean_nearest_cost": _ratio((nearest * demand).sum(), demand.sum()),
            "p90_nearest_cost": _percentile(nearest, demand, 90),
        }
        if self.taken is not None:
            figures["taken_from_required"] = self.taken.sum()
        return {"unit": self.goal.unit} | {name: _plain(figure) for name, figure in figures.items()}

    def to_dict(self, objective: Items) -> dict[str, Any]:
        """The assignment as the service gives it in JSON.

        Args:
            objective: The objective, for the ids of its items.

        Returns:
            The `summary`, with `loads` per chosen item and `rows` in the task's order. A row that is split,
            or served in part, also lists its `parts`.
        """
        ids, flows = objective.ids, self.flows
        rows: list[dict[str, Any]] = [
            {"id": None if item < 0 else ids[item], "cost": _plain(cost), "unserved": left}
            for item, cost, left in zip(
                self.item.tolist(), self.cost.tolist(), self.unserved.tolist(), strict=True
            )
        ]
        split = np.bincount(flows.row, minlength=len(rows)) + (self.unserved > 0) > 1
        for row, item, amount, cost in zip(*(part[split[flows.row]].tolist() for part in flows), strict=True):
            rows[row].setdefault("parts", []).append(
                {"id": ids[item], "amount": amount, "cost": _plain(cost)}
            )
        loads = [
            {"id": ids[at]} | figures
            for at, figures in zip(self.items.tolist(), item_figures(self), strict=True)
        ]
        return self.summary() | {"loads": loads, "rows": rows}

    def __repr__(self) -> str:
        cost = f", mean_cost={self.mean_cost:.6g}" if self.terms else ""
        return f"Assignment({len(self.item)} rows, {self.share_served:.1%} served{cost})"

    @cached_property
    def _paid(self) -> tuple[Array, Array]:
        """The costs that are paid, including the prices of unserved demand, and the demand that pays each."""
        costs, amounts = self.flows.cost, self.flows.amount
        if self.prices is not None:
            costs, amounts = np.append(costs, self.prices), np.append(amounts, self.unserved)
        return costs[amounts > 0], amounts[amounts > 0]


def item_figures(served: Assignment) -> list[dict[str, Any]]:
    """Each item's `load`. Against competitors also its `share` of all demand, and what is `taken` from it."""
    columns = {"load": served.load}
    if not served.goal.serves_whole_rows:
        columns["share"] = served.load / (served.total_demand or 1.0)
    if served.taken is not None:
        columns["taken"] = served.taken
    return [{name: float(column[at]) for name, column in columns.items()} for at in range(len(served.items))]


def cost_by_item(served: Assignment) -> list[float]:
    """The total cost of the demand that each item serves."""
    flows = served.flows
    totals = np.bincount(flows.item, flows.amount * flows.cost, served.items.max(initial=-1) + 1)
    return list(map(float, totals[served.items]))


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


def _percentile(costs: Array, amounts: Array, percent: float) -> float:
    if not len(costs):
        return math.nan
    return float(np.percentile(costs, percent, weights=amounts, method="inverted_cdf"))


def _plain(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None
