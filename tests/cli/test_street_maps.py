"""OpenStreetMap extracts and layers of lines, as road networks."""

import bz2
import gzip
import json
import zipfile
import zlib
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import metagreedy as mg
from benchmarks.street_maps import write_map
from metagreedy.contracts.progress import reported_to
from metagreedy.data.files import limits
from metagreedy.data.reading import Reading
from metagreedy.data.siting.network import read_network

osmium, pyproj, shapely = map(pytest.importorskip, ("osmium", "pyproj", "shapely"))
raw = pytest.importorskip("pyogrio.raw")

# A thousandth of a degree along the equator: on OSMnx's sphere, and on the ellipsoid.
STEP, GROUND_STEP = 6_371_009 * np.radians(1e-3), 6_378_137 * np.radians(1e-3)


def extract(*ways, nodes=(1, 2, 3), nodes_last=False):
    """Node i lies on the equator, i thousandths of a degree east. A way is its nodes and its tags."""
    points = "".join(f'<node id="{node}" lat="0" lon="{node / 1000}"/>\n' for node in nodes)
    lines = ""
    for at, (refs, tags) in enumerate(ways):
        inner = "".join(f'<nd ref="{ref}"/>' for ref in refs)
        inner += "".join('<tag k="{}" v="{}"/>'.format(*tag.split("=")) for tag in tags.split(", "))
        lines += f'<way id="{at + 1}">{inner}</way>\n'
    body = lines + points if nodes_last else points + lines
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<!-- generated -->\n<osm version="0.6">\n{body}</osm>\n'


STREET = extract(((1, 2, 3), "highway=residential"))


def read(paths, reading=None, geographic=True, **more):
    return read_network(paths, geographic, reading or Reading(), **more)


def arcs(network):
    return {(network.ids[int(a)], network.ids[int(b)]): cost for a, b, cost in network.edges.tolist()}


@pytest.mark.parametrize(
    ("tags", "drive", "walk", "bike"),
    [
        ("highway=residential", (30, 30), (5, 5), (15, 15)),
        ("highway=residential, oneway:motor_vehicle=yes, maxspeed=walk", (5, 0), (5, 5), (15, 15)),
        ("highway=residential, oneway=yes, cycleway:left:oneway=-1", (30, 0), (5, 5), (15, 15)),
        ("highway=primary, oneway=yes, maxspeed=25 mph", (40.2336, 0), (5, 5), (15, 0)),
        ("highway=primary, oneway=-1, oneway:bicycle=no, maxspeed=none", (0, 60), (5, 5), (15, 15)),
        ("highway=tertiary, oneway=yes, cycleway=opposite_lane, maxspeed=0", (40, 0), (5, 5), (15, 15)),
        ("highway=secondary, maxspeed=70;50, maxspeed:backward=20", (70, 20), (5, 5), (15, 15)),
        ("highway=tertiary, junction=roundabout", (40, 0), (5, 5), (15, 0)),
        ("highway=tertiary, oneway=reversible", (0, 0), (5, 5), (0, 0)),
        ("highway=motorway", (100, 0), (0, 0), (0, 0)),
        ("highway=trunk, motorroad=yes", (80, 80), (0, 0), (0, 0)),
        ("highway=service", (0, 0), (5, 5), (15, 15)),
        ("highway=footway", (0, 0), (5, 5), (0, 0)),
        ("highway=footway, bicycle=yes, oneway:foot=yes", (0, 0), (5, 0), (15, 15)),
        ("highway=cycleway", (0, 0), (0, 0), (15, 15)),
        ("highway=cycleway, foot=designated", (0, 0), (5, 5), (15, 15)),
        ("highway=residential, access=private, foot=yes", (0, 0), (5, 5), (0, 0)),
        ("highway=residential, motor_vehicle=no", (0, 0), (5, 5), (15, 15)),
        ("highway=pedestrian, area=yes", (0, 0), (0, 0), (0, 0)),
        ("highway=construction", (0, 0), (0, 0), (0, 0)),
        ("waterway=canal", (0, 0), (0, 0), (0, 0)),
    ],
)
def test_tags_decide_the_speed_each_way(save, tags, drive, walk, bike):
    path = save(extract(((1, 2), tags), ((2, 3), "highway=residential")), "map.osm")
    for travel, speeds in (("drive", drive), ("walk", walk), ("bike", bike)):
        seconds = arcs(read(path, travel=travel, measure="time"))
        found = [3.6 * STEP / seconds.get(ends, np.inf) for ends in (("1", "2"), ("2", "1"))]
        assert found == pytest.approx(speeds), travel


def as_pbf(source, target="map.osm.pbf"):
    with osmium.SimpleWriter(target, overwrite=True) as writer:
        for found in osmium.FileProcessor(source):
            writer.add(found)
    return Path(target).read_bytes()


def test_every_form_of_an_extract_gives_the_same_network(save):
    expected = dict.fromkeys([("1", "2"), ("2", "1"), ("2", "3"), ("3", "2")], STEP)
    encoded = (STREET.encode("utf-16"), STREET.encode("utf-8-sig"), as_pbf(save(STREET, "map.osm")))
    reordered = extract(((1, 2, 2, 3), "highway=residential"), nodes=(3, 9, 1, 2), nodes_last=True)
    for content in (
        STREET,
        bz2.compress(STREET.encode()),
        gzip.compress(STREET.encode()),
        *encoded,
        reordered,
    ):
        network = read(save(content, "download"))
        assert (arcs(network), network.unit) == (pytest.approx(expected), "m")
        assert network.nodes.tolist() == [[0, 0.001], [0, 0.002], [0, 0.003]]
    drawn_in_an_editor = extract(((-1, 0), "highway=road, oneway=yes"), nodes=(-1, 0))
    assert arcs(read(save(drawn_in_an_editor), unit="km")) == {("-1", "0"): pytest.approx(STEP / 1000)}
    assert len(read("data.csv", two_way=True).edges) == 2


def test_a_zipped_extract_is_read_unless_tables_come_with_it(save):
    def zipped(members):
        with zipfile.ZipFile("map.zip", "w") as archive:
            for name, content in members.items():
                archive.writestr(name, content)
        return read("map.zip")

    path = save(STREET, "map.osm")
    for extract_ in ({"city/map.osm.pbf": as_pbf(path)}, {"map.osm": STREET, "CHECKSUM.txt": "0"}):
        assert arcs(zipped(extract_)) == pytest.approx(arcs(read(path)))
    tables = {"nodes.csv": "id,lat,lon\na,5,5\nb,5,6", "edges.csv": "from,to,length\na,b,7\nb,a,7"}
    assert arcs(zipped(tables | {"map.osm": STREET})) == {("a", "b"): 7, ("b", "a"): 7}
    with pytest.raises(mg.InputError, match="cannot be joined"):
        zipped({"east.osm": STREET, "west.osm": STREET})


def test_missing_nodes_cut_a_way_and_are_not_bridged(save):
    path, reading = save(extract(((1, 2, 3, 4, 5), "highway=road"), nodes=(1, 2, 4, 5))), Reading()
    assert arcs(read(path, reading)).keys() == {("1", "2"), ("2", "1"), ("4", "5"), ("5", "4")}
    assert "lacks 1 node" in reading.warnings[0]
    assert "fall into 2 pieces" in reading.warnings[1]
    with pytest.raises(mg.InputError, match="lacks 1 node"):
        read(path, Reading({"strict": True}))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (STREET[:-30], "damaged or cut short"),
        (bz2.compress(STREET.encode())[:-9], "damaged or cut short"),
        (STREET.replace('lat="0"', 'lat="north"'), "damaged or cut short"),
        (STREET.replace('id="2"', 'id="two"'), "damaged or cut short"),
        (STREET.replace("<osm ", '<!DOCTYPE osm [<!ENTITY a "aaaa">]><osm '), "entities"),
        (STREET.replace('lat="0"', 'lat="95"'), "lacks 3 nodes"),
        (extract(((1, 2), "highway=road"), nodes=()), "lacks 2 nodes"),
        (extract(((1, 2), "highway=footway")), "no street that is open to --travel drive"),
        (extract(((1, 1), "highway=road")), "no open street between two different points"),
        ("<!doctype html><html>Too many requests</html>", "not an OpenStreetMap extract"),
        ("", "not an OpenStreetMap extract"),
        ('{"version": 0.6, "osm3s": {}, "elements": []}', r"Overpass's JSON.*\[out:xml\]"),
        ('{"elements": [\n{"type": "node", "id": 1}]}', r"Overpass's JSON.*\[out:xml\]"),
    ],
    ids=range(13),
)
def test_bad_extracts_are_refused(save, content, message):
    with pytest.raises(mg.InputError, match=message):
        read(save(content, "map.osm"))


def test_a_damaged_pbf_file_is_refused(save):
    whole = as_pbf(save(STREET, "map.osm"))
    for content in (
        *(whole[:size] for size in (15, 40, len(whole) - 1)),
        whole[:-8] + bytes(8),
        whole + b"\0",
    ):
        with pytest.raises(mg.InputError, match="damaged or cut short"):
            read(save(content, "cut.osm.pbf"))


def test_the_limits_hold(save, monkeypatch):
    whole, packed = as_pbf(save(STREET, "map.osm")), zlib.compress(bytes(10))
    blob = b"\x10\x80\x80\x80\x0f" + bytes([0x1A, len(packed)]) + packed  # It declares 30 MiB.
    header = b"\x0a\x07OSMData" + bytes([0x18, len(blob)])
    with pytest.raises(mg.InputError, match="more than 128 MiB"):
        read(save(whole + 5 * (len(header).to_bytes(4) + header + blob), "large.osm.pbf"))
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    for content in (extract(nodes=range(4)), extract(((1, 2, 3, 1), "highway=road"))):
        with pytest.raises(mg.InputError, match="more than 3 nodes"):
            read(save(content))
    with pytest.raises(mg.InputError, match="the limit is 3 rows"):
        read(save('wkt\n"LINESTRING (0 0, 1 1, 2 2, 3 3)"\n'))


@pytest.mark.parametrize("travel", ["drive", "walk", "bike"])
@pytest.mark.filterwarnings("ignore:::osmnx")
def test_west_oakland_agrees_with_osmnx(reference_data, travel):
    osmnx, path = pytest.importorskip("osmnx"), reference_data / "roads" / "West-Oakland.osm.bz2"
    graph = osmnx.graph_from_xml(path, bidirectional=travel == "walk", simplify=False, retain_all=True)
    # OSMnx applies its filters only to downloads. These are what they come to for this extract's tags.
    closed = {"drive": ("service", "footway", "cycleway"), "walk": ("cycleway",), "bike": ("footway",)}[
        travel
    ]
    graph.remove_edges_from(
        [
            edge
            for *edge, tags in graph.edges(keys=True, data=True)
            if tags.get("highway") in (None, *closed) or tags.get("access") == "private"
        ]
    )
    speeds = {"secondary": 50} if travel == "drive" else {}
    kinds = {kind for *_, kind in graph.edges(data="highway")}
    usual = dict.fromkeys(kinds, {"drive": 30, "walk": 5, "bike": 15}[travel])
    osmnx.add_edge_travel_times(osmnx.add_edge_speeds(graph, hwy_speeds=usual | speeds))
    for cost in ("length", "travel_time"):
        theirs = {(str(tail), str(head)): amount for tail, head, amount in graph.edges(data=cost)}
        assert arcs(read(path, Reading({"cost_column": cost}), travel=travel)) == pytest.approx(theirs)


# A street with a bend at 2, a side street that leaves it there, and a bridge that shares no vertex with them.
LINES = [[(1, 0), (2, 0), (4, 0)], [(2, 0), (2, 1)], [(3, -1), (3, 1)]]


def layer(path, crs="EPSG:4326", lines=LINES, name=None, **columns):
    project = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    shapes = [shapely.LineString([project(x / 1000, y / 1000) for x, y in line]) for line in lines]
    fields = [np.array(cells, object if isinstance(cells[0], str) else float) for cells in columns.values()]
    raw.write(
        path, shapely.to_wkb(shapes), fields, [*columns], geometry_type="LineString", crs=crs, layer=name
    )
    return path


def along_the_street(network):
    """The costs from 1 to 2, 2 to 4, 4 to 2 and 2 to 1."""
    stops = [f"0.0_0.00{x}" for x in (1, 2, 4, 2, 1)]
    return [arcs(network).get(ends) for ends in pairwise(stops)]


@pytest.mark.parametrize(
    ("name", "crs"), [("a.shp", "EPSG:3857"), ("a.gpkg", "EPSG:32631"), ("a.geojson", "EPSG:4326")]
)
def test_lines_meet_only_at_shared_vertices(save, name, crs):
    network = read(layer(name, crs), reading := Reading())
    assert along_the_street(network) == pytest.approx(GROUND_STEP * np.array([1, 2, 2, 1]))
    assert (len(network.nodes), len(network.edges), network.unit) == (6, 8, "m")
    (warning,) = reading.warnings
    assert "fall into 2 pieces" in warning


def test_lines_in_text_and_beside_other_layers(save):
    parts = [[[x / 1000, y / 1000] for x, y in line] for line in LINES]
    esri = {"features": [{"attributes": {}, "geometry": {"paths": parts}}]}
    save(f'wkt\n"{shapely.MultiLineString(parts).wkt}"\n', "wkt.csv")
    points = shapely.to_wkb(shapely.points([[0, 0], [1, 1]]))
    raw.write("town.gpkg", points, [], [], geometry_type="Point", crs="EPSG:4326", layer="stops")
    save("lat,lon\n0,0\n", "town/calls.csv")
    halves = layer("town/a.shp", lines=LINES[:1]), layer("town/b.shp", "EPSG:3857", LINES[1:])
    layers = layer("town.gpkg", name="streets"), layer("ids.gpkg", source=[1, 2, 3], target=[2, 3, 4])
    expected = arcs(read(layer("a.shp")))
    for paths in ("wkt.csv", save(json.dumps(esri), "esri.json"), *layers, "town", halves):
        assert arcs(read(paths)) == pytest.approx(expected), paths


def test_columns_give_directions_and_costs(save):
    path = layer("a.gpkg", oneway=["T", "B", "F"], minutes=[6, 1, 1], toll=[3, 1, np.nan])
    timed = read(path, measure="time")
    assert (along_the_street(timed), timed.unit) == ([None, None, pytest.approx(4), pytest.approx(2)], "min")
    tolls = read(path, reading := Reading({"cost_column": "toll"}), two_way=True)
    assert along_the_street(tolls) == pytest.approx([1, 2, 2, 1])
    assert "1 row with a missing, unreadable or negative cost" in reading.warnings[0]
    assert along_the_street(read(path, unit="feet"))[3] == pytest.approx(GROUND_STEP / 0.3048)


def test_lines_on_a_plane_and_unusable_rows(save):
    rows = ["LINESTRING (1000 1000, 1300 1400)", "POINT (1 1)", "LINESTRING EMPTY", "LINESTRING (1 1, 2"]
    path, reading = save("id,wkt\n" + "".join(f'{at},"{row}"\n' for at, row in enumerate(rows))), Reading()
    network = read(path, reading, geographic=False)
    assert ([*arcs(network).values()], network.unit) == ([500, 500], None)
    assert "skipped 3 rows with a geometry that is not a line" in reading.warnings[0]
    with pytest.raises(mg.InputError, match="name that system with --crs"):
        read(path)


def test_geodanet_has_the_distances_of_its_own_plane(reference_data):
    path = reference_data / "roads" / "geodanet" / "streets.shp"
    network, lines = read(path, reading := Reading(), unit="ft"), shapely.from_wkb(raw.read(path)[2])
    assert not reading.warnings
    assert len(network.nodes) == len(np.unique(shapely.get_coordinates(lines), axis=0))
    assert network.edges[:, 2].sum() == pytest.approx(2 * shapely.length(lines).sum(), rel=2e-4)
    graph = csr_array((network.edges[:, 2], tuple(network.edges[:, :2].T.astype(int))))
    assert np.isfinite(dijkstra(graph, indices=0)).all()


@pytest.mark.parametrize("name", ["city.osm.pbf", "city.shp"])
def test_a_map_serves_every_command(run, save, name):
    write_map(Path(name), 10)
    calls = np.random.default_rng(0).uniform(0, 0.004, (60, 2))
    save("task,lat,lon\n" + "".join(f"{at % 3},{52 + y},{13 + x}\n" for at, (y, x) in enumerate(calls)))
    stages = set()
    with reported_to(lambda stage, *_: stages.add(stage)):
        read(name)
    assert "joining the streets" in stages
    assert run(f"select places data.csv --roads {name} -k 2 --report plan.html").status == 0
    assert "<img" in Path("plan.html").read_text()
    walking = " --travel walk" * name.endswith(".pbf")
    assert run(f"train places data.csv --roads {name}{walking} -k 3 -o a.mg").status == 0
    assert run("train places data.csv --warm-start a.mg -k 3 -o b.mg").status == 0
    assert (
        run(f"train places data.csv --roads {name} --warm-start b.mg --max-changes 0 -k 3 -o c.mg").status
        == 0
    )
    first, last = mg.load("a.mg"), mg.load("c.mg")
    assert (last.core.tolist(), len(last.objective.edges)) == (first.core.tolist(), 2 * 2 * 10 * 9)
    Path(name).unlink()
    assert run("personalize c.mg data.csv").status == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--travel walk", "--travel goes with --roads"),
        ("--roads map.osm --travel fly", "choose one of drive, walk, bike"),
        ("--roads map.osm --cost-column toll", "choose one of length, travel_time"),
        ("--roads map.osm --cost-column length --unit min", "these costs are a length"),
        ("--roads map.osm --from-column u", "--from-column is for tables"),
        ("--roads map.osm --roads a.shp", "cannot be joined to other files"),
        ("--roads a.shp --travel walk", "--travel needs an OpenStreetMap extract"),
        ("--roads a.shp --within 4min", "no column of travel times"),
    ],
)
def test_flags_that_do_not_fit_the_map(run, save, flags, message):
    save(STREET, "map.osm"), layer("a.shp"), save("lat,lon\n0,0.001\n")
    outcome = run(f"select places data.csv -k 1 {flags}")
    assert (outcome.status, message in outcome.err) == (1, True), outcome.err


def test_deleted_and_farm_ways_are_closed_and_a_failed_query_is_refused(save):
    ways = (
        ((1, 2), "highway=residential"),
        ((2, 3), "highway=residential"),
        ((1, 3), "highway=road, motor_vehicle=agricultural"),
    )
    edited = extract(*ways).replace('<way id="2">', "<way action='delete' id='2'>")
    assert arcs(read(save(edited, "edited.osm"))).keys() == {("1", "2"), ("2", "1")}
    failed = STREET.replace("</osm>", "<remark> runtime error: Query timed out </remark></osm>")
    with pytest.raises(mg.InputError, match="incomplete"):
        read(save(failed, "failed.osm"))


def test_each_direction_may_have_its_own_time(save):
    path = layer("a.gpkg", TF_Minutes=[9, 1, np.nan], FT_Minutes=[3, 1, 2])
    network = read(path, measure="time")
    assert along_the_street(network) == pytest.approx([1, 2, 6, 3])
    assert len(network.edges) == 7


def test_a_price_per_hour_takes_the_times_of_a_map(run, save):
    save(STREET, "map.osm")
    save("lat,lon\n0,0.001\n0,0.003\n", "calls.csv")
    done = run("select places calls.csv --roads map.osm --opening 1000 --travel-price 30/h --format json")
    assert json.loads(done.out)["total_cost"] == pytest.approx(1000 + 30 * 2 * STEP / 30_000)


def test_a_competitor_far_from_the_map_gets_a_warning(run, save):
    save(STREET, "map.osm")
    save("lat,lon\n0,0.001\n0,0.003\n", "calls.csv")
    save("lat,lon\n0.5,0.5\n", "far.csv")
    assert (
        "far from every road: 1 competitor"
        in run("select places calls.csv --roads map.osm --competitors far.csv -k 1").err
    )
