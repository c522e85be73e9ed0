"""log det(I + K) by a Cholesky factor that grows one row per item.

An item's row against the chosen items leaves a residual of its own similarity, and its gain is
log(1 + residual). The search keeps each candidate's row and extends it only when the candidate is looked at
again, so no entry is computed twice.
"""

import math
from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.jit import Array, as_int, kernel, summing_kernel
from metagreedy.kernels.shared.lazy_queue import batch_size, evaluations, new_queue, refill, take

PRODUCT, RBF, STORED = range(3)
# A residual this far below zero, as a share of the item's own similarity, is not rounding.
_INDEFINITE = 1e-3


class Gram(NamedTuple):
    """K[i, j] is scales[i] * scales[j] times the similarity of rows i and j; `selves` is K's diagonal."""

    rows: Array
    form: int
    gamma: float
    scales: Array
    selves: Array


class Factor(NamedTuple):
    """The chosen items, and the lower triangle of their factor. Both have room to spare."""

    items: Array
    rows: Array


@summing_kernel
def _extend(gram: Gram, factor: Factor, item: int, row: Array, done: int, residual: float) -> float:
    """Fill in row[done:], which has a place per chosen item, and return what is left of the residual."""
    ours = gram.rows[item]
    for at in range(done, len(row)):
        other = factor.items[at]
        theirs, earlier, similarity, explained = gram.rows[other], factor.rows[at], 0.0, 0.0
        if gram.form == STORED:
            similarity = theirs[item]
        elif gram.form == RBF:
            for axis in range(len(ours)):
                similarity += (np.float64(ours[axis]) - theirs[axis]) ** 2
            similarity = math.exp(-gram.gamma * similarity)
        else:
            for axis in range(len(ours)):
                similarity += np.float64(ours[axis]) * theirs[axis]
        for before in range(at):
            explained += row[before] * earlier[before]
        row[at] = (similarity * gram.scales[item] * gram.scales[other] - explained) / earlier[at]
        residual -= row[at] * row[at]
    return residual


@kernel
def _gain(gram: Gram, item: int, residual: float) -> float:
    """Infinite where a stored matrix turns out not to be positive semi-definite, for the caller to refuse."""
    if gram.form == STORED and residual < -_INDEFINITE * gram.selves[item]:
        return np.inf
    return math.log1p(max(residual, 0.0))


@kernel
def item_gains(gram: Gram, factor: Factor, size: int, items: Array) -> Array:
    row, gains = np.empty(size), np.empty(len(items))
    for at in range(len(items)):
        item = items[at]
        gains[at] = _gain(gram, item, _extend(gram, factor, item, row, as_int(0), gram.selves[item]))
    return gains


@kernel
def add(gram: Gram, factor: Factor, size: int, item: int) -> float:
    """Make the item the factor's row number `size`, and return its gain."""
    residual = _extend(gram, factor, item, factor.rows[size][:size], as_int(0), gram.selves[item])
    factor.items[size], factor.rows[size, size] = item, math.sqrt(1.0 + max(residual, 0.0))
    return _gain(gram, item, residual)


@kernel
def best_items(
    gram: Gram,
    factor: Factor,
    size: int,
    value: float,
    candidates: Array,
    excluded: Array,
    picks: Array,
    gains: Array,
) -> int:
    """Picks as `column_totals.best_items` does. It stops early at an infinite gain."""
    queue, n = new_queue(candidates, excluded), len(candidates)
    rows, done, residuals = np.empty((n, size + len(picks))), np.zeros(n, np.int64), np.empty(n)
    for pick in range(len(picks)):
        while refill(queue, value):
            for at in range(batch_size(queue)):
                place, item = queue.places[at], queue.items[at]
                residual = residuals[place] if done[place] else gram.selves[item]
                residuals[place] = _extend(gram, factor, item, rows[place][:size], done[place], residual)
                done[place], queue.gains[at] = size, _gain(gram, item, residuals[place])
        picks[pick], gains[pick] = take(queue, value)
        if picks[pick] < 0 or gains[pick] == np.inf:
            break
        # The queue's gain was summed in another order. A replay of the picks must give the same bits.
        gains[pick] = add(gram, factor, size, picks[pick])
        value, size = value + gains[pick], size + 1
    return evaluations(queue)
