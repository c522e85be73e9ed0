"""The base of objectives that put another rule on the sites, tasks and costs of a best-score objective."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from metagreedy.contracts.capabilities import CostTable, HasCosts, Wraps
from metagreedy.contracts.objective import Objective, task_of_part
from metagreedy.contracts.serving import cost_table
from metagreedy.inputs.items import Id, Items
from metagreedy.inputs.json_tasks import Form, Schema, Spend
from metagreedy.kernels.shared.jit import Array

# These attributes are read from the wrapped objective, and are missing if it does not have them.
_DELEGATED = frozenset({"demand_vector", "geographic", "sites", "unit", "within"})


@dataclass(frozen=True)
class CostlierForm(Form):
    """The wrapped objective's JSON form, with higher estimates of effort."""

    form: Form
    work: Callable[[float, float], float]  # From the wrapped objective's work, and the number of rows.

    def read(self, name: str, value: Any, spend: Spend) -> Any:
        def spend_more(numbers: int, work: float, memory: float) -> None:
            # The number of rows is inferred from the memory, because a request may omit rows.
            spend(numbers, self.work(work, memory / 64), 16 * memory)

        return self.form.read(name, value, spend_more)

    def schema(self) -> Schema:
        return self.form.schema()

    def examples(self, longest: int) -> list[Any]:
        return self.form.examples(longest)


class WrappingObjective(Objective, Wraps, HasCosts):
    """Its prepared tasks have `scores`, which are `ItemScores`, and the attribute `may_keep_table`."""

    thread_safe = True

    def __init__(self, objective: Objective, ids: Iterable[Id] | None, titles: Iterable[str] | None) -> None:
        super().__init__(
            objective.n_items,
            ids=objective.given_ids if ids is None else ids,
            titles=objective.titles if titles is None else titles,
        )
        self.objective, self.task_kind = objective, objective.task_kind
        self.frame_index = objective.frame_index if ids is None else self.frame_index

    def __getattr__(self, name: str) -> Any:
        if name not in _DELEGATED:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self.objective, name)

    def positional_task(self, task: Any, named: Items) -> Any:
        return task_of_part(self.objective, task, named)

    def prepare_each(self, tasks: Sequence[Any], first: int | None) -> list[Any]:
        prepared = super().prepare_each(tasks, first)
        if len(prepared) == 1:  # A table for each of many tasks would take too much memory.
            prepared[0].may_keep_table = True
        return prepared

    def cost_table(self, task: Any, items: Array) -> CostTable:
        """The wrapped objective's costs."""
        return cost_table(self.objective, task, items)

    def too_close(self, item: int, spacing: float) -> Array:
        return self.objective.too_close(item, spacing)

    def shown_settings(self) -> dict[str, Any]:
        return {name: value for name, value in self.objective.shown_settings().items() if name in _DELEGATED}

    def describe_item(self, item: int) -> dict[str, Any]:
        return self.objective.describe_item(item) | super().describe_item(item)
