"""Rounds of iterated search on a ledger: force some items in, descend, and go back if that was no good."""

import numpy as np

from metagreedy.kernels.shared.jit import Array, as_int, inlined, inner, kernel
from metagreedy.kernels.swaps.ledger import Ledger, put, swap_best
from metagreedy.kernels.swaps.storage import Storage


@inlined
def _gain(ledger: Ledger, place: int, item: int) -> float:
    gain: float = ledger.gains[item] + ledger.regains[place, item] - ledger.losses[place]
    return gain


@inner
def _force_in(storage: Storage, ledger: Ledger, first: int) -> float:
    """Put the next item that is of any use where it does the least harm, and return the gain."""
    for step in range(len(ledger.gains)):
        item = (first + step) % len(ledger.gains)
        if ledger.gains[item] > 0 and ledger.place_of[item] < 0:
            place = as_int(0)
            for other in range(len(ledger.members)):
                if _gain(ledger, other, item) > _gain(ledger, place, item):
                    place = other
            return put(storage, ledger, place, item)
    return 0.0


@inner
def _settle(storage: Storage, ledger: Ledger, least: float, tie: float) -> float:
    """Descend place by place. That is quicker than the best swap each time, and seldom undoes a shake."""
    total, place, quiet = 0.0, as_int(0), 0
    while quiet < len(ledger.members):
        gain = swap_best(storage, ledger, place, place + 1, least, tie)
        total, place, quiet = total + gain, (place + 1) % len(ledger.members), 1 if gain > 0 else quiet + 1
    return total


@inner
def _go_back(storage: Storage, ledger: Ledger, places: Array, items: Array, lead: float) -> bool:
    """Return `items` to `places`, best swap first. Stops, and says so, at a set as good as the old one.

    `lead` is the value less the old one. A round often gains in one region and loses more in another, and
    this way the gain is kept.
    """
    for left in range(len(items), 0, -1):
        to = back = 0
        for place in range(left):
            for item in range(left):
                if _gain(ledger, places[place], items[item]) > _gain(ledger, places[to], items[back]):
                    to, back = place, item
        lead += put(storage, ledger, places[to], items[back])
        places[to], items[back] = places[left - 1], items[left - 1]
        if lead >= 0 and left > 1:
            return True
    return False


@kernel
def run_rounds(storage: Storage, ledger: Ledger, shakes: Array, least: float, tie: float) -> None:
    """One round for each row of `shakes`, which lists random items and may end in -1s. No place is empty.

    The ledger ends at a local optimum that is no worse than the one that it began at.
    """
    old, places, items = ledger.members.copy(), ledger.members.copy(), ledger.members.copy()
    stays = np.zeros(len(old), np.bool_)
    for shake in range(len(shakes)):
        lead = 0.0
        for place in range(len(old)):
            old[place], stays[place] = ledger.members[place], False
        for at in range(shakes.shape[1]):
            if shakes[shake, at] >= 0:
                lead += _force_in(storage, ledger, shakes[shake, at])
        lead += _settle(storage, ledger, least, tie)
        if lead >= 0:
            continue
        gone = new = 0
        for item in old:
            if ledger.place_of[item] >= 0:
                stays[ledger.place_of[item]] = True
            else:
                items[gone], gone = item, gone + 1
        for place in range(len(old)):
            if not stays[place]:
                places[new], new = place, new + 1
        if _go_back(storage, ledger, places[:new], items[:gone], lead):
            _settle(storage, ledger, least, tie)
