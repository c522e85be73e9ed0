"""The simple rules that a buyer could follow with no forecast: take what sold best in the latest periods."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from metagreedy.forecast.sales.history import MEMORY, Sales, SalesHistory, summed
from metagreedy.kernels.shared.jit import Array

LOOK_BACKS = (MEMORY, 3, 1)
_TIE_BREAK = 0.01


class LookBacks(NamedTuple):
    """How many periods each rule adds up. The backtest chooses them, so that the rules are at their best."""

    own_look_back: int = MEMORY
    chain_look_back: int = MEMORY


def chain_totals(chain: SalesHistory, look_back: int) -> Array:
    """Return the chain's sales of each product in its latest periods."""
    return _with_ties_broken([period.chain[0] for period in chain.periods[-look_back:]], chain)


def own_totals(by_start: Mapping[int, Sales], chain: SalesHistory, look_back: int) -> Array:
    """Return a shop's sales of each product in the chain's latest periods."""
    first = chain.starts[-look_back:][0]
    return _with_ties_broken([sales for start, sales in by_start.items() if start >= first], chain)


def _with_ties_broken(sales: list[Sales], chain: SalesHistory) -> Array:
    """Add up the sales. The chain's whole history breaks ties, and fills a range that they leave short."""
    least, shares = min((each.amounts.min() for each in sales), default=1.0), chain.shares(1.0)
    totals: Array = summed(sales, chain.n_items) + _TIE_BREAK * least / shares.max() * shares
    return totals


def top(scores: Array, count: int) -> Array:
    """Return the positions of the `count` highest scores that are above 0, in no particular order."""
    positive = np.flatnonzero(scores > 0)
    if len(positive) <= count:
        return positive
    return positive[np.argpartition(-scores[positive], count)[:count]]
