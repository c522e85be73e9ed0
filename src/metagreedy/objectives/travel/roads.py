"""The p-median and maximal covering location problems on a road network, with shortest paths as costs."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from metagreedy.contracts.best_score import BestScoreObjective, Rows
from metagreedy.contracts.capabilities import CostTable, HasCoordinates, HasCosts
from metagreedy.goals.base import Goal
from metagreedy.goals.big_m import CostRange, penalties
from metagreedy.goals.maximal_covering import MaximalCovering
from metagreedy.goals.p_median import PMedian
from metagreedy.inputs import checks
from metagreedy.inputs.items import Id, Items
from metagreedy.inputs.json_tasks import Effort, Form, points_form
from metagreedy.inputs.labels import table_by_label
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.swaps.hilbert import flattened
from metagreedy.kernels.travel.scoring import PATH_ROUNDING
from metagreedy.kernels.travel.table import item_costs
from metagreedy.objectives.travel import coordinates
from metagreedy.objectives.travel.network import Network, Routes, checked_nodes, is_graph, unpack_graph
from metagreedy.objectives.travel.rows import TableRows, TravelRows, covering_demand, p_median_demand
from metagreedy.objectives.travel.searched_rows import SearchedRows
from metagreedy.objectives.travel.snapping import Snapped, Snapper, node_tree

# From this many points on, it is faster to merge the points that share a node into one row.
_FEWEST_POOLED = 256
_NEARLY_ALL = 0.9


class Roads(BestScoreObjective, HasCosts, HasCoordinates):
    """Serve points by travelling from sites along one-way streets, at the least cost or within a limit.

    A task is (points, 2) coordinates, or (points, 3) with weights. Each point moves to the nearest node that
    traffic can get to, which adds no cost; a `SnapWarning` tells of those that are far from any road. The
    value is as for `Costs`, so read costs from `assign`.

    Args:
        nodes: (nodes, 2) latitudes and longitudes. Or a NetworkX graph whose nodes have `x` and `y`.
        edges: (edges, 3) from, to and cost, with nodes by position. A two-way street is two rows, and a cost
            of NaN or infinity closes one. With a graph: the attribute that holds the cost, by default
            "length" or "weight".
        sites: The candidates, by default all nodes: (sites, 2) coordinates, which move to the nearest node
            that traffic can leave, or a list of nodes.
        within: Reach the most demand at no more than this cost, instead of minimising cost.
        ids: A name for each site. A graph's own names of nodes are the default.
        titles: A text to show for each site.
        unit: What the costs are in, such as "s", for reports.
        geographic: Whether coordinates are latitude and longitude in degrees.

    Raises:
        InputError: If a cost is negative, an edge names no node, or a shape does not fit.

    Example:
        >>> corners = [[40.700, -74.0], [40.701, -74.0], [40.701, -74.001]]
        >>> ring = mg.Roads(corners, [[0, 1, 10], [1, 2, 10], [2, 0, 30]], unit="s")
        >>> mg.maximize(ring, corners, k=1).items.tolist()
        [0]
        >>> mg.assign(ring, corners, [1]).cost.tolist()
        [40.0, 0.0, 10.0]
    """

    task_kind = "points"

    def __init__(
        self,
        nodes: Any,
        edges: Any = None,
        sites: Any = None,
        *,
        within: float | None = None,
        ids: Iterable[Id] | None = None,
        titles: Iterable[str] | None = None,
        unit: str | None = None,
        geographic: bool = True,
    ) -> None:
        self.geographic = checks.flag("geographic", geographic)
        if is_graph(nodes):
            nodes, edges, sites, names = unpack_graph(nodes, edges, sites, self.geographic)
            ids = names if ids is None else ids
        self.nodes = coordinates.checked_coordinates("nodes", nodes, self.geographic)
        self._network = Network(len(self.nodes), edges)
        self.edges = self._network.edges
        self.sites, self.site_nodes, self._given_sites = self._checked_sites(
            table_by_label("sites", sites, ids)
        )
        super().__init__(len(self.sites), ids=ids, titles=titles)
        self.within = None if within is None else checks.real_number("within", within)
        self.unit = coordinates.checked_unit(unit)

    def snap(self, points: Any) -> Snapped:
        """Where points go on the network. This gives no warning.

        Args:
            points: A task.

        Returns:
            Per point: its `node`, the straight `distance` to it (km if geographic), and whether it is `far`.

        Raises:
            InputError: If `points` is not a task.

        Example:
            >>> street = mg.Roads([[0, 0], [1, 0]], [[0, 1, 5], [1, 0, 5]], geographic=False)
            >>> snapped = street.snap([[0.75, 0], [0, 9]])
            >>> snapped.node.tolist(), snapped.far.tolist()
            ([1, 0], [False, True])
        """
        return self._destinations.snap(coordinates.checked_points(points, self.geographic)[0])

    @cached_property
    def siting_goal(self) -> Goal:
        return PMedian(self.unit) if self.within is None else MaximalCovering(self.unit, self.within)

    def site_coordinates(self) -> tuple[Array | None, bool]:
        return self.sites, self.geographic

    def snapped_coordinates(self, points: Array) -> Array:
        found: Array = self.nodes[self.snap(points).node]
        return found

    def prepare(self, task: Any) -> TravelRows:
        nodes, weights = self._demand(task)
        if len(nodes) >= _FEWEST_POOLED:
            nodes, rows = np.unique(nodes, return_inverse=True)
            weights = np.bincount(rows, weights)
        if not weights.all():
            nodes, weights = nodes[weights > 0], weights[weights > 0]
        if self.within is None:
            top = self._network.top
            costs = CostRange(weights, np.full(len(nodes), top), top, self._share_of_connected_sites == 1)
            demand = p_median_demand(nodes, self._penalties(nodes, costs))
        else:
            demand, costs = covering_demand(nodes, self.within * (1 + PATH_ROUNDING)), None
        if (table := self._routes.table_for(nodes)) is not None:
            return TableRows(table, demand, weights, costs)
        return SearchedRows(self._routes, demand, weights, costs)

    def cost_table(self, task: Any, items: Array) -> CostTable:
        """Each point's weight, and its cost from each of these sites."""
        (nodes, weights), routes = self._demand(task), self._routes
        table = routes.table_for(nodes)
        costs = routes.search(items, nodes) if table is None else item_costs(table, nodes, items)
        if self.within is not None:
            costs[(costs > self.within) & (costs <= self.within * (1 + PATH_ROUNDING))] = self.within
        return CostTable(weights, costs)

    def too_close(self, item: int, spacing: float) -> Array:
        """The sites nearer to this one than `spacing` in a straight line: km if geographic."""
        return coordinates.closer_than(self._site_positions, self.geographic, item, spacing)

    def task_form(self, named: Items) -> Form:
        # A point may need a search of the whole network, in which an edge costs about as much as 30 scores.
        work = self.n_items if self._routes.is_tabled else 30 * len(self.edges)
        return points_form(self.sites, self.geographic, Effort(work_per_number=work / 2))

    def saved_arguments(self) -> dict[str, Any]:
        names = ("nodes", "edges", "within", "unit", "geographic")
        return {name: getattr(self, name) for name in names} | {"sites": self._given_sites}

    def shown_settings(self) -> dict[str, Any]:
        return {"geographic": self.geographic}

    def describe_item(self, item: int) -> dict[str, Any]:
        return super().describe_item(item) | coordinates.described(self.sites, self.geographic, item)

    def __getstate__(self) -> dict[str, Any]:
        # The table is far larger than the network, and each worker fills only the part that it needs.
        return {name: value for name, value in vars(self).items() if name != "_routes"}

    def stack_rows(self, tasks: list[Any]) -> Rows:
        stacked: Rows = TravelRows.stacked(tasks)
        return stacked

    def _checked_sites(self, value: Any) -> tuple[Array, Array, Array | None]:
        """Return the sites' coordinates, their nodes, and the checked argument for the model file."""
        if value is None:
            return self.nodes, checks.read_only(np.arange(len(self.nodes))), None
        given = checks.numbers("sites", value)
        if given.ndim == 1 and len(given):
            nodes = checks.read_only(checked_nodes("sites", given, len(self.nodes)))
            return checks.read_only(self.nodes[nodes]), nodes, nodes
        sites = coordinates.checked_coordinates("sites", given, self.geographic)
        origins = Snapper(self.nodes, self.geographic, self._network, self._network.is_origin)
        return sites, checks.read_only(origins.nodes_of(sites, "sites")), sites

    def _demand(self, task: Any) -> tuple[Array, Array]:
        points, weights = coordinates.checked_points(task, self.geographic)
        return self._destinations.nodes_of(points, "points"), weights

    def _penalties(self, nodes: Array, costs: CostRange) -> Array:
        # A real map has a few sites on dead ends. If those reach at most half of the demand, any other site
        # beats them even with the small big-M of a fully connected network, and that leaves more digits for
        # the costs.
        if self._share_of_connected_sites >= _NEARLY_ALL and (
            2 * costs.demand.dot(self._network.is_main[nodes]) >= costs.demand.sum()
        ):
            costs = costs._replace(is_complete=True)
        return penalties(costs)

    @cached_property
    def _share_of_connected_sites(self) -> float:
        """The share of the sites that reach every node to which a point can be snapped."""
        network = self._network
        return float(network.is_origin[self.site_nodes].mean()) if network.has_one_main_component else 0.0

    @cached_property
    def _destinations(self) -> Snapper:
        return Snapper(self.nodes, self.geographic, self._network, self._network.is_destination)

    @cached_property
    def _site_positions(self) -> Array:
        return coordinates.to_cartesian(self.sites, self.geographic)

    @cached_property
    def _routes(self) -> Routes:
        positions, sites = self._site_positions, np.arange(self.n_items)
        plane = flattened(coordinates.to_cartesian(self.nodes, self.geographic), self.geographic)
        return Routes(self._network, self.site_nodes.copy(), lambda: node_tree(positions, sites).nodes, plane)


def network_of(roads: Roads) -> Network:
    return roads._network


def routes_of(roads: Roads) -> Routes:
    return roads._routes
