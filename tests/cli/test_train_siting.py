"""Models of costs, roads and capacities, from files to new tasks."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import metagreedy as mg
from tests.cli.planning import COSTS, PLACES, SITES, Town, answer, pairs
from tests.data.samples import delimited
from tests.report.reading import Page

TOWN = Town()


def moments(count, first_day=1):
    return [datetime(2024, 3, first_day) + timedelta(hours=at) for at in range(count)]


@pytest.fixture
def streets(save):
    """Generated calls at the corners of the town, one an hour, and one out at sea in each file."""
    save(TOWN.node_table(), "town_nodes.csv")
    save(TOWN.edge_table(), "town_edges.csv")
    rng = np.random.default_rng(0)
    for name, first_day in (("past.csv", 1), ("later.csv", 15)):
        points = [(40.5, -74), *TOWN.nodes[rng.integers(25, size=287)]]
        save(
            delimited([(time, *point) for time, point in zip(moments(288, first_day), points, strict=True)]),
            name,
        )
    return "--roads town_edges.csv --window 1d -k 3 --core 2"


def test_costs_with_timed_demand(run, save):
    save(delimited(pairs(), ["origin", "destination", "km"]), "od.csv")
    places = np.random.default_rng(0).choice(PLACES, 96)
    save(delimited(zip(moments(96), places, strict=True), ["time", "tract"]), "calls.csv")
    assert run("train costs od.csv --demand calls.csv --window 1d -k 2 --core 1 -o a.mg").status == 0
    model = mg.load("a.mg")
    assert model.training.n_tasks == len(mg.read_tasks("calls.csv", model).starts) == 4
    found = answer(run("personalize a.mg --format json", save("place,demand\nb,5\n007,2\n")))
    chosen = [SITES.index(item["id"]) for item in found["items"]]
    assert found["served"]["total_cost"] == COSTS[:, chosen].min(axis=1) @ [2, 0, 5, 0]
    text = run("inspect a.mg").out
    assert "Goal       the least mean distance (Costs)" in text
    assert "Result     on the training tasks: mean distance" in text


def test_costs_with_tasks_in_the_table(run, save):
    rows = [
        (day, *row) for day, more in (("mon", [9, 0, 0, 1]), ("tue", [0, 0, 9, 1])) for row in pairs(more)
    ]
    save(delimited(rows, ["task", "site", "client", "time", "demand"]))
    assert run("train costs data.csv -k 1 --core 0 -o a.mg").status == 0
    found = answer(run("personalize a.mg data.csv --format json"))
    assert [(each["task"], each["items"][0]["id"], each["served"]["demand"]) for each in found] == [
        ("mon", "north", 10),
        ("tue", "west", 10),
    ]


def test_roads_from_training_to_the_report(run, streets, save):
    trained = run(f"train places past.csv {streets} --cost-column travel_time --max-snap 200m -o a.mg")
    assert (trained.status, "left out 1 event over 200 m" in trained.err) == (0, True)
    at = [2, 9, 20]
    found = answer(
        run("personalize a.mg --format json", save(delimited([*TOWN.nodes[at], (40.5, -74)], ["lat", "lon"])))
    )
    chosen = [TOWN.ids.index(item["id"]) for item in found["items"]]
    assert found["served"]["mean_cost"] == pytest.approx(TOWN.travel(3)[at][:, chosen].min(axis=1).mean())
    assert run("evaluate a.mg later.csv --methods none --report r.html").status == 0
    assert Page("r.html").labels.count("100 m") == 3
    assert run("train places later.csv -k 3 --core 2 --warm-start a.mg --max-changes 0 -o b.mg").status == 0
    assert sorted(mg.load("b.mg").core) == sorted(mg.load("a.mg").core)


def test_far_events_get_one_warning(run, streets):
    status, _, err = run(f"train places past.csv {streets} -o a.mg")
    assert (status, err.count("far from")) == (0, 1)


def test_inspect_names_the_goal_and_the_limits(run, streets):
    flags = "--within 1min --capacity 9 --spacing 150m --ban 9000"
    assert run(f"train places past.csv {streets} {flags} -o a.mg").status == 0
    text = run("inspect a.mg").out
    for words in ("most demand within 60 s, along roads", "at most 9", "0.15 km apart", "never in: 9000"):
        assert words in text
    loads = [
        item["load"]
        for each in answer(run("personalize a.mg later.csv --format json"))
        for item in each["items"]
    ]
    assert 0 < max(loads) <= 9


def test_straight_lines_with_a_limit_and_a_capacity(run, streets):
    assert (
        run("train places past.csv --window 1d --within 150m --capacity 5 -k 3 --core 2 -o a.mg").status == 0
    )
    objective = mg.load("a.mg").objective
    assert (objective.capacity.max(), objective.objective.decay, objective.objective.scale) == (
        5,
        "radius",
        0.15,
    )
    assert run("evaluate a.mg past.csv --methods none").status == 0
    assert run("train places later.csv --window 1d -k 3 --core 2 --warm-start a.mg -o b.mg").status == 0
    assert mg.load("b.mg").objective.capacity.max() == 5


def test_inspect_shows_the_forecast(run, streets):
    assert run(f"train places past.csv {streets} --ahead -o a.mg").status == 0
    assert "chooses ahead for windows of 1 day" in run("inspect a.mg").out
