"""Ratings and plain tables."""

import re

import pytest

import metagreedy as mg
from metagreedy.data.scores.ratings import read_rating_matrix
from tests.data.samples import by_name, delimited, json_lines, parquet, workbook, zipped

RATINGS = [(1, 10, 4, 881250949), (1, 30, 5, 881250950), (2, 20, 3, 881250951), (10, 10, 2, 881250952)]
FILMS = [(10, "Été (1995)", "Action|Comedy"), (20, '"Rain", The: Name', "Drama"), (30, "Up", "Comedy")]
TASKS = {"1": [[4, 0, 5]], "2": [[0, 3, 0]], "10": [[2, 0, 0]]}
GENRES = [[1, 1, 0], [0, 0, 1], [0, 1, 0]]
RATINGS_CSV = delimited(RATINGS, ["userId", "movieId", "rating", "timestamp"])
FILMS_CSV = delimited(FILMS, ["movieId", "title", "genres"])


def joined(rows, separator):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows).encode("latin-1")


def u_item(film):
    flags = [0] * 19
    for genre in film[2].split("|"):
        flags[{"Action": 1, "Comedy": 5, "Drama": 8}[genre]] = 1
    return (*film[:2], "01-Jan-1995", "", "http://example.com/title", *flags)


LAYOUTS = {
    "csv": {"ratings.csv": RATINGS_CSV, "movies.csv": FILMS_CSV, "tags.csv": "userId,movieId,tag\n1,10,fun"},
    "1m": {
        "ratings.dat": joined(RATINGS, "::"),
        "movies.dat": joined(FILMS, "::"),
        "users.dat": "1::F::1::10::48067",
    },
    "100k": {
        "u.data": joined(RATINGS, "\t"),
        "u.item": joined(map(u_item, FILMS), "|"),
        "u1.base": "1\t10\t1\t1",
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("given", ["files", "both as paths", "ratings alone", "folder", "zip"])
def test_movielens_layouts(save, layout, given):
    members = {f"ml/{name}": content for name, content in LAYOUTS[layout].items()}
    ratings, films, _ = (save(content, name) for name, content in members.items())
    paths = {"both as paths": [films, ratings], "folder": "ml", "zip": save(zipped(members), "ml.zip")}
    data = mg.read_ratings(paths.get(given, ratings), items=films if given == "files" else None, strict=True)
    assert by_name(data) == TASKS
    assert data.objective.ids == ("10", "20", "30")
    assert data.objective.titles == tuple(title for _, title, _ in FILMS)
    assert data.objective.genres.tolist() == GENRES


def test_the_matrix_form_holds_the_same(save):
    matrix = read_rating_matrix(save(RATINGS_CSV), items=save(FILMS_CSV, "f.csv"))
    assert dict(zip(matrix.users, matrix.ratings.toarray()[:, None].tolist(), strict=True)) == TASKS
    assert (matrix.genres.tolist(), matrix.genre_names) == (GENRES, ["Action", "Comedy", "Drama"])


@pytest.mark.parametrize(
    "films",
    [
        'item_id,genre\n10,"action, Comedy"\n20,Drama\n30,comedy',
        "id,name,Action,Comedy,Drama\n10,a,1,1,0\n20,b,0,0,1\n30,c,0,1,",
        "id,genre\n10,Action\n20,Drama\n30,Comedy\n10,Comedy",
        json_lines([(film[0], film[2].split("|")) for film in FILMS], ["id", "genres"]),
        "movie,genres\n10.0,\"['Action', 'Comedy']\"\n20.0,['Drama']\n30.0,['Comedy']",
    ],
    ids=["commas", "flags", "a row each", "json lists", "from pandas"],
)
def test_ways_to_write_genres(save, films):
    data = mg.read_ratings(save(RATINGS_CSV), items=save(films, "f.csv"), strict=True)
    assert (data.objective.genres.tolist(), by_name(data)) == (GENRES, TASKS)


def test_genres_may_stand_beside_the_ratings(save):
    films = {film[0]: film[1:] for film in FILMS}
    rows = [(*row[:3], *films[row[1]]) for row in RATINGS]
    data = mg.read_ratings(save(delimited(rows, ["User ID", "item_id", "Stars", "title", "genres"])))
    assert (data.objective.genres.tolist(), by_name(data), data.objective.titles[2]) == (GENRES, TASKS, "Up")


def test_without_genres_every_selected_rating_counts(save):
    data = mg.read_ratings(save(RATINGS_CSV))
    assert by_name(data) == TASKS
    assert [data.objective.value(data.tasks[0], items) for items in ([0], [1, 2], [0, 2])] == [2, 2.5, 4.5]
    assert "gives no genres, so each item is its own" in data.notes[0]


@pytest.mark.parametrize(
    ("cells", "genres", "remark"),
    [
        (["Action Comedy", "Action", "Comedy"], ["Action", "Comedy"], "spaces were taken"),
        (
            ["Action Science Fiction War", "Action", "War"],
            ["Action", "Science Fiction", "War"],
            "spaces were",
        ),
        (
            ["Science Fiction", "Fiction", "Poetry"],
            ["Fiction", "Poetry", "Science Fiction"],
            "one genre each",
        ),
        (["Action Comedy|War", "Action", "Comedy"], ["Action", "Action Comedy", "Comedy", "War"], ""),
    ],
)
def test_spaces_part_genres_only_where_the_parts_are_genres(save, cells, genres, remark):
    rows = [("u", item, 3, cell) for item, cell in enumerate(cells)]
    matrix = read_rating_matrix(save(delimited(rows, ["user", "item", "rating", "genres"])))
    assert matrix.genre_names == genres
    assert [remark in note for note in matrix.notes] == [True] * bool(remark)


def test_the_rules_for_odd_rows(save):
    odd = "1,10,1,881250000\n2,20,,1\n2,99,4,1\n2,30,0,1\n,30,2,1\n"
    data = mg.read_ratings(
        save(RATINGS_CSV + odd), items=save(FILMS_CSV + "40,Blank,(no genres listed)", "f.csv")
    )
    assert by_name(data) == {user: [[*task[0], 0]] for user, task in TASKS.items()}
    assert data.notes == ("no genre for 1 item ('40'); such items stay in the catalogue and add no value",)
    assert data.warnings == (
        "data.csv: skipped 1 row with no rating (line 7)",
        "data.csv: skipped 1 row with a rating of 0 or less, which counts as unrated (line 9; such as '0')",
        "data.csv: skipped 1 row with no user (line 10)",
        "data.csv: skipped 1 row with an item that is not in f.csv (line 8; such as '99')",
        "1 row gave way to a repeated rating of the same item (first at data.csv, line 6); "
        "the latest one counts",
    )


def test_without_times_the_last_repeat_counts(save):
    files = [save("user,item,rating\n1,10,5\n1,20,3"), save("user,item,rating\n1,10,2", "later.csv")]
    assert by_name(mg.read_ratings(files, items=save(FILMS_CSV, "f.csv"))) == {"1": [[2, 3, 0]]}


def test_groups_of_users(save):
    file, films = save(RATINGS_CSV), save(FILMS_CSV, "f.csv")
    grouped = by_name(mg.read_ratings(file, items=films, group_size=2))
    assert sorted(map(len, grouped.values())) == [1, 2]
    assert grouped == {name: [TASKS[user][0] for user in name.split("+")] for name in grouped}
    homes = save("home,user,item,rating\nb,1,10,4\nb,2,20,3\na,3,30,1", "homes.csv")
    assert by_name(mg.read_ratings(homes, items=films, task_column="home")) == {
        "a": [[0, 0, 1]],
        "b": [[4, 0, 0], [0, 3, 0]],
    }


def test_a_table_has_a_row_for_each_client(save):
    data = mg.read_table(
        save("shop,customer,sku,value\nb,x,p10,1\nb,y,p10,2\nb,y,p9,3\na,x,p9,0\na,x,p8,-1\n")
    )
    assert data.objective.ids == ("p9", "p10")
    assert by_name(data) == {"a": [[0, 0]], "b": [[0, 1], [3, 2]]}
    assert data.objective.value(data.tasks[1], [0, 1]) == 4
    assert "negative score (line 6" in data.warnings[0]


@pytest.mark.parametrize(("additive", "value"), [(False, 3), (True, 5)])
def test_without_clients_the_best_counts_unless_scores_add_up(save, additive, value):
    data = mg.read_table(save("task,item,score\na,p,2\na,q,3\n"), additive=additive)
    assert data.objective.value(data.tasks[0], [0, 1]) == value
    assert any("--additive" in note for note in data.notes) != additive


IDS = ["007", "7", "12345678901234567890123", "12345678901234567890124", "NA"]
ID_FILES = {
    "csv": delimited([("a", item, 1) for item in IDS], ["task", "item", "score"]),
    "json": re.sub(
        r'"([1-9]\d*)"', r"\1", json_lines([("a", item, 1) for item in IDS], ["task", "item", "score"])
    ),
    "xlsx": workbook(A=[["task", "item", "score"], *(("a", 7 if item == "7" else item, 1) for item in IDS)]),
}


@pytest.mark.parametrize("kind", ID_FILES)
def test_ids_stay_as_typed(save, kind):
    assert sorted(mg.read_table(save(ID_FILES[kind])).objective.ids) == sorted(IDS)


@pytest.mark.parametrize(("stored", "typed"), [(2**63 - 1, str(2**63 - 1)), (12.0, "12")])
def test_numeric_ids_in_parquet(save, stored, typed):
    assert mg.read_table(save(parquet([("a", stored, 1)], ["task", "item", "score"]))).objective.ids == (
        typed,
    )


def test_ids_that_a_spreadsheet_rounded_are_reported(save):
    assert "a spreadsheet rounded" in mg.read_table(save("task,item,score\na,1.23457E+15,1")).warnings[0]


def scores_file(*cells, separator=";"):
    return delimited(
        [("a", "x", i, cell) for i, cell in enumerate(cells)], ["task", "client", "item", "score"], separator
    )


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "2.5", "1,000,000.5"], [1234, 2.5, 1_000_000.5]),
        (["1.234", "2,5", "1.000.000"], [1234, 2.5, 1_000_000]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1\u00a0234,5", "1'234.5", " 12 €", "$3", "1.5E+2", "\uff14"], [1234.5, 1234.5, 12, 3, 150, 4]),
    ],
)
def test_numbers_are_decided_from_the_whole_column(save, cells, values):
    assert by_name(mg.read_table(save(scores_file(*cells)), strict=True)) == {"a": [values]}


@pytest.mark.parametrize(("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_a_truly_ambiguous_number_asks_for_the_decimal_mark(save, cell, point, comma):
    file = save(scores_file(7, cell))
    with pytest.raises(
        mg.InputError, match=f"line 3: '{cell}' in 'score' .* --decimal point or --decimal comma"
    ):
        mg.read_table(file)
    assert [mg.read_table(file, decimal=mark).tasks[0][0, 1] for mark in ("point", ",")] == [point, comma]


def test_a_point_is_decimal_in_a_comma_separated_file(save):
    assert by_name(mg.read_table(save(scores_file("1.234", separator=",")))) == {"a": [[1.234]]}
