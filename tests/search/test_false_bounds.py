"""A bound below a value that was reached is never turned into a proof."""

from dataclasses import replace

import numpy as np
import pytest

import metagreedy as mg
from tests import plain


def _pairs_pay(task, items):
    """This is not submodular: two items together are worth more than each adds alone."""
    return float(len(items) ** 3)


SUPERMODULAR = mg.Custom(_pairs_pay, 4)


def _dropped():
    return pytest.warns(RuntimeWarning, match="dropped and nothing is proven")


@pytest.mark.parametrize("seed", [50, 98])
def test_certificates_under_a_radius_hold_in_a_tree_of_several_levels(seed):
    random = np.random.default_rng(seed)
    sites, points = (random.normal((40.75, -73.98), 0.02, (size, 2)) for size in (400, 150))
    scale, k = random.uniform(1, 2.5), int(random.integers(4, 14))
    objective = mg.Proximity(sites, decay="radius", scale=scale)
    scores = plain.proximity_scores(points, sites, decay="radius", scale=scale)
    best = plain.value(scores, mg.maximize(objective, points, k, optimizer="swap").items)
    assert mg.maximize(objective, points, k, certify=True).upper_bound >= best
    assert best <= mg.upper_bound(objective, [points], k=k, core=k, time_limit=None) < np.inf


def test_a_level_just_below_a_radius_score_still_gains():
    sites = np.random.default_rng(0).normal(0, 1, (400, 2))
    objective = mg.Proximity(sites, geographic=False, decay="radius", scale=1)
    state = objective.start(objective.prepare(sites[:16]))
    state.levels[:] = 1 - 1e-9
    assert np.abs(state.gain_bounds(np.array([0]))).sum(axis=1).max() >= state.gains(np.arange(400)).max() > 0


def test_maximize_drops_a_false_bound():
    with _dropped():
        chosen = mg.maximize(SUPERMODULAR, None, 3, certify=True)
    assert (chosen.value, chosen.upper_bound) == (27, None)
    assert "upper_bound" not in chosen.to_dict()


@pytest.mark.parametrize("core", [0, 3])
def test_training_drops_a_false_bound(core):
    with _dropped():
        model = mg.fit(SUPERMODULAR, [None], k=3, core=core, certify=True)
    assert (model.training.upper_bound, model.training.certified_share) == (None, None)
    assert not any("Certified" in line or "Proven" in line for line in model.guarantees())


def test_upper_bound_is_infinite_where_it_would_be_false():
    with _dropped():
        assert mg.upper_bound(SUPERMODULAR, [None], k=3, core=3) == np.inf


def test_a_false_bound_in_a_saved_model_certifies_nothing():
    model = mg.fit(mg.Costs([[1, 2]]), [[1]], k=1, core=1, certify=True)
    model.training = replace(model.training, upper_bound=model.training.value / 2)
    assert model.training.certified_share is None
    assert not any("Certified" in line for line in model.guarantees())


def test_a_bound_below_the_value_gives_no_cost_and_no_share():
    assert mg.assign(mg.Costs([[1, 2]]), None, [1]).least_mean_cost(-1) is None
    assert mg.assign(mg.Costs([[1, 2]], within=1), None, [1]).most_share(-1) is None


def test_fewest_drops_a_false_bound_of_the_solver(monkeypatch):
    monkeypatch.setattr("metagreedy.siting.set_covering.lagrangian_bound", lambda *_: 9.0)
    triangle = mg.Costs(np.kron(np.eye(2), [[1, 1, 0], [0, 1, 1], [1, 0, 1]]) < 1, within=0.5)
    with _dropped():
        found = mg.fewest(triangle, None)
    assert (len(found), found.lower_bound) == (4, 0)
