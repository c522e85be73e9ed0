"""Lower bounds on opening cost plus travel cost: a Lagrangian relaxation, and an integer program.

Relax the rule that each unit of demand is served once, and let it pay a multiplier to every site that takes
it instead. Sites are then independent: each is worth what it earns, less its opening cost. Any multipliers
give a bound, and subgradient steps raise it (Cornuéjols, Sridharan and Thizy, "A comparison of heuristics and
relaxations for the capacitated plant location problem", 1991).
"""

from typing import Any, NamedTuple

import numpy as np

from metagreedy.contracts.progress import report, search_time
from metagreedy.kernels.opening import relaxed_gains
from metagreedy.kernels.shared.jit import Array
from metagreedy.search.certificate import subgradient_descent
from metagreedy.siting.cover_program import MARGIN, SCALE, Solved, solve_for_sites
from metagreedy.siting.location_problem import LocationProblem, LocationTask, Nearest

# Each term of a bound may be out by this share through rounding.
_ROUNDING = 1e-12
# So much of the mean of the relaxed solutions is replaced at each step.
_FORGETTING = 0.02


class Relaxation(NamedTuple):
    bound: float  # for the problem's own sites
    multipliers: Array
    openness: Array  # per column, how often the late relaxed solutions opened it
    reduced_costs: Array  # per column, its opening cost less its earnings


def relaxed(
    task: LocationTask, problem: LocationProblem, nearest: Nearest, cost: float, deadline: float
) -> Relaxation:
    """Aim at the `cost` of a known plan. `nearest` is from a good set of sites, and gives the start."""
    table, demand, capacity = problem.table, task.demand, task.capacity[problem.items]
    columns, openness = np.arange(len(capacity)), np.zeros(len(capacity))
    # A row may go to a site that is not listed, at its limit, or pay its price.
    highest = np.minimum(problem.limits, np.inf if task.prices is None else task.prices)
    is_lost = (np.diff(table.row_starts) == 0) & np.isinf(problem.limits)
    if task.prices is None:
        highest[is_lost] = 0.0
    slack = 0.0 if task.prices is not None else max(task.slack - float(demand[is_lost].sum()), 0.0)
    best = Relaxation(-np.inf, highest, openness, openness)

    def bound_at(levels: Array) -> tuple[float, Array]:
        nonlocal best
        multipliers, uses = -levels, np.zeros(len(demand))
        gains = relaxed_gains(table, capacity, multipliers, columns, np.zeros(len(columns)), uses)
        reduced = table.opening - gains * (1 + _ROUNDING)
        shares = _cheapest_shares(reduced, capacity, table.is_fixed, task.needed, task.most)
        relaxed_gains(table, capacity, multipliers, columns[shares > 0], shares[shares > 0], uses)
        skipped = _dearest_shares(multipliers, demand, slack)
        paid = demand * (multipliers * (1 - skipped) - _ROUNDING * np.abs(multipliers))
        bound = float(paid.sum() + (reduced * shares).sum())
        openness[:] += _FORGETTING * (shares - openness)
        if bound > best.bound:
            best = Relaxation(bound, multipliers, openness, reduced)
        return 2 * cost - bound, uses + skipped

    def go_on(done: int, most: int) -> bool:
        report("lower bound", done, most)
        return search_time() < deadline

    used = np.unique(nearest.item[nearest.item >= 0])
    per_unit = task.opening[used].sum() / demand.sum()
    travel = np.where(nearest.item >= 0, nearest.costs[:, 0], np.nan_to_num(highest, posinf=0.0))
    start = np.minimum(travel * task.pays_travel + per_unit, highest)
    # The descent lowers an upper bound on a value, so it is given a constant less the cost.
    subgradient_descent(bound_at, -start, -highest, demand, cost, go_on)
    return best


def _cheapest_shares(reduced: Array, capacity: Array, is_fixed: Array, needed: float, most: int) -> Array:
    """How much of each site to open. The ceiling on their number and the need for room each give a bound."""
    wanted = 1.0 * (is_fixed | (reduced < 0))
    by_count, by_room = wanted.copy(), wanted.copy()
    if wanted.sum() > most:
        by_count[np.argsort(np.where(is_fixed, -np.inf, reduced))[most:]] = 0.0
    if (missing := needed - float((capacity * wanted).sum())) > 0:
        others = np.flatnonzero((wanted == 0) & (capacity > 0))
        by_room[others] = _first_shares(reduced[others] / capacity[others], capacity[others], missing)
    return max(by_count, by_room, key=lambda shares: float((reduced * shares).sum()))


def _dearest_shares(multipliers: Array, demand: Array, slack: float) -> Array:
    """The part of each row that stays unserved, if the slack goes to the highest multipliers."""
    if slack < demand.min():
        shares = np.where(np.arange(len(demand)) == multipliers.argmax(), slack / demand, 0.0)
    else:
        shares = _first_shares(-multipliers, demand, slack)
    return shares * (multipliers > 0)


def _first_shares(keys: Array, amounts: Array, total: float) -> Array:
    """A continuous knapsack: take the amounts in the order of their keys, until they make the total."""
    order, shares = np.argsort(keys), np.empty(len(keys))
    shares[order] = np.clip((total - np.append(0.0, amounts[order].cumsum())[:-1]) / amounts[order], 0, 1)
    return shares


def bound_for_all_sites(task: LocationTask, multipliers: Array, deadline: float) -> float:
    """The bound at multipliers that were fitted to some of the sites, and without capacities.

    The other sites may earn more than they cost, so smaller multipliers are tried too. Rows for which there
    is no time get a multiplier of 0.
    """
    factors, n, candidates = (1.0, 0.93, 0.85), len(task.opening), task.target.candidates
    gains, done, size = np.zeros((len(factors), n)), 0, 256
    multipliers = np.maximum(multipliers, 0.0)
    while done < len(task.rows):
        rows = task.rows[done : done + size]
        limits = multipliers[rows] if task.pays_travel else None
        if (found := task.pairs.usable(rows, candidates, limits, deadline)) is None:
            break
        paid, demand = (np.repeat(each[rows], np.diff(found.indptr)) for each in (multipliers, task.demand))
        for factor, sums in zip(factors, gains, strict=True):
            sums += np.bincount(
                found.indices, demand * np.maximum(factor * paid - found.data * task.pays_travel, 0), n
            )
        done, size = done + size, min(2 * size, size * 500_000 // (found.nnz + 1) + 1)
    multipliers[done:] = 0.0
    skipped = _dearest_shares(multipliers, task.demand, task.slack * (task.prices is None))
    paid, is_fixed = (task.demand * multipliers * (1 - skipped)).sum(), np.isin(np.arange(n), task.fixed)
    bounds = [0.0]
    for factor, sums in zip(factors, gains, strict=True):
        # Earnings are convex in the multipliers, so scaling those down lowers them at least as much.
        for scale in np.geomspace(1, 0.2, 40).tolist():
            reduced = task.opening - scale * sums * (1 + 1e-10)
            bounds.append(scale * factor * paid * (1 - 1e-10) + reduced[is_fixed | (reduced < 0)].sum())
    return float(max(bounds))


def solve_location(task: LocationTask, problem: LocationProblem, cost: float, deadline: float) -> Solved:
    """The integer program for a problem that has all pairs, given the `cost` of some plan.

    Its variables are the sites, the part of a row that each pair serves, and the part that stays unserved.
    Under capacities and a share below 1, those of `_maximum_flow_rules` follow the sites.
    """
    from scipy.sparse import block_array, csr_array, diags_array, eye_array

    table, (n_rows, n), total = problem.table, problem.matrix.shape, float(task.demand.sum())
    rows, pairs = np.repeat(task.rows, np.diff(table.row_starts)), np.arange(len(table.columns))
    of_row = csr_array((np.ones(len(pairs)), (rows, pairs)), (n_rows, len(pairs)))
    of_site = csr_array((np.ones(len(pairs)), (table.columns, pairs)), (n, len(pairs)))
    demand = SCALE / total * task.demand
    rules = [
        ([None, -of_row, -eye_array(n_rows)], -np.ones(n_rows)),
        ([-of_site.T, eye_array(len(pairs)), None], np.zeros(len(pairs))),
        ([csr_array(np.ones((1, n))), None, None], [task.most]),
        ([None, None, csr_array(demand[None])], [SCALE * (task.slack / total + MARGIN)]),
    ]
    if task.target.capacity is not None:
        room = diags_array(SCALE / total * (1 + 1e-7) * task.capacity[problem.items])
        rules.append(([-room, of_site * demand[rows], None], np.zeros(n)))
    elif task.prices is None:  # A row that an open site reaches is served, whatever that costs.
        rules.append(([of_site.T, None, of_row.T], np.ones(len(pairs))))
    n_binary = n
    if task.target.capacity is not None and task.pays_beyond_share:
        capacity = SCALE / total * task.capacity[problem.items]
        rules = [([blocks[0], None, None, *blocks[1:]], limits) for blocks, limits in rules]
        rules, n_binary = rules + _maximum_flow_rules(of_row, of_site, demand, capacity), 2 * n
    matrix = block_array([blocks for blocks, _ in rules], format="csr")
    travel = np.append(task.demand[rows] * table.row_costs, task.demand * table.fallback)
    costs = np.concatenate([table.opening, np.zeros(matrix.shape[1] - n - len(travel)), travel])
    least = np.append(table.is_fixed, np.zeros(len(costs) - n))

    def is_enough(columns: Array) -> bool:
        return task.prices is not None or task.target.is_enough(problem.items[columns[columns < n]])

    # Costs far above that of a whole plan would spoil the solver's precision. Lower ones keep the bound true.
    costs, limits = np.minimum(costs / cost, 1e4) * SCALE, np.concatenate([limits for _, limits in rules])
    columns, bound = solve_for_sites(
        n_binary, costs, matrix, limits, least, is_enough, deadline, is_monotone=True
    )
    return Solved(None if columns is None else columns[columns < n], bound * cost / SCALE)


def _maximum_flow_rules(
    of_row: Any, of_site: Any, demand: Array, capacity: Array
) -> list[tuple[list[Any], Array]]:
    """Constraints that make the open sites serve all that they can.

    A flow is maximal if it fills some cut (Ford and Fulkerson, 1956). Further variables say which sites and
    which rows lie on the cut's source side. The blocks are for the open sites, the sites in the cut, the rows
    in the cut, the pairs, and the unserved parts.
    """
    from scipy.sparse import diags_array, eye_array

    (n_rows, n_pairs), n = of_row.shape, len(capacity)
    loads, room = of_site * (demand @ of_row), diags_array((1 - 1e-7) * capacity)
    return [
        # Only rows in the cut go unserved, and every open site that reaches one of them is in the cut.
        ([None, None, -eye_array(n_rows), None, eye_array(n_rows)], np.zeros(n_rows)),
        ([of_site.T, -of_site.T, of_row.T, None, None], np.ones(n_pairs)),
        # A site in the cut is full, and serves only rows in the cut.
        ([None, room, None, -loads, None], np.zeros(n)),
        ([None, of_site.T, -of_row.T, eye_array(n_pairs), None], np.ones(n_pairs)),
        # No row is served more than once, which would be a way to fill a site.
        ([None, None, None, of_row, eye_array(n_rows)], np.ones(n_rows)),
    ]
