"""The least opening cost plus travel cost: fixed-charge facility location, or weighted set covering."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from metagreedy.contracts.capabilities import goal_of
from metagreedy.contracts.objective import Objective, checked_objective
from metagreedy.contracts.progress import reported_to, search_time
from metagreedy.contracts.serving import serve
from metagreedy.errors import InputError
from metagreedy.inputs import checks
from metagreedy.inputs.labels import each_by_label
from metagreedy.kernels.shared.jit import LARGEST, Array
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
from metagreedy.siting.facility_location import FacilityLocationSolver, Located
from metagreedy.siting.location_problem import LocationTask, Plan
from metagreedy.siting.set_covering import cover_of_demand, is_proven
from metagreedy.siting.share_target import ShareTarget


class Cheapest(SitingAnswer):
    """The answer of `cheapest`.

    Attributes:
        total_cost: The opening cost, plus the `total_cost` of `assign`. Under a limit, travel is free.
        opening_cost: The opening cost of all these sites, including those of `initial`.
        cost_bound: With `certify=True`, a `total_cost` below which no answer to this request goes. Unlike
            the bound of `maximize`, it is a total and not a mean.
    """

    def __init__(self, chosen: Selection, total_cost: float, opening_cost: float) -> None:
        super().__init__(chosen)
        self.total_cost, self.opening_cost = total_cost, opening_cost

    def to_dict(self) -> dict[str, Any]:
        """The selection in JSON, with `total_cost` and `opening_cost`."""
        return super().to_dict() | {"total_cost": self.total_cost, "opening_cost": self.opening_cost}


def cheapest(
    objective: Objective,
    task: Any,
    opening: Any,
    *,
    share: float = 1.0,
    k: int | None = None,
    initial: Iterable[int] = (),
    exclude: Iterable[int] = (),
    time_limit: float | None = None,
    certify: bool = False,
) -> Cheapest:
    """Choose the sites, and their number, so that opening cost plus travel cost is least.

    Travel cost is demand times cost, as `assign` gives it. If the objective has a limit, such as `within`,
    travel is free, and this is the least opening cost that reaches the share.

    Args:
        objective: `Costs`, `Roads`, `Proximity` with the decay "distance" or "radius", or `Capacitated`
            around one of them.
        task: One task.
        opening: The cost of opening a site, in the unit of demand times cost: one number, or one per site.
        share: The least share of the demand to serve. If `unserved` gives it a price, that decides instead.
        k: The most sites to open; by default any number.
        initial: Positions that must be in. They count towards k, and their opening costs are paid.
        exclude: Positions that must stay out.
        time_limit: The most seconds to spend, all of which are used unless the answer is proven the best. By
            default the search also ends when it makes no more progress, and after 10 seconds at most.
        certify: Also find `cost_bound`, within the same time.

    Returns:
        A `Selection` that also has `total_cost`, `opening_cost` and `cost_bound`.

    Raises:
        InputError: If the objective has no travel costs, an argument is unusable, or no sites are found that
            serve the share.

    Example:
        >>> minutes = mg.Costs([[1, 6, 4], [7, 1, 4], [8, 2, 5]])
        >>> chosen = mg.cheapest(minutes, [10, 5, 5], opening=[20, 30, 15], certify=True)
        >>> chosen.items.tolist(), chosen.opening_cost, chosen.total_cost, round(chosen.cost_bound, 3)
        ([0, 1], 50.0, 75.0, 75.0)
    """
    began, n, goal = search_time(), checked_objective(objective).n_items, goal_of(objective)
    if not goal.serves_whole_rows:
        raise InputError(
            "cheapest does not weigh opening costs against market share; use maximize with a budget"
        )
    if not goal.serves_demand:
        raise InputError(
            "opening costs are weighed against travel costs or a limit, and this "
            f"{type(objective).__name__} has only scores; use Costs, Roads, or Proximity with "
            'decay="distance" or "radius"'
        )
    opening = _checked_opening(opening, objective)
    share = checks.real_number("share", share, high=1.0, above=True)
    most = n if k is None else min(checks.whole_number("k", k, 0), n)
    fixed, excluded = checks.positions("initial", initial, n), checks.positions("exclude", exclude, n)
    check_room(min(most, len(fixed)), n, "initial", fixed, "exclude", excluded)
    seconds = DEFAULT_SECONDS if time_limit is None else checks.real_number("time_limit", time_limit)
    certify, target = checks.flag("certify", certify), ShareTarget(objective, task, share, fixed, excluded)
    with reported_to(None), filling_tables(began, seconds):
        found = _located(
            target, opening, most, search_deadline(objective, began, seconds), time_limit is None, certify
        )
        chosen = final_selection(objective, task, fixed, found.plan.items[~np.isin(found.plan.items, fixed)])
        chosen = least_travel(target, chosen, TimeLimit(seconds, False, began), opening)
        opening_cost = float(opening[chosen.items].sum())
        total = found.plan.cost
        if target.capacity is not None and goal.minimises_cost:  # The best split may beat the search's own.
            total = opening_cost + serve(objective, task, chosen.items).total_cost
    answer = Cheapest(chosen, total if goal.minimises_cost else opening_cost, opening_cost)
    if certify and is_sound(answer.total_cost, bound := found.bound * (1 - 1e-12), "cost bound"):
        answer.cost_bound = bound
    if found.is_late:
        answer.notes = (stopped_early(seconds),)
    return answer


def _checked_opening(opening: Any, objective: Objective) -> Array:
    given = checks.numbers("opening", each_by_label("opening", opening, objective)).astype(np.float64)
    if not given.ndim:
        return np.full(objective.n_items, checks.real_number("opening", given.item(), high=LARGEST))
    if given.shape != (objective.n_items,):
        checks.wrong_shape("opening", given.shape, f"({objective.n_items},), or one number")
    checks.check_values("opening", given)
    return given


def _located(
    target: ShareTarget, opening: Array, most: int, deadline: float, settles: bool, certify: bool
) -> Located:
    fixed, least = target.fixed, 0.0
    if not target.whole:
        return Located(Plan(cost := float(opening[fixed].sum()), fixed), cost, False)
    if target.counts_value and target.capacity is None:
        # Under a ceiling, the cover without it is tried first, and keeps half of the time for the other case.
        until = deadline if most >= len(target.candidates) else (search_time() + deadline) / 2
        cover = _cheapest_cover(target, opening, until)
        if len(cover.plan.items) <= most:
            return cover
        least = cover.bound
    task = LocationTask(target, opening, most, deadline)
    if task.prices is not None and target.share < 1:
        raise InputError(
            "the prices in unserved decide how much demand is served, so share has no use; pass only one"
        )
    found = FacilityLocationSolver(task, deadline, settles=settles, certify=certify).solve()
    return found._replace(bound=max(found.bound, least))


def _cheapest_cover(target: ShareTarget, opening: Array, deadline: float) -> Located:
    # The search divides by costs, so free sites get one that is too small to matter.
    lowest = opening.min(where=opening > 0, initial=opening.max() or 1.0)
    token = lowest * 1e-9 / len(opening)
    cover = cover_of_demand(target, np.where(opening > 0, opening, token), target.fixed, deadline)
    items = np.append(target.fixed, cover.items)
    bound = max(cover.bound - token * np.count_nonzero(opening == 0), 0.0) + float(
        opening[target.fixed].sum()
    )
    cost = float(opening[items].sum())
    return Located(Plan(cost, items), bound, not is_proven(cost, bound))
