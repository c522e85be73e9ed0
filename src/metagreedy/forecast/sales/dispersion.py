"""How far shops differ, estimated from a single period, where no backtest is possible.

This is the method of moments for a negative binomial. If shops were alike, a product's sales would differ
between them only by chance, and Pearson's chi-squared statistic per shop would be about the size of one
purchase, however well the product sells. Real differences between shops add a part that grows with its sales.
"""

import numpy as np

from metagreedy.forecast.sales.history import SalesHistory
from metagreedy.forecast.sales.simple_rules import top
from metagreedy.kernels.shared.jit import Array

# The highest price that is believed, as a multiple of the lower quartile of prices.
_DEAREST = 5
_MOST_UNITS_PER_PURCHASE = 12
_FEWEST_SELLERS, _FEWEST_PRODUCTS = 5, 20
_LEAST_CONTRAST, _MOST_GROWTH = 2.0, 1.6
# Real shops always differ somewhat, and the estimate is rough.
_LEAST_ODDS, _MOST_ODDS = 0.15, 1000.0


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
