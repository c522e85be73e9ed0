"""Greedy for one task, with no training."""

from collections.abc import Hashable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from metagreedy.errors import InputError
from metagreedy.kernels.shared.jit import Array
from metagreedy.protocol import checks
from metagreedy.protocol.objective import Objective, checked_objective
from metagreedy.protocol.picks import Allowed
from metagreedy.search.categories import PerCategory
from metagreedy.search.constraints import Constraints
from metagreedy.search.optimizers import LAZY, Optimizer
from metagreedy.search.recipe import Recipe, Stage
from metagreedy.search.selection import Selection

# A recipe may hold a number per item.
_MOST_CACHED = 1_000_000


def maximize(
    objective: Objective,
    task: Any,
    k: int,
    initial: Iterable[int] = (),
    exclude: Iterable[int] = (),
    *,
    categories: Iterable[Hashable] | None = None,
    per_category: PerCategory | None = None,
    costs: Any = None,
    budget: float | None = None,
    min_gain: float | None = None,
    spacing: float | None = None,
    optimizer: str = LAZY.name,
    epsilon: float = LAZY.epsilon,
    seed: int = LAZY.seed,
) -> Selection:
    """Choose k items for one task, greedily.

    Args:
        initial: Positions that must be in. They come first and count towards k.
        exclude: Positions that must stay out.
        categories, per_category: A label per item, and the most items per label: one number, or a mapping.
        costs, budget: A cost per item, and the most that they may add up to. Then k is only a ceiling.
        min_gain: Stop before a pick that gains less. Then k is only a ceiling.
        spacing: The least distance between chosen sites, in km on the globe. Then k is only a ceiling.
        optimizer: "lazy" and "plain" make the same exact picks. "stochastic" looks at a sample per pick,
            drawn with `seed`, and gives up `epsilon` of the guarantee.
    """
    n = checked_objective(objective).n_items
    k = checks.whole_number("k", k, 0, n, "the number of items")
    fixed, excluded = checks.positions("initial", initial, n), checks.positions("exclude", exclude, n)
    check_room(k, n, "initial", fixed, "exclude", excluded)
    # On a small task, checking these and writing the recipe would take a good part of the time.
    search = (
        LAZY
        if optimizer is LAZY.name and epsilon is LAZY.epsilon and seed is LAZY.seed
        else Optimizer(optimizer, epsilon, seed)
    )
    constraints = Constraints.checked(
        objective,
        categories=categories,
        per_category=per_category,
        costs=costs,
        budget=budget,
        min_gain=min_gain,
        spacing=spacing,
    )
    usual = search is LAZY and constraints is None and n <= _MOST_CACHED and not len(fixed) + len(excluded)
    recipe = _usual_recipe(n, k) if usual else _recipe(n, k, fixed, excluded, search, constraints)
    return recipe.select(objective, objective.start_batch((task,)))[0]


def _recipe(
    n: int, k: int, fixed: Array, excluded: Array, search: Optimizer, constraints: Constraints | None
) -> Recipe:
    stages = (Stage(k - len(fixed), Allowed(n, np.sort(excluded))),) if k > len(fixed) else ()
    return Recipe(fixed, len(fixed), stages, search, constraints).checked()


@lru_cache(maxsize=4)
def _usual_recipe(n: int, k: int) -> Recipe:
    return _recipe(n, k, checks.NO_ITEMS, checks.NO_ITEMS, LAZY, None)


def check_room(k: int, n_items: int, in_name: str, kept_in: Array, out_name: str, kept_out: Array) -> None:
    """Refuse required and excluded items that no set of k can honour."""
    if len(kept_in) > k:
        raise InputError(f"{in_name} holds {len(kept_in)} items, more than k={k}; pass fewer or raise k")
    if len(kept_in) and len(kept_out) and len(both := np.intersect1d(kept_in, kept_out)):
        raise InputError(f"item {both[0]} is in both {in_name} and {out_name}; take it out of one")
    if n_items - len(kept_out) < k:
        raise InputError(
            f"{out_name} leaves {n_items - len(kept_out)} items, fewer than k={k}; leave more in"
        )
