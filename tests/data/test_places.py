import numpy as np
import pytest

import metagreedy as mg
from metagreedy.data.places.sampler import sample_tasks
from metagreedy.data.places.sites import distinct_locations
from tests.data.samples import EVENTS, HEADER, TASKS, by_name, city, delimited

DIRTY = """time,lat,lon,remark
2024-03-01,59.9,10.7,"two
lines"
2024-03-01,,10.7,

2024-03-01,NaN,10.7,
2024-03-01,0,0,
2024-03-01,99,190,
2024-03-01,0,10.7,the equator
"""


@pytest.mark.parametrize("extra", ["", "2024-03-01,59,9,10,7\n"], ids=["regular", "ragged"])
def test_unusable_rows_are_counted_with_their_lines(save, extra):
    data = mg.read_places(save(DIRTY + extra))
    assert data.tasks[0].tolist() == [[59.9, 10.7], [0, 10.7]]
    assert data.warnings[-3:] == (
        "data.csv: skipped 2 rows with missing or unreadable coordinates (lines 4, 6; such as 'NaN')",
        "data.csv: skipped 1 row with 0,0 in place of coordinates (line 7)",
        "data.csv: skipped 1 row with coordinates out of range (line 8)",
    )
    assert ("more than the table's 4 cells (line 10)" in data.warnings[0]) == bool(extra)


def test_strict_makes_them_an_error(save):
    with pytest.raises(mg.InputError, match=r"has 2 rows with missing .*\(lines 4, 6;"):
        mg.read_places(save(DIRTY), strict=True)


def test_a_last_line_that_was_cut_off_is_not_half_believed(save):
    text = delimited([(*row, "B1") for row in EVENTS], [*HEADER, "base"]) + "2024-03-14 00:11:00,59.9,1"
    data = mg.read_places(save(text))
    assert by_name(data) == TASKS
    assert data.warnings == ("data.csv: skipped 1 row with its end cut off (line 6)",)


def test_of_two_pairs_the_start_is_taken_and_named(save):
    file = save("time,end_lat,start_lng,end_lng,start_lat\n2024-03-01,1,2,3,4\n")
    data = mg.read_places(file)
    assert data.tasks[0].tolist() == [[4, 2]]
    assert (
        "from 'start_lat' and 'start_lng'; for the other pair, pass --lat-column 'end_lat'" in data.notes[0]
    )
    assert mg.read_places(file, lat_column="end_lat").tasks[0].tolist() == [[1, 3]]


@pytest.mark.parametrize(
    ("window", "names"),
    [
        ("90min", ["2024-03-01T07:30", "2024-03-01T19:30", "2024-03-14T00:00"]),
        ("1 day", ["2024-03-01", "2024-03-14"]),
        ("1w", ["2024-02-26", "2024-03-11"]),
        ("1mo", ["2024-03-01"]),
    ],
)
def test_windows_follow_the_calendar_and_come_in_time_order(save, window, names):
    data = mg.read_places(save(delimited(EVENTS[::-1])), window=window)
    assert data.names == names
    assert np.array_equal(data.starts, np.array(names, "datetime64[us]"))


@pytest.mark.parametrize(("hours", "window"), [(12, "30min"), (80, "2h"), (24 * 200, "1w")])
def test_the_window_grows_when_events_are_sparse(save, hours, window):
    data = mg.read_places(save(delimited(city(1000, hours=hours))))
    assert data.options["window"] == window
    assert any(f"each task covers {window}" in note for note in data.notes) == (window != "30min")


def test_tasks_by_a_column_are_in_time_order_or_else_in_natural_order(save):
    rows = [(*row, zone) for row, zone in zip(EVENTS, ["z10", "z2", "007", "z2"], strict=True)]
    assert mg.read_places(save(delimited(rows, [*HEADER, "zone"])), task_column="Zone").names == [
        "z10",
        "z2",
        "007",
    ]
    untimed = mg.read_places(save(delimited([row[1:] for row in rows], ["lat", "lon", "task"])))
    assert (untimed.names, untimed.starts) == (["007", "z2", "z10"], None)


def test_without_times_each_file_is_a_task(save):
    data = mg.read_places([save("lat,lon\n1,2\n3,4", "a.csv"), save("5,6", "b.csv")])
    assert by_name(data) == {"a.csv": [[1, 2], [3, 4]], "b.csv": [[5, 6]]}
    assert "each file is one task" in data.warnings[0]


def test_weights_are_used_only_when_asked_for(save):
    file = save("time,lat,lon,weight\n2024-03-01,1,2,2.5\n2024-03-01,3,4,-1\n")
    assert "pass --weight-column 'weight'" in mg.read_places(file).notes[0]
    weighted = mg.read_places(file, weight_column="weight")
    assert weighted.tasks[0].tolist() == [[1, 2, 2.5]]
    assert "negative weight (line 3" in weighted.warnings[0]


def test_planar_coordinates_may_be_zero_or_large(save):
    data = mg.read_places(save("task,X,Y\na,0,0\na,5000,-300.5\n"), scale=1000, metric="euclidean")
    assert by_name(data) == {"a": [[0, 0], [5000, -300.5]]}
    assert (data.objective.geographic, data.objective.scale, data.objective.metric) == (
        False,
        1000,
        "euclidean",
    )


def test_sites_from_a_file_keep_their_ids_titles_and_order(save):
    sites = "Name;Station ID;Lng;Lat\nNord;7;10,75;59,93\nSør;007;10,76;59,9\nNord;7;10,75;59,93\n"
    objective = mg.read_places(save(delimited()), sites=save(sites, "sites.csv")).objective
    assert (objective.ids, objective.titles) == (("7", "007"), ("Nord", "Sør"))
    assert objective.sites.tolist() == [[59.93, 10.75], [59.9, 10.76]]


def test_site_columns_have_flags_of_their_own(save):
    sites = save("name,n,e\nNord,59.93,10.75\n", "sites.csv")
    with pytest.raises(mg.InputError, match="--site-lat-column"):
        mg.read_places(save(delimited()), sites=sites)
    assert mg.read_places(
        "data.csv", sites=sites, site_lat_column="n", site_lon_column="e"
    ).objective.ids == ("Nord",)


def test_one_id_at_two_places_is_refused(save):
    with pytest.raises(mg.InputError, match="site id 'a' stands at two locations"):
        mg.read_places(save(delimited()), sites=save("id,lat,lon\na,1,2\na,3,4", "sites.csv"))


def test_tasks_far_from_every_site_are_reported(save):
    file = save(delimited())
    assert mg.read_places(file, sites=np.array([[59.9, 10.7]])).warnings == ()
    assert "look swapped" in mg.read_places(file, sites=np.array([[10.7, 59.9]])).warnings[0]
    assert (
        mg.read_places(file, sites=np.array([[48.0, 2.0]]))
        .warnings[0]
        .startswith("far from every site: 3 tasks")
    )


def test_swapped_new_york_is_noticed_without_any_sites(save):
    assert "Antarctica" in mg.read_places(save(delimited(city(5), ["time", "lon", "lat"]))).warnings[0]


@pytest.mark.parametrize("copies", [1, 40])
def test_the_sample_of_sites_is_seeded_distinct_and_mergeable(copies):
    points = np.repeat(np.random.default_rng(0).random((300, 2)), copies, axis=0)
    sample, is_sample = distinct_locations(points, 20, seed=1)
    assert is_sample
    assert len(set(map(tuple, sample)) & set(map(tuple, points))) == len(sample) == 20
    halves = [distinct_locations(half, 20, seed=1)[0] for half in np.split(points, 2)]
    assert np.array_equal(distinct_locations(np.concatenate(halves), 20, seed=1)[0], sample)
    assert not np.array_equal(distinct_locations(points, 20, seed=2)[0], sample)
    assert not distinct_locations(points, 300, seed=1)[1]


def test_the_sampler_follows_the_paper():
    events = city(6000)
    times = np.array([time for time, *_ in events], "datetime64[us]")
    points = np.array([point for _, *point in events])
    tasks, starts = sample_tasks(times, points, 20, seed=3)
    assert (np.diff(starts) > np.timedelta64(0, "s")).all()
    for task, start in zip(tasks, starts, strict=True):
        recent = points[(times >= start) & (times < start + np.timedelta64(30, "m"))]
        assert task.shape == (100, 2)
        assert set(map(tuple, task)) <= set(map(tuple, recent))
        kilometres = np.ptp(task.reshape(10, 10, 2), axis=1) * (111.2, 84.2)
        assert kilometres.max() <= 2.01
    assert np.array_equal(sample_tasks(times[::-1], points[::-1], 20, seed=3)[0], tasks)


def test_the_sampler_finds_the_only_busy_stretch_or_says_there_is_none(save):
    rows = city(10, hours=1) + city(8, hours=2000)
    assert [len(task) for task in mg.read_places(save(delimited(rows)), sample=3, window="1h").tasks] == [
        100
    ] * 3
    with pytest.raises(mg.InputError, match="pass a longer --window"):
        mg.read_places("data.csv", sample=3, window="1min")
