"""Items that are well connected to all others, and little to each other."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from metagreedy.errors import InputError
from metagreedy.kernels.totals import current_gains
from metagreedy.kernels.totals.current_gains import Cut
from metagreedy.protocol import checks
from metagreedy.protocol.current_gains import CurrentGains
from metagreedy.protocol.forms import Form, weights_form
from metagreedy.protocol.items import Id, Items
from metagreedy.protocol.objective import Objective
from metagreedy.protocol.state import State
from metagreedy.protocol.tables import ItemTable, task_weights, undirected


class GraphCut(Objective):
    """f(S) = sum over all i and j in S of s[i, j] - penalty * sum over i in S and j in S of s[i, j].

    `similarity` is (n, n), dense or sparse, none negative, and is averaged with its transpose. A task is (n,)
    weights, or None for all ones, and s[i, j] = weight[i] * weight[j] * similarity[i, j]. `penalty` runs
    from 0 to 0.5, the range in which f is monotone.
    """

    thread_safe = True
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
        graph = undirected("similarity", similarity)
        self._graph, self._loops = ItemTable.wrap(graph), np.array(graph.diagonal(), np.float64)
        super().__init__(graph.shape[0], ids=ids, titles=titles)

    def prepare(self, task: Any) -> Cut:
        weights = task_weights(task, self.n_items, "item")
        gains = current_gains.first_gains(self._graph.arrays, self._penalty, weights, self._loops)
        return Cut(self._penalty, weights, gains)

    def start(self, task: Cut) -> State:
        return CurrentGains(self._graph.arrays, task)

    def task_form(self, named: Items) -> Form:
        return weights_form(named, self._graph.matrix.size)

    def saved_arguments(self) -> dict[str, Any]:
        return {"similarity": self._graph.matrix, "penalty": self._penalty}
