"""A file of competitors, which turns a problem of siting into one of market share.

Competitors that a table of costs or a file of sites already lists go by their ids. Those with coordinates of
their own are added to the sites.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metagreedy.data.cells.labels import parse_labels
from metagreedy.data.cells.numbers import parse_numbers
from metagreedy.data.dataset import Dataset
from metagreedy.data.files.sources import Paths
from metagreedy.data.files.table import Table
from metagreedy.data.places.coordinates import SITE_AXES, read_coordinates
from metagreedy.data.reading import Reading
from metagreedy.data.roles import SITE_ID, Role
from metagreedy.data.siting.on_roads import warn_if_far_from_roads
from metagreedy.data.siting.roles import SITE
from metagreedy.data.siting.side_files import (
    SITE_FILE,
    as_labels,
    find_ids,
    has_coordinates,
    positions_of_rows,
    read_site_amounts,
    side_tables,
)
from metagreedy.errors import InputError
from metagreedy.objectives.market_share import MarketShare
from metagreedy.objectives.points.proximity import Proximity
from metagreedy.objectives.travel.roads import Roads
from metagreedy.wording import listed, quoted

ATTRACTION = Role("attraction", "attraction", "attraction attractiveness", "attraction attractiveness")
_LAYOUT = replace(SITE_FILE, roles=(*SITE_FILE.roles, ATTRACTION))
# In degrees, which makes about 100 m, or on a plane as a share of the sites' extent.
_SAME_LOCATION = 1e-3


class _Competitors(NamedTuple):
    positions: NDArray[np.int64]  # Among the sites; -1 for one that is not among them.
    points: NDArray[np.float64]  # NaN where the file gives none.
    attraction: NDArray[np.float64]  # NaN if the file has no such column.


def with_competitors(
    data: Dataset, paths: Paths, attraction: str | None, power: float, reading: Reading
) -> Dataset:
    """Wrap the objective in a `MarketShare`. The candidates' `attraction` is a number or a file's name."""
    objective, n_sites = data.objective, data.objective.n_items
    parts = [_competitors_in(table, objective, reading) for table in side_tables(paths, _LAYOUT, reading)]
    if not sum(len(part.positions) for part in parts):
        raise InputError("the file of --competitors lists none; add them, or leave the flag out")
    found = _Competitors(*map(np.concatenate, zip(*parts, strict=True)))
    is_new = found.positions < 0
    positions = np.where(is_new, n_sites + is_new.cumsum() - 1, found.positions)
    if isinstance(objective, Proximity | Roads) and is_new.any():
        objective = _with_sites(objective, found.points[is_new])
        if isinstance(objective, Roads):
            remedy = "remove them, or add the roads that lead there"
            warn_if_far_from_roads(
                objective.snap(found.points[is_new]), "competitor", remedy, objective, reading
            )
    sizes = np.full(objective.n_items, np.nan)
    if attraction is not None:
        sizes[:n_sites] = _own_attraction(attraction, data.objective.ids, positions.tolist(), reading)
    sizes[positions] = np.where(np.isnan(found.attraction), sizes[positions], found.attraction)
    if np.isnan(sizes).all():
        sizes[:] = 1.0
    elif np.isnan(sizes[positions]).any():
        raise InputError(
            "--attraction gives the candidates an attraction, but not every competitor has one; add a column "
            "named attraction to their file, or name it with --attraction-column"
        )
    elif np.isnan(sizes).any():
        raise InputError(
            "the competitors have an attraction, but the candidates have none; give --attraction a number, "
            "or a file that lists them"
        )
    market = MarketShare(objective, np.unique(positions), attraction=sizes, power=power)
    notes, warnings = (*data.notes, *reading.notes), (*data.warnings, *reading.warnings)
    return replace(data, objective=market, notes=notes, warnings=warnings)


def _competitors_in(table: Table, objective: Any, reading: Reading) -> _Competitors:
    """No row is skipped, since a missing competitor would make the share look larger than it is."""
    known, points = as_labels(objective.ids), np.full((len(table), 2), np.nan)
    if isinstance(objective, Proximity | Roads) and has_coordinates(table, SITE_AXES, reading):
        located = read_coordinates(table, SITE_AXES, objective.geographic, reading)
        _require_all(table, table.usable(located.faults, reading), "has no usable coordinates")
        points, positions = located.points, np.full(len(table), -1)
        if (cells := table.find(SITE_ID, reading)) is not None:
            positions = _same_sites(objective, find_ids(cells, known), points, reading)
    else:
        try:
            _, positions = positions_of_rows(
                table, SITE, known, reading, table.candidates(ATTRACTION, reading)
            )
        except InputError as error:
            raise InputError(f"{error}, and list the competitors in any file of --sites too") from error
        _require_all(table, positions >= 0, "is not among the sites of the costs and of any --sites")
        if (named := table.headers[0]) and len(table.headers) == 1 and named in parse_labels(known):
            raise InputError(
                f"{table.name} starts with the site {quoted(named)}; put a header such as id above it"
            )
    return _Competitors(positions, points, _attraction_in(table, reading))


def _same_sites(
    objective: Proximity | Roads, positions: NDArray[np.int64], points: NDArray[np.float64], reading: Reading
) -> NDArray[np.int64]:
    """Two files may number their rows alike, so a shared id counts only at about the same location."""
    tolerance = _SAME_LOCATION * (1.0 if objective.geographic else np.ptp(objective.sites, axis=0).max())
    is_near = (np.abs(objective.sites[positions] - points) <= tolerance).all(axis=1)
    names = [str(objective.ids[at]) for at in positions[(positions >= 0) & ~is_near].tolist()]
    if names := [name for name in names if not name.isdecimal()]:
        reading.warn(
            f"among the competitors, {listed(map(quoted, names))} have the id of a candidate but lie "
            "elsewhere, so those candidates can still be chosen; if they are the same sites, give them the "
            "same coordinates"
        )
    return np.where(is_near, positions, -1)


def _require_all(table: Table, is_good: NDArray[np.bool_], fault: str) -> None:
    if not is_good.all():
        raise InputError(
            f"{table.where(int(is_good.argmin()))}: this competitor {fault}; mend or remove the row"
        )


def _attraction_in(table: Table, reading: Reading) -> NDArray[np.float64]:
    if not (columns := table.candidates(ATTRACTION, reading)):
        if ATTRACTION.option in reading.given:
            table.require(ATTRACTION, reading)
        return np.full(len(table), np.nan)
    sizes: NDArray[np.float64] = parse_numbers(table, table.column(columns[0]), reading)
    if not (is_good := (sizes >= 0) & (sizes < np.inf)).all():
        raise InputError(
            f"{table.where(int(is_good.argmin()))}: the attraction must be a number of at least 0"
        )
    return sizes


def _own_attraction(text: str, ids: Any, competitors: list[int], reading: Reading) -> NDArray[np.float64]:
    try:
        number = float(text)
    except ValueError:
        return read_site_amounts(text, ATTRACTION, ids, reading, competitors)
    if not 0 < number < np.inf:
        raise InputError(f"--attraction is {text}; give a number above 0, or a file")
    return np.where(np.isin(np.arange(len(ids)), competitors), np.nan, number)


def _with_sites(objective: Proximity | Roads, points: NDArray[np.float64]) -> Proximity | Roads:
    ids: list[Any] | None = None
    if (given := objective.given_ids) is not None:
        # The new ids are longer than any other, and so cannot repeat one.
        width = max(len(str(each)) for each in given) + 1
        ids = [*given, *(f"competitor {number}".ljust(width, "_") for number in range(1, len(points) + 1))]
    titles = objective.titles and [*objective.titles, *["competitor"] * len(points)]
    arguments: dict[str, Any] = objective.saved_arguments() | {"sites": np.vstack([objective.sites, points])}
    return type(objective)(**arguments, ids=ids, titles=titles)
