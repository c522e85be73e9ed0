"""One shop's expected sales: its own smoothed sales, shrunk towards those of the chain.

Both are exponentially smoothed shares of sales. The weight on the shop is a credibility factor, n / (n + m),
where n is the sales that its own shares rest on. So a large or old shop is trusted more than a small or new
one.

Reference: Bühlmann (1967), "Experience rating and credibility".
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from metagreedy.forecast.sales.history import Sales, SalesHistory, Timeline, smoothing_weights, usual_step
from metagreedy.kernels.shared.jit import Array

# A product's trend is mostly noise, and is damped, if its share is not well above this part of a typical one.
_TREND_FLOOR = 0.1


class Smoothing(NamedTuple):
    """The settings of the forecast, which `backtest` chooses.

    Attributes:
        prior_sales: The sales at which a shop's own shares get half of the weight.
        shop_fade: What a period of the shop's sales counts, beside the period after it.
        chain_fade: The same for the chain, which has more data and can follow changes sooner.
        trend: How far a shop's sales of a product follow its rise or fall in the chain, from 0 to 1.
        power: The exponent of the mean over the shop's periods. Below 1, one large sale counts for less than
            the same amount in steady sales.
        chain_power: The same for the chain's mean over its shops and periods.
        most_trust: The weight that a shop's own shares approach as its sales grow.
    """

    prior_sales: float
    shop_fade: float = 0.45
    chain_fade: float = 0.25
    trend: float = 0.5
    power: float = 1.0
    chain_power: float = 1.0
    most_trust: float = 1.0

    def trust(self, evidence: Any) -> Any:
        """Return the weight of a shop's own shares, if they rest on these sales."""
        return self.most_trust * evidence / (evidence + self.prior_sales)


class ShopSales:
    """One shop's periods, over the products that it has sold. There must be at least one."""

    def __init__(self, by_start: Mapping[int, Sales], chain: SalesHistory) -> None:
        self.starts = np.array(list(by_start), np.int64)
        items, amounts = zip(*by_start.values(), strict=True)
        self._sizes, self._amounts = list(map(len, items)), np.concatenate(amounts)
        sold = np.concatenate(items)
        has_sold = np.bincount(sold) > 0
        self.items = np.flatnonzero(has_sold)
        self._columns = np.zeros(len(has_sold), np.intp)
        self._columns[self.items] = np.arange(len(self.items))
        self._columns = self._columns[sold]
        totals = np.array([each.sum() for each in amounts])
        self.timeline = Timeline.of(self.starts, totals, chain.step or usual_step(self.starts))

    def weighted(self, weights: Array, power: float = 1.0) -> Array:
        """Return the weighted sum over the periods of each product's sales to this power."""
        amounts = self._amounts if power == 1 else self._amounts**power
        return np.bincount(self._columns, np.repeat(weights, self._sizes) * amounts)

    def shares(self, fade: float, power: float) -> Array:
        smoothed = self.weighted(smoothing_weights(fade, self.timeline), power) ** (1 / power)
        shares: Array = smoothed / smoothed.sum()
        return shares


def trend_floor(chain: SalesHistory) -> float:
    return _TREND_FLOOR * chain.typical_share


def shrunk(own: Array, evidence: Any, then: Array, now: Array, floor: Any, smoothing: Smoothing) -> Array:
    """Mix a shop's shares with the chain's.

    `now` is the chain's shares, and `then` is the same when they fade as slowly as the shop's. Their ratio
    says how each product has fared since the shop's sales were made.
    """
    if smoothing.trend:
        own = own * ((now + floor) / (then + floor)) ** smoothing.trend
    weight = smoothing.trust(evidence)
    mixed: Array = weight * own + (1 - weight) * now
    return mixed


def chain_shares(chain: SalesHistory, smoothing: Smoothing) -> Array:
    """Return the expected shares of a shop of which nothing is known."""
    shares: Array = chain.shares(smoothing.chain_fade, smoothing.chain_power) * chain.on_sale
    return shares / float(shares.sum())


def expected_sales(shop: ShopSales, chain: SalesHistory, smoothing: Smoothing) -> Array:
    """Return the shop's expected sales of every product in one period."""
    fade, timeline, items = smoothing.shop_fade, shop.timeline, shop.items
    now, then = (chain.shares(each, smoothing.chain_power) for each in (smoothing.chain_fade, fade))
    evidence, on_sale = timeline.evidence(fade), chain.on_sale[items]
    # The shop's latest periods may be later than the chain's, and then they know better than the chain does.
    if (is_later := shop.starts > chain.starts[-1] + chain.step // 2).any():
        weights = smoothing_weights(fade, timeline) * timeline.totals
        smoothing = smoothing._replace(trend=smoothing.trend * weights[~is_later].sum() / weights.sum())
        on_sale = np.where(shop.weighted(is_later) > 0, 1.0, on_sale)
    own = shop.shares(fade, smoothing.power)
    expected = np.multiply(now, chain.on_sale) * (1 - smoothing.trust(evidence))
    expected[items] = shrunk(own, evidence, then[items], now[items], trend_floor(chain), smoothing) * on_sale
    return np.asarray(expected * (timeline.mean_total(fade) / expected.sum()), np.float64)
