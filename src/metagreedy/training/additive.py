"""The "refined" method for additive tasks, such as a chain's sales: alternating optimisation, then swaps.

A task's personal picks are simply its best items outside the core. Call the first value that misses that list
the task's threshold. In the core, an item is then worth the sum over the tasks of min(value, threshold),
because a task that values it more would have picked it anyway. The alternation takes the items of most worth
as the core, and updates the thresholds. It can cycle, so later rounds average the worth over the rounds.

The best core of any round, or of Algorithms 1 and 2 (see `paper`), is then improved by exact swaps.
"""

import numpy as np

from metagreedy.kernels.shared.jit import Array
from metagreedy.pools.additive import AdditiveTasks, best_within_caps, is_additive
from metagreedy.training.problem import Learned, Problem
from metagreedy.training.record import Training

_PLAIN_ROUNDS, _AVERAGED_ROUNDS = 12, 12
# The swaps end once so many core items in a row have kept their slots, or after so many tries in all.
_PATIENCE, _MOST_TRIES = 16, 128


def suits(problem: Problem) -> bool:
    """Whether the tasks are additive, and are served by exact greedy picks."""
    return problem.pool.optimizer.name != "stochastic" and not problem.has_costs and is_additive(problem.pool)


def train_additive(problem: Problem) -> Learned:
    search = _Search(problem)
    training = search.cold_start() if problem.warm_core is None else search.warm_start(problem.warm_core)
    start = search.core
    search.improve()
    return Learned(search.whole_core(), training, is_served=True).noting(
        value=search.tasks.mean_value(search.value), swaps=len(np.setdiff1d(search.core, start))
    )


def swapped_core(problem: Problem, core: list[int]) -> list[int]:
    """Improve a core that another search has found."""
    search = _Search(problem)
    search.consider(np.array(core[len(problem.pinned) :], np.int64))
    search.swap()
    return search.whole_core()


class _Search:
    """The best core so far, without the pinned items. Values are in the units of `AdditiveTasks`."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        problem.report("ranking", 0, 1)
        self.tasks = AdditiveTasks(problem.pool, problem.pinned, problem.k - len(problem.pinned))
        self.core, self.value = np.empty(0, np.int64), -np.inf
        self._worth = self.tasks.totals
        self._is_new = np.ones(len(self._worth), bool)
        self._is_new[problem.warm_core or []] = False
        changes = problem.core if problem.max_changes is None else problem.max_changes
        self._most_new = changes - int(self._is_new[problem.pinned].sum())

    def whole_core(self) -> list[int]:
        """The pinned items, and then the others from the largest total down."""
        order = np.lexsort((self.core, -self.tasks.totals[self.core]))
        return self._problem.pinned + [int(item) for item in self.core[order]]

    def cold_start(self) -> Training:
        """Algorithms 1 and 2. For additive tasks, each of their phases is one ranking."""
        tasks, problem = self.tasks, self._problem
        first = self._top(tasks.totals)
        self.consider(first)
        planned = by_first = self.value
        picked = tasks.picked_totals(problem.personal)
        second = self._top(tasks.totals - picked)
        self.consider(second)
        if tasks.caps is None:
            planned = max(planned, picked.sum() + (tasks.totals - picked)[second].sum())
        return Training(
            problem.pool.n_tasks,
            tasks.mean_value(self.value),
            tasks.mean_value(planned if tasks.caps is None else self.value),
            "personal-first" if self.value > by_first else "core-first",
            beta=tasks.mean_value(tasks.totals[first].sum()),
            gamma=tasks.mean_value(picked.sum()),
        )

    def warm_start(self, old: list[int]) -> Training:
        """Start from the old core, less the items that are banned or no longer fit, and fill it up."""
        problem = self._problem
        kept = np.array(problem.fitting(old)[len(problem.pinned) :], np.int64)
        worth = self.tasks.complete(kept, problem.personal + 1).changes
        worth[kept] = np.inf
        core = self._top(worth)
        problem.check_changes(problem.pinned + core.tolist())
        self.consider(core)
        return Training(problem.pool.n_tasks, self.tasks.mean_value(self.value), order="warm-start")

    def consider(self, core: Array) -> Array:
        """Keep this core if it is the best so far. Return each item's worth under its thresholds."""
        found, totals = self.tasks.complete(core, self._problem.personal + 1), self.tasks.totals
        # Of two cores that serve equally, the one that gives more on its own is the safer for new tasks.
        if (found.value - found.last_pick, totals[core].sum()) > (self.value, totals[self.core].sum()):
            self.core, self.value, self._worth = core, found.value - found.last_pick, found.changes
        return found.changes

    def improve(self) -> None:
        if not self._problem.open_slots:
            return
        # The thresholds start at infinity, and then as those of an empty core.
        self._alternate(self.tasks.totals, _PLAIN_ROUNDS)
        if self._problem.personal:
            empty = self.tasks.complete(self.core[:0], self._problem.personal + 1)
            self._alternate(empty.changes, _PLAIN_ROUNDS)
            self._alternate(self._worth, _AVERAGED_ROUNDS, averaged=True)
        self.swap()

    def _alternate(self, worth: Array, rounds: int, *, averaged: bool = False) -> None:
        seen = set()
        for done in range(rounds):
            if self._problem.seconds_left() <= 0:
                return
            self._problem.report("alternation", done, rounds)
            core = np.sort(self._top_within_changes(worth))
            if len(core) < self._problem.open_slots or (core.tobytes() in seen and not averaged):
                return
            seen.add(core.tobytes())
            latest = self.consider(core)
            worth = worth + (latest - worth) / (done + 2) if averaged else latest

    def _top(self, worth: Array, among: Array | bool = True) -> Array:
        tasks = self.tasks
        worth = np.where(tasks.is_open & among, worth, -np.inf)
        return best_within_caps(worth, self._problem.open_slots, tasks.caps, ties=tasks.totals)

    def _top_within_changes(self, worth: Array) -> Array:
        core = self._top(worth)
        if len(new := core[self._is_new[core]]) <= self._most_new:
            return core
        among = ~self._is_new
        among[new[: self._most_new]] = True
        return self._top(worth, among)

    def swap(self) -> None:
        """Offer the slots of the most doubtful core items to all other items, one slot at a time."""
        kept: set[int] = set()
        waiting = self._doubtful_first()
        for tried in range(_MOST_TRIES):
            item = next((item for item in waiting if item not in kept), None)
            if item is None or len(kept) >= _PATIENCE or self._problem.seconds_left() <= 0:
                return
            self._problem.report("swaps", tried, _MOST_TRIES)
            rest = self.core[self.core != item]
            found = self.tasks.complete(rest, self._problem.personal + 1)
            changes = np.where(self._may_join(rest), found.changes, -np.inf)
            tied = np.flatnonzero(changes == changes.max())
            best = tied[self.tasks.totals[tied].argmax()]
            if (changes[best], self.tasks.totals[best]) > (changes[item], self.tasks.totals[item]):
                self.consider(np.append(rest, best))
                kept, waiting = {int(best)}, self._doubtful_first()
            else:
                kept.add(item)

    def _may_join(self, core: Array) -> Array:
        may_join, caps = self.tasks.is_open.copy(), self.tasks.caps
        may_join[core] = False
        if caps is not None:
            may_join &= (caps.left(core) > 0)[caps.categories.codes]
        if self._is_new[core].sum() >= self._most_new:
            may_join &= ~self._is_new
        return may_join

    def _doubtful_first(self) -> list[int]:
        """The core, by how little each item's worth exceeds that of the best item that could replace it."""
        core, caps = self.core, self.tasks.caps
        margins = self._worth[core]
        if caps is not None:
            outside = np.where(self.tasks.is_open, self._worth, -np.inf)
            outside[core] = -np.inf
            rivals = np.full(len(caps.caps), -np.inf)
            np.maximum.at(rivals, caps.categories.codes, outside)
            anywhere = rivals[caps.left(core) > 0].max(initial=-np.inf)
            margins = margins - np.maximum(rivals[caps.categories.codes[core]], anywhere)
        items: list[int] = core[np.lexsort((core, margins))].tolist()
        return items
