"""The paper's movie score."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from metagreedy.errors import InputError
from metagreedy.kernels.rows import genre_rows
from metagreedy.kernels.shared.jit import Array
from metagreedy.protocol import checks
from metagreedy.protocol.best_score import BestScoreObjective, Rows
from metagreedy.protocol.forms import Effort, Form, ItemRows
from metagreedy.protocol.items import Id, Items
from metagreedy.protocol.score_matrix import MatrixRows, checked_tops, stack_sparse


class GenreRatings(BestScoreObjective):
    """f(S) = mean over users of: sum over genres g of w[g] * (their best rating of an item of S in g).

    w is the user's count of rated items per genre, scaled to sum to 1. `genres` is (n, g), 1 where an item
    has a genre and 0 elsewhere. A task is (users, n) ratings, dense or sparse, with 0 for unrated.
    """

    task_kind = "ratings"

    def __init__(
        self, genres: Any, *, ids: Iterable[Id] | None = None, titles: Iterable[str] | None = None
    ) -> None:
        flags = checks.numbers("genres", genres)
        if flags.ndim != 2 or 0 in flags.shape:
            checks.wrong_shape("genres", flags.shape, "(items, genres), with at least one of each")
        checks.check_values("genres", flags)
        if len(others := np.argwhere((flags != 0) & (flags != 1))):
            raise InputError(
                f"genres{others[0].tolist()} is {flags[tuple(others[0])]:g}; "
                "use 1 where an item has a genre, else 0"
            )
        super().__init__(len(flags), ids=ids, titles=titles)
        self._flags = flags != 0
        self._genres_of_item, self._items_of_genre = _links(self._flags), _links(self._flags.T)

    @property
    def genres(self) -> Array:
        return checks.read_only(self._flags)

    def prepare(self, task: Any) -> Rows:
        ratings = checks.item_matrix("task", task, self.n_items, "users")
        if checks.is_sparse(ratings):
            rated = checks.sparse_rows("task", ratings)
            matrix, tops, weights = genre_rows.split_sparse(
                rated, *self._genres_of_item, self._flags.shape[1]
            )
        else:
            stored = checks.read_only(np.ascontiguousarray(ratings, np.float64))
            checked_tops("task", stored, ratings)
            matrix, tops, weights = genre_rows.split_dense(
                stored, self._genres_of_item[0], *self._items_of_genre
            )
        return MatrixRows(matrix, self.n_items, tops, weights)

    def stack_rows(self, tasks: list[Any]) -> Rows | None:
        return stack_sparse(tasks)

    def task_form(self, named: Items) -> Form:
        copies = max(1, int(self._flags.sum(axis=1).max()))  # A rating is stored once for each genre.
        effort = Effort(work_per_number=copies + self._flags.shape[1], memory_per_number=64 * copies)
        return ItemRows("a list of users, each an {id: rating} object", named, effort)

    def saved_arguments(self) -> dict[str, Any]:
        return {"genres": self._flags}


def _links(flags: Array) -> tuple[Array, Array]:
    """Where each row starts, and the columns that are set."""
    return np.append(0, flags.sum(axis=1).cumsum()), np.nonzero(flags)[1].astype(np.int32)
