"""A trained model, and serving tasks with it."""

import os
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import asdict
from typing import Any

from metagreedy import threads as threading
from metagreedy.constraints.combined import Constraints
from metagreedy.constraints.options import PerCategory
from metagreedy.contracts.objective import Objective
from metagreedy.errors import InputError
from metagreedy.forecast.base import AheadArguments, Forecast
from metagreedy.forecast.batch import choose_for_each
from metagreedy.inputs import checks
from metagreedy.kernels.shared.jit import Array
from metagreedy.model import container, encoding
from metagreedy.model.recipes import Recipes
from metagreedy.pools.tasks import map_tasks
from metagreedy.search.greedy import Optimizer
from metagreedy.search.recipe import Recipe
from metagreedy.search.selection import Selection
from metagreedy.training.record import Training, describe_guarantees

_AHEAD_GUARANTEE = (
    "Nothing is proven about choices made ahead; evaluate the model on tasks that it has not seen."
)


class Model:
    """What `fit` learned. Get one from `fit` or `load`. Several threads may serve with it at once.

    Attributes:
        objective: The items, and how a set of them is scored.
        method: The name of the training method.
        k: How many items a selection has.
        n_shared: How many of them are shared: the core, and any picks from the shortlist.
        training: What training found, as a `Training`.
        forecast: What `fit(ahead=True)` learned about tasks to come, or else None.
        metadata: Your own notes, saved with the model; anything that JSON can hold.

    Example:
        >>> model = mg.fit(mg.Modular(3), [[5, 1, 0], [4, 0, 2]], k=2, core=1)
        >>> model.core, model.personalize([3, 0, 1]).items
        (array([0]), array([0, 2]))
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
        forecast: Forecast | None = None,
    ) -> None:
        self.objective, self.method, self.k, self.n_shared = objective, method, k, n_shared
        self.training, self.forecast = training, forecast
        self.metadata: dict[str, Any] = {}
        self._core, self._shortlist, self._pinned, self._banned = core, shortlist, pinned, banned
        self._optimizer, self._constraints = optimizer, constraints
        listed = None if shortlist is None else objective.index_subset(shortlist)
        self._recipes = Recipes(objective, k, n_shared, core, listed, banned, optimizer, constraints)
        _ = objective.item_tree, self._recipes.usual  # Built now, so that the first task does not wait.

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
            limits |= self._constraints.saved_arguments()
        if self.forecast is not None:
            limits["ahead"] = True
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
        only: Iterable[int] | None = None,
        categories: Iterable[Hashable] | None = None,
        per_category: PerCategory | None = None,
        least_per_category: PerCategory | None = None,
        costs: Any = None,
        budget: float | None = None,
        min_gain: float | None = None,
        spacing: float | None = None,
    ) -> Selection:
        """Complete the shared items for one task that is already known.

        To choose before the task is known, or among items that a user has not rated, see `personalize_ahead`.

        Args:
            task: One task of the model's objective.
            exclude: Positions that must stay out. An excluded core item makes room for a personal pick.
            require: Positions that must be in. Each one outside the core takes the place of a pick.
            only: Positions to choose among. All others are excluded, those of the core too.
            categories: A label per item.
            per_category: The most items per label: one number, or a mapping. The core counts too.
            least_per_category: The fewest items per label, in the same form.
            costs: A cost per item.
            budget: The most that the costs may add up to, the core's included. Then k is only a ceiling.
            min_gain: Stop before a pick that gains less. Then k is only a ceiling.
            spacing: The least distance between chosen sites. Then k is only a ceiling. This and
                the rules per category hold beside any that the model was trained with.

        Returns:
            The shared items, followed by this task's own picks.

        Raises:
            InputError: If the task does not fit the objective, or no selection can honour the request.

        Example:
            >>> model = mg.fit(mg.Modular(3), [[5, 1, 0], [4, 0, 2]], k=2, core=1)
            >>> model.personalize([3, 2, 1], exclude=[1]).items
            array([0, 2])
        """
        constraints = Constraints.checked(self.objective, self.k, locals())
        recipe = self._recipes.for_request(exclude, require, constraints)
        return recipe.select(self.objective, self.objective.start_batch((task,)))[0]

    def personalize_batch(
        self,
        tasks: Iterable[Any],
        exclude: Iterable[int] = (),
        *,
        require: Iterable[int] = (),
        only: Iterable[int] | None = None,
        categories: Iterable[Hashable] | None = None,
        per_category: PerCategory | None = None,
        least_per_category: PerCategory | None = None,
        costs: Any = None,
        budget: float | None = None,
        min_gain: float | None = None,
        spacing: float | None = None,
        threads: int | None = None,
        client: Any = None,
    ) -> list[Selection]:
        """`personalize` for each of many tasks, with the same answers in less time.

        Args:
            tasks: A list of tasks or, with `client`, a Dask bag.
            exclude, require, only: As in `personalize`, for every task.
            categories, per_category, least_per_category, costs, budget, min_gain, spacing: Likewise.
            threads: How many threads to use; by default one per core.
            client: A Dask client, to work on its cluster.

        Returns:
            A selection per task, in their order.

        Raises:
            InputError: If a task does not fit, or no selection can honour the request.

        Example:
            >>> model = mg.fit(mg.Modular(3), [[5, 1, 0], [4, 0, 2]], k=2, core=1)
            >>> [chosen.personal for chosen in model.personalize_batch([[0, 2, 1], [0, 1, 2]])]
            [array([1]), array([2])]
        """
        constraints = Constraints.checked(self.objective, self.k, locals())
        recipe = self._recipes.for_request(exclude, require, constraints)
        with threading.limit(threads), threading.limit(None if self.objective.thread_safe else 1):
            return map_tasks(_select_all, (self.objective, recipe), tasks, client)

    def personalize_ahead(
        self,
        known: Any = None,
        exclude: Iterable[int] = (),
        *,
        starts: Any = None,
        at: Any = None,
        previous: Selection | Iterable[int] | None = None,
        max_moves: int | None = None,
        require: Iterable[int] = (),
        only: Iterable[int] | None = None,
        categories: Iterable[Hashable] | None = None,
        per_category: PerCategory | None = None,
        least_per_category: PerCategory | None = None,
        costs: Any = None,
        budget: float | None = None,
        min_gain: float | None = None,
        spacing: float | None = None,
    ) -> Selection:
        """Choose for a window or a period that has not begun, or among the items that a user has not rated.

        Args:
            known: For places, a list of the latest windows, which may be empty; the 48 before `at` count. For
                ratings, one task with the ratings so far of a user or a group. For sales, a list of one
                shop's periods, with those of training; the last 60 count. None if nothing is known, as of a
                new shop.
            exclude: Positions that must stay out. Rated items always do, unless they are required.
            starts: When each of those windows began: datetimes or ISO text. One with an offset becomes UTC.
                By default they are the windows just before `at`.
            at: When the window to choose for begins; windows from then on are ignored. By default the one
                after the last of `starts` or, if none is known, after the training windows.
            previous: The last answer, or its positions. Sites then move from there, not from the fixed plan.
            max_moves: The most personal picks that may be new since `previous`.
            require, only: As in `personalize`.
            categories, per_category, least_per_category, costs, budget, min_gain, spacing: Likewise.

        Returns:
            A selection whose value and gains are expected, not observed. For places they are per unit of
            demand, except with capacities. For sales they are for one period, and a product that never sold
            is left out even if that leaves fewer than k.

        Raises:
            InputError: If the model was trained without `ahead`, an argument does not fit, or no selection
                can honour the request.

        Example:
            >>> sites = mg.Proximity([[0, 0], [9, 0]], geographic=False)
            >>> starts = np.datetime64("2024-05-01T06") + np.arange(20) * np.timedelta64(12, "h")
            >>> model = mg.fit(sites, [[[0, 0]], [[9, 0]]] * 10, k=1, core=0, ahead=True, starts=starts)
            >>> [model.personalize_ahead(at=f"2024-06-03T{hour}").ids for hour in ("06:00", "18:00")]
            [[0], [1]]
        """
        constraints = Constraints.checked(self.objective, self.k, locals())
        recipe = self._recipes.for_forecast(exclude, require, constraints)
        return self._needed_forecast().choose(AheadArguments(known, starts, at, previous, max_moves), recipe)

    def personalize_ahead_batch(
        self,
        knowns: Iterable[Any],
        exclude: Iterable[int] = (),
        *,
        only: Iterable[int] | None = None,
        threads: int | None = None,
        client: Any = None,
    ) -> list[Selection]:
        """`personalize_ahead` for each of many users or groups.

        Args:
            knowns: The known ratings of each, in a list or, with `client`, a Dask bag.
            exclude: Positions that must stay out of every selection.
            only: Positions to choose among. All others are excluded.
            threads, client: As in `personalize_batch`.

        Returns:
            A selection for each, in their order.

        Raises:
            InputError: If the model has no forecast of ratings, or some ratings do not fit.

        Example:
            >>> users = [[5, 4, 0, 0], [0, 0, 4, 5]] * 20
            >>> model = mg.fit(mg.GenreRatings(np.ones((4, 1))), users, k=1, core=0, ahead=True)
            >>> [chosen.ids for chosen in model.personalize_ahead_batch([[5, 0, 0, 0], [0, 0, 4, 0]])]
            [[1], [3]]
        """
        constraints = Constraints.checked(self.objective, self.k, locals())
        forecast, recipe = self._needed_forecast(), self._recipes.for_forecast(exclude, (), constraints)
        with threading.limit(threads):
            return choose_for_each(forecast, recipe, knowns, client)

    def guarantees(self) -> list[str]:
        """What is proven about this model's value on its training tasks.

        Returns:
            Plain sentences, at least one.

        Example:
            >>> mg.fit(mg.Modular(3), [[5, 1, 0], [4, 0, 2]], k=2, core=1, method="exact").guarantees()[-1]
            'Exact: no core is better on the training tasks.'
        """
        if self.forecast is not None:
            return [_AHEAD_GUARANTEE]
        as_printed = self._optimizer.name != "stochastic" and not len(self._pinned) and not self._constraints
        return describe_guarantees(self.training, self.method, self.k, self.n_shared, as_printed=as_printed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained file, which `load` opens. A reader sees the old file or the new one.

        Args:
            path: Where to write. By custom the name ends in .mg.

        Raises:
            InputError: If `metadata` holds something that JSON cannot, or the file cannot be written. An
                earlier file is then left as it was.

        Example:
            >>> from tempfile import TemporaryDirectory
            >>> with TemporaryDirectory() as folder:
            ...     mg.fit(mg.Modular(3), [[5, 1, 0]], k=2).save(f"{folder}/shop.mg")
            ...     mg.load(f"{folder}/shop.mg").k
            2
        """
        arrays: list[Array] = []
        content = {
            "objective": encoding.encode(self.objective, arrays),
            "method": self.method,
            "k": self.k,
            "n_shared": self.n_shared,
            "core": self._core.tolist(),
            "shortlist": None if self._shortlist is None else self._shortlist.tolist(),
            "pinned": self._pinned.tolist(),
            "banned": self._banned.tolist(),
            "optimizer": asdict(self._optimizer),
            "training": asdict(self.training),
            "constraints": encoding.encode_constraints(self._constraints),
            "forecast": encoding.encode_forecast(self.forecast, arrays),
            "metadata": encoding.checked_metadata(self.metadata),
        }
        container.write(path, content, arrays, encoding.format_version(self._constraints, self.forecast))

    def __repr__(self) -> str:
        return f"Model({self.objective!r}, method={self.method!r}, k={self.k}, n_shared={self.n_shared})"

    def _needed_forecast(self) -> Forecast:
        if self.forecast is None:
            raise InputError("this model has no forecast; train it with ahead=True, or with --ahead")
        return self.forecast


def _select_all(job: tuple[Objective, Recipe], tasks: Sequence[Any], first: int) -> list[Selection]:
    objective, recipe = job
    return recipe.select(objective, objective.start_batch(tasks, first))
