"""Heuristics for the weighted set covering problem: choose columns of least cost that cover enough rows.

`complete` is the greedy algorithm (Chvátal, 1979). `row_weighting` is the local search of Gao, Yao, Weise and
Li (2015), for covers of all rows. `anneal` is simulated annealing, for covers that may leave some demand out.

Both searches keep a set that is cheaper than the best cover so far, and change it until it covers enough.
Each call stops after about `work` visits to a pair of a row and a column, and the next one carries on.
"""

import math
from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.jit import Array, as_bool, as_int, inlined, inner, kernel

# The entries of `CoverState.counters` and of `CoverState.totals`.
MEMBERS, UNCOVERED, BEST_SIZE, STEP, WORK, RANDOM = range(6)
COST, BUDGET, MISSING = range(3)
# A column that was dropped may not come back for up to so many steps.
_LONGEST_TENURE = 3


class Incidence(NamedTuple):
    """Which column covers which row, as compressed lists in both directions. No row's list is empty."""

    column_starts: Array
    rows: Array
    row_starts: Array
    columns: Array
    demand: Array  # (rows,)
    costs: Array  # (columns,) all above 0
    slack: float  # the demand that may stay uncovered
    saving: float  # the least amount by which a cover must be cheaper to count as better


class CoverState(NamedTuple):
    members: Array  # the chosen columns come first
    slot_of: Array  # (columns,) the place in `members`, or -1
    uncovered: Array  # the uncovered rows come first
    place_of: Array  # (rows,) the place in `uncovered`
    counts: Array  # (rows,) how many members cover the row
    owners: Array  # (rows,) the exclusive or of those members, which names the member if there is only one
    weights: Array  # (rows,)
    losses: Array  # (columns,) the weight that only this member covers
    gains: Array  # (columns,) the uncovered weight in the column; `anneal` uses it as scratch
    stamps: Array  # (columns,) the step at which the column last came or went
    best: Array  # the best cover comes first
    counters: Array
    totals: Array


@inlined
def _random_below(state: CoverState, limit: int) -> int:
    """Knuth's linear congruential generator."""
    state.counters[RANDOM] = state.counters[RANDOM] * 6364136223846793005 + 1442695040888963407
    drawn: int = ((state.counters[RANDOM] >> 33) & 0x7FFFFFFF) * limit >> 31
    return drawn


@inlined
def _change_gains(table: Incidence, state: CoverState, row: int, change: float) -> None:
    columns = table.columns[table.row_starts[row] : table.row_starts[row + 1]]
    for column in columns:
        state.gains[column] += change
    state.counters[WORK] += len(columns)


@inner
def _flip(table: Incidence, state: CoverState, column: int, keeps_gains: bool) -> None:
    """Add a column, or drop it if it is a member."""
    counters, slot = state.counters, state.slot_of[column]
    sign = 1 if slot < 0 else -1
    if slot < 0:
        state.members[counters[MEMBERS]], state.slot_of[column] = column, counters[MEMBERS]
    else:
        last = state.members[counters[MEMBERS] - 1]
        state.members[slot], state.slot_of[last] = last, slot
        state.slot_of[column] = -1
    counters[MEMBERS] += sign
    state.totals[COST] += sign * table.costs[column]
    state.stamps[column], state.losses[column] = counters[STEP], 0.0
    rows = table.rows[table.column_starts[column] : table.column_starts[column + 1]]
    for row in rows:
        others, weight = state.counts[row] - (slot >= 0), state.weights[row]
        if others == 1:
            state.losses[state.owners[row] ^ (column if slot >= 0 else 0)] -= sign * weight
        state.counts[row] += sign
        state.owners[row] ^= column
        if others:
            continue
        if slot < 0:
            state.losses[column] += weight
            moved = state.uncovered[counters[UNCOVERED] - 1]
            state.uncovered[state.place_of[row]], state.place_of[moved] = moved, state.place_of[row]
        else:
            state.uncovered[counters[UNCOVERED]], state.place_of[row] = row, counters[UNCOVERED]
        counters[UNCOVERED] -= sign
        state.totals[MISSING] -= sign * table.demand[row]
        if keeps_gains:
            _change_gains(table, state, row, -sign * weight)
    counters[WORK] += 4 * len(rows)


@inlined
def _is_cover(table: Incidence, state: CoverState) -> bool:
    return bool(state.counters[UNCOVERED] == 0 or state.totals[MISSING] < table.slack)


@inner
def _least_useful(table: Incidence, state: CoverState, before: int) -> int:
    """The member of least loss per cost that came before this step, the oldest among equals; or -1."""
    found, least, oldest = as_int(-1), np.inf, before
    for column in state.members[: state.counters[MEMBERS]]:
        loss, stamp = state.losses[column] / table.costs[column], state.stamps[column]
        if loss <= least and stamp < (before if loss < least else oldest):
            found, least, oldest = as_int(column), loss, stamp
    state.counters[WORK] += state.counters[MEMBERS] + 20
    return found


@inner
def _record(table: Incidence, state: CoverState, keeps_gains: bool) -> None:
    """While the members are a cover, keep them if they are the best so far, and drop the least useful."""
    while _is_cover(table, state):
        size, cost = state.counters[MEMBERS], 0.0
        for column in state.members[:size]:
            cost += table.costs[column]
        state.totals[COST] = cost
        if cost <= state.totals[BUDGET]:
            for slot in range(size):
                state.best[slot] = state.members[slot]
            state.counters[BEST_SIZE], state.totals[BUDGET] = size, cost - table.saving
        if not size:
            return
        _flip(table, state, _least_useful(table, state, state.counters[STEP] + 1), keeps_gains)


@kernel
def complete(table: Incidence, state: CoverState, work: int) -> bool:
    """Add greedy's picks, and return whether they are a cover yet."""
    stop, keeps_gains = state.counters[WORK] + work, as_bool(True)
    while not _is_cover(table, state):
        if state.counters[WORK] > stop:
            return False
        # Looking at all columns for each pick would take too long, so nearly equal ones are taken together.
        most = 0.0
        for column in range(len(table.costs)):
            if state.slot_of[column] < 0:
                most = max(most, state.gains[column] / table.costs[column])
        least = most * (1 - 1e-9 if len(table.costs) < 1000 else 0.99)
        for column in range(len(table.costs)):
            is_good = state.gains[column] >= least * table.costs[column] or most <= 0  # Zero by rounding.
            if is_good and state.slot_of[column] < 0 and not _is_cover(table, state):
                _flip(table, state, column, keeps_gains)
        state.counters[WORK] += 2 * len(table.costs)
    _record(table, state, keeps_gains)
    return True


@kernel
def row_weighting(table: Incidence, state: CoverState, work: int) -> None:
    """Add the best column for a random uncovered row, and drop the least useful ones to stay in the budget.

    The weight of each row that stays uncovered rises, until covering it pays.
    """
    counters, stop, keeps_gains = state.counters, state.counters[WORK] + work, as_bool(True)
    while counters[WORK] < stop and counters[UNCOVERED]:
        counters[STEP] += 1
        step, tenure = counters[STEP], 1 + _random_below(state, as_int(_LONGEST_TENURE))
        row = state.uncovered[_random_below(state, counters[UNCOVERED])]
        columns = table.columns[table.row_starts[row] : table.row_starts[row + 1]]
        added, most = as_int(columns[_random_below(state, len(columns))]), 0.0
        for column in columns:
            gain = state.gains[column] / table.costs[column]
            is_better = gain > most or (gain == most and state.stamps[column] < state.stamps[added])
            if is_better and state.stamps[column] < step - tenure:
                added, most = as_int(column), gain
        _flip(table, state, added, keeps_gains)
        _record(table, state, keeps_gains)
        for row in state.uncovered[: counters[UNCOVERED]]:
            state.weights[row] += 1.0
            _change_gains(table, state, row, 1.0)
        while state.totals[COST] > state.totals[BUDGET] and counters[MEMBERS]:
            dropped = _least_useful(table, state, step)
            _flip(table, state, dropped if dropped >= 0 else as_int(state.members[0]), keeps_gains)


@kernel
def anneal(table: Incidence, state: CoverState, temperature: float, price: float, work: int) -> None:
    """Try random columns in place of the members that they make least useful, by the Metropolis rule.

    The weights are the demand. `price` is the demand that a unit of cost is worth.
    """
    counters, stop, keeps_gains = state.counters, state.counters[WORK] + work, as_bool(False)
    leaving, rescued = np.empty(len(state.members), np.int64), state.gains
    while counters[WORK] < stop and counters[UNCOVERED]:
        counters[STEP] += 1
        members, row = state.members[: counters[MEMBERS]], state.uncovered[0]
        if len(members) and counters[STEP] % 2:
            member = members[_random_below(state, len(members))]
            rows = table.rows[table.column_starts[member] : table.column_starts[member + 1]]
            row = rows[_random_below(state, len(rows))] if len(rows) else row
        else:
            row = state.uncovered[_random_below(state, counters[UNCOVERED])]
        columns = table.columns[table.row_starts[row] : table.row_starts[row + 1]]
        added = as_int(columns[_random_below(state, len(columns))])
        rows = table.rows[table.column_starts[added] : table.column_starts[added + 1]]
        counters[WORK] += 50 + 2 * len(members) + 2 * len(rows)
        if state.slot_of[added] >= 0 or table.costs[added] > state.totals[BUDGET]:
            continue
        for member in members:
            rescued[member] = 0.0
        change = -price * table.costs[added]
        for row in rows:
            if state.counts[row] == 0:
                change += state.weights[row]
            elif state.counts[row] == 1:
                rescued[state.owners[row]] += state.weights[row]
        excess, count = state.totals[COST] + table.costs[added] - state.totals[BUDGET], 0
        while excess > 0 and count < len(members):
            dropped, least = members[0], np.inf
            for member in members:
                if state.losses[member] - rescued[member] < least * table.costs[member]:
                    dropped, least = member, (state.losses[member] - rescued[member]) / table.costs[member]
            change += (price - least) * table.costs[dropped]
            excess -= table.costs[dropped]
            leaving[count], rescued[dropped], count = dropped, -np.inf, count + 1
        chance = (_random_below(state, as_int(2**30)) + 1) / 2**30
        if not count or change >= temperature * math.log(chance):
            _flip(table, state, added, keeps_gains)
            for dropped in leaving[:count]:
                _flip(table, state, as_int(dropped), keeps_gains)
            _record(table, state, keeps_gains)
