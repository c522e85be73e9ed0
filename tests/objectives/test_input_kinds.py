"""However the numbers are held, the answer is the same; they are not changed or needlessly copied."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import metagreedy as mg
from tests.objectives import cases
from tests.objectives.memory import extra_memory

ONE_PER_KERNEL = [
    "Proximity",
    "GenreRatings",
    "FacilityLocation",
    "Embedding-cosine",
    "Embedding-rbf",
    "FeatureBased-sqrt",
    "Coverage-certain",
    "Coverage-probabilistic",
    "SaturatedCoverage",
    "GraphCut",
    "GraphCut-directed",
    "LogDet-cosine",
    "LogDet-rbf",
    "LogDet-precomputed",
    "Modular",
]


def read_only(array, _):
    array = array.copy()
    array.setflags(write=False)
    return array


def mapped(array, folder):
    path = folder / f"{len(list(folder.iterdir()))}.npy"
    np.save(path, array)
    return np.load(path, mmap_mode="r")


FORMS = {
    "list": lambda array, _: array.tolist(),
    "pandas": lambda array, _: pd.DataFrame(array) if array.ndim == 2 else pd.Series(array),
    "polars": lambda array, _: pl.DataFrame(array, orient="row") if array.ndim == 2 else pl.Series(array),
    "float32": lambda array, _: array.astype(np.float32),
    "big-endian": lambda array, _: array.astype(">f8"),
    "fortran": lambda array, _: np.array(array, order="F"),
    "strided": lambda array, _: array.repeat(2, axis=-1)[..., ::2],
    "reversed": lambda array, _: np.flip(np.flip(array).copy()),
    "read-only": read_only,
    "memory-mapped": mapped,
}


def wide_indices(array):
    matrix = sparse.csr_array(array)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def repeated_entries(array):
    half = sparse.coo_array(array / 2)
    return sparse.coo_array((np.tile(half.data, 2), np.tile(half.coords, 2)), array.shape)


def assert_same_selection(case, data, task, **options):
    expected = mg.maximize(case.objective, case.tasks[0], 12, **options)
    chosen = mg.maximize(case.make(data), task, 12, **options)
    assert_array_equal(chosen.items, expected.items)
    assert_allclose(chosen.gains, expected.gains, rtol=0, atol=1e-13 * expected.value)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ONE_PER_KERNEL)
def test_every_dense_form_gives_the_same_selection(name, form, tmp_path):
    case, has_table = cases.build(name), name not in ("FacilityLocation", "Modular")
    data = FORMS[form](case.data, tmp_path) if has_table else case.data
    task = FORMS[form](case.tasks[0], tmp_path)
    assert_same_selection(case, data, task)
    untouched = cases.build(name)
    assert_array_equal(data, untouched.data)
    assert_array_equal(task, untouched.tasks[0])


@pytest.mark.parametrize(
    "store", [sparse.csr_matrix, sparse.csc_array, sparse.lil_array, wide_indices, repeated_entries]
)
@pytest.mark.parametrize(
    "name",
    [
        "FacilityLocation",
        "GenreRatings",
        "FeatureBased-sqrt",
        "Coverage-certain",
        "SaturatedCoverage",
        "GraphCut",
    ],
)
def test_every_sparse_form_gives_the_same_selection_also_with_initial(name, store):
    case = cases.build(name)
    data = case.data if name == "FacilityLocation" else store(case.data)
    task = store(np.atleast_2d(case.tasks[0]))
    entries = task.nnz
    assert_same_selection(case, data, task, initial=[7, 0])
    assert task.nnz == entries


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int64, np.float16])
def test_whole_numbers_and_flags_are_numbers(dtype):
    case = cases.build("Coverage-certain")
    assert_same_selection(case, case.data.astype(dtype), case.tasks[0])
    assert_same_selection(case, sparse.csr_array(case.data > 0), case.tasks[0])


@pytest.mark.parametrize("form", ["float32", "fortran", "strided", "reversed", "pandas", "memory-mapped"])
def test_embedding_copies_no_layout(form, tmp_path):
    numbers = np.random.default_rng(0).normal(size=(5000, 128))
    vectors = FORMS[form](numbers, tmp_path)
    assert extra_memory(lambda: mg.maximize(mg.Embedding(vectors), numbers[:20], 10)) < numbers.nbytes / 10


@pytest.mark.parametrize("form", ["float32", "memory-mapped"])
@pytest.mark.parametrize("kind", [mg.FeatureBased, mg.Coverage, mg.SaturatedCoverage, mg.GraphCut, mg.LogDet])
def test_tables_in_row_order_are_not_copied(kind, form, tmp_path):
    numbers = np.random.default_rng(0).random((800, 800))
    table = FORMS[form](np.minimum(numbers, numbers.T), tmp_path)
    assert extra_memory(lambda: mg.maximize(kind(table), None, 10)) < table.nbytes / 3


def test_summarising_and_training_store_no_similarities():
    vectors = np.random.default_rng(0).normal(size=(3000, 8))
    objective, matrix_bytes = mg.Embedding(vectors), 8 * 3000**2
    assert extra_memory(lambda: mg.maximize(objective, vectors, 5)) < matrix_bytes / 50
    tasks = np.split(vectors, 100)
    assert (
        extra_memory(lambda: mg.fit(objective, tasks, k=3, core=2, method="core-first")) < matrix_bytes / 50
    )


def test_a_million_vectors_need_little_more_than_their_own_memory():
    vectors = np.random.default_rng(0).random((1_000_000, 64), np.float32)
    assert extra_memory(lambda: mg.maximize(mg.Embedding(vectors), vectors[:20], 2)) < vectors.nbytes / 5
