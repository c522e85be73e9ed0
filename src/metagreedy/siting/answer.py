"""The last step of `fewest` and of `cheapest`: from the chosen items to a `Selection`."""

from typing import Any

import numpy as np

from metagreedy.constraints.combined import Constraints
from metagreedy.contracts.best_score import adds_in_bulk
from metagreedy.contracts.capabilities import goal_of
from metagreedy.contracts.objective import Objective
from metagreedy.contracts.progress import report
from metagreedy.kernels.shared.jit import Array
from metagreedy.search.least_travel import COVERING_SHARE, with_less_travel
from metagreedy.search.selection import Selection
from metagreedy.search.swaps.rules import SwapRules
from metagreedy.search.time_limit import TimeLimit
from metagreedy.siting.share_target import ShareTarget

DEFAULT_SECONDS = 10.0
_ITEMS_AT_ONCE = 16


class SitingAnswer(Selection):
    """A selection with further figures, which its subclass names."""

    def __init__(self, chosen: Selection) -> None:
        for name in Selection.__slots__:
            setattr(self, name, getattr(chosen, name))

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        return None, super().__getstate__()[1] | vars(self)


def final_selection(objective: Objective, task: Any, fixed: Array, picks: Array) -> Selection:
    """The fixed items and then the picks, scored by the objective itself. Every answer ends here."""
    batch, items = objective.start_batch([task]), np.append(fixed, picks).astype(np.int64)
    gains, size = [np.empty(0)], max(len(items), 1) if adds_in_bulk(batch.states()[0]) else _ITEMS_AT_ONCE
    for start in range(0, len(items), size):
        report("scoring the answer", start, len(items))
        gains.append(batch.add(items[start : start + size])[0])
    is_fixed, value = np.arange(len(items)) < len(fixed), float(batch.values()[0])
    return Selection(objective, items, np.concatenate(gains), value, is_fixed, len(items), len(fixed))


def search_deadline(objective: Objective, began: float, seconds: float) -> float:
    """When the main search must end, so that any tie-break by travel fits in the limit too."""
    return began + seconds * (COVERING_SHARE if goal_of(objective).breaks_ties_by_travel else 1.0)


def least_travel(
    target: ShareTarget, chosen: Selection, limit: TimeLimit, opening: Array | None = None
) -> Selection:
    """Under a covering goal, swap in sites with less travel that cover no less and cost no more to open."""
    objective, budget = target.objective, None
    if not goal_of(objective).breaks_ties_by_travel:
        return chosen
    if opening is not None and np.ptp(opening[target.candidates]):
        budget = Constraints.checked(
            objective, len(chosen), {"costs": opening, "budget": opening[chosen.items].sum()}
        )
    rules = SwapRules(target.allowed, target.fixed, budget)
    return with_less_travel(objective, target.task, chosen, rules, len(chosen), limit)


def stopped_early(seconds: float) -> str:
    return f"The search stopped at its time limit of {seconds:g} s, and a longer time_limit may find better."
