"""A value that no selection for one task can exceed.

By submodularity, the optimum is at most any state's value plus its largest gains, one for each open place.
For a best-score objective a state is any levels at or above those of the fixed items, and the formula is the
Lagrangian dual of the integer programme; subgradient steps on the levels lower it. For other objectives the
states are sets met along a greedy run.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.jit import TIE, Array
from metagreedy.protocol.best_score import Levels
from metagreedy.protocol.picks import Allowed
from metagreedy.protocol.state import State
from metagreedy.search.optimizers import LAZY
from metagreedy.search.swap_rules import ROUNDING, SwapRules

_MOST_STEPS = 1500
# The step shrinks after so many steps without progress, and the descent ends when it is this small.
_PATIENCE, _SMALLEST_STEP = 25, 0.004
_MOMENTUM = 0.9


def largest_gains(state: State, count: int, allowed: Allowed) -> tuple[Array, float]:
    """The items of largest gain, and a sum that those of no `count` items exceed."""
    if count == 0:
        return np.empty(0, np.int64), 0.0
    if isinstance(state, Levels) and state.rows.site_layout(allowed.among) is not None:
        picks = state.largest(count, allowed)
        assert picks is not None
        gain = float(picks.gains.sum())
        # The tree may give an item that is short of the best by a tie's width.
        return picks.items[picks.items >= 0], gain + 2 * count * TIE * (state.value + gain)
    items = allowed.items()
    gains = state.gains(items)
    top = np.argpartition(-gains, min(count, len(gains)) - 1)[:count]
    top = top[gains[top] > 0]
    return items[top], float(gains[top].sum())


def lowest_ceiling(
    ceiling: Callable[[Array], tuple[float, Array]],
    levels: Array,
    floor: Array,
    weights: Array,
    reached: float,
    go_on: Callable[[int, int], bool],
) -> float:
    """The least bound met on Polyak steps, with momentum, from `levels` towards the value `reached`.

    `ceiling(levels)` gives the bound there, and for each row how many of the items that it counts score above
    the row's level. `go_on(steps taken, most steps)` is asked after each step.
    """
    best, step, stalled = np.inf, 1.0, 0
    direction: Array = np.zeros(len(levels))
    for done in range(_MOST_STEPS):
        total, beaten = ceiling(levels)
        stalled = 0 if total < best - 1e-3 * (total - reached) else stalled + 1
        best = min(best, total)
        if stalled == _PATIENCE:
            step, stalled = step / 2, 0
        if step < _SMALLEST_STEP or best - reached <= ROUNDING * reached or not go_on(done, _MOST_STEPS):
            break
        # A row that several counted items beat is paid for several times, and its level should rise.
        slope = beaten - 1.0
        slope[(slope < 0) & (levels <= floor)] = 0.0
        direction = _MOMENTUM * direction + (1 - _MOMENTUM) * slope if done else slope
        norm = float((weights * direction * direction).sum())
        if norm == 0:
            break
        levels = np.maximum(levels + step * (1 - _MOMENTUM) * (best - reached) / norm * direction, floor)
    return float(best)
