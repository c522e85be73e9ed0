"""The best core of Algorithms 1, 2 and 4 as served, improved by swaps.

Swaps that chase the served value alone overfit: a few personal picks can mend most gaps on the training
tasks, so that value barely tells a sturdy core from a lucky one. A swap is therefore also judged, a little,
by what the core gives on its own. The served value never falls below that of the start.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from metagreedy.errors import InputError
from metagreedy.protocol.picks import Subset
from metagreedy.training.paper import beats, core_first, personal_first, randomized
from metagreedy.training.problem import Learned, Problem

_CORE_ALONE = 0.1
_NUDGE = 5e-4


class _Judged(NamedTuple):
    core: list[int]
    served: float
    merit: float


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
    banned = set(problem.pool.allowed.excluded.tolist())
    kept = [item for item in old if item not in banned and item not in problem.pinned]
    plan = problem.pool.plan(problem.pinned + kept[: problem.open_places])
    if len(plan.core) < problem.core:
        plan.add_personal(problem.personal // 2)
        plan.add_shared(problem.core - len(plan.core))
    forced = len({*plan.core} - {*old})
    if problem.max_changes is not None and forced > problem.max_changes:
        raise InputError(
            f"max_changes={problem.max_changes} is too few: pins, bans, missing items and the core's size "
            f"already bring in {forced} new items; raise it"
        )
    return Learned(plan.core, problem.served(plan.core), order="warm-start")


def _swap(problem: Problem, start: Learned) -> Learned:
    """Go round the core, trying a better item in each place, until a whole round brings nothing."""
    best, swaps, quiet = _judge(problem, start.core), 0, 0
    for tried in count():
        if quiet >= problem.open_places or problem.seconds_left() <= 0:
            break
        problem.report(
            f"swaps, round {tried // problem.open_places + 1}",
            tried % problem.open_places,
            problem.open_places,
        )
        quiet += 1
        for core in _replacements(problem, best.core, len(problem.pinned) + tried % problem.open_places):
            trial = _judge(problem, core)
            if beats(trial.merit, best.merit) and not beats(start.value, trial.served):
                # Swaps that only nudge an item would otherwise keep the rounds going for no gain in use.
                if not problem.personal or trial.merit - best.merit > _NUDGE * abs(best.merit):
                    quiet = 1
                best, swaps = trial, swaps + 1
                break
    return replace(start, core=best.core, value=best.served, swaps=swaps)


def _judge(problem: Problem, core: list[int]) -> _Judged:
    plan = problem.pool.plan(core)
    alone = plan.value()
    plan.add_personal(problem.personal)
    served = plan.value()
    return _Judged(core, served, served + _CORE_ALONE * alone)


def _replacements(problem: Problem, core: list[int], at: int) -> Iterator[list[int]]:
    """The core with the best shared item in one place: after half of the personal picks, and before any."""
    rest, seen = core[:at] + core[at + 1 :], {core[at]}
    for personal in sorted({(problem.personal + 1) // 2, 0}, reverse=True):
        plan = problem.pool.plan(rest)
        plan.add_personal(personal)
        plan.add_shared(1, among=_newcomers(problem, rest))
        if len(plan.core) == len(core) and plan.core[-1] not in seen:
            seen.add(plan.core[-1])
            yield [*core[:at], plan.core[-1], *core[at + 1 :]]


def _newcomers(problem: Problem, rest: list[int]) -> Subset | None:
    """Which items may join the core: any, or only old ones once `max_changes` is used up."""
    if problem.warm_core is None or problem.max_changes is None:
        return None
    if len({*rest} - {*problem.warm_core}) < problem.max_changes:
        return None
    return Subset(np.array(problem.warm_core, np.int64))
