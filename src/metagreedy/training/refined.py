"""The best core of Algorithms 1, 2 and 4 as served, improved by swaps."""

from dataclasses import replace

from metagreedy.training.paper import beats, core_first, personal_first, randomized
from metagreedy.training.problem import Learned, Problem


def refined(problem: Problem) -> Learned:
    start = _cold_start(problem) if problem.warm_core is None else _warm_start(problem, problem.warm_core)
    return _swap(problem, start)


def _cold_start(problem: Problem) -> Learned:
    first, second = core_first(problem), personal_first(problem)
    best = second if beats(second.value, first.value) else first
    if problem.seconds_left() > 0 and beats((third := randomized(problem)).value, best.value):
        best = third
    planned = max(first.planned_value or 0.0, second.planned_value or 0.0)
    return replace(best, beta=first.beta, gamma=second.gamma, planned_value=planned)


def _warm_start(problem: Problem, old: list[int]) -> Learned:
    """The old core, less what is banned or no longer fits, with any open places filled."""
    banned = set(problem.pool.allowed.blocked.tolist())
    kept = [item for item in old if item not in banned and item not in problem.pinned]
    plan = problem.pool.plan(problem.pinned + kept[: problem.open_places])
    if len(plan.core) < problem.core:
        plan.add_personal(problem.personal)
        plan.add_shared(problem.core - len(plan.core))
    return Learned(plan.core, problem.served(plan.core), order="warm-start")


def _swap(problem: Problem, start: Learned) -> Learned:
    core, value, swaps = start.core, start.value, 0
    place, quiet = 0, 0
    while quiet < problem.open_places and problem.seconds_left() > 0:
        at = len(problem.pinned) + place % problem.open_places
        plan = problem.pool.plan(core[:at] + core[at + 1 :])
        plan.add_personal(problem.personal)
        plan.add_shared(1)
        trial = [*core[:at], plan.core[-1], *core[at + 1 :]]
        place, quiet = place + 1, quiet + 1
        if trial != core and beats(served := problem.served(trial), value):
            core, value, swaps, quiet = trial, served, swaps + 1, 1
    return replace(start, core=core, value=value, swaps=swaps)
