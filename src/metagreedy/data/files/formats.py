"""Telling formats apart by their content, since names and suffixes often mislead."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from metagreedy.data.files.delimited import read_delimited
from metagreedy.data.files.json_records import is_json, read_json
from metagreedy.data.files.sources import ZIP_MAGIC, Source
from metagreedy.data.files.table import MissingColumnsError, NoRowsError, NotATableError, Table
from metagreedy.data.files.text import to_utf8
from metagreedy.data.reading import Reading
from metagreedy.data.roles import FileLayout
from metagreedy.errors import InputError

T = TypeVar("T")

_OTHER_KINDS = {
    b"\x89MGREEDY": "a model",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"7z\xbc\xaf": "a 7z archive",
    b"PARE\0": "encrypted Parquet",
}
_SHAPEFILE_MAGIC = b"\0\0\x27\x0a"
_MARKUP = re.compile(rb"\s*<(?:!doctype|html|\?xml|kml|gpx|OGRVRT)", re.IGNORECASE)
_NOTICE = re.compile(r"\.txt$|dictionary|metadata|codebook|schema")


def read_tables(sources: Iterable[Source], layout: FileLayout, reading: Reading) -> Iterator[Table]:
    """One table at a time, so that only one file's raw cells are in memory."""
    return read_each(sources, layout, reading, lambda table: table)


def read_each(
    sources: Iterable[Source], layout: FileLayout, reading: Reading, convert: Callable[[Table], T]
) -> Iterator[T]:
    """What `convert` makes of each table.

    If another file has data, an empty one is passed over with a remark. So is one that came along in a folder
    or a zip and is plainly something else, such as a notice.
    """
    passed_over: list[tuple[Source, InputError]] = []
    any_rows = False
    for source in sources:
        n_notes, n_warnings = len(reading.notes), len(reading.warnings)
        table = None
        try:
            table = _read(source, layout, reading).tidied(layout, reading)
            converted = convert(layout.completed(table, reading))
        except NoRowsError as error:
            passed_over.append((source, error))
        except InputError as error:
            if source.named or not _is_something_else(source, table, error, layout, reading):
                raise
            del reading.notes[n_notes:], reading.warnings[n_warnings:]
            passed_over.append((source, error))
        else:
            any_rows = True
            yield converted
    for source, problem in sorted(passed_over, key=lambda pair: _is_notice(pair[0])):
        if any_rows and _is_notice(source) and not source.named:
            reading.note(f"{source.name} holds no such data, and was skipped")
        elif reading.strict or not any_rows:
            raise problem
        else:
            reading.warn(str(problem) if isinstance(problem, NoRowsError) else f"skipped a file: {problem}")


def _is_notice(source: Source) -> bool:
    return bool(_NOTICE.search(source.base_name))


def _is_something_else(
    source: Source, table: Table | None, error: InputError, layout: FileLayout, reading: Reading
) -> bool:
    """Whether a file that failed is unrelated to the data, and so may be skipped.

    One that has two of the wanted columns is data with a fault, and its error must be shown.
    """
    if table is None:
        return isinstance(error, NotATableError)
    if layout.matches(table.headers, reading) > 1 or table.geometry is not None:
        return False
    return isinstance(error, MissingColumnsError) or (_is_notice(source) and not table.assumed)


def _read(source: Source, layout: FileLayout, reading: Reading) -> Table:
    name, content = source.name, source.read()
    # Arrow, fastexcel and SQLite load only when they are needed.
    if content.startswith(b"PAR1"):
        from metagreedy.data.files.parquet import read_parquet

        return read_parquet(name, content, layout, reading)
    if content.startswith(ZIP_MAGIC):
        from metagreedy.data.files.workbook import read_workbook

        return read_workbook(name, content, layout, reading)
    if source.base_name.endswith((".shx", ".dbf", ".prj")):
        raise NotATableError(f"{name} is a part of a shapefile; give the .shp file that goes with it")
    if content.startswith(_SHAPEFILE_MAGIC):
        from metagreedy.data.files.gis import read_shapefile

        return read_shapefile(source, content, reading)
    if content.startswith(b"SQLite format 3\0"):
        from metagreedy.data.files.gis import read_geopackage

        return read_geopackage(source, content, layout, reading)
    kind = next((kind for magic, kind in _OTHER_KINDS.items() if content.startswith(magic)), None)
    if content[257:262] == b"ustar":
        kind = "a tar archive"
    if kind is None:
        content = to_utf8(name, content, reading)
        kind = "a web page or XML" if _MARKUP.match(content) else None
    if kind:
        raise NotATableError(f"{name} is {kind}, not a table; give a CSV, Parquet, xlsx, JSON or GIS file")
    if not content or content.isspace():
        raise NoRowsError(f"{name} is empty; export it again with its data")
    reader = read_json if is_json(content) else read_delimited
    return reader(name, content, layout, reading)
