"""Whether adapting pays, when every choice is made before its task is known."""

from collections.abc import Mapping

from metagreedy.evaluation import wording
from metagreedy.evaluation.score import HINDSIGHT, Score, advantage, clearly_above, merit
from metagreedy.evaluation.verdict import FEW_TASKS, NOTHING_SCORES, TOO_SLOW, Verdict, few_tasks, misses
from metagreedy.forecast.base import Forecast
from metagreedy.forecast.cases import Standing
from metagreedy.forecast.registry import FORECASTS, forecast_class

# Below this a gain is real, but may not be worth what adapting costs.
_SMALL_GAIN = 0.01


def verdict(subject: Score, scores: Mapping[str, Score], time_budget: float | None) -> Verdict:
    """Compare `subject` with the best baseline that does not adapt."""
    if scores[HINDSIGHT].value <= 0:
        return NOTHING_SCORES
    rival = best_static_baseline(scores)
    plan, result = baseline_phrases()[rival.name], f"chosen ahead, {subject.name} {_beside(subject, rival)}"
    if time_budget is not None and subject.p99_seconds > time_budget:
        return Verdict(TOO_SLOW, f"The model {misses(subject, time_budget)}; {result}.")
    if len(subject.values) < FEW_TASKS:
        conclusion = "There are too few tasks to say whether adapting pays"
        return Verdict(f"{conclusion}.", f"{conclusion}: {result}.")
    if not clearly_above(subject, rival):
        if any(clearly_above(score, rival) for score in scores.values() if not score.out_of_reach):
            conclusion = "This model does not pay, though another way of adapting does"
            return Verdict(f"{conclusion}.", f"{conclusion}: {result}.")
        does = "does better" if clearly_above(rival, subject) else "does as well"
        return Verdict(
            f"Adapting does not pay: {plan} {does}.", f"Adapting does not pay here: {result}; use {plan}."
        )
    gain = advantage(subject, rival)[0]
    pays = "Adapting pays" if gain >= _SMALL_GAIN else "Adapting pays a little"
    return Verdict(f"{pays}: {_amount(subject, gain)} than {plan}.", f"{pays}: {result}.")


def findings(subject: Score, scores: Mapping[str, Score]) -> list[str]:
    """What else a reader should know, the most pressing first."""
    hindsight, rival = scores[HINDSIGHT], best_static_baseline(scores)
    if hindsight.value <= 0:
        return []
    found = few_tasks(len(subject.values))
    better = [score for score in scores.values() if score.model and clearly_above(score, subject)]
    if best := max(better, key=merit, default=None):
        found.append(f"{best.name} does better: it {_beside(best, rival)}.")
    found += forecast_of(scores).findings(*standings(subject, scores))
    found.append("Hindsight sees each task before it chooses, so it is out of reach for any real plan.")
    return found


def forecast_of(scores: Mapping[str, Score]) -> type[Forecast]:
    """Return the class of forecast that these scores judge."""
    return forecast_class(next(score.model.objective for score in scores.values() if score.model))


def best_static_baseline(scores: Mapping[str, Score]) -> Score:
    """Return the best of the baselines that do not adapt."""
    return max((scores[each.name] for each in forecast_of(scores).baselines if not each.adapts), key=merit)


def baseline_phrases() -> dict[str, str]:
    """Return what a sentence calls each baseline of any forecast, by the baseline's name."""
    return {baseline.name: baseline.phrase for forecast in FORECASTS for baseline in forecast.baselines}


def standings(subject: Score, scores: Mapping[str, Score]) -> tuple[Standing, dict[str, Standing]]:
    """Return the results of `subject` and of its rivals, in the form that a forecast puts into words."""
    rival, cores = best_static_baseline(scores), core_sizes(scores)

    def standing(score: Score) -> Standing:
        comparison, is_better = _beside(score, rival), clearly_above(score, subject)
        sizes = len(score.values), cores.get(score.name)
        return Standing(score.precision, score.moves, comparison, is_better, score.value, *sizes)

    others = (score for score in scores.values() if score is not subject and not score.out_of_reach)
    return standing(subject), {score.name: standing(score) for score in others}


def core_sizes(scores: Mapping[str, Score]) -> dict[str, int]:
    """Return the size of the core of each model that chooses ahead, and of a baseline that stands for one.

    A core of another method than the first model's is left out, as its value differs by more than its size.
    """
    models = {name: score.model for name, score in scores.items() if score.model and score.model.forecast}
    method = next(iter(models.values())).method
    sizes = {
        name: model.n_shared
        for name, model in models.items()
        if model.method == method or model.n_shared == len(model.pinned)
    }
    for baseline in forecast_of(scores).baselines:
        if baseline.is_model_without_core and baseline.name in scores:
            sizes[baseline.name] = min(len(model.pinned) for model in models.values())
    return sizes


def _beside(subject: Score, rival: Score) -> str:
    """As in "has 1.1% more value than a fixed plan (± 0.3%)"."""
    (gain, error), plan = advantage(subject, rival), baseline_phrases()[rival.name]
    if all(map(lambda a, b: set(a) == set(b), subject.picks, rival.picks)):
        return f"picks the same items as {plan}"
    interval = f" (± {_points(error)})" if error < float("inf") else ""
    detail = wording.against(subject, rival)
    return f"has {_amount(subject, gain)} than {plan}{interval}" + (f", with {detail}" if detail else "")


def _amount(subject: Score, gain: float) -> str:
    if subject.costs is None:
        return f"{_points(gain)} {'more' if gain >= 0 else 'less'} value"
    return f"{_points(gain)} {'less' if gain >= 0 else 'more'} {wording.cost_word(subject)}"


def _points(share: float) -> str:
    return f"{abs(share):.1%}" if abs(share) >= _SMALL_GAIN else f"{abs(share):.2%}"
