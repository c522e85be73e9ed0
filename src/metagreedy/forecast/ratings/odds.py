"""From signs to chances: that a user will rate an item, and that the rating will reach each level."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from metagreedy.forecast.base import saved_array
from metagreedy.forecast.ratings.tastes import Signs
from metagreedy.kernels.shared.jit import LARGEST, Array

# The levels above the lowest are reached by about these shares of all ratings.
_LEVEL_SHARES = (0.65, 0.22)
# What is believed without data: popular items that fit are rated, and good ones that are liked rate highly.
_RATED_PRIOR = np.array([0.0, 1.0, 0.5, 0.0, 0.0, 0.0, 0.5, 0.0, 0.0])
_HIGH_PRIOR = np.array([0.0, 2.0, 2.0, 2.0])
_NEWTON_STEPS = 25


@dataclass(frozen=True)
class Odds:
    """Logistic regressions. `steps` is what reaching each level adds to a rating, on average."""

    rated: Array
    high: Array
    steps: Array

    @classmethod
    def learn(cls, trials: list[tuple[Signs, Array]], ratings: Array) -> Self:
        """From signs beside the hidden ratings of the same items, 0 if unrated; and from all ratings."""
        floors = _floors(ratings)
        level = floors.searchsorted(ratings, "right") - 1
        steps = np.diff(np.bincount(level, ratings) / np.bincount(level), prepend=0)
        hidden = np.concatenate([came for _, came in trials])
        seen = hidden > 0
        rated = _regress(np.hstack([_rated_terms(signs) for signs, _ in trials]), seen, _RATED_PRIOR)
        terms = np.hstack([_high_terms(signs) for signs, _ in trials])[:, seen]
        high = [_regress(terms, hidden[seen] >= floor, _HIGH_PRIOR) for floor in floors[1:]]
        return cls(rated, np.reshape(high, (-1, len(_HIGH_PRIOR))), np.maximum(steps, 0))

    def chances(self, signs: Signs) -> Array:
        """(levels, items). The first level is any rating at all."""
        chances = np.empty((len(self.steps), len(signs.quality)), np.float32)
        chances[0] = np.einsum("t,ti->i", self.rated.astype(np.float32), _rated_terms(signs))
        chances[1:] = np.einsum("lt,ti->li", self.high.astype(np.float32), _high_terms(signs))
        chances = _logistic(chances)
        chances[1:] *= chances[0]
        return chances

    @classmethod
    def restore(cls, saved: dict[str, Any]) -> Self:
        high = saved_array(saved, "high", np.float64, None, len(_HIGH_PRIOR), low=-1e6, high=1e6)
        return cls(
            saved_array(saved, "rated", np.float64, len(_RATED_PRIOR), low=-1e6, high=1e6),
            high,
            saved_array(
                saved, "steps", np.float64, min(len(high), len(_LEVEL_SHARES)) + 1, low=0, high=LARGEST
            ),
        )


def promise(signs: Signs) -> Array:
    """A rough order of the items, before any odds are known."""
    trust = _trust(signs)
    return (1 - trust) * signs.log_popularity + 2 * signs.known / (signs.known + 3) * signs.close_fit


def _trust(signs: Signs) -> float:
    """From 0 for a stranger towards 1: how far a user's own ratings may outweigh popularity."""
    return signs.known / (signs.known + 10)


def _rated_terms(signs: Signs) -> Array:
    terms = np.empty((len(_RATED_PRIOR), len(signs.quality)), np.float32)
    terms[0], terms[1], terms[2], terms[3] = 1, signs.log_popularity, signs.close_fit, signs.broad_fit
    terms[4:8], terms[8] = terms[:4] * _trust(signs), np.log1p(signs.known)
    return terms


def _high_terms(signs: Signs) -> Array:
    terms = np.empty((len(_HIGH_PRIOR), len(signs.quality)), np.float32)
    terms[0], terms[1], terms[2], terms[3] = 1, signs.quality, signs.generosity, signs.liking
    return terms


def _logistic(scores: Array) -> Array:
    return np.asarray(1 / (1 + np.exp(np.minimum(-scores, 60))))


def _floors(ratings: Array) -> Array:
    """The lowest rating of each level, on whatever scale the ratings are."""
    values, counts = np.unique(ratings, return_counts=True)
    reaching = counts[::-1].cumsum()[::-1] / len(ratings)
    return values[sorted({0, *(int(np.abs(reaching - share).argmin()) for share in _LEVEL_SHARES)})]


def _regress(terms: Array, happened: Array, prior: Array) -> Array:
    """Logistic regression on (terms, trials), drawn towards `prior`, by Newton steps that never overshoot."""
    terms, weights = terms.astype(np.float64), prior

    def loss(weights: Array) -> float:
        scores = weights @ terms
        return float((np.logaddexp(0, scores) - happened * scores).sum() + ((weights - prior) ** 2).sum() / 2)

    least = loss(weights)
    for _ in range(_NEWTON_STEPS):
        chance = _logistic(weights @ terms)
        curvature = (terms * (chance * (1 - chance))) @ terms.T + np.eye(len(prior))
        step = np.linalg.solve(curvature, terms @ (happened - chance) - (weights - prior))
        while np.abs(step).max() > 1e-5 and (lower := loss(weights + step)) > least:
            step /= 2
        if np.abs(step).max() <= 1e-5:
            break
        weights, least = weights + step, lower
    return weights
