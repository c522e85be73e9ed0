import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse

import metagreedy as mg
from tests import plain, problems


@pytest.mark.parametrize("kind", problems.KINDS)
@pytest.mark.parametrize("optimizer", ["lazy", "plain"])
@settings(max_examples=200)
@given(problems.seeds)
def test_picks_are_those_of_plain_numpy_greedy(kind, optimizer, seed):
    problem, k, fixed = problems.draw(kind, seed, most_tasks=1)
    order = np.random.default_rng(seed).permutation(problem.n).tolist()
    initial, exclude = order[: fixed // 2], order[k:][: problem.n // 3 * (seed % 2)]
    chosen = mg.maximize(problem.objective, problem.tasks[0], k, initial, exclude, optimizer=optimizer)
    scores = problem.scores[0]
    assert chosen.items.tolist() == plain.greedy(scores, k, initial, exclude)
    values = [plain.value(scores, chosen.items[:size]) for size in range(k + 1)]
    assert chosen.value == pytest.approx(values[-1], rel=1e-9, abs=0)
    np.testing.assert_allclose(chosen.gains, np.diff(values), rtol=0, atol=1e-9 * values[-1])
    assert chosen.shared.tolist() == initial
    assert problem.objective.value(problem.tasks[0], chosen.items) == chosen.value


@settings(max_examples=40)
@given(problems.seeds)
def test_deep_site_trees_pick_as_plain_greedy(seed):
    problem = problems.places(np.random.default_rng(seed), 20_000, 1)
    assert mg.maximize(problem.objective, problem.tasks[0], 6).items.tolist() == plain.greedy(
        problem.scores[0], 6
    )


def test_demand_far_from_every_site_still_gets_its_nearest():
    objective, tasks = problems.city(n=20_000)
    task = tasks[0] + 1500
    scores = plain.proximity_scores(task, objective.sites, geographic=False)
    assert 0 < scores.max() < 1e-200
    assert mg.maximize(objective, task, 3).items.tolist() == plain.greedy(scores, 3)


def test_a_plateau_of_equal_gains_goes_to_its_lowest_position():
    sites = np.random.default_rng(0).random((30_000, 2))
    objective = mg.Proximity(sites, geographic=False, decay="radius", scale=10)
    for task in ([[0.5, 0.5]], [[0.5, 0.5, 0.3]]):
        assert mg.maximize(objective, task, 2, exclude=[0, 1]).items.tolist() == [2, 3]


def test_an_excluded_site_is_replaced_by_its_twin():
    objective = mg.Proximity([[9, 9], [0, 0], [1, 1], [0, 0], [0, 0]], geographic=False)
    assert mg.maximize(objective, [[0, 0]], 1, exclude=[1]).items.tolist() == [3]


@pytest.mark.parametrize(
    ("a", "b", "kilometres"),
    [
        ((51.5074, -0.1278), (48.8566, 2.3522), 343.6),
        ((-33.8688, 151.2093), (-31.9523, 115.8613), 3290.5),
        ((0, 179.5), (0, -179.5), 111.2),
        ((90, 0), (-90, 0), 20015.1),
    ],
)
def test_great_circle_distances_are_the_known_ones(a, b, kilometres):
    assert mg.Proximity([a], metric="euclidean").nearest_distances([b]) == pytest.approx(
        [kilometres], rel=5e-4
    )


@pytest.mark.parametrize("form", ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"])
@pytest.mark.parametrize("family", ["array", "matrix"])
def test_every_sparse_type_gives_the_dense_result(form, family):
    scores = np.random.default_rng(0).integers(0, 4, (9, 20))
    task = getattr(sparse, f"{form}_{family}")(scores)
    assert mg.maximize(mg.FacilityLocation(20), task, 5).items.tolist() == plain.greedy(scores * 1.0, 5)


def test_unsorted_and_repeated_sparse_entries_are_summed_in_a_copy():
    task = sparse.csr_array(([1.0, 3.0, 2.5], [2, 0, 2], [0, 3]), shape=(1, 3))
    assert mg.maximize(mg.FacilityLocation(3), task, 1).gains.tolist() == [3.5]
    assert task.indices.tolist() == [2, 0, 2]


def test_stochastic_greedy_is_seeded_cheap_and_good():
    objective, tasks = problems.city()
    runs = [
        mg.maximize(objective, tasks[0], 10, optimizer="stochastic", epsilon=0.1, seed=s) for s in (1, 1, 2)
    ]
    assert runs[0].items.tolist() == runs[1].items.tolist() != runs[2].items.tolist()
    assert runs[0].evaluations == 10 * np.ceil(2000 / 10 * np.log(10))
    assert runs[0].value > 0.97 * mg.maximize(objective, tasks[0], 10).value


@pytest.mark.parametrize("kind", problems.KINDS)
@given(problems.seeds)
def test_a_sample_larger_than_what_remains_is_plain_greedy(kind, seed):
    problem, k, _ = problems.draw(kind, seed, most_tasks=1)
    chosen = mg.maximize(problem.objective, problem.tasks[0], k, optimizer="stochastic", epsilon=1e-9)
    assert chosen.items.tolist() == plain.greedy(problem.scores[0], k)


SITES = mg.Proximity([[0, 0], [1, 1], [2, 2]])
SCORES, FILMS = mg.FacilityLocation(20), mg.GenreRatings(np.ones((20, 2)))


def _with(bad, at):
    scores = np.ones((2, 20))
    scores[1, at] = bad
    return scores


@pytest.mark.parametrize("objective", [SCORES, FILMS])
@pytest.mark.parametrize("store", [np.asarray, np.asfortranarray, np.float32, sparse.coo_array])
@pytest.mark.parametrize("at", [3, 18])
@pytest.mark.parametrize(
    ("bad", "word"), [(np.nan, "NaN"), (np.inf, "inf"), (-np.inf, "inf"), (-1, "negative")]
)
def test_bad_scores_are_refused_by_place_and_name(objective, store, at, bad, word):
    with pytest.raises(mg.InputError, match=rf"task\[1, {at}\] .*{word}"):
        mg.maximize(objective, store(_with(bad, at)), 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mg.maximize(SITES, [[0, 0]], 4), "k=4 is more than the number of items"),
        (lambda: mg.maximize(SITES, [[0, 0]], -1), "k=-1"),
        (lambda: mg.maximize(SITES, [[0, 0]], 1.5), "k must be a whole number"),
        (lambda: mg.maximize(SITES, [[0, np.nan]], 1), r"task\[0, 1\] is NaN"),
        (lambda: mg.maximize(SITES, [[np.inf, 0]], 1), "infinite"),
        (lambda: mg.maximize(SITES, [[0, 0, -1]], 1), "negative weight"),
        (lambda: mg.maximize(SITES, [[120, 30]], 1), "not a latitude"),
        (lambda: mg.maximize(SITES, [1, 2], 1), r"task has shape \(2,\)"),
        (lambda: mg.maximize(SITES, [[1, 2], [3]], 1), "task must be a rectangular array"),
        (lambda: mg.maximize(SITES, [["a", "b"]], 1), "task must be a rectangular array"),
        (lambda: mg.maximize(SITES, None, 1), "task must be"),
        (lambda: mg.maximize(SCORES, np.ones((2, 3)), 1), r"task has shape \(2, 3\)"),
        (lambda: mg.maximize(SITES, [], 1, initial=[3]), "initial holds 3"),
        (lambda: mg.maximize(SITES, [], 1, exclude=[-1]), "exclude holds -1"),
        (lambda: mg.maximize(SITES, [], 1, exclude=["a"]), "objective.positions"),
        (lambda: mg.maximize(SITES, [], 1, initial=[0, 1]), "more than k=1"),
        (lambda: mg.maximize(SITES, [], 2, [0], [0]), "both initial and exclude"),
        (lambda: mg.maximize(SITES, [], 2, exclude=[0, 1]), "leaves 1 items"),
        (lambda: mg.maximize(SITES, [], 2, optimizer="fast"), "optimizer='fast'"),
        (lambda: mg.maximize(SITES, [], 2, epsilon=0), "epsilon"),
        (lambda: mg.maximize(np.ones((2, 2)), [], 1), "objective must be"),
        (lambda: mg.Proximity([]), "sites has shape"),
        (lambda: mg.Proximity([[np.nan, 0]]), r"sites\[0, 0\] is NaN"),
        (lambda: mg.Proximity([[0, 0]], scale=0), "scale"),
        (lambda: mg.Proximity([[0, 0]], scale=np.nan), "scale"),
        (lambda: mg.Proximity([[0, 0]], decay="steep"), "decay='steep'"),
        (lambda: mg.Proximity([[0, 0], [1, 1]], ids=["a", "a"]), "'a' more than once"),
        (lambda: mg.Proximity([[0, 0], [1, 1]], ids=["a"]), "1 entries for 2 items"),
        (lambda: mg.GenreRatings([[2]]), "use 1 where"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(mg.InputError, match=message):
        call()


def test_ids_stay_as_typed():
    objective = mg.FacilityLocation(3, ids=["007", "7", 12])
    assert objective.positions([7, "007", "12"]) == [1, 0, 2]
    with pytest.raises(mg.InputError, match="'012'"):
        objective.positions(["012"])
    assert mg.maximize(objective, [[1, 0, 0], [0, 0, 2]], 2).ids == [12, "007"]
