"""The sales history of a chain: what each shop sold in each of the latest periods, in sparse form."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from metagreedy.contracts.objective import Objective
from metagreedy.errors import InputError
from metagreedy.forecast.base import saved_array
from metagreedy.forecast.times import as_times
from metagreedy.inputs import checks
from metagreedy.inputs.tables import task_weights
from metagreedy.kernels.shared.jit import LARGEST, Array

MEMORY = 60
# A period counts as whole if it has this share of the mean sales of the few periods before it.
_WHOLE_PERIOD, _COMPARED_PERIODS = 0.75, 3
# A period may be this much shorter than others, as February is, or a day on which the clocks change.
_SHORTEST_PERIOD = 0.9
# The prior odds that a product is discontinued.
_ODDS_OF_DISCONTINUING = 0.02
_MOST_LOG_ODDS = 30.0
_FADE_OF_SELLERS = 0.5


class Sales(NamedTuple):
    """The positions of the products that sold, in rising order, and the amount of each."""

    items: Array
    amounts: Array

    @classmethod
    def of(cls, objective: Objective, task: Any) -> Self:
        """Check a task of the objective. A sparse row is never expanded."""
        if checks.is_sparse(task) and task.shape in ((1, objective.n_items), (objective.n_items,)):
            _, items, amounts = checks.sparse_rows("task", task)
            return cls(items, amounts) if amounts.all() else cls(items[amounts > 0], amounts[amounts > 0])
        values = task_weights(objective.positional_task(task, objective), objective.n_items, "item")
        return cls(np.flatnonzero(values).astype(np.int32), values[values > 0])

    def as_task(self, n_items: int) -> Any:
        from scipy.sparse import csr_array

        return csr_array((self.amounts, self.items, [0, len(self.items)]), (1, n_items))


def summed(sales: Iterable[Sales], n_items: int) -> Array:
    """Return the total of each product."""
    totals = np.zeros(n_items)
    for items, amounts in sales:
        totals[items] += amounts
    return totals


@dataclass(frozen=True, eq=False)
class Period:
    """The sales of each shop that sold anything in one period. `start` is in microseconds."""

    start: int
    shops: dict[str, Sales]
    _pooled: dict[float, Array] = field(default_factory=dict, init=False)

    @cached_property
    def chain(self) -> tuple[Sales, Array]:
        """The sales of all shops together, and how many shops sold each of those products."""
        items, amounts = map(np.concatenate, zip(*self.shops.values(), strict=True))
        sellers = np.bincount(items)
        sold = np.flatnonzero(sellers)
        return Sales(sold, np.bincount(items, amounts)[sold]), sellers[sold]

    def pooled(self, power: float) -> Array:
        """For each product of `chain`, sum the shops' shares to this power, weighted by the shops' sales."""
        if power == 1:
            return self.chain[0].amounts
        if power not in self._pooled:
            items = np.concatenate([sales.items for sales in self.shops.values()])
            terms = [amounts**power * amounts.sum() ** (1 - power) for _, amounts in self.shops.values()]
            self._pooled[power] = np.bincount(items, np.concatenate(terms))[self.chain[0].items]
        return self._pooled[power]


class Timeline(NamedTuple):
    """How much each of a series of periods counts.

    A period with far lower sales than those before it may not be over, or may lack most shops. It counts as a
    part of a period, and makes the earlier ones older by only that much. A first period with far lower sales
    than the second is a part too, as when a shop opens in the middle of it.

    Attributes:
        ages: How many periods have passed since each.
        lengths: What part of a period each one is, up to 1.
        totals: The sales in each.
    """

    ages: Array
    lengths: Array
    totals: Array

    @classmethod
    def of(cls, starts: Array, totals: Array, step: int) -> Self:
        """`starts` rise, and `step` is the usual time between them, or 0 if that is not known."""
        lengths = np.ones(len(totals))
        for at in range(1, len(totals)):
            usual = totals[max(0, at - _COMPARED_PERIODS) : at].mean()
            lengths[at] = min(1.0, totals[at] / (_WHOLE_PERIOD * usual))
        if len(totals) > 1 and totals[0] < _WHOLE_PERIOD * totals[1]:
            lengths[0] = totals[0] / totals[1]
        skipped = np.maximum(np.rint(np.diff(starts) / step) - 1, 0) if step else 0
        clock = np.append(0.0, np.cumsum(lengths[1:] + skipped))
        return cls(clock[-1] - clock, lengths, totals)

    def mean_total(self, fade: float) -> float:
        """Return the smoothed sales of a whole period."""
        weights = fade**self.ages
        return float(weights @ self.totals / (weights @ self.lengths))

    def evidence(self, fade: float) -> float:
        """Return the sales that the smoothed mean rests on: Kish's effective sample size, in money."""
        weights = fade**self.ages
        weighted = weights @ self.totals
        return float(weighted * (weighted / (weights**2 @ self.totals)))


def usual_step(starts: Array) -> int:
    """Return the usual time between these rising starts, or 0 if there is only one."""
    steps = np.sort(np.diff(starts))
    return int(steps[(len(steps) - 1) // 2]) if len(steps) else 0


@dataclass(frozen=True, eq=False)
class SalesHistory:
    """The latest periods in which anything sold, oldest first. Histories share their periods."""

    n_items: int
    periods: tuple[Period, ...] = ()
    _shares: dict[tuple[float, float], Array] = field(default_factory=dict, init=False)

    def updated(self, sales: Sequence[Sales], starts: Array, shops: Sequence[str]) -> Self:
        """Add sales. They replace what is known of the same shop and period, which may not have been over."""
        given: dict[int, dict[str, Sales]] = {}
        for sold, start, shop in zip(sales, starts.view(np.int64).tolist(), shops, strict=True):
            by_shop = given.setdefault(start, {})
            if shop in by_shop:
                both = summed([by_shop[shop], sold], self.n_items)
                sold = Sales(np.flatnonzero(both).astype(np.int32), both[both > 0])
            by_shop[shop] = sold
        periods = {period.start: period for period in self.periods}
        for start, by_shop in given.items():
            merged = (periods[start].shops if start in periods else {}) | by_shop
            periods[start] = _period(start, merged.items())
        return self._of(periods[start] for start in sorted(periods))

    def before(self, start: int) -> Self:
        if not self.periods or self.periods[-1].start < start:
            return self
        return self._of(period for period in self.periods if period.start < start)

    def latest_start_over_by(self, time: np.datetime64) -> np.datetime64:
        """Return the latest time at which a period can have begun, if it is to be over by `time`."""
        if not self.step:
            return time - np.timedelta64(1, "us")
        months = self.starts.view("datetime64[us]").astype("datetime64[M]")
        if (months == self.starts.view("datetime64[us]")).all():
            return np.datetime64(time.astype("datetime64[M]") - np.diff(months).min(), "us")
        shortest = int(_SHORTEST_PERIOD * np.diff(self.starts).min())
        return time - np.timedelta64(shortest, "us")

    def renumbered(self, positions: Array, n_items: int) -> Self:
        """Move each product to its place in another catalogue. One whose position is -1 is dropped."""

        def moved(sales: Sales) -> Sales:
            items = positions[sales.items]
            order = np.argsort(items)[np.count_nonzero(items < 0) :]
            return Sales(items[order].astype(np.int32), sales.amounts[order])

        return type(self)(n_items)._of(
            _period(period.start, ((shop, moved(sales)) for shop, sales in period.shops.items()))
            for period in self.periods
        )

    def of_shop(self, shop: str) -> dict[int, Sales]:
        """Return the shop's sales by the start of their period, oldest first."""
        return {period.start: period.shops[shop] for period in self.periods if shop in period.shops}

    @cached_property
    def shops(self) -> list[str]:
        return sorted({shop for period in self.periods for shop in period.shops})

    @cached_property
    def starts(self) -> Array:
        return np.array([period.start for period in self.periods], np.int64)

    @cached_property
    def step(self) -> int:
        return usual_step(self.starts)

    @cached_property
    def timeline(self) -> Timeline:
        totals = np.array([period.chain[0].amounts.sum() for period in self.periods])
        return Timeline.of(self.starts, totals, self.step)

    def shares(self, fade: float, power: float = 1.0) -> Array:
        """Return each product's share of the chain's sales, by exponential smoothing.

        It is a power mean over shops and periods. A `power` below 1 damps a large sale in one of them.
        """
        if (fade, power) not in self._shares:
            totals = np.zeros(self.n_items)
            for period, weight in zip(self.periods, smoothing_weights(fade, self.timeline), strict=True):
                totals[period.chain[0].items] += weight * period.pooled(power)
            means = (totals / totals.max()) ** (1 / power)
            self._shares[fade, power] = means / means.sum()
        return self._shares[fade, power]

    @cached_property
    def on_sale(self) -> Array:
        """The probability that each product is still on sale.

        Suppose that m of n shops usually sell a product. If it is still on sale, a period in which none does
        has the probability (1 - m / n) ** n. Bayes' rule gives the rest. One shop that never sells it is
        added to n, so that no silence is impossible.
        """
        sellers, missed = np.zeros(self.n_items), np.zeros(self.n_items)
        n_shops = 1 + max(len(period.shops) for period in self.periods)
        for period, length in zip(self.periods, self.timeline.lengths, strict=True):
            (items, _), counts = period.chain
            missed -= length * n_shops * np.log1p(-sellers / n_shops)
            missed[items] = 0
            sellers *= _FADE_OF_SELLERS**length
            sellers[items] = np.minimum(sellers[items] + (1 - _FADE_OF_SELLERS) * counts, n_shops - 1)
        return 1 / (1 + _ODDS_OF_DISCONTINUING * np.expm1(np.minimum(missed, _MOST_LOG_ODDS)))

    @cached_property
    def typical_share(self) -> float:
        """The share of the chain's sales that the product has on which the median unit of money is spent."""
        shares = np.sort(self.shares(1.0))
        return float(shares[np.cumsum(shares).searchsorted(0.5)])

    def saved(self) -> dict[str, Any]:
        numbers = {shop: at for at, shop in enumerate(self.shops)}
        rows = [(period.start, *entry) for period in self.periods for entry in period.shops.items()]
        starts, shops, sales = zip(*rows, strict=True)
        return {
            "shops": self.shops,
            "row_starts": np.array(starts, np.int64),
            "row_shops": np.array([numbers[shop] for shop in shops], np.int64),
            "row_sizes": np.array([len(each.items) for each in sales], np.int64),
            "items": np.concatenate([each.items for each in sales]),
            "amounts": np.concatenate([each.amounts for each in sales]),
        }

    @classmethod
    def restore(cls, saved: dict[str, Any], n_items: int) -> Self:
        shops = saved["shops"]
        if not isinstance(shops, list) or not all(isinstance(shop, str) for shop in shops):
            raise InputError("the forecast's shops are not a list of names")
        starts = saved_array(saved, "row_starts", np.int64, None).view("datetime64[us]")
        numbers = saved_array(saved, "row_shops", np.int64, len(starts), low=0, high=len(shops) - 1)
        sizes = saved_array(saved, "row_sizes", np.int64, len(starts), low=1, high=n_items)
        items = saved_array(saved, "items", np.int32, int(sizes.sum()), low=0, high=n_items - 1)
        amounts = saved_array(saved, "amounts", np.float64, len(items), low=5e-324, high=LARGEST**2)
        sales = [Sales(items[a:b], amounts[a:b]) for a, b in pairwise([0, *np.cumsum(sizes)])]
        if not sales or any((np.diff(each.items) <= 0).any() for each in sales):
            raise InputError("the forecast's sales are missing or out of order")
        return cls(n_items).updated(sales, as_times("starts", starts), [shops[at] for at in numbers])

    def _of(self, periods: Iterable[Period]) -> Self:
        return type(self)(self.n_items, tuple(period for period in periods if period.shops)[-MEMORY:])


def smoothing_weights(fade: float, timeline: Timeline) -> Array:
    """Return the weight of each period. None is 0, so whatever once sold ranks above what never did."""
    return np.maximum(fade**timeline.ages, 1e-30)


def _period(start: int, shops: Iterable[tuple[str, Sales]]) -> Period:
    """Shops are sorted, so that no sum depends on the order in which the tasks came."""
    selling = {shop: sales for shop, sales in shops if len(sales.items)}
    return Period(start, {shop: selling[shop] for shop in sorted(selling)})
