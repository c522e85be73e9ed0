"""Finding any items that meet all minimums, where greedy has failed to.

Minimums beside a budget, a spacing or other categories make even feasibility NP-hard. A randomised
construction with restarts finds most answers. After that comes a mixed-integer program, which can also prove
that there is none. Its rows for spacing are added only where a solution has broken them.
"""

import time
from typing import Any

import numpy as np

from metagreedy import highs
from metagreedy.constraints.base import InfeasibleError
from metagreedy.constraints.combined import Constraints, FeasibilityState
from metagreedy.contracts.picks import Allowed
from metagreedy.contracts.progress import load_off_the_clock
from metagreedy.inputs.checks import NO_ITEMS
from metagreedy.kernels.shared.jit import Array

_SECONDS = 3.0
_MOST_ATTEMPTS, _SAMPLE = 50, 8
_INFEASIBLE = 2  # A status of `scipy.optimize.milp`.
_REMEDY = "lower the minimums, or ease the other constraints"


def feasible_completion(constraints: Constraints, fixed: Array, allowed: Allowed) -> Array:
    """Positions that make the fixed items a selection that meets every rule. No task has a say in them."""
    start = constraints.start(fixed)
    start.is_open &= allowed.mask()
    random, deadline = np.random.default_rng(0), time.monotonic() + _SECONDS / 2
    for attempt in range(_MOST_ATTEMPTS if constraints.may_end_short else 0):
        if (found := _constructed(start.copy(), random if attempt else None)) is not None:
            return found[len(fixed) :]
        if time.monotonic() > deadline:
            break
    return _by_integer_program(constraints, fixed, np.flatnonzero(start.is_open), deadline + _SECONDS / 2)


def _constructed(state: FeasibilityState, random: np.random.Generator | None) -> Array | None:
    """Add needed items until all minimums are met; None at a dead end.

    Without `random`, each is the cheapest. With it, each is the one of a few that leaves most others open.
    """
    constraints = state.constraints

    def room_after(item: int) -> float:
        trial = state.copy()
        trial.add(item)
        needed = constraints.needed_items(trial.chosen)
        return np.inf if needed is None else float(np.count_nonzero(needed & trial.is_open))

    while (needed := constraints.needed_items(state.chosen)) is not None:
        candidates, factors = np.flatnonzero(needed & state.is_open), constraints.gain_factors
        if len(state.chosen) == constraints.size or not len(candidates):
            return None
        if random is None:
            state.add(int(candidates[0 if factors is None else factors[candidates].argmax()]))
        else:
            state.add(max(random.choice(candidates, _SAMPLE).tolist(), key=room_after))
    return state.chosen


def _by_integer_program(constraints: Constraints, fixed: Array, free: Array, deadline: float) -> Array:
    load_off_the_clock("scipy.optimize")
    from scipy.optimize import Bounds, LinearConstraint

    slots, focus = constraints.size - len(fixed), NO_ITEMS
    count = LinearConstraint(np.ones((1, len(free))), 0 if constraints.may_end_short else slots, slots)
    result: Any = None
    while len(free) and (seconds := deadline - time.monotonic()) > 0:
        rows = (rule.inequalities(fixed, free, focus) for rule in constraints.rules)
        result = highs.solve(
            seconds,
            c=np.ones(len(free)),
            integrality=np.ones(len(free)),
            bounds=Bounds(0, 1),
            constraints=[count, *(LinearConstraint(*each) for each in rows if each and each.matrix.shape[0])],
        )
        if result.x is None:
            break
        found: Array = free[result.x > 0.5]
        if constraints.is_met_by(np.append(fixed, found)):
            return found
        if np.isin(found, focus).all():
            break
        focus = np.union1d(focus, found)
    required = " that holds the core and the required items" if len(fixed) else ""
    if not len(free) or (result is not None and result.status == _INFEASIBLE):
        raise InfeasibleError(
            f"no selection of k={constraints.size} items{required} meets the minimums together with "
            f"the other constraints; {_REMEDY}"
        )
    raise InfeasibleError(
        f"no selection{required} that meets the minimums together with the other constraints was found in "
        f"{_SECONDS:g} seconds, although there may be one; {_REMEDY}"
    )
