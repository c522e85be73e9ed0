"""The seam between objectives and solvers.

A new objective writes `Objective.start` and a `State` with `gains`, `add` and `value`. Everything else here
is optional and only makes it faster.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from metagreedy.errors import InputError
from metagreedy.kernels.jit import Array
from metagreedy.objectives import checks, labels
from metagreedy.objectives.labels import Id
from metagreedy.objectives.picks import Allowed, ItemTree, Picks, Subset

if TYPE_CHECKING:
    from metagreedy.objectives.batch import Batch

MAX_ITEMS = 100_000_000
_MOST_KEPT_ENTRIES = 4096


class State(ABC):
    """One task and the items added to it so far. It starts with none."""

    @property
    @abstractmethod
    def value(self) -> float:
        """f of the items added so far."""

    @abstractmethod
    def gains(self, items: Array) -> Array:
        """How much each of these positions (int64) would add on its own. Added items may be among them."""

    @abstractmethod
    def add(self, item: int) -> None:
        """Add a position that has not been added before."""

    def _best(self, count: int, allowed: Allowed) -> Picks | None:
        """Make and add the next exact greedy picks faster than lazy greedy would, or return None.

        Each pick is the lowest position whose gain is within TIE * (value + best gain) of the best. Picking
        stops when no gain exceeds TIE * value. Items added earlier must not be picked again.
        """
        return None

    def _bounds(self, nodes: Array) -> Array:
        """For objectives with an `ItemTree`: (nodes, terms, width) numbers that add up over tasks.

        No item under a node's child gains more than the sum of the absolute values of its terms.
        """
        raise NotImplementedError


class Objective(ABC):
    """The n items, and a monotone submodular rule that scores a set of them for a task."""

    # Whether states of different tasks may run on different threads at once.
    thread_safe: bool = False

    def __init__(
        self, n_items: int, *, ids: Iterable[Id] | None = None, titles: Iterable[str] | None = None
    ) -> None:
        self.n_items = checks.whole_number("n_items", n_items, 1, MAX_ITEMS)
        self._ids = labels.checked_ids(ids, self.n_items)
        self.titles = labels.checked_titles(titles, self.n_items)
        self._kept_entries: dict[int, dict[str, Any]] = {}

    def prepare(self, task: Any) -> Any:
        """Check a task and convert it to what `start` takes. Runs once per task."""
        return task

    @abstractmethod
    def start(self, task: Any) -> State:
        """A state with no items, for a prepared task, which it must not change."""

    @property
    def ids(self) -> Sequence[Id]:
        """Each item's id; by default its position."""
        return range(self.n_items) if self._ids is None else self._ids

    def positions(self, ids: Iterable[Id]) -> list[int]:
        """The positions of these ids. An id that is a number may also be given as its digits."""
        if isinstance(ids, str):
            raise InputError(f"ids must be a list, not the text {ids!r}; pass [{ids!r}]")
        return [labels.position_of(id_, self._positions, self.n_items) for id_ in ids]

    def value(self, task: Any, items: Iterable[int]) -> float:
        """f(items) for one task, the items given by position."""
        batch = self._batch([task])
        batch.add(checks.positions("items", items, self.n_items))
        return float(batch.values()[0])

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.n_items} items)"

    @cached_property
    def _positions(self) -> dict[Id, int] | None:
        return None if self._ids is None else {id_: position for position, id_ in enumerate(self._ids)}

    def _batch(self, tasks: Sequence[Any], first: int | None = None) -> "Batch":
        """States for these tasks. Errors call them tasks[first], tasks[first + 1] and so on."""
        from metagreedy.objectives.batch import StateBatch

        return StateBatch(self, self._prepare_each(tasks, first))

    def _prepare_each(self, tasks: Sequence[Any], first: int | None) -> list[Any]:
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
    def _tree(self) -> ItemTree | None:
        return None

    def _subset(self, items: Array) -> Subset:
        return Subset(items)

    def _arguments(self) -> dict[str, Any]:
        """For built-in objectives: the constructor's arguments, but for `ids` and `titles`, to be saved."""
        raise NotImplementedError

    def _entries(self, items: list[int]) -> list[dict[str, Any]]:
        """These items as selections show them, with the role and gain left open. Not to be changed."""
        kept = self._kept_entries  # The same few items fill most selections.
        return [kept.get(item) or self._new_entry(item) for item in items]

    def _new_entry(self, item: int) -> dict[str, Any]:
        if len(self._kept_entries) >= _MOST_KEPT_ENTRIES:
            self._kept_entries.clear()
        self._kept_entries[item] = entry = {
            "id": self.ids[item],
            "role": None,
            "gain": None,
            **self._describe(item),
        }
        return entry

    def _describe(self, item: int) -> dict[str, Any]:
        """What a selection shows of an item beside its id."""
        return {} if self.titles is None else {"title": self.titles[item]}
