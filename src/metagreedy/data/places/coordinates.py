"""The pair of columns that locates each row."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from metagreedy.data.cells.numbers import parse_numbers
from metagreedy.data.files.table import Fault, Table
from metagreedy.data.reading import Reading, flag, quoted
from metagreedy.data.roles import LAT, LON, SITE_LAT, SITE_LON, SITE_X, SITE_Y, Role, X, Y, header_words
from metagreedy.errors import InputError

Points = NDArray[np.float64]
Axes = dict[bool, tuple[Role, Role]]
"""The two roles for geographic coordinates (True) and for planar ones (False)."""
EVENT_AXES: Axes = {True: (LAT, LON), False: (X, Y)}
SITE_AXES: Axes = {True: (SITE_LAT, SITE_LON), False: (SITE_X, SITE_Y)}


@dataclass(frozen=True)
class Coordinates:
    points: Points
    geographic: bool
    faults: list[Fault]


def read_coordinates(table: Table, axes: Axes, geographic: bool | None, reading: Reading) -> Coordinates:
    """Latitude and longitude, or x and y. With `geographic=None`, whichever the table has."""
    undecided = geographic is None
    if geographic is None:
        geographic = _is_geographic(table, axes, reading)
    cells = [table.column(position) for position in _choose_pair(table, axes[geographic], reading)]
    first, second = (parse_numbers(table, column, reading, below_thousand=geographic) for column in cells)
    missing = np.isnan(first)
    shown = cells[0] if missing.any() else cells[1]
    faults = [Fault(missing | np.isnan(second), "missing or unreadable coordinates", shown)]
    if geographic:
        faults.append(Fault((first == 0) & (second == 0), "0,0 in place of coordinates"))
        faults += _range_faults(first, second, axes)
    elif undecided:
        could_be_degrees = not ((np.abs(first) > 180) | (np.abs(second) > 90)).any()
        degrees = f"; if they are degrees, pass --lon-column {cells[0].name} --lat-column {cells[1].name}"
        reading.note(
            f"{quoted(cells[0].name)} and {quoted(cells[1].name)} were read as plain coordinates, and "
            f"--scale is in their unit{degrees * (could_be_degrees and 'x_column' not in reading.given)}"
        )
    return Coordinates(np.column_stack([first, second]), geographic, faults)


def _is_geographic(table: Table, axes: Axes, reading: Reading) -> bool:
    flagged = [kind for kind, roles in axes.items() if any(role.option in reading.given for role in roles)]
    if len(flagged) > 1:
        raise InputError("name either latitude and longitude columns or x and y columns, not both kinds")
    found = [kind for kind, roles in axes.items() if all(table.candidates(role, reading) for role in roles)]
    return next(iter(flagged or found), True)


def _choose_pair(table: Table, roles: tuple[Role, Role], reading: Reading) -> tuple[int, int]:
    """Partners share the rest of their names, so a trip's start is never paired with its end."""
    firsts, seconds = (table.candidates(role, reading) for role in roles)
    pairs = [(first, second) for first in firsts for second in seconds if first != second]
    if not pairs:
        raise table.lacks(*roles)

    def stem(position: int, role: Role) -> list[str]:
        return [word for word in header_words(table.headers[position]) if word not in role.names.split()]

    partners = [pair for pair in pairs if stem(pair[0], roles[0]) == stem(pair[1], roles[1])]
    taken, *rivals = partners or pairs
    rival = next(
        (pair for pair in rivals if pair[0] != taken[0] and pair[1] != taken[1]), next(iter(rivals), None)
    )
    if rival:
        names = [table.headers[position] for position in taken]
        choices = [
            f"{flag(role.option)} {quoted(table.headers[i]) if table.headers[i] not in names else i + 1}"
            for role, i in zip(roles, rival, strict=True)
        ]
        reading.note(
            f"coordinates come from {quoted(names[0])} and {quoted(names[1])}; "
            f"for the other pair, pass {' '.join(choices)}"
        )
    return taken


def _range_faults(lat: Points, lon: Points, axes: Axes) -> list[Fault]:
    outside = (np.abs(lat) > 90) | (np.abs(lon) > 180)
    if not outside.any():
        return []
    flags = {kind: " and ".join(flag(role.option) for role in roles) for kind, roles in axes.items()}
    swapped = (np.abs(lon[outside]) <= 90).all() and (np.abs(lat[outside]) <= 180).all()
    remedy = ""
    if swapped:
        remedy = f"if latitude and longitude are swapped, name them with {flags[True]}"
    elif outside.all():
        remedy = f"if they are not degrees, name them with {flags[False]}"
    return [Fault(outside, "coordinates out of range", remedy=remedy)]
