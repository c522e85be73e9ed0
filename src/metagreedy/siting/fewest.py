"""The fewest items that reach a share of the demand: the set covering location problem, in its partial form.

It is due to Toregas, Swain, ReVelle and Bergman (1971). Where each row is either covered or not,
`set_covering` solves it. `share_target` has the methods for all other objectives.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from metagreedy.constraints.combined import Constraints, split_exclusions
from metagreedy.contracts.capabilities import goal_of
from metagreedy.contracts.objective import Objective, checked_objective, with_barred
from metagreedy.contracts.progress import Progress, reported_to, search_time
from metagreedy.inputs import checks
from metagreedy.kernels.shared.jit import Array
from metagreedy.search.bounds import is_sound
from metagreedy.search.maximize import check_room
from metagreedy.search.selection import Selection
from metagreedy.search.time_limit import TimeLimit, filling_tables
from metagreedy.siting.answer import (
    DEFAULT_SECONDS,
    SitingAnswer,
    final_selection,
    least_travel,
    search_deadline,
    stopped_early,
)
from metagreedy.siting.cover_bound import lagrangian_bound
from metagreedy.siting.cover_problem import reach_of, reach_of_value
from metagreedy.siting.cover_program import solve_capacitated_cover
from metagreedy.siting.set_covering import cover_of_demand, least_cover
from metagreedy.siting.share_target import ShareTarget

# Greedy may take so many seconds if the user sets no limit, and so many under any limit.
_DEFAULT_GREEDY_SECONDS, _LEAST_GREEDY_SECONDS = 30.0, 0.1
# On many points, the bound gets so many seconds if the limit has them.
_LEAST_SCALING = 1.5
# A share of the demand that is lost in the rounding of its sum.
_NEGLIGIBLE = 1e-12
# Assigning the demand takes so many times as long as scoring.
_ASSIGNING = 4
# Larger answers are left in the order in which they were found.
_MOST_REORDERED = 64


class Fewest(SitingAnswer):
    """The answer of `fewest`.

    Attributes:
        lower_bound: No fewer items reach the share. If it equals `len(self)`, these are proven the fewest.
        share: The share that these items reach.
    """

    def __init__(self, chosen: Selection, lower_bound: int, share: float) -> None:
        super().__init__(chosen)
        self.lower_bound, self.share = lower_bound, share

    def to_dict(self) -> dict[str, Any]:
        """The selection in JSON, with `lower_bound` and `share`."""
        return super().to_dict() | {"lower_bound": self.lower_bound, "share": self.share}


def fewest(
    objective: Objective,
    task: Any,
    share: float = 1.0,
    *,
    initial: Iterable[int] = (),
    exclude: Iterable[int] = (),
    only: Iterable[int] | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Fewest:
    """Choose as few items as reach a share of the demand: "90% within four minutes".

    Greedy gives a first answer. Local search improves it until it is proven the fewest, or time runs out.

    Args:
        objective: One with a limit, such as `Costs(..., within=4)`. Without a limit, `Costs`, `Roads` and
            `Capacitated` count the demand served at any cost, and `MarketShare` the demand won. For any other
            objective, the share is of the value of all items together.
        task: One task.
        share: Above 0 and at most 1.
        initial: Positions that must be in. They count towards the number.
        exclude: Positions that must stay out.
        only: Positions to choose among. All others are excluded.
        time_limit: The most seconds to spend; by default 10, after greedy if it needs long. Compiling
            does not count, and the first answer is always completed.
        progress: Called now and then with (stage, steps done, steps in all).

    Returns:
        A `Selection` that also has `lower_bound`, on the number of items, and the `share` that it reaches.

    Raises:
        InputError: If all items together fall short. The message tells what they reach.

    Example:
        >>> minutes = mg.Costs([[1, 9, 3], [9, 2, 4], [9, 9, 9], [3, 8, 8]], within=4)
        >>> chosen = mg.fewest(minutes, [30, 50, 5, 15], share=0.9)
        >>> len(chosen), chosen.lower_bound, chosen.share
        (2, 2, 0.95)
    """
    began, n = search_time(), checked_objective(objective).n_items
    share = checks.real_number("share", share, high=1.0, above=True)
    fixed, excluded = checks.positions("initial", initial, n), checks.positions("exclude", exclude, n)
    _, excluded = split_exclusions(Constraints.checked(objective, 0, locals()), excluded, fixed)
    excluded, goal = with_barred(objective, excluded, "initial", fixed), goal_of(objective)
    check_room(len(fixed), n, "initial", fixed, "exclude", excluded)
    seconds = DEFAULT_SECONDS if time_limit is None else checks.real_number("time_limit", time_limit)
    target, deadline = (
        ShareTarget(objective, task, share, fixed, excluded),
        search_deadline(objective, began, seconds),
    )
    for_greedy = _DEFAULT_GREEDY_SECONDS if time_limit is None else max(0.6 * seconds, _LEAST_GREEDY_SECONDS)
    with reported_to(progress), filling_tables(began, None if time_limit is None else seconds):
        if goal.value_is_demand and goal.serves_whole_rows and target.capacity is None:
            cover = cover_of_demand(target, np.ones(n), fixed, deadline)
            items, least, is_late = np.append(fixed, cover.items), len(fixed) + round(cover.bound), True
        else:
            if time_limit is not None and target.has_many_points:  # Hasty picks are nearly as good there.
                for_greedy /= 4
            if time_limit is not None:
                target.check_time_for_all_sites(began + for_greedy)
            first = target.greedy(fixed, began + for_greedy)
            began = search_time() if time_limit is None else began
            deadline = search_deadline(objective, began, seconds)
            items, least, is_late = _by_gains(target, first, deadline)
        chosen = final_selection(objective, task, fixed, items[len(fixed) :])
        if not target.is_enough(chosen.items, chosen.value):  # The search's own sums may round otherwise.
            chosen = final_selection(objective, task, fixed, target.greedy(items, np.inf)[len(fixed) :])
        chosen = least_travel(target, chosen, TimeLimit(seconds, False, began))
        reached = target.share_of(chosen.items, chosen.value)
    if reached < share * (1 - _NEGLIGIBLE):
        # These fall short by a hair, so a true bound for the whole share may be above their number.
        least = min(least, len(chosen))
    answer = Fewest(chosen, least if is_sound(len(chosen), least, "lower bound") else len(fixed), reached)
    if is_late and answer.lower_bound < len(answer):
        answer.notes = (stopped_early(seconds),)
    return answer


def _by_gains(target: ShareTarget, first: Array, deadline: float) -> tuple[Array, int, bool]:
    """Improve on greedy's items. Returns them, a bound on their number, and whether time ran out."""
    deadline -= target.seconds_to_score(len(first)) * (1 if target.counts_value else _ASSIGNING)

    def after(part: float) -> float:
        return (now := search_time()) + part * (deadline - now)

    if target.lacks_time_for_all_sites:  # Every other method looks at all sites.
        least = target.count_by_room(first)
        return target.fewer_by_swaps(first, least, deadline), least, True
    least = 0
    if target.has_many_points:  # Its passes are all or nothing, so a short limit goes to them entirely.
        least = target.scaled_count(first, max(after(0.5), min(search_time() + _LEAST_SCALING, deadline)))
    is_scaled = least > len(first) / 2  # The other bounds do not get that far on so many points.
    if not is_scaled:
        least = max(least, target.least_count(first, after(0.2)))
    items, least = target.fewest_of_all_sets(first, least, after(0.2))
    if least < len(items) and search_time() < deadline:
        items, least = (_as_cover if target.capacity is None else _by_program)(target, items, least, deadline)
    if least < len(items):
        least = least if is_scaled else target.lagrangian_count(items, least, after(0.3))
        items = target.fewer_by_swaps(items, least, deadline)
        items, least = target.fewest_of_all_sets(items, least, deadline)
    is_late = search_time() >= deadline or target.was_hasty
    if len(items) < len(first) and len(items) <= _MOST_REORDERED and not is_late:
        items = target.in_greedy_order(items)
    return items, least, is_late


def _as_cover(target: ShareTarget, items: Array, least: int, deadline: float) -> tuple[Array, int]:
    """Solve the task as a set covering problem, if it is one."""
    objective, fixed, costs = target.objective, target.fixed, np.ones(target.objective.n_items)
    if not goal_of(objective).serves_whole_rows:
        return items, least
    halfway = (search_time() + deadline) / 2
    if target.counts_demand:
        reach = reach_of(objective, target.task, target.candidates, halfway)
    else:
        reach = reach_of_value(objective, target.task, target.candidates, target.share, halfway)
    if (
        reach is None
        or reach.matrix is None
        or not (cover := least_cover(target, reach, costs, fixed, deadline))
    ):
        return items, least
    found = np.append(fixed, cover.items)
    is_better = len(found) < len(items) and target.is_enough(found)
    return found if is_better else items, max(least, len(fixed) + round(cover.bound))


def _by_program(target: ShareTarget, items: Array, least: int, deadline: float) -> tuple[Array, int]:
    """Under capacities: the bound for covering alone, and then the integer program."""
    fixed, costs, began = target.fixed, np.ones(target.objective.n_items), search_time()
    early, late = began + 0.2 * (deadline - began), began + 0.7 * (deadline - began)
    reach = reach_of(target.objective, target.task, target.candidates, early)
    if reach is None or reach.matrix is None or target.capacity is None:
        return items, least
    problem = reach.for_search(target.share, costs, fixed)
    least = max(least, len(fixed) + round(lagrangian_bound(problem, len(items) - len(fixed), early)))
    if least >= len(items):
        return items, least
    found, bound = solve_capacitated_cover(
        reach.matrix, reach.demand, target.capacity, costs, fixed, target.share, target.is_enough, late
    )
    if found is not None and len(found) < len(items) and np.isin(found, target.candidates).all():
        items = np.append(fixed, np.setdiff1d(found, fixed))
    return items, max(least, math.ceil(bound))
