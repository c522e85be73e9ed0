"""A trained model, and serving tasks with it."""

import os
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from metagreedy import threads as threading
from metagreedy.errors import InputError
from metagreedy.kernels.shared.jit import Array
from metagreedy.pools.tasks import map_tasks
from metagreedy.protocol import checks
from metagreedy.protocol.objective import Objective
from metagreedy.protocol.picks import Allowed
from metagreedy.search.categories import PerCategory
from metagreedy.search.constraints import Constraints
from metagreedy.search.maximize import check_room
from metagreedy.search.optimizers import Optimizer
from metagreedy.search.recipe import Recipe, Stage
from metagreedy.search.selection import Selection
from metagreedy.training.record import Training, describe_guarantees


class Model:
    """What `fit` learned. Get one from `fit` or `load`. Several threads may serve with it at once.

    Attributes:
        k: How many items a selection has.
        n_shared: How many of them are shared: the core, and any picks from the shortlist.
        metadata: Your own notes, saved with the model; anything that JSON can hold.
    """

    def __init__(
        self,
        objective: Objective,
        *,
        method: str,
        k: int,
        n_shared: int,
        core: Array,
        shortlist: Array | None,
        pinned: Array,
        banned: Array,
        optimizer: Optimizer,
        training: Training,
        constraints: Constraints | None = None,
    ) -> None:
        self.objective, self.method, self.k, self.n_shared, self.training = (
            objective,
            method,
            k,
            n_shared,
            training,
        )
        self.metadata: dict[str, Any] = {}
        self._core, self._shortlist, self._pinned, self._banned = core, shortlist, pinned, banned
        self._optimizer, self._constraints = optimizer, constraints
        self._listed = None if shortlist is None else objective.index_subset(shortlist)
        _ = objective.item_tree  # Built now, so that the first task does not wait for it.
        self._usual_recipe = self._recipe(checks.NO_ITEMS, checks.NO_ITEMS, constraints)

    @property
    def core(self) -> Array:
        """The positions of the items that every selection starts with."""
        return checks.read_only(self._core)

    @property
    def shortlist(self) -> Array | None:
        """The positions from which each task picks its shared items, if the method learns such a list."""
        return None if self._shortlist is None else checks.read_only(self._shortlist)

    @property
    def pinned(self) -> Array:
        """The positions that `fit` was told to put in the core."""
        return checks.read_only(self._pinned)

    @property
    def banned(self) -> Array:
        """The positions that the model never picks."""
        return checks.read_only(self._banned)

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments with which `fit` trains such a model again, on other tasks of the same objective."""
        sizes = {"k": self.k, "core": self.n_shared, "method": self.method}
        listed = {} if self._shortlist is None else {"shortlist": len(self._shortlist)}
        limits: dict[str, Any] = {"pin": self._pinned.tolist(), "ban": self._banned.tolist()}
        if self._constraints is not None:
            limits |= self._constraints.kept_arguments()
        search = self._optimizer
        return (
            sizes
            | listed
            | limits
            | {"optimizer": search.name, "epsilon": search.epsilon, "seed": search.seed}
        )

    def personalize(
        self,
        task: Any,
        exclude: Iterable[int] = (),
        *,
        require: Iterable[int] = (),
        categories: Iterable[Hashable] | None = None,
        per_category: PerCategory | None = None,
        costs: Any = None,
        budget: float | None = None,
        min_gain: float | None = None,
        spacing: float | None = None,
    ) -> Selection:
        """Complete the shared items for one task.

        Args:
            exclude: Positions that must stay out. An excluded core item makes room for a personal pick.
            require: Positions that must be in. Each one outside the core takes the place of a pick.
            categories, per_category, costs, budget, min_gain, spacing: As in `maximize`; the core counts too.
                They hold beside any that the model was trained with.
        """
        constraints = Constraints.checked(
            self.objective,
            categories=categories,
            per_category=per_category,
            costs=costs,
            budget=budget,
            min_gain=min_gain,
            spacing=spacing,
        )
        recipe = self._recipe_for(exclude, require, constraints)
        return recipe.select(self.objective, self.objective.start_batch((task,)))[0]

    def personalize_batch(
        self,
        tasks: Iterable[Any],
        exclude: Iterable[int] = (),
        *,
        require: Iterable[int] = (),
        categories: Iterable[Hashable] | None = None,
        per_category: PerCategory | None = None,
        costs: Any = None,
        budget: float | None = None,
        min_gain: float | None = None,
        spacing: float | None = None,
        threads: int | None = None,
        client: Any = None,
    ) -> list[Selection]:
        """`personalize` for each task, on all cores or on a Dask cluster, where `tasks` may be a bag."""
        constraints = Constraints.checked(
            self.objective,
            categories=categories,
            per_category=per_category,
            costs=costs,
            budget=budget,
            min_gain=min_gain,
            spacing=spacing,
        )
        recipe = self._recipe_for(exclude, require, constraints)
        with threading.limit(threads), threading.limit(None if self.objective.thread_safe else 1):
            return map_tasks(_select_all, (self.objective, recipe), tasks, client)

    def guarantees(self) -> list[str]:
        """In plain sentences, what is proven about this model's value on its training tasks."""
        as_printed = self._optimizer.name != "stochastic" and not len(self._pinned) and not self._constraints
        return describe_guarantees(self.training, self.method, self.k, self.n_shared, as_printed=as_printed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained file, atomically."""
        from metagreedy.model.storage import save

        save(self, path)

    def __repr__(self) -> str:
        return f"Model({self.objective!r}, method={self.method!r}, k={self.k}, n_shared={self.n_shared})"

    def _recipe_for(
        self, exclude: Iterable[int], require: Iterable[int], asked: Constraints | None
    ) -> Recipe:
        n = self.objective.n_items
        excluded, required = checks.positions("exclude", exclude, n), checks.positions("require", require, n)
        if asked is not None:
            return self._recipe(excluded, required, asked.on_top_of(self._constraints))
        if len(excluded) or len(required):
            return self._recipe(excluded, required, self._constraints)
        return self._usual_recipe

    def _recipe(self, unwanted: Array, required: Array, constraints: Constraints | None) -> Recipe:
        # For the few items of a usual request, sets are many times faster than NumPy's set routines.
        n, out = self.objective.n_items, {*unwanted.tolist(), *self._banned.tolist()}
        excluded = np.array(sorted(out), np.int64)
        out_name = "exclude (with the model's bans)" if len(self._banned) else "exclude"
        check_room(self.k, n, "require", required, out_name, excluded)
        core = [item for item in self._core.tolist() if item not in out]
        fixed = list(dict.fromkeys(core + required.tolist()))
        picks = self.k - len(fixed)
        if picks < 0:
            raise InputError(
                f"infeasible: require adds {len(fixed) - len(core)} items to a core of {len(core)}, "
                f"but k is {self.k}; require fewer, or exclude core items to make room"
            )
        from_list = 0
        if self._listed is not None:
            available = len({*self._listed.items.tolist()}.difference(out, fixed))
            from_list = min(self.n_shared - len(self._core), picks, available)
        stages = (
            Stage(from_list, Allowed(n, excluded, self._listed)),
            Stage(picks - from_list, Allowed(n, excluded)),
        )
        return Recipe(
            np.array(fixed, np.int64),
            len(core),
            tuple(stage for stage in stages if stage.size),
            self._optimizer,
            constraints,
        ).checked()


def _select_all(job: tuple[Objective, Recipe], tasks: Sequence[Any], first: int) -> list[Selection]:
    objective, recipe = job
    return recipe.select(objective, objective.start_batch(tasks, first))
