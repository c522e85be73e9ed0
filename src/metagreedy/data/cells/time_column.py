"""Choosing the column, or the pair of date and clock columns, that says when a row happened."""

import polars as pl

from metagreedy.data.cells.time_formats import MONTH_NAME
from metagreedy.data.cells.times import Readings, parse_times, spread_sample
from metagreedy.data.files.table import Table
from metagreedy.data.reading import Reading, listed, quoted
from metagreedy.data.roles import TIME, header_words
from metagreedy.errors import InputError

_CLOCK_ALONE = r"(?i)^\s*\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*$"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\b\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?\b"
    r"|(?i:\d\d?\w*\.?[- ]MONTH[- ]\d\d|MONTH \d\d?\w*,? \d\d)"
).replace("MONTH", MONTH_NAME + r"\.?")
_LONG_NUMBER = r"^\s*\d{5,}([.,]\d+)?\s*$|^\d{8}T"
_MIDNIGHT = r"[ T]00:00(:00(\.0+)?)?Z?$"


def find_time_column(table: Table, reading: Reading) -> pl.Series | None:
    named = [table.column(position) for position in table.candidates(TIME, reading)]
    if TIME.option in reading.given:
        columns = named
    else:
        # A name alone is weak evidence: `travel_time` is no moment, and `Abholung` may be one.
        columns = [column for column in named if _mostly(column, f"{_DATE}|{_CLOCK_ALONE}|{_LONG_NUMBER}")]
        columns = columns or [column for column in named if _is_plainly_named(column)]
        if not columns:
            everything = map(table.column, range(len(table.headers)))
            columns = [column for column in everything if _mostly(column, rf"^\W*(\w+,? )?({_DATE})")]
    if not columns:
        return None

    clocks = [column for column in columns if _mostly(column, _CLOCK_ALONE)]
    dates = [column for column in columns if not _mostly(column, _CLOCK_ALONE)]
    if clocks and not dates:
        others = map(table.column, range(len(table.headers)))
        dates = [column for column in others if _mostly(column, _DATE) and _has_no_clock(column)]
    # Of `date` and `pickup_datetime`, the one with a clock says more.
    dates.sort(key=lambda column: _has_no_clock(column) and not clocks and _is_plainly_named(column))
    taken = dates[:1] or clocks[:1]
    if dates and clocks and _has_no_clock(dates[0]) and _mostly(dates[0], _DATE):
        taken.append(clocks[0])
    passed_over = [column.name for column in columns if all(column is not other for other in taken)]
    if passed_over or not named:
        rivals = f", not {listed(map(quoted, passed_over))}" if passed_over else ""
        names = " and ".join(quoted(column.name) for column in taken)
        reading.note(f"times come from {names}{rivals}; --time-column changes that")
    if len(taken) == 1:
        return taken[0]
    date, clock = (column.cast(pl.String).str.strip_chars() for column in taken)
    return date.str.replace(_MIDNIGHT, "") + " " + clock


def optional_times(table: Table, reading: Reading) -> Readings | None:
    """Times that only put tasks or repeats in order, so trouble stops nothing unless a flag named them."""
    column = find_time_column(table, reading)
    try:
        return None if column is None else parse_times(table, column, reading)
    except InputError:
        if TIME.option in reading.given:
            raise
        return None


def _mostly(column: pl.Series, pattern: str) -> bool:
    sample = spread_sample(column).cast(pl.String)
    return 2 * sample.str.contains(pattern).sum() > len(sample)


def _has_no_clock(column: pl.Series) -> bool:
    sample = spread_sample(column).cast(pl.String)
    return not sample.str.replace(_MIDNIGHT, "").str.contains(r":|\d{9}").any()


def _is_plainly_named(column: pl.Series) -> bool:
    return "".join(header_words(column.name)) in TIME.names.split() and column.null_count() < len(column)
