"""The page's answers, against brute force and against the `select` command that it offers."""

import itertools
import shlex
from pathlib import Path

import numpy as np
import pytest

from metagreedy.errors import InputError
from tests.cli.planning import Town, least_total
from tests.data.samples import delimited
from tests.explore.conftest import results

COSTS = "explore costs od.csv --demand homes.csv --sites sites.csv"
PLACES = "explore places homes.csv --weight-column demand --sites sites.csv"
CLICKS = {"k": 4, "kept": [5, 0], "ruled_out": [3, 6]}


def items(plan):
    return [site["item"] for site in plan["sites"]]


@pytest.mark.parametrize(
    ("line", "changes"),
    [
        (f"{COSTS} -k 2", CLICKS),
        (
            f"{COSTS} -k 2 --require north --exclude 007 --limit 2km",
            {"kept": [1, 2], "ruled_out": [], "k": 3},
        ),
        (f"{COSTS} -k 2", CLICKS | {"covers": True, "limit": "2500 m"}),
        (f"{COSTS} -k 2 --within 7min", CLICKS | {"limit": "6"}),
        (f"{COSTS} -k 2 --within 7min", CLICKS | {"covers": False}),
        (f"{COSTS} --within 5km --share 80%", {"kept": [0], "limit": "4"}),
        (f"{COSTS} --within 5km --share 80%", CLICKS),
        (f"{COSTS} -k 3 --capacity 90 --certify", CLICKS | {"covers": True, "limit": "4"}),
        (f"{COSTS} --opening 80", {"ruled_out": [0]}),
        (f"{COSTS} -k 2 --competitors rivals.csv --within 6km", CLICKS | {"limit": "5"}),
        (f"{PLACES} -k 2 --decay distance", CLICKS | {"covers": True, "limit": "3"}),
        (f"{PLACES} -k 2 --decay radius --scale 2 --metric euclidean", CLICKS | {"covers": False}),
        (f"{PLACES} -k 2 --decay logistic --scale 2 --spacing 10m", CLICKS | {"limit": "1km"}),
    ],
)
def test_the_download_is_what_the_copied_command_writes(line, changes, problem, opened, run, save):
    save("id\n7\n", "rivals.csv")
    view = opened(line)
    (plan,) = results(view, "plan", **changes)
    words = shlex.split(plan["command"])[1:]
    for form in ("csv", "geojson"):
        assert (
            results(view, "download", **changes, form=form)[0]["text"]
            == run("", *words, "--format", form).out
        )
    assert run("", *words).out.startswith(plan["headline"])
    assert set(changes.get("kept", ())) <= set(items(plan))
    assert not set(changes.get("ruled_out", ())) & set(items(plan))


def test_on_roads_with_more_events_than_nodes(opened, run, save):
    town, random = Town(), np.random.default_rng(1)
    nodes, weights = random.integers(0, 25, 300), random.random(300)
    events = np.column_stack([town.nodes[nodes] + random.normal(0, 2e-5, (300, 2)), weights])
    save(delimited(events.tolist(), ["lat", "lon", "w"]), "calls.csv")
    save(town.node_table(), "nodes.csv"), save(town.edge_table(), "edges.csv")
    view = opened("explore places calls.csv --weight-column w --roads edges.csv --within 30s -k 2")
    seconds = town.travel(3)[nodes]
    for limit in (45, 20):
        (plan,) = results(view, "plan", limit=str(limit))
        covered = weights[seconds[:, items(plan)].min(axis=1) <= limit].sum() / weights.sum()
        assert plan["figures"]["coverage"]["value"] == pytest.approx(covered)
    (plan,) = results(view, "plan", covers=False, k=1)
    assert plan["figures"]["mean"]["value"] == pytest.approx(least_total(seconds, weights, 1) / weights.sum())
    assert run("", *shlex.split(plan["command"])[1:], "--report", "plan.html").status == 0
    assert (
        results(view, "download", covers=False, k=1, form="html")[0]["text"] == Path("plan.html").read_text()
    )
    assert len(view.scene["map"]["streets"]) == len(town.streets)


def test_the_figures_and_the_baseline_against_plain_numpy(problem, opened):
    view, demand = opened(f"{COSTS} -k 3 --limit 3"), problem.demand
    (plan,) = results(view, "plan", baseline=[0, 5], kept=[5])
    now, before = (problem.km[:, sites].min(axis=1) for sites in (items(plan), [0, 5]))
    for key, costs in (("value", now), ("baselineValue", before)):
        each = np.sort(np.repeat(costs, demand))
        expected = each.mean(), each[int(np.ceil(0.9 * len(each))) - 1], (each <= 3).mean()
        assert [plan["figures"][name][key] for name in ("mean", "p90", "coverage")] == pytest.approx(expected)
    assert plan["figures"]["mean"]["change"] == f"-{np.average(before - now, weights=demand):.4g} km"
    assert plan["figures"]["mean"]["verdict"] == "better"
    assert plan["changes"] == np.sign(before - now).tolist()
    assert f"{demand[now < before].sum() / demand.sum():.1%} of the demand is better off" in plan["winners"]
    nearest = np.array(items(plan))[problem.km[:, items(plan)].argmin(axis=1)]
    assert plan["dots"] == nearest.tolist()
    assert [site["load"] for site in plan["sites"]] == [
        str(demand[nearest == item].sum()) for item in items(plan)
    ]


def test_demand_beyond_the_limit_is_unserved_and_still_has_its_distance(problem, opened):
    (plan,) = results(opened(f"{COSTS} -k 2 --within 3km"), "plan")
    costs = problem.km[:, items(plan)].min(axis=1)
    assert [site < 0 for site in plan["dots"]] == (costs > 3).tolist()
    assert plan["figures"]["mean"]["value"] == pytest.approx(np.average(costs, weights=problem.demand))


def test_the_curve_has_the_plan_for_each_k(problem, opened):
    view = opened(f"{COSTS} -k 3")
    curve = results(view, "curve", kept=[0, 1], ruled_out=[2])
    assert [point["k"] for point in curve] == [2, 3, 4, 5, 6, 7]
    for point in curve[:2] + curve[-1:]:  # With at most one free choice, swaps find the optimum.
        least = least_total(problem.km, problem.demand, point["k"], lambda s: s[:2] == (0, 1) and 2 not in s)
        assert point["figures"]["mean"]["value"] == pytest.approx(least / problem.demand.sum())
    means = [point["figures"]["mean"]["value"] for point in curve]
    assert all(a >= b for a, b in itertools.pairwise(means))


def test_the_total_cost_of_a_plan_and_of_its_baseline(problem, opened):
    (plan,) = results(opened(f"{COSTS} --opening 80 --travel-price 2/km"), "plan", baseline=[0])
    totals = [80 * len(s) + 2 * problem.km[:, s].min(axis=1) @ problem.demand for s in (items(plan), [0])]
    assert [plan["figures"]["total"][key] for key in ("value", "baselineValue")] == pytest.approx(totals)


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"k": 1, "kept": [1, 7]}, "k is 1, too few to keep 2 sites"),
        ({"k": 3, "ruled_out": [1]}, "only 2 sites to choose from"),
        ({"k": None}, "say how many"),
        ({"k": -1}, "k: Input should be greater"),
        ({"k": 1.5}, "k: Input should be a valid integer"),
        ({"kept": [5]}, "'a,b' is no candidate"),
        ({"kept": [0], "ruled_out": [0]}, "twice"),
        ({"baseline": [99]}, "does not exist"),
        ({"limit": "far"}, "the limit is 'far'"),
        ({"limit": "4min"}, "the data is in km"),
    ],
)
def test_an_impossible_request_says_why(changes, why, problem, opened):
    with pytest.raises(InputError, match=why):
        results(opened(f"{COSTS} -k 2 --only north,007,7"), "plan", **changes)


def test_without_k_it_starts_from_the_required_sites_or_from_five(problem, opened):
    assert items(results(opened(f"{COSTS} --require 7,north"), "plan")[0]) == [2, 7]
    assert len(items(results(opened(COSTS), "plan")[0])) == 5


def test_the_flags_for_output_write_the_first_plan(problem, opened, run):
    opened(f"{COSTS} -k 2 --format csv -o first.csv")
    assert Path("first.csv").read_text() == run(f"{COSTS.replace('explore', 'select')} -k 2 --format csv").out


def test_costs_without_coordinates_have_no_map(problem, opened, run):
    view = opened("explore costs od.csv -k 2")
    assert (view.scene["map"], results(view, "plan", baseline=[0])[0]["dots"]) == (None, [])
    with pytest.raises(InputError, match="GeoJSON needs"):
        results(view, "download", form="geojson")


def test_the_demo_opens_its_city(opened):
    view = opened("demo --explore --data city")
    assert str(Path("city/past.csv").absolute()) in shlex.split(results(view, "plan")[0]["command"])


def test_the_copied_command_does_not_overwrite_the_first_plan(problem, opened, run):
    names = ("first.csv", "who.csv", "first.html")
    view = opened(
        f"{COSTS} -k 2 --format csv --output {names[0]} --assignment {names[1]} --report {names[2]}"
    )
    before = [Path(name).read_text() for name in names]
    printed = run("", *shlex.split(results(view, "plan", k=3)[0]["command"])[1:]).out
    assert printed == results(view, "download", k=3)[0]["text"]
    assert [Path(name).read_text() for name in names] == before


def test_the_curve_passes_through_the_plan_on_show(opened, run, save):
    # Greedy takes the widest site first and needs three, while the two others cover everything.
    reach = {"wide": [0, 1, 3, 4], "left": [0, 1, 2], "right": [3, 4, 5]}
    pairs = [
        (site, f"p{place}", 1 if place in near else 9) for site, near in reach.items() for place in range(6)
    ]
    save(delimited(pairs, ["site", "place", "cost"]), "od.csv")
    view = opened("explore costs od.csv --within 2 --share 100% --optimizer lazy")
    (plan,) = results(view, "plan")
    (point,) = (point for point in results(view, "curve") if point["k"] == 2)
    assert (len(plan["sites"]), point["figures"]) == (2, plan["figures"])


def test_a_curve_with_gaps_still_shows_what_one_more_site_brings(problem, opened):
    view = opened("explore places homes.csv -k 13")
    assert {13, 14} <= {point["k"] for point in results(view, "curve")}


def test_a_second_limit_is_not_dropped_in_silence(problem, opened):
    assert "ignores --limit" in opened(f"{COSTS} -k 2 --within 4km --limit 2km").scene["notes"][-1]


def test_covering_within_nothing_is_refused_in_the_words_of_the_page(problem, opened):
    with pytest.raises(InputError, match="the limit is 0"):
        results(opened(f"{PLACES} -k 2"), "plan", covers=True, limit="0")


def test_the_price_of_travel_on_a_plane(opened, save):
    save("x,y\n0,0\n3,0\n", "points.csv")
    (plan,) = results(opened("explore places points.csv --opening 10"), "plan")
    assert plan["remarks"][0].endswith("3 for travel at 1 per unit of distance and unit of demand.")
