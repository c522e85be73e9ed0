"""Snapping points to the nearest usable node of a road network, with a k-d tree."""

import warnings
from typing import NamedTuple

import numpy as np

from metagreedy.contracts import progress
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.travel.nearest import LEAF, NodeTree, nearest_nodes
from metagreedy.objectives.travel.coordinates import surface_distances, to_cartesian
from metagreedy.objectives.travel.network import Network

_NEAR_KM = 0.25
_MOST_UNREPORTED = 2**14


class SnapWarning(UserWarning):
    """Some points or sites lie far from any road, and the way there is not in their costs."""


class Snapped(NamedTuple):
    node: Array
    distance: Array
    far: Array


class Snapper:
    """Finds each point's nearest usable node, and tells whether the point is far from any road.

    A point is far if the distance to its node exceeds both 250 m and the longest street at that node. On a
    plane the unit is unknown, so twice the median length of a street is used instead of 250 m.
    """

    def __init__(self, nodes: Array, geographic: bool, network: Network, is_usable: Array) -> None:
        positions = to_cartesian(nodes, geographic)
        self._tree, self._geographic = node_tree(positions, np.flatnonzero(is_usable)), geographic
        lengths = np.linalg.norm(positions[network.tails] - positions[network.heads], axis=1)
        self._near = np.full(len(nodes), _NEAR_KM if geographic else 2 * np.median(lengths))
        for ends in (network.tails, network.heads):
            np.maximum.at(self._near, ends, lengths)

    def snap(self, points: Array) -> Snapped:
        nodes, chords = nearest_nodes(self._tree, to_cartesian(points, self._geographic))
        return Snapped(nodes, surface_distances(chords, self._geographic), chords > self._near[nodes])

    def nodes_of(self, points: Array, name: str) -> Array:
        """The points' nodes, with a warning if some are far."""
        nodes, chords = nearest_nodes(self._tree, to_cartesian(points, self._geographic))
        if far := np.count_nonzero(chords > self._near[nodes]):
            # Python stores every distinct warning text, so this one leaves out the distances.
            warnings.warn(
                f"{far:,} of the {name} lie far from any road and were moved to the nearest node at no cost; "
                "check the order of the coordinates, and that the network covers them. Roads.snap lists them",
                SnapWarning,
                stacklevel=2,
            )
        return nodes


def node_tree(positions: Array, nodes: Array) -> NodeTree:
    """Build the k-d tree of some nodes, given the positions of all. Its order keeps neighbours together."""
    nodes, axes, cuts = nodes.copy(), np.zeros(len(nodes), np.int8), np.zeros(len(nodes))
    ranges = [(0, len(nodes))]
    while ranges:
        start, stop = ranges.pop()
        if stop - start > _MOST_UNREPORTED:
            progress.report("indexing the roads", len(nodes) - stop, len(nodes))
        if stop - start > LEAF:
            middle, inside = (start + stop) // 2, positions[nodes[start:stop]].T.copy()
            axis = (inside.max(axis=1) - inside.min(axis=1)).argmax()
            nodes[start:stop] = nodes[start:stop][inside[axis].argpartition(middle - start)]
            axes[middle], cuts[middle] = axis, positions[nodes[middle], axis]
            ranges += [(start, middle), (middle, stop)]
    return NodeTree(nodes, positions[nodes], axes, cuts)
