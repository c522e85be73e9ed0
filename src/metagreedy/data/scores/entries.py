"""Long-form rows of task, client, item and value, which ratings and plain tables share."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from metagreedy.data.cells.labels import parse_ids, parse_labels, positions_in
from metagreedy.data.cells.numbers import parse_numbers
from metagreedy.data.cells.time_column import optional_times
from metagreedy.data.cells.times import TimesByDateOrder, join_times
from metagreedy.data.files.formats import read_each
from metagreedy.data.files.sources import Source
from metagreedy.data.files.table import Fault, Mask, Table
from metagreedy.data.reading import Reading, typed
from metagreedy.data.roles import CLIENT, ITEM, RATING, SCORE, TABLE_TASK, TASK, TIME, USER, Role
from metagreedy.data.scores.long_form import in_long_form, is_unrated, warn_of_codes
from metagreedy.data.scores.roles import BASKET, BUYER, MARKET, RATINGS, SCORES
from metagreedy.data.scores.values import (
    NO_SCORE,
    Factors,
    find_factors,
    row_values,
    spare_columns,
    survey_weights,
)
from metagreedy.wording import counted, quoted

NO_CLIENTS = (
    "with no client column, a task is worth its one best item; "
    "name one with --client-column, or let the scores add up with --additive"
)
_WIDE_HINT = "if each item has a column, pass --layout wide"
_TABLE_HINT = f"{_WIDE_HINT}, and if each line lists a basket, --layout baskets"
_PURCHASE_HINT = f"purchases without a score take --score-column {NO_SCORE}"


@dataclass(frozen=True)
class ScoreRows:
    """The usable rows of one file: `frame` has task, client, item and value, row for row with `table`."""

    table: Table
    frame: pl.DataFrame
    every_row: pl.DataFrame | None = None
    """The task, the client and perhaps the client's weight in every row of the file, usable or not."""

    def filter(self, keep: Mask) -> "ScoreRows":
        return self if keep.all() else ScoreRows(self.table.filter(keep), self.frame.filter(keep))


@dataclass(frozen=True)
class KnownItems:
    ids: pl.Series
    origin: str
    """Where they are listed, for messages."""


def rating_entries(
    sources: Iterable[Source], known: KnownItems | None, reading: Reading, *, training: bool
) -> Iterator[ScoreRows]:
    """A user is a task, unless a flag names a column of groups. New ratings may leave the user out."""

    def entries(table: Table) -> ScoreRows:
        table = in_long_form(table, USER, RATING, known.ids if known else None, reading)
        needed = _flagged(reading, USER, TASK) + [USER] * training + [ITEM, RATING]
        table.expect(needed, reading, "" if table.has(ITEM, reading) else _layout_hint(_WIDE_HINT, reading))
        if TIME.option in reading.given and table.position_of(reading.given[TIME.option]) is not None:
            reading.used.add(TIME.option)  # though the times are read only where a rating is repeated
        users = table.find(USER, reading)
        groups = table.find(TASK, reading) if reading.preferred(TASK.option) else None
        if users is None:
            reading.note(f"{table.name} has no user column, so it is one user; see --user-column")
        clients = _labels(table, users, table.name, reading)
        tasks = clients if groups is None else parse_ids(table, groups, reading)
        cells = table.require(RATING, reading)
        values = parse_numbers(table, cells, reading)
        warn_of_codes(table, values, reading)
        faults = [
            Fault(np.isnan(values) | is_unrated(values, reading), "no rating", cells),
            Fault(values <= 0, "a rating of 0 or less, which counts as unrated", cells),
            Fault(clients.is_null().to_numpy(), "no user"),
        ]
        return _entries(table, tasks, clients, values, faults, known, reading)

    return read_each(sources, RATINGS, reading, entries)


def score_entries(
    sources: Iterable[Source], known: KnownItems | None, reading: Reading, *, training: bool, additive: bool
) -> Iterator[ScoreRows]:
    """Without a client column a task is one client or, if `additive`, one client for each item."""
    # Training, or else the first file, settles whether rows have scores, so that none lacks them unseen.
    may_guess = "repeats" not in reading.remembered

    def entries(table: Table) -> ScoreRows:
        nonlocal may_guess
        long = in_long_form(table, BUYER, SCORE, known.ids if known else None, reading)
        factors = find_factors(long, reading, additive=additive, may_guess=may_guess)
        is_plain = long is table and not (factors and factors.is_sale)
        task, client = MARKET if training else TABLE_TASK, CLIENT if is_plain else BUYER
        needs_task = training and is_plain and bool(spare_columns(table, reading))
        needed = _flagged(reading, task, client) + [task] * needs_task + [ITEM] + [SCORE] * (factors is None)
        hint = reading.unless_given(SCORE.option, _PURCHASE_HINT) * (factors is None)
        long.expect(needed, reading, hint if long.has(ITEM, reading) else _layout_hint(_TABLE_HINT, reading))
        if factors is None:
            raise long.lacks(SCORE)
        if factors.is_sale:
            reading.learned[SCORE.option] = factors.spelled
        may_guess = factors.is_sale
        reading.learned.setdefault(
            "repeats", reading.preferred("repeats") or _usual_repeats(factors, additive)
        )
        return _score_entries(
            long, factors, (task, client), known, reading, training=training, additive=additive
        )

    return read_each(sources, SCORES, reading, entries)


def _layout_hint(hint: str, reading: Reading) -> str:
    return "" if reading.given.keys() & {"layout", ITEM.option} else hint


def repeat_rule(reading: Reading) -> str:
    return reading.preferred("repeats") or str(reading.learned.get("repeats", "latest"))


def _usual_repeats(factors: Factors, additive: bool) -> str:
    return "sum" if additive else "latest" if factors.columns else "once"


def _flagged(reading: Reading, *roles: Role) -> list[Role]:
    return [role for role in roles if role.option in reading.given]


def _score_entries(
    table: Table,
    factors: Factors,
    roles: tuple[Role, Role],
    known: KnownItems | None,
    reading: Reading,
    *,
    training: bool,
    additive: bool,
) -> ScoreRows:
    rule = repeat_rule(reading)
    groups = _task_column(table, roles[0], reading, training)
    # Where everything adds up it does not matter who bought, and a return subtracts whoever brought it.
    is_pooled = additive and rule == "sum" and reading.preferred("guests") != "skip"
    who = None if is_pooled else client_column(table, roles[1], groups, reading)
    if who is None and not additive and training:
        reading.note(NO_CLIENTS)
    clients = _labels(table, who, "", reading)
    if who is not None and reading.preferred("guests") != "skip":
        clients = with_guests(table, clients, reading)
    values = row_values(table, factors, reading, nets=rule == "once")
    cells = next(iter(factors.columns), None)
    faults = [
        Fault(np.isnan(values) | is_unrated(values, reading), "no score", cells),
        Fault(clients.is_null().to_numpy(), "no client"),
    ]
    if rule not in ("sum", "once"):
        remedy = reading.unless_given("repeats", "--repeats sum subtracts them")
        faults.insert(1, Fault(values < 0, "a negative score", cells, remedy))
    tasks = _labels(table, groups, table.name, reading)
    entries = _entries(table, tasks, clients, values, faults, known, reading)
    if not additive:
        every_row = pl.DataFrame({"task": tasks, "client": clients})
        if not training and (weights := survey_weights(table, factors, reading)) is not None:
            every_row = every_row.with_columns(weight=pl.Series(weights, nan_to_null=True))
        return ScoreRows(entries.table, entries.frame, None if training else every_row)
    own_client = pl.col("item") if rule == "sum" else pl.concat_str("client", "item", separator="\0")
    return ScoreRows(entries.table, entries.frame.with_columns(client=own_client))


def _task_column(table: Table, role: Role, reading: Reading, training: bool) -> pl.Series | None:
    groups = table.find(role, reading)
    if groups is None:
        remark = reading.warn if training else reading.note
        remark(f"{table.name} has no task column, so it is one task; see --task-column")
    elif not table.has(TABLE_TASK, reading):
        reading.note(f"each {quoted(groups.name)} is a task; --task-column changes that")
        reading.learned[role.option] = groups.name
    return groups


def times_of(files: Sequence[ScoreRows], reading: Reading) -> TimesByDateOrder | None:
    found = [times for file in files if (times := optional_times(file.table, reading)) is not None]
    return join_times(found) if len(found) == len(files) else None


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
) -> ScoreRows:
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
        faults.append(Fault(unknown, f"an item that is not in {known.origin}", items))
    frame = pl.DataFrame({"task": tasks, "client": clients, "item": items, "value": values})
    return ScoreRows(table, frame).filter(table.usable(faults, reading))


_NOBODY = r"(?i)^(guest|anonymous|unknown|null|none|nan|n/a)$"


def client_column(table: Table, role: Role, tasks: pl.Series | None, reading: Reading) -> pl.Series | None:
    """The column of the clients. It cannot be that of the `tasks` as well, unless a flag says so."""
    taken = table.find(role, reading)
    if role.option in reading.given:
        return taken
    if taken is None or (tasks is not None and taken.name == tasks.name):
        others = [table.column(i) for i in table.candidates(role, reading)[1:] if role is not CLIENT]
        return next(iter(others), None)
    rivals = table.candidates(role, reading)[1:]
    if rivals:
        rival = typed(role.option, table.column(rivals[0]).name)
        reading.note(f"each {quoted(taken.name)} is a client; {rival} changes that")
    return taken


def with_guests(table: Table, clients: pl.Series, reading: Reading) -> pl.Series:
    """A row without a client is a guest's. Guests are told apart by their baskets, or else by their lines."""
    is_guest = clients.str.contains(_NOBODY).fill_null(True)
    if not is_guest.any():
        return clients
    guests = f"{table.name}:" + pl.Series(table.lines).cast(pl.String)
    each = "such row"
    if baskets := table.candidates(BASKET, reading):
        cells = table.column(baskets[0])
        guests, each = parse_labels(cells).fill_null(guests), quoted(cells.name)
    reading.note(
        f"{table.name} has {counted(int(is_guest.sum()), 'row')} without a client, and each {each} counts "
        f"as a guest{reading.unless_given('guests', '; --guests skip leaves them out')}"
    )
    return ("\0guest " + guests).zip_with(is_guest, clients)
