from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import metagreedy as mg
from tests import plain, problems


def _sets(n, k):
    return [list(items) for size in range(k + 1) for items in combinations(range(n), size)]


@pytest.mark.parametrize("kind", problems.KINDS)
@pytest.mark.parametrize("optimizer", ["lazy", "plain"])
@given(problems.seeds)
def test_category_caps_give_plain_greedy_and_half_the_optimum(kind, optimizer, seed):
    problem, scores = (found := kind(np.random.default_rng(seed), 9, 1)), found.scores[0]
    labels = np.arange(9) % 3
    chosen = mg.maximize(
        problem.objective, problem.tasks[0], 5, categories=labels, per_category=2, optimizer=optimizer
    )
    expected = []
    while len(expected) < 5:
        full = np.flatnonzero(np.bincount(labels[expected], minlength=3)[labels] == 2)
        expected = plain.greedy(scores, len(expected) + 1, expected, full)
    assert chosen.items.tolist() == expected
    feasible = [items for items in _sets(9, 5) if np.bincount(labels[items], minlength=3).max() <= 2]
    assert chosen.value >= 0.5 * max(plain.value(scores, items) for items in feasible)


@pytest.mark.parametrize("kind", problems.KINDS)
@pytest.mark.parametrize("optimizer", ["lazy", "plain"])
@given(problems.seeds)
def test_a_budget_is_kept_with_its_guarantee(kind, optimizer, seed):
    random = np.random.default_rng(seed)
    problem, costs = kind(random, 8, 1), np.append(random.integers(0, 7, 7), 1)
    chosen = mg.maximize(problem.objective, problem.tasks[0], 8, costs=costs, budget=8, optimizer=optimizer)
    best = max(plain.value(problem.scores[0], items) for items in _sets(8, 8) if costs[items].sum() <= 8)
    assert costs[chosen.items].sum() <= 8
    assert chosen.value == pytest.approx(plain.value(problem.scores[0], chosen.items))
    assert chosen.value >= (1 - 1 / np.e) / 2 * best


def test_a_budget_takes_the_better_of_gain_and_gain_per_cost():
    objective = mg.FacilityLocation(3)
    assert mg.maximize(objective, np.diag([5.0, 4, 4]), 3, costs=[2, 1, 1], budget=2).items.tolist() == [1, 2]
    assert mg.maximize(objective, np.diag([9.0, 1, 0]), 3, costs=[10, 1, 1], budget=10).items.tolist() == [0]
    assert len(mg.maximize(objective, np.eye(3), 3, costs=[0.1] * 3, budget=0.3)) == 3


@pytest.mark.parametrize("others", [{}, {"categories": "abcd", "per_category": 1}])
def test_picking_stops_under_the_least_gain(others):
    chosen = mg.maximize(
        mg.FacilityLocation(4), np.diag([1.0, 5, 2, 3]), 4, initial=[0], min_gain=3, **others
    )
    assert (chosen.items.tolist(), chosen.value, chosen.shared.tolist()) == ([0, 1, 3], 9, [0])


def test_the_core_counts_towards_constraints():
    model = mg.fit(mg.FacilityLocation(4), [np.diag([9.0, 0, 0, 0])], k=2, core=1)
    task = np.diag([1.0, 5, 3, 2])
    assert model.personalize(task, categories="aabb", per_category={"a": 1}).items.tolist() == [0, 2]
    assert model.personalize(task, costs=[2, 2, 2, 1], budget=3).items.tolist() == [0, 3]
    assert model.personalize(task, require=[3]).personal.tolist() == [3]
    with pytest.raises(mg.InputError, match="exclude core items to make room"):
        model.personalize(task, require=[2, 3])


def test_a_shortlist_passes_places_that_it_cannot_fill_to_personal_picks():
    model = mg.fit(
        mg.FacilityLocation(4), [np.diag([9.0, 8, 0, 0])], k=3, core=2, method="shortlist", shortlist=2
    )
    chosen = model.personalize(np.diag([1.0, 5, 3, 2]), categories="aabc", per_category=1)
    assert (chosen.shared.tolist(), chosen.personal.tolist()) == ([1], [2, 3])


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"categories": "aabb", "per_category": 1}, "allows only 2 items, but k is 3"),
        ({"categories": "aabc", "per_category": 1, "initial": [0, 1]}, "2 of category 'a'"),
        ({"categories": "aabc", "per_category": {"z": 1}}, "'z'"),
        ({"categories": "ab", "per_category": 1}, "2 labels for 4 items"),
        ({"costs": [5, 1, 1, 1], "budget": 4, "initial": [0]}, "cost 5, more than budget=4"),
        ({"costs": [5, 6, 7, 8], "budget": 4}, "cheapest item costs 5"),
        ({"costs": [1, 1, 1, -1], "budget": 4}, r"costs\[3\]"),
        ({"budget": 4}, "budget was given without costs"),
        ({"min_gain": np.nan}, "min_gain"),
    ],
)
def test_an_infeasible_request_says_why(arguments, reason):
    with pytest.raises(mg.InputError, match=reason):
        mg.maximize(mg.FacilityLocation(4), np.eye(4), 3, **arguments)


@pytest.mark.parametrize("optimizer", ["lazy", "plain"])
@pytest.mark.parametrize("dear", [1e3, 1e12, 1e99])
def test_an_unaffordable_item_changes_nothing(dear, optimizer):
    values, costs = [1] * 100 + [1.1, 5], [1] * 100 + [100, dear]
    assert (
        mg.maximize(mg.Modular(102), values, 102, costs=costs, budget=100, optimizer=optimizer).value == 100
    )


@given(problems.seeds)
def test_a_budget_keeps_its_guarantee_with_numbers_of_very_different_sizes(seed):
    random = np.random.default_rng(seed)
    values = 10.0 ** (random.integers(-40, 40) + random.choice([0, 0.1, -12], 9))
    unit = 10.0 ** random.integers(-40, 40)
    costs = unit * np.append(1, random.choice([0, 1e-20, 1, 1, 1, 2, 7, 1e12, 1e50], 8))
    chosen = mg.maximize(mg.Modular(9), values, 9, costs=costs, budget=7.5 * unit)
    assert costs[chosen.items].sum() <= 7.5 * unit
    # For a plain sum, the better of the two rules reaches half.
    assert (
        chosen.value
        >= max(values[items].sum() for items in _sets(9, 9) if costs[items].sum() <= 7.5 * unit) / 2
    )


def test_a_large_budget_is_not_overspent():
    assert len(mg.maximize(mg.Modular(2), [5, 1], 2, costs=[1e13, 1], budget=1e13)) == 1


@pytest.mark.parametrize(
    "labels",
    [
        np.array([np.nan, np.nan, np.nan, 1, 2]),
        [float("nan"), float("nan"), None, "a", "b"],
        pd.Series([None, None, None, "a", "b"], dtype="string"),
        np.array(["NaT", "NaT", "NaT", "2020", "2021"], "datetime64[Y]"),
        [("x", float("nan")), ("x", float("nan")), ("x", None), ("x", 1), ("y", 1)],
    ],
)
def test_missing_labels_make_one_category(labels):
    chosen = mg.maximize(mg.Modular(5), [5, 4, 3, 2, 1], 3, categories=labels, per_category=1)
    assert chosen.items.tolist() == [0, 3, 4]


def test_the_category_of_missing_labels_can_be_named():
    limits = {"categories": np.array([np.nan, np.nan, 1, 1]), "per_category": {np.nan: 1}}
    assert mg.maximize(mg.Modular(4), [4, 3, 2, 1], 3, **limits).items.tolist() == [0, 2, 3]


LIMITS = [
    {},
    {"costs": np.ones(6), "budget": 3},
    {"categories": "aabbcc", "per_category": 2},
    {"min_gain": 9},
]


@pytest.mark.parametrize("core", [3, 2])
@pytest.mark.parametrize("limits", LIMITS, ids=lambda limits: "-".join(limits))
def test_changing_a_selection_leaves_the_model_alone(limits, core):
    model = mg.fit(mg.Modular(6), [[5, 0, 4, 0, 3, 0]], k=3, core=core)
    before = model.personalize(None, **limits).to_dict()
    for chosen in (model.personalize(None, **limits), *model.personalize_batch([None], **limits)):
        for array in (chosen.items, chosen.gains, chosen.shared, chosen.personal):
            array += 1
    assert model.personalize(None, **limits).to_dict() == before


@pytest.mark.parametrize("kind", problems.KINDS)
@pytest.mark.parametrize("limits", LIMITS, ids=lambda limits: "-".join(limits))
def test_a_batch_takes_every_constraint(kind, limits):
    problem = kind(np.random.default_rng(3), 6, 12)
    model, limits = mg.fit(problem.objective, problem.tasks, k=4, core=1), limits | {"require": [5]}
    expected = [model.personalize(task, **limits).to_dict() for task in problem.tasks]
    assert [chosen.to_dict() for chosen in model.personalize_batch(problem.tasks, **limits)] == expected


def test_a_batch_reads_its_categories_once():
    model = mg.fit(mg.Modular(4), [None], k=2, core=0)
    chosen = model.personalize_batch([[4, 3, 2, 1]] * 600, categories=iter("aabb"), per_category=1)
    assert {tuple(each.items) for each in chosen} == {(0, 2)}


def test_spacing_needs_distances_and_fixed_sites_that_keep_it():
    with pytest.raises(mg.InputError, match="Modular does not have"):
        mg.maximize(mg.Modular(3), None, 2, spacing=1)
    sites = mg.Proximity([[0, 0], [1, 0], [2, 0]], geographic=False, ids=list("abc"))
    with pytest.raises(mg.InputError, match="'a' and 'b', nearer than spacing=2"):
        mg.maximize(sites, [[0, 0]], 3, initial=[0, 1], spacing=2)
    assert mg.maximize(sites, [[0, 0]], 3, spacing=2).ids == ["a", "c"]
