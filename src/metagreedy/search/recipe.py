"""How a selection is put together: fixed items, then stages of greedy picks, under any constraints."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from metagreedy.kernels.shared.jit import TIE, Array
from metagreedy.protocol.batch import Batch
from metagreedy.protocol.objective import Objective
from metagreedy.protocol.picks import Allowed, Picks
from metagreedy.protocol.state import State
from metagreedy.search.constraints import Constraints, Room
from metagreedy.search.optimizers import Optimizer
from metagreedy.search.rounding import warn_if_rounding_decided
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
    constraints: Constraints | None = None

    @cached_property
    def is_shared(self) -> Array:
        roles = [True] * self.n_core + [False] * (len(self.fixed) - self.n_core)
        for stage in self.stages:
            roles += [stage.allowed.among is not None] * stage.size
        return np.array(roles, bool)

    def checked(self) -> Self:
        """Refuse constraints that no task could honour. Once is enough, however many tasks follow."""
        if self.constraints is not None:
            free = self.stages[-1].allowed.without(self.fixed).mask() if self.stages else np.empty(0, bool)
            self.constraints.check_feasible(self.fixed, free, sum(stage.size for stage in self.stages))
        return self

    def select(self, objective: Objective, batch: Batch) -> list[Selection]:
        """Each task's selection. The batch ends up holding it."""
        found = (
            self._together(objective, batch) if self.constraints is None else self._apart(objective, batch)
        )
        if self.stages and (ceilings := batch.ceilings()) is not None:
            warn_if_rounding_decided(batch, ceilings, found, len(self.fixed), self.stages[-1].allowed)
        return found

    def _together(self, objective: Objective, batch: Batch) -> list[Selection]:
        """With the same items open to all tasks, each stage is one call."""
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
        roles, n_fixed = self.is_shared, len(self.fixed)
        return [
            Selection(objective, all_items[at], all_gains[at], values[at], roles, counts[at], n_fixed)
            for at in range(size)
        ]

    def _apart(self, objective: Objective, batch: Batch) -> list[Selection]:
        """Under constraints, each task's picks decide what stays open to it."""
        assert self.constraints is not None
        fixed_gains, found = batch.add(self.fixed), []
        # Under a budget either rule alone, by gain or by gain per cost, can be arbitrarily bad.
        rules = (False,) if self.constraints.costs is None else (False, True)
        for task in range(len(batch)):
            runs = [self._follow(batch.branch(task), per_cost) for per_cost in rules]
            best = runs[-1] if runs[-1].value > runs[0].value + TIE * abs(runs[0].value) else runs[0]
            gains = np.append(
                fixed_gains[task], batch.add(best.items[len(self.fixed) :], slice(task, task + 1))
            )
            found.append((best, gains, sum(run.evaluations for run in runs)))
        return [
            Selection(objective, run.items, gains, value, run.is_shared, evaluations, len(self.fixed))
            for (run, gains, evaluations), value in zip(found, batch.values().tolist(), strict=True)
        ]

    def _follow(self, state: State, per_cost: bool) -> "_Run":
        assert self.constraints is not None
        if not self.constraints.narrows and len(self.stages) == 1:
            return self._cut_short(state, self.constraints.min_gain)
        room = Room(self.constraints, self.fixed.copy(), self._open_at_first.copy(), per_cost)
        goal, roles, evaluations = len(self.fixed), self.is_shared[: len(self.fixed)].tolist(), 0
        for count, allowed in self.stages:
            goal += count  # Places that one stage could not fill pass to the next.
            picks = self.optimizer.extend(state, goal - len(room.chosen), allowed, room)
            while self.constraints.fills and len(room.chosen) < goal and (spare := room.lowest(allowed)) >= 0:
                state.add(spare)
                room.add(spare)
            evaluations += int(picks.evaluations[0])
            roles += [allowed.among is not None] * (len(room.chosen) - len(roles))
        return _Run(room.chosen, np.array(roles, bool), state.value, evaluations)

    def _cut_short(self, state: State, min_gain: float) -> "_Run":
        """With only `min_gain`, one stage picks as it would anyway, on the fast path."""
        before, picks = state.value, self.optimizer.extend(state, *self.stages[0])
        kept = np.logical_and.accumulate(picks.gains[0] >= min_gain)
        items = np.append(self.fixed, picks.items[0, kept])
        value = before + float(picks.gains[0, kept].sum())
        return _Run(items, self.is_shared[: len(items)], value, int(picks.evaluations[0]))

    @cached_property
    def _open_at_first(self) -> Array:
        assert self.constraints is not None
        return self.constraints.open_items(self.fixed)


class _Run(NamedTuple):
    items: Array
    is_shared: Array
    value: float
    evaluations: int


def _joined(columns: list[Array]) -> Array:
    return columns[0] if len(columns) == 1 else np.concatenate(columns, axis=1)


def _fill(batch: Batch, picks: Picks, taken: Array, allowed: Allowed) -> None:
    """Where nothing gains any more, all items tie, and the lowest positions take the open places."""
    for task in np.flatnonzero(picks.items[:, -1] < 0).tolist():
        missing = int(np.count_nonzero(picks.items[task] < 0))
        picks.items[task, -missing:] = rest = allowed.lowest(missing, taken[task])
        picks.gains[task, -missing:] = batch.add(rest, slice(task, task + 1))[0]
