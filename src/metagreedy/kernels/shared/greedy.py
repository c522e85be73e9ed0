"""The greedy step inside kernels: the rule for ties, and lazy greedy (accelerated greedy, or CELF).

By submodularity, an item's old gain is an upper bound on its new gain, so only the items whose bounds could
still win are evaluated again. A kernel cannot be passed a function, so the caller supplies the gains in
batches:

    while refill(queue, value):
        queue.gains[: batch_size(queue)] = the gains of queue.items[: batch_size(queue)]
    item, gain = take(queue, value)

There is no heap. A first batch of items with high bounds, the *seeds*, sets a threshold, and one scan in
order of position then evaluates every item whose bound is above it. The threshold rises with each gain that
is found, because a later item that only equals an earlier one loses the tie.

Reference: Minoux, "Accelerated greedy algorithms for maximizing submodular set functions", 1978.
"""

from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.jit import TIE, Array, as_int, inner, kernel
from metagreedy.kernels.shared.lanes import WIDTH, filled, largest, load, lowest_bit, maximum

_SIZE, _CURSOR, _EVALUATIONS = range(3)
_NEW_PICK, _SEEDED = -2, -1


@inner
def least_tying(best: float, value: float) -> float:
    """Return the least gain that ties with `best` and is not negligible beside the task's `value`."""
    # Written this way, an infinite best gain stays infinite, so the caller sees it and can refuse it.
    return max(best * (1 - TIE) - TIE * value, TIE * value * (1 + 2e-16), 5e-324)


@inner
def best_of(gains: Array, value: float) -> int:
    """Return the first index whose gain ties with the best, or -1 if the best is negligible."""
    lanes = filled(0.0)
    for at in range(0, len(gains), WIDTH):
        lanes = maximum(lanes, load(gains, at))
    cutoff = least_tying(largest(lanes), value)
    for at in range(0, len(gains), WIDTH):
        found: int = load(gains, at) >= cutoff
        if found:
            return at + as_int(lowest_bit(found))
    return -1


class BatchQueue(NamedTuple):
    candidates: Array  # sorted positions
    bounds: Array  # one per candidate, padded to whole blocks; minus infinity if picked or excluded
    block_maxima: Array  # each block's largest bound
    seeds: Array  # for each stripe of blocks (block number modulo WIDTH), the index of its seed
    indices: Array  # the batch, as indices into `candidates`
    items: Array  # the batch, as positions
    gains: Array
    counters: Array
    # One number. The caller may report a bound in place of a gain, if that bound is not above this.
    threshold: Array
    stop: Array  # One flag, which another thread may set. The queue then gives no more items.


@kernel
def new_queue(candidates: Array, excluded: Array, stop: Array) -> BatchQueue:
    """A queue of the sorted `candidates` that are not among the sorted `excluded`."""
    blocks = (len(candidates) + WIDTH - 1) // WIDTH
    bounds, block_maxima, at = np.empty(blocks * WIDTH), np.empty(blocks), 0
    for index in range(len(bounds)):
        bounds[index] = -np.inf
        if index < len(candidates):
            while at < len(excluded) and excluded[at] < candidates[index]:
                at += 1
            if at == len(excluded) or excluded[at] != candidates[index]:
                bounds[index] = np.inf
    for block in range(blocks):
        block_maxima[block] = largest(load(bounds, block * WIDTH))
    counters = np.empty(3, np.int64)
    counters[_SIZE], counters[_CURSOR], counters[_EVALUATIONS] = 0, _NEW_PICK, 0
    seeds, indices, items = np.empty(WIDTH, np.int64), np.empty(WIDTH, np.int64), np.empty(WIDTH, np.int64)
    return BatchQueue(
        candidates, bounds, block_maxima, seeds, indices, items, np.empty(WIDTH), counters, np.empty(1), stop
    )


@inner
def _seed(queue: BatchQueue, value: float) -> int:
    """Put the highest bound of each stripe of blocks into the batch, and return the batch's size."""
    size, block_maxima = 0, queue.block_maxima
    for stripe in range(min(WIDTH, len(block_maxima))):
        chosen, top = stripe, block_maxima[stripe]
        for block in range(stripe + WIDTH, len(block_maxima), WIDTH):
            chosen, top = block if block_maxima[block] > top else chosen, max(top, block_maxima[block])
        queue.seeds[stripe] = -1
        if top > TIE * value:
            index = chosen * WIDTH + lowest_bit(load(queue.bounds, chosen * WIDTH) >= top)
            queue.seeds[stripe] = queue.indices[size] = index
            size += 1
    return size


@inner
def _scan(queue: BatchQueue, cursor: int) -> int:
    """Fill the batch with the next items from `cursor` on whose bounds exceed the threshold."""
    size, threshold = 0, queue.threshold[0]
    for block in range(cursor // WIDTH, len(queue.block_maxima)):
        if queue.block_maxima[block] <= threshold:
            continue
        promising = (load(queue.bounds, block * WIDTH) > threshold) & (-1 << max(cursor - block * WIDTH, 0))
        while promising:
            index, promising = block * WIDTH + lowest_bit(promising), promising & (promising - 1)
            if index == queue.seeds[block % WIDTH]:
                # A seed raises only this scan's threshold, since the batch may hold earlier items.
                threshold = max(threshold, queue.bounds[index])
                continue
            queue.indices[size] = index
            size += 1
            if size == WIDTH:
                queue.counters[_CURSOR] = index + 1
                return size
    queue.counters[_CURSOR] = len(queue.bounds)
    return size


@inner
def refill(queue: BatchQueue, value: float) -> bool:
    """Record the last batch's gains and prepare the next batch. Return False once the best is known."""
    counters, best = queue.counters, 0.0
    for at in range(counters[_SIZE]):
        # A gain that overflowed to NaN must surface as the best one, not vanish from the comparisons.
        gain = queue.gains[at] if queue.gains[at] < np.inf else np.inf
        queue.bounds[queue.indices[at]], best = gain, max(best, gain)
    for at in range(counters[_SIZE]):
        block = queue.indices[at] // WIDTH
        queue.block_maxima[block] = largest(load(queue.bounds, block * WIDTH))
    if counters[_CURSOR] == _NEW_PICK:
        size, counters[_CURSOR], queue.threshold[0] = _seed(queue, value), _SEEDED, -np.inf
    elif counters[_CURSOR] == _SEEDED:
        # The threshold stays just below the best seed, because an earlier item wins if it ties with it.
        queue.threshold[0] = max(best * (1 - 2 * TIE) - 2 * TIE * value, TIE * value)
        size = _scan(queue, as_int(0))
    else:
        queue.threshold[0] = max(queue.threshold[0], best)
        size = _scan(queue, counters[_CURSOR])
    for at in range(size):
        queue.items[at] = queue.candidates[queue.indices[at]]
    counters[_SIZE] = size
    counters[_EVALUATIONS] += size
    return size > 0 and not queue.stop[0]


@inner
def batch_size(queue: BatchQueue) -> int:
    return int(queue.counters[_SIZE])


@inner
def take(queue: BatchQueue, value: float) -> tuple[int, float]:
    """Remove the first item that ties with the best, and return it and its gain; -1 if that is negligible."""
    queue.counters[_CURSOR], best = _NEW_PICK, 0.0
    if queue.stop[0]:
        return -1, 0.0
    for block in range(len(queue.block_maxima)):
        best = max(best, queue.block_maxima[block])
    cutoff = least_tying(best, value)
    for block in range(len(queue.block_maxima)):
        if queue.block_maxima[block] >= cutoff:
            index = block * WIDTH + lowest_bit(load(queue.bounds, block * WIDTH) >= cutoff)
            gain, queue.bounds[index] = queue.bounds[index], -np.inf
            queue.block_maxima[block] = largest(load(queue.bounds, block * WIDTH))
            return queue.candidates[index], gain
    return -1, 0.0


@inner
def evaluations(queue: BatchQueue) -> int:
    count: int = queue.counters[_EVALUATIONS]
    return count
