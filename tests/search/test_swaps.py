"""Swap, polish and the certificate, against brute force on each objective's own formula."""

from collections import Counter
from functools import partial
from itertools import combinations, count

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from numba.core.compiler_lock import global_compiler_lock
from scipy import sparse

import metagreedy as mg
from metagreedy.contracts.picks import Allowed
from metagreedy.contracts.progress import search_time
from metagreedy.search.swaps import stored
from metagreedy.search.swaps.local_search import improve
from metagreedy.search.swaps.rules import SwapRules
from tests import plain, problems
from tests.objectives import cases


def neighbours(items, n_fixed, n, k):
    """Every set that is one swap or one addition away."""
    for new in sorted(set(range(n)) - set(items)):
        for place in range(n_fixed, min(len(items) + 1, k)):
            yield [*items[:place], new, *items[place + 1 :]]


def assert_local_optimum(formula, items, n, k, n_fixed=0, allows=lambda _: True):
    assert len(set(items)) == len(items) <= k
    assert allows(items)
    best = max((formula(other) for other in neighbours(items, n_fixed, n, k) if allows(other)), default=0)
    assert best <= formula(items) * (1 + 1e-9)


def assert_adds_up(formula, chosen):
    values = [formula(chosen.items[:size].tolist()) for size in range(len(chosen) + 1)]
    assert chosen.value == pytest.approx(values[-1], rel=1e-9, abs=0)
    np.testing.assert_allclose(chosen.gains, np.diff(values), rtol=0, atol=1e-9 * values[-1])


def optimum(formula, n, k, initial=(), allows=lambda _: True):
    free = sorted(set(range(n)) - set(initial))
    sets = ([*initial, *some] for size in range(k - len(initial) + 1) for some in combinations(free, size))
    return max(formula(items) for items in sets if allows(items))


def random_constraints(random, n, initial):
    """Arguments of `maximize` that `initial` fits, and a test of a set against them."""
    labels, costs = random.integers(0, 3, n), random.choice([0, 1e-9, 1, 2, 3, 1e9], n)
    caps = {
        label: int((labels[initial] == label).sum() + random.integers(1, 3)) for label in set(labels.tolist())
    }
    budget = costs[initial].sum() + costs.min() + random.choice([0.5, 2.5, 5.5])
    exclude = sorted(set(random.choice(n, n // 5).tolist()) - {*initial, int(costs.argmin())})
    arguments = {"exclude": exclude, "costs": costs, "budget": budget}
    if capped := random.random() < 0.5:
        arguments |= {"categories": labels, "per_category": caps}

    def allows(items):
        fits = not capped or all(
            used <= caps[label] for label, used in Counter(labels[items].tolist()).items()
        )
        return fits and costs[items].sum() <= budget and not set(items) & set(exclude)

    return arguments, allows


@pytest.fixture
def clock(monkeypatch):
    """Each look at the clock takes one second, so that a time limit is a number of steps."""
    monkeypatch.setattr("time.perf_counter", count().__next__)


@pytest.mark.parametrize("kind", problems.KINDS)
@settings(max_examples=60)
@given(problems.seeds)
def test_after_swap_no_swap_helps(kind, seed):
    problem, k, fixed = problems.draw(kind, seed, sizes=(1, 2, 7, 40, 70), most_tasks=1)
    order = np.random.default_rng(seed).permutation(problem.n).tolist()
    initial, exclude = order[: fixed // 2], order[k:][: problem.n // 3 * (seed % 2)]
    solve, formula = (
        partial(mg.maximize, problem.objective, problem.tasks[0], k, initial, exclude),
        problem.functions[0],
    )
    greedy, polished, chosen = solve(), solve(optimizer="polish"), solve(optimizer="swap")
    for each in (polished, chosen):
        assert each.value >= greedy.value
        assert len({*each.items.tolist()} - {*exclude}) == k
        assert each.shared.tolist() == each.items[: len(initial)].tolist() == initial
        assert_adds_up(formula, each)
    assert_local_optimum(formula, chosen.items.tolist(), problem.n, k, len(initial), set(exclude).isdisjoint)
    assert solve(optimizer="swap").items.tolist() == chosen.items.tolist()


@pytest.mark.parametrize("kind", problems.KINDS)
@settings(max_examples=25)
@given(problems.seeds)
def test_constraints_hold_and_bounds_cover_the_optimum(kind, seed):
    random = np.random.default_rng(seed)
    problem, k, initial = kind(random, 10, 1), 4, [7][: seed % 2]
    arguments, allows = random_constraints(random, 10, initial) if seed % 3 else ({}, lambda _: True)
    solve, formula = (
        partial(mg.maximize, problem.objective, problem.tasks[0], k, initial, **arguments),
        problem.functions[0],
    )
    chosen, polished = solve(optimizer="swap", certify=True), solve(optimizer="polish")
    assert min(chosen.value, polished.value) >= solve().value
    assert allows(polished.items.tolist())
    assert_adds_up(formula, chosen)
    assert_local_optimum(formula, chosen.items.tolist(), 10, k, len(initial), allows)
    assert chosen.upper_bound >= optimum(formula, 10, k, initial, allows)


@pytest.mark.parametrize(
    "name",
    ["Embedding-rbf", "FeatureBased-sqrt", "Coverage-probabilistic", "LogDet-dot", "Mixture", "Custom"],
)
@pytest.mark.parametrize("constrained", [False, True])
def test_any_objective_reaches_a_local_optimum_and_gets_a_bound(name, constrained):
    case, k = cases.build(name, n=11), 4
    for seed, task in enumerate(case.tasks):
        arguments, allows = (
            random_constraints(np.random.default_rng(seed), 11, [3]) if constrained else ({}, lambda _: True)
        )
        solve, formula = (
            partial(mg.maximize, case.objective, task, k, [3], **arguments),
            partial(case.formula, task),
        )
        chosen = solve(optimizer="swap", certify=True)
        assert min(chosen.value, solve(optimizer="polish").value) >= solve().value
        assert_adds_up(formula, chosen)
        assert_local_optimum(formula, chosen.items.tolist(), 11, k, 1, allows)
        assert chosen.upper_bound >= optimum(formula, 11, k, [3], allows)


def medians(seed, n=30):
    """Generated places that are also the sites, and their distances."""
    places = np.random.default_rng(seed).random((n, 2))
    return places, np.linalg.norm(places[:, None] - places, axis=2)


def in_every_form(places, distances):
    """The same problem for the ledger on scores and on costs, for the site tree, and for the plain form."""
    n, scores = len(places), 2 - distances
    return [
        (mg.FacilityLocation(n), scores),
        (mg.Costs(distances), None),
        (mg.Proximity(places, geographic=False, metric="euclidean", decay="linear", scale=2), places),
        (mg.Proximity(places, geographic=False, metric="euclidean", decay="distance"), places),
        (mg.Costs(sparse.csr_array(distances + 1)), None),
        (mg.Custom(plain.value, n), scores),
    ]


def test_a_time_limit_finds_optima_that_one_descent_misses(clock):
    places, distances = medians(1, 16)
    least = min(distances[:, some].min(axis=1).sum() for some in combinations(range(16), 4))
    for objective, task in in_every_form(places, distances):
        once, searched = (
            mg.maximize(objective, task, 4, optimizer="swap", time_limit=limit) for limit in (None, 400)
        )
        assert distances[:, once.items].min(axis=1).sum() > 1.001 * least
        assert distances[:, searched.items].min(axis=1).sum() == pytest.approx(least, rel=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_iterated_search_keeps_every_rule(clock, seed):
    places, distances = medians(seed)
    arguments, allows = random_constraints(np.random.default_rng(seed), 30, [5])
    if seed % 2:
        arguments, allows = {"exclude": arguments["exclude"]}, set(arguments["exclude"]).isdisjoint
    for objective, task in in_every_form(places, distances):
        solve = partial(mg.maximize, objective, task, 5, [5], optimizer="swap", **arguments)
        chosen = solve(time_limit=100)
        assert chosen.items[0] == 5
        assert chosen.value >= solve().value * (1 - 1e-12)
        assert_local_optimum(partial(plain.value, 2 - distances), chosen.items.tolist(), 30, 5, 1, allows)


@pytest.mark.parametrize("seed", range(3))
def test_spacing_and_min_gain_hold(clock, seed):
    places, distances = medians(seed)
    objective, formula = in_every_form(places, distances)[2][0], partial(plain.value, 1 - distances / 2)

    def spaced(items):
        return all(distances[pair] >= 0.35 for pair in combinations(items, 2))

    def worthwhile(items):
        return np.diff([formula(items[:size]) for size in range(len(items) + 1)]).min() >= 0.3

    for arguments, allows in (({"spacing": 0.35}, spaced), ({"min_gain": 0.3}, worthwhile)):
        for limit in (None, 200):
            chosen = mg.maximize(objective, places, 9, optimizer="swap", time_limit=limit, **arguments)
            assert chosen.value >= mg.maximize(objective, places, 9, **arguments).value
            assert_local_optimum(formula, chosen.items.tolist(), 30, 9, allows=allows)


@pytest.mark.parametrize("seed", range(6))
def test_costs_stay_sharp_beside_a_huge_constant(seed):
    random, distances = np.random.default_rng(seed), medians(seed, 14)[1]
    demand, costs = 10.0 ** random.uniform(-1, 2, 14), np.where(distances < 0.8, distances, np.inf)

    def cost(items):
        return demand @ costs[:, items].min(axis=1)

    least = min(cost(list(some)) for some in combinations(range(14), 4))
    for objective, task in (
        (mg.Costs(costs), demand),
        (mg.FacilityLocation(14), demand[:, None] * np.maximum(1e7 - costs, 0)),
    ):
        chosen = mg.maximize(objective, task, 4, optimizer="swap", certify=True)
        items = chosen.items.tolist()
        assert min(map(cost, neighbours(items, 0, 14, 4))) >= cost(items) * (1 - 1e-5)
        assert 0.98 * least <= cost(items) - (chosen.upper_bound - chosen.value) <= least
    chosen = mg.maximize(mg.Costs(costs), demand, 4, optimizer="swap", certify=True)
    assert 0.98 * least <= chosen.to_dict()["cost_bound"] * demand.sum() <= least


def test_roads_end_at_a_local_optimum_whatever_the_order_of_their_table():
    places, distances = medians(0, 50)
    edges = [(a, b, distances[a, b]) for a in range(50) for b in range(50) if a != b]
    roads = mg.Roads(places, edges, geographic=False)
    for arguments in ({}, {"costs": np.ones(50), "budget": 6}):
        items = mg.maximize(roads, places, 6, [0], range(1, 9), optimizer="swap", **arguments).items.tolist()
        assert_local_optimum(
            partial(plain.value, 2 - distances), items, 50, 6, 1, set(range(1, 9)).isdisjoint
        )


def test_scores_that_are_too_many_to_table_take_the_plain_form(monkeypatch):
    monkeypatch.setattr(stored, "_MOST_SCORES", 0)
    vectors = np.random.default_rng(0).normal(size=(60, 3))
    items = mg.maximize(mg.Embedding(vectors), vectors, 7, optimizer="swap").items.tolist()
    assert items != mg.maximize(mg.Embedding(vectors), vectors, 7).items.tolist()
    assert_local_optimum(partial(plain.value, cases.similarities(vectors, vectors, "cosine")), items, 60, 7)


def test_swaps_on_a_deep_site_tree_end_at_a_local_optimum_with_a_tight_bound():
    objective, tasks = problems.city(n=20_000, m=2)
    for task in tasks:
        scores = plain.proximity_scores(task, objective.sites, geographic=False)
        chosen = mg.maximize(objective, task, 6, optimizer="swap", certify=True)
        for place in range(6):
            levels = scores[:, np.delete(chosen.items, place)].max(axis=1)
            assert np.maximum(scores, levels[:, None]).sum(axis=0).max() <= chosen.value * (1 + 1e-9)
        assert (
            mg.maximize(objective, task, 6).value < chosen.value <= chosen.upper_bound < 1.01 * chosen.value
        )


def test_few_moves_from_home_go_where_they_gain_most():
    places, distances = medians(1)
    home, formula = np.arange(5), partial(plain.value, 2 - distances)
    for objective, task in in_every_form(places, distances):
        new_state = partial(objective.start_batch([task]).branch, 0)
        rules = partial(SwapRules, Allowed(30, np.empty(0, np.int64)), home=home)
        one, two = (improve(new_state, home, rules(max_moves=most)).items.tolist() for most in (1, 2))
        assert formula(one) == max(map(formula, neighbours(home.tolist(), 0, 30, 5)))
        assert_local_optimum(formula, two, 30, 5, allows=lambda items: sum(item >= 5 for item in items) <= 2)
        assert improve(new_state, home, rules(least_gain=100)).items.tolist() == home.tolist()


@pytest.mark.parametrize("optimizer", ["swap", "polish"])
@pytest.mark.parametrize("method", ["core-first", "shortlist"])
def test_models_improve_their_picks_and_keep_their_core(optimizer, method, tmp_path):
    objective, tasks = problems.city(m=12)
    greedy, model = (
        mg.fit(objective, tasks, k=6, core=3, method=method, optimizer=name) for name in ("lazy", optimizer)
    )
    model.save(tmp_path / "model.mg")
    before, after = greedy.personalize_batch(tasks), mg.load(tmp_path / "model.mg").personalize_batch(tasks)
    gains = [new.value - old.value for old, new in zip(before, after, strict=True)]
    assert min(gains) >= 0 < max(gains)
    for task, chosen in zip(tasks, after, strict=True):
        assert chosen.items.tolist() == model.personalize(task).items.tolist()
        assert chosen.items[: len(model.core)].tolist() == model.core.tolist()
        assert {*chosen.shared} <= {*(model.core if model.shortlist is None else model.shortlist)}
        assert chosen.value == pytest.approx(objective.value(task, chosen.items), rel=1e-12)
    assert any({*old.shared} - {*new.items} for old, new in zip(before, after, strict=True)) == (
        method == "shortlist"
    )
    assert 11 in model.personalize(tasks[0], require=[11]).items


def test_the_time_limit_stands_still_while_kernels_compile(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: now[0])
    before = search_time()
    with global_compiler_lock:
        now[0] += 5
        assert search_time() == pytest.approx(before)
    now[0] += 1
    assert search_time() == pytest.approx(before + 1)


def test_selector_takes_the_optimisers():
    scores = np.array([[5, 0, 0], [3, 3, 0], [0, 5, 0]])
    assert mg.Selector(2, "FacilityLocation").fit(scores).ranking_.tolist() == [1, 0]
    for optimizer in ("swap", "polish"):
        assert mg.Selector(2, "FacilityLocation", optimizer=optimizer).fit(scores).ranking_.tolist() == [2, 0]


def test_only_a_certified_selection_has_a_bound():
    solve = partial(mg.maximize, mg.Modular(3), [1, 2, 3])
    assert solve(2).upper_bound is None
    assert "upper_bound" not in solve(2).to_dict()
    assert solve(2, certify=True).to_dict()["upper_bound"] == pytest.approx(5)
    assert solve(1, [0], certify=True, optimizer="swap").upper_bound == 1
    assert solve(0, certify=True, optimizer="swap", time_limit=0).upper_bound == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time_limit": 1}, 'time_limit is for optimizer="swap"'),
        ({"time_limit": 1, "optimizer": "polish"}, 'time_limit is for optimizer="swap"'),
        ({"time_limit": -1, "optimizer": "swap"}, "time_limit must be a number"),
        ({"time_limit": np.inf, "optimizer": "swap"}, "time_limit must be a number"),
        ({"certify": np.ones(2)}, "certify must be"),
    ],
)
def test_bad_options_are_refused(arguments, message):
    with pytest.raises(mg.InputError, match=message):
        mg.maximize(mg.Modular(3), [1, 2, 3], 2, **arguments)


def test_swap_reaches_the_published_optima_for_san_francisco(reference_data):
    table = pd.read_csv(reference_data / "costs" / "sf-distances.csv")
    metres = table.pivot(index="DestinationName", columns="name", values="distance").to_numpy()
    people = table.groupby("DestinationName")["demand"].first().to_numpy()
    nearest = mg.maximize(mg.Costs(metres), people, 4, optimizer="swap", certify=True)
    assert people @ metres[:, nearest.items].min(axis=1) == pytest.approx(2_848_268_129.71, abs=0.01)
    assert nearest.cost_bound == pytest.approx(2982.127, rel=1e-4)
    assert mg.maximize(mg.Costs(metres, within=5000), people, 4, optimizer="swap").value == 875_247


@pytest.mark.parametrize(("k", "least"), [(5, 8655.81), (10, 5182.57), (20, 2382.95)])
def test_swap_reaches_the_published_optima_for_water_sensors(reference_data, clock, k, least):
    rows = np.loadtxt(reference_data / "costs" / "Net3_ec.impact", skiprows=2)
    scenarios, sensors = (np.unique(rows[:, column], return_inverse=True)[1] for column in (0, 1))
    impacts = np.full((scenarios.max() + 1, sensors.max() + 1), np.inf)
    impacts[scenarios, sensors] = rows[:, 3]
    objective = mg.Costs(impacts[:, 1:], unserved=impacts[:, 0])
    items = mg.maximize(objective, None, k, optimizer="swap", time_limit=100).items
    assert impacts[:, [0, *items + 1]].min(axis=1).mean() == pytest.approx(least, abs=0.01)
