import numpy as np
import pytest
from hypothesis import given

import metagreedy as mg
from tests import plain, problems


@pytest.mark.parametrize("kind", problems.KINDS)
@given(problems.seeds)
def test_the_algorithms_match_their_pseudocode(kind, seed):
    problem, k, core = problems.draw(kind, seed)
    coin, steps = np.random.default_rng(seed), ""
    while steps.count("s") < core and steps.count("p") < k - core:
        steps += "s" if coin.random() < core / k else "p"
    orders = {
        "core-first": "s" * core + "p" * (k - core),
        "personal-first": "p" * (k - core) + "s" * core,
        "randomized": steps + "s" * (core - steps.count("s")) + "p" * (k - core - steps.count("p")),
        "greedy-train": "s" * k,
    }
    expected = {method: plain.in_order(problem.scores, order) for method, order in orders.items()}
    second_wins = expected["personal-first"][1] > expected["core-first"][1] * (1 + 1e-10)
    winner = "personal-first" if second_wins else "core-first"
    expected["meta-greedy"] = expected[winner]
    for method, (items, planned) in expected.items():
        model = mg.fit(problem.objective, problem.tasks, k=k, core=core, method=method, seed=seed)
        assert model.core.tolist() == items
        assert model.training.planned_value == pytest.approx(planned)
        assert model.training.value == pytest.approx(plain.served(problem.scores, items, k))
        for chosen, scores in zip(model.personalize_batch(problem.tasks), problem.scores, strict=True):
            assert chosen.items.tolist() == plain.greedy(scores, k, items)
    assert model.training.order == winner
    assert model.training.beta == pytest.approx(plain.in_order(problem.scores, "s" * core)[1])
    assert model.training.gamma == pytest.approx(plain.in_order(problem.scores, "p" * (k - core))[1])


@pytest.mark.parametrize("kind", problems.KINDS)
@given(problems.seeds)
def test_the_guarantees_hold_against_the_optimum(kind, seed):
    problem, k, core = problems.draw(kind, seed, sizes=(4, 7), most_picks=5)
    first, second, both, exact = (
        mg.fit(problem.objective, problem.tasks, k=k, core=core, method=method).training
        for method in ("core-first", "personal-first", "meta-greedy", "exact")
    )
    optimum, slack = exact.planned_value, 1 + 1e-9
    assert first.planned_value * slack >= mg.core_first_guarantee(first.beta, optimum)
    assert second.planned_value * slack >= mg.personal_first_guarantee(second.gamma, optimum)
    assert optimum * slack >= both.planned_value >= mg.meta_greedy_guarantee() * optimum


def test_the_propositions_are_weakest_at_half_the_optimum():
    assert mg.core_first_guarantee(0.5, 1) == 0.5
    assert mg.personal_first_guarantee(0, 1) == pytest.approx(1 - 1 / np.e)


def test_the_randomized_bound_is_vacuous_for_small_sets():
    assert [mg.randomized_guarantee(20, core) for core in range(21)] == [0] * 21
    assert mg.randomized_guarantee(67, 34) == 0 < mg.randomized_guarantee(68, 34)
    assert mg.randomized_guarantee(2 * 10**9, 10**9) == pytest.approx(1 - 1 / np.e, abs=1e-3)
    model = mg.fit(*problems.city(), k=20, core=16, method="randomized")
    assert "vacuous" in model.guarantees()[0]


def test_the_meta_objective_is_not_submodular():
    a, b, c, d = np.diag([0.25, 0.75, 0.75, 0.75])
    task = np.column_stack([a, b, a + b, c, d, b + c])

    def with_one_personal_pick(core):
        return mg.maximize(mg.FacilityLocation(6), task, len(core) + 1, initial=core).value

    assert with_one_personal_pick([3]) - with_one_personal_pick([]) == 0.25
    assert with_one_personal_pick([2, 3]) - with_one_personal_pick([2]) == 0.75


@pytest.mark.parametrize(
    ("method", "expected"),
    [("greedy-train", 0.8614), ("core-first", 0.9366), ("personal-first", 0.9407), ("meta-greedy", 0.9366)],
)
def test_the_reference_values_on_pickups(uber, method, expected):
    model = mg.fit(uber.objective, uber.train, k=20, core=16, method=method)
    assert uber.held_out(model) == pytest.approx(expected, abs=0.0005)


def test_the_reference_value_of_full_greedy_on_pickups(uber):
    values = [mg.maximize(uber.objective, task, 20).value for task in uber.test]
    assert np.mean(values) / 100 == pytest.approx(0.9685, abs=0.0005)
