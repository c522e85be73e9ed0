"""The log-determinant function: diversity as the volume that items span, as in a DPP.

Greedy picks come from the incremental Cholesky factorisation in `kernels.vectors.cholesky`.

Reference: Kulesza and Taskar, "Determinantal point processes for machine learning", 2012.
"""

import warnings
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
from metagreedy.inputs.labels import square_by_label, table_by_label
from metagreedy.inputs.tables import task_weights, undirected
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.vectors import cholesky
from metagreedy.kernels.vectors.cholesky import PRODUCT, RBF, STORED, Factor, Gram
from metagreedy.objectives.fast_greedy import compiled_picks
from metagreedy.objectives.vectors.similarity import (
    checked_gamma,
    checked_lengths,
    dense_vectors,
    inverses,
)

_FORMS = {"cosine": PRODUCT, "dot": PRODUCT, "rbf": RBF, "precomputed": STORED}
# Rounding in K is about 1e-16 of its diagonal, and must stay far below the identity that is added to it.
_LARGEST_DIAGONAL = 1e10
# With a diagonal up to this, a duplicate keeps at least 70% of its gain, so the weights decide most picks.
_SMALL_DIAGONAL = 0.5


class LogDet(Objective):
    """Variety: the volume that the chosen items' vectors span, with better items counting for more.

    f(S) = log det(I + K[S, S]), where K[i, j] = sqrt(weight[i] * weight[j]) * similarity(i, j). A task is
    (n,) weights, each item's quality, or None for all ones. Variety counts for little while the weights are
    small, and a search warns if weights up to 0.5 let a duplicate in. `rerank` works at any scale.

    Args:
        vectors: (n, d), one row per item. With "precomputed", an (n, n) positive semi-definite matrix, which
            is averaged with its transpose.
        similarity: "cosine", "dot" or "rbf" as in `Embedding`, but values below zero are kept; or
            "precomputed".
        gamma: For "rbf" only. The default is 1 / d.
        ids: Each item's id. The default is its position.
        titles: Each item's title, which selections show.

    Raises:
        InputError: If the vectors are not a table of finite numbers, or a setting is unknown.

    Example:
        >>> mg.maximize(mg.LogDet([[1, 0], [1, 0.1], [0, 1]]), None, 2).items.tolist()
        [0, 2]
    """

    thread_safe = True
    task_is_per_item = True

    def __init__(
        self,
        vectors: Any,
        similarity: str = "cosine",
        *,
        gamma: float | None = None,
        ids: Iterable[Id] | None = None,
        titles: Iterable[str] | None = None,
    ) -> None:
        in_order = square_by_label if similarity == "precomputed" else table_by_label
        rows = dense_vectors(in_order("vectors", vectors, ids))
        super().__init__(len(rows), ids=ids, titles=titles)
        self._similarity = checks.one_of("similarity", similarity, _FORMS)
        self._gamma = checked_gamma(similarity, gamma, rows.shape[1])
        self._scales = self._diagonal = np.ones(len(rows))
        if similarity == "precomputed":
            self._rows = undirected("vectors", rows, signed=True)
            self._diagonal = np.array(self._rows.diagonal(), np.float64)
            checks.check_values("the diagonal of vectors", self._diagonal)
            return
        self._rows, lengths = np.ascontiguousarray(rows), checked_lengths("vectors", rows)
        if similarity == "cosine":
            self._scales, self._diagonal = inverses(lengths), np.sign(lengths)
        elif similarity == "dot":
            self._diagonal = lengths**2

    def prepare(self, task: Any) -> Gram:
        weights = task_weights(self.positional_task(task, self), self.n_items, "item")
        diagonal = self._diagonal * weights
        if diagonal.max() > _LARGEST_DIAGONAL:
            raise InputError(
                f"task[{diagonal.argmax()}] times that item's similarity to itself is {diagonal.max():g}, "
                "too large for an accurate determinant; "
                f"scale the weights or the vectors so that it is at most {_LARGEST_DIAGONAL:g}"
            )
        rows, form = checks.read_only(self._rows), _FORMS[self._similarity]
        return Gram(rows, form, self._gamma or 0.0, self._scales * np.sqrt(weights), diagonal)

    def start(self, task: Gram) -> State:
        return _Volume(task)

    def task_form(self, named: Items) -> Form:
        return weights_form(named, self._rows.size)

    def saved_arguments(self) -> dict[str, Any]:
        return {"vectors": self._rows, "similarity": self._similarity, "gamma": self._gamma}


class _Volume(State):
    def __init__(self, gram: Gram) -> None:
        self._gram, self._factor = gram, Factor(np.empty(0, np.int64), np.empty((0, 0)))
        self._size, self._value = 0, 0.0

    @property
    def value(self) -> float:
        return self._value

    def gains(self, items: Array) -> Array:
        gains = cholesky.item_gains(self._gram, self._factor, self._size, items)
        _check_definite(items, gains)
        return gains

    def add(self, item: int) -> None:
        self._make_room(1)
        self._count(np.array([item]), np.array([cholesky.add(self._gram, self._factor, self._size, item)]))

    def greedy_picks(self, count: int, allowed: Allowed) -> Picks:
        self._make_room(count)
        picks = compiled_picks(
            cholesky.best_items,
            count,
            allowed,
            self._gram,
            self._factor,
            self._size,
            self._value,
            work_per_pick=self._gram.rows.size + allowed.n_items * count,
        )
        earlier = self._size
        self._count(picks.items[picks.items >= 0], picks.gains[picks.items >= 0])
        if _took_cheap_duplicate(self._gram, self._factor.items[: self._size], earlier, allowed):
            warnings.warn(
                "LogDet picked a duplicate although other items remain, because variety counts for little "
                "with such small weights; multiply them by 100, or use rerank, which works at any scale",
                stacklevel=2,
            )
        return picks

    def _count(self, items: Array, gains: Array) -> None:
        _check_definite(items, gains)
        self._size += len(items)
        for gain in gains.tolist():  # One by one, so that the value does not depend on how they were added.
            self._value += gain

    def _make_room(self, count: int) -> None:
        size, old = self._size, self._factor
        if size + count > len(old.items):
            room = max(size + count, size * 3 // 2, 16)
            self._factor = Factor(np.empty(room, np.int64), np.zeros((room, room)))
            self._factor.items[:size], self._factor.rows[:size, :size] = (
                old.items[:size],
                old.rows[:size, :size],
            )


def _took_cheap_duplicate(gram: Gram, items: Array, n_earlier: int, allowed: Allowed) -> bool:
    """Whether K's diagonal is small, and a new pick repeats another while a distinct item could gain."""
    if gram.diagonal.max() > _SMALL_DIAGONAL:
        return False
    seen: set[bytes] = set()
    repeats = False
    for at, item in enumerate(items.tolist()):
        row = gram.rows[item].tobytes()
        repeats |= at >= n_earlier and row in seen
        seen.add(row)
    return repeats and any(
        gram.diagonal[item] and gram.rows[item].tobytes() not in seen for item in allowed.items()
    )


def _check_definite(items: Array, gains: Array) -> None:
    if np.inf in gains:
        raise InputError(
            f"vectors is not positive semi-definite: item {items[gains.argmax()]} would lower the value; "
            "pass a Gram or kernel matrix, or the vectors themselves with another similarity"
        )
