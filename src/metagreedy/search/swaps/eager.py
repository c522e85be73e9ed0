"""Eager swapping and simulated annealing for many points or a large road network, with no table of scores.

The kernels (see `kernels.swaps.eager`) try one candidate at a time, and look only at the demand near it. This
module decides which candidates they try. Most good swaps move a site a short way, so half of the candidates
are drawn near the chosen sites, along a space-filling curve. A descent ends with a pass over all candidates,
which proves that no single swap helps.

With a time limit, simulated annealing also accepts some swaps that lose, fewer and fewer as the time runs
out.

Reference: Kirkpatrick, Gelatt and Vecchi, "Optimization by simulated annealing", 1983.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from metagreedy.contracts import progress
from metagreedy.contracts.best_score import Levels, RowBatch
from metagreedy.contracts.progress import search_time
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.swaps import eager
from metagreedy.kernels.swaps.eager import BEST, CURRENT, NO_SLOT, SWAPS, Proposals
from metagreedy.kernels.swaps.hilbert import curve_keys
from metagreedy.search.swaps.rules import ROUNDING, SwapRules

# A curve passes some neighbours far apart, so several are used, each turned by another angle.
_ANGLES = (0.0, 1.1, 2.6)
# The shares of the candidates that are drawn near a chosen site, and near a row. The rest may be anywhere.
_NEAR_SITES, _NEAR_ROWS = 0.5, 0.3
# The first and last temperature, as shares of the median loss of a slot.
_HOTTEST, _COLDEST = 0.05, 0.002
# The share of the time that annealing leaves for the descent after it.
_DESCENT_SHARE = 0.1
# If the time allows fewer candidates per slot than this, a coarser problem is annealed instead.
_FEWEST_ANNEALING_TRIES = 10_000
_BATCH = 4096


class _Curve(NamedTuple):
    order: Array  # the allowed sites along the curve
    index_of: Array  # each site's index in `order`
    at_rows: Array  # for each row, the index at which the curve passes it


class EagerSwaps:
    """`base` holds the fixed items. No slot may be empty, and no rule may depend on the set."""

    def __init__(
        self, items: Array, rules: SwapRules, base: Levels, *, is_local_optimum: bool = False
    ) -> None:
        self._index = index = base.rows.swap_index(base.all_weights, base.all_levels, base.span, len(items))
        self._slots = slots = eager.empty_slots(len(items), rules.allowed.n_items)
        self._base, self._rules, self._random = base, rules, np.random.default_rng(0)
        self._allowed = rules.allowed.without(rules.fixed).items()
        self._curve, self._pace = cache(self._new_curve), progress.Pace("swapping")
        self.evaluations = 0
        for slot, item in enumerate(items.tolist()):
            progress.report("assigning", slot, len(items))
            index.put(index.data, slots, slot, item)
        index.recount(index.data, slots)
        slots.best_members[:], slots.values[BEST] = items, slots.values[CURRENT]
        self._proven_value = slots.values[BEST] if is_local_optimum else -math.inf

    @property
    def items(self) -> Array:
        """The best set so far."""
        return self._slots.best_members

    @property
    def is_local_optimum(self) -> bool:
        """Whether a descent has shown that no swap improves the best set."""
        return bool(self._slots.values[BEST] <= self._proven_value + self._least(1)[0])

    def descend(self) -> None:
        """Swap until no swap helps."""
        while True:
            while self._try_drawn(self._batch, 0.0) > self._batch / 500:
                pass
            waiting = self._random.permutation(len(self._allowed))
            if not (swaps := self._try_each(waiting, changes := np.empty(len(waiting)))):
                self._slots.best_members[:], self._proven_value = (
                    self._slots.members,
                    self._slots.values[BEST],
                )
                return
            # Further swaps are mostly among the candidates that nearly helped, and those are few.
            waiting = waiting[np.argsort(-changes, kind="stable")[: len(waiting) // 16 + 1]]
            while swaps:
                swaps = self._try_each(waiting, changes)

    def iterate(self, random: np.random.Generator, deadline: float) -> None:
        """Anneal and then descend, again and again until the deadline."""
        self._random, began, tried = random, search_time(), self.evaluations
        while (
            self._try_drawn(16 + len(self.items) // 4, 0.0)
            and search_time() < began + (deadline - began) / 40
        ):
            pass
        affordable = (self.evaluations - tried) * (deadline - began) / max(search_time() - began, 1e-9)
        if affordable < _FEWEST_ANNEALING_TRIES * len(self.items) and self._anneal_coarsely(deadline):
            self.descend()
        while search_time() < deadline:
            self._anneal(deadline)
            self.descend()

    def _anneal(self, deadline: float) -> None:
        losses, began = self._slots.losses[: len(self.items)], search_time()
        hottest, count = _HOTTEST * float(np.median(losses) or losses.mean()), 16
        seconds = max(deadline - began, 1e-9) * (1 - _DESCENT_SHARE)
        while (share := (search_time() - began) / seconds) < 1:
            self._try_drawn(count, hottest * (_COLDEST / _HOTTEST) ** share)
            # There are about a hundred temperatures, however long a candidate takes.
            step = (search_time() - began) / seconds - share
            count = (
                min(2 * count, 4 * _BATCH, 4 * len(self._allowed))
                if step < 0.005
                else max(16, count // (1 + (step > 0.02)))
            )
        self._move_to(self.items)

    def _anneal_coarsely(self, deadline: float) -> bool:
        """Spend half of the time on a coarser problem, and take its answer if that is better here too."""
        base, slots = self._base, self._slots
        if (rows := base.rows.coarse_rows(base.all_weights, base.span, len(self.items))) is None:
            return False
        batch = RowBatch(rows)
        batch.add(self._rules.fixed)
        coarse = EagerSwaps(self.items, self._rules, batch.states()[0])
        coarse._random = self._random
        while coarse._try_drawn(coarse._batch, 0.0) > coarse._batch / 20:
            pass
        coarse._anneal((search_time() + deadline) / 2)
        self._move_to(coarse.items)
        # Its sites are each a little off, so it is judged only after they have had a chance to move.
        self._try_drawn(self._batch, 0.0)
        if slots.values[CURRENT] > slots.values[BEST]:
            slots.values[BEST], slots.best_members[:] = slots.values[CURRENT], slots.members
        self._move_to(self.items)
        return True

    @property
    def _batch(self) -> int:
        return min(max(16 * len(self.items), _BATCH // 4), 2 * len(self._allowed) + 8)

    def _move_to(self, items: Array) -> None:
        """Make the current set equal to `items`, with as few swaps as possible."""
        index, slots = self._index, self._slots
        leaving, coming = np.flatnonzero(~np.isin(slots.members, items)), items[~slots.is_member[items]]
        for done, (slot, item) in enumerate(zip(leaving.tolist(), coming.tolist(), strict=True)):
            progress.report("assigning", done, len(coming))
            index.put(index.data, slots, slot, item)

    def _try_drawn(self, count: int, temperature: float) -> int:
        """Try so many random candidates, and return the number of swaps made."""
        random, slots, size = self._random, len(self.items), len(self._allowed)
        curve, kinds = self._curve(_ANGLES[random.integers(len(_ANGLES))]), random.random(count)
        # Steps of all magnitudes are equally likely, up to the number of sites in a typical cell.
        steps = np.exp(random.random(count) * math.log(size / slots + 3)).astype(np.int64)
        steps *= 2 * random.integers(2, size=count) - 1
        is_near_site, is_near_row = kinds < _NEAR_SITES, kinds > 1 - _NEAR_ROWS
        near_rows = curve.at_rows[random.integers(len(curve.at_rows), size=count)] + steps // 4
        steps = np.where(
            is_near_site, steps, np.where(is_near_row, near_rows, random.integers(size, size=count))
        )
        near_slot = np.where(is_near_site, random.integers(slots, size=count), NO_SLOT)
        # The Metropolis rule: a loss is accepted with probability exp(-loss / temperature).
        thresholds = -temperature * random.standard_exponential(count) if temperature else self._least(count)
        return self._try(
            Proposals(curve.order, curve.index_of, near_slot, steps, thresholds, np.empty(count))
        )

    def _try_each(self, indices: Array, changes: Array) -> int:
        curve, anywhere = self._curve(_ANGLES[0]), np.full(len(indices), NO_SLOT)
        return self._try(
            Proposals(curve.order, curve.index_of, anywhere, indices, self._least(len(indices)), changes)
        )

    def _least(self, count: int) -> Array:
        """Thresholds that accept only gains, with a margin for the rounding in the running losses."""
        return np.full(count, max(self._rules.least_gain, 10 * ROUNDING * self._slots.values[BEST]))

    def _try(self, proposals: Proposals) -> int:
        index, slots, before = self._index, self._slots, int(self._slots.counters[SWAPS])
        progress.report("swapping", 0, len(proposals.steps))
        for part in self._pace.slices(len(proposals.steps)):
            index.try_swaps(index.data, slots, proposals, part.start, part.stop)
            self.evaluations += part.stop - part.start
        if swaps := int(slots.counters[SWAPS]) - before:
            index.recount(index.data, slots)
        return swaps

    def _new_curve(self, angle: float) -> _Curve:
        sites, rows = self._index.site_plane, self._index.row_plane
        rows = rows[:: len(rows) // 2**16 + 1]
        site_keys, row_keys = np.split(
            curve_keys(np.vstack([sites[self._allowed], rows]), angle), [-len(rows)]
        )
        order, index_of = site_keys.argsort(kind="stable"), np.zeros(len(sites), np.int64)
        index_of[self._allowed[order]] = np.arange(len(order))
        return _Curve(self._allowed[order], index_of, site_keys[order].searchsorted(row_keys))
