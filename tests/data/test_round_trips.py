"""Random tables, saved in random spellings, read back as they were."""

import csv
import gzip
import tempfile
import unicodedata
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import metagreedy as mg
from metagreedy.data.places.events import read_events
from tests.data.samples import as_json, delimited, json_lines, parquet, records, workbook, zipped
from tests.data.test_times import WRITERS


@st.composite
def text_files(draw, rows, header):
    if draw(st.booleans()):
        rows = [
            [str(cell).replace(".", ",") if isinstance(cell, float) else cell for cell in row] for row in rows
        ]
    if draw(st.booleans()):
        header, rows = ["", *header], [[i, *row] for i, row in enumerate(rows)]
    rows = [*rows]
    rows.insert(draw(st.integers(0, len(rows))), [""] * draw(st.integers(0, len(header))))
    respell = draw(st.sampled_from([str.upper, str.title, " {} ".format]))
    text = delimited(
        [*draw(st.sampled_from([[], [["Export"], []], [["Rows", 12]]])), list(map(respell, header)), *rows],
        None,
        draw(st.sampled_from(",;\t")),
        draw(st.sampled_from(["\n", "\r\n"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    )
    return text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))


@st.composite
def files(draw, rows, header):
    order = draw(st.permutations(range(len(header))))
    header, rows = [header[i] for i in order], [[row[i] for i in order] for row in rows]
    match draw(st.sampled_from(["text", "text", "text", "json", "jsonl", "parquet", "xlsx"])):
        case "text":
            content = draw(text_files(rows, header))
        case "json":
            content = as_json(records(rows, header)).encode()
        case "jsonl":
            content = json_lines(rows, header).encode()
        case "parquet":
            content = parquet(rows, header)
        case _:
            content = workbook(Data=[header, *rows])
    return draw(st.sampled_from([bytes, gzip.compress, lambda member: zipped({"a.csv": member})]))(content)


@contextmanager
def saved(content):
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "data").write_bytes(content)
        yield Path(folder) / "data"


def degrees(limit):
    return st.integers(-limit * 10**6, limit * 10**6).filter(bool).map(lambda micro: micro / 1e6)


minutes = st.datetimes(datetime(2001, 1, 1), datetime(2025, 1, 1)).map(
    lambda t: t.replace(second=0, microsecond=0)
)


@given(st.lists(st.tuples(minutes, degrees(90), degrees(180)), min_size=1, max_size=8), st.data())
def test_events(events, data):
    # One time that can only be read one way, so that the whole column can.
    events = [*events, (datetime(2000, 3, 14, 20, 30), 1.5, 2.5)]
    spelling = data.draw(st.sampled_from([name for name in WRITERS if name != "ordinal and p.m."]))
    rows = [(WRITERS[spelling](time), lat, lon) for time, lat, lon in events]
    with saved(data.draw(files(rows, ["time", "lat", "lon"]))) as path:
        times, points, _ = read_events(path, strict=True)
    assert list(zip(times.tolist(), *points.T.tolist(), strict=True)) == events


labels = st.one_of(
    st.text("0123456789", min_size=1, max_size=25),
    st.text("aZé東 ,;|'\"\n\t=<.-", min_size=1, max_size=6).filter(lambda text: text == text.strip()),
)


@given(
    st.dictionaries(
        st.tuples(labels, labels), st.integers(1, 10**6).map(lambda n: n / 100), min_size=1, max_size=8
    ),
    st.data(),
)
def test_scores_and_their_ids(scores, data):
    rows = [(task, item, score) for (task, item), score in scores.items()]
    with saved(data.draw(files(rows, ["task", "item", "score"]))) as path:
        read = mg.read_table(path, strict=True)
    found = {
        (name, read.objective.ids[item]): task[0, item]
        for name, task in zip(read.names, read.tasks, strict=True)
        for item in task.indices
    }
    assert found == scores


@given(st.lists(st.tuples(minutes, degrees(50), degrees(50)), min_size=2, max_size=30), st.randoms())
def test_the_order_of_rows_changes_neither_sites_nor_tasks(events, random):
    results = []
    for rows in (events, random.sample(events, len(events))):
        with saved(delimited(rows).encode()) as path:
            results.append(mg.read_places(path, max_sites=5, window="12mo"))
    first, second = results
    assert np.array_equal(first.objective.sites, second.objective.sites)
    assert first.names == second.names
    assert [sorted(task.tolist()) for task in first.tasks] == [sorted(task.tolist()) for task in second.tasks]


def test_both_forms_of_an_accent_are_one_id(save):
    rows = [("a", unicodedata.normalize(form, "café"), 1) for form in ("NFC", "NFD")]
    assert mg.read_table(save(delimited(rows, ["task", "item", "score"]))).objective.ids == ("café",)
