"""The report: one HTML file that loads nothing and runs nothing."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import jinja2

from metagreedy import __version__
from metagreedy.atomic import atomic_writer
from metagreedy.errors import InputError
from metagreedy.evaluation import wording
from metagreedy.evaluation.evaluate import Evaluation
from metagreedy.evaluation.score import FULL_GREEDY
from metagreedy.evaluation.tune import Tuning
from metagreedy.model.model import Model
from metagreedy.objectives.proximity import Proximity
from metagreedy.pools.tasks import task_list
from metagreedy.report import charts
from metagreedy.report.drawing import plain
from metagreedy.report.maps import task_maps

_MOST_LISTED = 24
_METHODS = {
    "refined": "a fixed core, improved by swaps, plus personal picks",
    "shortlist": "shared picks from a learned list, plus personal picks",
    "meta-greedy": "the paper's Algorithm 3: a fixed core plus personal picks",
    "core-first": "the paper's Algorithm 1: a fixed core plus personal picks",
    "personal-first": "the paper's Algorithm 2: a fixed core plus personal picks",
    "randomized": "the paper's Algorithm 4: a fixed core plus personal picks",
    "two-stage": "all picks from a list that Replacement-Greedy learns",
    "exact": "the best core for the training tasks, plus personal picks",
    "greedy-train": "one fixed selection for all tasks",
    "random": "one fixed selection, drawn at random",
    FULL_GREEDY: "all picks made afresh for each task, with no training",
}


class _Listed(NamedTuple):
    label: str
    detail: str
    share: float


def write_report(
    path: str | os.PathLike[str],
    result: Evaluation | Tuning,
    tasks: Iterable[Any] = (),
    *,
    names: Sequence[str] | None = None,
    title: str | None = None,
    notes: Iterable[str] = (),
) -> None:
    """Write what `evaluate`, `compare` or `tune` returned as one self-contained HTML page.

    Args:
        tasks: Held-out tasks, to show what the model picks for them: on maps, or as lists of titles.
        names: One for each task.
        notes: Sentences on where the data came from.
    """
    if not isinstance(result, Evaluation | Tuning):
        raise InputError(f"result must come from evaluate, compare or tune, not be a {type(result).__name__}")
    tasks = task_list(tasks)
    if names is not None and len(names) != len(tasks):
        raise InputError(f"names has {len(names)} entries for {len(tasks)} tasks; pass one per task")
    scores = list(result.scores.values())
    if isinstance(result, Tuning):
        subject, model, chart = result.chosen, result.model, charts.trade_off(result)
    else:
        subject, chart = scores[0], charts.value_against_time(result)
        assert subject.model is not None
        model = subject.model
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=plain,
    )
    environment.filters |= {
        "percent": wording.percent,
        "duration": wording.duration,
        "colour": charts.colour_of,
    }
    methods = {score.model.method if score.model else FULL_GREEDY for score in scores}
    page = environment.get_template("report.html").render(
        title=title or f"{type(model.objective).__name__}, k = {model.k}",
        tuned=isinstance(result, Tuning),
        result=result,
        subject=subject,
        full=scores[-1],
        model=model,
        chart=chart,
        headers=wording.HEADERS,
        rows=zip(scores, wording.cells(scores), strict=True),
        methods={name: text for name, text in _METHODS.items() if name in methods},
        names=names or [f"task {at}" for at in range(len(tasks))],
        notes=list(notes),
        version=__version__,
        **_picks(model, tasks),
    )
    with atomic_writer(path) as file:
        file.write(page.encode())


def _picks(model: Model, tasks: list[Any]) -> dict[str, Any]:
    objective, chosen = model.objective, model.personalize_batch(tasks)
    maps = task_maps(objective, tasks, chosen) if isinstance(objective, Proximity) else []
    shared = Counter(item for each in chosen for item in each.shared.tolist()) or Counter(model.core.tolist())
    personal = Counter(item for each in chosen for item in each.personal.tolist())

    def listed(counts: Counter[int]) -> list[_Listed]:
        found = []
        for item, count in counts.most_common(_MOST_LISTED if counts is shared else _MOST_LISTED * 2 // 3):
            facts = objective.describe_item(item)
            place = ", ".join(f"{facts[axis]:.7g}" for axis in ("lat", "lon", "x", "y") if axis in facts)
            id_, name = str(objective.ids[item]), facts.get("title")
            detail = place or (f"id {id_}" if name and name != id_ else "")
            found.append(_Listed(name or id_, detail, count / max(1, len(chosen))))
        return found

    # Positions say nothing that the maps do not.
    nameless = (
        bool(maps) and objective.titles is None and all(isinstance(objective.ids[i], int) for i in shared)
    )
    lists = {} if nameless else {"shared": shared, "personal": personal}
    return {"maps": maps, "lists": {role: (listed(c), len(c)) for role, c in lists.items() if c}}
