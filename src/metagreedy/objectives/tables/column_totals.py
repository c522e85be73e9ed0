"""The base of FeatureBased, Coverage and SaturatedCoverage, whose tasks weight a table's columns."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from metagreedy.contracts.objective import Objective
from metagreedy.contracts.picks import Allowed, Picks
from metagreedy.contracts.state import State
from metagreedy.inputs.items import Id, Items
from metagreedy.inputs.json_tasks import Form, weights_form
from metagreedy.inputs.labels import table_by_label
from metagreedy.inputs.tables import ItemTable, task_weights
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.tables import column_totals
from metagreedy.kernels.tables.column_totals import ColumnState
from metagreedy.kernels.tables.item_table import TableArrays
from metagreedy.objectives.fast_greedy import compiled_picks

NO_CAPS = np.empty(0)


class ColumnObjective(Objective):
    thread_safe = True
    # What messages call a column.
    column_noun: ClassVar[str]

    def __init__(
        self, name: str, matrix: Any, curve: int, ids: Iterable[Id] | None, titles: Iterable[str] | None
    ) -> None:
        self.item_table = ItemTable.of(name, table_by_label(name, matrix, ids), f"{self.column_noun}s")
        self.level_curve = curve
        super().__init__(self.item_table.shape[0], ids=ids, titles=titles)

    def prepare(self, task: Any) -> Array:
        return task_weights(self.positional_task(task, self), self.item_table.shape[1], self.column_noun)

    def start(self, task: Array) -> State:
        totals, levels = np.zeros((2, len(task)))
        return Totals(
            self.item_table.arrays, ColumnState(self.level_curve, self.column_caps, task, totals, levels)
        )

    def task_form(self, named: Items) -> Form:
        # Columns have no ids, and so go by their positions, as items without ids do.
        matrix = self.item_table.matrix
        return weights_form(Items(matrix.shape[1]), matrix.size, f"{self.column_noun}, by its number from 0")

    @property
    def column_caps(self) -> Array:
        return NO_CAPS


def column_gains(table: TableArrays, columns: ColumnState, items: Array) -> Array:
    gains = np.empty(len(items))
    column_totals.fill_gains(table, columns, items, gains)
    return gains


class Totals(State):
    """The state of one task: each column's total and level for the items added so far."""

    def __init__(self, table: TableArrays, columns: ColumnState) -> None:
        self._table, self._columns, self._value = table, columns, np.zeros(1)

    @property
    def value(self) -> float:
        return self._value.item()

    def gains(self, items: Array) -> Array:
        return column_gains(self._table, self._columns, items)

    def add(self, item: int) -> None:
        self._value[0] += column_totals.add(self._table, self._columns, item)

    def greedy_picks(self, count: int, allowed: Allowed) -> Picks:
        return compiled_picks(
            column_totals.best_items,
            count,
            allowed,
            self._table,
            self._columns,
            self._value,
            work_per_pick=len(self._table[2]),
        )
