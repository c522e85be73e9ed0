"""Simulated annealing for maximal covering, on lists of which site covers which row.

Putting a site into a slot changes the covered demand by gains[site] + extras[slot, site] - losses[slot], as
in `fast_interchange`. All three are kept up to date, so a step can compare every site that covers some row
for two look-ups each. A swap updates them only for the rows that one of its two sites covers alone.
"""

from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.jit import Array, as_int, inlined, inner, kernel

# The share of the steps that try to move a site to a row anywhere. The others keep one of its own rows.
_FAR_STEPS = 0.56
# A swap that loses more than so many times the temperature is never made.
_HOPELESS = 12.0


class CoverLists(NamedTuple):
    """Which site covers which row, as compressed lists in both directions."""

    site_starts: Array
    rows: Array
    row_starts: Array
    sites: Array
    demand: Array  # (rows,)


class CoverTables(NamedTuple):
    members: Array  # (slots,) the site in each slot, or -1
    is_member: Array  # (sites,)
    counts: Array  # (rows,) how many members cover the row
    owners: Array  # (rows,) the exclusive or of their slots, which names the slot if there is only one
    is_entering: Array  # (rows,) scratch; False between swaps
    gains: Array  # (sites,) the uncovered demand that the site covers
    losses: Array  # (slots,) the demand that only this slot covers
    extras: Array  # (slots, sites) the part of that loss that the site covers too
    best_members: Array  # (slots,)
    values: Array  # the covered demand, and that of `best_members`


def empty_tables(lists: CoverLists, slots: int) -> CoverTables:
    n_sites, n_rows = len(lists.site_starts) - 1, len(lists.demand)
    gains = np.bincount(lists.sites, np.repeat(lists.demand, np.diff(lists.row_starts)), n_sites)
    return CoverTables(
        np.full(slots, -1),
        np.zeros(n_sites, bool),
        np.zeros(n_rows, np.int32),
        np.zeros(n_rows, np.int32),
        np.zeros(n_rows, bool),
        gains.astype(np.float64),
        np.zeros(slots),
        np.zeros((slots, n_sites)),
        np.full(slots, -1),
        np.zeros(2),
    )


@inlined
def _count(lists: CoverLists, tables: CoverTables, slot: int, row: int, sign: int) -> None:
    """Let a slot cover a row, or with a sign of -1 stop covering it."""
    others, demand = tables.counts[row] - (sign < 0), sign * lists.demand[row]
    other = tables.owners[row] ^ (slot if sign < 0 else 0)
    tables.counts[row] += sign
    tables.owners[row] ^= slot
    sites = lists.sites[lists.row_starts[row] : lists.row_starts[row + 1]]
    if others == 0:
        tables.values[0] += demand
        tables.losses[slot] += demand
        gains, extras = tables.gains, tables.extras[slot]
        for site in sites:
            gains[site] -= demand
            extras[site] += demand
    elif others == 1:
        tables.losses[other] -= demand
        extras = tables.extras[other]
        for site in sites:
            extras[site] -= demand


@inner
def _swap(lists: CoverLists, tables: CoverTables, slot: int, site: int) -> None:
    old, starts = tables.members[slot], lists.site_starts
    entering = lists.rows[starts[max(site, 0)] : starts[site + 1]]  # A site of -1 has no rows.
    for row in entering:
        tables.is_entering[row] = True
    for row in lists.rows[starts[max(old, 0)] : starts[old + 1]]:
        if not tables.is_entering[row]:
            _count(lists, tables, slot, row, as_int(-1))
        tables.is_entering[row] = False
    for row in entering:
        if tables.is_entering[row]:
            _count(lists, tables, slot, row, as_int(1))
        tables.is_entering[row] = False
    if old >= 0:
        tables.is_member[old] = False
    if site >= 0:
        tables.is_member[site] = True
    tables.members[slot] = site


@kernel
def put(lists: CoverLists, tables: CoverTables, slot: int, site: int) -> None:
    """Put a site that is no member into a slot, or empty it with -1."""
    _swap(lists, tables, slot, site)


@kernel
def anneal(lists: CoverLists, tables: CoverTables, temperature: float, draws: Array, noise: Array) -> None:
    """Make a step for each row of three uniform `draws`. `noise` holds standard exponential numbers.

    A step takes a slot and a row. Each site that covers the row faces the Metropolis rule for that slot, and
    the one that passes by most gets it.
    """
    slots, losses, gains, used = len(tables.members), tables.losses, tables.gains, 0
    for step in range(len(draws)):
        slot, kind = as_int(draws[step, 0] * slots), draws[step, 1]
        first, stop = lists.site_starts[tables.members[slot]], lists.site_starts[tables.members[slot] + 1]
        if kind < _FAR_STEPS or first == stop:
            other, row = as_int(kind / _FAR_STEPS * slots) % slots, as_int(draws[step, 2] * len(lists.demand))
            slot = other if losses[other] < losses[slot] else slot
        else:
            row = as_int(lists.rows[first + as_int(draws[step, 2] * (stop - first))])
        chosen, most, extras = -1, losses[slot], tables.extras[slot]
        least = most - _HOPELESS * temperature
        for site in lists.sites[lists.row_starts[row] : lists.row_starts[row + 1]]:
            offer = gains[site] + extras[site]
            if offer > least and not tables.is_member[site]:
                used = used + 1 if used + 1 < len(noise) else 0
                if offer + temperature * noise[used] > most:
                    chosen, most = as_int(site), offer + temperature * noise[used]
        if chosen >= 0:
            _swap(lists, tables, slot, chosen)
            if tables.values[0] > tables.values[1]:
                tables.values[1] = tables.values[0]
                for each in range(slots):
                    tables.best_members[each] = tables.members[each]
