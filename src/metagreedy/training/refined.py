"""The best core of Algorithms 1, 2 and 4 as served, improved by swaps.

With many rows, all of that runs on samples of the tasks, and only the result is judged on all of them.
"""

from dataclasses import replace

from metagreedy.errors import InputError
from metagreedy.training.core_swaps import improve_briskly, improve_core, settle_core
from metagreedy.training.paper import beats, core_first, personal_first, randomized
from metagreedy.training.problem import Learned, Problem
from metagreedy.training.record import Training
from metagreedy.training.sample import samples


def refined(problem: Problem) -> Learned:
    worth_sampling = problem.open_places and not problem.is_one_task
    if worth_sampling and (drawn := samples(problem.pool, problem.seed, has_personal=problem.personal > 0)):
        return _on_samples(problem, *(replace(problem, pool=pool) for pool in drawn))
    start = _start(problem)
    return _finished(problem, start, improve_core(problem, start))


def _on_samples(problem: Problem, small: Problem, larger: Problem) -> Learned:
    """What the algorithms reach on a sample promises nothing about all tasks, and is not recorded."""
    n_tasks = problem.pool.n_tasks
    if problem.warm_core is not None:
        # An old core may know more than the small sample does.
        start = _start(larger).core
        warm = Training(n_tasks, problem.served(start), order="warm-start")
        return _finished(problem, Learned(start, warm), improve_briskly(larger, start))
    start = _start(small).core
    # With no personal picks to mend its gaps, a core is worth settling to the end.
    finish = settle_core if problem.personal else improve_briskly
    core = problem.filled(finish(larger, improve_briskly(small, start)))
    return Learned(
        core, Training(n_tasks, problem.served(core), order="sample", swaps=len({*core} - {*start}))
    )


def _finished(problem: Problem, start: Learned, core: list[int]) -> Learned:
    """The improved core, unless it serves worse than the start."""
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
