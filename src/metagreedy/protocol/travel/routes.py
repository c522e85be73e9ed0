"""The costs from sites to nodes: kept in a table if that is small, and otherwise searched for."""

from functools import lru_cache
from threading import Lock

import numpy as np

from metagreedy import threads
from metagreedy.kernels.roads import paths
from metagreedy.kernels.roads.paths import Graph
from metagreedy.kernels.roads.table import Table, set_floors
from metagreedy.kernels.shared.jit import Array
from metagreedy.protocol.travel.network import Network
from metagreedy.protocol.travel.rows import dense_table, in_blocks

MOST_TABLED = 2**25
_MOST_REMEMBERED = 2**23
_SEARCHES_AT_ONCE = 256


def costs_between(graph: Graph, sources: Array, targets: Array) -> Array:
    """The (sources, targets) costs, on all threads."""
    parts = threads.slices(len(sources), min(threads.count(), len(sources) // 8))
    return np.concatenate(
        threads.spread(lambda part: paths.costs_between(graph, sources[part], targets), parts)
    )


class Routes:
    """`order` lists the sites so that neighbours are side by side."""

    def __init__(self, network: Network, site_nodes: Array, order: Array) -> None:
        self.network, self.site_nodes, self.order = network, site_nodes, order
        n_nodes, every_node = network.n_nodes, np.arange(network.n_nodes)
        self.is_tabled = n_nodes * in_blocks(len(order)) <= MOST_TABLED
        self._table = dense_table(n_nodes * self.is_tabled, len(order), order)
        self._is_filled, self._filling = np.zeros(n_nodes, bool), Lock()
        # A model's core is asked about in every request.
        self._remembered = max(1, _MOST_REMEMBERED // n_nodes)
        self._costs_from = lru_cache(self._remembered)(
            lambda item: paths.costs_between(network.forward, site_nodes[[item]], every_node)[0]
        )

    def table_for(self, nodes: Array) -> Table:
        """The table, in which these nodes have been filled in."""
        if not self._is_filled[nodes].all():
            with self._filling:
                self._fill(np.unique(nodes[~self._is_filled[nodes]]))
        return self._table

    def search(self, items: Array, nodes: Array) -> Array:
        """The (items, nodes) costs, by a search from each of whichever are fewer."""
        if len(items) <= min(self._remembered, 4 * len(nodes)):
            return np.reshape(
                [self._costs_from(item)[nodes] for item in items.tolist()], (len(items), len(nodes))
            )
        if len(items) <= len(nodes):
            return costs_between(self.network.forward, self.site_nodes[items], nodes)
        return costs_between(self.network.backward, nodes, self.site_nodes[items]).T.copy()

    def _fill(self, nodes: Array) -> None:
        network, sites = self.network, self.site_nodes[self.order]
        costs = self._table.costs.reshape(network.n_nodes, -1)[:, : len(sites)]
        # The direction changes the last digit of a sum, so it must not depend on which nodes come first.
        if len(nodes) and 8 * len(sites) <= network.n_nodes:
            nodes = np.arange(network.n_nodes)
            for part in threads.slices(len(sites), 8):
                costs[:, part] = costs_between(network.forward, sites[part], nodes).T
        else:
            for part in threads.slices(len(nodes), len(nodes) // _SEARCHES_AT_ONCE):
                costs[nodes[part]] = costs_between(network.backward, nodes[part], sites)
        self._table.costs.reshape(network.n_nodes, -1)[nodes, len(sites) :] = np.inf
        set_floors(self._table, nodes)
        self._is_filled[nodes] = True
