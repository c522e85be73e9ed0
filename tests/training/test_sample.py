import numpy as np
import pytest

import metagreedy as mg
from metagreedy.pools import shards
from tests import problems


@pytest.fixture
def city(small_samples):
    return problems.city(n=500, m=120)


def test_a_sampled_fit_records_the_true_value_and_promises_nothing(city):
    objective, tasks = city
    weights = np.arange(len(tasks)) % 4
    model = mg.fit(objective, tasks, k=6, core=4, weights=weights, pin=[7], ban=[8])
    served = [chosen.value for chosen in model.personalize_batch(tasks)]
    assert (model.training.order, model.training.n_tasks, model.core[0]) == ("sample", len(tasks), 7)
    assert model.training.value == pytest.approx(np.average(served, weights=weights), rel=1e-12)
    assert (model.training.planned_value, model.training.beta, model.training.gamma) == (None,) * 3
    assert "do not cover" in model.guarantees()[0]
    paper = mg.fit(objective, tasks, k=6, core=4, weights=weights, pin=[7], ban=[8], method="meta-greedy")
    assert model.training.value >= 0.98 * paper.training.value


@pytest.mark.determinism
def test_the_sample_depends_on_neither_threads_nor_shards(city, monkeypatch):
    alone = mg.fit(*city, k=5, core=3, threads=1)
    monkeypatch.setattr(shards, "_TASKS_PER_SHARD", 7)
    together = mg.fit(*city, k=5, core=3, threads=3)
    assert (together.core.tolist(), together.training) == (alone.core.tolist(), alone.training)


@pytest.mark.parametrize("seed", range(3))
def test_one_large_task_among_many_small_ones_is_not_missed(small_samples, seed):
    small, large = np.tile([1.0, 0], (30, 1)), np.tile([0, 1000.0], (30, 1))
    model = mg.fit(mg.FacilityLocation(2), [small] * 77 + [large] + [small] * 122, k=1, core=1, seed=seed)
    assert (model.training.order, model.core.tolist()) == ("sample", [1])


def test_a_sampled_warm_start_keeps_its_cap_and_its_value(city):
    objective, tasks = city
    old, moved = mg.fit(objective, tasks, k=6, core=4), [task + 6 for task in tasks]
    new = mg.fit(objective, moved, k=6, core=4, warm_start=old, max_changes=1)
    assert len({*new.core} - {*old.core}) == 1
    assert new.training.value > np.mean([chosen.value for chosen in old.personalize_batch(moved)])


def test_a_few_tasks_of_many_points_are_thinned_by_weight(small_samples):
    random = np.random.default_rng(0)
    # Nine in ten points lie at the origin, but the others weigh more.
    far = random.random((3, 2000, 1)) < 0.1
    tasks = np.concatenate([random.normal(100.0 * far, 1, (3, 2000, 2)), 1 + 30 * far], axis=2)
    objective = mg.Proximity([[0, 0], [100, 100], [50, 50]], geographic=False)
    model = mg.fit(objective, tasks, k=1, core=1)
    assert (model.training.order, model.core.tolist()) == ("sample", [1])
    assert model.training.value == pytest.approx(np.mean([objective.value(task, [1]) for task in tasks]))
