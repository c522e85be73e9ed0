"""JSON, JSON Lines and GeoJSON. Numbers stay text, so that an id keeps every digit."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from metagreedy.data.files import limits
from metagreedy.data.files.header import below_header
from metagreedy.data.files.table import Fault, NoRowsError, Table, text_frame
from metagreedy.data.reading import Reading
from metagreedy.data.roles import Layout
from metagreedy.errors import InputError

_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)
_GAP = re.compile(r"(?:[\s\x1e]+|//[^\n]*)*+")
_START = re.compile(rb'(?:[\s\x1e]+|//[^\n]*)*+(?:\{\s*["}]|\[\s*(?:[\[\]{"\d-]|null))')
_DEGREES = re.compile(r"CRS:?84|4326|4269|4258")

Row = dict[str, str | None]


def is_json(content: bytes) -> bool:
    return _START.match(content) is not None


def read_json(name: str, content: bytes, layout: Layout, reading: Reading) -> Table:
    limits.check_size(name, len(content), limits.MAX_JSON_BYTES)
    documents = _documents(name, content.decode())
    first_line, first = next(documents)
    second = next(documents, None)
    numbered: Iterable[tuple[int, Any]]
    if second is not None:
        numbered, word, axes = chain([(first_line, first), second], documents), "line", ("lon", "lat")
    else:
        numbered, word, axes = enumerate(_records(name, first), 1), "record", _axes(first)

    columns: dict[str, list[str | None]] = {}
    lines: list[int] = []
    not_points = []
    for line, record in numbered:
        row, is_point = _row(name, record, axes)
        for key, cell in row.items():
            if key not in columns:
                limits.check_shape(name, len(lines), len(columns) + 1)
                columns[key] = []
            column = columns[key]
            column += [None] * (len(lines) - len(column))
            column.append(cell)
        lines.append(line)
        not_points.append(not is_point)
    if not columns:
        raise NoRowsError(f"{name} holds no records; give a list of objects, one for each row")
    limits.check_shape(name, len(lines), len(columns))
    cells = text_frame([column + [None] * (len(lines) - len(column)) for column in columns.values()])
    table = Table(name, [_encodable(key) or "" for key in columns], cells, np.array(lines), word)
    if list(columns) == [str(i) for i in range(len(columns))]:
        return below_header(table, layout, reading)[1]  # rows that came as lists
    return table.filter(
        table.usable([Fault(np.array(not_points), "a geometry that is not a point")], reading)
    )


def _documents(name: str, text: str) -> Iterator[tuple[int, Any]]:
    """Each top-level value with its line: one for JSON, many for JSON Lines."""
    line, counted_to, position = 1, 0, 0
    while (position := _skip_gap(text, position)) < len(text):
        line += text.count("\n", counted_to, position)
        counted_to = position
        try:
            document, position = _DECODER.raw_decode(text, position)
        except json.JSONDecodeError as error:
            after_comma = text[: error.pos].rstrip().endswith(",") and text[error.pos : error.pos + 1] in "]}"
            cause = "a comma with nothing after it" if after_comma else error.msg.removesuffix(" at")
            raise InputError(
                f"{name}, line {error.lineno}, column {error.colno} is not valid JSON ({cause}); correct it"
            ) from error
        except RecursionError:
            limits.check_nesting(name, limits.MAX_NESTING + 1)
        yield line, document


def _skip_gap(text: str, position: int) -> int:
    gap = _GAP.match(text, position)
    return gap.end() if gap else position


def _records(name: str, document: Any, depth: int = 0) -> list[Any]:
    """The rows of a document, in the shapes that APIs, pandas and GIS tools write."""
    limits.check_nesting(name, depth)
    if isinstance(document, list):
        return document
    if _is_feature(document) or document.get("type") == "Point":
        return [document]
    if document.get("type") == "MultiPoint" and isinstance(document.get("coordinates"), list):
        return [{"type": "Point", "coordinates": point} for point in document["coordinates"]]
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return [document["columns"], *document["data"]]
    values = list(document.values())
    tables = [v for v in values if isinstance(v, list) and (not v or isinstance(v[0], dict | list))]
    if tables:
        return max(tables, key=len)
    if values and all(isinstance(value, list) and len(value) == len(values[0]) for value in values):
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    if values and all(isinstance(value, dict) for value in values):
        if len(values) > 1 and all(key.isdecimal() for key in document):
            return values
        if len(values) > 1 and all(key.isdecimal() for key in values[0]):
            return [{header: column.get(key) for header, column in document.items()} for key in values[0]]
    for value in values:
        if isinstance(value, dict) and len(inner := _records(name, value, depth + 1)) > 1:
            return inner
    return [document]


def _axes(document: Any) -> tuple[str, str]:
    """GeoJSON is in degrees, unless an older file names a projection."""
    crs = document.get("crs") if isinstance(document, dict) else None
    return ("x", "y") if crs and not _DEGREES.search(str(crs)) else ("lon", "lat")


def _row(name: str, record: Any, axes: tuple[str, str]) -> tuple[Row, bool]:
    """A record's cells, and False if it is a GeoJSON feature other than a point."""
    row: Row = {}
    if isinstance(record, list):
        record = {str(i): cell for i, cell in enumerate(record)}
    if not isinstance(record, dict):
        record = {} if record is None else {"0": record}
    if record.get("type") == "Point" and "coordinates" in record:
        record = {"geometry": record}
    if not _is_feature(record):
        _flatten(name, record, "", row, 1)
        return row, True
    geometry = record["geometry"] if isinstance(record["geometry"], dict) else {}
    point = geometry.get("coordinates")
    point = point if isinstance(point, list) else []
    is_point = "geometries" not in geometry and not any(isinstance(part, list) for part in point)
    position = dict(zip(axes, point, strict=False)) if is_point else {}
    properties = record["properties"] if isinstance(record.get("properties"), dict) else {}
    members = {key: value for key, value in record.items() if key not in ("type", "geometry", "properties")}
    # The geometry comes first and wins over properties of the same name.
    position = dict.fromkeys(axes) | position
    _flatten(name, position | members | properties | position, "", row, 1)
    return row, is_point


def _is_feature(record: dict[str, Any]) -> bool:
    geometry = record.get("geometry", False)
    if isinstance(geometry, dict):
        return "coordinates" in geometry or "geometries" in geometry
    return geometry is None and "properties" in record


def _flatten(name: str, record: dict[str, Any], prefix: str, row: Row, depth: int) -> None:
    """Nested objects give dotted headers, and a list of words gives `a|b`."""
    limits.check_nesting(name, depth)
    for key, value in record.items():
        if value is None or isinstance(value, str):
            row[prefix + key] = _encodable(value)
        elif isinstance(value, bool):
            row[prefix + key] = str(value).lower()
        elif isinstance(value, dict):
            _flatten(name, value, f"{prefix}{key}.", row, depth + 1)
        else:
            _check_depth(name, value, depth + 1)
            row[prefix + key] = _encodable("|".join(part for part in value if isinstance(part, str)))


def _check_depth(name: str, value: Any, depth: int) -> None:
    limits.check_nesting(name, depth)
    for inner in value.values() if isinstance(value, dict) else value:
        if isinstance(inner, dict | list):
            _check_depth(name, inner, depth + 1)


def _encodable(text: str | None) -> str | None:
    """JSON can spell half of a surrogate pair, which UTF-8 cannot."""
    return text if text is None or text.isascii() else text.encode(errors="replace").decode()
