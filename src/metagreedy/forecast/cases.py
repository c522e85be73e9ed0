"""What a forecast and its out-of-sample evaluation exchange.

A forecast turns held-out tasks into cases, each of which keeps what was known apart from what then happened.
It also names the baselines that it has to beat. `evaluation` runs the model and the baselines on the cases,
and hands the results back for the forecast to put into words.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from metagreedy.contracts.objective import Objective
from metagreedy.kernels.shared.jit import Array
from metagreedy.search.recipe import Recipe

FIXED_PLAN, POPULARITY, ON_KNOWN = "fixed plan", "popularity", "greedy on what was known"


@dataclass(frozen=True, eq=False)
class Known:
    """All that a choice made ahead may see.

    Attributes:
        tasks: The windows before this one, oldest first; or one task with the part that is shown.
        starts, at: When those windows start, and when this one does.
        excluded: The items that may not be chosen, such as those whose ratings are shown.
        group: The group, such as a shop, whose tasks these are.
        context: Whatever else the forecast keeps of the past, such as the other groups' earlier tasks.
    """

    tasks: Sequence[Any]
    starts: Array | None = None
    at: np.datetime64 | None = None
    excluded: Array | tuple[()] = ()
    group: str | None = None
    context: Any = None


@dataclass(frozen=True, eq=False)
class Case:
    """One choice to be judged. It is made from `known`, and scored on the task `outcome`."""

    known: Known
    outcome: Any


class HeldOut(NamedTuple):
    """The held-out tasks, with the checked arguments of `evaluate` that bear on their cases."""

    objective: Objective
    tasks: list[Any]
    starts: Array | None
    known: float
    seed: int
    groups: list[str] | None = None


class BaselineTools(NamedTuple):
    """What a baseline may use. Each way of choosing obeys the pins, bans and other rules of the models.

    Attributes:
        forecast: The forecast of the first model that has one.
        fixed_plan: Takes a `Known`, and returns that forecast's fixed plan.
        greedy: Takes a task and, optionally, items to exclude. It returns the greedy selection.
        top_k: The same for a score per item. It returns the items with the highest scores.
        recipe: The rules themselves, for a selection with no core but the pins.
    """

    forecast: Any
    fixed_plan: Callable[[Known], Any]
    greedy: Callable[..., Any]
    top_k: Callable[..., Any]
    recipe: Recipe


class Baseline(NamedTuple):
    """A simple way of choosing ahead, which a model is compared with.

    Attributes:
        name: Its row in the table of scores.
        phrase: What a sentence calls it.
        choose: Returns its selection for the `Known` of one case.
        adapts: Whether it adapts to what is known. The verdict is against the best baseline that does not.
        description: What a report says of it.
        is_model_without_core: Whether it is the model's own forecast with no core. It is left out where one
            of the models is just that. It keeps to `max_moves`, so `choose` gets a model's `AheadArguments`.
    """

    name: str
    phrase: str
    choose: Callable[[BaselineTools, Any], Any]
    adapts: bool = False
    description: str = ""
    is_model_without_core: bool = False


class Standing(NamedTuple):
    """How a model or a baseline did, for a forecast to put into words.

    Attributes:
        precision, moves: As in `Score`.
        comparison: How it compares with the best baseline that does not adapt, as in "has 1.1% more value
            than a fixed plan (± 0.3%)".
        beats_model: Whether it is significantly better than the model that is being judged.
        value, n_tasks: Its mean value, and over how many tasks that is.
        core: The size of its core, if it is a model that chooses ahead or stands for one.
    """

    precision: float | None
    moves: float | None
    comparison: str
    beats_model: bool
    value: float
    n_tasks: int
    core: int | None


def _fixed_plan(tools: BaselineTools, known: Known) -> Any:
    return tools.fixed_plan(known)


FIXED_PLAN_BASELINE = Baseline(
    FIXED_PLAN,
    "a fixed plan",
    _fixed_plan,
    description="The one selection that did best on the training tasks",
)


def choose_for_latest(choose: Callable[..., Any], fallback: Callable[[Known], Any], known: Known) -> Any:
    """The naive forecast: treat the latest task that is not empty as if it were the one to come."""
    for task in reversed(known.tasks):
        if task is None or (task.nnz if hasattr(task, "nnz") else _has_demand(np.asarray(task))):
            return choose(task, known.excluded)
    return fallback(known)


def _has_demand(task: Array) -> bool:
    if task.ndim == 2 and task.shape[1] in (2, 3):  # Points, perhaps with weights.
        return bool(len(task)) if task.shape[1] == 2 else bool(task[:, 2].any())
    return bool(task.any())
