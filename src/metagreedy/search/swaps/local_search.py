"""Local search by swaps: replace one chosen item by another for as long as that raises the value.

For the p-median problem this is the interchange, or vertex substitution, heuristic of Teitz and Bart (1968),
and for k-medoids it is the swap phase of PAM. A selection is a row of slots, and a swap changes the item in
one of them. With a time limit it goes on as simulated annealing, or as iterated local search (Lourenço,
Martin and Stützle, 2003): perturb a few slots at random, descend again, and keep the result unless it is
worse.

This module picks the search that is fastest for an objective and its size. `stored` is the fast interchange
on a table of costs or scores, `sites` searches a tree of coordinates, `eager` serves many points and large
road networks, `subsets` serves large sets of vectors, `flows` serves capacities, `covering` serves maximal
covering under a time limit, and `plain` works for anything.
"""

import math
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from metagreedy.contracts import progress
from metagreedy.contracts.batch import Batch
from metagreedy.contracts.best_score import Levels
from metagreedy.contracts.capabilities import HasRowSubsets, goal_of
from metagreedy.contracts.objective import Objective
from metagreedy.contracts.progress import search_time
from metagreedy.contracts.state import State
from metagreedy.kernels.shared.jit import Array
from metagreedy.objectives.capacity.transportation import Flow, FlowBatch
from metagreedy.search.greedy import Optimizer, in_parts
from metagreedy.search.selection import Selection
from metagreedy.search.swaps.covering import CoverSwaps, cover_lists
from metagreedy.search.swaps.eager import EagerSwaps
from metagreedy.search.swaps.flows import FlowSwaps
from metagreedy.search.swaps.neighbourhood import Neighbourhood, NewState, state_with
from metagreedy.search.swaps.plain import PlainSwaps
from metagreedy.search.swaps.rules import EMPTY, SwapRules
from metagreedy.search.swaps.sites import SiteSwaps
from metagreedy.search.swaps.stored import StoredSwaps, has_room_for_table, storage_of
from metagreedy.search.swaps.subsets import SubsetSwaps
from metagreedy.search.time_limit import SWAPS_WERE_CUT, TimeLimit

# Eager swapping takes over from the search of the site tree from this many points and slots on.
_FEWEST_EAGER_ROWS, _FEWEST_EAGER_SLOTS = 1000, 32
# The most nodes of a road network that are searched to fill a table of scores.
_MOST_TABLE_EFFORT = 2**25
# Replaying a set is timed, to end the search that much earlier, once the search has taken this long.
_LONG_SECONDS = 0.05


class Improved(NamedTuple):
    """Each newcomer stands in the slot of an item that left."""

    items: Array
    evaluations: int
    is_local_optimum: bool = True


def improve(
    new_state: NewState,
    items: Array,
    rules: SwapRules,
    *,
    deadline: float | None = None,
    seed: int = 0,
    perturb: bool = True,
    grace: float = 0.0,
    is_covering: bool = False,
) -> Improved:
    """Swap the movable `items` until no swap helps; an EMPTY slot may be filled.

    With a `deadline` on the clock of `search_time`, go on looking for a better set until then. Without
    `perturb`, a deadline only cuts the descent short. The descent gets `grace` seconds however near the
    deadline is, unless that passed longer ago than this. If the objective `is_covering`, every score is 0
    or 1.
    """
    if not len(items):
        return Improved(items, 0)
    if deadline is None or math.isinf(deadline):
        search = _search(new_state, items, rules, anneals=False)
        search.descend()
        return Improved(_in_order(search, items, rules), search.evaluations)
    searches: list[Neighbourhood | EagerSwaps] = []
    is_local_optimum = False
    with progress.abandoned_at(max(deadline, min(search_time(), deadline + grace) + grace)):
        progress.report("swapping", 0, 0)
        covering = _cover_search(new_state, items, rules, deadline) if is_covering and perturb else None
        searches.append(search := covering or _search(new_state, items, rules, anneals=perturb))
        if not (perturb and isinstance(search, EagerSwaps)):
            search.descend()
            is_local_optimum = True
        if perturb and isinstance(search, SiteSwaps) and can_swap_eagerly(base := new_state(), rules):
            assert isinstance(base, Levels)
            searches.append(search := EagerSwaps(search.items, rules, base, is_local_optimum=True))
        if perturb:
            search.iterate(np.random.default_rng(seed), deadline)
    if not searches:
        return Improved(items, 0, is_local_optimum=False)
    if isinstance(search, EagerSwaps):
        is_local_optimum = search.is_local_optimum
    found = _in_old_slots(search.items, items, rules) if perturb else _in_order(search, items, rules)
    return Improved(found, sum(each.evaluations for each in searches), is_local_optimum)


def polish(new_state: NewState, items: Array, rules: SwapRules) -> Improved:
    """Give each of the movable `items` one chance to move."""
    if not len(items):
        return Improved(items, 0)
    search = _neighbourhood(new_state, new_state(), items, rules)
    search.descend(once=True)
    return Improved(search.items, search.evaluations)


def can_swap_eagerly(state: State, rules: SwapRules) -> bool:
    return (
        isinstance(state, Levels)
        and state.rows.has_swap_index
        and not rules.depend_on_the_set
        and bool(state.weights.any())
    )


def has_quick_swaps(state: State, slots: int, rules: SwapRules) -> bool:
    """Whether a search can do without evaluating every item for every slot."""
    if not isinstance(state, Levels):
        return False
    rows, n_rows = state.rows, len(state.weights)
    fits = has_room_for_table(slots, n_rows, rules.allowed.n_items)
    return can_swap_eagerly(state, rules) or rows.stored_costs() is not None or fits


def _search(new_state: NewState, items: Array, rules: SwapRules, anneals: bool) -> Neighbourhood | EagerSwaps:
    base = new_state()
    if isinstance(base, Levels) and _prefers_eager(base, items, rules, anneals):
        return EagerSwaps(items, rules, base)
    return _neighbourhood(new_state, base, items, rules)


def _cover_search(new_state: NewState, items: Array, rules: SwapRules, deadline: float) -> CoverSwaps | None:
    if rules.depend_on_the_set or EMPTY in items or not isinstance(base := new_state(), Levels):
        return None
    lists = cover_lists(base, rules, len(items), deadline)
    return None if lists is None else CoverSwaps(new_state, items, rules, lists)


def _prefers_eager(base: Levels, items: Array, rules: SwapRules, anneals: bool) -> bool:
    slots, n_rows, n_items = len(items), int(base.span[1] - base.span[0]), rules.allowed.n_items
    if not base.rows.has_swap_index:
        return False
    if base.rows.site_layout(rules.allowed.among) is None:
        is_faster = base.rows.table_effort(n_rows) > _MOST_TABLE_EFFORT or not has_room_for_table(
            slots, n_rows, n_items
        )
    else:
        # The tree searches all points for each slot. An eager pass looks at a few cells for each site.
        has_many_slots = slots >= _FEWEST_EAGER_SLOTS and 50 * slots**2 > n_items
        is_faster = n_rows >= _FEWEST_EAGER_ROWS and (anneals or has_many_slots)
    return is_faster and EMPTY not in items and can_swap_eagerly(base, rules)


def _neighbourhood(new_state: NewState, base: State, items: Array, rules: SwapRules) -> Neighbourhood:
    if isinstance(base, Levels):
        if (layout := base.rows.site_layout(rules.allowed.among)) is not None:
            return SiteSwaps(new_state, items, rules, base, layout)
        if (stored := storage_of(base, len(items), rules.allowed.n_items)) is not None:
            return StoredSwaps(new_state, items, rules, base, *stored)
        if isinstance(base.rows, HasRowSubsets):
            return SubsetSwaps(new_state, items, rules, base, base.rows.row_subsets(base.span))
    if isinstance(base, Flow):
        return FlowSwaps(new_state, items, rules, base)
    return PlainSwaps(new_state, items, rules)


def _in_order(search: Neighbourhood | EagerSwaps, start: Array, rules: SwapRules) -> Array:
    return _in_old_slots(search.items, start, rules) if isinstance(search, EagerSwaps) else search.items


def _in_old_slots(found: Array, start: Array, rules: SwapRules) -> Array:
    """A perturbation may take an item out and bring it back in another slot."""
    if rules.min_gain:
        return found  # The order is part of the constraint.
    stays = np.isin(start, found[found != EMPTY])
    placed = np.where(stays, start, EMPTY)
    newcomers = found[(found != EMPTY) & ~np.isin(found, start)]
    placed[np.flatnonzero(~stays)[: len(newcomers)]] = newcomers
    return placed


def improved_selections(
    objective: Objective,
    batch: Batch,
    greedy: list[Selection],
    k: int,
    rules: SwapRules,
    optimizer: Optimizer,
    limit: TimeLimit | None,
) -> list[Selection]:
    """`batch` is empty, and ends up holding the sets found. Slots that greedy left open may get filled."""
    n_fixed = len(rules.fixed)
    if n_fixed:
        batch.add(rules.fixed)

    def search(task: int) -> Improved:
        items, new_state = greedy[task].items[n_fixed:], partial(batch.branch, task)
        if isinstance(batch, FlowBatch):
            new_state = partial(state_with, batch.flow_makers[task], rules.fixed)
        if missing := k - len(greedy[task]):
            items = np.append(items, [EMPTY] * missing)
        if optimizer.name == "polish":
            return polish(new_state, items, rules)
        if limit is None:
            return improve(new_state, items, rules)
        is_covering = goal_of(objective).value_is_demand
        return improve_in_time(new_state, items, rules, optimizer.seed, limit, is_covering=is_covering)

    parts = in_parts(batch, lambda tasks: [search(task) for task in range(len(batch))[tasks]])
    improved = list(chain.from_iterable(parts))
    if limit is not None:
        greedy[0].notes = tuple(limit.notes)
        if np.array_equal(improved[0].items, greedy[0].items[n_fixed:]):
            return greedy  # There may be no time to add them again, and `maximize` does not need the batch.
    picks = [each.items[each.items != EMPTY] for each in improved]
    gains = [batch.add(items, slice(task, task + 1))[0] for task, items in enumerate(picks)]
    found = []
    for task, (chosen, value) in enumerate(zip(greedy, batch.values().tolist(), strict=True)):
        chosen.evaluations += improved[task].evaluations
        if value <= chosen.value:  # An equal set might fall short by rounding.
            found.append(chosen)
            continue
        items, all_gains, shared = picks[task], gains[task], set(chosen.shared.tolist())
        if n_fixed:
            items, all_gains = np.append(rules.fixed, items), np.append(chosen.gains[:n_fixed], all_gains)
        roles = np.array([item in shared for item in items.tolist()])
        found.append(Selection(objective, items, all_gains, value, roles, chosen.evaluations, n_fixed))
        found[-1].notes = chosen.notes
    return found


def improve_in_time(
    new_state: NewState,
    items: Array,
    rules: SwapRules,
    seed: int,
    limit: TimeLimit,
    *,
    is_covering: bool = False,
) -> Improved:
    """`improve` under a limit. It stops early enough for the caller to add the result to a state."""
    began, deadline = search_time(), limit.deadline
    if began - limit.began > _LONG_SECONDS:
        # These items stand in for the result. The start would not, since its routes may be cached.
        others = np.random.default_rng(seed).permutation(rules.allowed.items())[: len(items)]
        with progress.abandoned_at((began + deadline) / 2):
            progress.report("swapping", 0, 0)
            state_with(new_state, others)
        deadline -= search_time() - began
    # A small problem gets its descent however short the user's limit is.
    perturb, grace = limit.uses_all_time, _LONG_SECONDS * limit.uses_all_time
    found = improve(
        new_state,
        items,
        rules,
        deadline=deadline,
        seed=seed,
        perturb=perturb,
        grace=grace,
        is_covering=is_covering,
    )
    if not found.is_local_optimum and SWAPS_WERE_CUT not in limit.notes:
        limit.notes.append(SWAPS_WERE_CUT)
    return found
