"""The gains of sites under Huff's model."""

import numpy as np

from metagreedy.kernels.shared.jit import Array, kernel
from metagreedy.kernels.shared.lanes import WIDTH, filled, load, total


@kernel
def gains(pulls: Array, candidates: Array, left: Array, totals: Array) -> Array:
    """Return the demand that each of the `candidates`, which are rows of `pulls`, would add.

    The competitors together pull each place with 1. `totals` is that plus the chosen sites' pull, and `left`
    is the demand that the competitors still have. All are padded to whole blocks.
    """
    found = np.empty(len(candidates))
    for index in range(len(candidates)):
        offered, won = pulls[candidates[index]], filled(0.0)
        for at in range(0, len(left), WIDTH):
            pull = load(offered, at)
            won += load(left, at) * (pull / (load(totals, at) + pull))
        found[index] = total(won)
    return found
