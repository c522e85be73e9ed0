"""A plan's figures for a page, and how they differ from those of a baseline."""

from typing import Any, NamedTuple

import numpy as np

from metagreedy.goals.assignment import Assignment, cost_by_item
from metagreedy.goals.base import Goal
from metagreedy.goals.summary import summary_of
from metagreedy.kernels.shared.jit import TIE, Array
from metagreedy.units import UNITS
from metagreedy.wording import amount, cost_noun, percent


class Figure(NamedTuple):
    label: str
    value: float | None
    unit: str | None = None
    is_share: bool = False  # Shares are better when higher, and all other figures when lower.

    @property
    def text(self) -> str:
        return (
            percent(self.value) if self.is_share and self.value is not None else amount(self.value, self.unit)
        )

    def change_from(self, baseline: "Figure") -> dict[str, str]:
        if self.value is None or baseline.value is None:
            return {"change": "-", "verdict": ""}
        step = self.value - baseline.value
        if abs(step) <= TIE * abs(baseline.value):
            return {"change": "none", "verdict": ""}
        size = f"{100 * abs(step):.2f} points" if self.is_share else amount(abs(step), self.unit)
        verdict = "better" if (step > 0) == self.is_share else "worse"
        return {"change": "+-"[step < 0] + size, "verdict": verdict}


def figures_of(served: Assignment, limit: float) -> dict[str, Figure]:
    goal, summary = served.goal, served.summary(limit)
    noun, cost = cost_noun(goal.unit), goal.compared_cost
    whose = " to the nearest site" if cost == "nearest_cost" else ""
    share_label = "Demand served" if goal.serves_whole_rows else "Market share"
    figures = {
        "mean": Figure(f"Mean {noun}{whose}", summary[f"mean_{cost}"], goal.unit),
        "p90": Figure("90th percentile", summary[f"p90_{cost}"], goal.unit),
        "coverage": Figure(
            f"Covered within {amount(limit, goal.unit)}", summary["share_within"], is_share=True
        ),
        "served": Figure(share_label, summary["share_served"], is_share=True),
    }
    if goal.serves_whole_rows and goal.within == limit:  # Then it is the coverage.
        del figures["served"]
    return figures


def main_figure(goal: Goal) -> str:
    """The one among `figures_of` that shows best what the search is after."""
    return ("coverage" if goal.serves_whole_rows else "served") if goal.value_is_demand else "mean"


def figure_rows(figures: dict[str, Figure], baseline: dict[str, Figure] | None = None) -> dict[str, Any]:
    rows = {
        name: {"label": figure.label, "value": figure.value, "text": figure.text}
        for name, figure in figures.items()
    }
    for name, before in (baseline or {}).items():
        rows[name] |= {
            "baseline": before.text,
            "baselineValue": before.value,
            **figures[name].change_from(before),
        }
    return rows


def site_rows(served: Assignment) -> list[dict[str, Any]]:
    """Each chosen site's position, load and mean cost."""
    return [
        {"item": item, "load": amount(load), "cost": amount(cost / load if load else None, served.goal.unit)}
        for item, load, cost in zip(served.items.tolist(), served.load, cost_by_item(served), strict=True)
    ]


def with_unit(number: float, unit: str | None) -> str:
    """As a flag takes it."""
    return f"{number:.15g}{unit if unit in UNITS else ''}"


def usual_limit(served: Assignment) -> float:
    """The limit for which `select` gives the coverage, if nobody names one."""
    return float(summary_of(served)["within"] or 0.0)


def winners(served: Assignment, baseline: Assignment) -> Array:
    """For each row, 1 if it is better off than under the baseline, -1 if worse, and otherwise 0.

    Being served comes first, and then the cost.
    """
    by_service = _compared(served.unserved, baseline.unserved)
    return np.where(by_service != 0, by_service, _compared(_row_costs(served), _row_costs(baseline)))


def winners_sentence(change: Array, served: Assignment, total_demand: float) -> str:
    better, worse = (percent(served.demand[change == sign].sum() / (total_demand or 1.0)) for sign in (1, -1))
    if not served.goal.serves_whole_rows:
        return (
            f"The market share rises at places with {better} of the demand, and falls at places with {worse}."
        )
    return f"Against the baseline, {better} of the demand is better off, and {worse} is worse off."


def _row_costs(served: Assignment) -> Array:
    """The mean cost of what is served of each row. If nothing is, the cost of its nearest site."""
    flows, n_rows = served.flows, len(served.item)
    amounts, paid = (
        np.bincount(flows.row, each, n_rows) for each in (flows.amount, flows.amount * flows.cost)
    )
    costs: Array = np.divide(paid, amounts, out=served.nearest_cost.astype(np.float64), where=amounts > 0)
    return costs


def _compared(now: Array, before: Array) -> Array:
    return np.where(np.isclose(now, before, TIE, 0), 0, np.where(now < before, 1, -1))
