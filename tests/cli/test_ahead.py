"""`--ahead` through train, personalize, evaluate and tune."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

import metagreedy as mg
from tests.cli.planning import PLACES, Town, pairs
from tests.data.samples import delimited
from tests.report.reading import Page

MONDAY = datetime(2030, 1, 7)
TRAIN = "train places past.csv --window 1h --scale 1 -k 4 --core 1 --max-sites 200"


def calls(hours, seed=0):
    """Generated calls, mostly in the west by night and in the east by day."""
    rng = np.random.default_rng(seed)
    rows = [
        (MONDAY + timedelta(hours=hour, minutes=3 * n), *rng.normal((x * (n > 7), 0), 1).round(3))
        for hour in hours
        for x in [6 if 7 <= hour % 24 < 19 else -6]
        for n in range(20)
    ]
    return delimited(rows, ["time", "x", "y"])


def ratings(users):
    rng = np.random.default_rng(users[0])
    rows = [
        (user, film, rng.integers(3, 6), "ABCDEF"[film % 6])
        for user in users
        for film in range(60)
        if rng.random() < (0.6 if film % 3 == user % 3 else 0.04)
    ]
    return delimited(rows, ["user", "movie", "rating", "genres"])


@pytest.fixture
def answer(run):
    def as_json(line):
        status, out, err = run(f"{line} --format json")
        assert status == 0, err
        return json.loads(out), err

    return as_json


@pytest.fixture(scope="module")
def saved_models():
    return {}


@pytest.fixture
def trained(run, saved_models):
    """The model that a command line saves. It is trained once, and then copied."""

    def model(line):
        path = Path(line.split()[-1])
        if line not in saved_models:
            status, out, err = run(line)
            assert (status, "each chosen ahead" in out) == (0, True), err
            saved_models[line] = path.read_bytes()
        path.write_bytes(saved_models[line])
        return mg.load(path)

    return model


@pytest.fixture
def city(trained, save):
    save(calls(range(48, 96)), "past.csv")
    save(calls(range(96, 126), seed=1), "next.csv")
    return trained(f"{TRAIN} --ahead -o city.mg")


@pytest.fixture
def films(trained, save):
    save(ratings(range(110)), "old.csv")
    save(ratings(range(110, 150)), "new.csv")
    return trained("train ratings old.csv -k 4 --core 1 --ahead -o films.mg")


def ids(selection):
    return [item["id"] for item in selection["items"]]


def test_personalize_chooses_for_the_window_after_the_file_or_for_the_one_named(city, answer):
    recent = mg.read_tasks("next.csv", city)
    for flags, at, count in (("", "2030-01-12T06:00", 30), ("--at 2030-01-11T12:00", "2030-01-11T12:00", 12)):
        chosen, notes = answer(f"personalize city.mg next.csv --ahead {flags}")
        assert chosen == city.personalize_ahead(recent.tasks, starts=recent.starts, at=at).to_dict()
        assert f"starts at {at}, from the model's history and {count} recent windows" in notes


def test_events_from_the_window_on_change_nothing(city, answer, save):
    save(calls(range(96, 108), seed=1) + calls(range(108, 120), seed=7).partition("\n")[2], "other.csv")
    first, second = (
        answer(f"personalize city.mg {file} --ahead --at 2030-01-11T12:00")
        for file in ("next.csv", "other.csv")
    )
    assert first == second


@pytest.mark.parametrize("recent", ["", "header.csv", "next.csv"])
def test_it_copes_without_recent_events(city, answer, save, recent):
    save("time,x,y\n", "header.csv")
    chosen, notes = answer(f"personalize city.mg {recent} --ahead --at 2030-03-01T12:00")
    assert chosen == city.personalize_ahead(at="2030-03-01T12:00").to_dict()
    assert "history alone" in notes
    assert ("no event lies in the 48 windows before" in notes) == (recent == "next.csv")


@pytest.mark.parametrize("form", ["json", "jsonl", "csv", "ids"])
def test_moves_from_the_last_answer_are_capped(city, run, answer, form):
    night, noon = (f"personalize city.mg --ahead --at 2030-01-11T{hour}:00" for hour in ("02", "12"))
    before = ids(answer(night)[0])
    if form != "ids":
        assert run(f"{night} --format {form} -o last.txt").status == 0
        Path("last.txt").write_text(Path("last.txt").read_text(), "utf-16")  # As PowerShell's > would.
    previous = ",".join(map(str, before)) if form == "ids" else "last.txt"
    caps = ("--max-moves 0", "--max-moves 1", "")
    moved = [len(set(ids(answer(f"{noon} --previous {previous} {cap}")[0])) - set(before)) for cap in caps]
    assert moved[:2] == [0, 1]
    assert moved[2] > 1


def test_the_services_requests_work_too(city, films, answer, save):
    asked = {"recent": [[[6, 0], [5, 1]]], "starts": ["2030-01-11T11:00"], "at": "2030-01-11T12:00"}
    chosen, _ = answer(f"personalize city.mg {save(json.dumps(asked), 'ask.json')} --ahead")
    assert chosen == city.personalize_ahead(asked["recent"], starts=asked["starts"], at=asked["at"]).to_dict()
    known = np.zeros(60)
    known[films.objective.positions(["3"])] = 5
    chosen, _ = answer(f"personalize films.mg {save(json.dumps({'known': {'3': 5}}), 'ask.json')} --ahead")
    assert ids(chosen) == films.personalize_ahead(known).ids


def test_evaluate_replays_the_file_and_the_report_says_the_same(city, answer):
    found, _ = answer("evaluate city.mg next.csv past.csv --ahead --limit 1.5 --report report.html")
    later = mg.read_tasks("next.csv", city)
    expected = mg.evaluate(city, later.tasks, ahead=True, starts=later.starts, within=1.5)
    for row, score in zip(found["scores"], expected.scores.values(), strict=True):
        assert (row["value"], row["share_within"]) == (score.value, score.share_within)
    page = Page("report.html")
    assert page.texts["h1"] == [found["headline"]] == [expected.headline]
    assert "hindsight (out of reach)" in page.texts["i"]
    assert any(label.startswith("hindsight (out of reach)") for label in page.labels)
    assert page.tags.count("figure") == 3


def test_windows_before_the_training_data_are_not_judged_ahead(city, answer, save):
    save(calls(range(-20, -10), seed=2), "earlier.csv")
    found, notes = answer("evaluate city.mg earlier.csv next.csv --ahead")
    assert (found["n_tasks"], "10 overlap or precede" in notes) == (30, True)


def test_on_its_own_file_the_model_is_trained_again_on_the_earlier_part(city, answer):
    found, notes = answer("evaluate city.mg past.csv --ahead --held-out 25%")
    assert (found["n_tasks"], found["scores"][0]["name"]) == (12, "refined")
    assert "12 of 48 tasks, the latest" in notes


def test_a_model_without_a_forecast_is_set_beside_one_that_has(city, run, answer):
    run(f"{TRAIN} -o plain.mg")
    assert "--ahead" in answer("evaluate plain.mg next.csv --methods none")[0]["findings"][-1]
    found, notes = answer("evaluate plain.mg next.csv --train past.csv --ahead")
    assert [row["name"] for row in found["scores"][:2]] == ["plain.mg (refined)", "refined, trained ahead"]
    assert "trained without --ahead" in notes
    assert "train it with --ahead" in run("personalize plain.mg next.csv --ahead").err


def test_tune_saves_a_model_that_chooses_ahead(city, answer):
    found, notes = answer("tune city.mg past.csv -k 1 --ahead -o tuned.mg --report tuning.html")
    tuned = mg.load("tuned.mg")
    assert f"--core {tuned.n_shared} --ahead" in notes
    assert found["chosen"] == f"refined, core {tuned.n_shared}"
    assert tuned.forecast.last_start == city.forecast.last_start
    assert "fixed plan" in Page("tuning.html").labels


@pytest.mark.parametrize("kind", ["costs", "roads", "capacity"])
def test_models_of_costs_roads_and_capacities_are_judged_in_costs(run, save, answer, kind):
    town, rng = Town(), np.random.default_rng(0)
    times = [MONDAY + timedelta(hours=3 * at) for at in range(240)]
    if kind == "costs":
        save(delimited(pairs(), ["origin", "destination", "km"]), "od.csv")
        save(delimited(zip(times, rng.choice(PLACES, 240), strict=True), ["time", "tract"]), "calls.csv")
        source = "costs od.csv --demand calls.csv"
    else:
        points = town.nodes[rng.integers(25, size=240)]
        save(delimited([(time, *point) for time, point in zip(times, points, strict=True)]), "calls.csv")
        save(town.node_table(), "town_nodes.csv")
        save(town.edge_table(), "town_edges.csv")
        source = "places calls.csv " + ("--roads town_edges.csv" if kind == "roads" else "--capacity 3")
    status, _, err = run(f"train {source} --window 1d -k 2 --core 1 --ahead -o a.mg")
    assert status == 0, err
    assert len(ids(answer("personalize a.mg calls.csv --ahead")[0])) == 2
    for line in ("evaluate a.mg calls.csv --ahead", "tune a.mg calls.csv -k 1 --share 50% -o b.mg"):
        found, _ = answer(f"{line} --report report.html")
        assert all(row["p90_cost"] >= 0 and row["mean_cost"] > 0 for row in found["scores"])
        assert Page("report.html").texts["dd"][0].startswith("mean distance; ")


def test_a_user_gets_films_that_they_have_not_rated(films, answer):
    users = mg.read_tasks("new.csv", films)
    rated = {films.objective.ids[item] for item in users.tasks[users.names.index("112")].indices}
    in_hand, notes = answer("personalize films.mg new.csv --task 112")
    assert {item["id"] for item in in_hand["items"] if item["gain"]} <= rated
    assert sum("taken as known" in line and "--ahead" in line for line in notes.splitlines()) == 1
    for flags in ("", "--min-gain 0"):
        ahead, notes = answer(f"personalize films.mg new.csv --task 112 --ahead {flags}")
        assert (len(ids(ahead)), rated.isdisjoint(ids(ahead)), notes) == (4, True, "")
    assert answer("personalize films.mg --ahead")[0] == films.personalize_ahead().to_dict()


@pytest.mark.parametrize(("flag", "known"), [("3", 3), ("25%", 0.25)])
def test_evaluate_hides_ratings(films, answer, flag, known):
    found, _ = answer(f"evaluate films.mg new.csv --ahead --known {flag} --seed 2 --report report.html")
    expected = mg.evaluate(films, mg.read_tasks("new.csv", films).tasks, ahead=True, known=known, seed=2)
    assert [row["precision"] for row in found["scores"]] == [s.precision for s in expected.scores.values()]
    assert "popularity" in Page("report.html").texts["i"]


def test_flags_that_do_not_apply_are_named(city, films, run, save):
    save("task,time,x,y\na,2031-01-01,0,0\nb,2031-01-02,1,1\na,2031-01-03,2,2", "overlap.csv")
    for line, message in {
        "personalize city.mg next.csv --at 2030-01-12": "--at is for choosing ahead; add --ahead",
        "personalize city.mg --ahead --at noon": "--at is 'noon', which is not a time",
        "personalize city.mg --ahead --max-moves 1": "give that with --previous",
        "personalize city.mg --ahead --previous next.csv": "next.csv is not one answer of personalize",
        "personalize city.mg --ahead --previous gone.json": "--previous is no file",
        "personalize city.mg next.csv --ahead --window 2h": "in the model's windows",
        "personalize city.mg": "only --ahead can do without",
        "personalize films.mg --ahead --at 2030-01-12": "this is a model of ratings",
        "evaluate city.mg next.csv --ahead --known 3": "--known is for --ahead on a model of ratings",
        "evaluate city.mg past.csv --ahead --split-by user": "split by time",
        "evaluate city.mg next.csv --ahead --window 2h": "the model's windows",
        "evaluate city.mg overlap.csv --ahead --task-column task": "task 'b' begins before an earlier",
        "evaluate films.mg new.csv --ahead --known 100%": "hides no rating",
        "evaluate films.mg new.csv --limit 2km": "--limit is for a model with distances",
        f"{TRAIN} --ahead --sample 5 -o sampled.mg": "--ahead needs every window",
    }.items():
        status, out, err = run(line)
        assert (bool(status), out, message in err) == (True, "", True), (line, err)
