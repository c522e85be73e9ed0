"""Generated problems, and their answers by SciPy and by brute force."""

from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import dijkstra


def costs_with_gaps(random, places, sites, missing=0.4):
    costs = random.uniform(0, 50, (places, sites))
    costs[random.random(costs.shape) < 0.05] = 0.0
    costs[random.random(costs.shape) < missing] = np.inf
    costs[0, 0] = 1.0
    return costs


def as_sparse(costs):
    pairs = np.nonzero(np.isfinite(costs))
    return sparse.coo_array((costs[pairs], pairs), costs.shape)


def outcome(costs, demand, items):
    """The demand that is not reached, and the total cost of the rest: lower is better, in this order."""
    least = costs[:, list(items)].min(axis=1, initial=np.inf)
    reached = np.isfinite(least)
    return round(demand[~reached].sum(), 9), demand[reached] @ least[reached]


def best_outcome(costs, demand, k):
    return min(outcome(costs, demand, items) for items in combinations(range(costs.shape[1]), k))


def greedy(costs, demand, k, initial=()):
    items = list(initial)
    while len(items) < k:
        others = [item for item in range(costs.shape[1]) if item not in items]
        items.append(min(others, key=lambda item: tuple(np.round(outcome(costs, demand, [*items, item]), 7))))
    return items


def street_grid(random, side):
    """Nodes about 100 m apart, and streets whose two directions differ. Some are one-way."""
    at = np.arange(side * side).reshape(side, side)
    nodes = np.column_stack([40.7 + 0.001 * (at.ravel() // side), -74 + 0.001 * (at.ravel() % side)])
    along = np.column_stack([at[:, :-1].ravel(), at[:, 1:].ravel()])
    across = np.column_stack([at[:-1].ravel(), at[1:].ravel()])
    back = across[(random.random(len(across)) < 0.6) | (across[:, 0] % side == 0), ::-1]
    ends = np.concatenate([along, along[:, ::-1], across, back])
    return nodes, np.column_stack([ends, random.uniform(5, 30, len(ends))])


def travel_costs(n_nodes, edges, sites=None):
    """(nodes, sites): from each site to each node. No two edges may have the same ends."""
    graph = sparse.csr_array((edges[:, 2], tuple(edges[:, :2].T.astype(np.int32))), (n_nodes, n_nodes))
    return dijkstra(graph, indices=sites).T


def best_split(scores, demand, capacity, served=None):
    """The linear program's optimum for (rows, sites) scores, of which minus infinity marks no pair."""
    rows, sites = scores.shape
    limits = np.vstack([np.kron(np.eye(rows), np.ones(sites)), np.kron(np.ones(rows), np.eye(sites))])
    usable = np.isfinite(scores.ravel())
    return -linprog(
        -np.where(usable, scores.ravel(), 0),
        limits,
        np.append(demand, capacity),
        *(() if served is None else (np.ones((1, scores.size)), [served])),
        bounds=[(0, None if pair else 0) for pair in usable],
    ).fun


def most_served_at_least_cost(costs, demand, capacity):
    served = best_split(np.where(np.isfinite(costs), 1.0, -np.inf), demand, capacity)
    return served, -best_split(-costs, demand, capacity, served)


def huff_shares(costs, items, competitors, attraction, power):
    """The (places, items) shares of Huff's model, place by place. Unreachable pairs have infinite costs."""
    everyone, shares = [*items, *competitors], np.zeros((len(costs), len(items)))
    for place, row in enumerate(costs[:, everyone]):
        sizes = np.where(np.isfinite(row), attraction[everyone], 0.0)
        is_there = (row == 0) & (sizes > 0) & (power > 0)
        pulls = sizes * is_there if is_there.any() else sizes / np.where(sizes > 0, row, 1) ** power
        shares[place] = pulls[: len(items)] / (pulls.sum() or 1)
    return shares
