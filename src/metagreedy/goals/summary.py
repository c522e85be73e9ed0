"""The main figures of an assignment, the same in commands and reports."""

import math
from typing import Any

from metagreedy.goals.assignment import Assignment
from metagreedy.wording import amount, cost_noun, percent


def round_below(number: float) -> float:
    """The largest of 1, 2, 5, 10, 20 and so on that is at most this positive number."""
    power = 10.0 ** math.floor(math.log10(number))
    return max(step * power for step in (1, 2, 5) if step == 1 or step * power <= number)


def summary_of(served: Assignment, limit: float | None = None) -> dict[str, Any]:
    """`Assignment.summary`. If nobody names a limit, it is a round number below the 90th percentile."""
    if limit is None and served.terms and served.terms.within is None and (far := served.percentile(90)) > 0:
        minutes = served.terms.unit == "s" and far >= 60
        limit = 60 * round_below(far / 60) if minutes else round_below(far)
    return served.summary(limit)


def cost_line(served: Assignment, limit: float | None = None) -> str:
    """The mean, the 90th percentile, the share within a limit and what is unserved; empty without costs."""
    if served.terms is None or not served.demand.any():
        return ""
    if (line := served.goal.headline(served)) is not None:
        return line
    figures, unit = summary_of(served, limit), served.terms.unit
    if figures["mean_cost"] is None:
        return "None of the demand is served."
    noun, left = cost_noun(unit), 1 - figures["share_served"]
    whose = " of the demand served:" if left and served.prices is None else ""
    parts = [
        f"Mean {noun}{whose} {amount(figures['mean_cost'], unit)}",
        f"90th percentile {amount(figures['p90_cost'], unit)}",
    ]
    if figures["within"] is not None:
        parts.append(f"{percent(figures['share_within'])} of all within {amount(figures['within'], unit)}")
    line = "; ".join(parts) + "."
    if left:
        priced = ", and counted at its price" * (served.prices is not None)
        unserved, demand = amount(figures["unserved"]), amount(figures["demand"])
        line += f" Unserved: {unserved} of {demand} ({percent(left)}){priced}."
    return line
