"""The ratings forecast: from a user's or a group's known ratings to items that none of them has rated.

`ease` scores the items, `calibration` turns the scores into probabilities, and `expected` is the objective
that the search maximises for those probabilities.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from metagreedy.constraints.combined import Constraints
from metagreedy.errors import InputError
from metagreedy.forecast.base import AheadArguments, Forecast, Past, RecipeWithout
from metagreedy.forecast.cases import (
    FIXED_PLAN_BASELINE,
    ON_KNOWN,
    POPULARITY,
    Baseline,
    BaselineTools,
    Case,
    HeldOut,
    Known,
    Standing,
)
from metagreedy.forecast.ratings.calibration import Calibration
from metagreedy.forecast.ratings.ease import LowRankEase
from metagreedy.forecast.ratings.expected import ExpectedRatings, PredictedRatings
from metagreedy.forecast.ratings.learn import learn_ratings
from metagreedy.forecast.ratings.users import Rated, evenly_spaced, hide_ratings, precision, users_of
from metagreedy.inputs import checks
from metagreedy.inputs.json_tasks import Effort, Form
from metagreedy.kernels.shared.jit import Array
from metagreedy.search.selection import Selection
from metagreedy.training.problem import Learned, Problem
from metagreedy.wording import aligned_percent, counted

# A larger group is represented by this many members, since each takes memory for the whole catalogue.
_MOST_MEMBERS = 64
# For each genre of an item, a probability is copied twice and gets two indices.
_BYTES_PER_CHANCE, _BYTES_PER_GENRE = 8, 24


def _most_popular(tools: BaselineTools, known: Known) -> Any:
    return tools.top_k(tools.forecast.popularity, known.excluded)


def _greedy_on_shown(tools: BaselineTools, known: Known) -> Any:
    """Nothing is excluded, as in `personalize`, because only the rated items gain anything here."""
    return tools.greedy(known.tasks[0])


class RatingsForecast(Forecast):
    """The forecast for tasks that are the ratings of a user or a group."""

    kind = subject = "ratings"
    task_kinds: ClassVar = {"ratings": "ratings"}
    baselines = (
        FIXED_PLAN_BASELINE,
        Baseline(
            POPULARITY,
            "a list of the most popular",
            _most_popular,
            description="The most rated items that the user has not rated yet",
        ),
        Baseline(
            ON_KNOWN,
            ON_KNOWN,
            _greedy_on_shown,
            adapts=True,
            description="All picks made for the known ratings, with no training",
        ),
    )
    hides_part_of_task = rows_are_users = True
    note_if_not_ahead = (
        "the task is taken as known, so the picks are items already rated; for new ones, use {flags}"
    )

    def __init__(self, objective: Any, ease: LowRankEase, calibration: Calibration, plan: Array) -> None:
        self._objective, self._ease, self._calibration, self.plan = (
            objective,
            ease,
            calibration,
            checks.read_only(plan),
        )
        self._expected = ExpectedRatings(
            objective.genre_links, calibration.steps, np.arange(objective.n_items)
        )

    @classmethod
    def learn(cls, problem: Problem, method: str, past: Past) -> tuple[Learned, Self]:
        learned, ease, calibration, plan = learn_ratings(problem, method)
        return learned, cls(problem.pool.objective, ease, calibration, plan)

    @property
    def popularity(self) -> Array:
        """The share of the training users who rated each item."""
        return checks.read_only(self._ease.popularity)

    def chances(self, known: Any) -> Array:
        """Return the rough probability that each user will go on to rate each item, as (users, items)."""
        users = self._users(known)
        return np.array([self._predict([user], user[0]).chances[0, 0] for user in users], np.float64)

    def choose(self, request: AheadArguments, recipe_without: RecipeWithout) -> Selection:
        for name in ("starts", "at", "previous", "max_moves"):
            if getattr(request, name) is not None:
                raise InputError(f"{name} is for windows of time, but this model forecasts ratings; omit it")
        users = self._users(request.known)
        rated = _all_rated(users)
        recipe = recipe_without(rated)
        batch = self._expected.start_batch([self._predict(evenly_spaced(users, _MOST_MEMBERS), rated)])
        return recipe.select(self._objective, batch)[0]

    def effort(self, form: Form) -> Effort:
        """Each user has a probability for each level and item, and a copy for each of the item's genres."""
        levels, items, links = (
            len(self._calibration.steps),
            self._objective.n_items,
            self._objective.genre_links[1].size,
        )
        work = self._ease.factors.size + levels * (items + links)
        return Effort(work, levels * (items * _BYTES_PER_CHANCE + links * _BYTES_PER_GENRE))

    def users_in(self, known: Any) -> int:
        return 1 if known is None else min(max(np.shape(known)[0], 1), _MOST_MEMBERS)

    def fixed_plan(self, known: Any, excluded: Array, constraints: Constraints | None) -> Array:
        out = np.concatenate([_all_rated(self._users(known)), excluded])
        kept = self.plan[~np.isin(self.plan, out)]
        by_popularity = np.argsort(-self.popularity, kind="stable")
        is_open = ~np.isin(np.arange(len(by_popularity)), np.append(out, kept))
        while len(kept) < len(self.plan):
            if constraints is not None:
                is_open &= constraints.open_items(kept)
            if not is_open[item := by_popularity[is_open[by_popularity].argmax()]]:
                break
            kept, is_open[item] = np.append(kept, item), False
        return kept

    @classmethod
    def cases(cls, held_out: HeldOut, forecasts: Mapping[str, Forecast]) -> list[Case]:
        return hide_ratings(held_out.tasks, held_out.objective, held_out.known, held_out.seed)

    @classmethod
    def figures(cls, cases: Sequence[Case], picks: Sequence[Array]) -> dict[str, Any]:
        return {"precision": float(np.mean(list(map(precision, cases, picks))))}

    @classmethod
    def findings(cls, model: Standing, baselines: Mapping[str, Standing]) -> list[str]:
        return [
            f"The hidden ratings hold {_precision_of(model)} of the model's picks, "
            f"and {_precision_of(baselines[POPULARITY])} of the most popular.",
            "Greedy on what was known picks what is rated already, as personalize does.",
        ]

    @classmethod
    def key_figure(cls, model: Standing, baselines: Mapping[str, Standing]) -> tuple[str, str]:
        popular = _precision_of(baselines[POPULARITY])
        return _precision_of(
            model
        ), f"of the picks are among the hidden ratings; {popular} of the most popular"

    @classmethod
    def describe(cls, facts: dict[str, Any]) -> list[str]:
        return [f"chooses unrated items ahead, from the tastes of {counted(facts['users'], 'user')}"]

    def facts(self) -> dict[str, Any]:
        ease = self._ease
        return {"kind": self.kind, "users": round(ease.users), "factors": len(ease.eigenvalues)}

    def saved(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "plan": self.plan.tolist(),
            **self._ease.saved(),
            **self._calibration.saved(),
        }

    @classmethod
    def restore(cls, objective: Any, saved: dict[str, Any]) -> Self:
        plan = checks.positions("plan", saved["plan"], objective.n_items)
        return cls(objective, LowRankEase.restore(saved, objective.n_items), Calibration.restore(saved), plan)

    def _users(self, known: Any) -> list[Rated]:
        users = [] if known is None else users_of(self._objective, known)
        return users or [(checks.NO_ITEMS, np.empty(0))]

    def _predict(self, users: list[Rated], rated: Array) -> PredictedRatings:
        chances = np.array([self._calibration.chances(self._ease.features(*user)) for user in users])
        chances[:, :, rated] = 0
        return PredictedRatings(chances, [items for items, _ in users])


def _all_rated(users: list[Rated]) -> Array:
    return users[0][0] if len(users) == 1 else np.unique(np.concatenate([items for items, _ in users]))


def _precision_of(standing: Standing) -> str:
    return aligned_percent(standing.precision or 0)
