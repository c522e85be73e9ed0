"""What FeatureBased, Coverage and SaturatedCoverage share: a task weights the columns of an item table."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from metagreedy.kernels import column_totals
from metagreedy.kernels.column_totals import Columns
from metagreedy.kernels.item_table import Table
from metagreedy.kernels.jit import Array
from metagreedy.objectives.compiled_search import compiled_picks
from metagreedy.objectives.labels import Id
from metagreedy.objectives.picks import Allowed, Picks
from metagreedy.objectives.protocol import Objective, State
from metagreedy.objectives.tables import ItemTable, task_weights

NO_CAPS = np.empty(0)


class ColumnObjective(Objective):
    thread_safe = True
    # What messages call a column.
    _column: ClassVar[str]

    def __init__(
        self, name: str, matrix: Any, curve: int, ids: Iterable[Id] | None, titles: Iterable[str] | None
    ) -> None:
        self._table, self._curve = ItemTable.of(name, matrix, f"{self._column}s"), curve
        super().__init__(self._table.shape[0], ids=ids, titles=titles)

    def prepare(self, task: Any) -> Array:
        return task_weights(task, self._table.shape[1], self._column)

    def start(self, task: Array) -> State:
        totals, levels = np.zeros((2, len(task)))
        return _Totals(self._table.arrays, Columns(self._curve, self._caps, task, totals, levels))

    @property
    def _caps(self) -> Array:
        return NO_CAPS


def column_gains(table: Table, columns: Columns, items: Array) -> Array:
    gains = np.empty(len(items))
    column_totals.fill_gains(table, columns, items, gains)
    return gains


class _Totals(State):
    def __init__(self, table: Table, columns: Columns) -> None:
        self._table, self._columns, self._value = table, columns, 0.0

    @property
    def value(self) -> float:
        return self._value

    def gains(self, items: Array) -> Array:
        return column_gains(self._table, self._columns, items)

    def add(self, item: int) -> None:
        self._value += column_totals.add(self._table, self._columns, item)

    def _best(self, count: int, allowed: Allowed) -> Picks:
        picks = compiled_picks(
            column_totals.best_items, count, allowed, self._table, self._columns, self._value
        )
        self._value += float(picks.gains.sum())
        return picks
