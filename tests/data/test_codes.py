"""Wide tables, codes for no answer, and files with no header."""

import pytest

import metagreedy as mg
from metagreedy.data.scores.long_table import read_one_table
from tests.data.samples import by_name


def test_a_respondent_who_likes_nothing_and_an_item_that_nobody_likes_remain(save):
    data, clients = read_one_table(save("respondent,tea,ale,jam\n1,1,0,0\n2,no,,0\n3,1,1,0\n"))
    assert (clients, data.objective.ids) == (["1", "2", "3"], ("ale", "jam", "tea"))
    assert data.tasks[0].toarray().tolist() == [[0, 0, 1], [0, 0, 0], [1, 0, 1]]


def test_a_user_who_rated_nothing_is_counted(save):
    data = mg.read_ratings(save("user,a,b,c\nann,1,,5\nbob,,,\n"))
    assert data.warnings == ("data.csv: skipped 1 row with no item (line 3)",)


def test_one_for_yes_and_two_for_no(save):
    save("respondent,tea,ale,jam\n1,1,2,2\n2,1,1,2\n3,2,2,2\n")
    assert "pass --unrated 2" in read_one_table("data.csv")[0].warnings[0]
    data, _ = read_one_table("data.csv", unrated=2)
    assert (data.tasks[0].toarray().tolist(), data.warnings) == ([[0, 0, 1], [1, 0, 1], [0, 0, 0]], ())


def test_a_scale_from_zero_to_two_is_no_code(save):
    assert not read_one_table(save("respondent,tea,ale,jam\n1,1,2,0\n2,1,1,2\n"))[0].warnings


@pytest.mark.parametrize(
    "content", ["user,count,a,b\nu,1,8.5,99\nv,2,9,1\n", "user,item,rating\nu,a,8.5\nu,b,99\nv,a,9\nv,b,1\n"]
)
def test_ninety_nine_for_unrated(save, content):
    layout = "wide" if "count" in content else "long"
    assert "pass --unrated 99" in mg.read_ratings(save(content), layout=layout).warnings[0]
    assert by_name(mg.read_ratings("data.csv", layout=layout, unrated=99)) == {"u": [[8.5, 0]], "v": [[9, 1]]}


@pytest.mark.parametrize(
    ("content", "ids", "rows"),
    [
        ("5,,3\n4,4,\n", ("1", "2", "3"), [[5, 0, 3], [4, 4, 0]]),
        ("2,1.5,,3\n2,,4,1\n", ("2", "3", "4"), [[1.5, 0, 3], [0, 4, 1]]),
        ("70,5,,3\n80,4,4,\n", ("2", "3", "4"), [[5, 0, 3], [4, 4, 0]]),
    ],
)
def test_a_wide_table_with_no_header(save, content, ids, rows):
    data = mg.read_ratings(save(content), layout="wide")
    assert data.objective.ids == ids
    assert [task[0] for task in by_name(data).values()] == rows


@pytest.mark.parametrize("unit", ["", "000"])
def test_unix_times_are_neither_ratings_nor_scores(save, unit):
    rows = "".join(f"{pair},150682718{i}{unit}\n" for i, pair in enumerate(["u1,a", "u1,b", "u2,a"]))
    for content in (rows, "user,item,timestamp\n" + rows):
        assert by_name(mg.read_ratings(save(content))) == {"u1": [[1, 1]], "u2": [[1, 0]]}
        assert by_name(mg.read_table("data.csv")) == {"data.csv": [[1, 1], [1, 0]]}
    assert by_name(mg.read_ratings(save(f"u,a,1506827180{unit},4\n"))) == {"u": [[4]]}
