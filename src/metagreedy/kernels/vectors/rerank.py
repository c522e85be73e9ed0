"""Re-ranking for diversity: maximal marginal relevance (MMR), and greedy MAP inference for a DPP.

Both pick the candidate with the best trade-off between its relevance and its difference from earlier picks.
MMR looks at the most similar pick, and the determinantal point process (DPP) at the span of all picks. A
candidate's score only falls as picks are made, so both are evaluated lazily, and most cosines are never
computed. Candidates are visited in order of relevance, and the first of equal scores wins.

Under caps, `codes` holds each candidate's category, and `room` how many more picks each category may have.
`order` lists only candidates whose category has room, and the caps must allow as many picks as are asked for.

References:
Carbonell and Goldstein, "The use of MMR, diversity-based reranking for reordering documents and producing
summaries", 1998.
Chen, Zhang and Zhou, "Fast greedy MAP inference for determinantal point process to improve recommendation
diversity", 2018.
"""

import math

import numpy as np

from metagreedy.kernels.shared.jit import TIE, Array, as_int, inner, kernel, summing_inlined

# Two vectors count as parallel if the squared sine of their angle is below this.
_PARALLEL = 1e-13
# A vector counts as lying in the span of the picks if its residual is below this. The limit is higher,
# because solving against a Cholesky factor loses more digits than one cosine does.
_IN_SPAN = 1e-9
_OPEN, _TAKEN, _DUPLICATE, _CAPPED = range(4)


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
    """Return the cosine. Two zero vectors count as identical, and as orthogonal to all others."""
    if lengths[one] == 0 or lengths[other] == 0:
        return 1.0 if lengths[one] == lengths[other] else 0.0
    cosine: float = _dot(vectors, one, other) / lengths[one] / lengths[other]
    return cosine


@inner
def _fills_category(codes: Array, room: Array, item: int) -> bool:
    """Count a pick against its category, and return whether that is now full. Empty `codes` mean no caps."""
    if not len(codes):
        return False
    room[codes[item]] -= 1
    return bool(room[codes[item]] == 0)


@kernel
def maximal_marginal_relevance(
    vectors: Array,
    lengths: Array,
    order: Array,
    relevance: Array,
    diversity: float,
    codes: Array,
    room: Array,
    picks: Array,
    scores: Array,
) -> int:
    """Fill in the picks by relevance - diversity * (the largest cosine with an earlier pick).

    The caller has already weighted `relevance`. Returns the number of cosines computed.
    """
    bounds, seen, evaluations = np.empty(len(vectors)), np.empty(len(vectors), np.int64), 0
    for item in order:
        bounds[item], seen[item] = np.inf, 0
    picks[0], scores[0] = order[0], relevance[order[0]]
    for size in range(1, len(picks)):
        last, to_beat = picks[size - 1], -np.inf
        bounds[last] = -np.inf
        if _fills_category(codes, room, last):
            for item in order:
                if codes[item] == codes[last]:
                    bounds[item] = -np.inf
        for item in order:
            while bounds[item] > to_beat and seen[item] < size:
                cosine = _cosine(vectors, lengths, item, picks[seen[item]])
                bounds[item] = min(bounds[item], relevance[item] - diversity * cosine)
                seen[item] += 1
                evaluations += 1
            if bounds[item] > to_beat:
                picks[size], scores[size], to_beat = item, bounds[item], bounds[item] + diversity * TIE
    return evaluations


@kernel
def greedy_dpp(
    vectors: Array,
    lengths: Array,
    order: Array,
    relevance: Array,
    diversity: float,
    codes: Array,
    room: Array,
    picks: Array,
    scores: Array,
) -> int:
    """Fill in the picks by relevance + diversity * log(the squared distance from the span of the picks).

    The caller has already weighted `relevance`. Once the picks span every candidate, the span is reset.
    Duplicates of picks are taken only when nothing else is left. Returns the number of cosines computed.
    """
    n, most = len(vectors), min(len(picks), vectors.shape[1] + 1)
    rows, seen, residuals, bounds = np.empty((n, most)), np.empty(n, np.int64), np.empty(n), np.empty(n)
    status, compared = np.empty(n, np.int64), np.empty(n, np.int64)
    for item in order:
        status[item], compared[item] = _OPEN, 0
    size = evaluations = as_int(0)
    while size < len(picks):
        start = size
        for item in order:
            while status[item] == _OPEN and compared[item] < size:
                if _cosine(vectors, lengths, item, picks[compared[item]]) > 1 - _PARALLEL / 2:
                    status[item] = _DUPLICATE
                compared[item] += 1
                evaluations += 1
            seen[item], residuals[item] = 0, 1.0
            bounds[item] = relevance[item] if status[item] == _OPEN else -np.inf
        while size < min(len(picks), start + most):
            winner, to_beat = -1, -np.inf
            for item in order:
                while bounds[item] > to_beat and seen[item] < size - start:
                    at, other = seen[item], picks[start + seen[item]]
                    part = _cosine(vectors, lengths, item, other)
                    for before in range(at):
                        part -= rows[item, before] * rows[other, before]
                    rows[item, at] = part / math.sqrt(residuals[other])
                    residuals[item] -= rows[item, at] * rows[item, at]
                    bounds[item] = -np.inf
                    if residuals[item] > _IN_SPAN:
                        bounds[item] = relevance[item] + diversity * math.log(residuals[item])
                    seen[item] += 1
                    evaluations += 1
                if bounds[item] > to_beat:
                    winner, to_beat = item, bounds[item] + diversity * TIE
            if winner < 0:
                break
            picks[size], scores[size], status[winner], bounds[winner] = (
                winner,
                bounds[winner],
                _TAKEN,
                -np.inf,
            )
            size += 1
            if _fills_category(codes, room, winner):
                for item in order:
                    if codes[item] == codes[winner]:
                        status[item], bounds[item] = _CAPPED, -np.inf
        if size == start:
            for item in order:
                has_room = not len(codes) or room[codes[item]] > 0
                if size < len(picks) and status[item] == _DUPLICATE and has_room:
                    _fills_category(codes, room, item)
                    picks[size], scores[size] = item, relevance[item] + diversity * math.log(_PARALLEL)
                    size += 1
    return evaluations
