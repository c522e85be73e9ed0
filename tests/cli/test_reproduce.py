import csv
from pathlib import Path

import numpy as np
import pytest

from metagreedy.cli import reproduce
from metagreedy.evaluation.paper import rides as paper_rides
from tests.data.samples import city, delimited


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.fixture(autouse=True)
def fetched(monkeypatch):
    """The names that the command asks for. It gets a local file, and never the network."""
    names = []
    monkeypatch.setattr(reproduce, "fetch_with_terms", lambda name: names.append(name) or Path("data.csv"))
    return names


def test_movies_run_every_method_and_stand_beside_the_published_points(run, save, fetched):
    rng = np.random.default_rng(0)
    rated = np.argwhere(rng.random((12, 35)) < 0.7)
    ratings = [(user, film, rng.integers(1, 6), "ABC"[film % 3]) for user, film in rated]
    save(delimited(ratings, ["user", "movie", "rating", "genres"]))
    status, out, err = run("reproduce movies --seeds 1")
    rows = rows_of("results/movies.csv")
    assert (status, fetched, len(rows)) == (0, ["movielens-1m"], 11 * 9)
    assert {"refined", "shortlist", "meta-greedy", "randomized", "random"} <= {row["method"] for row in rows}
    assert all(0 < float(row["value"]) <= 1 for row in rows)
    ours = [
        row for row in rows if (row["varies"], row["core"], row["method"]) == ("core", "16", "meta-greedy")
    ]
    assert [row["published"] for row in ours] == ["0.9661"]
    assert "0.9661" in out
    assert "the paper has 200 users, and this data only 12" in err
    assert Path("results/movies.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("experiment", "method", "sizes"),
    [
        ("rideshare", "core-first", [5, 8, 11, 14, 17, 20, 23, 26, 29, 30]),
        ("two-stage", "two-stage", range(5, 31, 5)),
    ],
)
def test_rides_sweep_the_papers_sizes_over_seeds(run, save, fetched, monkeypatch, experiment, method, sizes):
    monkeypatch.setattr(paper_rides, "_TASKS", 2)
    save(delimited(city(6000, hours=14 * 24)))
    assert run(f"reproduce {experiment} --methods {method} --seeds 2 -o out/new").status == 0
    rows = [
        row for row in rows_of(f"out/new/{experiment}.csv") if (row["varies"], row["method"]) == ("k", method)
    ]
    assert [(int(row["k"]), int(row["core"])) for row in rows] == [(k, int(0.8 * k)) for k in sizes]
    assert fetched == ["uber-sep14"]
    for row in rows:
        seeds = float(row["seed_0"]), float(row["seed_1"])
        assert seeds[0] != seeds[1]
        assert float(row["value"]) == pytest.approx(np.mean(seeds), abs=2e-6)


def test_data_that_cannot_serve_is_refused_before_anything_is_written(run, save, fetched):
    status, _, err = run(f"reproduce rideshare {save(delimited(city(600)))}")
    assert (status, fetched, Path("results").exists()) == (1, [], False)
    assert "needs two weeks in a row" in err
    assert "which is a file" in run("reproduce rideshare data.csv -o data.csv").err
