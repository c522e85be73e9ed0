"""The transportation problem, solved by successive shortest paths and kept optimal as sites open.

Demand is split among open sites of limited capacity so that the total score is highest. A site that opens
takes demand along the most rewarding augmenting path (it takes a row from site a, which then has spare
capacity and takes a row from site b, and so on) until it is full or no path is profitable. The nodes of the
residual graph are only the open sites, so it stays small however many rows there are.

Site 0 stands for "unserved": it scores nothing and has no limit. A site's *price* is its node potential, the
dual variable of its capacity: what one more unit of that capacity would earn.

Reference: Ahuja, Magnanti and Orlin, "Network Flows", 1993, chapter 9.
"""

from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.jit import Array, as_int, inner, kernel, summing_kernel
from metagreedy.kernels.shared.lanes import WIDTH, largest, load, lowest_bit, where

# A score or an amount below this fraction of its original size is rounding error, and counts as zero.
_RESIDUE = 1e-14


class TransportPlan(NamedTuple):
    """An optimal flow and its duals.

    The arrays have space for more sites than are open, and the rows are padded to a multiple of WIDTH.
    """

    scores: Array  # (sites, rows)
    amounts: Array  # (sites, rows) the demand that each site serves
    rewards: Array  # (sites, sites) at [a, b], the most that a earns per unit by taking a row from b
    taken: Array  # (sites, sites) the row that gives that reward
    prices: Array


@inner
def _find_best_row(plan: TransportPlan, taker: int, giver: int) -> None:
    """Recompute one arc of the residual graph: the row that `taker` gains most by taking from `giver`."""
    best, row, width = -np.inf, -1, plan.scores.shape[1]
    for at in range(0, width, WIDTH):
        offered = load(plan.scores, taker * width + at)
        usable = (load(plan.amounts, giver * width + at) > 0.0) & (offered > 0.0)
        rewards = where(usable, offered - load(plan.scores, giver * width + at), -np.inf)
        if rewards > best:
            best = largest(rewards)
            row = at + lowest_bit(rewards >= best)
    plan.rewards[taker, giver], plan.taken[taker, giver] = best, row


@inner
def _list_rows(plan: TransportPlan, site: int, listed: Array) -> int:
    """List the rows that a site serves and return their number, or the length of `listed` if it is full."""
    count, width = 0, plan.scores.shape[1]
    for at in range(0, width, WIDTH):
        served = load(plan.amounts, site * width + at) > 0.0
        while served:
            if count == len(listed):
                return count
            listed[count], served, count = at + lowest_bit(served), served & (served - 1), count + 1
    return count


@inner
def _find_best_listed(plan: TransportPlan, taker: int, giver: int, listed: Array) -> None:
    """As `_find_best_row`, where `listed` holds the giver's rows."""
    best, found, offered, given = -np.inf, -1, plan.scores[taker], plan.scores[giver]
    for row in listed:
        if offered[row] - given[row] > best and offered[row] > 0:
            best, found = offered[row] - given[row], as_int(row)
    plan.rewards[taker, giver], plan.taken[taker, giver] = best, found


@inner
def _move(
    plan: TransportPlan, size: int, row: int, giver: int, taker: int, amount: float, listed: Array
) -> None:
    """Move some of a row's demand between two of the `size` open sites, and update the affected arcs."""
    held = plan.amounts[giver, row]
    amount = held if held - amount <= _RESIDUE * held else amount
    plan.amounts[giver, row] -= amount
    plan.amounts[taker, row] += amount
    count = -1
    for site in range(1, size):
        reward = plan.scores[site, row] - plan.scores[taker, row]
        if site != taker and plan.scores[site, row] > 0 and reward > plan.rewards[site, taker]:
            plan.rewards[site, taker], plan.taken[site, taker] = reward, row
        if amount == held and plan.taken[site, giver] == row:
            count = _list_rows(plan, giver, listed) if count < 0 else count
            if count < len(listed):
                _find_best_listed(plan, site, giver, listed[:count])
            else:
                _find_best_row(plan, site, giver)


@inner
def _lower_prices(plan: TransportPlan, size: int, givers: Array, drops: Array, unvisited: Array) -> None:
    """Run Dijkstra's algorithm on the reduced costs, and lower each price by its site's distance.

    `givers` receives the next site on each site's shortest path, or -1 where the path ends.
    """
    prices, count = plan.prices, size
    for site in range(size):
        givers[site], drops[site], unvisited[site] = -1, prices[site], site
    while count:
        first = 0
        for at in range(1, count):
            first = at if drops[unvisited[at]] < drops[unvisited[first]] else first
        count -= 1
        giver, unvisited[first] = unvisited[first], unvisited[count]
        for site in unvisited[:count]:
            drop = drops[giver] + max(prices[site] - prices[giver] - plan.rewards[site, giver], 0.0)
            if drop < drops[site]:
                drops[site], givers[site] = drop, giver
    for site in range(size):
        prices[site] -= drops[site]


@inner
def _trace_path(plan: TransportPlan, site: int, givers: Array, sites: Array, rows: Array) -> int:
    """Write out the augmenting path from `site`, and return its length.

    On that path, sites[i] takes rows[i] from sites[i + 1].
    """
    length, sites[0] = 0, site
    while givers[site] >= 0:
        row, site, step = plan.taken[site, givers[site]], givers[site], 0
        # If the same row is handed on twice, skip the sites in between. One of them might hold only a tiny
        # amount of it, which would limit the whole augmentation.
        while step < length and rows[step] != row:
            step += 1
        rows[step], sites[step + 1], length = row, site, step + 1
    return length


@kernel
def open_site(plan: TransportPlan, site: int, capacity: float, threshold: float) -> float:
    """Open the next site, whose scores are already in the plan, and return its gain.

    As soon as the gain is certain to stay below `threshold`, an upper bound on it is returned instead. The
    plan is then no longer optimal and must be discarded.
    """
    size, top = site + 1, 0.0
    givers, drops, sites, rows = (
        np.empty(size, np.int64),
        np.empty(size),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
    )
    for row in range(plan.scores.shape[1]):
        plan.amounts[site, row], top = 0.0, max(top, plan.scores[site, row])
    plan.prices[site] = 0.0
    for other in range(size):
        plan.rewards[other, site], plan.taken[other, site] = -np.inf, -1
    for other in range(site):
        _find_best_row(plan, site, other)
        plan.prices[site] = max(plan.prices[site], plan.rewards[site, other] + plan.prices[other])
    # A list of a site's rows is quicker to search than all rows, unless it has a large share of them.
    gain, remaining, listed = 0.0, capacity, np.empty(plan.scores.shape[1] // 6, np.uint32)
    while True:
        _lower_prices(plan, size, givers, drops, sites)
        if remaining <= _RESIDUE * capacity or givers[site] < 0 or plan.prices[site] <= _RESIDUE * top:
            return gain
        if gain + remaining * plan.prices[site] < threshold:  # Later paths pay no more than this one.
            return float(gain + remaining * plan.prices[site])
        length, amount, reward = _trace_path(plan, as_int(site), givers, sites, rows), remaining, 0.0
        for step in range(length):
            amount = min(amount, plan.amounts[sites[step + 1], rows[step]])
            reward += plan.scores[sites[step], rows[step]] - plan.scores[sites[step + 1], rows[step]]
        for step in range(length):
            _move(plan, size, rows[step], sites[step + 1], sites[step], amount, listed)
        gain, remaining = gain + amount * reward, remaining - amount


@summing_kernel
def gain_bounds(scores: Array, candidates: Array, weights: Array, levels: Array, capacities: Array) -> Array:
    """Return each candidate's gain in the Lagrangian relaxation whose multipliers are `levels`.

    `candidates` are rows of `scores`, whose columns are padded to whole blocks. Each candidate solves a
    continuous knapsack problem: it fills its capacity with the rows where its score exceeds the level by
    most. The critical row is found by repeated partitioning, as in quickselect, so nothing is sorted.
    """
    bounds, rises, amounts = np.empty(len(candidates)), np.empty(len(weights)), np.empty(len(weights))
    for index in range(len(candidates)):
        count, bound, remaining = 0, 0.0, capacities[index]
        offered = scores[candidates[index]]
        for first in range(0, len(weights), WIDTH):
            rising = load(offered, first) > load(levels, first)
            while rising:
                row, rising = np.uint64(first + lowest_bit(rising)), rising & (rising - 1)
                rises[count], amounts[count], count = offered[row] - levels[row], weights[row], count + 1
        while count and remaining > 0:
            price, above, equal, earned = rises[count // 2], 0.0, 0.0, 0.0
            for at in range(count):
                above += amounts[at] * (rises[at] > price)
                equal += amounts[at] * (rises[at] == price)
                earned += amounts[at] * rises[at] * (rises[at] > price)
            too_low, kept = above > remaining, 0
            if not too_low:
                bound, remaining = (
                    bound + earned + price * min(equal, remaining - above),
                    remaining - above - equal,
                )
            for at in range(count):
                rises[kept], amounts[kept] = rises[at], amounts[at]
                kept += rises[kept] > price if too_low else rises[kept] < price
            count = kept
        bounds[index] = bound
    return bounds
