"""Fast interchange: the swap local search of Teitz and Bart for the p-median problem, on stored scores.

The search replaces one chosen item by an unchosen one for as long as that improves the value. It serves any
objective in which a row counts its best score, such as maximal covering or k-medoids (where it is known as
PAM). Each movable item occupies a *slot*, and putting another item into a slot changes the value by

    gains[item] + extras[slot, item] - losses[slot]

These are the gain, extra and loss tables of Resende and Werneck. The gain is what the item adds to the whole
set, the loss is what emptying the slot costs, and the extra is the part of that loss which the item wins
back. All three are sums over rows that depend only on each row's two best scores, so after a swap they are
corrected only for the few rows where those changed.

`descend` reaches a local optimum, and `iterated_local_search` goes on from there.

References:
Teitz and Bart, "Heuristic methods for estimating the generalized vertex median of a weighted graph", 1968.
Resende and Werneck, "A fast swap-based local search procedure for location problems", 2007.
Lourenço, Martin and Stützle, "Iterated local search", 2003.
"""

from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.jit import Array, as_int, inlined, inner, kernel
from metagreedy.kernels.shared.lanes import WIDTH, filled, largest, load, lowest_bit, maximum
from metagreedy.kernels.swaps.storage import Storage, TopTwo, add_to_gains, column, top_two, with_score

# The owner of a score that comes from a fixed item, or from no item at all.
_NO_SLOT = -1


class InterchangeTables(NamedTuple):
    """The current set, each row's two best scores, and the gain, extra and loss tables."""

    members: Array  # (slots,) the item in each slot, or -1
    slot_of: Array  # (items,) the slot of each item, or -1
    weights: Array  # (rows,)
    base_levels: Array  # (rows,) each row's best score among the fixed items
    rows: Array  # (rows,) each row's number in the storage; empty sparse rows are left out
    scores: Array  # (rows, 2) the best and second-best score
    owners: Array  # (rows, 2) the slots that give those scores
    gains: Array  # (items,) padded to whole blocks; minus infinity excludes an item
    extras: Array  # (slots, items)
    losses: Array  # (slots,)
    found: Array  # (rows,) scratch for one item's scores
    cursors: Array  # (2, rows) scratch for the binary searches that find those scores


@inner
def _find_top_two(storage: Storage, tables: InterchangeTables, at: int) -> TopTwo:
    base = TopTwo(tables.base_levels[at], as_int(_NO_SLOT), tables.base_levels[at], as_int(_NO_SLOT))
    two: TopTwo = top_two(storage, tables.rows[at], tables.members, tables.slot_of, base)
    return two


@inlined
def _recorded(tables: InterchangeTables, at: int) -> TopTwo:
    return TopTwo(tables.scores[at, 0], tables.owners[at, 0], tables.scores[at, 1], tables.owners[at, 1])


@inlined
def _record(tables: InterchangeTables, at: int, two: TopTwo) -> None:
    tables.scores[at, 0], tables.owners[at, 0], tables.scores[at, 1], tables.owners[at, 1] = two


@inner
def _add_interval(storage: Storage, row: int, weight: float, start: float, end: float, sums: Array) -> None:
    """Add the part of each item's score between two levels to `sums`, or subtract it if end < start."""
    if start != end:
        add_to_gains(storage, row, weight if start < end else -weight, min(start, end), max(start, end), sums)


@inlined
def _charge_slot(
    storage: Storage, tables: InterchangeTables, at: int, slot: int, start: float, end: float
) -> None:
    """Attribute the part of a row's level from `start` to `end` to a slot, in its loss and its extras."""
    if slot != _NO_SLOT:
        tables.losses[slot] += tables.weights[at] * (end - start)
        _add_interval(storage, tables.rows[at], tables.weights[at], start, end, tables.extras[slot])


def new_tables(
    storage: Storage, rows: Array, weights: Array, base_levels: Array, members: Array, exclusions: Array
) -> InterchangeTables:
    """Allocate the tables for `members`, an array that the search changes. `fill` then adds the rows.

    `exclusions` holds 0 for each allowed item and minus infinity elsewhere, and is padded to whole blocks.
    """
    # This is not a kernel, because Ctrl-C during a kernel that returns a named tuple ends the process.
    size, slots = len(rows), len(members)
    return InterchangeTables(
        members,
        np.full(len(exclusions), -1),
        weights,
        base_levels,
        rows,
        np.empty((size, 2)),
        np.empty((size, 2), np.int64),
        exclusions.copy(),
        np.zeros((slots, len(exclusions))),
        np.zeros(slots),
        np.empty(size),
        np.empty((2, size), np.int64),
    )


@kernel
def fill(storage: Storage, tables: InterchangeTables, start: int, stop: int) -> None:
    members, slots = tables.members, len(tables.members)
    for slot in range(slots):
        if members[slot] >= 0:
            tables.slot_of[members[slot]] = slot
    for at in range(start, stop):
        two = _find_top_two(storage, tables, at)
        _record(tables, at, two)
        _add_interval(storage, tables.rows[at], tables.weights[at], two.best, np.inf, tables.gains)
        _charge_slot(storage, tables, at, two.owner, two.second, two.best)


@kernel
def exact_gain(storage: Storage, tables: InterchangeTables, slot: int, item: int) -> float:
    """Compute a swap's gain from scratch, without the rounding error that the tables accumulate.

    The item's scores are left in `tables.found`, where `_commit` reads them.
    """
    if item >= 0:
        column(storage, item, tables.rows, tables.cursors, tables.found)
    else:
        for at in range(len(tables.rows)):
            tables.found[at] = 0.0
    change = 0.0
    for at in range(len(tables.rows)):
        rest = tables.scores[at, np.uint64(tables.owners[at, 0] == slot)]
        change += tables.weights[at] * (max(tables.found[at], rest) - tables.scores[at, 0])
    return change


@inner
def _commit(storage: Storage, tables: InterchangeTables, slot: int, item: int) -> None:
    """Make the swap that `exact_gain` last evaluated, and update the tables."""
    if tables.members[slot] >= 0:
        tables.slot_of[tables.members[slot]] = -1
    tables.members[slot] = item
    if item >= 0:
        tables.slot_of[item] = slot
    for at in range(len(tables.rows)):
        old = _recorded(tables, at)
        if old.owner == slot or old.runner_up == slot:
            new = _find_top_two(storage, tables, at)
        elif tables.found[at] > old.second:
            new = with_score(old, tables.found[at], slot)
        else:
            continue
        _record(tables, at, new)
        _add_interval(storage, tables.rows[at], tables.weights[at], new.best, old.best, tables.gains)
        if new.owner == old.owner and new.best == old.best:
            _charge_slot(storage, tables, at, new.owner, new.second, old.second)
        else:
            _charge_slot(storage, tables, at, old.owner, old.best, old.second)
            _charge_slot(storage, tables, at, new.owner, new.second, new.best)


@inlined
def _best_change(tables: InterchangeTables, slot: int) -> float:
    """Return the largest change in value that any item would make in this slot."""
    lanes, extras = filled(-np.inf), tables.extras[slot]
    for at in range(0, len(tables.gains), WIDTH):
        lanes = maximum(lanes, load(tables.gains, at) + load(extras, at))
    most: float = largest(lanes) - tables.losses[slot]
    return most


@inner
def _first_reaching(tables: InterchangeTables, slot: int, change: float) -> int:
    """Return the lowest item that would change the value by at least `change` in this slot, or -1."""
    extras = tables.extras[slot]
    for at in range(0, len(tables.gains), WIDTH):
        reaching = load(tables.gains, at) + load(extras, at) - tables.losses[slot] >= change
        if reaching:
            return at + as_int(lowest_bit(reaching))
    return -1


@inner
def swap_best(
    storage: Storage, tables: InterchangeTables, first: int, stop: int, min_gain: float, tie: float
) -> float:
    """Make the best swap in the slots first:stop if it gains more than `min_gain`. Return its gain, or 0."""
    while True:
        slot, most = as_int(-1), min_gain
        for other in range(first, stop):
            change = _best_change(tables, other)
            if change > most + (tie if slot >= 0 else 0.0):
                slot, most = other, change
        if slot < 0:
            return 0.0
        item = _first_reaching(tables, slot, max(most - tie, (most + min_gain) / 2))
        change = exact_gain(storage, tables, slot, item)
        if change > min_gain:
            _commit(storage, tables, slot, item)
            return change
        # The swap looked good only through rounding error. Correct its entry so that it is not tried again.
        tables.extras[slot, item] = tables.losses[slot] - tables.gains[item] + min(change, 0.0) - tie


@kernel
def descend(
    storage: Storage,
    tables: InterchangeTables,
    min_gain: float,
    tie: float,
    width: int,
    last: int,
    turns: Array,
) -> None:
    """In each turn, make the best swap in the next `width` slots: one slot, or all of them.

    `turns` counts all turns, and those since the last swap that gained more than `min_gain`. The descent
    stops at a local optimum or after turn `last`. Gains within `tie` of each other count as equal, and then
    the first slot and the lowest item win.
    """
    slots = len(tables.members)
    while turns[0] < last and turns[1] * width < slots:
        first = turns[0] * width % slots
        gain = swap_best(storage, tables, first, first + width, min_gain, tie)
        turns[0], turns[1] = turns[0] + 1, 0 if gain > 0 else turns[1] + 1


@kernel
def put(storage: Storage, tables: InterchangeTables, slot: int, item: int) -> float:
    """Put a non-member into a slot, or empty it with -1, and return the gain."""
    gain = exact_gain(storage, tables, slot, item)
    _commit(storage, tables, slot, item)
    return gain


@inlined
def _gain(tables: InterchangeTables, slot: int, item: int) -> float:
    gain: float = tables.gains[item] + tables.extras[slot, item] - tables.losses[slot]
    return gain


@inner
def _force_insert(storage: Storage, tables: InterchangeTables, first: int) -> float:
    """Swap in the next item from `first` on that has a positive gain, and return the change in value.

    The item takes the slot where it does the least harm.
    """
    for step in range(len(tables.gains)):
        item = (first + step) % len(tables.gains)
        if tables.gains[item] > 0 and tables.slot_of[item] < 0:
            slot = as_int(0)
            for other in range(len(tables.members)):
                if _gain(tables, other, item) > _gain(tables, slot, item):
                    slot = other
            return put(storage, tables, slot, item)
    return 0.0


@inner
def _descend_by_slot(storage: Storage, tables: InterchangeTables, min_gain: float, tie: float) -> float:
    """Visit the slots in turn and make each one's best swap, until none helps. Return the total gain.

    This is faster than making the best swap of all slots each time, and it seldom undoes a perturbation.
    """
    total, slot, unimproved = 0.0, as_int(0), 0
    while unimproved < len(tables.members):
        gain = swap_best(storage, tables, slot, slot + 1, min_gain, tie)
        total, slot, unimproved = (
            total + gain,
            (slot + 1) % len(tables.members),
            1 if gain > 0 else unimproved + 1,
        )
    return total


@inner
def _relink(storage: Storage, tables: InterchangeTables, slots: Array, items: Array, change: float) -> bool:
    """Path relinking: swap the old `items` back into `slots` one at a time, best swap first.

    `change` is the current value less the old one. If a set on the way is at least as good as the old one,
    stop there and return True. A round often gains in one region and loses more in another, and this keeps
    the gain.
    """
    for left in range(len(items), 0, -1):
        to = back = 0
        for slot in range(left):
            for item in range(left):
                if _gain(tables, slots[slot], items[item]) > _gain(tables, slots[to], items[back]):
                    to, back = slot, item
        change += put(storage, tables, slots[to], items[back])
        slots[to], items[back] = slots[left - 1], items[left - 1]
        if change >= 0 and left > 1:
            return True
    return False


@kernel
def iterated_local_search(
    storage: Storage, tables: InterchangeTables, perturbations: Array, min_gain: float, tie: float
) -> None:
    """Perturb the set and descend again, once for each row of `perturbations`. No slot may be empty.

    Each row lists random items to force into the set, and may be padded with -1. The tables end at a local
    optimum that is no worse than the one they started from.
    """
    old, slots, items = tables.members.copy(), tables.members.copy(), tables.members.copy()
    stays = np.zeros(len(old), np.bool_)
    for round_ in range(len(perturbations)):
        change = 0.0
        for slot in range(len(old)):
            old[slot], stays[slot] = tables.members[slot], False
        for at in range(perturbations.shape[1]):
            if perturbations[round_, at] >= 0:
                change += _force_insert(storage, tables, perturbations[round_, at])
        change += _descend_by_slot(storage, tables, min_gain, tie)
        if change >= 0:
            continue
        gone = new = 0
        for item in old:
            if tables.slot_of[item] >= 0:
                stays[tables.slot_of[item]] = True
            else:
                items[gone], gone = item, gone + 1
        for slot in range(len(old)):
            if not stays[slot]:
                slots[new], new = slot, new + 1
        if _relink(storage, tables, slots[:new], items[:gone], change):
            _descend_by_slot(storage, tables, min_gain, tie)
