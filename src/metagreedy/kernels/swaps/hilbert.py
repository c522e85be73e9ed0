"""Order points along a Hilbert curve, which keeps most neighbours close together in the order.

Reference: Hilbert, "Über die stetige Abbildung einer Linie auf ein Flächenstück", 1891.
"""

import numpy as np

from metagreedy.kernels.shared.jit import Array, kernel

_BITS = 26


def flattened(positions: Array, on_globe: bool) -> Array:
    """Return (points, 2) on a plane for Cartesian (points, 3). The globe gets the sinusoidal projection."""
    if not on_globe:
        return positions[:, :2]
    x, y, z = positions[:, :3].T
    ring = np.hypot(x, y)
    longitudes = np.arctan2(y, x) - np.arctan2(y.sum(), x.sum())
    longitudes = (longitudes + np.pi) % (2 * np.pi) - np.pi
    return np.column_stack([longitudes * ring / np.hypot(ring, z), np.arctan2(z, ring)])


def curve_keys(plane: Array, angle: float = 0.0) -> Array:
    """Return how far along the curve each of the (points, 2) lies, after turning them by an angle."""
    cosine, sine = np.cos(angle), np.sin(angle)
    x, y = cosine * plane[:, 0] - sine * plane[:, 1], sine * plane[:, 0] + cosine * plane[:, 1]
    x, y = x - x.min(), y - y.min()
    width = max(x.max(), y.max()) or 1.0
    return _keys((x / width * (2**_BITS - 1)).astype(np.int64), (y / width * (2**_BITS - 1)).astype(np.int64))


@kernel
def _keys(columns: Array, rows: Array) -> Array:
    keys = np.empty_like(columns)
    for at in range(len(keys)):
        x, y, key = columns[at], rows[at], 0
        for bit in range(_BITS - 1, -1, -1):
            right, upper = (x >> bit) & 1, (y >> bit) & 1
            key = 4 * key + ((3 * right) ^ upper)
            # The two lower quadrants are transposed, and the right one of them is also mirrored.
            mirror, transpose = -(right & ~upper), (x ^ y) & (upper - 1)
            x, y = x ^ transpose ^ mirror, y ^ transpose ^ mirror
        keys[at] = key
    return keys
