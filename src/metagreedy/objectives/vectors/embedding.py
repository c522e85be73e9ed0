"""Facility location on vectors, also known as exemplar-based clustering.

With the items as their own queries and the Euclidean distance, this is the k-medoids (p-median) problem.
"""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from metagreedy.contracts.best_score import BestScoreObjective, Rows
from metagreedy.contracts.capabilities import CostTable, HasCosts, HasRowSubsets
from metagreedy.contracts.picks import Allowed, Picks
from metagreedy.errors import InputError
from metagreedy.goals.base import NO_COSTS, DecayingScore, Goal
from metagreedy.goals.p_median import PMedian
from metagreedy.inputs import checks
from metagreedy.inputs.items import Id, Items
from metagreedy.inputs.json_tasks import Effort, Form, NumberRows
from metagreedy.inputs.labels import table_by_label
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.vectors import scores as vector_scores
from metagreedy.kernels.vectors.scores import ActiveRows, Queries, Space
from metagreedy.objectives.fast_greedy import compiled_picks
from metagreedy.objectives.vectors.gain_bounds import RowSubsets
from metagreedy.objectives.vectors.lazy_greedy import LongSearch, is_long, short_runs
from metagreedy.objectives.vectors.neighbours import closest_picks, warn_if_narrow
from metagreedy.objectives.vectors.similarity import (
    FORMS,
    NO_SCALES,
    checked_box,
    checked_gamma,
    checked_lengths,
    dense_vectors,
    distance_bounds,
    inverses,
    row_weights,
    space_of,
    stored_rows,
)

_NO_BIG_M = np.empty(0)


class Embedding(BestScoreObjective, HasCosts):
    """Items and queries are vectors, and each query is served by the most similar chosen item.

    f(S) is the sum over the queries of the largest similarity to an item of S. A similarity below zero serves
    a query no better than no item at all.

    A task is (queries, d), or (d,) for one query, or {"queries": ..., "weights": ...} with a weight for each
    query. To summarise the items, pass the vectors themselves; `summarize` is the quick way for large sets.

    Args:
        vectors: (n, d), one row per item. Floats are not copied, so do not change them afterwards.
        similarity: "cosine"; "dot"; "rbf", which is exp(-gamma * squared distance); or "euclidean", which is
            a constant for each query less the distance, so that the best set has the least total distance.
        gamma: For "rbf" only. The default is 1 / d.
        ids: Each item's id. The default is its position.
        titles: Each item's title, which selections show.

    Raises:
        InputError: If the vectors are not a table of finite numbers, or a setting is unknown.

    Warns:
        UserWarning: If "rbf" is so narrow that every item serves only itself.

    Example:
        >>> points = [[0, 0], [1, 0], [2, 0], [10, 9], [10, 10]]
        >>> mg.maximize(mg.Embedding(points, "euclidean"), points, 2).items.tolist()
        [2, 3]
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
        stored = dense_vectors(table_by_label("vectors", vectors, ids), any_type=True)
        if np.can_cast(stored.dtype, np.float32):  # Single precision holds bytes and half precision exactly.
            stored = np.asarray(stored, np.float32)
        self._vectors = dense_vectors(stored)
        super().__init__(len(self._vectors), ids=ids, titles=titles)
        self._similarity = checks.one_of("similarity", similarity, FORMS)
        self._gamma = checked_gamma(similarity, gamma, self._vectors.shape[1])
        lengths = checked_lengths("vectors", self._vectors)
        self._scales = inverses(lengths) if similarity == "cosine" else NO_SCALES
        self._box = checked_box("vectors", self._vectors) if similarity == "euclidean" else None
        if self._gamma is not None:
            warn_if_narrow(self._vectors, self._gamma)

    def prepare(self, task: Any) -> Rows:
        queries, weights = self._queries_and_weights(task)
        queries = np.ascontiguousarray(queries, np.float64)
        if self._similarity == "cosine":
            queries = queries * inverses(np.sqrt(np.einsum("qd,qd->q", queries, queries)))[:, None]
        big_m = _NO_BIG_M if self._box is None else distance_bounds(self._box, queries)
        space = space_of(self._vectors, self._scales, FORMS[self._similarity], self._gamma)
        return _QueryRows(self._vectors, space, queries, big_m, weights, np.array([0, len(queries)]))

    def stack_rows(self, tasks: list[Any]) -> Rows:
        spans = np.cumsum([0, *(len(task.weights) for task in tasks)])
        columns = zip(*((*task.queries, task.weights) for task in tasks), strict=True)
        queries, big_m, weights = map(np.concatenate, columns)
        return _QueryRows(self._vectors, tasks[0].space, queries, big_m, weights, spans)

    @property
    def siting_goal(self) -> Goal:
        # Dot products have no cost. Only under "euclidean" is the value a constant less the total cost.
        if self._similarity == "dot":
            return NO_COSTS
        return PMedian() if self._similarity == "euclidean" else DecayingScore()

    def cost_table(self, task: Any, items: Array) -> CostTable:
        demand = self.nearest_costs(task, items[:0])[0]
        costs = [self.nearest_costs(task, item)[2] for item in items[:, None]]
        return CostTable(demand, np.reshape(costs, (len(items), len(demand))))

    def nearest_costs(self, task: Any, items: Array) -> tuple[Array, Array, Array]:
        """For `assign`: each query's weight, the index into `items` of its most similar one, and the cost.

        The cost is 1 - cosine, or the distance. The queries are not copied.
        """
        queries, weights = self._queries_and_weights(task)
        if not len(items):
            return weights, np.full(len(weights), -1), np.full(len(weights), np.inf)
        found = closest_picks(
            queries, np.arange(len(queries)), weights, self._vectors[items], self._similarity, "assigning"
        )
        closeness = found.closeness[:, 0]
        costs = np.maximum(1 - closeness, 0) if self._similarity == "cosine" else -closeness
        return weights, found.indices[:, 0], costs

    def task_form(self, named: Items) -> Form:
        vectors = self._vectors
        meaning = f"a list of query vectors, each of {vectors.shape[1]:,} numbers"
        return NumberRows(meaning, vectors.shape[1:], vectors[:1], Effort(work_per_number=self.n_items))

    def saved_arguments(self) -> dict[str, Any]:
        return {"vectors": self._vectors, "similarity": self._similarity, "gamma": self._gamma}

    def _queries_and_weights(self, task: Any) -> tuple[Array, Array]:
        weights = None
        if isinstance(task, Mapping):
            if "queries" not in task or not task.keys() <= {"queries", "weights"}:
                raise InputError(f"task has the keys {list(task)[:5]}; pass 'queries', and perhaps 'weights'")
            task, weights = task["queries"], task.get("weights")
        queries, dimensions = stored_rows("task", task), self._vectors.shape[1]
        if queries.shape != (0,) and (queries.ndim not in (1, 2) or queries.shape[-1] != dimensions):
            checks.wrong_shape("task", queries.shape, f"(queries, {dimensions}), like the items' vectors")
        checks.check_values("task", queries, signed=True)
        queries = queries.reshape(-1, dimensions)
        return queries, row_weights(weights, len(queries), "query")


class _QueryRows(Rows, HasRowSubsets):
    def __init__(
        self, vectors: Array, space: Space, queries: Array, big_m: Array, weights: Array, spans: Array
    ) -> None:
        self._vectors, self.space, self.queries = vectors, space, Queries(checks.read_only(queries), big_m)
        self.weights, self.spans = weights, spans

    @property
    def big_m(self) -> Array:
        return self.queries[1]

    def scores(self, items: Array, span: Array) -> Array:
        rows = np.arange(*span)
        runs = short_runs(items, len(rows), self._vectors.shape[1])
        return _joined([vector_scores.item_scores(self.space, self.queries, rows, run) for run in runs])

    def gains(self, items: Array, weights: Array, levels: Array, span: Array) -> Array:
        active = ActiveRows(np.arange(*span), weights, levels)
        runs = short_runs(items, len(active.rows), self._vectors.shape[1])
        return _joined([vector_scores.item_gains(self.space, self.queries, active, run) for run in runs])

    def add(self, items: Array, weights: Array, levels: Array, spans: Array) -> Array:
        active, ends = ActiveRows(np.arange(spans[0], spans[-1]), weights, levels), spans - spans[0]
        runs = short_runs(items, len(active.rows), self._vectors.shape[1])
        return _joined(
            [vector_scores.add(self.space, self.queries, active, ends, run) for run in runs], axis=1
        )

    def row_subsets(self, span: Array) -> RowSubsets:
        """Return the bounds that let the swap search work without a table of scores."""
        return RowSubsets(self._vectors, self.space, self.queries, slice(*span))

    def best(
        self, count: int, allowed: Allowed, weights: Array, levels: Array, spans: Array, commit: bool
    ) -> Picks | None:
        if not commit:
            return None
        found, n_items = [], allowed.n_items if allowed.among is None else len(allowed.among.items)
        for start, stop in pairwise(spans.tolist()):
            problem = self.space, self.queries, ActiveRows(np.arange(start, stop), weights, levels)
            value = float((weights[start:stop] * levels[start:stop]).sum())
            if is_long(n_items, stop - start, self._vectors.shape[1]):
                found.append(LongSearch(self._vectors, *problem, allowed.items()).picks(count, value))
            else:
                work = n_items * (stop - start) * self._vectors.shape[1] // 8  # Lanes do several at once.
                found.append(
                    compiled_picks(
                        vector_scores.best_items, count, allowed, *problem, value, work_per_pick=work
                    )
                )
        return Picks.stack(found)


def _joined(parts: list[Array], axis: int = 0) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)
