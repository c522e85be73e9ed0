"""What all forecasts of a series of time windows share: their requests, and rolling-origin evaluation.

In rolling-origin evaluation the held-out windows are replayed in order, and the choice for each may see only
the windows that began before it. The model is not trained again along the way.

Reference: Tashman (2000), "Out-of-sample tests of forecasting accuracy: an analysis and review".
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from metagreedy.errors import InputError
from metagreedy.forecast.base import AheadArguments, Forecast
from metagreedy.forecast.cases import (
    FIXED_PLAN_BASELINE,
    ON_KNOWN,
    Baseline,
    BaselineTools,
    Case,
    HeldOut,
    Known,
    Standing,
    choose_for_latest,
)
from metagreedy.forecast.request_form import RequestField, RequestForm
from metagreedy.inputs import checks
from metagreedy.inputs.items import Items
from metagreedy.inputs.json_fields import (
    COUNT_SCHEMA,
    ID_SCHEMA,
    array_schema,
    read_count,
    read_list,
    read_positions,
    read_time,
)
from metagreedy.kernels.shared.jit import Array
from metagreedy.search.selection import Selection

# The naive baseline needs the latest window, even where the forecast uses none.
_LEAST_MEMORY = 1
_TIME_SCHEMA = {"type": "string", "description": "When a window starts, in ISO 8601."}


def _read_starts(name: str, value: Any, _: Items) -> list[Any]:
    return read_list(name, value, "times, one for each recent task", str)


def _greedy_on_latest(tools: BaselineTools, known: Known) -> Any:
    return choose_for_latest(tools.greedy, tools.fixed_plan, known)


class WindowForecast(Forecast):
    """A forecast of the next window of time from the windows before it."""

    subject = "windows of time"
    uses_starts = True
    request_form = RequestForm(
        known_field="recent",
        takes_history=True,
        keywords={
            "starts": RequestField(_read_starts, array_schema(_TIME_SCHEMA)),
            "at": RequestField(read_time, _TIME_SCHEMA),
            "previous": RequestField(read_positions, array_schema(ID_SCHEMA)),
            "max_moves": RequestField(read_count, COUNT_SCHEMA),
        },
        example_keywords={"starts": ["2030-01-31T18:00"], "at": "2030-02-01T00:00"},
        empty_example="usual",
    )
    baselines: ClassVar[tuple[Baseline, ...]] = (
        FIXED_PLAN_BASELINE,
        Baseline(
            ON_KNOWN,
            ON_KNOWN,
            _greedy_on_latest,
            adapts=True,
            description="All picks made for the latest window, with no training",
        ),
    )

    def check_batch(self) -> None:
        raise InputError(f"this model forecasts {self.subject}; call personalize_ahead for each")

    @classmethod
    def cases(cls, held_out: HeldOut, forecasts: Mapping[str, Forecast]) -> list[Case]:
        """Each window knows the latest ones that start before it or, without times, are listed before it."""
        tasks, starts = held_out.tasks, held_out.starts
        for name, forecast in forecasts.items():
            if forecast.last_start is not None:
                check_after_training(name, forecast.last_start, starts)
        memory = max(_LEAST_MEMORY, *(forecast.memory for forecast in forecasts.values()))
        if starts is None:
            return [Case(Known(tasks[max(0, at - memory) : at]), task) for at, task in enumerate(tasks)]
        order = np.argsort(starts, kind="stable")
        cases = []
        for task, start, end in zip(tasks, starts, np.searchsorted(starts[order], starts), strict=True):
            before = order[max(0, end - memory) : end]
            cases.append(Case(Known([tasks[at] for at in before], starts[before], start), task))
        return cases

    def arguments_for(self, known: Known) -> AheadArguments:
        if self.window is None:  # It was trained without times, so earlier windows tell it nothing.
            return AheadArguments()
        return AheadArguments(known.tasks, known.starts, known.at)

    @classmethod
    def figures(cls, cases: Sequence[Case], picks: Sequence[Array]) -> dict[str, Any]:
        """The mean number of items that are new from one window to the next of the same group."""
        moves = [
            len({*picks[after].tolist()} - {*picks[before].tolist()})
            for series in in_series(cases)
            for before, after in pairwise(series)
        ]
        return {"moves": sum(moves) / max(1, len(moves)) if moves or cls.group_noun is None else None}

    @classmethod
    def findings(cls, model: Standing, baselines: Mapping[str, Standing]) -> list[str]:
        naive = baselines[ON_KNOWN]
        found = [f"Greedy on what was known, the latest window, {naive.comparison}."]
        if naive.beats_model:
            found.append(
                f"That beats the model, but has no core, and moves {naive.moves:.1f} picks a window."
            )
        return [
            *found,
            f"From one window to the next, {model.moves:.1f} of the model's picks move on average.",
        ]

    @classmethod
    def key_figure(cls, model: Standing, baselines: Mapping[str, Standing]) -> tuple[str, str] | None:
        return f"{model.moves:.1f}", "picks move from one window to the next, on average"


def checked_moves(request: AheadArguments, n_items: int) -> tuple[Array | None, int | None]:
    """Return the request's `previous`, as positions, and its `max_moves`."""
    previous, max_moves = request.previous, request.max_moves
    if previous is not None:
        items = previous.items if isinstance(previous, Selection) else previous
        previous = checks.positions("previous", items, n_items)
    elif max_moves is not None:
        raise InputError("max_moves was given without previous; pass the answer that moves count from")
    return previous, None if max_moves is None else checks.whole_number("max_moves", max_moves, 0)


def in_series(cases: Sequence[Case]) -> list[list[int]]:
    """Return the positions of each group's cases in time order. Without groups, all form one series."""
    series, starts = defaultdict(list), [case.known.at for case in cases]
    order = (
        range(len(cases))
        if not cases or starts[0] is None
        else np.argsort(np.array(starts), kind="stable").tolist()
    )
    for at in order:
        series[cases[at].known.group].append(at)
    return list(series.values())


def check_after_training(name: str, last_start: np.datetime64, starts: Array | None) -> None:
    if starts is None:
        raise InputError(f"{name} was trained with times, so pass starts: when each held-out task begins")
    if len(early := np.flatnonzero(starts <= last_start)):
        first, last = (str(time).split(".")[0] for time in (starts[early[0]], last_start))
        raise InputError(
            f"held-out task {early[0]} starts at {first}, but {name} has learned from windows up to "
            f"{last}; judge it on later ones"
        )
