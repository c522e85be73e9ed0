"""Ordinary requests beside a plain one, at 100,000 sites and 800 points."""

from functools import partial

import numpy as np

import metagreedy as mg
from benchmarks import reference
from benchmarks.measure import Targets, best_seconds, duration, print_table

_K, _TASKS = 20, 5


def _requests(sites: np.ndarray) -> dict:
    random, n = np.random.default_rng(0), len(sites)
    near, covering = (
        mg.Proximity(sites, geographic=False, **rule) for rule in ({}, {"decay": "radius", "scale": 1})
    )
    mixture, bonus = mg.Mixture([near, mg.Modular(n)]), random.random(n)
    kinds, costs, weights = random.integers(10, size=n), random.uniform(1, 10, n), random.random((800, 1))
    districts = np.unique(sites // 2, axis=0, return_inverse=True)[1]
    solve = partial(mg.maximize, k=_K)
    return {
        "plain": partial(solve, near),
        "at most 2 from each of 10 categories": partial(solve, near, categories=kinds, per_category=2),
        "at most 1 from each 2 km square": partial(solve, near, categories=districts, per_category=1),
        "a budget of 60, at costs from 1 to 10": partial(solve, near, costs=costs, budget=60),
        "a Mixture with a bonus per site": lambda task: solve(mixture, [task, bonus]),
        "a task 600 km from every site": lambda task: solve(near, task + np.ptp(sites, axis=0) + 300),
        "a radius of 1 km with fractional weights": lambda task: solve(covering, np.hstack([task, weights])),
        "a spacing of 2 km": partial(solve, near, spacing=2),
        "mean distance": partial(solve, mg.Proximity(sites, geographic=False, decay="distance")),
    }


def main() -> None:
    uber = reference.uber()
    tasks = [np.concatenate(uber.test[8 * at : 8 * at + 8]) for at in range(_TASKS)]
    requests = _requests(uber.objective.sites)
    seconds = best_seconds(
        *(lambda solve=solve: [solve(task) for task in tasks] for solve in requests.values())
    )
    print_table(
        ("Request", "Time"), zip(requests, (duration(each / _TASKS) for each in seconds), strict=True)
    )
    targets = Targets()
    for name, each in list(zip(requests, seconds, strict=True))[1:]:
        targets.at_most(f"{name}, against plain", each / seconds[0], 5)
    targets.print()
