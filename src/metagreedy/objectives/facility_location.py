"""Facility location on scores that the user supplies."""

from typing import Any

import numpy as np

from metagreedy.protocol import checks
from metagreedy.protocol.best_score import BestScoreObjective, Rows
from metagreedy.protocol.forms import Effort, Form, ItemRows
from metagreedy.protocol.items import Items
from metagreedy.protocol.score_matrix import rows_of, stack_sparse


class FacilityLocation(BestScoreObjective):
    """f(S) = sum over rows r of max over e in S of scores[r, e].

    A task is a (rows, n_items) matrix of scores, none negative: dense, or any SciPy sparse type.
    """

    def prepare(self, task: Any) -> Rows:
        scores = checks.item_matrix("task", task, self.n_items, "rows")
        return rows_of("task", scores, np.ones(scores.shape[0]))

    def stack_rows(self, tasks: list[Any]) -> Rows | None:
        return stack_sparse(tasks)

    def task_form(self, named: Items) -> Form:
        return ItemRows("a list of clients, each an {id: score} object", named, Effort())

    def saved_arguments(self) -> dict[str, Any]:
        return {"n_items": self.n_items}
