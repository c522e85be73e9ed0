"""The search for one task, with no training."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from metagreedy.constraints.combined import Constraints, split_exclusions
from metagreedy.constraints.options import PerCategory
from metagreedy.contracts.batch import Batch
from metagreedy.contracts.capabilities import HasCapacities, goal_of
from metagreedy.contracts.objective import Objective, checked_objective, with_barred
from metagreedy.contracts.picks import Allowed
from metagreedy.contracts.progress import Progress, reported_to, search_time, stopping_when
from metagreedy.contracts.serving import serve
from metagreedy.errors import InputError
from metagreedy.inputs import checks
from metagreedy.kernels.shared.jit import Array
from metagreedy.search.certificate import capacitated_bound, upper_bound
from metagreedy.search.greedy import LAZY, OPTIMIZERS, Optimizer
from metagreedy.search.least_travel import COVERING_SHARE, with_less_travel
from metagreedy.search.recipe import Recipe, Stage
from metagreedy.search.selection import Selection
from metagreedy.search.time_limit import GRACE_SECONDS, AtMost, TimeLimit, filling_tables, unscored_sites

# A recipe may hold a number per item.
_MOST_CACHED = 1_000_000


def maximize(
    objective: Objective,
    task: Any,
    k: int,
    initial: Iterable[int] = (),
    exclude: Iterable[int] = (),
    *,
    only: Iterable[int] | None = None,
    categories: Iterable[Hashable] | None = None,
    per_category: PerCategory | None = None,
    least_per_category: PerCategory | None = None,
    costs: Any = None,
    budget: float | None = None,
    min_gain: float | None = None,
    spacing: float | None = None,
    optimizer: str = LAZY.name,
    epsilon: float = LAZY.epsilon,
    seed: int = LAZY.seed,
    time_limit: float | None = None,
    certify: bool = False,
    progress: Progress | None = None,
) -> Selection:
    """Choose k items for one task.

    Args:
        objective: The items and the rule that scores them.
        task: The data of this one instance, in the objective's form.
        k: How many items to choose.
        initial: Positions that must be in. They come first and count towards k.
        exclude: Positions that must stay out.
        only: Positions to choose among. All others are excluded.
        categories: A label per item.
        per_category: The most items per label: one number, or a mapping.
        least_per_category: The fewest items per label, in the same form.
        costs: A cost per item.
        budget: The most that the costs may add up to. Then k is only a ceiling.
        min_gain: Stop before a pick that gains less. Then k is only a ceiling.
        spacing: The least distance between chosen sites, in km on the globe. Then k is only a ceiling.
        optimizer: "lazy" and "plain" make the same exact greedy picks. "stochastic" looks at a sample per
            pick. "swap" follows greedy with swaps until none helps, and "polish" with one quick pass of them.
        epsilon: How much of greedy's guarantee "stochastic" gives up.
        seed: For the samples of "stochastic", and the random moves of "swap" with a time limit.
        time_limit: Seconds for which "swap" looks for a better set. Compiling does not count. If exact greedy
            cannot finish in that time, the search starts another way, and says so in `notes`.
        certify: Also find `upper_bound`, a value that no selection exceeds. With a time limit, that takes at
            most as long again.
        progress: Called now and then with (stage, steps done, steps in all), by long searches.

    Returns:
        The selection.

    Raises:
        InputError: If the task or an argument is unusable, or no selection can honour the constraints.

    Example:
        >>> scores = [[5, 3, 0], [0, 3, 5]]
        >>> mg.maximize(mg.FacilityLocation(3), scores, 2).value
        8.0
        >>> best = mg.maximize(mg.FacilityLocation(3), scores, 2, optimizer="swap", certify=True)
        >>> best.items.tolist(), best.value, round(best.upper_bound, 6)
        ([2, 0], 10.0, 10.0)
    """
    limit = None if time_limit is None else _time_limit(time_limit, optimizer)
    n = checked_objective(objective).n_items
    k = checks.whole_number("k", k, 0, n, "the number of items")
    fixed, excluded = checks.positions("initial", initial, n), checks.positions("exclude", exclude, n)
    excluded = with_barred(objective, excluded, "initial", fixed)
    if constraints := Constraints.checked(objective, k, locals()):
        constraints, excluded = split_exclusions(constraints, excluded, fixed)
    check_room(k, n, "initial", fixed, "exclude", excluded)
    # On a small task, checking these and writing the recipe would take a good part of the time.
    search = (
        LAZY
        if optimizer is LAZY.name and epsilon is LAZY.epsilon and seed is LAZY.seed
        else Optimizer(optimizer, epsilon, seed)
    )
    usual = search is LAZY and constraints is None and n <= _MOST_CACHED and not len(fixed) + len(excluded)
    recipe = _usual_recipe(n, k) if usual else _recipe(n, k, fixed, excluded, search, constraints)
    if certify is False and progress is None and not search.improves:
        return recipe.select(objective, objective.start_batch((task,)))[0]
    began, seconds = (0.0, None) if limit is None else (limit.began, limit.seconds)
    with reported_to(progress), filling_tables(began, seconds):
        batch = objective.start_batch((task,))
        if not checks.flag("certify", certify):
            return _choose(objective, task, recipe, batch, limit)
        chosen = _choose(objective, task, recipe, batch.copy(), limit)
        seconds = limit.seconds if limit is not None and limit.uses_all_time else np.inf
        chosen.upper_bound = _certified(objective, task, recipe, batch, chosen, search_time() + seconds)
        if chosen.upper_bound is not None and goal_of(objective).minimises_cost:
            served = serve(objective, task, chosen.items)
            chosen.cost_bound = served.least_mean_cost(chosen.upper_bound - chosen.value)
    return chosen


def _choose(
    objective: Objective, task: Any, recipe: Recipe, batch: Batch, limit: TimeLimit | None
) -> Selection:
    if limit is not None and recipe.stages and recipe.constraints is None:
        count, allowed = recipe.stages[0]
        free = allowed.without(recipe.fixed).items()
        if len(left := unscored_sites(objective, batch, free, count, limit, recipe.optimizer.seed)):
            recipe = replace(recipe, stages=(Stage(count, allowed.without(left)),))
    # Models follow the recipe alone, so that a saved model keeps its answers.
    if not (recipe.optimizer.improves and recipe.stages and goal_of(objective).breaks_ties_by_travel):
        return recipe.select(objective, batch, limit)[0]
    first = None if limit is None else replace(limit, seconds=limit.seconds * COVERING_SHARE)
    chosen, once = recipe.select(objective, batch, first)[0], recipe.optimizer.name == "polish"
    return with_less_travel(
        objective, task, chosen, recipe.swap_rules, len(recipe.is_shared), limit, once=once
    )


def _certified(
    objective: Objective, task: Any, recipe: Recipe, batch: Batch, chosen: Selection, deadline: float
) -> float | None:
    def is_late(*_: object) -> bool:
        return search_time() > deadline + GRACE_SECONDS

    relaxed = (
        objective.lagrangian_relaxation(task, chosen.items) if isinstance(objective, HasCapacities) else None
    )
    if relaxed is None:
        batch.add(recipe.fixed)
    with stopping_when(is_late if deadline < np.inf else None):
        if relaxed is None:
            return upper_bound(recipe, batch, chosen, deadline)
        return capacitated_bound(recipe, relaxed, chosen, deadline)


def _time_limit(time_limit: float | AtMost, optimizer: str) -> TimeLimit:
    if isinstance(time_limit, AtMost):
        return TimeLimit(time_limit.seconds, uses_all_time=False)
    seconds = checks.real_number("time_limit", time_limit)
    if checks.one_of("optimizer", optimizer, OPTIMIZERS) != "swap":
        raise InputError(
            f'time_limit is for optimizer="swap", which can use the time; {optimizer!r} ends by itself. '
            'Pass optimizer="swap", or leave time_limit out'
        )
    return TimeLimit(seconds)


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
