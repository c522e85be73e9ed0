"""Checking coordinates, and measuring straight-line distances between them."""

from typing import Any

import numpy as np

from metagreedy.errors import InputError
from metagreedy.inputs import checks
from metagreedy.kernels.points.geometry import EARTH_RADIUS
from metagreedy.kernels.shared.jit import Array


def checked_coordinates(name: str, value: Any, geographic: bool, count: int | None = None) -> Array:
    """A read-only copy of `count`, or at least one, pairs of coordinates."""
    pairs = np.array(checks.numbers(name, value), np.float64, order="C")
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs) or count not in (None, len(pairs)):
        checks.wrong_shape(name, pairs.shape, f"({count or 'at least 1'}, 2)")
    _check_on_earth(name, pairs, geographic)
    return checks.read_only(pairs)


def checked_points(task: Any, geographic: bool) -> tuple[Array, Array]:
    """The coordinates and the weights of a task of points."""
    table = checks.numbers("task", task).astype(np.float64, copy=False)
    if table.shape == (0,):
        table = np.empty((0, 2))
    if table.ndim != 2 or table.shape[1] not in (2, 3):
        checks.wrong_shape("task", table.shape, "(points, 2), or (points, 3) with weights")
    _check_on_earth("task", table, geographic)
    if table.shape[1] == 2:
        return table, np.ones(len(table))
    if (negative := table[:, 2] < 0).any():
        row = negative.argmax()
        raise InputError(f"task[{row}] has the negative weight {table[row, 2]:g}; weights must be at least 0")
    return table[:, :2], table[:, 2].copy()


def _check_on_earth(name: str, table: Array, geographic: bool) -> None:
    """Refuse rows that are not numbers or, if `geographic`, do not start with a latitude and longitude."""
    if np.abs(table).max(initial=0.0) <= 90:
        return
    checks.check_values(name, table, signed=True)
    if geographic and (outside := (np.abs(table[:, 0]) > 90) | (np.abs(table[:, 1]) > 360)).any():
        row = int(outside.argmax())
        raise InputError(
            f"{name}[{row}] is ({table[row, 0]:g}, {table[row, 1]:g}), which is not a latitude and longitude "
            "in degrees; check their order, or pass geographic=False for plain coordinates"
        )


def to_cartesian(pairs: Array, geographic: bool) -> Array:
    """Return (rows, 3) Cartesian positions: on the globe in kilometres, or on the plane z = 0."""
    positions = np.zeros((len(pairs), 3))
    if not geographic:
        positions[:, :2] = pairs
        return positions
    angles = np.radians(pairs)
    cosines, sines = np.cos(angles), np.sin(angles)
    positions[:, 0], positions[:, 1] = cosines[:, 0] * cosines[:, 1], cosines[:, 0] * sines[:, 1]
    positions[:, 2] = sines[:, 0]
    return EARTH_RADIUS * positions


def surface_distances(chords: Array, geographic: bool) -> Array:
    """Convert straight distances between Cartesian positions to distances along the surface."""
    if not geographic:
        return chords
    arcs: Array = 2 * EARTH_RADIUS * np.arcsin(np.minimum(chords / (2 * EARTH_RADIUS), 1.0))
    return arcs


def closer_than(positions: Array, geographic: bool, item: int, spacing: float) -> Array:
    """Return the items that are less than `spacing` away from `item`."""
    # No distance is shorter than the step along one axis, which is far quicker to compute.
    near = np.flatnonzero(np.abs(positions[:, 1] - positions[item, 1]) <= spacing * (1 + 1e-9))
    chords = np.linalg.norm(positions[near] - positions[item], axis=1)
    found: Array = near[surface_distances(chords, geographic) < spacing]
    return found


def described(pairs: Array, geographic: bool, item: int) -> dict[str, float]:
    """One pair, as a selection shows it."""
    return dict(zip(("lat", "lon") if geographic else ("x", "y"), pairs[item].tolist(), strict=True))


def checked_unit(unit: Any) -> str | None:
    if unit is not None and not (isinstance(unit, str) and unit.isprintable() and len(unit) <= 40):
        raise InputError(f"unit must be a short text such as 'min' or 'm', not {unit!r:.60}")
    return unit or None
