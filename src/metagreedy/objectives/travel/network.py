"""A road network, and the travel costs from its sites.

`Network` holds the directed graph, and uses its strongly connected components to decide which nodes are
usable. `unpack_graph` reads one from NetworkX. `Routes` gives shortest-path costs between sites and nodes:
from a table that is filled on demand if it fits in memory, and otherwise by searching.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property, lru_cache
from numbers import Integral, Real
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from metagreedy import threads
from metagreedy.contracts import progress
from metagreedy.errors import InputError
from metagreedy.inputs import checks
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.travel import paths
from metagreedy.kernels.travel.paths import AdjacencyLists
from metagreedy.kernels.travel.table import PackedCosts, set_block_minima
from metagreedy.objectives.travel.rows import dense_table, in_blocks
from metagreedy.objectives.travel.sentinels import least_sentinel

# A component is a fragment if it has fewer nodes than this, and fewer than this share of the largest.
_LEAST_COMPONENT, _LEAST_SHARE = 50, 0.2
_COST_NAMES = ("length", "weight")
# The attributes that hold x and y.
_COORDINATE_NAMES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))
# The most costs in the table of nodes by sites, and in the cache of searches from single sites.
MOST_TABLED = 2**25
_MOST_REMEMBERED = 2**23
_SEARCHES_AT_ONCE, _NODES_AT_ONCE = 256, 2**21
# A table whose searches visit no more nodes than this is filled under any time limit.
_ALWAYS_FILLED = 2**22


class Network:
    """A directed graph of streets, with its edges indexed in both directions.

    An extract of a map has one large strongly connected component, or one per island. These are the *main*
    components. It also has fragments, where one-way streets were cut at the border. A point on a fragment
    that no traffic can reach would need a site of its own, so points are not snapped to such nodes.
    """

    def __init__(self, n_nodes: int, edges: Any) -> None:
        self.n_nodes, self.edges = n_nodes, _checked_edges(n_nodes, edges)
        self.tails, self.heads = self.edges[:, :2].T.astype(np.int64)
        self._costs = self.edges[:, 2]
        self._step = 2 * float(np.median(self._costs[self._costs > 0])) if self._costs.any() else 1.0
        self.forward = self._graph(self.tails, self.heads)
        self.backward = self._graph(self.heads, self.tails)

    @cached_property
    def components(self) -> Array:
        """Each node's strongly connected component."""
        progress.load_off_the_clock("scipy.sparse.csgraph")
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        links = csr_array((np.ones(len(self.tails)), (self.tails, self.heads)), (self.n_nodes,) * 2)
        components: Array = connected_components(links, connection="strong")[1]
        return components

    @cached_property
    def is_main(self) -> Array:
        """Whether each node is in a main component."""
        sizes = np.bincount(self.components)[self.components]
        if sizes.max() == 1:  # The graph is acyclic, like a river system.
            return np.isin(np.arange(self.n_nodes), self.edges[:, :2])
        is_main: Array = sizes >= min(max(2, _LEAST_SHARE * sizes.max()), _LEAST_COMPONENT)
        return is_main

    @cached_property
    def is_destination(self) -> Array:
        """Whether each node can be reached from a main component."""
        return np.isfinite(paths.multi_source_costs(self.forward, np.where(self.is_main, 0.0, np.inf)))

    @cached_property
    def is_origin(self) -> Array:
        """Whether a main component can be reached from each node."""
        return np.isfinite(paths.multi_source_costs(self.backward, np.where(self.is_main, 0.0, np.inf)))

    @cached_property
    def has_one_main_component(self) -> bool:
        return not np.ptp(self.components[self.is_main])

    @cached_property
    def top(self) -> float:
        """An upper bound on the cost of any shortest path.

        Such a path crosses each component at most once, and does so for no more than the detour through the
        component's first node.
        """
        inside, labels = (
            self.components[self.tails] == self.components[self.heads],
            np.full(self.n_nodes, np.inf),
        )
        labels[np.unique(self.components, return_index=True)[1]] = 0.0
        out, back = (
            paths.multi_source_costs(self._graph(*ends, inside), labels.copy())
            for ends in ((self.tails, self.heads), (self.heads, self.tails))
        )
        longest = np.zeros((3, self.components.max() + 1))
        np.maximum.at(longest[0], self.components, out)
        np.maximum.at(longest[1], self.components, back)
        np.maximum.at(longest[2], self.components[self.tails[~inside]], self._costs[~inside])
        return float(longest.sum())

    def _graph(self, tails: Array, heads: Array, among: Array | slice = slice(None)) -> AdjacencyLists:
        order = tails[among].argsort(kind="stable")
        starts = np.append(0, np.bincount(tails[among], minlength=self.n_nodes).cumsum())
        return AdjacencyLists(
            starts, heads[among][order].astype(np.int32), self._costs[among][order], self._step
        )


def checked_nodes(name: str, nodes: Array, n_nodes: int) -> Array:
    """Floats that are positions of nodes, as integers."""
    if (wrong := ~((nodes >= 0) & (nodes < n_nodes) & (nodes == np.floor(nodes)))).any():
        at = np.unravel_index(wrong.argmax(), nodes.shape)
        raise InputError(
            f"{name}[{', '.join(map(str, at))}] is {nodes[at]:g}, which is not a node; "
            f"nodes go by their positions, from 0 to {n_nodes - 1}"
        )
    return nodes.astype(np.int64)


def _checked_edges(n_nodes: int, value: Any) -> Array:
    """Check the edges and return the open ones. A cost of NaN, infinity or a sentinel closes an edge."""
    edges = checks.numbers("edges", value).astype(np.float64)
    if edges.ndim != 2 or edges.shape[1] != 3:
        checks.wrong_shape("edges", edges.shape, "(edges, 3), with from, to and cost")
    checked_nodes("edges", edges[:, :2], n_nodes)
    if (negative := edges[:, 2] < 0).any():
        row = negative.argmax()
        raise InputError(f"edges[{row}] has the negative cost {edges[row, 2]:g}; costs must be at least 0")
    edges = edges[edges[:, 2] < least_sentinel(edges[:, 2])]
    if not len(edges):
        raise InputError("edges holds no edge with a finite cost; pass rows of from, to and cost")
    return checks.read_only(edges)


class RoadArguments(NamedTuple):
    nodes: list[list[float]]
    edges: list[tuple[int, int, float]]
    sites: Any
    ids: list[Any] | None


def is_graph(value: Any) -> bool:
    return all(hasattr(value, name) for name in ("nodes", "edges", "is_directed"))


def unpack_graph(graph: Any, cost: Any, sites: Any, geographic: bool) -> RoadArguments:
    """The arguments of `Roads`. `cost` names an attribute of the edges, and `sites` may list nodes."""
    if not (cost is None or isinstance(cost, str)):
        raise InputError(f"with a graph, edges names the attribute that holds the cost, not {cost!r:.60}")
    position = {node: at for at, node in enumerate(graph.nodes)}
    nodes = [_x_and_y(*node)[:: -1 if geographic else 1] for node in graph.nodes(data=True)]
    edges = []
    for tail, head, attributes in graph.edges(data=True):
        cost = cost or next((name for name in _COST_NAMES if name in attributes), _COST_NAMES[0])
        try:
            edges.append((position[tail], position[head], float(attributes[cost])))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"the edge from {tail!r} to {head!r} has no number in {cost!r}; name the attribute that "
                f"holds the cost as edges=, one of {sorted(map(str, attributes))}"
            ) from error
    if not graph.is_directed():
        edges += [(head, tail, amount) for tail, head, amount in edges]
    named = list(position) if sites is None else list(sites) if isinstance(sites, Iterable) else []
    if not named or not all(isinstance(site, Hashable) and site in position for site in named):
        if strangers := [site for site in named if isinstance(site, str | Real) and site not in position]:
            raise InputError(f"sites holds {strangers[0]!r}, which is not a node of the graph")
        return RoadArguments(nodes, edges, sites, None)
    are_ids = all(isinstance(site, str | Integral) for site in named) and len(set(named)) == len(named)
    sites = None if sites is None else [position[site] for site in named]
    return RoadArguments(nodes, edges, sites, named if are_ids else None)


def _x_and_y(node: Hashable, attributes: Mapping[str, Any]) -> list[float]:
    pairs = ([attributes[x], attributes[y]] for x, y in _COORDINATE_NAMES if {x, y} <= attributes.keys())
    try:
        x, y = next(pairs, None) or attributes["pos"]
        return [float(x), float(y)]
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"node {node!r} has no coordinates; give every node numbers in x and y, lon and lat, or pos"
        ) from error


def costs_between(graph: AdjacencyLists, sources: Array, targets: Array) -> Array:
    """The (sources, targets) costs, on all threads."""
    found = [np.empty((0, len(targets)))]
    for some in progress.Pace("finding routes", searches_at_once(len(graph.starts))).slices(len(sources)):
        count = some.stop - some.start
        parts = [sources[some][part] for part in threads.slices(count, min(threads.count(), count // 4))]
        found += threads.spread(lambda part: paths.costs_between(graph, part, targets), parts)
    return np.concatenate(found)


def searches_at_once(n_nodes: int) -> int:
    """How many searches of a whole network take a small fraction of a second."""
    return 1 + _NODES_AT_ONCE // n_nodes


class Routes:
    """Shortest-path costs from sites to nodes. `site_order` lists the sites with neighbours side by side.

    `plane` holds the nodes' rough positions on a plane.
    """

    def __init__(
        self, network: Network, site_nodes: Array, site_order: Callable[[], Array], plane: Array
    ) -> None:
        self.network, self.site_nodes, self._site_order, self.plane = network, site_nodes, site_order, plane
        n_nodes, every_node = network.n_nodes, np.arange(network.n_nodes)
        self.is_tabled = n_nodes * in_blocks(len(site_nodes)) <= MOST_TABLED
        self._table = (
            dense_table(n_nodes, len(site_nodes), self.order) if self.is_tabled else dense_table(0, 0)
        )
        self._is_filled, self._filling = np.zeros(n_nodes, bool), Lock()
        # Every request needs the costs from a model's core sites, so searches from sites are cached.
        self.most_remembered = max(1, _MOST_REMEMBERED // n_nodes)
        self.costs_from = lru_cache(self.most_remembered)(
            lambda item: paths.costs_between(network.forward, site_nodes[[item]], every_node)[0]
        )

    @cached_property
    def order(self) -> Array:
        """Sorting many sites takes a while, and only the table and the landmarks need it."""
        return self._site_order()

    @cached_property
    def seconds_per_search(self) -> float:
        """How long a search of the whole network takes, as timed on a few sites."""
        trials, began = self.site_nodes[:: len(self.site_nodes) // 4 + 1].copy(), progress.search_time()
        paths.costs_between(self.network.forward, trials, trials)
        return (progress.search_time() - began) / len(trials)

    def table_for(self, nodes: Array) -> PackedCosts | None:
        """The table, in which these nodes have been filled in. None if there is no room or no time for it."""
        if self.is_tabled and not self._is_filled[nodes].all():
            with self._filling:
                return self._table if self._fill(np.unique(nodes[~self._is_filled[nodes]])) else None
        return self._table if self.is_tabled else None

    def search(self, items: Array, nodes: Array) -> Array:
        """Return the (items, nodes) costs, searching forwards from the items or backwards from the nodes."""
        if len(items) <= min(self.most_remembered, 4 * len(nodes)):
            return np.reshape(
                [self.costs_from(item)[nodes] for item in items.tolist()], (len(items), len(nodes))
            )
        if len(items) <= len(nodes):
            return costs_between(self.network.forward, self.site_nodes[items], nodes)
        return costs_between(self.network.backward, nodes, self.site_nodes[items]).T.copy()

    def _fill(self, nodes: Array) -> bool:
        """Fill these nodes in, unless that would not end by `progress.table_deadline`."""
        network, sites = self.network, self.site_nodes[self.order]
        costs = self._table.costs.reshape(network.n_nodes, -1)[:, : len(sites)]
        # The direction of a search changes the last digit of a cost, so the choice of direction must not
        # depend on which nodes are asked for first.
        is_forward = bool(len(nodes)) and 8 * len(sites) <= network.n_nodes
        searches = len(sites) if is_forward else len(nodes)
        if not self._has_time_for(searches):
            return False
        if is_forward:
            nodes = np.arange(network.n_nodes)
            for part in threads.slices(searches, 8):
                costs[:, part] = costs_between(network.forward, sites[part], nodes).T
        else:
            for part in threads.slices(searches, searches // _SEARCHES_AT_ONCE):
                costs[nodes[part]] = costs_between(network.backward, nodes[part], sites)
        self._table.costs.reshape(network.n_nodes, -1)[nodes, len(sites) :] = np.inf
        set_block_minima(self._table, nodes)
        self._is_filled[nodes] = True
        return True

    def _has_time_for(self, searches: int) -> bool:
        deadline = progress.table_deadline()
        if deadline == np.inf or searches * self.network.n_nodes <= _ALWAYS_FILLED:
            return True
        # Storing the costs takes about as long as finding them.
        return 2 * searches * self.seconds_per_search + progress.search_time() <= deadline
