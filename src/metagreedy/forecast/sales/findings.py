"""The sales forecast in words: what it learned, and what a replay found, in the money of the sales."""

from collections.abc import Mapping
from typing import Any

from metagreedy.forecast.cases import Standing
from metagreedy.wording import amount, counted, listed, percent, quoted

CHAIN_RANGE, OWN_TOP, NO_CORE = "one range for the chain", "each shop's own top k", "no core"


def described(facts: dict[str, Any]) -> list[str]:
    last = facts["last_start"].removesuffix("T00:00:00")
    return [
        f"chooses each shop's next range, from {counted(facts['periods'], 'period')} of "
        f"{counted(facts['shops'], 'shop')}, of which the last began at {last}",
        f"a shop's own sales count for {percent(facts['median_trust'])} in the median shop and at most "
        f"{percent(facts['highest_trust'])}; the chain's make up the rest",
        f"a period counts {percent(facts['shop_fade'])} as much as the next in a shop's sales, and "
        f"{percent(facts['chain_fade'])} in the chain's",
    ]


def on_shops(closed: list[str], opened: list[str]) -> list[str]:
    remarks = (
        (closed, "had no sales in the latest whole period, and may have closed; older sales are used"),
        (opened, "began to sell in the middle of a period, so the sales are scaled up to a whole one"),
    )
    return [
        f"{counted(len(shops), 'shop')} ({listed(map(quoted, shops))}) {remark}"
        for shops, remark in remarks
        if shops
    ]


def in_money(model: Standing, baselines: Mapping[str, Standing]) -> list[str]:
    """`baselines` also has any other models, and among them those of other core sizes."""
    chain, own = baselines[CHAIN_RANGE], baselines[OWN_TOP]
    found = [
        f"The model's ranges take {amount(model.value)} in sales per shop and period. That is "
        f"{_more(model, chain)} than {CHAIN_RANGE}, and {_more(model, own)} than {OWN_TOP}."
    ]
    by_core = {each.core: each for each in (*baselines.values(), model) if each.core is not None}
    least, *larger = sorted(by_core)
    yardstick = f"a core of {least}" if least else NO_CORE
    free = by_core[least]
    # One core gets a sentence of its own. Tuning tries many more, and those are only listed.
    for core in [core for core in larger if core == model.core or len(larger) == 1]:
        larger.remove(core)
        this = by_core[core]
        total = amount(abs(this.value - free.value) * this.n_tasks)
        churn = (
            ""
            if this.moves is None
            else f", and {this.moves:.1f} products change in place of {free.moves:.1f}"
        )
        found.append(
            f"Against {yardstick}, a core of {core} {_gains(this, free, ' per shop and period')}, or "
            f"{total} over all held-out shops and periods{churn}."
        )
    if larger:
        sizes = "; ".join(f"{core} {_gains(by_core[core], free)}" for core in larger)
        found.append(f"Per shop and period, against {yardstick}, a core of {sizes}.")
    if model.moves is None:
        return [*found, "No shop has two held-out periods, so changes of products cannot be counted."]
    return [
        *found,
        f"Per shop and period, {model.moves:.1f} of the model's products change. With {OWN_TOP} "
        f"{own.moves:.1f} do, and with {CHAIN_RANGE} {chain.moves:.1f}.",
    ]


def churn_figure(model: Standing, baselines: Mapping[str, Standing]) -> tuple[str, str] | None:
    if model.moves is None:
        return None
    return (
        f"{model.moves:.1f}",
        f"products change per shop and period; {baselines[OWN_TOP].moves:.1f} with {OWN_TOP}",
    )


def _gains(this: Standing, free: Standing, unit: str = "") -> str:
    change = this.value - free.value
    return f"{'gains' if change > 0 else 'costs'} {amount(abs(change))}{unit}{_share(change, free.value)}"


def _more(first: Standing, second: Standing) -> str:
    change = first.value - second.value
    return f"{amount(abs(change))}{_share(change, second.value)} {'more' if change >= 0 else 'less'}"


def _share(change: float, whole: float) -> str:
    return f" ({percent(abs(change) / whole)})" if whole else ""
