"""Implicit feedback: a log of clicks, plays or purchases is read as ratings that are all 1."""

from dataclasses import replace

import numpy as np
import polars as pl

from metagreedy.data.cells.labels import mostly
from metagreedy.data.cells.numbers import parse_numbers
from metagreedy.data.files.table import Fault, Table
from metagreedy.data.reading import Reading, in_words, typed
from metagreedy.data.roles import ITEM, RATING, TASK, TIME, USER, Role, header_words, named
from metagreedy.wording import quoted

NO_RATING = "none"
_FORCING = f"--rating-column {NO_RATING}"
_SMALL_NUMBER = r"^\s*[-+]?\d{0,5}([.,]\d+)?\s*$"


def with_implicit_ratings(table: Table, reading: Reading, *, quantity: Role) -> Table:
    """Give a log a column of ones that stands for its ratings. Any other table is returned as it is."""
    if not _is_log(table, reading):
        return table
    if not any(table.headers):  # The new column has no header either, so no flag could name it.
        reading.given.pop(RATING.option, None)
    reading.remembered[RATING.option] = reading.learned[RATING.option] = NO_RATING
    reading.learned.setdefault("repeats", reading.preferred("repeats") or "max")
    if found := table.candidates(quantity, reading):
        cells = table.column(found[0])
        returns = Fault(
            parse_numbers(table, cells, reading) <= 0, "a quantity of 0 or less, as of a return", cells
        )
        table = table.filter(table.usable([returns], reading))
    roles = [None if role == RATING else role for role in table.assumed] or [None] * len(table.headers)
    return replace(
        table,
        headers=[*table.headers, NO_RATING if any(table.headers) else ""],
        cells=table.cells.with_columns(pl.Series("implicit rating", np.ones(len(table)))),
        assumed=table.assumed if any(table.headers) else (*roles, RATING),
    )


def _is_log(table: Table, reading: Reading) -> bool:
    """The model, or else the first file, settles whether rows have ratings."""
    asked = reading.preferred(RATING.option) or ""
    is_forced = asked.lower() == NO_RATING and not named(table.headers, NO_RATING)
    if not table.has(ITEM, reading) or reading.given.get("layout") == "wide":
        if is_forced and RATING.option in reading.given:
            table.expect([ITEM], reading, f"{_FORCING} needs a row for each user and item")
        return False
    if is_forced:
        if reading.has_ratings:
            reading.warn(
                f"with {_FORCING}, each row is a rating of 1, which the model may take for a poor one"
            )
        elif RATING.option not in reading.given and table.has(RATING, reading):
            reading.warn(
                f"the ratings in {table.name} are ignored, since the model or an earlier file has none"
            )
        return True
    if table.has(RATING, reading):
        reading.has_ratings = True
    if table.has(RATING, reading) or RATING.option in reading.given:
        return False
    if reading.has_ratings:
        raise table.lacks(
            RATING, hint=f"the model or an earlier file has ratings; {_FORCING} rates each row 1"
        )
    table.expect([USER], reading)
    _remark(table, reading)
    return True


def _remark(table: Table, reading: Reading) -> None:
    """Say that the table is a log. If a column might hold ratings under another name, that is a warning."""
    used = {
        at
        for role in (USER, ITEM, TIME, TASK)
        if table.has(role, reading)
        for at in table.candidates(role, reading)
    }
    numbers = [
        cells.name
        for cells in (table.column(at) for at in range(len(table.headers)) if at not in used)
        if mostly(cells, _SMALL_NUMBER) and header_words(cells.name)[-1:] != ("id",)
    ]
    counts = "so it is read as a log: each item that a user has in it counts as a rating of 1"
    if numbers:
        reading.warn(
            f"{table.name} has no rating column, {counts}, whatever is in "
            f"{in_words([*map(quoted, numbers[:3])])}; for ratings, pass {typed(RATING.option, numbers[0])}"
        )
    else:
        reading.note(f"there is no rating column, {counts}")
