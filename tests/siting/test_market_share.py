"""Huff's model against a place-by-place version in plain NumPy, and against brute force."""

import pickle
from itertools import combinations

import numpy as np
import pytest

import metagreedy as mg
from metagreedy.objectives import item_scores
from tests.siting.plain_siting import huff_shares

COMPETITORS = [2, 7, 8]


def market(seed, power=2.0):
    """Small whole costs, so that many are zero, and some pairs without a route."""
    random = np.random.default_rng(seed)
    costs = np.where(random.random((30, 12)) < 0.3, np.inf, random.integers(0, 9, (30, 12)))
    attraction, demand = random.integers(0, 5, 12).astype(float), random.integers(0, 50, 30)
    objective = mg.MarketShare(mg.Costs(costs), COMPETITORS, attraction=attraction, power=power)
    return objective, demand, lambda items: demand @ huff_shares(costs, items, COMPETITORS, attraction, power)


@pytest.mark.parametrize("power", [0, 0.5, 2, 200])
@pytest.mark.parametrize("seed", range(4))
def test_the_value_and_each_sites_part_follow_huffs_model(monkeypatch, seed, power):
    if seed % 2:  # The competitors then come one at a time, and there is no table.
        monkeypatch.setattr(item_scores, "_SCORES_AT_ONCE", 0)
        monkeypatch.setattr(item_scores, "_MOST_KEPT_SCORES", 0)
    objective, demand, won = market(seed, power)
    chosen = mg.maximize(objective, demand, 5, initial=[4, 0], optimizer="swap")
    served, items = mg.assign(objective, demand, chosen), chosen.items.tolist()
    assert chosen.value == pytest.approx(won(items).sum())
    assert served.share_served == pytest.approx(chosen.value / demand.sum())
    np.testing.assert_allclose(served.load, won(items), atol=1e-9)
    np.testing.assert_allclose(served.taken, [*(won([4, 0]) - won(items)[:2]), 0, 0, 0], atol=1e-9)
    shown = served.to_dict(objective)
    assert shown["taken_from_required"] == pytest.approx(served.taken.sum())
    assert sum(site["share"] for site in shown["loads"]) == pytest.approx(shown["share_served"])
    assert mg.assign(objective, demand, items).taken is None


def test_a_cost_of_zero_shares_a_place_by_attraction_alone():
    objective = mg.MarketShare(mg.Costs([[0, 0, 1e-9], [0, 5, 5]]), [1], attraction=[1, 3, 100])
    assert mg.assign(objective, [8, 2], [0, 2]).load.tolist() == [2 + 2, 0]


def test_competitors_are_never_chosen_even_to_fill_up():
    objective, demand, _ = market(0)
    own = sorted(set(range(12)) - set(COMPETITORS))
    assert sorted(mg.maximize(objective, 0 * demand, 9).items) == own
    assert sorted(mg.maximize(mg.Mixture([objective, mg.Modular(12)]), [demand, None], 9).items) == own
    for method in ("refined", "random", "shortlist"):
        assert (
            sorted(mg.fit(objective, [demand], k=9, core=5, method=method).personalize(demand).items) == own
        )
    for call in (
        lambda: mg.maximize(objective, demand, 3, [7]),
        lambda: mg.fewest(objective, demand, 0.1, initial=[7]),
        lambda: mg.fit(objective, [demand], k=3, pin=[7]),
        lambda: mg.assign(objective, demand, [7]),
    ):
        with pytest.raises(mg.InputError, match="item 7, which is a competitor"):
            call()
    with pytest.raises(mg.InputError, match="leaves 9 items"):
        mg.maximize(objective, demand, 10)


@pytest.mark.parametrize("seed", range(3))
def test_fewest_reaches_a_share_of_all_demand_with_the_fewest_sites(seed):
    objective, demand, won = market(seed)
    own = sorted(set(range(12)) - set(COMPETITORS))
    best = [
        max(won(list(items)).sum() for items in combinations(own, size)) / demand.sum() for size in (2, 3)
    ]
    found = mg.fewest(objective, demand, np.mean(best))
    assert len(found) == found.lower_bound == 3
    assert found.share == pytest.approx(won(found.items.tolist()).sum() / demand.sum())
    with pytest.raises(mg.InputError, match="out of reach"):
        mg.fewest(objective, demand, 1.0)


def test_a_model_on_points_survives_its_file_and_chooses_ahead(tmp_path):
    random = np.random.default_rng(0)
    objective = mg.MarketShare(mg.Proximity(random.random((40, 2)), geographic=False), [0, 1], power=1.5)
    tasks = [random.random((15, 2)) for _ in range(12)]
    model = mg.fit(objective, tasks, k=4, core=2, ahead=True)
    model.save(tmp_path / "market.mg")
    for again in (mg.load(tmp_path / "market.mg"), pickle.loads(pickle.dumps(model))):
        assert again.personalize(tasks[0]).to_dict() == model.personalize(tasks[0]).to_dict()
        assert not {0, 1} & set(again.personalize_ahead(tasks[-3:]).items)
    assert "model" in str(mg.evaluate(model, [random.random((15, 2)) for _ in range(4)])).lower()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objective": mg.FacilityLocation(3)}, "must give travel costs"),
        ({"competitors": [3]}, "competitors"),
        ({"attraction": [1, 2]}, "attraction"),
        ({"attraction": [1, -2, 1]}, "attraction"),
        ({"attraction": [1, np.nan, 1]}, "attraction"),
        ({"power": -1}, "power"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(mg.InputError, match=message):
        mg.MarketShare(**{"objective": mg.Costs([[1, 2, 3]]), "competitors": [0]} | arguments)


def test_a_warm_start_warns_if_it_loses_its_competitors():
    objective, demand, _ = market(0)
    old = mg.fit(objective, [demand], k=3, core=2)
    with pytest.warns(UserWarning, match="trained against competitors"):
        mg.fit(objective.objective, [demand], k=3, core=2, warm_start=old)
