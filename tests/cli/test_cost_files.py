"""Tables of costs in the shapes that they come in."""

import numpy as np
import pytest

from metagreedy.data.reading import Reading
from metagreedy.data.siting.capacities import read_capacities
from metagreedy.data.siting.costs import CostInputs, read_cost_files
from metagreedy.data.siting.units import Amount, unit_in
from metagreedy.errors import InputError
from tests.cli.planning import COSTS, DEMAND, PLACES, SITES, pairs
from tests.data.samples import delimited, parquet

MATRIX = [
    [place, *("" if np.isinf(cost) else cost for cost in row)]
    for place, row in zip(PLACES, COSTS, strict=True)
]
FLIPPED = [(place, site, cost) for site, place, cost in pairs()]
TRANSPOSED = [[site, *column] for site, column in zip(SITES, COSTS.T, strict=True)]


def read(path, one_task=True, window=None, options=None, **inputs):
    return read_cost_files(path, CostInputs(**inputs), Reading(options), one_task=one_task, window=window)


def table_of(data):
    objective = data.objective
    return objective.cost_table(None, np.arange(objective.n_items)).costs.T


SHAPES = {
    "origin is the site": delimited(pairs(), ["origin", "destination", "cost"]),
    "origin is the place": delimited(FLIPPED, ["from_id", "to_id", "travel_time"]),
    "named ends": delimited(FLIPPED, ["Customer", "Depot", "Distance (km)"]),
    "ArcGIS": delimited(
        [(7, *row) for row in pairs()], ["ObjectID", "OriginID", "DestinationID", "Total_Minutes"]
    ),
    "unknown names": delimited(pairs(), ["Lager", "Kunde", "km"]),
    "no header": delimited(pairs(), None),
    "semicolons": delimited(pairs(), ["site", "place", "time"], ";").replace("2.5", "2,5"),
    "no route spelled out": delimited([*pairs(), ("south", "c", "NA")], ["site", "place", "cost"]),
    "filler": delimited([*pairs(), ("south", "c", 1e12)], ["site", "place", "cost"]),
    "parquet": parquet(
        [(site, place, float(cost)) for site, place, cost in pairs()], ["site", "place", "cost"]
    ),
    "matrix": delimited(MATRIX, ["tract", *SITES]),
    "matrix from pandas": delimited(MATRIX, ["", *SITES]),
    "matrix with an index": delimited([[at, *row] for at, row in enumerate(MATRIX)], ["", "tract", *SITES]),
    "matrix with names last": delimited([[*row[1:], row[0]] for row in MATRIX], [*SITES, "tract"]),
    "matrix of sites": delimited(TRANSPOSED, ["store", *PLACES]),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_costs(save, shape):
    data = read(save(SHAPES[shape]))
    assert (list(data.objective.ids), list(data.objective.place_ids)) == (SITES, PLACES)
    assert table_of(data).tolist() == COSTS.tolist()
    assert (data.tasks[0].tolist(), data.warnings) == ([1] * 4, ())


def test_totals_are_neither_places_nor_sites(save):
    data = read(save("tract,x1,x2,Total\na,1,2,3\nb,4,5,9\nTotal,5,7,12\n"))
    assert table_of(data).tolist() == [[1, 2], [4, 5]]


def test_a_blank_diagonal_costs_nothing(save):
    assert table_of(read(save(",a,b,c\na,,1,5\nb,1,,\nc,5,4,\n"))).tolist() == [
        [0, 1, 5],
        [1, 0, np.inf],
        [5, 4, 0],
    ]


def test_matrices_that_go_by_numbers(save):
    costs = [[1.5, 2, 3], [4, 5, 6.5]]
    assert table_of(read(save(delimited(costs, None)))).tolist() == costs
    for corner in ("", "zone"):
        data = read(save(delimited([[11, *costs[0]], [12, *costs[1]]], [corner, 101, 102, 103])))
        assert (list(data.objective.ids), list(data.objective.place_ids)) == (
            ["101", "102", "103"],
            ["11", "12"],
        )
        assert table_of(data).tolist() == costs
    assert table_of(read(save(delimited(costs, None)), rows="sites")).T.tolist() == costs


def test_demand_counts_once_wherever_it_is(save):
    in_column = save(delimited(pairs(DEMAND), ["origin", "destination", "cost", "demand"]))
    in_matrix = save(
        delimited([[*row, d] for row, d in zip(MATRIX, DEMAND, strict=True)], ["", *SITES, "demand"]), "m.csv"
    )
    # A spreadsheet has taken the zeros off 007.
    side = save(
        delimited(zip(range(4), ["7", *PLACES[1:]], DEMAND, strict=True), ["fid", "NAME", "POP2020"]),
        "side.csv",
    )
    for data in (read(in_column), read(in_matrix), read(save(SHAPES["matrix"], "bare.csv"), demand=side)):
        assert (data.tasks[0].tolist(), table_of(data).tolist()) == (DEMAND, COSTS.tolist())


def test_evidence_beats_the_guess_that_sites_are_fewer(save):
    rows = [(site, place, 1, demand) for site in "wxyz" for place, demand in (("p", 3), ("q", 4))]
    assert read(save(delimited(rows, ["to", "from", "cost", "demand"]))).objective.n_items == 4
    bare = save(delimited([row[:3] for row in rows], ["to", "from", "cost"]))
    assert read(bare).objective.n_items == 2
    assert read(bare, demand=save("id,demand\np,3\nq,4\n", "d.csv")).objective.n_items == 4
    assert read(bare, options={"site_column": "to"}).objective.n_items == 4
    assert read(bare, options={"place_column": "from"}).objective.n_items == 4


def test_tasks_come_from_a_column_or_from_timed_demand(save):
    rows = [(day, *row) for day, more in (("mon", DEMAND), ("tue", [1, 2, 3, 4])) for row in pairs(more)]
    data = read(save(delimited(rows, ["task", "site", "client", "time", "demand"])), one_task=False)
    assert (data.names, np.array(data.tasks).tolist()) == (["mon", "tue"], [DEMAND, [1, 2, 3, 4]])
    calls = "time,place\n2024-03-01 08:00,a\n2024-03-01 09:00,a\n2024-03-03 10:00,c\n2024-03-03 11:00,moon\n"
    data = read(save(SHAPES["matrix"]), one_task=False, window="1d", demand=save(calls, "calls.csv"))
    assert np.array(data.tasks).tolist() == [[0, 2, 0, 0], [0, 0, 0, 1]]
    assert data.starts.astype("datetime64[D]").astype(str).tolist() == ["2024-03-01", "2024-03-03"]
    assert "not in the table of costs (line 5; such as 'moon')" in data.warnings[0]


def test_a_limit_with_a_unit_chooses_the_column_and_is_converted(save):
    file = save(
        delimited([(*row, 60 * row[2]) for row in pairs()], ["site", "place", "distance_km", "time_s"])
    )
    for text, unit, within in (("4min", "s", 240), ("500 m", "km", 0.5), ("3", "km", 3)):
        objective = read(file, within=Amount.parse("--within", text)).objective
        assert (objective.unit, objective.within) == (unit, within)
    assert [unit_in(name) for name in ("Total_Minutes", "dist (mi)", "distances", "km_rank")] == [
        "min",
        "mi",
        None,
        None,
    ]


def test_the_file_of_sites_gives_candidates_titles_coordinates_and_capacities(save):
    sites = save("code,name,lat,lon,capacity\nwest,W,1,2,30\nnorth,N,3,4,40\n", "sites.csv")
    data = read(save(SHAPES["matrix"]), sites=sites)
    assert (list(data.objective.ids), data.objective.titles) == (["north", "west"], ("N", "W"))
    assert (data.objective.sites.tolist(), table_of(data).tolist()) == (
        [[3, 4], [1, 2]],
        COSTS[:, [0, 2]].tolist(),
    )
    assert "'south'" in data.warnings[0]
    assert read_capacities(sites, data.objective.ids, Reading()).tolist() == [40, 30]
    with pytest.raises(InputError, match=r"no capacity is given for 1 site \('south'\)"):
        read_capacities(sites, SITES, Reading())


def test_doubtful_rows_are_reported(save):
    data = read(
        save(
            delimited(
                [*pairs(), ("west", "a", 1), ("west", "b", "far"), ("west", "c", -1)],
                ["site", "place", "cost"],
            )
        )
    )
    assert table_of(data)[1:, 2].tolist() == [1, 1, 2]
    assert "2 rows with an unreadable or negative cost" in data.warnings[0]
    assert "'west' to 'a' has 1 and 8" in data.warnings[1]


@pytest.mark.parametrize(
    ("text", "inputs", "message"),
    [
        ("place,x1,x2\na,1,2\nb,3,oops\nc,4,5\n", {}, "line 3: 'oops' in column 'x2' is not a cost"),
        ("place,x1,x2\na,1,2\nb,3,-4\n", {}, "is not a cost"),
        ("place,x1,x1\na,1,2\nb,3,4\n", {}, "names 'x1' twice"),
        ("site,place,cost,demand\ns,a,1,2\nt,a,1,3\n", {}, "line 3: this place had another demand"),
        ("site,place,colour,size\ns,a,red,big\n", {}, "--cost-column"),
        ("site,place,cost\ns,a,1\n", {"within": Amount.parse("--within", "4min")}, "name it with --unit"),
        ("site,place,km\ns,a,1\n", {"within": Amount.parse("--within", "4min")}, "the data is in km"),
        ("site,place,km\ns,a,1\n", {"rows": "both"}, "choose one of places, sites"),
    ],
)
def test_refusals(save, text, inputs, message):
    with pytest.raises(InputError, match=message):
        read(save(text), **inputs)
