"""Eager swapping (see `eager`) among points, with a bounding-box hierarchy to find those near a site.

The points are sorted along a space-filling curve, so that each *block* of WIDTH points and each *group* of
WIDTH blocks is compact. Every box has a *floor*: the lowest second-best score of its points. A site whose
score at the nearest corner of a box is below that floor changes nothing inside, and the box is skipped.

Reference: Kamel and Faloutsos, "On packing R-trees", 1993.
"""

from typing import Any, NamedTuple

import numpy as np

from metagreedy.kernels.points.geometry import EQUATOR, DecayRule, distance, score
from metagreedy.kernels.shared.jit import Array, as_int, inlined, inner, kernel
from metagreedy.kernels.shared.lanes import (
    WIDTH,
    Lanes,
    absolute,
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
from metagreedy.kernels.swaps import eager
from metagreedy.kernels.swaps.eager import CURRENT, NO_SLOT, TOUCHED, Proposals, Slots

# A box is its least and greatest coordinate on three axes, and the largest distance offset of its points.
_FIELDS = 7


class PointBlocks(NamedTuple):
    rule: DecayRule
    sites: Array  # (sites, 3)
    points: Array  # as `geometry.embed` lays them out
    weights: Array
    base_levels: Array  # each point's best score among the fixed sites
    levels: Array
    seconds: Array
    owners: Array  # the slot that gives the level, as a float so that lanes can hold it
    runners_up: Array  # the slot that gives the second-best score
    boxes: Array  # (nodes, _FIELDS, WIDTH): the blocks of each group, and then the groups, WIDTH to a node
    floors: Array  # (nodes * WIDTH,)
    n_groups: int
    member_sites: Array  # (3, slots) the members' coordinates, padded to whole blocks
    found: Array  # scratch for a list of blocks


def new_blocks(
    rule: DecayRule, sites: Array, points: Array, weights: Array, base_levels: Array, slots: int
) -> PointBlocks:
    """Lay out (points, 3 or 4) coordinates that are sorted along a curve. All slots start empty."""
    padding = -len(weights) % WIDTH
    points, base_levels = (
        np.pad(points, ((0, padding), (0, 0)), "edge"),
        np.pad(base_levels, (0, padding), "edge"),
    )
    blocks = np.ascontiguousarray(points.reshape(-1, WIDTH, points.shape[1]).transpose(0, 2, 1))
    margin = 1e-12 * np.abs(points[:, :3]).max()
    offsets = blocks[:, 3].max(axis=1) if points.shape[1] == 4 else np.zeros(len(blocks))
    boxes = np.column_stack([blocks[:, :3].min(axis=2) - margin, blocks[:, :3].max(axis=2) + margin, offsets])
    floors, all_boxes, all_floors = base_levels.reshape(-1, WIDTH).min(axis=1), [], []
    for _ in range(2):
        missing = -len(boxes) % WIDTH
        nodes = np.pad(boxes, ((0, missing), (0, 0)), "edge").reshape(-1, WIDTH, _FIELDS).transpose(0, 2, 1)
        all_boxes.append(nodes)
        all_floors.append(np.pad(floors, (0, missing), constant_values=np.inf))
        boxes = np.column_stack([nodes[:, :3].min(axis=2), nodes[:, 3:].max(axis=2)])
        floors = all_floors[-1].reshape(-1, WIDTH).min(axis=1)
    return PointBlocks(
        rule,
        sites,
        blocks,
        np.pad(weights, (0, padding)),
        base_levels,
        base_levels.copy(),
        base_levels.copy(),
        np.full(len(points), float(NO_SLOT)),
        np.full(len(points), float(NO_SLOT)),
        np.ascontiguousarray(np.concatenate(all_boxes)),
        np.concatenate(all_floors),
        len(all_boxes[0]),
        np.zeros((3, -(-slots // WIDTH) * WIDTH)),
        np.empty(len(blocks), np.int64),
    )


@inlined
def _equal(lanes: Lanes, slot: int) -> Any:
    return (lanes >= slot) & (lanes <= slot)


@inlined
def _score_bounds(rule: DecayRule, box: tuple[Lanes, ...], x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    """Return an upper bound on the score that the site (x, y, z) has at any point in a box."""
    x_low, y_low, z_low, x_high, y_high, z_high, offset = box
    dx, dy = maximum(maximum(x_low - x, x - x_high), 0.0), maximum(maximum(y_low - y, y - y_high), 0.0)
    if rule.manhattan:
        if rule.geographic:  # The way round the other side of the globe may be shorter.
            dx = minimum(dx, maximum(EQUATOR - maximum(absolute(x_low - x), absolute(x_high - x)), 0.0))
        length = dx * maximum(z_low, 0.0) + dy
    else:  # On the globe this is a chord, which is shorter than the arc.
        dz = maximum(maximum(z_low - z, z - z_high), 0.0)
        length = root(dx * dx + dy * dy + dz * dz)
    return score(rule, length * (1 - 1e-12) - offset) * (1 + 1e-12)


@inner
def _children_in_reach(blocks: PointBlocks, node: int, site: int) -> int:
    """Return a bit for each box of a node in which the site may give a best or second-best score."""
    boxes, at, sites = blocks.boxes, node * _FIELDS * WIDTH, blocks.sites
    box = (
        load(boxes, at),
        load(boxes, at + WIDTH),
        load(boxes, at + 2 * WIDTH),
        load(boxes, at + 3 * WIDTH),
        load(boxes, at + 4 * WIDTH),
        load(boxes, at + 5 * WIDTH),
        load(boxes, at + 6 * WIDTH),
    )
    bounds = _score_bounds(
        blocks.rule, box, filled(sites[site, 0]), filled(sites[site, 1]), filled(sites[site, 2])
    )
    return as_int((bounds >= load(blocks.floors, node * WIDTH)) & (bounds > 0.0))


@inner
def _find_blocks(blocks: PointBlocks, site: int) -> int:
    """List in `found` the first point of each block in the site's reach, and return their number."""
    count = 0
    for node in range(blocks.n_groups, len(blocks.boxes)):
        groups = _children_in_reach(blocks, node, site)
        while groups:
            group, groups = (node - blocks.n_groups) * WIDTH + lowest_bit(groups), groups & (groups - 1)
            children = _children_in_reach(blocks, group, site)
            while children:
                blocks.found[count] = (group * WIDTH + lowest_bit(children)) * WIDTH
                children, count = children & (children - 1), count + 1
    return count


@inlined
def _scores(blocks: PointBlocks, at: int, site: int) -> Lanes:
    sites = blocks.sites
    lengths = distance(blocks.rule, blocks.points, at, sites[site, 0], sites[site, 1], sites[site, 2])
    return score(blocks.rule, lengths)


@inner
def _charge(blocks: PointBlocks, slots: Slots, at: int, sign: float) -> None:
    """Add a block's points to the value and to their owners' losses, or with a sign of -1 take them out."""
    weights, levels, owners = (
        load(blocks.weights, at) * sign,
        load(blocks.levels, at),
        load(blocks.owners, at),
    )
    slots.values[CURRENT] += total(weights * levels)
    losses, left = weights * (levels - load(blocks.seconds, at)), owners >= 0.0
    while left:
        slot = as_int(blocks.owners[at + lowest_bit(left)])
        owned = _equal(owners, slot)
        slots.losses[slot] += total(where(owned, losses, 0.0))
        left &= ~owned


@inner
def _rank(blocks: PointBlocks, at: int, slot: int, site: int) -> None:
    """Let the site in a slot compete for the two best scores of a block's points."""
    levels, seconds, owners = load(blocks.levels, at), load(blocks.seconds, at), load(blocks.owners, at)
    scores = where(_equal(owners, slot), filled(0.0), _scores(blocks, at, site))
    if scores > seconds:
        runners_up = where(scores > seconds, filled(slot), load(blocks.runners_up, at))
        store(blocks.runners_up, at, where(scores > levels, owners, runners_up))
        store(blocks.owners, at, where(scores > levels, filled(slot), owners))
        store(blocks.seconds, at, maximum(seconds, minimum(scores, levels)))
        store(blocks.levels, at, maximum(levels, scores))


@inner
def _update_floors(blocks: PointBlocks, at: int) -> None:
    floors, block = blocks.floors, at // WIDTH
    floors[block] = -largest(0.0 - load(blocks.seconds, at))
    group = block // WIDTH
    floors[blocks.n_groups * WIDTH + group] = -largest(0.0 - load(floors, group * WIDTH))


@inner
def _drop(blocks: PointBlocks, slots: Slots, slot: int) -> int:
    """Take a slot out of its points' two best scores, and touch the other slots that those points have.

    The blocks that change are taken out of the value and listed in `found`. Returns their number.
    """
    count = 0
    for at in blocks.found[: _find_blocks(blocks, slots.members[slot])]:
        owners, runners_up = load(blocks.owners, at), load(blocks.runners_up, at)
        owned = _equal(owners, slot)
        changed = owned | _equal(runners_up, slot)
        if not changed:
            continue
        _charge(blocks, slots, at, np.float64(-1.0))
        owners, seconds = where(owned, runners_up, owners), load(blocks.seconds, at)
        store(blocks.owners, at, owners)
        store(blocks.levels, at, where(owned, seconds, load(blocks.levels, at)))
        store(blocks.runners_up, at, where(changed, filled(NO_SLOT), runners_up))
        store(blocks.seconds, at, where(changed, load(blocks.base_levels, at), seconds))
        while changed:
            other = as_int(blocks.owners[at + lowest_bit(changed)])
            eager.touch(slots, other)
            changed &= ~_equal(owners, other)
        blocks.found[count], count = at, count + 1
    return count


@inner
def _rank_others(blocks: PointBlocks, slots: Slots, at: int) -> None:
    """Rank the untouched members that a block's box does not rule out."""
    block, members, width = at // WIDTH, blocks.member_sites, blocks.member_sites.shape[1]
    edges = blocks.boxes[block // WIDTH, :, block % WIDTH]
    box = (
        filled(edges[0]),
        filled(edges[1]),
        filled(edges[2]),
        filled(edges[3]),
        filled(edges[4]),
        filled(edges[5]),
        filled(edges[6]),
    )
    floor = -largest(0.0 - load(blocks.seconds, at))
    for first in range(0, width, WIDTH):
        x, y, z = load(members, first), load(members, width + first), load(members, 2 * width + first)
        near = _score_bounds(blocks.rule, box, x, y, z) > floor
        while near:
            slot, near = first + lowest_bit(near), near & (near - 1)
            if slot < len(slots.members) and slots.members[slot] >= 0 and not slots.is_touched[slot]:
                _rank(blocks, at, slot, slots.members[slot])


@kernel
def put(blocks: PointBlocks, slots: Slots, slot: int, site: int) -> None:
    """Put a site that is no member into a slot, or empty it with -1."""
    count = _drop(blocks, slots, slot) if slots.members[slot] >= 0 else 0
    eager.set_member(slots, slot, site)
    if site >= 0:
        eager.touch(slots, slot)
        for axis in range(3):
            blocks.member_sites[axis, slot] = blocks.sites[site, axis]
    for at in blocks.found[:count]:
        # The neighbouring members usually give the new second-best scores, which then rule out the rest.
        for other in slots.touched[: slots.counters[TOUCHED]]:
            _rank(blocks, at, other, slots.members[other])
        _rank_others(blocks, slots, at)
        _charge(blocks, slots, at, np.float64(1.0))
        _update_floors(blocks, at)
    eager.best_slot(slots)
    for at in blocks.found[: _find_blocks(blocks, site) if site >= 0 else 0]:
        if (_scores(blocks, at, site) > load(blocks.seconds, at)) & ~_equal(load(blocks.owners, at), slot):
            _charge(blocks, slots, at, np.float64(-1.0))
            _rank(blocks, at, slot, site)
            _charge(blocks, slots, at, np.float64(1.0))
            _update_floors(blocks, at)
    eager.find_cheapest(slots)


@inner
def _gain(blocks: PointBlocks, slots: Slots, site: int) -> float:
    """Return a site's gain, and leave its extras in `slots`."""
    gains = filled(0.0)
    for at in blocks.found[: _find_blocks(blocks, site)]:
        scores, seconds = _scores(blocks, at, site), load(blocks.seconds, at)
        left = scores > seconds
        if not left:
            continue
        weights, levels, owners = load(blocks.weights, at), load(blocks.levels, at), load(blocks.owners, at)
        gains += weights * maximum(scores - levels, 0.0)
        extras = weights * maximum(minimum(scores, levels) - seconds, 0.0)
        left &= owners >= 0.0
        while left:
            slot = as_int(blocks.owners[at + lowest_bit(left)])
            owned = _equal(owners, slot)
            eager.touch(slots, slot)
            slots.extras[slot] += total(where(owned, extras, 0.0))
            left &= ~owned
    gain: float = total(gains)
    return gain


@kernel
def recount(blocks: PointBlocks, slots: Slots) -> None:
    """Compute the value and the losses afresh, without the rounding error that updates accumulate."""
    slots.values[CURRENT] = 0.0
    for slot in range(len(slots.members)):
        slots.losses[slot] = 0.0
    for at in range(0, len(blocks.weights), WIDTH):
        _charge(blocks, slots, at, np.float64(1.0))
    eager.find_cheapest(slots)


@kernel
def try_swaps(blocks: PointBlocks, slots: Slots, proposals: Proposals, start: int, stop: int) -> None:
    """Try the proposals start:stop in turn, and make each swap that exceeds its threshold."""
    for at in range(start, stop):
        site, proposals.changes[at] = eager.candidate(slots, proposals, at), -np.inf
        if not slots.is_member[site]:
            gain = _gain(blocks, slots, site)
            slot, loss = eager.best_slot(slots)
            proposals.changes[at] = gain - loss
            if gain - loss > proposals.thresholds[at]:
                put(blocks, slots, slot, site)
                eager.record_swap(slots)
