"""A plain sum of item values."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from metagreedy.contracts.batch import Batch, StateBatch
from metagreedy.contracts.objective import Objective
from metagreedy.contracts.picks import Allowed, Picks
from metagreedy.contracts.state import State
from metagreedy.errors import InputError
from metagreedy.inputs import checks
from metagreedy.inputs.items import Items
from metagreedy.inputs.json_tasks import Form, weights_form
from metagreedy.inputs.tables import ItemTable, task_weights
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.tables import current_gains
from metagreedy.kernels.tables.current_gains import Cut
from metagreedy.objectives.fast_greedy import compiled_picks


class ItemValues(NamedTuple):
    """One task's values: for some sorted items, or with `items` None for all. Other items are worth 0."""

    items: Array | None
    values: Array

    def at(self, items: Array) -> Array:
        if self.items is None:
            return self.values[items]
        if not len(self.items):
            return np.zeros(len(items))
        index = np.minimum(self.items.searchsorted(items), len(self.items) - 1)
        return np.where(self.items[index] == items, self.values[index], 0.0)

    def dense(self, n_items: int) -> Array:
        """Return a new array with every item's value."""
        if self.items is None:
            return self.values.copy()
        values = np.zeros(n_items)
        values[self.items] = self.values
        return values


class Modular(Objective):
    """A plain sum of item values. In a `Mixture` it adds relevance or profit to a goal of variety.

    A task is one value per item, none negative, or None for all ones. A SciPy sparse row stays sparse.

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
        return self._start_sum(ItemValues(None, task))

    def _start_sum(self, task: ItemValues) -> State:
        return _Sum(task, self.n_items, self._no_edges)

    def start_batch(self, tasks: Sequence[Any], first: int | None = None) -> Batch:
        if type(self) is not Modular:  # A subclass may prepare or score its tasks in its own way.
            return super().start_batch(tasks, first)
        prepared = [
            self._sparse_values(task)
            or ItemValues(None, self.prepare_each([task], None if first is None else first + index)[0])
            for index, task in enumerate(tasks)
        ]
        return ModularBatch(self._start_sum, prepared)

    def _sparse_values(self, task: Any) -> ItemValues | None:
        """Return None unless the task is a valid sparse row. `prepare` then reads it or names its fault."""
        if not checks.is_sparse(task) or task.shape not in ((self.n_items,), (1, self.n_items)):
            return None
        try:
            return ItemValues(*checks.sparse_rows("task", task)[1:])
        except InputError:
            return None

    @cached_property
    def _no_edges(self) -> ItemTable:
        n = self.n_items
        return ItemTable((n, n), (np.zeros(n + 1, np.int64), None, np.empty(0)))

    def task_form(self, named: Items) -> Form:
        return weights_form(named, 0)

    def saved_arguments(self) -> dict[str, Any]:
        return {"n_items": self.n_items}


class ModularBatch(StateBatch):
    """Keeps the tasks' values at hand, since training on them needs no states."""

    def __init__(self, start: Callable[[ItemValues], State], tasks: list[ItemValues]) -> None:
        super().__init__(start, tasks, Modular.__name__, thread_safe=True)
        self.tasks = tasks


class _Sum(State):
    """Gains never change, so the state is one number. Greedy runs as for a graph cut without edges."""

    def __init__(self, task: ItemValues, n_items: int, no_edges: ItemTable) -> None:
        self._task, self._n_items, self._no_edges, self._value = task, n_items, no_edges, 0.0

    @property
    def value(self) -> float:
        return self._value

    def gains(self, items: Array) -> Array:
        is_many = self._task.items is not None and 16 * len(items) > self._n_items
        return self.fixed_gains()[items] if is_many else self._task.at(items)

    def add(self, item: int) -> None:
        task = self._task
        self._value += float(task.values[item] if task.items is None else task.at(np.array([item]))[0])

    def fixed_gains(self) -> Array:
        return self._task.dense(self._n_items)

    def greedy_picks(self, count: int, allowed: Allowed) -> Picks:
        gains = self.fixed_gains()
        graph, cut = self._no_edges.arrays, Cut(0.0, checks.read_only(gains), gains)
        picks = compiled_picks(current_gains.best_items, count, allowed, graph, cut, self._value)
        self._value = picks.added_to(self._value)
        return picks
