"""Items and queries as vectors."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.vectors import scores as vector_scores
from metagreedy.kernels.vectors.scores import Space
from metagreedy.protocol import checks
from metagreedy.protocol.best_score import BestScoreObjective, Rows
from metagreedy.protocol.compiled_search import compiled_picks
from metagreedy.protocol.forms import Effort, Form, NumberRows
from metagreedy.protocol.items import Id, Items
from metagreedy.protocol.picks import Allowed, Picks
from metagreedy.protocol.vectors import (
    NO_SCALES,
    SIMILARITIES,
    checked_gamma,
    checked_lengths,
    dense_vectors,
    inverses,
    space_of,
)


class Embedding(BestScoreObjective):
    """f(S) = sum over queries q of max(0, the largest similarity of q to an item of S).

    `vectors` is (n, d), and a task is (queries, d), or (d,) for one query. To summarise the items, pass the
    vectors as the task. `similarity` is "cosine", "dot", or "rbf": exp(-gamma * squared distance), where
    `gamma` defaults to 1 / d. A similarity below zero serves a query no better than no item at all.

    Similarities are computed when needed, and float vectors are not copied: do not change them afterwards.
    """

    def __init__(
        self,
        vectors: Any,
        similarity: str = "cosine",
        *,
        gamma: float | None = None,
        ids: Iterable[Id] | None = None,
        titles: Iterable[str] | None = None,
    ) -> None:
        self._vectors = dense_vectors(vectors)
        super().__init__(len(self._vectors), ids=ids, titles=titles)
        self._similarity = checks.one_of("similarity", similarity, SIMILARITIES)
        self._gamma = checked_gamma(similarity, gamma, self._vectors.shape[1])
        lengths = checked_lengths("vectors", self._vectors)
        self._scales = inverses(lengths) if similarity == "cosine" else NO_SCALES

    def prepare(self, task: Any) -> Rows:
        queries, dimensions = checks.numbers("task", task), self._vectors.shape[1]
        if queries.shape != (0,) and (queries.ndim not in (1, 2) or queries.shape[-1] != dimensions):
            checks.wrong_shape("task", queries.shape, f"(queries, {dimensions}), like the items' vectors")
        checks.check_values("task", queries, signed=True)
        queries = np.ascontiguousarray(queries, np.float64).reshape(-1, dimensions)
        if self._similarity == "cosine":
            queries = queries * inverses(np.sqrt(np.einsum("qd,qd->q", queries, queries)))[:, None]
        space = space_of(self._vectors, self._scales, self._gamma)
        return _Queries(space, queries, np.array([0, len(queries)]))

    def stack_rows(self, tasks: list[Any]) -> Rows:
        spans = np.cumsum([0, *(len(task.queries) for task in tasks)])
        return _Queries(tasks[0].space, np.concatenate([task.queries for task in tasks]), spans)

    def task_form(self, named: Items) -> Form:
        vectors = self._vectors
        meaning = f"a list of query vectors, each of {vectors.shape[1]:,} numbers"
        return NumberRows(meaning, vectors.shape[1:], vectors[:1], Effort(work_per_number=self.n_items))

    def saved_arguments(self) -> dict[str, Any]:
        return {"vectors": self._vectors, "similarity": self._similarity, "gamma": self._gamma}


class _Queries(Rows):
    def __init__(self, space: Space, queries: Array, spans: Array) -> None:
        self.space, self.queries = space, checks.read_only(queries)
        self.weights, self.spans = np.ones(len(queries)), spans

    def scores(self, items: Array, span: Array) -> Array:
        return vector_scores.item_scores(self.space, self.queries[slice(*span)], items)

    def gains(self, items: Array, weights: Array, levels: Array, span: Array) -> Array:
        rows = slice(*span)
        return vector_scores.item_gains(self.space, self.queries[rows], weights[rows], levels[rows], items)

    def add(self, items: Array, weights: Array, levels: Array, spans: Array) -> Array:
        return vector_scores.add(self.space, self.queries, weights, levels, spans, items)

    def best(
        self, count: int, allowed: Allowed, weights: Array, levels: Array, spans: Array, commit: bool
    ) -> Picks | None:
        if not commit:
            return None
        found = []
        for start, stop in pairwise(spans.tolist()):
            rows = self.queries[start:stop], weights[start:stop], levels[start:stop]
            value = float((rows[1] * rows[2]).sum())
            found.append(compiled_picks(vector_scores.best_items, count, allowed, self.space, rows, value))
        return Picks.stack(found)
