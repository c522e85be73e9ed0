"""`metagreedy select`, against brute force and published optima."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.cli.planning import COSTS, DEMAND, PLACES, SITES, Town, answer, ids, least_total, pairs
from tests.clocks import ticking
from tests.data.samples import delimited
from tests.report.reading import Page

TOWN = Town()


@pytest.fixture
def od(save):
    save(delimited(pairs(DEMAND), ["site", "place", "minutes", "demand"]), "od.csv")
    save("id,lat,lon\nnorth,60.02,10\nsouth,60,10\nwest,60,9.9\n", "sites.csv")
    save(
        delimited([(place, 60 + at / 100, 10.01) for at, place in enumerate(PLACES)], ["id", "lat", "lon"]),
        "places.csv",
    )


def rows_of(path):
    return list(csv.DictReader(io.StringIO(Path(path).read_text())))


def test_the_table_leads_with_costs_and_shows_loads(run, od):
    status, out, err = run("select costs od.csv -k 2 --limit 150s --certify")
    lines = out.splitlines()
    assert (status, err) == (0, "")
    # 10 pay 0, 20 pay 2.5, 5 pay 3 and 1 pays 7.
    assert lines[0] == "Mean time 2 min; 90th percentile 3 min; 83.3% of all within 2.5 min."
    assert lines[1] == "Proven: no other choice serves as much at a lower mean time."
    assert lines[-1] == "Total time: 72 min, for a demand of 36"
    assert sorted(line.split()[1:] for line in lines[4:6]) == [
        ["north", "11", "0.6364", "min"],
        ["south", "25", "2.6", "min"],
    ]


def test_all_formats_agree(run, od):
    command = "select costs od.csv --sites sites.csv -k 2 --format"
    found = answer(run(command, "json"))
    assert found["served"]["total_cost"] == least_total(COSTS, DEMAND, 2)
    assert answer(run(command, "jsonl")) == {"task": "all", **found}
    run(command, "csv", "-o", "plan.csv")
    loads = [(item["id"], item["load"]) for item in found["items"]]
    assert [(row["id"], float(row["load"])) for row in rows_of("plan.csv")] == loads
    features = answer(run(command, "geojson"))["features"]
    assert [(each["properties"]["id"], each["properties"]["load"]) for each in features] == loads
    assert sorted(each["geometry"]["coordinates"] for each in features) == [[10, 60], [10, 60.02]]


def test_goals_and_constraints(run, od, save):
    def chosen(flags):
        return ids(answer(run(f"select costs od.csv --sites sites.csv --format json {flags}")))

    save("id,category\nnorth,old\nsouth,old\n", "kinds.csv")
    save("id,cost\nnorth,5\nsouth,9\nwest,1\n", "rents.csv")
    assert chosen("-k 1") == ["north"]  # south is nearer to most, but cannot reach c
    assert chosen("-k 1 --unserved 10") == chosen("-k 1 --within 3") == ["south"]
    assert chosen("--within 2.5 --share 80%") == ["north", "south"]
    assert chosen("--within 2.5 --share 1") == SITES
    assert chosen("-k 2 --require west") == ["south", "west"]
    assert chosen("-k 2 --exclude north") == ["south", "west"]
    assert chosen("-k 2 --spacing 3000m") == ["south", "west"]
    assert chosen("-k 2 --categories kinds.csv --per-category 1") == ["south", "west"]
    assert chosen("--costs rents.csv --budget 6") == ["north", "west"]


def test_the_assignment_as_csv_and_geojson(run, od):
    command = "select costs od.csv --sites sites.csv --places places.csv -k 1 --within 3 --assignment"
    assert "Unserved: 11 of 36 (30.6%)." in run(command, "who.csv").out
    assert [(row["place"], row["site"], row["demand"], row["cost"]) for row in rows_of("who.csv")] == [
        ("007", "", "10.0", ""),
        ("a", "south", "20.0", "2.5"),
        ("b", "south", "5.0", "3.0"),
        ("c", "", "1.0", ""),
    ]
    run(command, "who.geojson")
    unserved, served, *_ = json.loads(Path("who.geojson").read_text())["features"]
    assert unserved["geometry"] == {"type": "Point", "coordinates": [10.01, 60]}
    assert served["geometry"] == {"type": "LineString", "coordinates": [[10, 60], [10.01, 60.01]]}
    assert served["properties"] == {"task": "all", "place": "a", "site": "south", "demand": 20, "cost": 2.5}


def test_capacities_split_demand_as_a_linear_program_does(run, od, save):
    save("site,capacity\nnorth,15\nsouth,12\nwest,12\n", "room.csv")
    found = answer(run("select costs od.csv -k 3 --capacity room.csv --format json --assignment who.csv"))
    by_site, by_place = np.tile(np.eye(3), 4), np.repeat(np.eye(4), 3, axis=1)
    best = linprog(np.minimum(COSTS, 1e6).ravel(), by_site, [15, 12, 12], by_place, DEMAND).fun
    rows = rows_of("who.csv")
    assert found["served"]["total_cost"] == pytest.approx(best)
    assert sum(float(row["demand"]) * float(row["cost"]) for row in rows) == pytest.approx(best)
    assert len(rows) > len(PLACES)
    assert "Unserved: 16 of 36" in run("select costs od.csv -k 2 --capacity 10").out


def test_picks_that_add_nothing_are_named(run, save):
    save("task,client,site,distance\nmon,c0,near,100\nmon,c0,far,9000\ntue,c0,near,100\ntue,c0,far,9000\n")
    assert ids(answer(run("select costs data.csv --cost-column distance -k 1 --format json"))) == ["near"]
    assert "only there to fill up to k: 1 pick (far)" in run("select costs data.csv -k 2").out
    assert "1 pick (far)" in run("select costs data.csv -k 2 --format csv").err


def test_plain_points_get_the_least_mean_distance(run, save):
    rng = np.random.default_rng(1)
    points, weights = rng.random((12, 2)) * 5000, rng.integers(1, 9, 12)
    save(delimited([(f"p{at}", *points[at], weights[at]) for at in range(12)], ["name", "x", "y", "people"]))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    command = "select places data.csv --weight-column people --metric euclidean --format json"
    found = answer(run(f"{command} -k 2 --label-column name --assignment who.csv"))
    assert found["served"]["total_cost"] == pytest.approx(least_total(distances, weights, 2))
    assert [row["place"] for row in rows_of("who.csv")] == [f"p{at}" for at in range(12)]
    reached = answer(run(f"{command} -k 1 --within 1500"))["served"]["share_within"]
    assert reached == pytest.approx((weights @ (distances <= 1500)).max() / weights.sum())


def test_points_on_roads(run, save):
    save(TOWN.graphml(), "town.graphml")
    at = [0, 3, 3, 11, 17, 21, 24]
    save(delimited([*(TOWN.nodes[at] + 1e-5), (40.8, -74)], ["lat", "lon"]))
    command = "select places data.csv --roads town.graphml --format json"
    assert "far from every road: 1 event (12.5%)" in run(f"{command} -k 2").err
    found = answer(run(f"{command} -k 2 --max-snap 200m --time-limit 0.2 --report plan.html"))
    assert (found["served"]["unit"], found["served"]["total_cost"]) == (
        "m",
        least_total(TOWN.travel(2)[at], np.ones(7), 2),
    )
    assert set(ids(found)) < set(TOWN.ids)
    assert "100 m" in Page("plan.html").labels
    served = answer(run(f"{command} -k 1 --max-snap 200m --within 1min"))["served"]
    assert served["share_within"] == pytest.approx((TOWN.travel(3)[at] <= 60).sum(axis=0).max() / 8)


def test_scores(run, save):
    save("client,item,score\nann,x,5\nann,y,3\nbob,y,3\nbob,z,5\n")
    found = answer(
        run("select table data.csv -k 2 --certify --format json --assignment who.csv --report r.html")
    )
    assert (ids(found), found["value"]) == (["x", "z"], 10)  # greedy takes y first, and gets 8
    assert [(row["place"], row["site"]) for row in rows_of("who.csv")] == [("ann", "x"), ("bob", "z")]
    assert Page("r.html").texts["h1"] == ["The selection is worth 10."]


def test_the_report_has_the_figures_a_map_and_only_text_from_users(run, od):
    hostile = "<script>alert(1)</script>"
    Path("sites.csv").write_text(f"id,name,lat,lon\nnorth,{hostile},60.02,10\nsouth,S,60,10\nwest,W,60,9.9\n")
    out = run("select costs od.csv --sites sites.csv --places places.csv -k 2 --report plan.html").out
    page = Page("plan.html")
    assert (page.texts["h1"], page.texts["dt"][:2]) == (out.splitlines()[:1], ["2 min", "3 min"])
    assert {"1", "2", "500 m", "Time (min)"} <= set(page.labels)
    assert hostile in page.texts["bdi"]
    assert "script" not in page.tags
    assert [link[:11] for link in page.links] == ["data:image/"] * 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("costs od.csv", "-k 20, or --share"),
        ("costs od.csv -k 9", "only 3 to choose from"),
        ("costs od.csv -k 1 --share 1", "cannot go with -k"),
        ("costs od.csv --share 1 --within 1", "out of reach"),
        ("costs od.csv -k 1 --require north,west", "raise -k"),
        ("costs od.csv -k 1 --within soon", "as in 800m or 4min"),
        ("costs od.csv -k 1 --limit 2km", "the data is in min"),
        ("costs od.csv -k 1 --capacity -3", "above 0"),
        ("costs od.csv -k 1 --format geojson", "--sites with coordinates"),
        ("costs od.csv -k 1 --sites sites.csv --assignment a.geojson", "--places"),
        ("costs od.csv -k 1 --sites sites.csv --assignment sites.csv", "overwrite the input"),
        ("costs od.csv -k 1 -o a.csv --assignment a.csv", "overwrite"),
        ("places places.csv -k 1 --two-way", "goes with --roads"),
        ("places places.csv -k 1 --scale 2", "needs a --decay"),
        ("places places.csv -k 1 --within 4min", "the data is in km"),
        ("places places.csv -k 1 --window 1h", "all rows as one"),
    ],
)
def test_refusals(run, od, line, message):
    status, out, err = run(f"select {line}")
    assert (status, out) == (1, "")
    assert message in err.splitlines()[-1]


def test_the_optima_of_san_francisco(run, reference_data):
    def solved(flags):
        return answer(
            run(f"select costs --format json {flags}", reference_data / "costs" / "sf-distances.csv")
        )

    served = solved("-k 4")["served"]
    assert (round(served["total_cost"], 2), round(served["mean_cost"], 3)) == (2_848_268_129.71, 2982.127)
    assert solved("-k 4 --within 5000")["value"] == 875_247
    fewest = solved("--within 5000 --share 100%")
    assert (len(fewest["items"]), fewest["lower_bound"], fewest["served"]["unserved"]) == (8, 8, 0)


def test_a_share_that_is_not_proven_in_time_names_the_flag(tmp_path, capsys):
    from metagreedy.cli import main

    rows = [f"p{place},s{(place + step) % 5},1" for place in range(5) for step in (0, 1)]
    rows += [f"q{place},t{(place + step) % 5},1" for place in range(5) for step in (0, 1)]
    (tmp_path / "rings.csv").write_text("\n".join(["place,site,cost", *rows]))
    command = ["select", "costs", str(tmp_path / "rings.csv"), "--within", "1", "--share", "100%"]
    assert main([*command, "--time-limit", "0"]) == 0
    printed = capsys.readouterr()
    assert "it takes at least 5" in printed.out
    assert "stopped at its time limit of 0 s, and a longer --time-limit" in printed.err
    assert main(command) == 0
    printed = capsys.readouterr()
    assert ("no fewer reach" in printed.out, "--time-limit" in printed.err) == (True, False)


def test_a_search_that_the_default_limit_ends_says_so_and_names_the_flag(run, save, monkeypatch):
    points = np.random.default_rng(0).random((1200, 2))
    save(delimited(points.tolist(), ["x", "y"]), "many.csv")
    ticking(monkeypatch, 1.0)
    result = run("select places many.csv -k 40 --format json")
    assert len(json.loads(result.out)["items"]) == 40
    assert "note: the limit is 35 s by default; --time-limit SECONDS changes it" in result.err


def test_a_straight_line_of_no_length_is_refused_by_its_flag(run, save):
    save("lat,lon\n50,8\n", "calls.csv")
    assert run("select places calls.csv -k 1 --within 0").err.startswith("error: --within is 0;")
