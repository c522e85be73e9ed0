"""The seam between training methods and tasks: shared picks, personal picks, and their value."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from metagreedy.kernels.shared.jit import Array
from metagreedy.pools.shards import Shard, Shards
from metagreedy.pools.tasks import is_bag, shard_tasks, task_list
from metagreedy.protocol.checks import NO_ITEMS
from metagreedy.protocol.objective import Objective
from metagreedy.protocol.picks import Allowed, ItemTree, Picks, Subset
from metagreedy.protocol.state import State
from metagreedy.search.branch import best_in_tree
from metagreedy.search.constraints import Constraints
from metagreedy.search.optimizers import LAZY, Optimizer


@dataclass
class Pool:
    """All training tasks, wherever they live, with the core and the personal picks made so far."""

    objective: Objective
    tasks: Any
    client: Any
    shards: Shards
    weights: Array
    allowed: Allowed
    optimizer: Optimizer
    constraints: Constraints | None = None
    core: list[int] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        objective: Objective,
        tasks: Any,
        weights: Any = None,
        *,
        client: Any = None,
        excluded: Array = NO_ITEMS,
        optimizer: Optimizer = LAZY,
        constraints: Constraints | None = None,
        split: bool = True,
    ) -> Self:
        """Check the tasks and their weights, and place them, with nothing picked yet.

        Args:
            objective: What scores the tasks.
            tasks: A list of tasks or, with `client`, a Dask bag.
            weights: One weight per task; by default all the same.
            client: A Dask client, to keep the tasks on its workers.
            excluded: The sorted positions that are never picked.
            optimizer: How picks are made.
            constraints: The caps and spacing that every selection honours.
            split: Off, the tasks stay in one shard, which `shards.only()` then gives.

        Raises:
            InputError: If a task or the weights cannot be used.
        """
        tasks = tasks if is_bag(tasks) else task_list(tasks)
        shards, weights = shard_tasks(objective, tasks, weights, client, split=split)
        return cls(
            objective,
            tasks,
            client,
            shards,
            weights,
            Allowed(objective.n_items, excluded),
            optimizer,
            constraints,
        )

    @property
    def n_tasks(self) -> int:
        return len(self.weights)

    def in_one_shard(self) -> "Pool":
        """The same tasks with nothing picked, on this machine, in one shard, and searched exactly."""
        return Pool.of(self.objective, self.tasks, self.weights, excluded=self.allowed.excluded, split=False)

    def holding(self, items: Iterable[int]) -> Self:
        """A copy that also has these items in its core."""
        twin = replace(self, shards=self.shards.copy(), core=self.core.copy())
        twin.share(items)
        return twin

    def value(self) -> float:
        """The weighted mean over tasks of f(core and personal picks)."""
        return self.mean(self.shards.total(Shard.value))

    def mean(self, total: float) -> float:
        return total / math.fsum(self.weights.tolist())

    def served(self, core: Iterable[int], personal: int) -> float:
        """The mean value when each task completes this core greedily, as it will in use."""
        pool = self.holding(core)
        pool.add_personal(personal)
        return pool.value()

    def share(self, items: Iterable[int]) -> None:
        """Put these items in the core."""
        if items := [int(item) for item in items]:
            self.shards.apply(_add, np.array(items))
            self.core += items

    def add_shared(
        self,
        count: int,
        *,
        exclude: Iterable[int] = (),
        among: Subset | None = None,
        fill: bool = True,
        on_pick: Callable[[], None] = lambda: None,
    ) -> None:
        """Add to the core, `count` times, the item that gains most over all tasks.

        Once nothing gains, the lowest positions fill the rest, unless `fill` is off. `on_pick` is
        called for each pick that is slow enough to be worth showing.
        """
        if count <= 0:
            return
        allowed = replace(self.allowed, among=among).without(np.array([*self.core, *exclude], np.int64))
        shard = self.shards.only()
        state = shard.total if shard else _Sum(self.shards, self.objective.item_tree, on_pick)
        picks = self._shared_optimizer().extend(state, count, allowed).items[0]
        picks = picks[picks >= 0]
        self.core += picks.tolist()
        if fill and len(picks) < count:
            self.share(allowed.lowest(count - len(picks), picks))

    def add_personal(self, count: int, among: Subset | None = None) -> None:
        """Let each task make `count` greedy picks of its own."""
        if count > 0:
            self.shards.apply(_extend_each, self.optimizer, count, replace(self.allowed, among=among))

    def _shared_optimizer(self) -> Optimizer:
        """Shared picks that are made one call at a time must not all see the same sample."""
        if self.optimizer.name != "stochastic":
            return self.optimizer
        return replace(self.optimizer, seed=self.optimizer.seed + sum(self.core))


def _add(shard: Shard, items: Array) -> None:
    shard.batch.add(items)


def _extend_each(shard: Shard, optimizer: Optimizer, count: int, allowed: Allowed) -> None:
    optimizer.extend_each(shard.batch, count, allowed)


def _gains(shard: Shard, items: Array) -> Array:
    return shard.total.gains(items)


def _bounds(shard: Shard, nodes: Array) -> Array:
    return shard.total.gain_bounds(nodes)


class _Sum(State):
    """All shards as one state. Only batches of candidates go out, and only partial sums come back."""

    def __init__(self, shards: Shards, tree: ItemTree | None, on_pick: Callable[[], None]) -> None:
        self._shards, self._tree, self._on_pick = shards, tree, on_pick

    @property
    def value(self) -> float:
        return self._shards.total(Shard.value)

    def gains(self, items: Array) -> Array:
        return self._shards.add_up(_gains, items)

    def add(self, item: int) -> None:
        self._shards.apply(_add, np.array([item]))
        self._on_pick()

    def gain_bounds(self, nodes: Array) -> Array:
        return self._shards.add_up(_bounds, nodes)

    def greedy_picks(self, count: int, allowed: Allowed) -> Picks | None:
        if self._tree is None or allowed.among is not None:
            return None
        items: list[int] = []
        gains: list[float] = []
        value = self.value
        while len(items) < count and (
            pick := best_in_tree(self._tree, allowed.excluded, value, self.gain_bounds, self.gains)
        ):
            self.add(pick[0])
            items.append(pick[0])
            gains.append(pick[1])
            value += pick[1]
        return Picks.of_one_task(items, gains, count, 0)
