"""Maximal covering under a time limit: runs of simulated annealing, joined by partition crossover.

The annealing is in `kernels.swaps.maximal_covering`. A run usually ends better than the best set in some
regions and worse in others. Partition crossover takes the better of the two in each region.

Reference: Whitley, Hains and Howe, "Tunneling between optima: partition crossover for the traveling salesman
problem", 2009.
"""

from itertools import cycle

import numpy as np

from metagreedy.contracts import progress
from metagreedy.contracts.best_score import Levels
from metagreedy.contracts.progress import search_time
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.swaps import maximal_covering
from metagreedy.kernels.swaps.maximal_covering import CoverLists
from metagreedy.search.swaps.neighbourhood import Neighbourhood, NewState, Swap
from metagreedy.search.swaps.rules import ROUNDING, SwapRules

# The most pairs of a site and a row that it covers, and the most entries in the table of slots by sites.
_MOST_PAIRS, _MOST_EXTRAS = 2**21, 2**24
# Pairs are listed from so many scores at a time, in at most this share of the time that is left.
_SCORES_AT_ONCE, _LISTING_SHARE = 2**18, 0.3
# Temperatures are shares of the median loss of a slot. Successive runs start at each of these in turn.
_HEATS, _COLDEST = (0.03, 0.015, 0.06, 0.015), 0.003
# A run takes this share of the time. It has about a hundred temperatures, of at most so many steps a call.
_RUN_SHARE, _MOST_STEPS = 1 / 8, 2**13


def cover_lists(base: Levels, rules: SwapRules, slots: int, deadline: float) -> CoverLists | None:
    """The pairs of an allowed site and a row that `base` leaves uncovered; None if they are too many.

    Every score must be 0 or 1.
    """
    n_sites, allowed = rules.allowed.n_items, rules.allowed.without(rules.fixed).items()
    is_open, began = (base.weights > 0) & (base.levels == 0), search_time()
    if slots * n_sites > _MOST_EXTRAS or not is_open.any():
        return None
    parts, count, size = [], 0, _SCORES_AT_ONCE // len(is_open) + 1
    for done in range(0, len(allowed), size):
        if done > size:  # The first part may be slow, and says too little about the rest.
            progress.report("listing the places near each site", done, len(allowed))
            seconds = (search_time() - began) * len(allowed) / done
            if seconds > _LISTING_SHARE * (deadline - began) or count * len(allowed) > _MOST_PAIRS * done:
                return None
        covers = (base.scores(allowed[done : done + size]) > 0) & is_open
        at, rows = np.divmod(np.flatnonzero(covers), len(is_open))
        parts.append((allowed[done + at], rows))
        count += len(rows)
    sites, rows = map(np.concatenate, zip(*parts, strict=True))
    if not count:
        return None
    sizes = np.bincount(rows, minlength=len(is_open))
    rows = (np.cumsum(sizes > 0) - 1)[rows].astype(np.uint32)
    by_row = rows.astype(np.min_scalar_type(len(sizes))).argsort(kind="stable")  # Narrow keys sort faster.
    return CoverLists(
        sites.searchsorted(np.arange(n_sites + 1)),
        rows,
        np.append(0, sizes[sizes > 0].cumsum()),
        sites[by_row].astype(np.uint32),
        base.weights[sizes > 0].astype(np.float64),
    )


class CoverSwaps(Neighbourhood):
    """No slot may be empty, and no rule may depend on the set. The value omits what fixed items cover."""

    def __init__(self, new_state: NewState, items: Array, rules: SwapRules, lists: CoverLists) -> None:
        super().__init__(new_state, items, rules)
        self._lists = lists
        self._start_from(self.items)

    @property
    def value(self) -> float:
        return float(self._tables.values[0])

    def put(self, slot: int, item: int) -> None:
        maximal_covering.put(self._lists, self._tables, slot, item)
        self.items[slot] = item

    def best_swap(self, slot: int, open_: Array) -> Swap | None:
        tables = self._tables
        offers = np.where(open_, tables.gains + tables.extras[slot], -np.inf)
        item, self.evaluations = int(offers.argmax()), self.evaluations + len(offers)
        gain = float(offers[item] - tables.losses[slot])
        # The tables are running sums, whose rounding grows with all the demand that passed through them.
        least = max(self.rules.least_gain, 10 * ROUNDING * self.value)
        return Swap(slot, item, gain) if gain > least else None

    def iterate(self, random: np.random.Generator, deadline: float) -> None:
        """From a local optimum, anneal until the deadline or until nothing is left to cover."""
        best, best_value, heats = self.items.copy(), self.value, cycle(_HEATS)
        seconds, finishing = _RUN_SHARE * (deadline - search_time()), 0.0
        try:
            while not self._tables.counts.all() and (left := deadline - search_time()) > 0:
                found = self._annealed(random, next(heats), min(seconds, max(left - finishing, left / 2)))
                began = search_time()
                self._start_from(partition_crossover(self._lists, best, found))
                self.descend()
                finishing = 2 * (search_time() - began)
                if self.value >= best_value:
                    best, best_value = self.items.copy(), self.value
        finally:
            self.items = best

    def _start_from(self, items: Array) -> None:
        """Fill new tables, without the rounding error that annealing accumulates."""
        self._tables = maximal_covering.empty_tables(self._lists, len(items))
        for slot, item in enumerate(items.tolist()):
            self.put(slot, item)

    def _annealed(self, random: np.random.Generator, heat: float, seconds: float) -> Array:
        """The best set of the second half of one run."""
        tables, began, steps = self._tables, search_time(), 16
        scale = float(np.median(tables.losses) or self._lists.demand.mean())
        tables.best_members[:], cooled = tables.members, 0.0
        while cooled < 1 and not tables.counts.all():
            progress.report("swapping", self.evaluations, 0)
            draws, noise = random.random((steps, 3)), random.standard_exponential(steps + 256)
            temperature = scale * heat * (_COLDEST / heat) ** cooled
            maximal_covering.anneal(self._lists, tables, temperature, draws, noise)
            before, cooled = cooled, (search_time() - began) / max(seconds, 1e-9)
            if before < 0.5 <= cooled < 1 and not tables.counts.all():
                tables.values[1] = 0.0  # Otherwise the best might be a set that has hardly left the start.
            self.evaluations += steps
            steps = min(2 * steps, _MOST_STEPS) if cooled - before < 0.005 else max(steps // 2, 16)
        return tables.best_members


def partition_crossover(lists: CoverLists, first: Array, second: Array) -> Array:
    """The best set of the same size that follows one parent or the other in each independent region.

    A region is a group of sites that only one parent has, linked by rows that no shared site covers.
    """
    shared, sites = np.intersect1d(first, second), np.setxor1d(first, second)
    is_second, is_open = np.isin(sites, second), np.ones(len(lists.demand), bool)
    is_open[_pairs(lists, shared)[1]] = False
    at, rows = _pairs(lists, sites)
    at, rows = at[is_open[rows]], rows[is_open[rows]]
    # Each site and each row takes the lowest label that it is linked to, until no label changes.
    regions, of_row = np.arange(len(sites)), np.full(len(is_open), len(sites))
    while not np.array_equal(of_row[rows], regions[at]):
        np.minimum.at(of_row, rows, regions[at])
        np.minimum.at(regions, at, of_row[rows])
    gains = np.zeros(len(sites))
    for sign, own in ((1, is_second[at]), (-1, ~is_second[at])):
        covered = np.unique(rows[own])
        gains += sign * np.bincount(of_row[covered], lists.demand[covered], len(sites))
    growths = np.bincount(regions, np.where(is_second, 1, -1), len(sites)).astype(np.int64)
    taken = _best_balanced(np.unique(regions), growths, gains)
    return np.append(shared, sites[np.isin(regions, taken) == is_second])


def _best_balanced(regions: Array, growths: Array, gains: Array) -> list[int]:
    """A knapsack problem: the regions of most gain whose changes in the number of sites add up to 0."""
    # For each total change: the best gain, and the regions that give it as the bits of a number.
    best = {0: (0.0, 0)}
    for done, region in enumerate(regions.tolist()):
        progress.report("swapping", done, len(regions))
        growth, gain = int(growths[region]), float(gains[region])
        for total, (gained, taken) in list(best.items()):
            if total + growth not in best or gained + gain >= best[total + growth][0]:
                best[total + growth] = gained + gain, taken | 1 << region
    return [region for region in regions.tolist() if best[0][1] >> region & 1]


def _pairs(lists: CoverLists, sites: Array) -> tuple[Array, Array]:
    """For each row that one of these sites covers: the index into `sites`, and the row."""
    starts, sizes = lists.site_starts[sites], np.diff(lists.site_starts)[sites]
    at = np.repeat(np.arange(len(sites)), sizes)
    return at, lists.rows[np.arange(len(at)) + (starts - sizes.cumsum() + sizes)[at]]
