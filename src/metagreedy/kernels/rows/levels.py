"""Sums over rows and their levels, shared by all best-score objectives."""

import numpy as np

from metagreedy.kernels.shared.jit import Array, kernel


@kernel
def span_sums(weights: Array, levels: Array, spans: Array) -> Array:
    """Each task's value. The order of summation is fixed, so it does not depend on the batch."""
    sums = np.zeros(len(spans) - 1)
    for task in range(len(sums)):
        value = 0.0
        for row in range(spans[task], spans[task + 1]):
            value += weights[row] * levels[row]
        sums[task] = value
    return sums
