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
from metagreedy.training.record import Training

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
    best = second if beats(second.training.value, first.training.value) else first
    if problem.seconds_left() > 0 and beats(
        (third := randomized(problem)).training.value, best.training.value
    ):
        best = third
    planned = max(first.training.planned_value or 0.0, second.training.planned_value or 0.0)
    return best.noting(beta=first.training.beta, gamma=second.training.gamma, planned_value=planned)


def _warm_start(problem: Problem, old: list[int]) -> Learned:
    """The old core, less what is banned or no longer fits, with any open places filled."""
    banned = set(problem.pool.allowed.excluded.tolist())
    kept = [item for item in old if item not in banned and item not in problem.pinned]
    pool = problem.pool.holding(problem.pinned + kept[: problem.open_places])
    if len(pool.core) < problem.core:
        pool.add_personal(problem.personal // 2)
        pool.add_shared(problem.core - len(pool.core))
    forced = len({*pool.core} - {*old})
    if problem.max_changes is not None and forced > problem.max_changes:
        raise InputError(
            f"max_changes={problem.max_changes} is too few: pins, bans, missing items and the core's size "
            f"already bring in {forced} new items; raise it"
        )
    return Learned(pool.core, Training(pool.n_tasks, problem.served(pool.core), order="warm-start"))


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
            if beats(trial.merit, best.merit) and not beats(start.training.value, trial.served):
                # Swaps that only nudge an item would otherwise keep the rounds going for no gain in use.
                if not problem.personal or trial.merit - best.merit > _NUDGE * abs(best.merit):
                    quiet = 1
                best, swaps = trial, swaps + 1
                break
    return Learned(best.core, replace(start.training, value=best.served, swaps=swaps))


def _judge(problem: Problem, core: list[int]) -> _Judged:
    pool = problem.pool.holding(core)
    alone = pool.value()
    pool.add_personal(problem.personal)
    served = pool.value()
    return _Judged(core, served, served + _CORE_ALONE * alone)


def _replacements(problem: Problem, core: list[int], at: int) -> Iterator[list[int]]:
    """The core with the best shared item in one place: after half of the personal picks, and before any."""
    rest, seen = core[:at] + core[at + 1 :], {core[at]}
    for personal in sorted({(problem.personal + 1) // 2, 0}, reverse=True):
        pool = problem.pool.holding(rest)
        pool.add_personal(personal)
        pool.add_shared(1, among=_newcomers(problem, rest))
        if len(pool.core) == len(core) and pool.core[-1] not in seen:
            seen.add(pool.core[-1])
            yield [*core[:at], pool.core[-1], *core[at + 1 :]]


def _newcomers(problem: Problem, rest: list[int]) -> Subset | None:
    """Which items may join the core: any, or only old ones once `max_changes` is used up."""
    if problem.warm_core is None or problem.max_changes is None:
        return None
    if len({*rest} - {*problem.warm_core}) < problem.max_changes:
        return None
    return Subset(np.array(problem.warm_core, np.int64))
