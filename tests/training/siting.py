"""Small generated siting problems: an objective and its tasks."""

import numpy as np

import metagreedy as mg


def costs():
    random = np.random.default_rng(0)
    table = random.random((10, 7)) * 30
    table[random.random(table.shape) < 0.1] = np.inf
    return mg.Costs(table), list(random.random((4, 10)))


def roads():
    random = np.random.default_rng(1)
    nodes, ring = random.random((12, 2)), np.arange(12)
    edges = [np.column_stack([ring, (ring + step) % 12, random.random(12) + 0.1]) for step in (1, 5)]
    return mg.Roads(nodes, np.vstack(edges), geographic=False), list(nodes[random.integers(0, 12, (4, 8))])


def capacities():
    objective, tasks = costs()
    return mg.Capacitated(objective, 2.5), tasks


KINDS = [costs, roads, capacities]
