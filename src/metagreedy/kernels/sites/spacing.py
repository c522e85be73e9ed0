"""Distances from site to site."""

import math

import numpy as np

from metagreedy.kernels.shared.jit import Array, kernel
from metagreedy.kernels.sites.geometry import EARTH_RADIUS, EQUATOR, Rule


@kernel
def sites_within(rule: Rule, sites: Array, site: int, spacing: float) -> Array:
    """The sites nearer to one than `spacing`. Of two Manhattan routes on the globe, the shorter counts."""
    found, count = np.empty(len(sites), np.int64), 0
    x, y, z = sites[site, 0], sites[site, 1], sites[site, 2]
    if rule.geographic and not rule.manhattan:
        half_angle = spacing / (2 * EARTH_RADIUS)
        spacing = 2 * EARTH_RADIUS * math.sin(half_angle) if half_angle < math.pi / 2 else np.inf  # A chord.
    for other in range(len(sites)):
        dx, dy, dz = abs(sites[other, 0] - x), abs(sites[other, 1] - y), sites[other, 2] - z
        if dy >= spacing:
            continue
        if not rule.manhattan:
            length = math.sqrt(dx * dx + dy * dy + dz * dz)
        elif rule.geographic:
            length = min(dx, EQUATOR - dx) * math.cos(max(abs(y), abs(sites[other, 1])) / EARTH_RADIUS) + dy
        else:
            length = dx + dy
        found[count] = other
        count += length < spacing
    return found[:count]
