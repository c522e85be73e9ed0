"""Diminishing returns on the totals of features."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.totals.column_totals import CAPPED, LOG1P, SATURATING, SQRT
from metagreedy.protocol import checks
from metagreedy.protocol.column_totals import NO_CAPS, ColumnObjective
from metagreedy.protocol.items import Id

_CURVES = {"sqrt": SQRT, "log1p": LOG1P, "saturating": SATURATING, "capped": CAPPED}


class FeatureBased(ColumnObjective):
    """f(S) = sum over features j of weight[j] * concave(sum over e in S of features[e, j]).

    `features` is (n, f), dense or sparse, none negative. A task is (f,) weights, or None for all ones.
    `concave` is "sqrt", "log1p", "saturating" x / (1 + x), or "capped" min(x, 1).
    """

    column_noun = "feature"
    sparse_arguments = ("features",)

    def __init__(
        self,
        features: Any,
        concave: str = "sqrt",
        *,
        ids: Iterable[Id] | None = None,
        titles: Iterable[str] | None = None,
    ) -> None:
        self._concave = checks.one_of("concave", concave, _CURVES)
        super().__init__("features", features, _CURVES[concave], ids, titles)

    @cached_property
    def column_caps(self) -> Array:
        return np.ones(self.item_table.shape[1]) if self.level_curve == CAPPED else NO_CAPS

    def saved_arguments(self) -> dict[str, Any]:
        return {"features": self.item_table.matrix, "concave": self._concave}
