"""GeoPackages and shapefiles, through GDAL.

GDAL can follow a file's references to other files and to the network. So it is given a copy, alone in a
folder of its own, and only of content that has been recognised as one of these two formats.
"""

import sqlite3
import struct
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path

import numpy as np
import polars as pl

from metagreedy.data.files import limits
from metagreedy.data.files.sheets import best_sheet, wanted_sheets
from metagreedy.data.files.sources import Source
from metagreedy.data.files.table import NotATableError, Table
from metagreedy.data.places.crs import check_names_no_file
from metagreedy.data.reading import Reading
from metagreedy.data.roles import FileLayout
from metagreedy.errors import InputError, require_extra
from metagreedy.wording import listed, quoted


def read_shapefile(source: Source, shapes: bytes, reading: Reading) -> Table:
    """The shapes, with the index, attributes, coordinate system and code page that lie beside them."""
    require_extra("geo", "pyogrio")
    name = source.name
    parts = {".shp": shapes} | {suffix: source.beside(suffix) for suffix in (".shx", ".dbf", ".prj", ".cpg")}
    if not parts[".shx"]:
        raise InputError(f"{name} lacks its .shx file; keep a shapefile's parts in one folder, or in one zip")
    if not parts[".dbf"]:
        reading.warn(f"{name} lacks its .dbf file, so its shapes have no times, ids or other columns")
    _check_shapefile(name, shapes, parts[".shx"], parts[".dbf"])
    check_names_no_file(parts[".prj"].decode(errors="replace"), f"the system that {name} declares")
    with _scratch_folder(name) as folder:
        for suffix, content in parts.items():
            if content:
                (folder / f"layer{suffix}").write_bytes(content)
        encoding = reading.given.get("encoding") or (None if parts[".cpg"] else _utf8_if_so(parts[".dbf"]))
        return _read_layer(name, folder / "layer.shp", None, encoding)


def read_geopackage(source: Source, content: bytes, layout: FileLayout, reading: Reading) -> Table:
    """The layer that a flag names, or else the first that best fits `layout`."""
    name = source.name
    with _scratch_folder(name) as folder:
        path = folder / "layers.gpkg"
        path.write_bytes(content)
        # While a program such as QGIS has the file open, saved edits are only in the write-ahead log.
        if log := source.beside(f"{Path(name).suffix}-wal"):
            path.with_suffix(".gpkg-wal").write_bytes(log)
            with closing(sqlite3.connect(path)) as database:
                database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
            layers = wanted_sheets(name, _stored_layers(name, database, reading), layout, reading)
            if layout.lines:
                layers = _with_lines(database, layers) or layers
            for layer in layers:
                _check_layer(name, database, layer)
            keys = {layer: _primary_key(database, layer) for layer in layers}
        require_extra("geo", "pyogrio")
        tables = {layer: _read_layer(name, path, layer, None, keys[layer]) for layer in layers}
    return best_sheet(name, tables, layout, reading, "layer")


@contextmanager
def _scratch_folder(name: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="metagreedy-") as folder:
        try:
            yield Path(folder)
        except sqlite3.Error as error:
            raise InputError(
                f"{name} is damaged or cut short ({error}); copy or download it again"
            ) from error


def _read_layer(name: str, path: Path, layer: str | None, encoding: str | None, key_name: str = "") -> Table:
    from pyogrio import errors, raw

    try:
        with warnings.catch_warnings(action="ignore"):  # of heights and measures, which are not used
            about, keys, shapes, fields = raw.read(
                path, layer=layer, encoding=encoding, force_2d=True, datetime_as_string=True, return_fids=True
            )
    except (errors.DataSourceError, errors.DataLayerError, ValueError, LookupError) as error:
        cause = str(error).replace(str(path), name).splitlines()[0][:120]
        raise InputError(f"{name} cannot be read ({cause}); export it again") from error
    headers, columns = list(about["fields"]), list(map(_series, fields))
    if shapes is not None:
        headers, columns = [*headers, "geometry"], [*columns, pl.Series(shapes.tolist(), dtype=pl.Binary)]
    geometry = None if shapes is None else len(headers) - 1
    key = None
    if key_name and key_name not in headers:  # GDAL keeps it apart from the other columns
        key, headers, columns = len(headers), [*headers, key_name], [*columns, pl.Series(keys)]
    cells = pl.DataFrame([column.alias(str(i)) for i, column in enumerate(columns)])
    # A GeoPackage has two stand-ins for a system that is not known.
    crs = None if 'CS["Undefined' in (about["crs"] or "") else about["crs"]
    lines = np.arange(1, cells.height + 1)
    return Table(name, headers, cells, lines, "feature", geometry=geometry, crs=crs, key=key)


def _series(values: np.ndarray) -> pl.Series:
    if values.dtype.kind in "iuf":
        return pl.Series(values, nan_to_null=True)
    cells = [cell.hex() if isinstance(cell, bytes) else cell for cell in values.tolist()]
    return pl.Series([None if cell is None else str(cell) for cell in cells], dtype=pl.String)


def _check_shapefile(name: str, shapes: bytes, index: bytes, attributes: bytes) -> None:
    """Refuse a shapefile with a truncated part, which GDAL would read as one with fewer features."""
    rows, header, record = struct.unpack("<IHH", attributes[4:12].ljust(8, b"\0"))
    # Lengths count 16-bit words.
    declared = [2 * int.from_bytes(part[24:28]) for part in (shapes, index)] + [header + rows * record]
    lengths = np.frombuffer(index[100 : len(index) - (len(index) - 100) % 8], ">u4")[1::2]
    limits.check_shape(name, max(rows, len(lengths)), max(1, header // 32))
    # Every entry of the index could point at one large shape.
    limits.check_size(name, 2 * int(lengths.sum(dtype=np.uint64)), limits.unpacked_allowance(len(shapes)))
    is_cut = any(len(part) < size for part, size in zip((shapes, index, attributes), declared, strict=True))
    if is_cut or (attributes and rows != len(lengths)):
        raise InputError(f"{name} has a part that is cut short or does not belong; copy or download it again")


def _utf8_if_so(attributes: bytes) -> str | None:
    """Name UTF-8 if the attributes are valid in it, since such text is hardly ever anything else."""
    try:
        attributes[int.from_bytes(attributes[8:10], "little") :].decode()
    except UnicodeDecodeError:
        return None
    return "UTF-8"


def _stored_layers(name: str, database: sqlite3.Connection, reading: Reading) -> list[str]:
    """Layers that are plain tables. A view or a virtual table can run without end, or open other files."""
    database.execute("PRAGMA trusted_schema = OFF")
    entries = database.execute(
        "SELECT lower(name), rootpage FROM sqlite_master WHERE type IN ('table', 'view')"
    )
    is_stored = {
        table: bool(page) and not _has_formulas(database, table) for table, page in entries.fetchall()
    }
    if "gpkg_contents" not in is_stored:
        raise NotATableError(f"{name} is a database, not a table; export a table as CSV or Parquet")
    if not all(stored for table, stored in is_stored.items() if table.startswith(("gpkg", "spatial_ref"))):
        raise InputError(f"{name} computes its own list of layers, which is not run; export the layer again")
    for table in is_stored.keys() & {"gpkg_spatial_ref_sys", "spatial_ref_sys"}:
        for cell in chain.from_iterable(database.execute(f"SELECT * FROM {table}")):
            text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
            check_names_no_file(text, f"a system that {name} declares")
    query = (
        "SELECT table_name FROM gpkg_contents WHERE data_type IN ('features', 'attributes') ORDER BY rowid"
    )
    layers = [str(layer) for (layer,) in database.execute(query)]
    limits.check_members(name, len(layers))
    if computed := [quoted(layer) for layer in layers if not is_stored.get(layer.lower())]:
        message = f"{name}: layers that are computed are not read ({listed(computed)}); export them as tables"
        if len(computed) == len(layers):
            raise InputError(message)
        reading.warn(message)
    return [layer for layer in layers if is_stored.get(layer.lower())]


def _with_lines(database: sqlite3.Connection, layers: list[str]) -> list[str]:
    """The layers that declare lines, or failing that those whose geometries may be of any type."""
    if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'gpkg_geometry_columns'").fetchone():
        return []
    kinds = dict(database.execute("SELECT table_name, upper(geometry_type_name) FROM gpkg_geometry_columns"))
    lines = [layer for layer in layers if str(kinds.get(layer)).endswith(("STRING", "CURVE"))]
    return lines or [layer for layer in layers if kinds.get(layer) == "GEOMETRY"]


def _has_formulas(database: sqlite3.Connection, table: str) -> bool:
    query = "SELECT count(*) FROM pragma_table_xinfo(?) WHERE hidden = 2"
    return bool(database.execute(query, (table,)).fetchone()[0])


def _primary_key(database: sqlite3.Connection, layer: str) -> str:
    """The name of the layer's key, if that is one column of whole numbers, as the standard asks."""
    keys = database.execute(
        "SELECT name, upper(type) FROM pragma_table_info(?) WHERE pk", (layer,)
    ).fetchall()
    return str(keys[0][0]) if len(keys) == 1 and "INT" in keys[0][1] else ""


def _check_layer(name: str, database: sqlite3.Connection, layer: str) -> None:
    (rows,) = database.execute('SELECT count(*) FROM "{}"'.format(layer.replace('"', '""'))).fetchone()
    query = "SELECT count(*), total(length(dflt_value)) FROM pragma_table_info(?)"
    columns, default_bytes = database.execute(query, (layer,)).fetchone()
    limits.check_shape(name, rows, columns)
    # A column's default is stored once, and loaded for every row.
    limits.check_size(name, int(rows * default_bytes), limits.MAX_BYTES)
