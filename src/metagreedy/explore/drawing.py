"""What a page's map is given to draw. Large sets of points and streets are pooled on a grid first."""

from typing import Any

import numpy as np

from metagreedy.contracts.objective import Objective
from metagreedy.data.siting.geography import Geography, geography_of, without_outliers
from metagreedy.goals.assignment import Assignment
from metagreedy.kernels.shared.jit import Array
from metagreedy.objectives.travel.roads import Roads
from metagreedy.report.drawing import plain

_MOST_DOTS, _MOST_STREET_NODES = 5_000, 40_000
# A grid of this many cells to a side keeps every distinct point apart, as far as any screen can tell.
_FINEST_GRID = 2**24


def common_scene(objective: Objective, task: Any) -> dict[str, Any]:
    """The sites' names and, if they have coordinates, a map that shows the demand of `task`."""
    ids = [plain(id_) for id_ in objective.ids]
    titles = objective.titles and [plain(title or "") for title in objective.titles]
    scene = {"ids": ids, "titles": titles, "competitors": objective.barred_items().tolist(), "map": None}
    if (geography := geography_of(objective)) is None:
        return scene
    sites, demand = _on_map(geography, geography.sites), geography.demand(task)
    shown = sites
    if demand is not None and len(demand):
        shown = without_outliers(_on_map(geography, geography.as_served(demand)))
    return scene | {
        "map": {
            "geographic": geography.geographic,
            "sites": sites.tolist(),
            "bounds": [shown.min(axis=0).tolist(), shown.max(axis=0).tolist()],
            "streets": _streets(geography),
        }
    }


class Dots:
    """The demand of one task, as few enough dots for a browser. A dot stands for all the rows in its cell."""

    def __init__(self, objective: Objective, task: Any, demand: Array) -> None:
        geography = geography_of(objective)
        points = None if geography is None else geography.demand(task)
        self._rows = np.flatnonzero((demand > 0) & (points is not None))
        self._weights = demand[self._rows]
        flat = np.empty((0, 2))
        if geography is not None and points is not None:
            flat = _on_map(geography, points[self._rows])
        self._dot = _grid_cells(flat, _MOST_DOTS)
        self._demand = np.bincount(self._dot, self._weights)
        self._centres = _centres(flat, self._dot, self._weights)

    def shapes(self) -> dict[str, Any]:
        """Each dot's position, and its demand as a multiple of the mean."""
        sizes = self._demand * len(self._demand) / (self._demand.sum() or 1.0)
        return {"points": self._centres.tolist(), "sizes": sizes.round(2).tolist()}

    def sites(self, served: Assignment) -> list[int]:
        """The item that serves most of each dot, or -1 if most of it is unserved."""
        is_lost = served.unserved > served.demand / 2
        return self.prevailing(np.where(is_lost, -1, served.item))

    def prevailing(self, labels: Array) -> list[int]:
        """For each dot, the label of its rows that has the most demand."""
        if not len(self._rows):
            return []
        names, codes = np.unique(labels[self._rows], return_inverse=True)
        pairs, pair_of_row = np.unique(self._dot * len(names) + codes, return_inverse=True)
        dot, code = np.divmod(pairs, len(names))
        order = np.lexsort((-np.bincount(pair_of_row, self._weights), dot))
        found: list[int] = names[code[order[np.unique(dot[order], return_index=True)[1]]]].tolist()
        return found


def _on_map(geography: Geography, points: Array) -> Array:
    """North and east, in Leaflet's order. Longitudes run on across the date line."""
    if not geography.geographic:
        return points[:, ::-1]
    middle = geography.sites[0, 1]
    return np.column_stack([points[:, 0], (points[:, 1] - middle + 180) % 360 - 180 + middle]).round(7)


def _streets(geography: Geography) -> list[Any]:
    if not isinstance(roads := geography.source, Roads):
        return []
    nodes = _on_map(geography, roads.nodes)
    cell = _grid_cells(nodes, _MOST_STREET_NODES)
    centres = _centres(nodes, cell, np.ones(len(nodes)))
    ends = np.sort(cell[roads.edges[:, :2].astype(np.intp)], axis=1)
    pairs = np.unique(ends[ends[:, 0] < ends[:, 1]] @ (len(centres), 1))
    segments: list[Any] = centres[np.column_stack(np.divmod(pairs, len(centres)))].tolist()
    return segments


def _grid_cells(points: Array, most: int) -> Array:
    """Number each point's cell from 0, on about the finest square grid that has at most so many in use."""
    if len(points) <= most:
        return np.arange(len(points))
    unit = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1.0)

    def cells(side: float) -> Array:
        numbers: Array = (unit * side).astype(np.int64) @ (_FINEST_GRID + 1, 1)
        return numbers

    coarse, fine = 1.0, float(_FINEST_GRID)
    while fine > 1.2 * coarse:
        middle = (coarse * fine) ** 0.5
        coarse, fine = (middle, fine) if len(np.unique(cells(middle))) <= most else (coarse, middle)
    return np.unique(cells(coarse), return_inverse=True)[1]


def _centres(points: Array, cell: Array, weights: Array) -> Array:
    sums = np.column_stack([np.bincount(cell, weights * axis) for axis in points.T])
    centres: Array = sums / np.bincount(cell, weights)[:, None]
    return centres
