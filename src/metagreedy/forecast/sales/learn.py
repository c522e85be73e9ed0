"""Learning the sales forecast.

The tasks are added to the history, and a backtest chooses the settings. The training method then finds the
core that suits each shop's expected sales in the next period.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metagreedy.contracts.objective import Objective
from metagreedy.errors import InputError, warn_caller
from metagreedy.forecast.base import Past, for_each_task, pool_like
from metagreedy.forecast.reuse import reused
from metagreedy.forecast.sales.backtest import MOST_TRUST_IN_ONE_PERIOD, tuned_settings
from metagreedy.forecast.sales.history import Sales, SalesHistory, usual_step
from metagreedy.forecast.sales.shrinkage import (
    ShopSales,
    Smoothing,
    chain_shares,
    expected_sales,
)
from metagreedy.forecast.sales.simple_rules import LookBacks, top
from metagreedy.forecast.times import one_group_each, one_start_each
from metagreedy.inputs import checks
from metagreedy.kernels.shared.jit import TIE, Array
from metagreedy.pools.pool import Pool
from metagreedy.training.methods import train
from metagreedy.training.problem import Learned, Problem
from metagreedy.training.record import Training
from metagreedy.wording import percent

# A shop's say in the core falls by this factor for each period since its last sale, as it may have closed.
_STILL_OPEN, _CLOSED_AFTER = 0.2, 4
# Months differ in length by a tenth, so periods count as alike up to this ratio.
_LIKE_PERIODS = 1.25


@dataclass(eq=False, repr=False)
class SalesParameters:
    """The fitted parts of a `SalesForecast`.

    Attributes:
        objective: The products.
        history: The latest sales of every shop.
        smoothing: How those become a forecast.
        look_backs: The best settings of the simple rules, which the forecast is compared with.
        plan: One range for the whole chain.
    """

    objective: Objective
    history: SalesHistory
    smoothing: Smoothing
    look_backs: LookBacks
    plan: Array


def shop_names(groups: Any, starts: Array) -> list[str]:
    """Check `groups`. Without them, the tasks are the periods of one shop."""
    if groups is not None:
        return one_group_each(groups, len(starts))
    if len(np.unique(starts)) < len(starts):
        raise InputError("several tasks have the same start, so pass groups too: the shop of each task")
    return [""] * len(starts)


def learn_sales(problem: Problem, method: str, past: Past) -> tuple[Learned, SalesParameters]:
    pool, objective = problem.pool, problem.pool.objective
    if past.starts is None:
        raise InputError(
            "a forecast of sales needs their times; pass starts and groups: when each task's period began, "
            "and which shop it is of"
        )
    starts = one_start_each(past.starts, pool.n_tasks)
    shops = shop_names(past.groups, starts)
    problem.report("history", 0, 1)
    sales = for_each_task(pool, Sales.of, objective)
    history = _carried_over(past.earlier, objective, starts).updated(sales, starts, shops)
    halves = _halves(history, shops, pool) if len(history.periods) == 1 < len(history.shops) else None
    _check_history(history, is_halved=halves is not None)
    # The backtest leaves half of a time limit to the core.
    halfway = problem.deadline - problem.seconds_left() / 2 if math.isfinite(problem.deadline) else math.inf
    smoothing, look_backs = reused(
        "backtest", lambda: tuned_settings(history, replace(problem, deadline=halfway), halves)
    )
    shares = chain_shares(history, smoothing)
    chain = pool_like(pool, objective, [shares]).holding(problem.pinned)
    chain.add_shared(problem.k - len(problem.pinned))
    plan = _selling(chain.core, shares, problem)
    fitted = SalesParameters(objective, history, smoothing, look_backs, np.array(plan, np.int64))
    says = _say_of_shops(history, shops, pool.weights)
    expected = list(_expected_tasks(fitted, list(says), problem))
    learned = train(replace(problem, pool=pool_like(pool, objective, expected, list(says.values()))), method)
    record = learned.training
    training = Training(pool.n_tasks, record.value, order=record.order, swaps=record.swaps)
    return replace(learned, core=_selling(learned.core, shares, problem), training=training), fitted


def _carried_over(earlier: object, objective: Objective, starts: Array) -> SalesHistory:
    """Return the history of a warm start, with its products matched by id."""
    if not isinstance(earlier, SalesParameters):
        return SalesHistory(objective.n_items)
    steps = earlier.history.step, usual_step(np.unique(starts).view(np.int64))
    if min(steps) and max(steps) > _LIKE_PERIODS * min(steps):
        warn_caller(
            "warm_start's history of sales is dropped, as its periods have another length; keep the length "
            "the same, or train on all past sales without warm_start"
        )
        return SalesHistory(objective.n_items)
    if earlier.objective.ids == objective.ids:
        return earlier.history
    found = map(objective.position_of, earlier.objective.ids)
    positions = np.array([-1 if position is None else position for position in found])
    return earlier.history.renumbered(positions, objective.n_items)


def _halves(history: SalesHistory, shops: list[str], pool: Pool) -> SalesHistory | None:
    from metagreedy.forecast.sales.halves import first_half_of, in_halves  # It loads SciPy.

    return in_halves(history, for_each_task(pool, first_half_of, pool.objective), shops)


def _check_history(history: SalesHistory, *, is_halved: bool) -> None:
    if not history.periods:
        raise InputError(
            "the tasks hold no sales to learn a forecast from; pass periods in which something sold"
        )
    n_tasks = sum(len(period.shops) for period in history.periods)
    if is_halved:
        warn_caller(
            "there is only one period of sales, so the backtest compares its halves, and takes what a shop "
            "sold well in both for a lasting taste; train again when there are more periods"
        )
    elif len(history.periods) == 1:
        compromise = (
            "whether the shops' differences last; as a compromise, a shop's own sales count for at most "
            + percent(MOST_TRUST_IN_ONE_PERIOD)
        )
        warn_caller(
            "there is only one period of sales, so no backtest can tell "
            f"{compromise if len(history.shops) > 1 else 'how fast the past fades'}; "
            "give more periods, or shorter ones"
        )
    elif len(history.shops) > 2 and n_tasks < 1.1 * len(history.periods):
        warn_caller(
            "hardly any two shops have a task with the same start, so each counts as a period of its own; "
            "give all tasks of a period the time at which that period began"
        )


def _selling(items: list[int], shares: Array, problem: Problem) -> list[int]:
    """Drop the products that are not expected to sell, unless a pin or a minimum calls for them."""
    rules, sells = problem.pool.constraints, shares > TIE
    if rules is not None and rules.has_minimum:
        return items
    return [item for item in items if sells[item] or item in problem.pinned]


def _say_of_shops(history: SalesHistory, shops: list[str], weights: Array) -> dict[str, float]:
    """Return each open shop's weight in the core. The user's weight of a shop is the mean over its tasks."""
    given = defaultdict(list)
    for shop, weight in zip(shops, weights.tolist(), strict=True):
        given[shop].append(weight)
    ages = {
        shop: age
        for period, age in zip(history.periods, history.timeline.ages.tolist(), strict=True)
        for shop in period.shops
    }
    says = {
        shop: _STILL_OPEN**age * float(np.mean(given.get(shop, weights)))
        for shop, age in sorted(ages.items())
        if age < _CLOSED_AFTER
    }
    if not any(says.values()):
        raise InputError("weights are 0 for every shop that has sold lately; give one a positive weight")
    return says


def _expected_tasks(fitted: SalesParameters, shops: list[str], problem: Problem) -> Iterator[Any]:
    """Yield each shop's expected sales, of the products that it has sold or that could be in the core."""
    history, smoothing, n_items = fitted.history, fitted.smoothing, fitted.objective.n_items
    is_candidate = np.zeros(n_items, bool)
    is_candidate[top(chain_shares(history, smoothing) * problem.pool.allowed.mask(), 3 * problem.k)] = True
    is_candidate[fitted.plan] = is_candidate[problem.warm_core or checks.NO_ITEMS] = True
    for done, name in enumerate(shops):
        problem.report("forecast", done, len(shops))
        shop, is_kept = ShopSales(history.of_shop(name), history), is_candidate.copy()
        is_kept[shop.items] = True
        items = np.flatnonzero(is_kept)
        yield Sales(items, expected_sales(shop, history, smoothing)[items]).as_task(n_items)
