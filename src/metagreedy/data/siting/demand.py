"""Demand at named places, as one amount per place for each task.

Rows become `Events` whose points are a place's position and its demand, so tasks form as they do for points.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from metagreedy.data.cells.numbers import parse_numbers
from metagreedy.data.files import limits
from metagreedy.data.files.table import Fault, Table
from metagreedy.data.places.events import BY_FILE, Events, asked_grouping, natural_grouping, task_cells
from metagreedy.data.places.tasks import PlaceTasks, form_tasks
from metagreedy.data.places.windows import Window
from metagreedy.data.reading import Reading, counted, quoted
from metagreedy.data.roles import TASK, TIME, Layout
from metagreedy.data.siting.matching import find_ids, id_column, no_ids
from metagreedy.data.siting.roles import ANY_ID, COST, DEMAND, DESTINATION, ORIGIN, PLACE, SITE
from metagreedy.errors import InputError

DEMAND_FILE = Layout((PLACE, ANY_ID, DEMAND, TASK, TIME), {2: (PLACE, DEMAND)})


def demand_rows(
    tables: Iterable[Table], places: pl.Series, reading: Reading, *, by_time: bool, one_task: bool = False
) -> list[Events]:
    """The rows of files of demand. A long table of costs will do: it counts each place once in a task."""
    grouped_by = BY_FILE if one_task else asked_grouping(reading, needs_time=by_time)
    found = []
    for table in tables:
        # The flags for costs name columns of the cost table, which a file of demand need not have.
        costs = COST.candidates(table.headers, reading)
        amounts = table.candidates(DEMAND, reading)[:1]
        at = id_column(table, (PLACE, DESTINATION, ORIGIN, ANY_ID), places, reading, amounts + costs)
        if at is None:
            raise no_ids(table, PLACE, places)
        ends = [i for role in (SITE, ORIGIN, DESTINATION) for i in role.candidates(table.headers, reading)]
        per_pair = bool(costs) and any(end != at for end in ends)
        positions = find_ids(table.column(at), places)
        unknown = Fault(positions < 0, "a place that is not in the table of costs", table.column(at))
        table = without_columns(table, costs if per_pair else [])
        asked = None if per_pair and one_task else grouped_by
        found.append(rows_of(table, positions, [unknown], reading, asked, per_pair=per_pair))
        grouped_by = grouped_by or found[-1].grouped_by
    return found


def rows_of(
    table: Table,
    places: NDArray[np.int64],
    faults: list[Fault],
    reading: Reading,
    grouped_by: str | None,
    *,
    per_pair: bool,
) -> Events:
    """`per_pair` says that the table repeats a place's demand for every site."""
    grouped_by = grouped_by or natural_grouping(table, reading)
    times, labels, task_faults = task_cells(table, grouped_by, reading)
    amounts = np.ones(len(table))
    if (cells := table.find(DEMAND, reading)) is not None:
        amounts = parse_numbers(table, cells, reading)
        faults = [*faults, Fault(~(amounts >= 0), "a missing, unreadable or negative demand", cells)]
        if cells.name.casefold() != "demand" and DEMAND.option not in reading.given:
            reading.note(f"demand comes from {quoted(cells.name)}; --demand-column changes that")
    elif not per_pair:
        reading.note(f"{table.name} has no demand column, so every row counts once; see --demand-column")
    usable = table.usable(faults + task_faults, reading)
    rows = Events(np.column_stack([places, amounts]), False, grouped_by, times, labels).filter(usable)
    return _once_each(rows, table.filter(usable), reading) if per_pair else rows


def demand_tasks(
    rows: Events, n_places: int, reading: Reading, window: str | None, *, short_is_one: bool = False
) -> PlaceTasks:
    length = None if window is None else Window.parse(window)
    formed = form_tasks(rows, reading, length, short_is_one=short_is_one)
    if len(formed.tasks) * n_places > limits.MAX_CELLS:
        raise InputError(
            f"{counted(len(formed.tasks), 'task')} of {counted(n_places, 'place')} each are past the "
            f"limit of "
            f"{limits.MAX_CELLS:,} amounts; give a longer --window, or fewer tasks"
        )
    return replace(formed, tasks=[summed(task, n_places) for task in formed.tasks])


def summed(rows: NDArray[np.float64], n_places: int) -> NDArray[np.float64]:
    return np.bincount(rows[:, 0].astype(np.intp), rows[:, 1], n_places).astype(np.float64)


def without_columns(table: Table, positions: list[int]) -> Table:
    """With these columns blank, so that a `time` of travel is not taken for a moment."""
    headers = ["" if at in positions else header for at, header in enumerate(table.headers)]
    blanks = [pl.lit(None, pl.String).alias(table.cells.columns[at]) for at in set(positions)]
    return replace(table, headers=headers, cells=table.cells.with_columns(blanks))


def _once_each(rows: Events, table: Table, reading: Reading) -> Events:
    task = rows.labels if rows.labels is not None else next(iter((rows.times or {}).values()))
    frame = pl.DataFrame({"task": task, "place": rows.points[:, 0], "demand": rows.points[:, 1]})
    key = ("task", "place")
    differs = frame.select(pl.col("demand") != pl.col("demand").first().over(key)).to_series().arg_true()
    if len(differs):
        raise InputError(
            f"{table.where(differs[0])}: this place had another demand in an earlier row; give a place one "
            "demand in each task, or check --place-column, --demand-column and --task-column"
        )
    return rows.filter(frame.select(pl.struct(key).is_first_distinct()).to_series().to_numpy())
