"""Greedy re-ranking by relevance and variety, on cosines that are computed only when they matter.

A candidate's score only falls as picks are made, so its last score bounds the next, and most candidates never
meet most picks. They come in order of relevance, and the first of equal scores wins.
"""

import math

import numpy as np

from metagreedy.kernels.shared.jit import TIE, Array, as_int, inner, kernel, summing_inlined

# A squared sine this small is rounding: the vector lies along another one, or in the span of others.
_FLAT = 1e-13
# Solving against a factor loses more digits than one cosine does.
_SPANNED = 1e-9
_OPEN, _TAKEN, _DUPLICATE = range(3)


@summing_inlined
def _dot(vectors: Array, one: int, other: int) -> float:
    found = 0.0
    for axis in range(vectors.shape[1]):
        found += np.float64(vectors[one, axis]) * np.float64(vectors[other, axis])
    return found


@kernel
def lengths_of(vectors: Array) -> Array:
    lengths = np.empty(len(vectors))
    for item in range(len(vectors)):
        lengths[item] = math.sqrt(_dot(vectors, item, item))
    return lengths


@inner
def _cosine(vectors: Array, lengths: Array, one: int, other: int) -> float:
    """Zero vectors are like each other and like nothing else."""
    if lengths[one] == 0 or lengths[other] == 0:
        return 1.0 if lengths[one] == lengths[other] else 0.0
    cosine: float = _dot(vectors, one, other) / lengths[one] / lengths[other]
    return cosine


@kernel
def marginal_relevance(
    vectors: Array, lengths: Array, order: Array, merits: Array, diversity: float, picks: Array, scores: Array
) -> int:
    """Fill in picks by merit - diversity * (the largest cosine with a pick). Returns the cosines computed."""
    bounds, met, evaluations = np.empty(len(order)), np.empty(len(order), np.int64), 0
    for item in order:
        bounds[item], met[item] = np.inf, 0
    picks[0], scores[0] = order[0], merits[order[0]]
    bounds[order[0]] = -np.inf
    for size in range(1, len(picks)):
        enough = -np.inf
        for item in order:
            while bounds[item] > enough and met[item] < size:
                cosine = _cosine(vectors, lengths, item, picks[met[item]])
                bounds[item] = min(bounds[item], merits[item] - diversity * cosine)
                met[item] += 1
                evaluations += 1
            if bounds[item] > enough:
                picks[size], scores[size], enough = item, bounds[item], bounds[item] + diversity * TIE
        bounds[picks[size]] = -np.inf
    return evaluations


@kernel
def determinant(
    vectors: Array, lengths: Array, order: Array, merits: Array, diversity: float, picks: Array, scores: Array
) -> int:
    """Fill in picks by merit + diversity * log(the squared distance from the span of the picks).

    When the picks span every candidate, a new span starts. Duplicates of picks wait until nothing else is
    left. Returns the cosines computed.
    """
    n, most = len(order), min(len(picks), vectors.shape[1] + 1)
    rows, met, residuals, bounds = np.empty((n, most)), np.empty(n, np.int64), np.empty(n), np.empty(n)
    status, compared = np.empty(n, np.int64), np.empty(n, np.int64)
    for item in order:
        status[item], compared[item] = _OPEN, 0
    size = evaluations = as_int(0)
    while size < len(picks):
        start = size
        for item in range(n):
            while status[item] == _OPEN and compared[item] < size:
                if _cosine(vectors, lengths, item, picks[compared[item]]) > 1 - _FLAT / 2:
                    status[item] = _DUPLICATE
                compared[item] += 1
                evaluations += 1
            met[item], residuals[item] = 0, 1.0
            bounds[item] = merits[item] if status[item] == _OPEN else -np.inf
        while size < min(len(picks), start + most):
            winner, enough = -1, -np.inf
            for item in order:
                while bounds[item] > enough and met[item] < size - start:
                    at, other = met[item], picks[start + met[item]]
                    part = _cosine(vectors, lengths, item, other)
                    for before in range(at):
                        part -= rows[item, before] * rows[other, before]
                    rows[item, at] = part / math.sqrt(residuals[other])
                    residuals[item] -= rows[item, at] * rows[item, at]
                    bounds[item] = -np.inf
                    if residuals[item] > _SPANNED:
                        bounds[item] = merits[item] + diversity * math.log(residuals[item])
                    met[item] += 1
                    evaluations += 1
                if bounds[item] > enough:
                    winner, enough = item, bounds[item] + diversity * TIE
            if winner < 0:
                break
            picks[size], scores[size], status[winner], bounds[winner] = (
                winner,
                bounds[winner],
                _TAKEN,
                -np.inf,
            )
            size += 1
        if size == start:
            for item in order:
                if size < len(picks) and status[item] == _DUPLICATE:
                    picks[size], scores[size] = item, merits[item] + diversity * math.log(_FLAT)
                    size += 1
    return evaluations
