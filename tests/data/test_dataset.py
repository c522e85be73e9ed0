"""Splitting, and reading new tasks for a model."""

import pickle

import numpy as np
import pytest

import metagreedy as mg
from tests.data.samples import HEADER, by_name, city, delimited


def locations(points):
    return set(map(tuple, points[:, :2].tolist()))


def trained(data):
    model = mg.fit(data.objective, data.tasks, k=1, method="random")
    model.metadata["reading"] = data.options
    return model


def test_a_split_by_time_holds_out_the_end_and_its_locations(save):
    data = pickle.loads(pickle.dumps(mg.read_places(save(delimited(city(1000))))))
    training, test = data.split(0.25)
    assert (training.names, test.names) == (data.names[:18], data.names[18:])
    assert training.objective is test.objective
    assert locations(training.objective.sites) == locations(np.concatenate(training.tasks))
    assert training.objective.n_items < data.objective.n_items


def test_given_sites_survive_a_split(save):
    data = mg.read_places(save(delimited(city(100))), sites=np.array([[40.7, -74.0]]))
    assert all(part.objective is data.objective for part in data.split())


def test_sampled_tasks_that_overlap_the_cut_are_dropped(save):
    data = mg.read_places(save(delimited(city(1000, hours=3))), sample=40)
    training, test = data.split(0.5)
    assert len(training) < len(test) == 20
    assert training.starts.max() + np.timedelta64(30, "m") <= test.starts.min()
    with pytest.raises(mg.InputError, match="only be split by time"):
        data.split(by="user")


def test_tasks_that_run_side_by_side_are_split_at_random(save):
    rows = [(*event, f"zone {i % 10}") for i, event in enumerate(city(200))]
    data = mg.read_places(save(delimited(rows, [*HEADER, "zone"])), task_column="zone")
    training, test = data.split(0.3)
    assert (len(test), sorted(training.names + test.names)) == (3, sorted(data.names))
    assert locations(training.objective.sites) == locations(np.concatenate(training.tasks))
    with pytest.raises(mg.InputError, match="overlap in time"):
        data.split(by="time")


def test_a_split_by_user_keeps_groups_that_share_one_together(save):
    rows = [(f"{pair}{side}", f"user {pair}", "film", 4, "Drama") for pair in range(10) for side in "ab"]
    data = mg.read_ratings(
        save(delimited(rows, ["party", "user", "item", "rating", "genres"])), task_column="party"
    )
    splits = [data.split(0.3, seed=seed) for seed in (0, 0, 1)]
    for training, test in splits:
        assert (len(training), len(test)) == (14, 6)
        assert not {name[0] for name in training.names} & {name[0] for name in test.names}
    assert splits[0][1].names == splits[1][1].names != splits[2][1].names
    with pytest.raises(mg.InputError, match="have no times"):
        data.split(by="time")


def test_a_dated_table_is_split_by_time(save):
    data = mg.read_table(save("task,date,item,score\na,2024-03-03,p,1\nb,2024-03-01,p,1\nc,2024-03-02,p,1"))
    assert [part.names for part in data.split()] == [["b", "c"], ["a"]]


@pytest.mark.parametrize(("held_out", "message"), [(1, "between 0 and 1"), (0.5, "only one task")])
def test_impossible_splits(save, held_out, message):
    with pytest.raises(mg.InputError, match=message):
        mg.read_table(save("task,item,score\na,p,1")).split(held_out)


def test_new_files_are_read_as_the_training_files_were(save):
    header = "when,n,e,riders\n"
    options = {"lat_column": "n", "lon_column": "e", "weight_column": "riders", "window": "1d"}
    model = trained(mg.read_places(save(header + "13/02/2024 8:00,50,10,2"), **options))
    new = save(
        header + "01/03/2024 8:00,50,10,3\n01/03/2024 18:00,50,10,1\n02/01/2024 8:00,50,10,4", "new.csv"
    )
    assert by_name(mg.read_tasks(new, model)) == {
        "2024-01-02": [[50, 10, 4]],
        "2024-03-01": [[50, 10, 3], [50, 10, 1]],
    }
    assert len(mg.read_tasks(new, model, window="1h")) == 3
    assert [len(task) for task in mg.read_tasks(new, model, one_task=True).tasks] == [3]


@pytest.mark.parametrize(
    "content",
    [
        "lat,lon\n50,10\n50.1,10",
        "50,10\n50.1,10",
        '{"task": [[50, 10], [50.1, 10]], "exclude": []}',
        "time,lat,lon\n2024-03-01 08:20,50,10\n2024-03-01 08:40,50.1,10",
    ],
    ids=["only coordinates", "no header", "a request", "less than a window"],
)
def test_the_present_moment_is_one_task(save, content):
    model = trained(mg.read_places(save("when,n,e\n2024-01-01 08:00,50,10"), lat_column="n", lon_column="e"))
    data = mg.read_tasks(save(content, "now.csv"), model)
    assert ([task.tolist() for task in data.tasks], data.warnings) == ([[[50, 10], [50.1, 10]]], ())


def test_a_column_given_by_number_is_remembered_by_its_name(save):
    model = trained(mg.read_places(save("n,e\n50,10"), lat_column="1", lon_column="2"))
    assert by_name(mg.read_tasks(save("e,n\n10.1,50.1"), model)) == {"data.csv": [[50.1, 10.1]]}


def test_new_ratings_need_no_user_and_match_a_model_made_in_python(save):
    model = mg.fit(mg.GenreRatings(np.eye(2), ids=[7, 9]), [np.ones((1, 2))], k=1, method="random")
    data = mg.read_tasks(save("movieId,rating\n9,4\n007,5"), model)
    assert by_name(data) == {"data.csv": [[0, 4]]}
    assert "not in the model (line 3; such as '007')" in data.warnings[0]
    with pytest.raises(mg.InputError, match="--window is for places"):
        mg.read_tasks("data.csv", model, window="1h")


def test_new_scores_add_up_if_the_training_scores_did(save):
    model = trained(mg.read_table(save("task,item,score\na,p,2\na,q,3\n"), additive=True))
    assert by_name(mg.read_tasks(save("item,score\nq,1\np,5", "new.csv"), model)) == {
        "new.csv": [[5, 0], [0, 1]]
    }
