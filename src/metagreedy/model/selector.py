"""Choosing rows of a data set, in the manner of scikit-learn but without depending on it."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

from metagreedy.errors import InputError
from metagreedy.objectives import built_in
from metagreedy.protocol import checks
from metagreedy.protocol.objective import Objective
from metagreedy.search.maximize import maximize

_OBJECTIVES = (
    "Embedding",
    "FacilityLocation",
    "FeatureBased",
    "Coverage",
    "SaturatedCoverage",
    "GraphCut",
    "LogDet",
)


class Selector:
    """Choose k rows of X that stand for all of it.

    Args:
        objective: The name of the objective that is built from X. "Embedding" summarises the rows, and
            "FacilityLocation" takes X[i, j] as how well row i stands for j. The others weight everything
            equally. Or a function that returns (objective, task) for X.
        options: Further arguments of the objective, such as {"concave": "log1p"}.
        initial, exclude, optimizer, epsilon, seed: As in `maximize`.

    Attributes:
        ranking_: The chosen rows' positions, in pick order.
        gains_: What each of them added.
    """

    def __init__(
        self,
        k: int = 10,
        objective: str | Callable[..., tuple[Objective, Any]] = "Embedding",
        options: Mapping[str, Any] | None = None,
        *,
        initial: Iterable[int] = (),
        exclude: Iterable[int] = (),
        optimizer: str = "lazy",
        epsilon: float = 0.05,
        seed: int = 0,
    ) -> None:
        # Cloning needs the arguments kept exactly as given, so `fit` does the checking.
        self.k, self.objective, self.options = k, objective, options
        self.initial, self.exclude = initial, exclude
        self.optimizer, self.epsilon, self.seed = optimizer, epsilon, seed

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose the rows. `y` is ignored."""
        objective, task = self._problem(X)
        chosen = maximize(
            objective,
            task,
            self.k,
            self.initial,
            self.exclude,
            optimizer=self.optimizer,
            epsilon=self.epsilon,
            seed=self.seed,
        )
        self.ranking_, self.gains_, self._n_rows = chosen.items, chosen.gains, objective.n_items
        return self

    def transform(self, X: Any) -> Any:
        """The chosen rows, in pick order, of anything with a row for each row that `fit` saw."""
        if not self.__sklearn_is_fitted__():
            raise InputError("this Selector is not fitted yet; call fit first")
        n_rows = X.shape[0] if hasattr(X, "shape") else len(X)
        if n_rows != self._n_rows:
            raise InputError(
                f"X has {n_rows} rows, but the Selector chose among {self._n_rows}; "
                "call fit_transform to choose from other data"
            )
        if checks.is_sparse(X):
            return X.tocsr()[self.ranking_]
        if isinstance(X, list | tuple):
            return [X[row] for row in self.ranking_]
        return getattr(X, "iloc", X)[self.ranking_]

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        return self.fit(X).transform(X)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        known = self.get_params()
        for name, value in params.items():
            setattr(self, checks.one_of("parameter", name, known), value)
        return self

    def __repr__(self) -> str:
        return f"{type(self).__name__}(k={self.k!r}, objective={self.objective!r})"

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "ranking_")

    def __sklearn_tags__(self) -> Any:
        # Only scikit-learn calls this, so it is there to import.
        from sklearn.utils import Tags, TargetTags, TransformerTags

        return Tags(None, TargetTags(required=False), transformer_tags=TransformerTags())

    def _problem(self, X: Any) -> tuple[Objective, Any]:
        options = {} if self.options is None else self.options
        if callable(self.objective) and not isinstance(self.objective, type):
            return self.objective(X, **options)
        kind: Any = built_in(checks.one_of("objective", self.objective, _OBJECTIVES))
        known = list(inspect.signature(kind).parameters)[1:]
        if not isinstance(options, Mapping) or not options.keys() <= set(known):
            raise InputError(
                f"options={options!r} does not fit {self.objective}; pass a dict with keys among {known}"
            )
        rows = X if checks.is_sparse(X) else checks.numbers("X", X)
        if rows.ndim != 2:
            checks.wrong_shape("X", rows.shape, "(rows, columns)")
        if self.objective == "FacilityLocation":
            return kind(rows.shape[0], **options), rows.T
        return kind(rows, **options), rows if self.objective == "Embedding" else None
