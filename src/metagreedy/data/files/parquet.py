"""Parquet. Numbers and times keep their types."""

import io
import re
from urllib.parse import unquote

import numpy as np
import polars as pl

from metagreedy.data.files import limits
from metagreedy.data.files.parquet_footer import declared_sizes
from metagreedy.data.files.sources import intact
from metagreedy.data.files.table import Table
from metagreedy.errors import InputError

PARQUET_MAGIC = b"PAR1"
_FARTHEST_MILLISECONDS = 10**15
_WORDS = (pl.String, pl.Categorical, pl.Enum)
_PARTITION_FOLDER = re.compile(r"([^/\\=]+)=([^/\\]*)(?=[/\\])")


def read_parquet(name: str, content: bytes) -> Table:
    with intact(name):
        declared = declared_sizes(content)
    limits.check_shape(name, declared.rows, declared.columns)
    limits.check_shape(name, declared.values // max(1, declared.columns), declared.columns)
    limits.check_nesting(name, declared.nesting)
    limits.check_size(name, declared.unpacked_bytes, limits.unpacked_allowance(len(content)))
    try:
        stored = _fields(pl.read_parquet(io.BytesIO(content)))
        # A repeated text is stored once, but takes its full room as soon as it is worked on.
        limits.check_size(name, sum(map(_text_bytes, stored.values())), limits.MAX_BYTES)
        columns = {
            header: plain for header, column in stored.items() if (plain := _plain(column)) is not None
        }
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{name} is damaged or cut short; copy or download it again") from error
    height = len(next(iter(columns.values()), ()))
    # A partitioned set keeps some columns in its folder names, as in `shop=12/part-0.parquet`.
    for header, value in _PARTITION_FOLDER.findall(name):
        cell = None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        columns.setdefault(header, pl.repeat(cell, height, dtype=pl.String, eager=True))
    cells = pl.DataFrame([column.alias(str(i)) for i, column in enumerate(columns.values())])
    return Table(name, list(columns), cells, np.arange(1, height + 1), "row")


def _fields(frame: pl.DataFrame, prefix: str = "") -> dict[str, pl.Series]:
    """The columns by header. Structs give dotted headers, as in JSON."""
    columns: dict[str, pl.Series] = {}
    for column in frame:
        header, cells = prefix + column.name, column.alias("cells")
        is_struct = isinstance(cells.dtype, pl.Struct)
        columns |= _fields(cells.struct.unnest(), f"{header}.") if is_struct else {header: cells}
    return columns


def _text_bytes(column: pl.Series) -> int:
    if isinstance(column.dtype, pl.List):
        return _text_bytes(column.explode())
    if column.dtype in (pl.Categorical, pl.Enum):
        return int(column.cat.len_bytes().cast(pl.Int64).sum())
    if column.dtype in (pl.String, pl.Binary):
        return int(column.cast(pl.Binary).bin.size().cast(pl.Int64).sum())
    return 0


def _plain(column: pl.Series) -> pl.Series | None:
    """The column as numbers, times or text, if it can be; a list of words gives `a|b`."""
    dtype = column.dtype
    if isinstance(dtype, pl.List) and (dtype.inner.is_numeric() or dtype.inner in _WORDS):
        return column.cast(pl.List(pl.String)).list.join("|")
    if dtype.is_numeric():
        return column
    if dtype in (pl.Date, pl.Datetime):
        # Databases write "infinity" as the largest integer, which Polars cannot even print.
        return column.set(column.cast(pl.Datetime("ms")).to_physical().abs() > _FARTHEST_MILLISECONDS, None)
    if dtype in (*_WORDS, pl.Boolean, pl.Time, pl.Null):
        return column.cast(pl.String)
    if dtype == pl.Binary:
        return pl.Series(
            [cell.decode(errors="replace") if cell else None for cell in column], dtype=pl.String
        )
    return None
