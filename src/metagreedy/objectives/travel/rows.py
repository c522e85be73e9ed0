"""Rows that are scored by travel cost: their base class, and the kind that reads a stored table."""

from abc import abstractmethod
from copy import copy
from typing import Any, Self

import numpy as np

from metagreedy.contracts.best_score import Rows
from metagreedy.contracts.picks import Allowed, Picks
from metagreedy.goals.big_m import CostRange
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.shared.lanes import WIDTH
from metagreedy.kernels.travel import table as table_kernels
from metagreedy.kernels.travel.scoring import NO_LIMIT, TravelDemand
from metagreedy.kernels.travel.table import PackedCosts, StoredCosts
from metagreedy.objectives.fast_greedy import table_picks, table_work

_NONE = np.empty(0, np.int64)


def in_blocks(size: int) -> int:
    """Round up to a multiple of WIDTH."""
    return -(-size // WIDTH) * WIDTH


def p_median_demand(places: Array, big_m: Array) -> TravelDemand:
    return TravelDemand(places, big_m, NO_LIMIT, 1.0)


def covering_demand(places: Array, within: float) -> TravelDemand:
    return TravelDemand(places, np.ones(len(places)), within, 0.0)


def dense_table(n_places: int, n_items: int, order: Array = _NONE) -> PackedCosts:
    """Allocate a table whose costs and block minima are not set yet. Unwritten pages take no memory.

    Blocks are skipped more often if `order` puts items with similar costs side by side.
    """
    width = in_blocks(n_items)
    block_minima = np.empty((n_places, in_blocks(width // WIDTH)))
    return PackedCosts(
        np.empty(n_places * width), _NONE, np.empty(0, np.int32), block_minima, order, order.argsort(), width
    )


def sparse_table(matrix: Any) -> PackedCosts:
    """The table of a CSR matrix in canonical form."""
    starts, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False)
    return PackedCosts(
        matrix.data, starts, columns, np.empty((0, 0)), _NONE, _NONE, in_blocks(matrix.shape[1])
    )


class TravelRows(Rows):
    """Only rows with demand are kept, so their numbers differ from those in the user's task."""

    def __init__(self, demand: TravelDemand, weights: Array, costs: CostRange | None) -> None:
        self.demand, self.weights, self.spans = demand, weights, np.array([0, len(weights)])
        self._cost_range = costs

    @abstractmethod
    def costs(self, items: Array, places: Array) -> Array:
        """Return the (items, places) costs in a new array, which the caller may change."""

    @property
    def big_m(self) -> Array:
        return self.demand.big_m

    def travel_costs(self, items: Array) -> Array:
        return self.costs(items, self.demand.places)

    def cost_range(self) -> CostRange:
        assert self._cost_range is not None
        return self._cost_range

    def with_travel(self, weight: float) -> Self:
        rows, limit = copy(self), self.demand.limit
        rows.demand = self.demand._replace(slope=weight / limit if limit else 0.0)
        return rows

    def scores(self, items: Array, span: Array) -> Array:
        rows = slice(*span)
        return self.scores_at(self.costs(items, self.demand.places[rows]), rows)

    def scores_at(self, costs: Array, rows: slice) -> Array:
        """Turn costs of these rows into scores. The costs may be overwritten."""
        demand = self.demand
        if not demand.slope:
            return (costs <= demand.limit).astype(np.float64)
        if demand.limit < NO_LIMIT:
            return np.where(costs <= demand.limit, demand.big_m[rows] - demand.slope * costs, 0.0)
        np.subtract(demand.big_m[rows], costs, out=costs)
        np.maximum(costs, 0.0, out=costs)
        return costs

    @classmethod
    def stacked(cls, tasks: list[Self]) -> Self:
        """The rows of these tasks of the same objective, one after the other."""
        rows = copy(tasks[0])
        rows.demand = rows.demand._replace(
            places=np.concatenate([task.demand.places for task in tasks]),
            big_m=np.concatenate([task.demand.big_m for task in tasks]),
        )
        rows.weights = np.concatenate([task.weights for task in tasks])
        rows.spans = np.cumsum([0, *(len(task.weights) for task in tasks)])
        return rows


class TableRows(TravelRows):
    def __init__(
        self, table: PackedCosts, demand: TravelDemand, weights: Array, costs: CostRange | None
    ) -> None:
        super().__init__(demand, weights, costs)
        self._table = table

    def stored_costs(self) -> StoredCosts:
        return StoredCosts(self._table, self.demand)

    def costs(self, items: Array, places: Array) -> Array:
        return table_kernels.item_costs(self._table, places, items)

    def gains(self, items: Array, weights: Array, levels: Array, span: Array) -> Array:
        table = self._table
        per_row = len(table.costs) / (len(table.starts) - 1) if len(table.starts) else table.width
        # Looking one cost up takes about as long as sweeping over sixteen.
        if (16 * len(items) - per_row) * (span[1] - span[0]) < table.width / 8:
            by_task = table_kernels.item_gains(table, self.demand, weights, levels, span, items, False)
            found: Array = by_task[0]
            return found
        gains = np.zeros(table.width)
        table_kernels.sweep(table, self.demand, weights, levels, span[0], span[1], gains)
        return gains[table.column_of[items] if len(table.column_of) else items]

    def add(self, items: Array, weights: Array, levels: Array, spans: Array) -> Array:
        return table_kernels.item_gains(self._table, self.demand, weights, levels, spans, items, True)

    def best(
        self, count: int, allowed: Allowed, weights: Array, levels: Array, spans: Array, commit: bool
    ) -> Picks:
        work = table_work(len(self._table.costs), self._table.width, spans, count) if commit else 0
        items, gains = table_picks(
            table_kernels.best_items,
            work,
            self._table,
            self.demand,
            weights,
            levels,
            spans,
            allowed.exclusions,
            count,
            commit,
        )
        candidates = allowed.n_items if allowed.among is None else len(allowed.among.items)
        return Picks(items, gains, np.full(len(items), candidates * count))
