"""Exact gains of sites from the points near them alone, for work on thousands of sites at once.

The points are sorted so that each block of WIDTH lies close together, and so does each group of WIDTH blocks.
Blocks and groups have a bounding box, and know the lowest level in it. A site skips any box at whose edge it
scores no more than that level. Once many sites are chosen, that leaves a few blocks for each.
"""

from typing import NamedTuple

import numpy as np

from metagreedy.kernels.points.geometry import EQUATOR, DecayRule, distance, score
from metagreedy.kernels.shared.jit import Array, as_int, inlined, inner, kernel
from metagreedy.kernels.shared.lanes import (
    WIDTH,
    filled,
    largest,
    load,
    lowest_bit,
    maximum,
    minimum,
    root,
    store,
    total,
    where,
)

# The coordinates of a point, counting its distance offset.
AXES = 4


class Boxes(NamedTuple):
    """Bounding boxes, WIDTH to a row."""

    lows: Array  # (rows, AXES, WIDTH)
    highs: Array  # the same
    levels: Array  # the lowest in each box; infinity for a box that only fills the last row


class SortedPoints(NamedTuple):
    points: Array  # as `geometry.embed` gives them
    weights: Array
    levels: Array
    blocks: Boxes
    groups: Boxes


@inner
def _open_boxes(
    rule: DecayRule, boxes: Boxes, row: int, sites: Array, site: int, found: Array, count: int
) -> int:
    """Append to `found` the boxes of one row in which the site may raise a level. Returns the new count."""
    lows, highs, at = boxes.lows, boxes.highs, row * AXES * WIDTH
    x, y, z = sites[site, 0], sites[site, 1], sites[site, 2]
    west, east, low_z = load(lows, at) - x, x - load(highs, at), load(lows, at + 2 * WIDTH)
    dx = maximum(maximum(west, east), 0.0)
    dy = maximum(maximum(load(lows, at + WIDTH) - y, y - load(highs, at + WIDTH)), 0.0)
    if rule.manhattan:
        if rule.geographic:  # The far side of the box may be nearer the other way round the globe.
            dx = minimum(dx, EQUATOR + minimum(west, east))
        length = dx * low_z + dy
    else:  # On the globe this is a chord, which is shorter than its arc.
        dz = maximum(maximum(low_z - z, z - load(highs, at + 2 * WIDTH)), 0.0)
        length = root(dx * dx + dy * dy + dz * dz)
    best = score(rule, length * (1 - 1e-12) - load(highs, at + 3 * WIDTH))
    is_open = best > load(boxes.levels, row * WIDTH)
    while is_open:
        found[count], count = row * WIDTH + lowest_bit(is_open), count + 1
        is_open &= is_open - 1
    return count


@inlined
def _lowest(levels: Array, row: int) -> float:
    least: float = -largest(0.0 - load(levels, row * WIDTH))
    return least


@kernel
def visit_sites(
    rule: DecayRule, sites: Array, items: Array, demand: SortedPoints, least_gain: float, highest: Array
) -> Array:
    """Return the gain of each item in turn, and add those that gain `least_gain` or more.

    Unless `highest` is empty, each point's entry rises to the gain of any item that scores above its level.
    """
    points, weights, levels, blocks, groups = demand
    gains, scores = np.empty(len(items)), np.empty(len(levels))
    open_groups, open_blocks = np.empty(len(groups.levels), np.int64), np.empty(len(blocks.levels), np.int64)
    for index in range(len(items)):
        site, n_groups, n_blocks, sums = items[index], as_int(0), as_int(0), filled(0.0)
        x, y, z = sites[site, 0], sites[site, 1], sites[site, 2]
        for row in range(len(groups.lows)):
            n_groups = _open_boxes(rule, groups, row, sites, site, open_groups, n_groups)
        for at in range(n_groups):
            n_blocks = _open_boxes(rule, blocks, open_groups[at], sites, site, open_blocks, n_blocks)
        for at in range(n_blocks):
            start = open_blocks[at] * WIDTH
            found = score(rule, distance(rule, points, start, x, y, z))
            store(scores, at * WIDTH, found)
            sums += maximum(found - load(levels, start), 0.0) * load(weights, start)
        gains[index] = gain = total(sums)
        for at in range(n_blocks if len(highest) else 0):
            start = open_blocks[at] * WIDTH
            is_served = load(scores, at * WIDTH) > load(levels, start)
            store(highest, start, maximum(load(highest, start), where(is_served, filled(gain), 0.0)))
        if gain >= least_gain:
            for at in range(n_blocks):
                start = open_blocks[at] * WIDTH
                store(levels, start, maximum(load(scores, at * WIDTH), load(levels, start)))
                blocks.levels[open_blocks[at]] = _lowest(levels, open_blocks[at])
            for at in range(n_groups):
                groups.levels[open_groups[at]] = _lowest(blocks.levels, open_groups[at])
    return gains
