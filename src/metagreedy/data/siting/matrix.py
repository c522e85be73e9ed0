"""A matrix of costs: places down the side and sites along the top, or the other way round."""

from dataclasses import replace
from itertools import chain

import numpy as np
import polars as pl
from numpy.typing import NDArray

from metagreedy.data.cells.labels import parse_ids, parse_labels
from metagreedy.data.files.table import Fault, Table
from metagreedy.data.reading import Reading, counted, listed, quoted
from metagreedy.data.roles import TITLE, Role, header_words
from metagreedy.data.siting.cost_cells import is_text, parse_costs
from metagreedy.data.siting.matching import as_labels
from metagreedy.data.siting.pairs import CostFile
from metagreedy.data.siting.roles import ANY_ID, DEMAND, DESTINATION, ORIGIN, PLACE, SITE
from metagreedy.data.siting.sides import Hints
from metagreedy.data.siting.units import unit_in
from metagreedy.errors import InputError

_TOTALS = ["total", "totals", "grand total", "sum"]
_NO_SITES = {*_TOTALS, "lat", "latitude", "lon", "lng", "long", "longitude"}


def read_matrix(table: Table, rows_are: str | None, hints: Hints, reading: Reading) -> CostFile:
    """`rows_are` is "places" or "sites". Rows and columns without names are numbered from 0."""
    table = _with_header(table)
    label, demand = _label_column(table, reading), _whole_name(table, DEMAND, reading)[:1]
    corner, side = "", as_labels(range(len(table)))
    if label is not None:
        corner, side = table.headers[label], parse_ids(table, table.column(label), reading)
        is_total = side.str.to_lowercase().is_in(_TOTALS).fill_null(False).to_numpy()
        usable = table.usable(
            [Fault(side.is_null().to_numpy(), "no name"), Fault(is_total, "totals")], reading
        )
        table, side = table.filter(usable), side.filter(usable)
    columns = _cost_columns(table, [label, *demand], reading)
    costs, named = _costs(table, columns, reading), any(table.headers)
    top = parse_labels(as_labels([table.headers[at] for at in columns] if named else range(len(columns))))
    for names in (side, top):
        _check_distinct(table, names)
    if label is not None and side.equals(top) and np.isinf(costs.diagonal()).all():
        reading.note(
            f"the diagonal of {table.name} is blank, and was taken as 0: a site serves its own place"
        )
        np.fill_diagonal(costs, 0)
    if rows_are is None:
        told = hints.first_is_site(side, top)
        by_sites = bool(SITE.candidates([corner], Reading())) if told is None else told
        rows_are = "sites" if by_sites and not demand else "places"
        places, sites = (len(side), len(top)) if rows_are == "places" else (len(top), len(side))
        reading.note(
            f"{table.name} was read as a matrix of {counted(places, 'place')} and {counted(sites, 'site')}, "
            f"with {rows_are} as its rows; --rows changes that"
        )
    if rows_are == "sites":
        return CostFile(costs.T, top, side, unit_in(corner), [])
    amounts = replace(table, headers=[table.headers[at] for at in demand], cells=table.cells[:, demand])
    return CostFile(costs, side, top, unit_in(corner), [(amounts, np.arange(len(table)))] if demand else [])


def _label_column(table: Table, reading: Reading) -> int | None:
    """The column that names the rows: by its header, or else the first of text, or else an index."""
    headers = table.headers
    # Only at the corner: further on, a site may well be called `Depot`.
    by_header = [0] if headers[0] and _names_the_rows(headers[0], reading) else []
    by_text = (at for at in range(len(headers)) if is_text(table.column(at)))
    index = [0] if any(headers) and _names_the_rows(headers[0], reading) else []
    return next(chain(by_header, by_text, index), None)


def _cost_columns(table: Table, taken: list[int | None], reading: Reading) -> list[int]:
    others = [at for at in range(len(table.headers)) if at not in taken]
    columns = [at for at in others if _holds_costs(table, at)]
    if not columns:
        raise InputError(
            f"{table.name} is neither a long table of origin, destination and cost nor a matrix of numbers; "
            "name its columns with --site-column, --place-column and --cost-column"
        )
    if passed := [table.headers[at] for at in sorted({*others} - {*columns}) if table.headers[at]]:
        reading.note(f"{table.name}: not taken for costs: {listed(map(quoted, passed))}")
    return columns


def _costs(table: Table, columns: list[int], reading: Reading) -> NDArray[np.float64]:
    costs = np.column_stack([parse_costs(table, table.column(at), reading) for at in columns])
    if np.isnan(costs).any():
        row, at = (int(i) for i in np.argwhere(np.isnan(costs))[0])
        cells = table.column(columns[at])
        raise InputError(
            f"{table.where(row)}: {quoted(cells[row])} in column {quoted(cells.name)} is not a cost; "
            "give a number of at least 0, or leave the cell empty where there is no route"
        )
    return costs


def _with_header(table: Table) -> Table:
    """Sites that go by numbers look like a row of costs. The corner gives them away."""
    if any(table.headers) or len(table) < 2 or len(table.headers) < 2:
        return table
    top = [
        cell or "" for cell in parse_labels(pl.Series(table.cells.cast(pl.String).row(0), dtype=pl.String))
    ]
    corner_is_odd = not top[0] or (is_text(pl.Series(top[:1])) and not is_text(table.column(0)[1:]))
    if not (corner_is_odd or (is_text(pl.Series(top[:1])) and _names_the_rows(top[0], Reading()))):
        return table
    if not all(top[1:]) or len(set(top)) < len(top) or table.column(0)[1:].has_nulls():
        return table
    return replace(table, headers=top, cells=table.cells[1:], lines=table.lines[1:])


def _names_the_rows(corner: str, reading: Reading) -> bool:
    words = header_words(corner)
    if not words or words[0] in ("unnamed", "index") or (unit_in(corner) and len(corner) > 1):
        return True
    roles = (PLACE, SITE, ORIGIN, DESTINATION, ANY_ID, TITLE)
    return corner == reading.given.get(PLACE.option) or any("".join(words) in r.names.split() for r in roles)


def _whole_name(table: Table, role: Role, reading: Reading) -> list[int]:
    """Among hundreds of names of sites, one may well hold a word such as `pop`."""
    return table.candidates(replace(role, words=""), reading)


def _holds_costs(table: Table, position: int) -> bool:
    header, cells = table.headers[position], table.column(position)
    # Beside named columns, one without a name is a program's index, if it comes first.
    is_padding = not header and (
        parse_labels(cells).is_null().all() or (position == 0 and any(table.headers))
    )
    return not is_padding and header.lower() not in _NO_SITES and not is_text(cells)


def _check_distinct(table: Table, names: pl.Series) -> None:
    if names.has_nulls():
        raise InputError(f"{table.name} has a column of costs without a name; name every column")
    if len(repeated := names.filter(names.is_duplicated())):
        raise InputError(
            f"{table.name} looks like a matrix, but names {quoted(repeated[0])} twice; "
            f"make the names distinct, "
            "or for a long table name the columns with --site-column, --place-column and --cost-column"
        )
