import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import metagreedy as mg
from tests.vectors import reference

RULES = ["dpp", "mmr"]


def candidates(seed, n=40, dimensions=16):
    return reference.blobs(n, dimensions, 5, seed), np.random.default_rng(seed).uniform(-0.5, 1, n)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("diversity", [0.1, 0.5, 0.9, 1.0])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_rules_equal_their_plain_versions(rule, diversity, dtype):
    for seed in range(5):
        vectors, relevance = candidates(seed)
        vectors = vectors.astype(dtype)
        chosen = mg.rerank(vectors, relevance, 10, diversity=diversity, rule=rule)
        assert chosen.items.tolist() == getattr(reference, rule)(vectors, relevance, 10, diversity)


def test_the_value_under_dpp_is_relevance_plus_a_log_determinant():
    vectors, relevance = candidates(0)
    chosen = mg.rerank(vectors, relevance, 8, diversity=0.3)
    rows, standard = reference.unit(vectors)[chosen.items], (relevance - relevance.mean()) / relevance.std()
    assert_allclose(
        chosen.value, 0.7 * standard[chosen.items].sum() + 0.3 * np.linalg.slogdet(rows @ rows.T)[1]
    )


@pytest.mark.parametrize("rule", RULES)
def test_no_diversity_sorts_by_relevance(rule):
    vectors, relevance = np.ones((6, 2)), [1, -3, 5, 5, 0, 2]
    assert mg.rerank(vectors, relevance, 5, diversity=0, rule=rule).items.tolist() == [2, 3, 5, 0, 4]


@pytest.mark.parametrize(("scale", "shift"), [(1e-200, 0), (1e-6, 0), (1e90, 0), (3, -1000)])
def test_dpp_ignores_the_scale_of_the_relevances(scale, shift):
    vectors, relevance = candidates(1)
    assert mg.rerank(vectors, relevance * scale + shift, 12).ids == mg.rerank(vectors, relevance, 12).ids


@pytest.mark.parametrize("diversity", [1e-300, 1e-6, 0.5, 1])
@pytest.mark.parametrize("dimensions", [2, 5, 64])
def test_dpp_takes_no_duplicate_while_a_distinct_candidate_remains(diversity, dimensions):
    for seed in range(20):
        random = np.random.default_rng(seed)
        distinct = reference.blobs(12, dimensions, 3, seed, spread=random.choice([0.01, 1]))
        distinct[:2] = 0 * distinct[0], -distinct[2]
        kinds = random.permutation(np.append(np.arange(12), random.integers(0, 12, 30)))
        vectors = (distinct[kinds] * random.uniform(0.1, 10, (42, 1))).astype(np.float32)
        relevance = np.exp(5 * random.normal(size=12))[kinds]
        items = mg.rerank(vectors, relevance, 42, diversity=diversity).items
        assert sorted(kinds[items[:12]]) == list(range(12))
        assert sorted(items) == list(range(42))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("n", [0, 1, 3])
def test_fewer_candidates_than_k_are_all_returned(rule, n):
    chosen = mg.rerank(np.eye(3)[:n].tolist(), [-2.0] * n, 10, rule=rule)
    assert pickle.loads(pickle.dumps(chosen)).ids == list(range(n))
    assert json.loads(json.dumps(chosen.to_dict(), allow_nan=False)).keys() == {"value", "items"}
    assert len(mg.rerank(np.eye(3)[:n], [1] * n, 0, rule=rule)) == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"diversity": 1.5}, "diversity must be a number"),
        ({"rule": "top"}, "rule='top' is unknown"),
        ({"k": -1}, "k=-1 is too small"),
        ({"relevance": [1, 2]}, r"relevance has shape \(2,\)"),
        ({"relevance": [1, np.nan, 2]}, r"relevance\[1\] is NaN"),
        ({"vectors": [[1, 0], [0, np.inf], [1, 1]]}, r"vectors\[1, 1\] is inf"),
        ({"vectors": [1, 2, 3]}, r"vectors has shape \(3,\)"),
    ],
)
def test_bad_input_is_explained(change, message):
    with pytest.raises(mg.InputError, match=message):
        mg.rerank(**{"vectors": np.eye(3), "relevance": [1, 2, 3], "k": 2} | change)


def test_log_det_warns_when_small_qualities_let_a_duplicate_in():
    objective, qualities = mg.LogDet([[1, 0], [1, 0], [0, 1]]), np.array([0.09, 0.08, 0.03])
    with pytest.warns(UserWarning, match="picked a duplicate .* use rerank"):
        assert mg.maximize(objective, qualities, 2).ids == [0, 1]
    assert mg.maximize(objective, 100 * qualities, 2).ids == [0, 2]
    assert mg.maximize(objective, qualities, 2, exclude=[2]).ids == [0, 1]
    assert mg.maximize(objective, qualities, 3).ids == [0, 1, 2]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("cap", [1, 2, 3])
def test_under_caps_the_rules_equal_their_plain_versions(rule, cap):
    for seed in range(5):
        (vectors, relevance), labels = candidates(seed), np.random.default_rng(seed).integers(5, size=40)

        def barred(picks, labels=labels):
            return [*picks, *np.flatnonzero(np.bincount(labels[picks], minlength=5)[labels] >= cap)]

        size = min(12, np.minimum(np.bincount(labels), cap).sum())
        chosen = mg.rerank(vectors, relevance, 12, rule=rule, categories=labels, per_category=cap)
        assert chosen.items.tolist() == getattr(reference, rule)(vectors, relevance, size, 0.5, barred)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("diversity", [0, 0.5, 1])
def test_caps_hold_among_duplicates_and_past_the_span(rule, diversity):
    for seed in range(40):
        random = np.random.default_rng(seed)
        vectors, relevance = random.integers(-1, 2, (30, 2)), random.random(30)
        labels, caps = random.integers(4, size=30), random.integers(0, 9, 4)
        options = {"categories": labels.tolist(), "per_category": dict(enumerate(caps))}
        items = mg.rerank(vectors, relevance, 30, diversity=diversity, rule=rule, **options).items
        assert len({*items}) == len(items)
        assert (
            np.bincount(labels[items], minlength=4) == np.minimum(caps, np.bincount(labels, minlength=4))
        ).all()
        assert relevance[items[0]] == relevance[caps[labels] > 0].max()
        assert diversity or (np.diff(relevance[items]) < 0).all()


def test_caps_may_name_other_categories_and_leave_nothing():
    import pandas as pd

    arguments, brands = (np.eye(3), [3, 2, 1], 3), pd.Series(["a", "a", "b"], index=[2, 0, 1])
    assert mg.rerank(*arguments, categories=brands, per_category={"a": 1, "z": 0}).items.tolist() == [0, 2]
    assert mg.rerank(*arguments, categories=brands, per_category=0).items.tolist() == []
    assert mg.rerank([], [], 3, categories=[], per_category=1).items.tolist() == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"categories": [1, 2, 3]}, "categories was given without per_category"),
        ({"per_category": 1}, "per_category was given without categories"),
        ({"categories": [1, 2], "per_category": 1}, "2 labels for 3 candidates"),
        ({"categories": "abc", "per_category": 1}, "must list a label for each candidate"),
        ({"categories": [[1], [2], [3]], "per_category": 1}, "one label, text or a number"),
        ({"categories": [1, 2, 3], "per_category": -1}, "per_category=-1 is too small"),
    ],
)
def test_unusable_caps_are_refused(options, message):
    with pytest.raises(mg.InputError, match=message):
        mg.rerank(np.eye(3), [3, 2, 1], 2, **options)
