"""From past tasks to a model."""

import math
import time
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from metagreedy import threads as threading
from metagreedy.constraints.combined import Constraints
from metagreedy.constraints.options import KEPT_OPTIONS, PerCategory
from metagreedy.contracts.objective import Objective, checked_objective, with_barred
from metagreedy.contracts.picks import Allowed
from metagreedy.contracts.progress import Progress, filling_silences
from metagreedy.errors import InputError, warn_caller
from metagreedy.forecast.base import Past
from metagreedy.forecast.registry import check_groups_apply, forecast_class, learn_ahead
from metagreedy.inputs import checks
from metagreedy.model.identity import same_item
from metagreedy.model.model import Model
from metagreedy.model.settings import takes_tuned_settings
from metagreedy.pools.pool import Pool
from metagreedy.pools.tasks import is_bag
from metagreedy.search.greedy import Optimizer
from metagreedy.search.maximize import check_room
from metagreedy.training.bound import BOUND_SECONDS, bound_from_scratch
from metagreedy.training.methods import METHODS as METHODS
from metagreedy.training.methods import train
from metagreedy.training.problem import Problem

_ALL_SHARED = ("two-stage", "greedy-train", "random")
_NOT_AHEAD = ("shortlist", "two-stage", "exact")
TAKEN_BY = {
    "shortlist": ("shortlist", "two-stage"),
    "warm_start": ("refined",),
    "max_changes": ("refined",),
    "time_limit": ("refined", "exact"),
}


@takes_tuned_settings
def fit(
    objective: Objective,
    tasks: Iterable[Any],
    *,
    k: int,
    core: int | None = None,
    method: str = "refined",
    shortlist: int | None = None,
    seed: int = 0,
    client: Any = None,
    weights: Any = None,
    pin: Iterable[int] = (),
    ban: Iterable[int] = (),
    categories: Iterable[Hashable] | None = None,
    per_category: PerCategory | None = None,
    least_per_category: PerCategory | None = None,
    spacing: float | None = None,
    ahead: bool = False,
    starts: Any = None,
    groups: Any = None,
    warm_start: Model | None = None,
    max_changes: int | None = None,
    time_limit: float | None = None,
    certify: bool = False,
    optimizer: str = "lazy",
    epsilon: float = 0.05,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Model:
    """Learn from past tasks which items to share.

    Args:
        objective: The items, and how a set of them is scored.
        tasks: Past tasks of that objective.
        k: Items per selection.
        core: How many of them are shared; by default 80%, rounded down. The baselines share all k.
        method: One of "refined", "shortlist", "meta-greedy", "core-first", "personal-first", "randomized",
            "two-stage", "exact", "greedy-train" and "random".
        shortlist: The length of the list that "shortlist" and "two-stage" learn. Other methods ignore it.
        seed: For everything that is drawn at random.
        client: A Dask client, to train on its cluster. `tasks` may then be a Dask bag.
        weights: One weight per task.
        pin: Positions that must be in the core.
        ban: Positions that the model never picks, shared or personal.
        categories, per_category, least_per_category, spacing: As in `maximize`. The model keeps them.
        ahead: Also learn a forecast for `Model.personalize_ahead`, and a core that suits it. For objectives
            whose tasks are points, demand per place, ratings or sales.
        starts: With `ahead`, when each task began, as in `Dataset.starts`. Without them only the usual
            demand is learned. Ratings need none, and sales must have them.
        groups: With `ahead` on sales, which shop each task is of, as in `Dataset.groups`. A task is then one
            shop's sales in one period, and the objective is `Modular`.
        warm_start: An earlier model, whose core "refined" starts from. Items are matched by id. With
            `ahead`, its history of demand or sales carries over, so the latest windows are enough.
            Places are matched by `place_ids`.
        max_changes: With `warm_start`, how many new items the core may have.
        time_limit: Seconds after which "refined" stops swapping, or "exact" stops its solver (default 60).
        certify: Also work out `upper_bound`, and keep it in `model.training`.
        optimizer, epsilon: As in `maximize`, for training and for the model's personal picks.
        threads: How many threads to use; by default one per core. The result does not depend on it.
        progress: Called now and then with (stage, steps done, steps in all).

    Returns:
        A model, which completes the shared items for each new task.

    Raises:
        InputError: If a task or an argument does not fit, or no selection can honour the arguments together.

    Example:
        >>> shop = mg.Modular(3, ids=["tea", "milk", "jam"])
        >>> model = mg.fit(shop, [[5, 1, 0], [4, 0, 2]], k=2, core=1)
        >>> model.personalize([3, 0, 1]).ids
        ['tea', 'jam']
    """
    started = time.monotonic()
    checks.one_of("method", method, METHODS)
    if method == "random" and isinstance(progress, bool):  # It reports nothing, so programs may pass this.
        warn_caller(f"progress should be a function of (stage, done, total); {progress} is ignored")
        progress = None
    certify, progress = checks.flag("certify", certify), checks.callback("progress", progress)
    for name, given in (("warm_start", warm_start), ("max_changes", max_changes), ("time_limit", time_limit)):
        if given is not None and method not in TAKEN_BY[name]:
            raise InputError(
                f"{name} does not apply to method={method!r}; use {' or '.join(map(repr, TAKEN_BY[name]))}"
            )
    if is_bag(tasks) and (certify or method == "exact"):
        raise InputError(
            "certify and method='exact' run on one machine; pass the tasks as a list, not a Dask bag"
        )
    ahead = _checked_ahead(ahead, objective, starts, groups, method, certify)
    search = Optimizer(optimizer, epsilon, seed)
    k, core = _sizes(objective, k, core)
    core = k if method in _ALL_SHARED else core
    pinned, banned = _pins_and_bans(objective, k, core, pin, ban)
    constraints = Constraints.checked(objective, k, locals())
    if constraints is not None:
        free = Allowed(objective.n_items, banned).without(pinned).mask()
        constraints.check_feasible(pinned, free)
    if shortlist is not None and method in TAKEN_BY["shortlist"]:
        shortlist = checks.whole_number("shortlist", shortlist, core - len(pinned))
    with threading.limit(threads), filling_silences(progress) as progress:
        client, split = (None, False) if method == "exact" else (client, True)
        pool = Pool.of(
            objective,
            tasks,
            weights,
            client=client,
            excluded=banned,
            optimizer=search,
            constraints=constraints,
            split=split,
        )
        problem = Problem(pool, k, core, pinned.tolist(), search.seed, shortlist, progress=progress)
        problem = replace(_warmed(problem, warm_start, max_changes), deadline=_deadline(started, time_limit))
        if ahead:
            learned, forecast = learn_ahead(problem, method, _past(objective, starts, groups, warm_start))
        else:
            learned, forecast = train(problem, method, certify=certify), None
    return Model(
        objective,
        method=method,
        k=k,
        n_shared=core,
        core=np.array(learned.core, np.int64),
        shortlist=None if learned.shortlist is None else np.array(learned.shortlist, np.int64),
        pinned=pinned,
        banned=banned,
        optimizer=search,
        training=learned.training,
        constraints=constraints,
        forecast=forecast,
    )


def upper_bound(
    objective: Objective,
    tasks: Iterable[Any],
    *,
    k: int,
    core: int,
    weights: Any = None,
    pin: Iterable[int] = (),
    ban: Iterable[int] = (),
    time_limit: float | None = BOUND_SECONDS,
) -> float:
    """A mean value that no core of this size exceeds on these tasks, even with perfect personal picks.

    Args:
        objective, tasks, k, core, weights, pin, ban: As in `fit`.
        time_limit: About how many seconds the bound may tighten for; with None, until it stalls. It is valid
            whenever it stops.

    Returns:
        The bound, to set beside `model.training.value`.

    Raises:
        InputError: If a task or an argument does not fit.

    Example:
        >>> round(mg.upper_bound(mg.Modular(3), [[5, 1, 0], [4, 0, 2]], k=2, core=1), 2)
        6.0
    """
    deadline = _deadline(time.monotonic(), time_limit)
    k, core = _sizes(objective, k, core)
    pinned, banned = _pins_and_bans(objective, k, core, pin, ban)
    pool = Pool.of(objective, tasks, weights, excluded=banned, split=False)
    return bound_from_scratch(Problem(pool, k, core, pinned.tolist(), deadline=deadline))


def _checked_ahead(
    ahead: bool, objective: Objective, starts: Any, groups: Any, method: str, certify: bool
) -> bool:
    if not checks.flag("ahead", ahead):
        for name, given in (("starts", starts), ("groups", groups)):
            if given is not None:
                raise InputError(f"{name} is only used to learn a forecast; pass ahead=True too, or omit it")
        return False
    forecast_class(checked_objective(objective))  # Raises if these tasks have no forecast.
    check_groups_apply(objective, "groups", groups)
    if certify or method in _NOT_AHEAD:
        what = "certify" if certify else f"method={method!r}"
        raise InputError(f"{what} needs the task in hand, so it cannot go with ahead; omit one of the two")
    return True


def _past(objective: Objective, starts: Any, groups: Any, old: Model | None) -> Past:
    if old is None or old.forecast is None:
        return Past(starts, None, [], groups)
    return Past(starts, old.forecast, _in_new_catalogue(old, old.forecast.plan.tolist(), objective), groups)


def _sizes(objective: Objective, k: int, core: int | None) -> tuple[int, int]:
    k = checks.whole_number("k", k, 0, checked_objective(objective).n_items, "the number of items")
    return k, checks.whole_number("core", k * 4 // 5 if core is None else core, 0, k, "k")


def _pins_and_bans(
    objective: Objective, k: int, core: int, pin: Iterable[int], ban: Iterable[int]
) -> tuple[Any, Any]:
    n = objective.n_items
    pinned, banned = checks.positions("pin", pin, n), np.sort(checks.positions("ban", ban, n))
    banned = with_barred(objective, banned, "pin", pinned)
    if len(pinned) > core:
        raise InputError(f"pin holds {len(pinned)} items, more than core={core}; pin fewer or raise core")
    check_room(k, n, "pin", pinned, "ban", banned)
    return pinned, banned


def _deadline(started: float, time_limit: float | None) -> float:
    return math.inf if time_limit is None else started + checks.real_number("time_limit", time_limit)


def _warmed(problem: Problem, old: Model | None, max_changes: int | None) -> Problem:
    if old is None:
        if max_changes is not None:
            raise InputError(
                "max_changes was given without warm_start; pass the model whose core it protects"
            )
        return problem
    if not isinstance(old, Model) or old.shortlist is not None:
        raise InputError(
            f"warm_start must be a model with a fixed core, as fit or load returns it, not {old!r}"
        )
    _warn_of_dropped_rules(old, problem.pool.constraints)
    if len(old.objective.barred_items()) and not len(problem.pool.objective.barred_items()):
        warn_caller(
            "the warm start was trained against competitors, and the new model has none, so it may choose "
            "their sites; to keep them, call fit in Python with a MarketShare"
        )
    cap = None if max_changes is None else checks.whole_number("max_changes", max_changes, 0)
    core = _in_new_catalogue(old, old.core.tolist(), problem.pool.objective)
    return replace(problem, warm_core=core, max_changes=cap)


def _warn_of_dropped_rules(old: Model, constraints: Constraints | None) -> None:
    before, now = old.settings, {} if constraints is None else constraints.saved_arguments()
    if dropped := [
        each.name for each in KEPT_OPTIONS if each.rule and each.name in before.keys() - now.keys()
    ]:
        warn_caller(
            f"the warm start was trained with {' and '.join(dropped)}, which the new model does not keep; "
            "give the same constraints again to keep them"
        )


def _in_new_catalogue(old: Model, items: list[int], objective: Objective) -> list[int]:
    known = []
    by_position = old.objective.given_ids is None or objective.given_ids is None
    for item in items:
        try:
            known += objective.positions([old.objective.ids[item]])
        except InputError:  # It has left the catalogue.
            continue
        if by_position and not same_item(old.objective, objective, item, known[-1]):
            raise InputError(
                f"warm_start's item {item} is not the same item in this objective; "
                "reuse warm_start.objective, or give both objectives ids"
            )
    return known
