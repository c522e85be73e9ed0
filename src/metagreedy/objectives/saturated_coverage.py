"""Coverage that stops counting once a client has its share."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from metagreedy.kernels.column_totals import CAPPED
from metagreedy.kernels.jit import Array
from metagreedy.objectives import checks
from metagreedy.objectives.column_totals import ColumnObjective
from metagreedy.objectives.labels import Id


class SaturatedCoverage(ColumnObjective):
    """f(S) = sum over clients j of weight[j] * min(sum over e in S of similarity[e, j], cap[j]).

    `similarity` is (n, clients), dense or sparse, none negative; the clients are often the items themselves.
    A client's cap is `alpha` times what all items together give it. A task is (clients,) weights, or None
    for all ones.
    """

    _column = "client"

    def __init__(
        self,
        similarity: Any,
        alpha: float = 0.1,
        *,
        ids: Iterable[Id] | None = None,
        titles: Iterable[str] | None = None,
    ) -> None:
        self._alpha = checks.real_number("alpha", alpha, high=1.0, above=True)
        super().__init__("similarity", similarity, CAPPED, ids, titles)

    @cached_property
    def _caps(self) -> Array:
        caps: Array = self._alpha * self._table.matrix.sum(axis=0, dtype=np.float64)
        return caps

    def _arguments(self) -> dict[str, Any]:
        return {"similarity": self._table.matrix, "alpha": self._alpha}
