"""Building sparse matrices from rows of scores, and merging rows that repeat a task, client and item."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.sparse import csr_array

from metagreedy.data.cells.labels import distinct_in_order, positions_in
from metagreedy.data.cells.times import Times, resolve_date_order
from metagreedy.data.files.table import Mask
from metagreedy.data.grouping import Grouping, group_by_label
from metagreedy.data.reading import Reading
from metagreedy.data.scores.entries import ScoreRows, repeat_rule, times_of
from metagreedy.wording import counted


@dataclass(frozen=True)
class StackedScores:
    """The clients of all tasks as the rows of one matrix, task after task."""

    matrix: csr_array
    task_of_row: NDArray[np.int64]
    client_of_row: NDArray[np.int64]
    groups: Grouping

    def tasks(self) -> list[csr_array]:
        matrix, tasks = self.matrix, []
        for first, stop in pairwise(np.searchsorted(self.task_of_row, np.arange(len(self.groups.names) + 1))):
            offsets = matrix.indptr[first : stop + 1]
            cells = slice(offsets[0], offsets[-1])
            parts = matrix.data[cells], matrix.indices[cells], offsets - offsets[0]
            tasks.append(csr_array(parts, shape=(stop - first, matrix.shape[1])))
        return tasks

    def user_groups(self) -> NDArray[np.intp]:
        """A label for each task, the same for tasks that are linked by shared clients."""
        from scipy.sparse.csgraph import connected_components

        n_tasks = len(self.groups.names)
        size = n_tasks + self.client_of_row.max() + 1
        links = np.ones(len(self.task_of_row)), (self.task_of_row, n_tasks + self.client_of_row)
        labels = connected_components(csr_array(links, shape=(size, size)), directed=False)[1]
        return np.asarray(labels[:n_tasks], dtype=np.intp)


def stack(
    files: Sequence[ScoreRows], ids: pl.Series, reading: Reading, *, noun: str, timed: bool = False
) -> StackedScores:
    """Build one matrix of all tasks. `noun` names the values in messages, and `timed` sorts tasks by time."""
    frame = pl.concat([file.frame for file in files])
    rule = repeat_rule(reading)
    keep = latest_rows(files, frame, noun, reading) if rule == "latest" else slice(None)
    groups = group_by_label(frame["task"], times_of(files, reading) if timed else None, reading)
    clients = distinct_in_order(frame["client"])
    pairs = groups.task_of_row * len(clients) + positions_in(frame["client"], clients)
    distinct, rows = np.unique(pairs[keep], return_inverse=True)
    columns = positions_in(frame["item"], ids)[keep]
    values = frame["value"].to_numpy()[keep]
    if rule != "latest":
        cells, cell_of_row = np.unique(rows * len(ids) + columns, return_inverse=True)
        values, (rows, columns) = (
            merged_values(cell_of_row, values, rule, reading),
            np.divmod(cells, len(ids)),
        )
    matrix = csr_array((values, (rows, columns)), shape=(len(distinct), len(ids)))
    matrix.eliminate_zeros()
    return StackedScores(matrix, distinct // len(clients), distinct % len(clients), groups)


def in_groups(files: Sequence[ScoreRows], size: int, seed: int) -> list[ScoreRows]:
    """Deal the clients into seeded groups, each named after its members. The last may be smaller."""
    names = distinct_in_order(pl.concat([file.frame["client"].unique() for file in files]))
    members = pl.DataFrame(
        {"name": names, "group": np.random.default_rng(seed).permutation(len(names)) // size}
    )
    labels = members.select(pl.col("name").str.join("+").over("group")).to_series()
    task = pl.col("client").replace_strict(names, labels)
    return [ScoreRows(file.table, file.frame.with_columns(task=task)) for file in files]


def as_one_task(files: Sequence[ScoreRows]) -> list[ScoreRows]:
    """Merge all tasks into one. Clients of different tasks stay distinct, even under the same name."""
    client = pl.concat_str("task", "client", separator="\0")
    return [
        ScoreRows(file.table, file.frame.with_columns(task=pl.lit("all"), client=client)) for file in files
    ]


_ROUNDING = 1e-12


def merged_values(
    cell_of_row: NDArray[np.intp], values: NDArray[np.float64], rule: str, reading: Reading
) -> NDArray[np.float64]:
    """One value for each cell of the matrix, by any rule but "latest"."""
    if rule == "max":
        largest = np.zeros(cell_of_row.max() + 1)
        np.maximum.at(largest, cell_of_row, values)
        return largest
    totals = np.asarray(np.bincount(cell_of_row, values), np.float64)
    if rule == "mean":
        return totals / np.bincount(cell_of_row)
    # A sale and its returns cancel only to within rounding.
    totals[np.abs(totals) <= _ROUNDING * np.bincount(cell_of_row, np.abs(values))] = 0
    if rule == "sum" and len(totals) < len(values) and "repeats" not in reading.given:
        reading.note("rows that repeat an item add up; --repeats changes that")
    if returns := np.count_nonzero(values < 0):
        below = np.count_nonzero(totals < 0)
        floor = f", and {counted(int(below), 'total')} below 0 became 0" if below else ""
        reading.note(f"returns were subtracted ({counted(int(returns), 'negative row')}){floor}")
    return np.maximum(totals, 0) if rule == "sum" else (totals > 0).astype(np.float64)


def latest_rows(files: Sequence[ScoreRows], frame: pl.DataFrame, noun: str, reading: Reading) -> Mask:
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
    dropped = (
        outdated(None)
        if readings is None
        else resolve_date_order(readings, outdated, np.array_equal, reading)
    )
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
            + reading.unless_given("repeats", "; to add them up, pass --repeats sum" * (noun == "score"))
        )
    return keep
