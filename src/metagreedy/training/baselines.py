"""Baselines that fix all k items in advance."""

import numpy as np

from metagreedy.training.problem import Learned, Problem


def greedy_train(problem: Problem) -> Learned:
    plan = problem.start()
    plan.add_shared(
        problem.open_places, on_pick=problem.counter("greedy on all tasks", len(plan.core), problem.k)
    )
    value = plan.value()
    return Learned(plan.core, value, value)


def random(problem: Problem) -> Learned:
    free = problem.pool.allowed.without(np.array(problem.pinned, np.int64)).items()
    drawn = np.random.default_rng(problem.seed).choice(free, problem.k - len(problem.pinned), replace=False)
    core = problem.pinned + drawn.tolist()
    value = problem.served(core)
    return Learned(core, value, value)
