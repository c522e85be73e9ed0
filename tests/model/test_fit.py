import multiprocessing
import pickle

import numpy as np
import pytest
from hypothesis import given, settings

import metagreedy as mg
from metagreedy.model.fit import METHODS
from metagreedy.pools import shards
from tests import plain, problems

LEARNING = [method for method in METHODS if method != "exact"]


def _learned(model):
    return model.core.tolist(), None if model.shortlist is None else model.shortlist.tolist()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("optimizer", ["lazy", "plain", "stochastic"])
@settings(max_examples=15)
@given(problems.seeds)
def test_every_method_honours_k_pins_and_bans(method, optimizer, seed):
    problem, k, core = problems.draw(problems.KINDS[seed % 3], seed, sizes=(1, 3, 8), most_picks=4)
    pin, ban = [problem.n - 1][:core], list(range(problem.n - k))[:2]
    model = mg.fit(
        problem.objective, problem.tasks, k=k, core=core, method=method, pin=pin, ban=ban, optimizer=optimizer
    )
    for chosen, scores in zip(model.personalize_batch(problem.tasks), problem.scores, strict=True):
        assert len(set(chosen.items)) == k
        assert set(pin) <= set(chosen.shared)
        assert len(chosen.shared) == model.n_shared
        assert not set(ban) & set(chosen.items)
        assert chosen.value == pytest.approx(plain.value(scores, chosen.items))


@pytest.mark.parametrize("method", METHODS)
def test_nothing_to_choose(method):
    model = mg.fit(mg.Proximity([[0, 0]]), [[[0, 0]]], k=0, method=method, certify=True)
    assert (len(model.personalize([[0, 0]])), model.training.certified_share) == (0, 1)


@pytest.mark.parametrize("method", LEARNING)
def test_a_weight_counts_as_copies_of_the_task(method):
    objective, tasks = problems.city(m=6)
    weighted = mg.fit(objective, tasks, k=5, core=3, method=method, weights=[3, 1, 0, 1, 2, 1])
    copied = mg.fit(objective, [tasks[at] for at in (0, 0, 0, 1, 3, 4, 4, 5)], k=5, core=3, method=method)
    assert _learned(weighted) == _learned(copied)
    assert weighted.training.value == pytest.approx(copied.training.value)


@pytest.mark.parametrize("method", LEARNING)
@pytest.mark.parametrize("optimizer", ["lazy", "stochastic"])
@settings(max_examples=12)
@given(problems.seeds)
def test_neither_threads_nor_shards_change_the_result(method, optimizer, seed):
    problem, k, core = problems.draw(problems.KINDS[seed % 3], seed, most_tasks=20, most_picks=4)
    options = {"k": k, "core": core, "method": method, "shortlist": 8, "seed": seed, "optimizer": optimizer}
    alone = mg.fit(problem.objective, problem.tasks, threads=1, **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shards, "_TASKS_PER_SHARD", 2 if seed % 2 else 128)
        together = mg.fit(problem.objective, problem.tasks, threads=3, **options)
    assert _learned(together) == _learned(alone)
    assert together.training == alone.training


def test_an_excluded_core_item_is_replaced_by_a_personal_pick():
    objective, tasks = problems.city()
    model = mg.fit(objective, tasks, k=6, core=4)
    chosen = model.personalize(tasks[0], exclude=model.core[:1])
    scores = plain.proximity_scores(tasks[0], objective.sites, geographic=False)
    assert chosen.items.tolist() == plain.greedy(scores, 6, model.core[1:].tolist(), model.core[:1])
    assert (len(chosen.shared), len(chosen.personal)) == (3, 3)


def test_a_batch_equals_its_tasks_one_by_one_and_leaves_them_alone():
    objective, tasks = problems.city(m=600)
    before = np.array(tasks)
    model = mg.fit(objective, iter(tasks[:20]), k=6, core=4)
    assert [c.to_dict() for c in model.personalize_batch(tasks, threads=2)] == [
        model.personalize(t).to_dict() for t in tasks
    ]
    assert model.personalize_batch([]) == []
    np.testing.assert_array_equal(tasks, before)


def test_models_objectives_and_selections_cross_processes():
    objective, tasks = problems.city()
    model = mg.fit(objective, tasks, k=6, core=4, method="shortlist")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        (chosen,) = pool.map(model.personalize, tasks[:1])
    assert chosen.to_dict() == model.personalize(tasks[0]).to_dict()
    assert len(pickle.dumps(model.personalize(tasks[0]))) < 2000
    assert pickle.loads(pickle.dumps(objective)).value(tasks[0], [1]) == objective.value(tasks[0], [1])


def test_progress_is_reported():
    calls = []
    mg.fit(*problems.city(), k=4, progress=lambda *call: calls.append(call))
    assert {"core first", "swaps, round 1"} <= {stage for stage, _, _ in calls}
    assert all(0 <= done <= total for _, done, total in calls)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"k": 6}, "k=6 is more than the number of items"),
        ({"core": 4}, "core=4 is more than k"),
        ({"core": -1}, "core=-1"),
        ({"method": "best"}, "method='best'"),
        ({"tasks": []}, "tasks is empty"),
        ({"tasks": 3}, "tasks must be a list"),
        ({"tasks": [np.eye(5), -np.eye(5)]}, r"tasks\[1\]: task\[0, 0\] .*negative"),
        ({"weights": [1, 2]}, "one weight per task"),
        ({"weights": [0]}, "all 0"),
        ({"weights": [np.nan]}, "NaN"),
        ({"pin": [0, 1, 2]}, "more than core=2"),
        ({"pin": [0], "ban": [0]}, "both pin and ban"),
        ({"ban": [0, 1, 2]}, "ban leaves 2 items"),
        ({"method": "shortlist", "shortlist": 1}, "shortlist=1 is too small"),
        ({"max_changes": 1}, "without warm_start"),
        ({"warm_start": "old.mg"}, "warm_start must be a model"),
        ({"method": "random", "time_limit": 1}, "time_limit does not apply"),
        ({"threads": 0}, "threads must be"),
        ({"seed": -1}, "seed=-1"),
        ({"client": "tcp://127.0.0.1:1"}, "client must be"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, message):
    with pytest.raises(mg.InputError, match=message):
        mg.fit(mg.FacilityLocation(5), **{"tasks": [np.eye(5)], "k": 3, "core": 2, **arguments})


def test_a_bad_point_is_named_with_its_task():
    with pytest.raises(mg.InputError, match=r"tasks\[2\]: task\[1, 0\] is NaN"):
        mg.fit(mg.Proximity([[0, 0]]), [[[0, 0]], [[0, 0, 2]], [[0, 0], [np.nan, 0]]], k=1)
