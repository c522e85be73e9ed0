"""Algorithms 1 to 4 of Adibi, Mokhtari and Hassani, as printed."""

from dataclasses import replace

import numpy as np

from metagreedy.kernels.jit import TIE
from metagreedy.pools.pool import Plan
from metagreedy.training.problem import Learned, Problem


def core_first(problem: Problem) -> Learned:
    """Algorithm 1."""
    plan = problem.start()
    add_shared(problem, plan, problem.open_places, "core first")
    beta = plan.value()
    plan.add_personal(problem.personal)
    value = plan.value()
    return Learned(plan.core, value, value, order="core-first", beta=beta)


def personal_first(problem: Problem) -> Learned:
    """Algorithm 2."""
    plan = problem.start()
    plan.add_personal(problem.personal)
    gamma = plan.value()
    add_shared(problem, plan, problem.open_places, "personal first")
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
    add_shared(problem, plan, problem.core - len(plan.core), "randomized")
    plan.add_personal(problem.personal - personal)
    return Learned(plan.core, problem.served(plan.core), plan.value(), order="randomized")


def beats(value: float | None, other: float | None) -> bool:
    """Whether a value is higher by more than rounding."""
    return value is not None and (other is None or value - other > TIE * abs(value))


def add_shared(problem: Problem, plan: Plan, count: int, stage: str) -> None:
    problem.report(stage, len(plan.core), len(plan.core) + count)
    plan.add_shared(count)
    problem.report(stage, len(plan.core), len(plan.core))
