"""Greedy facility location on a matrix of scores that is stored row by row, dense or sparse.

A row's *level* is its best score among the items chosen so far. One sweep over the matrix gives every item's
gain. A pick then raises the level of only a few rows, and correcting the gains for those rows keeps all of
them up to date. The matrix is read in storage order, and only a few times in all.

`column_gains` is for a matrix that is stored item by item, and `swap_gains` evaluates swaps for two-stage
training.

Reference: Cornuéjols, Fisher and Nemhauser, "Location of bank accounts to optimize float", 1977.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from metagreedy.kernels.shared.greedy import best_of
from metagreedy.kernels.shared.jit import LARGEST, Array, inner, kernel, summing_kernel
from metagreedy.kernels.shared.lanes import WIDTH, double, filled, largest, load, maximum, minimum, store

# Dense and C-contiguous, or CSR as (row starts, sorted items, scores).
Matrix = Array | tuple[Array, Array, Array]
# Scratch for looking one item up: the rows, the cursors of the binary searches, and the scores found.
Lookup = tuple[Array, Array, Array]


def _dense_column(matrix: Any, item: int, rows: Array, cursors: Array, found: Array) -> None:
    for index in range(len(rows)):
        found[index] = matrix[rows[index], item]


def _sparse_column(matrix: Any, item: int, rows: Array, cursors: Array, found: Array) -> None:
    """Run one binary search per row, in lockstep and without branches, so that the cache misses overlap.

    No row may be empty.
    """
    starts, items, scores = matrix
    longest = 1
    for index in range(len(rows)):
        cursors[0, index], cursors[1, index] = starts[rows[index]], starts[rows[index] + 1] - 1
        longest = max(longest, starts[rows[index] + 1] - starts[rows[index]])
    step = 1
    while 2 * step < longest:
        step *= 2
    while step:
        for index in range(len(rows)):
            at = cursors[0, index]
            ahead = min(at + step, cursors[1, index])
            cursors[0, index] = at + (ahead - at) * (items[np.uint64(ahead)] <= item)
        step //= 2
    for index in range(len(rows)):
        at = np.uint64(cursors[0, index])
        found[index] = scores[at] * (items[at] == item)


def _dense_add_to_gains(matrix: Any, row: int, weight: float, low: float, high: float, gains: Array) -> None:
    n = matrix.shape[1]
    for item in range(0, n - WIDTH + 1, WIDTH):
        between = minimum(maximum(double(load(matrix, row * n + item)), low), high) - low
        store(gains, item, load(gains, item) + between * weight)
    for item in range(n - n % WIDTH, n):
        gains[item] += (min(max(np.float64(matrix[row, item]), low), high) - low) * weight


def _sparse_add_to_gains(matrix: Any, row: int, weight: float, low: float, high: float, gains: Array) -> None:
    starts, items, scores = matrix
    for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
        gains[np.uint32(items[at])] += (min(max(scores[at], low), high) - low) * weight


def by_storage(dense: Any, sparse: Any, costs: Any = None) -> Any:
    """Return a function that compiles to one of these, depending on the type of its first argument.

    An array selects `dense`, a plain tuple of CSR arrays `sparse`, and the named tuple `StoredCosts` `costs`.
    """

    def either(*arguments: Any) -> None:
        raise TypeError("only kernels can call this")

    @overload(either, strict=False, jit_options={"_nrt": False, "forceinline": True})  # type: ignore[untyped-decorator]
    def choose(matrix: Any, *_: Any) -> Any:
        if isinstance(matrix, types.BaseNamedTuple):
            return costs
        return dense if isinstance(matrix, types.Array) else sparse

    return either


# Writes one item's scores in the given rows to `found`.
column = by_storage(_dense_column, _sparse_column)
# Adds to each item's gain `weight` times the part of its score that lies between `low` and `high`.
add_to_gains = by_storage(_dense_add_to_gains, _sparse_add_to_gains)


@kernel
def _new_lookup(spans: Array) -> Lookup:
    longest = 0
    for task in range(len(spans) - 1):
        longest = max(longest, spans[task + 1] - spans[task])
    return np.empty(longest, np.int64), np.empty((2, longest), np.int64), np.empty(longest)


@inner
def _look_up(
    matrix: Matrix, maxima: Array, levels: Array, start: int, stop: int, item: int, lookup: Lookup
) -> int:
    """List the rows whose level can still rise, with the item's score in each, and return their number."""
    rows, cursors, found = lookup
    count = 0
    for row in range(start, stop):
        rows[count] = row
        count += levels[row] < maxima[row]
    column(matrix, item, rows[:count], cursors, found)
    return count


@kernel
def row_maxima(matrix: Array) -> tuple[Array, bool]:
    """Return each dense row's largest score, and whether all scores are valid: not negative, huge or NaN."""
    maxima, n = np.empty(len(matrix)), matrix.shape[1]
    for row in range(len(matrix)):
        lanes, good = filled(0.0), 0xFFFF
        for item in range(0, n - WIDTH + 1, WIDTH):
            scores = double(load(matrix, row * n + item))
            lanes, good = maximum(lanes, scores), good & (scores >= 0.0)
        top = largest(lanes) if good == 0xFFFF else np.inf
        for item in range(n - n % WIDTH, n):
            top = max(top, matrix[row, item]) if matrix[row, item] >= 0 else np.inf
        if top > LARGEST:
            return maxima, False
        maxima[row] = top
    return maxima, True


@kernel
def sweep(
    matrix: Matrix, maxima: Array, weights: Array, levels: Array, start: int, stop: int, gains: Array
) -> None:
    """Add the gains over the rows start:stop to `gains`, one per item."""
    for row in range(start, stop):
        if levels[row] < maxima[row]:
            add_to_gains(matrix, row, weights[row], levels[row], np.inf, gains)


@kernel
def item_gains(
    matrix: Matrix, maxima: Array, weights: Array, levels: Array, spans: Array, items: Array, commit: bool
) -> Array:
    """Return the (tasks, items) gains. With `commit`, the items are added one after the other."""
    gains, lookup = np.zeros((len(spans) - 1, len(items))), _new_lookup(spans)
    rows, _, found = lookup
    for task in range(len(spans) - 1):
        for index in range(len(items)):
            for at in range(
                _look_up(matrix, maxima, levels, spans[task], spans[task + 1], items[index], lookup)
            ):
                row, raised = rows[at], max(found[at], levels[rows[at]])
                gains[task, index] += weights[row] * (raised - levels[row])
                if commit:
                    levels[row] = raised
    return gains


@kernel
def item_scores(matrix: Matrix, maxima: Array, span: Array, items: Array) -> Array:
    """The (items, rows) scores."""
    scores, lookup = np.zeros((len(items), span[1] - span[0])), _new_lookup(span)
    rows, cursors, found = lookup
    count = 0
    for row in range(span[0], span[1]):
        rows[count] = row
        count += maxima[row] > 0
    for index in range(len(items)):
        column(matrix, items[index], rows[:count], cursors, found)
        for at in range(count):
            scores[index, rows[at] - span[0]] = found[at]
    return scores


@summing_kernel
def column_gains(columns: Array, weights: Array, levels: Array, items: Array) -> Array:
    """Gains from a matrix stored item by item, as (n, rows)."""
    gains = np.empty(len(items))
    for index in range(len(items)):
        scores, gain = columns[items[index]], 0.0
        for row in range(len(levels)):
            rise = scores[row] - levels[row]
            gain += weights[row] * (rise if rise > 0 else 0.0)
        gains[index] = gain
    return gains


@kernel
def best_items(
    matrix: Matrix,
    maxima: Array,
    weights: Array,
    levels: Array,
    spans: Array,
    exclusions: Array,
    count: int,
    commit: bool,
    must_stop: Array,
) -> tuple[Array, Array]:
    """Return each task's next `count` greedy picks and their gains. Picks of negligible gain stay -1.

    `exclusions` holds 0 for each allowed item and minus infinity elsewhere, and is padded to whole blocks.
    Without `commit` nothing is added, so the result is the `count` items of largest gain. Another thread may
    set the flag in `must_stop`, which ends the picks early.
    """
    picks, picked = np.full((len(spans) - 1, count), -1), np.zeros((len(spans) - 1, count))
    gains, lookup = np.empty(len(exclusions)), _new_lookup(spans)
    rows, _, found = lookup
    for task in range(len(spans) - 1):
        start, stop, value = spans[task], spans[task + 1], 0.0
        for at in range(0, len(gains), WIDTH):
            store(gains, at, load(exclusions, at))
        sweep(matrix, maxima, weights, levels, start, stop, gains)
        for row in range(start, stop):
            value += weights[row] * levels[row]
        for pick in range(count):
            item = best_of(gains, value)
            if item < 0 or must_stop[0]:
                break
            picks[task, pick], gain = item, 0.0
            for at in range(_look_up(matrix, maxima, levels, start, stop, item, lookup)):
                row, score = rows[at], found[at]
                if score > levels[row]:
                    gain += weights[row] * (score - levels[row])
                    if commit:
                        if pick + 1 < count:
                            add_to_gains(matrix, row, -weights[row], levels[row], score, gains)
                        levels[row] = score
            picked[task, pick], gains[item] = gain, -np.inf
            value += gain if commit else 0.0
    return picks, picked


@kernel
def span_sums(weights: Array, levels: Array, spans: Array) -> Array:
    """Each task's value. The order of summation is fixed, so it does not depend on the batch."""
    sums = np.zeros(len(spans) - 1)
    for task in range(len(sums)):
        value = 0.0
        for row in range(spans[task], spans[task + 1]):
            value += weights[row] * levels[row]
        sums[task] = value
    return sums


@kernel
def swap_gains(
    scores: Array, weights: Array, best: Array, second: Array, owners: Array, losses: Array
) -> Array:
    """Return each candidate's gain if it replaces the member that suits it best, or 0 if no swap helps.

    `scores` is (groups, rows, width) and the result is (groups, width). `owners` says which member gives each
    row its best score, and `losses` what removing each member costs. A candidate that beats a row's
    second-best score wins back part of the owner's loss, as in Whitaker's fast interchange.
    """
    groups, rows, width = scores.shape
    gains, net = np.zeros((groups, width)), np.empty((len(losses), width))
    for group in range(groups):
        for member in range(len(losses)):
            for lane in range(width):
                net[member, lane] = losses[member]
        for row in range(rows):
            weight, high, low, owner = weights[row], best[row], second[row], owners[row]
            for lane in range(width):
                score = scores[group, row, lane]
                gains[group, lane] += weight * (score - high if score > high else 0.0)
                net[owner, lane] -= weight * ((high if score > high else score if score > low else low) - low)
        for lane in range(width):
            cheapest = net[0, lane]
            for member in range(1, len(losses)):
                cheapest = min(cheapest, net[member, lane])
            gains[group, lane] = max(gains[group, lane] - cheapest, 0.0)
    return gains
