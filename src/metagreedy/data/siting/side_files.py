"""Side files that list sites or places, and joining them to a table of costs on their ids.

They may give titles, coordinates, capacities or opening costs, and may call the column of ids anything.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from metagreedy.data.cells.labels import parse_labels, positions_in
from metagreedy.data.cells.numbers import parse_numbers
from metagreedy.data.files.formats import read_tables
from metagreedy.data.files.sources import Paths, find_sources
from metagreedy.data.files.table import Fault, Mask, Table
from metagreedy.data.places.coordinates import (
    EVENT_AXES,
    SITE_AXES,
    Axes,
    Points,
    geometry_cells,
    read_coordinates,
)
from metagreedy.data.reading import FileOptions, Reading
from metagreedy.data.roles import SITE_ID, TITLE, FileLayout, Role
from metagreedy.data.siting.roles import ANY_ID, CAPACITY, PLACE, SITE
from metagreedy.errors import InputError
from metagreedy.wording import counted, listed, quoted

SITE_FILE = FileLayout((SITE, SITE_ID, TITLE, *SITE_AXES.roles, CAPACITY), sheet_option="site_sheet")
PLACE_FILE = FileLayout((PLACE, ANY_ID, *EVENT_AXES.roles), sheet_option="")
_CLEAR_LEAD = 0.1


@dataclass(frozen=True)
class Hints:
    """What the other files and the flags say about a table of costs."""

    site_files: Sequence[Table] = ()
    place_files: Sequence[Table] = ()
    measure: str | None = None

    def first_is_site(self, first: pl.Series, second: pl.Series) -> bool | None:
        """Whether the side files show `first` to be the sites and `second` the places; None if unclear."""
        lead = sum(
            sign * (_jaccard_similarity(tables, first) - _jaccard_similarity(tables, second))
            for sign, tables in ((1, self.site_files), (-1, self.place_files))
        )
        return lead > 0 if abs(lead) > _CLEAR_LEAD else None


@dataclass(frozen=True)
class Listing:
    """What the side files say of the sites or the places, with one entry for each id in the costs."""

    is_listed: Mask
    titles: list[str] | None
    points: Points | None
    """NaN where the files give no coordinates."""
    geographic: bool


def side_tables(paths: Paths | None, layout: FileLayout, reading: Reading) -> list[Table]:
    return [] if paths is None else list(read_tables(find_sources(paths), layout, reading))


@contextmanager
def without_options(reading: Reading, *ignored: str) -> Iterator[Reading]:
    """A `Reading` without the `ignored` options, for a file to which they do not apply."""
    given, remembered = (
        {name: value for name, value in options.items() if name not in ignored}
        for options in (reading.given, reading.remembered)
    )
    aside = Reading(given, remembered)
    yield aside
    aside.used -= set(ignored)
    reading.absorb(aside)


def read_listing(tables: Sequence[Table], role: Role, known: pl.Series, reading: Reading) -> Listing:
    """Titles and coordinates for the sites or the places of a table of costs. Other rows are passed over."""
    axes = SITE_AXES if role is SITE else EVENT_AXES
    is_listed, points = np.zeros(len(known), bool), np.full((len(known), 2), np.nan)
    titles, geographic = np.full(len(known), "", object), None
    for table in tables:
        at, positions = positions_of_rows(table, role, known, reading)
        table, positions = table.filter(positions >= 0), positions[positions >= 0]
        is_listed[positions] = True
        if named := [i for i in table.candidates(TITLE, reading) if i != at and role is SITE]:
            titles[positions] = parse_labels(table.column(named[0])).fill_null("").to_list()
        if has_coordinates(table, axes, reading):
            located = read_coordinates(table, axes, geographic, reading)
            usable, geographic = table.usable(located.faults, reading), located.geographic
            points[positions[usable]] = located.points[usable]
    return Listing(
        is_listed,
        titles.tolist() if titles.any() else None,
        None if geographic is None else points,
        bool(geographic),
    )


def positions_of_rows(
    table: Table, role: Role, known: pl.Series, reading: Reading, others: Sequence[int] = ()
) -> tuple[int, NDArray[np.int64]]:
    at = id_column(table, (role, SITE_ID, ANY_ID), known, reading, others)
    if at is None:
        raise no_ids(table, role, known)
    return at, find_ids(table.column(at), known)


def read_site_amounts(
    paths: Paths, role: Role, ids: Sequence[object], reading: Reading, optional: Sequence[int] = ()
) -> NDArray[np.float64]:
    """An amount for each site, from a table of id and amount. The file of sites may be that table.

    The sites at the `optional` positions need not be listed, and then get NaN.
    """
    known, found = as_labels(ids), np.full(len(ids), np.nan)
    layout = replace(
        SITE_FILE, roles=tuple(dict.fromkeys((*SITE_FILE.roles, role))), unnamed={2: (SITE, role)}
    )
    for table in side_tables(paths, layout, reading):
        if len(table.headers) == 2 and not table.candidates(role, reading):
            table = replace(table, assumed=(SITE, role))
        cells = table.require(role, reading)
        amounts = parse_numbers(table, cells, reading)
        if isinstance(ids, range) and len(table) == len(ids) and has_coordinates(table, SITE_AXES, reading):
            positions = np.arange(len(ids))  # sites without ids, in the file that lists them
        else:
            positions = positions_of_rows(table, SITE, known, reading, table.candidates(role, reading))[1]
        faults = [
            Fault(positions < 0, "a site that is no candidate"),
            Fault(~(amounts >= 0), f"a missing, unreadable or negative {role.meaning}", cells),
        ]
        for row in np.flatnonzero(table.usable(faults, reading)).tolist():
            if found[positions[row]] >= 0 and found[positions[row]] != amounts[row]:
                raise InputError(f"{table.where(row)}: this site has another {role.meaning} above; keep one")
            found[positions[row]] = amounts[row]
    if len(missing := np.setdiff1d(np.flatnonzero(np.isnan(found)), optional)):
        raise InputError(
            f"no {role.meaning} is given for {counted(len(missing), 'site')} "
            f"({listed(map(quoted, known.gather(missing)))}); list every site"
        )
    return found


def has_coordinates(table: Table, axes: Axes, reading: Reading) -> bool:
    pairs = (axes.pair(geographic) for geographic in (True, False))
    if any(all(table.candidates(role, reading) for role in pair) for pair in pairs):
        return True
    return geometry_cells(table, axes, reading) is not None


def _jaccard_similarity(tables: Sequence[Table], ids: pl.Series) -> float:
    """The largest Jaccard similarity between `ids` and any column of the tables."""
    known, best = parse_labels(ids).drop_nulls().unique(), 0.0
    for column in (
        column.unique().drop_nulls()
        for table in tables
        for column in table.cells
        if column.dtype != pl.Binary
    ):
        both = int((find_ids(column, known) >= 0).sum())
        best = max(best, both / max(1, len(column) + len(known) - both))
    return best


_PROBED_ROWS = 5000


def as_labels(ids: Sequence[object]) -> pl.Series:
    return pl.Series([str(id_) for id_ in ids], dtype=pl.String)


def find_ids(cells: pl.Series, known: pl.Series) -> NDArray[np.int64]:
    """Where each cell stands in `known`, or -1. A spreadsheet's `60750479.1` finds `060750479.10`."""
    labels = parse_labels(cells)
    positions = positions_in(labels, known)
    if (positions >= 0).all():
        return positions
    bare = _without_zeros(known)
    if bare.n_unique() < len(bare):
        return positions
    return np.where(positions >= 0, positions, positions_in(_without_zeros(labels), bare))


def share_known(cells: pl.Series, known: pl.Series) -> float:
    """How well a column fits: the share of its values that are in `known`, or of `known` that it holds."""
    if cells.dtype == pl.Binary:  # a geometry
        return 0.0
    values = cells.gather_every(len(cells) // max(_PROBED_ROWS, 2 * len(known)) + 1).unique().drop_nulls()
    return float((find_ids(values, known) >= 0).sum()) / max(1, min(len(values), len(known)))


def id_column(
    table: Table, roles: Sequence[Role], known: pl.Series, reading: Reading, others: Sequence[int] = ()
) -> int | None:
    """The column that holds the `known` ids. Headers decide first, since counts can pass for numbered ids."""
    # The flag for the first role decides if it names a header. Otherwise it may speak of another file.
    flagged = roles[0].candidates(table.headers, reading) if roles[0].option in reading.given else []
    if flagged and share_known(table.column(flagged[0]), known):
        return flagged[0]
    given = {name: value for name, value in reading.given.items() if name in FileOptions.__annotations__}
    hints = Reading(remembered=reading.remembered | given)
    named = [at for role in roles for at in table.candidates(role, hints) if at not in others]
    unnamed = [at for at in range(len(table.headers)) if at not in others and at not in named]
    # A database numbers its rows from 1, which fits any numbered ids, so its key is the last resort.
    key = table.key
    if key is None or key in roles[0].candidates(table.headers, Reading()):
        return _best_fit(table, named, unnamed, known)
    may_repeat = roles[0].key == "place"  # A log of demand names a place many times.
    unnamed = [at for at in unnamed if at != key and (may_repeat or table.column(at).is_unique().all())]
    own = _best_fit(table, [at for at in named if at != key], unnamed, known)
    if _best_fit(table, [key] * (key in named), [key], known) is None:
        return own
    meaning, key_name = roles[0].meaning, quoted(table.headers[key])
    if own is None:
        reading.note(f"the {meaning}s of {table.name} go by its primary key {key_name}")
        return key
    if own not in named and not parse_labels(table.column(own)).equals(parse_labels(table.column(key))):
        reading.warn(
            f"the {meaning}s of {table.name} go by {quoted(table.headers[own])}, though its primary key "
            f"{key_name} fits too; if the key holds the ids, rename it to {meaning}"
        )
    return own


def _best_fit(table: Table, named: Sequence[int], unnamed: Sequence[int], known: pl.Series) -> int | None:
    """A column that is named like an id needs one known id, and any other column needs a majority."""
    for columns, least in ((named, 0.0), (unnamed, 0.5)):
        shares = {at: share_known(table.column(at), known) for at in columns}
        if shares and max(shares.values()) > least:
            return max(shares, key=shares.__getitem__)
    return None


def no_ids(table: Table, role: Role, known: pl.Series) -> InputError:
    return InputError(
        f"no column of {table.name} holds the {role.meaning}s, "
        f"whose ids are {listed(map(quoted, known), 3)}; "
        "spell them alike in both files"
    )


def _without_zeros(labels: pl.Series) -> pl.Series:
    is_number = labels.str.contains(r"^\d+(\.\d*)?$").fill_null(False)
    bare = labels.str.replace(r"^0+(\d)", "${1}").str.replace(r"\.0*$|(\.\d*[1-9])0+$", "${1}")
    return bare.zip_with(is_number, labels)
