"""Shortest paths by delta-stepping, a bucketed form of Dijkstra's algorithm.

Dijkstra's algorithm scans the one nearest node at a time, and spends most of its time on the heap. This
search scans all nodes in a narrow bucket of costs, and rescans the few whose labels fall again. The result is
the same, and the loops have almost no branches to mispredict. Searches for gains are pruned wherever a path
can no longer improve any row.

Reference: Meyer and Sanders, "Delta-stepping: a parallelizable shortest path algorithm", 2003.
"""

from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.jit import Array, as_int, inlined, inner, kernel
from metagreedy.kernels.travel.scoring import TravelDemand, score

WAITING, _REACHED = 1, 2


class AdjacencyLists(NamedTuple):
    """A directed graph in CSR form. The edges that leave node v are starts[v]:starts[v + 1]."""

    starts: Array
    heads: Array
    costs: Array
    step: float  # the width of a bucket (delta): the cost of about two edges, and above 0


class PathSearch(NamedTuple):
    labels: Array  # per node, the least cost so far; a path that is no cheaper is pruned there
    marks: Array  # per node: WAITING and _REACHED; all clear between searches
    reached: Array  # the nodes whose labels the search has set
    waiting: Array  # the nodes whose edges have not been relaxed since their label last fell
    bucket: Array  # the nodes that are being scanned now


@kernel
def _new_search(labels: Array) -> PathSearch:
    lists = np.empty((3, len(labels) + 1), np.uint32)
    return PathSearch(labels, np.zeros(len(labels), np.uint8), lists[0], lists[1], lists[2])


@inner
def settle(graph: AdjacencyLists, search: PathSearch, size: int, max_cost: float) -> int:
    """Search from the first `size` waiting nodes up to `max_cost`, and return the number of nodes reached."""
    labels, marks, reached, waiting, bucket = search
    count, width = 0, graph.step
    while size:
        least, kept, taken = np.inf, 0, 0
        for node in waiting[:size]:
            least = min(least, labels[node])
        for node in waiting[:size]:
            bucket[np.uint64(taken)], waiting[np.uint64(kept)] = node, node
            is_due = labels[node] <= least + width
            taken, kept = taken + is_due, kept + (not is_due)
        # If costs are very uneven, a bucket of the usual width holds almost nothing, so the width adapts.
        width, size = 2 * width if 16 * taken < size else max(width / 2, graph.step), kept
        for node in bucket[:taken]:
            reached[np.uint64(count)], label = node, labels[node]
            count += marks[node] == WAITING
            marks[node] = _REACHED
            for edge in range(np.uint64(graph.starts[node]), np.uint64(graph.starts[node + np.uint32(1)])):
                head, cost = np.uint32(graph.heads[edge]), label + graph.costs[edge]
                is_better = (cost < labels[head]) & (cost <= max_cost)
                labels[head], waiting[np.uint64(size)] = cost if is_better else labels[head], head
                size += is_better & ~marks[head] & WAITING
                marks[head] |= is_better
    for node in reached[:count]:
        marks[node] = 0
    return count


@inner
def settle_from(graph: AdjacencyLists, search: PathSearch, source: int, max_cost: float) -> int:
    if search.labels[source] <= 0:
        return 0
    search.labels[source], search.marks[source], search.waiting[0] = 0.0, WAITING, source
    return settle(graph, search, as_int(1), max_cost)


@inlined
def _radius(demand: TravelDemand, levels: Array, row: int) -> float:
    """Return a tight upper bound on the cost at which a site can still raise the row's level."""
    radius: float = demand.limit
    if demand.slope:
        radius = min((demand.big_m[row] - levels[row]) / demand.slope, radius)
    return radius * (1 + 1e-9) + 1e-300


@kernel
def costs_between(graph: AdjacencyLists, sources: Array, targets: Array) -> Array:
    """The (sources, targets) least costs."""
    costs = np.empty((len(sources), len(targets)))
    search = _new_search(np.empty(len(graph.starts) - 1))
    for index in range(len(sources)):
        search.labels[:] = np.inf
        settle_from(graph, search, sources[index], np.inf)
        for at in range(len(targets)):
            costs[index, at] = search.labels[targets[at]]
    return costs


@kernel
def targets_within(
    graph: AdjacencyLists, sources: Array, limits: Array, starts: Array, targets: Array, costs: Array
) -> Array:
    """List the targets that each source reaches within its limit, and return where each source's list ends.

    The targets are numbered by node: node v has starts[v]:starts[v + 1]. The lists are written to `targets`
    and `costs`, which must have room for all pairs.
    """
    ends, size = np.empty(len(sources), np.int64), 0
    search = _new_search(np.full(len(graph.starts) - 1, np.inf))
    for index in range(len(sources)):
        for node in search.reached[: settle_from(graph, search, sources[index], limits[index])]:
            if search.labels[node] <= limits[index]:  # The source itself is reached under any limit.
                for target in range(starts[node], starts[node + 1]):
                    targets[size], costs[size] = target, search.labels[node]
                    size += 1
            search.labels[node] = np.inf
        ends[index] = size
    return ends


@kernel
def multi_source_costs(graph: AdjacencyLists, labels: Array) -> Array:
    """Search from all nodes at once, starting at their `labels`, which are updated in place and returned.

    Each label becomes the least sum of any node's label and the cost from that node.
    """
    search, size = _new_search(labels), as_int(0)
    for node in range(len(labels)):
        if labels[node] < np.inf:
            search.marks[node], search.waiting[size] = WAITING, node
            size += 1
    settle(graph, search, size, np.inf)
    return labels


@kernel
def add_gains_of_nodes(
    backward: AdjacencyLists, demand: TravelDemand, weights: Array, levels: Array, rows: Array, gains: Array
) -> None:
    """Add what a site at each node would gain on these rows, by one backward search from each row."""
    search = _new_search(np.full(len(gains), np.inf))
    for row in rows:
        count = settle_from(backward, search, demand.places[row], _radius(demand, levels, row))
        for node in search.reached[:count]:
            gains[node] += weights[row] * max(score(demand, row, search.labels[node]) - levels[row], 0.0)
            search.labels[node] = np.inf


class PruningBounds(NamedTuple):
    """Where a forward search from a new site can stop, and the rows at each node as linked lists."""

    limits: Array  # per node; a site that arrives at this cost or more gains nothing there or beyond
    firsts: Array  # per node: its first row, or -1
    nexts: Array  # per row: the next row at the same node, or -1


def pruning_bounds(
    backward: AdjacencyLists, demand: TravelDemand, levels: Array, rows: Array
) -> PruningBounds:
    n_nodes = len(backward.starts) - 1
    found = PruningBounds(np.full(n_nodes, np.inf), np.full(n_nodes, -1), np.empty(len(levels), np.int64))
    _fill_pruning_bounds(backward, demand, levels, rows, found)
    return found


@kernel
def _fill_pruning_bounds(
    backward: AdjacencyLists, demand: TravelDemand, levels: Array, rows: Array, found: PruningBounds
) -> None:
    labels, firsts, nexts = found
    for row in rows:
        node = demand.places[row]
        labels[node] = min(labels[node], -_radius(demand, levels, row))
        firsts[node], nexts[row] = row, firsts[node]
    multi_source_costs(backward, labels)
    for node in range(len(labels)):
        labels[node] = -labels[node]


@kernel
def gains_of_sites(
    forward: AdjacencyLists,
    demand: TravelDemand,
    weights: Array,
    levels: Array,
    pruning: PruningBounds,
    sources: Array,
    commit: bool,
) -> Array:
    """Return what a site at each of `sources` would gain, by one pruned forward search from each.

    With `commit`, they are added one after the other. The levels rise, and the limits of `pruning` fall, so
    that each search stops at the border of its site's Voronoi cell.
    """
    gains, search = np.zeros(len(sources)), _new_search(pruning.limits if commit else pruning.limits.copy())
    for index in range(len(sources)):
        for node in search.reached[: settle_from(forward, search, sources[index], np.inf)]:
            row = pruning.firsts[node]
            while row >= 0:
                raised = max(score(demand, row, search.labels[node]), levels[row])
                gains[index] += weights[row] * (raised - levels[row])
                if commit:
                    levels[row] = raised
                row = pruning.nexts[row]
            search.labels[node] = pruning.limits[node]
    return gains
