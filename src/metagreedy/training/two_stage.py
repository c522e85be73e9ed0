"""The two-stage baseline: Replacement-Greedy (Stan, Zadimoghaddam, Krause and Karbasi, ICML 2017)."""

from functools import partial
from operator import methodcaller

import numpy as np

from metagreedy.pools.shards import Shards
from metagreedy.protocol.checks import NO_ITEMS
from metagreedy.protocol.picks import Allowed
from metagreedy.search.branch import best_in_tree
from metagreedy.search.constraints import Constraints
from metagreedy.search.lazy import first_best
from metagreedy.training.problem import Learned, Problem
from metagreedy.training.record import Training
from metagreedy.training.replacement import KeptSets
from metagreedy.training.shortlist import list_size, quotas, served_from_list

_DEFAULT_ITEMS_PER_PICK = 5


def two_stage(problem: Problem) -> Learned:
    size = list_size(problem, _DEFAULT_ITEMS_PER_PICK * problem.k)
    room = problem.k - len(problem.pinned)
    sets = problem.start().shards.map(KeptSets.of, room)
    allowed = problem.pool.allowed.without(np.array(problem.pinned, np.int64))
    listed: list[int] = []
    rules, gaining = quotas(problem, size), room > 0
    while len(listed) < size:
        offered = _within_quotas(allowed, rules, problem.pinned + listed)
        item = _best_offer(problem, sets, offered) if gaining else None
        if gaining := item is not None:
            sets.apply(KeptSets.offer, item)
        listed.append(int(offered.lowest(1, NO_ITEMS)[0]) if item is None else item)
        allowed = allowed.without(np.array(listed[-1:]))
        problem.report("replacement greedy", len(listed), size)
    # The kept sets know no constraints, so under any their value is out of reach.
    planned = problem.pool.mean(sets.total(KeptSets.value)) if problem.pool.constraints is None else None
    served = served_from_list(problem, listed, problem.k)
    return Learned(problem.pinned, Training(problem.pool.n_tasks, served, planned), listed)


def _within_quotas(allowed: Allowed, rules: Constraints | None, taken: list[int]) -> Allowed:
    """The allowed items whose category has room; once there are none, all of them."""
    if rules is None:
        return allowed
    narrowed = allowed.without(np.flatnonzero(~rules.open_items(np.array(taken, np.int64))))
    return narrowed if len(narrowed.excluded) < allowed.n_items else allowed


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
