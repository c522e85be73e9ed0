"""A plain sum of item values."""

from functools import cached_property
from typing import Any

import numpy as np

from metagreedy.contracts.objective import Objective
from metagreedy.contracts.state import State
from metagreedy.inputs.items import Items
from metagreedy.inputs.json_tasks import Form, weights_form
from metagreedy.inputs.tables import ItemTable, task_weights
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.tables.current_gains import Cut
from metagreedy.objectives.tables.graph_cut import CurrentGains


class Modular(Objective):
    """A plain sum of item values. In a `Mixture` it adds relevance or profit to a goal of variety.

    A task is one value per item, none negative, or None for all ones.

    Args:
        n_items: How many items there are.
        ids: A name for each item.
        titles: Text to show beside each id.

    Raises:
        InputError: If there is not one id or title per item, or an id repeats.

    Example:
        >>> mg.maximize(mg.Modular(3), [2, 9, 4], 2).value
        13.0
    """

    thread_safe = True
    task_is_per_item = True
    task_kind = "sales"

    def prepare(self, task: Any) -> Array:
        return task_weights(self.positional_task(task, self), self.n_items, "item")

    def start(self, task: Array) -> State:
        return CurrentGains(self._no_edges.arrays, Cut(0.0, task, task))

    @cached_property
    def _no_edges(self) -> ItemTable:
        n = self.n_items
        return ItemTable((n, n), (np.zeros(n + 1, np.int64), None, np.empty(0)))

    def task_form(self, named: Items) -> Form:
        return weights_form(named, 0)

    def saved_arguments(self) -> dict[str, Any]:
        return {"n_items": self.n_items}
