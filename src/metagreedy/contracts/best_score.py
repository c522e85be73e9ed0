"""Best-score objectives: f(S) = sum over rows of weight * (the best score of any item in S).

This is the facility location function, of which p-median, maximal covering and k-medoids are special cases. A
*row* is a client: a customer, a user's genre or a query. Its *level* is its best score among the items chosen
so far, and the levels are the whole state. A *span* is a range of rows, usually those of one task.

The form makes fast interchange possible, as well as the MILP of `exact` and the Lagrangian bound.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Self, TypeGuard

import numpy as np

from metagreedy.contracts.batch import ALL, Batch
from metagreedy.contracts.objective import Objective
from metagreedy.contracts.picks import Allowed, Picks, Queue, Rank, Subset
from metagreedy.contracts.state import State, WeightedSum
from metagreedy.goals.big_m import CostRange
from metagreedy.kernels.points.tree import SiteLayout
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.swaps.eager import SwapIndex
from metagreedy.kernels.tables.score_rows import Matrix, span_sums
from metagreedy.kernels.travel.table import StoredCosts


class Rows(ABC):
    """The scores, none negative, of the rows of one or more tasks. Task i owns spans[i]:spans[i + 1].

    Methods take the weights and levels of all rows, and the spans of the tasks that they are to work on.
    """

    weights: Array
    spans: Array
    # For scores that the user supplies, an upper bound on each row's scores.
    maxima: Array | None = None
    # Whether `add` is much quicker for many items in one call than in several, and reports its own progress.
    adds_in_bulk = False

    @abstractmethod
    def scores(self, items: Array, span: Array) -> Array:
        """The (items, rows) scores of one span, as float64."""

    @abstractmethod
    def gains(self, items: Array, weights: Array, levels: Array, span: Array) -> Array:
        """What each item would add to one span on its own."""

    def add(self, items: Array, weights: Array, levels: Array, spans: Array) -> Array:
        """Raise the levels item by item, and return the (tasks, items) gains."""
        gains = np.empty((len(spans) - 1, len(items)))
        for task, (start, stop) in enumerate(pairwise(spans)):
            for index in range(len(items)):
                rises = self.scores(items[index : index + 1], spans[task : task + 2])[0]
                raised = np.maximum(rises, levels[start:stop])
                gains[task, index] = ((raised - levels[start:stop]) * weights[start:stop]).sum()
                levels[start:stop] = raised
        return gains

    def best(
        self, count: int, allowed: Allowed, weights: Array, levels: Array, spans: Array, commit: bool
    ) -> Picks | None:
        """Do as `State.greedy_picks`. Without `commit`, add nothing and return the items of largest gain."""
        return None

    def queue(self, allowed: Allowed, rank: Rank, weights: Array, levels: Array, span: Array) -> Queue | None:
        """As `State.greedy_queue`."""
        return None

    # If the objective minimises cost, a score is the row's big-M less the cost. The defaults below are right
    # for rows that every item reaches.

    @property
    def big_m(self) -> Array:
        """Each row's big-M: its score at a cost of 0."""
        raise NotImplementedError

    def travel_costs(self, items: Array) -> Array:
        """For the rows of one task, the (items, rows) costs. They are infinite for unreachable pairs."""
        costs: Array = self.big_m - self.scores(items, self.spans)
        return costs

    def cost_range(self) -> CostRange:
        """Return what the choice of a big-M needs to know, for the rows of one task."""
        worst = np.where(self.weights > 0, self.big_m, 0.0)
        return CostRange(self.weights, worst, float(worst.max(initial=0.0)), is_complete=True)

    def stored_scores(self) -> Matrix | None:
        """All scores, if they are stored row by row."""
        return None

    def stored_costs(self) -> StoredCosts | None:
        """The table of costs that the scores follow from, if there is one."""
        return None

    def site_layout(self, among: Subset | None) -> SiteLayout | None:
        """If rows are points and items are sites, return the site kernels' input, with a tree of `among`."""
        return None

    # Whether `swap_index` is available.
    has_swap_index = False

    def swap_index(self, weights: Array, levels: Array, span: Array, slots: int) -> SwapIndex:
        """Prepare one span for eager swapping, in which the sites that gave these levels stay."""
        raise NotImplementedError

    def coarse_rows(self, weights: Array, span: Array, slots: int) -> "Rows | None":
        """Return a similar problem on the same items in which swaps are much quicker to try, or None."""
        return None

    def with_travel(self, weight: float) -> "Rows":
        """For maximal covering, return rows whose score falls from 1 to 1 - `weight` at the limit."""
        raise NotImplementedError

    def seconds_per_search(self) -> float:
        """How long the search for one item's costs, or for one row's, takes. It is 0 if they need none."""
        return 0.0

    def table_effort(self, n_rows: int) -> float:
        """Return how many nodes a table of so many rows must search; infinity if it never beats the index."""
        return 0.0

    def bounds(self, nodes: Array, weights: Array, levels: Array, span: Array) -> Array:
        """As `State.gain_bounds`."""
        raise NotImplementedError

    def score_bounds(self, nodes: Array, weights: Array, levels: Array, span: Array) -> Array:
        """With an `ItemTree`, return (nodes, rows, width) upper bounds on the scores below each child.

        The bound may be 0 for a row whose level no item there can raise.
        """
        raise NotImplementedError


class Levels(State):
    """The state of one span of rows."""

    def __init__(self, rows: Rows, weights: Array, levels: Array, span: Array) -> None:
        self.rows, self.span, self.all_weights, self.all_levels = rows, span, weights, levels

    @property
    def weights(self) -> Array:
        return self.all_weights[slice(*self.span)]

    @property
    def levels(self) -> Array:
        """A view, which solvers may write to."""
        return self.all_levels[slice(*self.span)]

    @property
    def value(self) -> float:
        return float((self.weights * self.levels).sum())

    @property
    def upper_bound(self) -> float | None:
        """An upper bound on the value of any set, or None if there is no cheap one."""
        maxima = self.rows.maxima
        return None if maxima is None else float(span_sums(self.all_weights, maxima, self.span)[0])

    def gains(self, items: Array) -> Array:
        return self.rows.gains(items, self.all_weights, self.all_levels, self.span)

    def add(self, item: int) -> None:
        self.rows.add(np.array([item]), self.all_weights, self.all_levels, self.span)

    def add_many(self, items: Array) -> Array:
        """Add the items in turn, and return their gains."""
        gains: Array = self.rows.add(items, self.all_weights, self.all_levels, self.span)[0]
        return gains

    def scores(self, items: Array) -> Array:
        return self.rows.scores(items, self.span)

    def score_bounds(self, nodes: Array) -> Array:
        return self.rows.score_bounds(nodes, self.all_weights, self.all_levels, self.span)

    def largest(self, count: int, allowed: Allowed) -> Picks | None:
        """Return the items of largest gain, or None if there is no fast search. Twins count once."""
        return self.rows.best(count, allowed, self.all_weights, self.all_levels, self.span, False)

    def greedy_picks(self, count: int, allowed: Allowed) -> Picks | None:
        return self.rows.best(count, allowed, self.all_weights, self.all_levels, self.span, True)

    def greedy_queue(self, allowed: Allowed, rank: Rank) -> Queue | None:
        return self.rows.queue(allowed, rank, self.all_weights, self.all_levels, self.span)

    def gain_bounds(self, nodes: Array) -> Array:
        return self.rows.bounds(nodes, self.all_weights, self.all_levels, self.span)


class RowBatch(Batch):
    """Tasks whose rows lie in one array, so that one kernel call serves them all."""

    def __init__(self, rows: Rows, levels: Array | None = None) -> None:
        self._rows = rows
        self._levels = np.zeros(len(rows.weights)) if levels is None else levels

    def __len__(self) -> int:
        return len(self._rows.spans) - 1

    def add(self, items: Array, tasks: slice = ALL) -> Array:
        rows = self._rows
        return rows.add(items, rows.weights, self._levels, rows.spans[tasks.start : tasks.stop + 1])

    def values(self) -> Array:
        return span_sums(self._rows.weights, self._levels, self._rows.spans)

    def states(self) -> Sequence[Levels]:
        rows = self._rows
        return [Levels(rows, rows.weights, self._levels, rows.spans[at : at + 2]) for at in range(len(self))]

    def level_states(self) -> Sequence[Levels]:
        return self.states()

    def upper_bounds(self) -> Array | None:
        rows = self._rows
        return None if rows.maxima is None else span_sums(rows.weights, rows.maxima, rows.spans)

    def branch(self, task: int) -> Levels:
        rows = self._rows
        return Levels(rows, rows.weights, self._levels.copy(), rows.spans[task : task + 2])

    def total(self, weights: Array) -> Levels:
        rows = self._rows
        return Levels(
            rows, rows.weights * np.repeat(weights, np.diff(rows.spans)), self._levels, rows.spans[[0, -1]]
        )

    def copy(self) -> Self:
        return type(self)(self._rows, self._levels.copy())

    def best(self, count: int, allowed: Allowed, tasks: slice) -> Picks | None:
        rows = self._rows
        return rows.best(
            count, allowed, rows.weights, self._levels, rows.spans[tasks.start : tasks.stop + 1], True
        )


class JoinedBatch(Batch):
    """Tasks whose rows stay in separate arrays, such as dense matrices that are too large to copy."""

    def __init__(self, parts: list[RowBatch]) -> None:
        self._parts = parts

    def __len__(self) -> int:
        return len(self._parts)

    def add(self, items: Array, tasks: slice = ALL) -> Array:
        return np.concatenate([part.add(items) for part in self._parts[tasks]])

    def values(self) -> Array:
        return np.concatenate([part.values() for part in self._parts])

    def states(self) -> Sequence[Levels]:
        return [part.states()[0] for part in self._parts]

    def level_states(self) -> Sequence[Levels]:
        return self.states()

    def upper_bounds(self) -> Array | None:
        known = [bound for part in self._parts if (bound := part.upper_bounds()) is not None]
        return np.concatenate(known) if len(known) == len(self) else None

    def branch(self, task: int) -> Levels:
        return self._parts[task].branch(0)

    def total(self, weights: Array) -> State:
        return WeightedSum(self.states(), weights)

    def copy(self) -> Self:
        return type(self)([part.copy() for part in self._parts])


def adds_in_bulk(state: State) -> TypeGuard[Levels]:
    return isinstance(state, Levels) and state.rows.adds_in_bulk


def add_all(state: State, items: Sequence[int]) -> None:
    if adds_in_bulk(state):
        state.add_many(np.array(items, np.int64))
    else:
        for item in items:
            state.add(item)


class BestScoreObjective(Objective):
    """An objective whose `prepare` returns the `Rows` of one task."""

    thread_safe = True

    def start(self, task: Rows) -> Levels:
        return RowBatch(task).states()[0]

    def start_batch(self, tasks: Sequence[Any], first: int | None = None) -> Batch:
        prepared = self.prepare_each(tasks, first)
        rows = prepared[0] if len(prepared) == 1 else self.stack_rows(prepared)
        return JoinedBatch([RowBatch(task) for task in prepared]) if rows is None else RowBatch(rows)

    def stack_rows(self, tasks: list[Any]) -> Rows | None:
        """The rows of all these tasks in one array, if that is worth the copy."""
        return None
