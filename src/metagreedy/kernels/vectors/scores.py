"""Similarities between item vectors and queries, computed when needed and never stored.

WIDTH items at a time are copied into a panel with one item per lane, in double precision. Each lane does the
same arithmetic in the same order, so an item's gain does not depend on the company it was asked in.
"""

import math
from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.jit import Array, as_int, inlined, inner, kernel
from metagreedy.kernels.shared.lanes import WIDTH, Lanes, filled, load, maximum, store
from metagreedy.kernels.shared.lazy_queue import batch_size, evaluations, new_queue, refill, take
from metagreedy.kernels.sites.geometry import EXPONENTIAL, Rule, score

# So many queries share each load from the panel, and keep the multipliers busy.
_TILE = 4


class Space(NamedTuple):
    """The items. Coordinate j of item i is numbers[origin + i * item_step + j * axis_step], in any layout."""

    numbers: Array
    origin: int
    item_step: int
    axis_step: int
    scales: Array  # one over each item's length for the cosine, else empty
    gamma: float  # positive for RBF, else 0


class Panel(NamedTuple):
    coordinates: Array  # WIDTH numbers for each dimension in turn
    scales: Array  # (WIDTH,)
    scores: Array  # (_TILE, WIDTH)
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
def _new_panel(dimensions: int, gamma: float) -> Panel:
    # Loads that straddle two cache lines would cost double.
    memory = np.zeros((dimensions + 1) * WIDTH)
    coordinates = memory[-as_int(memory.ctypes.data) % 64 // 8 :][: dimensions * WIDTH]
    return Panel(coordinates, np.ones(WIDTH), np.empty((_TILE, WIDTH)), gamma)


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
def _term(rbf: bool, items: Lanes, query: float) -> Lanes:
    # Differences cost more than expanding the square, but lose nothing far from the origin.
    return (items - query) * (items - query) if rbf else items * query


@inlined
def _tile_sums(rbf: bool, panel: Panel, queries: Array, row: int, last: int) -> None:
    second, third, fourth = min(row + 1, last), min(row + 2, last), min(row + 3, last)
    a = b = c = d = filled(0.0)
    for axis in range(queries.shape[1]):
        items = load(panel.coordinates, axis * WIDTH)
        a, b = a + _term(rbf, items, queries[row, axis]), b + _term(rbf, items, queries[second, axis])
        c, d = c + _term(rbf, items, queries[third, axis]), d + _term(rbf, items, queries[fourth, axis])
    for at, sums in enumerate((a, b, c, d)):
        if rbf:
            store(panel.scores, at * WIDTH, score(Rule(False, False, EXPONENTIAL, 1.0), sums * panel.gamma))
        else:
            store(panel.scores, at * WIDTH, maximum(sums * load(panel.scales, 0), 0.0))


@inner
def _score_tile(panel: Panel, queries: Array, row: int, stop: int) -> int:
    """Fill `panel.scores` for the next queries before `stop`, and return how many there were."""
    if panel.gamma > 0:
        _tile_sums(True, panel, queries, row, stop - 1)
    else:
        _tile_sums(False, panel, queries, row, stop - 1)
    return min(_TILE, stop - row)


@inner
def _panel_gains(panel: Panel, queries: Array, weights: Array, levels: Array, gains: Array) -> None:
    sums = filled(0.0)
    for row in range(0, len(queries), _TILE):
        for at in range(_score_tile(panel, queries, row, len(queries))):
            sums += maximum(load(panel.scores, at * WIDTH) - levels[row + at], 0.0) * weights[row + at]
    store(gains, 0, sums)


@inner
def _raise_levels(panel: Panel, queries: Array, weights: Array, levels: Array, gains: Array) -> None:
    """Add the panel's first len(gains) items in order."""
    for row in range(0, len(queries), _TILE):
        for at in range(_score_tile(panel, queries, row, len(queries))):
            for lane in range(len(gains)):
                level = max(levels[row + at], panel.scores[at, lane])
                gains[lane] += weights[row + at] * (level - levels[row + at])
                levels[row + at] = level


@kernel
def item_scores(space: Space, queries: Array, items: Array) -> Array:
    """The (items, queries) scores."""
    panel, scores = _new_panel(queries.shape[1], space.gamma), np.empty((len(items), len(queries)))
    for first in range(0, len(items), WIDTH):
        _gather(space, items[first : first + WIDTH], panel)
        for row in range(0, len(queries), _TILE):
            for at in range(_score_tile(panel, queries, row, len(queries))):
                for lane in range(min(WIDTH, len(items) - first)):
                    scores[first + lane, row + at] = panel.scores[at, lane]
    return scores


@kernel
def item_gains(space: Space, queries: Array, weights: Array, levels: Array, items: Array) -> Array:
    panel, gains = _new_panel(queries.shape[1], space.gamma), np.empty(len(items) + WIDTH)
    for first in range(0, len(items), WIDTH):
        _gather(space, items[first : first + WIDTH], panel)
        _panel_gains(panel, queries, weights, levels, gains[first:])
    return gains[: len(items)]


@kernel
def add(space: Space, queries: Array, weights: Array, levels: Array, spans: Array, items: Array) -> Array:
    """Add the items to each task in order, and return the (tasks, items) gains."""
    panel, gains = _new_panel(queries.shape[1], space.gamma), np.zeros((len(spans) - 1, len(items)))
    for first in range(0, len(items), WIDTH):
        _gather(space, items[first : first + WIDTH], panel)
        for task in range(len(gains)):
            rows = slice(spans[task], spans[task + 1])
            _raise_levels(
                panel, queries[rows], weights[rows], levels[rows], gains[task][first : first + WIDTH]
            )
    return gains


@kernel
def best_items(
    space: Space,
    rows: tuple[Array, Array, Array],
    value: float,
    candidates: Array,
    excluded: Array,
    picks: Array,
    gains: Array,
) -> int:
    """As `column_totals.best_items`, for the queries, weights and levels of one task."""
    queries, weights, levels = rows
    panel, queue = _new_panel(queries.shape[1], space.gamma), new_queue(candidates, excluded)
    for pick in range(len(picks)):
        while refill(queue, value):
            _gather(space, queue.items[: batch_size(queue)], panel)
            _panel_gains(panel, queries, weights, levels, queue.gains)
        picks[pick] = take(queue, value)[0]
        if picks[pick] < 0:
            break
        _gather(space, picks[pick : pick + 1], panel)
        _raise_levels(panel, queries, weights, levels, gains[pick : pick + 1])
        value += gains[pick]
    return evaluations(queue)
