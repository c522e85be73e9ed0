"""Exact lazy greedy for kernels, which cannot be handed a function. The caller supplies the gains:

    while refill(queue, value):
        queue.gains[: batch_size(queue)] = the gains of queue.items[: batch_size(queue)]
    item, gain = take(queue, value)

Old gains bound new ones. A first batch of high bounds sets a floor, and one scan in order of position then
asks about every bound above it. The floor rises with each answer, since a later item that merely equals an
earlier one loses the tie.
"""

from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.jit import TIE, Array, as_int, inner, kernel
from metagreedy.kernels.shared.lanes import WIDTH, largest, load, lowest_bit
from metagreedy.kernels.shared.ties import least_tying

_SIZE, _CURSOR, _EVALUATIONS = range(3)
_NEW_PICK, _SEEDED = -2, -1


class Queue(NamedTuple):
    candidates: Array  # sorted positions
    bounds: Array  # one per candidate, in whole blocks of WIDTH; minus infinity once it is out
    tops: Array  # each block's largest bound
    seeds: Array  # the place that the first batch took from the blocks of each number modulo WIDTH
    places: Array  # the batch, as places among the candidates
    items: Array  # the batch, as positions
    gains: Array
    counters: Array
    floor: Array  # one number; for a gain that is not above it, any bound that is not above it will do


@kernel
def new_queue(candidates: Array, excluded: Array) -> Queue:
    """A queue of the sorted `candidates` that are not among the sorted `excluded`."""
    blocks = (len(candidates) + WIDTH - 1) // WIDTH
    bounds, tops, at = np.empty(blocks * WIDTH), np.empty(blocks), 0
    for place in range(len(bounds)):
        bounds[place] = -np.inf
        if place < len(candidates):
            while at < len(excluded) and excluded[at] < candidates[place]:
                at += 1
            if at == len(excluded) or excluded[at] != candidates[place]:
                bounds[place] = np.inf
    for block in range(blocks):
        tops[block] = largest(load(bounds, block * WIDTH))
    counters = np.empty(3, np.int64)
    counters[_SIZE], counters[_CURSOR], counters[_EVALUATIONS] = 0, _NEW_PICK, 0
    seeds, places, items = np.empty(WIDTH, np.int64), np.empty(WIDTH, np.int64), np.empty(WIDTH, np.int64)
    return Queue(candidates, bounds, tops, seeds, places, items, np.empty(WIDTH), counters, np.empty(1))


@inner
def _seed(queue: Queue, value: float) -> int:
    size, tops = 0, queue.tops
    for stripe in range(min(WIDTH, len(tops))):
        chosen, top = stripe, tops[stripe]
        for block in range(stripe + WIDTH, len(tops), WIDTH):
            chosen, top = block if tops[block] > top else chosen, max(top, tops[block])
        queue.seeds[stripe] = -1
        if top > TIE * value:
            place = chosen * WIDTH + lowest_bit(load(queue.bounds, chosen * WIDTH) >= top)
            queue.seeds[stripe] = queue.places[size] = place
            size += 1
    return size


@inner
def _scan(queue: Queue, cursor: int) -> int:
    size, floor = 0, queue.floor[0]
    for block in range(cursor // WIDTH, len(queue.tops)):
        if queue.tops[block] <= floor:
            continue
        hopeful = (load(queue.bounds, block * WIDTH) > floor) & (-1 << max(cursor - block * WIDTH, 0))
        while hopeful:
            place, hopeful = block * WIDTH + lowest_bit(hopeful), hopeful & (hopeful - 1)
            if place == queue.seeds[block % WIDTH]:
                floor = max(floor, queue.bounds[place])  # Not for the batch, which may hold earlier items.
                continue
            queue.places[size] = place
            size += 1
            if size == WIDTH:
                queue.counters[_CURSOR] = place + 1
                return size
    queue.counters[_CURSOR] = len(queue.bounds)
    return size


@inner
def refill(queue: Queue, value: float) -> bool:
    """Record the last batch's gains and name the next batch; False once the best item is known."""
    counters, best = queue.counters, 0.0
    for at in range(counters[_SIZE]):
        # A gain that overflowed to NaN must surface as the best one, not vanish from the comparisons.
        gain = queue.gains[at] if queue.gains[at] < np.inf else np.inf
        queue.bounds[queue.places[at]], best = gain, max(best, gain)
    for at in range(counters[_SIZE]):
        block = queue.places[at] // WIDTH
        queue.tops[block] = largest(load(queue.bounds, block * WIDTH))
    if counters[_CURSOR] == _NEW_PICK:
        size, counters[_CURSOR], queue.floor[0] = _seed(queue, value), _SEEDED, -np.inf
    elif counters[_CURSOR] == _SEEDED:
        # A seed may come after an item that is a tie's width worse, and which then wins.
        queue.floor[0] = max(best * (1 - 2 * TIE) - 2 * TIE * value, TIE * value)
        size = _scan(queue, as_int(0))
    else:
        queue.floor[0] = max(queue.floor[0], best)
        size = _scan(queue, counters[_CURSOR])
    for at in range(size):
        queue.items[at] = queue.candidates[queue.places[at]]
    counters[_SIZE] = size
    counters[_EVALUATIONS] += size
    return size > 0


@inner
def batch_size(queue: Queue) -> int:
    return int(queue.counters[_SIZE])


@inner
def take(queue: Queue, value: float) -> tuple[int, float]:
    """Remove the first item whose gain equals the best, and return both; -1 if the best is negligible."""
    queue.counters[_CURSOR], best = _NEW_PICK, 0.0
    for block in range(len(queue.tops)):
        best = max(best, queue.tops[block])
    enough = least_tying(best, value)
    for block in range(len(queue.tops)):
        if queue.tops[block] >= enough:
            place = block * WIDTH + lowest_bit(load(queue.bounds, block * WIDTH) >= enough)
            gain, queue.bounds[place] = queue.bounds[place], -np.inf
            queue.tops[block] = largest(load(queue.bounds, block * WIDTH))
            return queue.candidates[place], gain
    return -1, 0.0


@inner
def evaluations(queue: Queue) -> int:
    count: int = queue.counters[_EVALUATIONS]
    return count
