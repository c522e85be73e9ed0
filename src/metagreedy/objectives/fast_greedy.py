"""Two ways for a built-in objective to implement `State.greedy_picks`, both forms of lazy greedy.

`bounded_picks` is for states whose gains are expensive but can be bounded cheaply: it evaluates items in the
order of their upper bounds, and stops when no bound can beat the best gain. `compiled_picks` runs the whole
search in one call of a kernel. Both make exactly the picks of plain greedy.

Reference: Minoux, "Accelerated greedy algorithms for maximizing submodular set functions", 1978.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from metagreedy.contracts import progress
from metagreedy.contracts.picks import Allowed, Picks
from metagreedy.contracts.progress import KEEP_GOING, MOST_UNSTOPPABLE_WORK
from metagreedy.contracts.state import State
from metagreedy.kernels.shared.jit import TIE, Array
from metagreedy.kernels.shared.lanes import WIDTH

# Takes items and a threshold, and returns their gains. In place of a gain below the threshold, it may return
# any upper bound that is also below it.
Evaluator = Callable[[Array, float], Array]
# Takes items, and returns upper bounds on their current gains and an Evaluator. The Evaluator is None if the
# bounds are the exact gains.
Bounder = Callable[[Array], tuple[Array, Evaluator | None]]
_FEWEST_STAGED = 1024


def bounded_picks(state: State, bounder: Bounder, count: int, allowed: Allowed, at_once: int = 1) -> Picks:
    """Make and add greedy picks, evaluating `at_once` items at a time in the order of their bounds.

    Only the items that their bounds do not rule out count as evaluated.
    """
    items = allowed.items()
    bounds = np.full(len(items), np.inf)
    picks: list[int] = []
    gains: list[float] = []
    evaluations = 0
    with progress.keeping_picks(picks, gains):
        while len(picks) < count:
            progress.report("choosing", len(picks), count)
            value = state.value
            waiting, best = np.flatnonzero(bounds > TIE * value), 0.0
            # The old bounds of many items rule them out once the leaders have been evaluated.
            leaders = len(waiting) // 16 if picks and len(waiting) > _FEWEST_STAGED else len(waiting)
            waiting = waiting[np.argsort(-bounds[waiting], kind="stable")]
            for indices in (waiting[:leaders], waiting[leaders:]):
                if not len(indices := np.sort(indices[bounds[indices] >= _least_tying(best, value)])):
                    break
                found, evaluator = bounder(items[indices])
                bounds[indices] = found if evaluator is None else np.minimum(bounds[indices], found)
                indices = indices[np.argsort(-bounds[indices], kind="stable")]
                while len(
                    indices := indices[: np.count_nonzero(bounds[indices] >= _least_tying(best, value))]
                ):
                    progress.report("choosing", len(picks), count)
                    size = len(indices) if evaluator is None else at_once
                    now, indices = indices[:size], indices[size:]
                    if evaluator is not None:
                        bounds[now] = evaluator(items[now], _least_tying(best, value))
                    best, evaluations = max(best, bounds[now].max()), evaluations + len(now)
            if best <= TIE * value:
                break
            index = (bounds >= _least_tying(best, value)).argmax()
            picks.append(int(items[index]))
            gains.append(float(bounds[index]))
            state.add(picks[-1])
            bounds[index] = 0.0
    return Picks.of_one_task(picks, gains, count, evaluations)


def _least_tying(best: float, value: float) -> float:
    return max(best - TIE * (value + best), float(np.nextafter(TIE * value, np.inf)))


def compiled_picks(
    search: Callable[..., int], count: int, allowed: Allowed, *arguments: Any, work_per_pick: int = 0
) -> Picks:
    """Return one task's picks from a kernel: search(*arguments, candidates, excluded, picks, gains, stop).

    `work_per_pick` is about how much arithmetic it takes to evaluate every item.
    """
    candidates = np.arange(allowed.n_items) if allowed.among is None else allowed.among.items
    items, gains = np.full((1, count), -1), np.zeros((1, count))
    arguments = *arguments, candidates, allowed.excluded, items[0], gains[0]
    if count < 2 or count * (work_per_pick + len(candidates) // WIDTH) <= MOST_UNSTOPPABLE_WORK:
        evaluations = search(*arguments, KEEP_GOING)
    else:
        evaluations = progress.run_stoppable(
            partial(search, *arguments), lambda: int((items >= 0).sum()), count
        )
    return Picks(items, gains, np.array([evaluations]))


def table_work(n_entries: int, n_items: int, spans: Array, count: int) -> int:
    """Estimate the work of greedy on one task's table. It is 0 where stopping early would be of no use."""
    if count < 2 or len(spans) > 2:
        return 0
    n_rows = int(spans[1] - spans[0])
    return 2 * min(n_entries, n_rows * n_items) + count * (8 * n_rows + n_items)


def table_picks(
    search: Callable[..., tuple[Array, Array]], work: int, *arguments: Any
) -> tuple[Array, Array]:
    """Return search(*arguments, stop), for a greedy kernel that does about so much `work` on a table."""
    if work <= MOST_UNSTOPPABLE_WORK:
        return search(*arguments, KEEP_GOING)
    return progress.run_stoppable(partial(search, *arguments), lambda: 0, 0)
