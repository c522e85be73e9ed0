"""The seam between training methods and tasks: shared picks, personal picks, and their value."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from metagreedy.kernels.shared.jit import Array
from metagreedy.pools.shards import Shard, Shards
from metagreedy.protocol.objective import Objective
from metagreedy.protocol.picks import Allowed, ItemTree, Picks, Subset
from metagreedy.protocol.state import State
from metagreedy.search.branch import best_in_tree
from metagreedy.search.optimizers import Optimizer


@dataclass(frozen=True)
class Pool:
    """The training tasks with nothing picked yet."""

    objective: Objective
    shards: Shards
    weights: Array
    allowed: Allowed
    optimizer: Optimizer

    def plan(self, core: Iterable[int] = ()) -> "Plan":
        """A plan that starts from these shared items."""
        plan = Plan(self, self.shards.copy(), [])
        plan.share(core)
        return plan

    def served(self, core: Iterable[int], personal: int) -> float:
        """The mean value when each task completes this core greedily, as it will in use."""
        plan = self.plan(core)
        plan.add_personal(personal)
        return plan.value()

    def mean(self, total: float) -> float:
        return total / math.fsum(self.weights.tolist())


class Plan:
    """A core and each task's personal picks, in the making."""

    def __init__(self, pool: Pool, shards: Shards, core: list[int]) -> None:
        self._pool, self.shards, self.core = pool, shards, core

    def value(self) -> float:
        """The weighted mean over tasks of f(core and personal picks)."""
        return self._pool.mean(self.shards.total(Shard.value))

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
        pool, shard = self._pool, self.shards.only()
        allowed = replace(pool.allowed, among=among).without(np.array([*self.core, *exclude], np.int64))
        state = shard.total if shard else _AllShards(self.shards, pool.objective.item_tree, on_pick)
        picks = self._optimizer().extend(state, count, allowed).items[0]
        picks = picks[picks >= 0]
        self.core += picks.tolist()
        if fill and len(picks) < count:
            self.share(allowed.lowest(count - len(picks), picks))

    def add_personal(self, count: int, among: Subset | None = None) -> None:
        """Let each task make `count` greedy picks of its own."""
        if count > 0:
            self.shards.apply(
                _extend_each, self._pool.optimizer, count, replace(self._pool.allowed, among=among)
            )

    def _optimizer(self) -> Optimizer:
        """Shared picks that are made one call at a time must not all see the same sample."""
        optimizer = self._pool.optimizer
        return (
            replace(optimizer, seed=optimizer.seed + sum(self.core))
            if optimizer.name == "stochastic"
            else optimizer
        )


def _add(shard: Shard, items: Array) -> None:
    shard.batch.add(items)


def _extend_each(shard: Shard, optimizer: Optimizer, count: int, allowed: Allowed) -> None:
    optimizer.extend_each(shard.batch, count, allowed)


def _gains(shard: Shard, items: Array) -> Array:
    return shard.total.gains(items)


def _bounds(shard: Shard, nodes: Array) -> Array:
    return shard.total.gain_bounds(nodes)


class _AllShards(State):
    """The sum of all tasks. Only batches of candidates go out, and only partial sums come back."""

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
