"""Greedy maximisation of log det(I + K) by incremental Cholesky factorisation, as in MAP inference for a DPP.

The Cholesky factor grows by one row per chosen item. Solving a candidate against it leaves a residual (the
Schur complement), and the candidate's gain is log(1 + residual). Lazy greedy keeps each candidate's row and
extends it only when the candidate is evaluated again, so no entry is computed twice.

Reference: Chen, Zhang and Zhou, "Fast greedy MAP inference for determinantal point process to improve
recommendation diversity", 2018.
"""

import math
from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.greedy import batch_size, evaluations, new_queue, refill, take
from metagreedy.kernels.shared.jit import Array, as_int, kernel, summing_kernel

PRODUCT, RBF, STORED = range(3)
# A residual below minus this fraction of the item's diagonal entry cannot be rounding error.
_INDEFINITE = 1e-3


class Gram(NamedTuple):
    """The kernel matrix. K[i, j] is scales[i] * scales[j] times the similarity of rows i and j."""

    rows: Array
    form: int
    gamma: float
    scales: Array
    diagonal: Array


class Factor(NamedTuple):
    """The chosen items and their lower-triangular Cholesky factor. Both arrays have spare capacity."""

    items: Array
    rows: Array


@summing_kernel
def _extend(gram: Gram, factor: Factor, item: int, row: Array, done: int, residual: float) -> float:
    """Fill in row[done:], which has an entry per chosen item, and return the remaining residual."""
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
    """Return the gain. Infinity tells the caller that a stored matrix is not positive semi-definite."""
    if gram.form == STORED and residual < -_INDEFINITE * gram.diagonal[item]:
        return np.inf
    return math.log1p(max(residual, 0.0))


@kernel
def item_gains(gram: Gram, factor: Factor, size: int, items: Array) -> Array:
    row, gains = np.empty(size), np.empty(len(items))
    for at in range(len(items)):
        item = items[at]
        gains[at] = _gain(gram, item, _extend(gram, factor, item, row, as_int(0), gram.diagonal[item]))
    return gains


@kernel
def add(gram: Gram, factor: Factor, size: int, item: int) -> float:
    """Make the item the factor's row number `size`, and return its gain."""
    residual = _extend(gram, factor, item, factor.rows[size][:size], as_int(0), gram.diagonal[item])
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
    stop: Array,
) -> int:
    """Make greedy picks until `picks` is full or a gain is negligible or infinite. Return the evaluations."""
    queue, n = new_queue(candidates, excluded, stop), len(candidates)
    rows, done, residuals = np.empty((n, size + len(picks))), np.zeros(n, np.int64), np.empty(n)
    for pick in range(len(picks)):
        while refill(queue, value):
            for at in range(batch_size(queue)):
                index, item = queue.indices[at], queue.items[at]
                residual = residuals[index] if done[index] else gram.diagonal[item]
                residuals[index] = _extend(gram, factor, item, rows[index][:size], done[index], residual)
                done[index], queue.gains[at] = size, _gain(gram, item, residuals[index])
        picks[pick], gains[pick] = take(queue, value)
        if picks[pick] < 0 or gains[pick] == np.inf:
            break
        # The queue's gain was summed in another order. A replay of the picks must give the same bits.
        gains[pick] = add(gram, factor, size, picks[pick])
        value, size = value + gains[pick], size + 1
    return evaluations(queue)
