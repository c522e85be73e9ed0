"""Running models and baselines on held-out tasks, either with each task known or before it is known."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from metagreedy.contracts.objective import Objective
from metagreedy.contracts.progress import Progress
from metagreedy.data.left_out import LeftOut
from metagreedy.errors import InputError
from metagreedy.evaluation.baselines import choosers_ahead, full_greedy_for
from metagreedy.evaluation.leaks import leak_warnings
from metagreedy.evaluation.measure import Chooser, Measurement, measure
from metagreedy.evaluation.score import FULL_GREEDY, HINDSIGHT, Score, score
from metagreedy.evaluation.travel import travels
from metagreedy.evaluation.verdict import Verdict
from metagreedy.forecast.cases import HeldOut
from metagreedy.forecast.registry import check_groups_apply, find_forecast, forecast_class, ignores_starts
from metagreedy.forecast.times import one_group_each, one_start_each
from metagreedy.inputs import checks
from metagreedy.kernels.shared.jit import Array
from metagreedy.model.model import Model
from metagreedy.pools.tasks import is_bag, map_tasks, task_list

USUALLY_KNOWN = 0.5


class TasksFromFiles(list[Any]):
    """Held-out tasks, with the demand that the reader had to leave out of them and a sentence on it."""

    def __init__(self, tasks: Iterable[Any], left_out: LeftOut, sentence: str) -> None:
        super().__init__(tasks)
        self.left_out, self.sentence = left_out, sentence


@dataclass(frozen=True, eq=False)
class HeldOutSet:
    """The held-out tasks, with the checked arguments of `evaluate` that say how they are used."""

    tasks: Any
    ahead: bool
    starts: Array | None
    known: float
    seed: int
    within: float | None
    client: Any
    progress: Progress | None
    left_out: LeftOut
    """Demand that is in none of the tasks. Every share counts it as unserved."""
    left_out_sentence: str
    groups: list[str] | None = None
    max_moves: int | None = None

    @classmethod
    def of(
        cls,
        objective: Objective,
        tasks: Any,
        *,
        ahead: bool,
        starts: Any,
        known: float | None,
        seed: int,
        within: float | None,
        client: Any,
        progress: Progress | None,
        groups: Any = None,
        max_moves: int | None = None,
    ) -> "HeldOutSet":
        checks.callback("progress", progress)
        ahead = checks.flag("ahead", ahead)
        lost = (tasks.left_out, tasks.sentence) if isinstance(tasks, TasksFromFiles) else (LeftOut(), "")
        tasks = listed(tasks, client, whole=ahead)
        for name, given in (
            ("starts", starts),
            ("known", known),
            ("groups", groups),
            ("max_moves", max_moves),
        ):
            if given is not None and not ahead:
                raise InputError(f"{name} is for choosing ahead; pass ahead=True too, or leave it out")
        forecast = find_forecast(objective.task_kind)
        if known is not None and (forecast is None or not forecast.hides_part_of_task):
            raise InputError("known is for ratings, and these tasks are not ratings; leave it out")
        check_groups_apply(objective, "groups", groups)
        groups = None if groups is None else one_group_each(groups, len(tasks))
        if max_moves is not None:
            if "max_moves" not in forecast_class(objective).request_form.keywords:
                raise InputError("max_moves is for windows of time, and these tasks have none; leave it out")
            max_moves = checks.whole_number("max_moves", max_moves, 0)
        starts = None if starts is None or ignores_starts(objective) else one_start_each(starts, len(tasks))
        shown = USUALLY_KNOWN if known is None else _checked_known(known)
        limit = None if within is None else checks.real_number("within", within)
        seed = checks.whole_number("seed", seed, 0)
        return cls(tasks, ahead, starts, shown, seed, limit, client, progress, *lost, groups, max_moves)

    def leak_warnings(self, training: Any, *, is_training: bool) -> list[str]:
        """Check for training tasks among these. `is_training` says that the very same object was passed."""
        if self.groups is not None and not is_training:
            return []  # A small shop may sell the same twice, and the times of such tasks are checked anyway.
        return leak_warnings(training, training if is_training else self.tasks)

    def qualified(self, said: Verdict) -> Verdict:
        """Return the verdict, followed by how much demand was left out."""
        return Verdict(*(f"{text} {self.left_out_sentence}".rstrip() for text in said))

    def runs(self, models: dict[str, Model]) -> dict[str, Measurement]:
        """Measure the models and then the baselines, with full greedy or hindsight last."""
        if self.ahead:
            return self.runs_ahead(models)
        choosers: list[Chooser] = [model.personalize for model in models.values()]
        runs = measure(
            [*choosers, full_greedy_for(list(models.values()))], self.tasks, self.client, self.progress
        )
        return dict(zip([*models, FULL_GREEDY], runs, strict=True))

    def scores(
        self, models: dict[str, Model], runs: dict[str, Measurement], *, of_the_best: bool = False
    ) -> dict[str, Score]:
        """Score the runs against full greedy or hindsight or, with `of_the_best`, against the best model."""
        objective = next(iter(models.values())).objective
        found = travels(objective, self.tasks, list(runs.values()), self.within, self.client, self.left_out)
        travel = dict(zip(runs, found, strict=True))
        totals = {name: each.totals for name, each in travel.items() if each and each.totals is not None}
        amounts = totals or {name: run.values for name, run in runs.items()}
        reference = HINDSIGHT if self.ahead else FULL_GREEDY
        if of_the_best:
            reference = (min if totals else max)(models, key=lambda name: amounts[name].sum())
        return {
            name: score(name, models.get(name), run, amounts[reference], travel[name])
            for name, run in runs.items()
        }

    def runs_ahead(self, models: dict[str, Model], *, with_baselines: bool = True) -> dict[str, Measurement]:
        """Replay the tasks. The baselines include hindsight."""
        forecasts = {name: model.forecast for name, model in models.items() if model.forecast is not None}
        if not forecasts:
            raise InputError(
                "the model has no forecast, so it cannot choose ahead; train it with ahead=True (--ahead)"
            )
        # The first model with a forecast gives the cases and the baselines.
        first, forecast = next(iter(forecasts.items()))
        objective = models[first].objective
        held_out = HeldOut(objective, self.tasks, self.starts, self.known, self.seed, self.groups)
        cases = forecast.cases(held_out, forecasts)
        choosers = choosers_ahead(models, models[first], cases, self.max_moves, with_baselines)
        # Hindsight goes first, so that an error names a faulty task and not a later one that uses it.
        order = sorted(choosers, key=lambda name: name != HINDSIGHT)
        timed = measure([choosers[name] for name in order], cases, self.client, self.progress)
        outcomes, runs = [case.outcome for case in cases], {}
        for name in choosers:
            run = timed[order.index(name)]
            values = map_tasks(
                _value_part, (partial(forecast.outcome_value, objective), run.picks), outcomes, self.client
            )
            runs[name] = run._replace(values=np.array(values), **forecast.figures(cases, run.picks))
        return runs


def _checked_known(known: object) -> float:
    """Return an int for a count of ratings, or a float for a share of them."""
    if isinstance(known, Integral) and not isinstance(known, bool) and int(known) >= 0:
        return int(known)
    if isinstance(known, Real) and 0 < float(known) < 1:
        return float(known)
    raise InputError(
        f"known is {known!r}; pass how many ratings each user shows, such as 10, or a share below 1"
    )


def listed(tasks: Any, client: Any, *, whole: bool = False) -> Any:
    """Return the tasks as a list. A Dask bag stays on its cluster, unless it is needed `whole`."""
    if client is None or not is_bag(tasks):
        return task_list(tasks)
    return client.compute(tasks).result() if whole else tasks


def _value_part(
    job: tuple[Callable[[Any, Array], float], Sequence[Array]], tasks: Sequence[Any], first: int
) -> list[float]:
    value_of, picks = job
    return [value_of(task, picks[index]) for index, task in enumerate(tasks, first)]
