"""Settings that follow from how sales vary between shops. They hold where a backtest is short or impossible.

How far shops differ is estimated from a single period, by the method of moments for a negative binomial. If
shops were alike, a product's sales would differ between them only by chance, and Pearson's chi-squared
statistic per shop would be about the size of one purchase, however well the product sells. Real differences
between shops add a part that grows with its sales.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from metagreedy.forecast.sales.history import SalesHistory, summed
from metagreedy.forecast.sales.simple_rules import top
from metagreedy.kernels.shared.jit import TIE, Array

# The highest price that is believed, as a multiple of the lower quartile of prices.
_DEAREST = 5
_MOST_UNITS_PER_PURCHASE = 12
_FEWEST_SELLERS, _FEWEST_PRODUCTS = 5, 20
_LEAST_CONTRAST, _MOST_GROWTH = 2.0, 1.6
# Real shops always differ somewhat, and the estimate is rough.
_LEAST_ODDS, _MOST_ODDS = 0.15, 1000.0
_CORRECTION, _MOST_CORRECTION = 6.0, 10.0
_FEWEST_SHOPS, _COMPARED_PRODUCTS, _COMPARED_PERIODS = 1.5, 200, 6
# A correlation must exceed the first by so many standard errors to count.
_LEAST_CORRELATION, _MARGIN_OF_CHANCE = 0.04, 0.7


def prior_from_dispersion(history: SalesHistory, k: int) -> float:
    """Return `Smoothing.prior_sales`: a mean shop's sales, times the variance by chance over the real one."""
    period = history.periods[int(history.timeline.totals.argmax())]
    sizes = np.array([sales.amounts.sum() for sales in period.shops.values()])
    smallest, squares = np.full(history.n_items, np.inf), np.zeros(history.n_items)
    for (items, amounts), share in zip(period.shops.values(), sizes / sizes.sum(), strict=True):
        smallest[items] = np.minimum(smallest[items], amounts)
        squares[items] += amounts * (amounts / share)
    (sold, totals), sellers = period.chain
    # The least that any shop sold stands in for the price. No shop sells just one of a best seller.
    prices = np.minimum(smallest[sold], _DEAREST * np.quantile(smallest[sold], 0.25))
    dispersion = (squares[sold] / totals - totals) / max(1, len(sizes) - 1) / prices
    by_chance = _dispersion_by_chance(dispersion, totals / prices, sellers)
    odds = dispersion[top(totals, 2 * k + 1)].mean() / by_chance - 1
    # Where shops differ much, few sell just one unit, so prices are overstated and the odds understated.
    odds *= np.clip(1 + _CORRECTION * odds, 1, _MOST_CORRECTION)
    return float(sizes.mean() / np.clip(odds, _LEAST_ODDS, _MOST_ODDS))


def _dispersion_by_chance(dispersion: Array, units: Array, sellers: Array) -> float:
    """Return the dispersion that chance explains. It is 1 if each purchase is of one unit.

    It is taken to be higher only if fast sellers are hardly more dispersed than slow ones, for that is the
    mark of purchases in bulk.
    """
    is_priced = sellers >= _FEWEST_SELLERS
    if is_priced.sum() < _FEWEST_PRODUCTS:
        return 1.0
    # Products are ranked by their sellers first, since a large purchase raises both units and dispersion.
    halves = np.array_split(np.lexsort((units[is_priced], sellers[is_priced])), 2)
    (slow_units, slow), (fast_units, fast) = (
        (units[is_priced][half].mean(), dispersion[is_priced][half].mean()) for half in halves
    )
    is_flat = fast_units > _LEAST_CONTRAST * slow_units and fast < _MOST_GROWTH * slow
    return float(np.clip(fast, 1, _MOST_UNITS_PER_PURCHASE)) if is_flat else 1.0


def fade_from_changes(history: SalesHistory) -> float:
    """Return the fade that suits the chain's sales, or 0 if too few shops or periods tell.

    A real change in a product's sales moves all shops the same way, and chance does not. The squared sum of
    the shops' changes, over the sum of their squares, therefore gives the signal-to-noise ratio of a random
    walk. The best exponential smoothing follows from that (Muth, 1960).
    """
    ratios, counts = [], []
    for roots in _consecutive_roots(history):
        change, both, sizes = roots[1] - roots[0], roots.sum(axis=0), (roots**2).mean(axis=0).sum(axis=1)
        # A shop that grows or shrinks as a whole says nothing about products.
        change -= both * (change.sum(axis=1) / both.sum(axis=1))[:, None]
        change *= np.sqrt(sizes)[:, None]
        together, apart = change.sum(axis=0) ** 2, (change**2).sum(axis=0)
        if np.count_nonzero(moved := apart > TIE**2) >= _FEWEST_PRODUCTS:
            # The mean shows small changes in many products, and the sums one large change, such as a launch.
            ratios.append(max(np.mean(together[moved] / apart[moved]), together.sum() / apart.sum()))
            counts.append(1 / (sizes @ sizes))
    # The ratio is 1 if all change is chance, and the effective number of shops if none is.
    ratio, n_shops = np.mean(ratios or 1), np.mean(counts or 1)
    if n_shops < _FEWEST_SHOPS or ratio >= n_shops:
        return 0.0
    signal = 2 * max(ratio - 1, 0.0) * n_shops / (n_shops - ratio)
    return float(1 - (np.sqrt(signal**2 + 4 * signal) - signal) / 2)


def differences_last(history: SalesHistory) -> bool:
    """Whether a shop that sells more of a product than the chain does so again in the next period.

    This is False only if the correlation is measured, and is near zero.
    """
    correlations, n_cells = [], 0
    for roots in _consecutive_roots(history):
        by_shop, by_product = roots.sum(axis=2, keepdims=True), roots.sum(axis=1, keepdims=True)
        before, after = roots - by_shop * by_product / by_shop.sum(axis=1, keepdims=True)
        variances = (before**2 + after**2).sum(axis=0) / 2
        differs = variances > TIE**2
        correlations += list((before * after).sum(axis=0)[differs] / variances[differs])
        n_cells += (len(before) - 1) * int(differs.sum())
    if len(correlations) < _FEWEST_PRODUCTS:
        return True
    return bool(np.mean(correlations) > _LEAST_CORRELATION + _MARGIN_OF_CHANCE / np.sqrt(n_cells))


def _consecutive_roots(history: SalesHistory) -> Iterator[Array]:
    """Yield the square roots of the shares of sales, with the axes period (two), shop and best seller.

    Counts vary about equally on that scale, and a few large sales cannot decide a comparison.
    """
    products = top(history.shares(1.0, 0.5), _COMPARED_PRODUCTS)
    for pair in pairwise(history.periods[-_COMPARED_PERIODS:]):
        shops = sorted(pair[0].shops.keys() & pair[1].shops.keys())
        sales = np.zeros((2, len(shops), len(products)))
        for rows, period in zip(sales, pair, strict=True):
            for row, shop in zip(rows, shops, strict=True):
                row[:] = summed([period.shops[shop]], history.n_items)[products]
        sales = sales[:, sales.any(axis=2).all(axis=0)]
        if sales.shape[1] > 1:
            yield np.sqrt(sales / sales.sum(axis=(1, 2), keepdims=True))
