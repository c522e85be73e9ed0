"""The two-stage baseline: Replacement-Greedy (Stan, Zadimoghaddam, Krause and Karbasi, ICML 2017)."""

from functools import partial
from operator import methodcaller

import numpy as np

from metagreedy.pools.shards import Shards
from metagreedy.protocol.picks import Allowed
from metagreedy.search.branch import best_in_tree
from metagreedy.search.lazy import first_best
from metagreedy.training.problem import Learned, Problem
from metagreedy.training.record import Training
from metagreedy.training.replacement import KeptSets
from metagreedy.training.shortlist import list_size, served_from_list

_DEFAULT_ITEMS_PER_PICK = 5


def two_stage(problem: Problem) -> Learned:
    size = list_size(problem, _DEFAULT_ITEMS_PER_PICK * problem.k)
    room = problem.k - len(problem.pinned)
    sets = problem.start().shards.map(KeptSets.of, room)
    allowed = problem.pool.allowed.without(np.array(problem.pinned, np.int64))
    listed: list[int] = []
    while room and len(listed) < size and (item := _best_offer(problem, sets, allowed)) is not None:
        sets.apply(KeptSets.offer, item)
        listed.append(item)
        allowed = allowed.without(np.array([item]))
        problem.report("replacement greedy", len(listed), size)
    listed += allowed.lowest(size - len(listed), np.empty(0, np.int64)).tolist()
    planned = problem.pool.mean(sets.total(KeptSets.value))
    served = served_from_list(problem, listed, problem.k)
    return Learned(problem.pinned, Training(problem.pool.n_tasks, served, planned), listed)


def _best_offer(problem: Problem, sets: Shards, allowed: Allowed) -> int | None:
    """Swap gains can grow from round to round, so each round searches afresh."""
    value, gains_of = sets.total(KeptSets.value), partial(sets.add_up, KeptSets.gains)
    if (tree := problem.pool.objective.item_tree) is not None:
        found = best_in_tree(
            tree, allowed.excluded, value, lambda nodes: sets.add_up(methodcaller("bounds", nodes)), gains_of
        )
        return None if found is None else found[0]
    items = allowed.items()
    place = first_best(gains_of(items), value)
    return None if place is None else int(items[place])
