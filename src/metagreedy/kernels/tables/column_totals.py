"""Lazy greedy for concave-over-modular objectives and for probabilistic set cover.

The value is the sum over columns of weight * level. For four of the five curves, a column's level is a
concave function of its total over the chosen items. For COVER it is the probability that the column is
covered, and the total is not used.
"""

import math
from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.greedy import BatchQueue, batch_size, evaluations, new_queue, refill, take
from metagreedy.kernels.shared.jit import (
    Array,
    as_int,
    inlined,
    inner,
    kernel,
    summing_inlined,
    summing_kernel,
)
from metagreedy.kernels.shared.lanes import WIDTH, double, filled, load, maximum, root, single, total
from metagreedy.kernels.tables.item_table import TableArrays, column_of

SQRT, LOG1P, SATURATING, CAPPED, COVER = range(5)
_ATANH = tuple(2 / (2 * n + 1) for n in range(9, -1, -1))
_ROOT_OF_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_2 = math.log(2)


class ColumnState(NamedTuple):
    """One task's state. Only CAPPED reads `caps`."""

    curve: int
    caps: Array
    weights: Array
    totals: Array
    levels: Array


@inlined
def _log1p(x: float) -> float:
    """Compute log(1 + x) in a way that vectorises, which the C library's function does not.

    It writes 1 + x = 2^n m with m near 1, and uses the series of log m = 2 atanh((m - 1) / (m + 1)).
    """
    bits = np.float64(1.0 + x).view(np.int64)
    power = (bits - _ROOT_OF_HALF_BITS) >> 52
    excess = x if power == 0 else np.int64(bits - (power << 52)).view(np.float64) - 1.0
    ratio, series = excess / (2.0 + excess), 0.0
    for coefficient in _ATANH:
        series = series * (ratio * ratio) + coefficient
    return float(np.int32(power) * _LOG_2 + ratio * series)


@inlined
def _rise(curve: int, state: ColumnState, column: int, entry: float) -> float:
    """Return how much a column's level rises if `entry` is added to it."""
    raised, level = state.totals[column] + entry, state.levels[column]
    if curve == COVER:
        rise: float = entry * (1.0 - level)
    elif curve == CAPPED:
        rise = min(raised, state.caps[column]) - level
    elif curve == SATURATING:
        rise = raised / (1.0 + raised) - level
    elif curve == LOG1P:
        rise = _log1p(raised) - level
    else:
        rise = math.sqrt(raised) - level
    return rise if (rise > 0) & (entry > 0) else 0.0


@summing_inlined
def _gain(curve: int, table: TableArrays, state: ColumnState, item: int) -> float:
    starts, columns, entries = table
    row, gain = entries[starts[item] : starts[item + 1]], 0.0
    for offset in range(len(row)):
        column = column_of(columns, starts[item], offset)
        gain += state.weights[column] * _rise(curve, state, column, row[offset])
    return gain


@summing_kernel
def fill_gains(table: TableArrays, state: ColumnState, items: Array, gains: Array) -> None:
    for at in range(len(items)):
        # Each call has a constant curve, and so compiles to a loop without branches.
        if state.curve == SQRT:
            gains[at] = _gain(as_int(SQRT), table, state, items[at])
        elif state.curve == LOG1P:
            gains[at] = _gain(as_int(LOG1P), table, state, items[at])
        elif state.curve == SATURATING:
            gains[at] = _gain(as_int(SATURATING), table, state, items[at])
        elif state.curve == CAPPED:
            gains[at] = _gain(as_int(CAPPED), table, state, items[at])
        else:
            gains[at] = _gain(as_int(COVER), table, state, items[at])


@inlined
def _sqrt_upper_bound(entries: Array, state: ColumnState, item: int) -> float:
    """Return a tight upper bound on the value with a dense row added, from fast single-precision roots."""
    width, sums, rest = len(state.totals), filled(0.0), 0.0
    for column in range(0, width - WIDTH + 1, WIDTH):
        raised = double(load(entries, item * width + column)) + load(state.totals, column)
        sums += load(state.weights, column) * double(root(maximum(single(raised), 1e-37)))
    for column in range(width - width % WIDTH, width):
        rest += state.weights[column] * math.sqrt(state.totals[column] + entries[item * width + column])
    return float((total(sums) + rest) * (1 + 2e-7))


@inner
def _evaluate_batch(table: TableArrays, state: ColumnState, value: float, queue: BatchQueue) -> None:
    """Fill in the gains that the queue asks for. Dense square roots first try the cheaper upper bound."""
    size = batch_size(queue)
    if state.curve != SQRT or table[1] is not None or queue.threshold[0] < 0:
        fill_gains(table, state, queue.items[:size], queue.gains)
        return
    for at in range(size):
        queue.gains[at] = _sqrt_upper_bound(table[2], state, queue.items[at]) - value
    for at in range(size):
        if not queue.gains[at] <= queue.threshold[0]:  # Overflow in single precision gives NaN or infinity.
            fill_gains(table, state, queue.items[at : at + 1], queue.gains[at:])


@kernel
def add(table: TableArrays, state: ColumnState, item: int) -> float:
    """Add an item and return its gain."""
    starts, columns, entries = table
    gain = 0.0
    for offset in range(starts[item + 1] - starts[item]):
        column, entry = column_of(columns, starts[item], offset), entries[starts[item] + offset]
        rise = _rise(state.curve, state, column, entry)
        state.totals[column] += entry
        state.levels[column] += rise
        gain += state.weights[column] * rise
    return gain


@kernel
def best_items(
    table: TableArrays,
    state: ColumnState,
    value: Array,
    candidates: Array,
    excluded: Array,
    picks: Array,
    gains: Array,
    stop: Array,
) -> int:
    """Make greedy picks until `picks` is full or nothing gains, and return the number of evaluations.

    `value` holds one number. It grows by what `add` returns, so that it is the same as when the picks are
    replayed. The queue's gains are summed in another order, and so differ in their last digits.
    """
    queue = new_queue(candidates, excluded, stop)
    for pick in range(len(picks)):
        while refill(queue, value[0]):
            _evaluate_batch(table, state, value[0], queue)
        item, gain = take(queue, value[0])
        if item < 0:
            break
        picks[pick], gains[pick] = item, gain
        value[0] += add(table, state, item)
    return evaluations(queue)
