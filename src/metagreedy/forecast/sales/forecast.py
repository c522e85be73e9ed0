"""The sales forecast: each shop's range of products for the next period.

`history` keeps the chain's sales, and `shrinkage` turns them into one shop's expected sales. `learn` fits the
parameters, and tunes them by `backtest`. `ranges` chooses the products.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from metagreedy.constraints.combined import Constraints
from metagreedy.contracts.objective import Objective
from metagreedy.contracts.picks import Allowed
from metagreedy.errors import InputError
from metagreedy.forecast.base import AheadArguments, Forecast, Past, RecipeWithout
from metagreedy.forecast.cases import Baseline, BaselineTools, Case, HeldOut, Known, Standing
from metagreedy.forecast.sales import findings
from metagreedy.forecast.sales.history import MEMORY, Sales, SalesHistory, summed
from metagreedy.forecast.sales.learn import SalesParameters, learn_sales, shop_names
from metagreedy.forecast.sales.ranges import best_range
from metagreedy.forecast.sales.shrinkage import (
    ShopSales,
    Smoothing,
    chain_shares,
    expected_sales,
)
from metagreedy.forecast.sales.simple_rules import LookBacks, chain_totals, own_totals
from metagreedy.forecast.times import as_time, one_start_each
from metagreedy.forecast.windows import WindowForecast, check_after_training, checked_moves
from metagreedy.inputs import checks
from metagreedy.inputs.json_tasks import Effort, Form
from metagreedy.kernels.shared.jit import LARGEST, Array
from metagreedy.pools.tasks import task_list
from metagreedy.search.greedy import LAZY
from metagreedy.search.recipe import Recipe, Stage
from metagreedy.search.selection import Selection
from metagreedy.training.problem import Learned, Problem

# Making an expected task takes about so many passes over the products, each with an array of its own.
_PASSES = 16
_DAY = 86_400_000_000
_INSTANT = np.timedelta64(1, "us")


class ShopInChain(NamedTuple):
    """What is known where the sales of all shops are at hand, as in a replay. No name is a new shop.

    `first_part` is the part of its first period in which the shop was open.
    """

    history: SalesHistory
    name: str | None
    first_part: float = 1.0


def _chain_range(tools: BaselineTools, known: Known) -> Any:
    scores = chain_totals(known.context.history, tools.forecast.look_backs.chain_look_back)
    return best_range(tools.forecast.objective, scores, tools.recipe)


def _own_best_sellers(tools: BaselineTools, known: Known) -> Any:
    history, name, _ = known.context
    scores = own_totals(history.of_shop(name), history, tools.forecast.look_backs.own_look_back)
    return best_range(tools.forecast.objective, scores, tools.recipe)


def _without_core(tools: BaselineTools, request: AheadArguments) -> Any:
    return tools.forecast.choose(request, lambda excluded: tools.recipe)


@dataclass(eq=False, repr=False)
class SalesForecast(SalesParameters, WindowForecast):
    """The forecast for tasks that are one shop's sales in one period."""

    task_kinds: ClassVar = {"sales": "sales (Modular, or a table with --additive and --window)"}
    subject = "each shop's sales"
    group_noun = "shop"
    newcomer = "a new shop"
    value_noun = "sales per shop and period"
    training_value_caption = "Expected sales per shop in the next period"
    format_version = 3
    request_form = replace(WindowForecast.request_form, example_keywords={}, empty_example="new shop")
    baselines = (
        Baseline(
            findings.CHAIN_RANGE,
            "one range for the chain",
            _chain_range,
            description="The chain's best sellers in every shop, at the best look-back in training",
        ),
        Baseline(
            findings.OWN_TOP,
            "each shop's own top k",
            _own_best_sellers,
            adapts=True,
            description="Each shop's own best sellers, at the best look-back in training",
        ),
        Baseline(
            findings.NO_CORE,
            "the same forecast with no core",
            _without_core,
            adapts=True,
            description="The model's forecast, with every product chosen shop by shop",
            is_model_without_core=True,
        ),
    )

    def __post_init__(self) -> None:
        self.kind, self.plan, self.memory = "sales", checks.read_only(self.plan), MEMORY
        self.last_start = np.datetime64(int(self.history.starts[-1]), "us")
        if self.history.step:
            self.window = np.timedelta64(self.history.step, "us")

    @classmethod
    def learn(cls, problem: Problem, method: str, past: Past) -> tuple[Learned, Self]:
        learned, parameters = learn_sales(problem, method, past)
        return learned, cls(**vars(parameters))

    def saved(self) -> dict[str, Any]:
        settings = self.smoothing._asdict() | self.look_backs._asdict()
        return {"kind": self.kind, "plan": self.plan.tolist()} | settings | self.history.saved()

    @classmethod
    def restore(cls, objective: Objective, saved: dict[str, Any]) -> Self:
        lowest = {"shop_fade": 0.01, "chain_fade": 0.01, "trend": 0.0, "power": 0.5}
        # Files that lack these two settings were trained with their defaults.
        lowest |= {name: 0.1 for name in ("chain_power", "most_trust") if name in saved}
        smoothing = Smoothing(
            checks.real_number("prior_sales", saved["prior_sales"], high=LARGEST**3, above=True),
            **{name: checks.real_number(name, saved[name], low=low, high=1) for name, low in lowest.items()},
        )
        return cls(
            objective,
            SalesHistory.restore(saved, objective.n_items),
            smoothing,
            LookBacks(*(checks.whole_number(name, saved[name], 1, MEMORY) for name in LookBacks._fields)),
            checks.positions("plan", saved["plan"], objective.n_items),
        )

    def task(self, known: Any = None, starts: Any = None, at: Any = None) -> Array:
        """Return a shop's expected sales of each product. The arguments are those of `personalize_ahead`."""
        part = 1.0
        if isinstance(known, ShopInChain):
            history = self._before(known.history, at, None if at is None else as_time("at", at))
            by_start = {} if known.name is None else history.of_shop(known.name)
            part = known.first_part if len(by_start) == 1 else 1.0  # A second period tells by itself.
        else:
            # A time within a period stands for that period, whose own sales must not reach the choice.
            end = None if at is None else self.history.latest_start_over_by(as_time("at", at)) + _INSTANT
            history, by_start = self._before(self.history, at, end), self._periods(known, starts, end)
        if not by_start:
            return chain_shares(history, self.smoothing) * _sales_of_median_shop(history)
        return expected_sales(ShopSales(by_start, history), history, self.smoothing) / part

    def choose(self, request: AheadArguments, recipe_without: RecipeWithout) -> Selection:
        previous, max_moves = checked_moves(request, self.objective.n_items)
        task = self.task(request.known, request.starts, request.at)
        return best_range(self.objective, task, recipe_without(checks.NO_ITEMS), previous, max_moves)

    def known_by_group(
        self, tasks: Sequence[Any], starts: Array, groups: Sequence[str], first_parts: Mapping[str, float]
    ) -> dict[str, Any]:
        history = self.history.updated([Sales.of(self.objective, task) for task in tasks], starts, groups)
        known = {name: ShopInChain(history, name, first_parts.get(name, 1.0)) for name in history.shops}
        return known | {self.newcomer: ShopInChain(history, None)}

    def group_notes(self, known: Mapping[str, Any]) -> list[str]:
        closed, opened = [], []
        for name, (history, shop, first_part) in known.items():
            if sold := [at for at, period in enumerate(history.periods) if shop in period.shops]:
                if history.timeline.ages[sold[-1]] >= 1:
                    closed.append(name)
                elif len(sold) == 1 and first_part < 1:
                    opened.append(name)
        return findings.on_shops(closed, opened)

    def fixed_plan(self, known: Any, excluded: Array, constraints: Constraints | None) -> Array:
        kept = self.plan[~np.isin(self.plan, excluded)]
        if len(kept) == len(self.plan):
            return kept
        stage = Stage(len(self.plan) - len(kept), Allowed(self.objective.n_items, excluded))
        return best_range(self.objective, self.task(), Recipe(kept, 0, (stage,), LAZY, constraints)).items

    def effort(self, form: Form) -> Effort:
        """A request for a period within training smooths the chain's history again."""
        n_items = self.objective.n_items
        return Effort(0, 0, _PASSES * (n_items + self._n_sales), 8 * _PASSES * n_items)

    @classmethod
    def cases(cls, held_out: HeldOut, forecasts: Mapping[str, Forecast]) -> list[Case]:
        """Each task knows what all shops sold in the earlier periods, both in training and since."""
        for name, forecast in forecasts.items():
            assert forecast.last_start is not None
            check_after_training(name, forecast.last_start, held_out.starts)
        first, starts = next(iter(forecasts.values())), held_out.starts
        assert isinstance(first, cls)
        assert starts is not None
        history = first.history
        if held_out.groups is None and len(history.shops) > 1:
            raise InputError("the model learned from several shops, so pass groups: the shop of each task")
        shops = shop_names(held_out.groups, starts)
        shops = history.shops * len(shops) if held_out.groups is None else shops
        cases = {}
        for start in np.unique(starts):
            members = np.flatnonzero(starts == start).tolist()
            _check_one_task_each([shops[at] for at in members], start)
            for at in members:
                by_start = history.of_shop(shops[at])
                latest = [sales.as_task(history.n_items) for sales in list(by_start.values())[-1:]]
                known = Known(latest, at=start, group=shops[at], context=ShopInChain(history, shops[at]))
                cases[at] = Case(known, held_out.tasks[at])
            sales = [
                _checked(held_out.objective, held_out.tasks[at], f"held-out task {at}") for at in members
            ]
            history = history.updated(sales, starts[members], [shops[at] for at in members])
        return [cases[at] for at in range(len(starts))]

    def arguments_for(self, known: Known) -> AheadArguments:
        return AheadArguments(known.context)

    @classmethod
    def in_hindsight(cls, tools: BaselineTools, case: Case) -> Selection:
        objective = tools.forecast.objective
        return best_range(
            objective, summed([Sales.of(objective, case.outcome)], objective.n_items), tools.recipe
        )

    @classmethod
    def outcome_value(cls, objective: Objective, outcome: Any, items: Array) -> float:
        return math.fsum(summed([Sales.of(objective, outcome)], objective.n_items)[items])

    def facts(self) -> dict[str, Any]:
        history, fade = self.history, self.smoothing.shop_fade
        evidence = np.array(
            [
                ShopSales(history.of_shop(shop), history).timeline.evidence(fade)
                for shop in history.periods[-1].shops
            ]
        )
        trust = self.smoothing.trust(evidence)
        facts = {"kind": self.kind, "shops": len(history.shops), "periods": len(history.periods)}
        if history.step:
            facts |= {"window_seconds": history.step / 1e6}
        assert self.last_start is not None
        return facts | {
            "last_start": str(self.last_start.astype("datetime64[s]")),
            "median_trust": round(float(np.median(trust)), 3),
            "highest_trust": round(float(trust.max()), 3),
            **self.smoothing._asdict(),
            **self.look_backs._asdict(),
        }

    @classmethod
    def describe(cls, facts: dict[str, Any]) -> list[str]:
        return findings.described(facts)

    @classmethod
    def findings(cls, model: Standing, baselines: Mapping[str, Standing]) -> list[str]:
        return findings.in_money(model, baselines)

    @classmethod
    def key_figure(cls, model: Standing, baselines: Mapping[str, Standing]) -> tuple[str, str] | None:
        return findings.churn_figure(model, baselines)

    @cached_property
    def _n_sales(self) -> int:
        return sum(len(period.chain[0].items) for period in self.history.periods)

    def _before(self, history: SalesHistory, at: Any, end: np.datetime64 | None) -> SalesHistory:
        """Return the periods that start before `end`, from which the choice for `at` is made."""
        earlier = history if end is None else history.before(int(end.astype(np.int64)))
        if not earlier.periods:
            first = np.datetime64(int(history.starts[0]), "us").astype("datetime64[s]")
            raise InputError(
                f"no sales are known from before {at}; choose for a period after that of {first}"
            )
        return earlier

    def _periods(self, known: Any, starts: Any, end: np.datetime64 | None) -> dict[int, Sales]:
        """Return the sales of one shop's periods that start before `end`, by their starts."""
        if getattr(known, "ndim", None) == 1 and known.shape[0] and known.dtype != object:
            raise InputError("the shop's periods must be a list of tasks; for one period pass [task]")
        tasks = [] if known is None else task_list(known)
        if starts is None:  # They are the last periods before `end`, or else the chain's latest.
            step = self.window or np.timedelta64(_DAY, "us")
            last = np.datetime64(int(self.history.starts[-1]), "us") if end is None else end - _INSTANT
            times = last - step * np.arange(len(tasks))[::-1]
        else:
            times = one_start_each(starts, len(tasks))
        used = np.arange(len(tasks)) if end is None else np.flatnonzero(times < end)
        sales = [_checked(self.objective, tasks[index], f"known[{index}]") for index in used]
        return SalesHistory(self.objective.n_items).updated(sales, times[used], [""] * len(used)).of_shop("")


def _checked(objective: Objective, task: Any, name: str) -> Sales:
    try:
        return Sales.of(objective, task)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def _check_one_task_each(shops: list[str], start: np.datetime64) -> None:
    """Each task counts as one shop and period, so a period in two parts would halve the figures."""
    [(shop, count)] = Counter(shops).most_common(1)
    if count > 1:
        raise InputError(
            f"shop {shop!r} has {count} held-out tasks that start at {start.astype('datetime64[s]')}; "
            "add them up to one"
        )


def _sales_of_median_shop(history: SalesHistory) -> float:
    latest = history.periods[int(np.flatnonzero(history.timeline.lengths == 1)[-1])]
    return float(np.median([sales.amounts.sum() for sales in latest.shops.values()]))
