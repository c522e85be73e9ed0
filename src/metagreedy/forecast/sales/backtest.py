"""Choosing the settings of the sales forecast by a rolling-origin backtest.

Each of the latest training periods is forecast from the periods before it. A setting is worth the sales that
the shops' top k products then took. Coordinate search finds the best one on a grid.

To keep that quick at any size, a large chain is represented by a sample of its shops' periods, and each of
those by the products that could reach its top k under some setting.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from metagreedy.forecast.sales.dispersion import differences_last, fade_from_changes, prior_from_dispersion
from metagreedy.forecast.sales.history import Period, SalesHistory, summed
from metagreedy.forecast.sales.shrinkage import ShopSales, Smoothing, shrunk, trend_floor
from metagreedy.forecast.sales.simple_rules import LOOK_BACKS, LookBacks, chain_totals, own_totals, top
from metagreedy.kernels.shared.jit import Array
from metagreedy.training.problem import Problem

_SHOP_FADES = (0.05, 0.25, 0.45, 0.7, 0.85, 1.0)
_CHAIN_FADES = (0.05, 0.25, 0.45, 0.85, 1.0)
_FADE_MARGIN, _PRIOR_WITHOUT_DIFFERENCES = 0.1, 32
_TRENDS = (0.0, 0.5, 1.0)
_POWERS, _CHAIN_POWERS = (1.0, 0.7), (1.0, 0.7, 0.5, 0.25)
# One period cannot tell a shop's lasting taste from a passing one. Full trust would lose up to two fifths of
# the sales if it passes, and none up to half if it lasts. This weight keeps the regret low in both cases.
MOST_TRUST_IN_ONE_PERIOD, _LEAST_CHAIN_POWER = 0.6, 0.3
_WINSORIZED_SALES = 30
# The prior's sales are tried at these multiples of a typical shop's sales in one period.
_PRIOR_MULTIPLES = tuple(2.0**exponent for exponent in (-10, -7, -5, *range(-3, 7), 8))
_MOST_PERIODS = 12
_FEWEST_CASES, _MOST_CASES, _SAMPLED_PICKS = 24, 500, 100_000
_ROUNDS = 3
# A setting must gain this share to replace another, so that the defaults stand where the data says nothing.
_LEAST_GAIN = 2e-4
# Hard damping wins short backtests of real sales by luck, so it must win clearly.
_LEAST_GAIN_OF_DAMPING = 0.05


class BacktestCase(NamedTuple):
    """One shop in one period, over its candidate products. Stacked, the fields get a first axis of cases.

    Attributes:
        own: The shop's shares, for each of its fades and each power.
        evidence: The sales that those rest on, for each fade.
        chain: The chain's shares, for each of the shop's fades and each of the chain's powers.
        on_sale, floor: As in `SalesHistory.on_sale` and `shrunk`.
        outcome: What then sold, times the case's weight in the sample.
        own_rules: What the shop's own top k took of that, for each look-back.
    """

    own: Array
    evidence: Array
    chain: Array
    on_sale: Array
    floor: Array
    outcome: Array
    own_rules: Array


def tuned_settings(
    history: SalesHistory, problem: Problem, halves: SalesHistory | None = None
) -> tuple[Smoothing, LookBacks]:
    """Return the best settings for the forecast, and the best look-backs for the simple rules.

    `halves` is a history of one period, cut in two. Each half is then forecast from the other.
    """
    if halves is None:
        targets = history.periods[1:][-min(_MOST_PERIODS, max(2, len(history.periods) // 2)) :]
        return _backtested(history, {target: history.before(target.start) for target in targets}, problem)
    pasts = {target: replace(halves, periods=(other,)) for target, other in permutations(halves.periods)}
    found, _ = _backtested(halves, pasts, problem)
    # The halves say nothing of how fast whole periods fade.
    return Smoothing(found.prior_sales, chain_power=found.chain_power), LookBacks()


def _backtested(
    history: SalesHistory, pasts: dict[Period, SalesHistory], problem: Problem
) -> tuple[Smoothing, LookBacks]:
    """Return the settings that best forecast each of these periods from its past."""
    k, unit = problem.k, _typical_sales(history)
    # Where sales are mostly noise, so is a short backtest. It must then not choose a quick fade, or trust
    # shops.
    least_fade = fade_from_changes(history) - _FADE_MARGIN
    chain_fades = [fade for fade in _CHAIN_FADES if fade >= least_fade]
    least_prior = 0.0 if differences_last(history) else _PRIOR_WITHOUT_DIFFERENCES * unit
    best = Smoothing(max(prior_from_dispersion(history, k), least_prior))
    best = best._replace(chain_fade=max(best.chain_fade, chain_fades[0]))
    if len(history.periods) == 1 and len(history.shops) > 1:
        # The more the shops differ beyond chance, the more one large sale would sway the chain's sum.
        power = 1 - (1 - _LEAST_CHAIN_POWER) * best.trust(unit)
        best = best._replace(most_trust=MOST_TRUST_IN_ONE_PERIOD, chain_power=power)
    cases = list(_cases(pasts, problem)) if k else []
    if not cases:
        return best, LookBacks()
    stacked, values = _stacked(cases), dict[Smoothing, float]()
    del cases
    stacked = stacked._replace(outcome=_winsorized(stacked.outcome))
    priors = [unit * multiple for multiple in _PRIOR_MULTIPLES if unit * multiple >= least_prior]
    grids = (
        {"prior_sales": priors},
        {"shop_fade": _SHOP_FADES},
        {"chain_fade": chain_fades, "trend": _TRENDS},
        {"power": _POWERS},
        {"chain_power": _CHAIN_POWERS[:-1]},
    )
    # Large orders can spoil the chain's sum so much that it deserves trust only once they are damped hard.
    # No change of one setting finds that.
    damped = {"chain_power": _CHAIN_POWERS[-1:], "prior_sales": priors}
    steps = [*((grid, _LEAST_GAIN) for grid in grids * _ROUNDS), (damped, _LEAST_GAIN_OF_DAMPING)]
    for done, (grid, least_gain) in enumerate(steps):
        problem.report("backtest", done, len(steps))
        tried = [best._replace(**dict(zip(grid, each, strict=True))) for each in product(*grid.values())]
        for smoothing in (best, *tried):
            if smoothing not in values and problem.seconds_left() > 0:
                values[smoothing] = _sales_taken(stacked, smoothing, k) / unit
        leader = max(tried, key=lambda smoothing: values.get(smoothing, 0.0))
        if values.get(leader, 0.0) > values.get(best, 0.0) * (1 + least_gain):
            best = leader
    own = LOOK_BACKS[int(stacked.own_rules.sum(axis=0).argmax())]
    return best, LookBacks(own, max(LOOK_BACKS, key=lambda periods: _chain_rule(pasts, periods, problem)))


def _winsorized(outcomes: Array) -> Array:
    """Cap the few largest sales, or the setting that happened to catch them would win a short backtest."""
    sold = np.sort(outcomes[outcomes > 0])[::-1]
    return outcomes.clip(max=sold[min(_WINSORIZED_SALES, len(sold) // 4)]) if len(sold) else outcomes


def _sales_taken(cases: BacktestCase, smoothing: Smoothing, k: int) -> float:
    fade, chain_fade = map(_SHOP_FADES.index, (smoothing.shop_fade, smoothing.chain_fade))
    own, evidence = cases.own[:, fade, _POWERS.index(smoothing.power)], cases.evidence[:, fade, None]
    chain = cases.chain[:, :, _CHAIN_POWERS.index(smoothing.chain_power)]
    then, now = chain[:, fade], chain[:, chain_fade]
    expected = shrunk(own, evidence, then, now, cases.floor, smoothing) * cases.on_sale
    chosen = np.argpartition(-expected, min(k, expected.shape[1]) - 1, axis=1)[:, :k]
    return float(np.take_along_axis(cases.outcome, chosen, axis=1).sum())


def _chain_rule(pasts: dict[Period, SalesHistory], look_back: int, problem: Problem) -> float:
    is_allowed = problem.pool.allowed.mask()
    return sum(
        summed([target.chain[0]], past.n_items)[
            top(chain_totals(past, look_back) * is_allowed, problem.k)
        ].sum()
        for target, past in pasts.items()
    )


def _cases(pasts: dict[Period, SalesHistory], problem: Problem) -> Iterator[BacktestCase]:
    k, is_allowed = problem.k, problem.pool.allowed.mask()
    pairs = [(target, shop) for target in pasts for shop in target.shops]
    sizes = np.array([target.shops[shop].amounts.sum() for target, shop in pairs])
    weights = _sample_weights(sizes, int(np.clip(_SAMPLED_PICKS // max(k, 1), _FEWEST_CASES, _MOST_CASES)))
    drawn, current = np.flatnonzero(weights), None
    for done, at in enumerate(drawn):
        if problem.seconds_left() <= 0:
            return
        problem.report("forecast", done, len(drawn))
        target, name = pairs[at]
        if target is not current:
            past = replace(pasts[target])  # A copy, so that the shares that it caches are freed with it.
            current, on_sale, floor = target, past.on_sale * is_allowed, trend_floor(past)
            means = np.array([[past.shares(fade, power) for power in _CHAIN_POWERS] for fade in _SHOP_FADES])
            chain = means[:, 0]
            popular = np.union1d(*(top(shares * on_sale, 3 * k // 2 + 1) for shares in chain[[0, -1]]))
        if not (by_start := past.of_shop(name)):  # A shop that has just opened gets the chain's range anyway.
            continue
        shop = ShopSales(by_start, past)
        shares = np.array([[shop.shares(fade, power) for power in _POWERS] for fade in _SHOP_FADES])
        rising = (chain[0, shop.items] + floor) / (chain[-1, shop.items] + floor)
        extremes = np.array([shares[0, 0], *shares[-1], shares[-1, 0] * rising]) * on_sale[shop.items]
        leading = np.unique(np.concatenate([top(each, 3 * k // 2 + 1) for each in extremes]))
        items = np.union1d(shop.items[leading], popular)
        columns = np.searchsorted(shop.items, items).clip(max=len(shop.items) - 1)
        outcome = summed([target.shops[name]], past.n_items) * weights[at]
        rules = (own_totals(by_start, past, look_back) * is_allowed for look_back in LOOK_BACKS)
        yield BacktestCase(
            (shares[:, :, columns] * (shop.items[columns] == items)).astype(np.float32),
            np.array([shop.timeline.evidence(fade) for fade in _SHOP_FADES]),
            means[:, :, items].astype(np.float32),
            on_sale[items],
            np.array([floor], np.float32),
            outcome[items],
            np.array([outcome[top(totals, k)].sum() for totals in rules]),
        )


def _sample_weights(sizes: Array, count: int) -> Array:
    """Draw about `count` units, systematically and in proportion to size.

    Return the Horvitz-Thompson weight of each unit, which is 0 if it was not drawn.
    """
    if len(sizes) <= count:
        return np.ones(len(sizes))
    probabilities = np.minimum(1.0, count * sizes / sizes.sum())
    is_drawn = np.diff(np.floor(np.append(0, np.cumsum(probabilities)) + 0.5)) > 0
    weights: Array = np.divide(1, probabilities, out=np.zeros(len(sizes)), where=is_drawn)
    return weights


def _stacked(cases: list[BacktestCase]) -> BacktestCase:
    """Stack the cases. Those with fewer candidates are padded with products that never sell."""
    fields = []
    for arrays in zip(*cases, strict=True):
        width = max(1, *(array.shape[-1] for array in arrays))
        fields.append(np.zeros((len(arrays), *arrays[0].shape[:-1], width), arrays[0].dtype))
        for row, array in zip(fields[-1], arrays, strict=True):
            row[..., : array.shape[-1]] = array
    return BacktestCase(*fields)


def _typical_sales(history: SalesHistory) -> float:
    """Return one period's sales in the shop where the typical unit of money is spent."""
    totals = np.array([sales.amounts.sum() for period in history.periods for sales in period.shops.values()])
    return float(np.average(totals, weights=totals))
