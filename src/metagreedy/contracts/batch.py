"""Several tasks at once. Solvers see only batches; a single task is a batch of one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, Self

import numpy as np

from metagreedy.contracts import progress
from metagreedy.contracts.picks import Allowed, Picks, Queue, Rank
from metagreedy.contracts.state import State, WeightedSum
from metagreedy.errors import InputError
from metagreedy.kernels.shared.jit import Array

ALL = slice(0, 2**62)
_FEW_ITEMS = 4


class Batch(ABC):
    """Tasks and the items added to each. Adding an item twice is harmless, and it then gains nothing."""

    thread_safe = True

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def add(self, items: Array, tasks: slice = ALL) -> Array:
        """Add the same items to a range of tasks, in order, and return the (tasks, items) gains."""

    @abstractmethod
    def values(self) -> Array: ...

    @abstractmethod
    def states(self) -> Sequence[State]:
        """Each task's state; adding to one changes the batch."""

    @abstractmethod
    def total(self, weights: Array) -> State:
        """The weighted sum of the tasks; adding to it adds to all of them."""

    @abstractmethod
    def copy(self) -> Self: ...

    def branch(self, task: int) -> State:
        """A copy of one task's state."""
        return self.copy().states()[task]

    def level_states(self) -> Sequence[Any] | None:
        """Return the states if they are `Levels`, as they are for a best-score objective. Otherwise None."""
        return None

    def upper_bounds(self) -> Array | None:
        """Return an upper bound on each task's value, or None if there is no cheap one."""
        return None

    def best(self, count: int, allowed: Allowed, tasks: slice) -> Picks | None:
        """`State.greedy_picks` for a range of tasks in one call, if the objective has it."""
        return None


class StateBatch(Batch):
    """The batch of any objective: a list of its states."""

    def __init__(
        self, start: Callable[[Any], State], prepared: list[Any], name: str, *, thread_safe: bool
    ) -> None:
        self._new_state, self.prepared, self._name, self.thread_safe = start, prepared, name, thread_safe
        self._pace = progress.Pace("comparing", _FEW_ITEMS, has_setup=True)
        self._states = [self._start(task) for task in prepared]

    def __len__(self) -> int:
        return len(self._states)

    def add(self, items: Array, tasks: slice = ALL) -> Array:
        gains = np.zeros((len(self._states[tasks]), len(items)))
        for task, state in enumerate(self._states[tasks]):
            values = [state.value]
            for item in items.tolist():
                state.add(item)
                values.append(state.value)
            gains[task] = np.diff(values)
        return gains

    def values(self) -> Array:
        return np.array([state.value for state in self._states])

    def states(self) -> Sequence[State]:
        return self._states

    def total(self, weights: Array) -> State:
        return self._states[0] if len(self) == 1 and weights[0] == 1 else WeightedSum(self._states, weights)

    def copy(self) -> Self:
        twin = copy(self)
        twin._states = [self.branch(task) for task in range(len(self))]
        return twin

    def branch(self, task: int) -> "_Guarded":
        # Replaying the items means that objectives need no method for copying a state.
        state = self._start(self.prepared[task])
        for item in self._states[task].added:
            state.add(item)
        return state

    def _start(self, task: Any) -> "_Guarded":
        return _Guarded(self._new_state(task), self._name, self._pace)


class _Guarded(State):
    """Wraps an objective's own state, to filter out repeated items and refuse results that are not finite."""

    def __init__(self, state: State, name: str, pace: progress.Pace) -> None:
        self._state, self._name, self._pace = state, name, pace
        self.added: list[int] = []

    @property
    def value(self) -> float:
        value = float(self._state.value)
        if not np.isfinite(value):
            raise InputError(
                f"{self._name} gave the value {value} for the items {self.added}; "
                "NaN and infinity cannot be ranked"
            )
        return value

    def gains(self, items: Array) -> Array:
        if len(items) <= _FEW_ITEMS or not progress.is_watched():
            return self._checked_gains(items)
        return np.concatenate([self._checked_gains(items[part]) for part in self._pace.slices(len(items))])

    def _checked_gains(self, items: Array) -> Array:
        gains = np.array(self._state.gains(items), np.float64)
        if gains.shape != items.shape:
            raise InputError(
                f"{self._name} gave gains of shape {gains.shape} for {len(items)} items; return one each"
            )
        if self.added:
            added = np.sort(self.added)
            gains[added.take(added.searchsorted(items), mode="clip") == items] = 0.0
        if not np.isfinite(gains).all():
            at = np.argmin(np.isfinite(gains))
            raise InputError(
                f"{self._name} gave the gain {gains[at]} for item {items[at]} after {self.added}; "
                "NaN and infinity cannot be ranked"
            )
        return gains

    def add(self, item: int) -> None:
        if item not in self.added:
            self._state.add(item)
            self.added.append(item)

    def greedy_picks(self, count: int, allowed: Allowed) -> Picks | None:
        try:
            picks = self._state.greedy_picks(count, allowed.without(np.array(self.added, np.int64)))
        except progress.OutOfTime as stop:
            self.added += stop.picks
            raise
        if picks is not None:
            self.added += picks.items[picks.items >= 0].tolist()
        return picks

    def greedy_queue(self, allowed: Allowed, rank: Rank) -> Queue | None:
        return self._state.greedy_queue(allowed.without(np.array(self.added, np.int64)), rank)
