"""The state on which shared picks are made when the tasks lie in several shards."""

from collections.abc import Callable

import numpy as np

from metagreedy.kernels.shared.jit import Array
from metagreedy.pools.shards import Shard, Shards
from metagreedy.protocol.picks import Allowed, ItemTree, Queue, Rank
from metagreedy.protocol.state import State
from metagreedy.search.branch import best_in_tree


class SumOfShards(State):
    """All shards as one state. Only batches of candidates go out, and only partial sums come back.

    With a tree of items it is its own queue, and searches the tree afresh for each pick.
    """

    evaluations = 0

    def __init__(self, shards: Shards, tree: ItemTree | None, on_pick: Callable[[], None]) -> None:
        self._shards, self._tree, self._on_pick = shards, tree, on_pick

    @property
    def value(self) -> float:
        return self._shards.total(Shard.value)

    def gains(self, items: Array) -> Array:
        return self._shards.add_up(_gains, items)

    def add(self, item: int) -> None:
        self._shards.apply(Shard.add, np.array([item]))
        self._on_pick()

    def gain_bounds(self, nodes: Array) -> Array:
        return self._shards.add_up(_bounds, nodes)

    def greedy_queue(self, allowed: Allowed, rank: Rank) -> Queue | None:
        if (
            self._tree is None
            or allowed.among is not None
            or rank.worth is not None
            or rank.bonus is not None
        ):
            return None
        self._excluded = allowed.excluded
        return self

    def take(self, value: float, is_open: Array | None = None) -> tuple[int, float] | None:
        assert self._tree is not None
        excluded = self._excluded if is_open is None else np.union1d(self._excluded, np.flatnonzero(~is_open))
        return best_in_tree(self._tree, excluded, value, self.gain_bounds, self.gains)


def _gains(shard: Shard, items: Array) -> Array:
    return shard.total.gains(items)


def _bounds(shard: Shard, nodes: Array) -> Array:
    return shard.total.gain_bounds(nodes)
