"""The HTML report of one solved problem, which loads nothing and runs nothing.

Its pictures show who goes where, and how much of the demand lies within each cost.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import FuncFormatter, PercentFormatter

from metagreedy import wording
from metagreedy.contracts.objective import Objective
from metagreedy.data.siting.geography import Geography, geography_of, without_outliers
from metagreedy.goals.assignment import Assignment
from metagreedy.kernels.shared.jit import Array
from metagreedy.objectives.travel.roads import Roads
from metagreedy.report.canvas import Plane, View, draw_lines, journeys, new_map, thinned
from metagreedy.report.drawing import INK, MUTED, SHARED, as_uri, new_figure, plain
from metagreedy.report.rendering import render
from metagreedy.version import __version__
from metagreedy.wording import amount, cost_noun

_MOST_LISTED = 500


class PlanContent(NamedTuple):
    objective: Objective
    task: Any
    answer: dict[str, Any]
    """As `select` writes it in JSON."""
    served: Assignment | None
    """For the rows of the task, without the demand that was left out."""
    headline: str


def plan_page(plan: PlanContent, *, title: str, findings: Sequence[str], notes: Sequence[str]) -> str:
    served, items, geography = plan.served, plan.answer["items"], geography_of(plan.objective)
    terms, figures = None if served is None else served.terms, plan.answer.get("served")
    colours = site_colours(geography, np.arange(len(items)) if served is None else served.items)
    unit = terms and terms.unit
    return render(
        "plan.html",
        {"amount": wording.amount, "percent": wording.percent},
        title=title,
        headline=plan.headline,
        value=plan.answer["value"],
        figures=figures,
        total_cost=plan.answer.get("total_cost"),
        opening_cost=plan.answer.get("opening_cost"),
        has_unserved=served and _is_unserved(served).any(),
        has_competitors=len(plan.objective.barred_items()) > 0,
        has_costs=terms is not None,
        unit=unit,
        noun=wording.cost_noun(unit),
        count=len(items),
        n_items=plan.objective.n_items,
        findings=findings,
        map=served
        and geography
        and plan_map(geography, plan.task, served, colours, plan.objective.barred_items()),
        geography=geography,
        on_roads=geography is not None and isinstance(geography.source, Roads),
        curve=served and figures and reach_curve(served, figures["within"], figures["demand"]),
        items=list(zip(items, colours, strict=True))[:_MOST_LISTED],
        notes=notes,
        version=__version__,
    )


_PALETTE = ("#1f5fbf", "#d9600f", "#0f8a6c", "#8a4fc7", "#cf4f8e", "#9a7400", "#1596b3", "#7a4b2a")
_MOST_NUMBERED = 60
_MOST_COMPARED = 2_000
_CURVE_POINTS = 400


def site_colours(geography: Geography | None, items: Array) -> list[str]:
    """Each site takes the colour whose nearest other use is farthest away."""
    if geography is None or not 0 < len(items) <= _MOST_COMPARED:
        return [_PALETTE[at % len(_PALETTE)] for at in range(len(items))]
    sites = Plane(geography.sites[items], geography.geographic)(geography.sites[items])
    nearest_use, colours = np.full((len(items), len(_PALETTE)), np.inf), []
    for at, site in enumerate(sites):
        colour = int(nearest_use[at].argmax())
        nearest_use[:, colour] = np.minimum(nearest_use[:, colour], np.hypot(*(sites - site).T))
        colours.append(_PALETTE[colour])
    return colours


def plan_map(
    geography: Geography, task: Any, served: Assignment, colours: list[str], competitors: Array
) -> str | None:
    """Demand in the colour of its site, and sites numbered as in the table."""
    points, sites = geography.demand(task), geography.sites[served.items]
    rows = np.empty(0, np.intp) if points is None else thinned(np.flatnonzero(served.demand > 0))
    located = np.empty((0, 2)) if points is None else points[rows]
    if not len(located) + len(sites):
        return None
    plane = Plane(np.vstack([located, sites]), geography.geographic)
    dots, sites = plane(located), plane(sites)
    bulk = without_outliers(plane(geography.as_served(located)))
    with new_map(View.around(plane, np.vstack([bulk, sites]), (0.9, 0.6)), geography, 7.5) as (figure, axes):
        if points is not None and len(rows):
            ways = journeys(geography, points, served, plane)
            sizes = np.clip(served.demand[rows] / served.demand[rows].mean(), 0.3, 8)
            sizes *= np.clip(4000 / len(rows), 3, 18)
            for colour in set(colours):
                items = served.items[np.array(colours) == colour]
                own, mine = np.isin(ways.item, items), np.isin(served.item[rows], items)
                own &= served.goal.serves_whole_rows  # Otherwise every place has a line to every site.
                draw_lines(axes, ways.starts[own], ways.ends[own], color=colour, linewidth=0.8, alpha=0.5)
                axes.scatter(
                    dots[mine, 0],
                    dots[mine, 1],
                    s=sizes[mine],
                    c=colour,
                    linewidths=0,
                    rasterized=True,
                    zorder=3,
                )
            left = _is_unserved(served)[rows]
            axes.scatter(
                dots[left, 0],
                dots[left, 1],
                s=sizes[left] + 4,
                c=INK,
                marker="x",
                linewidths=0.6,
                rasterized=True,
                zorder=3,
            )
        rivals = plane(geography.sites[competitors])
        axes.scatter(rivals[:, 0], rivals[:, 1], s=70, c=INK, marker="^", edgecolors="white", zorder=4)
        numbered = len(sites) <= _MOST_NUMBERED
        axes.scatter(
            sites[:, 0],
            sites[:, 1],
            s=190 if numbered else 30,
            c=colours,
            marker="s",
            edgecolors="white",
            zorder=4,
        )
        for rank, (x, y) in enumerate(sites.tolist() * numbered, 1):
            axes.text(
                x,
                y,
                str(rank),
                color="white",
                size=8,
                weight="bold",
                ha="center",
                va="center_baseline",
                zorder=5,
            )
        return as_uri(figure)


def _is_unserved(served: Assignment) -> Array:
    """The rows that get a cross. Competitors win some of every row, so they must win over half."""
    found: Array = served.unserved > (0 if served.goal.serves_whole_rows else served.demand / 2)
    return found


def reach_curve(served: Assignment, limit: float | None, demand: float) -> str | None:
    """The share of all `demand` that is served within each cost."""
    flows = served.flows
    if served.terms is None or not flows.amount.any():
        return None
    order = np.argsort(flows.cost)
    order = order[flows.amount[order] > 0]
    costs, shares = flows.cost[order], np.cumsum(flows.amount[order]) / demand
    kept = np.unique(
        np.searchsorted(shares, np.linspace(0, shares[-1], _CURVE_POINTS)).clip(max=len(costs) - 1)
    )
    # The axis ends soon after the bulk of the demand, however far the last stray is.
    right = (
        1.05 * max(min(costs[-1], 2 * costs[np.searchsorted(shares, 0.95 * shares[-1])]), limit or 0) or 1.0
    )
    unit = served.terms.unit
    with new_figure(8, 3) as figure:
        axes = figure.add_subplot()
        x, y = [0, *costs[kept], max(right, costs[-1])], [0, *shares[kept], shares[-1]]
        axes.step(x, y, where="post", color=SHARED, linewidth=2)
        if limit is not None:
            axes.axvline(limit, color=MUTED, linewidth=1, linestyle="--")
        label = cost_noun(unit).capitalize() + (f" ({plain(unit)})" if unit else "")
        axes.set(xlim=(0, right), ylim=(0, 1.03), xlabel=label, ylabel="Demand served within it")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda cost, _: amount(cost)))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        return as_uri(figure)
