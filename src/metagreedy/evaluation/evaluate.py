"""Models beside full greedy, on tasks that they have not seen."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from metagreedy.errors import InputError
from metagreedy.evaluation import verdict, wording
from metagreedy.evaluation.measure import Server, measure
from metagreedy.evaluation.score import FULL_GREEDY, Score, score
from metagreedy.model.fit import METHODS, TAKEN_BY, fit
from metagreedy.model.model import Model
from metagreedy.pools.tasks import is_bag, task_list
from metagreedy.protocol import checks
from metagreedy.protocol.identity import same_objective, task_digest
from metagreedy.protocol.objective import Objective
from metagreedy.search.maximize import maximize
from metagreedy.training.problem import Progress

USUAL_METHODS = ("refined", "shortlist", "meta-greedy", "randomized", "greedy-train", "random")


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """Print it for a table. `evaluation["refined"]` and `evaluation["full greedy"]` are each a `Score`.

    Attributes:
        scores: By name, in the order given, with full greedy last.
        verdict: One sentence on whether the first model pays.
        findings: Further sentences, and warnings.
    """

    scores: dict[str, Score]
    verdict: str
    findings: tuple[str, ...]
    time_budget: float | None

    @property
    def n_tasks(self) -> int:
        return len(self.scores[FULL_GREEDY].values)

    def __getitem__(self, name: str) -> Score:
        return self.scores[name]

    def to_dict(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "findings": list(self.findings),
            "n_tasks": self.n_tasks,
            "scores": [entry.to_dict() for entry in self.scores.values()],
        }

    def __repr__(self) -> str:
        return wording.as_text([self.verdict, *self.findings], self.scores.values())


def evaluate(
    model: Model | Mapping[str, Model],
    tasks: Iterable[Any],
    *,
    time_budget: float | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> Evaluation:
    """Measure a model's value and speed beside full greedy, which obeys the model's pins and bans.

    Args:
        model: One model, or several by name, with the same items and k. The verdict is on the first.
        tasks: Tasks that no model was trained on. Keep them in time order, if they have one.
        time_budget: The seconds that you can spend on a task, for the verdict.
        client: A Dask client, to measure on its workers. `tasks` may then be a Dask bag.
        progress: As in `fit`.
    """
    models = _named(model)
    time_budget = checked_budget(time_budget)
    servers = [*(each.personalize for each in models.values()), full_greedy_for(list(models.values()))]
    *runs, reference = measure(servers, listed(tasks, client), client, progress)
    subject, *others = scores = [
        score(name, each, run, reference.values)
        for (name, each), run in zip(models.items(), runs, strict=True)
    ]
    full = score(FULL_GREEDY, None, reference, reference.values)
    return Evaluation(
        {entry.name: entry for entry in (*scores, full)},
        verdict.verdict(subject, others, full, time_budget),
        tuple(verdict.findings(subject, others, full)),
        time_budget,
    )


def compare(
    objective: Objective,
    training: Iterable[Any],
    held_out: Iterable[Any],
    *,
    k: int,
    core: int | None = None,
    methods: Iterable[str] = USUAL_METHODS,
    time_budget: float | None = None,
    client: Any = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Evaluation:
    """Fit each method on `training`, and `evaluate` them all on `held_out`. The verdict is on the first.

    `Dataset.split` makes two such parts, by time or by user. `settings`, such as `shortlist`, `seed`,
    `weights`, `pin` and `ban`, go to `fit`.
    """
    methods, time_budget = checked_methods(methods), checked_budget(time_budget)
    training, held_out = listed(training, client), listed(held_out, client)
    warnings = leak_warnings(training, held_out)
    models = fit_each(objective, training, methods, progress, k=k, core=core, client=client, **settings)
    found = evaluate(models, held_out, time_budget=time_budget, client=client, progress=progress)
    return replace(found, findings=(*warnings, *found.findings))


def fit_each(
    objective: Objective, tasks: Any, methods: Sequence[str], progress: Progress | None, **settings: Any
) -> dict[str, Model]:
    if "method" in settings:
        raise InputError(f"method={settings['method']!r} does not apply here; pass a list as methods=")
    models, settings = {}, reusable(settings)
    for done, method in enumerate(methods):
        if progress is not None:
            progress("training", done, len(methods))
        models[method] = fit(objective, tasks, method=method, **settings_for(method, settings))
    return models


def settings_for(method: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Without those, such as `time_limit`, that are meant for other methods."""
    return {name: given for name, given in settings.items() if method in TAKEN_BY.get(name, METHODS)}


def reusable(settings: dict[str, Any]) -> dict[str, Any]:
    """An iterator of pins or bans would be used up by the first `fit`."""
    return {name: list(given) if hasattr(given, "__next__") else given for name, given in settings.items()}


def listed(tasks: Any, client: Any) -> Any:
    return tasks if client is not None and is_bag(tasks) else task_list(tasks)


def checked_methods(methods: Iterable[str]) -> list[str]:
    names = [] if isinstance(methods, str) or not isinstance(methods, Iterable) else list(methods)
    if not names:
        raise InputError(f"methods is {methods!r}; pass a list such as ['refined', 'greedy-train']")
    return list(dict.fromkeys(checks.one_of("methods", name, METHODS) for name in names))


def checked_budget(seconds: float | None) -> float | None:
    return None if seconds is None else checks.real_number("time_budget", seconds, above=True)


def leak_warnings(training: Any, held_out: Any) -> list[str]:
    """Small tasks may repeat by chance, so only a held-out part with nothing new in it is refused."""
    if training is held_out:
        raise InputError("the held-out tasks are the training tasks; split them, by time or by user")
    if is_bag(training) or is_bag(held_out):
        return []
    if not held_out:
        raise InputError("there are no held-out tasks; pass at least one")
    repeats = count_repeats(training, held_out)
    if repeats == len(held_out):
        raise InputError("every held-out task is also a training task; split them, by time or by user")
    warning = (
        f"{repeats} of the {len(held_out)} held-out tasks are also training tasks, which flatters models."
    )
    return [warning] if repeats else []


def count_repeats(training: list[Any], held_out: list[Any]) -> int:
    """How many held-out tasks are also training tasks: by content, or else by being the very same object."""

    def identity(task: Any) -> object:
        return task_digest(task) or (None if hasattr(task, "shape") or task == [] else ("object", id(task)))

    known = set(map(identity, training)) - {None}
    return sum(identity(task) in known for task in held_out)


def full_greedy_for(models: Sequence[Model]) -> Server:
    """Greedy with no training, under the pins and bans that all these models have."""
    pinned = reduce(np.intersect1d, [model.pinned for model in models])
    banned = reduce(np.intersect1d, [model.banned for model in models])
    limits: dict[str, Any] = {
        name: items for name, items in (("initial", pinned), ("exclude", banned)) if len(items)
    }
    return partial(maximize, models[0].objective, k=models[0].k, **limits)


def _named(model: Model | Mapping[str, Model]) -> dict[str, Model]:
    models = {model.method: model} if isinstance(model, Model) else model
    if (
        not isinstance(models, Mapping)
        or not models
        or not all(isinstance(m, Model) for m in models.values())
    ):
        raise InputError(f"model must be a Model from fit or load, or a dict of them by name, not {model!r}")
    first = next(iter(models.values()))
    for name, other in models.items():
        if not isinstance(name, str) or name == FULL_GREEDY:
            raise InputError(f"a model is named {name!r}; name it with any text but {FULL_GREEDY!r}")
        if other.k != first.k or not same_objective(other.objective, first.objective):
            raise InputError(
                f"model[{name!r}] is {other!r}, with another objective or k than the first; evaluate it apart"
            )
    return dict(models)
