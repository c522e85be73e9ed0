"""The warm-up, which runs every kernel that a request can reach, so that none waits for the compiler."""

import logging
from contextlib import suppress
from typing import Any

import numpy as np

from metagreedy.contracts.capabilities import HasCoordinates, unwrapped
from metagreedy.errors import InputError
from metagreedy.service.json_text import encode
from metagreedy.service.served import Query, ServedModel, ServiceJob

_log = logging.getLogger("metagreedy.service")
_MANY_POINTS, _DISTINCT_POINTS = 1_000, 400


def warm_up(served: ServedModel) -> None:
    """Raises if the model cannot answer, so that such a model is never put in service."""
    model, objective = served.model, served.model.objective
    objective.positions(objective.ids[:1])  # Builds the index of ids.
    tasks = [
        served.form.read("task", each, lambda *_: None)
        for each in served.form.examples(served.limits.max_task)
    ]
    for group in ([task] * count for task in tasks for count in (1, 2)):
        _answer(served, group)
    _answer(served, tasks)
    _answer_many_points(served)
    forecast = model.forecast if model.forecast is not None and _forecast_fits_limits(served) else None
    for task in tasks:
        # Objectives choose a kernel by how many gains they are asked for, which depends on the task.
        state = objective.start_batch([task]).states()[0]
        for count in (1, objective.n_items):
            state.gains(np.arange(count))
        state.add(0)
        # Some models cannot meet these constraints. A request would get the same error, so it is ignored.
        reopened = {"exclude": tuple(model.core[:1].tolist())}
        rare: list[dict[str, Any]] = [
            {"costs": np.ones(objective.n_items), "budget": model.k},
            {"spacing": 1e-9},
        ]
        served.answer(
            [ServiceJob([Query(task, reopened | keywords, assign=True)], "personalize") for keywords in rare]
        )
        served.answer([ServiceJob([Query(task, {}, assign=True)], "personalize")])
        if forecast is not None:
            _answer_ahead(served, forecast.request_form.known_from(task), [{}, reopened, *rare])


def _answer_many_points(served: ServedModel) -> None:
    """Large tasks are searched with other kernels, such as landmarks on a road network."""
    objective = unwrapped(served.model.objective)
    sites = objective.site_coordinates()[0] if isinstance(objective, HasCoordinates) else None
    if objective.task_kind != "points" or sites is None:
        return
    spread = sites[:: max(1, len(sites) // _DISTINCT_POINTS)][:_DISTINCT_POINTS]
    request = encode({"task": np.resize(spread, (_MANY_POINTS, 2)).tolist()})
    with suppress(InputError):  # The limits may refuse so large a task, and then no request has one.
        served.answer([served.read(request, "personalize")])


def _forecast_fits_limits(served: ServedModel) -> bool:
    try:
        served.query_ahead({})
    except InputError as error:
        _log.warning("model %s will refuse every request to choose ahead: %s", served.name, error)
        return False
    return True


def _answer(served: ServedModel, tasks: list[object]) -> None:
    # A model that shares all k items searches only when one is excluded. Some have no room for that.
    choices: list[dict[str, Any]] = [{}, {"exclude": tuple(served.model.core[:1].tolist())}]
    usual, _ = (
        served.answer([ServiceJob([Query(task, out) for task in tasks], "batch")])[0] for out in choices
    )
    if isinstance(usual, InputError):
        raise usual


def _answer_ahead(served: ServedModel, known: Any, choices: list[dict[str, Any]]) -> None:
    usual, *_ = served.answer(
        [ServiceJob([Query(each, keywords)], "ahead") for each in (None, known) for keywords in choices]
    )
    if isinstance(usual, InputError):
        raise usual
