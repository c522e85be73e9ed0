"""Where an objective's sites and a task's demand lie, for maps and GeoJSON."""

from dataclasses import dataclass
from typing import Any

from metagreedy.contracts.capabilities import HasCoordinates, unwrapped
from metagreedy.contracts.objective import Objective
from metagreedy.kernels.shared.jit import Array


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
