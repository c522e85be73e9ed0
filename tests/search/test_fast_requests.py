"""Requests that stay on the site tree, against plain greedy on a table of scores."""

import numpy as np
import pytest
from hypothesis import example, given

import metagreedy as mg
from tests import plain, problems


def _places(seed, n=400):
    random = np.random.default_rng(seed)
    problem = problems.places(random, n, 1)
    return random, problem.objective, problem.tasks[0], problem.scores[0]


@given(problems.seeds)
@example(512)  # Under a radius, a site at the very edge of a tie.
def test_caps_give_plain_greedy(seed):
    random, objective, task, scores = _places(seed)
    labels = random.integers(6, size=400) if seed % 2 else np.argsort(objective.sites[:, 0]).argsort() // 70
    expected = []
    while len(expected) < 9:
        full = np.flatnonzero(np.bincount(labels[expected], minlength=6)[labels] == 2)
        expected = plain.greedy(scores, len(expected) + 1, expected, full)
    assert mg.maximize(objective, task, 9, categories=labels, per_category=2).items.tolist() == expected


@given(problems.seeds)
def test_a_budget_picks_as_on_a_table(seed):
    random, objective, task, scores = _places(seed)
    limits = {"costs": random.uniform(1, 9, 400) * (random.random(400) > 0.01), "budget": 12, "exclude": [3]}
    expected = mg.maximize(mg.FacilityLocation(400), scores, 9, **limits)
    assert mg.maximize(objective, task, 9, **limits).items.tolist() == expected.items.tolist()


@given(problems.seeds)
def test_a_bonus_per_site_gives_plain_greedy(seed):
    random, objective, task, scores = _places(seed)
    bonus = random.integers(3, size=400) * random.choice([0, 1e-3, 1])
    chosen = mg.maximize(mg.Mixture([objective, mg.Modular(400)], [0.5, 2]), [task, bonus], 8, initial=[5])
    assert chosen.items.tolist() == plain.greedy(np.vstack([0.5 * scores, np.diag(2 * bonus)]), 8, [5])


@given(problems.seeds)
def test_spacing_gives_plain_greedy(seed):
    random, objective, task, scores = _places(seed)
    apart = plain.distances(
        objective.sites, objective.sites, geographic=objective.geographic, metric=objective.metric
    )
    apart = np.minimum(apart, apart.T)
    spacing, expected = np.quantile(apart[apart > 0], random.random() / 2) * 1.0001, []
    while len(expected) < 8 and not (near := (apart[expected] < spacing).any(axis=0)).all():
        expected = plain.greedy(scores, len(expected) + 1, expected, np.flatnonzero(near))
    assert mg.maximize(objective, task, 8, spacing=spacing).items.tolist() == expected


@pytest.mark.parametrize("metric", ["manhattan", "euclidean"])
@pytest.mark.parametrize("decay", ["logistic", "exponential"])
@pytest.mark.parametrize("scales_away", [25, 45, 100, 600])
def test_a_task_far_from_every_site_is_exact_and_skips_most_sites(metric, decay, scales_away):
    random, options = (
        np.random.default_rng(0),
        {"geographic": False, "metric": metric, "decay": decay, "scale": 1},
    )
    sites, angles = random.normal(0, 3, (20_000, 2)), random.uniform(0, 2 * np.pi, 40)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    task = (
        (scales_away + 10)
        * directions
        / np.linalg.norm(directions, 1 + (metric == "euclidean"), axis=1)[:, None]
    )
    chosen = mg.maximize(mg.Proximity(sites, **options), task, 4)
    assert chosen.items.tolist() == plain.greedy(plain.proximity_scores(task, sites, **options), 4)
    assert chosen.evaluations < len(sites) / 4


def test_fractional_weights_under_a_radius_are_exact_and_skip_most_sites():
    random, options = np.random.default_rng(0), {"geographic": False, "decay": "radius", "scale": 4}
    sites, task = random.uniform(0, 20, (50_000, 2)), random.uniform(0, 20, (12, 3)) / [1, 1, 7]
    chosen = mg.maximize(mg.Proximity(sites, **options), task, 4)
    assert chosen.items.tolist() == plain.greedy(plain.proximity_scores(task, sites, **options), 4)
    assert chosen.evaluations < len(sites) / 8


@pytest.mark.parametrize("stretch", [1, 30, 1e7])
@given(problems.seeds)
def test_the_decay_distance_takes_the_least_total_distance_at_each_pick(stretch, seed):
    _, like, task, _ = _places(seed, 300)
    options = {"geographic": like.geographic, "metric": like.metric}
    objective, task = mg.Proximity(like.sites, decay="distance", **options), task.copy()
    if not like.geographic:  # Points far outside the sites count like any others.
        task[::2, :2] = like.sites[0] + (task[::2, :2] - like.sites[0]) * stretch
    weights = task[:, 2] if task.shape[1] == 3 else np.ones(len(task))
    costs = plain.distances(task, like.sites, **options) * weights[:, None]
    listed = mg.fit(objective, [task], k=4, core=4, method="shortlist", shortlist=300).personalize(task)
    for chosen in (mg.maximize(objective, task, 4), listed):
        paid, slack = np.full(len(task), np.inf), 1e-9 * chosen.value + 1e-13 * costs.sum(axis=0).max()
        for item in chosen.items:
            totals = np.minimum(costs, paid[:, None]).sum(axis=0)
            assert totals[item] <= totals.min() + slack
            paid = np.minimum(paid, costs[:, item])
        assert mg.assign(objective, task, chosen.items).total_cost == pytest.approx(paid.sum(), abs=slack)
        first = costs[:, chosen.items[0]].sum()
        assert chosen.gains[1:].sum() == pytest.approx(first - paid.sum(), abs=slack)


@pytest.mark.parametrize("metric", ["manhattan", "euclidean"])
@pytest.mark.parametrize("seed", range(5))
def test_swaps_for_mean_distance_count_points_far_outside_the_sites(metric, seed):
    random, options = np.random.default_rng(seed), {"geographic": False, "metric": metric}
    sites, task = random.normal(size=(200, 2)), random.normal(0, 20, (60, 2))
    items = mg.maximize(mg.Proximity(sites, decay="distance", **options), task, 4, optimizer="swap").items
    costs = plain.distances(task, sites, **options)
    for place in range(4):
        others = costs[:, np.delete(items, place)].min(axis=1)
        totals = np.minimum(costs, others[:, None]).sum(axis=0)
        assert totals[items[place]] <= totals.min() + 1e-6
