"""Files that cannot be read, and files past the limits."""

import bz2
import gzip
import io
import lzma
import random

import pyarrow.parquet as pq
import pytest
import xlsxwriter

import metagreedy as mg
from metagreedy.data.files import limits
from tests.data.samples import EVENTS, HEADER, as_json, delimited, parquet, records, workbook, zipped

BROKEN = {
    "is empty": b"",
    "is empty;": "\ufeff \r\n",
    "has a header but no rows": "time,lat,lon\n\n",
    "holds no records": "[]",
    "nothing but empty cells": ",,\n,,\n",
    "is a PDF document": b"%PDF-1.7\n",
    "is a web page": "<!DOCTYPE html><p>Sign in",
    "is not a table": bytes(range(256)) * 4,
    "holds no table": zipped({"photo.jpg": b"\xff\xd8\xff"}),
    "is damaged or cut short ": gzip.compress(delimited().encode())[:-12],
    "is damaged or cut short": zipped({"a.csv": delimited()})[:-30],
    r"damaged or cut short \(no Parquet footer": parquet()[:-20],
    "line 2, column 1 is not valid JSON": '[{"lat": 1},\n?]',
    "no latitude and longitude columns; its columns are 'user', 'item';.* --lat-column": "user,item\n1,2",
    "no usable row.*not degrees, name them with --x-column": "lat,lon\n6643000,597000\n",
    "no usable row.*swapped": "lat,lon\n151.2,-33.9\n",
}


@pytest.mark.parametrize("message", BROKEN)
def test_the_message_names_the_file_and_the_cause_in_one_line(save, message):
    with pytest.raises(mg.InputError, match=f"^data.csv.*{message}") as refusal:
        mg.read_places(save(BROKEN[message]))
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"paths": "absent.csv"}, "absent.csv does not exist"),
        ({"paths": []}, "no file was given"),
        ({"paths": 5}, "give a path"),
        ({"lat_column": "north"}, "--lat-column is 'north', but data.csv has no such column"),
        ({"lat_colum": "lat"}, "'lat_colum' is not a reading option"),
        ({"encoding": "rot13"}, "--encoding is 'rot13'"),
        ({"separator": "--"}, "--separator is '--'"),
        ({"date_order": "myd"}, "--date-order is 'myd'"),
        ({"window": "30"}, "--window is '30'"),
        ({"window": "0h"}, "--window is '0h'"),
        ({"window": "1h", "task_column": "lat"}, "cannot go with"),
        ({"lat_column": "lat", "x_column": "lon"}, "not both"),
        ({"max_sites": 0}, "--max-sites is 0"),
        ({"seed": -1}, "--seed is -1"),
    ],
)
def test_bad_arguments_are_refused_by_name(save, arguments, message):
    with pytest.raises(mg.InputError, match=message):
        mg.read_places(**{"paths": save(delimited())} | arguments)


@pytest.mark.parametrize(
    ("read", "options", "flags"),
    [
        (mg.read_places, {"window": "1h"}, "lat lon time"),
        (
            mg.read_places,
            {"lat_column": "n", "time_column": "t", "weight_column": "w"},
            "lat lon time weight",
        ),
        (mg.read_places, {"sites": "other.csv"}, "lat lon site-lat site-lon"),
        (mg.read_ratings, {}, "user item rating"),
        (mg.read_ratings, {"items": "other.csv"}, "id user item rating"),
        (mg.read_table, {}, "task item score"),
        (mg.read_table, {"client_column": "who", "score_column": "much"}, "task client item score"),
    ],
)
def test_one_error_names_every_missing_column(save, read, options, flags):
    save("d,e\np,q\n", "other.csv")
    with pytest.raises(mg.InputError) as refusal:
        read(save("a,b,c\np,q,1\np,r,2\n"), **options)
    assert [flag for flag in flags.split() if f"--{flag}-column" not in str(refusal.value)] == []


ZEROS = b"time,lat,lon\n" + b"0,0,0\n" * 400_000
BOMBS = {
    "gzip": gzip.compress(ZEROS),
    "bzip2 streams": bz2.compress(ZEROS[:60_000]) * 40,
    "xz streams": lzma.compress(ZEROS[:60_000]) * 40,
    "zip": zipped({"a.csv": ZEROS}),
    "a shapefile's part": zipped({"a.shp": b"", "a.dbf": ZEROS}),
    "gzip in zip": zipped({f"{i}.csv.gz": gzip.compress(ZEROS[:500_000]) for i in range(5)}),
    "xlsx": zipped({"xl/workbook.xml": ZEROS}),
    "parquet": parquet([("0" * 2_000_000, 1, 1)]),
}


@pytest.mark.parametrize("kind", BOMBS)
def test_what_unpacks_too_far_is_refused(save, monkeypatch, kind):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 1 << 20)
    monkeypatch.setattr(limits, "MAX_EXPANSION", 1)
    with pytest.raises(mg.InputError, match="MiB of data, the limit"):
        mg.read_places(save(BOMBS[kind]))


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(mg.InputError, match="more than 2,048 MiB"):
        mg.read_places(tmp_path / "huge.csv")


WIDE = [f"c{i}" for i in range(limits.MAX_COLUMNS + 1)]
PAST_LIMITS = {
    "4,097 columns and": delimited([], WIDE),
    "4,097 columns": as_json([dict.fromkeys(WIDE, 1)]),
    "200,000,000 cells": delimited([], WIDE[:4000]) + "\n" * 60_000,
    "a line of over": "x" * (limits.MAX_LINE_BYTES + 1),
    "nested more than 32": "[" * 100_000,
    "nested more than 32 levels": '[{"a":' + "[" * 40 + "]" * 40 + "}]",
    "nested more than 32 levels deep": '{"a":' * 40 + "1" + "}" * 40,
}


@pytest.mark.parametrize("message", PAST_LIMITS)
def test_shapes_past_the_limits_are_refused(save, message):
    with pytest.raises(mg.InputError, match=message):
        mg.read_places(save(PAST_LIMITS[message]))


def test_one_far_cell_does_not_make_a_workbook_take_all_memory(save):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "lat")
        sheet.write("CZZ1000000", 1)
    with pytest.raises(mg.InputError, match="1,000,000 rows of 2,730 columns"):
        mg.read_places(save(content.getvalue()))


@pytest.mark.parametrize(
    "write", [parquet, lambda rows, header: workbook(A=[header, *rows])], ids=["parquet", "xlsx"]
)
def test_a_text_that_is_stored_once_counts_each_time_it_is_used(save, monkeypatch, write):
    file = save(write([("x" * 1000, 50, 10)] * 2000, ["task", "lat", "lon"]))
    monkeypatch.setattr(limits, "MAX_BYTES", 1 << 20)
    with pytest.raises(mg.InputError, match="more than 1 MiB of data"):
        mg.read_places(file)


def test_parquet_is_refused_by_the_rows_that_it_declares(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 11)
    monkeypatch.setattr(pq, "ParquetFile", None)
    with pytest.raises(mg.InputError, match="4 rows of 3 columns"):
        mg.read_places(save(parquet()))


@pytest.mark.parametrize(
    "content",
    [
        delimited().encode(),
        as_json(records()).encode(),
        gzip.compress(delimited().encode(), mtime=0),
        workbook(A=[HEADER, *EVENTS]),
        parquet(),
    ],
    ids=["csv", "json", "gzip", "xlsx", "parquet"],
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(save, content):
    rng, refusals = random.Random(0), 0
    for _ in range(60):
        damaged = bytearray(content[: rng.choice([len(content), rng.randrange(len(content))])])
        for _ in range(3):
            damaged.insert(rng.randrange(len(damaged) + 1), rng.choice(b'\0\n",;:[]{}-e9\xff'))
        try:
            assert len(mg.read_places(save(bytes(damaged))))
        except mg.InputError:
            refusals += 1
    assert refusals
