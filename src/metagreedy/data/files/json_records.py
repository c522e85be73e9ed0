"""JSON, JSON Lines and GeoJSON. Numbers stay text, so that an id keeps every digit."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from metagreedy.data.files import limits
from metagreedy.data.files.header import below_header
from metagreedy.data.files.table import NoRowsError, NotATableError, Table, text_frame
from metagreedy.data.files.wkt import geojson_to_wkt, is_geometry
from metagreedy.data.reading import Reading
from metagreedy.data.roles import FileLayout
from metagreedy.errors import InputError

_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)
_GAP = re.compile(r"(?:[\s\x1e]+|//[^\n]*)*+")
_START = re.compile(rb'(?:[\s\x1e]+|//[^\n]*)*+(?:\{\s*["}]|\[\s*(?:[\[\]{"\d-]|null))')
_DEGREES = re.compile(r"CRS:?84|4326|4269|4258")

Row = dict[str, str | None]


def is_json(content: bytes) -> bool:
    return _START.match(content) is not None


def read_json(name: str, content: bytes, layout: FileLayout, reading: Reading) -> Table:
    limits.check_size(name, len(content), limits.MAX_JSON_BYTES)
    documents = _documents(name, content.decode())
    first_line, first = next(documents)
    second = next(documents, None)
    numbered: Iterable[tuple[int, Any]]
    if second is not None:
        numbered, word, crs = chain([(first_line, first), second], documents), "line", None
    else:
        numbered, word, crs = enumerate(_records(name, first), 1), "record", _declared_crs(first)
    axes = ("x", "y") if crs and not _DEGREES.search(crs) else ("lon", "lat")

    columns: dict[str, list[str | None]] = {}
    lines: list[int] = []
    shapes: list[str | None] = []
    for line, record in numbered:
        row, shape = _row(name, record, axes)
        for key, cell in row.items():
            if key not in columns:
                limits.check_shape(name, len(lines), len(columns) + 1)
                columns[key] = []
            column = columns[key]
            column += [None] * (len(lines) - len(column))
            column.append(cell)
        lines.append(line)
        shapes.append(shape)
    if not columns and not any(shapes):
        raise NoRowsError(f"{name} holds no records; give a list of objects, one for each row")
    limits.check_shape(name, len(lines), len(columns))
    cells = text_frame([column + [None] * (len(lines) - len(column)) for column in columns.values()])
    table = Table(name, [_encodable(key) or "" for key in columns], cells, np.array(lines), word)
    if columns and list(columns) == [str(i) for i in range(len(columns))]:
        return below_header(table, layout, reading)  # rows that came as lists
    if not any(shapes):
        return table
    cells = cells.with_columns(pl.Series(str(cells.width), shapes, dtype=pl.String))
    return replace(table, headers=[*table.headers, "geometry"], cells=cells, geometry=len(columns), crs=crs)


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
    if document.get("type") == "Topology":
        raise NotATableError(f"{name} is TopoJSON; convert it to GeoJSON or a GeoPackage")
    if document.get("type") == "GeometryCollection" and isinstance(document.get("geometries"), list):
        return list(document["geometries"])
    if document.get("type") == "MultiPoint" and isinstance(document.get("coordinates"), list):
        return [{"type": "Point", "coordinates": point} for point in document["coordinates"]]
    if _is_feature(document) or is_geometry(document):
        return [document]
    if isinstance(document.get("features"), list):
        return list(document["features"])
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


def _declared_crs(document: Any) -> str | None:
    """Older GeoJSON names its system, and so does Esri's JSON. A link to one is not followed."""
    match document:
        case {"crs": {"properties": {"name": str(name)}}} | {"crs": str(name)}:
            return name
        case {"crs": {"properties": {"code": str(code)}}} | {"spatialReference": {"latestWkid": str(code)}}:
            return f"EPSG:{code}"
        case {"spatialReference": {"wkid": str(code)}}:
            return f"{'ESRI' if len(code) > 5 else 'EPSG'}:{code}"
    return None


def _row(name: str, record: Any, axes: tuple[str, str]) -> tuple[Row, str | None]:
    """A record's cells and, if it is a feature, its geometry as WKT."""
    row: Row = {}
    if isinstance(record, list):
        record = {str(i): cell for i, cell in enumerate(record)}
    if not isinstance(record, dict):
        record = {} if record is None else {"0": record}
    match record:
        case {"attributes": dict(fields), "geometry": {"x": x, "y": y}}:  # Esri's form of a feature
            record = {"properties": fields, "geometry": {"type": "Point", "coordinates": [x, y]}}
        case {"attributes": dict(fields), "geometry": {"rings": rings}}:
            record = {"properties": fields, "geometry": {"type": "Polygon", "coordinates": rings}}
        case {"attributes": dict(fields), "geometry": {"paths": paths}}:
            record = {"properties": fields, "geometry": {"type": "MultiLineString", "coordinates": paths}}
        case _ if is_geometry(record):
            record = {"geometry": record}
    if not _is_feature(record):
        _flatten(name, record, "", row, 1)
        return row, None
    geometry = {"type": "Point"} | (record["geometry"] or {})
    point = geometry.get("coordinates")
    is_point = isinstance(point, list) and all(isinstance(part, str) for part in point)
    # A point also has two columns, for flags to name. They win over properties of the same names.
    position = dict.fromkeys(axes) | (
        dict(zip(axes, geometry["coordinates"], strict=False)) if is_point else {}
    )
    properties = record["properties"] if isinstance(record.get("properties"), dict) else {}
    members = {key: value for key, value in record.items() if key not in ("type", "geometry", "properties")}
    _flatten(name, position | members | properties | position, "", row, 1)
    return row, _shape(name, geometry)


def _shape(name: str, geometry: dict[str, Any]) -> str | None:
    _check_depth(name, geometry.get("geometries") if isinstance(geometry.get("geometries"), list) else [], 1)
    return _encodable(geojson_to_wkt(geometry))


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
        elif is_geometry(value):
            row[prefix + key] = _shape(name, value)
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
