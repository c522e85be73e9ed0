import bz2
import codecs
import csv
import gzip
import io
import lzma
import sys

import pandas as pd
import pytest

import metagreedy as mg
from tests.data.samples import (
    EVENTS,
    HEADER,
    TASKS,
    as_json,
    by_name,
    delimited,
    json_lines,
    parquet,
    records,
    workbook,
    zipped,
)

CLEAN = delimited()
FRAME = pd.DataFrame(EVENTS, columns=HEADER)
DECIMAL_COMMAS = [(time, *(str(value).replace(".", ",") for value in point)) for time, *point in EVENTS]
FEATURES = [
    {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [lon, lat, 3]},
        "properties": {"time": time},
    }
    for time, lat, lon in EVENTS
]
SAVED = {
    "clean": CLEAN,
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": delimited(separator="\t", line_end="\r\n").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "cp1252": delimited([(*row, "Tøyen") for row in EVENTS], [*HEADER, "område"]).encode("cp1252"),
    "semicolons": delimited(separator=";"),
    "tabs": delimited(separator="\t"),
    "bars": delimited(separator="|"),
    "decimal commas": delimited(DECIMAL_COMMAS, separator=";"),
    "quoted decimal commas": delimited(DECIMAL_COMMAS),
    "sep line": "sep=;\n" + delimited(separator=";"),
    "crlf": delimited(line_end="\r\n"),
    "cr": delimited(line_end="\r"),
    "no last line end": CLEAN.rstrip(),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n  \n,,\n"),
    "titles": "Pickups by latitude and time\nExported,2024-04-01\nLatitude,59.9\n\n" + CLEAN,
    "title with a stray quote": '"Trips\n' + CLEAN,
    "two-row header": "when,where,\n" + CLEAN,
    "pandas index": FRAME.to_csv(),
    "R row numbers": delimited([(i, *row) for i, row in enumerate(EVENTS, 1)]),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    "spaces before quotes": delimited(quoting=csv.QUOTE_ALL).replace(",", ", "),
    "padded capitals": delimited(header=[" TIME ", "Latitude ", " LNG"]),
    "long names": delimited(header=["tpep_pickup_datetime", "pickupLatitude", "Pickup Long (deg)"]),
    "other order": delimited([row[::-1] for row in EVENTS], HEADER[::-1]),
    "unnamed time": delimited(header=["Abholung", "Breitengrad", "Längengrad"]),
    "date and clock apart": delimited([(t.date(), t.time(), *p) for t, *p in EVENTS], ["Date", *HEADER]),
    "stray inch marks": delimited([(*row, "X") for row in EVENTS], [*HEADER, "box"]).replace("X", '5" box'),
    "repeated header": delimited(EVENTS[:2]) + delimited(EVENTS[2:]),
    "totals": CLEAN + "Total,,43.02\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in two parts": gzip.compress(CLEAN[:50].encode()) + gzip.compress(CLEAN[50:].encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped({"a/trips.csv": CLEAN, "README.txt": "Trips", "__MACOSX/a/._trips.csv": b"\0\5"}),
    "zip of several": zipped({"1.csv": delimited(EVENTS[:1]), "2.jsonl": json_lines(EVENTS[1:])}),
    "parquet": parquet(),
    "parquet with nested and odd columns": parquet(
        [(t.date(), t.time(), {"lat": lat, "lon": lon}, [[1]], b"\xff") for t, lat, lon in EVENTS],
        ["date", "time", "place", "^lists$", "*"],
    ),
    "headers that look like patterns": delimited([(1, *row) for row in EVENTS], ["^a$", "*", "lat", "lon"]),
    "json": as_json(records()),
    "json in an envelope": as_json({"status": "ok", "result": {"rows": records()}}),
    "json by column": as_json(FRAME.to_dict("list")),
    "json as pandas' default": as_json(FRAME.to_dict()),
    "json by index": as_json(FRAME.to_dict("index")),
    "json split": as_json(FRAME.to_dict("split")),
    "json rows": as_json([HEADER, *EVENTS]),
    "json nested": as_json([{"time": t, "place": {"lat": lat, "lng": lon}} for t, lat, lon in EVENTS]),
    "json lines": json_lines(),
    "geojson": as_json({"type": "FeatureCollection", "features": FEATURES}),
    "geojson lines": "\n".join(map(as_json, FEATURES)),
}


@pytest.mark.parametrize("spelling", SAVED)
def test_every_spelling_gives_the_same_tasks(save, spelling):
    data = mg.read_places(save(SAVED[spelling]), strict=True)
    assert by_name(data) == TASKS
    assert data.warnings == ()


def test_a_workbook_is_searched_for_the_table_and_keeps_its_digits(save):
    rows = [[], ["Trips"], [None, *HEADER], *([None, *row] for row in EVENTS)]
    data = mg.read_places(save(workbook(Notes=[["Ask the depot"]], Trips=rows, Blank=[])), strict=True)
    assert data.names == list(TASKS)
    assert data.tasks[0][1].tolist() == pytest.approx(EVENTS[1][1:], abs=1e-13)


def test_rival_sheets_are_reported_and_can_be_chosen(save):
    book = save(workbook(Early=[HEADER, *EVENTS[:3]], Late=[HEADER, EVENTS[3]]))
    assert "only the sheet 'Early' was read, not 'Late'" in mg.read_places(book).warnings[0]
    assert mg.read_places(book, sheet="late").names == mg.read_places(book, sheet="2").names == ["2024-03-14"]
    with pytest.raises(mg.InputError, match=r"--sheet is 'May', but data\.csv has 'Early', 'Late'"):
        mg.read_places(book, sheet="May")


def test_one_workbook_can_hold_both_events_and_sites(save):
    depots = [["id", "name", "lat", "lon"], ["d1", "Nord", 59.9, 10.7]]
    book = save(workbook(Trips=[HEADER, *EVENTS], Depots=depots, Old=[depots[0], ["d0", "Vest", 59.9, 10.6]]))
    data = mg.read_places(book, sites=book, sheet="Trips")
    assert (data.names, data.objective.ids) == (list(TASKS), ("d1",))
    assert "choose with --site-sheet" in data.warnings[0]
    assert mg.read_places(book, sites=book, site_sheet="Old").objective.ids == ("d0",)


@pytest.mark.parametrize("spelling", ["clean", "gzip", "zip", "parquet"])
def test_standard_input(monkeypatch, spelling):
    content = SAVED[spelling]
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO(content.encode() if spelling == "clean" else content))
    )
    assert by_name(mg.read_places("-")) == TASKS


def test_several_files_and_folders_are_each_read_once(save):
    first = save(delimited(EVENTS[:1]), "trips/a [1].csv")
    save(parquet(EVENTS[1:]), "trips/later/b.parquet")
    save("", "trips/_SUCCESS")
    assert by_name(mg.read_places([first, "trips"])) == TASKS


def test_an_empty_file_among_others_is_only_a_warning(save):
    files = [save(CLEAN), save("time,lat,lon\n", "quiet.csv")]
    assert mg.read_places(files).warnings[0].startswith("quiet.csv has a header but no rows")
    with pytest.raises(mg.InputError, match="quiet"):
        mg.read_places(files, strict=True)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Crème brûlée", "Smørbrød", "Tapas à 5 €"]),
        ("cp1250", ["Gołąbki z mięsem", "Pierogi z kapustą", "Żurek śląski"]),
        ("cp1251", ["Борщ украинский", "Пельмени домашние", "Чай зелёный"]),
        ("cp932", ["おにぎりセット", "みそラーメン", "抹茶のアイスクリーム"]),
    ],
)
def test_code_pages_are_recognised_and_reported(save, encoding, names):
    text = delimited([("a", "b", name, 1) for name in names], ["task", "client", "item", "score"])
    data = mg.read_table(save(text.encode(encoding)))
    assert list(data.objective.ids) == names
    assert "--encoding" in (data.notes + data.warnings)[0]


def test_a_named_encoding_settles_the_matter(save):
    data = mg.read_table(save("task,client,item,score\na,b,č,1".encode("cp1250")), encoding="cp1250")
    assert (data.objective.ids, data.notes) == (("č",), ())


def test_one_stray_byte_does_not_garble_a_utf8_file(save):
    content = "task,item,score\na,Zürich,1\n".encode() + "a,Genève,2\n".encode("cp1252")
    assert mg.read_table(save(content)).objective.ids == ("Genève", "Zürich")


def test_geojson_other_than_points_is_reported(save):
    line = {"type": "Feature", "geometry": {"type": "LineString", "coordinates": [[1, 2], [3, 4]]}}
    data = mg.read_places(save(as_json({"type": "FeatureCollection", "features": [line, *FEATURES]})))
    assert by_name(data) == TASKS
    assert data.warnings == ("data.csv: skipped 1 row with a geometry that is not a point (record 1)",)


def test_projected_geojson_is_planar(save):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25832"}}
    data = mg.read_places(save(as_json({"type": "FeatureCollection", "crs": crs, "features": FEATURES})))
    assert not data.objective.geographic
    assert data.tasks[0][0].tolist() == [10.7522, 59.9139]


def test_a_file_without_a_header_takes_column_numbers(save):
    file = save(delimited(header=None))
    with pytest.raises(mg.InputError, match="no header, so its columns go by the numbers 1 to 3"):
        mg.read_places(file)
    assert by_name(mg.read_places(file, lat_column="2", lon_column="3")) == TASKS


def test_an_unusual_separator_can_be_named(save):
    assert by_name(mg.read_places(save(delimited(separator="~")), separator="~")) == TASKS
