"""cheapest against an integer program that is written out here. tests/differential has brute force."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

import metagreedy as mg
from benchmarks import covering_instances, reference
from metagreedy.siting import capacitated_search, facility_location, location_problem
from metagreedy.siting.share_target import ShareTarget
from tests import plain as formulas
from tests.siting import plain_siting as plain


def optimum(costs, demand, opening, capacity=None, price=None, k=None):
    """The variables are the sites, the part of each place that each site serves, and the unserved parts."""
    (places, sites), eye = costs.shape, sparse.eye_array
    by_place, by_site = (
        sparse.kron(eye(places), np.ones((1, sites))),
        sparse.kron(np.ones((places, 1)), eye(sites)),
    )
    rules = sparse.block_array(
        [
            [None, -by_place, -eye(places)],
            [-by_site, eye(places * sites), None],
            [-(capacity or demand.sum()) * eye(sites), sparse.kron(demand[None], eye(sites)), None],
            [sparse.csr_array(np.ones((1, sites))), None, None],
        ]
    )
    limits = np.concatenate([-np.ones(places), np.zeros((places + 1) * sites), [k or sites]])
    travel = demand[:, None] * np.nan_to_num(costs, posinf=0)
    prices = np.concatenate([opening, travel.ravel(), demand * (price or 0)])
    highest = np.concatenate([np.ones(sites), np.isfinite(costs).ravel(), np.full(places, price is not None)])
    return milp(
        prices,
        integrality=np.arange(len(prices)) < sites,
        bounds=(0, highest),
        constraints=LinearConstraint(rules, ub=limits),
        options={"mip_rel_gap": 0},
    ).fun


def town(seed, places=50, sites=30):
    random = np.random.default_rng(seed)
    points, spots = random.uniform(0, 10, (places, 2)), random.uniform(0, 10, (sites, 2))
    costs = formulas.distances(points, spots, geographic=False, metric="euclidean")
    return points, spots, costs, random.integers(1, 9, places) * 1.0, random.uniform(15, 45, sites)


@pytest.fixture
def no_program(monkeypatch):
    monkeypatch.setattr(facility_location, "_QUICK_PROGRAM_PAIRS", 0)
    monkeypatch.setattr(facility_location, "_MOST_PROGRAM_PAIRS", 0)


@pytest.mark.parametrize("variant", [{}, {"k": 3}, {"price": 1.5}, {"gaps": 3.5}, {"gaps": 4.5, "k": 4}])
@pytest.mark.parametrize("seed", range(2))
def test_annealing_finds_the_optimum_and_the_relaxation_nears_it(seed, variant, no_program):
    _, _, costs, demand, opening = town(seed)
    costs[costs > variant.get("gaps", np.inf)] = np.inf
    price, k = variant.get("price"), variant.get("k")
    found = mg.cheapest(mg.Costs(costs, unserved=price), demand, opening, k=k, certify=True)
    best = optimum(costs, demand, opening, price=price, k=k)
    travel = demand @ costs[:, found.items].min(axis=1, initial=price or np.inf)
    assert found.total_cost == pytest.approx(opening[found.items].sum() + travel) == best
    assert 0.95 * best <= found.cost_bound <= best


@pytest.mark.parametrize("variant", [{}, {"k": 7}, {"price": 2.0}])
def test_under_capacities_the_search_comes_within_a_percent(variant, no_program, ticks):
    _, _, costs, demand, opening = town(2, 40, 20)
    objective = mg.Capacitated(mg.Costs(costs, unserved=variant.get("price")), 27)
    found = mg.cheapest(objective, demand, opening, k=variant.get("k"), time_limit=0.8, certify=True)
    best = optimum(costs, demand, opening, 27, **variant)
    assert 0.95 * best <= found.cost_bound <= best <= found.total_cost * (1 + 1e-9) <= 1.01 * best


def optimum_with_full_sites(costs, demand, opening, capacity, share):
    """The least cost of sites that all fill up. The variables are the sites, and each pair's amount."""
    (places, sites), eye = costs.shape, sparse.eye_array
    rules = sparse.block_array(
        [
            [None, sparse.kron(eye(places), np.ones((1, sites)))],
            [-sparse.diags_array(capacity), sparse.kron(np.ones((1, places)), eye(sites))],
            [sparse.csr_array(capacity[None]), None],
        ]
    )
    lowest = np.append(np.zeros(places + sites), share * demand.sum())
    highest = np.concatenate([demand, np.zeros(sites), [np.inf]])
    is_site = np.arange(sites + costs.size) < sites
    return milp(
        np.append(opening, costs),
        integrality=is_site,
        bounds=(0, np.where(is_site, 1, np.inf)),
        constraints=LinearConstraint(rules, lowest, highest),
        options={"mip_rel_gap": 0},
    ).fun


def test_under_capacities_and_a_share_the_search_nears_the_integer_program(no_program):
    _, _, costs, demand, opening = town(1, 30, 16)
    capacity, opening = np.resize([0.04, 0.07, 0.15, 2], 16) * demand.sum(), opening / 20
    found = mg.cheapest(mg.Capacitated(mg.Costs(costs), capacity), demand, opening, share=0.3, certify=True)
    # Sites that reach every place either all fill up, or serve everything.
    best = optimum_with_full_sites(costs, demand, opening, capacity, 0.3)
    assert best < optimum(costs, demand, opening)
    assert found.cost_bound <= best <= found.total_cost * (1 + 1e-6) <= 1.01 * best


@pytest.mark.parametrize("seed", range(2))
def test_demand_that_is_served_beyond_the_share_pays_its_travel(seed, monkeypatch):
    monkeypatch.setattr(facility_location, "_MOST_ENUMERATED", -1)
    random = np.random.default_rng(seed)
    costs, demand = plain.costs_with_gaps(random, 6, 5, seed % 2 / 2), random.uniform(1, 9, 6)
    capacity, opening = random.choice([0.2, 0.3, 0.6, 2], 5) * demand.sum(), random.uniform(0, 20, 5)
    totals = []
    for items in (list(each) for size in range(1, 6) for each in combinations(range(5), size)):
        served, travel = plain.most_served_at_least_cost(costs[:, items], demand, capacity[items])
        totals.append(opening[items].sum() + travel if served >= 0.45 * demand.sum() else np.inf)
    found = mg.cheapest(mg.Capacitated(mg.Costs(costs), capacity), demand, opening, share=0.45, certify=True)
    assert found.total_cost == pytest.approx(min(totals))
    assert min(totals) * (1 - 1e-4) <= found.cost_bound <= min(totals)


def test_a_move_under_a_share_is_charged_for_all_that_its_sites_can_serve(monkeypatch):
    monkeypatch.setattr(capacitated_search, "_NEIGHBOURS", 1)
    _, _, costs, demand, opening = town(1, 25, 14)
    costs[costs > 3.5] = np.inf
    capacity, none = np.full(14, 0.2 * demand.sum()), np.empty(0, np.int64)
    target = ShareTarget(mg.Capacitated(mg.Costs(costs), capacity), demand, 0.3, none, none)
    search = capacitated_search.CapacitatedSearch(location_problem.LocationTask(target, opening, 14))
    state = search.allocation(np.arange(0, 14, 2))
    for _ in range(40):
        state = search._moved(state, np.arange(14)) or state
        items = state.plan.items
        most = plain.best_split(np.where(np.isfinite(costs[:, items]), 1, -np.inf), demand, capacity[items])
        assert demand.sum() - state.unserved.sum() == pytest.approx(most)


@pytest.mark.parametrize("pairs", [150, 600])
@pytest.mark.parametrize("form", ["table", "sparse", "points", "roads", "capacities"])
def test_a_search_in_rounds_gives_true_costs_and_a_true_bound(form, pairs, monkeypatch, ticks):
    points, spots, costs, demand, opening = town(3, 40, 60)
    task, capacity = np.column_stack([points, demand]), 30 if form == "capacities" else None
    objective = mg.Proximity(spots, geographic=False, metric="euclidean", decay="distance")
    if form == "table":
        objective, task = mg.Costs(costs), demand
    elif form == "sparse":
        costs[costs > 4] = np.inf
        objective, task = mg.Costs(plain.as_sparse(costs)), demand
    elif form == "roads":
        ends = np.argwhere(costs < 3)
        edges = np.column_stack([ends + np.array([0, 40]), costs[costs < 3]])
        edges = np.concatenate([edges, edges[:, [1, 0, 2]]])
        objective = mg.Roads(np.concatenate([points, spots]), edges, np.arange(40, 100), geographic=False)
        costs = plain.travel_costs(100, edges)[:40, 40:]
    elif form == "capacities":
        objective = mg.Capacitated(objective, capacity)
    monkeypatch.setattr(location_problem, "PAIRS_PER_ROUND", pairs)
    began = ticks()
    found = mg.cheapest(objective, task, opening, time_limit=1, certify=True)
    assert ticks() - began < 1.1
    best = optimum(costs, demand, opening, capacity)
    assert 0.6 * best <= found.cost_bound <= best <= found.total_cost * (1 + 1e-9)
    # With the fewest pairs, the search under capacities sees only the sample of the last round.
    assert found.total_cost <= (1.1 if capacity and pairs == 150 else 1.02) * best
    assert found.cost_bound == pytest.approx(best) or "time_limit" in found.notes[0]


@pytest.mark.parametrize("k", [None, 6])
def test_within_a_limit_only_opening_costs_count(k):
    _, _, costs, demand, opening = town(4)
    opening = (opening / 15) ** 6
    found = mg.cheapest(mg.Costs(costs, within=3), demand, opening, k=k, certify=True)
    best = optimum(np.where(costs <= 3, 0, np.inf), demand, opening, k=k)
    assert found.total_cost == found.opening_cost == pytest.approx(best)
    assert best * (1 - 1e-4) <= found.cost_bound <= best
    assert len(found) > 6 if k is None else len(found) == 6


def test_the_answer_is_a_selection_that_keeps_its_costs():
    objective = mg.Costs([[1, 6, 4], [7, 1, 4], [8, 2, 5]], ids=["a", "b", "c"])
    found = mg.cheapest(objective, [10, 5, 5], pd.Series({"c": 15, "a": 20, "b": 30}), initial=[1])
    shown = pickle.loads(pickle.dumps(found)).to_dict()
    assert (found.ids, found.shared.tolist(), found.cost_bound) == (["b", "a"], [1], None)
    assert (shown["total_cost"], shown["opening_cost"]) == (75, 50)
    assert mg.cheapest(objective, [0, 0, 0], 5).total_cost == 0
    assert len(mg.cheapest(mg.Costs([[1, 2]], unserved=3), None, 5)) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"opening": -1}, "opening must be"),
        ({"opening": [1, np.nan]}, r"opening\[1\]"),
        ({"opening": [1, 2, 3]}, "or one number"),
        ({"k": 1}, "which takes at least 2"),
        ({"k": 1, "initial": [0, 1]}, "more than k=1"),
        ({"exclude": [1]}, "reach only 50%"),
        ({"share": 0}, "share must be"),
        ({"objective": mg.Costs([[1, 2], [2, 1]], unserved=5), "share": 0.5}, "share has no use"),
        ({"objective": mg.Capacitated(mg.Costs([[1, 2], [2, 1]]), 0.5)}, "have room for only 50%"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(arguments, message):
    usual = {"objective": mg.Costs([[1, np.inf], [np.inf, 1]]), "task": None, "opening": 1}
    with pytest.raises(mg.InputError, match=message):
        mg.cheapest(**usual | arguments)


@pytest.mark.skipif(not covering_instances.RECORDS.exists(), reason=reference.ABSENT)
def test_the_published_optima_of_cap41():
    costs, demand, opening, capacity = covering_instances.warehouses("cap41.txt")
    assert mg.cheapest(mg.Costs(costs), demand, opening).total_cost == pytest.approx(932_615.75)
    limited = mg.Capacitated(mg.Costs(costs), capacity)
    assert mg.cheapest(limited, demand, opening).total_cost == pytest.approx(1_040_444.375)
