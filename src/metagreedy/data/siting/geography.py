"""Where an objective's sites and a task's demand lie, for maps and GeoJSON."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from metagreedy.contracts.capabilities import HasCoordinates, unwrapped
from metagreedy.contracts.objective import Objective
from metagreedy.kernels.shared.jit import Array

# Among this many points or fewer, none counts as an outlier.
_FEW_POINTS = 1_000


@dataclass(frozen=True)
class Geography:
    sites: Array
    geographic: bool
    source: HasCoordinates

    @property
    def locates_demand(self) -> bool:
        return self.demand([]) is not None

    def demand(self, task: Any) -> Array | None:
        """The coordinates of each row of a task, if they are known."""
        return self.source.demand_coordinates(task)

    def as_served(self, points: Array) -> Array:
        """Where these points count: on roads, at their nodes. Maps show that part of the world."""
        return self.source.snapped_coordinates(points)


def geography_of(objective: Objective | None) -> Geography | None:
    """None if the items have no coordinates."""
    source = objective and unwrapped(objective)
    if not isinstance(source, HasCoordinates):
        return None
    sites, geographic = source.site_coordinates()
    return None if sites is None else Geography(sites, geographic, source)


def without_outliers(points: Array) -> Array:
    """The flat points that a map should show, since a few that lie far away would shrink the city to a dot.

    The fences (after Tukey) lie well outside the middle 98%, so that a thinly settled district stays in.
    """
    if len(points) <= _FEW_POINTS:
        return points
    low, high = np.quantile(points, [0.01, 0.99], axis=0)
    margin = 0.75 * (high - low).max()
    kept: Array = points[((points >= low - margin) & (points <= high + margin)).all(axis=1)]
    return kept
