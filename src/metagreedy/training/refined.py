"""The "refined" method: the best core of Algorithms 1, 2 and 4 (see `paper`), improved by interchange.

The three cores are compared by the value that a model would serve with them, and the best is the start of the
swap search in `core_swaps`. If there are many rows, all of this runs on samples of the tasks, and only the
result is evaluated on all of them. Additive tasks have a much faster search of their own, in `additive`.
"""

from dataclasses import replace

from metagreedy.training import additive
from metagreedy.training.core_swaps import improve_core, improve_weakest_first, swap_with_fixed_picks
from metagreedy.training.paper import beats, core_first, personal_first, randomized
from metagreedy.training.problem import Learned, Problem
from metagreedy.training.record import Training
from metagreedy.training.sample import samples

# Additive tasks also get the general search while it is quick: up to so many picks, and values, in all tasks.
_FEW_PICKS, _FEW_VALUES = 256, 20_000


def refined(problem: Problem) -> Learned:
    if not additive.suits(problem):
        return _for_any_objective(problem)
    pool = problem.pool
    if pool.n_tasks * problem.k > _FEW_PICKS or pool.n_tasks * pool.objective.n_items > _FEW_VALUES:
        return additive.train_additive(problem)
    best = _for_any_objective(problem)
    for core in (additive.swapped_core(problem, best.core), additive.train_additive(problem).core):
        if beats(served := problem.served(core), best.training.value):
            swaps = min((best.training.swaps or 0) + len({*core} - {*best.core}), problem.open_slots)
            best = replace(best, core=core).noting(value=served, swaps=swaps)
    return best


def _for_any_objective(problem: Problem) -> Learned:
    worth_sampling = problem.open_slots and not problem.is_one_task
    if worth_sampling and (drawn := samples(problem.pool, problem.seed, has_personal=problem.personal > 0)):
        return _on_samples(problem, *(replace(problem, pool=pool) for pool in drawn))
    start = _start(problem)
    return _finished(problem, start, improve_core(problem, start))


def _on_samples(problem: Problem, small: Problem, larger: Problem) -> Learned:
    """Train on samples. The algorithms' values there guarantee nothing for all tasks, so none is recorded."""
    n_tasks = problem.pool.n_tasks
    if problem.warm_core is not None:
        # An old core may be better than the small sample can tell, so only the larger sample is used.
        start = _start(larger).core
        warm = Training(n_tasks, problem.served(start), order="warm-start")
        return _finished(problem, Learned(start, warm), improve_weakest_first(larger, start))
    start = _start(small).core
    # Without personal picks to make up for its gaps, the core is worth the longer search.
    finish = swap_with_fixed_picks if problem.personal else improve_weakest_first
    core = problem.filled(finish(larger, improve_weakest_first(small, start)))
    return Learned(
        core, Training(n_tasks, problem.served(core), order="sample", swaps=len({*core} - {*start}))
    )


def _finished(problem: Problem, start: Learned, core: list[int]) -> Learned:
    """Return the improved core, or the start if that serves the tasks better."""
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
    """Start from the old core, less the items that are banned or no longer fit, and fill it up."""
    pool = problem.pool.holding(problem.fitting(old))
    if len(pool.core) < problem.core:
        pool.add_personal(problem.personal // 2)
        pool.add_shared(problem.core - len(pool.core))
    problem.check_changes(pool.core)
    return Learned(pool.core, Training(pool.n_tasks, problem.served(pool.core), order="warm-start"))
