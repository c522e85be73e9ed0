"""A road network from files: a table of nodes and a table of edges, GraphML, or a street map."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from metagreedy.data.cells.labels import parse_labels
from metagreedy.data.cells.numbers import parse_numbers
from metagreedy.data.files.formats import read_tables
from metagreedy.data.files.osm import is_osm, is_overpass_json
from metagreedy.data.files.sources import ZIP_MAGIC, Paths, Source, file_source, find_sources
from metagreedy.data.files.table import Fault, Mask, NoRowsError, NotATableError, Table
from metagreedy.data.places.coordinates import EVENT_AXES, Points, read_coordinates
from metagreedy.data.reading import Reading, Remembered, flag
from metagreedy.data.roles import GEOMETRY, LAT, LON, FileLayout, X, Y
from metagreedy.data.siting.cost_cells import cost_column, parse_costs, without_sentinels
from metagreedy.data.siting.edges import RoadNetworkArrays, directions
from metagreedy.data.siting.graphml import is_xml, read_graphml
from metagreedy.data.siting.roles import COST, DESTINATION, NODE, ONE_WAY, ORIGIN, unused_flags
from metagreedy.data.siting.side_files import find_ids, id_column, share_known
from metagreedy.data.siting.street_maps import CostRequest, line_cells, line_network, osm_network
from metagreedy.errors import InputError
from metagreedy.units import unit_in
from metagreedy.wording import listed, quoted

_NODES = FileLayout((NODE, LAT, LON, X, Y), {3: (NODE, LAT, LON)}, sheet_option="")
_EDGES = FileLayout((ORIGIN, DESTINATION, COST, ONE_WAY), {3: (ORIGIN, DESTINATION, COST)}, sheet_option="")
_LINES = FileLayout((GEOMETRY, ONE_WAY), sheet_option="", lines=True)
_OSM_SUFFIXES = (".osm", ".pbf")
_WHOLE_NETWORK_SUFFIXES = (*_OSM_SUFFIXES, ".graphml")
_ID_OPTIONS = (ORIGIN.option, DESTINATION.option, NODE.option)
_NODE_WORDS, _EDGE_WORDS = ("nodes", "node", "vertices"), ("edges", "edge", "links", "link", "arcs")
_SHARED_OPTIONS = (
    "encoding",
    "decimal",
    "strict",
    "crs",
    "from_column",
    "to_column",
    "node_column",
    "cost_column",
)
_NEARLY_ALL = 0.99
_OSMNX_UNITS = {"length": "m", "travel_time": "s"}


def read_network(
    paths: Paths,
    geographic: bool,
    reading: Reading,
    *,
    measure: str | None = None,
    two_way: bool = False,
    travel: str | None = None,
    unit: str | None = None,
) -> RoadNetworkArrays:
    """`geographic` is what the demand is. `measure`, "time" or "length", chooses among columns of costs.

    `travel` chooses the streets of an OpenStreetMap extract. Costs computed from a map are in `unit`.
    """
    own = Reading({name: reading.given.get(name) for name in _SHARED_OPTIONS if name in reading.given})
    sources, request = _network_sources(paths), CostRequest(measure, unit, two_way)
    content = sources[0].read() if len(sources) == 1 else b""
    if is_osm(content):
        if flags := [flag(option) for option in _ID_OPTIONS if option in own.given]:
            raise InputError(f"{flags[0]} is for tables, and {sources[0].name} is a map; leave it out")
        network = osm_network(sources[0].name, content, geographic, travel, request, own)
    elif is_overpass_json(content):
        raise InputError(
            f"{sources[0].name} is OpenStreetMap data in Overpass's JSON, which is not read; run the query "
            "again with [out:xml] in place of [out:json], or give an .osm.pbf extract"
        )
    elif len(sources) > 1 and any(source.base_name.endswith(_OSM_SUFFIXES) for source in sources):
        raise InputError(
            "an OpenStreetMap extract cannot be joined to other files; give one of the whole area"
        )
    elif sources[0].base_name.endswith(_OSM_SUFFIXES) and b"graphml" not in content[:1000]:
        raise InputError(
            f"{sources[0].name} is not an OpenStreetMap extract, or is damaged; download it again"
        )
    elif travel is not None and not isinstance(travel, Remembered):
        raise InputError(
            "--travel needs an OpenStreetMap extract, and --roads names another kind of file; leave it out"
        )
    elif isinstance(tables := _tables_or_lines(sources, content, own), list):
        network = line_network(tables, geographic, request, own)
    else:
        network = _from_tables(*tables, geographic, request, own)
    own.learned.clear()
    reading.absorb(own)
    return network


def _network_sources(paths: Paths) -> list[Source]:
    """A map or a graph in a zip archive is read, unless it came along with more than one page of text."""
    sources = find_sources(paths, also=_WHOLE_NETWORK_SUFFIXES)
    zipped = [each for each in sources if not each.named and each.base_name.endswith(_WHOLE_NETWORK_SUFFIXES)]
    others = [each for each in sources if each not in zipped]
    is_text = all(not each.named and each.base_name.endswith(".txt") for each in others)
    return zipped if zipped and is_text and len(others) < 2 else others


def _tables_or_lines(
    sources: list[Source], content: bytes, reading: Reading
) -> tuple[Table, Table] | list[Table]:
    """The tables of nodes and of edges or, where there is no such pair, the layers of lines."""
    if is_xml(content):
        graph = read_graphml(sources[0].name, content)
        if graph.crs:
            reading.given["crs"] = graph.crs
        return graph.nodes, graph.edges
    trial = Reading(reading.given)
    try:
        nodes, edges = _tables(sources, content, trial)
        edges.expect((ORIGIN, DESTINATION), trial)
    except InputError:
        if reading.given.keys() & _ID_OPTIONS or not (layers := _line_layers(sources, reading)):
            raise
        return layers
    if nodes.geometry is not None and line_cells(nodes) is not None:  # A GeoPackage has no layer of nodes.
        return _line_layers(sources, reading)
    reading.absorb(trial)
    return nodes, edges


def _line_layers(sources: list[Source], reading: Reading) -> list[Table]:
    """The tables that hold lines. Others that came along in a folder or a zip are passed over."""
    layers, others = [], []
    for source in sources:
        aside = Reading(reading.given)
        try:
            table = next(read_tables([source], _LINES, aside))
        except (NotATableError, NoRowsError):
            if source.named:
                raise
            continue
        if line_cells(table) is not None:
            layers.append(table)
            reading.absorb(aside)
        elif source.named:
            others.append(source.name)
    if layers and others:
        reading.warn(
            f"{listed(others)} was not used, since the lines of {layers[0].name} are a network by themselves"
        )
    return layers


def _from_tables(
    nodes: Table, edges: Table, geographic: bool, request: CostRequest, own: Reading
) -> RoadNetworkArrays:
    measure, _, two_way = request
    edges.expect((ORIGIN, DESTINATION), own)
    starts, ends = (edges.require(role, own) for role in (ORIGIN, DESTINATION))
    ids, points = _nodes(nodes, pl.concat([parse_labels(starts), parse_labels(ends)]), geographic, own)
    taken = [edges.candidates(role, own)[0] for role in (ORIGIN, DESTINATION)]
    cells = edges.column(cost_column(edges, own, measure, taken))
    costs = without_sentinels(edges.name, parse_costs(edges, cells, own), own)
    arcs = np.column_stack([find_ids(starts, ids), find_ids(ends, ids), costs])
    forward, backward, unclear = directions(edges, own, two_way=two_way)
    faults = [
        Fault(arcs[:, 0] < 0, f"a node that is not in {nodes.name}", starts),
        Fault(arcs[:, 1] < 0, f"a node that is not in {nodes.name}", ends),
        Fault(~np.isfinite(arcs[:, 2]), "a missing, unreadable or negative cost", cells),
        unclear,
    ]
    usable = edges.usable(faults, own)
    arcs = _each_way(arcs[usable], forward[usable], backward[usable], len(ids))
    if two_way:
        returns = arcs[:, [1, 0, 2]]
        arcs = np.vstack([arcs, returns[~_is_listed(returns, arcs, len(ids))]])
    if (
        not two_way
        and not edges.candidates(ONE_WAY, own)
        and not _is_listed(arcs[:, [1, 0]], arcs, len(ids)).any()
    ):
        own.warn(f"every street in {edges.name} is one-way; if each row is for both ways, pass --two-way")
    return RoadNetworkArrays(
        ids.to_list(),
        points,
        arcs,
        unit_in(cells.name) or (_OSMNX_UNITS.get(cells.name.lower()) if geographic else None),
    )


def _tables(sources: list[Source], content: bytes, reading: Reading) -> tuple[Table, Table]:
    if len(sources) == 1:
        # A workbook has a sheet for each, and a GeoPackage a layer.
        sources = (
            sources * 2 if content.startswith((*ZIP_MAGIC, b"SQLite")) else [*sources, _companion(sources[0])]
        )
    elif len(sources) > 2:
        sources = [source for source in sources if _says(source, _NODE_WORDS + _EDGE_WORDS)]
    if len(sources) != 2:
        raise InputError(
            "--roads needs one table of nodes and one of edges, or one street map or GraphML file; name them"
        )
    first, second = sources
    if _lists_edges(first, reading) and not _lists_edges(second, reading):
        first, second = second, first
    return next(read_tables([first], _NODES, reading)), next(read_tables([second], _EDGES, reading))


def _says(source: Source, words: tuple[str, ...]) -> bool:
    return any(word in source.base_name for word in words)


def _lists_edges(source: Source, reading: Reading) -> bool:
    if _says(source, _EDGE_WORDS) != _says(source, _NODE_WORDS):
        return _says(source, _EDGE_WORDS)
    headers = next(read_tables([source], _EDGES, Reading(reading.given))).headers
    return all(role.candidates(headers, reading) for role in (ORIGIN, DESTINATION))


def _companion(source: Source) -> Source:
    """The file beside it whose name has `nodes` for `edges`, or the reverse."""
    kinds = re.compile("|".join(_NODE_WORDS + _EDGE_WORDS))
    if source.path is not None and kinds.search(source.base_name):
        stem = kinds.sub("*", source.base_name).partition(".")[0]
        others = [
            other
            for other in map(file_source, sorted(source.path.parent.iterdir()))
            if kinds.sub("*", other.base_name).partition(".")[0] == stem
            and kinds.findall(other.base_name) != kinds.findall(source.base_name)
        ]
        suffix = source.base_name.partition(".")[2]
        if others:
            return min(others, key=lambda other: other.base_name.partition(".")[2] != suffix)
    raise InputError(
        f"{source.name} is only half of a network; name the nodes and the edges alike, "
        f"as in city_nodes.csv and "
        "city_edges.csv, or give --roads twice"
    )


def _nodes(
    table: Table, mentioned: pl.Series, geographic: bool, reading: Reading
) -> tuple[pl.Series, Points]:
    """The nodes' ids and locations. Of several columns of ids, the one that the edges use is taken."""
    mentioned = mentioned.drop_nulls().unique()
    if NODE.option in reading.given:
        flagged = table.candidates(NODE, reading)[0]
        at = flagged if share_known(table.column(flagged), mentioned) else None
    else:
        at = id_column(table, (NODE,), mentioned, reading)
    if at is None:
        which = f"the column {quoted(reading.given[NODE.option])} of " if NODE.option in reading.given else ""
        flags = unused_flags(reading, ORIGIN, DESTINATION)
        raise InputError(
            f"the edges name nodes such as {quoted(mentioned.min())}, but {which}{table.name} has none "
            "of them; spell them alike" + f", or choose other columns of the edges with {flags}" * bool(flags)
        )
    if geographic:
        table = _with_best_axes(table, reading)
    ids, located = parse_labels(table.column(at)), read_coordinates(table, EVENT_AXES, geographic, reading)
    usable = table.usable([Fault(ids.is_null().to_numpy(), "no id"), *located.faults], reading)
    nodes = pl.DataFrame({"id": ids, "first": located.points[:, 0], "second": located.points[:, 1]})
    nodes = nodes.filter(usable).unique(keep="first", maintain_order=True)
    if len(clashes := nodes["id"].filter(nodes["id"].is_duplicated())):
        raise InputError(f"{table.name} has the node {quoted(clashes[0])} at two locations; keep one")
    return nodes["id"], nodes.drop("id").to_numpy(order="c")


def _with_best_axes(table: Table, reading: Reading) -> Table:
    """Prefer x and y where they locate more nodes.

    OSMnx writes x and y for every node, in degrees or projected, but lat and lon for some at most.
    """
    x, y, lat = (table.find(role, reading) for role in (X, Y, LAT))
    if x is None or y is None:
        return table
    east, north = (parse_numbers(table, cells, reading, below_thousand=True) for cells in (x, y))
    if lat is not None:
        latitudes = parse_numbers(table, lat, reading, below_thousand=True)
        if np.isnan(latitudes).sum() <= np.isnan(north).sum():
            return table
    in_degrees = not (np.abs([east, north]) > 180).any()
    if lat is not None and not reading.preferred("crs"):  # Small numbers may be on a plane of their own.
        in_degrees = in_degrees and not (np.abs(north - latitudes) > 1e-3).any()
    if not (in_degrees or reading.preferred("crs")):
        return table
    names = {at: "" for role in (LAT, LON) for at in table.candidates(role, reading)}
    if in_degrees:
        names |= {table.candidates(X, reading)[0]: "lon", table.candidates(Y, reading)[0]: "lat"}
    return replace(table, headers=[names.get(at, header) for at, header in enumerate(table.headers)])


def _each_way(rows: NDArray[np.float64], forward: Mask, backward: Mask, n_nodes: int) -> NDArray[np.float64]:
    """One arc for each direction. A two-way street with a row for each direction keeps both of its costs."""
    returns, two_way = rows[:, [1, 0, 2]], forward & backward
    has_own_row = two_way & _is_listed(returns, rows[two_way], n_nodes)
    if has_own_row.sum() > _NEARLY_ALL * two_way.sum():  # a table of directions, as OSMnx writes it
        has_own_row = two_way
    return np.vstack([rows[forward], returns[backward & ~has_own_row]])


def _is_listed(wanted: NDArray[np.float64], arcs: NDArray[np.float64], n_nodes: int) -> Mask:
    keys = [ends[:, 0].astype(np.int64) * n_nodes + ends[:, 1].astype(np.int64) for ends in (wanted, arcs)]
    return np.isin(keys[0], keys[1])
