"""Algorithms 1 to 4 of Adibi, Mokhtari and Hassani, as printed."""

from dataclasses import replace

import numpy as np

from metagreedy.kernels.shared.jit import TIE
from metagreedy.training.problem import Learned, Problem


def core_first(problem: Problem) -> Learned:
    """Algorithm 1."""
    plan = problem.start()
    plan.add_shared(problem.open_places, on_pick=problem.counter("core first", len(plan.core), problem.core))
    beta = plan.value()
    plan.add_personal(problem.personal)
    value = plan.value()
    return Learned(plan.core, value, value, order="core-first", beta=beta)


def personal_first(problem: Problem) -> Learned:
    """Algorithm 2."""
    plan = problem.start()
    plan.add_personal(problem.personal)
    gamma = plan.value()
    plan.add_shared(
        problem.open_places, on_pick=problem.counter("personal first", len(plan.core), problem.core)
    )
    return Learned(plan.core, problem.served(plan.core), plan.value(), order="personal-first", gamma=gamma)


def meta_greedy(problem: Problem) -> Learned:
    """Algorithm 3: the better of the two orders, each judged with its own personal picks."""
    first, second = core_first(problem), personal_first(problem)
    winner = second if beats(second.planned_value, first.planned_value) else first
    return replace(winner, beta=first.beta, gamma=second.gamma)


def randomized(problem: Problem) -> Learned:
    """Algorithm 4."""
    plan, personal, coin = problem.start(), 0, np.random.default_rng(problem.seed)
    while personal < problem.personal and len(plan.core) < problem.core:
        problem.report("randomized", len(plan.core) + personal, problem.k)
        if coin.random() < problem.core / problem.k:
            plan.add_shared(1)
        else:
            plan.add_personal(1)
            personal += 1
    plan.add_shared(
        problem.core - len(plan.core), on_pick=problem.counter("randomized", len(plan.core), problem.core)
    )
    plan.add_personal(problem.personal - personal)
    return Learned(plan.core, problem.served(plan.core), plan.value(), order="randomized")


def beats(value: float | None, other: float | None) -> bool:
    """Whether a value is higher by more than rounding."""
    return value is not None and (other is None or value - other > TIE * abs(value))
