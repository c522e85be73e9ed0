"""The published optima of spopt's San Francisco and of chama's Net3, and Manhattan's streets."""

import numpy as np
import pytest

import metagreedy as mg
from benchmarks import siting
from tests.siting import plain_siting as plain


def test_san_francisco(reference_data):
    metres, people = siting.san_francisco(reference_data)
    nearest, covering = mg.Costs(metres), mg.Costs(metres, within=5000)
    chosen = mg.maximize(nearest, people, 4, optimizer="swap", certify=True)
    assert mg.assign(nearest, people, chosen).total_cost == pytest.approx(2_848_268_129.71, abs=0.01)
    assert 0.99 * 2982.127 < chosen.cost_bound <= 2982.1269
    assert mg.maximize(covering, people, 4, optimizer="swap").value == 875_247
    everyone = mg.fewest(covering, people)
    assert len(everyone) == everyone.lower_bound == 8


@pytest.mark.parametrize(("k", "optimum"), [(5, 8655.81), (10, 5182.57), (20, 2382.95)])
def test_net3(reference_data, k, optimum):
    impacts, undetected = siting.net3(reference_data)
    objective = mg.Costs(impacts, unserved=undetected)
    items = mg.maximize(objective, None, k, optimizer="swap", time_limit=1).items
    assert mg.assign(objective, None, items).mean_cost == pytest.approx(optimum, abs=0.005)


def test_manhattan(reference_data):
    nodes, edges = siting.manhattan(reference_data)
    edges = edges[edges[:, 2].argsort()]
    cheapest = edges[np.unique(edges[:, :2], axis=0, return_index=True)[1]]
    roads, points = mg.Roads(nodes, edges), nodes[np.random.default_rng(0).choice(len(nodes), 60)]
    costs = plain.travel_costs(len(nodes), cheapest[:, [1, 0, 2]], roads.snap(points).node).T
    assert mg.maximize(roads, points, 3).items.tolist() == plain.greedy(costs, np.ones(60), 3)
