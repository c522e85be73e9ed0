"""The report: one HTML file that loads nothing and runs nothing."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from metagreedy.atomic import atomic_writer
from metagreedy.errors import InputError
from metagreedy.evaluation import wording
from metagreedy.evaluation.evaluate import Evaluation
from metagreedy.evaluation.key_figures import CoreRow, KeyFigure, core_rows, key_figures
from metagreedy.evaluation.score import FULL_GREEDY, HINDSIGHT, Score
from metagreedy.evaluation.tune import Tuning
from metagreedy.evaluation.verdict_ahead import forecast_of
from metagreedy.model.model import Model
from metagreedy.pools.tasks import task_list
from metagreedy.report import charts
from metagreedy.report.maps import task_maps
from metagreedy.report.rendering import render
from metagreedy.search.selection import Selection
from metagreedy.version import __version__

_MOST_LISTED = 24
# Plain words first; the page puts the name after them.
_METHODS = {
    "refined": "A fixed core, improved by swaps, plus personal picks",
    "shortlist": "Shared picks from a learned list, plus personal picks",
    "meta-greedy": "The better of two greedy cores, plus personal picks; Algorithm 3 in the paper",
    "core-first": "A core chosen before the personal picks; Algorithm 1 in the paper",
    "personal-first": "A core chosen after the personal picks; Algorithm 2 in the paper",
    "randomized": "A core and personal picks chosen in random turns; Algorithm 4 in the paper",
    "two-stage": "All picks from a learned list; Replacement-Greedy in the paper",
    "exact": "The best core for the training tasks, plus personal picks",
    "greedy-train": "One fixed selection for all tasks",
    "random": "One fixed selection, drawn at random",
    FULL_GREEDY: "Choosing afresh: all picks made for each task, with no training",
}


class _ResultSection(NamedTuple):
    """What the page shows of one result."""

    result: Evaluation | Tuning
    tuned: bool
    subject: Score
    model: Model
    figures: list[KeyFigure]
    chart: charts.Chart
    headers: tuple[str, ...]
    rows: list[tuple[Score, tuple[str, ...]]]
    value_noun: str | None
    cores: list[CoreRow]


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
    """Write what `evaluate`, `compare` or `tune` returned as one HTML page that needs no other file.

    The page leads with the verdict and the main figures. A chart, maps, the table and the most frequent
    picks follow. Its maps draw your tasks, so share it as carefully as the data.

    Args:
        path: Where the page goes. A file that is there is replaced, atomically.
        result: An `Evaluation` or a `Tuning`.
        tasks: Held-out tasks, to show what the model picks for them: on maps, or as lists of titles. If
            `result` chose ahead, they must be the tasks that it judged, in the same order.
        names: One for each task.
        title: Shown above the headline. By default the objective's kind, and k.
        notes: Sentences on where the data came from.

    Raises:
        InputError: If `result` is of another kind, or `tasks` or `names` has the wrong length.
        OSError: If the file cannot be written.

    Example:
        >>> import pathlib, tempfile
        >>> model = mg.fit(mg.Modular(3), [[5, 1, 0], [5, 0, 2]], k=2, core=1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "report.html")
        ...     mg.write_report(path, mg.evaluate(model, [[4, 3, 0]]), title="Spring range")
        ...     "Spring range" in path.read_text(encoding="utf-8")
        True
    """
    if not isinstance(result, Evaluation | Tuning):
        raise InputError(f"result must come from evaluate, compare or tune, not be a {type(result).__name__}")
    write_page(path, [result], task_list(tasks), names, title, list(notes))


def write_page(
    path: str | os.PathLike[str],
    results: Sequence[Evaluation | Tuning],
    tasks: list[Any],
    names: Sequence[str] | None,
    title: str | None,
    notes: Sequence[str],
) -> None:
    """The first result in full, with its `tasks`. Any others follow with their verdict, chart and table."""
    if names is not None and len(names) != len(tasks):
        raise InputError(f"names has {len(names)} entries for {len(tasks)} tasks; pass one per task")
    parts = [_part(result) for result in results]
    lead = parts[0]
    scores = [score for result in results for score in result.scores.values()]
    methods = {score.model.method if score.model else score.name for score in scores}
    page = render(
        "report.html",
        {"colour": charts.colour_of},
        title=title or f"{type(lead.model.objective).__name__}, k = {lead.model.k}",
        parts=parts,
        columns={header for part in parts for header in part.headers},
        methods={name: text for name, text in _descriptions(results).items() if name in methods},
        names=[f"task {at}" for at in range(len(tasks))] if names is None else names,
        notes=notes,
        version=__version__,
        **_picks(lead.model, tasks, _selections(lead, tasks)),
    )
    with atomic_writer(path) as file:
        file.write(page.encode())


def _descriptions(results: Sequence[Evaluation | Tuning]) -> dict[str, str]:
    """The training methods, then the baselines as their forecasts describe them, and hindsight last."""
    baselines = [each for result in results if result.ahead for each in forecast_of(result.scores).baselines]
    described = {each.name: each.description or each.phrase for each in baselines}
    return (
        _METHODS
        | described
        | {HINDSIGHT: "All picks made for the outcome itself, which nobody knows in time"}
    )


def _part(result: Evaluation | Tuning) -> _ResultSection:
    tuned = isinstance(result, Tuning)
    subject = result.chosen if isinstance(result, Tuning) else next(iter(result.scores.values()))
    model = result.model if isinstance(result, Tuning) else subject.model
    assert model is not None
    headers, *cells = wording.table(result.scores.values(), tuned=tuned)
    rows = list(zip(result.scores.values(), cells, strict=True))
    figures = key_figures(result, subject, model)
    noun = forecast_of(result.scores).value_noun if result.ahead else None
    chart, cores = charts.chart_of(result), core_rows(result.scores) if noun else []
    return _ResultSection(result, tuned, subject, model, figures, chart, headers, rows, noun, cores)


def _selections(part: _ResultSection, tasks: list[Any]) -> list[Selection]:
    """Choices that were made ahead are shown as they were made, and never made again from the outcome."""
    model, picks = part.model, part.subject.picks
    if not part.result.ahead:
        return model.personalize_batch(tasks)
    if tasks and len(tasks) != len(picks):
        raise InputError(f"tasks holds {len(tasks)}, but {len(picks)} were judged; pass those, or none")
    shared = model.core if model.shortlist is None else model.shortlist
    # Gains on the forecast are not kept. Any above 0 will do, so that no pick passes for idle.
    return [
        Selection(model.objective, items, np.ones(len(items)), 0.0, np.isin(items, shared), 0)
        for items in picks
    ]


def _picks(model: Model, tasks: list[Any], chosen: list[Selection]) -> dict[str, Any]:
    objective = model.objective
    maps = task_maps(objective, tasks, chosen)
    shared = Counter(item for each in chosen for item in each.shared.tolist()) or Counter(model.core.tolist())
    personal = Counter(item for each in chosen for item in np.setdiff1d(each.personal, each.idle).tolist())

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
