"""The baselines that a model is compared with. Each obeys the pins, bans and rules that the models share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from metagreedy.constraints.combined import Constraints
from metagreedy.constraints.options import KEPT_OPTIONS
from metagreedy.contracts.objective import Objective
from metagreedy.errors import InputError
from metagreedy.evaluation.measure import Chooser, MeasuredPicks
from metagreedy.evaluation.score import HINDSIGHT
from metagreedy.forecast.base import AheadArguments, Forecast
from metagreedy.forecast.cases import BaselineTools, Case, Known, choose_for_latest
from metagreedy.forecast.windows import in_series
from metagreedy.kernels.shared.jit import Array
from metagreedy.model.model import Model
from metagreedy.model.recipes import Recipes
from metagreedy.model.replay import fixed_plan
from metagreedy.objectives.tables.modular import Modular
from metagreedy.search.greedy import LAZY
from metagreedy.search.selection import Selection


@dataclass(frozen=True, eq=False)
class Greedy:
    """Greedy with no training. Like a model, it checks its rules only once, so that timings are fair."""

    objective: Objective
    recipes: Recipes

    def __call__(self, task: Any, excluded: Array | tuple[()] = ()) -> Selection:
        recipe = self.recipes.for_request(excluded, (), None) if len(excluded) else self.recipes.usual
        return recipe.select(self.objective, self.objective.start_batch((task,)))[0]


def full_greedy_for(models: Sequence[Model]) -> Greedy:
    objective, k = models[0].objective, models[0].k
    pinned = reduce(np.intersect1d, [model.pinned for model in models])
    banned = reduce(np.intersect1d, [model.banned for model in models])
    first, *others = (model.settings for model in models)
    rules: dict[str, Any] = {}
    for names in (filter(None, (option.name, option.needs)) for option in KEPT_OPTIONS if option.rule):
        shared = {name: first.get(name) for name in names}
        if None not in shared.values() and all(
            other.get(name) == shared[name] for other in others for name in shared
        ):
            rules |= shared
    constraints = Constraints.checked(objective, k, rules)
    return Greedy(objective, Recipes(objective, k, len(pinned), pinned, None, banned, LAZY, constraints))


def choosers_ahead(
    models: dict[str, Model],
    planner: Model,
    cases: Sequence[Case],
    max_moves: int | None,
    with_baselines: bool = True,
) -> dict[str, Chooser]:
    """Return a function from a `Case` to a selection for each model, each baseline and hindsight.

    `planner` is the model whose forecast gives the baselines. A model without a forecast treats the latest
    known task as the one to come. `max_moves` limits the models that have a forecast.
    """
    forecast, greedy = planner.forecast, full_greedy_for(list(models.values()))
    assert forecast is not None
    fixed = partial(_fixed_plan, planner)
    choosers: dict[str, Any] = {
        name: _within_max_moves(model.forecast, partial(_ahead, model), cases, max_moves)
        if model.forecast
        else partial(choose_for_latest, model.personalize, fixed)
        for name, model in models.items()
    }
    top_k = Greedy(Modular(greedy.objective.n_items), greedy.recipes)
    tools = BaselineTools(forecast, fixed, greedy, top_k, greedy.recipes.usual)
    for baseline in forecast.baselines if with_baselines else ():
        if not baseline.is_model_without_core:
            choosers[baseline.name] = partial(baseline.choose, tools)
        elif all(model.n_shared > len(model.pinned) for model in models.values()):
            # It keeps to max_moves as the models do, so that it shows what the core alone is worth.
            choosers[baseline.name] = _within_max_moves(
                forecast, partial(baseline.choose, tools), cases, max_moves
            )
    blind: dict[str, Chooser] = {name: partial(_blind, choose) for name, choose in choosers.items()}
    return blind | {HINDSIGHT: partial(forecast.in_hindsight, tools)} if with_baselines else blind


def _blind(choose: Any, case: Case) -> Any:
    """Pass on only what was known, so that no choice can see the outcome."""
    return choose(case.known)


def _ahead(model: Model, arguments: AheadArguments) -> Selection:
    return model.personalize_ahead(**arguments._asdict())


def _within_max_moves(
    forecast: Forecast,
    choose: Callable[[AheadArguments], Selection],
    cases: Sequence[Case],
    max_moves: int | None,
) -> Callable[[Known], Selection]:
    """Replay the cases in order, to find what each one's moves count from. The first choice is free."""
    if max_moves is not None and any(case.known.at is None for case in cases):
        raise InputError("max_moves counts from one window to the next, so pass starts too")
    previous: dict[Any, Array] = {}
    limited = partial(_after_previous, forecast, choose, previous, max_moves)
    for series in () if max_moves is None else in_series(cases):
        for before, after in pairwise(cases[at].known for at in series):
            if _key(after) != _key(before):
                previous[_key(after)] = limited(before).items
    return limited


def _after_previous(
    forecast: Forecast,
    choose: Callable[[AheadArguments], Selection],
    previous: dict[Any, Array],
    max_moves: int | None,
    known: Known,
) -> Selection:
    arguments = forecast.arguments_for(known)
    if (last := previous.get(_key(known))) is not None:
        arguments = arguments._replace(previous=last, max_moves=max_moves)
    return choose(arguments)


def _key(known: Known) -> tuple[Any, ...]:
    return known.group, known.at


def _fixed_plan(planner: Model, known: Known) -> MeasuredPicks:
    assert planner.forecast is not None
    return MeasuredPicks(fixed_plan(planner, planner.forecast.arguments_for(known).known))
