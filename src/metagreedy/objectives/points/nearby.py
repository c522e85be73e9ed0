"""One task's points, indexed so that a site is scored on those near it alone."""

import numpy as np

from metagreedy.contracts import progress
from metagreedy.kernels.points.geometry import DecayRule
from metagreedy.kernels.points.nearby import AXES, Boxes, SortedPoints, visit_sites
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.shared.lanes import WIDTH
from metagreedy.kernels.swaps import hilbert

# A site may have to look at every point, so the first slice has only so many pairs of the two.
_PAIRS_AT_FIRST = 2**24


class NearbyPoints:
    """A copy of the points in the order of a Hilbert curve, with levels of its own.

    Arrays with an entry per point are in that order, in which `rows` has each point's row. The last point is
    repeated, without weight, to fill a whole group.
    """

    def __init__(
        self, rule: DecayRule, sites: Array, points: Array, weights: Array, levels: Array, span: Array
    ) -> None:
        rows = np.arange(*span)
        places = points[rows // WIDTH, :, rows % WIDTH]
        # The rows that pad the last block lie at the centre of the globe, which has no place on a map.
        on_map = np.where(places[:, :3].any(axis=1, keepdims=True), places[:, :3], places[0, :3])
        plane = hilbert.flattened(on_map, rule.geographic and not rule.manhattan)
        order = np.pad(hilbert.curve_keys(plane).argsort(), (0, -len(rows) % WIDTH**2), "edge")
        self._rule, self._sites, self.rows = rule, sites, rows[order]
        self.weights = weights[self.rows] * (np.arange(len(order)) < len(rows))
        in_blocks = _in_rows(places[order])
        corners = np.pad(in_blocks, ((0, 0), (0, AXES - in_blocks.shape[1]), (0, 0)))
        blocks = _boxes_around(corners, corners)
        groups = _boxes_around(blocks.lows, blocks.highs)
        self._demand = SortedPoints(in_blocks, self.weights, np.empty(len(order)), blocks, groups)
        self.levels = levels[self.rows]

    @property
    def levels(self) -> Array:
        return self._demand.levels

    @levels.setter
    def levels(self, levels: Array) -> None:
        _, _, own, blocks, groups = self._demand
        own[:] = levels
        blocks.levels[:] = own.reshape(-1, WIDTH).min(axis=1)
        groups.levels[: len(blocks.lows)] = blocks.levels.reshape(-1, WIDTH).min(axis=1)

    @property
    def value(self) -> float:
        return float((self.weights * self.levels).sum())

    def add(self, items: Array, least_gain: float = 0.0) -> Array:
        """Return the gain of each item in turn, and add those that gain so much."""
        return self._visit(items, least_gain, np.empty(0))

    def gains(self, items: Array) -> Array:
        return self.add(items, np.inf)

    def gains_around(self, items: Array) -> tuple[Array, Array]:
        """The items' gains, and for each point the largest gain of an item that would raise its level."""
        highest = np.zeros(len(self.rows))
        return self._visit(items, np.inf, highest), highest

    def _visit(self, items: Array, least_gain: float, highest: Array) -> Array:
        items, gains = np.array(items, np.int64), np.empty(len(items))
        for part in progress.Pace("scoring the sites", 1 + _PAIRS_AT_FIRST // len(self.rows)).slices(
            len(items)
        ):
            gains[part] = visit_sites(self._rule, self._sites, items[part], self._demand, least_gain, highest)
        return gains


def _in_rows(table: Array) -> Array:
    """Lay (entries, axes) out as (rows, axes, WIDTH), repeating the last entry to fill the last row."""
    filled = np.pad(table, ((0, -len(table) % WIDTH), (0, 0)), "edge")
    return filled.reshape(-1, WIDTH, table.shape[1]).transpose(0, 2, 1).copy()


def _boxes_around(lows: Array, highs: Array) -> Boxes:
    """One box around each row of smaller ones."""
    lows, highs = _in_rows(lows.min(axis=2)), _in_rows(highs.max(axis=2))
    return Boxes(lows, highs, np.full(len(lows) * WIDTH, np.inf))
