"""How a selection is put together: fixed items, then stages of greedy picks, and perhaps swaps."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from metagreedy.kernels.shared.jit import TIE, Array
from metagreedy.protocol.batch import Batch
from metagreedy.protocol.objective import Objective
from metagreedy.protocol.picks import Allowed, Picks
from metagreedy.protocol.state import State
from metagreedy.search.constraints import Constraints, Room
from metagreedy.search.optimizers import Optimizer, in_parts
from metagreedy.search.rounding import warn_if_rounding_decided
from metagreedy.search.selection import Selection
from metagreedy.search.swap_rules import EMPTY, SwapRules
from metagreedy.search.swaps import Improved, improve, polish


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

    @cached_property
    def swap_rules(self) -> SwapRules:
        """A pick may give way to any item that is not excluded, whichever stage made it."""
        return SwapRules(replace(self.stages[-1].allowed, among=None), self.fixed, self.constraints)

    def select(self, objective: Objective, batch: Batch, deadline: float | None = None) -> list[Selection]:
        """Each task's selection, which the batch ends up holding. "swap" searches until any `deadline`."""
        greedy = self._together if self.constraints is None else self._apart
        if self.optimizer.improves and self.stages:
            return self._improved(objective, batch, greedy(objective, batch.copy()), deadline)
        found = greedy(objective, batch)
        if self.stages and (ceilings := batch.ceilings()) is not None:
            warn_if_rounding_decided(batch, ceilings, found, len(self.fixed), self.stages[-1].allowed)
        return found

    def _improved(
        self, objective: Objective, batch: Batch, greedy: list[Selection], deadline: float | None
    ) -> list[Selection]:
        """Local search from the greedy selections. Places that constraints left open may get filled."""
        n_fixed, rules = len(self.fixed), self.swap_rules
        if n_fixed:
            batch.add(self.fixed)

        def search(task: int) -> Improved:
            items, new_state = np.full(len(self.is_shared) - n_fixed, EMPTY), partial(batch.branch, task)
            items[: len(greedy[task]) - n_fixed] = greedy[task].items[n_fixed:]
            if self.optimizer.name == "polish":
                return polish(new_state, items, rules)
            return improve(new_state, items, rules, deadline=deadline, seed=self.optimizer.seed)

        parts = in_parts(batch, lambda tasks: [search(task) for task in range(len(batch))[tasks]])
        improved = list(chain.from_iterable(parts))
        picks = [items[items != EMPTY] for items, _ in improved]
        gains = [batch.add(items, slice(task, task + 1))[0] for task, items in enumerate(picks)]
        found = []
        for task, (chosen, value) in enumerate(zip(greedy, batch.values().tolist(), strict=True)):
            chosen.evaluations += improved[task].evaluations
            if value <= chosen.value:  # An equal set might fall short by rounding.
                found.append(chosen)
                continue
            items, shared = np.concatenate([self.fixed, picks[task]]), set(chosen.shared.tolist())
            roles = np.array([item in shared for item in items.tolist()])
            all_gains = np.concatenate([chosen.gains[:n_fixed], gains[task]])
            found.append(Selection(objective, items, all_gains, value, roles, chosen.evaluations, n_fixed))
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
