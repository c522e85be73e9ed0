"""Items that are well connected to all others, and little to each other."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from metagreedy.errors import InputError
from metagreedy.kernels import current_gains
from metagreedy.kernels.current_gains import Cut
from metagreedy.kernels.item_table import Table
from metagreedy.kernels.jit import Array
from metagreedy.objectives import checks
from metagreedy.objectives.compiled_search import compiled_picks
from metagreedy.objectives.labels import Id
from metagreedy.objectives.picks import Allowed, Picks
from metagreedy.objectives.protocol import Objective, State
from metagreedy.objectives.tables import ItemTable, task_weights, undirected


class GraphCut(Objective):
    """f(S) = sum over all i and j in S of s[i, j] - penalty * sum over i in S and j in S of s[i, j].

    `similarity` is (n, n), dense or sparse, none negative, and is averaged with its transpose. A task is (n,)
    weights, or None for all ones, and s[i, j] = weight[i] * weight[j] * similarity[i, j]. `penalty` runs
    from 0 to 0.5, the range in which f is monotone.
    """

    thread_safe = True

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
        graph = undirected("similarity", similarity)
        self._graph, self._loops = ItemTable.wrap(graph), np.array(graph.diagonal(), np.float64)
        super().__init__(graph.shape[0], ids=ids, titles=titles)

    def prepare(self, task: Any) -> Cut:
        weights = task_weights(task, self.n_items, "item")
        gains = current_gains.first_gains(self._graph.arrays, self._penalty, weights, self._loops)
        return Cut(self._penalty, weights, gains)

    def start(self, task: Cut) -> State:
        return CurrentGains(self._graph.arrays, task)

    def _arguments(self) -> dict[str, Any]:
        return {"similarity": self._graph.matrix, "penalty": self._penalty}


class CurrentGains(State):
    """Every item's gain, lowered along the edges of each item that is added."""

    def __init__(self, graph: Table, first: Cut) -> None:
        self._graph, self._cut, self._value = graph, first._replace(gains=first.gains.copy()), 0.0

    @property
    def value(self) -> float:
        return self._value

    def gains(self, items: Array) -> Array:
        gains: Array = self._cut.gains[items]
        return gains

    def add(self, item: int) -> None:
        self._value += current_gains.add(self._graph, self._cut, item)

    def _best(self, count: int, allowed: Allowed) -> Picks:
        picks = compiled_picks(current_gains.best_items, count, allowed, self._graph, self._cut, self._value)
        self._value += float(picks.gains.sum())
        return picks
