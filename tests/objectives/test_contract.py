"""What every objective promises, checked against formulas that share no code with it."""

import json
import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import metagreedy as mg
from metagreedy.model.fit import METHODS
from metagreedy.objectives import BUILT_IN
from tests import plain
from tests.objectives import cases

close = partial(assert_allclose, rtol=1e-12, atol=1e-12)


@pytest.fixture(params=cases.NAMES)
def name(request):
    return request.param


def test_the_cases_cover_every_objective():
    assert {type(cases.build(name).objective).__name__ for name in cases.NAMES} == {*BUILT_IN, "Custom"}


def test_gains_are_differences_of_values_and_diminish(name):
    case, order = cases.build(name), np.random.default_rng(1).permutation(40)
    for task in case.tasks[:2]:
        state, earlier = case.objective.start(case.objective.prepare(task)), np.full(40, np.inf)
        for step in range(12):
            held, rest = order[:step].tolist(), order[step:]
            value, gains = case.formula(task, held), state.gains(rest)
            close([state.value, case.objective.value(task, held)], value)
            close(gains, [case.formula(task, [*held, item]) - value for item in rest])
            assert gains.min() >= -1e-12
            assert (gains <= earlier + 1e-12).all()
            state.add(int(rest[0]))
            earlier = gains[1:]


def test_a_gain_does_not_depend_on_its_batch(name):
    case = cases.build(name)
    state = case.objective.start(case.objective.prepare(case.tasks[0]))
    state.add(39)
    items = np.arange(39)
    together = state.gains(items)
    assert_allclose([state.gains(items[at : at + 1])[0] for at in items], together, rtol=1e-14)
    assert_array_equal(state.gains(items[::-1].copy())[::-1], together)
    assert state.gains(items[:0]).shape == (0,)


def test_check_objective_finds_nothing(name):
    case = cases.build(name)
    assert mg.check_objective(case.objective, case.tasks[0], trials=2) is None


@pytest.mark.parametrize(
    ("n", "k", "initial", "exclude"),
    [(1, 1, [], []), (17, 17, [], []), (40, 12, [31, 0], [2, 20, 39]), (40, 0, [], [])],
)
def test_fast_greedy_equals_plain_greedy_on_the_formula(name, n, k, initial, exclude):
    case = cases.build(name, seed=n, n=n)
    for task in case.tasks[:2]:
        items, gains = cases.greedy(partial(case.formula, task), n, k, initial, exclude)
        for optimizer in ("lazy", "plain"):
            chosen = mg.maximize(case.objective, task, k, initial, exclude, optimizer=optimizer)
            assert chosen.items.tolist() == items
            close(chosen.gains, gains)
            close(chosen.value, case.formula(task, items))


def test_fast_greedy_equals_plain_greedy_on_many_items(name):
    case = cases.build(name, n=600, m=1)
    fast, slow = (
        mg.maximize(case.objective, case.tasks[0], 20, exclude=range(3, 600, 7), optimizer=optimizer)
        for optimizer in ("lazy", "plain")
    )
    assert_array_equal(fast.items, slow.items)
    close(fast.gains, slow.gains)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_serves_true_values(name, method):
    case = cases.build(name, n=9, m=3)
    model = mg.fit(case.objective, case.tasks, k=3, core=2, method=method, shortlist=5)
    selections = model.personalize_batch(case.tasks)
    values = [
        case.formula(task, chosen.items.tolist()) for task, chosen in zip(case.tasks, selections, strict=True)
    ]
    close([chosen.value for chosen in selections], values)
    close(model.training.value, np.mean(values))
    for task, chosen in zip(case.tasks, selections, strict=True):
        assert len(set(chosen.items.tolist())) == 3
        assert chosen.items.tolist() == cases.greedy(partial(case.formula, task), 9, 3, chosen.shared)[0]


def test_training_learns_what_the_formula_says(name):
    case = cases.build(name, n=9, m=3)
    functions = [partial(case.formula, task) for task in case.tasks]
    fit = partial(mg.fit, case.objective, case.tasks, k=3, core=2)
    weighted = cases.greedy(lambda items: [1, 0.5, 3] @ np.array([f(items) for f in functions]), 9, 2)[0]
    assert fit(method="core-first", weights=[1, 0.5, 3]).core.tolist() == weighted
    listed = plain.replacement_greedy(functions, 9, 3, 6)[0]
    assert fit(method="two-stage", shortlist=6).shortlist.tolist() == listed
    optimum = plain.optimum(functions, 9, 3, 2)
    close(fit(method="exact").training.planned_value, optimum)
    assert mg.upper_bound(case.objective, case.tasks, k=3, core=2) >= optimum


def test_threads_change_nothing(name):
    case = cases.build(name, n=20, m=130)
    one, two = (
        mg.fit(case.objective, case.tasks, k=3, core=2, method="personal-first", threads=count)
        for count in (1, 2)
    )
    assert (one.core.tolist(), one.training) == (two.core.tolist(), two.training)
    assert case.objective.thread_safe == (name != "Custom")


def test_saving_pickling_and_json_tasks_change_nothing(name, tmp_path):
    case = cases.build(name)
    ids, titles = [f"item-{at}" for at in range(40)], [f"Item {at}" for at in range(40)]
    objective = case.make(case.data, ids=ids, titles=titles)
    model = mg.fit(objective, case.tasks, k=5, core=3, method="core-first")
    model.save(tmp_path / "model.mg")
    loaded = mg.load(tmp_path / "model.mg", objective=objective if name == "Custom" else None)
    task = case.tasks[0]
    expected = model.personalize(task).to_dict()
    assert expected["items"][0]["id"] == ids[model.core[0]]
    assert expected["items"][0]["title"] == titles[model.core[0]]
    assert loaded.personalize(task).to_dict() == expected
    assert pickle.loads(pickle.dumps(model)).personalize(task).to_dict() == expected
    assert model.personalize(json.loads(json.dumps(cases.as_json(task)))).to_dict() == expected


@pytest.mark.parametrize("name", ["Embedding-rbf", "Coverage-certain", "Mixture-nested", "Custom"])
def test_a_cluster_changes_nothing(name, client):
    case = cases.build(name, n=20, m=6)
    here, there = (
        mg.fit(case.objective, case.tasks, k=4, core=2, method="meta-greedy", client=where)
        for where in (None, client)
    )
    assert_array_equal(there.core, here.core)
    close(there.training.value, here.training.value)
