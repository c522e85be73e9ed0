"""The search of `tune`: a coarse grid of core sizes for each method, and then bisection to the target."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from metagreedy.contracts.objective import Objective
from metagreedy.evaluation.compare import settings_for
from metagreedy.evaluation.held_out_set import HeldOutSet
from metagreedy.evaluation.measure import Measurement
from metagreedy.evaluation.score import FULL_GREEDY, Score
from metagreedy.evaluation.tuning_target import TuningTarget
from metagreedy.forecast.reuse import reusing
from metagreedy.inputs import checks
from metagreedy.model.fit import fit
from metagreedy.model.model import Model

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
        return f"{self.family}, core {self.core}"


class SettingsSearch:
    """Trains and scores settings.

    `fixed` holds the other arguments of `fit`. After `run`, `scores` has the baselines too.
    """

    def __init__(
        self, objective: Objective, training: Any, test_set: HeldOutSet, fixed: dict[str, Any]
    ) -> None:
        self._objective, self._training, self._test_set, self._fixed = objective, training, test_set, fixed
        self._least_core = len(checks.positions("pin", fixed.get("pin"), objective.n_items))
        self._models: dict[Setting, Model] = {}
        self._runs: dict[str, Measurement] = {}
        self._learned: dict[str, Any] = {}
        self.scores: dict[str, Score] = {}

    def run(self, target: TuningTarget) -> None:
        self._add(self._first_settings(target.fixed_core))
        while between := self._next_settings(target):
            self._add(between)
            if not self._next_settings(target) and (
                target.time_budget is not None or not self._test_set.ahead
            ):
                # Time all settings together, since the machine may have been busier in some rounds.
                self._measure(list(self._models))

    def curves(self) -> dict[str, list[Score]]:
        return {name: [self.scores[s.name] for s in family] for name, family in self._families().items()}

    def model_of(self, score: Score) -> tuple[Setting, Model]:
        """Return a score's setting and model. For full greedy, that is a model whose core is the pins."""
        if score.model is None:
            setting = Setting("core-first", None, self._least_core)
            return setting, self._fit(setting)
        return next(entry for entry in self._models.items() if entry[1] is score.model)

    def _first_settings(self, fixed_core: bool) -> list[Setting]:
        k, n_items = self._fixed["k"], self._objective.n_items
        cores = {max(1, self._least_core, int(k * part)) for part in _CORE_SHARES}
        if self._test_set.ahead:
            return [Setting("refined", None, core) for core in sorted({self._least_core, *cores})]
        # A list of all items would be full greedy under another name.
        sizes = [] if fixed_core else [k * each for each in _LIST_ITEMS_PER_PICK if k * each < n_items]
        families = [("refined", None), *(("shortlist", size) for size in sizes)]
        return [Setting(method, size, core) for method, size in families for core in sorted(cores)]

    def _next_settings(self, target: TuningTarget) -> list[Setting]:
        """Value and time both fall as the core grows, so the best core size is found by bisection."""
        found = []
        no_core = [] if self._test_set.ahead else [(self._least_core, self.scores[FULL_GREEDY])]
        for family in self._families().values():
            ends = [*no_core, *((s.core, self.scores[s.name]) for s in family)]
            for (low, below), (high, above) in pairwise(ends):
                if high - low > 1 and target.crossed_between(below, above):
                    found.append(family[0]._replace(core=(low + high) // 2))
                    break
        return found

    def _add(self, settings: Sequence[Setting]) -> None:
        for done, setting in enumerate(settings):
            if self._test_set.progress is not None:
                self._test_set.progress("training", done, len(settings))
            self._models[setting] = self._fit(setting)
        self._measure(settings)

    def _measure(self, settings: Sequence[Setting]) -> None:
        measured = {setting.name: self._models[setting] for setting in settings}
        if self._test_set.ahead and self._runs:  # The baselines do not depend on the core.
            self._runs |= self._test_set.runs_ahead(measured, with_baselines=False)
        else:
            self._runs |= self._test_set.runs(measured)
        models = {setting.name: model for setting, model in self._models.items()}
        self.scores = self._test_set.scores(models, self._runs, of_the_best=self._test_set.ahead)

    def _families(self) -> dict[str, list[Setting]]:
        families: dict[str, list[Setting]] = {}
        for setting in self._models:
            families.setdefault(setting.family, []).append(setting)
        return {name: sorted(family, key=lambda s: s.core) for name, family in families.items()}

    def _fit(self, setting: Setting) -> Model:
        settings = settings_for(setting.method, self._fixed) | setting._asdict()
        with reusing(self._learned):
            return fit(self._objective, self._training, client=self._test_set.client, **settings)
