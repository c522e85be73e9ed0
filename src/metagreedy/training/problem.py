"""What a training method is given, and what it returns."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, Self

import numpy as np

from metagreedy.contracts.capabilities import goal_of
from metagreedy.contracts.progress import Progress
from metagreedy.errors import InputError
from metagreedy.pools.pool import Pool
from metagreedy.training.record import Training


@dataclass(frozen=True)
class Problem:
    """The pool of tasks, and what to learn from it: sizes, pins, a warm start and a deadline."""

    pool: Pool
    k: int
    core: int
    pinned: list[int] = field(default_factory=list)
    seed: int = 0
    shortlist: int | None = None
    warm_core: list[int] | None = None
    max_changes: int | None = None
    deadline: float = math.inf
    progress: Progress | None = None

    @property
    def personal(self) -> int:
        return self.k - self.core

    @property
    def open_slots(self) -> int:
        """How many core items are left to choose."""
        return self.core - len(self.pinned)

    @property
    def is_one_task(self) -> bool:
        """With one task and no personal picks, training is what `maximize` does."""
        return self.pool.n_tasks == 1 and not self.personal

    @property
    def has_costs(self) -> bool:
        """Whether the value is an arbitrary constant less a cost."""
        return goal_of(self.pool.objective).minimises_cost

    @property
    def may_end_short(self) -> bool:
        """Under spacing, a core or a selection may run out of room before it has its size."""
        return self.pool.constraints is not None and self.pool.constraints.may_end_short

    def start(self) -> Pool:
        """A copy of the pool that holds the pinned items, for a method to pick in."""
        return self.pool.holding(self.pinned)

    def served(self, core: list[int]) -> float:
        return self.pool.served(core, self.k - len(core))

    def fitting(self, items: Iterable[int]) -> list[int]:
        """A core of the pinned items, and then of as many of these as fit, in their order."""
        core, is_open = self.pinned.copy(), self.pool.allowed.mask()
        is_open[core] = False
        for item in items:
            if len(core) == self.core:
                break
            if is_open[item] and (rules := self.pool.constraints) is not None:
                is_open &= rules.open_items(np.array(core, np.int64))
            if is_open[item]:
                core.append(item)
                is_open[item] = False
        return core

    def filled(self, core: list[int]) -> list[int]:
        """The core, with greedy picks in any slots that are open and have room."""
        if len(core) == self.core:
            return core
        pool = self.pool.holding(core)
        pool.add_shared(self.core - len(core))
        return pool.core

    def check_changes(self, core: list[int]) -> None:
        """Refuse a warm start whose first core already has more new items than `max_changes`."""
        forced = len({*core} - {*(self.warm_core or ())})
        if self.max_changes is not None and forced > self.max_changes:
            raise InputError(
                f"max_changes={self.max_changes} is too few: pins, bans, constraints, missing items and the "
                f"core's size already bring in {forced} new items; raise it"
            )

    def no_room(self) -> InputError:
        return InputError(
            f"method='exact' found no core of {self.core} items that keeps the spacing; lower core or spacing"
        )

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def report(self, stage: str, done: int, total: int) -> None:
        if self.progress is not None:
            self.progress(stage, done, total)

    def counter(self, stage: str, done: int, total: int) -> Callable[[], None]:
        """Report a stage now, and return a function that reports one more step of it."""
        self.report(stage, done, total)
        steps = count(done + 1)
        return lambda: self.report(stage, next(steps), total)


@dataclass(frozen=True)
class Learned:
    """What a method found: the core, the record of its training, and perhaps a shortlist."""

    core: list[int]
    training: Training
    shortlist: list[int] | None = None
    # Whether the method's own arithmetic was exact, and its value is already what the model will serve.
    is_served: bool = False

    def noting(self, **facts: Any) -> Self:
        """The same, with these fields of the record replaced."""
        return replace(self, training=replace(self.training, **facts))
