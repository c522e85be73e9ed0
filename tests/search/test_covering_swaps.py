"""The timed search for maximal covering, against an integer program and plain NumPy."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

import metagreedy as mg
from metagreedy.contracts.picks import Allowed
from metagreedy.inputs.checks import NO_ITEMS
from metagreedy.kernels.swaps import maximal_covering
from metagreedy.search.swaps import covering
from metagreedy.search.swaps.rules import SwapRules
from tests import clocks


def scattered(seed, places=150, sites=70):
    random = np.random.default_rng(seed)
    costs = np.linalg.norm(random.random((places, 1, 2)) - random.random((sites, 2)), axis=2)
    return costs, random.uniform(0, 9, places) * (random.random(places) < 0.9)


def lists_of(costs, demand, within):
    objective = mg.Costs(costs, within=within)
    rules = SwapRules(Allowed(costs.shape[1], NO_ITEMS))
    return covering.cover_lists(objective.start(objective.prepare(demand)), rules, 1, np.inf)


def most_covered(covers, demand, k, required, excluded):
    places, sites = covers.shape
    rules = sparse.block_array([[-1.0 * covers, sparse.eye_array(places)], [np.ones((1, sites)), None]])
    variables = np.arange(sites + places)
    return -milp(
        np.append(np.zeros(sites), -demand),
        integrality=variables < sites,
        bounds=(np.isin(variables, required), ~np.isin(variables, excluded)),
        constraints=LinearConstraint(rules, ub=np.append(np.zeros(places), k)),
        options={"mip_rel_gap": 0},
    ).fun


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_annealing_reaches_the_optimum_that_a_descent_misses(seed, monkeypatch):
    costs, demand = scattered(seed)
    request = mg.Costs(costs, within=0.17), demand, 12, [5], [6, 7]
    best = most_covered(costs <= 0.17, demand, *request[2:])
    assert mg.maximize(*request, optimizer="swap").value < best - 0.01
    clock = clocks.ticking(monkeypatch, 2e-4)
    chosen = mg.maximize(*request, optimizer="swap", time_limit=0.5)
    assert clock() < 0.55
    assert chosen.value == pytest.approx(best) == demand @ (costs[:, chosen.items] <= 0.17).any(axis=1)
    assert (chosen.items[0], len(set(chosen.items) - {6, 7}), chosen.notes) == (5, 12, ())


def test_the_tables_give_the_change_of_every_swap_after_many_steps():
    costs, demand = scattered(0, 40, 25)
    lists, random, covers = lists_of(costs, demand, 0.2), np.random.default_rng(0), costs <= 0.2
    tables = maximal_covering.empty_tables(lists, 6)
    for slot in range(6):
        maximal_covering.put(lists, tables, slot, slot)
    maximal_covering.anneal(lists, tables, 5.0, random.random((500, 3)), random.standard_exponential(99))
    assert len(set(tables.members)) == 6 > len(set(tables.members) & set(range(6)))
    for members, value in zip((tables.members, tables.best_members), tables.values, strict=True):
        assert value == pytest.approx(demand @ covers[:, members].any(axis=1))
    for slot in range(6):
        swapped = demand @ (covers | covers[:, np.delete(tables.members, slot)].any(axis=1, keepdims=True))
        changes = tables.gains + tables.extras[slot] - tables.losses[slot]
        assert tables.values[0] + changes == pytest.approx(swapped)


@pytest.mark.parametrize("seed", range(5))
def test_crossover_takes_the_best_parent_in_each_town_that_keeps_the_size(seed):
    # Four towns that no site links. In each, all six sites cover the first place.
    random = np.random.default_rng(seed)
    towns = [np.vstack([np.ones(6), random.random((7, 6)) < 0.3]) for _ in range(4)]
    covers, demand = sparse.block_diag(towns).toarray() > 0, random.uniform(1, 9, 32)
    first, second = (
        [6 * town + offset + np.arange(size) for town, size in enumerate(random.permutation([1, 2, 2, 3]))]
        for offset in (0, 3)
    )
    mixes = [mix for mix in map(np.concatenate, product(*zip(first, second, strict=True))) if len(mix) == 8]
    lists = lists_of(np.where(covers, 1, 3), demand, 2)
    child = covering.partition_crossover(lists, np.concatenate(first), np.concatenate(second))
    best = max(demand @ covers[:, mix].any(axis=1) for mix in mixes)
    assert (len(set(child)), demand @ covers[:, child].any(axis=1)) == (8, pytest.approx(best))


def test_too_many_pairs_are_left_to_the_other_searches(monkeypatch):
    monkeypatch.setattr(covering, "_SCORES_AT_ONCE", 1000)
    assert len(lists_of(*scattered(0), 0.3).rows) > 1000
    monkeypatch.setattr(covering, "_MOST_PAIRS", 1000)
    assert lists_of(*scattered(0), 0.3) is None
