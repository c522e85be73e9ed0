"""Costs as cells: numbers, or one of the ways to say that there is no route."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from metagreedy.data.cells.numbers import parse_numbers
from metagreedy.data.files.table import Table
from metagreedy.data.reading import Reading, listed, quoted
from metagreedy.data.roles import header_words
from metagreedy.data.siting.roles import COST
from metagreedy.data.siting.units import measure_of, unit_in

_NO_ROUTE = r"(?i)^\s*(\+?inf(inity)?|\u221e|nan|#?n/?a|<?null>?|none|unreachable|[-\u2013\u2014])?\s*$"
_NUMBER = r"^\W*\d[\d\s.,'\u2019]*([eE][-+]?\d+)?\W*$"
_TIME_WORDS = {"time", "traveltime", "drivetime", "duration"}


def cost_column(table: Table, reading: Reading, measure: str | None, others: Sequence[int]) -> int:
    """The column of costs. If a flag has a unit, as in `--within 4min`, it is one of that `measure`."""
    found = [at for at in table.candidates(COST, reading) if at not in others]
    if COST.option not in reading.given:
        found = [at for at in found if not is_text(table.column(at))]
        found.sort(key=lambda at: measure is not None and _measure(table.headers[at]) != measure)
    rest = [at for at in range(len(table.headers)) if at not in others]
    if not found and len(rest) != 1:
        raise table.lacks(COST)
    taken, *rivals = found or rest
    if rivals:
        reading.note(
            f"costs come from {quoted(table.headers[taken])}, not "
            f"{listed(quoted(table.headers[at]) for at in rivals)}; --cost-column changes that"
        )
    return taken


def is_text(cells: pl.Series) -> bool:
    """Whether a column holds names, and not costs."""
    sample = cells.head(200).cast(pl.String)
    sample = sample.filter(~sample.str.contains(_NO_ROUTE))
    return 2 * sample.str.contains(_NUMBER).sum() < len(sample)


def parse_costs(table: Table, cells: pl.Series, reading: Reading) -> NDArray[np.float64]:
    """Infinite where there is no route, and NaN where a cell is unreadable or negative."""
    costs = parse_numbers(table, cells, reading).copy()
    rows = np.flatnonzero(np.isnan(costs))
    no_route = cells.gather(rows).cast(pl.String).str.contains(_NO_ROUTE).fill_null(True)
    costs[rows[no_route.to_numpy()]] = np.inf
    costs[costs < 0] = np.nan
    return costs


def _measure(header: str) -> str:
    return measure_of(unit_in(header)) or ("time" if _TIME_WORDS & set(header_words(header)) else "length")
