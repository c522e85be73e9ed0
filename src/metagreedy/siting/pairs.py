"""The pairs of a place and a site that lie within a limit, listed without looking at all pairs.

A table is read as it is stored. Points are worked through in tiles: a few places that lie close together, and
the sites near them. A road network is searched up to the limit, from the places or from the sites.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from metagreedy.contracts.capabilities import goal_of
from metagreedy.contracts.objective import Objective
from metagreedy.contracts.progress import load_off_the_clock, report, search_time
from metagreedy.contracts.serving import cost_table, in_parts
from metagreedy.inputs import checks
from metagreedy.kernels.points.geometry import EARTH_RADIUS
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.travel.paths import AdjacencyLists, targets_within
from metagreedy.kernels.travel.scoring import PATH_ROUNDING
from metagreedy.kernels.travel.table import item_costs
from metagreedy.objectives.points.proximity import Proximity
from metagreedy.objectives.travel.coordinates import checked_points, surface_distances, to_cartesian
from metagreedy.objectives.travel.costs import Costs
from metagreedy.objectives.travel.roads import Roads, network_of, routes_of

# Takes rows and the highest cost for each. Gives the number of pairs per row, and their items and costs.
_TileReader = Callable[[Array, Array], tuple[Array, Array, Array]]
_TILE_SECONDS = 0.03
_MOST_NODES_SEARCHED, _MOST_ROAD_COSTS = 2**25, 2**24
# The most pairs that one call of the road kernel may list.
_ROOM_FOR_PAIRS = 2**23
# A guess at how long a search takes for each node of the network, until some searches have been timed.
_SECONDS_PER_NODE = 5e-8
# So many sites are searched under any time limit, and between two looks at the clock.
_FEWEST_SEARCHES = 8


class Merged(NamedTuple):
    """Rows that stand for others. Within its limit, each has every site that reaches any of its demand."""

    rows: Array
    limits: Array
    demand: Array


class Pairs(ABC):
    """One task's travel costs. Its rows are the places that have demand, in an order of its own."""

    demand: Array
    prices: Array | None = None
    # Cartesian coordinates, if there are any.
    row_positions: Array | None = None
    site_positions: Array | None = None
    largest_tile = 4096
    # How many sites can be listed in a second or two, however few pairs they have.
    most_items = 2**31
    # On roads, a listing takes this long for each of its rows or for each of its items, whichever are fewer.
    seconds_per_search = 0.0

    def __init__(self, objective: Objective) -> None:
        self.n_items, within = objective.n_items, goal_of(objective).within
        self.limit = np.inf if within is None else within

    @abstractmethod
    def _tile_reader(self, items: Array) -> _TileReader: ...

    def most_pairs(self, n_items: int) -> int:
        """How many pairs so many items can have."""
        return len(self.demand) * n_items

    def affordable_items(self, items: Array, seconds: float) -> int:
        """For how many of these items the costs can be found in so many seconds."""
        return len(items)

    def third_nearest(self, items: Array) -> Array | None:
        """For each row, a cost within which it probably has three of these items; None if unknown."""
        return None

    def merged(self, cells: Array, deadline: float) -> Merged | None:
        """Let one row stand for each cell. `cells` has the cell of each row. None if that cannot be done."""
        return None

    def _central_rows(self, cells: Array) -> Array:
        """The row nearest to the middle of each cell."""
        positions = self.row_positions
        assert positions is not None
        centres = np.column_stack([np.bincount(cells, axis) / np.bincount(cells) for axis in positions.T])
        return best_of_cells(cells, np.argsort(-np.linalg.norm(positions - centres[cells], axis=1)))

    def usable(self, rows: Array, items: Array, limits: Array | None = None, deadline: float = np.inf) -> Any:
        """A sparse (rows, all items) matrix of the costs to these items, or None if the deadline comes first.

        It has the pairs that the objective may use. `limits` replaces its limit with one for each row.
        """
        highest = np.minimum(
            np.full(len(rows), self.limit) if limits is None else limits, np.finfo(float).max
        )
        if self.prices is not None:
            highest = np.minimum(highest, np.nextafter(self.prices[rows], -np.inf))
        return self._within(rows, items, highest, deadline)

    def _within(self, rows: Array, items: Array, highest: Array, deadline: float) -> Any:
        return self._in_tiles(self._tile_reader(items), rows, highest, self.n_items, deadline)

    def _in_tiles(self, read: _TileReader, rows: Array, highest: Array, width: int, deadline: float) -> Any:
        """The sparse (rows, width) matrix that `read` gives tile by tile, or None after the deadline."""
        from scipy.sparse import csr_array

        tiles = [(np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0))]
        done, size = 0, min(8, self.largest_tile)
        while done < len(rows):
            report("listing the sites near each place", done, len(rows))
            if (began := search_time()) > deadline:
                return None
            counts, columns, costs = read(rows[done : done + size], highest[done : done + size])
            tiles.append((counts, columns.astype(np.int32), costs))
            done += size
            is_quick = search_time() - began < _TILE_SECONDS
            size = min(2 * size, self.largest_tile) if is_quick else max(size // 2, 1)
        counts, columns, costs = map(np.concatenate, zip(*tiles, strict=True))
        starts = counts.cumsum(dtype=np.int32 if len(costs) < 2**31 else np.int64)
        return csr_array((costs, columns, starts), (len(rows), width))


def pairs_of(objective: Objective, task: Any) -> Pairs:
    """For an objective that has costs and no capacities."""
    load_off_the_clock("scipy.sparse")
    if isinstance(objective, Proximity):
        return _PointPairs(objective, task)
    if isinstance(objective, Roads):
        return _RoadPairs(objective, task)
    return _TablePairs(objective, task)


def _listed(costs: Array, highest: Array, items: Array) -> tuple[Array, Array, Array]:
    """The pairs of a dense (rows, items) tile."""
    at = np.flatnonzero(np.less_equal(costs, highest[:, None], order="C"))
    counts = np.diff(at.searchsorted(len(items) * np.arange(len(costs) + 1)))
    rows = np.repeat(np.arange(len(costs)), counts)
    columns = at - rows * len(items)
    return counts, items[columns], costs[rows, columns]


def _neighbours_together(positions: Array) -> Array:
    load_off_the_clock("scipy.spatial")
    from scipy.spatial import KDTree

    order: Array = KDTree(positions, compact_nodes=False).indices if len(positions) else checks.NO_ITEMS
    return order


class _TablePairs(Pairs):
    def __init__(self, objective: Objective, task: Any) -> None:
        super().__init__(objective)
        demand, _, prices = cost_table(objective, task, checks.NO_ITEMS)
        self._places = np.flatnonzero(demand)
        self.demand, self.prices = demand[self._places], None if prices is None else prices[self._places]
        if isinstance(objective, Costs):
            self._table = objective.saved_arguments()["costs"]
        else:
            parts = in_parts(np.arange(self.n_items))
            self._table = np.concatenate([cost_table(objective, task, part).costs for part in parts]).T

    def most_pairs(self, n_items: int) -> int:
        return min(super().most_pairs(n_items), int(self._table.size))

    def _tile_reader(self, items: Array) -> _TileReader:
        is_wanted = np.isin(np.arange(self.n_items), items)

        def read(rows: Array, highest: Array) -> tuple[Array, Array, Array]:
            tile = self._table[self._places[rows]]
            if not checks.is_sparse(tile):
                return _listed(tile if is_wanted.all() else tile[:, np.sort(items)], highest, np.sort(items))
            is_near = is_wanted[tile.indices] & (tile.data <= np.repeat(highest, np.diff(tile.indptr)))
            return (
                np.diff(np.append(0, is_near.cumsum())[tile.indptr]),
                tile.indices[is_near],
                tile.data[is_near],
            )

        return read


class _PointPairs(Pairs):
    row_positions: Array
    site_positions: Array
    largest_tile = 128

    def __init__(self, objective: Proximity, task: Any) -> None:
        super().__init__(objective)
        objective.prepare(task)  # Refuses a bad task in the objective's own words.
        points, demand = checked_points(task, objective.geographic)
        points, demand = points[demand > 0], demand[demand > 0]
        positions = to_cartesian(points, objective.geographic)
        order = _neighbours_together(positions)
        self._objective, self._points = objective, points[order]
        self.demand, self.row_positions = demand[order], positions[order]
        self.site_positions = to_cartesian(objective.sites, objective.geographic)

    def _tile_reader(self, items: Array) -> _TileReader:
        # No metric gives less than the straight line, so only sites in a box around the rows can be near.
        sites = self.site_positions[items]
        axis = int(np.ptp(sites, axis=0).argmax()) if len(items) else 0
        order = sites[:, axis].argsort()
        items, sites = items[order], sites[order].T.copy()
        rounding = 1e-9 * float(np.abs(sites).max(initial=0.0))

        def read(rows: Array, highest: Array) -> tuple[Array, Array, Array]:
            reach = np.minimum(highest, 1e300)[:, None] * (1 + 1e-9) + rounding
            low, high = (
                (self.row_positions[rows] - reach).min(axis=0),
                (self.row_positions[rows] + reach).max(axis=0),
            )
            strip = slice(sites[axis].searchsorted(low[axis]), sites[axis].searchsorted(high[axis], "right"))
            near = items[strip][
                ((sites[:, strip] >= low[:, None]) & (sites[:, strip] <= high[:, None])).all(axis=0)
            ]
            return _listed(self._objective.cost_table(self._points[rows], near).costs.T, highest, near)

        return read

    def third_nearest(self, items: Array) -> Array:
        from scipy.spatial import KDTree

        chords = KDTree(self.site_positions[items]).query(self.row_positions, [3])[0][:, 0]
        detour = 1.5 if self._objective.metric == "manhattan" else 1.001
        return np.where(
            np.isinf(chords), np.inf, detour * surface_distances(chords, self._objective.geographic)
        )

    def merged(self, cells: Array, deadline: float) -> Merged:
        positions, geographic, rows = (
            self.row_positions,
            self._objective.geographic,
            self._central_rows(cells),
        )
        steps, limit = np.abs(self._points - self._points[rows[cells]]), np.full(len(cells), self.limit)
        if self._objective.metric == "euclidean":
            apart = surface_distances(np.linalg.norm(positions - positions[rows[cells]], axis=1), geographic)
        elif geographic:  # Steps east and west are measured at the point's own latitude.
            widths = np.cos(np.radians(self._points[:, 0]))
            apart = EARTH_RADIUS * np.radians(steps[:, 0] + steps[:, 1] * widths[rows[cells]])
            limit *= np.maximum(widths[rows[cells]] / widths, 1.0)
        else:
            apart = steps.sum(axis=1)
        limits = np.zeros(len(rows))
        np.maximum.at(limits, cells, (limit + apart) * (1 + 1e-9))  # By the triangle inequality.
        return Merged(rows, limits, np.bincount(cells, self.demand))


class _RoadPairs(Pairs):
    def __init__(self, objective: Roads, task: Any) -> None:
        super().__init__(objective)
        self.limit *= 1 + PATH_ROUNDING
        n_nodes, weights = len(objective.nodes), checked_points(task, objective.geographic)[1]
        demand = np.bincount(objective.snap(task).node, weights, n_nodes)
        nodes = np.flatnonzero(demand)
        positions = to_cartesian(objective.nodes[nodes], objective.geographic)
        order = _neighbours_together(positions)
        self._nodes, self._site_nodes = nodes[order], objective.site_nodes
        self.demand, self.row_positions = demand[self._nodes], positions[order]
        self.site_positions = to_cartesian(objective.sites, objective.geographic)
        self._objective = objective
        # The costs from some sites to all rows, with the site that was needed longest ago first.
        self._columns: dict[int, Array] = {}
        self._network, self.seconds_per_search = network_of(objective), _SECONDS_PER_NODE * n_nodes
        self.most_items = min(_MOST_NODES_SEARCHED // n_nodes, _MOST_ROAD_COSTS // (len(nodes) + 1))
        self.largest_tile = min(1 + _ROOM_FOR_PAIRS // max(n_nodes, self.n_items), 256)

    def affordable_items(self, items: Array, seconds: float) -> int:
        routes = routes_of(self._objective)
        if np.isfinite(self.limit) or routes.table_for(self._nodes) is not None:
            return len(items)
        searches = max(seconds / max(routes.seconds_per_search, 1e-9), _FEWEST_SEARCHES)
        missing = int(np.count_nonzero(~np.isin(items, list(self._columns))))
        return len(items) if min(missing, len(self._nodes)) <= searches else int(searches)

    def _within(self, rows: Array, items: Array, highest: Array, deadline: float) -> Any:
        if 0 < len(items) <= len(rows):  # Then there are fewer searches if they start at the sites.
            if np.isinf(self.limit) and len(items) * len(rows) <= _MOST_ROAD_COSTS:
                return self._from_all_costs(rows, items, highest, deadline)
            if highest.min() == highest.max():
                return self._from_sites(rows, np.unique(items), highest[0], deadline)
        began, found = search_time(), super()._within(rows, items, highest, deadline)
        if found is not None and len(rows):
            self.seconds_per_search = (search_time() - began) / len(rows)
        return found

    def _from_all_costs(self, rows: Array, items: Array, highest: Array, deadline: float) -> Any:
        """Without a limit searches go far, so the costs are kept, unless the objective has a table."""
        if (stored := routes_of(self._objective).table_for(self._nodes)) is not None:
            table = item_costs(stored, self._nodes[rows], items).T
        elif self._find_columns(items, deadline):
            table = np.array([self._columns[item][rows] for item in items.tolist()]).T
        else:
            return None
        return self._in_tiles(
            lambda some, limits: _listed(table[some], limits, items),
            np.arange(len(rows)),
            highest,
            self.n_items,
            deadline,
        )

    def _find_columns(self, items: Array, deadline: float) -> bool:
        """Search from those of these sites whose costs are not kept. False if the deadline comes first."""
        columns, routes = self._columns, routes_of(self._objective)
        columns.update({item: columns.pop(item) for item in items.tolist() if item in columns})
        missing = np.setdiff1d(items, list(columns))
        for done in range(0, len(missing), _FEWEST_SEARCHES):
            report("searching the roads", done, len(missing))
            if search_time() > deadline:
                return False
            some = missing[done : done + _FEWEST_SEARCHES]
            columns.update(zip(some.tolist(), map(np.copy, routes.search(some, self._nodes)), strict=True))
        for item in list(columns)[: -max(_MOST_ROAD_COSTS // len(self._nodes), len(items))]:
            del columns[item]
        return True

    def _from_sites(self, rows: Array, items: Array, limit: float, deadline: float) -> Any:
        from scipy.sparse import csr_array

        read = self._searches(
            self._network.forward, self._site_nodes, self._nodes[rows], np.arange(len(rows))
        )
        by_site = self._in_tiles(read, items, np.full(len(items), limit), len(rows), deadline)
        if by_site is None:
            return None
        found = by_site.T.tocsr()
        columns = items.astype(np.int32)[found.indices]
        return csr_array((found.data, columns, found.indptr), (len(rows), self.n_items))

    def _tile_reader(self, items: Array) -> _TileReader:
        return self._searches(self._network.backward, self._nodes, self._site_nodes[items], items)

    def _searches(self, graph: AdjacencyLists, sources: Array, targets: Array, names: Array) -> _TileReader:
        """A reader whose rows are the nodes `sources`, and which gives the `names` of the nodes `targets`."""
        names, room = names[targets.argsort(kind="stable")], self.largest_tile * len(targets)
        starts = np.append(0, np.bincount(targets, minlength=self._network.n_nodes).cumsum())
        found, costs = np.empty(room, np.int32), np.empty(room)

        def read(rows: Array, highest: Array) -> tuple[Array, Array, Array]:
            ends = targets_within(graph, sources[rows], highest, starts, found, costs)
            return np.diff(ends, prepend=0), names[found[: ends[-1]]], costs[: ends[-1]].copy()

        return read

    def merged(self, cells: Array, deadline: float) -> Merged | None:
        """A row stands for those of its cell that are within the limit of it. The others are left out."""
        rows, everyone = self._central_rows(cells), np.arange(len(cells))
        read = self._searches(self._network.backward, self._nodes, self._nodes, everyone)

        def read_own_cell(some: Array, highest: Array) -> tuple[Array, Array, Array]:
            counts, others, costs = read(some, highest)
            tiles = np.repeat(np.arange(len(some)), counts)
            is_own = cells[others] == cells[some][tiles]
            return np.bincount(tiles[is_own], minlength=len(some)), others[is_own], costs[is_own]

        apart = self._in_tiles(read_own_cell, rows, np.full(len(rows), self.limit), len(cells), deadline)
        if apart is None:
            return None
        # Each row finds itself, so no list is empty. The limits follow from the triangle inequality.
        starts = apart.indptr[:-1]
        limits = (self.limit + np.maximum.reduceat(apart.data, starts)) * (1 + 1e-9)
        return Merged(rows, limits, np.add.reduceat(self.demand[apart.indices], starts))


def best_of_cells(cells: Array, order: Array) -> Array:
    """The member of each cell that comes last in `order`."""
    ranks = np.zeros(cells.max() + 1, np.int64)
    np.maximum.at(ranks, cells[order], np.arange(len(order)))
    return order[ranks]


def thinned(
    positions: Array, merit: Array, is_few_enough: Callable[[Array, Array], bool], crowd: int = 1
) -> tuple[Array, Array]:
    """Keep the position of most merit in each cell of the finest grid that leaves few enough.

    Returns the positions that are kept and each position's cell, which is also what `is_few_enough` takes.
    In a cell with no more than `crowd` positions, each counts as a cell of its own.
    """
    order, extent = np.argsort(merit, kind="stable"), float(np.ptp(positions, axis=0).max()) or 1.0
    scaled = (positions - positions.min(axis=0)).T / (2 * extent)

    def on_grid(level: float) -> tuple[Array, Array]:
        x, y, z = (scaled * 2**level).astype(np.int64)
        cells = np.unique(x << 40 | y << 20 | z, return_inverse=True)[1]
        if crowd > 1:
            keys = np.where(np.bincount(cells)[cells] > crowd, cells, len(cells) + np.arange(len(cells)))
            cells = np.unique(keys, return_inverse=True)[1]
        return best_of_cells(cells, order), cells

    coarse, fine = 0.0, 20.0
    for _ in range(7):
        middle = (coarse + fine) / 2
        coarse, fine = (middle, fine) if is_few_enough(*on_grid(middle)) else (coarse, middle)
    return on_grid(coarse)
