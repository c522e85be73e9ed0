"""Additive tasks, reduced to what decides a core: each item's total, and each task's best few items.

Caps per category and a limit of k items form a matroid. Whatever the core, a task's best personal picks
therefore come from the k items that it would choose on its own. Only those and the runner-up are ranked.

Weighted values are rounded to whole multiples of one tiny unit. Sums of them are exact in any order, so the
result does not depend on how the tasks are sharded.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from metagreedy.constraints.category_caps import CategoryCaps
from metagreedy.kernels.shared.jit import Array
from metagreedy.objectives.tables.modular import ItemValues, ModularBatch
from metagreedy.pools.pool import Pool
from metagreedy.pools.shards import Shard, bytes_held, exact_sum

# All tasks' best values add up to fewer than 2 ** _BITS units, which leaves room to add a few such sums.
_BITS = 50


def is_additive(pool: Pool) -> bool:
    """Whether each task is a plain sum of item values, under no constraint but one set of caps."""
    rules = () if pool.constraints is None else pool.constraints.rules
    if len(rules) > 1 or not all(isinstance(rule, CategoryCaps) for rule in rules):
        return False
    return all(pool.shards.gather(_is_additive))


def _is_additive(shard: Shard) -> bool:
    """A sparse table is additive if no row scores two items, as with `read_table(additive=True)`."""
    if isinstance(shard.batch, ModularBatch):
        return True
    for state in (states := shard.batch.level_states()) or ():
        matrix, (first, stop) = state.rows.stored_scores(), state.span
        if not isinstance(matrix, tuple) or np.diff(matrix[0][first : stop + 1]).max(initial=0) > 1:
            return False
    return states is not None


def _item_values(shard: Shard) -> Iterator[ItemValues]:
    if isinstance(shard.batch, ModularBatch):
        yield from shard.batch.tasks
    for state in shard.batch.level_states() or ():
        starts, items, scores = state.rows.stored_scores()
        starts = starts[state.span[0] : state.span[1] + 1]
        cells = slice(starts[0], starts[-1])
        distinct, index = np.unique(items[cells], return_inverse=True)
        values = scores[cells] * state.weights[np.diff(starts) > 0]
        yield ItemValues(distinct, np.bincount(index, values).astype(np.float64))


def best_within_caps(
    values: Array,
    count: int,
    caps: CategoryCaps | None,
    items: Array | None = None,
    ties: Array | None = None,
) -> Array:
    """Return the indices of the `count` largest values that keep the caps, best first.

    `items` are the positions that the values belong to. Of equal values, the one with the higher entry in
    `ties` wins, and then the first. Minus infinity bars an item.
    """
    looked_at = max(count, 1)
    while True:
        least = np.partition(values, -looked_at)[-looked_at] if looked_at < len(values) else -np.inf
        order = np.flatnonzero(values >= least if least > -np.inf else values > least)
        order = order[np.lexsort((-values[order],) if ties is None else (-ties[order], -values[order]))]
        if caps is not None:
            ranked = order if items is None else items[order]
            order = order[caps.categories.ranks(ranked) < caps.caps[caps.categories.codes[ranked]]]
        if len(order) >= count or least == -np.inf:
            return order[:count]
        looked_at *= 4


class Completion(NamedTuple):
    """What the tasks make of a core, in units and summed over the tasks."""

    value: float
    # The last of the personal picks, alone. It counts towards `value`.
    last_pick: float
    # For each item outside the core, the exact change in value if it joins and takes a personal pick's slot.
    changes: Array


class AdditiveTasks:
    """A pool's tasks once the pinned items are in. `slots` more items may join them, within `caps`."""

    def __init__(self, pool: Pool, pinned: list[int], slots: int) -> None:
        fixed, self.is_open = np.array(pinned, np.int64), pool.allowed.mask()
        self.is_open[fixed] = False
        self.caps: CategoryCaps | None = None
        if pool.constraints is not None:
            (rule,) = pool.constraints.rules
            assert isinstance(rule, CategoryCaps)
            self.caps = CategoryCaps(rule.categories, rule.left(fixed))
            self.is_open &= pool.constraints.open_items(fixed)
        ranked = pool.shards.map(_Rankings.of, self.is_open, slots + 1, self.caps)
        self._exponent = _BITS - math.frexp(ranked.total(_Rankings.total))[1]
        self._shards = ranked.map(_Rankings.in_units, self._exponent)
        self.totals = pool.shards.add_up(_totals, self.is_open, self._exponent)
        self._pinned_value = pool.shards.total(_value_of, fixed) if pinned else 0.0
        self._mean = pool.mean

    def mean_value(self, units: float) -> float:
        """Convert a sum over the tasks to the weighted mean that a model reports, with the pinned items."""
        return self._mean(self._pinned_value + math.ldexp(units, -self._exponent))

    def complete(self, core: Array, picks: int) -> Completion:
        """Let each task add its best `picks` items, at least one, to this core."""
        parts = self._shards.gather(_Rankings.complete, core, picks)
        value, last_pick, changes = (sum(each[1:], each[0]) for each in zip(*parts, strict=True))
        return Completion(value + self.totals[core].sum(), last_pick, changes + self.totals)

    def picked_totals(self, picks: int) -> Array:
        """Each item's total over the tasks that have it among their best `picks`."""
        return self._shards.add_up(_Rankings.picked_totals, picks)


def _in_units(values: Array, exponent: int) -> Array:
    units: Array = np.rint(np.ldexp(values, exponent))
    return units


def _totals(shard: Shard, is_open: Array, exponent: int) -> Array:
    totals = np.zeros(len(is_open))
    for weight, (items, values) in zip(shard.weights, _item_values(shard), strict=True):
        where = slice(None) if items is None else items
        totals[where] += _in_units(weight * values * is_open[where], exponent)
    return totals


def _value_of(shard: Shard, items: Array) -> tuple[float, float]:
    return exact_sum(shard.weights * [task.at(items).sum() for task in _item_values(shard)])


@dataclass(frozen=True)
class _Rankings:
    """The best items of each task of a shard, best first. Task i owns starts[i]:starts[i + 1]."""

    n_items: int
    starts: Array
    items: Array
    values: Array
    caps: CategoryCaps | None
    # Under caps: the entries sorted by task and category, and where each such group starts in that order.
    by_category: Array
    group_starts: Array

    @classmethod
    def of(cls, shard: Shard, is_open: Array, count: int, caps: CategoryCaps | None) -> "_Rankings":
        all_items, all_values = [], []
        for weight, (items, values) in zip(shard.weights, _item_values(shard), strict=True):
            usable = (values > 0) & (is_open if items is None else is_open[items])
            items, values = np.flatnonzero(usable) if items is None else items[usable], values[usable]
            best = best_within_caps(values, count, caps, items)
            all_items.append(items[best])
            all_values.append(weight * values[best])
        sizes, items = [*map(len, all_items)], np.concatenate(all_items, dtype=np.int64)
        by_category = group_starts = np.empty(0, np.int64)
        if caps is not None:
            groups = np.repeat(np.arange(len(sizes)), sizes) * len(caps.caps) + caps.categories.codes[items]
            by_category = np.argsort(groups, kind="stable")
            group_starts = np.flatnonzero(np.diff(groups[by_category], prepend=-1, append=-2))
        starts, values = np.cumsum([0, *sizes]), np.concatenate(all_values)
        return cls(len(is_open), starts, items, values, caps, by_category, group_starts)

    def __sizeof__(self) -> int:
        return bytes_held(self)

    def total(self) -> tuple[float, float]:
        return exact_sum(np.array([part.sum() for part in np.split(self.values, self.starts[1:-1])]))

    def in_units(self, exponent: int) -> "_Rankings":
        return replace(self, values=_in_units(self.values, exponent))

    def picked_totals(self, picks: int) -> Array:
        is_picked = np.arange(len(self.items)) - np.repeat(self.starts[:-1], np.diff(self.starts)) < picks
        return np.bincount(self.items, self.values * is_picked, self.n_items).astype(np.float64)

    def complete(self, core: Array, picks: int) -> Completion:
        """As `AdditiveTasks.complete`, but without the items' totals.

        An item that joins the core displaces a task's weakest pick, whose value is the task's *threshold*. If
        the task has picked that very item, nothing changes. The change is thus min(value, threshold) less
        the threshold.
        """
        is_free = np.ones(self.n_items, bool)
        is_free[core] = False
        is_free = is_free[self.items]
        if self.caps is not None:
            left = self.caps.left(core)
            codes = self.caps.categories.codes[self.items[self.by_category[self.group_starts[:-1]]]]
            in_groups = np.flatnonzero(is_free[self.by_category])
            free_entries, bounds = self.by_category[in_groups], np.searchsorted(in_groups, self.group_starts)
            is_free[free_entries[_offsets(bounds) >= np.repeat(left[codes], np.diff(bounds))]] = False
        free = np.flatnonzero(is_free)
        ends = np.searchsorted(free, self.starts)
        has_enough, thresholds = np.diff(ends) >= picks, np.zeros(len(ends) - 1)
        thresholds[has_enough] = self.values[free[ends[:-1][has_enough] + picks - 1]]
        value, last_pick = self.values[free[_offsets(ends) < picks]].sum(), thresholds.sum()
        levels, displaced = np.repeat(thresholds, np.diff(self.starts)), last_pick
        if self.caps is not None:
            # In a full category, the pick that must go is the weakest of that category.
            weakest = bounds[:-1] + np.maximum(left[codes], 1) - 1
            is_full, premiums = weakest < bounds[1:], np.zeros(len(codes))
            entries = free_entries[weakest[is_full]]
            premiums[is_full] = np.maximum(self.values[entries] - levels[entries], 0.0)
            levels[self.by_category] += np.repeat(premiums, np.diff(self.group_starts))
            displaced = last_pick + np.bincount(codes, premiums, len(left))[self.caps.categories.codes]
        excess = np.bincount(self.items, np.maximum(self.values - levels, 0.0), self.n_items)
        return Completion(value, last_pick, -displaced - excess)


def _offsets(bounds: Array) -> Array:
    """For consecutive ranges with these bounds, each element's index within its range."""
    offsets: Array = np.arange(bounds[-1]) - np.repeat(bounds[:-1], np.diff(bounds))
    return offsets
