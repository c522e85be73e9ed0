"""A value that no core can exceed on the training tasks.

Start each task from any state. By submodularity, the optimum is at most the states' value, plus the `core`
largest gains summed over tasks, plus each task's k - core largest gains. For a best-score objective a state
is any levels t >= 0, and the formula is the Lagrangian dual of the MILP; subgradient steps on t lower it.
For other objectives the states are sets met along greedy runs.
"""

import time
from dataclasses import replace

import numpy as np

from metagreedy import threads
from metagreedy.kernels.shared.jit import TIE, Array
from metagreedy.pools.shards import Shard
from metagreedy.protocol.picks import Allowed
from metagreedy.protocol.state import State
from metagreedy.training.problem import Problem
from metagreedy.training.refined import refined

BOUND_SECONDS = 20.0
_MOST_STEPS = 1500
# The step shrinks after so many steps without progress, and the descent ends when it is this small.
_PATIENCE, _SMALLEST_STEP = 25, 0.004
_MOMENTUM = 0.9


def bound_from_scratch(problem: Problem) -> float:
    # A good core sets the step size well, but most of the time belongs to the bound.
    start = refined(replace(problem, deadline=time.monotonic() + problem.seconds_left() / 4))
    return bound_optimum(problem, start.core)


def bound_optimum(problem: Problem, core: list[int]) -> float:
    """`core` is a good core, from which the search for a tight bound starts. Any one gives a valid bound."""
    pool = problem.pool.holding(core)
    pool.add_personal(problem.k - len(core))
    shard: Shard = pool.shards.only()
    total = _descend(problem, shard) if shard.batch.level_states() else _along_greedy(problem, core)
    # Each of the largest gains may be short by a tie's width, and sums round.
    return problem.pool.mean(total + abs(total) * 4 * (problem.k + 10) * TIE)


def _largest(state: State, count: int, allowed: Allowed) -> tuple[Array, float]:
    """The items of largest gain, and the sum of those gains."""
    if count == 0:
        return np.empty(0, np.int64), 0.0
    if hasattr(state, "largest") and (picks := state.largest(count, allowed)) is not None:
        return picks.items[picks.items >= 0], float(picks.gains.sum())
    items = allowed.items()
    gains = state.gains(items)
    top = np.argpartition(-gains, min(count, len(gains)) - 1)[:count]
    top = top[gains[top] > 0]
    return items[top], float(gains[top].sum())


def _ceiling(problem: Problem, shard: Shard) -> tuple[float, list[Array]]:
    """The bound at the shard's states, and the items that it counts for each task."""
    allowed, states = problem.pool.allowed, shard.batch.states()
    jobs = [(shard.total, problem.open_places), *((state, problem.personal) for state in states)]
    with threads.limit(None if shard.batch.thread_safe else 1):
        shared, personal = threads.spread(
            lambda part: [_largest(*job, allowed) for job in part], [jobs[:1], jobs[1:]]
        )
    total = sum(shard.value()) + shared[0][1] + float(shard.weights @ [gain for _, gain in personal])
    return total, [np.concatenate([shared[0][0], items]) for items, _ in personal]


def _along_greedy(problem: Problem, core: list[int]) -> float:
    step = max(1, problem.k // 8)
    shared, alone = problem.start(), problem.start()
    best = _ceiling(problem, shared.shards.only())[0]
    rest = [item for item in core if item not in problem.pinned]
    for done in range(0, 3 * problem.k, step):
        if done and problem.seconds_left() <= 0:
            break
        problem.report("upper bound", done, 3 * problem.k)
        if done < len(rest):
            shared.share(rest[done : done + step])
        else:
            shared.add_personal(step)
        alone.add_personal(step)
        best = min(best, *(_ceiling(problem, pool.shards.only())[0] for pool in (shared, alone)))
    return best


def _descend(problem: Problem, shard: Shard) -> float:
    """Polyak steps towards the value of the known core, with momentum."""
    states = shard.batch.level_states() or ()
    # Pinned items are in every solution, which levels no lower than their scores account for.
    floor = np.concatenate([state.levels for state in problem.start().shards.only().batch.states()])
    weights = np.concatenate(
        [weight * state.weights for weight, state in zip(shard.weights, states, strict=True)]
    )
    levels = np.concatenate([state.levels for state in states])
    ends = np.cumsum([len(state.levels) for state in states]).tolist()
    reached, best = sum(shard.value()), np.inf
    direction: Array = np.zeros(len(levels))
    step, stalled = 1.0, 0
    for done in range(_MOST_STEPS):
        problem.report("upper bound", done, _MOST_STEPS)
        total, counted = _ceiling(problem, shard)
        stalled = 0 if total < best - 1e-3 * (total - reached) else stalled + 1
        best = min(best, total)
        if stalled == _PATIENCE:
            step, stalled = step / 2, 0
        if step < _SMALLEST_STEP or best - reached <= 1e-9 * reached or problem.seconds_left() <= 0:
            break
        # A row that several counted items beat is paid for several times, and its level should rise.
        beaten = [
            (state.scores(items) > state.levels).sum(axis=0)
            for state, items in zip(states, counted, strict=True)
        ]
        slope = np.concatenate(beaten) - 1.0
        slope[(slope < 0) & (levels <= floor)] = 0.0
        direction = _MOMENTUM * direction + (1 - _MOMENTUM) * slope if done else slope
        norm = float((weights * direction * direction).sum())
        if norm == 0:
            break
        levels = np.maximum(levels + step * (1 - _MOMENTUM) * (best - reached) / norm * direction, floor)
        for state, end in zip(states, ends, strict=True):
            state.levels[:] = levels[end - len(state.levels) : end]
    return float(best)
