"""The same work for each engine. An engine builds what it needs for a task, and then solves it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import metagreedy as mg
from benchmarks import reference


@dataclass
class Engine:
    solve: Callable[[Any], float]
    build: Callable[[Any], Any] | None = None


@dataclass
class Work:
    tasks: list[Any]
    engines: dict[str, Engine]


def _ours(objective: mg.Objective, k: int) -> Engine:
    return Engine(lambda task: mg.maximize(objective, task, k).value)


def _plain_facility_location(scores: Any, k: int) -> float:
    levels = np.zeros((len(scores), 1))
    for _ in range(k):
        best = np.maximum(scores, levels).sum(axis=0).argmax()
        levels = np.maximum(levels, scores[:, [best]])
    return float(levels.sum())


def _submodlib_solve(function: Any, k: int) -> float:
    return sum(gain for _, gain in function.maximize(k, "LazyGreedy", show_progress=False))


def _on_a_matrix(scores: Callable[[Any], Any], k: int) -> dict[str, Engine]:
    """submodlib at its fastest exact setting: a dense kernel, handed over as an array, and lazy greedy."""

    def function(task: Any) -> Any:
        from submodlib import FacilityLocationFunction

        matrix = scores(task)
        rows, n = matrix.shape
        separate = {"separate_rep": True, "n_rep": rows} if rows != n else {"separate_rep": False}
        return FacilityLocationFunction(n, "dense", sijs=matrix, **separate)

    return {
        "submodlib": Engine(lambda built: _submodlib_solve(built, k), function),
        "plain NumPy": Engine(lambda matrix: _plain_facility_location(matrix, k), scores),
    }


def _with_models(split: reference.Split) -> dict[str, Engine]:
    def served(method: str) -> Engine:
        model = mg.fit(split.objective, split.train, k=20, core=16, method=method)
        return Engine(lambda task: model.personalize(task).value)

    return {
        "maximize": _ours(split.objective, 20),
        "personalize": served("refined"),
        "shortlist": served("shortlist"),
    }


def uber() -> Work:
    from scipy.spatial.distance import cdist

    split = reference.uber()

    def scores(task: Any) -> Any:
        matrix = cdist(task, split.objective.sites, "cityblock").astype(np.float32)
        return 2 / (1 + np.exp(matrix / 5))

    return Work(split.test[:20], _with_models(split) | _on_a_matrix(scores, 20))


def films() -> Work:
    split = reference.films()
    genres = split.objective.genres.astype(float)

    def scores(task: Any) -> Any:
        counts = (task > 0) @ genres
        weights = counts / counts.sum(axis=1, keepdims=True) / len(task)
        return (weights[:, :, None] * genres.T * task[:, None, :]).reshape(-1, len(genres))

    return Work(split.test[::5], _with_models(split) | _on_a_matrix(scores, 20))


def _digits() -> Any:
    from sklearn.datasets import load_digits

    return load_digits().data


def _apricot(selector: str, *arguments: Any) -> Engine:
    def solve(data: Any) -> float:
        import apricot

        return float(getattr(apricot, selector)(100, *arguments, optimizer="lazy").fit(data).gains.sum())

    return Engine(solve)


def dense_digits() -> Work:
    unit = _digits() / np.linalg.norm(_digits(), axis=1, keepdims=True)
    engines = {"maximize": _ours(mg.FacilityLocation(len(unit)), 100), **_on_a_matrix(np.asarray, 100)}
    return Work([unit @ unit.T], engines | {"apricot": _apricot("FacilityLocationSelection", "precomputed")})


def feature_digits() -> Work:
    def function(features: Any) -> Any:
        from submodlib.functions.featureBased import FeatureBased, FeatureBasedFunction

        return FeatureBasedFunction(len(features), features, 64, False, mode=FeatureBased.squareRoot)

    def plain(features: Any) -> float:
        totals, free = np.zeros(64), np.ones(len(features))
        for _ in range(100):
            best = (np.sqrt(totals + features).sum(axis=1) * free).argmax()
            totals, free[best] = totals + features[best], 0
        return float(np.sqrt(totals).sum())

    engines = {
        "maximize": Engine(lambda objective: mg.maximize(objective, np.ones(64), 100).value, mg.FeatureBased),
        "submodlib": Engine(lambda built: _submodlib_solve(built, 100), function),
        "plain NumPy": Engine(plain),
        "apricot": _apricot("FeatureBasedSelection", "sqrt"),
    }
    # submodlib scales every feature to run from 0 to 1, so all engines get them that way.
    return Work([_digits() / np.maximum(_digits().max(axis=0), 1)], engines)


WORKLOADS = {
    "Uber task, 100,000 sites, k=20": uber,
    "Film group of five, k=20": films,
    "Dense digits, k=100": dense_digits,
    "Feature-based digits, k=100": feature_digits,
}
NEED_REFERENCE_DATA = (uber, films)
