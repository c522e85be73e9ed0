"""Exact similarities between item vectors and queries, computed when needed and never stored.

WIDTH items at a time are packed into a *panel* in double precision, with one item per lane, as in a matrix
multiplication. Each lane does the same arithmetic in the same order, so an item's gain does not depend on
which other items are evaluated with it.
"""

import math
from typing import NamedTuple

import numpy as np

from metagreedy.kernels.points.geometry import EXPONENTIAL, DecayRule, score
from metagreedy.kernels.shared.greedy import batch_size, evaluations, new_queue, refill, take
from metagreedy.kernels.shared.jit import Array, as_int, inlined, inner, kernel
from metagreedy.kernels.shared.lanes import WIDTH, Lanes, filled, load, maximum, root, store

# The forms of score: the dot product, exp(-gamma * distance^2), or the query's big-M less the distance.
PRODUCT, RBF, DISTANCE = range(3)
# This many queries share each load from the panel. The sums for more would not fit in AVX2's registers.
_TILE = 2


class Space(NamedTuple):
    """The items. Coordinate j of item i is numbers[origin + i * item_step + j * axis_step], in any layout."""

    numbers: Array
    origin: int
    item_step: int
    axis_step: int
    scales: Array  # one over each item's length for the cosine, else empty
    form: int
    gamma: float


class Queries(NamedTuple):
    coordinates: Array  # (queries, dimensions), of unit length for the cosine
    big_m: Array  # under DISTANCE, an upper bound on each query's distance to any item; else empty


class ActiveRows(NamedTuple):
    """The rows to work on, in order, and the weights and levels of all rows."""

    rows: Array
    weights: Array
    levels: Array


class Panel(NamedTuple):
    coordinates: Array  # WIDTH numbers for each dimension in turn
    scales: Array  # (WIDTH,)
    scores: Array  # (_TILE, WIDTH)
    form: int
    gamma: float


@kernel
def lengths(space: Space, n_items: int, dimensions: int) -> Array:
    """Each item's Euclidean length."""
    found = np.empty(n_items)
    for item in range(n_items):
        first, squares = space.origin + item * space.item_step, 0.0
        for axis in range(dimensions):
            number = np.float64(space.numbers[np.uint64(first + axis * space.axis_step)])
            squares += number * number
        found[item] = math.sqrt(squares)
    return found


@kernel
def farthest_corners(box: Array, queries: Array) -> Array:
    """Each query's largest distance from a point between box[0] and box[1]."""
    squares = np.zeros(len(queries))
    for axis in range(queries.shape[1]):
        for row in range(len(queries)):
            squares[row] += max(queries[row, axis] - box[0, axis], box[1, axis] - queries[row, axis]) ** 2
    return np.sqrt(squares)


@kernel
def _new_panel(space: Space, queries: Queries) -> Panel:
    dimensions = queries.coordinates.shape[1]
    # Loads that straddle two cache lines would cost double.
    memory = np.zeros((dimensions + 1) * WIDTH)
    coordinates = memory[-as_int(memory.ctypes.data) % 64 // 8 :][: dimensions * WIDTH]
    return Panel(coordinates, np.ones(WIDTH), np.empty((_TILE, WIDTH)), space.form, space.gamma)


@inner
def _gather(space: Space, items: Array, panel: Panel) -> None:
    for lane in range(len(items)):
        first = space.origin + items[lane] * space.item_step
        for axis in range(len(panel.coordinates) // WIDTH):
            number = space.numbers[np.uint64(first + axis * space.axis_step)]
            panel.coordinates[np.uint64(axis * WIDTH + lane)] = number
        if len(space.scales):
            panel.scales[lane] = space.scales[items[lane]]


@inlined
def falloff(exponents: Lanes) -> Lanes:
    """exp(-exponents)."""
    return score(DecayRule(False, False, EXPONENTIAL, 1.0, 0.0), exponents)


@inlined
def _term(squares: bool, items: Lanes, query: float) -> Lanes:
    # Differences cost more than expanding the square, but lose nothing far from the origin.
    return (items - query) * (items - query) if squares else items * query


@inlined
def _tile_sums(squares: bool, panel: Panel, queries: Array, rows: Array, at: int) -> None:
    first, second = np.uint64(rows[at]), np.uint64(rows[min(at + 1, len(rows) - 1)])
    ones = others = filled(0.0)
    for axis in range(queries.shape[1]):
        items = load(panel.coordinates, axis * WIDTH)
        ones += _term(squares, items, queries[first, axis])
        others += _term(squares, items, queries[second, axis])
    store(panel.scores, 0, ones)
    store(panel.scores, WIDTH, others)


@inner
def _score_tile(panel: Panel, queries: Queries, rows: Array, at: int) -> int:
    """Fill `panel.scores` for up to _TILE rows from index `at` on, and return their number."""
    if panel.form == PRODUCT:
        _tile_sums(False, panel, queries.coordinates, rows, at)
    else:
        _tile_sums(True, panel, queries.coordinates, rows, at)
    size = min(_TILE, len(rows) - at)
    for offset in range(size):
        sums = load(panel.scores, offset * WIDTH)
        if panel.form == PRODUCT:
            scores = sums * load(panel.scales, 0)
        elif panel.form == RBF:
            scores = falloff(sums * panel.gamma)
        else:
            scores = queries.big_m[rows[at + offset]] - root(sums)
        store(panel.scores, offset * WIDTH, maximum(scores, 0.0))
    return size


@inner
def _panel_gains(panel: Panel, queries: Queries, active: ActiveRows, gains: Array) -> None:
    sums = filled(0.0)
    for at in range(0, len(active.rows), _TILE):
        for offset in range(_score_tile(panel, queries, active.rows, at)):
            row = active.rows[at + offset]
            sums += (
                maximum(load(panel.scores, offset * WIDTH) - active.levels[row], 0.0) * active.weights[row]
            )
    store(gains, 0, sums)


@inner
def _raise_levels(panel: Panel, queries: Queries, active: ActiveRows, gains: Array) -> None:
    """Add the panel's first len(gains) items in order."""
    for at in range(0, len(active.rows), _TILE):
        for offset in range(_score_tile(panel, queries, active.rows, at)):
            row = active.rows[at + offset]
            for lane in range(len(gains)):
                level = max(active.levels[row], panel.scores[offset, lane])
                gains[lane] += active.weights[row] * (level - active.levels[row])
                active.levels[row] = level


@kernel
def item_scores(space: Space, queries: Queries, rows: Array, items: Array) -> Array:
    """The (items, rows) scores."""
    panel, scores = _new_panel(space, queries), np.empty((len(items), len(rows)))
    for first in range(0, len(items), WIDTH):
        _gather(space, items[first : first + WIDTH], panel)
        for at in range(0, len(rows), _TILE):
            for offset in range(_score_tile(panel, queries, rows, at)):
                for lane in range(min(WIDTH, len(items) - first)):
                    scores[first + lane, at + offset] = panel.scores[offset, lane]
    return scores


@kernel
def item_gains(space: Space, queries: Queries, active: ActiveRows, items: Array) -> Array:
    panel, gains = _new_panel(space, queries), np.empty(len(items) + WIDTH)
    for first in range(0, len(items), WIDTH):
        _gather(space, items[first : first + WIDTH], panel)
        _panel_gains(panel, queries, active, gains[first:])
    return gains[: len(items)]


@kernel
def add(space: Space, queries: Queries, active: ActiveRows, ends: Array, items: Array) -> Array:
    """Add the items in order to each task, and return the (tasks, items) gains.

    Task i has the rows active.rows[ends[i]:ends[i + 1]].
    """
    panel, gains = _new_panel(space, queries), np.zeros((len(ends) - 1, len(items)))
    for first in range(0, len(items), WIDTH):
        _gather(space, items[first : first + WIDTH], panel)
        for task in range(len(gains)):
            own = ActiveRows(active.rows[ends[task] : ends[task + 1]], active.weights, active.levels)
            _raise_levels(panel, queries, own, gains[task][first : first + WIDTH])
    return gains


@kernel
def best_items(
    space: Space,
    queries: Queries,
    active: ActiveRows,
    value: float,
    candidates: Array,
    excluded: Array,
    picks: Array,
    gains: Array,
    stop: Array,
) -> int:
    """Make lazy greedy picks for one task until `picks` is full or nothing gains. Return the evaluations."""
    panel, queue = _new_panel(space, queries), new_queue(candidates, excluded, stop)
    for pick in range(len(picks)):
        while refill(queue, value):
            _gather(space, queue.items[: batch_size(queue)], panel)
            _panel_gains(panel, queries, active, queue.gains)
        picks[pick] = take(queue, value)[0]
        if picks[pick] < 0:
            break
        _gather(space, picks[pick : pick + 1], panel)
        _raise_levels(panel, queries, active, gains[pick : pick + 1])
        value += gains[pick]
    return evaluations(queue)
