import numpy as np
import pytest
from scipy import sparse

import metagreedy as mg


def test_sparse_genres_score_as_dense_ones_do(tmp_path):
    random = np.random.default_rng(0)
    genres = random.random((30, 6)) < [0.3, 0.0, 0.5, 0.2, 0.0, 0.3]
    ratings = random.integers(0, 6, (4, 30)) * (random.random((4, 30)) < 0.5)
    counts = (ratings > 0) @ genres.astype(int)
    best = (ratings[:, :5, None] * genres[:5]).max(axis=1)
    expected = (counts / counts.sum(axis=1, keepdims=True) * best).sum(axis=1).mean()

    mg.fit(mg.GenreRatings(sparse.coo_array(genres)), [ratings], k=3).save(tmp_path / "films.mg")
    films = mg.load(tmp_path / "films.mg").objective

    assert np.array_equal(films.genres.toarray(), genres)
    assert films.value(ratings, range(5)) == pytest.approx(expected)
    assert films.value(sparse.csr_array(ratings), range(5)) == pytest.approx(expected)


def test_a_genre_for_each_item_stays_small(tmp_path):
    books = mg.GenreRatings(sparse.eye_array(50_000, dtype=bool, format="csr"))
    ratings = sparse.csr_array(([2.0, 5.0, 4.0], ([0, 0, 0], [7, 49_999, 30])), (1, 50_000))
    mg.fit(books, [ratings], k=2).save(tmp_path / "books.mg")

    assert (tmp_path / "books.mg").stat().st_size < 2e6
    assert mg.maximize(books, ratings, 2).value == pytest.approx((5 + 4) / 3)


def test_a_sparse_entry_other_than_one_is_named():
    with pytest.raises(mg.InputError, match=r"genres\[1, 0\] is 2"):
        mg.GenreRatings(sparse.csr_array([[0, 1], [2, 0]]))
