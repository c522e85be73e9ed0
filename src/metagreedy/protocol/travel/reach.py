"""Telling unreachable pairs from costly ones, and scoring so that reaching demand comes first.

A row scores its ceiling less the cost. Picks tie within a small share of the value, so a ceiling that is
higher than it must be blurs the costs.
"""

import numpy as np

from metagreedy.kernels.shared.jit import LARGEST, Array

LEAST_FILLER, _LEAST_ODD_FILLER = 999_999.0, 1e9
_FILLER_GAP = 1000
_MOST_FILLERS = 4
# Reach and cost share the ten digits that picks tell apart. Reach gets so many steps, and cost the rest.
REACH_STEPS = 2.0**14


def least_filler(costs: Array) -> float:
    """The least of these costs, NaN among them, that stands for "unreachable"; or more than any usable one.

    Fillers are a few values at the top, a thousand times all others, that are either at least 1e9 or as
    round as 1e6 and 9999999.
    """
    limit, is_large = float(np.nextafter(LARGEST, np.inf)), costs >= LEAST_FILLER
    large = costs[is_large].astype(np.float64)
    large = np.unique(large[large < limit])
    if not len(large):
        return limit
    below = float(costs.max(initial=-np.inf, where=costs < LEAST_FILLER))
    previous = np.append(below if below >= 0 else np.inf, large[:-1])
    for gap in np.flatnonzero(large >= _FILLER_GAP * previous)[::-1]:
        top, large = large[gap:], large[:gap]
        is_round = top[0] in (power := 10.0 ** np.round(np.log10(top[0])), power - 1)
        # Paths over a filler edge differ from it only in their last digits.
        is_few = len(np.unique(np.round(top / top[0], 2))) <= _MOST_FILLERS
        if not (is_few and (is_round or (top[0] >= _LEAST_ODD_FILLER and previous[gap] > 0))):
            break
        limit = float(top[0])
    return limit


def plain_ceiling(top: float) -> float:
    """Enough where any one item reaches all the demand that can be reached, at costs up to `top`."""
    return 2 * top or 1.0


def reach_first(weights: Array, worst: Array | float, top: float) -> Array:
    """Ceilings at which reaching more demand outweighs any saving. `worst` is each row's highest cost."""
    if not len(weights):
        return np.empty(0)
    shares = weights / weights.sum()
    at_stake = float((shares * worst).sum()) or 1.0
    steps = min(REACH_STEPS, _steps(weights))
    # A row that is smaller than a step counts as one, so that it is not given up either.
    ceilings: Array = top + at_stake * np.maximum(steps, 1 / np.maximum(shares, REACH_STEPS**-2))
    return ceilings


def _steps(weights: Array) -> float:
    """The total over the least amount by which two sums of these weights can differ, if that is plain."""
    if weights.max() > REACH_STEPS * weights.min():
        return np.inf
    for multiples in (weights / weights.min(), weights):
        if multiples.max() < 2**53 and (multiples == np.round(multiples)).all():
            return float(multiples.sum() / np.gcd.reduce(multiples.astype(np.int64)))
    return np.inf
