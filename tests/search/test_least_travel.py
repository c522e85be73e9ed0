"""Among selections that cover equally, swaps prefer less travel. Checked by enumeration in plain NumPy."""

import numpy as np
import pytest
from scipy import sparse

import metagreedy as mg
from benchmarks.hard_cases import street_grid, towns
from metagreedy.objectives.travel import network
from metagreedy.search.swaps import stored


def standing(costs, demand, within, items):
    """The demand that is covered, and its travel as a negative number: more is better in both."""
    nearest = costs[:, list(items)].min(axis=1)
    return round(demand[nearest <= within].sum(), 9), -(demand * nearest)[nearest <= within].sum()


def covering_problem(form, seed):
    random = np.random.default_rng(seed)
    nodes, edges = street_grid(8, seed)
    places, demand = random.integers(len(nodes), size=25), random.integers(1, 9, 25) / (1, 7)[seed % 2]
    within, task = (25.0, 50.0, 90.0)[seed % 3], np.column_stack([nodes[places], demand])
    if form == "points":
        objective = mg.Proximity(nodes, geographic=False, decay="radius", scale=within)
        return objective, task, np.abs(nodes[places, None] - nodes).sum(axis=2), demand, within
    costs = sparse.csgraph.dijkstra(sparse.csr_array((edges[:, 2], edges[:, :2].T.astype(int)))).T[places]
    if form in ("dense", "sparse"):
        costs += 1
        return (
            mg.Costs(costs if form == "dense" else sparse.csr_array(costs), within=within),
            demand,
            costs,
            demand,
            within,
        )
    roads = mg.Roads(nodes, edges, within=within, geographic=False)
    return mg.Capacitated(roads, 1e6) if form == "capacitated" else roads, task, costs, demand, within


@pytest.mark.parametrize("capped", [False, True])
@pytest.mark.parametrize("form", ["dense", "sparse", "points", "roads", "searched", "eager", "capacitated"])
@pytest.mark.parametrize("seed", range(6))
def test_no_swap_covers_more_or_as_much_with_less_travel(monkeypatch, form, seed, capped):
    if form in ("searched", "eager"):
        monkeypatch.setattr(network, "MOST_TABLED", 0)
    if form == "eager":
        monkeypatch.setattr(stored, "_MOST_SCORES", 0)
    objective, task, costs, demand, within = covering_problem(form, seed)
    labels = np.arange(64) % 2
    rules = {"categories": labels, "per_category": 2} if capped else {}
    chosen = mg.maximize(objective, task, 4, [11], [12, 13], optimizer="swap", **rules)
    covered, travel = standing(costs, demand, within, chosen.items)
    assert chosen.value == pytest.approx(covered) == chosen.gains.sum()
    assert chosen.items[0] == 11
    for slot in (1, 2, 3):
        for item in set(range(64)) - {*chosen.items, 12, 13}:
            if not capped or labels[item] == labels[chosen.items[slot]]:
                other = standing(costs, demand, within, [item, *np.delete(chosen.items, slot)])
                assert other <= (covered, travel + 1e-5 * within * demand.sum())


@pytest.mark.parametrize(
    "more", [{"optimizer": "swap"}, {"optimizer": "polish"}, {"optimizer": "swap", "time_limit": 0.01}]
)
def test_the_nearer_of_two_covering_sites_is_taken(more):
    chosen = mg.maximize(mg.Costs([[9, 1]], within=10), None, 1, certify=True, **more)
    assert (chosen.items.tolist(), chosen.value) == ([1], 1)
    assert chosen.upper_bound == pytest.approx(1)


def test_greedy_and_models_keep_their_answers():
    objective = mg.Costs([[9, 1]], within=10)
    assert mg.maximize(objective, None, 1).items.tolist() == [0]
    assert mg.fit(objective, [[1]], k=1, core=0, optimizer="swap").personalize([1]).items.tolist() == [0]


def test_tiny_demand_is_never_given_up_for_travel():
    objective = mg.Costs([[9, 1], [5, 11]], within=10)
    assert mg.maximize(objective, [1e9, 1], 1, optimizer="swap").items.tolist() == [0]


def test_large_constrained_problems_look_among_neighbours(monkeypatch):
    monkeypatch.setattr(stored, "_MOST_SCORES", 0)
    points = towns(700)
    objective = mg.Proximity(points[:, :2], geographic=False, decay="radius", scale=300)
    greedy, closer = (
        mg.assign(objective, points, mg.maximize(objective, points, 3, spacing=1, optimizer=name))
        for name in ("lazy", "swap")
    )
    assert closer.share_served == greedy.share_served == 1
    assert closer.mean_cost < 0.95 * greedy.mean_cost


@pytest.mark.parametrize("form", ["dense", "points", "roads", "capacitated"])
@pytest.mark.parametrize("seed", range(3))
def test_fewest_and_cheapest_prefer_less_travel_at_no_higher_cost(form, seed):
    objective, task, costs, demand, within = covering_problem(form, seed)
    prices = 1.0 + np.arange(64) % 2
    for chosen, opening in (
        (mg.fewest(objective, task, 0.9), np.ones(64)),
        (mg.cheapest(objective, task, prices, share=0.9), prices),
    ):
        covered, travel = standing(costs, demand, within, chosen.items)
        assert covered >= 0.9 * demand.sum() - 1e-8
        for slot, old in enumerate(chosen.items):
            for item in np.setdiff1d(np.flatnonzero(opening <= opening[old]), chosen.items):
                other = standing(costs, demand, within, [item, *np.delete(chosen.items, slot)])
                assert other <= (covered, travel + 1e-5 * within * demand.sum())


def test_cheapest_does_not_pay_more_for_less_travel():
    minutes = mg.Costs([[9, 5, 1]], within=10)
    assert mg.fewest(minutes, None).items.tolist() == [2]
    chosen = mg.cheapest(minutes, None, [3, 3, 4])
    assert (chosen.items.tolist(), chosen.total_cost) == ([1], 3)
