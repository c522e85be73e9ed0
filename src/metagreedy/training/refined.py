"""The best core of Algorithms 1, 2 and 4 as served, improved by swaps.

With many rows, all of that runs on samples of the tasks, and only the result is judged on all of them.
"""

from dataclasses import replace

from metagreedy.errors import InputError
from metagreedy.training.core_swaps import improve_core, settle_core
from metagreedy.training.paper import beats, core_first, personal_first, randomized
from metagreedy.training.problem import Learned, Problem
from metagreedy.training.record import Training
from metagreedy.training.sample import samples


def refined(problem: Problem) -> Learned:
    if drawn := samples(problem.pool, problem.seed):
        small, larger = (replace(problem, pool=pool) for pool in drawn)
        rough = _start(small)
        core = settle_core(larger, improve_core(small, rough.core))
        # What the algorithms reached on a sample promises nothing about all tasks, and is not recorded.
        order = "sample" if problem.warm_core is None else "warm-start"
        start = Learned(rough.core, Training(problem.pool.n_tasks, problem.served(rough.core), order=order))
    else:
        start = _start(problem)
        core = improve_core(problem, start.core)
    if problem.max_changes is None:
        core = problem.filled(core)  # Under spacing, swaps may have made room.
    if core == start.core or beats(start.training.value, served := problem.served(core)):
        return start.noting(swaps=0)
    return replace(start, core=core).noting(value=served, swaps=len({*core} - {*start.core}))


def _start(problem: Problem) -> Learned:
    return _cold_start(problem) if problem.warm_core is None else _warm_start(problem, problem.warm_core)


def _cold_start(problem: Problem) -> Learned:
    first = core_first(problem)
    if not problem.personal:  # Then all orders are the same.
        return first.noting(gamma=problem.start().value())
    second = personal_first(problem)
    best = second if beats(second.training.value, first.training.value) else first
    if problem.seconds_left() > 0:
        third = randomized(problem)
        best = third if beats(third.training.value, best.training.value) else best
    planned = max(first.training.planned_value or 0.0, second.training.planned_value or 0.0)
    return best.noting(beta=first.training.beta, gamma=second.training.gamma, planned_value=planned)


def _warm_start(problem: Problem, old: list[int]) -> Learned:
    """The old core, less what is banned or no longer fits, with any open places filled."""
    pool = problem.pool.holding(problem.fitting(old))
    if len(pool.core) < problem.core:
        pool.add_personal(problem.personal // 2)
        pool.add_shared(problem.core - len(pool.core))
    forced = len({*pool.core} - {*old})
    if problem.max_changes is not None and forced > problem.max_changes:
        raise InputError(
            f"max_changes={problem.max_changes} is too few: pins, bans, constraints, missing items and the "
            f"core's size already bring in {forced} new items; raise it"
        )
    return Learned(pool.core, Training(pool.n_tasks, problem.served(pool.core), order="warm-start"))
