"""Scoring a whole catalogue for one user."""

import numpy as np

from metagreedy.kernels.shared.jit import Array, summing_kernel


@summing_kernel
def three_products(factors: Array, vectors: Array) -> Array:
    """vectors @ factors.T for three vectors: one pass and one thread, where BLAS would repack the factors."""
    products = np.empty((3, len(factors)), np.float32)
    for item in range(len(factors)):
        first = second = third = np.float32(0)
        for at in range(factors.shape[1]):
            first += factors[item, at] * vectors[0, at]
            second += factors[item, at] * vectors[1, at]
            third += factors[item, at] * vectors[2, at]
        products[0, item], products[1, item], products[2, item] = first, second, third
    return products
