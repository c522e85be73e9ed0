"""Parquet. Numbers and times keep their types."""

import io
import re
from collections.abc import Iterator
from urllib.parse import unquote

import numpy as np
import polars as pl

from metagreedy.data.files import limits
from metagreedy.data.files.parquet_footer import declared_sizes
from metagreedy.data.files.sources import intact
from metagreedy.data.files.table import Table
from metagreedy.errors import InputError

PARQUET_MAGIC = b"PAR1"
_PARTITION_FOLDER = re.compile(r"([^/\\=]+)=([^/\\]*)(?=[/\\])")


def read_parquet(name: str, content: bytes) -> Table:
    with intact(name):
        declared = declared_sizes(content)
    limits.check_shape(name, declared.rows, declared.columns)
    limits.check_nesting(name, declared.nesting)
    limits.check_size(name, declared.unpacked_bytes, limits.unpacked_allowance(len(content)))
    try:
        columns = {
            column.name: column for stored in pl.read_parquet(io.BytesIO(content)) for column in _flat(stored)
        }
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{name} is damaged or cut short; copy or download it again") from error
    height = len(next(iter(columns.values()), ()))
    # A partitioned set keeps some columns in its folder names, as in `shop=12/part-0.parquet`.
    for header, value in _PARTITION_FOLDER.findall(name):
        cell = None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        columns.setdefault(header, pl.repeat(cell, height, dtype=pl.String, eager=True))
    return Table(name, list(columns), pl.DataFrame(columns), np.arange(1, height + 1), "row")


def _flat(column: pl.Series) -> Iterator[pl.Series]:
    """Reduce every type to numbers, times or text, with the headers and lists of flattened JSON."""
    dtype = column.dtype
    if isinstance(dtype, pl.Struct):
        for field in column.struct.unnest():
            yield from _flat(field.alias(f"{column.name}.{field.name}"))
    elif isinstance(dtype, pl.List) and not dtype.inner.is_nested() and dtype.inner != pl.Binary:
        yield column.cast(pl.List(pl.String)).list.join("|")
    elif dtype.is_numeric() or dtype in (pl.Date, pl.Datetime, pl.String):
        yield column
    elif dtype in (pl.Categorical, pl.Enum, pl.Boolean, pl.Time, pl.Null):
        yield column.cast(pl.String)
    elif dtype == pl.Binary:
        texts = [cell and cell.decode(errors="replace") for cell in column]
        yield pl.Series(column.name, [text or None for text in texts], dtype=pl.String)
