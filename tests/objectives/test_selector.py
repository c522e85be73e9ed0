import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.utils.validation import check_is_fitted

import metagreedy as mg

X = np.random.default_rng(0).random((30, 30))


@pytest.mark.parametrize(
    ("name", "options", "objective", "task"),
    [
        ("Embedding", {"similarity": "rbf"}, mg.Embedding(X, "rbf"), X),
        ("FacilityLocation", None, mg.FacilityLocation(30), X.T),
        ("FeatureBased", {"concave": "log1p"}, mg.FeatureBased(X, "log1p"), np.ones(30)),
        ("LogDet", {}, mg.LogDet(X), np.ones(30)),
        (lambda rows, at: (mg.Modular(30), rows[:, at]), {"at": 4}, mg.Modular(30), X[:, 4]),
    ],
)
def test_it_picks_what_maximize_picks(name, options, objective, task):
    search = {"initial": [5], "exclude": [1, 2], "optimizer": "stochastic", "epsilon": 0.3, "seed": 7}
    selector, expected = (
        mg.Selector(6, name, options, **search).fit(X),
        mg.maximize(objective, task, 6, **search),
    )
    assert_array_equal(selector.ranking_, expected.items)
    assert_array_equal(selector.gains_, expected.gains)


@pytest.mark.parametrize(
    "form",
    [
        np.array,
        np.ndarray.tolist,
        pd.DataFrame,
        lambda rows: pl.DataFrame(rows, orient="row"),
        sparse.csr_array,
    ],
)
def test_transform_keeps_the_kind_of_table(form):
    selector, table = mg.Selector(4, "FeatureBased"), form(X)
    rows = selector.fit_transform(table)
    assert type(rows) is type(table)
    assert_array_equal(rows.toarray() if sparse.issparse(rows) else rows, X[selector.ranking_])
    assert_array_equal(selector.transform(pd.Series(range(30), index=range(30, 0, -1))), selector.ranking_)


def test_it_works_in_a_pipeline_and_with_clone():
    pipeline = clone(make_pipeline(MinMaxScaler(), mg.Selector(3, "FeatureBased", {"concave": "log1p"})))
    pipeline.set_params(selector__k=8)
    with pytest.raises(NotFittedError):
        check_is_fitted(pipeline)
    scaled = MinMaxScaler().fit_transform(X)
    expected = scaled[mg.maximize(mg.FeatureBased(scaled, "log1p"), None, 8).items]
    assert_array_equal(pipeline.fit_transform(X, np.arange(30)), expected)
    assert_array_equal(pickle.loads(pickle.dumps(pipeline)).transform(X), expected)
    assert not hasattr(clone(pipeline[-1]), "ranking_")
    assert "Selector(k=8" in repr(pipeline)
    assert len(make_pipeline(pipeline, KMeans(2, random_state=0)).fit(X)[-1].labels_) == 8


def test_it_does_not_import_scikit_learn():
    code = (
        "import sys, metagreedy as mg; mg.Selector(1).fit_transform([[1.0]]); print('sklearn' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: mg.Selector().transform(X), "not fitted yet"),
        (lambda: mg.Selector().fit(X).transform(X[:5]), "X has 5 rows, but the Selector chose among 30"),
        (lambda: mg.Selector(2, "Modular").fit(X), "objective='Modular' is unknown"),
        (lambda: mg.Selector(2, "Coverage", {"alpha": 1}).fit(X), "does not fit Coverage"),
        (lambda: mg.Selector().fit(X[0]), r"X has shape \(30,\)"),
        (lambda: mg.Selector().set_params(n_samples=3), "parameter='n_samples' is unknown"),
    ],
)
def test_misuse_is_explained(work, message):
    with pytest.raises(mg.InputError, match=message):
        work()
