"""The same sites and costs, under another limit on how far a site reaches."""

from typing import Any

from metagreedy.contracts.objective import Objective
from metagreedy.errors import InputError
from metagreedy.objectives.points.proximity import Proximity
from metagreedy.objectives.travel.roads import Roads
from metagreedy.objectives.wrapper import WrappingObjective


def with_limit(objective: Objective, within: float | None) -> Objective:
    """A copy of `Costs`, `Roads`, `Proximity` or a wrapper around one. Without a limit it minimises cost."""
    arguments: dict[str, Any] = objective.saved_arguments() or {}
    if isinstance(objective, WrappingObjective):
        arguments["objective"] = with_limit(objective.objective, within)
    elif not isinstance(objective, Proximity):
        arguments["within"] = within
    elif within is None:
        arguments = {name: value for name, value in arguments.items() if name != "scale"} | {
            "decay": "distance"
        }
    elif not within:
        raise InputError("the limit is 0; give a distance above 0")
    else:
        arguments |= {"decay": "radius", "scale": within}
    copy = type(objective)(**arguments, ids=objective.given_ids, titles=objective.titles)
    if isinstance(objective, Roads) and isinstance(copy, Roads):
        copy._routes = objective._routes  # Shortest paths are slow to find, and do not depend on the limit.
    return copy
