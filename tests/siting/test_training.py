"""Objectives that minimise cost, through fit, the model file and a cluster."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import metagreedy as mg
from metagreedy.model.fit import METHODS
from tests.siting import plain_siting as plain


@pytest.fixture(params=["Costs", "Roads", "Capacitated"])
def case(request):
    """An objective, three tasks, and the same as costs and demands."""
    random = np.random.default_rng(0)
    nodes, edges = plain.street_grid(random, 4)
    sites, demands = range(1, 16, 2), random.integers(1, 5, (3, 16))
    costs = plain.travel_costs(16, edges, sites)
    if request.param == "Costs":
        costs[random.random(costs.shape) < 0.3] = np.inf
        return mg.Costs(plain.as_sparse(costs), sites=nodes[sites]), list(demands), costs, demands
    roads, tasks = mg.Roads(nodes, edges, nodes[sites]), [np.column_stack([nodes, each]) for each in demands]
    return roads if request.param == "Roads" else mg.Capacitated(roads, 100), tasks, costs, demands


@pytest.mark.parametrize("method", METHODS)
def test_a_saved_model_makes_the_greedy_picks(case, method, tmp_path):
    objective, tasks, costs, demands = case
    mg.fit(objective, tasks, k=3, core=2, method=method, shortlist=4).save(tmp_path / "model.mg")
    model = mg.load(tmp_path / "model.mg")
    for task, demand, chosen in zip(tasks, demands, model.personalize_batch(tasks), strict=True):
        assert chosen.items.tolist() == plain.greedy(costs, demand, 3, chosen.shared.tolist())
        served = mg.assign(model.objective, task, chosen)
        assert_allclose(
            [served.unserved.sum(), served.total_cost], plain.outcome(costs, demand, chosen.items)
        )


def test_a_cluster_changes_nothing(case, client):
    objective, tasks, _, _ = case
    here, there = (
        mg.fit(objective, tasks, k=3, core=2, method="core-first", client=where) for where in (None, client)
    )
    assert_array_equal(there.core, here.core)
    assert_allclose(there.training.value, here.training.value)


def test_chosen_sites_keep_their_spacing(case):
    objective, tasks, _, _ = case

    def least_gap(chosen):
        kilometres = objective.sites[chosen.items] * [111.195, 111.195 * np.cos(np.radians(40.7))]
        return np.linalg.norm(kilometres[:, None] - kilometres, axis=2)[np.triu_indices(len(chosen), 1)].min()

    assert least_gap(mg.maximize(objective, tasks[0], 4)) < 0.2
    assert least_gap(mg.maximize(objective, tasks[0], 4, spacing=0.2)) >= 0.2


def test_steady_demand_is_served_ahead_as_if_it_were_known(case):
    objective, (task, *_), costs, (demand, *_) = case
    starts = np.datetime64("2024-01-01T00") + np.arange(9)
    model = mg.fit(objective, [task] * 8, k=2, core=0, ahead=True, starts=starts[:8])
    chosen = model.personalize_ahead([task] * 2, starts=starts[6:8], at=starts[8])
    assert_allclose(plain.outcome(costs, demand, chosen.items), plain.best_outcome(costs, demand, 2))
