"""Logs of clicks, plays and purchases, which have no ratings, from the reader to the forecast."""

import json

import numpy as np
import polars as pl
import pytest

import metagreedy as mg

ROWS = "ann,tea\nann,jam\nann,tea\nbob,jam\n"
RATED = "user,item,rating\nann,tea,5\nann,jam,2\nbob,jam,0\n"
ONES = {"ann": {"jam": 1, "tea": 1}, "bob": {"jam": 1}}


def ratings_in(data):
    return {
        name: {data.objective.ids[item]: value for item, value in zip(task.indices, task.data, strict=True)}
        for name, task in zip(data.names, data.tasks, strict=True)
    }


def test_each_item_of_a_user_counts_once_unless_repeats_are_summed(save):
    data = mg.read_ratings(save("user,item\n" + ROWS))
    assert (ratings_in(data), data.warnings) == (ONES, ())
    assert "read as a log" in data.notes[0]
    assert ratings_in(mg.read_ratings("data.csv", repeats="sum"))["ann"] == {"jam": 1, "tea": 2}


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (RATED, {}),
        ("1,10,5\n1,20,2\n2,20,1\n", {}),
        ("x,10,1\nx,20,1\nx,20,2\n", {"user_column": "3", "item_column": "2"}),
    ],
)
def test_none_ignores_the_ratings(save, content, options):
    data = mg.read_ratings(save(content), rating_column="none", **options)
    assert [[*each.values()] for each in ratings_in(data).values()] == [[1, 1], [1]]
    assert (data.warnings, data.options["rating_column"]) == ((), "none")


def test_a_pair_of_columns_needs_no_header(save):
    assert ratings_in(mg.read_ratings(save("1,10\n2,20\n"))) == {"1": {"10": 1}, "2": {"20": 1}}


def test_numbers_under_an_unknown_name_get_a_warning_and_returns_are_skipped(save):
    data = mg.read_ratings(save("user,item,plays\nann,tea,5\nann,jam,2\nbob,jam,1\n"))
    assert ratings_in(data) == ONES
    assert "pass --rating-column 'plays'" in data.warnings[0]
    data = mg.read_ratings(save("customer,sku,qty\nann,tea,5\nann,jam,2\nbob,jam,1\nbob,tea,-1\n"))
    assert ratings_in(data) == ONES
    assert "skipped 1 row with a quantity of 0 or less" in data.warnings[-1]


def test_ratings_and_logs_are_never_mixed_unseen(run, save):
    files = [save(RATED, "stars.csv"), save("user,item\n" + ROWS, "log.csv")]
    with pytest.raises(mg.InputError, match=r"log\.csv has no rating column.*an earlier file has ratings"):
        mg.read_ratings(files)
    assert "the ratings in stars.csv are ignored" in mg.read_ratings(files[::-1]).warnings[0]
    with pytest.raises(mg.InputError, match="needs a row for each user and item"):
        mg.read_ratings(save("user,tea,jam\nann,5,3\n"), rating_column="none")
    assert run("train ratings stars.csv -k 1 -o stars.mg").status == 0
    assert "--rating-column none rates each row 1" in run("personalize stars.mg log.csv").err
    forced = run("personalize stars.mg log.csv --rating-column none")
    assert (forced.status, "may take for a poor one" in forced.err) == (0, True)


def clicks(users, seed):
    """Generated users, each of whom clicks 8 of the 20 items of one of five tastes."""
    random = np.random.default_rng(seed)
    rows = [
        (f"u{seed}-{user}", user % 5 * 20 + item)
        for user in range(users)
        for item in random.permutation(20)[:8]
    ]
    return pl.DataFrame(rows, ["user", "item"], orient="row")


def test_a_log_trains_a_forecast_that_beats_popularity(run, save):
    save(clicks(200, 0).write_csv(), "clicks.csv")
    save(clicks(40, 1).write_csv(), "later.csv")
    trained = run("train ratings clicks.csv --ahead -k 5 --core 0 -o next.mg")
    assert (trained.status, "read as a log" in trained.err, "warning" in trained.err) == (0, True, False)
    model = mg.load("next.mg")
    known = mg.read_tasks(save("item\n41\n47\n52\n53\n", "one.csv"), model).tasks[0]
    assert {*map(int, model.personalize_ahead(known).ids)} < {*range(40, 60)} - {41, 47, 52, 53}
    assert run("personalize next.mg one.csv --ahead").status == 0
    judged = run("evaluate next.mg later.csv --ahead --format json")
    precision = {row["name"]: row["precision"] for row in json.loads(judged.out)["scores"]}
    assert precision["next.mg (refined)"] > 2 * precision["popularity"]
    assert run("train ratings later.csv --warm-start next.mg --ahead -k 5 --core 0 -o again.mg").status == 0


def test_a_cluster_reads_a_log_as_one_machine_does(client, tmp_path):
    for part in range(2):
        clicks(5, part).write_parquet(tmp_path / f"part-{part}.parquet")
    here, there = mg.read_ratings(tmp_path), mg.read_partitioned("ratings", tmp_path, client=client)
    assert there.options == here.options
    assert [task.toarray().tolist() for task in client.compute(there.tasks).result()] == [
        task.toarray().tolist() for task in here.tasks
    ]
