"""The time limit of one search, and greedy under it.

Exact greedy gives the start for the swaps if it can finish in time. Otherwise its picks so far are completed
by stochastic greedy (Mirzasoleiman and others, "Lazier than lazy greedy", 2015), with samples as large as the
remaining time allows.
"""

from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from metagreedy.constraints.combined import FeasibilityState
from metagreedy.contracts import progress
from metagreedy.contracts.batch import Batch, StateBatch
from metagreedy.contracts.best_score import Levels, adds_in_bulk
from metagreedy.contracts.objective import Objective
from metagreedy.contracts.picks import Allowed, Picks, Queue
from metagreedy.contracts.progress import OutOfTime, search_time
from metagreedy.contracts.state import State
from metagreedy.inputs.checks import NO_ITEMS
from metagreedy.kernels.shared.jit import TIE, Array
from metagreedy.objectives.item_scores import ItemScores
from metagreedy.objectives.wrapper import WrappingObjective
from metagreedy.search.greedy import Optimizer, first_best

GREEDY_WAS_CUT = (
    "Exact greedy was not on course to finish within the time limit, so the search started from the best of "
    "random samples instead. The value is not certain to be as high as greedy's."
)
SITES_WERE_SAMPLED = (
    "The time limit was too short for finding the routes from all sites, so the search chose among a random "
    "sample of them. The value is not certain to be as high as greedy's."
)
SWAPS_WERE_CUT = "The time limit ended the search before it had shown that no single swap helps."
BOUND_WAS_CUT = "The time limit ended before any bound had been found, so there is no certificate."

# These are shares of the limit. Exact greedy may run until the first. Where swaps are quick from any start,
# it gives up after the second unless it is on course to finish. Sampling gets the third, of what is then
# left.
_GREEDY_SHARE, _TRIAL_SHARE, _SAMPLING_SHARE = 0.85, 0.25, 0.5
# Problems that take no longer than this are solved by exact greedy under any limit.
GRACE_SECONDS = 0.1
_MOST_LATE_SAMPLE = 16
# Greedy leaves at most this share of the time for applying the constraints to the picks that remain.
_MOST_RESERVED = 0.5
_TIMED_PICKS, _FEWEST_RESERVED_PICKS = 4, 100
# Random picks that gain too little are drawn again, up to so many times in all.
_RANDOM_ROUNDS = 2
# A table of costs is filled only if that takes no more than this share of the limit.
_TABLE_SHARE = 0.6


class AtMost(NamedTuple):
    """A `time_limit` that only cuts the search short. The swaps end as soon as none helps."""

    seconds: float


@dataclass
class TimeLimit:
    """`notes` collects what the limit has cost."""

    seconds: float
    uses_all_time: bool = True
    began: float = field(default_factory=search_time)
    notes: list[str] = field(default_factory=list)

    @property
    def deadline(self) -> float:
        return self.began + self.seconds


def filling_tables(began: float, seconds: float | None) -> AbstractContextManager[None]:
    """Inside the block, an objective does without a table that would take most of a time limit to fill."""
    own = np.inf if seconds is None else began + _TABLE_SHARE * seconds
    return progress.tables_filled_by(min(own, progress.table_deadline()))


def scores_too_slow(objective: Objective, batch: Batch, seconds: float) -> ItemScores | None:
    """The scores of a wrapper's one task, if those of all sites cannot be found in this time."""
    if not (isinstance(objective, WrappingObjective) and isinstance(batch, StateBatch)):
        return None
    scores: ItemScores = batch.prepared[0].scores
    return scores if scores.seconds_for_all() > max(seconds, GRACE_SECONDS) else None


def unscored_sites(
    objective: Objective, batch: Batch, free: Array, count: int, limit: TimeLimit, seed: int
) -> Array:
    """The `free` sites that a search for `count` of them must do without, for lack of time for their routes.

    Greedy and swaps on a sample of the sites do better than a first pass over all that is cut short.
    """
    deadline = limit.began + _TABLE_SHARE * limit.seconds
    scores = scores_too_slow(objective, batch, deadline - search_time())
    if scores is None or not scores.needs_searches:
        return NO_ITEMS
    order = np.random.default_rng(seed).permutation(free)
    if len(left := order[max(scores.keep_until(order, deadline), count) :]):
        limit.notes.append(SITES_WERE_SAMPLED)
    return left


class _GreedyClock:
    """Decides when exact greedy gives way to sampling, and until when that may go on."""

    def __init__(self, limit: TimeLimit, any_start_will_do: bool) -> None:
        self._limit, self._any_start_will_do, self._began = limit, any_start_will_do, search_time()
        self._share_done, self.has_run_out = 0.0, False
        self.sampling_ends: float | None = None
        self._reserved = 0.0

    def reserve_for(self, feasible: FeasibilityState, count: int) -> None:
        """Leave the time that the constraints alone take for so many picks, which random ones need too."""
        if count >= _FEWEST_RESERVED_PICKS:
            trial, began = feasible.copy(), search_time()
            made = len(
                _drawn(trial, np.flatnonzero(trial.is_open)[:: 1 + len(trial.is_open) // 64], _TIMED_PICKS)
            )
            seconds = (search_time() - began) * count / max(made, 1)
            self._reserved, self._share_done = min(seconds, _MOST_RESERVED * self._limit.seconds), 0.0

    @property
    def _owed(self) -> float:
        return self._reserved * (1 - self._share_done)

    def must_stop(self, stage: str, done: int, total: int) -> bool:
        if stage == "choosing" and total:
            self._share_done = done / total
        self.has_run_out = self._is_late()
        return self.has_run_out

    def _is_late(self) -> bool:
        spent, available = search_time() - self._began, self._limit.deadline - self._began
        if spent < GRACE_SECONDS:
            return False
        if self._any_start_will_do and spent > _TRIAL_SHARE * available:
            return spent > self._share_done * _GREEDY_SHARE * available
        return spent + self._owed > _GREEDY_SHARE * available

    def give_up(self) -> None:
        share, now = _SAMPLING_SHARE / (8 if self._any_start_will_do else 1), search_time()
        self.sampling_ends = now + max(share * (self._limit.deadline - self._owed - now), GRACE_SECONDS / 4)
        self._limit.notes.append(GREEDY_WAS_CUT)


@dataclass(frozen=True, kw_only=True)
class TimedGreedy(Optimizer):
    """The greedy start of "swap" for one task."""

    clock: _GreedyClock
    fixed: Array

    @classmethod
    def under(cls, limit: TimeLimit, optimizer: Optimizer, fixed: Array, *, any_start_will_do: bool) -> Self:
        clock = _GreedyClock(limit, any_start_will_do)
        return cls(optimizer.name, optimizer.epsilon, optimizer.seed, clock=clock, fixed=fixed)

    def extend(
        self, state: State, count: int, allowed: Allowed, feasible: FeasibilityState | None = None
    ) -> Picks:
        items: list[int] = []
        gains: list[float] = []
        if self.clock.sampling_ends is None:
            if feasible is not None:
                self.clock.reserve_for(feasible, count)
            try:
                with progress.stopping_when(self.clock.must_stop):
                    picks = super().extend(state, count, allowed, feasible)
                if not self.clock.has_run_out or (picks.items >= 0).all():
                    return picks
                items, gains = _made(picks)
            except OutOfTime as stop:
                items, gains = stop.picks, stop.gains
            self.clock.give_up()
        taken = self.fixed if feasible is None else feasible.chosen
        rest, allowed = count - len(items), allowed.without(np.array([*taken, *items], np.int64))
        queue = _PacedSamples(state, allowed, rest, self.clock, self.seed, feasible)
        more_items, more_gains = _made(self.take_from(queue, state, rest, feasible))
        items, gains = items + more_items, gains + more_gains
        if feasible is not None and adds_in_bulk(state) and queue.has_run_out:
            random = np.random.default_rng(self.seed)
            for _ in range(_RANDOM_ROUNDS):
                order = random.permutation(np.flatnonzero(allowed.mask() & feasible.is_open))
                more_items, more_gains = _add_at_once(state, feasible, order, count - len(items))
                items, gains = items + more_items, gains + more_gains
        return Picks.of_one_task(items, gains, count, queue.evaluations)

    @property
    def is_out_of_time(self) -> bool:
        return self.clock.sampling_ends is not None and search_time() > self.clock.sampling_ends

    def extend_each(self, batch: Batch, count: int, allowed: Allowed) -> Picks:
        (state,) = batch.states()
        picks = self.extend(state, count, allowed)
        if self.clock.sampling_ends is not None and (is_missing := picks.items[0] < 0).any():
            # With no time left even for samples, random items are a better start than the lowest positions.
            free = allowed.without(np.append(self.fixed, picks.items[0, ~is_missing])).items()
            rest = np.random.default_rng(self.seed).permutation(free)[: np.count_nonzero(is_missing)]
            picks.items[0, is_missing], picks.gains[0, is_missing] = rest, batch.add(rest)[0]
        return picks

    def queue(self, state: State, allowed: Allowed, count: int, factors: Array | None = None) -> Queue:
        if self.clock.sampling_ends is None:
            return super().queue(state, allowed, count, factors)
        return _PacedSamples(state, allowed, count, self.clock, self.seed, None, is_needed=True)


def _made(picks: Picks) -> tuple[list[int], list[float]]:
    is_made = picks.items[0] >= 0
    return picks.items[0, is_made].tolist(), picks.gains[0, is_made].tolist()


def _drawn(feasible: FeasibilityState, order: Array, count: int) -> list[int]:
    """Add to `feasible` the first items in this order that are open when their turn comes."""
    items: list[int] = []
    for item in order.tolist() if count else ():
        if feasible.is_open[item]:
            feasible.add(item)
            items.append(item)
            progress.report("choosing", len(items), count)
            if len(items) == count:
                break
    return items


def _add_at_once(
    state: Levels, feasible: FeasibilityState, order: Array, count: int
) -> tuple[list[int], list[float]]:
    """Add up to `count` items in this order that keep to the constraints. Returns them and their gains."""
    rules, trial, before = feasible.constraints, feasible.copy(), state.levels.copy()
    if not len(items := np.array(_drawn(trial, order, count), np.int64)):
        return [], []
    gains = state.add_many(items)
    is_kept = (gains >= rules.min_gain) & (rules.fills | (gains > TIE * state.value))
    if is_kept.all():
        vars(feasible).update(vars(trial))
    else:  # Without the others, those that are kept gain no less.
        state.levels[:] = before
        items = np.array(_drawn(feasible, items[is_kept], count), np.int64)
        gains = state.add_many(items)
    return items.tolist(), gains.tolist()


class _PacedSamples:
    """Gives the best item of a random sample, whose size spreads the remaining time over `count` picks.

    Once that time is over, it gives nothing more, since the rest can be added in one step. Under constraints,
    or for a pick that `is_needed` for a minimum, that pays only if the state adds in bulk. Otherwise it goes
    on with single items.
    """

    def __init__(
        self,
        state: State,
        allowed: Allowed,
        count: int,
        clock: _GreedyClock,
        seed: int,
        feasible: FeasibilityState | None,
        *,
        is_needed: bool = False,
    ) -> None:
        assert clock.sampling_ends is not None
        self._state, self._goes_on = state, (is_needed or feasible is not None) and not adds_in_bulk(state)
        self._factors = None if feasible is None else feasible.gain_factors
        self._min_gain = 0.0 if feasible is None else feasible.constraints.min_gain
        self._ends, self._picks_left, self._size = clock.sampling_ends, count, 1
        self._waiting, self._last_began = np.random.default_rng(seed).permutation(allowed.items()), -np.inf
        self.evaluations, self.has_run_out = 0, False

    def take(self, value: float, is_open: Array | None = None) -> tuple[int, float] | None:
        now, self._picks_left = search_time(), self._picks_left - 1
        affordable = (self._ends - now) / max(self._picks_left + 1, 1) / max(now - self._last_began, 1e-9)
        self._size, self._last_began = max(1, int(self._size * min(affordable, 4))), now
        size = self._size
        while len(sample := self._sample(size, is_open)):
            # After the time is over, a few samples that all fail are taken to mean that nothing is left.
            if search_time() > self._ends and (not self._goes_on or size > _MOST_LATE_SAMPLE * self._size):
                self.has_run_out = True
                break
            gains = self._state.gains(sample)
            self.evaluations += len(sample)
            gains = np.where(gains < self._min_gain, 0.0, gains)
            if (best := first_best(gains, value)) is None:  # These will never gain enough again.
                size *= 2
                continue
            if self._factors is not None:
                best = int(np.argmax(gains * self._factors[sample]))
            if len(sample) > 1:
                self._waiting = np.concatenate([self._waiting, np.delete(sample, best)])
            return int(sample[best]), float(gains[best])
        return None

    def _sample(self, size: int, is_open: Array | None) -> Array:
        """Take the next open items. All are filtered only when a closed one is met, since that is slow."""
        if is_open is not None and not is_open[self._waiting[:size]].all():
            self._waiting = self._waiting[is_open[self._waiting]]
        sample, self._waiting = self._waiting[:size], self._waiting[size:]
        return sample
