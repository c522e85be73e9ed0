"""The optimal core of a small problem, by enumeration or by a mixed-integer program."""

from itertools import combinations
from math import comb

import numpy as np

from metagreedy.errors import InputError
from metagreedy.kernels.shared.jit import Array
from metagreedy.pools.shards import Shard
from metagreedy.search.lazy import first_best
from metagreedy.training.milp import solve_milp
from metagreedy.training.problem import Learned, Problem
from metagreedy.training.record import Training

# Sets of k times tasks, and that again times the cores within a set. Each limit takes some seconds.
_MOST_SETS = 300_000
_MOST_UPDATES = 20_000_000
# Below this many sets, enumeration is done before the MILP solver has loaded.
_FEW_SETS = 5_000


def exact(problem: Problem) -> Learned:
    shard: Shard = problem.start().shards.only()
    free = problem.pool.allowed.without(np.array(problem.pinned, np.int64)).items()
    size = problem.k - len(problem.pinned)
    sets = _capped_count(len(free), size) * len(shard.batch)
    enumerable = sets <= _MOST_SETS and sets * _capped_count(size, problem.open_places) <= _MOST_UPDATES
    if shard.batch.level_states() and not (enumerable and sets <= _FEW_SETS):
        return solve_milp(problem, shard, free)
    if not enumerable:
        raise InputError(
            f"method='exact' would have to try every {size} of {len(free)} items "
            f"for {len(shard.batch)} tasks, which is too large (the limit is {_MOST_SETS:,} sets); "
            "use method='refined' and upper_bound instead"
        )
    return _enumerate(problem, shard, free)


def _capped_count(n: int, size: int) -> int:
    """n choose size, without working out the digits of a hopeless count."""
    return comb(n, min(size, n - size, 40))


def _enumerate(problem: Problem, shard: Shard, free: Array) -> Learned:
    size = problem.k - len(problem.pinned)
    best: dict[tuple[int, ...], Array] = {}
    for done, members in enumerate(combinations(free.tolist(), size)):
        if done % 256 == 0:
            problem.report("enumeration", done, comb(len(free), size))
        batch = shard.batch.copy()
        batch.add(np.array(members, np.int64))
        values = batch.values()
        for core in combinations(members, problem.open_places):
            best[core] = np.maximum(best.get(core, values), values)
    cores = sorted(best)
    totals = np.array([best[core] @ shard.weights for core in cores])
    place = first_best(totals, 0.0) or 0
    chosen, optimum = problem.pinned + list(cores[place]), problem.pool.mean(float(totals[place]))
    return Learned(chosen, Training(problem.pool.n_tasks, problem.served(chosen), optimum, gap=0.0))
