"""How a selection is put together: fixed items, then stages of greedy picks."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from metagreedy.kernels.jit import Array
from metagreedy.objectives.batch import Batch
from metagreedy.objectives.picks import Allowed
from metagreedy.objectives.protocol import Objective
from metagreedy.search.optimizers import Optimizer
from metagreedy.search.selection import Selection


class Stage(NamedTuple):
    """Greedy picks, which count as shared if they come from a shortlist."""

    size: int
    allowed: Allowed


@dataclass(frozen=True)
class Recipe:
    """The first `n_core` of the fixed items count as shared."""

    fixed: Array
    n_core: int
    stages: tuple[Stage, ...]
    optimizer: Optimizer

    @cached_property
    def is_shared(self) -> Array:
        roles = [True] * self.n_core + [False] * (len(self.fixed) - self.n_core)
        for stage in self.stages:
            roles += [stage.allowed.among is not None] * stage.size
        return np.array(roles, bool)

    def select(self, objective: Objective, batch: Batch) -> list[Selection]:
        """Each task's selection. The batch ends up holding it."""
        size, done = len(batch), len(self.fixed)
        k = len(self.is_shared)
        items, gains, evaluations = (
            np.empty((size, k), np.int64),
            np.empty((size, k)),
            np.zeros(size, np.int64),
        )
        if done:
            items[:, :done], gains[:, :done] = self.fixed, batch.add(self.fixed)
        for count, allowed in self.stages:
            picks = self.optimizer.extend_each(batch, count, allowed)
            items[:, done : done + count], gains[:, done : done + count] = picks.items, picks.gains
            evaluations += picks.evaluations
            done += count
            if -1 in picks.items[:, -1].tolist():
                _fill(batch, items[:, :done], gains, allowed)
        values, counts = batch.values().tolist(), evaluations.tolist()
        return [
            Selection(objective, items[at], gains[at], values[at], self.is_shared, counts[at])
            for at in range(size)
        ]


def _fill(batch: Batch, items: Array, gains: Array, allowed: Allowed) -> None:
    """Where nothing gains any more, all items tie, and the lowest positions take the open places."""
    for task in np.flatnonzero(items[:, -1] < 0).tolist():
        found = int(np.count_nonzero(items[task] >= 0))
        items[task, found:] = rest = allowed.lowest(items.shape[1] - found, items[task, :found])
        gains[task, found : items.shape[1]] = batch.add(rest, slice(task, task + 1))[0]
