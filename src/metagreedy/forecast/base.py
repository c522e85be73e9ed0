"""The interface of a forecast, which lets a model choose before the task is known.

A forecast turns what is known into an expected task, and the usual search solves that. It also gives its own
learning, saved form, request form, cost estimate, held-out cases, baselines and wording, so that no other
code needs to know which forecast a model has. `registry` finds the class for an objective.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from metagreedy.constraints.combined import Constraints
from metagreedy.contracts.objective import Objective
from metagreedy.errors import InputError
from metagreedy.forecast.cases import (
    FIXED_PLAN_BASELINE,
    Baseline,
    BaselineTools,
    Case,
    HeldOut,
    Known,
    Standing,
)
from metagreedy.forecast.request_form import RequestForm
from metagreedy.inputs.json_tasks import Effort, Form
from metagreedy.kernels.shared.jit import Array
from metagreedy.pools.pool import Pool
from metagreedy.pools.tasks import map_tasks
from metagreedy.search.recipe import Recipe
from metagreedy.search.selection import Selection
from metagreedy.training.problem import Learned, Problem

# Takes more positions to exclude, and returns the recipe for the request with those excluded as well.
RecipeWithout = Callable[[Array], Recipe]


class AheadArguments(NamedTuple):
    """The arguments of `Model.personalize_ahead` that a forecast reads. They are not yet checked."""

    known: Any = None
    starts: Any = None
    at: Any = None
    previous: Any = None
    max_moves: Any = None


class Past(NamedTuple):
    """What learning may use beside the tasks.

    Attributes:
        starts: When each training task began, not yet checked; None if no times were given.
        earlier: The forecast of the warm start, if there is one.
        earlier_plan: That forecast's plan, as positions among the new objective's items.
        groups: Which group, such as a shop, each training task is of; not yet checked.
    """

    starts: Any
    earlier: "Forecast | None"
    earlier_plan: list[int]
    groups: Any = None


class Forecast(ABC):
    """What a model learned about tasks that it has not seen. `fit(ahead=True)` makes one.

    Attributes:
        kind: The kind of task: "points", "demand", "ratings" or "sales".
        plan: The k positions of the best fixed plan.
        timed: Whether tasks are windows of time.
        memory: How many windows before the one to choose for are looked at.
        window: The length of a window, if training had times.
        last_start: When the latest training window began, if training had times.
    """

    kind: str
    plan: Array
    memory = 0
    window: np.timedelta64 | None = None
    last_start: np.datetime64 | None = None

    # Each `Objective.task_kind` that this class forecasts, with the words that messages use for it.
    task_kinds: ClassVar[Mapping[str, str]]
    # What is forecast, as in "this model forecasts ratings".
    subject: ClassVar[str]
    # Whether the tasks' times matter. If so, they are learned from, and held-out tasks must be later ones.
    uses_starts: ClassVar[bool] = False
    request_form: ClassVar[RequestForm] = RequestForm()
    # Whether `choose` runs a local search whichever optimiser the model has, which makes a request cost more.
    always_swaps: ClassVar[bool] = False
    baselines: ClassVar[tuple[Baseline, ...]] = (FIXED_PLAN_BASELINE,)
    # Whether a case shows only a part of its task. The `known` argument of `evaluate` says how much.
    hides_part_of_task: ClassVar[bool] = False
    # Whether each row of a task is a user, who must not be both trained on and held out.
    rows_are_users: ClassVar[bool] = False
    # A warning for those who personalise such a task without choosing ahead. "{flags}" stands for the remedy.
    note_if_not_ahead: ClassVar[str | None] = None
    # What a group of tasks is, as in "shop", if each group has a series of windows of its own.
    group_noun: ClassVar[str | None] = None
    # What the command line calls the task for which nothing is known.
    newcomer: ClassVar[str] = "a new user"
    # What a task's value is, if it is an amount of money, as in "sales per shop and period".
    value_noun: ClassVar[str | None] = None
    training_value_caption: ClassVar[str] = "Mean value on the training tasks, each chosen ahead"
    # The oldest version of the model file that can hold it.
    format_version: ClassVar[int] = 2

    @property
    def timed(self) -> bool:
        return self.uses_starts

    # Learning, and the model file.

    @classmethod
    @abstractmethod
    def learn(cls, problem: Problem, method: str, past: Past) -> tuple[Learned, Self]:
        """Learn a forecast from the training tasks, and train a core that suits it by `method`."""

    @abstractmethod
    def saved(self) -> dict[str, Any]:
        """Return the numbers and arrays for the model file. They include "kind" and "plan"."""

    @classmethod
    @abstractmethod
    def restore(cls, objective: Objective, saved: dict[str, Any]) -> Self:
        """Rebuild a forecast from what `saved` returned. The file may be damaged, so check every value."""

    # Choosing.

    @abstractmethod
    def choose(self, request: AheadArguments, recipe_without: RecipeWithout) -> Selection:
        """Turn what is known into an expected task, and solve it."""

    @abstractmethod
    def fixed_plan(self, known: Any, excluded: Array, constraints: Constraints | None) -> Array:
        """Return the plan, with the next best items in place of those that may not be chosen."""

    def check_batch(self) -> None:
        """Raise if `Model.personalize_ahead_batch` makes no sense for this forecast."""
        return

    def looks_at(self, n_recent: int, starts: Any, at: Any) -> tuple[np.datetime64, Array]:
        """Return the start that a request chooses for, and which of its recent windows count.

        This is called only if the forecast has a `window`.
        """
        raise NotImplementedError

    def known_by_group(
        self, tasks: Sequence[Any], starts: Array, groups: Sequence[str], first_parts: Mapping[str, float]
    ) -> dict[str, Any]:
        """Return the `known` argument for each group of these tasks or of training, and for `newcomer`.

        Each may draw on the tasks of all groups. This is called only if the forecast has a `group_noun`.
        `first_parts` has, for each group that began within its first window, the part that it covers.
        """
        raise NotImplementedError

    def group_notes(self, known: Mapping[str, Any]) -> list[str]:
        """Return what the user should know about these entries of `known_by_group`."""
        return []

    # The cost of a request to the service.

    @abstractmethod
    def effort(self, form: Form) -> Effort:
        """Return an upper bound on making the expected task and computing every item's gain once.

        `form` is the objective's. The effort "per number" is charged for each of `users_in`.
        """

    def users_in(self, known: Any) -> int:
        """Return how many users of a request get a forecast of their own."""
        return 0

    # Evaluation on held-out tasks.

    @classmethod
    @abstractmethod
    def cases(cls, held_out: HeldOut, forecasts: Mapping[str, "Forecast"]) -> list[Case]:
        """Return a case for each held-out task. `forecasts` are those being judged, by model name."""

    def arguments_for(self, known: Known) -> AheadArguments:
        """Return the arguments with which a model chooses for a case."""
        return AheadArguments(known.tasks[0])

    @classmethod
    def in_hindsight(cls, tools: BaselineTools, case: Case) -> Any:
        """Return the selection that is made for the outcome itself."""
        return tools.greedy(case.outcome, case.known.excluded)

    @classmethod
    def outcome_value(cls, objective: Objective, outcome: Any, items: Array) -> float:
        """Return what these items were worth on a case's outcome."""
        return objective.value(outcome, items)

    @classmethod
    def figures(cls, cases: Sequence[Case], picks: Sequence[Array]) -> dict[str, Any]:
        """Return the fields of `Score` that only this forecast defines, from one method's picks."""
        return {}

    # Wording.

    @abstractmethod
    def facts(self) -> dict[str, Any]:
        """Return what was learned, as plain data for JSON. It includes "kind"."""

    @classmethod
    @abstractmethod
    def describe(cls, facts: dict[str, Any]) -> list[str]:
        """Put `facts` into lines for `metagreedy inspect`."""

    @classmethod
    def findings(cls, model: Standing, baselines: Mapping[str, Standing]) -> list[str]:
        """Return sentences that follow the verdict. `baselines` has the other models too."""
        return []

    @classmethod
    def key_figure(cls, model: Standing, baselines: Mapping[str, Standing]) -> tuple[str, str] | None:
        """Return a figure and its caption for the top of a report, or None to show the time per task."""
        return None


def for_each_task(pool: Pool, function: Callable[[Any, Any], Any], shared: Any) -> list[Any]:
    """Return function(shared, task) for each of the pool's tasks, computed where the task is held."""
    return map_tasks(_apply, (function, shared), pool.tasks, pool.client)


def pool_like(pool: Pool, objective: Objective, tasks: list[Any], weights: Any = None) -> Pool:
    """Return a local pool of a few expected tasks, with the bans, optimiser and constraints of `pool`."""
    return Pool.of(
        objective,
        tasks,
        weights,
        excluded=pool.allowed.excluded,
        optimizer=pool.optimizer,
        constraints=pool.constraints,
    )


def _apply(job: tuple[Callable[[Any, Any], Any], Any], tasks: Sequence[Any], first: int) -> list[Any]:
    function, shared = job
    return [function(shared, task) for task in tasks]


def saved_array(
    saved: dict[str, Any], name: str, dtype: type, *shape: int | None, low: float = -1e30, high: float = 1e30
) -> Array:
    """Return an array from a model file, checked so that kernels can trust it.

    In `shape`, None stands for any size.
    """
    array = saved[name]
    if not (
        isinstance(array, np.ndarray)
        and array.dtype == dtype
        and array.ndim == len(shape)
        and all(size in (None, actual) for size, actual in zip(shape, array.shape, strict=True))
        and (not array.size or low <= float(array.min()) <= float(array.max()) <= high)
    ):
        raise InputError(f"the forecast's {name} has the wrong type, shape or values")
    return array
