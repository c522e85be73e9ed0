"""A weighted sum of objectives."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from metagreedy.contracts.objective import Objective, task_of_part
from metagreedy.contracts.state import State, WeightedSum
from metagreedy.errors import InputError
from metagreedy.inputs import checks
from metagreedy.inputs.items import Id, Items
from metagreedy.inputs.json_tasks import Form, MixtureForm
from metagreedy.kernels.shared.jit import Array


class Mixture(Objective):
    """A weighted sum of objectives, to trade goals off. A task is a list with one task per part.

    Args:
        parts: Objectives over the same items.
        weights: One per part; by default all 1.
        ids: A name for each item. By default those of the first part that has them.
        titles: Text to show beside each id, with the same default.

    Raises:
        InputError: If the parts differ in their items, or a weight is negative.

    Example:
        >>> reach, profit = mg.Coverage([[1, 0], [1, 0], [0, 1]]), mg.Modular(3)
        >>> mg.maximize(mg.Mixture([reach, profit], [10, 1]), [None, [3, 4, 1]], 2).items
        array([1, 2])
    """

    def __init__(
        self,
        parts: Iterable[Objective],
        weights: Any = None,
        *,
        ids: Iterable[Id] | None = None,
        titles: Iterable[str] | None = None,
    ) -> None:
        self._parts = list(parts) if isinstance(parts, Iterable) else []
        if not self._parts or not all(isinstance(part, Objective) for part in self._parts):
            raise InputError(f"parts must be a list of at least one objective, not {parts!r}")
        sizes = [part.n_items for part in self._parts]
        if len(set(sizes)) > 1:
            raise InputError(f"parts have {sizes} items; build them all over the same items")
        known_ids = [part.given_ids for part in self._parts if part.given_ids is not None]
        if any(other != known_ids[0] for other in known_ids):
            raise InputError(
                "parts have different ids; build them all over the same items, in the same order"
            )
        known_titles = (part.titles for part in self._parts if part.titles is not None)
        super().__init__(
            sizes[0],
            ids=next(iter(known_ids), None) if ids is None else ids,
            titles=next(known_titles, None) if titles is None else titles,
        )
        weights = np.ones(len(sizes)) if weights is None else checks.numbers("weights", weights)
        if weights.shape != (len(sizes),):
            checks.wrong_shape("weights", weights.shape, f"({len(sizes)},), with one weight per part")
        self._weights = np.array(weights, np.float64)
        checks.check_values("weights", self._weights)
        self.thread_safe = all(part.thread_safe for part in self._parts)

    def prepare(self, task: Any) -> list[Any]:
        if not isinstance(task, list | tuple) or len(task) != len(self._parts):
            given = f"{len(task)} entries" if isinstance(task, list | tuple) else f"a {type(task).__name__}"
            raise InputError(f"task must be a list of {len(self._parts)} tasks, one per part, not {given}")
        prepared = []
        for index, (part, its_task) in enumerate(zip(self._parts, task, strict=True)):
            try:
                prepared.append(part.prepare(task_of_part(part, its_task, self)))
            except InputError as error:
                raise InputError(f"part {index} ({type(part).__name__}): {error}") from error
        return prepared

    def positional_task(self, task: Any, named: Items) -> Any:
        if not isinstance(task, list | tuple) or len(task) != len(self._parts):
            return task  # `prepare` refuses it.
        return [task_of_part(part, each, named) for part, each in zip(self._parts, task, strict=True)]

    def start(self, task: list[Any]) -> State:
        return WeightedSum(
            [part.start(each) for part, each in zip(self._parts, task, strict=True)], self._weights
        )

    def too_close(self, item: int, spacing: float) -> Array:
        for part in self._parts:
            with suppress(InputError):
                return part.too_close(item, spacing)
        return super().too_close(item, spacing)

    def describe_item(self, item: int) -> dict[str, Any]:
        shown: dict[str, Any] = {}
        for part in reversed(self._parts):
            shown |= part.describe_item(item)
        return shown | super().describe_item(item)

    def barred_items(self) -> Array:
        return np.unique(np.concatenate([part.barred_items() for part in self._parts]))

    def task_form(self, named: Items) -> Form:
        return MixtureForm([part.task_form(named) for part in self._parts])

    def saved_arguments(self) -> dict[str, Any]:
        return {"parts": self._parts, "weights": self._weights}
