"""The page of a model."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from tests.data.samples import delimited
from tests.explore.conftest import results

HEADER = ["time", "lat", "lon"]


def calls(days, seed, north=0.0):
    """Four windows a day, each busy in a place of its own."""
    random = np.random.default_rng(seed)
    return [
        (
            datetime(2030, 1, 7 + day) + timedelta(hours=6 * part),
            *random.normal((50 + north + part / 30, 8), 0.004),
        )
        for day in days
        for part in range(4)
        for _ in range(12)
    ]


@pytest.fixture
def trained(run, save):
    save(delimited(calls(range(8), 0), HEADER), "past.csv")
    save(delimited(calls(range(8, 10), 1), HEADER), "next.csv")

    def train(flags):
        line = (
            f"train places past.csv --window 6h --max-sites 60 --decay distance -k 3 --core 1 {flags} -o m.mg"
        )
        assert run(line).status == 0

    return train


def sites_by_window(view):
    windows = [results(view, "window", at=at)[0] for at in range(len(view.scene["windows"]))]
    return [[(site["item"], site["isCore"]) for site in window["sites"]] for window in windows]


def test_a_model_with_a_forecast_chooses_ahead_and_has_the_figures_of_evaluate(trained, opened, run, save):
    trained("--ahead")
    view = opened("explore model m.mg next.csv")
    assert view.scene["method"].startswith("Chosen ahead")
    *parts, last = results(view, "series")
    assert sum(len(part["windows"]) for part in parts) == 8
    model, fixed = json.loads(run("evaluate m.mg next.csv --ahead --format json").out)["scores"][:2]
    mean = last["overall"]["mean"]
    assert (mean["value"], mean["baselineValue"]) == pytest.approx((model["mean_cost"], fixed["mean_cost"]))

    chosen = sites_by_window(view)
    assert len({tuple(item for item, is_core in sites if is_core) for sites in chosen}) == 1
    assert len({frozenset(sites) for sites in chosen}) > 1
    # Moving the second day's calls changes no choice up to and including its first window.
    save(delimited(calls(range(8, 10), 1)[:48] + calls([9], 2, north=0.1), HEADER), "next.csv")
    assert sites_by_window(opened("explore model m.mg next.csv"))[:5] == chosen[:5]


def test_any_other_model_has_the_demand_in_hand(trained, opened, run):
    trained("")
    view = opened("explore model m.mg next.csv")
    assert "in hand" in view.scene["method"]
    answers = json.loads(run("personalize m.mg next.csv --format json").out)
    assert [[view.scene["ids"][item] for item, _ in sites] for sites in sites_by_window(view)] == [
        [str(item["id"]) for item in answer["items"]] for answer in answers
    ]
    assert len(view.scene["fixed"]) == 3


def test_training_windows_are_left_out_or_else_shown_with_a_warning(trained, opened):
    trained("--ahead")
    scene = opened("explore model m.mg past.csv next.csv").scene
    assert (len(scene["windows"]), scene["notes"][0][:21]) == (8, "Not shown: 32 windows")
    assert "flatter" in opened("explore model m.mg past.csv").scene["notes"][0]


def test_a_model_of_anything_else_is_refused(run, save):
    save("task,item,score\na,tea,1\na,jam,2\nb,tea,3\n", "scores.csv")
    assert run("train table scores.csv -k 1 -o shop.mg").status == 0
    assert "no model of places" in run("explore model shop.mg scores.csv --no-browser").err


def test_rows_that_were_left_out_are_named_and_counted(trained, opened, save):
    trained("")
    save(delimited(calls([8], 1) + [(datetime(2030, 1, 15), "", "")] * 4, HEADER), "next.csv")
    view = opened("explore model m.mg next.csv")
    (window,) = results(view, "window", at=0)
    assert window["demand"].startswith("16, of which 4 is left out")
    assert window["figures"]["served"]["value"] == 12 / 16
    assert any("skipped 4 rows" in note for note in view.scene["notes"])


def test_a_file_without_times_is_not_said_to_have_earlier_windows(trained, opened, save):
    trained("--ahead")
    save(delimited([row[1:] for row in calls([8], 1)], HEADER[1:]), "next.csv")
    assert "the file has no times" in opened("explore model m.mg next.csv").scene["method"]
