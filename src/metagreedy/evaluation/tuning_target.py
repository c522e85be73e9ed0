"""The target of `tune`: which setting meets it best, and the wording of that result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from metagreedy.evaluation import verdict_ahead
from metagreedy.evaluation.score import Score, clearly_above, merit
from metagreedy.evaluation.verdict import (
    FEW_TASKS,
    NOT_NEEDED,
    NOTHING_SCORES,
    Verdict,
    already_fits,
    few_tasks,
    plain_result,
)
from metagreedy.evaluation.wording import keeps
from metagreedy.wording import aligned_percent, duration

_UNMET = "No setting meets the goal."
_NOTHING_TO_TUNE = NOTHING_SCORES._replace(
    sentence="No item scores on the validation tasks, so there is nothing to tune; check the tasks."
)


@dataclass(frozen=True)
class TuningTarget:
    """The time budget and the share of the value that the user asks for, and whether the core is fixed."""

    time_budget: float | None
    share: float | None
    fixed_core: bool

    def fits(self, score: Score) -> bool:
        return self.time_budget is None or score.p99_seconds <= self.time_budget

    def reaches(self, score: Score) -> bool:
        return self.share is None or score.share - score.share_margin >= self.share - 1e-9

    def met_by(self, score: Score) -> bool:
        return self.fits(score) and self.reaches(score)

    def crossed_between(self, smaller_core: Score, larger_core: Score) -> bool:
        """Whether the best core size may lie between these two."""
        if self.share is not None:
            return self.reaches(smaller_core) and not self.reaches(larger_core)
        return self.fits(larger_core) and not self.fits(smaller_core)

    def choose(self, models: Sequence[Score], full: Score) -> Score:
        needs_largest_core = self.fixed_core and self.share is not None
        if self.time_budget is not None and self.fits(full) and not needs_largest_core:
            return full
        fitting = [score for score in (full, *models) if self.fits(score)]
        meeting = [score for score in fitting if self.reaches(score)]
        if not fitting:
            return min((full, *models), key=lambda score: score.p99_seconds)
        if self.share is None or not meeting:
            return max(fitting, key=merit)
        if needs_largest_core:
            return max(meeting, key=_core_size)
        return min(meeting, key=lambda score: score.median_seconds)

    def choose_ahead(self, models: Sequence[Score]) -> Score:
        """Choose a setting for choosing ahead, where a larger core is preferred.

        There a core does more than save time: it keeps a few events from moving every item.
        """
        by_core = sorted(models, key=_core_size, reverse=True)  # Ties go to the largest core.
        fitting = [score for score in by_core if self.fits(score)]
        if not fitting:
            return min(models, key=lambda score: score.p99_seconds)
        if self.share is not None and (meeting := [score for score in fitting if self.reaches(score)]):
            return meeting[0]
        best = max(fitting, key=merit)
        is_insignificant = len(best.values) >= FEW_TASKS and not clearly_above(best, fitting[0])
        return fitting[0] if self.share is None and is_insignificant else best

    def verdict(self, chosen: Score, full: Score) -> Verdict:
        gives = f"{keeps(chosen, full)} with a p99 of {duration(chosen.p99_seconds)}"
        if full.value <= 0:
            return _NOTHING_TO_TUNE
        if not self.met_by(chosen):
            return Verdict(_UNMET, f"No setting {self._wish()}; the closest is {chosen.name}, which {gives}.")
        if chosen is not full:
            return Verdict(
                f"{_advice(chosen)}: that {plain_result(chosen)}.",
                f"Choose {chosen.name}: it {gives}, where full greedy has {duration(full.p99_seconds)}.",
            )
        if self.time_budget is not None and not (self.fixed_core and self.share is not None):
            return Verdict(NOT_NEEDED, f"{self._already_fits(full)}, so no model is needed for speed.")
        rival = "core" if self.fixed_core else "faster setting"
        return Verdict(
            "Choose all items afresh for each task.",
            f"Use full greedy, with a p99 of {duration(full.p99_seconds)}: no {rival} {self._wish()}.",
        )

    def verdict_ahead(self, chosen: Score, scores: Mapping[str, Score]) -> Verdict:
        headline, sentence = said = verdict_ahead.verdict(chosen, scores, None)
        if said is NOTHING_SCORES:
            return _NOTHING_TO_TUNE
        if not self.met_by(chosen):
            closest = (
                f"which keeps {aligned_percent(chosen.share)} with a p99 of {duration(chosen.p99_seconds)}"
            )
            wish = self._wish("the best setting's value")
            return Verdict(_UNMET, f"No setting {wish}; the closest is {chosen.name}, {closest}. {sentence}")
        return Verdict(f"{_advice(chosen)}. {headline}", f"Choose {chosen.name}. {sentence}")

    def findings(self, chosen: Score, full: Score) -> list[str]:
        found = few_tasks(len(full.values))
        if self.time_budget is not None and self.fits(full):
            if chosen is not full:
                found.append(f"{self._already_fits(full)}; the core is only for what must be shared.")
            elif self.fixed_core and self.share is None:
                found.append("To size a core that must be shared, give the share of value that you need.")
        return found + self.rule_for_share()

    def rule_for_share(self) -> list[str]:
        rule = "A setting counts as reaching the share only if its whole 95% interval does."
        return [] if self.share is None else [rule]

    def _already_fits(self, full: Score) -> str:
        assert self.time_budget is not None
        return already_fits(full, self.time_budget)

    def _wish(self, of: str = "the value") -> str:
        wishes = []
        if self.share is not None:
            wishes.append(f"surely keeps {100 * self.share:g}% of {of}")
        if self.time_budget is not None:
            wishes.append(f"fits {duration(self.time_budget)}")
        return " and ".join(wishes)


def _core_size(score: Score) -> int:
    return score.model.n_shared if score.model else 0


def _advice(chosen: Score) -> str:
    assert chosen.model is not None
    shared, k = chosen.model.n_shared, chosen.model.k
    if chosen.model.shortlist is not None:
        return f"Take {shared} of the {k} picks from a list of {len(chosen.model.shortlist):,}"
    return f"Keep {'all' if shared == k else shared or 'none'} of the {k} picks fixed"
