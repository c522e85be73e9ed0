"""Street maps as road networks: OpenStreetMap extracts, and layers of lines without node ids.

Every vertex becomes a node, and every segment between two vertices an edge. Lines meet only where they share
a vertex, so a bridge does not join the street below it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from metagreedy.contracts.progress import report
from metagreedy.data.cells.geometry import holds_shapes, parse_locations, parse_shapes
from metagreedy.data.files import limits
from metagreedy.data.files.osm import read_highways
from metagreedy.data.files.table import Fault, Table
from metagreedy.data.places.coordinates import EVENT_AXES, Points, in_common_system
from metagreedy.data.places.crs import MixedSystemsError
from metagreedy.data.reading import Reading, check_choice
from metagreedy.data.siting.cost_cells import parse_costs, without_sentinels
from metagreedy.data.siting.edges import RoadNetworkArrays, directions
from metagreedy.data.siting.roles import COST
from metagreedy.data.siting.travel_modes import TRAVEL_MODES
from metagreedy.errors import InputError, require_extra
from metagreedy.units import UNITS, measure_of, symbol_of, unit_in
from metagreedy.wording import counted, percent, quoted

_OSM_COSTS = {"length": "m", "travel_time": "s"}
# Vertices are the same if they agree to this many decimals, which in degrees is about a centimetre.
_DECIMALS = 7
# A network is in pieces if the largest has less than this share of the nodes.
_MOSTLY = 0.9


class CostRequest(NamedTuple):
    """What the flags ask for: "time" or "length", a unit, and whether one-way rules are ignored."""

    measure: str | None = None
    unit: str | None = None
    two_way: bool = False


class _Segments(NamedTuple):
    """Vertices, line after line, and the segments from the vertices at `starts` to the next ones."""

    points: Points
    starts: NDArray[np.int64]
    costs: NDArray[np.float64]
    """Forward and backward. Infinity closes a direction."""


def osm_network(
    name: str, content: bytes, geographic: bool, travel: str | None, request: CostRequest, reading: Reading
) -> RoadNetworkArrays:
    mode = str(travel or "drive")
    check_choice("travel", mode, TRAVEL_MODES)
    cost = reading.given.get(COST.option, "travel_time" if request.measure == "time" else "length")
    check_choice(COST.option, cost, _OSM_COSTS)
    if not geographic:
        raise MixedSystemsError(
            f"{name} is in degrees, but the other data is on a plane; name that plane's system with --crs"
        )
    ids, points, ways, ratings = read_highways(name, content, TRAVEL_MODES[mode].way_speeds)
    if not len(ids):
        raise InputError(
            f"{name} has no street that is open to --travel {mode}; give an extract with such streets"
        )
    is_missing = np.isnan(points[:, 0])
    starts = np.flatnonzero((ways[1:] == ways[:-1]) & ~is_missing[1:] & ~is_missing[:-1])
    if is_missing.any():
        lack = f"{name} lacks {counted(len(np.unique(ids[is_missing])), 'node')} of its streets"
        if reading.strict or not len(starts):
            raise InputError(f"{lack}; export it again with the nodes of its ways")
        reading.warn(f"{lack}, as at the edge of an extract; the segments that lead to them were left out")
    is_open, speeds = np.hsplit(ratings[ways[starts]], 2)
    lengths = _great_circles(points[starts], points[starts + 1])[:, None]
    costs = np.where(
        (is_open > 0) | request.two_way, lengths if cost == "length" else 3.6 * lengths / speeds, np.inf
    )
    costs, unit = _in_wanted_unit(costs, _OSM_COSTS[cost], request.unit)
    if COST.option not in reading.given and request.measure is None:
        reading.note("costs are lengths; --cost-column travel_time changes that")
    if type(travel) is not str:  # It is the default, or that of a warm start.
        reading.note(f"the streets are those for --travel {mode}; the choices are {', '.join(TRAVEL_MODES)}")
    vertices, nodes, edges = _joined(name, _Segments(points, starts, costs), ids, reading)
    return RoadNetworkArrays(pl.Series(ids[vertices]).cast(pl.String).to_list(), nodes, edges, unit, mode)


def line_cells(table: Table) -> pl.Series | None:
    """The table's column of geometries, if some of them are lines."""
    for at in range(len(table.headers)) if table.geometry is None else [table.geometry]:
        cells = table.column(at)
        if at == table.geometry or holds_shapes(cells):
            sample = cells.drop_nulls().gather_every(1 + len(cells) // 200)
            if len(sample) and parse_locations(sample).is_line.any():
                return cells
    return None


def line_network(
    layers: Sequence[Table], geographic: bool, request: CostRequest, reading: Reading
) -> RoadNetworkArrays:
    require_extra("geo", "shapely", "pyproj")
    name, units = " and ".join(layer.name for layer in layers), set()
    parts: list[_Segments] = []
    for layer in layers:
        segments, unit = _segments_of(layer, geographic, request, reading)
        parts.append(segments._replace(starts=segments.starts + sum(len(part.points) for part in parts)))
        units.add(unit)
    if len(units) > 1:
        raise InputError(f"{name} give their costs in different units; name the columns alike")
    segments = _Segments(*map(np.concatenate, zip(*parts, strict=True)))
    rounded = segments.points.round(_DECIMALS) + 0.0  # Adding 0 turns -0 into 0.
    vertices, nodes, edges = _joined(name, segments, rounded[:, 0] + 1j * rounded[:, 1], reading)
    # Unlike a row's number, a location names the same node once streets have been added to the layer.
    ids = pl.DataFrame(rounded[vertices], orient="row").select(pl.concat_str(pl.all(), separator="_"))
    return RoadNetworkArrays(ids.to_series().to_list(), nodes, edges, units.pop())


def _segments_of(
    layer: Table, geographic: bool, request: CostRequest, reading: Reading
) -> tuple[_Segments, str | None]:
    """Return a layer's segments, and the unit of their costs."""
    points, parts, rows, faults = _vertices(layer, geographic, reading)
    forward, backward, unclear = directions(layer, reading, two_way=request.two_way, unmarked="no")
    cells = _cost_cells(layer, request.measure, reading)
    if cells is not None:
        columns = _each_way(layer, cells)
        by_name = {
            each.name: without_sentinels(layer.name, parse_costs(layer, each, reading), reading)
            for each in columns
        }
        totals = np.column_stack([by_name[each.name] for each in columns])
        is_known = np.isfinite(totals)
        faults.append(
            Fault(~(is_known[:, 0] | is_known[:, 1]), "a missing, unreadable or negative cost", cells)
        )
        forward, backward, totals = (
            forward & is_known[:, 0],
            backward & is_known[:, 1],
            np.where(is_known, totals, totals[:, ::-1]),
        )
    usable = layer.usable([*faults, unclear], reading)
    starts = np.flatnonzero((parts[1:] == parts[:-1]) & usable[rows[1:]])
    rows, tails, heads = rows[starts], points[starts], points[starts + 1]
    report("measuring the lines", 0, 0)
    lengths = _geodesics(tails, heads) if geographic else np.hypot(*(heads - tails).T)
    if cells is None:
        costs, unit = _in_wanted_unit(lengths, "m", request.unit) if geographic else (lengths, None)
        costs = costs[:, None]
        reading.note(f"the lines of {layer.name} are joined where they share a vertex, and cost their length")
    else:  # A line's cost is shared out among its segments.
        whole = np.bincount(rows, lengths)[rows]
        costs, unit = (
            totals[rows] * lengths[:, None] / np.where(whole > 0, whole, 1)[:, None],
            unit_in(cells.name),
        )
        names = " and ".join(map(quoted, by_name))
        reading.note(f"the lines of {layer.name} are joined where they share a vertex, and cost {names}")
    is_open = np.column_stack([forward[rows], backward[rows]]) | request.two_way
    return _Segments(points, starts, np.where(is_open, costs, np.inf)), unit


def _vertices(
    layer: Table, geographic: bool, reading: Reading
) -> tuple[Points, NDArray[np.int64], NDArray[np.int64], list[Fault]]:
    """Return each vertex, its line and its row, and the unusable rows. A row may have several lines."""
    import shapely

    cells = line_cells(layer)
    assert cells is not None
    report("reading the lines", 0, 0)
    shapes = parse_shapes(cells)
    kinds = shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING
    is_line = np.isin(shapely.get_type_id(shapes), kinds) & ~shapely.is_empty(shapes)
    shapes[~is_line] = None
    limits.check_shape(layer.name, int(shapely.get_num_coordinates(shapes).sum()), 2)
    lines, row_of_line = shapely.get_parts(shapes, return_index=True)
    xy, parts = shapely.get_coordinates(lines, return_index=True)
    srid = parse_locations(cells.drop_nulls().head(1)).srids.max()
    crs = f"EPSG:{srid}" if srid > 0 else layer.crs
    points, _ = in_common_system(layer, xy, crs, EVENT_AXES, geographic, reading)
    is_outside = np.zeros(len(layer), bool)
    is_inside = (np.abs(points) <= ((90, 180) if geographic else 1e15)).all(axis=1)
    is_outside[row_of_line[parts[~is_inside]]] = True
    faults = [Fault(~is_line, "a geometry that is not a line"), Fault(is_outside, "coordinates out of range")]
    return points, parts, row_of_line[parts], faults


def _cost_cells(layer: Table, measure: str | None, reading: Reading) -> pl.Series | None:
    """The column that a flag names or, if times are asked for, one whose header has a unit of time."""
    if COST.option in reading.given:
        return layer.require(COST, reading)
    if measure != "time":
        return None
    columns = map(layer.column, layer.candidates(COST, reading))
    if (cells := next((each for each in columns if measure_of(unit_in(each.name)) == "time"), None)) is None:
        raise InputError(
            f"{layer.name} has no column of travel times, so its lines have only a length; "
            "give a distance, as in --within 800m, or name a column of times with --cost-column and --unit"
        )
    return cells


def _each_way(layer: Table, cells: pl.Series) -> list[pl.Series]:
    """The costs along a line and against it. Esri names such a pair of columns FT_Minutes and TF_Minutes."""
    headers, name = [header.lower() for header in layer.headers], cells.name.lower()
    pair = [start + name[2:] for start in ("ft", "tf")]
    if name in pair and set(pair) <= set(headers):
        return [layer.column(headers.index(each)) for each in pair]
    return [cells, cells]


def _in_wanted_unit(
    costs: NDArray[np.float64], unit: str, wanted: str | None
) -> tuple[NDArray[np.float64], str]:
    """Convert costs that were computed here, and so cannot be in any other unit than the one they claim."""
    if wanted is None:
        return costs, unit
    if measure_of(symbol := symbol_of(wanted)) != measure_of(unit):
        raise InputError(
            f"--unit is {quoted(wanted)}, but these costs are a {measure_of(unit)}; leave it out"
        )
    return costs * (UNITS[unit].size / UNITS[symbol].size), symbol


def _great_circles(tails: Points, heads: Points) -> NDArray[np.float64]:
    """In metres, on the sphere that OSMnx uses."""
    (lat, lon), (next_lat, next_lon) = np.radians(tails.T), np.radians(heads.T)
    haversine = (
        np.sin((next_lat - lat) / 2) ** 2 + np.cos(lat) * np.cos(next_lat) * np.sin((next_lon - lon) / 2) ** 2
    )
    return np.asarray(2 * 6_371_009 * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def _geodesics(tails: Points, heads: Points) -> NDArray[np.float64]:
    """In metres, on the ellipsoid, so that they agree with the lengths that a GIS gives."""
    from pyproj import Geod

    return np.asarray(Geod(ellps="WGS84").inv(tails[:, 1], tails[:, 0], heads[:, 1], heads[:, 0])[2])


def _joined(
    name: str, segments: _Segments, keys: NDArray[np.generic], reading: Reading
) -> tuple[NDArray[np.int64], Points, NDArray[np.float64]]:
    """Make one node of vertices with the same key. Return a vertex per node, the nodes and the edges."""
    report("joining the streets", 0, 0)
    starts, costs = segments.starts, segments.costs
    is_kept = (keys[starts] != keys[starts + 1]) & np.isfinite(costs).any(axis=1)
    if not is_kept.any():
        raise InputError(f"{name} has no open street between two different points; export it again")
    ends, costs = np.concatenate([starts[is_kept], starts[is_kept] + 1]), costs[is_kept]
    _, first, nodes = np.unique(keys[ends], return_index=True, return_inverse=True)
    tails, heads = nodes.reshape(2, -1)
    _remark_on_pieces(name, tails, heads, len(first), reading)
    edges = np.column_stack([nodes, np.concatenate([heads, tails]), costs.T.ravel()])
    return ends[first], segments.points[ends[first]], edges[np.isfinite(edges[:, 2])]


def _remark_on_pieces(
    name: str, tails: NDArray[np.intp], heads: NDArray[np.intp], n_nodes: int, reading: Reading
) -> None:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    links = csr_array((np.ones(len(tails), bool), (tails, heads)), (n_nodes, n_nodes))
    count, pieces = connected_components(links, directed=False)
    largest = int(np.bincount(pieces).max())
    finding = (
        f"the streets of {name} fall into {count:,} pieces, with no route between them, "
        f"and the largest has {percent(largest / n_nodes)} of the nodes"
    )
    if largest < _MOSTLY * n_nodes:
        reading.warn(f"{finding}; streets meet only at a shared vertex, so add one wherever two should meet")
    elif count > 1:
        reading.note(finding)
