"""Certificates for sites with capacities against brute force."""

from itertools import combinations

import numpy as np
import pytest

import metagreedy as mg


@pytest.mark.parametrize("seed", range(6))
def test_the_cost_bound_is_valid_and_close(seed):
    random = np.random.default_rng(seed)
    costs, demand = random.uniform(1, 50, (30, 8)), random.integers(1, 9, 30)
    capacity = demand.sum() * (random.uniform(0.3, 0.5, 8) if seed % 2 else 0.36)
    objective, initial = mg.Capacitated(mg.Costs(costs), capacity), [5] * (seed % 3 == 0)
    sets = [items for items in combinations(range(8), 3) if {*initial} <= {*items}]
    best = max(sets, key=lambda items: objective.value(demand, items))
    chosen = mg.maximize(objective, demand, 3, initial, optimizer="swap", certify=True)
    least = mg.assign(objective, demand, best).mean_cost
    assert chosen.upper_bound >= objective.value(demand, best)
    assert 0.9 * least <= chosen.cost_bound <= least
