"""Telling formats apart by their content, since names and suffixes often mislead."""

import re
from collections.abc import Iterable, Iterator

from metagreedy.data.files.delimited import read_delimited
from metagreedy.data.files.json_records import is_json, read_json
from metagreedy.data.files.parquet import PARQUET_MAGIC, read_parquet
from metagreedy.data.files.sources import ZIP_MAGIC, Source
from metagreedy.data.files.table import NoRowsError, Table
from metagreedy.data.files.text import to_utf8
from metagreedy.data.reading import Reading
from metagreedy.data.roles import Layout
from metagreedy.errors import InputError

_OTHER_KINDS = {
    b"\x89MGREEDY": "a model",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"SQLite format": "a database",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
}
_MARKUP = re.compile(rb"\s*<(?:!doctype|html|\?xml)", re.IGNORECASE)


def read_tables(sources: Iterable[Source], layout: Layout, reading: Reading) -> Iterator[Table]:
    """One table at a time, so that only one file's raw cells are in memory."""
    empty: list[NoRowsError] = []
    any_rows = False
    for source in sources:
        try:
            table = _read(source, layout, reading).tidied(layout, reading)
        except NoRowsError as error:
            empty.append(error)
        else:
            any_rows = True
            yield table
    if empty and (reading.strict or not any_rows):
        raise empty[0]
    for problem in empty:
        reading.warn(str(problem))


def _read(source: Source, layout: Layout, reading: Reading) -> Table:
    name, content = source.name, source.read()
    if content.startswith(PARQUET_MAGIC):
        return read_parquet(name, content)
    if content.startswith(ZIP_MAGIC):
        from metagreedy.data.files.workbook import read_workbook  # fastexcel loads only when needed

        return read_workbook(name, content, layout, reading)
    kind = next((kind for magic, kind in _OTHER_KINDS.items() if content.startswith(magic)), None)
    if content[257:262] == b"ustar":
        kind = "a tar archive"
    if kind is None:
        content = to_utf8(name, content, reading)
        kind = "a web page or XML" if _MARKUP.match(content) else None
    if kind:
        raise InputError(f"{name} is {kind}, not a table; give a CSV, Parquet, xlsx or JSON file")
    if not content or content.isspace():
        raise NoRowsError(f"{name} is empty; export it again with its data")
    reader = read_json if is_json(content) else read_delimited
    return reader(name, content, layout, reading)
