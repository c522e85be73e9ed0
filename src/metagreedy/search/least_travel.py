"""Among selections that cover equally, prefer the one with less travel.

Maximal covering counts only who is within the limit, so many selections tie. A second round of swaps breaks
the tie: it maximises the covered demand less a tiny multiple of the distance to it.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from metagreedy.contracts.capabilities import HasCoordinates, HasCosts, unwrapped
from metagreedy.contracts.objective import Objective
from metagreedy.contracts.picks import Subset
from metagreedy.contracts.progress import load_off_the_clock, search_time
from metagreedy.kernels.shared.jit import Array
from metagreedy.search.selection import Selection
from metagreedy.search.swaps.local_search import has_quick_swaps, improve, improve_in_time, polish
from metagreedy.search.swaps.neighbourhood import state_with
from metagreedy.search.swaps.rules import EMPTY, ROUNDING, SwapRules
from metagreedy.search.time_limit import GRACE_SECONDS, TimeLimit

# The share of a time limit that goes to coverage. Less travel gets the rest.
COVERING_SHARE = 0.95
# Where no quick swap search applies, each site may move to this many of its nearest candidates.
_NEIGHBOURS = 32


def with_less_travel(
    objective: Objective,
    task: Any,
    chosen: Selection,
    rules: SwapRules,
    k: int,
    limit: TimeLimit | None = None,
    *,
    once: bool = False,
) -> Selection:
    """Return a selection of at most k items that covers no less than `chosen`, and needs no more travel.

    The items of `chosen` start with the fixed ones of `rules`. With `once`, each has one chance to move.
    """
    assert isinstance(objective, HasCosts)
    n_fixed = len(rules.fixed)
    if (
        k == n_fixed
        or not chosen.value
        or (limit is not None and search_time() > limit.deadline + GRACE_SECONDS)
    ):
        return chosen
    start = np.append(chosen.items[n_fixed:], np.full(k - len(chosen), EMPTY))
    new_state = partial(state_with, objective.covering_with_travel(task), rules.fixed)
    if not has_quick_swaps(new_state(), len(start), rules):
        rules = _near(objective, chosen.items, rules)
    if once:
        found = polish(new_state, start, rules)
    elif limit is None:
        found = improve(new_state, start, rules)
    else:
        found = improve_in_time(new_state, start, rules, 0, replace(limit, notes=[]))
    chosen.evaluations += found.evaluations
    if np.array_equal(found.items, start):
        return chosen
    batch, items = objective.start_batch((task,)), np.append(rules.fixed, found.items[found.items != EMPTY])
    gains, value = batch.add(items)[0], float(batch.values()[0])
    # Demand that is tiny beside the rest may have been traded for travel.
    if value < chosen.value * (1 - ROUNDING) or (gains[n_fixed:] < rules.min_gain).any():
        return chosen
    is_shared, value = np.arange(len(items)) < n_fixed, max(value, chosen.value)
    closer = Selection(objective, items, gains, value, is_shared, chosen.evaluations, n_fixed)
    closer.notes = chosen.notes
    return closer


def _near(objective: Objective, items: Array, rules: SwapRules) -> SwapRules:
    """Allow only the candidates near these items, if the sites have coordinates."""
    sites, allowed = unwrapped(objective), rules.allowed.items()
    positions = sites.site_coordinates()[0] if isinstance(sites, HasCoordinates) else None
    if positions is None or len(allowed) <= 4 * _NEIGHBOURS * len(items):
        return rules
    load_off_the_clock("scipy.spatial")
    from scipy.spatial import KDTree

    nearest = KDTree(positions[allowed]).query(positions[items], _NEIGHBOURS)[1]
    return replace(rules, allowed=replace(rules.allowed, among=Subset(np.unique(allowed[nearest]))))
