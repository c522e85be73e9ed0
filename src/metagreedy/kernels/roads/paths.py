"""Dijkstra's search, whole or cut short where it can no longer matter."""

from typing import NamedTuple

import numpy as np

from metagreedy.kernels.roads.scoring import Demand, score
from metagreedy.kernels.shared.jit import Array, as_int, inlined, inner, kernel


class Graph(NamedTuple):
    """The edges that leave node v are starts[v]:starts[v + 1]."""

    starts: Array
    heads: Array
    costs: Array


class Search(NamedTuple):
    labels: Array  # per node: the least cost so far. A path that is no cheaper stops there.
    settled: Array  # the nodes reached, in order
    keys: Array  # a binary heap, in which outdated entries stay until they surface
    queued: Array


@kernel
def _new_search(graph: Graph, labels: Array) -> Search:
    room = len(graph.heads) + len(labels) + 2
    return Search(labels, np.empty(len(labels), np.int32), np.empty(room), np.empty(room, np.int32))


@inlined
def _push(search: Search, size: int, node: int, key: float) -> int:
    at = np.uint64(size + 1)
    while at > 1 and search.keys[at >> np.uint64(1)] > key:
        parent = at >> np.uint64(1)
        search.keys[at], search.queued[at], at = search.keys[parent], search.queued[parent], parent
    search.keys[at], search.queued[at], search.labels[np.uint64(node)] = key, node, key
    return size + 1


@inlined
def _drop_first(search: Search, size: int) -> int:
    keys, queued, one = search.keys, search.queued, np.uint64(1)
    key, node, at, child = keys[size], queued[size], one, np.uint64(2)
    while child < np.uint64(size):
        child += np.uint64(keys[child + one] < keys[child])
        if keys[child] >= key:
            break
        keys[at], queued[at], at, child = keys[child], queued[child], child, child + child
    keys[at], queued[at] = key, node
    return size - 1


@inner
def _settle(graph: Graph, search: Search, size: int, reach: float) -> int:
    """Go on from the `size` queued nodes, to a cost of `reach`. Returns how many nodes were settled."""
    count = 0
    while size:
        key, node = search.keys[1], np.uint32(search.queued[1])
        size = _drop_first(search, size)
        if key > search.labels[node]:
            continue
        search.settled[count] = node
        count += 1
        for edge in range(np.uint64(graph.starts[node]), np.uint64(graph.starts[node + 1])):
            head, cost = np.uint32(graph.heads[edge]), key + graph.costs[edge]
            if cost < search.labels[head] and cost <= reach:
                size = _push(search, size, head, cost)
    return count


@inner
def _settle_from(graph: Graph, search: Search, source: int, reach: float) -> int:
    if search.labels[source] <= 0:
        return 0
    return _settle(graph, search, _push(search, as_int(0), source, 0.0), reach)


@inlined
def _radius(demand: Demand, levels: Array, row: int) -> float:
    """A little more than the cost below which a site raises the row's level."""
    radius: float = demand.ceilings[row] - levels[row] if demand.slope else demand.limit
    return radius * (1 + 1e-9) + 1e-300


@kernel
def costs_between(graph: Graph, sources: Array, targets: Array) -> Array:
    """The (sources, targets) least costs."""
    costs = np.empty((len(sources), len(targets)))
    search = _new_search(graph, np.empty(len(graph.starts) - 1))
    for index in range(len(sources)):
        search.labels[:] = np.inf
        _settle_from(graph, search, sources[index], np.inf)
        for at in range(len(targets)):
            costs[index, at] = search.labels[targets[at]]
    return costs


@kernel
def spread(graph: Graph, labels: Array) -> Array:
    """Each node's least sum of another node's label and the cost from there. Changes `labels`."""
    search, size = _new_search(graph, labels), as_int(0)
    for node in range(len(labels)):
        if labels[node] < np.inf:
            size = _push(search, size, node, labels[node])
    _settle(graph, search, size, np.inf)
    return labels


@kernel
def gains_of_nodes(backward: Graph, demand: Demand, weights: Array, levels: Array, rows: Array) -> Array:
    """What a site at each node would gain on these rows, by one search against the traffic per row."""
    gains = np.zeros(len(backward.starts) - 1)
    search = _new_search(backward, np.full(len(gains), np.inf))
    for row in rows:
        count = _settle_from(backward, search, demand.places[row], _radius(demand, levels, row))
        for node in search.settled[:count]:
            gains[node] += weights[row] * max(score(demand, row, search.labels[node]) - levels[row], 0.0)
            search.labels[node] = np.inf
    return gains


class Openings(NamedTuple):
    """Where a new site can still gain."""

    budgets: Array  # per node: a site that gets there at this cost or more gains nothing there or beyond
    firsts: Array  # per node: its first row, or -1
    nexts: Array  # per row: the next row at the same node, or -1


@kernel
def openings(backward: Graph, demand: Demand, levels: Array, rows: Array) -> Openings:
    n_nodes = len(backward.starts) - 1
    labels, firsts, nexts = np.full(n_nodes, np.inf), np.full(n_nodes, -1), np.empty(len(levels), np.int64)
    for row in rows:
        node = demand.places[row]
        labels[node] = min(labels[node], -_radius(demand, levels, row))
        firsts[node], nexts[row] = row, firsts[node]
    spread(backward, labels)
    for node in range(n_nodes):
        labels[node] = -labels[node]
    return Openings(labels, firsts, nexts)


@kernel
def gains_of_sites(
    forward: Graph, demand: Demand, weights: Array, levels: Array, open_: Openings, sources: Array
) -> Array:
    """What a site at each of `sources` would gain, by one search with the traffic per site."""
    gains, search = np.zeros(len(sources)), _new_search(forward, open_.budgets.copy())
    for index in range(len(sources)):
        for node in search.settled[: _settle_from(forward, search, sources[index], np.inf)]:
            row = open_.firsts[node]
            while row >= 0:
                gains[index] += weights[row] * max(score(demand, row, search.labels[node]) - levels[row], 0.0)
                row = open_.nexts[row]
            search.labels[node] = open_.budgets[node]
    return gains
