"""Out-of-sample evaluation: models and their baselines, on tasks that they have not seen."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from metagreedy.contracts.progress import Progress
from metagreedy.errors import InputError
from metagreedy.evaluation import verdict, verdict_ahead, wording
from metagreedy.evaluation.held_out_set import HeldOutSet
from metagreedy.evaluation.score import FULL_GREEDY, HINDSIGHT, Score
from metagreedy.inputs import checks
from metagreedy.model.identity import same_objective
from metagreedy.model.model import Model
from metagreedy.pools.tasks import is_bag

# Objectives with a user's own code count as the same if they score alike on about this many tasks.
_PROBES = 30


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """What `evaluate` and `compare` found. Print it for a table, or pass it to `write_report`.

    `evaluation["refined"]` is the `Score` of that name.

    Attributes:
        scores: By name: the models in the order given, and then "full greedy". When choosing ahead the
            models are followed by "fixed plan", "popularity" (for ratings), "greedy on what was known"
            and "hindsight". For sales they are followed by "one range for the chain", "each shop's own top
            k", "no core" (if they all have one) and "hindsight".
        verdict: One sentence on whether the first model pays, with the figures.
        findings: Further sentences, and warnings.
        time_budget: The seconds allowed for a task, if you gave any.
        headline: The verdict in a few plain words.
        ahead: Whether every choice was made before its task was known.

    Example:
        >>> model = mg.fit(mg.Modular(3), [[5, 1, 0], [5, 0, 2]], k=2, core=1)
        >>> evaluation = mg.evaluate(model, [[4, 3, 0], [4, 0, 3]])
        >>> list(evaluation.scores), evaluation.n_tasks, evaluation["refined"].share
        (['refined', 'full greedy'], 2, 1.0)
    """

    scores: dict[str, Score]
    verdict: str
    findings: tuple[str, ...]
    time_budget: float | None
    headline: str = ""
    ahead: bool = False

    @property
    def n_tasks(self) -> int:
        """How many held-out tasks were judged."""
        return len(next(iter(self.scores.values())).values)

    def __getitem__(self, name: str) -> Score:
        return self.scores[name]

    def to_dict(self) -> dict[str, Any]:
        """The findings as JSON can hold them, as `metagreedy evaluate --format json` prints them.

        Returns:
            "headline", "verdict", "findings", "ahead", "n_tasks", and "scores", a list of `Score.to_dict`.

        Example:
            >>> model = mg.fit(mg.Modular(3), [[5, 1, 0]], k=1, core=1)
            >>> [score["name"] for score in mg.evaluate(model, [[4, 3, 0]]).to_dict()["scores"]]
            ['refined', 'full greedy']
        """
        return {
            "headline": self.headline,
            "verdict": self.verdict,
            "findings": list(self.findings),
            "ahead": self.ahead,
            "n_tasks": self.n_tasks,
            "scores": [entry.to_dict() for entry in self.scores.values()],
        }

    def __repr__(self) -> str:
        return wording.as_text([self.verdict, *self.findings], wording.table(self.scores.values()))


def evaluate(
    model: Model | Mapping[str, Model],
    tasks: Iterable[Any],
    *,
    ahead: bool = False,
    starts: Any = None,
    groups: Any = None,
    max_moves: int | None = None,
    known: float | None = None,
    seed: int = 0,
    within: float | None = None,
    time_budget: float | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> Evaluation:
    """Find out what a model is worth, on tasks that it has not seen.

    By default each task is taken as known when its picks are made. The model is then set beside full
    greedy, which chooses all items afresh for each task, under the model's pins, bans and other rules.

    With `ahead=True` each choice is made first, and then scored on what came: windows of time are replayed
    in order, and ratings are partly hidden. The model is set beside a fixed plan, greedy on what was known,
    popularity (for ratings), and hindsight, which is out of reach. Sales are set beside one range for the
    chain, each shop's own top k, the same forecast with no core, and hindsight.

    Args:
        model: One model, or several by name, with the same objective and k. The verdict is on the first.
        tasks: Tasks that no model was trained on. Keep them in time order, if they have one.
        ahead: Choose before each task is known. At least one model must come from `fit(ahead=True)`; any
            other is given the latest window, or the ratings that are shown, as its task.
        starts: With `ahead`, when each window begins, as in `Dataset.starts`. All must be later than the
            training windows. Ratings need none.
        groups: With `ahead` on sales, which shop each task is of, as in `Dataset.groups`.
        max_moves: With `ahead` on windows, the most personal picks that may be new from one to the next. It
            limits the models, and not the baselines.
        known: With `ahead` on ratings, what each user shows: a count such as 10, or a share below 1. By
            default half. At least one rating stays hidden.
        seed: For the draw of the ratings that are shown.
        within: The distance or cost for `Score.share_within`. By default the objective's own limit, or else
            a round number that most demand keeps to.
        time_budget: The seconds that you can spend on a task, for the verdict.
        client: A Dask client, to measure on its workers. `tasks` may then be a Dask bag.
        progress: Called now and then with (stage, steps done, steps in all).

    Returns:
        An `Evaluation`: a verdict, and a `Score` for each model and baseline.

    Raises:
        InputError: If there is no task, a task is faulty, or the models differ in objective or k; with
            `ahead`, if no model has a forecast, or a window is not later than the training windows.

    Example:
        >>> model = mg.fit(mg.Modular(3), [[5, 1, 0], [5, 0, 2]], k=2, core=1)
        >>> mg.evaluate(model, [[4, 3, 0], [4, 0, 3]])["refined"].value
        7.0
        >>> sites = mg.Proximity([[0, 0], [9, 9]], geographic=False)
        >>> hours = np.arange("2030-01-07T00", "2030-01-07T08", dtype="datetime64[h]")
        >>> calls = [[[9, 8]]] * 8
        >>> model = mg.fit(sites, calls[:6], k=1, core=0, ahead=True, starts=hours[:6])
        >>> list(mg.evaluate(model, calls[6:], ahead=True, starts=hours[6:]).scores)
        ['refined', 'fixed plan', 'greedy on what was known', 'hindsight']
    """
    ahead = checks.flag("ahead", ahead)
    models, time_budget = _named(model, ahead), checked_budget(time_budget)
    test_set = HeldOutSet.of(
        next(iter(models.values())).objective,
        tasks,
        ahead=ahead,
        starts=starts,
        groups=groups,
        max_moves=max_moves,
        known=known,
        seed=seed,
        within=within,
        client=client,
        progress=progress,
    )
    _check_alike(models, test_set)
    return judge(models, test_set, time_budget)


def judge(models: dict[str, Model], test_set: HeldOutSet, time_budget: float | None) -> Evaluation:
    scores = test_set.scores(models, test_set.runs(models))
    subject, *others, last = scores.values()
    if test_set.ahead:
        said = verdict_ahead.verdict(subject, scores, time_budget)
        findings = verdict_ahead.findings(subject, scores)
    else:
        said = verdict.verdict(subject, others, last, time_budget)
        findings = verdict.findings(subject, others, last)
        findings += verdict.taken_as_known(models[subject.name].objective)
    said = test_set.qualified(said)
    return Evaluation(scores, said.sentence, tuple(findings), time_budget, said.headline, test_set.ahead)


def checked_budget(seconds: float | None) -> float | None:
    return None if seconds is None else checks.real_number("time_budget", seconds, above=True)


def _named(model: Model | Mapping[str, Model], ahead: bool) -> dict[str, Model]:
    models = {model.method: model} if isinstance(model, Model) else model
    if (
        not isinstance(models, Mapping)
        or not models
        or not all(isinstance(m, Model) for m in models.values())
    ):
        raise InputError(f"model must be a Model from fit or load, or a dict of them by name, not {model!r}")
    taken = (*verdict_ahead.baseline_phrases(), HINDSIGHT) if ahead else (FULL_GREEDY,)
    for name in models:
        if not isinstance(name, str) or name in taken:
            raise InputError(f"a model is named {name!r}; name it with any text but a baseline's name")
    return dict(models)


def _check_alike(models: dict[str, Model], test_set: HeldOutSet) -> None:
    first = next(iter(models.values()))
    if all(model.objective is first.objective for model in models.values()):
        probes = []
    elif is_bag(test_set.tasks):
        probes = test_set.client.compute(test_set.tasks.take(_PROBES, -1, compute=False, warn=False)).result()
    else:
        probes = test_set.tasks[:: max(1, len(test_set.tasks) // _PROBES)]
    for name, other in models.items():
        if other.k != first.k or not same_objective(other.objective, first.objective, probes):
            raise InputError(
                f"model[{name!r}] is {other!r}, with another objective or k than the first: its items, their "
                "order or their scores differ; evaluate it apart"
            )
