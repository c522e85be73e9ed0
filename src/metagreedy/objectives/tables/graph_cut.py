"""The graph cut function, and the state that keeps all of its gains up to date.

It rewards similarity to all items and penalises similarity among the chosen ones.

Reference: Lin and Bilmes, "Multi-document summarization via budgeted maximization of submodular functions",
2010.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from metagreedy.contracts.objective import Objective
from metagreedy.contracts.picks import Allowed, Picks
from metagreedy.contracts.state import State
from metagreedy.errors import InputError
from metagreedy.inputs import checks
from metagreedy.inputs.items import Id, Items
from metagreedy.inputs.json_tasks import Form, weights_form
from metagreedy.inputs.labels import square_by_label
from metagreedy.inputs.tables import ItemTable, task_weights, undirected
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.tables import current_gains
from metagreedy.kernels.tables.current_gains import Cut
from metagreedy.kernels.tables.item_table import TableArrays
from metagreedy.objectives.fast_greedy import compiled_picks


class GraphCut(Objective):
    """Items that are well connected to all others, and little to each other.

    The value is the similarity of the chosen items to all items, less `penalty` times their similarity among
    themselves. A task is one weight per item, or None for all ones; a pair counts by both of its weights.

    Args:
        similarity: (n, n), dense or sparse, none negative. It is averaged with its transpose.
        penalty: From 0 to 0.5. Beyond that, an item could lower the value.
        ids: A name for each item.
        titles: Text to show beside each id.

    Raises:
        InputError: If `similarity` is not such a square table, or `penalty` is out of range.

    Example:
        >>> mg.GraphCut([[0, 1, 0], [1, 0, 2], [0, 2, 0]]).value(None, [0, 1])
        3.0
    """

    thread_safe = True
    task_is_per_item = True
    sparse_arguments = ("similarity",)

    def __init__(
        self,
        similarity: Any,
        penalty: float = 0.5,
        *,
        ids: Iterable[Id] | None = None,
        titles: Iterable[str] | None = None,
    ) -> None:
        self._penalty = checks.real_number("penalty", penalty)
        if self._penalty > 0.5:
            raise InputError(f"penalty={penalty:g} lets an item lower the value; pass at most 0.5")
        graph = undirected("similarity", square_by_label("similarity", similarity, ids))
        self._graph, self._loops = ItemTable.wrap(graph), np.array(graph.diagonal(), np.float64)
        super().__init__(graph.shape[0], ids=ids, titles=titles)

    def prepare(self, task: Any) -> Cut:
        weights = task_weights(self.positional_task(task, self), self.n_items, "item")
        gains = current_gains.first_gains(self._graph.arrays, self._penalty, weights, self._loops)
        return Cut(self._penalty, weights, gains)

    def start(self, task: Cut) -> State:
        return CurrentGains(self._graph.arrays, task)

    def task_form(self, named: Items) -> Form:
        return weights_form(named, self._graph.matrix.size)

    def saved_arguments(self) -> dict[str, Any]:
        return {"similarity": self._graph.matrix, "penalty": self._penalty}


class CurrentGains(State):
    """Every item's gain, lowered along the edges of each item that is added."""

    def __init__(self, graph: TableArrays, first: Cut) -> None:
        self._graph, self._cut, self._value = graph, first._replace(gains=first.gains.copy()), 0.0

    @property
    def value(self) -> float:
        return self._value

    def gains(self, items: Array) -> Array:
        gains: Array = self._cut.gains[items]
        return gains

    def add(self, item: int) -> None:
        self._value += current_gains.add(self._graph, self._cut, item)

    def fixed_gains(self) -> Array | None:
        return None if self._cut.penalty else self._cut.gains

    def greedy_picks(self, count: int, allowed: Allowed) -> Picks:
        picks = compiled_picks(current_gains.best_items, count, allowed, self._graph, self._cut, self._value)
        self._value = picks.added_to(self._value)
        return picks
