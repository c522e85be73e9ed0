"""Completing the record of a training with what the model will do in use, and what that costs."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from metagreedy import threads
from metagreedy.contracts.objective import Objective
from metagreedy.contracts.picks import Allowed
from metagreedy.contracts.serving import serve
from metagreedy.goals.big_m import CostConversion
from metagreedy.pools.tasks import map_tasks
from metagreedy.search.bounds import is_sound
from metagreedy.search.recipe import Recipe, Stage
from metagreedy.search.rounding import warn_of_missed_gain
from metagreedy.search.swaps.rules import ROUNDING
from metagreedy.training.problem import Learned, Problem


class _TaskResult(NamedTuple):
    """What a model achieves on one task."""

    value: float
    cost: float = 0.0
    demand: float = 0.0  # The demand that bears the cost.
    conversion: CostConversion = CostConversion()


def as_served(problem: Problem, learned: Learned) -> Learned:
    """Methods judge by greedy picks. Where serving does more, or values stand for costs, serve the tasks."""
    pool, has_costs = problem.pool, problem.has_costs
    if learned.is_served or (not pool.optimizer.improves and pool.constraints is None and not has_costs):
        return _without_false_bound(learned)
    job = pool.objective, _recipe(problem, learned), has_costs
    with threads.limit(None if pool.objective.thread_safe else 1):
        *figures, conversions = zip(*map_tasks(_serve, job, pool.tasks, pool.client), strict=True)
    value, cost, demand = (pool.mean(math.fsum(np.array(column) * pool.weights)) for column in figures)
    learned = _without_false_bound(learned.noting(value=value))
    if (training := learned.training).gap is not None:
        learned = learned.noting(planned_value=max(training.planned_value or 0.0, value))
    if not demand:
        return learned
    return _in_costs(learned, cost, demand, CostConversion.total(conversions, pool.weights * pool.mean(1.0)))


def _without_false_bound(learned: Learned) -> Learned:
    bound = learned.training.upper_bound
    if bound is None or (math.isfinite(bound) and is_sound(bound, learned.training.value)):
        return learned
    if learned.training.gap is None:  # The paper's guarantees rest on submodularity too.
        learned = learned.noting(planned_value=None)
    return learned.noting(upper_bound=None)


def warn_of_rounding(problem: Problem, core: list[int]) -> None:
    """Warn if the scores are so large beside their differences that a core item won by a tie."""
    if problem.pool.client is not None or len(core) == len(problem.pinned):
        return
    for states in problem.pool.holding(core).shards.gather(lambda shard: shard.batch.level_states()):
        for state in states or ():
            if warn_of_missed_gain(state, np.array(core), len(problem.pinned), problem.pool.allowed):
                return


def _recipe(problem: Problem, learned: Learned) -> Recipe:
    pool, core = problem.pool, np.array(learned.core, np.int64)
    stages = []
    if learned.shortlist:
        listed = pool.objective.index_subset(np.array(learned.shortlist, np.int64))
        allowed = Allowed(pool.allowed.n_items, pool.allowed.excluded, listed)
        stages.append(Stage(problem.open_slots, allowed))
    stages.append(Stage(problem.k - len(core) - sum(stage.size for stage in stages), pool.allowed))
    return Recipe(
        core, len(core), tuple(stage for stage in stages if stage.size), pool.optimizer, pool.constraints
    )


def _serve(job: tuple[Objective, Recipe, bool], tasks: Sequence[Any], first: int) -> list[_TaskResult]:
    objective, recipe, has_costs = job
    selections = recipe.select(objective, objective.start_batch(tasks, first))
    if not has_costs:
        return [_TaskResult(chosen.value) for chosen in selections]
    figures = []
    for task, chosen in zip(tasks, selections, strict=True):
        served = serve(objective, task, chosen.items)
        figures.append(_TaskResult(chosen.value, served.total_cost, served.paying_demand, served.conversion))
    return figures


def _in_costs(learned: Learned, cost: float, demand: float, conversion: CostConversion) -> Learned:
    """State the bounds on the value as bounds on the cost."""
    training = learned.training
    bound = math.inf if training.upper_bound is None else training.upper_bound
    learned = learned.noting(mean_cost=cost / demand)
    if training.gap is not None and training.planned_value is not None:
        planned, gap = training.planned_value, training.gap
        missing = planned * gap / max(1 - gap, 1e-100)
        bound = min(bound, planned + missing)
        if missing:
            missing += conversion.hidden
            learned = learned.noting(gap=missing / max(cost - (planned - training.value), missing))
    if math.isinf(bound):
        return learned
    # Both values may be huge constants less the costs, and their difference is only as exact as they are.
    slack = bound - training.value + ROUNDING * abs(bound)
    return learned.noting(cost_bound=conversion.least_cost(cost, slack) / demand)
