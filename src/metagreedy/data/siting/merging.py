"""Merging events that every site serves alike, which gives the same problem with fewer rows."""

from typing import Any

import numpy as np

from metagreedy.contracts.capabilities import unwrapped
from metagreedy.contracts.objective import Objective
from metagreedy.objectives.travel.roads import Roads


def merged_events(objective: Objective, task: Any) -> Any:
    """One weighted point for each location or, if events outnumber the nodes of the roads, for each node.

    Merging the result again changes nothing.
    """
    if objective.task_kind != "points":
        return task
    points, weights = task[:, :2], task[:, 2] if task.shape[1] == 3 else None
    if isinstance(roads := unwrapped(objective), Roads) and len(task) > len(roads.nodes):
        snapped = roads.snap(points)
        by_distance = np.argsort(snapped.distance, kind="stable")
        nodes, nearest = np.unique(snapped.node[by_distance], return_index=True)
        points, weights = points[by_distance[nearest]], np.bincount(snapped.node, weights)[nodes]
    spots, rows = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    return np.column_stack([spots.real, spots.imag, np.bincount(rows, weights)])
