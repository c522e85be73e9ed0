"""Choosing the method and the sizes for a time budget or a wanted share of full greedy."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

from metagreedy.errors import InputError
from metagreedy.evaluation import wording
from metagreedy.evaluation.evaluate import (
    checked_budget,
    full_greedy_for,
    leak_warnings,
    listed,
    reusable,
    settings_for,
)
from metagreedy.evaluation.goal import Goal
from metagreedy.evaluation.measure import measure
from metagreedy.evaluation.score import FULL_GREEDY, Score, score
from metagreedy.model.fit import fit
from metagreedy.model.model import Model
from metagreedy.pools.tasks import task_list
from metagreedy.protocol import checks
from metagreedy.protocol.objective import Objective, checked_objective
from metagreedy.training.problem import Progress

_CORE_SHARES = (0.25, 0.5, 0.8, 1.0)
_LIST_ITEMS_PER_PICK = (3, 15)


class Setting(NamedTuple):
    """The arguments of `fit` that are tuned."""

    method: str
    shortlist: int | None
    core: int

    @property
    def family(self) -> str:
        return self.method if self.shortlist is None else f"{self.method} of {self.shortlist}"

    @property
    def name(self) -> str:
        return f"{self.family}, core {self.core}" if self.core else FULL_GREEDY


_NO_CORE = Setting("core-first", None, 0)


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """What `tune` chose. Print it for the trade-off as a table.

    Attributes:
        model: The chosen model, fitted without the validation tasks. Full greedy is a model with no core.
        settings: Its `k`, `core`, `method` and `shortlist`, to `fit` on all tasks.
        met: Whether it meets the goal. If nothing does, it is what came closest.
        chosen: Its figures on the validation tasks.
        curves: For each method and shortlist size, the scores by rising core size.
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

    @property
    def scores(self) -> dict[str, Score]:
        """Everything that was tried, by name, with full greedy last."""
        tried = [entry for curve in self.curves.values() for entry in curve]
        return {entry.name: entry for entry in (*tried, self.full_greedy)}

    def to_dict(self) -> dict[str, Any]:
        summary = {name: getattr(self, name) for name in ("verdict", "findings", "met", "settings")}
        return summary | {"chosen": self.chosen.name, "scores": [s.to_dict() for s in self.scores.values()]}

    def __repr__(self) -> str:
        return wording.as_text([self.verdict, *self.findings], self.scores.values())


def tune(
    objective: Objective,
    tasks: Iterable[Any],
    *,
    k: int,
    time_budget: float | None = None,
    share: float | None = None,
    fixed_core: bool = False,
    validation: float | Iterable[Any] = 0.25,
    client: Any = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Tuning:
    """Choose the core size, the method and the shortlist's size on a validation split.

    Args:
        time_budget: Seconds per task, which the 99th percentile must keep to. The most value within it wins.
        share: The share of full greedy's value to reach, with its whole 95% interval. The fastest setting
            that does so wins, or with `fixed_core` the largest core. It may go with `time_budget`.
        fixed_core: Consider only cores that are the same for every task, and no shortlists.
        validation: The share of `tasks`, taken from the end, to judge on; or other tasks to judge on.
        client, progress: As in `compare`.
        settings: `seed`, `pin`, `ban` and the like, for `fit`.
    """
    if time_budget is None and share is None:
        raise InputError("there is no goal; pass time_budget (seconds a task), share (such as 0.98), or both")
    wanted = None if share is None else checks.real_number("share", share, high=1.0, above=True)
    goal = Goal(checked_budget(time_budget), wanted, bool(fixed_core))
    k = checks.whole_number("k", k, 1, checked_objective(objective).n_items, "the number of items")
    if taken := settings.keys() & Setting._fields:
        raise InputError(f"{min(taken)} is what tune chooses; leave it out, or use compare")
    training, held_out = _parts(tasks, validation, client)
    warnings = leak_warnings(training, held_out)
    search = _Search(objective, training, held_out, reusable(settings) | {"k": k, "client": client}, progress)
    search.add(_first_settings(k, objective.n_items, search.least_core, goal.fixed_core))
    while between := search.next_settings(goal):
        search.add(between)
        if not search.next_settings(goal):
            search.measure()  # All side by side, as the machine may have been busier in some rounds.

    full, curves = search.scores[_NO_CORE], search.curves()
    chosen = goal.choose([entry for curve in curves.values() for entry in curve], full)
    setting = next(setting for setting, entry in search.scores.items() if entry is chosen)
    if setting is _NO_CORE:
        setting = setting._replace(core=search.least_core)
    return Tuning(
        chosen.model or search.plain,
        {"k": k, **setting._asdict()},
        goal.met_by(chosen),
        chosen,
        curves,
        full,
        goal.verdict(chosen, full),
        (*warnings, *goal.findings(chosen, full)),
        goal.time_budget,
        goal.share,
    )


def _parts(tasks: Any, validation: Any, client: Any) -> tuple[Any, Any]:
    if not isinstance(validation, Real):
        return listed(tasks, client), listed(validation, client)
    if not 0 < float(validation) < 1:
        raise InputError(f"validation is {validation!r}; pass a share between 0 and 1, or a list of tasks")
    every = task_list(tasks)
    if len(every) < 2:
        raise InputError(f"tasks holds {len(every)}, too few to hold any out; pass more, or validation tasks")
    count = min(len(every) - 1, max(1, round(float(validation) * len(every))))
    return every[:-count], every[-count:]


def _first_settings(k: int, n_items: int, least_core: int, fixed_core: bool) -> list[Setting]:
    cores = sorted({max(1, least_core, int(k * part)) for part in _CORE_SHARES})
    # A list of all items would be full greedy under another name.
    sizes = [] if fixed_core else [k * each for each in _LIST_ITEMS_PER_PICK if k * each < n_items]
    families = [("refined", None), *(("shortlist", size) for size in sizes)]
    return [Setting(method, size, core) for method, size in families for core in cores]


class _Search:
    """The settings tried so far."""

    def __init__(
        self,
        objective: Objective,
        training: Any,
        held_out: Any,
        fixed: dict[str, Any],
        progress: Progress | None,
    ) -> None:
        self._objective, self._training, self._held_out = objective, training, held_out
        self._fixed, self._progress = fixed, progress
        self.least_core = len(checks.positions("pin", fixed.get("pin"), objective.n_items))
        self.plain = self._fit(_NO_CORE._replace(core=self.least_core))
        self._models: dict[Setting, Model] = {}
        self.scores: dict[Setting, Score] = {}

    def add(self, settings: Sequence[Setting]) -> None:
        for done, setting in enumerate(settings):
            if self._progress is not None:
                self._progress("training", done, len(settings))
            self._models[setting] = self._fit(setting)
        self.measure(settings)

    def measure(self, settings: Sequence[Setting] | None = None) -> None:
        """By default all that were tried."""
        models = {setting: self._models[setting] for setting in settings or self._models}
        servers = [*(model.personalize for model in models.values()), full_greedy_for([self.plain])]
        *runs, reference = measure(servers, self._held_out, self._fixed["client"], self._progress)
        self.scores[_NO_CORE] = score(FULL_GREEDY, None, reference, reference.values)
        for (setting, model), run in zip(models.items(), runs, strict=True):
            self.scores[setting] = score(setting.name, model, run, reference.values)

    def next_settings(self, goal: Goal) -> list[Setting]:
        """Value and time both fall as the core grows, so the best core size is found by bisection."""
        found = []
        for family in self._families().values():
            ends = [(self.least_core, self.scores[_NO_CORE]), *((s.core, self.scores[s]) for s in family)]
            for (low, below), (high, above) in pairwise(ends):
                if high - low > 1 and goal.crossed_between(below, above):
                    found.append(family[0]._replace(core=(low + high) // 2))
                    break
        return found

    def curves(self) -> dict[str, list[Score]]:
        return {name: [self.scores[s] for s in family] for name, family in self._families().items()}

    def _families(self) -> dict[str, list[Setting]]:
        families: dict[str, list[Setting]] = {}
        for setting in self.scores:
            if setting is not _NO_CORE:
                families.setdefault(setting.family, []).append(setting)
        return {name: sorted(family, key=lambda s: s.core) for name, family in families.items()}

    def _fit(self, setting: Setting) -> Model:
        return fit(
            self._objective, self._training, **settings_for(setting.method, self._fixed) | setting._asdict()
        )
