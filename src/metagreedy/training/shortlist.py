"""A learned list from which each task takes its own shared items."""

import numpy as np

from metagreedy.training.problem import Learned, Problem
from metagreedy.training.record import Training

_DEFAULT_ITEMS_PER_PICK = 15


def shortlist(problem: Problem) -> Learned:
    """Greedy on the sum of the tasks. Once they are all satisfied it starts over, to list the runners-up."""
    size = list_size(problem, _DEFAULT_ITEMS_PER_PICK * problem.k)
    listed: list[int] = []
    while len(listed) < size:
        pool = problem.start()
        pool.add_shared(
            size - len(listed),
            exclude=listed,
            fill=False,
            on_pick=problem.counter("shortlist", len(listed), size),
        )
        if pool.core == problem.pinned:
            pool.add_shared(size - len(listed), exclude=listed)
        listed += pool.core[len(problem.pinned) :]
    served = served_from_list(problem, listed, problem.core)
    return Learned(problem.pinned, Training(problem.pool.n_tasks, served), listed)


def served_from_list(problem: Problem, listed: list[int], shared: int) -> float:
    pool = problem.start()
    pool.add_personal(
        shared - len(problem.pinned), problem.pool.objective.index_subset(np.array(listed, np.int64))
    )
    pool.add_personal(problem.k - shared)
    return pool.value()


def list_size(problem: Problem, default: int) -> int:
    """The size asked for, or the default, but no more items than there are to list."""
    allowed = problem.pool.allowed
    available = allowed.n_items - len(allowed.excluded) - len(problem.pinned)
    return min(default if problem.shortlist is None else problem.shortlist, available)
