"""Inputs that break other libraries, and the corners of our own arithmetic."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import metagreedy as mg
from metagreedy.kernels.shared.jit import TIE
from tests.objectives import cases

OPTIMIZERS = ["lazy", "plain", "stochastic"]


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@pytest.mark.parametrize(
    "name",
    ["Embedding", "FacilityLocation", "FeatureBased", "Coverage", "SaturatedCoverage", "GraphCut", "LogDet"],
)
def test_800_picks_from_1000_mostly_identical_rows(name, optimizer):
    rows = np.full((1000, 8), 0.5)
    rows[::100] = np.random.default_rng(0).random((10, 8))
    data = rows @ rows.T if name in ("FacilityLocation", "GraphCut") else rows
    k = 100 if (name, optimizer) == ("LogDet", "plain") else 800  # That one costs n k^3.
    selector = mg.Selector(k, name, optimizer=optimizer).fit(data)
    assert len(set(selector.ranking_.tolist())) == k
    assert selector.gains_.min() >= 0
    if optimizer != "stochastic":
        twins = selector.ranking_[selector.ranking_ % 100 != 0]
        assert_array_equal(twins, np.flatnonzero(np.arange(1000) % 100)[: len(twins)])


@pytest.mark.parametrize("name", cases.NAMES)
def test_initial_may_be_empty_or_hold_only_item_zero(name):
    case = cases.build(name, n=12)
    for initial in ([], np.array([]), [0], np.array([0])):
        expected = cases.greedy(partial(case.formula, case.tasks[0]), 12, 4, [0] * len(initial))[0]
        assert mg.maximize(case.objective, case.tasks[0], 4, initial).items.tolist() == expected


@pytest.mark.parametrize("name", cases.NAMES)
def test_k_may_be_n_with_a_sample_larger_than_what_remains(name):
    case = cases.build(name, n=12)
    exact = mg.maximize(case.objective, case.tasks[0], 12)
    sampled = mg.maximize(case.objective, case.tasks[0], 12, optimizer="stochastic", epsilon=1e-9)
    assert sorted(exact.items) == list(range(12))
    assert_array_equal(sampled.items, exact.items)


@pytest.mark.parametrize("name", [name for name in cases.NAMES if not name.startswith("Mixture")])
def test_a_task_that_nothing_helps_gets_the_lowest_positions(name):
    case = cases.build(name)
    task = [] if case.tasks[0].ndim == 2 else np.zeros_like(case.tasks[0])
    chosen = mg.maximize(case.objective, task, 3, exclude=[1])
    assert (chosen.items.tolist(), chosen.value) == ([0, 2, 3], 0)
    assert len(mg.fit(case.objective, [task, case.tasks[0], task], k=3, core=2).core) == 2


@pytest.mark.parametrize("decay", ["radius", "linear"])
def test_points_beyond_every_radius_count_for_nothing(decay):
    objective = mg.Proximity([[0, 0], [1, 0], [2, 0]], geographic=False, decay=decay, scale=0.5)
    chosen = mg.maximize(objective, [[50, 50], [2, 0]], 2)
    assert (chosen.items.tolist(), chosen.gains.tolist()) == ([2, 0], [1, 0])
    assert mg.maximize(objective, [[50, 50]], 2).gains.tolist() == [0, 0]


@pytest.mark.parametrize("similarity", ["cosine", "dot"])
def test_a_similarity_below_zero_is_as_good_as_no_item(similarity):
    objective = mg.Embedding([[-1, 0], [0, 0], [-0.6, 0.8], [1, 0]], similarity)
    assert objective.value([1, 0], [0, 1, 2]) == 0
    chosen = mg.maximize(objective, [[1, 0], [0, 1]], 3)
    assert chosen.items.tolist() == [3, 2, 0]
    assert_allclose(chosen.gains, [1, 0.8, 0])


def test_rbf_is_accurate_far_from_the_origin():
    vectors = 1e9 + np.random.default_rng(0).normal(size=(30, 3))
    expected = cases.similarities(vectors[:9], vectors[9:], "rbf", 1 / 3).max(axis=1).sum()
    assert_allclose(mg.Embedding(vectors, "rbf").value(vectors[:9], range(9, 30)), expected, rtol=1e-13)


@pytest.mark.parametrize(("diagonal", "precision"), [(1e6, TIE), (9e9, 1e-6)])
def test_log_det_stays_accurate_with_long_vectors_and_more_picks_than_dimensions(diagonal, precision):
    vectors = np.random.default_rng(0).normal(size=(30, 4)).repeat(2, axis=0)
    vectors *= np.sqrt(diagonal) / np.linalg.norm(vectors, axis=1).max()
    chosen = mg.maximize(mg.LogDet(vectors, "dot"), None, 40)
    rows = vectors[chosen.items]
    assert_allclose(chosen.value, np.linalg.slogdet(np.eye(4) + rows.T @ rows)[1], rtol=precision)


def test_the_vectorised_logarithm_is_accurate_at_every_magnitude():
    numbers = np.concatenate([10 ** np.linspace(-300, 100, 2001), np.linspace(0, 5, 2001)])
    objective = mg.FeatureBased(np.tile(numbers[:, None], 32), "log1p")
    gains = objective.start(objective.prepare(None)).gains(np.arange(len(numbers)))
    assert_allclose(gains, 32 * np.log1p(numbers), rtol=1e-14)


@pytest.mark.parametrize("scale", [1e-60, 1e-38, 1, 1e38, 1e60])
def test_roots_in_single_precision_never_hide_the_best_pick(scale):
    random = np.random.default_rng(0)
    features = scale * random.random(37) * (1 + 1e-5 * random.random((2000, 37)))
    objective, weights = mg.FeatureBased(features), random.integers(0, 3, 37)
    fast, slow = (mg.maximize(objective, weights, 100, optimizer=name) for name in OPTIMIZERS[:2])
    assert_array_equal(fast.items, slow.items)
    assert_array_equal(fast.gains, slow.gains)


def test_an_earlier_item_does_not_tie_on_a_mere_bound():
    features = np.zeros((17, 16))
    for lead in np.arange(1e-9, 1e-6, TIE * 1.5):
        features[[1, 16], 0] = 1, 1 + lead
        assert mg.maximize(mg.FeatureBased(features), None, 1).items[0] == 16


@given(seed=st.integers(0, 2**32 - 1), n=st.sampled_from([5, 16, 40, 257, 700]), levels=st.integers(1, 4))
def test_the_compiled_queue_breaks_near_ties_as_plain_greedy_does(seed, n, levels):
    random = np.random.default_rng(seed)
    jitter = 1 + TIE * random.random((n, 3)) * random.choice([0, 1, 10, 100])
    features = random.integers(0, levels + 1, (n, 3)) * jitter
    k, exclude = min(n // 2, 30), random.choice(n, n // 3)
    for objective, task in (mg.FeatureBased(features), None), (mg.Modular(n), features[:, 0]):
        fast, slow = (mg.maximize(objective, task, k, (), exclude, optimizer=name) for name in OPTIMIZERS[:2])
        assert_array_equal(fast.items, slow.items)
