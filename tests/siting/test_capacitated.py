"""Capacitated against a linear program."""

from itertools import combinations
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose

import metagreedy as mg
from benchmarks.hard_cases import towns
from metagreedy.kernels import transportation
from metagreedy.search.swaps import local_search
from metagreedy.search.swaps.plain import PlainSwaps
from tests import plain as plain_scores
from tests.siting import plain_siting as plain


@pytest.mark.parametrize("seed", range(12))
def test_values_are_the_linear_programs(seed):
    random = np.random.default_rng(seed)
    costs, demand = plain.costs_with_gaps(random, 35, 12, 0.3), random.random(35) * (random.random(35) < 0.9)
    if seed % 2:  # Many ties.
        costs, demand = np.round(costs / 10) * 10, np.round(3 * demand)
    capacity, order = random.uniform(0, demand.sum() / 4, 12), random.permutation(12)
    for inner, scores in (
        (mg.Costs(costs, unserved=45), 45 - costs),
        (mg.Costs(costs, within=20), 1.0 * (costs <= 20)),
    ):
        for items in (order[:2], order[:5], order):
            expected = plain.best_split(scores[:, items], demand, capacity[items])
            assert_allclose(mg.Capacitated(inner, capacity).value(demand, items), expected, rtol=1e-9)


def test_points_with_weights_are_demand():
    random = np.random.default_rng(0)
    sites, task = random.random((6, 2)), random.random((21, 3))
    objective = mg.Capacitated(mg.Proximity(sites, geographic=False, scale=1), 2.5)
    scores = plain_scores.proximity_scores(task[:, :2], sites, geographic=False, scale=1)
    assert_allclose(
        objective.value(task, [1, 4, 5]), plain.best_split(scores[:, [1, 4, 5]], task[:, 2], [2.5] * 3)
    )
    assert_allclose(mg.assign(objective, task, [1, 4, 5]).load, 2.5)


@pytest.mark.parametrize("within", [None, 25])
@pytest.mark.parametrize("seed", range(6))
def test_the_split_serves_the_most_at_the_least_cost(seed, within):
    random = np.random.default_rng(seed)
    costs, demand = plain.costs_with_gaps(random, 20, 7, 0.5 * (seed % 2)), random.integers(0, 9, 20)
    capacity, items = random.uniform(5, 30, 7), [5, 0, 3, 2]
    served = mg.assign(mg.Capacitated(mg.Costs(costs, within=within), capacity), demand, items)
    usable = np.where(costs <= (within or 50), costs, np.inf)[:, items]
    expected = plain.most_served_at_least_cost(usable, demand, capacity[items])
    assert_allclose([served.load.sum(), served.total_cost], expected)
    assert (served.load <= capacity[items] + 1e-9).all()
    flows = served.flows
    assert_allclose(np.bincount(flows.row, flows.amount, 20) + served.unserved, demand)
    assert_allclose(flows.cost, costs[flows.row, flows.item])
    for row in np.unique(flows.row):
        assert served.item[row] == flows.item[flows.row == row][flows.amount[flows.row == row].argmax()]


@pytest.mark.parametrize("seed", range(4))
def test_the_best_value_serves_most_and_then_costs_least(seed):
    random = np.random.default_rng(seed)
    costs, demand = plain.costs_with_gaps(random, 10, 6, 0.4 * (seed % 2)), random.integers(1, 9, 10)
    capacity = random.integers(8, 25, 6)
    objective, pairs = mg.Capacitated(mg.Costs(costs), capacity), list(map(list, combinations(range(6), 2)))

    def outcome(items):
        served, cost = plain.most_served_at_least_cost(costs[:, items], demand, capacity[items])
        return -round(served, 6), cost

    assert_allclose(
        outcome(max(pairs, key=lambda items: objective.value(demand, items))), min(map(outcome, pairs))
    )


def test_pruned_greedy_is_plain_greedy():
    random = np.random.default_rng(0)
    costs = np.linalg.norm(random.random((150, 1, 2)) - random.random((40, 2)), axis=2)
    for capacity in (6, random.uniform(0, 20, 40)):
        objective, demand = mg.Capacitated(mg.Costs(costs), capacity), random.random(150)
        lazy, slow = (mg.maximize(objective, demand, 18, optimizer=name) for name in ("lazy", "plain"))
        assert lazy.items.tolist() == slow.items.tolist()
        assert_allclose(lazy.gains, slow.gains, rtol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_swaps_under_capacities_are_those_of_the_plain_search(seed, monkeypatch):
    random = np.random.default_rng(seed)
    costs = np.linalg.norm(random.random((90, 1, 2)) - random.random((45, 2)), axis=2)
    capacity, demand = 7.5 if seed < 2 else random.uniform(0, 9, 45), random.random(90)
    objective = mg.Capacitated(mg.Costs(costs, unserved=0.4 if seed % 2 else None), capacity)
    greedy, swapped = (mg.maximize(objective, demand, 8, [3], optimizer=name) for name in ("lazy", "swap"))
    assert swapped.value > greedy.value
    for slot in range(1, 8):
        others = objective.start_batch([demand])
        others.add(np.delete(swapped.items, slot))
        assert others.values()[0] + others.states()[0].gains(np.arange(45)).max() <= swapped.value * (
            1 + 1e-12
        )
    monkeypatch.setattr(local_search, "FlowSwaps", lambda *arguments: PlainSwaps(*arguments[:3]))
    assert mg.maximize(objective, demand, 8, [3], optimizer="swap").items.tolist() == swapped.items.tolist()


def test_sites_that_were_tried_rule_out_their_neighbours(monkeypatch):
    points, opened = towns(1000), mock.Mock(wraps=transportation.open_site)
    sites = mg.Proximity(points[:, :2], geographic=False, metric="euclidean", decay="distance")
    monkeypatch.setattr(transportation, "open_site", opened)
    chosen = mg.maximize(mg.Capacitated(sites, points[:, 2].sum() / 16), points, 20)
    assert opened.call_count < chosen.evaluations / 2


def test_ample_capacity_changes_nothing():
    nodes, edges = plain.street_grid(np.random.default_rng(0), 6)
    roads = mg.Roads(nodes, edges, ids=range(100, 136))
    free = mg.maximize(roads, nodes, 4)
    for capacity in (np.inf, np.arange(36, 72)):
        chosen = mg.maximize(mg.Capacitated(roads, capacity), nodes, 4)
        assert chosen.ids == free.ids
        assert_allclose(chosen.value, free.value)


def test_a_split_row_lists_its_parts():
    objective = mg.Capacitated(mg.Costs([[2, 3], [1, 5], [2, 1]], ids=["a", "b"]), [6, 1])
    served = mg.assign(objective, [4, 4, 0], [0, 1])
    assert served.item.tolist() == [0, 0, 1]
    assert served.to_dict(objective)["rows"][0]["parts"] == [
        {"id": "a", "amount": 2, "cost": 2},
        {"id": "b", "amount": 1, "cost": 3},
    ]
    assert served.unserved.tolist() == [1, 0, 0]
    assert mg.assign(objective, [4, 4, 0], []).item.tolist() == [-1, -1, -1]


@pytest.mark.parametrize(
    ("objective", "capacity", "message"),
    [
        (mg.Modular(2), 1, "Modular does not"),
        ("costs", 1, "str does not"),
        (mg.FacilityLocation(2), -1, "holds -1"),
        (mg.FacilityLocation(2), [1, np.nan], "holds nan"),
        (mg.FacilityLocation(2), [1, 2, 3], "shape"),
        (mg.FacilityLocation(2), None, "real numbers"),
    ],
)
def test_bad_arguments_are_refused(objective, capacity, message):
    with pytest.raises(mg.InputError, match=message):
        mg.Capacitated(objective, capacity)


@pytest.mark.parametrize("search", [{}, {"optimizer": "swap"}, {"optimizer": "swap", "time_limit": 0.01}])
@pytest.mark.parametrize("points", [[], [[1, 1, 0]]], ids=["no points", "no weight"])
def test_a_task_without_demand_is_worth_nothing(points, search):
    sites = mg.Proximity(towns(400)[:, :2], geographic=False, decay="distance")
    chosen = mg.maximize(mg.Capacitated(sites, 5), points, 3, certify=True, **search)
    assert (len(chosen), chosen.value) == (3, 0)
