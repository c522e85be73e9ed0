"""Baselines that fix all k items in advance."""

import numpy as np

from metagreedy.training.problem import Learned, Problem
from metagreedy.training.record import Training


def greedy_train(problem: Problem) -> Learned:
    pool = problem.start()
    pool.add_shared(
        problem.open_places, on_pick=problem.counter("greedy on all tasks", len(pool.core), problem.k)
    )
    value = pool.value()
    return Learned(pool.core, Training(pool.n_tasks, value, value))


def random(problem: Problem) -> Learned:
    free = problem.pool.allowed.without(np.array(problem.pinned, np.int64)).items()
    generator = np.random.default_rng(problem.seed)
    # Constraints may turn down any number of the drawn items.
    count = problem.open_places if problem.pool.constraints is None else len(free)
    core = problem.fitting(generator.choice(free, count, replace=False).tolist())
    value = problem.served(core)
    return Learned(core, Training(problem.pool.n_tasks, value, value))
