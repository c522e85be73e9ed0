"""Interchange (Teitz and Bart) among the sites of a k-d tree, without a table of scores.

The best site for a slot is the greedy pick after that slot is emptied, which branch and bound on the tree
finds exactly. Most good swaps move a site only a little within its Voronoi cell, the points that are nearest
to it. Searching on those few points is cheap, so the sites are first relocated cell by cell, as in
location-allocation. Searches on all points then find the remaining swaps and prove that none is left.

Reference: Teitz and Bart, "Heuristic methods for estimating the generalized vertex median of a weighted
graph", 1968.
"""

from typing import NamedTuple

import numpy as np

from metagreedy.kernels.points.geometry import DecayRule, distance, score
from metagreedy.kernels.points.search import best_sites
from metagreedy.kernels.points.tree import Tree
from metagreedy.kernels.shared.jit import TIE, Array, as_bool, as_int, inlined, inner, kernel
from metagreedy.kernels.shared.lanes import (
    WIDTH,
    Lanes,
    filled,
    load,
    lowest_bit,
    maximum,
    minimum,
    store,
    total,
    where,
)

# A search in one cell counts as one pass over the points. A count, unlike a clock, keeps results repeatable.
_WORK_PER_CALL = 2**24


class SiteProblem(NamedTuple):
    """One task, and the sites that may serve it."""

    rule: DecayRule
    tree: Tree
    sites: Array
    excluded: Array
    points: Array
    weights: Array
    base_levels: Array  # each point's best score among the fixed sites


class _VoronoiCells(NamedTuple):
    members: Array  # (slots,) the site in each slot
    changed: Array  # (slots,) whether the cell has changed since it was last searched
    owners: Array  # (points,) the slot of the nearest member, as a float so that lanes can hold it
    levels: Array  # (points,)
    seconds: Array  # (points,) the level without that member


class _PointBuffer(NamedTuple):
    """Scratch space for the points that one search looks at."""

    points: Array
    weights: Array
    levels: Array
    span: Array


@inlined
def _distances(problem: SiteProblem, at: int, site: int) -> Lanes:
    sites = problem.sites
    return distance(problem.rule, problem.points, at, sites[site, 0], sites[site, 1], sites[site, 2])


@inlined
def _mark_changed(cells: _VoronoiCells, at: int, lanes: int) -> None:
    """Mark the cells of the points whose bits are set in `lanes`."""
    while lanes:
        cells.changed[as_int(cells.owners[at + lowest_bit(lanes)])] = True
        lanes &= lanes - 1


@inner
def _assign(problem: SiteProblem, cells: _VoronoiCells, at: int) -> None:
    """Find the cells of the points at:at + WIDTH."""
    nearest, next_nearest, owners = filled(np.inf), filled(np.inf), filled(0.0)
    for slot in range(len(cells.members)):
        lengths = _distances(problem, at, cells.members[slot])
        owners = where(lengths < nearest, filled(slot), owners)
        nearest, next_nearest = minimum(nearest, lengths), minimum(next_nearest, maximum(nearest, lengths))
    base_levels, before = load(problem.base_levels, at), load(cells.owners, at)
    seconds = maximum(score(problem.rule, next_nearest), base_levels)
    moved = (owners < before) | (owners > before)
    _mark_changed(cells, at, moved)
    store(cells.owners, at, owners)
    _mark_changed(cells, at, moved)
    store(cells.levels, at, maximum(score(problem.rule, nearest), base_levels))
    store(cells.seconds, at, seconds)


@inner
def _move(problem: SiteProblem, cells: _VoronoiCells, slot: int, site: int) -> None:
    old, cells.members[slot] = cells.members[slot], site
    for at in range(0, len(problem.weights), WIDTH):
        lengths = minimum(_distances(problem, at, old), _distances(problem, at, site))
        if score(problem.rule, lengths) >= load(cells.seconds, at):
            _assign(problem, cells, at)


@inner
def _vacate(
    problem: SiteProblem, cells: _VoronoiCells, slot: int, only_cell: bool, buffer: _PointBuffer
) -> float:
    """Copy the points to `buffer` with the levels that they have once the slot is empty. Return the loss.

    With `only_cell`, only the points of that slot's cell are copied.
    """
    count, loss = 0, 0.0
    for at in range(0, len(problem.weights), WIDTH):
        owners = load(cells.owners, at)
        owned = (owners >= slot) & (owners <= slot)
        wanted = (load(problem.weights, at) > 0.0) & (owned if only_cell else -1)
        while wanted:
            lane, wanted = lowest_bit(wanted), wanted & (wanted - 1)
            for axis in range(problem.points.shape[1]):
                buffer.points[count // WIDTH, axis, count % WIDTH] = problem.points[at // WIDTH, axis, lane]
            weight, level = problem.weights[at + lane], cells.levels[at + lane]
            buffer.weights[count] = weight
            buffer.levels[count] = cells.seconds[at + lane] if owned >> lane & 1 else level
            loss += weight * (level - buffer.levels[count])
            count += 1
    buffer.span[1] = -(-count // WIDTH) * WIDTH
    for padding in range(count, buffer.span[1]):
        buffer.weights[padding] = 0.0
    return loss


def new_search(slots: int) -> Array:
    """The number of slots proven to have no better site, the last turns, and whether each cell changed."""
    return np.array([0, 0, -1] + [1] * slots)


@kernel
def improve_sites(problem: SiteProblem, members: Array, min_gain: float, once: bool, paused: Array) -> int:
    """Swap `members` in place until no swap gains more than `min_gain`, or until it is time to report.

    With `once`, each member gets just one chance to move within its cell. Returns the number of gains and
    bounds that were evaluated. `paused` comes from `new_search`, and holds what the next call resumes from.
    """
    size, slots = len(problem.weights), len(members)
    cells = _VoronoiCells(members, np.ones(slots, np.bool_), np.zeros(size), np.empty(size), np.empty(size))
    buffer = _PointBuffer(
        np.zeros(problem.points.shape), np.zeros(size), np.zeros(size), np.zeros(2, np.int64)
    )
    values = filled(0.0)
    for at in range(0, size, WIDTH):
        _assign(problem, cells, at)
        values += load(problem.weights, at) * load(cells.levels, at)
    for slot in range(slots):
        cells.changed[slot] = paused[3 + slot]
    evaluations, work, proven, turn, cell = 0, 0, paused[0], paused[1], paused[2]
    while proven < slots and work < _WORK_PER_CALL:
        only_cell = as_bool(cells.changed.any())
        work += size if only_cell else 32 * size
        if only_cell:
            cell = (cell + 1) % slots
            while not cells.changed[cell]:
                cell = (cell + 1) % slots
            slot = cell
        else:
            slot, turn, proven = turn, (turn + 1) % slots, proven + 1
        loss = _vacate(problem, cells, slot, only_cell, buffer)
        found, gains, counts = best_sites(
            problem.rule,
            problem.tree,
            problem.sites,
            problem.excluded,
            buffer.points,
            buffer.weights,
            buffer.levels,
            buffer.span,
            as_int(1),
            as_bool(False),
        )
        evaluations += counts[0]
        if gains[0, 0] - loss > max(min_gain, TIE * (total(values) + gains[0, 0])):
            _move(problem, cells, slot, found[0, 0])
            proven = 0 if only_cell else 1
        cells.changed[slot] = False
        if once and slot == slots - 1:
            proven = slots
    paused[0], paused[1], paused[2] = proven, turn, cell
    for slot in range(slots):
        paused[3 + slot] = cells.changed[slot]
    return evaluations
