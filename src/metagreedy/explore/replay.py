"""The page of a model: its sites for one window after another, beside a fixed plan."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from pydantic import BaseModel, NonNegativeInt

from metagreedy.contracts.capabilities import goal_of
from metagreedy.contracts.progress import Progress
from metagreedy.contracts.serving import serve
from metagreedy.data.dataset import Dataset, left_out_by_task
from metagreedy.errors import InputError
from metagreedy.evaluation.splitting import inherited_settings, seen_in_training, starts_of
from metagreedy.explore.drawing import Dots, common_scene
from metagreedy.explore.figures import figure_rows, figures_of, main_figure, site_rows, usual_limit
from metagreedy.explore.server import parsed
from metagreedy.forecast.cases import Known
from metagreedy.goals.assignment import Assignment
from metagreedy.kernels.shared.jit import Array
from metagreedy.model.fit import fit
from metagreedy.model.model import Model
from metagreedy.report.drawing import plain
from metagreedy.search.selection import Selection
from metagreedy.wording import amount, cost_noun, counted

_WINDOWS_PER_MESSAGE = 24
_MOST_POINTS_FOR_BOUNDS = 50_000


class _WindowQuestion(BaseModel):
    at: NonNegativeInt


class Replay:
    page = "replay.html"

    def __init__(
        self, model: Model, data: Dataset, limit: float | None, title: str, progress: Progress
    ) -> None:
        self._model, self._data, self._left_out = model, data, left_out_by_task(data)
        self._starts = None if model.forecast is None else starts_of(data)
        self._chosen = cache(self._choose)
        seen = seen_in_training(model, data, ahead=model.forecast is not None)
        self._shown: list[int] = np.flatnonzero(~seen | seen.all()).tolist()
        tasks = [data.tasks[at] for at in self._shown]
        self._fixed = self._fixed_plan(tasks, progress)
        together = _together(model, tasks)
        self._limit = usual_limit(serve(model.objective, together, self._fixed)) if limit is None else limit
        self.jobs = {"window": self._window, "series": self._series}
        self.scene = common_scene(model.objective, together) | {
            "title": plain(title),
            "windows": [plain(data.names[at]) for at in self._shown],
            "fixed": self._fixed.tolist(),
            "method": self._method(),
            "notes": [*_overlap_notes(seen), *map(plain, (*data.warnings, *data.notes))],
            "costNoun": cost_noun(goal_of(model.objective).unit),
            "mainFigure": main_figure(goal_of(model.objective)),
        }
        next(
            self._window(b'{"at": 0}')
        )  # Errors and compiling then belong to the command, and not to the page.

    def _method(self) -> str:
        if self._model.forecast is None:
            return (
                "Chosen with each window's demand in hand, since the model has no forecast. The fixed plan "
                "is greedy's one choice for all these windows together, so it has seen them too."
            )
        if self._model.forecast.window is not None and self._starts is None:
            return (
                "Chosen ahead, but the file has no times, so these are the sites for the window that follows "
                "the model's training. The fixed plan is one choice for all the training windows."
            )
        known = "the windows before it" if self._model.forecast.window is not None else "the usual demand"
        return (
            f"Chosen ahead: the sites for a window rest only on the model's training and {known}. The fixed "
            "plan is one choice for all the training windows."
        )

    def _fixed_plan(self, tasks: list[Any], progress: Progress) -> Array:
        model = self._model
        if model.forecast is not None:
            return model.forecast.plan
        settings = inherited_settings(model, self._data)
        return fit(
            model.objective, tasks, core=model.k, method="greedy-train", progress=progress, **settings
        ).core

    def _choose(self, at: int) -> Selection:
        model, tasks, starts = self._model, self._data.tasks, self._starts
        if model.forecast is None:
            return model.personalize(tasks[at])
        known = Known([])
        if starts is not None:
            end = int(np.searchsorted(starts, starts[at]))
            before = slice(max(0, end - model.forecast.memory), end)
            known = Known(tasks[before], starts[before], starts[at])
        return model.personalize_ahead(**model.forecast.arguments_for(known)._asdict())

    def _served(self, at: int) -> list[Assignment]:
        """By the model, and by the fixed plan."""
        plans = self._chosen(at).items, self._fixed
        return [serve(self._model.objective, self._data.tasks[at], items) for items in plans]

    def _with_left_out(self, at: int, pair: list[Assignment]) -> list[Assignment]:
        return [self._left_out[at].added_to(served) for served in pair]

    def _figures(self, pair: list[Assignment]) -> dict[str, Any]:
        return figure_rows(*(figures_of(served, self._limit) for served in pair))

    def _window(self, body: bytes) -> Iterator[dict[str, Any]]:
        if (position := parsed(_WindowQuestion, body).at) >= len(self._shown):
            raise InputError(f"there are only {counted(len(self._shown), 'window')}")
        at = self._shown[position]
        chosen, pair = self._chosen(at), self._served(at)
        dots, core = Dots(self._model.objective, self._data.tasks[at], pair[0].demand), chosen.shared.tolist()
        left_out = self._left_out[at].demand
        yield {
            "at": position,
            "demand": amount(pair[0].total_demand + left_out)
            + (f", of which {amount(left_out)} is left out and counts as unserved" if left_out else ""),
            "sites": [site | {"isCore": site["item"] in core} for site in site_rows(pair[0])],
            "dots": dots.shapes() | {"sites": dots.sites(pair[0])},
            "figures": self._figures(self._with_left_out(at, pair)),
        }

    def _series(self, _: bytes) -> Iterator[dict[str, Any]]:
        """The figures of each window, a few at a time, and then those of all windows together."""
        pairs: list[list[Assignment]] = []
        for first in range(0, len(self._shown), _WINDOWS_PER_MESSAGE):
            part = self._shown[first : first + _WINDOWS_PER_MESSAGE]
            pairs += [self._with_left_out(at, self._served(at)) for at in part]
            yield {"windows": [self._figures(pair) for pair in pairs[first:]]}
        yield {"overall": self._figures([Assignment.joined(each) for each in zip(*pairs, strict=True)])}


def _together(model: Model, tasks: list[Any]) -> Array:
    """All windows as one task, thinned if it is large. It only sets the map's bounds and the usual limit."""
    if model.objective.task_kind != "points":
        summed: Array = np.sum(tasks, axis=0)
        return summed
    points = np.concatenate(tasks)
    return points[:: 1 + len(points) // _MOST_POINTS_FOR_BOUNDS]


def _overlap_notes(seen: Array) -> list[str]:
    if seen.all():
        return ["The model was trained on these windows or on later ones, so the figures flatter it."]
    return [f"Not shown: {counted(int(seen.sum()), 'window')} that training has seen or passed."] * bool(
        seen.any()
    )
