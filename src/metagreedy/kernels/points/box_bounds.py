"""The bounds for branch and bound over sites: the most that any site in a box can gain.

Scoring each point at its distance to the box gives a valid bound, but a loose one, because it lets the site
be in every corner at once. Here each point's distance is instead bounded below by a plane over the box. The
point's gain is convex along that plane, so it lies below its chord, and the chords of all points add up to
one linear function of the site's position:

    gain(site) <= intercept + |slope_x| + |slope_y| + |slope_z|

Points on opposite sides cancel in the slopes, so the bound's error shrinks with the square of the box's size.
The four terms can be summed exactly over tasks and machines. The sixteen children of a node are bounded at
once, in single precision, and always rounded so that the bound stays valid. Distances are measured in
*scales*, that is, in multiples of the rule's `scale`.
"""

from typing import NamedTuple

import numpy as np

from metagreedy.kernels.points.geometry import (
    EARTH_RADIUS,
    EQUATOR,
    HORIZON,
    RADIUS,
    DecayRule,
    coordinates,
    distance_offsets,
    score_upper_bound,
)
from metagreedy.kernels.points.tree import Tree
from metagreedy.kernels.shared.jit import Array, as_bool, as_int, inlined, inner, kernel
from metagreedy.kernels.shared.lanes import (
    WIDTH,
    Lanes,
    absolute,
    double,
    filled,
    largest,
    load,
    lowest_bit,
    maximum,
    minimum,
    root,
    single,
    store,
    where,
)

# Points are filtered and summed in chunks of this size, so that a chunk fits one 64-bit mask and its sums
# collect little rounding error.
CHUNK = 64
_X, _Y, _Z, _DETOUR, _WEIGHT, _LEVEL = range(6)
_NEAR, _FAR, _RISE_X, _RISE_Y, _RISE_Z = range(0, 5 * CHUNK * WIDTH, CHUNK * WIDTH)
_ROUNDING = 1.00001
# Beyond this many scales, scores would underflow in single precision. They are plain exponentials there, so
# subtracting a constant from all distances only multiplies the scores by a known factor.
_UNDERFLOW = 30.0
# From this many scales away, single precision cannot tell sites apart, so every site gets the best score.
_REMOTE = 1e5


class PointDemand(NamedTuple):
    """The demand of one task, which has the points start:stop."""

    points: Array
    weights: Array
    levels: Array
    start: int
    stop: int


class Scratch(NamedTuple):
    filtered: Array  # the points of a chunk that a node could improve
    planes: Array


@kernel
def aligned_singles(size: int) -> Array:
    """Allocate floats that start on a cache line. Lanes that straddle two lines load half as fast."""
    spare = np.empty(size + WIDTH, np.float32)
    start = -as_int(spare.ctypes.data) % 64 // 4
    return spare[start : start + size]


@kernel
def new_scratch() -> Scratch:
    return Scratch(
        aligned_singles(as_int(6 * CHUNK)).reshape(6, CHUNK), aligned_singles(as_int(5 * CHUNK * WIDTH))
    )


@inlined
def _relative_positions(
    rule: DecayRule, frame: Array, points: Array, at: int, shift: float
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Return the points relative to a node's centre, in scales: x, y, z, a detour, and the gap to its box.

    The detour is a constant that is added to the distance from every child. Both it and the gap are reduced
    by `shift` and by the points' distance offsets.
    """
    manhattan, geographic, _, scale, _ = rule
    px, py, pz = coordinates(points, at)
    x, y, unit, detour = px - frame[0], py - frame[1], 1 / scale, filled(0.0)
    if geographic and manhattan:
        x = where(x > EQUATOR / 2, x - EQUATOR, where(x < -EQUATOR / 2, x + EQUATOR, x))
    gap_x, gap_y = maximum(absolute(x) - frame[3], 0.0), maximum(absolute(y) - frame[4], 0.0)
    if manhattan:
        # If the box wraps around the far side of the globe, only the distance to the whole box is a safe
        # bound.
        wraps = absolute(x) > EQUATOR / 2 - frame[3] if geographic else 0
        z, detour, gap = where(wraps, 0.0, pz), where(wraps, gap_x * pz * unit, 0.0), gap_x * pz + gap_y
        x = where(wraps, 0.0, x)
    else:
        gap_z = maximum(absolute(pz - frame[2]) - frame[5], 0.0)
        z, gap = (pz - frame[2]) * unit, root(gap_x * gap_x + gap_y * gap_y + gap_z * gap_z)
    x, y, gap = x * unit, y * unit, gap * unit
    if shift > 0 or points.shape[1] == 4:
        # Rounding in single precision is relative to the whole distance, so a little more is taken off.
        offset = (distance_offsets(points, at) * unit + shift) * 1.000002
        detour, gap = detour - offset, gap - offset
        remote = offset > _REMOTE
        x, y, z = where(remote, 0.0, x), where(remote, 0.0, y), where(remote, 0.0, z)
        detour = where(remote, -3.0, detour)
    return single(x), single(y), single(z), single(detour), single(maximum(minimum(gap, HORIZON), 0.0))


@inlined
def single_weights(weight: Lanes, unit: float) -> Lanes:
    """Convert weights to single precision, raising any so small that their products would underflow."""
    return maximum(single(weight * unit), 2.0**-30)


@inlined
def _filter_points(
    rule: DecayRule, frame: Array, demand: PointDemand, start: int, unit: float, shift: float, filtered: Array
) -> tuple[int, int]:
    """Copy a chunk of points to `filtered`, with all scores multiplied by exp(shift).

    Returns a bit mask of the *live* points, which some site in the node could improve, and a number that is 0
    if all of those are so far away that their scores would underflow.
    """
    points, weights, levels, _, stop = demand
    live, near, boost = 0, 0, np.exp(shift) if shift > 0 else 1.0
    for at in range(start, min(start + CHUNK, stop), WIDTH):
        x, y, z, detour, gap = _relative_positions(rule, frame, points, at, shift)
        weight, level, index = load(weights, at), single(load(levels, at) * boost), at - start
        if rule.decay == RADIUS:  # The score is exactly 1, so a level below 1 must not round up to it.
            level = where(load(levels, at) < 1.0, minimum(level, 0.5), level)
        promising = (score_upper_bound(rule, gap) > level) & (gap < HORIZON) & (weight > 0.0)
        live, near = live | promising << index, near | promising & (gap < _UNDERFLOW)
        store(filtered, _X * CHUNK + index, x)
        store(filtered, _Y * CHUNK + index, y)
        store(filtered, _Z * CHUNK + index, z)
        store(filtered, _DETOUR * CHUNK + index, detour)
        store(filtered, _WEIGHT * CHUNK + index, single_weights(weight, unit))
        store(filtered, _LEVEL * CHUNK + index, level)
    return live, near


@inner
def _filter_distant_points(
    rule: DecayRule, frame: Array, demand: PointDemand, start: int, unit: float, live: int, filtered: Array
) -> tuple[int, float]:
    """Filter the chunk again, with distances shifted so that the nearest live point does not underflow.

    Returns the mask of live points, and the factor that converts the shifted scores back.
    """
    nearness = single(filled(-HORIZON))
    for at in range(start, min(start + CHUNK, demand.stop), WIDTH):
        gap = _relative_positions(rule, frame, demand.points, at, 0.0)[-1]
        nearness = where(live >> (at - start), maximum(0.0 - gap, nearness), nearness)
    shift = -np.float64(largest(nearness)) - _UNDERFLOW + 10
    return _filter_points(rule, frame, demand, start, unit, shift, filtered)[0], np.exp(-shift)


@inlined
def _plane(
    rule: DecayRule, boxes: Array, node: int, x: float, y: float, z: float, detour: float, sloped: bool
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return a plane below a point's distance to each child: its lowest value and its rise on each axis."""
    manhattan, geographic, _, scale, _ = rule
    at = node * 6 * WIDTH
    dx, dy = load(boxes, at) - x, load(boxes, at + WIDTH) - y
    half_x, half_y = load(boxes, at + 3 * WIDTH), load(boxes, at + 4 * WIDTH)
    gap_x, gap_y = maximum(absolute(dx) - half_x, 0.0), maximum(absolute(dy) - half_y, 0.0)
    flat = single(filled(0.0))
    if manhattan:
        rise_x = where(dx > half_x, half_x, where(0.0 - dx > half_x, 0.0 - half_x, 0.0)) * z
        rise_y = where(dy > half_y, half_y, where(0.0 - dy > half_y, 0.0 - half_y, 0.0))
        return gap_x * z + (gap_y + detour), rise_x, rise_y, flat
    dz, half_z = load(boxes, at + 2 * WIDTH) - z, load(boxes, at + 5 * WIDTH)
    gap_z = maximum(absolute(dz) - half_z, 0.0)
    squared = gap_x * gap_x + gap_y * gap_y + gap_z * gap_z
    # An arc is longer than its chord by a factor that grows with the chord. The truncated series
    # underestimates that factor, so the distance remains a lower bound.
    sine2 = minimum(squared * ((scale / (2 * EARTH_RADIUS)) ** 2 if geographic else 0.0), 1.0)
    bend = 1.0 + sine2 * (1 / 6 + sine2 * (3 / 40 + sine2 * (15 / 336)))
    if not sloped:
        return root(squared) * bend + detour, flat, flat, flat
    length = root(dx * dx + dy * dy + dz * dz)
    slope = bend / maximum(length, 1e-18)
    rise_x, rise_y, rise_z = dx * slope * half_x, dy * slope * half_y, dz * slope * half_z
    near = length * bend - (absolute(rise_x) + absolute(rise_y) + absolute(rise_z))
    # Close to the box the tangent plane dips too low, and the plain distance to the box is better.
    far = (near > 0.5 * length) & (length > 1e-18)
    near = where(far, near, root(squared) * bend)
    return near + detour, where(far, rise_x, 0.0), where(far, rise_y, 0.0), where(far, rise_z, 0.0)


@inner
def max_weight(demand: PointDemand) -> float:
    _, weights, _, start, stop = demand
    top = filled(1e-300)
    for at in range(start, stop, WIDTH):
        top = maximum(top, load(weights, at))
    weight: float = largest(top)
    return weight


@inlined
def _fill_planes(rule: DecayRule, boxes: Array, node: int, live: int, sloped: bool, scratch: Scratch) -> int:
    """Write each live point's plane, and the score bounds at its near and far end. Return their number.

    Distances and scores are computed in separate passes, because one long chain of dependent instructions
    would stall the processor.
    """
    filtered, planes = scratch
    count = 0
    while live:
        i, live = np.uint64(lowest_bit(live)), live & (live - 1)
        x, y, z, detour = filtered[_X, i], filtered[_Y, i], filtered[_Z, i], filtered[_DETOUR, i]
        near, rise_x, rise_y, rise_z = _plane(rule, boxes, node, x, y, z, detour, sloped)
        at, to = count * WIDTH, np.uint64(count)
        filtered[_WEIGHT, to], filtered[_LEVEL, to] = filtered[_WEIGHT, i], filtered[_LEVEL, i]
        store(planes, _NEAR + at, near)
        if sloped:
            store(planes, _FAR + at, near + 2.0 * (absolute(rise_x) + absolute(rise_y) + absolute(rise_z)))
            store(planes, _RISE_X + at, rise_x)
            store(planes, _RISE_Y + at, rise_y)
            store(planes, _RISE_Z + at, rise_z)
        count += 1
    for end in range(_NEAR, _FAR + sloped, _FAR - _NEAR):
        for at in range(end, end + count * WIDTH, WIDTH):
            store(planes, at, score_upper_bound(rule, load(planes, at)))
    return count


@inlined
def _covered(demand: PointDemand, start: int, live: int, planes: Array) -> Lanes:
    """For maximal covering, return the weight that each child might still cover.

    This uses double precision, because many sites tie and a looser bound would prune none of them.
    """
    covered, at = filled(0.0), _NEAR
    while live:
        point, live = np.uint64(start + lowest_bit(live)), live & (live - 1)
        covered += double(load(planes, at)) * (demand.weights[point] * (1 - demand.levels[point]))
        at += WIDTH
    return covered * (1 + 1e-13)


@inner
def bound_terms(
    rule: DecayRule, tree: Tree, node: int, demand: PointDemand, top_weight: float, scratch: Scratch
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the intercept and the three slopes of the bound for each child of `node`."""
    (frames, boxes, children, _, _), (filtered, planes) = tree, scratch
    has_boxes = False
    for lane in range(WIDTH):
        has_boxes |= children[node, lane] >= 0
    sloped = has_boxes and rule.decay != RADIUS
    intercepts = slopes_x = slopes_y = slopes_z = filled(0.0)
    for start in range(demand.start, demand.stop, CHUNK):
        live, near = _filter_points(rule, frames[node], demand, start, 1 / top_weight, 0.0, filtered)
        unit = top_weight
        if live and not near:
            live, rescaling = _filter_distant_points(
                rule, frames[node], demand, start, 1 / top_weight, live, filtered
            )
            unit *= rescaling
        if not live:
            continue
        count = _fill_planes(rule, boxes, node, live, sloped, scratch)
        if rule.decay == RADIUS:
            intercepts += _covered(demand, start, live, planes)
            continue
        intercept = slope_x = slope_y = slope_z = single(filled(0.0))
        for point in range(count):
            at, weight, level = point * WIDTH, filtered[_WEIGHT, point], filtered[_LEVEL, point]
            most = maximum(load(planes, _NEAR + at) - level, 0.0)
            if not sloped:
                intercept += most * weight
                continue
            rise_x, rise_y, rise_z = (
                load(planes, _RISE_X + at),
                load(planes, _RISE_Y + at),
                load(planes, _RISE_Z + at),
            )
            rise = absolute(rise_x) + absolute(rise_y) + absolute(rise_z)
            drop = maximum(most - maximum(load(planes, _FAR + at) - level, 0.0), 0.0) * (
                weight * np.float32(0.5)
            )
            intercept += most * weight - where(rise > 1e-7, drop, 0.0)
            pull = drop / maximum(rise, 1e-7)
            slope_x += pull * rise_x
            slope_y += pull * rise_y
            slope_z += pull * rise_z
        intercepts += double(intercept) * (unit * _ROUNDING)
        slopes_x += double(slope_x) * unit
        slopes_y += double(slope_y) * unit
        slopes_z += double(slope_z) * unit
    return intercepts, slopes_x, slopes_y, slopes_z


@kernel
def gain_bounds(rule: DecayRule, tree: Tree, nodes: Array, demand: PointDemand) -> Array:
    """The (nodes, 4, WIDTH) terms of the bounds for the children of each node."""
    points, weights, levels, start, stop = demand
    terms, scratch = np.zeros((len(nodes), 4, WIDTH)), new_scratch()
    # A few thousand points stay in the cache while every node visits them.
    for first in range(start, stop, 64 * CHUNK):
        part = PointDemand(points, weights, levels, first, min(first + 64 * CHUNK, stop))
        top_weight = max_weight(part)
        for index in range(len(nodes)):
            found = bound_terms(rule, tree, as_int(nodes[index]), part, top_weight, scratch)
            for term in range(4):
                at = (4 * index + term) * WIDTH
                store(terms, at, load(terms, at) + found[term])
    return terms


@inner
def fill_score_bounds(
    rule: DecayRule, frame: Array, boxes: Array, demand: PointDemand, filtered: Array, upper_bounds: Array
) -> None:
    """Fill in the (nodes, points, WIDTH) upper bounds on each child's scores, for nodes that share a frame.

    A point that no site in the frame can improve gets 0.
    """
    _, _, _, start, stop = demand
    for first in range(start, stop, CHUNK):
        live, _ = _filter_points(rule, frame, demand, first, 1.0, 0.0, filtered)
        size = min(CHUNK, stop - first)
        for node in range(len(boxes)):
            begin = (node * (stop - start) + first - start) * WIDTH
            for i in range(size):
                x, y, z, detour = filtered[_X, i], filtered[_Y, i], filtered[_Z, i], filtered[_DETOUR, i]
                store(
                    upper_bounds,
                    begin + i * WIDTH,
                    _plane(rule, boxes, node, x, y, z, detour, as_bool(False))[0],
                )
            for i in range(size):
                at = begin + i * WIDTH
                store(
                    upper_bounds,
                    at,
                    where(-(live >> i & 1), score_upper_bound(rule, load(upper_bounds, at)), 0.0),
                )


@kernel
def score_bounds(rule: DecayRule, tree: Tree, nodes: Array, demand: PointDemand) -> Array:
    """Return the (nodes, points, WIDTH) upper bounds on the scores of each node's children."""
    frames, boxes, _, _, _ = tree
    upper_bounds, filtered = (
        np.empty((len(nodes), demand.stop - demand.start, WIDTH), np.float32),
        new_scratch().filtered,
    )
    for index, node in enumerate(nodes):
        fill_score_bounds(rule, frames[node], boxes[node : node + 1], demand, filtered, upper_bounds[index])
    return upper_bounds
