"""The Lagrangian bound: a value that no selection for one task can exceed. It is what `certify` reports.

Where each row is served by its best item, relax the rule that a row is served only once, and charge a
multiplier for each use of the row instead. The relaxed problem is solved by taking the k items of largest
gain over the multipliers, and its value is an upper bound whatever they are. Subgradient steps then
lower it, towards the optimum of the linear relaxation (Cornuéjols, Fisher and Nemhauser, "Location of bank
accounts to optimize float", 1977). A `Levels` state holds the multipliers in place of its rows' best scores.

For any other objective, submodularity gives a bound from any set: its value plus the k largest gains
(Nemhauser, Wolsey and Fisher, 1978). The least such bound along a greedy run is taken.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from metagreedy.contracts import progress
from metagreedy.contracts.batch import Batch
from metagreedy.contracts.best_score import Levels
from metagreedy.contracts.capabilities import LagrangianRelaxation
from metagreedy.contracts.picks import Allowed
from metagreedy.contracts.progress import search_time
from metagreedy.contracts.state import State
from metagreedy.kernels.shared.jit import TIE, Array
from metagreedy.search.bounds import is_sound
from metagreedy.search.greedy import LAZY
from metagreedy.search.recipe import Recipe
from metagreedy.search.selection import Selection
from metagreedy.search.swaps.rules import ROUNDING, SwapRules
from metagreedy.search.time_limit import BOUND_WAS_CUT

_MOST_STEPS = 1500
# The step shrinks after so many steps without progress, and the descent ends when it is this small.
_PATIENCE, _SMALLEST_STEP = 25, 0.004
_MOMENTUM = 0.9
_SCORES_AT_ONCE = 2**22

# Solves the relaxed problem at a state. It gives items, the share of each that is taken, and their total
# gain, which that of no allowed set exceeds.
_BestGains = Callable[[State], tuple[Array, Array, float]]


def upper_bound(recipe: Recipe, batch: Batch, chosen: Selection, deadline: float) -> float | None:
    """The bound for the one task of `batch`, which holds the fixed items and is changed.

    It is None if it proves unsound, or if a stop rule ends the search before the first bound. The better the
    selection `chosen` is, the tighter the bound.
    """
    if not recipe.stages:
        return chosen.value
    count, picks = sum(stage.size for stage in recipe.stages), chosen.items[len(recipe.fixed) :]
    best_gains = _relaxed_solver(recipe.swap_rules, count)
    if states := batch.level_states():
        return _proven(_lagrangian_bound(states[0], best_gains, picks, chosen.value, deadline), chosen)
    bound = _submodular_bound(batch.states()[0], best_gains, count, recipe.swap_rules.allowed, deadline)
    # How much the objective's own sums round is unknown, so each term gets a tie's width.
    return _proven(bound, chosen, (len(chosen) + 1) * TIE)


def capacitated_bound(
    recipe: Recipe, rows: LagrangianRelaxation, chosen: Selection, deadline: float
) -> float | None:
    """The Lagrangian bound for sites with capacities. Each fills up with the rows that pay it best."""
    if not recipe.stages:
        return chosen.value
    for item in recipe.fixed.tolist():
        rows.add(item)
    count, rules = sum(stage.size for stage in recipe.stages), recipe.swap_rules
    best_gains = _relaxed_solver(replace(rules, allowed=rules.allowed.without(recipe.fixed)), count)

    def bound_at(levels: Array) -> tuple[float, Array]:
        rows.multipliers = levels
        items, shares, gain = best_gains(rows)
        taken = rows.shares_taken(np.append(items, recipe.fixed))
        return rows.value + gain, (taken * np.append(shares, np.ones(len(recipe.fixed)))[:, None]).sum(axis=0)

    floor = np.zeros(len(rows.multipliers))
    bound = subgradient_descent(
        bound_at, rows.multipliers, floor, rows.weights, chosen.value, _until(deadline)
    )
    return _proven(bound, chosen)


def _proven(bound: float, chosen: Selection, rounding: float = 10 * ROUNDING) -> float | None:
    if bound == np.inf:
        chosen.notes += (BOUND_WAS_CUT,)
        return None
    bound += rounding * abs(bound)
    return bound if is_sound(bound, chosen.value) else None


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


def subgradient_descent(
    bound_at: Callable[[Array], tuple[float, Array]],
    levels: Array,
    floor: Array,
    weights: Array,
    reached: float,
    go_on: Callable[[int, int], bool],
) -> float:
    """Minimise a Lagrangian bound over its multipliers `levels`, and return the least value on the way.

    The steps have Polyak's size, which aims at `reached`, the value of a known selection, and they have
    momentum. `bound_at(levels)` gives the bound, and how many times the relaxed solution uses each row.
    No multiplier goes below `floor`. `go_on(steps taken, most steps)` is asked after each step.
    """
    best, step, stalled = np.inf, 1.0, 0
    direction: Array = np.zeros(len(levels))
    for done in range(_MOST_STEPS):
        try:
            total, uses = bound_at(levels)
        except progress.OutOfTime:
            break
        stalled = 0 if total < best - 1e-3 * (total - reached) else stalled + 1
        best = min(best, total)
        if stalled == _PATIENCE:
            step, stalled = step / 2, 0
        if step < _SMALLEST_STEP or best - reached <= ROUNDING * reached or not go_on(done, _MOST_STEPS):
            break
        # The subgradient: a row that is used several times needs a higher multiplier, and an unused one less.
        slope = uses - 1.0
        slope[(slope < 0) & (levels <= floor)] = 0.0
        direction = _MOMENTUM * direction + (1 - _MOMENTUM) * slope if done else slope
        norm = float((weights * direction * direction).sum())
        if norm == 0:
            break
        levels = np.maximum(levels + step * (1 - _MOMENTUM) * (best - reached) / norm * direction, floor)
    return float(best)


def _lagrangian_bound(
    state: Levels, best_gains: _BestGains, picks: Array, reached: float, deadline: float
) -> float:
    def bound_at(levels: Array) -> tuple[float, Array]:
        state.levels[:] = levels
        items, shares, gain = best_gains(state)
        uses = np.zeros(len(levels))
        for start in range(0, len(items), at_once):
            part = slice(start, start + at_once)
            if start:
                progress.report("upper bound", 0, 0)
            uses += ((state.scores(items[part]) > levels) * shares[part, None]).sum(axis=0)
        return state.value + gain, uses

    floor, at_once = state.levels.copy(), 1 + _SCORES_AT_ONCE // (1 + len(state.levels))
    with progress.stopping_when(None):
        state.rows.add(picks, state.all_weights, state.all_levels, state.span)
    return subgradient_descent(bound_at, state.levels.copy(), floor, state.weights, reached, _until(deadline))


def _until(deadline: float) -> Callable[[int, int], bool]:
    def go_on(done: int, most: int) -> bool:
        with progress.stopping_when(None):
            progress.report("upper bound", done, most)
        return search_time() < deadline

    return go_on


def _submodular_bound(
    state: State, best_gains: _BestGains, count: int, allowed: Allowed, deadline: float
) -> float:
    """The least of value plus largest gains, over the sets that greedy passes through.

    Greedy runs on to three times the selection's size, since the gains keep falling and may lower the sum.
    """
    step, bound = max(1, count // 8), np.inf
    with suppress(progress.OutOfTime):
        bound = state.value + best_gains(state)[2]
        for _ in range(0, 3 * count, step):
            if state.value >= bound or search_time() > deadline:
                break
            LAZY.extend(state, step, allowed)
            bound = min(bound, state.value + best_gains(state)[2])
    return bound


def _relaxed_solver(rules: SwapRules, count: int) -> _BestGains:
    """The number of picks alone gives a bound, as does each rule with `relaxed_shares`. The least holds."""
    constraints = rules.constraints

    def by_count(state: State) -> tuple[Array, Array, float]:
        items, gain = largest_gains(state, count, rules.allowed)
        return items, np.ones(len(items)), gain

    nothing = np.empty(0, np.int64)
    if constraints is None or all(
        rule.relaxed_shares(nothing, np.empty(0), rules.fixed, count) is None for rule in constraints.rules
    ):
        return by_count
    candidates = np.flatnonzero(rules.allowed.mask() & constraints.open_items(rules.fixed))

    def by_each(state: State) -> tuple[Array, Array, float]:
        gains = state.gains(candidates)
        order = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]
        items, gains = candidates[order], gains[order]
        by_rule = (rule.relaxed_shares(items, gains, rules.fixed, count) for rule in constraints.rules)
        relaxations = [np.arange(len(items)) < count, *(shares for shares in by_rule if shares is not None)]
        shares = min(relaxations, key=lambda shares: float((shares * gains).sum()))
        return items[shares > 0], shares[shares > 0], float((shares * gains).sum())

    return by_each
