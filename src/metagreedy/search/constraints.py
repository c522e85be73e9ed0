"""Greedy under caps per category, a budget, and a least worthwhile gain."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from metagreedy.errors import InputError
from metagreedy.kernels.shared.jit import TIE, Array
from metagreedy.protocol import checks
from metagreedy.protocol.batch import Batch
from metagreedy.protocol.objective import Objective
from metagreedy.search.recipe import Recipe
from metagreedy.search.selection import Selection

PerCategory = int | Mapping[Any, int]


class Constraints:
    def __init__(
        self,
        n_items: int,
        categories: Iterable[Hashable] | None,
        per_category: PerCategory | None,
        costs: Any,
        budget: float | None,
        min_gain: float | None,
    ) -> None:
        _together("categories", categories, "per_category", per_category)
        _together("costs", costs, "budget", budget)
        self._names, self._codes = _coded(categories, n_items)
        self._caps = _caps(self._names, n_items if per_category is None else per_category, n_items)
        self._costs = (
            np.zeros(n_items) if costs is None else np.asarray(checks.numbers("costs", costs), np.float64)
        )
        if self._costs.shape != (n_items,):
            checks.wrong_shape("costs", self._costs.shape, f"({n_items},), with one cost per item")
        checks.check_values("costs", self._costs)
        self._budget = None if budget is None else checks.real_number("budget", budget)
        self._min_gain = 0.0 if min_gain is None else checks.real_number("min_gain", min_gain)
        self._restricts = categories is not None or costs is not None

    def select(self, recipe: Recipe, objective: Objective, batch: Batch) -> Selection:
        """The selection for a batch of one task."""
        if not self._restricts:
            return self._cut_short(recipe, objective, batch)
        self._check_feasible(recipe)
        # Either rule alone can be arbitrarily bad under a budget; the better of the two cannot.
        rules = (False,) if self._budget is None else (False, True)
        found = [self._greedy(recipe, objective, batch.copy(), per_cost) for per_cost in rules]
        best = found[-1] if found[-1].value > found[0].value * (1 + TIE) else found[0]
        best.evaluations = sum(selection.evaluations for selection in found)
        return best

    def _cut_short(self, recipe: Recipe, objective: Objective, batch: Batch) -> Selection:
        """With only `min_gain`, one stage picks as it would anyway, on the fast path."""
        if len(recipe.stages) != 1:
            return self._greedy(recipe, objective, batch, False)
        full = recipe.select(objective, batch.copy())[0]
        small = np.flatnonzero(full.gains[len(recipe.fixed) :] < self._min_gain)
        items = full.items[: len(recipe.fixed) + small[0]] if len(small) else full.items
        gains = batch.add(items)[0]
        return Selection(
            objective,
            items,
            gains,
            float(batch.values()[0]),
            recipe.is_shared[: len(items)],
            full.evaluations,
        )

    def _room(self, items: Array) -> tuple[Array, float]:
        """What these items leave of each category's cap and of the budget, which forgives rounding."""
        budget = np.inf if self._budget is None else self._budget * (1 + 1e-12)
        return self._caps - np.bincount(self._codes[items], minlength=len(self._caps)), budget - self._costs[
            items
        ].sum()

    def _fits(self, candidates: Array, items: Array) -> Array:
        places, money = self._room(items)
        fits: Array = (places[self._codes[candidates]] > 0) & (self._costs[candidates] <= money)
        return fits

    def _check_feasible(self, recipe: Recipe) -> None:
        places, money = self._room(recipe.fixed)
        fixed = "the items that must be in (the core, `initial` or `require`)"
        if places.min() < 0:
            code = int(places.argmin())
            raise InputError(
                f"infeasible: {fixed} include {self._caps[code] - places[code]} of category "
                f"{self._names[code]!r}, but per_category allows {self._caps[code]}; "
                "raise the cap or exclude some of them"
            )
        if money < 0:
            raise InputError(
                f"infeasible: {fixed} cost {self._costs[recipe.fixed].sum():g}, "
                f"more than budget={self._budget:g}; raise the budget or exclude some of them"
            )
        if not recipe.stages:
            return
        free = recipe.stages[-1].allowed.without(recipe.fixed).items()
        if self._budget is not None and not len(recipe.fixed) and self._costs[free].min() > money:
            raise InputError(
                f"infeasible: the cheapest item costs {self._costs[free].min():g}, "
                f"more than budget={self._budget:g}"
            )
        most = int(np.minimum(places, np.bincount(self._codes[free], minlength=len(places))).sum())
        wanted = sum(stage.size for stage in recipe.stages)
        if most < wanted and self._budget is None and not self._min_gain:
            raise InputError(
                f"infeasible: per_category allows only {len(recipe.fixed) + most} items, but k is "
                f"{len(recipe.fixed) + wanted}; raise the caps or lower k"
            )

    def _greedy(self, recipe: Recipe, objective: Objective, batch: Batch, per_cost: bool) -> Selection:
        items, gains, state = recipe.fixed, batch.add(recipe.fixed)[0], batch.states()[0]
        goal, roles, evaluations = len(items), recipe.is_shared[: len(items)].tolist(), 0
        for count, allowed in recipe.stages:
            goal += count  # Places that one stage could not fill pass to the next.
            candidates = allowed.without(items).items()
            # Free items come first when ranking by gain per cost.
            costs = np.maximum(self._costs[candidates], 1e-9 * self._costs.max() or 1.0) if per_cost else None
            queue = recipe.optimizer.queue(state, candidates, count, costs)
            while len(items) < goal:
                open_ = self._fits(candidates, items)
                queue.drop(~open_)
                pick = queue.take(state.value)
                if pick is None:
                    # Money is not spent on nothing; otherwise the lowest positions fill the places.
                    spare = candidates[open_ & ~np.isin(candidates, items)]
                    if self._budget is not None or self._min_gain or not len(spare):
                        break
                    pick = int(spare[0]), 0.0
                elif pick[1] < self._min_gain:
                    if per_cost:
                        continue
                    break
                items, gains = np.append(items, pick[0]), np.append(gains, batch.add(np.array([pick[0]])))
            evaluations += queue.evaluations
            roles += [allowed.among is not None] * (len(items) - len(roles))
        return Selection(
            objective, items, gains, float(batch.values()[0]), np.array(roles, bool), evaluations
        )


def _together(name: str, value: object, other_name: str, other: object) -> None:
    if (value is None) != (other is None):
        given, missing = (other_name, name) if value is None else (name, other_name)
        raise InputError(f"{given} was given without {missing}; pass both or neither")


def _coded(categories: Any, n_items: int) -> tuple[list[Any], Array]:
    if categories is None:
        return [None], np.zeros(n_items, np.int64)
    codes: dict[Any, int] = {}
    try:
        labels = categories.tolist() if hasattr(categories, "tolist") else categories
        coded = np.array([codes.setdefault(label, len(codes)) for label in labels], np.int64)
    except TypeError as error:
        raise InputError(f"categories must hold one label, text or a number, per item: {error}") from error
    if len(coded) != n_items:
        raise InputError(f"categories has {len(coded)} labels for {n_items} items; pass one per item")
    return list(codes), coded


def _caps(names: list[Any], per_category: PerCategory, n_items: int) -> Array:
    if not isinstance(per_category, Mapping):
        return np.full(len(names), min(n_items, checks.whole_number("per_category", per_category, 0)))
    if unknown := per_category.keys() - set(names):
        raise InputError(
            f"per_category names {unknown.pop()!r}, which is no item's category; they look like {names[0]!r}"
        )
    caps = [
        checks.whole_number(f"per_category[{name!r}]", per_category.get(name, n_items), 0) for name in names
    ]
    return np.array([min(cap, n_items) for cap in caps])
