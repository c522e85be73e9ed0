import json

import numpy as np
import pytest

import metagreedy as mg


def surely(score):
    return score.share - score.share_margin


def test_a_fixed_core_is_the_largest_that_surely_keeps_the_share(town):
    objective, training, held_out = town
    tuning = mg.tune(objective, training, validation=held_out, k=10, share=0.95, fixed_core=True)
    core = tuning.settings["core"]
    assert (tuning.met, list(tuning.curves), tuning.model.n_shared) == (True, ["refined"], core)
    larger = mg.evaluate(mg.fit(objective, training, k=10, core=core + 1), held_out)["refined"]
    assert surely(larger) < 0.95 <= surely(tuning.chosen)
    assert mg.fit(objective, training, **tuning.settings).core.tolist() == tuning.model.core.tolist()
    assert str(tuning).startswith(f"Choose refined, core {core}: it keeps")


def test_the_last_tasks_validate_and_are_not_trained_on(town):
    objective, training, held_out = town
    tuning = mg.tune(objective, training + held_out, k=4, share=0.5, validation=0.5, fixed_core=True)
    assert tuning.model.training.n_tasks == 30
    assert tuning.chosen.values.tolist() == [tuning.model.personalize(task).value for task in held_out]


def test_weights_are_split_with_their_tasks(town):
    objective, training, held_out = town
    weights, goal = np.r_[100, np.ones(59)], {"k": 4, "share": 0.3, "fixed_core": True}
    tuning = mg.tune(objective, training + held_out, validation=0.5, weights=weights, **goal)
    weighted, even = (mg.fit(objective, training, weights=w, **tuning.settings) for w in (weights[:30], None))
    assert tuning.model.core.tolist() == weighted.core.tolist() != even.core.tolist()
    with pytest.raises(mg.InputError, match="with one per task"):
        mg.tune(objective, training + held_out, validation=0.5, weights=weights[:30], **goal)


def test_the_settings_keep_pins_bans_and_the_rest(town):
    objective, training, held_out = town
    banned = mg.fit(objective, training, k=4, core=4).core
    given = {"pin": iter([7]), "ban": banned, "spacing": 2.5, "optimizer": "plain", "seed": 5}
    tuning = mg.tune(objective, training, validation=held_out, k=4, share=0.3, fixed_core=True, **given)
    again = mg.fit(objective, training, **tuning.settings)
    assert again.settings == tuning.model.settings
    assert (again.pinned.tolist(), again.banned.tolist()) == ([7], sorted(banned))
    assert json.loads(json.dumps(tuning.to_dict()))["settings"]["ban"] == banned.tolist()


def test_a_cluster_makes_the_same_choice(town, client):
    objective, training, held_out = town
    goal = {"validation": held_out, "k": 2, "share": 0.8, "fixed_core": True}
    here, there = mg.tune(objective, training, **goal), mg.tune(objective, training, client=client, **goal)
    assert (there.settings, there.model.core.tolist()) == (here.settings, here.model.core.tolist())


def test_a_budget_buys_the_most_value_that_fits(metered):
    tuning = mg.tune(metered.objective, metered.tasks, k=6, time_budget=0.05)
    fitting = [score for score in tuning.scores.values() if score.p99_seconds <= 0.05]
    assert list(tuning.curves) == ["refined", "shortlist of 18"]
    assert 1 < len(fitting) < len(tuning.scores)
    assert (tuning.met, tuning.chosen) == (True, max(fitting, key=lambda score: score.value))


def test_a_share_buys_the_least_time(metered):
    tuning = mg.tune(metered.objective, metered.tasks, k=6, share=0.8)
    enough = [score for score in tuning.scores.values() if surely(score) >= 0.8]
    assert tuning.chosen is min(enough, key=lambda score: score.median_seconds)
    assert tuning.chosen is not tuning.full_greedy


def test_it_says_when_full_greedy_already_fits(town):
    objective, training, held_out = town
    tuning = mg.tune(objective, training, k=4, time_budget=600, pin=[3])
    assert tuning.verdict.startswith("Full greedy already fits the budget of 600 s")
    assert tuning.model.personalize(held_out[0]).value == mg.maximize(objective, held_out[0], 4, [3]).value
    assert mg.fit(objective, training, **tuning.settings).core.tolist() == [3]


def test_it_says_when_nothing_meets_the_goal(metered):
    tuning = mg.tune(metered.objective, metered.tasks, k=6, time_budget=1e-6, share=0.9)
    assert not tuning.met
    assert tuning.verdict.startswith(
        "No setting surely keeps 90% of the value and fits 0.0010 ms; the closest"
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"share": None}, "there is no goal"),
        ({"share": 98}, "share must be a number above 0 and at most 1, not 98"),
        ({"validation": 1}, "validation is 1"),
        ({"core": 2}, "core is what tune chooses"),
        ({"k": 0}, "k=0 is too small"),
    ],
)
def test_bad_input_is_named(town, change, message):
    with pytest.raises(mg.InputError, match=message):
        mg.tune(town[0], town[1], **{"k": 3, "share": 0.9} | change)
