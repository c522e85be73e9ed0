"""Which columns hold dates and which clocks, and which of them belong together."""

import re

import polars as pl

from metagreedy.data.cells.clocks import (
    PART_ORDER,
    fits_clock,
    fits_part,
    is_written_as_clock,
    part_named,
)
from metagreedy.data.cells.labels import mostly, spread_sample
from metagreedy.data.cells.time_formats import MONTH_NAME
from metagreedy.data.files.table import Table
from metagreedy.data.roles import header_words

_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\b\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?\b"
    r"|(?i:\d\d?\w*\.?[- ]MONTH[- ]\d\d|MONTH \d\d?\w*,? \d\d)"
).replace("MONTH", MONTH_NAME + r"\.?")
_MONTH_ALONE = (
    (r"(?i)^\s*(YEAR[-/m](0[1-9]|1[0-2])|\d\d?[-/]YEAR|YEAR[-/ ]NAME|NAME\.?[-/ ,]+(YEAR|\d\d))\s*$")
    .replace("YEAR", r"(19|20)\d\d")
    .replace("NAME", MONTH_NAME)
)
_LONG_NUMBER = r"^\s*\d{5,}([.,]\d+)?\s*$|^\d{8}T"
_MONTH_NUMBER = r"^(19|20)\d\d(0[1-9]|1[0-2])$"
_CLOCK_WORDS = {"time", "tm", "hhmm", "clock", "timeofday", "uhrzeit", "zeit", "hora", "heure", "ora", "tijd"}
_DATE_WORDS = {"date", "dt", "day", "datum", "fecha", "data", "of", "at", "on"}
_DURATIONS = {"duration", "length", "elapsed", "travel", "response", "wait", "delay", "total", "lap", "pace"}
_MARKED = re.compile(r"(?i)\w[-/: ].*\d|\d[hm]\d|\.\d+\.|\d ?[ap]\.?m|\d [a-z]{3}|\d[-/][a-z]{3}")
_MONTH_WORDS = {"month", "yearmonth", "yyyymm", "ym", "period"}


Cells = pl.Series | dict[str, pl.Series]
"""A date or a clock: one column, or a column for each part."""


def dates_and_clocks(table: Table, by_name: list[pl.Series]) -> tuple[list[Cells], list[Cells]]:
    """All that could be a date, likeliest first, and all that could be its clock."""
    names = {column.name for column in by_name}
    columns = by_name + [c for c in map(table.column, range(len(table.headers))) if c.name not in names]
    dates: list[Cells] = []
    months: list[Cells] = []
    clocks: list[Cells] = []
    parts: dict[tuple[str, ...], dict[str, pl.Series]] = {}
    for cells in columns:
        words, part = set(header_words(cells.name)), part_named(cells.name)
        if part and fits_part(part[0], cells):
            parts.setdefault(part[1], {}).setdefault(part[0], cells)
        elif not (cells.name in names or words & _MONTH_WORDS or _is_named_clock(cells) or _has_marks(cells)):
            continue
        elif not words & _DURATIONS and (fits_clock if _is_named_clock(cells) else is_written_as_clock)(
            cells
        ):
            clocks.append(cells)
        elif mostly(cells, f"{_DATE}|{_LONG_NUMBER}" if cells.name in names else rf"^\W*(\w+,? )?({_DATE})"):
            dates.append(cells)
        elif mostly(cells, _MONTH_ALONE) or (words & _MONTH_WORDS and mostly(cells, _MONTH_NUMBER)):
            months.append(cells)
    for found in parts.values():
        if "year" in found and "month" in found:
            (dates if "day" in found else months).append({p: found[p] for p in PART_ORDER[:3] if p in found})
        if "hour" in found:
            clocks.append({part: found[part] for part in PART_ORDER[3:] if part in found})
    return dates + months, clocks


def clock_of(date: Cells, dates: list[Cells], clocks: list[Cells]) -> Cells | None:
    """The clock that shares the rest of the date's name, or else one that no other date has a claim to."""
    if not clocks or has_own_clock(date) or _is_month(date):
        return None
    same = [clock for clock in clocks if stem_of(clock) == stem_of(date)]
    claimed = [stem_of(other) for other in dates if not _is_month(other)]
    # Bare numbers are a clock only under a name that says no more than that.
    free = [
        clock
        for clock in clocks
        if stem_of(clock) not in claimed and (not stem_of(clock) or is_written_as_clock(columns_of(clock)[0]))
    ]
    return next(iter(same + free), None)


def columns_of(cells: Cells | None) -> list[pl.Series]:
    return [] if cells is None else list(cells.values()) if isinstance(cells, dict) else [cells]


def stem_of(cells: Cells) -> set[str]:
    header = columns_of(cells)[0].name
    words = part[1] if (part := part_named(header)) else header_words(header)
    return {re.sub("(date|time)$", "", word) for word in words} - _CLOCK_WORDS - _DATE_WORDS - {""}


def _has_marks(cells: pl.Series) -> bool:
    """A quick test that spares most columns the slow ones: without a name, a plain number is no time."""
    return any(_MARKED.search(str(cell)) for cell in spread_sample(cells))


def _is_named_clock(cells: pl.Series) -> bool:
    words = header_words(cells.name)
    return any(
        word in _CLOCK_WORDS or word.endswith("time") or part_named(word) == ("hour", ()) for word in words
    )


def _is_month(date: Cells) -> bool:
    return "day" not in date if isinstance(date, dict) else mostly(date, f"{_MONTH_ALONE}|{_MONTH_NUMBER}")


def has_own_clock(date: Cells) -> bool:
    """Midnight, or a local midnight in UTC, is how many systems write a date alone."""
    if isinstance(date, dict):
        return False
    sample = spread_sample(date).cast(pl.String)
    if mostly(sample, r"^\d{9,}(\.0)?$"):
        return not sample.str.contains(r"00(\.0)?$").all()
    clocks = sample.str.extract(r"(\d\d?:\d\d(?::\d\d)?(?:\s*[AaPp][Mm])?)").drop_nulls().unique()
    is_midnight = clocks.str.contains(r"(?i)^(0?0:00(:00)?|12:00(:00)?\s*am)$")
    is_round = clocks.str.contains(r"^\d+:[03]0(:00)?($|\D)").all()
    is_stamp = is_round and len(clocks) <= 1 + is_utc(date) and sample.n_unique() > len(clocks)
    return not (is_midnight.all() or is_stamp) or mostly(sample, r"^\d{5}[.,]\d*[1-9]|^\d{8}T")


def is_utc(date: pl.Series) -> bool:
    return date.dtype == pl.Datetime or mostly(
        date, r":\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d(:?\d\d)?)$|^\d{9,}(\.0)?$"
    )
