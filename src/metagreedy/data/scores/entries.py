"""Long-form rows of task, client, item and value, which ratings and plain tables share."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from metagreedy.data.cells.labels import parse_ids, positions_in
from metagreedy.data.cells.numbers import parse_numbers
from metagreedy.data.cells.time_column import optional_times
from metagreedy.data.cells.times import Readings, Times, join_readings, settle
from metagreedy.data.files.formats import read_tables
from metagreedy.data.files.sources import Source
from metagreedy.data.files.table import Fault, Mask, Table
from metagreedy.data.reading import Reading, counted
from metagreedy.data.roles import CLIENT, ITEM, RATING, SCORE, TABLE_TASK, TASK, TIME, USER, Layout


@dataclass(frozen=True)
class Entries:
    """The usable rows of one file: `frame` has task, client, item and value, row for row with `table`."""

    table: Table
    frame: pl.DataFrame

    def filter(self, keep: Mask) -> "Entries":
        return self if keep.all() else Entries(self.table.filter(keep), self.frame.filter(keep))


@dataclass(frozen=True)
class KnownItems:
    ids: pl.Series
    home: str
    """Where they are listed, for messages."""


RATINGS = Layout(
    (USER, ITEM, RATING, TIME),
    {3: (USER, ITEM, RATING), 4: (USER, ITEM, RATING, TIME)},
    ("u.data", "ratings.dat"),
)
SCORES = Layout(
    (TABLE_TASK, CLIENT, ITEM, SCORE), {3: (TABLE_TASK, ITEM, SCORE), 4: (TABLE_TASK, CLIENT, ITEM, SCORE)}
)


def rating_entries(
    sources: Iterable[Source], known: KnownItems | None, reading: Reading, *, training: bool
) -> Iterator[Entries]:
    """A user is a task, unless a flag names a column of groups. New ratings may leave the user out."""
    for table in read_tables(sources, RATINGS, reading):
        users = table.require(USER, reading) if training else table.find(USER, reading)
        groups = table.find(TASK, reading) if reading.preferred(TASK.option) else None
        if users is None:
            reading.note(f"{table.name} has no user column, so it is one user; see --user-column")
        clients = _labels(table, users, table.name, reading)
        tasks = clients if groups is None else parse_ids(table, groups, reading)
        cells = table.require(RATING, reading)
        values = parse_numbers(table, cells, reading)
        faults = [
            Fault(np.isnan(values), "no rating", cells),
            Fault(values <= 0, "a rating of 0 or less, which counts as unrated", cells),
            Fault(clients.is_null().to_numpy(), "no user"),
        ]
        yield _entries(table, tasks, clients, values, faults, known, reading)


def score_entries(
    sources: Iterable[Source], known: KnownItems | None, reading: Reading, *, training: bool, additive: bool
) -> Iterator[Entries]:
    """Without a client column a task is one client or, if `additive`, one client for each item."""
    for table in read_tables(sources, SCORES, reading):
        groups = table.require(TABLE_TASK, reading) if training else table.find(TABLE_TASK, reading)
        if groups is None:
            reading.note(f"{table.name} has no task column, so it is one task; see --task-column")
        who = table.find(CLIENT, reading)
        if who is not None and groups is not None and who.name == groups.name:
            who = None
        if who is None and not additive:
            reading.note(
                "with no client column, a task is worth its one best item; "
                "name one with --client-column, or let the scores add up with --additive"
            )
        clients = _labels(table, who, "", reading)
        cells = table.require(SCORE, reading)
        values = parse_numbers(table, cells, reading)
        faults = [
            Fault(np.isnan(values), "no score", cells),
            Fault(values < 0, "a negative score", cells),
            Fault(clients.is_null().to_numpy(), "no client"),
        ]
        entries = _entries(
            table, _labels(table, groups, table.name, reading), clients, values, faults, known, reading
        )
        if additive:
            own_client = pl.concat_str("client", "item", separator="\0")
            entries = Entries(entries.table, entries.frame.with_columns(client=own_client))
        yield entries


def times_of(files: Sequence[Entries], reading: Reading) -> Readings | None:
    found = [times for file in files if (times := optional_times(file.table, reading)) is not None]
    return join_readings(found) if len(found) == len(files) else None


def latest_rows(files: Sequence[Entries], frame: pl.DataFrame, noun: str, reading: Reading) -> Mask:
    """Of rows that repeat a task, client and item, the latest counts; without times, the last."""
    key = pl.struct("task", "client", "item")
    keep = np.ones(len(frame), dtype=bool)
    # Hashes rule out repeats quickly. Only the suspects are compared in full.
    hashes = frame.select(key.hash()).to_series()
    if hashes.n_unique() == len(frame):
        return keep
    suspects = frame.with_row_index("row").filter(hashes.is_duplicated())

    def outdated(times: Times | None) -> NDArray[np.integer]:
        rows = suspects
        if times is not None:
            rows = rows.with_columns(time=pl.Series(times[rows["row"].to_numpy()])).sort("time", "row")
        return rows.filter(~key.is_last_distinct())["row"].sort().to_numpy()

    readings = times_of(files, reading)
    dropped = outdated(None) if readings is None else settle(readings, outdated, np.array_equal, reading)
    keep[dropped] = False
    if len(dropped):
        row = int(dropped[0])
        for file in files:
            if row < len(file.frame):
                break
            row -= len(file.frame)
        reading.warn(
            f"{counted(len(dropped), 'row')} gave way to a repeated {noun} of the same item "
            f"(first at {file.table.where(row)}); the {'last' if readings is None else 'latest'} one counts"
        )
    return keep


def _labels(table: Table, cells: pl.Series | None, default: str, reading: Reading) -> pl.Series:
    return pl.repeat(default, len(table), eager=True) if cells is None else parse_ids(table, cells, reading)


def _entries(
    table: Table,
    tasks: pl.Series,
    clients: pl.Series,
    values: NDArray[np.float64],
    faults: list[Fault],
    known: KnownItems | None,
    reading: Reading,
) -> Entries:
    items = parse_ids(table, table.require(ITEM, reading), reading)
    faults += [Fault(tasks.is_null().to_numpy(), "no task"), Fault(items.is_null().to_numpy(), "no item")]
    if known is not None:
        unknown = positions_in(items, known.ids) < 0
        # An export through floats, of either file, writes the id 12 as 12.0.
        for pattern, replacement in ((r"^(\d+)\.0$", "${1}"), (r"^(\d+)$", "${1}.0")):
            if unknown.any():
                respelled = items.str.replace(pattern, replacement)
                rescued = unknown & (positions_in(respelled, known.ids) >= 0)
                items, unknown = respelled.zip_with(pl.Series(rescued), items), unknown & ~rescued
        faults.append(Fault(unknown, f"an item that is not in {known.home}", items))
    frame = pl.DataFrame({"task": tasks, "client": clients, "item": items, "value": values})
    return Entries(table, frame).filter(table.usable(faults, reading))
