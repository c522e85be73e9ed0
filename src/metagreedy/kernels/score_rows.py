"""Greedy on a matrix of scores stored row by row, dense or sparse.

One sweep gives every item's gain. A pick then raises the level of only a few rows, and correcting the gains
for those rows keeps all of them current. The matrix is read in storage order, a handful of times in all.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from metagreedy.kernels.jit import LARGEST, TIE, Array, as_int, inner, kernel, summing_kernel
from metagreedy.kernels.lanes import WIDTH, double, filled, largest, load, lowest_bit, maximum, minimum, store

# Dense and C-contiguous, or CSR as (row starts, sorted items, scores).
Matrix = Array | tuple[Array, Array, Array]


def _dense_score(matrix: Any, row: int, item: int) -> Any:
    return np.float64(matrix[row, item])


def _sparse_score(matrix: Any, row: int, item: int) -> Any:
    starts, items, scores = matrix
    at, left = starts[row], starts[row + 1] - starts[row]
    if left == 0:
        return 0.0
    while left > 1:
        at += left // 2 if items[at + left // 2] <= item else 0
        left -= left // 2
    return scores[at] if items[at] == item else 0.0


def _dense_credit(matrix: Any, row: int, weight: float, low: float, high: float, gains: Array) -> None:
    n = matrix.shape[1]
    for item in range(0, n - WIDTH + 1, WIDTH):
        between = minimum(maximum(double(load(matrix, row * n + item)), low), high) - low
        store(gains, item, load(gains, item) + between * weight)
    for item in range(n - n % WIDTH, n):
        gains[item] += (min(max(np.float64(matrix[row, item]), low), high) - low) * weight


def _sparse_credit(matrix: Any, row: int, weight: float, low: float, high: float, gains: Array) -> None:
    starts, items, scores = matrix
    for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
        gains[np.uint32(items[at])] += (min(max(scores[at], low), high) - low) * weight


def _by_storage(dense: Any, sparse: Any) -> Any:
    """One name that compiles to `dense` or `sparse`, by the type of its first argument."""

    def either(*arguments: Any) -> None:
        raise TypeError("only kernels can call this")

    @overload(either, strict=False, jit_options={"_nrt": False, "forceinline": True})  # type: ignore[untyped-decorator]
    def choose(matrix: Any, *_: Any) -> Any:
        return dense if isinstance(matrix, types.Array) else sparse

    return either


_score = _by_storage(_dense_score, _sparse_score)
# Adds to each item's gain `weight` times the part of its score that lies between `low` and `high`.
_credit = _by_storage(_dense_credit, _sparse_credit)


@kernel
def row_tops(matrix: Array) -> tuple[Array, bool]:
    """Each dense row's largest score, and whether no score is negative, huge or NaN."""
    tops, n = np.empty(len(matrix)), matrix.shape[1]
    for row in range(len(matrix)):
        lanes, good = filled(0.0), 0xFFFF
        for item in range(0, n - WIDTH + 1, WIDTH):
            scores = double(load(matrix, row * n + item))
            lanes, good = maximum(lanes, scores), good & (scores >= 0.0)
        top = largest(lanes) if good == 0xFFFF else np.inf
        for item in range(n - n % WIDTH, n):
            top = max(top, matrix[row, item]) if matrix[row, item] >= 0 else np.inf
        if top > LARGEST:
            return tops, False
        tops[row] = top
    return tops, True


@kernel
def sweep(
    matrix: Matrix, tops: Array, weights: Array, levels: Array, start: int, stop: int, gains: Array
) -> None:
    """Add the gains over the rows start:stop to `gains`, one per item."""
    for row in range(start, stop):
        if levels[row] < tops[row]:
            _credit(matrix, row, weights[row], levels[row], np.inf, gains)


@kernel
def item_gains(
    matrix: Matrix, tops: Array, weights: Array, levels: Array, spans: Array, items: Array, commit: bool
) -> Array:
    """The (tasks, items) gains. With `commit`, the items are added one after the other."""
    gains = np.zeros((len(spans) - 1, len(items)))
    for task in range(len(spans) - 1):
        for row in range(spans[task], spans[task + 1]):
            for index in range(len(items)):
                if levels[row] >= tops[row]:
                    break
                score = max(_score(matrix, row, items[index]), levels[row])
                gains[task, index] += weights[row] * (score - levels[row])
                if commit:
                    levels[row] = score
    return gains


@kernel
def item_scores(matrix: Matrix, start: int, stop: int, items: Array) -> Array:
    """The (items, rows) scores."""
    scores = np.empty((len(items), stop - start))
    for row in range(start, stop):
        for index in range(len(items)):
            scores[index, row - start] = _score(matrix, row, items[index])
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


@inner
def best_of(gains: Array, value: float) -> int:
    """The first place whose gain equals the best, or -1 if that is negligible."""
    lanes = filled(0.0)
    for at in range(0, len(gains), WIDTH):
        lanes = maximum(lanes, load(gains, at))
    best = largest(lanes)
    for at in range(0, len(gains), WIDTH):
        found: int = (load(gains, at) >= best - TIE * (value + best)) & (load(gains, at) > TIE * value)
        if found:
            return at + as_int(lowest_bit(found))
    return -1


@kernel
def best_items(
    matrix: Matrix,
    tops: Array,
    weights: Array,
    levels: Array,
    spans: Array,
    barred: Array,
    count: int,
    commit: bool,
) -> tuple[Array, Array]:
    """Each task's next `count` greedy picks and their gains; picks of negligible gain are left as -1.

    `barred` has whole blocks of WIDTH: 0 for each allowed item, minus infinity elsewhere. Without `commit`
    nothing is added, which gives the items of largest gain.
    """
    picks, picked = np.full((len(spans) - 1, count), -1), np.zeros((len(spans) - 1, count))
    gains = np.empty(len(barred))
    for task in range(len(spans) - 1):
        start, stop, value = spans[task], spans[task + 1], 0.0
        for at in range(0, len(gains), WIDTH):
            store(gains, at, load(barred, at))
        sweep(matrix, tops, weights, levels, start, stop, gains)
        for row in range(start, stop):
            value += weights[row] * levels[row]
        for pick in range(count):
            item = best_of(gains, value)
            if item < 0:
                break
            picks[task, pick], gain = item, 0.0
            for row in range(start, stop):
                score = _score(matrix, row, item) if levels[row] < tops[row] else 0.0
                if score > levels[row]:
                    gain += weights[row] * (score - levels[row])
                    if commit:
                        if pick + 1 < count:
                            _credit(matrix, row, -weights[row], levels[row], score, gains)
                        levels[row] = score
            picked[task, pick], gains[item] = gain, -np.inf
            value += gain if commit else 0.0
    return picks, picked
