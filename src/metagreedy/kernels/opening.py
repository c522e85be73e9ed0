"""Facility location with opening costs, on a sparse table of the pairs that matter.

`anneal_sites` is simulated annealing for the uncapacitated problem, with moves that add, drop or swap a site.
As in Whitaker's fast interchange (1983), each row's two lowest costs tell what every swap with one new site
would change, in a single pass over that site's rows. `relaxed_gains` serves the Lagrangian bound.
"""

from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.jit import Array, as_int, inlined, inner, kernel

_BISECTIONS = 24


class SiteTable(NamedTuple):
    """The cost per unit of each pair, as compressed lists in both directions."""

    column_starts: Array
    rows: Array
    column_costs: Array
    row_starts: Array
    columns: Array
    row_costs: Array
    demand: Array  # (rows,)
    fallback: Array  # (rows,) the cost per unit if no open site is in the row's list
    at_risk: Array  # (rows,) the demand that then counts against the slack
    opening: Array  # (columns,)
    is_fixed: Array  # (columns,)
    slack: float
    most: int  # the most sites that may be open


class OpenSites(NamedTuple):
    members: Array  # the open columns come first
    slot_of: Array  # (columns,) the place in `members`, or -1
    costs: Array  # (rows, 2) the two lowest costs of open sites; infinite where there is none
    owners: Array  # (rows, 2) those sites, or -1
    losses: Array  # (columns, 2) how much cost and how much unserved demand closing a site adds
    rescued: Array  # (columns, 2) scratch: the part of that which a new site would prevent
    totals: Array  # the number of open sites, and the unserved demand


@inlined
def _charge(table: SiteTable, sites: OpenSites, row: int, sign: float) -> None:
    """Enter a row in the losses and the totals, or take it out."""
    owner = sites.owners[row, 0]
    if owner < 0:
        sites.totals[1] += sign * table.at_risk[row]
        return
    is_alone = sites.owners[row, 1] < 0
    second = table.fallback[row] if is_alone else sites.costs[row, 1]
    sites.losses[owner, 0] += sign * table.demand[row] * (second - sites.costs[row, 0])
    sites.losses[owner, 1] += sign * table.at_risk[row] * is_alone


@inlined
def _offer(sites: OpenSites, row: int, column: int, cost: float) -> None:
    if cost < sites.costs[row, 0]:
        sites.costs[row, 1], sites.owners[row, 1] = sites.costs[row, 0], sites.owners[row, 0]
        sites.costs[row, 0], sites.owners[row, 0] = cost, column
    elif cost < sites.costs[row, 1]:
        sites.costs[row, 1], sites.owners[row, 1] = cost, column


@inner
def _toggle(table: SiteTable, sites: OpenSites, column: int) -> int:
    """Open a site, or close it if it is open. Returns the number of pairs that were visited."""
    size, slot = as_int(sites.totals[0]), sites.slot_of[column]
    if slot < 0:
        sites.members[size], sites.slot_of[column] = column, size
    else:
        sites.members[slot], sites.slot_of[sites.members[size - 1]] = sites.members[size - 1], slot
        sites.slot_of[column] = -1
    sites.totals[0] += 1 if slot < 0 else -1
    work: int = 4 * (table.column_starts[column + 1] - table.column_starts[column])
    for at in range(table.column_starts[column], table.column_starts[column + 1]):
        row = as_int(table.rows[at])
        if table.column_costs[at] > sites.costs[row, 1]:
            continue
        _charge(table, sites, row, -1.0)
        if slot < 0:
            _offer(sites, row, column, table.column_costs[at])
        else:
            sites.costs[row, 0] = sites.costs[row, 1] = np.inf
            sites.owners[row, 0] = sites.owners[row, 1] = -1
            for pair in range(table.row_starts[row], table.row_starts[row + 1]):
                if sites.slot_of[table.columns[pair]] >= 0:
                    _offer(sites, row, as_int(table.columns[pair]), table.row_costs[pair])
            work += table.row_starts[row + 1] - table.row_starts[row]
        _charge(table, sites, row, 1.0)
    return work


@inner
def _try_site(table: SiteTable, sites: OpenSites, column: int) -> tuple[float, float]:
    """The change in cost and in unserved demand from opening a site. This also fills `rescued`."""
    change, served = table.opening[column], 0.0
    for member in sites.members[: as_int(sites.totals[0])]:
        sites.rescued[member, 0] = sites.rescued[member, 1] = 0.0
    for at in range(table.column_starts[column], table.column_starts[column + 1]):
        row, cost = table.rows[at], table.column_costs[at]
        if cost >= sites.costs[row, 1]:
            continue
        owner, best, second = sites.owners[row, 0], sites.costs[row, 0], sites.costs[row, 1]
        if owner < 0:
            change += table.demand[row] * (cost - table.fallback[row])
            served += table.at_risk[row]
            continue
        if second == np.inf:
            second = table.fallback[row]
            sites.rescued[owner, 1] += table.at_risk[row]
        change += table.demand[row] * min(cost - best, 0.0)
        sites.rescued[owner, 0] += table.demand[row] * (second - max(cost, best))
    return change, -served


@kernel
def anneal_sites(
    table: SiteTable, sites: OpenSites, toggled: Array, trials: Array, allowances: Array, work: int
) -> int:
    """Open or close the sites `toggled`. Then try the columns `trials`, and return how many were tried.

    An open site is tried for closing. A closed one is tried alone and in place of each open one, and the
    better move counts. A move is made if it adds less than its allowance to the cost, and serves enough. The
    call ends after about `work` visits to a pair.
    """
    for column in toggled:
        _toggle(table, sites, column)
    # Sums that are kept up to date gather rounding error, above all from high prices. So they start afresh.
    sites.totals[1] = 0.0
    for member in sites.members[: as_int(sites.totals[0])]:
        sites.losses[member, 0] = sites.losses[member, 1] = 0.0
    for row in range(len(table.demand)):
        _charge(table, sites, row, 1.0)
    for trial in range(len(trials)):
        column, size, room = trials[trial], as_int(sites.totals[0]), table.slack - sites.totals[1]
        if work < 0:
            return trial
        if sites.slot_of[column] >= 0:
            may_close = not table.is_fixed[column] and sites.losses[column, 1] <= room
            if may_close and sites.losses[column, 0] - table.opening[column] < allowances[trial]:
                work -= _toggle(table, sites, column)
            continue
        sites.losses[column, 0] = sites.losses[column, 1] = 0.0
        change, unserved = _try_site(table, sites, column)
        work -= 2 * (size + table.column_starts[column + 1] - table.column_starts[column])
        leaving, least = as_int(-1), 0.0 if size < table.most else np.inf
        # A swap nearly always costs less than a further site, so some trials must do without.
        for member in sites.members[: size if trial % 4 or size == table.most else 0]:
            loss = sites.losses[member, 0] - sites.rescued[member, 0] - table.opening[member]
            serves_enough = unserved + sites.losses[member, 1] - sites.rescued[member, 1] <= room
            if loss < least and serves_enough and not table.is_fixed[member]:
                leaving, least = member, loss
        if change + least < allowances[trial]:
            work -= _toggle(table, sites, column)
            if leaving >= 0:
                work -= _toggle(table, sites, leaving)
    return len(trials)


@kernel
def relaxed_gains(
    table: SiteTable, capacity: Array, multipliers: Array, columns: Array, shares: Array, uses: Array
) -> Array:
    """Upper bounds on what these sites earn if each row pays its multiplier per unit, less the cost.

    A site fills up with the rows that pay best. Bisection finds the price of its capacity, and any price
    gives a bound. The part of each row that a site takes, times its entry in `shares`, is added to `uses`.
    """
    gains = np.zeros(len(columns))
    rises, rows = np.empty(len(multipliers) + 1), np.empty(len(multipliers) + 1, np.uint32)
    for index in range(len(columns)):
        column, count, wanted, low, high, taken = columns[index], 0, 0.0, 0.0, 0.0, 0.0
        for at in range(table.column_starts[column], table.column_starts[column + 1]):
            rises[count], rows[count] = multipliers[table.rows[at]] - table.column_costs[at], table.rows[at]
            count += rises[count] > 0
        for at in range(count):
            wanted, high = wanted + table.demand[rows[at]], max(high, rises[at])
        if wanted <= capacity[column]:
            high, taken = 0.0, wanted
        for _ in range(_BISECTIONS if high else 0):
            price, above = (low + high) / 2, 0.0
            for at in range(count):
                above += table.demand[rows[at]] * (rises[at] > price)
            if above > capacity[column]:
                low, wanted = price, above
            else:
                high, taken = price, above
        gains[index] = high * capacity[column]
        critical = (capacity[column] - taken) / (wanted - taken) if wanted > taken else 0.0
        for at in range(count):
            gains[index] += table.demand[rows[at]] * max(rises[at] - high, 0.0)
            uses[rows[at]] += shares[index] * (1.0 if rises[at] > high else critical * (rises[at] > low))
    return gains
