"""The maximum coverage problem with weights, in its certain and its probabilistic form."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from metagreedy.contracts.batch import Batch
from metagreedy.contracts.best_score import JoinedBatch, RowBatch, Rows
from metagreedy.contracts.picks import Allowed, Picks
from metagreedy.errors import InputError
from metagreedy.inputs import checks
from metagreedy.inputs.items import Id
from metagreedy.inputs.tables import ItemTable
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.tables import column_totals
from metagreedy.kernels.tables.column_totals import COVER, ColumnState
from metagreedy.objectives.fast_greedy import compiled_picks
from metagreedy.objectives.tables.column_totals import NO_CAPS, ColumnObjective, column_gains


class Coverage(ColumnObjective):
    """Items that cover concepts: products that meet needs, tests that reach code.

    The value is the expected weight of the covered concepts. A task is one weight per concept, or None for
    all ones.

    Args:
        covers: (n, concepts), dense or sparse: the chance that an item covers a concept, often just 0 or 1.
        ids: A name for each item.
        titles: Text to show beside each id.

    Raises:
        InputError: If `covers` is not a table of numbers from 0 to 1.

    Example:
        >>> mg.Coverage([[1, 0.5], [0, 0.5]]).value([1, 4], [0, 1])
        4.0
    """

    column_noun = "concept"
    sparse_arguments = ("covers",)

    def __init__(
        self, covers: Any, *, ids: Iterable[Id] | None = None, titles: Iterable[str] | None = None
    ) -> None:
        super().__init__("covers", covers, COVER, ids, titles)
        entries = self.item_table.arrays[2]
        if entries.max(initial=0.0) > 1:
            item, concept = divmod(int(self.item_table.matrix.argmax()), self.item_table.shape[1])
            raise InputError(
                f"covers[{item}, {concept}] is {entries.max():g}, which is more than 1; "
                "pass probabilities, or covers > 0 for plain set cover"
            )
        self._certain = np.count_nonzero(entries) == np.count_nonzero(entries == 1)

    def start_batch(self, tasks: Sequence[Any], first: int | None = None) -> Batch:
        if not self._certain:
            return super().start_batch(tasks, first)
        parts = [RowBatch(_Concepts(self.item_table, weights)) for weights in self.prepare_each(tasks, first)]
        return parts[0] if len(parts) == 1 else JoinedBatch(parts)

    def saved_arguments(self) -> dict[str, Any]:
        return {"covers": self.item_table.matrix}


class _Concepts(Rows):
    """Certain coverage as a best score of 0 or 1 per concept, so the MILP and the Lagrangian bound apply."""

    def __init__(self, table: ItemTable, weights: Array) -> None:
        self._table, self._arrays = table, table.arrays
        self.weights, self.spans = weights, np.array([0, len(weights)])
        # COVER never reads the totals, so all states of the task can share one array for them.
        self._totals = np.zeros(len(weights))

    def scores(self, items: Array, span: Array) -> Array:
        # A concept of weight 0 would only enlarge the MILP and add noise to the bound's subgradients.
        scores: Array = self._table.dense_rows(items) * (self.weights > 0)
        return scores

    def gains(self, items: Array, weights: Array, levels: Array, span: Array) -> Array:
        return column_gains(self._arrays, self._columns(weights, levels), items)

    def add(self, items: Array, weights: Array, levels: Array, spans: Array) -> Array:
        columns = self._columns(weights, levels)
        return np.array([[column_totals.add(self._arrays, columns, item) for item in items.tolist()]])

    def best(
        self, count: int, allowed: Allowed, weights: Array, levels: Array, spans: Array, commit: bool
    ) -> Picks | None:
        if not commit:
            return None
        columns, value = self._columns(weights, levels), np.array([(weights * levels).sum()])
        return compiled_picks(
            column_totals.best_items,
            count,
            allowed,
            self._arrays,
            columns,
            value,
            work_per_pick=len(self._arrays[2]),
        )

    def _columns(self, weights: Array, levels: Array) -> ColumnState:
        return ColumnState(COVER, NO_CAPS, checks.read_only(weights), self._totals, levels)
