"""Eager swapping for large location problems: try one candidate at a time, in the slot that suits it best.

Putting a candidate into a slot changes the value by gain + extras[slot] - losses[slot], as in
`fast_interchange`. Here only the losses are stored. A candidate's gain and extras come from the rows where it
would be the best or second-best site. Those lie near it, so the work for one candidate does not grow with the
size of the map. `point_blocks` finds these rows in straight lines, and `road_labels` along roads. This module
holds what both share.

A swap is made at once if its change exceeds a threshold. With a threshold of zero that is FasterPAM, and with
random negative ones it is simulated annealing.

Reference: Schubert and Rousseeuw, "Fast and eager k-medoids clustering: O(k) runtime improvement of the PAM,
CLARA, and CLARANS algorithms", 2021.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from metagreedy.kernels.shared.jit import Array, as_int, inlined, inner
from metagreedy.kernels.shared.lanes import WIDTH, filled, largest, load, lowest_bit, minimum

# The owner of a score that comes from a fixed site, or from no site at all.
NO_SLOT = -1
# The entries of `Slots.counters`, and of `Slots.values`.
CHEAPEST, TOUCHED, SWAPS = range(3)
CURRENT, BEST = range(2)


class Slots(NamedTuple):
    """The movable sites, what it costs to remove each, and the best set so far."""

    members: Array  # (slots,) the site in each slot, or -1
    is_member: Array  # (sites,)
    losses: Array  # (slots,) padded to whole blocks with infinity
    extras: Array  # (slots,) scratch for one candidate; 0 between candidates
    is_touched: Array  # (slots,) whether the slot is listed in `touched`
    touched: Array  # (slots,) scratch: the slots whose rows the candidate reaches
    counters: Array  # the slot of least loss, the length of `touched`, and the number of swaps made
    values: Array  # the current value and the best one
    best_members: Array  # (slots,)


class Proposals(NamedTuple):
    """Candidates to try, by their index in `order`: the allowed sites, with neighbours together."""

    order: Array
    index_of: Array  # (sites,) each allowed site's index in `order`
    near_slot: Array  # count `steps` from the site in this slot, or with NO_SLOT from the start of `order`
    steps: Array
    thresholds: Array  # the change in value that a swap must exceed
    changes: Array  # receives the change that each candidate offered


class SwapIndex(NamedTuple):
    """One task prepared for eager swapping: the data and kernels of `point_blocks` or `road_labels`."""

    data: Any
    put: Callable[[Any, Slots, int, int], None]
    recount: Callable[[Any, Slots], None]
    try_swaps: Callable[[Any, Slots, Proposals, int, int], None]
    # Rough (sites, 2) and (rows, 2) positions on a plane. They only guide which candidates are tried first.
    site_plane: Array
    row_plane: Array


def empty_slots(slots: int, n_sites: int) -> Slots:
    losses = np.full(-(-slots // WIDTH) * WIDTH, np.inf)
    losses[:slots] = 0.0
    return Slots(
        np.full(slots, -1),
        np.zeros(n_sites, bool),
        losses,
        np.zeros(slots),
        np.zeros(slots, bool),
        np.empty(slots, np.int64),
        np.zeros(3, np.int64),
        np.zeros(2),
        np.full(slots, -1),
    )


@inlined
def candidate(slots: Slots, proposals: Proposals, at: int) -> int:
    index = proposals.steps[at]
    if proposals.near_slot[at] != NO_SLOT:
        index += proposals.index_of[slots.members[proposals.near_slot[at]]]
    return as_int(proposals.order[index % len(proposals.order)])


@inlined
def touch(slots: Slots, slot: int) -> None:
    if slot != NO_SLOT and not slots.is_touched[slot]:
        slots.is_touched[slot], slots.touched[slots.counters[TOUCHED]] = True, slot
        slots.counters[TOUCHED] += 1


@inner
def best_slot(slots: Slots) -> tuple[int, float]:
    """Return the slot whose loss less its extra is least, and that amount. This clears the scratch."""
    best = as_int(slots.counters[CHEAPEST])
    least = slots.losses[best]
    for slot in slots.touched[: slots.counters[TOUCHED]]:
        if slots.losses[slot] - slots.extras[slot] < least:
            best, least = slot, slots.losses[slot] - slots.extras[slot]
        slots.extras[slot], slots.is_touched[slot] = 0.0, False
    slots.counters[TOUCHED] = 0
    return best, least


@inner
def set_member(slots: Slots, slot: int, site: int) -> None:
    if slots.members[slot] >= 0:
        slots.is_member[slots.members[slot]] = False
    slots.members[slot] = site
    if site >= 0:
        slots.is_member[site] = True


@inner
def find_cheapest(slots: Slots) -> None:
    lanes = filled(np.inf)
    for at in range(0, len(slots.losses), WIDTH):
        lanes = minimum(lanes, load(slots.losses, at))
    least = -largest(0.0 - lanes)
    for at in range(0, len(slots.losses), WIDTH):
        is_least = load(slots.losses, at) <= least
        if is_least:
            slots.counters[CHEAPEST] = at + lowest_bit(is_least)
            return


@inner
def record_swap(slots: Slots) -> None:
    slots.counters[SWAPS] += 1
    if slots.values[CURRENT] > slots.values[BEST]:
        slots.values[BEST] = slots.values[CURRENT]
        for slot in range(len(slots.members)):
            slots.best_members[slot] = slots.members[slot]
