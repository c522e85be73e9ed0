from itertools import combinations

import numpy as np
import pytest

import metagreedy as mg
from metagreedy.training.methods import METHODS
from tests import problems
from tests.training import siting


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("optimizer", ["swap", "polish"])
def test_the_value_is_what_local_search_serves(method, optimizer):
    objective, tasks = problems.city(n=12 if method == "exact" else 300, m=6)
    options = {"k": 5, "core": 2, "method": method, "shortlist": 12, "weights": np.arange(6) + 1}
    model = mg.fit(objective, tasks, optimizer=optimizer, **options)
    served = [model.personalize(task).value for task in tasks]
    assert model.training.value == pytest.approx(np.average(served, weights=options["weights"]), rel=1e-12)
    assert model.training.value >= mg.fit(objective, tasks, **options).training.value * (1 - 1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("make", siting.KINDS)
def test_costs_roads_and_capacities_train_and_are_certified_in_cost(make, method):
    objective, tasks = make()
    model = mg.fit(objective, tasks, k=3, core=2, method=method, shortlist=4, certify=True)
    chosen = [model.personalize(task) for task in tasks]
    served = [mg.assign(objective, task, each.items) for task, each in zip(tasks, chosen, strict=True)]
    training, demand = model.training, sum(each.load.sum() for each in served)
    assert training.value == pytest.approx(np.mean([each.value for each in chosen]), rel=1e-12)
    assert training.mean_cost == pytest.approx(sum(each.total_cost for each in served) / demand)
    assert 0 <= training.cost_bound <= training.mean_cost
    assert training.certified_share == training.cost_bound / training.mean_cost
    assert "mean cost" in model.guarantees()[0]
    assert "%" not in "".join(model.guarantees())


@pytest.mark.parametrize("method", ["random", "refined", "exact"])
def test_the_bound_on_cost_lies_just_below_the_least_cost(method, tmp_path):
    random = np.random.default_rng(3)
    costs, demands, weights = random.random((15, 8)) * 100, random.random((3, 15)), np.array([1, 5, 2])
    mg.fit(mg.Costs(costs), demands, k=3, core=3, method=method, weights=weights, certify=True).save(
        tmp_path / "m"
    )
    training, demand = mg.load(tmp_path / "m").training, weights @ demands
    least = min(demand @ costs[:, items].min(axis=1) for items in combinations(range(8), 3)) / demand.sum()
    assert 0.9 * least <= training.cost_bound <= least * (1 + 1e-12) <= training.mean_cost * (1 + 1e-11)


def test_no_share_of_a_shifted_value_is_promised():
    model = mg.fit(*siting.costs(), k=3, core=2, method="meta-greedy")
    assert "do not cover" in model.guarantees()[0]


@pytest.mark.parametrize("copies", [1, 2])
def test_fit_warns_when_a_tie_decides_the_core(copies):
    distances = np.array([[9, 5, 1], [9, 5, 1], [9, 1e11, 1]])
    with pytest.warns(RuntimeWarning, match="rounding decided"):
        mg.fit(
            mg.FacilityLocation(3), [distances.max() - distances] * copies, k=1, core=1, method="core-first"
        )
