from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings

import metagreedy as mg
from metagreedy.pools import shards
from metagreedy.training import exact
from metagreedy.training.methods import METHODS
from tests import plain, problems


class Town:
    """A few sites with caps, spacing or both, and the rules in plain NumPy."""

    def __init__(self, seed, n):
        random = np.random.default_rng(seed)
        self.n, self.sites, self.labels = n, random.random((n, 2)) * 10, np.arange(n) % 3
        self.objective = mg.Proximity(self.sites, geographic=False, scale=2)
        self.tasks = list(random.random((3, 6, 2)) * 10)
        self.scores = [
            plain.proximity_scores(each, self.sites, geographic=False, scale=2) for each in self.tasks
        ]
        self.caps = {0: 1, 1: 1, 2: 2} if seed % 3 else None
        self.spacing = random.uniform(1, 7) if seed % 3 != 1 else None
        self.options = {"spacing": self.spacing}
        if self.caps:
            self.options |= {"categories": self.labels, "per_category": self.caps}

    def allows(self, items):
        apart = all(
            abs(self.sites[a] - self.sites[b]).sum() >= (self.spacing or 0) for a, b in combinations(items, 2)
        )
        return apart and all(
            (self.labels[list(items)] == label).sum() <= cap for label, cap in (self.caps or {}).items()
        )

    def value(self, core, personal):
        """With the best personal picks that the rules allow."""
        others = [item for item in range(self.n) if item not in core]
        sets = [[*core, *more] for size in range(personal + 1) for more in combinations(others, size)]
        sets = [items for items in sets if self.allows(items)]
        return np.mean([max(plain.value(scores, items) for items in sets) for scores in self.scores])


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=15)
@given(problems.seeds)
def test_every_method_keeps_the_rules_and_records_what_is_served(method, seed):
    town, pin = Town(seed, 9 if method == "exact" else 30), [2][: seed % 2]
    options = {"k": 4, "core": 2, "method": method, "shortlist": 7, "pin": pin, "ban": [0], **town.options}
    options["optimizer"] = ("lazy", "lazy", "stochastic", "swap", "polish")[seed % 5]
    model = mg.fit(town.objective, town.tasks, **options)
    served = [model.personalize(task) for task in town.tasks]
    for chosen in served:
        items = chosen.items.tolist()
        assert town.allows(items)
        assert set(pin) <= set(items)
        on_offer = model.shortlist.tolist() if method == "two-stage" else range(1, town.n)
        assert len(items) == 4 or not any(town.allows([*items, new]) for new in {*on_offer} - {*items})
        assert len(items) == 4 or town.spacing
    assert model.training.value == pytest.approx(np.mean([chosen.value for chosen in served]), rel=1e-12)
    assert not any("Theorem" in line or "Proposition" in line for line in model.guarantees())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shards, "_TASKS_PER_SHARD", 1)
        split = mg.fit(town.objective, town.tasks, **options)
    assert (split.core.tolist(), split.training) == (model.core.tolist(), model.training)


@pytest.mark.parametrize("solver", ["enumeration", "milp"])
@settings(max_examples=25)
@given(problems.seeds)
def test_exact_finds_the_best_core_that_the_rules_allow(solver, seed):
    town, core = Town(seed, 7), (1, 2, 4)[seed // 3 % 3]
    sizes = range(5) if core == 4 else [core]
    cores = [items for size in sizes for items in combinations(range(7), size) if town.allows(items)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            exact, "_MOST_SETS" if solver == "milp" else "_FEW_SETS", 0 if solver == "milp" else 10**9
        )
        model = mg.fit(town.objective, town.tasks, k=4, core=core, method="exact", **town.options)
    optimum = max(town.value(items, 4 - core) for items in cores)
    assert [town.value(model.core.tolist(), 4 - core), model.training.planned_value] == pytest.approx(
        [optimum] * 2
    )
    assert model.training.gap == 0


def test_exact_refuses_a_core_that_the_spacing_has_no_room_for():
    objective = mg.Proximity([[0, 0], [1, 0], [2, 0]], geographic=False)
    with pytest.raises(mg.InputError, match="no core of 2 items that keeps the spacing"):
        mg.fit(objective, [[[0, 0]]], k=3, core=2, method="exact", spacing=5)


@settings(max_examples=20)
@given(problems.seeds)
def test_the_paper_orders_plan_no_more_than_the_rules_allow(seed):
    town = Town(seed, 7)
    for method in ("core-first", "personal-first", "randomized"):
        model = mg.fit(town.objective, town.tasks, k=4, core=2, method=method, **town.options)
        assert model.training.planned_value <= town.value(model.core.tolist(), 2) * (1 + 1e-12)


@pytest.mark.parametrize("method", ["shortlist", "two-stage"])
def test_a_list_offers_every_category_that_a_task_must_take(method):
    tasks, labels = [np.diag([9.0, 8, 7, 6, 2, 1])] * 2, list("aaaabb")
    rules = {"categories": labels, "per_category": 1}
    model = mg.fit(mg.FacilityLocation(6), tasks, k=2, core=2, method=method, shortlist=4, **rules)
    assert 4 in model.shortlist
    assert model.personalize(tasks[0]).shared.tolist() == [0, 4]


def test_a_warm_start_drops_what_new_rules_forbid():
    objective, tasks = problems.city(n=300, m=6)
    old = mg.fit(objective, tasks, k=5, core=4)
    labels = np.isin(np.arange(300), old.core)
    rules = {"categories": labels, "per_category": {True: 1}, "warm_start": old}
    assert labels[mg.fit(objective, tasks, k=5, core=4, **rules).core].sum() <= 1
    with pytest.raises(mg.InputError, match="max_changes=2 is too few"):
        mg.fit(objective, tasks, k=5, core=4, max_changes=2, **rules)
