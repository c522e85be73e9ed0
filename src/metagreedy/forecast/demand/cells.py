"""Spatial aggregation of demand into a bounded number of cells.

Points are pooled in the leaves of a k-d tree, which are small where demand is dense. Where a task already
gives the demand of each place, the places are the cells.
"""

import heapq
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from metagreedy.contracts.capabilities import HasCoordinates, HasPlaces, unwrapped
from metagreedy.errors import InputError
from metagreedy.forecast.base import saved_array
from metagreedy.inputs import checks
from metagreedy.kernels.forecasts import Cuts, locate
from metagreedy.kernels.shared.jit import LARGEST, Array

MOST_CELLS = 1024
# Good sites depend on the demand of whole districts, so the mixture's weights are fitted on those.
_DISTRICTS = 64
_MOST_PLACE_GROUPS = 256


class DemandCells(ABC):
    """Converts between an objective's tasks and vectors with the demand of each cell."""

    size: int

    @abstractmethod
    def demand(self, task: Any) -> Array:
        """Return a checked task's demand in each cell."""

    @abstractmethod
    def task(self, demand: Array, recent: Sequence[Any] = (), factors: Sequence[float] = ()) -> Array:
        """Return the task with this demand in each cell, plus each checked recent task times its factor."""

    @abstractmethod
    def scaled(self, task: Array, total: float) -> Array:
        """Scale a task that `task` returned to this total demand."""

    @abstractmethod
    def districts(self, demand: Array) -> Array:
        """Return each cell's district, which is its number in a coarser division."""

    def saved(self) -> dict[str, Any]:
        return {}


class PlaceCells(DemandCells):
    """For tasks that give the demand of each place: the places are the cells."""

    def __init__(self, objective: Any) -> None:
        places = unwrapped(objective)
        assert isinstance(places, HasPlaces)
        self._objective, self.size, self._ids = places, places.n_places, places.place_ids

    def positions_of(self, earlier: Self) -> Array:
        """Return each earlier place's position among these, or -1.

        Without ids, places match by position, and only if there are equally many.
        """
        if self._ids is None or earlier._ids is None:
            return np.arange(self.size) if earlier.size == self.size else np.full(earlier.size, -1)
        # As everywhere, an id that is a number may also be given as its digits.
        positions = {str(id_): position for position, id_ in enumerate(self._ids)}
        return np.array([positions.get(str(id_), -1) for id_ in earlier._ids], np.int64)

    def demand(self, task: Any) -> Array:
        return np.asarray(self._objective.demand_vector(task))

    def task(self, demand: Array, recent: Sequence[Any] = (), factors: Sequence[float] = ()) -> Array:
        return sum((factor * self.demand(task) for task, factor in zip(recent, factors, strict=True)), demand)

    def scaled(self, task: Array, total: float) -> Array:
        return task / (float(task.sum()) or 1.0) * total

    def districts(self, demand: Array) -> Array:
        return np.arange(self.size) * min(self.size, _MOST_PLACE_GROUPS) // self.size


class PointCells(DemandCells):
    """For tasks of points: the leaves of a k-d tree, each represented by its centre of demand."""

    def __init__(self, cuts: Cuts, centres: Array, objective: Any) -> None:
        self._cuts, self.centres, self.size = cuts, centres, len(centres)
        self._objective, self.geographic = unwrapped(objective), is_geographic(objective)

    @classmethod
    def around(cls, points: Array, objective: Any, most: int = MOST_CELLS) -> Self:
        """Build the tree for (n, 3) weighted points, by always splitting the cell with the most spread.

        A cell's spread is the weighted sum of its points' distances from its centre.
        """
        axes, cuts, children, geographic = [-1], [0.0], [0], is_geographic(objective)
        leaves = [_leaf(0, points, geographic)]
        while len(leaves) < most and leaves[0][0] < 0:
            _, node, axis, centre, inside = heapq.heappop(leaves)
            axes[node], cuts[node], children[node] = axis, centre[axis], len(axes)
            beyond = inside[:, axis] > centre[axis]
            for half in (inside[~beyond], inside[beyond]):
                heapq.heappush(leaves, _leaf(len(axes), half, geographic))
                axes, cuts, children = [*axes, -1], [*cuts, 0.0], [*children, 0]
        leaves.sort(key=lambda leaf: leaf[1])
        tree = Cuts(np.array(axes, np.int64), np.array(cuts), np.array(children, np.int64))
        tree.child[tree.axis < 0] = np.arange(len(leaves))
        return cls(tree, np.array([centre for *_, centre, _ in leaves]), objective)

    def cell_of(self, points: Array) -> Array:
        cells = np.empty(len(points), np.int64)
        locate(self._cuts, np.ascontiguousarray(points), cells)
        return cells

    def demand(self, task: Any) -> Array:
        points = weighted_points([task], [1.0])
        return np.bincount(self.cell_of(points), points[:, 2], self.size)

    def task(self, demand: Array, recent: Sequence[Any] = (), factors: Sequence[float] = ()) -> Array:
        points = weighted_points(recent, factors)
        cells, weights = self.cell_of(points), points[:, 2]
        task = np.column_stack([self.centres, demand + np.bincount(cells, weights, self.size)])
        for axis in range(2):
            # A centre moves towards the recent events, which may lie where there never were any.
            pull = np.bincount(cells, weights * (points[:, axis] - self.centres[:, axis][cells]), self.size)
            task[:, axis] += pull / np.maximum(task[:, 2], np.finfo(float).tiny) * (1 - 1e-9)
        task = task.compress(task[:, 2] > 0, axis=0)
        if isinstance(self._objective, HasCoordinates):
            # A centre may lie in a river, which is no cause for a warning about points far from a road.
            task[:, :2] = self._objective.snapped_coordinates(task[:, :2])
        return task

    def at_centres(self, demand: Array) -> Array:
        return np.column_stack([self.centres, demand])[demand > 0]

    def scaled(self, task: Array, total: float) -> Array:
        return np.column_stack([task[:, :2], task[:, 2] / (task[:, 2].sum() or 1.0) * total])

    def districts(self, demand: Array) -> Array:
        return self.around(self.at_centres(demand), self._objective, _DISTRICTS).cell_of(self.centres)

    def saved(self) -> dict[str, Any]:
        return {"centres": self.centres, **self._cuts._asdict()}

    @classmethod
    def restore(cls, saved: dict[str, Any], objective: Any) -> Self:
        centres = saved_array(saved, "centres", np.float64, None, 2, low=-LARGEST, high=LARGEST)
        nodes = 2 * len(centres) - 1
        cuts = Cuts(
            saved_array(saved, "axis", np.int64, nodes, low=-1, high=1),
            saved_array(saved, "cut", np.float64, nodes, low=-LARGEST, high=LARGEST),
            saved_array(saved, "child", np.int64, nodes, low=0),
        )
        leads_on = (cuts.child > np.arange(nodes)) & (cuts.child < nodes - 1)
        if not np.where(cuts.axis < 0, cuts.child < len(centres), leads_on).all():
            raise InputError("the forecast's cells do not form a tree")
        return cls(cuts, centres, objective)


def is_geographic(objective: Any) -> bool:
    sites = unwrapped(objective)
    return not isinstance(sites, HasCoordinates) or sites.site_coordinates()[1]


def _leaf(node: int, points: Array, geographic: bool) -> tuple[float, int, int, Array, Array]:
    """Return a cell's entry in the heap: minus its spread, its node, the axis to cut, its centre and points.

    The spread is 0 if no cut can divide the points.
    """
    where, weights = points[:, :2], points[:, 2]
    low, high = where.min(axis=0), where.max(axis=0)
    centre = np.clip((where * weights[:, None]).sum(axis=0) / weights.sum(), low, high)
    spread = (np.abs(where - centre) * weights[:, None]).sum(axis=0) * (centre < high)
    if geographic:
        spread[1] *= np.cos(np.radians(centre[0]))
    return -float(spread.sum()), node, int(spread.argmax()), centre, points


def weighted_points(tasks: Sequence[Any], factors: Sequence[float]) -> Array:
    """Return the points of checked tasks as (n, 3) rows, with each task's weights times its factor."""
    tables = [checks.numbers("task", task) for task in tasks]
    points, at = np.empty((sum(map(len, tables)), 3)), 0
    for table, factor in zip(tables, factors, strict=True):
        if len(table):
            rows, at = points[at : at + len(table)], at + len(table)
            rows[:, 0], rows[:, 1] = table[:, 0], table[:, 1]
            rows[:, 2] = table[:, 2] * np.float64(factor) if table.shape[1] == 3 else factor
    return points


def sample_points(most: int, task: Any) -> Array:
    """Return a systematic sample of at most `most` weighted points from a checked task."""
    points = weighted_points([task], [1.0])
    points = points.compress(points[:, 2] > 0, axis=0)
    if len(points) > most:
        running = points[:, 2].cumsum()
        points = points[running.searchsorted((np.arange(most) + 0.5) / most * running[-1])]
        points[:, 2] = running[-1] / most
    return points
