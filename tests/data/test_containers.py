"""Streams, archives, workbooks and Parquet files that hold more than the table."""

import bz2
import gzip
import io
import lzma
import uuid
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

import metagreedy as mg
from tests.data.samples import EVENTS, HEADER, TASKS, by_name, delimited, zipped

CLEAN = delimited().encode()
PACKERS = pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress], ids=["gz", "bz2", "xz"]
)


@PACKERS
@pytest.mark.parametrize("padding", [b"", b"\0" * 8])
def test_every_stream_is_read(save, pack, padding):
    content = pack(b"") + pack(CLEAN[:50]) + padding + pack(CLEAN[50:]) + padding
    assert by_name(mg.read_places(save(content))) == TASKS


@PACKERS
@pytest.mark.parametrize(
    "spoil", [lambda s: b"?" + s[1:], lambda s: s[:12] + b"??" + s[14:], lambda s: s[:3]]
)
def test_a_later_stream_that_is_damaged_is_refused(save, pack, spoil):
    with pytest.raises(mg.InputError, match="damaged or cut short"):
        mg.read_places(save(pack(CLEAN) + spoil(pack(CLEAN))))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a_notice.txt", "Provided as is, at the time of release.\n\nLocations may change.\n"),
        ("terms.txt", "Version 2, 2024\nNo warranty, none\n"),
        ("data_dictionary.csv", "column,meaning\ntime,When it happened\nlat,Degrees north\n"),
    ],
)
def test_a_notice_in_a_zip_is_skipped_with_a_note(save, name, content):
    data = mg.read_places(save(zipped({"events.csv": CLEAN, name: content}), "a.zip"), strict=True)
    assert by_name(data) == TASKS
    assert data.notes == (f"a.zip/{name} holds no such data, and was skipped",)


def test_other_files_in_a_zip_are_never_lost_in_silence(save):
    others = {"more.zip": zipped({"b.csv": CLEAN}), "codes.csv": "code,label\n1,Theft\n"}
    data = mg.read_places(save(zipped({"a.csv": CLEAN} | others)))
    assert [warning.split()[3] for warning in data.warnings] == ["data.csv/codes.csv", "data.csv/more.zip"]
    with pytest.raises(mg.InputError, match=r"b\.csv has no longitude column"):
        mg.read_places(save(zipped({"a.csv": CLEAN, "b.csv": delimited(header=["time", "lat", "lgn"])})))


def test_a_hidden_sheet_is_read_only_by_name(save):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        old, new = book.add_worksheet("old"), book.add_worksheet("new")
        for sheet, lat in ((old, 1), (new, 2)):
            sheet.write_row(0, 0, ["lat", "lon"])
            sheet.write_row(1, 0, [lat, 9])
        new.activate()
        old.hide()
    assert mg.read_places(save(content.getvalue())).tasks[0].tolist() == [[2, 9]]
    assert mg.read_places("data.csv", sheet="old").tasks[0].tolist() == [[1, 9]]


def arrow_parquet(columns, **options):
    content = io.BytesIO()
    pq.write_table(pa.table(columns), content, **options)
    return content.getvalue()


COLUMNS = dict(zip(HEADER, map(list, zip(*EVENTS, strict=True)), strict=True))
ODD_COLUMNS = {
    "offset": pa.array([0] * 4, pa.timestamp("us", "+05:30")),
    "offsets in a list": pa.array([[0]] * 4, pa.list_(pa.timestamp("us", "+05:30"))),
    "unknown zone": pa.array([{"at": 0}] * 4, pa.struct({"at": pa.timestamp("s", "Mars/Olympus")})),
    "wide decimal": pa.array([Decimal(10) ** 60] * 4, pa.decimal256(70, 2)),
    "map": pa.array([[("a", 1)]] * 4, pa.map_(pa.string(), pa.int8())),
    "duration": pa.array([5] * 4, pa.duration("s")),
    "twelve bytes": pa.array([b"\1" * 12] * 4, pa.binary(12)),
    "half": pa.array([1, 2, 3, 4], pa.float32()).cast(pa.float16()),
    "far date": pa.array([2**31 - 1] * 4, pa.date32()),
    "not utf-8": pa.array([b"\xff"] * 4).view(pa.string()),
    "tensor": pa.fixed_shape_tensor(pa.int8(), [1]).wrap_array(pa.array([[1]] * 4, pa.list_(pa.int8(), 1))),
}


@pytest.mark.parametrize("kind", ODD_COLUMNS)
def test_an_unused_parquet_column_blocks_nothing(save, capfd, kind):
    assert by_name(mg.read_places(save(arrow_parquet(COLUMNS | {"extra": ODD_COLUMNS[kind]})))) == TASKS
    assert capfd.readouterr().err == ""


def test_an_unused_parquet_column_that_is_damaged_is_left_out(save):
    content = bytearray(arrow_parquet(COLUMNS | {"extra": [1, 2, 3, 4]}, use_dictionary=False))
    start = pq.read_metadata(pa.BufferReader(bytes(content))).row_group(0).column(3).data_page_offset
    content[start : start + 8] = b"\xff" * 8
    data = mg.read_places(save(bytes(content)))
    assert (by_name(data), data.warnings) == (
        TASKS,
        ("data.csv: left out the columns that cannot be read ('extra')",),
    )


def test_typed_parquet_ids_and_scores(save):
    item = uuid.UUID(int=7)
    columns = {
        "task": [Decimal(10**20 + 1)],
        "item": pa.array([item.bytes], pa.uuid()),
        "score": [Decimal("1.25")],
    }
    data = mg.read_table(save(arrow_parquet(columns)))
    assert (by_name(data), data.objective.ids) == ({str(10**20 + 1): [[1.25]]}, (str(item),))
