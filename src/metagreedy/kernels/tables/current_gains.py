"""Greedy for a graph cut, with every item's gain kept up to date.

Adding an item lowers the gains of its neighbours. A modular function is the case of a graph without edges.
"""

from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.greedy import batch_size, evaluations, new_queue, refill, take
from metagreedy.kernels.shared.jit import Array, kernel, summing_kernel
from metagreedy.kernels.tables.item_table import TableArrays, column_of

_TILE = 32


class Cut(NamedTuple):
    """One task's state. The edge between i and j counts weights[i] * weights[j] times its entry."""

    penalty: float
    weights: Array
    gains: Array


@kernel
def is_symmetric(matrix: Array) -> bool:
    """Compare the matrix with its transpose tile by tile, so that the transposed reads stay in the cache."""
    n, same = len(matrix), True
    for top in range(0, n, _TILE):
        for left in range(top, n, _TILE):
            for row in range(np.uint64(top), np.uint64(min(top + _TILE, n))):
                for column in range(np.uint64(left), np.uint64(min(left + _TILE, n))):
                    same &= matrix[row, column] == matrix[column, row]
    return same


@summing_kernel
def first_gains(graph: TableArrays, penalty: float, weights: Array, loops: Array) -> Array:
    """Each item's gain while nothing is chosen. `loops` is the graph's diagonal."""
    starts, columns, entries = graph
    gains = np.empty(len(weights))
    for item in range(len(weights)):
        row, degree = entries[starts[item] : starts[item + 1]], 0.0
        for offset in range(len(row)):
            degree += weights[column_of(columns, starts[item], offset)] * row[offset]
        gains[item] = weights[item] * (degree - penalty * weights[item] * loops[item])
    return gains


@kernel
def add(graph: TableArrays, cut: Cut, item: int) -> float:
    """Add an item and return its gain."""
    starts, columns, entries = graph
    row, gain = entries[starts[item] : starts[item + 1]], cut.gains[item]
    share = 2 * cut.penalty * cut.weights[item]
    for offset in range(len(row)):
        other = column_of(columns, starts[item], offset)
        cut.gains[other] = max(cut.gains[other] - share * cut.weights[other] * row[offset], 0.0)
    return float(gain)


@kernel
def best_items(
    graph: TableArrays,
    cut: Cut,
    value: float,
    candidates: Array,
    excluded: Array,
    picks: Array,
    gains: Array,
    stop: Array,
) -> int:
    """Make greedy picks until `picks` is full or nothing gains, and return the number of evaluations."""
    queue = new_queue(candidates, excluded, stop)
    for pick in range(len(picks)):
        while refill(queue, value):
            for at in range(batch_size(queue)):
                queue.gains[at] = cut.gains[queue.items[at]]
        picks[pick], gains[pick] = take(queue, value)
        if picks[pick] < 0:
            break
        value += add(graph, cut, picks[pick])
    return evaluations(queue)
