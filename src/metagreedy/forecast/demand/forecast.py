"""The demand forecast: the next window's demand, from the seasonal history and the latest windows.

`mixture` combines those into an expected task, and `relocation` moves sites to suit it. `learn` fits the
parameters, and tunes them by `backtest`.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from metagreedy.constraints.combined import Constraints
from metagreedy.contracts.picks import Allowed
from metagreedy.errors import InputError
from metagreedy.forecast.base import AheadArguments, Past, RecipeWithout
from metagreedy.forecast.demand import mixture
from metagreedy.forecast.demand.cells import PointCells
from metagreedy.forecast.demand.history import DAY
from metagreedy.forecast.demand.learn import learn_demand
from metagreedy.forecast.demand.parameters import DemandParameters
from metagreedy.forecast.demand.relocation import relocate_from
from metagreedy.forecast.times import as_time, one_start_each
from metagreedy.forecast.windows import WindowForecast, checked_moves
from metagreedy.inputs import checks
from metagreedy.inputs.json_tasks import Effort, Form
from metagreedy.kernels.shared.jit import Array
from metagreedy.pools.tasks import task_list
from metagreedy.search.greedy import LAZY
from metagreedy.search.recipe import Recipe, Stage
from metagreedy.search.selection import Selection
from metagreedy.training.problem import Learned, Problem
from metagreedy.wording import counted, percent


@dataclass(eq=False, repr=False)
class DemandForecast(DemandParameters, WindowForecast):
    """The forecast for tasks that are points, or demand per place."""

    task_kinds: ClassVar = {"points": "points", "demand": "demand per place"}
    always_swaps = True

    def __post_init__(self) -> None:
        self.kind, self.plan = str(self.objective.task_kind), checks.read_only(self.plan)
        if len(self.history.seen):
            self.last_start = np.datetime64(int(self.history.seen[-1]), "us")
        if self.history.window:
            self.window, self.memory = np.timedelta64(self.history.window, "us"), mixture.MEMORY

    @classmethod
    def learn(cls, problem: Problem, method: str, past: Past) -> tuple[Learned, Self]:
        learned, parameters = learn_demand(problem, method, past)
        return learned, cls(**vars(parameters))

    def task(self, recent: Any = None, starts: Any = None, at: Any = None) -> Array:
        """Return the expected task. The arguments are those of `Model.personalize_ahead`."""
        history, weights = self.history, self.statistics.weights
        recent = self._windows(recent)
        starts, at, knows_time = self._times(len(recent), starts, at)
        used = self._used(starts, at)
        recent = self._checked(recent, used.tolist())
        components = mixture.seasonal_weights(history.hour_of_week(at))
        components = components if knows_time else np.ones_like(components)
        hours = weights[: len(components)] @ mixture.as_shares(
            components, components @ history.totals, history
        )
        factors = weights[len(components) :] @ mixture.recency_weights(history, starts[used], at)
        task = self.cells.task(np.einsum("h,hc->c", hours, history.table), recent, factors.tolist())
        return self.scaled(task, mixture.usual_total(history, at) if knows_time else history.mean_total)

    def looks_at(self, n_recent: int, starts: Any, at: Any) -> tuple[np.datetime64, Array]:
        starts, at, _ = self._times(n_recent, starts, at)
        return np.datetime64(at, "us"), self._used(starts, at)

    def choose(self, request: AheadArguments, recipe_without: RecipeWithout) -> Selection:
        previous, max_moves = checked_moves(request, self.objective.n_items)
        start = self.plan if previous is None else previous
        task, recipe = self.task(request.known, request.starts, request.at), recipe_without(checks.NO_ITEMS)
        return relocate_from(start, self.objective, task, recipe, self.relocation_threshold, max_moves)

    def effort(self, form: Form) -> Effort:
        """However little a request holds, the expected task may have demand in every cell."""
        fullest = self.cells.centres if isinstance(self.cells, PointCells) else np.ones(self.cells.size)
        charges: list[tuple[float, float]] = []
        form.read("the forecast", fullest.tolist(), lambda _, work, memory: charges.append((work, memory)))
        work, memory = np.sum(charges, axis=0).tolist()
        return Effort(0, 0, work + self.history.table.size, memory)

    def fixed_plan(self, known: Any, excluded: Array, constraints: Constraints | None) -> Array:
        kept = self.plan[~np.isin(self.plan, excluded)]
        if len(kept) == len(self.plan):
            return kept
        stage = Stage(len(self.plan) - len(kept), Allowed(self.objective.n_items, excluded))
        usual = self.objective.start_batch([self.cells.task(self.history.usual)])
        return Recipe(kept, len(kept), (stage,), LAZY, constraints).select(self.objective, usual)[0].items

    def facts(self) -> dict[str, Any]:
        shares = dict.fromkeys(mixture.COMPONENTS, 0.0)
        for component, share in zip(mixture.COMPONENTS, self.statistics.shares.tolist(), strict=True):
            # With long windows, some seasonal components are the same as the overall mean.
            is_usual = not self.history.is_seasonal or (
                component == "time_of_day" and self.history.window >= DAY
            )
            shares["usual" if is_usual and component != "recent" else component] += share
        facts = {"kind": self.kind, "cells": self.cells.size, "memory": self.memory}
        if self.window is not None:
            facts |= {"window_seconds": self.history.window / 1e6}
        if self.last_start is not None:
            facts |= {"last_start": str(self.last_start.astype("datetime64[s]"))}
        return facts | {"shares": {component: round(share, 3) for component, share in shares.items()}}

    @classmethod
    def describe(cls, facts: dict[str, Any]) -> list[str]:
        if "window_seconds" not in facts:
            return ["chooses ahead, for the usual demand"]
        shares = sorted(facts["shares"].items(), key=lambda pair: -pair[1])
        return [
            f"chooses ahead for windows of {_span(facts['window_seconds'])}, from up to "
            f"{facts['memory']} recent ones and a history that ends at {facts.get('last_start')}",
            "it mixes "
            + ", ".join(
                f"{percent(share)} {component.replace('_', ' ')}" for component, share in shares if share
            ),
        ]

    def _windows(self, recent: Any) -> list[Any]:
        one_task = 2 if self.kind == "points" else 1
        if getattr(recent, "ndim", None) == one_task and len(recent) and np.asarray(recent).dtype != object:
            raise InputError("the recent windows must be a list of tasks; for one window pass [task]")
        return [] if recent is None else task_list(recent)

    def _times(self, count: int, starts: Any, at: Any) -> tuple[Array, int, bool]:
        """Return the recent windows' starts, the start to choose for, and whether the real time is known."""
        step = self.history.window
        given = one_start_each(starts, count).view(np.int64) if starts is not None else checks.NO_ITEMS
        if at is not None:
            moment = int(as_time("at", at).astype(np.int64))
        else:
            moment = int(max(given if len(given) else self.history.seen[-1:], default=0)) + step
        if len(given) < count:
            return moment - step * np.arange(count, 0, -1), moment, at is not None
        return given, moment, True

    def _used(self, starts: Array, at: int) -> Array:
        used = np.flatnonzero(mixture.is_recent(self.history, starts, at))
        return used[np.argsort(starts[used], kind="stable")]

    def _checked(self, recent: list[Any], used: list[int]) -> list[Any]:
        tasks = [recent[at] for at in used]
        try:
            if tasks:
                self.objective.start_batch(tasks)
        except InputError:
            for at in used:  # Raises again, and names the window.
                self.objective.start_batch([recent[at]], at)
            raise
        return tasks


def _span(seconds: float) -> str:
    for unit, length in (("week", 604_800), ("day", 86_400), ("hour", 3_600), ("minute", 60)):
        if seconds % length == 0:
            return counted(int(seconds // length), unit)
    return f"{seconds:g} s"
