import json
from pathlib import Path

import metagreedy as mg
from tests.report.reading import Page


def test_the_choice_is_trained_on_all_tasks_with_the_models_pins_and_bans(run, city_model):
    run("train places pickups.csv -k 5 --pin 7 --ban 8 -o pinned.mg")
    status, out, err = run(
        "tune pinned.mg pickups.csv -k 4 --share 50% --fixed-core -o tuned.mg --format json"
    )
    result, tuned = json.loads(out), mg.load("tuned.mg")
    assert (status, result["met"], result["chosen"]) == (0, True, "refined, core 4")
    assert "-k 4 --method refined --core 4" in err
    assert (tuned.n_shared, tuned.core[0], tuned.training.n_tasks) == (4, 7, 12)
    assert tuned.objective.n_items == mg.load("pinned.mg").objective.n_items
    assert "trained on these tasks" in run("evaluate tuned.mg pickups.csv --methods none").err


def test_it_says_that_full_greedy_fits_and_shows_the_curve(run, city_model):
    status, out, _ = run("tune city.mg pickups.csv --time-budget 600s --report tuning.html")
    assert (status, out.startswith("Full greedy already fits")) == (0, True)
    assert "shortlist of 15, core 4" in out
    assert "shortlist of 75" in Page("tuning.html").labels


def test_a_goal_that_nothing_meets_fails_and_saves_nothing(run, city_model):
    status, out, err = run("tune city.mg pickups.csv --time-budget 0.001us --fixed-core -o tuned.mg")
    assert (status, out.startswith("No setting fits")) == (1, True)
    assert "tuned.mg was not written" in err
    assert not Path("tuned.mg").exists()


def test_a_goal_and_several_tasks_are_needed(run, city_model):
    assert "there is no goal" in run("tune city.mg pickups.csv").err
    assert "--share is '98'" in run("tune city.mg pickups.csv --share 98").err
    assert "only one task" in run("tune city.mg now.csv --share 98%").err
