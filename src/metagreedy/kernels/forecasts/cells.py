"""Finding each point's cell in a tree of cuts."""

from typing import NamedTuple

from metagreedy.kernels.shared.jit import Array, kernel


class Cuts(NamedTuple):
    """One entry per node. A point goes on to `child`, or to the node after it if it lies beyond the cut."""

    axis: Array  # 0 or 1, or -1 at a leaf
    cut: Array
    child: Array  # at a leaf, the number of its cell


@kernel
def locate(cuts: Cuts, points: Array, cells: Array) -> None:
    """Fill in the cell of each row of `points`."""
    for row in range(len(points)):
        node = 0
        while cuts.axis[node] >= 0:
            node = cuts.child[node] + (points[row, cuts.axis[node]] > cuts.cut[node])
        cells[row] = cuts.child[node]
