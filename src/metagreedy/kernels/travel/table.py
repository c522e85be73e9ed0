"""Greedy for the p-median and maximal covering problems, on a stored table of costs that all tasks share.

One sweep gives every item's gain, and each pick corrects the gains for the rows whose level it raises. A
dense table also stores the least cost in each block of WIDTH items, so for a row that is already served well
most blocks are skipped.
"""

from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.greedy import least_tying
from metagreedy.kernels.shared.jit import Array, inlined, inner, kernel
from metagreedy.kernels.shared.lanes import WIDTH, filled, largest, load, lowest_bit, maximum, minimum, store
from metagreedy.kernels.travel.scoring import NO_LIMIT, TravelDemand, score, scores


class PackedCosts(NamedTuple):
    """Costs, stored place by place. Unreachable pairs and padding are infinite if dense, absent if sparse."""

    costs: Array  # flat
    starts: Array  # sparse: where each place starts; dense: empty
    columns: Array  # sparse: each cost's item, sorted within a place
    block_minima: Array  # dense: (places, whole blocks) the least cost of each block
    items: Array  # the item in each column; empty if they are in order
    column_of: Array  # the column of each item; empty if they are in order
    width: int  # the number of columns, padded to whole blocks


class StoredCosts(NamedTuple):
    table: PackedCosts
    demand: TravelDemand


@kernel
def set_block_minima(table: PackedCosts, places: Array) -> None:
    for place in places:
        table.block_minima[place] = np.inf
        for block in range(table.width // WIDTH):
            costs = load(table.costs, place * table.width + block * WIDTH)
            table.block_minima[place, block] = -largest(0.0 - costs)


@inlined
def cost_in(table: PackedCosts, place: int, column: int) -> float:
    if not len(table.starts):
        cost: float = table.costs[place * table.width + column]
        return cost
    low, high = table.starts[place], table.starts[place + 1]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if table.columns[middle] < column else (low, middle)
    return table.costs[low] if low < table.starts[place + 1] and table.columns[low] == column else np.inf


@inlined
def _cost(table: PackedCosts, place: int, item: int) -> float:
    return cost_in(table, place, table.column_of[item] if len(table.column_of) else item)


@inner
def add_to_gains(
    table: PackedCosts, demand: TravelDemand, row: int, weight: float, low: float, high: float, gains: Array
) -> None:
    """Add to each column's gain `weight` times the part of its score that lies between `low` and `high`."""
    place, big_m = demand.places[row], filled(demand.big_m[row])
    if len(table.starts):
        for at in range(table.starts[place], table.starts[place + 1]):
            between = min(max(score(demand, row, table.costs[at]), low), high) - low
            gains[np.uint32(table.columns[at])] += between * weight
        return
    blocks = table.block_minima.shape[1]
    for first in range(0, blocks, WIDTH):
        promising = scores(demand, big_m, load(table.block_minima, place * blocks + first)) > low
        while promising:
            column, promising = (first + lowest_bit(promising)) * WIDTH, promising & (promising - 1)
            costs = load(table.costs, place * table.width + column)
            # Without a limit, the clipping at `low` below makes the checks in `scores` unnecessary.
            found = big_m - costs if demand.limit == NO_LIMIT else scores(demand, big_m, costs)
            store(gains, column, load(gains, column) + (minimum(maximum(found, low), high) - low) * weight)


@kernel
def sweep(
    table: PackedCosts,
    demand: TravelDemand,
    weights: Array,
    levels: Array,
    start: int,
    stop: int,
    gains: Array,
) -> None:
    """Add the gains over the rows start:stop to `gains`, one per column."""
    for row in range(start, stop):
        if levels[row] < demand.big_m[row]:
            add_to_gains(table, demand, row, weights[row], levels[row], np.inf, gains)


@kernel
def item_costs(table: PackedCosts, places: Array, items: Array) -> Array:
    """The (items, places) costs."""
    costs = np.empty((len(items), len(places)))
    for first in range(0, len(places), WIDTH):  # Working in tiles keeps reads and writes in the cache.
        for index in range(len(items)):
            for row in range(first, min(first + WIDTH, len(places))):
                costs[index, row] = _cost(table, places[row], items[index])
    return costs


@kernel
def item_gains(
    table: PackedCosts,
    demand: TravelDemand,
    weights: Array,
    levels: Array,
    spans: Array,
    items: Array,
    commit: bool,
) -> Array:
    """The (tasks, items) gains. With `commit`, the items are added one after the other."""
    gains, costs = np.zeros((len(spans) - 1, len(items))), np.empty(len(items))
    for task in range(len(spans) - 1):
        for row in range(spans[task], spans[task + 1]):
            for index in range(len(items)):  # A separate loop lets the cache misses overlap.
                costs[index] = _cost(table, demand.places[row], items[index])
            level = levels[row]
            for index in range(len(items)):
                found = score(demand, row, costs[index])
                if found > level:
                    gains[task, index] += weights[row] * (found - level)
                    level = found if commit else level
            if commit:
                levels[row] = level
    return gains


@inner
def _best_column(table: PackedCosts, gains: Array, value: float) -> int:
    """The column of the lowest item whose gain equals the best, or -1 if that is negligible."""
    lanes = filled(0.0)
    for at in range(0, len(gains), WIDTH):
        lanes = maximum(lanes, load(gains, at))
    enough, best = least_tying(largest(lanes), value), -1
    for at in range(0, len(gains), WIDTH):
        tying = load(gains, at) >= enough
        while tying:
            column, tying = at + lowest_bit(tying), tying & (tying - 1)
            if best < 0 or (len(table.items) and table.items[column] < table.items[best]):
                best = column
    return best


@kernel
def best_items(
    table: PackedCosts,
    demand: TravelDemand,
    weights: Array,
    levels: Array,
    spans: Array,
    exclusions: Array,
    count: int,
    commit: bool,
    must_stop: Array,
) -> tuple[Array, Array]:
    """Return each task's next `count` greedy picks and their gains, as `score_rows.best_items` does."""
    picks, picked = np.full((len(spans) - 1, count), -1), np.zeros((len(spans) - 1, count))
    gains = np.empty(table.width)
    for task in range(len(spans) - 1):
        start, stop, value = spans[task], spans[task + 1], 0.0
        for column in range(table.width):
            gains[column] = exclusions[table.items[column] if column < len(table.items) else column]
        sweep(table, demand, weights, levels, start, stop, gains)
        for row in range(start, stop):
            value += weights[row] * levels[row]
        for pick in range(count):
            column = _best_column(table, gains, value)
            if column < 0 or must_stop[0]:
                break
            item, gain = table.items[column] if len(table.items) else column, 0.0
            for row in range(start, stop):
                found = score(demand, row, _cost(table, demand.places[row], item))
                if found > levels[row]:
                    gain += weights[row] * (found - levels[row])
                    if commit:
                        if pick + 1 < count:
                            add_to_gains(table, demand, row, -weights[row], levels[row], found, gains)
                        levels[row] = found
            picks[task, pick], picked[task, pick], gains[column] = item, gain, -np.inf
            value += gain if commit else 0.0
    return picks, picked
