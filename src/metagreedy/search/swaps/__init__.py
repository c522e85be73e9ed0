"""Local search: improve a set of items by swapping one at a time."""

from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.jit import Array
from metagreedy.protocol.best_score import Levels
from metagreedy.search.swap_rules import EMPTY, SwapRules
from metagreedy.search.swaps.neighbourhood import Neighbourhood, NewState
from metagreedy.search.swaps.plain import PlainSwaps
from metagreedy.search.swaps.sites import SiteSwaps
from metagreedy.search.swaps.stored import StoredSwaps, storage_of
from metagreedy.search.swaps.subsets import SubsetSwaps


class Improved(NamedTuple):
    """Each newcomer stands in the place of an item that left."""

    items: Array
    evaluations: int


def improve(
    new_state: NewState,
    items: Array,
    rules: SwapRules,
    *,
    deadline: float | None = None,
    seed: int = 0,
    shake: bool = True,
) -> Improved:
    """Swap the movable `items` until no swap helps; an EMPTY place may be filled.

    With a `deadline` on the clock of `search_time`, go on until then: shake the best set, descend
    again, and keep the result unless it is worse. Without `shake`, a deadline only cuts the descent short.
    A compiled descent always runs to its end.
    """
    if not len(items):
        return Improved(items, 0)
    search = _neighbourhood(new_state, items, rules)
    search.descend(deadline=np.inf if deadline is None else deadline)
    if deadline is None or not shake:
        return Improved(search.items, search.evaluations)
    found = search.iterate(np.random.default_rng(seed), deadline)
    return Improved(_in_old_places(found, items, rules), search.evaluations)


def polish(new_state: NewState, items: Array, rules: SwapRules) -> Improved:
    """Give each of the movable `items` one chance to move."""
    if not len(items):
        return Improved(items, 0)
    search = _neighbourhood(new_state, items, rules)
    search.descend(once=True)
    return Improved(search.items, search.evaluations)


def _neighbourhood(new_state: NewState, items: Array, rules: SwapRules) -> Neighbourhood:
    floor = new_state()
    if isinstance(floor, Levels):
        if (layout := floor.rows.site_layout(rules.allowed.among)) is not None:
            return SiteSwaps(new_state, items, rules, floor, layout)
        if (stored := storage_of(floor, len(items), rules.allowed.n_items)) is not None:
            return StoredSwaps(new_state, items, rules, floor, *stored)
        if hasattr(floor.rows, "row_subsets"):
            return SubsetSwaps(new_state, items, rules, floor, floor.rows.row_subsets(floor.span))
    return PlainSwaps(new_state, items, rules)


def _in_old_places(found: Array, start: Array, rules: SwapRules) -> Array:
    """Shaking may take an item out and bring it back in another place."""
    if rules.min_gain:
        return found  # The order is part of the constraint.
    stays = np.isin(start, found[found != EMPTY])
    placed = np.where(stays, start, EMPTY)
    newcomers = found[(found != EMPTY) & ~np.isin(found, start)]
    placed[np.flatnonzero(~stays)[: len(newcomers)]] = newcomers
    return placed
