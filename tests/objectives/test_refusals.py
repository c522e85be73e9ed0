"""Bad input is refused with its name, its value and the remedy; a bad model file before it costs memory."""

import numpy as np
import pytest
from scipy import sparse

import metagreedy as mg
from metagreedy.model import container
from tests.objectives.memory import extra_memory

EYE = np.eye(3)
TABLES = [mg.FeatureBased, mg.Coverage, mg.SaturatedCoverage, mg.GraphCut]
VECTORS = [mg.Embedding, mg.LogDet]


def spoiled(value):
    table = EYE.copy()
    table[1, 2] = value
    return table


@pytest.mark.parametrize("kind", TABLES + VECTORS)
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (spoiled(np.nan), r"\[1, 2\] is NaN"),
        (spoiled(np.inf), r"\[1, 2\] is inf"),
        (spoiled(1e200), r"\[1, 2\] is 1e\+200, which is too large"),
        ([1.0, 2.0], r"has shape \(2,\)"),
        (np.empty((3, 0)), r"has shape \(3, 0\)"),
        ([["a"]], "real numbers"),
    ],
)
def test_unusable_items(kind, data, message):
    with pytest.raises(mg.InputError, match=message):
        kind(data)


@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("kind", TABLES)
def test_negative_entries(kind, store):
    with pytest.raises(mg.InputError, match=r"\[1, 2\] is -1, which is negative"):
        kind(store(spoiled(-1)))


@pytest.mark.parametrize(
    "objective", [*(kind(EYE) for kind in [*TABLES, mg.LogDet]), mg.Modular(3)], ids=repr
)
@pytest.mark.parametrize(
    ("task", "message"),
    [
        ([1, 1], r"task has shape \(2,\); pass an array of shape \(3,\)"),
        ([1, -1, 1], r"task\[1\] is -1"),
        ({}, "task must be"),
    ],
)
def test_unusable_weights(objective, task, message):
    with pytest.raises(mg.InputError, match=rf"tasks\[1\]: {message}"):
        mg.fit(objective, [None, task], k=2)


PAIR = [mg.Modular(3), mg.Embedding(EYE)]
REFUSALS = {
    r"concave='cube' is unknown": lambda: mg.FeatureBased(EYE, "cube"),
    r"covers\[1, 2\] is 2, which is more than 1": lambda: mg.Coverage(spoiled(2)),
    r"covers\[1, 2\] is 3, which is more than 1": lambda: mg.Coverage(sparse.csr_array(spoiled(3))),
    r"alpha must be a number above 0 and at most 1, not 0": lambda: mg.SaturatedCoverage(EYE, 0),
    r"penalty=0.6 lets an item lower the value": lambda: mg.GraphCut(EYE, 0.6),
    r"similarity has shape \(2, 3\)": lambda: mg.GraphCut(EYE[:2]),
    r"similarity='precomputed' is unknown": lambda: mg.Embedding(EYE, "precomputed"),
    r"gamma=2 does not apply to similarity='cosine'": lambda: mg.Embedding(EYE, gamma=2),
    r"gamma must be a number above 0": lambda: mg.LogDet(EYE, "rbf", gamma=0),
    r"vectors is a sparse matrix.*toarray": lambda: mg.Embedding(sparse.csr_array(EYE)),
    r"task has shape \(3, 2\); pass an array of shape \(queries, 3\)": lambda: PAIR[1].value(EYE[:, :2], []),
    r"task\[1, 2\] is NaN": lambda: PAIR[1].value(spoiled(np.nan), []),
    r"the diagonal of vectors\[0\] is -1": lambda: mg.LogDet(-EYE, "precomputed"),
    r"task\[0\] times .* is 1e\+12, too large": lambda: mg.LogDet(1e6 * EYE, "dot").value(None, [0]),
    r"parts must be a list of at least one objective": lambda: mg.Mixture(PAIR[0]),
    r"parts have \[3, 4\] items": lambda: mg.Mixture([mg.Modular(3), mg.Modular(4)]),
    r"parts have different ids": lambda: mg.Mixture([mg.Modular(1, ids=["a"]), mg.Modular(1, ids=["b"])]),
    r"weights has shape \(1,\)": lambda: mg.Mixture(PAIR, [1]),
    r"weights\[1\] is -1": lambda: mg.Mixture(PAIR, [1, -1]),
    r"task must be a list of 2 tasks, one per part": lambda: mg.Mixture(PAIR).value([None], []),
    r"part 1 \(Embedding\): task has shape": lambda: mg.Mixture(PAIR).value([None, [1, 2]], []),
    r"function must be callable": lambda: mg.Custom(3, len),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_bad_arguments(message):
    with pytest.raises(mg.InputError, match=message):
        REFUSALS[message]()


@pytest.mark.parametrize("options", [{}, {"optimizer": "plain"}, {"initial": [0, 1]}])
def test_a_matrix_that_is_not_positive_semi_definite(options):
    with pytest.raises(mg.InputError, match="not positive semi-definite: item 1"):
        mg.maximize(mg.LogDet([[1, 5], [5, 1]], "precomputed"), None, 2, **options)


def saved_and_altered(objective, path, alter):
    task = [None] * len(objective._parts) if isinstance(objective, mg.Mixture) else None
    task = np.ones(objective.n_items) if isinstance(objective, mg.GenreRatings) else task
    mg.fit(objective, [task], k=1, core=1, method="random").save(path)
    content, arrays = container.read(path)
    del content["arrays"]
    alter(content["objective"])
    container.write(path, content, arrays)
    return path


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (mg.FeatureBased, "features"),
        (mg.Coverage, "covers"),
        (mg.SaturatedCoverage, "similarity"),
        (mg.GenreRatings, "genres"),
    ],
)
def test_loading_a_very_wide_sparse_table_allocates_nothing_by_the_column(kind, name, tmp_path):
    path = saved_and_altered(
        kind(sparse.csr_array(EYE)),
        tmp_path / "wide.mg",
        lambda saved: saved["arguments"][name].update(shape=[3, 10**8]),
    )
    assert extra_memory(lambda: mg.load(path)) < 10**6


@pytest.mark.parametrize(("kind", "name"), [("Proximity", "sites"), ("LogDet", "vectors")])
def test_a_file_cannot_have_a_sparse_matrix_expanded(kind, name, tmp_path):
    def alter(saved):
        saved.update(kind=kind, arguments={name: saved["arguments"]["covers"] | {"shape": [3, 10**7]}})

    with pytest.raises(mg.ModelFileError, match=f"{name} is a sparse matrix"):
        mg.load(saved_and_altered(mg.Coverage(sparse.csr_array(EYE)), tmp_path / "wide.mg", alter))


def test_a_file_cannot_have_one_array_copied_many_times(tmp_path):
    def alter(saved):
        saved["arguments"].update(parts=saved["arguments"]["parts"] * 100, weights=None)

    with pytest.raises(mg.ModelFileError, match="not a valid model"):
        mg.load(saved_and_altered(mg.Mixture([mg.GraphCut(EYE)]), tmp_path / "repeated.mg", alter))
