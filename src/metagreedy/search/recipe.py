"""How a selection is put together: fixed items, then stages of greedy picks, and perhaps swaps.

Without constraints, one call of a kernel makes a stage's picks for many tasks. Under constraints, each task's
picks decide what stays open to it, so the tasks are served one at a time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from metagreedy.constraints.combined import Constraints, FeasibilityState
from metagreedy.constraints.completion import feasible_completion
from metagreedy.contracts.batch import Batch
from metagreedy.contracts.best_score import add_all
from metagreedy.contracts.objective import Objective
from metagreedy.contracts.picks import Allowed, Picks
from metagreedy.contracts.state import State
from metagreedy.inputs.checks import NO_ITEMS
from metagreedy.kernels.shared.jit import TIE, Array
from metagreedy.search.greedy import Optimizer
from metagreedy.search.rounding import warn_if_rounding_decided
from metagreedy.search.selection import Selection
from metagreedy.search.swaps.local_search import can_swap_eagerly, improve, improved_selections
from metagreedy.search.swaps.rules import SwapRules
from metagreedy.search.time_limit import TimedGreedy, TimeLimit

# A greedy run with fewer picks than this is repeated in other orders even if time has run out.
_MANY_PICKS = 64


class Stage(NamedTuple):
    """Greedy picks, which count as shared if they come from a shortlist."""

    size: int
    allowed: Allowed


class _GreedyRun(NamedTuple):
    """One task's picks, whether each came from a shortlist, and the value with them."""

    picks: Array
    is_listed: list[bool]
    value: float
    evaluations: int


@dataclass(frozen=True)
class Recipe:
    """Everything about a selection but the task: what must be in, what may be picked, and how.

    A model writes one for each kind of request, and `maximize` one with no core. The first `n_core` of the
    fixed items count as shared.
    """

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
            nothing = np.zeros(self.constraints.n_items, bool)
            free = self.stages[-1].allowed.without(self.fixed).mask() if self.stages else nothing
            self.constraints.check_feasible(self.fixed, free)
        return self

    @cached_property
    def swap_rules(self) -> SwapRules:
        """A pick may give way to any item that is not excluded, whichever stage made it."""
        return SwapRules(replace(self.stages[-1].allowed, among=None), self.fixed, self.constraints)

    def select(self, objective: Objective, batch: Batch, limit: TimeLimit | None = None) -> list[Selection]:
        """Each task's selection, which the batch ends up holding. A `limit` is for "swap" on one task."""
        greedy = self._unconstrained_selections if self.constraints is None else self._constrained_selections
        if self.optimizer.improves and self.stages:
            start = greedy(objective, batch.copy()) if limit is None else self._timed(objective, batch, limit)
            k = len(self.is_shared)
            return improved_selections(objective, batch, start, k, self.swap_rules, self.optimizer, limit)
        found = greedy(objective, batch)
        if self.stages and (ceilings := batch.upper_bounds()) is not None:
            warn_if_rounding_decided(batch, ceilings, found, len(self.fixed), self.stages[-1].allowed)
        return found

    def _timed(self, objective: Objective, batch: Batch, limit: TimeLimit) -> list[Selection]:
        """The greedy selection if there is time for it, and otherwise a quicker one."""
        is_eager = can_swap_eagerly(batch.states()[0], self.swap_rules)
        timed = replace(
            self, optimizer=TimedGreedy.under(limit, self.optimizer, self.fixed, any_start_will_do=is_eager)
        )
        greedy = (
            timed._unconstrained_selections if self.constraints is None else timed._constrained_selections
        )
        return greedy(objective, batch.copy())

    def _unconstrained_selections(self, objective: Objective, batch: Batch) -> list[Selection]:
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

    def _constrained_selections(self, objective: Objective, batch: Batch) -> list[Selection]:
        """Under constraints, each task's picks decide what stays open to it."""
        n_fixed, fixed_gains, found = len(self.fixed), batch.add(self.fixed), []
        for task in range(len(batch)):
            run = self._constrained_run(batch, task)
            found.append((run, np.append(fixed_gains[task], batch.add(run.picks, slice(task, task + 1)))))
        selections = []
        for (run, gains), value in zip(found, batch.values().tolist(), strict=True):
            items, roles = np.append(self.fixed, run.picks), self.is_shared[:n_fixed].tolist() + run.is_listed
            selections.append(
                Selection(objective, items, gains, value, np.array(roles, bool), run.evaluations, n_fixed)
            )
        return selections

    def _constrained_run(self, batch: Batch, task: int) -> _GreedyRun:
        """The best of the greedy runs that the constraints call for. The batch holds the fixed items."""
        start, stages, optimizer = self._feasible_start, self.stages, self.optimizer
        rules = start.constraints
        if not stages:
            return _GreedyRun(NO_ITEMS, [], 0.0, 0)
        if not rules.narrows and len(stages) == 1 and not isinstance(optimizer, TimedGreedy):
            return _until_min_gain(batch.branch(task), stages[0], optimizer, rules.min_gain)
        scalings = (False,) if rules.gain_factors is None else (False, True)
        # Where k is only a ceiling, the best picks may use up the money or the space that a minimum needs.
        orders = (False, True) if rules.has_minimum and rules.may_end_short else (False,)
        runs: list[_GreedyRun] = []
        for minimums_first, scales in product(orders, scalings):
            feasible = start.copy(scales_gains=scales)
            runs.append(_greedy_run(batch.branch(task), stages, optimizer, feasible, minimums_first))
            is_late = isinstance(optimizer, TimedGreedy) and optimizer.is_out_of_time
            if is_late and len(runs[-1].picks) >= _MANY_PICKS and self._is_whole(runs[-1]):
                break  # Another run could only pick at random.
        best, *others = [run for run in runs if self._is_whole(run)] or [self._from_completion(batch, task)]
        for run in others:
            best = run if run.value > best.value + TIE * abs(best.value) else best
        return best._replace(evaluations=sum(run.evaluations for run in runs))

    def _is_whole(self, run: _GreedyRun) -> bool:
        rules, items = self._feasible_start.constraints, np.append(self.fixed, run.picks)
        if not rules.has_minimum:
            return True
        return rules.needed_items(items) is None and (rules.may_end_short or len(items) == rules.size)

    def _from_completion(self, batch: Batch, task: int) -> _GreedyRun:
        """Start from items that are known to meet the minimums, and let swaps fit them to the task."""
        state, feasible = batch.branch(task), self._feasible_start.copy()
        add_all(state, self._completion.tolist())
        for item in self._completion.tolist():
            feasible.add(item)
        stage = Stage(feasible.constraints.size - len(feasible.chosen), self.stages[-1].allowed)
        _greedy_run(state, (stage,), self.optimizer, feasible, minimums_first=False)
        picks = feasible.chosen[len(self.fixed) :]
        if not isinstance(self.optimizer, TimedGreedy):  # Its swaps follow anyway, under its time limit.
            picks = improve(partial(batch.branch, task), picks, self.swap_rules).items
        return _GreedyRun(picks, [False] * len(picks), 0.0, 0)

    @cached_property
    def _completion(self) -> Array:
        return feasible_completion(self._feasible_start.constraints, self.fixed, self.stages[-1].allowed)

    @cached_property
    def _feasible_start(self) -> FeasibilityState:
        assert self.constraints is not None
        start = self.constraints.start(self.fixed)
        if self.stages:
            start.look_ahead(self.stages[-1].allowed)
        return start


def _joined(columns: list[Array]) -> Array:
    return columns[0] if len(columns) == 1 else np.concatenate(columns, axis=1)


def _fill(batch: Batch, picks: Picks, taken: Array, allowed: Allowed) -> None:
    """Where nothing gains any more, all items tie, and the lowest positions take the open slots."""
    for task in np.flatnonzero(picks.items[:, -1] < 0).tolist():
        missing = int(np.count_nonzero(picks.items[task] < 0))
        picks.items[task, -missing:] = rest = allowed.lowest(missing, taken[task])
        picks.gains[task, -missing:] = batch.add(rest, slice(task, task + 1))[0]


def _greedy_run(
    state: State,
    stages: Sequence[Stage],
    optimizer: Optimizer,
    feasible: FeasibilityState,
    minimums_first: bool,
) -> _GreedyRun:
    goal = n_fixed = len(feasible.chosen)
    is_listed: list[bool] = []
    evaluations = 0

    def note_picks(from_list: bool) -> None:
        is_listed.extend([from_list] * (len(feasible.chosen) - n_fixed - len(is_listed)))

    def meet_minimums() -> None:
        for stage in stages if feasible.constraints.has_minimum else ():
            _add_needed(state, stage.allowed, optimizer, feasible)
        note_picks(False)

    if minimums_first:
        meet_minimums()
    for count, allowed in stages:
        goal += count  # Slots that one stage could not fill pass to the next.
        picks = optimizer.extend(state, max(goal - len(feasible.chosen), 0), allowed, feasible)
        spares = []
        while (
            feasible.constraints.fills
            and len(feasible.chosen) < goal
            and (spare := feasible.lowest(allowed)) >= 0
        ):
            spares.append(spare)
            feasible.add(spare)
        add_all(state, spares)
        evaluations += int(picks.evaluations[0])
        note_picks(allowed.among is not None)
    meet_minimums()
    return _GreedyRun(feasible.chosen[n_fixed:], is_listed, state.value, evaluations)


def _add_needed(state: State, allowed: Allowed, optimizer: Optimizer, feasible: FeasibilityState) -> None:
    """Add the best items that a minimum needs, however little they gain, for as long as there are any."""
    rules, queue, unscored = feasible.constraints, None, []
    while len(feasible.chosen) < rules.size and (needed := rules.needed_items(feasible.chosen)) is not None:
        if not (is_open := needed & feasible.is_open & allowed.mask()).any():
            break
        queue = queue or optimizer.queue(state, allowed.without(feasible.chosen), 1, feasible.gain_factors)
        pick = queue.take(state.value, is_open)
        if pick is None:  # Nothing gains any more, or there is no time to find out.
            unscored.append(item := int(is_open.argmax()))
        else:
            state.add(item := pick[0])
        feasible.add(item)
    add_all(state, unscored)


def _until_min_gain(state: State, stage: Stage, optimizer: Optimizer, min_gain: float) -> _GreedyRun:
    """With only `min_gain`, one stage picks as it would anyway, on the fast path."""
    before, picks = state.value, optimizer.extend(state, stage.size, stage.allowed)
    kept = np.logical_and.accumulate(picks.gains[0] >= min_gain)
    items, value = picks.items[0, kept], before + float(picks.gains[0, kept].sum())
    return _GreedyRun(items, [stage.allowed.among is not None] * len(items), value, int(picks.evaluations[0]))
