"""Generated chains of shops, whose true rates of sale are known."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import sparse

import metagreedy as mg


class Chain(NamedTuple):
    """`sales` and their expectation, `truth`, have the axes period, shop and product."""

    sales: np.ndarray
    truth: np.ndarray

    @property
    def products(self):
        return mg.Modular(self.sales.shape[2])

    def part(self, first=0, stop=None):
        """The tasks of these periods, and the keywords that say when and where each was."""
        periods, shops = np.nonzero(self.sales.any(axis=2))
        keep = (periods >= first) & (periods < (stop or len(self.sales)))
        periods, shops = periods[keep], shops[keep]
        tasks = [sparse.csr_array(row[None]) for row in self.sales[periods, shops]]
        return tasks, {"starts": month(periods), "groups": [f"shop {shop}" for shop in shops]}

    def fit(self, stop=None, **settings):
        tasks, when = self.part(0, stop)
        return mg.fit(self.products, tasks, ahead=True, **when, **settings)

    def choose(self, model, shop, period, **keywords):
        known = list(self.sales[:period, shop])
        return model.personalize_ahead(known, starts=month(np.arange(period)), at=month(period), **keywords)


def month(number):
    return (np.datetime64("2030-01") + number).astype("datetime64[us]")


def generated_chain(
    seed=0,
    *,
    periods=7,
    shops=12,
    products=400,
    units=600,
    taste=0.7,
    drift=0.0,
    trend=0.0,
    season=0.0,
    turnover=0.0,
    stocked=1.0,
    bulk=1.0,
    noise=0.0,
    orders=0.0,
):
    """Poisson sales of about `units` per shop and period, at prices that vary by product.

    The logarithm of a rate has a shop's `taste`, a random walk per shop (`drift`) and one for the chain
    (`trend`), and a yearly `season`, each with this standard deviation. In each period, the share `turnover`
    of the products is launched, and as many are discontinued. A shop has the share `stocked` of them, and a
    purchase is of `bulk` units on average.

    Two things vary the sales and not their expectation. `noise` is the standard deviation of the logarithm of
    a factor that lasts for one period in one shop, and `orders` that of the size of each purchase.
    """
    random = np.random.default_rng(seed)
    time = np.arange(periods)[:, None, None]
    logs = (
        random.normal(0, 1.2, products)
        + random.normal(0, taste, (shops, products))
        + random.normal(0, drift, (periods, shops, products)).cumsum(axis=0)
        + random.normal(0, trend, (periods, 1, products)).cumsum(axis=0)
        + random.normal(0, season, products) * np.cos(2 * np.pi * (time / 12 + random.random(products)))
    )
    rates = np.exp(logs) * (random.random((shops, products)) < stocked)
    if turnover:
        launch, end = random.geometric(turnover, (2, products))
        rates *= np.where(random.random(products) < 0.5, time >= launch - 1, True) * (time < end)
    rates *= units * random.lognormal(0, 0.6, (shops, 1)) / rates.sum(axis=2, keepdims=True)
    prices = random.lognormal(1, 0.6, products).round(2)
    luck = random.lognormal(-(noise**2) / 2, noise, rates.shape) if noise else 1
    purchases = random.poisson(rates * luck / bulk)
    if orders:
        cells = np.repeat(np.arange(rates.size), purchases.ravel())
        sizes = random.lognormal(-(orders**2) / 2, orders, len(cells))
        return Chain(np.bincount(cells, sizes, rates.size).reshape(rates.shape) * prices, rates * prices)
    further_units = random.negative_binomial(np.maximum(purchases, 1), 1 / bulk) * (purchases > 0)
    return Chain((purchases + further_units) * prices, rates * prices)


def simple_rules(sales, period, k):
    """The picks of each shop by its own top k and by the chain's, at look-backs of 1, 3 and all periods."""
    for look_back in (1, 3, period):
        totals = sales[max(0, period - look_back) : period].sum(axis=0)
        for scores in (totals, np.broadcast_to(totals.sum(axis=0), totals.shape)):
            yield np.argsort(-scores, axis=1, kind="stable")[:, :k]


def taken(amounts, picks):
    """The share of all `amounts`, which have a row per shop, that the shops' picks take."""
    return sum(row[items].sum() for row, items in zip(amounts, picks, strict=True)) / amounts.sum()


def against_the_best_rule(seeds, periods, k, **kind):
    """What the forecast takes of the true rates, over what the best simple rule does, on these chains."""
    totals = 0
    for seed in seeds:
        chain = generated_chain(seed, periods=periods + 1, **kind)
        model = chain.fit(periods, k=k, core=0)
        ours = [chain.choose(model, shop, periods).items for shop in range(chain.sales.shape[1])]
        everyone = (ours, *simple_rules(chain.sales, periods, k))
        totals += np.array([taken(chain.truth[periods], picks) for picks in everyone])
    return totals[0] / totals[1:].max()


def read_dated(parts, days=("01-05", "01-20")):
    """Read sales by month from a file, in which the rows of each part have one of these days of 2030."""
    part, shop, product = np.nonzero(parts)
    dates = np.array([f"2030-{day}" for day in days], "datetime64[D]")[part]
    rows = pl.DataFrame({"shop": shop, "product": product, "date": dates, "revenue": parts[parts != 0]})
    with tempfile.TemporaryDirectory() as folder:
        rows.write_parquet(file := Path(folder, "sales.parquet"))
        return mg.read_table(file, additive=True, window="1mo")


def halves_against_the_best_rule(seeds, k, **kind):
    """As `against_the_best_rule`, after one month of dated rows. A generated period is half of a month."""
    totals = 0
    for seed in seeds:
        chain = generated_chain(seed, periods=4, **kind)
        data = read_dated(chain.sales[:2])
        model = mg.fit(
            data.objective, data.tasks, k=k, core=0, ahead=True, starts=data.starts, groups=data.groups
        )
        tasks = dict(zip(map(int, data.groups), data.tasks, strict=True))
        ours = [[*map(int, model.personalize_ahead([tasks[shop]]).ids)] for shop in sorted(tasks)]
        everyone = (ours, *simple_rules(chain.sales[:2].sum(axis=0, keepdims=True), 1, k))
        totals += np.array([taken(chain.truth[2:].sum(axis=0), picks) for picks in everyone])
    return totals[0] / totals[1:].max()
