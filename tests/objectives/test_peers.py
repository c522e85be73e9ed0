"""Picks and gains on scikit-learn's digits, beside apricot and submodlib run live."""

from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_digits

import metagreedy as mg
from tests.objectives.cases import similarities

K = 50
MISSING = "the peers are optional; install them with: pip install '.[peers]'"

pytestmark = pytest.mark.filterwarnings("ignore:Please import `csr_matrix`:DeprecationWarning:submodlib")


def interpreted():
    """apricot compiles for seconds on import and on every fit. The same code is quicker here as Python."""
    return mock.patch("numba.core.config.DISABLE_JIT", True)


@pytest.fixture(scope="module")
def digits():
    pixels = load_digits().data
    return SimpleNamespace(
        n=len(pixels),
        pixels=pixels,
        cosines=similarities(pixels, pixels, "cosine"),
        # submodlib rescales each feature to run from 0 to 1.
        scaled=pixels / np.maximum(pixels.max(axis=0), 1),
        ink=1.0 * (pixels > 14),
        # Whole numbers, since submodlib keeps weights in single precision.
        weights=np.random.default_rng(0).integers(1, 1000, 64) * 1.0,
    )


@pytest.fixture(scope="module")
def apricot():
    with interpreted():
        return pytest.importorskip("apricot", reason=MISSING)


@pytest.fixture(scope="module")
def submodlib():
    return pytest.importorskip("submodlib", reason=MISSING)


def assert_agreement(objective, task, items, gains, *, precision=1e-9):
    """The same gains, and the same picks but where the peer breaks a tie its own way."""
    items = [int(item) for item in items]
    theirs = mg.maximize(objective, task, K, initial=items)
    assert_allclose(theirs.gains, gains, rtol=0, atol=precision * theirs.value)
    ours = mg.maximize(objective, task, K)
    for step in range(K):
        if ours.items[step] != items[step]:
            assert ours.items[step] < items[step]
            assert_allclose(ours.gains[step], theirs.gains[step], rtol=0, atol=1e-10 * ours.value)
            ours = mg.maximize(objective, task, K, initial=items[: step + 1])


def agrees_with_apricot(selector, data, objective, task=None, scale=1):
    with interpreted():
        selector.fit(data)
    assert_agreement(objective, task, selector.ranking, selector.gains / scale)


def agrees_with_submodlib(function, objective, task=None):
    items, gains = zip(*function.maximize(K, "LazyGreedy", show_progress=False), strict=True)
    assert_agreement(objective, task, items, gains, precision=1e-6)


def test_apricot_facility_location(apricot, digits):
    selector = apricot.FacilityLocationSelection(K, "precomputed", optimizer="lazy")
    agrees_with_apricot(selector, digits.cosines, mg.FacilityLocation(digits.n), digits.cosines)
    assert_agreement(mg.Embedding(digits.pixels), digits.pixels, selector.ranking, selector.gains)


@pytest.mark.parametrize(("theirs", "ours"), [("sqrt", "sqrt"), ("log", "log1p"), ("sigmoid", "saturating")])
def test_apricot_feature_based(apricot, digits, theirs, ours):
    selector = apricot.FeatureBasedSelection(K, theirs, optimizer="lazy")
    agrees_with_apricot(selector, digits.pixels, mg.FeatureBased(digits.pixels, ours))


def test_apricot_max_coverage(apricot, digits):
    # apricot's lazy optimiser settles for a gain of zero once it meets two in a row.
    selector = apricot.MaxCoverageSelection(K, optimizer="naive")
    agrees_with_apricot(selector, digits.ink, mg.Coverage(digits.ink))
    assert_agreement(mg.FeatureBased(digits.ink, "capped"), None, selector.ranking, selector.gains)


def test_apricot_saturated_coverage(apricot, digits):
    selector = apricot.SaturatedCoverageSelection(K, "precomputed", alpha=0.02, optimizer="lazy")
    agrees_with_apricot(selector, digits.cosines, mg.SaturatedCoverage(digits.cosines, 0.02))


def test_apricot_graph_cut(apricot, digits):
    selector = apricot.GraphCutSelection(K, "precomputed", alpha=4, optimizer="lazy")
    agrees_with_apricot(selector, digits.cosines, mg.GraphCut(digits.cosines, 1 / 4), scale=4)


def test_apricot_mixture(apricot, digits):
    parts = [
        apricot.FeatureBasedSelection(K, optimizer="lazy"),
        apricot.MaxCoverageSelection(K, optimizer="lazy"),
    ]
    selector = apricot.MixtureSelection(K, parts, np.array([1.0, 3.0]), optimizer="lazy")
    ours = mg.Mixture([mg.FeatureBased(digits.scaled), mg.FeatureBased(digits.scaled, "capped")], [1, 3])
    agrees_with_apricot(selector, digits.scaled, ours, [None, None])


def test_apricot_custom(apricot, digits):
    def brightest(rows):
        return rows.max(axis=0, initial=0) @ digits.weights

    pixels = digits.pixels[:200]
    ours = mg.Custom(lambda task, items: brightest(task[items]), len(pixels))
    agrees_with_apricot(apricot.CustomSelection(K, brightest, optimizer="naive"), pixels, ours, pixels)


def test_submodlib_facility_location(submodlib, digits):
    function = submodlib.FacilityLocationFunction(digits.n, "dense", separate_rep=False, sijs=digits.cosines)
    agrees_with_submodlib(function, mg.FacilityLocation(digits.n), digits.cosines)


def test_submodlib_facility_location_for_queries(submodlib, digits):
    items, queries = digits.pixels[:1500], digits.pixels[1500:]
    function = submodlib.FacilityLocationFunction(
        len(items),
        "dense",
        separate_rep=True,
        n_rep=len(queries),
        data=items,
        data_rep=queries,
        metric="cosine",
    )
    agrees_with_submodlib(function, mg.Embedding(items), queries)


@pytest.mark.parametrize(
    ("theirs", "ours"), [("squareRoot", "sqrt"), ("logarithmic", "log1p"), ("inverse", "saturating")]
)
def test_submodlib_feature_based(submodlib, digits, theirs, ours):
    mode = getattr(submodlib.functions.featureBased.FeatureBased, theirs)
    function = submodlib.FeatureBasedFunction(
        digits.n, digits.pixels, 64, False, digits.weights.tolist(), mode
    )
    agrees_with_submodlib(function, mg.FeatureBased(digits.scaled, ours), digits.weights)


def test_submodlib_set_cover(submodlib, digits):
    sets = [set(np.flatnonzero(row).tolist()) for row in digits.ink]
    function = submodlib.SetCoverFunction(digits.n, sets, 64, digits.weights.tolist())
    agrees_with_submodlib(function, mg.Coverage(digits.ink), digits.weights)


def test_submodlib_probabilistic_set_cover(submodlib, digits):
    chances = digits.pixels / 128
    function = submodlib.ProbabilisticSetCoverFunction(
        digits.n, chances.tolist(), 64, digits.weights.tolist()
    )
    agrees_with_submodlib(function, mg.Coverage(chances), digits.weights)


def test_submodlib_graph_cut(submodlib, digits):
    function = submodlib.GraphCutFunction(digits.n, "dense", 0.5, separate_rep=False, ggsijs=digits.cosines)
    agrees_with_submodlib(function, mg.GraphCut(digits.cosines))


def test_submodlib_log_det(submodlib, digits):
    function = submodlib.LogDeterminantFunction(digits.n, "dense", 1.0, sijs=digits.cosines)
    agrees_with_submodlib(function, mg.LogDet(digits.cosines, "precomputed"))
    agrees_with_submodlib(function, mg.LogDet(digits.pixels))
