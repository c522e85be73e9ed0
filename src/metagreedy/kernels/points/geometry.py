"""Distances, and the decay functions that turn them into scores, for sixteen points at a time.

Every site and point has three coordinates. Under Manhattan distance, the third is the factor on east-west
steps there: the cosine of the latitude, or 1 on a plane. Under Euclidean distance it is the third axis of the
globe, or 0 on a plane. A point may have a fourth coordinate, its *distance offset*, which is subtracted from
all its distances. The p-median goal uses it to keep the scores of distant points above 0.
"""

import math
from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.jit import LARGEST, Array, inlined, kernel
from metagreedy.kernels.shared.lanes import (
    WIDTH,
    Lanes,
    absolute,
    filled,
    load,
    mantissa_to_exponent,
    maximum,
    minimum,
    root,
    where,
)

EARTH_RADIUS = 6371.0088
EQUATOR = 2 * math.pi * EARTH_RADIUS
LOGISTIC, EXPONENTIAL, LINEAR, RADIUS, DISTANCE = range(5)
# Beyond this many scales, exp(-distance) leaves the range of a double and the score is zero.
HORIZON = 700.0
_LOG2_E = math.log2(math.e)
# Taylor coefficients, highest first, of 2^x and of arcsin(sqrt(x)) / sqrt(x).
_EXP_DOUBLE = tuple(math.log(2) ** n / math.factorial(n) for n in range(12, -1, -1))
_EXP_SINGLE = _EXP_DOUBLE[-7:]
_ARCSINE = tuple(math.comb(2 * n, n) / (4**n * (2 * n + 1)) for n in range(6, -1, -1))


class DecayRule(NamedTuple):
    """How distance is measured, and how the score decays with it."""

    manhattan: bool
    geographic: bool
    decay: int
    scale: float
    # With RADIUS, what a unit of distance takes off the score of 1. The site tree needs it to be 0.
    slope: float = 0.0


@kernel
def embed(rule: DecayRule, table: Array, starts: Array) -> tuple[Array, Array, Array, int]:
    """Convert the points of several tasks to blocks of lanes, padding each task with points of weight 0.

    Task i has the rows starts[i]:starts[i + 1] of `table`. Returns the (blocks, 3, WIDTH) coordinates, the
    weights, where each task starts in them, and the first invalid row or -1.
    """
    manhattan, geographic = rule.manhattan, rule.geographic
    spans = np.zeros(len(starts), np.int64)
    for task in range(len(starts) - 1):
        spans[task + 1] = spans[task] + (starts[task + 1] - starts[task] + WIDTH - 1) // WIDTH * WIDTH
    points, weights = np.zeros((spans[-1] // WIDTH, 3, WIDTH)), np.zeros(spans[-1])
    first_limit, second_limit = (90.0, 360.0) if geographic else (LARGEST, LARGEST)
    for task in range(len(starts) - 1):
        for row in range(starts[task], starts[task + 1]):
            y, x, z = table[row, 0], table[row, 1], 1.0 if manhattan else 0.0
            weight = table[row, 2] if table.shape[1] > 2 else 1.0
            if not (abs(y) <= first_limit and abs(x) <= second_limit and 0 <= weight <= LARGEST):
                return points, weights, spans, row
            if geographic:
                x = x - 360 if x > 180 else x + 360 if x <= -180 else x
                x, y = math.radians(x), math.radians(y)
                z = math.cos(y)
                if manhattan:
                    x, y = EARTH_RADIUS * x, EARTH_RADIUS * y
                else:
                    ring = EARTH_RADIUS * z
                    x, y, z = ring * math.cos(x), ring * math.sin(x), EARTH_RADIUS * math.sin(y)
            at = spans[task] + row - starts[task]
            block, lane = at // WIDTH, at % WIDTH
            points[block, 0, lane], points[block, 1, lane], points[block, 2, lane] = x, y, z
            weights[at] = weight
    return points, weights, spans, -1


def enclosing_ball(rule: DecayRule, sites: Array) -> tuple[Array, float]:
    """Return a central site, as (1, 3), and a radius around it that holds all sites."""
    middle = (sites.min(axis=0) + sites.max(axis=0)) / 2
    centre = sites[[np.abs(sites - middle).sum(axis=1).argmin()]]
    radius = float(np.linalg.norm(sites - centre, 1 if rule.manhattan else 2, axis=1).max())
    if rule.geographic and not rule.manhattan:
        radius = 2 * EARTH_RADIUS * math.asin(min(radius / (2 * EARTH_RADIUS), 1.0))
    return centre, radius


@inlined
def coordinates(points: Array, at: int) -> tuple[Lanes, Lanes, Lanes]:
    block = points.shape[1] * at
    return load(points, block), load(points, block + WIDTH), load(points, block + 2 * WIDTH)


@inlined
def distance_offsets(points: Array, at: int) -> Lanes:
    return load(points, 4 * at + 3 * WIDTH) if points.shape[1] == 4 else filled(0.0)


@inlined
def _series(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """Evaluate a polynomial of even degree by Horner's rule, in two halves that the processor overlaps."""
    square = x * x
    even, odd = square * coefficients[0] + coefficients[2], square * coefficients[1] + coefficients[3]
    for at in range(4, len(coefficients) - 1, 2):
        even, odd = even * square + coefficients[at], odd * square + coefficients[at + 1]
    return odd * x + (even * square + coefficients[-1])


@inlined
def _arc(chord: Lanes) -> Lanes:
    """Convert the length of a chord through the globe to the great-circle distance."""
    sine = minimum(chord * (0.5 / EARTH_RADIUS), 1.0)
    length = filled(2 * EARTH_RADIUS)
    # Halve the angle until the series of the arcsine has converged to a double's precision.
    while sine > 0.07:
        wide = sine > 0.07
        sine = where(wide, sine / root(2.0 + 2.0 * root(1.0 - sine * sine)), sine)
        length = where(wide, length * 2.0, length)
    return length * sine * _series(sine * sine, _ARCSINE)


@inlined
def distance(rule: DecayRule, points: Array, at: int, x: float, y: float, z: float) -> Lanes:
    """Return the distances from the points at:at + WIDTH to the site (x, y, z), less their offsets."""
    manhattan, geographic = rule.manhattan, rule.geographic
    px, py, pz = coordinates(points, at)
    dx, dy, dz = absolute(px - x), absolute(py - y), pz - z
    if manhattan:
        length = (minimum(dx, EQUATOR - dx) if geographic else dx) * pz + dy
    else:
        chord = root(dx * dx + dy * dy + dz * dz)
        length = _arc(chord) if geographic else chord
    return length - distance_offsets(points, at)


@inlined
def score(rule: DecayRule, length: Lanes) -> Lanes:
    """The score at a distance, to double precision."""
    decay, scale = rule.decay, rule.scale
    if decay == RADIUS:
        return where(length <= scale, 1.0 - length * rule.slope, 0.0)
    if decay == LINEAR:
        return maximum(1.0 - length / scale, 0.0)
    if decay == DISTANCE:
        return maximum(scale - length, 0.0)
    # Write exp(-d) as 2^n 2^f. Adding a huge number rounds the power to the integer n, and leaves n plus the
    # exponent bias in the low bits of the mantissa.
    power = minimum(length, HORIZON * scale) * (-_LOG2_E / scale)
    rounded = power + (1.5 * 2.0**52 + 1023)
    fraction = power - (rounded - (1.5 * 2.0**52 + 1023))
    falloff = where(
        length < HORIZON * scale, _series(fraction, _EXP_DOUBLE) * mantissa_to_exponent(rounded), 0.0
    )
    return falloff if decay == EXPONENTIAL else 2.0 * falloff / (1.0 + falloff)


@inlined
def score_upper_bound(rule: DecayRule, scales: Lanes) -> Lanes:
    """Return a single-precision upper bound on the score at a distance that is given in scales.

    A margin of a few millionths, in both distance and score, covers the rounding here and in the caller.
    """
    decay = rule.decay
    if decay == RADIUS:
        return where(scales <= 1.000002, scales * 0.0 + 1.0, 0.0)
    if decay in (LINEAR, DISTANCE):
        return maximum(1.000002 - scales, 0.0) * (rule.scale if decay == DISTANCE else 1.0)
    power = maximum(scales * (-0.999999 * _LOG2_E), -90.0)
    rounded = power + (1.5 * 2.0**23 + 127)
    fraction = power - (rounded - (1.5 * 2.0**23 + 127))
    falloff = _series(fraction, _EXP_SINGLE) * mantissa_to_exponent(rounded)
    return falloff * 1.000002 if decay == EXPONENTIAL else 2.000004 * falloff / (1.0 + falloff)
