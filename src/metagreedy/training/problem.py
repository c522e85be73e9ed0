"""What a training method is given, and what it returns."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

from metagreedy.pools.pool import Plan, Pool

Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Problem:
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
    def open_places(self) -> int:
        """How many core items are left to choose."""
        return self.core - len(self.pinned)

    def start(self) -> Plan:
        return self.pool.plan(self.pinned)

    def served(self, core: list[int]) -> float:
        return self.pool.served(core, self.k - len(core))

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
    """Values are weighted means over the training tasks. `Training` describes the fields."""

    core: list[int]
    value: float
    planned_value: float | None = None
    shortlist: list[int] | None = None
    order: str | None = None
    beta: float | None = None
    gamma: float | None = None
    swaps: int | None = None
    upper_bound: float | None = None
    gap: float | None = None
