"""The search for additive tasks, against brute force, plain NumPy and the general search."""

import tracemalloc
from itertools import combinations

import numpy as np
import pytest
from scipy.sparse import csr_array, diags_array, random_array

import metagreedy as mg
from benchmarks.assortments import alternation, generated_chain, served
from metagreedy.constraints.combined import Constraints
from metagreedy.pools.additive import AdditiveTasks
from metagreedy.pools.pool import Pool
from metagreedy.training import additive, refined


@pytest.fixture
def only_additive(monkeypatch):
    """Keeps the general search out of small problems too."""
    monkeypatch.setattr(refined, "_FEW_PICKS", -1)


def general_fit(*arguments, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(additive, "suits", lambda problem: False)
        return mg.fit(*arguments, **options)


def drawn(seed, most_items=9, most_tasks=6, most_picks=5):
    """Sales with zeros and often ties, and arguments of `fit` that can be met together."""
    random = np.random.default_rng(seed)
    n, m = random.integers(4, most_items + 1), random.integers(1, most_tasks + 1)
    sales = random.integers(0, 5, (m, n)) if seed % 3 == 0 else random.lognormal(0, 1, (m, n))
    sales = sales * (random.random((m, n)) < random.choice([0.4, 0.8, 1]))
    k = int(random.integers(1, min(most_picks, n - 1) + 1))
    core, order = int(random.integers(0, k + 1)), random.permutation(n).tolist()
    options = {"k": k, "core": core, "weights": random.choice([0.3, 1, 2.5], m)}
    options |= {"pin": order[: min(core, random.integers(2))], "ban": order[n - random.integers(2) :]}
    if seed % 2:
        categories = random.integers(0, 3, n)
        caps = {
            int(each): int((categories[order[:k]] == each).sum() + random.integers(2)) for each in categories
        }
        options |= {"categories": categories, "per_category": caps}
    return sales.astype(float), options


def is_allowed(items, options):
    caps, categories = options.get("per_category", {}), options.get("categories")
    within = all((categories[list(items)] == each).sum() <= cap for each, cap in caps.items())
    return within and not {*items} & {*options["ban"]} and {*options["pin"]} <= {*items}


def brute_force(sales, options):
    """The mean value of every allowed core, with the best personal picks."""
    n, weights = sales.shape[1], options["weights"]
    selections = [each for each in combinations(range(n), options["k"]) if is_allowed(each, options)]
    values = np.array([sales[:, each].sum(axis=1) for each in selections])
    return {
        core: np.average(values[[{*core} <= {*each} for each in selections]].max(axis=0), weights=weights)
        for core in combinations(range(n), options["core"])
        if is_allowed(core, options)
    }


def test_the_value_is_the_served_one_and_no_single_swap_improves_it(only_additive):
    shares = []
    for seed in range(100):
        sales, options = drawn(seed)
        model, values = mg.fit(mg.Modular(sales.shape[1]), sales, **options), brute_force(sales, options)
        core, training = tuple(sorted(model.core.tolist())), model.training
        assert training.value == pytest.approx(values[core], rel=1e-12), seed
        selections = [chosen.value for chosen in model.personalize_batch(sales)]
        assert training.value == pytest.approx(np.average(selections, weights=options["weights"]), rel=1e-12)
        near = [value for other, value in values.items() if len({*other} - {*core}) == 1]
        assert max(near, default=0) <= training.value * (1 + 1e-12), seed
        shares.append(training.value / max(values.values()) if training.value else 1)
    assert min(shares) > 0.97
    assert np.mean(np.array(shares) > 1 - 1e-12) > 0.98


@pytest.mark.parametrize("seed", range(1, 60, 2))
def test_under_caps_the_change_that_each_item_brings_is_exact(seed):
    sales, options = drawn(seed)
    options |= {"pin": [], "ban": [], "core": max(options["core"], 1)}
    objective, values = mg.Modular(sales.shape[1]), brute_force(sales, options)
    rules = Constraints.checked(objective, options["k"], options)
    tasks = AdditiveTasks(Pool.of(objective, sales, options["weights"], constraints=rules), [], options["k"])
    for (*rest, item), value in values.items():
        found = tasks.complete(np.array(rest, np.int64), options["k"] - len(rest))
        assert tasks.mean_value(found.value + found.changes[item]) == pytest.approx(value, abs=1e-12)


def test_the_record_is_that_of_algorithms_1_and_2(only_additive):
    for seed in range(40):
        sales = np.random.default_rng(seed).lognormal(0, 1, (7, 12))
        options = {
            "k": 6,
            "core": seed % 7,
            "weights": np.arange(1, 8),
            "ban": [3],
            "pin": [5][: seed % 7 // 4],
        }
        ours, paper = (
            mg.fit(mg.Modular(12), sales, method=method, **options).training
            for method in ("refined", "meta-greedy")
        )
        for name in ("beta", "gamma", "planned_value"):
            assert getattr(ours, name) == pytest.approx(getattr(paper, name))
        assert ours.value >= max(paper.value, ours.planned_value) * (1 - 1e-12)


def test_small_problems_are_never_worse_than_with_the_general_search():
    for seed in range(40):
        sales, options = drawn(seed, most_items=25, most_tasks=8, most_picks=7)
        ours, general = (fit(mg.Modular(sales.shape[1]), sales, **options) for fit in (mg.fit, general_fit))
        assert ours.training.value >= general.training.value, seed


def test_the_core_is_never_worse_than_that_of_the_numpy_alternation(only_additive):
    gains = []
    for seed in range(60):
        random = np.random.default_rng(seed)
        shape, k = (random.integers(2, 40), random.integers(60, 300)), int(random.integers(2, 50))
        sales = generated_chain(*shape, seed) if seed % 2 else random.poisson(2, shape).astype(float)
        size = int(random.integers(1, k))
        model = mg.fit(mg.Modular(shape[1]), sales, k=k, core=size)
        assert model.training.value == pytest.approx(served(sales, model.core, k), rel=1e-11)
        gains.append(model.training.value / served(sales, alternation(sales, k, size), k) - 1)
    assert min(gains) > -1e-11
    assert max(gains) > 1e-3


def _large_problem():
    sales = generated_chain(300, 200)
    rules = {"categories": np.arange(200) % 7, "per_category": 5, "pin": [4], "ban": [0, 9]}
    return sales, {"k": 30, "core": 20, "weights": np.linspace(0.1, 3, 300), **rules}


def test_every_form_of_the_same_sales_gives_the_same_model():
    sales, options = _large_problem()
    dense = mg.fit(mg.Modular(200), sales, threads=1, **options)
    # Each item's sales are split over two clients, as `--repeats max` may leave them.
    split = [csr_array(np.vstack([np.diag(row / 2)] * 2)) for row in sales]
    for objective, tasks in [
        (mg.Modular(200), [csr_array(row[None]) for row in sales]),
        (mg.FacilityLocation(200), [diags_array(row) for row in sales]),
        (mg.FacilityLocation(200), split),
    ]:
        model = mg.fit(objective, tasks, threads=2, **options)
        assert (model.core.tolist(), model.training) == (dense.core.tolist(), dense.training)


def test_a_cluster_gives_the_same_model(client):
    sales, options = _large_problem()
    here = mg.fit(mg.Modular(200), sales, **options)
    there = mg.fit(mg.Modular(200), sales, client=client, **options)
    assert (there.core.tolist(), there.training) == (here.core.tolist(), here.training)


def test_one_client_with_two_items_makes_a_table_not_additive():
    tasks = [diags_array(row) for row in generated_chain(140, 6)] + [csr_array(np.full((1, 6), 1e4))]
    model = mg.fit(mg.FacilityLocation(6), tasks, k=3, core=2)
    assert model.training.value == pytest.approx(
        np.mean([each.value for each in model.personalize_batch(tasks)])
    )


@pytest.mark.parametrize("caps", [False, True])
@pytest.mark.parametrize("changes", [0, 3, None])
def test_a_warm_start_keeps_its_limit_and_loses_nothing(changes, caps):
    sales, options = _large_problem()
    options = options if caps else options | {"categories": None, "per_category": None}
    old = mg.fit(mg.Modular(200), sales[:, ::-1], **options)
    new = mg.fit(mg.Modular(200), sales, warm_start=old, max_changes=changes, **options)
    changed = len({*new.core} - {*old.core})
    assert changed > 3 if changes is None else changed == changes
    assert new.training.swaps == changed
    assert is_allowed(new.core, options | {"per_category": dict.fromkeys(range(7), 5) if caps else {}})
    before = np.average([each.value for each in old.personalize_batch(sales)], weights=options["weights"])
    assert new.training.value >= before * (1 - 1e-12)
    with pytest.raises(mg.InputError, match="max_changes=0 is too few"):
        mg.fit(mg.Modular(200), sales, warm_start=old, max_changes=0, **options | {"ban": old.core[-1:]})


@pytest.mark.parametrize("scale", [0, 1e-300, 1e90])
def test_the_unit_of_the_sales_does_not_matter(scale):
    sales = generated_chain(40, 100)
    usual, scaled = (mg.fit(mg.Modular(100), sales * times, k=20) for times in (1, scale))
    assert scaled.training.value == pytest.approx(usual.training.value * scale, rel=1e-11, abs=0)
    assert len({*scaled.core}) == 16


def test_progress_is_reported_and_a_time_limit_of_0_keeps_the_start():
    sales, stages = generated_chain(40, 100), []
    best = mg.fit(mg.Modular(100), sales, k=20, core=10, progress=lambda stage, *_: stages.append(stage))
    assert [*dict.fromkeys(stages)] == ["ranking", "alternation", "swaps"]
    start = mg.fit(mg.Modular(100), sales, k=20, core=10, time_limit=0).training
    assert start.swaps == 0
    assert start.value < best.training.value


def test_sparse_sales_stay_sparse():
    n = 100_000
    tasks = [random_array((1, n), density=1e-3, format="csr", rng=seed) for seed in range(100)]
    objective = mg.Modular(n)
    mg.maximize(objective, tasks[0], 1)  # Loads the kernel.
    tracemalloc.start()
    try:
        model = mg.fit(objective, tasks, k=20, threads=1)
        chosen = model.personalize_batch(tasks, threads=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < len(tasks) * n * 8 / 5
    assert chosen[7].ids == model.personalize(tasks[7].toarray()).ids


def test_a_fault_in_a_sparse_task_is_named():
    with pytest.raises(mg.InputError, match=r"tasks\[1\]: task\[0, 2\] is -1"):
        mg.fit(mg.Modular(3), [csr_array([[1, 0, 0]]), csr_array([[0, 0, -1]])], k=1)


def test_a_subclass_of_modular_keeps_its_own_scoring():
    class Margins(mg.Modular):
        def prepare(self, task):
            return super().prepare(task) * np.arange(self.n_items)

    assert mg.fit(Margins(4), [csr_array([[9, 1, 1, 1]])] * 300, k=1, core=1).core.tolist() == [3]
