"""From what a model learned and what a request asks, to the recipe for its selection."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from metagreedy.constraints.combined import Constraints, split_exclusions
from metagreedy.contracts.objective import Objective
from metagreedy.contracts.picks import Allowed, Subset
from metagreedy.errors import InputError
from metagreedy.forecast.base import RecipeWithout
from metagreedy.inputs import checks
from metagreedy.kernels.shared.jit import Array
from metagreedy.search.greedy import Optimizer
from metagreedy.search.maximize import check_room
from metagreedy.search.recipe import Recipe, Stage


@dataclass(frozen=True, eq=False)
class Recipes:
    """What all of one model's recipes have in common."""

    objective: Objective
    k: int
    n_shared: int
    core: Array
    listed: Subset | None
    banned: Array
    optimizer: Optimizer
    constraints: Constraints | None

    @cached_property
    def n_items(self) -> int:
        return self.objective.n_items

    @cached_property
    def usual(self) -> Recipe:
        return self._written(checks.NO_ITEMS, checks.NO_ITEMS, None)

    def for_request(
        self, exclude: Iterable[int], require: Iterable[int], asked: Constraints | None
    ) -> Recipe:
        if asked is None and type(exclude) is type(require) is tuple and not (exclude or require):
            return self.usual  # On a small task, the checks would take a good part of the time.
        return self._recipe(*self._positions(exclude, require), asked, checks.NO_ITEMS)

    def for_forecast(
        self, exclude: Iterable[int], require: Iterable[int], asked: Constraints | None
    ) -> RecipeWithout:
        """As `for_request`, once the forecast has said which items are already rated."""
        return partial(self._recipe, *self._positions(exclude, require), asked)

    def _positions(self, exclude: Iterable[int], require: Iterable[int]) -> tuple[Array, Array]:
        n = self.n_items
        return checks.positions("exclude", exclude, n), checks.positions("require", require, n)

    def _recipe(self, unwanted: Array, required: Array, asked: Constraints | None, rated: Array) -> Recipe:
        if asked is not None:
            asked, unwanted = split_exclusions(asked, np.union1d(unwanted, self.banned), required)
        if len(rated):
            # To require an item is to want it even though it is rated.
            unwanted = np.append(unwanted, np.setdiff1d(rated, required) if len(required) else rated)
            spare = self.n_items - len(unwanted) - len(self.banned)
            if spare < self.k and (left := self.n_items - len(np.union1d(unwanted, self.banned))) < self.k:
                raise InputError(
                    f"only {left} items are neither rated nor excluded, fewer than k={self.k}; "
                    "exclude fewer, or train with a lower k"
                )
        if asked is None and not len(unwanted) and not len(required):
            return self.usual
        return self._written(unwanted, required, asked)

    def _refusal(self, item: int, out_name: str) -> InputError:
        """Name a required item that must stay out. The service's clients know it only by its id."""
        name = f"item {self.objective.ids[item]!r}"
        if item in self.objective.barred_items():
            return InputError(
                f"require holds {name}, which is a competitor and can never be chosen; take it out"
            )
        return InputError(f"{name} is in both require and {out_name}; take it out of one")

    def _written(self, unwanted: Array, required: Array, asked: Constraints | None) -> Recipe:
        # For the few items of a usual request, sets are many times faster than NumPy's set routines.
        n, out = self.n_items, {*unwanted.tolist(), *self.banned.tolist()}
        excluded = np.array(sorted(out), np.int64)
        out_name = "exclude (with the model's bans)" if len(self.banned) else "exclude"
        if refused := out.intersection(required.tolist()):
            raise self._refusal(min(refused), out_name)
        check_room(self.k, n, "require", required, out_name, excluded)
        core = [item for item in self.core.tolist() if item not in out]
        fixed = list(dict.fromkeys(core + required.tolist()))
        picks = self.k - len(fixed)
        if picks < 0:
            raise InputError(
                f"infeasible: require adds {len(fixed) - len(core)} items to a core of {len(core)}, "
                f"but k is {self.k}; require fewer, or exclude core items to make room"
            )
        from_list = 0
        if self.listed is not None:
            available = len({*self.listed.items.tolist()}.difference(out, fixed))
            from_list = min(self.n_shared - len(self.core), picks, available)
        stages = (
            Stage(from_list, Allowed(n, excluded, self.listed)),
            Stage(picks - from_list, Allowed(n, excluded)),
        )
        return Recipe(
            np.array(fixed, np.int64),
            len(core),
            tuple(stage for stage in stages if stage.size),
            self.optimizer,
            self.constraints if asked is None else asked.on_top_of(self.constraints),
        ).checked()
