"""Who is served by which item, as CSV and as GeoJSON."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from metagreedy.cli.answers import Answer
from metagreedy.cli.formats import feature_collection
from metagreedy.cli.safe_text import csv_text
from metagreedy.contracts.capabilities import unwrapped
from metagreedy.contracts.objective import Objective
from metagreedy.data.siting.geography import geography_of
from metagreedy.kernels.shared.jit import Array
from metagreedy.objectives.travel.costs import Costs


def as_csv(
    objective: Objective, answers: Sequence[Answer], row_names: Sequence[object] | None
) -> Iterator[str]:
    for at, answer in enumerate(answers):
        columns = _columns(objective, answer, row_names)
        text = csv_text(columns, zip(*columns.values(), strict=True))
        yield text.partition("\n")[2] if at else text


def as_geojson(
    objective: Objective, answers: Sequence[Answer], row_names: Sequence[object] | None
) -> Iterator[str]:
    """A line from the site to each place that it serves, and a point for demand that is unserved."""

    def features() -> Iterator[tuple[str, Any, dict[str, Any]]]:
        for answer in answers:
            columns = _columns(objective, answer, row_names)
            for values in zip(*columns.values(), strict=True):
                row = dict(zip(columns, values, strict=True))
                site, place = ([row.pop(f"{of}lon"), row.pop(f"{of}lat")] for of in ("site_", ""))
                yield ("Point", place, row) if row["site"] is None else ("LineString", [site, place], row)

    return feature_collection(features())


def _columns(
    objective: Objective, answer: Answer, row_names: Sequence[object] | None
) -> dict[str, list[Any]]:
    """A line for each place and site that serves it, and one without a site for what is left unserved."""
    served, source = answer.assignment, unwrapped(objective)
    assert served is not None
    if row_names is None and isinstance(source, Costs):
        row_names = source.place_ids
    flows = served.flows
    rest = np.flatnonzero((served.unserved > 0) | (np.bincount(flows.row, minlength=len(served.item)) == 0))
    idle = served.demand[rest] == 0  # such a place keeps the site that would serve it
    rest_items = np.where(idle, served.item[rest], -1)
    rest_costs = np.where(idle, served.cost[rest], np.nan if served.prices is None else served.prices[rest])
    order = np.argsort(np.append(flows.row, rest), kind="stable")
    rows, items, amounts, costs = (
        np.append(*pair)[order]
        for pair in zip(flows, (rest, rest_items, served.unserved[rest], rest_costs), strict=True)
    )
    columns: dict[str, list[Any]] = {
        "task": [answer.name] * len(rows),
        "place": rows.tolist() if row_names is None else [row_names[row] for row in rows.tolist()],
        "site": [None if item < 0 else objective.ids[item] for item in items.tolist()],
        "demand": amounts.tolist(),
    }
    if served.terms:
        columns["cost"] = _with_blanks(costs, np.isfinite(costs))
    if (geography := geography_of(objective)) and (points := geography.demand(answer.task)) is not None:
        axes = ("lat", "lon") if geography.geographic else ("x", "y")
        columns |= {axis: points[rows, at].tolist() for at, axis in enumerate(axes)}
        columns |= {
            f"site_{axis}": _with_blanks(geography.sites[items, at], items >= 0)
            for at, axis in enumerate(axes)
        }
    return columns


def _with_blanks(values: Array, is_known: Array) -> list[Any]:
    return [value if known else None for value, known in zip(values.tolist(), is_known.tolist(), strict=True)]
