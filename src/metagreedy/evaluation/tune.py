"""Choosing the method and the sizes for a time budget or a wanted share of the value."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from metagreedy.contracts.objective import Objective, checked_objective
from metagreedy.contracts.progress import Progress
from metagreedy.errors import InputError
from metagreedy.evaluation import verdict, verdict_ahead, wording
from metagreedy.evaluation.compare import reusable, settings_for
from metagreedy.evaluation.evaluate import checked_budget
from metagreedy.evaluation.held_out_set import HeldOutSet, listed
from metagreedy.evaluation.score import FULL_GREEDY, HINDSIGHT, Score
from metagreedy.evaluation.settings_search import Setting, SettingsSearch
from metagreedy.evaluation.tuning_target import TuningTarget
from metagreedy.forecast.registry import ignores_starts
from metagreedy.forecast.times import as_times, one_group_each
from metagreedy.inputs import checks
from metagreedy.model.model import Model
from metagreedy.model.settings import TunedSettings


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """What `tune` chose. Print it for the trade-off as a table, or pass it to `write_report`.

    Attributes:
        model: The chosen model, trained without the validation tasks. Full greedy is a model with no core.
        settings: For `fit` on all tasks: `k`, `core`, `method` and `shortlist`, with the pins, bans and
            other settings that you gave. `weights`, `starts` and `groups` belong to the tasks, so pass those
            again. Any of your own settings may be passed beside `**settings` too, and then counts.
        met: Whether it meets the goal. If nothing does, it is what came closest.
        chosen: Its figures on the validation tasks.
        curves: For each method and shortlist size, the scores by rising core size.
        full_greedy: The figures of choosing afresh with each task in hand. When choosing ahead, that is
            hindsight.
        verdict: The choice and the reason, with the figures.
        findings: Further sentences, and warnings.
        time_budget: The seconds allowed for a task, if you gave any.
        share: The share of the value that you asked for, if any.
        headline: The verdict in a few plain words.
        ahead: Whether every choice was made before its task was known.
        baselines: When choosing ahead, the scores of the fixed plan and the other baselines, by name.

    Example:
        >>> tasks = [[9, 8, 3, 0], [9, 8, 0, 3], [9, 7, 4, 0], [9, 7, 0, 4]]
        >>> tuning = mg.tune(mg.Modular(4), tasks, k=3, share=0.99, fixed_core=True, validation=0.5)
        >>> tuning.met, tuning.chosen.name, tuning.model.core.tolist()
        (True, 'refined, core 2', [0, 1])
    """

    model: Model
    settings: dict[str, Any]
    met: bool
    chosen: Score
    curves: dict[str, list[Score]]
    full_greedy: Score
    verdict: str
    findings: tuple[str, ...]
    time_budget: float | None
    share: float | None
    headline: str = ""
    ahead: bool = False
    baselines: dict[str, Score] = field(default_factory=dict)

    @property
    def scores(self) -> dict[str, Score]:
        """Everything that was tried, by name, with full greedy or hindsight last."""
        tried = [entry for curve in self.curves.values() for entry in curve]
        return {entry.name: entry for entry in (*tried, *self.baselines.values(), self.full_greedy)}

    def to_dict(self) -> dict[str, Any]:
        """The findings as JSON can hold them, as `metagreedy tune --format json` prints them.

        Returns:
            "headline", "verdict", "findings", "ahead", "met", "settings", the name that is "chosen", and
            "scores", a list of `Score.to_dict`.

        Example:
            >>> tuning = mg.tune(mg.Modular(2), [[9, 1], [8, 2]], k=1, time_budget=60, ban=[1])
            >>> tuning.to_dict()["settings"]["ban"]
            [1]
        """
        names = ("headline", "verdict", "findings", "ahead", "met")
        return {name: getattr(self, name) for name in names} | {
            "settings": _as_json(self.settings),
            "chosen": self.chosen.name,
            "scores": [entry.to_dict() for entry in self.scores.values()],
        }

    def __repr__(self) -> str:
        rows = wording.table(self.scores.values(), tuned=True)
        return wording.as_text([self.verdict, *self.findings], rows)


def tune(
    objective: Objective,
    tasks: Iterable[Any],
    *,
    k: int,
    time_budget: float | None = None,
    share: float | None = None,
    fixed_core: bool = False,
    validation: float | Iterable[Any] = 0.25,
    ahead: bool = False,
    starts: Any = None,
    validation_starts: Any = None,
    groups: Any = None,
    validation_groups: Any = None,
    max_moves: int | None = None,
    known: float | None = None,
    within: float | None = None,
    client: Any = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Tuning:
    """Choose how many items to share, and by which method, by trying settings on tasks that are held out.

    Args:
        objective: The items, and how a selection of them is scored.
        tasks: Past tasks, in time order if they have one.
        k: Items per selection.
        time_budget: Seconds per task, which 99 tasks in 100 must keep to. The most value within it wins.
        share: The share of full greedy's value to reach, with its whole 95% interval. The fastest setting
            that does so wins, or with `fixed_core` the largest core. It may go with `time_budget`. With
            `ahead` it is a share of the best setting's value, and the largest core wins.
        fixed_core: Consider only cores that are the same for every task, and no shortlists.
        validation: The share of `tasks`, taken from the end, to judge on; or other tasks to judge on.
        ahead: Tune the core size for choosing before each task is known. This needs no goal: the most
            value wins, or the largest core if nothing is clearly better.
        starts: With `ahead`, when each of `tasks` begins.
        validation_starts: With `ahead`, when each task in `validation` begins, if that holds tasks.
        groups, validation_groups: With `ahead` on sales, which shop each of those tasks is of.
        max_moves: As in `evaluate`.
        known: With `ahead` on ratings, how many ratings each user shows, or what share; by default half.
        within: The distance or cost for `Score.share_within`, as in `evaluate`.
        client: A Dask client, to train and measure on its workers.
        progress: Called now and then with (stage, steps done, steps in all).
        **settings: More arguments of `fit`, such as `seed`, `pin` and `ban`. `weights`, one for each of
            `tasks`, are split with them; they steer training, and each validation task counts once.

    Returns:
        A `Tuning`. `fit(objective, tasks, **tuning.settings)` trains its choice on all tasks.

    Raises:
        InputError: If there is no goal, there are too few tasks to hold any out, `settings` has what is
            being tuned, or as `compare` does.

    Example:
        >>> tasks = [[9, 8, 3, 0], [9, 8, 0, 3], [9, 7, 4, 0], [9, 7, 0, 4]]
        >>> tuning = mg.tune(mg.Modular(4), tasks, k=3, share=0.99, fixed_core=True, validation=0.5)
        >>> mg.fit(mg.Modular(4), tasks, **tuning.settings).n_shared
        2
    """
    ahead = checks.flag("ahead", ahead)
    if time_budget is None and share is None and not ahead:
        raise InputError("there is no goal; pass time_budget (seconds a task), share (such as 0.98), or both")
    wanted = None if share is None else checks.real_number("share", share, high=1.0, above=True)
    target = TuningTarget(checked_budget(time_budget), wanted, checks.flag("fixed_core", fixed_core))
    k = checks.whole_number("k", k, 1, checked_objective(objective).n_items, "the number of items")
    if taken := settings.keys() & Setting._fields:
        raise InputError(f"{min(taken)} is what tune chooses; leave it out, or use compare")
    settings = {"k": k, **reusable(settings)} | ({"ahead": True} if ahead else {})
    by_task = {"weights": settings.pop("weights", None), "groups": groups}
    by_task["starts"] = None if ahead and ignores_starts(objective) else starts
    training = listed(tasks, client, whole=isinstance(validation, Real))
    if isinstance(validation, Real):
        for name, given in (("starts", validation_starts), ("groups", validation_groups)):
            if given is not None:
                raise InputError(
                    f"validation_{name} is for validation tasks; with a share, {name} covers them"
                )
        training, validation, later = _split(training, float(validation), by_task)
        validation_starts, validation_groups = later.get("starts"), later.get("groups")
    elif ahead and groups is not None and validation_groups is None:
        raise InputError("groups is given, so pass validation_groups too: the shop of each validation task")
    elif ahead and by_task["starts"] is not None and validation_starts is None:
        raise InputError("starts is given, so pass validation_starts too: when each validation task begins")
    test_set = HeldOutSet.of(
        objective,
        validation,
        ahead=ahead,
        starts=validation_starts,
        groups=validation_groups,
        max_moves=max_moves,
        known=known,
        seed=settings.get("seed", 0),
        within=within,
        client=client,
        progress=progress,
    )
    warnings = test_set.leak_warnings(training, is_training=tasks is validation)
    search = SettingsSearch(objective, training, test_set, settings | by_task)
    search.run(target)
    return _outcome(search, test_set, target, settings, warnings)


def _outcome(
    search: SettingsSearch,
    test_set: HeldOutSet,
    target: TuningTarget,
    given: dict[str, Any],
    warnings: list[str],
) -> Tuning:
    scores, curves, ahead = search.scores, search.curves(), "ahead" in given
    tried = [entry for curve in curves.values() for entry in curve]
    full = scores[HINDSIGHT if ahead else FULL_GREEDY]
    chosen = target.choose_ahead(tried) if ahead else target.choose(tried, full)
    setting, model = search.model_of(chosen)
    if ahead:
        said = target.verdict_ahead(chosen, scores)
        findings = [*verdict_ahead.findings(chosen, scores), *target.rule_for_share()]
    else:
        said = target.verdict(chosen, full)
        findings = target.findings(chosen, full) + verdict.taken_as_known(model.objective)
    said = test_set.qualified(said)
    return Tuning(
        model,
        TunedSettings(k=given["k"], **setting._asdict()) | settings_for(setting.method, given),
        target.met_by(chosen),
        chosen,
        curves,
        full,
        said.sentence,
        (*warnings, *findings),
        target.time_budget,
        target.share,
        said.headline,
        ahead,
        {name: entry for name, entry in scores.items() if entry.model is None and entry is not full},
    )


def _split(tasks: list[Any], share: float, by_task: dict[str, Any]) -> tuple[list[Any], list[Any], Any]:
    """The earlier tasks, the later ones, and their part of `by_task`, which is cut to the earlier ones."""
    if not 0 < share < 1:
        raise InputError(f"validation is {share:g}; pass a share between 0 and 1, or a list of tasks")
    if len(tasks) < 2:
        raise InputError(f"tasks holds {len(tasks)}, too few to hold any out; pass more, or validation tasks")
    for name, read in (("weights", checks.numbers), ("starts", as_times)):
        if by_task[name] is not None:
            by_task[name] = read(name, by_task[name])
            if by_task[name].shape != (len(tasks),):
                checks.wrong_shape(name, by_task[name].shape, f"({len(tasks)},), with one per task")
    if by_task["groups"] is not None:
        by_task["groups"] = np.array(one_group_each(by_task["groups"], len(tasks)), object)
    starts = by_task["starts"]
    order = np.arange(len(tasks)) if starts is None else np.argsort(starts, kind="stable")
    count = min(len(tasks) - 1, max(1, round(share * len(tasks))))
    if starts is not None:  # Tasks that start together stay together.
        if not len(later_starts := starts[starts > starts.min()]):
            raise InputError(
                "all tasks have the same start, so no later ones can be held out; pass more periods"
            )
        count = int(np.count_nonzero(starts >= max(starts[order[-count]], later_starts.min())))
    earlier, later = order[:-count], order[-count:]
    of_later = {name: given[later] for name, given in by_task.items() if given is not None}
    by_task |= {name: by_task[name][earlier] for name in of_later}
    return [tasks[at] for at in earlier], [tasks[at] for at in later], of_later


def _as_json(setting: Any) -> Any:
    if isinstance(setting, np.generic):
        setting = setting.item()
    if setting is None or isinstance(setting, str | int | float):
        return setting
    if isinstance(setting, Mapping):
        return {str(name): _as_json(entry) for name, entry in setting.items()}
    return list(map(_as_json, setting)) if isinstance(setting, Iterable) else repr(setting)
