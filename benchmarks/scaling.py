"""How time and memory grow with sites, tasks and threads."""

import time
from functools import partial

import numpy as np

import metagreedy as mg
from benchmarks import reference
from benchmarks.measure import Targets, best_seconds, in_fresh_process, peak_megabytes


def _serve_each(model: mg.Model, tasks: list[np.ndarray]) -> None:
    for task in tasks:
        model.personalize(task)


def _training_cost(count: int) -> tuple[float, float]:
    """Seconds, and the memory of the whole process."""
    split = reference.uber(train="train_large")
    (seconds,) = best_seconds(lambda: mg.fit(split.objective, split.train[:count], k=20, core=16), rounds=2)
    return seconds, peak_megabytes()


def _sweep_against_read() -> float:
    scores = np.random.default_rng(0).random((2000, 50_000))  # 800 MB
    objective = mg.FacilityLocation(50_000)
    state, items = objective.start(objective.prepare(scores)), np.arange(50_000)
    sweep, *reads = best_seconds(lambda: state.gains(items), scores.max, scores.sum)
    return sweep / min(reads)


def main() -> None:
    targets, split, random = Targets(), reference.uber(), np.random.default_rng(0)
    fit = partial(mg.fit, split.objective, split.train, k=20, core=16)
    model, sites = fit(), split.objective.sites
    # Generated: a million distinct sites, each a real one moved by some 50 m.
    million = mg.Proximity(random.choice(sites, 10**6) + random.normal(0, 0.05, (10**6, 2)), geographic=False)
    large = mg.fit(million, split.train, k=20, core=16)
    usual, larger = best_seconds(
        *(partial(_serve_each, each, split.test) for each in (model, large)), rounds=20
    )
    targets.at_most("`personalize` with 1,000,000 sites over 100,000", larger / usual, 2)
    one, two = best_seconds(
        *(partial(model.personalize_batch, split.test * 20, threads=n) for n in (1, 2)), rounds=10
    )
    targets.at_least("Batch of 4,000 on two threads against one", one / two, 1.7)
    targets.at_most("Gain sweep over 800 MB over a plain read", _sweep_against_read(), 1.5)
    few, many = (in_fresh_process(_training_cost, count) for count in (40, 400))
    targets.at_most("Training time, 400 tasks over 40", many[0] / few[0], 12)
    targets.at_most("Training memory, 400 tasks over 40", many[1] / few[1], 12)
    targets.at_most("Peak memory, training on 400 tasks", many[1], 500, " MB")
    refined, paper = best_seconds(fit, partial(fit, method="meta-greedy"))
    targets.at_most("Training time, refined over Algorithm 3", refined / paper, 10)
    started = time.perf_counter()
    fit(method="two-stage", shortlist=100)
    targets.at_most("Two-stage at 100,000 sites", time.perf_counter() - started, 60, " s")
    targets.print()
