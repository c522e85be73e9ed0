import csv

import numpy as np
import pytest
from scipy import sparse

import metagreedy as mg
from metagreedy.evaluation.paper.movies import movie_trial
from metagreedy.evaluation.paper.published import published
from metagreedy.evaluation.paper.rides import ride_trial
from metagreedy.evaluation.paper.sweeps import Trial, sweep

OUR_NAMES = {
    "Meta-Greedy": "meta-greedy",
    "Randomized Meta-Greedy": "randomized",
    "Greedy-Train": "greedy-train",
    "Greedy-Test": "full greedy",
    "Random": "random",
    "Replacement-Greedy": "two-stage",
}


def test_the_shipped_points_are_the_published_ones(reference_data):
    expected = {}
    for row in csv.DictReader((reference_data / "published.csv").read_text().splitlines()):
        plot = expected.setdefault(row["experiment"], {}).setdefault(row["varies"].replace("l", "core"), {})
        plot.setdefault(OUR_NAMES[row["method"]], {})[int(row["x"])] = float(row["value"])
    assert {name: published(name) for name in ("rideshare", "movies", "two-stage")} == expected


@pytest.fixture(scope="module")
def authors_trial(reference_data):
    """The authors' ratings, with the tasks that their plots were made from."""
    with np.load(reference_data / "paper-movies" / "matrices.npz") as data:
        ratings, genres = sparse.csr_array(data["ratings"]), data["genres"]
    training = [ratings[[user]] for user in range(99, 199)]
    return Trial(mg.GenreRatings(genres), training, [ratings[user : user + 5] for user in range(100)], 5.0)


def test_the_published_movie_baselines_are_matched(authors_trial):
    points = sweep("movies", [authors_trial], ["greedy-train", "full greedy"])
    assert len(points) == 22
    assert [point.value for point in points] == pytest.approx([point.published for point in points], abs=1e-4)
    first_films = np.mean([authors_trial.objective.value(task, range(20)) for task in authors_trial.test]) / 5
    assert list(published("movies")["core"]["random"].values()) == pytest.approx([first_films] * 5, abs=1e-4)


def test_each_published_meta_greedy_point_is_matched_by_one_order(authors_trial):
    first, second = (sweep("movies", [authors_trial], [order]) for order in ("core-first", "personal-first"))
    assert len(first) == 11
    for one, other in zip(first, second, strict=True):
        theirs = published("movies")[one.varies]["meta-greedy"][one.x]
        assert min(abs(one.value - theirs), abs(other.value - theirs)) <= 0.002


def test_the_published_randomized_series_is_matched_by_a_mean_over_seeds(authors_trial):
    points = sweep("movies", [authors_trial] * 10, ["randomized"])
    assert len(points) == 11
    assert [point.value for point in points] == pytest.approx([point.published for point in points], abs=0.01)


def test_movies_take_the_most_rated_films_and_keep_users_apart():
    rng = np.random.default_rng(0)
    ratings = rng.integers(1, 6, (230, 2100)) * (rng.random((230, 2100)) < 0.5)
    ratings[:30, 40:] = ratings[:, 2000:] = 0
    trial = movie_trial(sparse.csr_array(ratings), rng.random((2100, 4)) < 0.5, seed=1)
    training, test = ({row.tobytes() for task in part for row in task.toarray()} for part in trial[1:3])
    assert [task.shape for task in trial.training + trial.test] == [(5, 2000)] * 100
    assert training.isdisjoint(test)
    assert training | test <= {row.tobytes() for row in ratings[30:, :2000]}
    assert trial.scale == 5


def test_rides_test_on_the_second_week_which_gives_no_site_or_training_point():
    rng = np.random.default_rng(0)
    seconds = rng.integers(21 * 86400, size=30_000)
    times, points = (
        np.datetime64("2024-03-01", "us") + seconds * 10**6,
        rng.normal((40, -74), 0.01, (30_000, 2)),
    )
    weeks = dict(zip(points[:, 0], seconds // (7 * 86400), strict=True))
    trial = ride_trial(times, points, 500, seed=0)
    parts = np.vstack(trial.training), np.vstack(trial.test), trial.objective.sites
    assert [{weeks[lat] for lat in part[:, 0]} for part in parts] == [{0}, {1}, {0, 2}]
    assert [len(part) for part in parts] == [5000, 5000, 500]
    with pytest.raises(mg.InputError, match="needs two weeks in a row"):
        ride_trial(times[seconds < 86400], points[seconds < 86400], 500, seed=0)
