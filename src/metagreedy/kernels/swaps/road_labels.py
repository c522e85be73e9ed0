"""Eager swapping (see `eager`) on a road network, where each node knows its two nearest sites.

This is a network Voronoi diagram of order two. A search from a candidate stops wherever it arrives later than
the second-nearest site, since it can change nothing there or beyond. When a site leaves, the nodes that had
it take their new second-nearest site from their neighbours.

Reference: Erwig, "The graph Voronoi diagram with applications", 2000.
"""

from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.jit import Array, as_int, inlined, inner, kernel
from metagreedy.kernels.swaps import eager
from metagreedy.kernels.swaps.eager import CURRENT, NO_SLOT, Proposals, Slots
from metagreedy.kernels.travel import paths
from metagreedy.kernels.travel.paths import AdjacencyLists, PathSearch, PruningBounds
from metagreedy.kernels.travel.scoring import TravelDemand, score

# The runner-up of a node whose second-best cost is known, but not yet the slot that gives it.
_UNKNOWN = -2


class RoadProblem(NamedTuple):
    """The rows of one task on a network."""

    forward: AdjacencyLists
    backward: AdjacencyLists
    site_nodes: Array
    demand: TravelDemand


class RoadLabels(NamedTuple):
    problem: RoadProblem
    weights: Array
    base_levels: Array  # each row's best score among the fixed sites
    pruning: PruningBounds  # at the base levels; a cost that reaches its limit is not recorded
    costs: Array  # (nodes, 2) from the nearest and the second-nearest member
    owners: Array  # (nodes, 2) their slots
    search: PathSearch  # between searches, its labels are the second-best costs
    region: Array  # (2, nodes) scratch for lists of nodes


def new_labels(problem: RoadProblem, weights: Array, base_levels: Array, rows: Array) -> RoadLabels:
    """Only `rows` count towards the value. All slots start empty."""
    pruning = paths.pruning_bounds(problem.backward, problem.demand, base_levels, rows)
    size, limits = len(pruning.limits), pruning.limits
    lists = np.empty((3, size + 1), np.uint32)
    search = PathSearch(limits.copy(), np.zeros(size, np.uint8), lists[0], lists[1], lists[2])
    costs, owners = np.column_stack([limits, limits]), np.full((size, 2), NO_SLOT, np.int32)
    return RoadLabels(
        problem, weights, base_levels, pruning, costs, owners, search, np.empty((2, size), np.uint32)
    )


@inlined
def _level(labels: RoadLabels, row: int, cost: float) -> float:
    level: float = max(score(labels.problem.demand, row, cost), labels.base_levels[row])
    return level


@inlined
def _charge(labels: RoadLabels, slots: Slots, node: int, sign: float) -> None:
    """Add a node's rows to the value and to their owner's loss, or with a sign of -1 take them out."""
    row = labels.pruning.firsts[node]
    while row >= 0:
        weight, level = sign * labels.weights[row], _level(labels, row, labels.costs[node, 0])
        slots.values[CURRENT] += weight * level
        if labels.owners[node, 0] != NO_SLOT:
            slots.losses[labels.owners[node, 0]] += weight * (
                level - _level(labels, row, labels.costs[node, 1])
            )
        row = labels.pruning.nexts[row]


@inner
def _take_from_neighbours(labels: RoadLabels, node: int) -> None:
    """Give a node the least cost by way of a neighbour, from any member but its nearest."""
    backward, costs, owners = labels.problem.backward, labels.costs, labels.owners
    for edge in range(backward.starts[node], backward.starts[node + 1]):
        tail = backward.heads[edge]
        rank = as_int(owners[tail, 0] == owners[node, 0])
        if owners[tail, rank] >= 0 and costs[tail, rank] + backward.costs[edge] < costs[node, 1]:
            costs[node, 1], owners[node, 1] = costs[tail, rank] + backward.costs[edge], owners[tail, rank]


@inner
def _spread_second_costs(labels: RoadLabels, region: Array) -> None:
    """Complete the second-best costs of a region by a search, and then trace which slots give them."""
    search, costs, owners, forward = labels.search, labels.costs, labels.owners, labels.problem.forward
    size = as_int(0)
    for node in region:
        search.labels[node] = costs[node, 1]
        if owners[node, 1] != NO_SLOT:
            search.waiting[size], search.marks[node], size = node, paths.WAITING, size + 1
    known, size = labels.region[1], paths.settle(forward, search, size, np.inf)
    count = 0
    for node in search.reached[:size]:
        if search.labels[node] < costs[node, 1]:
            costs[node, 1], owners[node, 1] = search.labels[node], _UNKNOWN
        else:
            known[count], count = node, count + 1
    while count:
        node, count = known[count - 1], count - 1
        for edge in range(forward.starts[node], forward.starts[node + 1]):
            head = forward.heads[edge]
            if owners[head, 1] == _UNKNOWN and costs[node, 1] + forward.costs[edge] == costs[head, 1]:
                owners[head, 1], known[count], count = owners[node, 1], head, count + 1


@inner
def _drop(labels: RoadLabels, slots: Slots, slot: int) -> None:
    """Take the site in a slot out of all labels."""
    costs, owners, count = labels.costs, labels.owners, 0
    for node in range(len(owners)):
        if (owners[node, 0] == slot) | (owners[node, 1] == slot):
            _charge(labels, slots, node, -1.0)
            if owners[node, 0] == slot:
                costs[node, 0], owners[node, 0] = costs[node, 1], owners[node, 1]
            costs[node, 1], owners[node, 1] = labels.pruning.limits[node], NO_SLOT
            labels.region[0, count], count = node, count + 1
    region = labels.region[0, :count]
    for other in range(len(slots.members)):  # Several sites may share a node, and no edge leads from them.
        if other != slot and slots.members[other] >= 0:
            node = labels.problem.site_nodes[slots.members[other]]
            if owners[node, 0] != other and costs[node, 1] > 0:
                costs[node, 1], owners[node, 1] = 0.0, other
    for node in region:
        _take_from_neighbours(labels, as_int(node))
    _spread_second_costs(labels, region)
    for node in region:
        _charge(labels, slots, as_int(node), 1.0)


@inlined
def _search_from(labels: RoadLabels, site: int) -> int:
    """Count the nodes where a site is among the two nearest. The caller must restore their labels."""
    problem = labels.problem
    return paths.settle_from(problem.forward, labels.search, problem.site_nodes[site], np.inf)


@kernel
def put(labels: RoadLabels, slots: Slots, slot: int, site: int) -> None:
    """Put a site that is no member into a slot, or empty it with -1."""
    costs, owners, found = labels.costs, labels.owners, labels.search.labels
    if slots.members[slot] >= 0:
        _drop(labels, slots, slot)
    eager.set_member(slots, slot, site)
    if site >= 0:
        for node in labels.search.reached[: _search_from(labels, site)]:
            _charge(labels, slots, as_int(node), -1.0)
            if found[node] < costs[node, 0]:
                costs[node, 1], owners[node, 1] = costs[node, 0], owners[node, 0]
                costs[node, 0], owners[node, 0] = found[node], slot
            else:
                costs[node, 1], owners[node, 1] = found[node], slot
            found[node] = costs[node, 1]
            _charge(labels, slots, as_int(node), 1.0)
    eager.find_cheapest(slots)


@inner
def _gain(labels: RoadLabels, slots: Slots, site: int) -> float:
    """Return a site's gain, and leave its extras in `slots`."""
    gain, costs, found = 0.0, labels.costs, labels.search.labels
    for node in labels.search.reached[: _search_from(labels, site)]:
        row, slot = labels.pruning.firsts[node], as_int(labels.owners[node, 0])
        while row >= 0:
            offered, level = _level(labels, row, found[node]), _level(labels, row, costs[node, 0])
            gain += labels.weights[row] * max(offered - level, 0.0)
            if slot != NO_SLOT:
                eager.touch(slots, slot)
                second = _level(labels, row, costs[node, 1])
                slots.extras[slot] += labels.weights[row] * (min(offered, level) - second)
            row = labels.pruning.nexts[row]
        found[node] = costs[node, 1]
    return gain


@kernel
def recount(labels: RoadLabels, slots: Slots) -> None:
    """Compute the value and the losses afresh, without the rounding error that updates accumulate."""
    slots.values[CURRENT] = 0.0
    for slot in range(len(slots.members)):
        slots.losses[slot] = 0.0
    for node in range(len(labels.owners)):
        _charge(labels, slots, node, 1.0)
    eager.find_cheapest(slots)


@kernel
def try_swaps(labels: RoadLabels, slots: Slots, proposals: Proposals, start: int, stop: int) -> None:
    """As `point_blocks.try_swaps`."""
    for at in range(start, stop):
        site, proposals.changes[at] = eager.candidate(slots, proposals, at), -np.inf
        if not slots.is_member[site]:
            gain = _gain(labels, slots, site)
            slot, loss = eager.best_slot(slots)
            proposals.changes[at] = gain - loss
            if gain - loss > proposals.thresholds[at]:
                put(labels, slots, slot, site)
                eager.record_swap(slots)
