"""Files of costs and demand, as a `Costs` objective and its tasks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from metagreedy.data.dataset import Dataset, build_dataset
from metagreedy.data.files.formats import read_tables
from metagreedy.data.files.sources import Paths, find_sources
from metagreedy.data.files.table import Table
from metagreedy.data.places.events import BY_FILE, Events, asked_grouping, join_events
from metagreedy.data.places.tasks import PlaceTasks, TaskRule
from metagreedy.data.reading import Reading, Remembered, check_choice, flag
from metagreedy.data.roles import Role
from metagreedy.data.siting.demand import DEMAND_FILE, DemandRows, demand_rows, demand_tasks, rows_of, summed
from metagreedy.data.siting.matrix import read_matrix
from metagreedy.data.siting.pairs import COST_FILE, CostFile, is_long, read_pairs
from metagreedy.data.siting.roles import DEMAND, PLACE, SITE, settled_unit
from metagreedy.data.siting.routers import read_router_matrix
from metagreedy.data.siting.side_files import (
    PLACE_FILE,
    SITE_FILE,
    Hints,
    Listing,
    as_labels,
    read_listing,
    side_tables,
    without_options,
)
from metagreedy.errors import InputError
from metagreedy.objectives.travel.costs import Costs
from metagreedy.units import Amount, measure_among
from metagreedy.wording import counted, listed, quoted

_OF_DEMAND = ("demand_column", "task_column", "time_column")


@dataclass(frozen=True)
class CostInputs:
    """The side files and settings that go with a table of costs. Each has the name of its flag."""

    demand: Paths | None = None
    sites: Paths | None = None
    places: Paths | None = None
    rows: str | None = None
    unit: str | None = None
    within: Amount | None = None
    unserved: Amount | None = None
    priced_per: str | None = None
    """The unit in --travel-price."""


def read_cost_files(
    paths: Paths, inputs: CostInputs, reading: Reading, *, window: str | None = None, one_task: bool = False
) -> Dataset:
    """Read a long table or a matrix of costs, and the demand that it or a side file holds."""
    site_files = side_tables(inputs.sites, SITE_FILE, reading)
    with without_options(reading, "sheet") as aside:
        demand_files = side_tables(inputs.demand, DEMAND_FILE, aside)
        place_files = side_tables(inputs.places, PLACE_FILE, aside) or demand_files
    amounts = (amount.unit for amount in (inputs.within, inputs.unserved) if amount)
    hints = Hints(site_files, place_files, measure_among(*amounts, inputs.unit, inputs.priced_per))
    with without_options(reading, *_OF_DEMAND * bool(demand_files)) as aside:
        file, tables = _cost_file(paths, inputs.rows, hints, aside)
    _check_flag(SITE, [*tables, *site_files], reading)
    _check_flag(PLACE, [*tables, *demand_files, *place_files], reading)
    _check_flag(DEMAND, demand_files or [rows.table for rows in file.demand] or tables, reading)
    objective = _objective(file, site_files, place_files, inputs, reading)
    if demand_files:
        rows = demand_rows(demand_files, file.places, reading, by_time=bool(window), one_task=one_task)
        if one_task and (n_idle := len(file.places) - len(np.unique(join_events(rows).points[:, 0]))):
            reading.note(f"no demand is given for {counted(n_idle, 'place')} of the {len(file.places):,}")
    else:
        rows = _own_demand(file, reading, by_time=bool(window))
    data = _dataset(objective, rows, reading, window, one_task=one_task)
    flags = {"rows": inputs.rows, "unit": inputs.unit}  # A warm start reads the next file in the same way.
    return replace(data, options=data.options | {name: str(value) for name, value in flags.items() if value})


def read_cost_tasks(
    paths: Paths, costs: Costs, trained: Mapping[str, Any], rule: TaskRule, reading: Reading
) -> Dataset:
    """Read new demand for a model of costs. `trained` holds the reading options that the model recorded."""
    window, one_task = rule.window, rule.one_task
    places = as_labels(range(costs.n_places) if costs.place_ids is None else costs.place_ids)
    tables = side_tables(paths, DEMAND_FILE, reading)
    # The commands that read new tasks have --weight-column, and no --demand-column.
    demand = DEMAND if DEMAND.option in reading.given else replace(DEMAND, key="weight", borrows="demand")
    rows = demand_rows(tables, places, reading, by_time=bool(window), one_task=one_task, demand=demand)
    usual = window or trained.get("window")
    return _dataset(costs, rows, reading, usual, one_task=one_task, short_is_one=rule.short_is_one)


def _cost_file(
    paths: Paths, rows_are: str | None, hints: Hints, reading: Reading
) -> tuple[CostFile, list[Table]]:
    """The costs, and the tables that they came from."""
    if rows_are is not None:
        check_choice("rows", rows_are, ("places", "sites"))
    sources = find_sources(paths)
    if len(sources) == 1:
        content = sources[0].read()
        if file := read_router_matrix(sources[0].name, content, rows_are, hints, reading):
            return file, []
        sources = [replace(sources[0], load=lambda: content)]
    first, *others = tables = list(read_tables(sources, COST_FILE, reading))
    may_be_long = rows_are is None or (isinstance(rows_are, Remembered) and any(first.headers))
    if may_be_long and is_long(first, reading):
        return read_pairs(tables, hints, reading), tables
    if others:
        raise InputError(
            f"{first.name} was read as a matrix, which must be the only file of costs, but {others[0].name} "
            "was given too; files of demand, sites and places each go after their flag"
        )
    source = next((source for source in sources if source.name == first.name), sources[0])
    return read_matrix(first, source.read(), rows_are, hints, reading), tables


def _check_flag(role: Role, tables: list[Table], reading: Reading) -> None:
    """Refuse a flag for a column that is in none of the files in which it could be."""
    name = reading.given.get(role.option)
    if name is not None and all(table.position_of(name) is None for table in tables):
        where = listed(dict.fromkeys(table.name for table in tables)) or "a router's matrix"
        raise InputError(
            f"{flag(role.option)} is {quoted(name)}, but no such column is in {where}; correct it"
        )


def _objective(
    file: CostFile, site_files: list[Table], place_files: list[Table], inputs: CostInputs, reading: Reading
) -> Costs:
    sites = read_listing(site_files, SITE, file.sites, reading)
    places = read_listing(place_files, PLACE, file.places, reading)
    # A router's own coordinates are in degrees, so they cannot go with a side file's plane.
    if all(listing.points is None or listing.geographic for listing in (sites, places)):
        if not site_files:
            sites = read_listing(file.site_files, SITE, file.sites, Reading())
        if places.points is None:
            places = read_listing(file.place_files, PLACE, file.places, Reading())
    if site_files and not sites.is_listed.all():
        kept = np.flatnonzero(sites.is_listed)
        reading.warn(
            f"{counted(len(file.sites) - len(kept), 'site')} of the costs left out, "
            f"since {site_files[0].name} "
            f"does not list them ({listed(map(quoted, file.sites.filter(~sites.is_listed)), 3)})"
        )
        file = replace(file, costs=file.costs[:, kept], sites=file.sites.gather(kept))
        sites = read_listing(site_files, SITE, file.sites, reading)
    if sites.points is not None and places.points is not None and sites.geographic != places.geographic:
        raise InputError("of the sites and the places, only one is in degrees; give both alike")
    unit = settled_unit(file.unit, inputs.unit, reading)
    return Costs(
        file.costs,
        within=inputs.within and inputs.within.to(unit, can_name_unit=True),
        unserved=inputs.unserved and inputs.unserved.to(unit, can_name_unit=True),
        ids=file.sites.to_list(),
        titles=sites.titles,
        place_ids=file.places.to_list(),
        unit=unit,
        sites=_all_located(sites, file.sites, "site", reading),
        places=_all_located(places, file.places, "place", reading),
        geographic=sites.geographic or places.geographic,
    )


def _all_located(listing: Listing, ids: pl.Series, noun: str, reading: Reading) -> Any:
    if listing.points is None or not np.isnan(listing.points).any():
        return listing.points
    missing = ids.gather(np.flatnonzero(np.isnan(listing.points).any(axis=1)))
    reading.warn(
        f"no coordinates for {counted(len(missing), noun)} "
        f"({listed(map(quoted, missing), 3)}), "
        f"so no {noun} is put on a map; add them to the file that has the others"
    )
    return None


def _own_demand(file: CostFile, reading: Reading, *, by_time: bool) -> list[Events]:
    if not file.demand:
        everywhere = np.column_stack(
            [np.arange(len(file.places), dtype=np.float64), np.ones(len(file.places))]
        )
        return [Events(everywhere, False, BY_FILE, None, pl.repeat("all", len(everywhere), eager=True))]
    grouped_by = asked_grouping(reading, needs_time=by_time)
    # Several files are parts of one table, and a place that is in two of them still counts once.
    return [rows_of(_as_one(file), file.places, reading, grouped_by, per_pair=True, in_costs=True)]


def _as_one(file: CostFile) -> DemandRows:
    first, *others = file.demand
    if not others:
        return first
    tables = [rows.table for rows in file.demand]
    if any(sorted(table.headers) != sorted(first.table.headers) for table in tables):
        raise InputError("the files of costs have different columns; give them all the same ones")
    order = np.argsort(np.argsort(first.table.headers, kind="stable"))
    parts = (table.cells[:, np.argsort(table.headers, kind="stable")[order].tolist()] for table in tables)
    cells = pl.concat(
        [part.rename(dict(zip(part.columns, first.table.cells.columns, strict=True))) for part in parts],
        how="vertical_relaxed",
    )
    lines = np.concatenate([table.lines for table in tables])
    table = replace(first.table, name="the files of costs", cells=cells, lines=lines)
    return DemandRows(table, pl.concat([rows.places for rows in file.demand]), first.cost_columns)


def _dataset(
    objective: Costs,
    files: list[Events],
    reading: Reading,
    window: str | None,
    *,
    one_task: bool,
    short_is_one: bool = False,
) -> Dataset:
    rows, n_places = join_events(files), objective.n_places
    if one_task:
        if rows.grouped_by != BY_FILE:
            reading.note("the demand of all tasks was added up")
        formed = PlaceTasks([summed(rows.points, n_places)], ["all"], None, None)
    else:
        formed = demand_tasks(rows, n_places, reading, window, short_is_one=short_is_one)
    options = reading.to_remember("costs", window=formed.window and formed.window.text)
    return build_dataset(
        objective, formed.tasks, formed.names, reading, options, starts=formed.starts, lasts=formed.lasts
    )
