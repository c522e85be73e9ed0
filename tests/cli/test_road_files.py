"""Road networks as tables and as GraphML."""

import gzip

import numpy as np
import pytest

from metagreedy.data.reading import Reading
from metagreedy.data.siting.network import read_network
from metagreedy.errors import InputError
from tests.cli.planning import Town
from tests.data.samples import delimited

TOWN = Town()


def arcs_of(network):
    return sorted(map(tuple, network.edges.tolist()))


def expected(column=2):
    return sorted((arc[0], arc[1], arc[column]) for arc in TOWN.arcs)


def read(paths, **more):
    return read_network(paths, True, Reading(), **more)


@pytest.mark.parametrize(
    "given", ["town/a_edges.csv", "town/a_nodes.csv", "town", ["town/a_edges.csv", "town/a_nodes.csv"]]
)
def test_either_table_finds_the_other(save, given):
    save(TOWN.node_table(), "town/a_nodes.csv")
    save(TOWN.edge_table(), "town/a_edges.csv")
    save("time,lat,lon\n2024-01-01,1,2\n", "town/calls.csv")
    network = read(given)
    assert (network.ids, network.nodes.tolist(), network.unit) == (TOWN.ids, TOWN.nodes.tolist(), "m")
    assert arcs_of(network) == expected()


def test_tables_with_any_names_and_as_osmnx_writes_them(save):
    edges, nodes = (
        save(TOWN.edge_table(TOWN.arcs), "b.csv"),
        save(TOWN.node_table(["osmid", "y", "x"]), "a.csv"),
    )
    for files in ([edges, nodes], [nodes, edges]):
        network = read(files, measure="time")
        assert (arcs_of(network), network.unit, network.nodes.tolist()) == (
            expected(3),
            "s",
            TOWN.nodes.tolist(),
        )


def test_directions(save):
    save("id,lat,lon\na,1,1\nb,1,2\nc,2,2\n", "nodes.csv")
    rows = [
        ("a", "b", 1, "no"),
        ("b", "a", 2, "no"),
        ("b", "c", 3, "-1"),
        ("c", "a", 4, ""),
        ("a", "c", 9, "yes"),
    ]
    marked = save(delimited(rows, ["from", "to", "cost", "oneway"]), "edges.csv")
    assert arcs_of(read(marked)) == [(0, 1, 1), (0, 2, 4), (0, 2, 9), (1, 0, 2), (2, 0, 4), (2, 1, 3)]
    bare, reading = save("from,to,cost\na,b,1\nb,c,2\nc,z,3\n", "edges.csv"), Reading()
    assert arcs_of(read_network(bare, True, reading)) == [(0, 1, 1), (1, 2, 2)]
    assert "such as 'z'" in reading.warnings[0]
    assert "--two-way" in reading.warnings[1]
    assert arcs_of(read(bare, two_way=True)) == [(0, 1, 1), (1, 0, 1), (1, 2, 2), (2, 1, 2)]


def test_graphml(save):
    text = TOWN.graphml()
    for content in (text, gzip.compress(text.encode()), text.encode("utf-16")):
        network = read(save(content, "town.graphml"))
        assert (network.ids, network.nodes.tolist(), arcs_of(network)) == (
            TOWN.ids,
            TOWN.nodes.tolist(),
            expected(),
        )
    undirected = read(save(text.replace('"directed"', '"undirected"')))
    assert len(undirected.edges) == 2 * len(TOWN.streets)


def test_projected_graphml(save):
    to_utm = pytest.importorskip("pyproj").Transformer.from_crs(4326, 32618).transform
    east, north = to_utm(*TOWN.nodes.T)
    network = read(save(TOWN.graphml("EPSG:32618", np.column_stack([north, east]))))
    assert network.nodes == pytest.approx(TOWN.nodes, abs=1e-7)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE graphml [<!ENTITY a "aaaa">]><graphml>&a;</graphml>', "has a DOCTYPE"),
        ("<graphml>" + "<graph>" * 50, "nested more than"),
        ("<graphml>" + "".join(f'<key id="{at}"/>' for at in range(300)), "more than 256 attributes"),
        ("<gpx></gpx>", "not GraphML"),
        ("<graphml><graph/></graphml>", "no nodes or no edges"),
        ('<?xml version="1.0" encoding="nope"?><graphml/>', "damaged"),
        (TOWN.graphml()[:2000], "damaged or cut short"),
        (TOWN.edge_table(), "only half of a network"),
    ],
    ids=range(8),
)
def test_refusals(save, content, message):
    with pytest.raises(InputError, match=message):
        read(save(content, "roads.graphml"))


def test_n_means_closed_only_beside_esris_marks(save):
    save("id,lat,lon\na,1,1\nb,1,2\nc,2,2\n", "nodes.csv")
    esri, reading = save("from,to,cost,Oneway\na,b,1,N\na,c,2,FT\nb,c,3,TF\n", "edges.csv"), Reading()
    assert arcs_of(read_network(esri, True, reading)) == [(0, 2, 2), (2, 1, 3)]
    assert "1 street marked N" in reading.warnings[0]
    assert len(read(esri, two_way=True).edges) == 6
    plain = save("from,to,cost,Oneway\na,b,1,N\na,c,2,Y\n", "edges.csv")
    assert arcs_of(read(plain)) == [(0, 1, 1), (0, 2, 2), (1, 0, 1)]


@pytest.mark.parametrize("domain", ['for="edge"', 'for="all"', ""])
def test_a_key_gives_its_default(save, domain):
    key = '<key id="d3" for="edge" attr.name="length" attr.type="string"/>'
    text = TOWN.graphml().replace(key, f'<key id="d3" {domain} attr.name="length"><default>7</default></key>')
    gone = TOWN.arcs[0][2]
    network = read(save(text.replace(f'<data key="d3">{gone}</data>', "")))
    assert arcs_of(network) == sorted((a, b, 7 if cost == gone else cost) for a, b, cost in expected())


@pytest.mark.parametrize("projected", [False, True])
def test_consolidated_nodes_have_x_and_y_but_only_some_a_latitude(save, projected):
    text = TOWN.graphml()
    if projected:
        east, north = pytest.importorskip("pyproj").Transformer.from_crs(4326, 32618).transform(*TOWN.nodes.T)
        text = TOWN.graphml("EPSG:32618", np.column_stack([north, east]))
    keys = "".join(f'<key id="{name}" for="node" attr.name="{name}"/>' for name in ("lat", "lon"))
    text = text.replace("<graph ", f"{keys}<graph ")
    for id_, (lat, lon) in list(zip(TOWN.ids, TOWN.nodes, strict=True))[::4]:
        node = f'<node id="{id_}">'
        text = text.replace(node, f'{node}<data key="lat">{lat}</data><data key="lon">{lon}</data>')
    reading = Reading()
    network = read_network(save(text), True, reading)
    assert (network.ids, arcs_of(network), reading.warnings) == (TOWN.ids, expected(), [])
    assert network.nodes == pytest.approx(TOWN.nodes, abs=1e-7)


def test_a_geopackage_with_a_layer_of_each_needs_no_remark(save):
    gis, shapely = pytest.importorskip("tests.data.test_geometry"), pytest.importorskip("shapely")
    points, reading = TOWN.nodes[:, ::-1], Reading()
    gis.write_layer("town.gpkg", shapely.points(points), fields={"osmid": TOWN.ids}, layer="nodes")
    rows = [(TOWN.ids[a], TOWN.ids[b], str(length), str(oneway)) for a, b, length, _, oneway in TOWN.streets]
    fields = dict(zip(["u", "v", "length", "oneway"], zip(*rows, strict=True), strict=True))
    lines = shapely.linestrings([points[list(street[:2])] for street in TOWN.streets])
    network = read_network(gis.write_layer("town.gpkg", lines, fields=fields, layer="edges"), True, reading)
    assert (network.ids, arcs_of(network), reading.notes, reading.warnings) == (TOWN.ids, expected(), [], [])


def test_the_flag_for_the_nodes_ids_is_honoured_or_refused(save):
    save("id,other,lat,lon\na,b,1,1\nb,a,1,2\n", "nodes.csv")
    edges = save("from,to,cost\na,b,1\n", "edges.csv")
    assert read_network(edges, True, Reading({"node_column": "other"})).ids == ["b", "a"]
    for name, message in (
        ("nope", "no such column"),
        ("lat", "the column 'lat' of nodes.csv has none of them"),
    ):
        with pytest.raises(InputError, match=message):
            read_network(edges, True, Reading({"node_column": name}))


def test_manhattan(reference_data):
    network = read(reference_data / "roads" / "manhattan_edges.csv")
    assert (len(network.nodes), len(network.edges), network.unit) == (4607, 9880, "m")
    assert network.edges[0].tolist() == pytest.approx([0, 1301, 85.345155])
    assert read(reference_data / "roads", measure="time").unit == "s"
