"""The registry of forecasts: which one serves which kind of task."""

from typing import Any

from metagreedy.contracts.objective import Objective
from metagreedy.errors import InputError
from metagreedy.forecast.base import Forecast, Past
from metagreedy.forecast.demand.forecast import DemandForecast
from metagreedy.forecast.ratings.forecast import RatingsForecast
from metagreedy.forecast.sales.forecast import SalesForecast
from metagreedy.training.problem import Learned, Problem

# An entry here lets a forecast be learned, saved, evaluated, served and inspected.
FORECASTS: list[type[Forecast]] = [DemandForecast, RatingsForecast, SalesForecast]


def find_forecast(task_kind: str | None) -> type[Forecast] | None:
    """Return the forecast for this `Objective.task_kind`, or None if there is none."""
    return next((forecast for forecast in FORECASTS if task_kind in forecast.task_kinds), None)


def forecast_class(objective: Objective) -> type[Forecast]:
    """Return the forecast for the objective's tasks, or raise an error that says what can be forecast."""
    found = find_forecast(objective.task_kind)
    if found is None:
        *others, last = (words for forecast in FORECASTS for words in forecast.task_kinds.values())
        raise InputError(
            f"there is no forecast for the tasks of {type(objective).__name__}: choosing ahead needs "
            f"{', '.join(others)} or {last}; train without ahead, and pass personalize a forecast of your own"
        )
    return found


def ignores_starts(objective: Objective) -> bool:
    """Whether the objective has a forecast that makes no use of the tasks' times."""
    found = find_forecast(objective.task_kind)
    return found is not None and not found.uses_starts


def check_groups_apply(objective: Objective, name: str, groups: Any) -> None:
    """Refuse groups for an objective whose forecast would ignore them."""
    if groups is not None and forecast_class(objective).group_noun is None:
        raise InputError(f"{name} is for sales by shop, and these tasks are not sales; leave it out")


def learn_ahead(problem: Problem, method: str, past: Past) -> tuple[Learned, Forecast]:
    """Learn the objective's forecast, and the core that suits it."""
    return forecast_class(problem.pool.objective).learn(problem, method, past)


def restore_forecast(objective: Objective, saved: dict[str, Any]) -> Forecast:
    """Rebuild the forecast that `Forecast.saved` described."""
    kind, found = saved["kind"], forecast_class(objective)
    if kind != objective.task_kind:
        raise InputError(f"its forecast is for {kind!r}, which is not its objective's kind of task")
    return found.restore(objective, saved)
