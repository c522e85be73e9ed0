"""Ceilings on similarities from single-precision matrix products, which say where exact work is needed.

All similarities rise with one *closeness*: the dot product, or minus half the squared distance. Seen from a
centre, a point is a radius and a direction, and only the product of two directions is left to BLAS. Its error
is bounded whatever the order of its sums, so no result depends on the library or the processor.

No kernel here returns a tuple of arrays, because Numba crashes if Ctrl-C arrives while it builds one.
"""

import math
from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.jit import (
    Array,
    as_int,
    inlined,
    inner,
    kernel,
    summing_inlined,
    summing_kernel,
)
from metagreedy.kernels.shared.lanes import (
    WIDTH,
    Lanes,
    double,
    filled,
    largest,
    load,
    lowest_bit,
    maximum,
    root,
    store,
    where,
)
from metagreedy.kernels.vectors.scores import DISTANCE, PRODUCT, falloff

# A later pick must be closer by this share to take a row over, so that rounding never does it.
_LEAD = 1e-13


class Points(NamedTuple):
    """The closeness of i and j is at most radii[i] radii[j] (their directions' product + slack) + offsets."""

    directions: Array
    radii: Array
    offsets: Array
    slack: float


class Ceilings(NamedTuple):
    """The item in a slot scores at most lows[slot] + steps[slot] * codes[slot, row], in a byte per row."""

    codes: Array
    lows: Array
    steps: Array


@summing_kernel
def widened(vectors: Array, rows: Array, unit_length: bool) -> Array:
    """Some rows in double precision."""
    wide = np.empty((len(rows), vectors.shape[1]))
    for at in range(len(rows)):
        row, squares = np.uint64(rows[at]), 0.0
        for axis in range(wide.shape[1]):
            wide[at, axis] = number = np.float64(vectors[row, axis])
            squares += number * number
        if unit_length and squares > 0:
            scale = 1 / math.sqrt(squares)
            for axis in range(wide.shape[1]):
                wide[at, axis] *= scale
    return wide


def points_of(exact: Array, centre: Array, form: int, size: int) -> Points:
    """The rows as `size` points, with the last one repeated as padding. For products the centre is 0."""
    directions = np.empty((size, exact.shape[1]), np.float32)
    radii = _split(exact, centre, directions)
    offsets = np.zeros(size) if form == PRODUCT else -0.5 * radii * radii
    return Points(directions, radii, offsets, (exact.shape[1] + 4) * 2.0**-24 * 1.1)


@summing_kernel
def _split(exact: Array, centre: Array, directions: Array) -> Array:
    """Fill in the directions from the centre, and return the radii."""
    radii = np.empty(len(directions))
    for at in range(len(directions)):
        row, squares = min(at, len(exact) - 1), 0.0
        for axis in range(len(centre)):
            squares += (exact[row, axis] - centre[axis]) * (exact[row, axis] - centre[axis])
        radii[at] = math.sqrt(squares)
        scale = 1 / radii[at] if squares > 0 else 0.0
        for axis in range(len(centre)):
            directions[at, axis] = (exact[row, axis] - centre[axis]) * scale
    return radii


@inlined
def _closeness_bounds(
    products: Array, ones: Points, one: int, others: Points, first: int, slack: float
) -> Lanes:
    """Ceilings, or with minus the slack, floors."""
    rough = double(load(products, one * products.shape[1] + first)) + slack
    radii, offsets = load(others.radii, first), load(others.offsets, first)
    return rough * (radii * ones.radii[one]) + (offsets + ones.offsets[one])


@inlined
def _scores(closeness: Lanes, form: int, gamma: float) -> Lanes:
    """Under DISTANCE a score is minus the distance here, without the query's reach."""
    if form == PRODUCT:
        return maximum(closeness, 0.0)
    squares = maximum(closeness * -2.0, 0.0)
    return 0.0 - root(squares) if form == DISTANCE else falloff(squares * gamma)


@inner
def _round_up(scores: Array, low: float, per_step: float, codes: Array) -> None:
    for row in range(len(codes)):
        codes[row] = np.int32((scores[row] - low) * per_step + (1 - 1e-13))


@kernel
def encode(
    products: Array, items: Points, queries: Points, form: int, gamma: float, table: Ceilings, slots: Array
) -> None:
    """Keep ceilings on the (items, queries) scores."""
    scores = np.empty(products.shape[1])
    for item in range(len(slots)):
        highest = minus_lowest = filled(-np.inf)
        for first in range(0, len(scores), WIDTH):
            lanes = _scores(
                _closeness_bounds(products, items, item, queries, first, items.slack), form, gamma
            )
            highest, minus_lowest = maximum(highest, lanes), maximum(minus_lowest, 0.0 - lanes)
            store(scores, first, lanes)
        slot, low = slots[item], -largest(minus_lowest)
        table.lows[slot], table.steps[slot] = low, max((largest(highest) - low) / 254, 1e-300)
        _round_up(scores, low, 1 / table.steps[slot], table.codes[slot])


@summing_kernel
def gain_ceilings(table: Ceilings, slots: Array, weights: Array, levels: Array) -> Array:
    found = np.empty(len(slots))
    for at in range(len(slots)):
        codes, low, step, gain = table.codes[slots[at]], table.lows[slots[at]], table.steps[slots[at]], 0.0
        for row in range(len(levels)):
            rise = low + step * np.int32(codes[row]) - levels[row]
            gain += weights[row] * (rise if rise > 0 else 0.0)
        found[at] = gain * (1 + 1e-11)
    return found


@kernel
def mark_rising(table: Ceilings, slots: Array, levels: Array, marks: Array) -> None:
    """Mark the rows whose level one of these items may raise."""
    for slot in slots:
        codes, low, step = table.codes[slot], table.lows[slot], table.steps[slot]
        for row in range(len(levels)):
            marks[row] |= low + step * np.int32(codes[row]) >= levels[row]


@kernel
def add_gain_changes(
    products: Array, queries: Points, items: Points, form: int, gamma: float, moves: Array, changes: Array
) -> None:
    """Add the most that each item's gain changes. `moves` has each query's weight, old and new level."""
    for row in range(len(moves)):
        weight, old, new = moves[row, 0], moves[row, 1], moves[row, 2]
        slack = queries.slack if new < old else -queries.slack
        for first in range(0, len(changes), WIDTH):
            scores = _scores(_closeness_bounds(products, queries, row, items, first, slack), form, gamma)
            change = maximum(scores - new, 0.0) - maximum(scores - old, 0.0)
            store(changes, first, load(changes, first) + change * weight)


@summing_inlined
def _closeness(ones: Array, one: int, others: Array, other: int, form: int) -> float:
    found = 0.0
    if form == PRODUCT:
        for axis in range(ones.shape[1]):
            found += ones[one, axis] * others[other, axis]
        return found
    for axis in range(ones.shape[1]):
        found += (ones[one, axis] - others[other, axis]) * (ones[one, axis] - others[other, axis])
    return -0.5 * found


@inlined
def _score(closeness: float, form: int) -> float:
    return max(closeness, 0.0) if form == PRODUCT else -math.sqrt(-2 * closeness)


@inlined
def _floor_under_second(products: Array, rows: Points, row: int, picks: Points, count: int) -> float:
    """A closeness that two of the first `count` picks reach for certain."""
    tops = filled(-np.inf)
    for first in range(0, count - WIDTH + 1, WIDTH):
        tops = maximum(tops, _closeness_bounds(products, rows, row, picks, first, -rows.slack))
    found: float = largest(where(tops < largest(tops), tops, -np.inf))
    return found - _LEAD * abs(found)


@kernel
def two_closest(
    products: Array,
    rows: Array,
    row_points: Points,
    picks: Array,
    pick_points: Points,
    form: int,
    weights: Array,
    gains: Array,
    places: Array,
) -> Array:
    """Put each row's two closest picks in `places`, -1 for none, and return their exact (rows, 2) closeness.

    If `gains` has places, what each pick adds to those before it goes there, and no second is looked for. A
    score is a product's positive part, or else minus the distance.
    """
    closeness = np.empty((len(rows), 2))
    for row in range(len(rows)):
        winner, runner_up, best, second, level = -1, -1, -np.inf, -np.inf, 0.0
        least = (
            -np.inf if len(gains) else _floor_under_second(products, row_points, row, pick_points, len(picks))
        )
        for first in range(0, len(picks), WIDTH):
            ceilings = _closeness_bounds(products, row_points, row, pick_points, first, row_points.slack)
            hopeful = (ceilings >= least) & ((1 << min(WIDTH, len(picks) - first)) - 1)
            while hopeful:
                pick = first + as_int(lowest_bit(hopeful))
                exact = _closeness(rows, row, picks, pick, form)
                if winner < 0 or exact > best + _LEAD * abs(best):
                    winner, runner_up, best, second = pick, winner, exact, best
                    if len(gains):
                        gains[pick] += weights[row] * (_score(exact, form) - level)
                        level = _score(exact, form)
                elif runner_up < 0 or exact > second + _LEAD * abs(second):
                    runner_up, second = pick, exact
                least = max(least, best if len(gains) else second)
                hopeful &= (hopeful - 1) & (ceilings >= least)
        places[row, 0], places[row, 1], closeness[row, 0], closeness[row, 1] = winner, runner_up, best, second
    return closeness
