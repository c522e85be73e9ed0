"""Checked item vectors and the similarity between them, for Embedding and LogDet."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from metagreedy.errors import InputError
from metagreedy.kernels.shared.jit import LARGEST, Array
from metagreedy.kernels.vectors import scores as vector_scores
from metagreedy.kernels.vectors.scores import Space
from metagreedy.protocol import checks

SIMILARITIES = ("cosine", "dot", "rbf")
NO_SCALES = np.empty(0)


def dense_vectors(vectors: Any) -> Array:
    """An (items, dimensions) array in the caller's own layout. Its values are not looked at yet."""
    if checks.is_sparse(vectors):
        raise InputError(
            f"vectors is a sparse matrix of shape {vectors.shape}; pass vectors.toarray() if that fits in "
            "memory, or give FacilityLocation the sparse scores queries @ vectors.T"
        )
    array = checks.numbers("vectors", vectors)
    if array.ndim != 2 or 0 in array.shape:
        checks.wrong_shape("vectors", array.shape, "(items, dimensions), with at least one of each")
    return array


def checked_gamma(similarity: str, gamma: float | None, dimensions: int) -> float | None:
    if similarity == "rbf":
        return checks.real_number("gamma", 1 / dimensions if gamma is None else gamma, above=True)
    if gamma is not None:
        raise InputError(f"gamma={gamma!r} does not apply to similarity={similarity!r}; omit it or use 'rbf'")
    return None


def space_of(vectors: Array, scales: Array = NO_SCALES, gamma: float | None = None) -> Space:
    """A view of the vectors that kernels take with one type, whatever the layout."""
    item_step, axis_step = (stride // vectors.itemsize for stride in vectors.strides)
    # With a reversed axis, the first element is not the lowest in memory.
    lowest = vectors[:: -1 if item_step < 0 else 1, :: -1 if axis_step < 0 else 1]
    reach = ((len(vectors) - 1) * item_step, (vectors.shape[1] - 1) * axis_step)
    numbers = as_strided(lowest, (abs(reach[0]) + abs(reach[1]) + 1,), (vectors.itemsize,), writeable=False)
    return Space(numbers, -min(reach[0], 0) - min(reach[1], 0), item_step, axis_step, scales, gamma or 0.0)


def checked_lengths(name: str, vectors: Array) -> Array:
    """Each row's length. The same pass finds the values that cannot be used."""
    lengths = vector_scores.lengths(space_of(vectors), *vectors.shape)
    if not lengths.max() <= LARGEST:
        checks.check_values(name, vectors, signed=True)
    return lengths


def inverses(lengths: Array) -> Array:
    """A zero vector has no direction, and its cosine with everything counts as 0."""
    found: Array = np.divide(1.0, lengths, out=np.zeros(len(lengths)), where=lengths > 0)
    return found
