"""How a selection is put together: fixed items, then stages of greedy picks."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.jit import Array
from metagreedy.protocol.batch import Batch
from metagreedy.protocol.objective import Objective
from metagreedy.protocol.picks import Allowed, Picks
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
        size, items, gains, evaluations = len(batch), [], [], []
        if len(self.fixed) or not self.stages:
            items.append(self.fixed[None].repeat(size, axis=0))
            gains.append(batch.add(self.fixed))
        for count, allowed in self.stages:
            picks = self.optimizer.extend_each(batch, count, allowed)
            items.append(picks.items)
            gains.append(picks.gains)
            evaluations.append(picks.evaluations.tolist())
            if -1 in picks.items[:, -1].tolist():
                _fill(batch, picks, _joined(items), allowed)
        all_items, all_gains, values = _joined(items), _joined(gains), batch.values().tolist()
        counts = (
            evaluations[0]
            if len(evaluations) == 1
            else [sum(each) for each in zip([0] * size, *evaluations, strict=True)]
        )
        return [
            Selection(objective, all_items[at], all_gains[at], values[at], self.is_shared, counts[at])
            for at in range(size)
        ]


def _joined(columns: list[Array]) -> Array:
    return columns[0] if len(columns) == 1 else np.concatenate(columns, axis=1)


def _fill(batch: Batch, picks: Picks, taken: Array, allowed: Allowed) -> None:
    """Where nothing gains any more, all items tie, and the lowest positions take the open places."""
    for task in np.flatnonzero(picks.items[:, -1] < 0).tolist():
        missing = int(np.count_nonzero(picks.items[task] < 0))
        picks.items[task, -missing:] = rest = allowed.lowest(missing, taken[task])
        picks.gains[task, -missing:] = batch.add(rest, slice(task, task + 1))[0]
