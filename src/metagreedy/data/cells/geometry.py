"""Cells that hold a whole location: WKT, WKB, GeoJSON, or a pair such as "(40.7, -73.9)"."""

import re
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from metagreedy.data.cells.labels import mostly
from metagreedy.data.files import limits
from metagreedy.errors import require_extra

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
_SRID = r"(?i)^\s*SRID=(\d+);"
_TEXT = r"(?i)^\s*(?:SRID=\d+;\s*)?"
_WKT = _TEXT + r"(?:(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)\s*(?:ZM?|M)?\s*(?:\(|EMPTY)"
_WKT_POINT = _TEXT + rf"POINT\s*(?:ZM?|M)?\s*\(\s*{_NUMBER}\s+{_NUMBER}[^(),]*\)\s*$"
_WKT_LINE = _TEXT + "(?:MULTI)?LINESTRING"
_HEX_WKB = r"(?i)^(?:\\x|0x)?(?:01[0-9a-f]{4}00[02468ace]0|00[02468ace]000[0-9a-f]{4})[0-9a-f]{32,}$"
_WKB_COLLECTION = re.compile(
    rb"(?:\x01[\x04-\x07]\0\0[\0 \x80].\0|\0\0\0\0[\x04-\x07]\0\0)\0.(?=[\0\x01])", re.DOTALL
)
_MOST_COLLECTIONS = 1000  # GEOS reads nested ones by recursion, and several thousand overflow its stack
_GEOJSON = r'(?s)^\s*\{.*"coordinates"\s*:'
# An address may come first. Decimals are asked for, since "3, 4" could be anything.
_PAIR = r"(?:^|[(\[])\s*([-+]?\d+\.?\d*)°?(?:\s*[,;|]\s*|\s+)([-+]?\d+\.?\d*)°?\s*[)\]]?\s*$"
_DECIMAL_PAIR = _PAIR.replace(r"\.?\d*", r"\.\d+")


class Locations(NamedTuple):
    points: NDArray[np.float64]
    """x and y of each cell, or NaN."""
    is_line: NDArray[np.bool_]
    n_areas: int
    """How many cells stand for more than one point."""
    srids: NDArray[np.int64]
    """The EPSG code that each cell declares, or 0."""


def holds_shapes(cells: pl.Series) -> bool:
    is_text = cells.dtype == pl.String
    return cells.dtype == pl.Binary or (
        is_text and mostly(cells, f"(?:{_WKT})|(?:{_HEX_WKB})|(?:{_GEOJSON})")
    )


def holds_pairs(cells: pl.Series) -> bool:
    return cells.dtype == pl.String and mostly(cells, _DECIMAL_PAIR)


def parse_pairs(cells: pl.Series) -> NDArray[np.float64]:
    """The two numbers of each cell, in the order written."""
    return _two_numbers(cells.cast(pl.String).str.replace_all("\u2212", "-"), _PAIR)


def parse_locations(cells: pl.Series) -> Locations:
    """A point for each shape. An area counts by a point inside it, and a line has none."""
    points = np.full((len(cells), 2), np.nan)
    is_line, srids = np.zeros(len(cells), bool), np.zeros(len(cells), np.int64)
    if cells.dtype == pl.Binary:
        rows = np.flatnonzero(cells.is_not_null())
    else:
        # Points and lines are told from the text, which is quicker and lets GeoJSON do without the extra.
        points = _two_numbers(cells, _WKT_POINT)
        is_line = _matches(cells, _WKT_LINE)
        srids = cells.str.extract(_SRID).cast(pl.Int64, strict=False).fill_null(0).to_numpy(writable=True)
        rows = np.flatnonzero(np.isnan(points[:, 0]) & ~is_line & cells.is_not_null().to_numpy())
        rows = rows[_matches(cells.gather(rows), f"(?:{_WKT}\\s*[^)\\s])|(?:{_HEX_WKB})|(?:{_GEOJSON})")]
    if not len(rows):
        return Locations(points, is_line, 0, srids)
    shapes = parse_shapes(cells.gather(rows))
    import shapely

    srids[rows] = np.maximum(srids[rows], shapely.get_srid(shapes))
    is_line[rows] = shapely.get_dimensions(shapes) == 1
    with np.errstate(invalid="ignore"):
        shapes[is_line[rows] | shapely.is_empty(shapes)] = None
        is_area = shapely.get_num_coordinates(shapes) > 1
        shapes[shapely.get_type_id(shapes) > 0] = shapely.point_on_surface(
            shapes[shapely.get_type_id(shapes) > 0]
        )
    coordinates, found = shapely.get_coordinates(shapes, return_index=True)
    points[rows[found]] = np.where(np.isfinite(coordinates), coordinates, np.nan)
    return Locations(points, is_line, int(is_area.sum()), srids)


def parse_shapes(cells: pl.Series) -> NDArray[Any]:
    """Shapely's geometries, with None for each cell that holds none."""
    require_extra("geo", "shapely")
    import shapely

    shapes = np.full(len(cells), None, object)
    with np.errstate(invalid="ignore", over="ignore"):
        if cells.dtype == pl.Binary:
            return _from_wkb(cells)
        shallow = cells.str.count_matches(r"(?i)GEOMETRYCOLLECTION|(\[\s*){5}") <= limits.MAX_NESTING
        cells = cells.set(~shallow.fill_null(False), None)
        wkt, wkb, geojson = (_matches(cells, pattern) for pattern in (_WKT, _HEX_WKB, _GEOJSON))
        shapes[wkt] = shapely.from_wkt(
            cells.filter(wkt).str.replace(_SRID, "").to_numpy(), on_invalid="ignore"
        )
        shapes[geojson] = shapely.from_geojson(cells.filter(geojson).to_numpy(), on_invalid="ignore")
        shapes[wkb] = _from_wkb(
            cells.filter(wkb).str.replace(r"(?i)^(\\x|0x)", "").str.decode("hex", strict=False)
        )
    return shapes


def _from_wkb(cells: pl.Series) -> NDArray[Any]:
    import shapely

    encoded = cells.to_numpy(writable=True)
    for row in (cells.bin.size() > 9 * _MOST_COLLECTIONS).arg_true():
        if len(_WKB_COLLECTION.findall(encoded[row])) > _MOST_COLLECTIONS:
            encoded[row] = None
    shapes: NDArray[Any] = shapely.from_wkb(encoded, on_invalid="ignore")
    return shapes


def _matches(cells: pl.Series, pattern: str) -> NDArray[np.bool_]:
    return cells.str.contains(pattern).fill_null(False).to_numpy(writable=True)


def _two_numbers(cells: pl.Series, pattern: str) -> NDArray[np.float64]:
    numbers = cells.str.extract_groups(pattern).struct.unnest().cast(pl.Float64, strict=False)
    points = numbers.to_numpy(order="c", writable=True)
    return np.where(np.isfinite(points), points, np.nan)
