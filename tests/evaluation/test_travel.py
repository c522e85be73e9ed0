"""Figures in distances and costs, against plain NumPy."""

import numpy as np
import pytest

import metagreedy as mg


@pytest.fixture(scope="module")
def depots():
    """Costs of 30 places by 12 depots, and the demand of 40 days."""
    rng = np.random.default_rng(0)
    costs = np.abs(rng.uniform(0, 50, (30, 1, 2)) - rng.uniform(0, 50, (12, 2))).sum(axis=2)
    return costs, list(rng.poisson(8 * rng.random((40, 30)) ** 6).astype(float))


def paid(costs, tasks, picks):
    """The cost of every unit of demand, one after the other."""
    return [
        costs[:, items].min(axis=1).repeat(task.astype(int)) for task, items in zip(tasks, picks, strict=True)
    ]


def test_a_model_of_costs_is_judged_in_costs_and_never_by_its_value(depots):
    costs, tasks = depots
    result = mg.compare(mg.Costs(costs, unit="min"), tasks[:20], tasks[20:], k=3, core=2, within=15)
    full = np.concatenate(paid(costs, tasks[20:], result["full greedy"].picks))
    for score in result.scores.values():
        by_task = paid(costs, tasks[20:], score.picks)
        each = np.concatenate(by_task)
        assert score.mean_cost == pytest.approx(each.mean())
        assert score.p90_cost == pytest.approx(np.percentile(each, 90, method="inverted_cdf"))
        assert score.share_within == pytest.approx(np.mean(each <= 15))
        assert score.share == pytest.approx(full.sum() / each.sum())
        assert score.costs == pytest.approx([part.sum() for part in by_task])
    assert f"a mean time of {result['refined'].mean_cost:.1f} min" in result.verdict
    assert (
        str(result).splitlines()[2].partition("  ")[2].lstrip().startswith("mean time  90th pct  within 15")
    )
    assert "value" not in str(result)


def test_leaving_demand_unserved_does_not_pass_for_a_saving():
    objective = mg.Costs([[1, 5], [np.inf, 5]])
    near, far = (mg.fit(objective, [[1, 1]], k=1, core=1, pin=[item]) for item in (0, 1))
    result = mg.evaluate({"near": near, "far": far}, [[3, 1 + day] for day in range(12)])
    assert (result["near"].mean_cost, result["far"].mean_cost, result["far"].share_served) == (1, 5, 1)
    assert result["near"].share < result["far"].share == 1
    assert "of demand served against 100.0%" in result.verdict
    assert "far does better" in result.findings[0]


def test_with_a_limit_as_the_goal_the_mean_is_over_all_demand(depots):
    costs, tasks = depots
    found = mg.evaluate(mg.fit(mg.Costs(costs, within=12), tasks[:20], k=2), tasks[20:])["refined"]
    each = np.concatenate(paid(costs, tasks[20:], found.picks))
    assert (found.within, found.mean_cost) == (12, pytest.approx(each.mean()))
    assert found.share_within == pytest.approx(np.mean(each <= 12))
    assert found.values.sum() == pytest.approx((each <= 12).sum())


def test_tuning_keeps_a_share_of_the_cost(depots):
    costs, tasks = depots
    tuning = mg.tune(mg.Costs(costs), tasks, k=4, share=0.85, fixed_core=True, validation=0.5)
    assert 0.85 <= tuning.full_greedy.mean_cost / tuning.chosen.mean_cost < 1
    assert 0 < tuning.model.n_shared < 4


def test_roads_and_capacities_are_judged_as_assign_serves_them(depots):
    costs, tasks = depots
    nodes = np.column_stack([np.arange(8.0), np.zeros(8)])
    edges = [(a, b, 2.0) for at in range(7) for a, b in ((at, at + 1), (at + 1, at))]
    points = list(nodes[np.random.default_rng(0).integers(0, 8, (40, 5))])
    for objective, days in (
        (mg.Roads(nodes, edges, geographic=False), points),
        (mg.Capacitated(mg.Costs(costs), 12), tasks),
    ):
        tuning = mg.tune(objective, days, k=3, share=0.5, fixed_core=True)
        found = mg.evaluate(tuning.model, days[30:])[tuning.model.method]
        served = [mg.assign(objective, day, tuning.model.personalize(day).items) for day in days[30:]]
        reached = sum(each.load.sum() for each in served)
        assert found.mean_cost == pytest.approx(sum(each.total_cost for each in served) / reached)
        assert found.share_served == pytest.approx(reached / sum(each.demand.sum() for each in served))


def test_points_have_distances_beside_their_value(town):
    objective, training, held_out = town
    result = mg.evaluate(mg.fit(objective, training, k=4), held_out)
    found = result["refined"]
    each = np.concatenate(
        [
            np.abs(task[:, None] - objective.sites[items]).sum(axis=2).min(axis=1)
            for task, items in zip(held_out, found.picks, strict=True)
        ]
    )
    assert (found.mean_cost, found.costs) == (pytest.approx(each.mean()), None)
    assert found.share_within == pytest.approx(np.mean(each <= found.within))
    assert result["full greedy"].within == found.within
