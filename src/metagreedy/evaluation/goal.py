"""What the user asks of `tune`, which setting answers it best, and how to say so."""

from collections.abc import Sequence
from dataclasses import dataclass

from metagreedy.evaluation.score import Score
from metagreedy.evaluation.verdict import already_fits, few_tasks
from metagreedy.evaluation.wording import duration, percent


@dataclass(frozen=True)
class Goal:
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
            return max(fitting, key=lambda score: score.value)
        if needs_largest_core:
            return max(meeting, key=lambda score: score.model.n_shared if score.model else 0)
        return min(meeting, key=lambda score: score.median_seconds)

    def verdict(self, chosen: Score, full: Score) -> str:
        p99 = duration(chosen.p99_seconds)
        gives = f"keeps {percent(chosen.share)} of full greedy's value with a p99 of {p99}"
        if full.value <= 0:
            return "No item scores on the validation tasks, so there is nothing to tune; check the tasks."
        if not self.met_by(chosen):
            return f"No setting {self._wish()}; the closest is {chosen.name}, which {gives}."
        if chosen is not full:
            return f"Choose {chosen.name}: it {gives}, where full greedy has {duration(full.p99_seconds)}."
        if self.time_budget is not None and not (self.fixed_core and self.share is not None):
            return f"{self._already_fits(full)}, so no model is needed for speed."
        rival = "core" if self.fixed_core else "faster setting"
        return f"Use full greedy, with a p99 of {duration(full.p99_seconds)}: no {rival} {self._wish()}."

    def findings(self, chosen: Score, full: Score) -> list[str]:
        found = few_tasks(len(full.values))
        if self.time_budget is not None and self.fits(full):
            if chosen is not full:
                found.append(f"{self._already_fits(full)}; the core is only for what must be shared.")
            elif self.fixed_core and self.share is None:
                found.append("To size a core that must be shared, give the share of value that you need.")
        if self.share is not None and chosen is not full:
            found.append("A setting counts as reaching the share only if its whole 95% interval does.")
        return found

    def _already_fits(self, full: Score) -> str:
        assert self.time_budget is not None
        return already_fits(full, self.time_budget)

    def _wish(self) -> str:
        wishes = []
        if self.share is not None:
            wishes.append(f"surely keeps {100 * self.share:g}% of the value")
        if self.time_budget is not None:
            wishes.append(f"fits {duration(self.time_budget)}")
        return " and ".join(wishes)
