"""The interface between objectives and everything that uses them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numpy as np

from metagreedy.contracts.batch import Batch, StateBatch
from metagreedy.contracts.picks import ItemTree, Subset
from metagreedy.contracts.state import State
from metagreedy.errors import InputError
from metagreedy.inputs import checks
from metagreedy.inputs.items import Id, Items, checked_titles
from metagreedy.inputs.json_tasks import Form
from metagreedy.inputs.labels import each_by_label, task_by_label
from metagreedy.kernels.shared.jit import Array


class Objective(Items, ABC):
    """The n items, and a rule that scores a set of them for a task.

    The rule must be monotone and submodular: an item never hurts, and adds less the more is chosen. To write
    your own, subclass this with a `start` that returns your `State`, or wrap a function in `Custom`.

    Args:
        n_items: How many items there are. Functions know them by position, from 0.
        ids: Your own name for each item, text or a whole number. By default its position.
        titles: Text to show beside each id.

    Attributes:
        thread_safe: Whether states of different tasks may run on different threads at once.

    Raises:
        InputError: If there is not one id or title per item, or an id repeats.

    Example:
        >>> class Best(mg.State):
        ...     value = 0.0
        ...     def __init__(self, scores): self.scores = scores
        ...     def gains(self, items): return np.maximum(self.scores[items] - self.value, 0)
        ...     def add(self, item): self.value = max(self.value, self.scores[item])
        >>> class BestOf(mg.Objective):
        ...     def start(self, task): return Best(np.asarray(task))
        >>> mg.maximize(BestOf(3, ids=["a", "b", "c"]), [2.0, 7.0, 4.0], 1).ids
        ['b']
    """

    thread_safe: bool = False

    def __init__(
        self, n_items: int, *, ids: Iterable[Id] | None = None, titles: Iterable[str] | None = None
    ) -> None:
        super().__init__(n_items, ids=ids)
        if titles is not None:
            self.titles = checked_titles(each_by_label("titles", titles, self), self.n_items)

    def prepare(self, task: Any) -> Any:
        """Check a task and convert it. Runs once per task.

        Args:
            task: The task as a user passes it.

        Returns:
            What `start` takes. By default the task itself.

        Raises:
            InputError: If the task does not fit this objective.
        """
        return task

    @abstractmethod
    def start(self, task: Any) -> State:
        """Begin a selection.

        Args:
            task: A prepared task, which must not be changed.

        Returns:
            A state with no items.
        """

    def value(self, task: Any, items: Iterable[int]) -> float:
        """Score a set of items.

        Args:
            task: One task.
            items: Positions. Their order and any repeats do not matter.

        Returns:
            The value of the set for this task.

        Raises:
            InputError: If the task does not fit, or a position is out of range.

        Example:
            >>> mg.Modular(3).value([5, 1, 2], [0, 2])
            7.0
        """
        batch = self.start_batch([task])
        batch.add(checks.positions("items", items, self.n_items))
        return float(batch.values()[0])

    # Hooks of the built-in objectives, which are not part of the public interface. Each name has two words,
    # so that it is unlikely to clash with an attribute of a user's subclass.

    # What a forecast would have to predict: "points", "demand" or "ratings".
    task_kind: str | None = None
    # Whether a task has a value, or a column of values, for each item.
    task_is_per_item = False
    # The saved arguments that may be sparse in a file: the constructor never makes them dense.
    sparse_arguments: ClassVar[tuple[str, ...]] = ()

    def saved_arguments(self) -> dict[str, Any]:
        """Return the constructor's arguments except `ids` and `titles`. They identify the objective."""
        raise NotImplementedError

    def shown_settings(self) -> dict[str, Any]:
        """The plain settings that `inspect` and the service show."""
        return {}

    def barred_items(self) -> Array:
        """The sorted positions that are never chosen, whatever the request."""
        return checks.NO_ITEMS

    def task_form(self, named: Items) -> Form:
        """Return the JSON form of a task. Items go by the ids of `named`, which may be a whole mixture."""
        raise NotImplementedError

    def positional_task(self, task: Any, named: Items) -> Any:
        """The task with any labelled values in the items' order. Items go by the ids of `named`."""
        return task_by_label("task", task, named) if self.task_is_per_item else task

    def start_batch(self, tasks: Sequence[Any], first: int | None = None) -> Batch:
        """Return the states of these tasks. Errors call them tasks[first], tasks[first + 1] and so on."""
        prepared = self.prepare_each(tasks, first)
        return StateBatch(self.start, prepared, type(self).__name__, thread_safe=self.thread_safe)

    def prepare_each(self, tasks: Sequence[Any], first: int | None) -> list[Any]:
        prepared = []
        for index, task in enumerate(tasks):
            try:
                prepared.append(self.prepare(task))
            except InputError as error:
                if first is None:
                    raise
                raise InputError(f"tasks[{first + index}]: {error}") from error
        return prepared

    @property
    def item_tree(self) -> ItemTree | None:
        """Groups of items whose gains `State.gain_bounds` can bound."""
        return None

    def index_subset(self, items: Array) -> Subset:
        """These items, prepared for many searches."""
        return Subset(items)

    def too_close(self, item: int, spacing: float) -> Array:
        """The positions of the items that are nearer to this one than `spacing`."""
        raise InputError(
            f"spacing needs distances between items, which {type(self).__name__} does not have; omit it"
        )


def task_of_part(part: Objective, task: Any, whole: Items) -> Any:
    """Convert a task for an objective that is nested in `whole`. The task's labels are the ids of `whole`."""
    # With the same ids the part reads the labels itself, and a user's subclass gets its task untouched.
    if type(task) is np.ndarray or part.given_ids == whole.given_ids:
        return task
    return part.positional_task(task, whole)


def checked_objective(objective: object) -> Objective:
    if not isinstance(objective, Objective):
        raise InputError(
            f"objective must be an Objective such as Proximity(sites), not {type(objective).__name__}; "
            "Custom wraps a plain function"
        )
    return objective


def with_barred(objective: Objective, excluded: Array, name: str, required: Array) -> Array:
    """Add the objective's barred items to those `excluded`, and refuse them in the argument `name`."""
    if not len(barred := objective.barred_items()):
        return excluded
    if len(both := np.intersect1d(required, barred)):
        raise InputError(
            f"{name} holds item {both[0]}, which is a competitor and can never be chosen; take it out"
        )
    return np.union1d(excluded, barred)
