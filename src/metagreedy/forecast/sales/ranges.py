"""Choosing a shop's range for its expected sales, within a limit on the products that change."""

import math
from dataclasses import replace

import numpy as np

from metagreedy.constraints.categories import Categories
from metagreedy.constraints.category_caps import CategoryCaps
from metagreedy.contracts.objective import Objective
from metagreedy.errors import warn_caller
from metagreedy.inputs.checks import NO_ITEMS
from metagreedy.kernels.shared.jit import TIE, Array
from metagreedy.search.recipe import Recipe
from metagreedy.search.selection import Selection


def best_range(
    objective: Objective,
    expected: Array,
    recipe: Recipe,
    previous: Array | None = None,
    max_moves: int | None = None,
) -> Selection:
    """Return the best products, of which at most `max_moves` personal ones are not in `previous`.

    Products that are not expected to sell do not fill the range up to k. Nothing speaks for one of them over
    another. And a catalogue may list products that came on sale later, which a replay must not find by luck.
    """
    rules, k = recipe.constraints, len(recipe.is_shared)
    if not recipe.stages:
        return _selection(objective, expected, recipe, NO_ITEMS)
    is_open = recipe.stages[0].allowed.without(recipe.fixed).mask()
    sells = is_open & (expected > TIE * expected.sum())
    is_kept = np.zeros_like(is_open)  # What is on the shelf may stay there, whether or not it sells.
    if previous is not None and max_moves is not None:
        is_kept[previous] = is_open[previous]
    is_new, most_new = is_open & ~is_kept, k if max_moves is None else max_moves
    if rules is None:
        # Values add up, so only the best newcomers can be worth a move, and the best of all are the answer.
        is_candidate = is_kept.copy()
        is_candidate[_ranked(expected, sells & is_new, most_new)] = True
        picks = _ranked(expected, is_candidate, recipe.stages[0].size)
    else:
        picks = _under_constraints(objective, expected, recipe, is_new, most_new)
    is_short = len(recipe.fixed) + len(picks) < k and (rules is None or not rules.may_end_short)
    if is_short and max_moves is not None and is_new[picks].sum() == most_new < (sells & is_new).sum():
        warn_caller(
            f"a range has fewer than k={k} products, since previous leaves more places open than "
            f"max_moves={max_moves} may fill; raise max_moves"
        )
    return _selection(objective, expected, recipe, picks)


def _selection(objective: Objective, expected: Array, recipe: Recipe, picks: Array) -> Selection:
    items = np.append(recipe.fixed, picks)
    gains, is_shared = expected[items], recipe.is_shared[: len(items)]
    return Selection(objective, items, gains, math.fsum(gains), is_shared, len(expected), len(recipe.fixed))


def _ranked(expected: Array, is_open: Array, count: int) -> Array:
    """Return the `count` best of the open products, in order. Of equal ones, the lowest position wins."""
    items = np.flatnonzero(is_open)
    if 0 < count < len(items):
        items = items[expected[items] >= np.partition(expected[items], -count)[-count]]
    return items[np.argsort(-expected[items], kind="stable")[:count]]


def _under_constraints(
    objective: Objective, expected: Array, recipe: Recipe, is_new: Array, most_new: int
) -> Array:
    rules = recipe.constraints
    assert rules is not None
    if most_new < rules.size:  # The limit on moves is one more cap, on the category of new products.
        cap = CategoryCaps(
            Categories(["old", "new"], is_new.astype(np.int64)), np.array([rules.size, most_new])
        )
        recipe = replace(recipe, constraints=replace(rules, rules=(*rules.rules, cap)))
    chosen = recipe.select(objective, objective.start_batch([expected]))[0]
    picks = chosen.items[len(recipe.fixed) :]
    return picks if rules.has_minimum else picks[~(np.isin(picks, chosen.idle) & is_new[picks])]
