"""Greedy maximisation of a monotone submodular function: plain, lazy and stochastic.

Greedy adds the item of largest marginal gain until it has k, which reaches 1 - 1/e of the optimum (Nemhauser,
Wolsey and Fisher, 1978). Lazy greedy makes the same picks with far fewer evaluations, because an item's old
gain is an upper bound on its new one (Minoux, 1978). Stochastic greedy looks at a random sample for each pick
(Mirzasoleiman and others, "Lazier than lazy greedy", 2015).

These versions work on any `State`. Most objectives replace them with compiled ones that make the same picks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from metagreedy import threads
from metagreedy.constraints.combined import FeasibilityState
from metagreedy.contracts import progress
from metagreedy.contracts.batch import Batch
from metagreedy.contracts.picks import Allowed, Picks, Queue, Rank
from metagreedy.contracts.state import State
from metagreedy.inputs import checks
from metagreedy.kernels.shared.jit import TIE, Array

OPTIMIZERS = ("lazy", "plain", "stochastic", "swap", "polish")
# The last two start from lazy greedy, and a `Recipe` then improves its picks.
_LAZY = ("lazy", "swap", "polish")
# Handing work to a thread costs about as much as one small task.
_FEWEST_PER_THREAD = 4

Result = TypeVar("Result")


@dataclass(frozen=True)
class Optimizer:
    name: str = "lazy"
    epsilon: float = 0.05
    seed: int = 0

    def __post_init__(self) -> None:
        checks.one_of("optimizer", self.name, OPTIMIZERS)
        # NumPy scalars become plain numbers, which a model file can hold.
        object.__setattr__(self, "epsilon", checks.real_number("epsilon", self.epsilon, high=1.0, above=True))
        object.__setattr__(self, "seed", checks.whole_number("seed", self.seed, 0))

    @property
    def improves(self) -> bool:
        """Whether local search follows the greedy picks."""
        return self.name in ("swap", "polish")

    def extend(
        self, state: State, count: int, allowed: Allowed, feasible: FeasibilityState | None = None
    ) -> Picks:
        """Make and add up to `count` picks, stopping when nothing gains. `feasible` narrows with each."""
        if (
            feasible is None
            and self.name in _LAZY
            and (fast := state.greedy_picks(count, allowed)) is not None
        ):
            return fast
        if feasible is None:
            return self.take_from(self.queue(state, allowed, count), state, count, None)
        queue = self.queue(state, allowed.without(feasible.chosen), count, feasible.gain_factors)
        return self.take_from(queue, state, count, feasible)

    @staticmethod
    def take_from(queue: Queue, state: State, count: int, feasible: FeasibilityState | None) -> Picks:
        items: list[int] = []
        gains: list[float] = []
        value, is_open = state.value, None if feasible is None else feasible.is_open
        with progress.keeping_picks(items, gains):
            while len(items) < count and (pick := queue.take(value, is_open)):
                item, gain = pick
                if feasible is not None:
                    if gain < feasible.constraints.min_gain:
                        if feasible.scales_gains:  # A dearer item may yet gain enough.
                            continue
                        break
                    feasible.add(item)
                state.add(item)
                items.append(item)
                gains.append(gain)
                value += gain
                if len(items) < count:
                    progress.report("choosing", len(items), count)
        return Picks.of_one_task(items, gains, count, queue.evaluations)

    def extend_each(self, batch: Batch, count: int, allowed: Allowed) -> Picks:
        """`extend` for every task, across threads."""

        def extend_some(tasks: slice) -> Picks:
            if self.name in _LAZY and (fast := batch.best(count, allowed, tasks)) is not None:
                return fast
            return Picks.stack([self.extend(state, count, allowed) for state in batch.states()[tasks]])

        return Picks.stack(in_parts(batch, extend_some))

    def queue(self, state: State, allowed: Allowed, count: int, factors: Array | None = None) -> Queue:
        """A queue that gives the next `count` picks. It ranks items by their gain times any `factors`."""
        if self.name in _LAZY:
            return state.greedy_queue(allowed, Rank(factors)) or LazyQueue(state, allowed.items(), factors)
        items = allowed.items()
        # Mirzasoleiman et al.: samples of this size reach 1 - 1/e - epsilon in expectation.
        size = math.ceil(len(items) / max(count, 1) * -math.log(self.epsilon))
        sample = max(1, size) if self.name == "stochastic" else len(items)
        return _SampledQueue(state, items, factors, sample, self.seed)


LAZY = Optimizer()


def in_parts(batch: Batch, work: Callable[[slice], Result]) -> list[Result]:
    """`work` on consecutive ranges of a batch's tasks, across threads where that pays."""
    size = len(batch)
    if size < 2 * _FEWEST_PER_THREAD or not batch.thread_safe or threads.count() == 1:
        return [work(slice(0, size))]
    return threads.spread(work, threads.slices(size, min(2 * threads.count(), size // _FEWEST_PER_THREAD)))


def first_best(gains: Array, value: float) -> int | None:
    """The index of the first gain that equals the best; None if the best is negligible."""
    best, value = gains.max(initial=0.0), abs(value)
    if best <= TIE * value:
        return None
    return int(np.argmax((gains >= best - TIE * (value + best)) & (gains > TIE * value)))


class LazyQueue:
    """Lazy greedy for any state, among some sorted items. It keeps an upper bound on each item's gain."""

    def __init__(self, state: State, items: Array, factors: Array | None = None) -> None:
        self._state, self.items = state, items
        self._factors = None if factors is None else factors[items]
        self._bounds = np.full(len(items), np.inf)
        self.evaluations = 0
        self._first_batch = len(items)

    def drop(self, indices: Array | int) -> None:
        """Take items out, by their index in `items` or by a mask."""
        self._bounds[indices] = -np.inf

    def take(self, value: float, is_open: Array | None = None) -> tuple[int, float] | None:
        if is_open is not None:
            self.drop(~is_open[self.items])
        return self._take(value)

    def _take(self, value: float) -> tuple[int, float] | None:
        bounds, gains = self._bounds, np.full(len(self.items), -np.inf)
        best, enough, batch, stale = 0.0, 0.0, self._first_batch, np.flatnonzero(self._bounds > 0)
        while len(stale):
            # Batches grow, so that a state whose every call is costly, such as a cluster, gets few of them.
            indices = (
                stale
                if len(stale) <= batch
                else np.sort(stale[np.argpartition(bounds[stale], -batch)[-batch:]])
            )
            gains[indices] = fresh = self._state.gains(self.items[indices])
            if self._factors is not None:
                fresh = fresh * self._factors[indices]
            bounds[indices] = np.where(gains[indices] > TIE * abs(value), fresh, 0.0)
            if bounds[leader := indices[bounds[indices].argmax()]] > best:
                best = bounds[leader]
                enough = best - TIE * (
                    best + abs(value) * (1.0 if self._factors is None else self._factors[leader])
                )
            batch *= 4
            self.evaluations += len(indices)
            stale = stale[(bounds[stale] >= enough) & (gains[stale] == -np.inf)]
        self._first_batch = 8
        if best <= 0:
            return None
        index = int(np.argmax((bounds >= enough) & (bounds > 0) & (gains > -np.inf)))
        self.drop(index)
        return int(self.items[index]), float(gains[index])


class _SampledQueue(LazyQueue):
    """Evaluates a fresh sample for each pick. With a sample of everything, this is plain greedy."""

    def __init__(self, state: State, items: Array, factors: Array | None, sample: int, seed: int) -> None:
        super().__init__(state, items, factors)
        self._sample, self._random = sample, np.random.default_rng(seed)

    def _take(self, value: float) -> tuple[int, float] | None:
        while len(indices := np.flatnonzero(self._bounds > 0)):
            if self._sample < len(indices):
                indices = np.sort(self._random.choice(indices, self._sample, replace=False))
            gains = self._state.gains(self.items[indices])
            self.evaluations += len(indices)
            best = first_best(gains, value)
            if best is not None and self._factors is not None:
                best = first_best(gains * self._factors[indices], 0.0)
            if best is None:
                self.drop(indices)  # They will never gain again; draw others.
                continue
            self.drop(indices[best])
            return int(self.items[indices[best]]), float(gains[best])
        return None
