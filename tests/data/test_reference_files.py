"""The public data sets, as their publishers and users saved them."""

import pytest

import metagreedy as mg


def test_the_august_pickups(reference_data):
    data = mg.read_places(reference_data / "uber" / "uber-raw-data-aug14.csv.gz", strict=True)
    assert (len(data), sum(map(len, data.tasks)), data.objective.n_items) == (31 * 48, 829_275, 100_000)
    assert (data.names[0], data.names[-1]) == ("2014-08-01T00:00", "2014-08-31T23:30")


def test_oslo_says_which_columns_were_taken(reference_data):
    notes = " ".join(mg.read_places(reference_data / "events" / "oslo_bike_2023_01.csv.gz").notes)
    assert "from 'start_station_latitude' and 'start_station_longitude'" in notes
    assert "times come from 'started_at'" in notes


def test_cincinnati_gets_a_longer_window_and_a_count_of_its_gaps(reference_data):
    data = mg.read_places(reference_data / "events" / "cincinnati_burglary.csv.gz")
    assert data.options["window"] == "1w"
    assert "skipped 426 rows" in data.warnings[0]
    assert data.tasks[0][0].tolist() == pytest.approx([39.1, -84.5], abs=0.3)


@pytest.mark.parametrize(
    ("folder", "users", "items", "genres", "ratings"),
    [
        ("100k", 943, 1682, 18, 100_000),
        ("1m", 6040, 3883, 18, 1_000_209),
        ("latest-small", 610, 9742, 19, 100_836),
    ],
)
def test_movielens(reference_data, folder, users, items, genres, ratings):
    data = mg.read_ratings(reference_data / "movielens" / folder, strict=True)
    assert (len(data), *data.objective.genres.shape) == (users, items, genres)
    assert sum(task.nnz for task in data.tasks) == ratings
    assert "Misérables, Les (1995)" in data.objective.titles
