"""`spacing`: a least distance between chosen sites, also known as a separation or dispersion constraint."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from metagreedy.constraints.base import Constraint, Inequalities
from metagreedy.contracts.capabilities import HasCoordinates, goal_of, unwrapped
from metagreedy.contracts.objective import Objective
from metagreedy.errors import InputError
from metagreedy.inputs import checks
from metagreedy.kernels.shared.jit import Array
from metagreedy.wording import amount

_MOST_CONFLICTS = 1_000_000


@dataclass(frozen=True, eq=False)
class Spacing(Constraint):
    objective: Objective
    distance: float

    may_end_short = True

    @classmethod
    def checked(cls, objective: Objective, arguments: Mapping[str, Any]) -> Self | None:
        if not (distance := checks.real_number("spacing", arguments["spacing"])):
            return None
        objective.too_close(0, distance)  # This raises if the items have no distances.
        return cls(objective, distance)

    def closed(self, chosen: Array, candidates: Array | slice, size: int, only_last: bool) -> Array:
        is_near = np.zeros(self.objective.n_items, bool)
        for item in chosen[-1 if only_last else 0 :].tolist():
            is_near[self.objective.too_close(item, self.distance)] = True
        return is_near[candidates]

    def violation(self, items: Array, size: int) -> str:
        first, second = next(
            (self.objective.ids[items[at - 1]], self.objective.ids[items[at:][is_near].min()])
            for at in range(1, len(items))
            if (is_near := self.closed(items[:at], items[at:], size, only_last=True)).any()
        )
        return f"include {first!r} and {second!r}, nearer than spacing={self.distance:g}; lower it"

    def inequalities(self, fixed: Array, free: Array, focus: Array) -> Inequalities:
        """One row for each pair of sites that conflict."""
        from scipy.sparse import csr_array

        pairs: set[tuple[int, int]] = set()
        for index in np.flatnonzero(np.isin(free, focus)).tolist():
            near = np.flatnonzero(self.closed(free[[index]], free, 0, only_last=True)).tolist()
            pairs.update((min(index, other), max(index, other)) for other in near if other != index)
            if len(pairs) > _MOST_CONFLICTS:
                raise InputError(
                    f"spacing={self.distance:g} makes over {_MOST_CONFLICTS:,} pairs of items clash, "
                    "which is too large for an exact solver; lower it, or pass fewer sites"
                )
        ends = np.array(sorted(pairs), np.int64).ravel()
        matrix = csr_array((np.ones(len(ends)), (np.arange(len(ends)) // 2, ends)), (len(pairs), len(free)))
        return Inequalities(matrix, -np.inf, 1.0)

    def saved_arguments(self) -> dict[str, Any]:
        return {"spacing": self.distance}

    def description(self) -> str:
        return f"sites are at least {amount(self.distance, distance_unit(self.objective))} apart"


def distance_unit(objective: Objective) -> str | None:
    """Kilometres between sites in degrees. Without coordinates, a square table of costs is the distance."""
    source = unwrapped(objective)
    sites, geographic = source.site_coordinates() if isinstance(source, HasCoordinates) else (None, False)
    return goal_of(objective).unit if sites is None else "km" if geographic else None
