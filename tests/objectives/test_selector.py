import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn import config_context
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


@pytest.mark.parametrize(("kind", "library"), [("pandas", pd), ("polars", pl)])
@pytest.mark.parametrize("given", [np.array, pd.DataFrame, pl.DataFrame])
def test_set_output_gives_frames_with_the_columns_names(kind, library, given):
    names = ["x0", "x1", "x2"] if given is np.array else ["a", "b", "c"]
    table = X[:, :3] if given is np.array else given(dict(zip(names, X.T, strict=False)))
    pipeline = clone(make_pipeline(mg.Selector(4), MinMaxScaler()).set_output(transform=kind))
    assert list(pipeline.fit_transform(table).columns) == pipeline.get_feature_names_out().tolist() == names
    assert pipeline.n_features_in_ == 3
    with config_context(transform_output=kind):
        configured = mg.Selector(4).fit_transform(table)
    for rows in (pipeline[0].transform(table), configured):
        assert type(rows) is library.DataFrame
        assert_array_equal(rows, X[pipeline[0].ranking_, :3])
    assert type(pipeline[0].set_output(transform="default").transform(table)) is type(table)


def test_chosen_rows_keep_their_index_and_labels_stay_a_vector():
    frame = pd.DataFrame(X, index=range(100, 130)).add_prefix("c")
    selector = mg.Selector(4).set_output(transform="pandas")
    assert selector.fit_transform(frame).index.tolist() == (selector.ranking_ + 100).tolist()
    assert selector.feature_names_in_.tolist() == list(frame.columns)
    assert_array_equal(selector.transform(np.arange(30)), selector.ranking_)
    assert selector.fit_transform(X[:, :5]).index.tolist() == selector.ranking_.tolist()
    assert (selector.n_features_in_, hasattr(selector, "feature_names_in_")) == (5, False)


def test_an_unfitted_selector_raises_the_error_of_scikit_learn():
    with pytest.raises(NotFittedError):
        mg.Selector().transform(X)


def test_a_pipeline_that_cannot_predict_says_what_to_do():
    pipeline = make_pipeline(mg.Selector(8), KMeans(2, random_state=0)).fit(X)
    with pytest.raises(mg.InputError, match="fit a model on the chosen rows outside the pipeline"):
        pipeline.predict(X[:5])


@pytest.mark.parametrize("objective", ["summarize", mg.summarize])
def test_it_can_use_summarize(objective):
    options = {"metric": "euclidean", "weights": X[0]}
    selector = clone(mg.Selector(4, objective, options)).fit(pd.DataFrame(X))
    assert_array_equal(selector.ranking_, mg.summarize(X, 4, **options).items)
    assert selector.selection_.exact


@pytest.mark.parametrize("optimizer", ["swap", "polish"])
def test_it_can_go_past_greedy(optimizer):
    options = {"similarity": "euclidean"}
    greedy, better = (
        mg.Selector(5, options=options, optimizer=name).fit(X[:, :2]) for name in ("lazy", optimizer)
    )
    assert better.gains_.sum() > greedy.gains_.sum()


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
        (lambda: mg.Selector(2, "summarize", exclude=[0]).fit(X), "summarize takes no initial, exclude"),
        (lambda: mg.Selector(2, "summarize", {"gamma": 1}).fit(X), "does not fit summarize"),
        (lambda: mg.Selector().set_output(transform="arrow"), "transform='arrow' is unknown"),
        (lambda: mg.Selector().fit(X).get_feature_names_out(["a"]), "length equal to the 30 columns"),
        (lambda: mg.Selector().set_params(n_samples=3), "parameter='n_samples' is unknown"),
    ],
)
def test_misuse_is_explained(work, message):
    with pytest.raises(mg.InputError, match=message):
        work()
